"""The review's parts, without a browser."""

import json
import os
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cuffwave import Channel, InputError
from cuffwave.console.review.beats import picture_of
from cuffwave.console.review.edits import Change, apply_change, read_contents
from cuffwave.console.review.signals import Pyramid
from cuffwave.console.review.worker import Worker, report_progress
from cuffwave.simulation import simulate
from cuffwave.sysid import Edit, read_edits
from cuffwave.sysid.analysis import prepare
from tests.console.test_server import request

NOISE = np.random.default_rng(0).normal(size=300_007).astype(np.float32).astype(float)
NOISE[1000:9000] = np.nan
PYRAMID = Pyramid(Channel(name="x", samples=NOISE, rate_hz=100))
TYPED = (
    "# checked against the notebook\r\n"
    "Start;End;Action;Comment;Initials\r\n"
    "1,5;4;Bad segment;coughed;AB\r\n"
    "9;;reject beat;;CD\r\n"
)


@given(st.floats(0, 3100), st.floats(0, 3100), st.integers(1, 300))
def test_a_window_holds_the_extremes_of_its_samples(from_s, length_s, bins):
    window = PYRAMID.window(from_s, from_s + length_s, bins)
    first, width = (round(100 * window[name]) for name in ("start_s", "step_s"))
    low, high = window["low"], window["low"] if window["high"] is None else window["high"]
    assert first <= 100 * from_s + 1e-6
    assert first + width * len(low) >= min(len(NOISE), 100 * (from_s + length_s))
    assert (bins if width > 1 else 0) <= len(low) <= 2 * bins + 2
    parts = [NOISE[first + n * width :][:width] for n in range(len(low))]
    known = [part[np.isfinite(part)] for part in parts]
    np.testing.assert_array_equal(low, [part.min() if len(part) else np.nan for part in known])
    np.testing.assert_array_equal(high, [part.max() if len(part) else np.nan for part in known])


def test_a_change_keeps_what_a_person_typed_and_is_undone_exactly(tmp_path):
    path = tmp_path / "s_edits.tsv"
    path.write_text(TYPED, encoding="utf-16")
    before = read_contents(path)
    new = {"onset_s": 20, "action": "reject", "reason": "=1+1"}
    undo = apply_change(path, Change(remove=before.listed()[:1], add=[new]))
    assert list(read_edits(path)) == [Edit(onset_s=9, action="reject"), Edit(**new)]
    assert apply_change(path, Change(add=[new])) == {"remove": [], "add": []}  # a double click

    redo = apply_change(path, Change(**undo))
    assert read_contents(path).rows == before.rows
    assert [cells for _, cells in before.rows] == [{"Initials": "AB"}, {"Initials": "CD"}]
    assert "checked against the notebook" in path.read_text()

    with path.open("a") as file:
        file.write("30\t2\texclude\n")
    apply_change(path, Change(**redo))
    assert sorted(edit.onset_s for edit in read_edits(path)) == [9, 20, 30]


def test_a_file_that_cannot_be_read_is_not_written(tmp_path):
    path = tmp_path / "s_edits.tsv"
    path.write_text(text := "onset\tduration\taction\n3\t1\texclude\n5\t1\tsmooth\n")
    with pytest.raises(InputError, match=r"Nothing was saved.*line 3"):
        apply_change(path, Change(add=[{"onset_s": 20, "action": "reject"}]))
    assert path.read_text() == text


def test_only_a_planted_outlier_is_doubted_and_a_rejected_beat_is_settled():
    session = simulate([("rest", 60)], rate_hz=250).session
    pulse = session.channel("proximal")
    start_s, end_s = prepare(session).preview(()).beats["onset_s"][[30, 31]]
    samples, beat = pulse.samples.copy(), slice(round(250 * start_s), round(250 * end_s))
    chord = np.linspace(*samples[[beat.start, beat.stop]], beat.stop - beat.start)
    samples[beat] += 0.6 * (samples[beat] - chord)
    prepared = prepare(replace(session, channels=(replace(pulse, samples=samples),)))
    beats = picture_of(prepared.preview(()))["beats"]
    doubts = {row: kind for row, kind in enumerate(beats["doubt"][1:-1], 1) if kind}
    assert doubts == {30: "odd pulse"}
    assert beats["why"][30].startswith("Outlying. Its pulse is")
    beats = picture_of(prepared.preview([Edit(onset_s=start_s, action="reject")]))["beats"]
    assert not any(beats["doubt"][1:-1])
    assert not beats["accepted"][30]


def endless():
    while True:
        report_progress("", 0.5)
        time.sleep(0.01)


def test_a_worker_gives_up_stale_work_and_outlives_a_crash(tmp_path):
    def answer(key, *work):
        while (found := json.loads(worker.ask(key, *work))) in waiting:
            pass
        return found

    worker, waiting = Worker(tmp_path), [{"waiting": True}, {"waiting": True, "done": 0}]
    try:
        assert answer(("a", 1), endless) == {"waiting": True, "done": 0.5}
        process = answer(("a", 2), os.getpid)
        assert process != os.getpid()
        if hasattr(os, "nice"):
            assert answer(("a", 3), os.nice, 0) > os.nice(0) or os.nice(0) == 19
        assert "lack of memory" in answer(("a", 4), os._exit, 1)["error"]
        assert answer(("a", 5), os.getpid) != process
    finally:
        worker.close()


@pytest.mark.parametrize(
    "row",
    [
        {"onset_s": "soon", "action": "reject"},
        {"onset_s": 1, "action": "smooth"},
        {"onset_s": 1, "duration_s": -1, "action": "exclude"},
        {"onset_s": 1, "duration_s": 5, "action": "phase"},
        {"onset_s": 1, "action": "move_r_peak", "label": "nan"},
    ],
)
def test_a_malformed_correction_gets_400_and_writes_nothing(address, tmp_path, row):
    (tmp_path / "s.csv").write_text("time,x\n0,1\n1,2\n")
    good = {"onset_s": 0, "action": "reject"}
    assert request(address, "/review/edits?name=s.csv", {"add": [good, row]})[0] == 400
    assert not (tmp_path / "s_edits.tsv").exists()
