"""What a study writes, on two groups at two visits whose responses are planted."""

import json
import re
from dataclasses import replace
from urllib.parse import urljoin
from urllib.request import urlopen

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from scipy.io import loadmat

from cuffwave import write
from cuffwave.console.server import running
from cuffwave.console.state import ConsoleState
from cuffwave.reports import recording_report, write_study
from cuffwave.reports.study.dictionary import FILES
from cuffwave.reports.study.findings import in_brief
from cuffwave.reports.study.matlab import field_names
from cuffwave.reports.study.means import across_subjects, time_courses
from cuffwave.reports.study.recordings import report_pages
from cuffwave.simulation import Disturbances, Physiology, simulate
from cuffwave.sysid import analyse_study
from tests.reports.in_print import page_faults

PATIENT = "=<b>patient</b>"
PLANTED_MMHG = {
    ("control", "before"): 21,
    ("control", "after"): 21,
    (PATIENT, "before"): 11,
    (PATIENT, "after"): 8,
}
STEADY = {"mayer_mmhg": 0, "breathing_mmhg": 0, "sinus_arrhythmia_ms": 0, "jitter_ms": 1}


def recording(seed, step_mmhg, *, has_distal):
    session = simulate(
        [("rest", 20), ("hand_grip", 20)],
        rate_hz=200,
        seed=seed,
        physiology=Physiology(systolic_mmhg=110 + seed, **STEADY),
        disturbances=Disturbances(noise_mmhg=0.05),
    ).session
    rise = step_mmhg * np.clip((np.arange(8000) / 200 - 19.5) * 2, 0, 1)
    kept = ("proximal", "distal") if has_distal else ("proximal",)
    channels = [replace(c, samples=c.samples + rise) for c in session.channels if c.role in kept]
    return replace(session, channels=channels, subject="")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("groups"), []
    for (group, visit), step_mmhg in PLANTED_MMHG.items():
        for n in range(3):
            name, subject = f"visit #{len(rows)}.h5", n + 3 * (group == PATIENT)
            has_distal = n == 0 and visit == "before"
            write(recording(len(rows), step_mmhg + n - 1, has_distal=has_distal), folder / name)
            rows.append(
                (name, f"S{subject}", group, visit, (40, 41, 44, 43, 39, 42)[subject], "fm"[n > 0])
            )
    (folder / "bad.edf").write_text("no recording")
    rows.append(("bad.edf", "S6", "control", "before", 50, "f"))
    columns = ["recording", "subject", "group", "visit", "age (years)", "sex"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "design.csv", index=False)
    study = analyse_study(
        design=folder / "design.csv", covariates=columns[-2:], report=recording_report, jobs=1
    )
    write_study(study, folder / "out", figures=False)
    return folder / "out", study


def test_every_figure_prints(written):
    assert page_faults(written[0] / "report.html") == []


def test_the_planted_responses_are_read_as_they_are(written):
    out, study = written
    table = pd.read_csv(out / "table1.csv").query("measure == 'systolic_mmhg'")
    assert list(table["mean"]) == pytest.approx(list(PLANTED_MMHG.values()), abs=0.4)
    assert list(table["sd"]) == pytest.approx([1] * 4, abs=0.3)
    brief = in_brief(study)
    means = re.search(r"Change of systolic pressure \(mmHg\)(.*)", brief)[1].split()
    assert [round(float(mean)) for mean in means] == [21, 21, 11, 8]
    assert re.search(
        r"rise of systolic pressure during hand grip was 1[12][.\d]* mmHg smaller", brief
    )
    assert "changed differently in the groups" in brief
    assert "+15" not in brief  # the mean of all


def test_a_subject_with_many_recordings_counts_once():
    table = pd.DataFrame({"subject": list("aaabc"), "cell": 0, "value": [1, 2, 3, 5, 11]})
    (found,) = across_subjects(table, ["cell"]).itertuples()
    interval = stats.ttest_1samp([2, 5, 11], 0).confidence_interval()
    assert (found.n, found.mean, found.median) == (3, 6, 5)
    assert (found.sd, found.low, found.high) == pytest.approx((21**0.5, *interval))


def test_the_courses_step_where_the_pressure_did(written):
    courses = pd.read_csv(written[0] / "courses.csv").query("3 < time_s < 17")
    by_phase = courses[courses.measure == "systolic_mmhg"].groupby("phase")
    means = by_phase.get_group("hand_grip").groupby(["group", "visit"], sort=False)["mean"]
    assert list(means.mean()) == pytest.approx(list(PLANTED_MMHG.values()), abs=0.5)
    assert by_phase.get_group("rest")["mean"].abs().max() < 1
    assert set(courses[courses.measure == "systolic_mmhg_level"].n) == {3}


@pytest.mark.parametrize(("lost_s", "subjects"), [(4, 3), (8, 2)])
def test_only_short_gaps_in_a_course_are_bridged(written, lost_s, subjects):
    beats = written[1].beats
    lost = (beats.subject == "S0") & beats.time_in_phase_s.between(8, 8 + lost_s, "left")
    courses = time_courses(replace(written[1], beats=beats[~lost]))
    own = courses.query("group == 'control' and measure == 'systolic_mmhg' and time_s == 9")
    assert set(own.n) == {subjects}


def test_the_workbook_holds_only_text(written):
    sheet = openpyxl.load_workbook(written[0] / "table1.xlsx")["Table 1"]
    assert {cell.data_type for row in sheet.rows for cell in row if cell.value} == {"s"}
    rows = {row[1]: row[2:] for row in sheet.values}
    assert rows["Measure"][2] == f"{PATIENT}, before (n = 3)"
    assert rows["Age (years)"][0] == "42 ± 2"
    assert rows["Sex: m"] == ("2 (67 %)",) * 4
    assert rows["Transit time (ms)"][0].endswith(" [1]")


def test_the_dictionary_misses_no_column_and_no_measure(written):
    out = written[0]
    assert {file.name for file in out.iterdir()} == {*FILES, "report.html", "reports"}
    dictionary = pd.read_csv(out / "dictionary.csv")
    assert dictionary[dictionary.meaning.isna()].empty
    columns = dictionary[dictionary.value.isna()].groupby("file").column.agg(list).to_dict()
    assert columns == {file.name: list(pd.read_csv(file, nrows=0)) for file in out.glob("*.csv")}
    assert set(pd.read_csv(out / "effects.csv").measure) <= set(dictionary.value)


def test_matlab_gets_the_same_tables(written):
    out, study = written
    found = loadmat(out / "study.mat")
    for file in out.glob("*.csv"):
        table, struct = pd.read_csv(file), found[file.stem][0, 0]
        assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.A) for name in struct.dtype.names)
        for column, values in zip(table, struct, strict=True):
            assert values.shape == (len(table), 1)
            if values.dtype == float:
                np.testing.assert_allclose(values[:, 0], table[column].astype(float), rtol=1e-9)
    groups = found["design_used"][0, 0]["group"][:, 0]
    assert [cell.item() for cell in groups] == list(study.design.group)
    assert np.isnan(found["beats"][0, 0]["transit_ms"]).any()
    np.testing.assert_array_equal(
        found["surfaces"][0, 0]["impulse"], study.surfaces["rest"].impulse
    )


def test_any_column_gets_a_name_that_matlab_allows():
    names = ["age (y)", "age/y", "end", "2nd", "größe", "", "a" * 70, "a" * 71]
    expected = ["age_y", "age_y_2", "x_end", "x_2nd", "gr_e", "x_", "a" * 63, "a" * 61 + "_2"]
    assert field_names(names) == expected


def test_each_group_has_its_surfaces_beneath_the_phase(written):
    out, study = written
    with h5py.File(out / "surfaces.h5") as file:
        assert [phase.attrs["phase"] for phase in file.values()] == ["rest", "hand_grip"]
        control, patient = file["001/groups"].values()
        assert (control.attrs["group"], patient.attrs["group"]) == ("control", PATIENT)
        expected = study.group_surfaces[PATIENT]["hand_grip"].change
        np.testing.assert_array_equal(patient["change"], expected)


def test_a_second_run_writes_the_same_bytes(written, tmp_path):
    out, study = written
    write_study(replace(study, reports={}), tmp_path, figures=False)
    for name in FILES.keys() - {"summary.json"}:
        assert (tmp_path / name).read_bytes() == (out / name).read_bytes(), name


def test_any_recordings_get_folders_of_their_own(written):
    names = ["a/s1.edf", "A_S1.h5", "con.edf", "../..", "plotly.min.js.h5"]
    pages = report_pages(replace(written[1], reports=dict.fromkeys(names, b"")), "reports")
    folders = [page.split("/")[1] for page in pages.values()]
    assert folders == ["a_s1", "A_S1_2", "con_2", "recording", "plotly_min_js"]


def test_the_print_figures_are_legible_in_one_column(written):
    assert page_faults(written[0] / "report.html") == []


def test_the_console_serves_a_recordings_report_with_its_plotly(written):
    out = written[0]
    with running(ConsoleState(out.parent)) as address:
        with urlopen(address.replace("/?", "/view?name=out&")) as view:
            base = re.search(r'"(/[^"]+/out/)', view.read().decode())[1]
        with urlopen(urljoin(address, base + "reports/visit_0/report.html")) as answer:
            html = answer.read()
    assert (out / "reports/plotly.min.js").read_bytes() in html


def test_a_point_leads_to_its_recordings_report(written, browser):
    out = written[0]
    pages = [
        each["report"] for each in json.loads((out / "summary.json").read_text())["recordings"]
    ]
    assert len({(out / page).read_bytes() for page in pages}) == 12
    assert (out / pages[1]).stat().st_size < (out / "reports/plotly.min.js").stat().st_size / 4
    page, faults = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto((out / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    text = page.inner_text("main")
    assert f"smaller in “{PATIENT}”" in text
    assert "1 of 13 recordings could not be analysed" in text
    assert not re.search(r"hand_grip|_mmhg|_ms\b|\bnan\b", text)
    assert page.locator(".legendtext", has_text=PATIENT).count()
    assert not page.locator("td:text-is('changed')").count()
    box = page.locator("figure .point").nth(1).bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(*middle)
    page.wait_for_selector(".hovertext")
    page.mouse.click(*middle)
    page.wait_for_url((out / pages[1]).as_uri())
    page.wait_for_selector(".js-plotly-plot")
    page.close()
    assert faults == []


def test_a_notebook_shows_the_clearest_effects_and_the_failures(written):
    html = written[1]._repr_html_()
    assert "<td>differs</td>" in html
    assert "bad.edf" in html
