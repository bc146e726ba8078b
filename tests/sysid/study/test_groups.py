"""Studies with a design, from waveforms."""

import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cuffwave.formats.bids import write_bids
from cuffwave.simulation import simulate
from cuffwave.sysid import (
    Autonomic,
    Edit,
    Estimate,
    analyse,
    analyse_study,
    edits_beside,
    write_edits,
)
from cuffwave.sysid.study.measures import BY_COLUMN, DESCRIPTIONS, MEASURES
from cuffwave.sysid.study.rows import COLUMNS, beats_of, measure_recording
from tests.recordings import resting

TABLES = ("table", "tests", "design", "measures", "effects", "beats", "exclusions")


def test_every_autonomic_measure_and_every_column_is_described():
    estimates = {each.name for each in fields(Autonomic) if each.type is Estimate}
    assert len(estimates) > 25
    assert {*estimates, *(f"{name}_level" for name in estimates)} <= set(MEASURES)
    assert set(COLUMNS) == {*BY_COLUMN, *DESCRIPTIONS}


@pytest.fixture(scope="module")
def twice():
    phases = [("rest", 65), ("cold_pressor", 65), ("rest", 25), ("cold_pressor", 15)]
    return simulate(phases, rate_hz=250, seed=3)


def test_changes_are_from_the_rest_before_and_repeats_can_be_kept_apart(twice):
    analysis = analyse(twice.session, distance_cm=25, repeats_apart=True)
    rows, withheld = measure_recording(analysis)
    rows = {row["phase"]: row for row in rows}
    assert {phase: row.get("against") for phase, row in rows.items()} == {
        "rest": None,
        "cold_pressor": "rest",
        "rest (2)": "rest",
        "cold_pressor (2)": "rest (2)",
    }
    cold, own = rows["cold_pressor"], analysis.autonomic
    assert (
        cold["rmssd_change_ms"] == own["cold_pressor"].rmssd_ms.value - own["rest"].rmssd_ms.value
    )
    speed = analysis.beats.groupby("phase").pwv_m_s.mean()
    assert cold["pwv_change_m_s"] == pytest.approx(speed["cold_pressor"] - speed["rest"], rel=0.05)
    for name in ("reflection", "transit_beyond_pressure_ms"):
        change = analysis.contrasts["cold_pressor"].changes[name].change
        assert cold[MEASURES[name].column] == pytest.approx(change, nan_ok=True)
    assert ("cold_pressor", "lf_ms2") in {(row["phase"], row["measure"]) for row in withheld}


def test_a_rest_after_the_task_is_no_part_of_its_reference(twice):
    one_pulse = [c for c in twice.session.channels if c.role != "distal"]
    session = replace(twice.session, channels=one_pulse, events=twice.session.events[:3])
    pooled = analyse(session)
    apart = analyse(session, repeats_apart=True).autonomic
    expected = apart["cold_pressor"].sdnn_ms.value - apart["rest"].sdnn_ms.value
    assert abs(pooled.autonomic["rest"].sdnn_ms.value - apart["rest"].sdnn_ms.value) > 1
    assert measure_recording(pooled)[0][1]["sdnn_change_ms"] == pytest.approx(expected, abs=0.5)
    beats = pd.DataFrame(beats_of(pooled)).query("phase == 'rest' and repeat == 2")
    assert len(beats) > 20
    assert np.allclose(beats.onset_s - beats.time_in_phase_s, 130)


def test_a_bids_export_is_a_study_whose_edits_are_obeyed(tmp_path):
    def session(code, seed):
        session = resting(15, seed).session
        slow = replace(session.channels[0], name="slow", role="", rate_hz=10.0)
        slow = replace(slow, samples=slow.samples[:150])
        return replace(session, subject=code, channels=[*session.channels, slow])

    codes = ["01", "01", "02", "03"]
    root = write_bids([session(code, seed) for seed, code in enumerate(codes)], tmp_path / "set")
    design = root / "participants.tsv"
    design.write_text("participant_id\tgroup\nsub-01\tpatient\nsub-02\tcontrol\nsub-03\tn/a\n")
    first = analyse_study(design=design, cache=tmp_path / "cache", jobs=1)
    assert first.design[["subject", "group", "visit"]].to_numpy().tolist() == [
        ["sub-01", "patient", "01"],
        ["sub-01", "patient", "02"],
        ["sub-02", "control", "01"],
    ]
    assert "no group to sub-03" in first.warnings[0]
    assert list(first.group_surfaces) == ["control", "patient"]

    edited = first.design.recording[2]
    edits = edits_beside(first.paths[edited])
    write_edits([Edit(onset_s=2, duration_s=3, action="exclude", reason="coughed")], edits)
    second = analyse_study(design=design, cache=tmp_path / "cache", jobs=1)
    assert second.reused == 2
    assert {design, edits} <= set(second.inputs)
    lost = second.exclusions[second.exclusions.recording == edited].set_index("what")
    assert (lost.seconds["edit"], "coughed" in lost.why["edit"]) == (3, True)
    own = second.table[second.table.recording == edited]
    assert lost.beats.sum() == (own.beats - own.accepted).sum() > 3


def test_sit_stand_as_two_groups(data, tmp_path):
    files = sorted((data / "vascular/sit-stand").glob("*.edf"))
    names = [Path(shutil.copy(file, tmp_path)).stem for file in (*files[:3], *files[-3:])]
    (tmp_path / "s0389_events.tsv").write_text("onset\tduration\ttrial_type\n259\t0\tstand\n")
    groups = ["control" if name[0] == "c" else "stroke" for name in names]
    design = pd.DataFrame({"recording": names, "subject": names, "group": groups})
    design.assign(proximal="ABP")[::-1].to_csv(tmp_path / "design.csv", index=False)
    keywords = {"design": tmp_path / "design.csv", "cache": tmp_path / ".cache", "ecg": "ECG"}
    study = analyse_study(jobs=1, **keywords)

    table = study.table.set_index("subject")
    effects = study.effects.set_index("measure")
    for column in ("heart_rate_bpm", "mean_pressure_mmhg", "rmssd_ms"):
        control, stroke = (own for _, own in table.groupby("group", observed=True)[column])
        expected, found = stats.ttest_ind(stroke, control), effects.loc[f"{column}_level"]
        assert (found.contrast, found.phase) == ("stroke − control", "")
        assert found.estimate == pytest.approx(stroke.mean() - control.mean())
        assert found.p_uncorrected == pytest.approx(expected.pvalue)
    assert table.standing_systolic_initial_mmhg["s0389"] < -10
    assert len(study.beats) == table.beats.sum()
    assert study.exclusions.beats.sum() == (table.beats - table.accepted).sum()

    again = analyse_study(jobs=2, **keywords)
    assert again.reused == 6
    fresh, kept = (
        [(w, w.doubt) for own in s.recording_warnings.values() for w in own] for s in (study, again)
    )
    assert fresh == kept
    assert any(doubt for _, doubt in kept)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name), check_exact=True)
