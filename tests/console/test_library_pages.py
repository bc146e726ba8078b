"""The whole job in a browser, as someone does it who never opens a terminal."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import cuffwave
from cuffwave.console.actions import Actions
from cuffwave.console.server import running
from cuffwave.console.state import ConsoleState
from tests.console.work import AtOnce

expect = pytest.importorskip("playwright.sync_api").expect
PATIENCE = {"timeout": 120_000}


@contextmanager
def console_at(browser, console, path):
    """Any error on a page fails the test."""
    context, errors = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(PATIENCE["timeout"])
    context.on("weberror", lambda failure: errors.append(failure.error))
    with running(console) as address, context:
        page = context.new_page()
        page.goto(address.replace("/?", path))
        yield page
    assert errors == []


def test_a_file_is_opened_corrected_and_found_again_after_a_restart(browser, tmp_path):
    (pulse,) = cuffwave.simulation.simulate([("rest", 20)]).session.with_role("proximal")
    np.savetxt(tmp_path / "lab.csv", pulse.samples, "%.3f", header="ABP", comments="")
    folder = tmp_path / "library"

    with console_at(browser, ConsoleState(folder), "/library?") as page:
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Open files").click()
        chooser.value.set_files(tmp_path / "lab.csv")
        rate = page.get_by_label("Sampling rate")
        expect(rate).to_have_attribute("aria-invalid", "true", **PATIENCE)
        expect(page.get_by_role("alert")).to_contain_text("“Sampling rate”")
        rate.fill(f"{pulse.rate_hz:g}")
        page.get_by_label("Subject's code").fill("<b>S01")
        expect(page.locator("[name=proximal]")).to_have_value("ABP", **PATIENCE)
        page.get_by_role("button", name="Analyse").click()
        page.get_by_role("link", name="Review and correct").click()
        page.wait_for_selector("#freshness[data-state=current]")
        page.keyboard.press(".")
        page.keyboard.press("x")
        expect(page.locator("#chosen-text")).to_contain_text("an edit rejects", **PATIENCE)
    before = pd.read_csv(folder / "lab-report" / "beats.csv")["accepted"].sum()

    restarted = ConsoleState(folder)
    restarted.actions = Actions(restarted.library, restarted.catalogue, AtOnce(folder))
    with console_at(browser, restarted, "/library?") as page:
        row = page.get_by_role("row").filter(has_text="lab.csv")
        expect(row).to_contain_text("<b>S01", **PATIENCE)
        row.get_by_role("link", name="Report").click()
        expect(page.locator("#stale")).to_contain_text("older than the corrections", **PATIENCE)
        address = page.url
        with page.expect_navigation():
            page.get_by_role("button", name="Renew the report").click()
        expect(page.frame_locator("#report").locator("header")).to_contain_text("lab.csv")
        page.wait_for_selector("#review:visible")
        assert (page.url, page.is_hidden("#stale")) == (address, True)
        with page.expect_download() as download:
            page.get_by_label("Download").select_option(label="beats.csv")
        assert pd.read_csv(download.value.path())["accepted"].sum() == before - 1


def test_escape_vents_from_a_report_whose_own_script_can_do_nothing(browser, tmp_path):
    inner = tmp_path / "study" / "a b"
    inner.mkdir(parents=True)
    (inner / "report.html").write_text(
        '<h1>One</h1><li>Check --rate.</li><a href="t.csv">table</a>'
    )
    (inner / "t.csv").write_text("1,2")
    summary = '{"cuffwave_version": "0.1.0", "recordings": [], "failures": []}'
    (inner.parent / "summary.json").write_text(summary)
    (inner.parent / "report.html").write_text(
        """<a href="a%20b/report.html">recording</a><p id="got"></p><script>
        const tries = [() => parent.location.search, () => fetch("/state"), () => localStorage];
        Promise.allSettled(tries.map(async (each) => each()))
          .then((all) => (got.textContent = all.map((each) => each.status)));
        </script>"""
    )
    console, pressed = ConsoleState(tmp_path), []
    console.press = lambda button, about="": pressed.append(button)

    def assert_escape_vents(page):
        pressed.clear()
        with page.expect_response("**/stop?*"):
            page.keyboard.press("Escape")
        assert pressed == ["stop"]

    with console_at(browser, console, "/view?name=study&") as page:
        report = page.frame_locator("#report")
        expect(report.locator("#got")).to_have_text("rejected,rejected,rejected", **PATIENCE)
        report.get_by_role("link", name="recording").click()
        page.wait_for_url("**/view?*file=a+b%2Freport.html*")
        expect(report.locator("li")).to_have_text("Check “Sampling rate”.")
        report.locator("h1").click()
        assert_escape_vents(page)
        with page.expect_download() as download:
            report.get_by_role("link", name="table").click()
        assert download.value.path().read_text() == "1,2"
        origin, token = page.url.split("/view")[0], page.url.split("token=")[1]
        # The frame's own address, as when a link is opened in a new tab.
        for address in (page.frames[1].url, "/library", "/item?name=gone", "/nowhere", "/report"):
            query = f"{'&' if '?' in address else '?'}token={token}"
            page.goto(address if address.startswith(origin) else origin + address + query)
            assert_escape_vents(page)
