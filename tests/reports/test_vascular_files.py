import json
from dataclasses import replace
from typing import get_args

import h5py
import numpy as np
import pandas as pd
import pytest

from cuffwave import Event, InputError
from cuffwave.reports import vascular, write_vascular
from cuffwave.reports.vascular.verdict import verdict
from cuffwave.sysid import Edit, analyse
from cuffwave.sysid.cautions import Caution, Topic
from tests.recordings import resting


@pytest.fixture(scope="module")
def analysis():
    events = (Event(onset_s=0, duration_s=30, label="=1+1"),)
    return analyse(replace(resting().session, events=events))


def test_the_files_hold_the_analysis(analysis, tmp_path):
    write_vascular(analysis, tmp_path)
    beats = pd.read_csv(tmp_path / "beats.csv")
    np.testing.assert_allclose(beats["transit_ms"], analysis.beats["transit_ms"])
    with h5py.File(tmp_path / "responses.h5") as file:
        np.testing.assert_allclose(file["onset_s"], beats.loc[beats["accepted"], "onset_s"])
        assert file["impulse"].shape == (beats["accepted"].sum(), len(file["lag_s"]))
        assert np.array_equal(file["frequency_response"], analysis.responses.frequency_response)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["median"]["transit_ms"] == pytest.approx(beats["transit_ms"].median())


def test_a_label_is_no_formula(analysis, tmp_path):
    write_vascular(analysis, tmp_path)
    assert set(pd.read_csv(tmp_path / "beats.csv")["phase"].dropna()) == {"'=1+1"}


def test_a_failure_leaves_the_earlier_report(analysis, tmp_path, monkeypatch):
    (tmp_path / "beats.csv").write_text("earlier")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(vascular, "write_responses", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_vascular(analysis, tmp_path, overwrite=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"beats.csv": "earlier"}


def test_the_summary_lists_every_edit(tmp_path):
    edits = [
        Edit(onset_s=10, duration_s=3, action="exclude", reason="coughed"),
        Edit(onset_s=9000, action="reject"),
    ]
    analysis = analyse(resting().session, edits=edits)
    write_vascular(analysis, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    excluded, unmatched = summary["edits"]
    assert excluded["beats"] == (analysis.beats["reject_reason"] == "excluded").sum() > 0
    assert (excluded["reason"], excluded["matched"], unmatched["matched"]) == (
        "coughed",
        True,
        False,
    )
    assert summary["verdict"]["reasons"][0] == ["care", "An edit matches nothing"]


def test_the_verdict_follows_the_worst_doubt(analysis):
    assert verdict(analysis).level == "good"
    swapped = verdict(analyse(resting().session, proximal="distal", distal="proximal"))
    assert (swapped.level, swapped.reasons[0][1]) == ("bad", "The two pulses are probably swapped")


def test_every_warning_stands_on_the_page(analysis, tmp_path):
    topics = set(get_args(Topic)) - {"unmatched edits"}  # which the table of edits shows
    warnings = ("Of no topic.", *(Caution(f"Beware of {topic}.", topic) for topic in topics))
    page = write_vascular(replace(analysis, warnings=warnings), tmp_path).read_text("utf-8")
    assert [page.count(f"<li>{warning}</li>") for warning in warnings] == [1] * len(warnings)
