from dataclasses import replace

import pytest

from cuffwave import Event
from cuffwave.reports import write_vascular
from cuffwave.sysid import analyse
from tests.recordings import resting

MARKUP = "</script><b id=mine>x</b>"


@pytest.fixture(scope="module")
def page(browser, tmp_path_factory):
    session = resting(120, ectopic_per_min=2).session
    events = (
        Event(onset_s=0, duration_s=60, label="rest"),
        Event(onset_s=60, duration_s=60, label=MARKUP),
    )
    analysis = analyse(replace(session, events=events, subject=MARKUP))
    report = write_vascular(analysis, tmp_path_factory.mktemp("report"))
    page = browser.new_page()
    page.complaints, page.fetched = [], []
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("console", lambda line: line.type == "error" and page.complaints.append(line.text))
    page.on("request", lambda request: page.fetched.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    yield page
    page.close()


def test_every_figure_is_drawn_offline_and_survives_a_resize(page):
    page.set_viewport_size({"width": 900, "height": 700})
    page.wait_for_timeout(500)
    page.locator("#signals").get_by_title("Later").click()
    assert page.locator("figure .js-plotly-plot").count() == page.locator("figure").count() >= 6
    assert page.complaints == []
    assert [url for url in page.fetched if not url.startswith(("file:", "data:", "blob:"))] == []


def test_a_users_text_stays_text(page):
    assert page.locator("#mine").count() == 0
    assert MARKUP in page.locator(".subtitle").inner_text()
    assert MARKUP in page.locator("#heat-map .annotation-text").all_text_contents()


def test_each_trend_has_its_own_legend_as_colours_repeat(page):
    legends = page.locator("#trends .scrollbox").all()
    names = [legend.locator("text").all_text_contents() for legend in legends]
    assert ["fit on the next beat", "fit"] in names
    assert ["systolic", "diastolic"] in names


def test_a_figure_can_be_saved(page):
    with page.expect_download() as download:
        page.locator("#trends").get_by_title("Save as SVG").click()
    assert "Transit time" in download.value.path().read_text("utf-8")
