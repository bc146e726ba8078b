"""The vascular page in a browser, on a laptop's screen."""

from dataclasses import replace

import numpy as np
import pytest

from cuffwave import Event
from cuffwave.reports import write_vascular
from cuffwave.simulation import Disturbances, simulate
from cuffwave.sysid import Edit, analyse

MARKUP = "</script><b id=mine>x</b>"


@pytest.fixture(scope="module")
def analysis():
    phases, noise = [("rest", 50), ("cold_pressor", 70)], Disturbances(noise_mmhg=0.2)
    session = simulate(phases, rate_hz=250, disturbances=noise).session
    events = (
        Event(onset_s=0, duration_s=50, label="rest"),
        Event(onset_s=50, duration_s=70, label=MARKUP),
    )
    edits = [
        Edit(onset_s=20, duration_s=4, action="exclude", reason=MARKUP),
        Edit(onset_s=30, action="remove_phase", label="tilt"),
    ]
    return analyse(replace(session, events=events, subject=MARKUP), edits=edits)


@pytest.fixture(scope="module")
def page(analysis, browser, tmp_path_factory):
    report = write_vascular(analysis, tmp_path_factory.mktemp("report"))
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(120_000)
    page.complaints, page.fetched = [], []
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.complaints.append(line.text))
    page.on("request", lambda request: page.fetched.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-drawn]")
    yield page
    page.close()


def traces(page, selector):
    """The points that are drawn, by the name of their trace."""
    found = page.locator(f"{selector} .plot").evaluate(
        "plot => plot.data.map(({name, x, y}) => [name, Array.from(x), Array.from(y)])"
    )
    return {name: np.array(points, float) for name, *points in found}


def click_at(page, figure, time_s):
    """Click that time in a figure, and return the row of the beat that is then shown."""
    page.locator("#beat").evaluate("panel => delete panel.dataset.beat")
    page.keyboard.press("Escape")
    start_s, end_s = page.locator(f"{figure} .plot").evaluate("plot => plot.layout.xaxis.range")
    area = page.locator(f"{figure} .nsewdrag").first
    x = area.bounding_box()["width"] * (time_s - start_s) / (end_s - start_s)
    area.click(position={"x": x, "y": 30})
    return int(page.locator("#beat[data-beat]").get_attribute("data-beat"))


def test_the_first_screen_has_the_verdict_the_changes_and_the_surface(page):
    assert "An edit matches nothing" in page.locator(".verdict").inner_text()
    for selector in (".verdict", "#changes", "#change-surface"):
        box = page.locator(selector).bounding_box()
        assert box["y"] + box["height"] < 768
    assert page.locator("#signals").bounding_box()["y"] < 1000


def test_a_click_on_the_surface_shows_that_beat(page, analysis):
    box = page.locator("#change-surface .plot").bounding_box()
    x, y = box["x"] + 0.45 * box["width"], box["y"] + 0.5 * box["height"]
    label = page.locator("#change-surface .hovertext")
    for nudge in range(100):  # the scene finds the point under the mouse a frame later
        page.mouse.move(x + nudge % 2, y)
        if label.count():
            break
    time_s = float(label.text_content().split("time ")[1].split(" s")[0])
    page.mouse.click(x, y)
    row = int(page.locator("#beat[data-beat]").get_attribute("data-beat"))
    assert analysis.beats["onset_s"][row] == pytest.approx(time_s, abs=2)
    page.keyboard.press("Escape")


def test_the_surface_switches_and_keeps_its_zoom(page, analysis):
    def switch(label, name):
        page.locator(".switch figure:visible").get_by_role("button", name=label).click()
        page.wait_for_selector(f"#{name} .heatmaplayer image")
        assert page.locator(".switch figure:visible").get_attribute("id") == name
        z = page.locator(f"#{name} .plot").evaluate("p => p.data[0].z.map((row) => [...row])")
        return (z := np.array(z, float).T)[np.isfinite(z[:, 0])]

    change, responses = switch("Map", "change-heat-map"), analysis.responses
    resting, late = responses.onset_s < 50, responses.onset_s > 90
    assert np.abs(change[late]).max(axis=1).min() > 2 * np.median(
        np.abs(change[resting]).max(axis=1)
    )
    np.testing.assert_allclose(
        switch("Smoothed", "smoothed-heat-map"), responses.impulse_smooth, 0, 0.05
    )
    page.locator("#smoothed-heat-map .plot").evaluate(
        "p => Plotly.relayout(p, {'xaxis.range': [60, 80]})"
    )
    np.testing.assert_allclose(switch("Raw", "heat-map"), responses.impulse, 0, 0.05)
    page.wait_for_function("document.querySelector('#heat-map .plot').layout.xaxis.range[0] == 60")


@pytest.mark.parametrize(("figure", "row"), [("#heat-map", 75), ("#trends", 40), ("#signals", 4)])
def test_a_click_shows_the_beat_with_its_model(page, analysis, figure, row):
    beat = analysis.beats.iloc[row]
    assert click_at(page, figure, beat["onset_s"] + 0.4) == row
    shown = traces(page, "#beat")
    (time_s, measured), modelled = shown["measured, as fitted"], shown["modelled"][1]
    fit = 100 * (
        1 - np.linalg.norm(measured - modelled) / np.linalg.norm(measured - measured.mean())
    )
    assert fit == pytest.approx(beat["fit_percent"], abs=0.3)
    distal = analysis.distal.samples[np.rint(time_s * analysis.distal.rate_hz).astype(int)]
    np.testing.assert_allclose(measured, distal, atol=0.05 * np.ptp(distal))
    impulse = analysis.responses.impulse[analysis.beats["accepted"][:row].sum()]
    drawn = shown["impulse response, with 95 % band"][1]
    np.testing.assert_allclose(drawn, impulse, atol=0.02 * impulse.max())


def test_a_click_on_a_rejected_beat_says_why(page, analysis):
    assert analysis.beats["reject_reason"][click_at(page, "#trends", 22)] == "excluded"
    assert "Rejected: the beat touches a stretch" in page.locator("#beat").inner_text()
    assert "modelled" not in traces(page, "#beat")
    page.keyboard.press("Escape")


def test_an_edit_is_listed_and_drawn(page):
    assert "Remove the phase “tilt”" in page.locator("tr.marked").inner_text()
    page.get_by_role("link", name="20.0 to 24.0").click()
    page.locator("#signals").get_by_text("Exclude", exact=True).wait_for()


def test_many_beats_are_drawn_as_quantiles(page, analysis):
    page.evaluate(
        "drawn(document.getElementById('trends')).then((view) => "
        "Object.assign(view, { most_points: 20, bins: 4 }).reset())"
    )
    beats = analysis.beats.query("accepted")
    quarter = (beats["onset_s"] + beats["duration_s"] / 2) // (analysis.proximal.duration_s / 4)
    medians = beats["transit_ms"].groupby(quarter).median()
    np.testing.assert_allclose(traces(page, "#trends")["median"][1], medians, atol=0.05)


def test_a_users_text_stays_text(page):
    assert page.locator("#mine").count() == 0
    assert MARKUP in page.locator(".subtitle").inner_text()
    assert MARKUP in page.locator("#trends .annotation-text").all_text_contents()
    assert MARKUP in page.locator("#changes .ytick").all_text_contents()


def test_folded_figures_are_drawn_offline_and_survive_a_resize(page):
    page.get_by_text("Other readings").click()
    page.locator("#model-trends svg").get_by_text("fit on the next beat").wait_for()
    page.set_viewport_size({"width": 900, "height": 700})
    page.locator("#signals").get_by_title("Later").click()
    assert page.complaints == []
    assert [url for url in page.fetched if not url.startswith(("file:", "data:", "blob:"))] == []


def test_a_figure_can_be_saved(page):
    with page.expect_download() as download:
        page.locator("#trends").get_by_title("Save as SVG").click()
    assert "Transit time" in download.value.path().read_text("utf-8")
