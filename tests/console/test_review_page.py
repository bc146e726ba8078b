"""The review page in a real browser. The tests share one console, and so its processes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import cuffwave
from cuffwave.console.server import running
from cuffwave.console.state import ConsoleState
from cuffwave.simulation import Disturbances, simulate
from cuffwave.sysid import read_edits

PHASES = [("rest", 70), ("cold_pressor", 30), ("valsalva", 15), ("recovery", 35)]
MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def session():
    return simulate(PHASES, rate_hz=250, disturbances=Disturbances(ectopic_per_min=2)).session


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    with running(ConsoleState(folder)) as address:
        yield folder, address


@pytest.fixture
def review(browser, library):
    """Saves a session in the library, and opens it. Any error on the page fails the test."""
    context, errors = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda failure: errors.append(failure.error.stack))

    def open_session(name, session):
        cuffwave.write(session, library[0] / name)
        page = context.new_page()
        page.goto(library[1].replace("/?", f"/review?name={name}&"))
        page.wait_for_function("page.signals?.sharp")
        return Reviewer(page, library[0] / name)

    yield open_session
    context.close()
    assert errors == []


class Reviewer:
    """Points at times as a person would."""

    def __init__(self, page, path):
        self.page, self.path, self.edits_path = page, path, cuffwave.sysid.edits_beside(path)

    def place(self, pane, time_s, where):
        """`where` is a row of bars, "lane" for the first lane, or "tip" for its trace."""
        script = """async ([name, time_s, where]) => {
            await new Promise(requestAnimationFrame);
            const pane = page[name], [lane] = pane.lanes, box = pane.canvas.getBoundingClientRect();
            const y = { lane: lane.top + 0.9 * lane.height, tip: lane.y(lane.valueAt(time_s)) };
            return [box.left + pane.x(time_s), box.top + (y[where] ?? ROW * (where + 0.5))];
        }"""
        return self.page.evaluate(script, [pane, time_s, where])

    def click(self, pane, time_s, where="lane"):
        self.page.mouse.click(*self.place(pane, time_s, where))

    def drag(self, pane, from_s, to_s, where):
        start, end = (self.place(pane, time_s, where) for time_s in (from_s, to_s))
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def select(self, from_s, to_s):
        self.page.keyboard.down("Shift")
        self.drag("trends", from_s, to_s, "lane")
        self.page.keyboard.up("Shift")

    def look_at(self, time_s):
        self.click("trends", time_s)
        self.page.wait_for_function("!page.frame && page.signals.sharp")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def saved(self, *actions):
        """Wait until the file ends with these actions and the beats follow. Give its last row."""
        script = """(end) => page.file.isCurrent(page.file.preview) && !page.moving
            && page.file.rows.map((row) => ` ${row.action}`).join("").endsWith(end)"""
        self.page.wait_for_function(script, arg="".join(f" {action}" for action in actions))
        return read_edits(self.edits_path)[-1] if actions else None

    def settle(self, state="current"):
        expect(self.page.locator("#freshness")).to_have_attribute("data-state", state)

    def beats(self, column):
        return np.array(self.page.evaluate(f"[...page.picture.beats.{column}]"))

    def bars(self, kind):
        bars = self.page.evaluate("page.picture.stretches")
        own = (bar for bar in bars if bar["kind"] == kind)
        return sorted((round(bar["from_s"]), round(bar["to_s"]), bar["label"]) for bar in own)


def test_every_correction_is_made_by_pointing_and_the_command_agrees(review, session, command):
    user = review("s.h5", session)
    page, recorded = user.page, user.path.read_bytes()
    user.settle()

    page.locator("#doubts").select_option("ectopic")
    page.keyboard.press("n")
    expect(page.locator("#chosen-text")).to_contain_text("came early")
    page.locator("#reason").fill(MARKUP)
    page.keyboard.press("Enter")
    page.keyboard.press("k")
    assert user.saved("restore").reason == MARKUP
    user.look_at(20)
    user.settle()
    page.keyboard.press("x")
    assert page.locator("#freshness").inner_text().startswith("Out of date")
    assert user.saved("restore", "reject").onset_s == pytest.approx(20, abs=1)
    expect(page.locator("#chosen-text")).to_contain_text("an edit rejects the beat")

    user.look_at(30)
    peaks_s = user.beats("r_peak_s")
    first_s, second_s = peaks_s[peaks_s > 30][:2]
    user.click("signals", first_s, "tip")
    page.keyboard.press("Delete")
    user.saved("remove_r_peak")
    assert first_s not in user.beats("r_peak_s")
    page.mouse.dblclick(*user.place("signals", first_s + 0.03, "lane"))
    assert user.saved("add_r_peak").onset_s == pytest.approx(first_s, abs=0.004)
    page.keyboard.down("Alt")
    user.drag("signals", second_s, second_s + 0.1, "tip")
    page.keyboard.up("Alt")
    moved_s = user.saved("move_r_peak").moved_to_s
    assert moved_s == pytest.approx(second_s + 0.1, abs=0.02)
    row = np.flatnonzero(user.beats("r_peak_s") == moved_s)[0]
    assert user.beats("interval_ms")[row - 1] == pytest.approx(1000 * (moved_s - first_s), abs=4)

    user.select(140, 143)
    page.keyboard.press("e")
    user.saved("exclude")
    user.drag("trends", 143, 147, 1)
    page.wait_for_function("page.file.rows.at(-1).duration_s > 6")
    user.saved("move_r_peak", "exclude")
    assert user.bars("excluded") == [(140, 147, "excluded")]

    user.drag("trends", 70.3, 74, 0)
    user.saved("phase")
    user.click("trends", 130, 0)
    user.press("Remove")
    user.saved("remove_phase")
    user.select(120, 145)
    page.locator("#label").fill(MARKUP)
    page.keyboard.press("Enter")
    user.saved("remove_phase", "phase")
    user.select(101, 114)
    user.press("Strain")
    user.saved("strain")
    user.select(1, 69)
    user.press("Baseline")
    user.saved("baseline")
    phases = [
        (1, 69, "rest"),
        (74, 100, "cold_pressor"),
        (100, 115, "valsalva"),
        (120, 145, MARKUP),
    ]
    assert user.bars("phase") == phases

    whole = read_edits(user.edits_path)
    page.reload()
    user.saved("baseline")
    page.keyboard.press("Control+z")
    page.keyboard.press("Control+z")
    user.saved("phase")
    user.press("Redo")
    user.press("Redo")
    user.saved("baseline")
    assert read_edits(user.edits_path) == whole
    user.settle()
    assert user.bars("strain") == [(101, 114, "strain")]
    expect(page.locator("#edit-list li")).to_have_count(len(whole))
    assert page.locator("main img, .unmatched").count() == 0

    out = user.path.parent / "by-command"
    assert command("vascular", user.path, "-o", out).status == 0
    table = pd.read_csv(out / "beats.csv")
    for column in ("onset_s", "accepted", "normal", "interval_ms", "transit_ms"):
        np.testing.assert_allclose(user.beats(column), table[column].astype(float), rtol=1e-9)
    summary = json.loads((out / "summary.json").read_text())
    shown = {
        group["title"]: {figure["key"]: figure["value"] for figure in group["figures"]}
        for group in page.evaluate("page.file.settled.groups")
    }
    assert shown["rest"]["rmssd_ms"] > 0
    for key, value in shown["rest"].items():
        written = summary["autonomic"]["rest"][key]
        assert value == (written and pytest.approx(written, rel=1e-5))
    for key, value in shown["cold_pressor: change from rest"].items():
        change = summary["contrasts"]["cold_pressor"][key]["change"]
        assert value == pytest.approx(change, rel=1e-5)
    expect(page.locator("#results")).to_contain_text(f"{shown['rest']['rmssd_ms']:.1f} ms")
    assert user.path.read_bytes() == recorded


def test_one_pulse_survives_a_failed_analysis_and_a_spreadsheet(review, session):
    user = review("one.h5", replace(session, channels=(session.channel("proximal"),)))
    page = user.page
    user.settle()
    user.look_at(20)
    page.keyboard.press("x")
    user.saved("reject")

    user.select(0.2, 150)
    user.press("Exclude")
    user.settle("failed")
    expect(page.locator("#failure")).to_contain_text("undo it")
    expect(page.locator("#freshness")).to_contain_text("Out of date")
    assert str(user.path.parent) not in page.locator("#failure").inner_text()
    user.press("Undo")
    user.settle()

    user.edits_path.write_text("onset\tduration\taction\n50\t5\texclde\n")
    expect(page.locator("#failure")).to_contain_text("line 2")
    user.edits_path.write_text("onset\tduration\taction\n50\t5\texclude\n")
    expect(page.locator("#elsewhere")).to_contain_text("1 added, 1 removed")
    user.press("Bring back what was removed")
    user.saved("exclude", "reject")

    page.locator("#reason").focus()
    with page.expect_request(lambda request: "/stop" in request.url):
        page.keyboard.press("Escape")


def test_a_recording_without_a_pulse_shows_its_signals_and_events(review):
    noise = np.random.default_rng(0).normal(size=(10, 30_000))
    channels = [cuffwave.Channel(name=f"E{n}", samples=x, rate_hz=500) for n, x in enumerate(noise)]
    events = [cuffwave.Event(onset_s=40, duration_s=4, label=MARKUP)]
    page = review("emg.h5", cuffwave.Session(channels=channels, events=events)).page
    page.get_by_role("button", name=MARKUP).click()
    page.wait_for_function("page.signals.shows(42) && !page.frame && page.signals.sharp")
    from_s, to_s, lanes = page.evaluate(
        "[page.signals.from_s, page.signals.to_s, page.signals.lanes.map((lane) => lane.range)]"
    )
    seen = noise[:8, round(500 * from_s) : round(500 * to_s)]
    np.testing.assert_allclose(lanes, np.c_[seen.min(axis=1), seen.max(axis=1)], rtol=1e-6)
    expect(page.locator("#undo")).to_be_hidden()
