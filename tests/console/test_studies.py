"""A study from the page: its design, its run, and the way back to a recording."""

import sys
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

from cuffwave import InputError, write
from cuffwave.console import designs
from cuffwave.console.library import Choices, Library
from cuffwave.console.server import running
from cuffwave.console.state import ConsoleState
from cuffwave.simulation import Physiology, simulate
from cuffwave.sysid.study.analysis import plan_study
from tests.conftest import require

RATES_BPM = {"01": 60, "02": 64, "03": 75, "<b>04": 100}
PASTE = """([name, text]) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  const event = new ClipboardEvent("paste", { clipboardData, bubbles: true });
  document.querySelector(`[name="${name}"]`).dispatchEvent(event);
}"""


def lay_out(folder):
    for n, (code, rate_bpm) in enumerate(RATES_BPM.items()):
        person = Physiology(heart_rate_bpm=rate_bpm)
        session = simulate([("rest", 15)], rate_hz=125, seed=n, physiology=person).session
        pulse = replace(session.channels[0], name="finger", role="")
        write(replace(session, subject=code, channels=[pulse]), folder / f"s{n}.h5")
    Library(folder).keep("s0.h5", Choices(analysis="vascular", proximal="finger"))


def test_a_study_is_filled_in_run_found_again_and_leads_to_a_recording(browser, tmp_path):
    lay_out(tmp_path)
    page, errors = browser.new_page(viewport={"width": 1366, "height": 900}), []
    page.set_default_timeout(120_000)
    expect.set_options(timeout=120_000)
    page.on("pageerror", lambda error: errors.append(error))

    def cell(name):
        return page.locator(f'[name="{name}"]')

    with running(ConsoleState(tmp_path)) as address:
        page.goto(address.replace("/?", "/studies?"))
        expect(cell("3:subject")).to_have_value("<b>04")
        page.get_by_label("Proximal: fill each empty cell").click()
        expect(cell("3:proximal")).to_have_value("finger")
        page.evaluate(PASTE, ["0:group", "control\r\ncontrol\r\npatient\r\n"])
        expect(cell("2:group")).to_have_value("patient")
        page.evaluate(PASTE, ["0:group", "Subject\tage\n02\t41\n01\t30\n"])
        expect(cell("1:age")).to_have_value("41")
        cell("study").fill("pilot")
        page.locator("#run").click()
        expect(page.locator("#fault")).to_have_text("Row 5: The group is blank. Fill it in.")
        expect(cell("3:group")).to_be_focused()
        page.keyboard.type("patient")
        cell("1:proximal").fill("toe")
        page.locator("#save").click()
        expect(page.locator("#fault")).to_contain_text("Row 3: s1.h5 has no channel 'toe'")
        cell("1:proximal").fill("finger")
        page.locator("#run").dblclick()
        expect(page.locator("#dots circle")).to_have_count(4)
        assert not page.locator("#error").is_visible()

    plan = plan_study(None, tmp_path / "pilot_design.csv")
    assert (list(plan.table.subject), plan.covariates) == (list(RATES_BPM), ())
    effects = pd.read_csv(tmp_path / "pilot-results/effects.csv", index_col="measure")
    assert effects.estimate["heart_rate_bpm_level"] == pytest.approx(87.5 - 62, abs=2)

    with running(ConsoleState(tmp_path)) as address:
        page.goto(address.replace("/?", "/studies?"))
        page.get_by_role("link", name="pilot", exact=True).click()
        page.locator("#measure").select_option("heart_rate_bpm_level")
        expect(page.locator("#effects")).to_contain_text("patient − control")
        expect(page.locator("#stale")).to_be_hidden()
        min(page.locator("#dots circle").all(), key=lambda dot: dot.bounding_box()["y"]).click()
        expect(page.locator("#point")).to_contain_text("<b>04")
        page.get_by_role("link", name="Its report").click()
        expect(page.frame_locator("#report").locator("header")).to_contain_text("s3.h5")
        (tmp_path / "s3_edits.tsv").write_text("onset\tduration\taction\tlabel\n1\t2\texclude\t\n")
        page.go_back()
        expect(page.locator("#point")).to_contain_text("<b>04")
        expect(page.locator("#stale")).to_be_visible()
        page.route("**/review?*", lambda route: route.fulfill(body="the viewer"))
        page.get_by_role("button", name="Review and correct").click()
        page.wait_for_url("**/review?name=s3.h5&*")
    page.close()
    assert Library(tmp_path).choices("s3.h5").proximal == "finger"
    assert errors == []


@pytest.mark.parametrize(
    ("column", "name"),
    [
        *(("recording", name) for name in ("../secret.edf", "{}/secret.edf", "..\\secret.edf")),
        *(("recording", name) for name in ("link.edf", "up/secret.edf", "up", "edited.edf")),
        *(("events_file", name) for name in ("../secret.edf", "link.edf")),
    ],
)
def test_no_cell_leads_out_of_the_folder(tmp_path, column, name):
    require(sys.platform != "win32", "needs links")
    library = Library(tmp_path / "library")
    for path in (tmp_path / "secret.edf", library.path("own.edf"), library.path("edited.edf")):
        path.write_text("x")
    for link in ("link.edf", "edited_edits.tsv"):
        (library.folder / link).symlink_to(tmp_path / "secret.edf")
    (library.folder / "up").symlink_to(tmp_path)
    row = {"recording": "own.edf", "subject": "a"}
    assert designs.check(library, designs.save(library, "s", designs.Table(rows=[row])))
    file = designs.save(library, "s", designs.Table(rows=[row | {column: name.format(tmp_path)}]))
    with pytest.raises(InputError, match="Row 2") as raised:
        designs.check(library, file)
    assert raised.value.field == f"0:{column}"


def test_a_saved_table_comes_back_and_the_command_takes_its_covariates(tmp_path):
    library, ages = Library(tmp_path), ["31", "45,5", "28"]
    rows = [
        {"recording": f"{n}.edf", "subject": f"={n}", "group": "", "visit": ""}
        | {"age": age, "notes": "a, b", "rate_hz": "250"}
        for n, age in enumerate(ages)
    ]
    for row in rows:
        (tmp_path / row["recording"]).write_text("x")
    others = [designs.Other(name="age", adjust=True), designs.Other(name="notes")]
    file = designs.save(library, "s", table := designs.Table(others=others, rows=rows))
    assert designs.load(library, "s") == table
    plan = plan_study(None, file.path)
    assert (plan.covariates, list(plan.table.age), plan.warnings) == (("age",), [31, 45.5, 28], ())


def test_a_recording_with_two_spaces_in_its_name_stays_in_the_design(tmp_path):
    write(simulate([("rest", 5)], rate_hz=125, seed=0).session, tmp_path / "S01  rest.h5")
    library = Library(tmp_path)
    table = designs.Table(rows=[{"recording": "S01  rest.h5", "subject": " S  01"}])
    designs.save(library, "pilot", table)
    [row] = designs.load(library, "pilot").rows
    assert (row["recording"], row["subject"]) == ("S01  rest.h5", "S 01")
    design = designs.check(library, designs.save(library, "pilot", table))
    assert [each.path.name for each in design.recordings] == ["S01  rest.h5"]
