import json
import shutil
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cuffwave import Event, InputError, write
from cuffwave.reports import write_study
from cuffwave.simulation import Disturbances, Physiology, simulate
from cuffwave.sysid import analyse_study
from tests.recordings import altered

CODES = ["=1+1", "<b>S1</b>", "S2", "S3"]


@cache
def subject(n):
    return simulate(
        [("rest", 30), ("cold_pressor", 40)],
        rate_hz=250,
        seed=n,
        physiology=Physiology(transit_ms=28 + 3 * n, stiffening=0.008, cold_pressor_mmhg=25),
        disturbances=Disturbances(noise_mmhg=0.1),
    )


def session(n, **changes):
    return replace(subject(n).session, **{"subject": CODES[n]} | changes)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for n in range(3):
        write(session(n), folder / f"s{n}.h5")
    write(session(3), folder / "more" / "S3.csv")  # its phases go to S3_events.tsv
    (folder / "bad.edf").write_text("no recording")
    study = analyse_study(folder, cache=folder / "cache" / ".kept")
    write_study(study, folder / "out")
    return folder, study


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy", ignore=lambda *_: ["bad.edf"])


def again(folder):
    return analyse_study(folder, cache=folder / "cache" / ".kept", jobs=1)


def test_the_changes_are_the_true_ones(first_run):
    out = first_run[0] / "out"
    table, tests = (
        pd.read_csv(out / "study.csv"),
        pd.read_csv(out / "tests.csv", index_col="measure"),
    )
    cold = table[table.phase == "cold_pressor"].set_index("subject").loc[["'=1+1", *CODES[1:]]]
    truth = pd.DataFrame(subject(n).beats.groupby("phase").transit_ms.mean() for n in range(4))
    assert len(table) == 8
    assert list(cold.transit_change_ms) == pytest.approx(
        list(truth.cold_pressor - truth.rest), abs=0.4
    )
    expected = stats.ttest_1samp(cold.transit_change_ms, 0).pvalue
    assert tests.p_uncorrected["transit_change_ms"] == pytest.approx(expected)
    assert tests.changed["transit_change_ms"]


def test_the_mean_surface_arrives_earlier_in_the_cold(first_run):
    with h5py.File(first_run[0] / "out" / "surfaces.h5") as file:
        rest, cold = file.values()
        assert (rest.attrs["phase"], cold.attrs["phase"]) == ("rest", "cold_pressor")
        assert rest["impulse"][:].mean(axis=0).max() == pytest.approx(1, abs=0.02)
        change, lag_s = cold["change"][-5:].mean(axis=0), cold["lag_s"][:]
    before, after = np.interp([-0.02, 0.03], lag_s, change)
    assert before > 0.03 > -0.03 > after


def test_the_page_draws_offline_and_text_stays_text(first_run, browser):
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto((first_run[0] / "out" / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    text, drawn = page.inner_text("body"), page.locator(".js-plotly-plot").count()
    page.close()
    assert (faults, drawn) == ([], 3)
    for words in ("<b>S1</b>", "ms shorter", "bad.edf is not an EDF file", "With 4 subjects"):
        assert words in text
    assert str(first_run[0]) not in text


def test_a_second_run_redoes_only_what_changed(first_run, folder):
    same = again(folder)
    assert same.reused == 4
    pd.testing.assert_frame_equal(same.table, first_run[1].table)
    events = folder / "more" / "S3_events.tsv"
    events.write_text(events.read_text().replace("cold_pressor", "ice"))
    changed = again(folder)
    assert changed.reused == 3
    assert "ice" in set(changed.table.phase)


@pytest.mark.filterwarnings("ignore:.*tasks.*:UserWarning")
def test_an_interrupted_study_resumes(folder):
    def interrupt(step, done):
        if step == "Analysed 1 of 3":
            raise KeyboardInterrupt

    files = sorted(folder.glob("*.h5"))
    with pytest.raises(KeyboardInterrupt):
        analyse_study(files, cache=folder / "new", progress=interrupt)
    assert analyse_study(files, cache=folder / "new").reused == 1


def test_another_lag_and_gain_leave_the_means_as_they_were(first_run, folder):
    late = altered(session(2), "distal", lambda samples, _: 0.01 * np.roll(samples, 75))
    channels = [replace(c, unit="V") if c.name == "distal" else c for c in late.channels]
    write(replace(late, channels=channels), folder / "s2.h5", overwrite=True)
    before, after = first_run[1], again(folder)
    assert list(after.tests.change[:7]) == pytest.approx(list(before.tests.change[:7]), rel=0.1)
    means = (
        np.nanmean(study.surfaces["cold_pressor"].impulse, axis=0) for study in (before, after)
    )
    assert np.abs(np.subtract(*means)).max() < 0.03
    assert "s2.h5 include an instrument's delay" in str(after.warnings)
    assert "different sensors" in str(after.warnings)


def test_copies_and_swapped_channels_are_not_pooled(first_run, folder):
    write(session(0, subject="twin"), folder / "twin.h5")
    roles = {"proximal": "distal", "distal": "proximal", "ecg": "ecg"}
    swapped = [replace(c, role=roles[c.role]) for c in session(1).channels]
    write(session(1, subject="swapped", channels=swapped), folder / "swapped.h5")
    before, after = first_run[1], again(folder)
    assert after.table.subject.nunique() == 6
    pd.testing.assert_frame_equal(after.tests[:3], before.tests[:3])
    np.testing.assert_array_equal(after.surfaces["rest"].impulse, before.surfaces["rest"].impulse)
    assert "twin.h5 (as s0.h5)" in str(after.warnings)
    assert "swapped.h5 look swapped" in str(after.warnings)


def test_recordings_of_one_subject_are_not_tested(folder):
    shouted = [replace(e, label=e.label.replace("_", " ").upper()) for e in session(1).events]
    write(session(1, subject="s2", events=shouted), folder / "s1.h5", overwrite=True)
    study = again(folder)
    assert set(zip(study.tests.subjects, study.tests.recordings, strict=True)) == {(3, 4)}
    alone = analyse_study([folder / "s1.h5", folder / "s2.h5"], cache=folder / "cache" / ".kept")
    assert set(alone.tests.verdict) == {"too few subjects"}
    assert "All 2 recordings are of one subject" in str(alone.warnings)


def test_repeats_of_a_phase_have_surfaces_of_their_own(folder):
    events = [*session(0).events[:1], Event(onset_s=50, duration_s=20, label="Rest")]
    write(session(0, events=events), folder / "twice.h5")
    surfaces = analyse_study(folder / "twice.h5", jobs=1).surfaces
    assert {name: len(s.time_s) for name, s in surfaces.items()} == {"rest": 15, "rest (2)": 10}
    first, second = (np.abs(np.nanmean(s.change, axis=0)).max() for s in surfaces.values())
    assert first < 0.005 < 0.03 < second


def test_a_design_splits_the_study_and_the_pooled_change_is_no_finding(command, folder):
    (folder / "design.csv").write_text(
        "recording;subject;group;age;distance (cm);notes\n"
        "s0;01;patient;31;20;\ns1;02;patient;45;25,5;late\ns2;03;control;52;;\nS3;04;control;28;;\n"
    )
    flags = ("--design", folder / "design.csv", "--distance-cm", 30, "--jobs", 1)
    done = command("study", *flags, "-o", folder / "split")
    assert done.status == 0
    assert "adjusted for age" in done.out
    assert "tests.csv pool all groups" in done.err
    assert "Not used as covariates: notes" in done.err
    table = pd.read_csv(folder / "split" / "study.csv", dtype={"subject": str})
    rest = table[table.phase == "rest"].set_index("subject")
    distances_cm = (rest.pwv_m_s * rest.transit_ms / 10).to_dict()
    assert distances_cm == pytest.approx({"01": 20, "02": 25.5, "03": 30, "04": 30}, rel=1e-3)


def test_an_input_is_never_replaced(first_run, tmp_path):
    (tmp_path / "tests.csv").touch()
    study = replace(first_run[1], paths={"tests.csv": tmp_path / "tests.csv"})
    with pytest.raises(InputError, match="also an input"):
        write_study(study, tmp_path, overwrite=True)


def test_one_pulse_recordings_give_their_manoeuvres(command, data, tmp_path):
    recordings = data / "vascular/valsalva", tmp_path / "missing.edf"
    done = command("study", *recordings, "--proximal", "Blodtryk", "-o", tmp_path)
    assert done.status == 0
    assert "missing.edf does not exist" in done.err
    table = pd.read_csv(tmp_path / "study.csv", index_col="subject")
    assert table.valsalva_count.to_dict() == {"Subject_1": 1, "Subject_2": 1, "Subject_8": 1}
    assert table.valsalva_ratio["Subject_1"] == pytest.approx(3.3, rel=0.03)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["manoeuvres"][0]["mean"] == pytest.approx(table.valsalva_ratio.mean())
    assert [each["recording"] for each in summary["failures"]] == ["missing.edf"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--distal", "wrist"], "no channel 'wrist'"), (["--jobs", "0"], "Give 1 or more")],
)
def test_a_study_with_no_result_exits_2_and_writes_nothing(command, folder, flags, message):
    done = command("study", folder, *flags, "-o", folder / "new")
    assert done.status == 2
    assert message in done.err
    assert not (folder / "new").exists()
