"""Each edit against a recording that never needed it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cuffwave import Channel, Event, InputError, read, read_beats, write
from cuffwave.formats.folders import find_recordings
from cuffwave.simulation import Disturbances, simulate
from cuffwave.sysid import (
    Edit,
    analyse,
    analyse_beats,
    blood_pressure,
    edits_beside,
    write_edits,
)
from cuffwave.sysid.analysis import prepare
from cuffwave.sysid.study.task import Task, attempt
from tests.cli.test_beat_tables import write_table
from tests.recordings import altered, resting, without_ecg


def edit(action, onset_s, duration_s=0, label=""):
    return Edit(onset_s=onset_s, duration_s=duration_s, action=action, label=label)


def event(label, onset_s, duration_s=0):
    return Event(onset_s=onset_s, duration_s=duration_s, label=label)


def spoilt(session, start_s, stop_s):
    def shake(samples, time_s):
        wave = 2 * np.nanstd(samples) * np.sin(2 * np.pi * 1.7 * time_s) ** 9
        return samples + wave * ((time_s >= start_s) & (time_s < stop_s))

    for channel in session.channels:
        session = altered(session, channel.name, shake)
    return session


def one_pulse(session):
    return replace(session, channels=[c for c in session.channels if c.role != "distal"])


def figures(analysis):
    """All that an analysis measures, as text, in which NaN equals NaN."""
    beats, found = analysis.beats.query("reject_reason != 'excluded'"), analysis.manoeuvres
    return [
        beats.to_csv(index=False),
        analysis.responses.impulse_smooth.tobytes(),
        repr([each.changes for each in analysis.contrasts.values()]),
        repr([each.as_row() for each in analysis.autonomic.values()]),
        repr([found.valsalva, found.cold_pressor, found.standing, found.rest]),
        repr([analysis.alignment, analysis.pressure_dependence, analysis.rhythm]),
    ]


def spans(phases):
    return [(phase.label, phase.onset_s, phase.end_s) for phase in phases]


@pytest.fixture(scope="module")
def session():
    phases = [("rest", 70), ("cold_pressor", 30), ("recovery", 20)]
    return simulate(phases, seed=1, disturbances=Disturbances(noise_mmhg=0.2)).session


@pytest.fixture(scope="module")
def prepared(session):
    return prepare(one_pulse(session))


@pytest.fixture(scope="module")
def plain(prepared):
    return prepared.analyse()


def test_what_an_excluded_stretch_holds_reaches_no_figure(session, plain):
    clean = analyse(session, edits=[edit("exclude", 30, 6)])
    bad = replace(spoilt(session, 30, 36), events=(*session.events, event("bad_cough", 30, 6)))
    found = analyse(bad)
    assert figures(found) == figures(clean)
    assert found.phases == session.events
    assert (found.edits[0].from_event, found.edits[0].matched, found.warnings) == (True, True, ())

    beats = clean.beats
    assert beats.onset_s.to_numpy() == pytest.approx(plain.beats.onset_s, abs=0.02)
    excluded = beats[beats.reject_reason == "excluded"]
    assert clean.edits[0].outcome == f"{len(excluded)} beats excluded"
    assert 28.5 < excluded.onset_s.min() < 30 < 35 < excluded.onset_s.max() < 37
    assert excluded[["interval_ms", "transit_ms", "proximal_systolic"]].isna().all(axis=None)
    kept_ms = plain.beats.interval_ms[beats.normal & (beats.phase == "rest")]
    assert clean.autonomic["rest"].sdnn_ms.value == pytest.approx(kept_ms.std(), rel=0.01)


@pytest.mark.parametrize("duration_s", [0, 0.005, 0.2, 1.1])
@pytest.mark.parametrize("change", [one_pulse, lambda s: without_ecg(one_pulse(s))])
def test_an_interval_across_an_exclusion_is_none(session, plain, change, duration_s):
    at_s = plain.beats.onset_s[20] + 0.45
    bad = replace(change(session), events=[event("BAD_ACQ_SKIP", at_s, duration_s)])
    beats = analyse(bad).beats
    ends_s = beats.onset_s + beats.interval_ms / 1000
    assert not ((beats.onset_s < at_s + duration_s) & (ends_s > at_s)).any()
    assert beats.reject_reason[20] == "excluded"
    assert (beats.reject_reason == "excluded").sum() <= 1 + 2 * bool(duration_s)


def test_a_pressure_stays_one_when_most_is_excluded(prepared):
    assert prepared.analyse([edit("exclude", 8, 200)]).is_pressure
    with pytest.raises(InputError, match="exclude 120 of its 120 s"):
        prepared.analyse([edit("exclude", -1, 200)])


def test_a_rejected_beat_enters_no_figure_and_the_later_edit_counts(prepared, plain):
    row = plain.beats.iloc[20]
    for at_s in (round(row.onset_s, 1), row.r_peak_s, row.onset_s + 0.4):
        beats = prepared.preview([edit("reject", at_s)]).beats
        assert list(beats.index[beats.reject_reason == "rejected"]) == [20]
    found = prepared.analyse([edit("reject", row.onset_s)])
    rest, before = found.autonomic["rest"], plain.autonomic["rest"]
    assert rest.normal_intervals == before.normal_intervals - 2
    assert np.isnan(found.manoeuvres.tachogram.systolic_mmhg[20])
    undone = prepared.analyse([edit("reject", row.onset_s), edit("restore", row.onset_s)])
    assert figures(undone) == figures(plain)


def test_a_restored_beat_has_a_model_where_one_can_be_had():
    session = resting(40, ectopic_per_min=4).session
    session = altered(session, "distal", lambda x, t: np.where(abs(t - 9) < 0.2, np.nan, x))
    prepared = prepare(session)
    beats = prepared.analyse().beats
    row = beats.index[(beats.reject_reason == "ectopic") & beats.distal_foot_s.notna()][0]
    found = prepared.analyse([edit("restore", beats.onset_s[row]), edit("restore", 9)])
    assert [each.outcome for each in found.edits] == [
        "1 beat restored (ectopic)",
        "1 beat cannot be restored, since samples are missing",
    ]
    assert found.beats.transit_ms[row] == pytest.approx(beats.transit_ms.median(), abs=10)
    assert found.beats.normal[row - 1] > beats.normal[row - 1]
    assert "restore at 9 s matches nothing" in found.warnings[0]


def test_an_ectopic_beat_without_a_pulse_is_restored_to_the_rhythm_alone():
    session = one_pulse(resting(40, ectopic_per_min=4).session)
    beats = analyse(session).beats
    row = beats.index[beats.reject_reason == "ectopic"][0]
    start_s, stop_s = beats.onset_s[row] - 0.05, beats.onset_s[row + 1] - 0.1

    def flatten(samples, time_s):
        lost = (time_s > start_s) & (time_s < stop_s)
        return np.interp(time_s, time_s[~lost], samples[~lost])

    found = analyse(altered(session, "proximal", flatten), edits=[edit("restore", start_s + 0.1)])
    (applied,) = found.edits
    assert found.beats.reject_reason[row] == "no pulse"
    assert found.beats.normal[row - 1] > beats.normal[row - 1]
    assert (applied.matched, applied.beats) == (True, 1)
    assert "can enter the heart rate variability, but still rejected" in applied.outcome


def test_r_peaks_put_back_give_the_intact_recording(session, plain):
    """One complex is wiped out, one is displaced, and one beat is lost in both channels."""
    r_s, rate_hz = plain.beats.r_peak_s, session.channel("ecg").rate_hz

    def damage(samples, time_s):
        samples[(abs(time_s - r_s[10]) < 0.1) | (abs(time_s - r_s[40]) < 0.1)] = 0
        near = abs(time_s - r_s[25]) < 0.2
        samples[near] = np.roll(samples[near], round(0.04 * rate_hz))
        return samples

    def flatten(samples, time_s):
        lost = (time_s > plain.beats.onset_s[40]) & (time_s < plain.beats.onset_s[41] - 0.05)
        return np.interp(time_s, time_s[~lost], samples[~lost])

    prepared = prepare(altered(altered(one_pulse(session), "ecg", damage), "proximal", flatten))
    assert prepared.analyse().beats.r_peak_s.count() == r_s.count() - 2
    moved = edit("move_r_peak", r_s[25] + 0.04, label=r_s[25])
    found = prepared.analyse([edit("add_r_peak", r_s[10]), moved, edit("add_r_peak", r_s[40])])
    assert [each.outcome for each in found.edits[:2]] == ["R peak added", "R peak moved by -40 ms"]
    assert found.beats.interval_ms[:-1].to_numpy() == pytest.approx(
        plain.beats.interval_ms[:-1], abs=0.5
    )
    assert found.beats.proximal_arrival_ms[25] == pytest.approx(plain.beats.proximal_arrival_ms[25])
    rmssd_ms = plain.autonomic["rest"].rmssd_ms.value
    assert found.autonomic["rest"].rmssd_ms.value == pytest.approx(rmssd_ms, rel=0.002)


def test_a_removed_r_peak_takes_only_a_beat_without_a_pulse(session, prepared, plain):
    r_s = plain.beats.r_peak_s
    false = edit("add_r_peak", r_s[10] + 0.5)
    assert len(prepared.preview([false]).beats) == len(r_s) + 1
    assert figures(prepared.analyse([false, replace(false, action="remove_r_peak")])) == figures(
        plain
    )
    beats = prepared.preview([edit("remove_r_peak", r_s[10] + 0.05)]).beats
    assert (len(beats), beats.r_peak_s.count()) == (len(r_s), r_s.count() - 1)
    (record,) = prepare(without_ecg(one_pulse(session))).preview([false]).edits
    assert (record.matched, record.outcome) == (False, "no ECG gives R peaks here")


REST, COLD, RECOVERY = ("rest", 0, 70), ("cold_pressor", 70, 100), ("recovery", 100, 120)


@pytest.mark.parametrize(
    ("given", "phases"),
    [
        (edit("phase", 75, 20, "Cold Pressor"), [REST, ("cold_pressor", 75, 95), RECOVERY]),
        (edit("phase", 70, 35, "cold_pressor"), [REST, (*COLD[:2], 105), ("recovery", 105, 120)]),
        (edit("phase", 100, 20, "REST"), [REST, COLD, ("rest", 100, 120)]),
        (edit("phase", 10, 10, "talk"), [REST, ("talk", 10, 20), COLD, RECOVERY]),
        (edit("remove_phase", 70), [REST, RECOVERY]),
        (edit("remove_phase", 0, label="Recovery"), [REST, COLD]),
        (edit("baseline", 20, 40), [("rest", 20, 60), COLD, RECOVERY]),
        (edit("baseline", 110, 8), [REST, COLD, RECOVERY, ("baseline", 110, 118)]),
        (edit("strain", 10, 15), [REST, COLD, RECOVERY]),
    ],
)
def test_phases_are_replaced_added_and_removed(prepared, given, phases):
    found = prepared.preview([given])
    assert (spans(found.phases), found.edits[0].matched) == (phases, True)


def test_a_label_without_a_time_names_all_its_phases(prepared):
    found = prepared.preview([edit("phase", 100, 20, "rest"), edit("remove_phase", 0, 0, "rest")])
    assert spans(found.phases) == [COLD]


def test_a_moved_phase_is_as_if_it_had_been_recorded_so(session, prepared):
    events = session.events[0], event("cold_pressor", 75.0, 25.0)
    found = prepared.analyse([edit("phase", 75, 25, "cold_pressor"), edit("remove_phase", 110)])
    assert figures(found) == figures(analyse(replace(one_pulse(session), events=events)))
    assert found.manoeuvres.cold_pressor[0].start_s == 75


def test_a_baseline_stands_for_rest(prepared):
    found = prepared.analyse([edit("baseline", 0, label="recovery")])
    assert {k: c.against for k, c in found.contrasts.items()} == dict.fromkeys(
        ("rest", "cold_pressor"), "recovery"
    )
    found = prepared.analyse([edit("baseline", 20, 30)])
    mmhg = found.beats.query("20 <= onset_s < 50").proximal_systolic
    assert found.contrasts["cold_pressor"].rest_beats == len(mmhg)
    assert found.contrasts["cold_pressor"].changes["systolic"].rest == pytest.approx(
        mmhg.mean(), abs=0.2
    )
    assert found.manoeuvres.rest.duration_s == pytest.approx(30, abs=1)


def test_a_strain_is_timed_and_an_excluded_one_is_not_measured():
    session = one_pulse(simulate([("rest", 30), ("valsalva", 15), ("recovery", 35)]).session)
    marked = replace(session, events=(*session.events, event("strain", 32, 10)))
    for each in (session, marked):
        (one,) = analyse(each, edits=[edit("strain", 30.5, 14)]).manoeuvres.valsalva
        assert (one.start_s, one.end_s, one.timed_by) == (30.5, 44.5, "event")
    found = analyse(session, edits=[edit("exclude", 28, 30)])
    assert found.manoeuvres.valsalva == ()
    assert "meets an excluded stretch" in found.warnings[-1]
    untagged = prepare(replace(session, events=()))
    found = untagged.analyse([edit("exclude", 43, 8)])
    assert found.manoeuvres.valsalva == ()
    assert "from 43 s begins while the pulse is narrow" in found.warnings[-1]
    assert untagged.analyse([edit("exclude", 70, 3)]).warnings == ()


def test_what_matches_nothing_is_reported_and_changes_nothing(prepared, plain):
    edits = [
        edit("exclude", 500, 5),
        edit("reject", 500),
        edit("remove_r_peak", plain.beats.r_peak_s[5] + 0.4),
        edit("remove_phase", 10, label="recovery"),
        edit("baseline", 0, label="supine"),
        edit("phase", 5, 1, "blink"),
    ]
    found = prepared.analyse(edits)
    assert [each.matched for each in found.edits] == [False] * 6
    assert sum("matches nothing" in text for text in found.warnings) == 6
    assert figures(found) == figures(plain)


def test_a_phase_that_is_given_twice_gets_a_warning(session, prepared):
    twice = replace(one_pulse(session), events=(*session.events, event("rest", 5, 60)))
    assert "'rest' is given twice" in analyse(twice).warnings[0]
    assert analyse(twice, edits=[edit("phase", 5, 60, "rest")]).warnings == ()
    edits = [edit("phase", 0, 60, "rest"), edit("phase", 5, 60, "rest")]
    assert "give the phase 'rest' twice" in prepared.analyse(edits).warnings[0]


def test_a_table_of_beats_obeys(tmp_path):
    path = write_table(tmp_path / "beats.csv")
    table = replace(read_beats(path), events=(event("BAD", 100, 20),))
    edits = [edit("phase", 0, 300, "sit"), edit("reject", table.time_s[9]), edit("add_r_peak", 5)]
    write_edits(edits, edits_beside(path))
    inside = (table.time_s > 100) & (table.time_s < 119)
    found = analyse_beats(replace(table, systolic_mmhg=np.where(inside, 250, table.systolic_mmhg)))
    assert [each.matched for each in found.edits] == [True, True, False, True]
    assert found.inputs == (path, edits_beside(path))
    kept = (table.time_s < 300) & ~inside
    systolic = found.autonomic["sit"].systolic_mmhg.value
    assert systolic == pytest.approx(table.systolic_mmhg[kept].mean(), abs=0.1)
    assert found.autonomic["sit"].as_row() == pytest.approx(
        analyse_beats(table).autonomic["sit"].as_row(), nan_ok=True
    )
    assert list(found.beats.normal[7:11]) == [True, False, False, True]


def test_an_excluded_deflation_gives_no_reading():
    time_s = np.arange(0, 50, 0.01)

    def deflation(mean_mmhg):
        mmhg = np.interp(time_s, (0, 3, 46, 47), (0, 180, 45, 0))
        pulse = np.exp(-(((time_s % 0.8 - 0.2) / 0.12) ** 2))
        return mmhg + 2 * pulse * np.exp(-(((mmhg - mean_mmhg) / 30) ** 2))

    samples = np.r_[deflation(120), deflation(95)]
    cuff = Channel(name="cuff", samples=samples, rate_hz=100, unit="mmHg")
    session = replace(resting().session, channels=[cuff], events=[event("BAD", 0, 49)])
    assert blood_pressure(session).mean_mmhg == pytest.approx(95, abs=5)


def test_the_file_beside_a_recording_is_obeyed_everywhere(session, command, tmp_path):
    (folder := tmp_path / "in").mkdir()
    (path,) = write(one_pulse(session), folder / "a.h5")
    fingerprints, out = set(), tmp_path / "out"

    def studied(**choices):
        (recording,) = find_recordings([folder]).recordings
        task = Task(recording=recording, rate_hz=None, choices=choices)
        fingerprints.add(task.fingerprint())
        return {row["phase"] for row in attempt(task, task.fingerprint()).rows}

    def reasons(*flags):
        done = command("vascular", path, "-o", out, *flags)
        return done.err, set(pd.read_csv(out / "beats.csv").reject_reason)

    assert "recovery" in studied()
    beside = write_edits([edit("exclude", 30, 6), edit("remove_phase", 110)], edits_beside(path))
    assert "recovery" not in studied()
    assert "recovery" in studied(edits=())
    assert len(fingerprints) == 3
    assert analyse(read(path)).inputs == (path, beside)
    said, found = reasons()
    assert f"Using 2 edits from {beside}" in said
    assert "excluded" in found
    assert "excluded" not in reasons("--no-edits")[1]

    kept = write_edits([edit("reject", 10)], tmp_path / "report" / "beats.csv")
    before = kept.read_bytes()
    assert command("vascular", path, "--edits", kept, "-o", kept.parent, "--force").status == 2
    assert kept.read_bytes() == before
