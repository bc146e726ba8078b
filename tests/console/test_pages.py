"""The console in a real browser."""

import os
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import cuffwave
from cuffwave.reports import palette

expect.set_options(timeout=120_000)

PLACES = "[scrollY, ...['mark', 'traces', 'map'].map(id => $(id).getBoundingClientRect().y)]"
STRAIN = '[[step]]\nphase = "valsalva"\nduration_s = 15'


def fill(page, kind, **fields):
    page.locator("select[name=kind]").select_option(kind)
    page.get_by_text("More", exact=True).click()
    for name, value in fields.items():
        page.locator(f"input[name={name}]").fill(str(value))


def figure(page, name):
    return page.locator(f'#figures [data-name="{name}"] .value')


def fields_of(page):
    expect(page.locator("#setup")).to_be_visible()
    return page.evaluate("readForm()")


def look(page, name):
    if folder := os.environ.get("CUFFWAVE_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)


def test_a_vascular_run_grows_its_map_survives_a_reload_and_stops(opened, tmp_path):
    page = opened()
    page.set_viewport_size({"width": 1366, "height": 640})  # what a window leaves of 768
    fill(page, "cuff", speed=10, output="s01", subject="<b>S01</b>")
    look(page, "setup")
    page.get_by_role("button", name="Start recording").dblclick()
    for words in ("glaucoma", "lasts 40 s"):
        expect(page.locator("#question")).to_contain_text(words)
        page.locator("#yes").click()
    page.locator("#continue").click()
    expect(page.locator("#phase")).to_have_text("blood pressure")
    expect(page.locator("#error")).to_be_hidden()
    page.wait_for_function("beats.length")
    page.reload()
    expect(figure(page, "transit time")).to_contain_text("3")
    page.wait_for_function("beats.length > 25 && state.signals[3].level > 50")
    places = page.evaluate(PLACES)
    page.locator("#mark").click()
    expect(page.locator("#map")).to_have_attribute("aria-label", re.compile("marker 1$"))
    assert page.evaluate(PLACES) == places
    assert page.evaluate("[state.job, document.documentElement.scrollHeight]") == [1, 640]
    for part in ("#figures", "#traces", "#map", "#stop"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    look(page, "vascular")
    expect(page.locator("#running")).to_have_text(
        "cuff:sim · protocol vascular · subject <b>S01</b> · session s01"
    )
    expect(page.locator("#map")).to_have_attribute("aria-label", re.compile("beats through rest"))
    phase = page.evaluate("state.phases[0]")
    page.locator("#stop").click()
    expect(page.locator("#result-title")).to_contain_text("s01.h5: aborted")
    expect(page.locator("#cuffs h2")).to_have_text("The cuffs are empty")

    session = cuffwave.read(tmp_path / "s01.h5")
    assert (session.subject, len(session.devices[0]["confirmed"])) == ("<b>S01</b>", 2)
    assert "marker 1" in [event.label for event in session.events]
    rest = next(event for event in session.events if event.label == "rest")
    assert (phase["start_s"], phase["colour"]) == (pytest.approx(rest.onset_s), palette.BLUE)
    cuff_mmhg = session.channel("proximal_cuff").samples
    assert np.isfinite(cuff_mmhg).all()
    assert cuff_mmhg[-1] < 16
    with page.expect_popup() as report:
        page.get_by_role("link", name="Open the report").click()
    expect(report.value.frame_locator("iframe").locator("h1")).to_have_text(
        "The artery, beat by beat"
    )


def test_record_train_recognise(opened, tmp_path):
    page, subject = opened(), opened("/subject")
    fill(page, "bitalino", speed=4, cues="rest, <i>fist</i>, open_hand", repeats=1, subject="s")
    page.keyboard.press("Tab")
    expect(page.locator("#forewarnings")).to_contain_text("at least 2 repeats")
    page.locator("input[name=repeats]").fill("3")
    page.get_by_role("button", name="Check the signals").click()
    expect(page.locator("#traces")).to_have_attribute(
        "aria-label", ", ".join(f"EMG{n}: good" for n in range(1, 5))
    )
    page.get_by_role("button", name="Start recording").click()
    page.locator("#continue").click()
    subject.wait_for_function("$('text').textContent === '<i>fist</i>'")
    look(subject, "subject")
    page.locator("#mark").click()
    page.wait_for_function("$('traces').ariaLabel.endsWith('marker 1')")
    expect(subject.locator("#text")).to_have_text("The recording is done. Thank you.")
    page.get_by_role("button", name="Check the signals").click()
    expect(page.locator("#doing")).to_contain_text("Showing signals")
    expect(page.locator("#report")).to_have_attribute("href", re.compile("name=s_gestures"))
    page.keyboard.press("Escape")
    page.get_by_label("The channels lie in a ring").check()
    look(page, "to-train")
    page.locator("#train").click()
    expect(page.locator("#model-note")).to_contain_text("Saved s_gestures-model.h5")
    expect(page.locator("input[name=output]")).to_have_attribute("placeholder", "s_gestures-2")
    look(page, "trained")
    page.locator("input[name=speed]").fill("2")
    page.get_by_label("Follow a moved armband").check()
    page.get_by_role("button", name="Recognise live").click()
    for words in ("open hand", "<i>fist</i>"):
        expect(figure(page, "recognised")).to_have_text(words)
    expect(figure(page, "armband turned by")).to_have_text("0")
    expect(figure(page, "strength")).to_contain_text("%")
    look(page, "recognising")
    _, right, windows = page.evaluate("state.recognition.scores[0]")
    assert right > 0.9 * windows > 0

    events = cuffwave.read(tmp_path / "s_gestures.h5").events
    cues_s = np.array([event.onset_s for event in events if event.label == "open_hand"])
    shown_s = np.array([event.onset_s for event in events if event.label == "shown:open_hand"])
    assert len(cues_s) == 3
    assert len(shown_s) > 0  # a loaded machine may miss one, and then nothing is recorded for it
    assert all(np.any(cues_s <= each_s) for each_s in shown_s)


def test_the_eeg_screen_shows_both_stages(opened):
    page, subject = opened(), opened("/subject")
    fill(page, "cyton", speed=12, repeats=6, output="s")
    page.get_by_role("button", name="Start recording").click()
    page.locator("#continue").click()
    subject.wait_for_function("$('picture').ariaLabel === 'left'")
    look(subject, "arrow")
    page.locator("#train").click()
    expect(page.locator("#model-note")).to_contain_text("Saved")
    page.locator("input[name=output]").fill("t")
    page.locator("input[name=speed]").fill("4")
    page.get_by_role("button", name="Start recording").click()
    page.locator("#continue").click()
    for name in ("eyes", "movement or rest", "left or right", "cued", "confirmed decisions"):
        expect(figure(page, name)).to_be_visible()
    expect(page.locator('#figures [data-name="early"]')).to_contain_text("4 s after")
    look(page, "eeg")
    page.keyboard.press("Escape")
    expect(page.locator("#result-title")).to_contain_text("t.h5: aborted")
    page.evaluate("Object.assign(shown = state.recognition, {cues: [1, 2], unknown_cues: ['a']})")
    assert page.evaluate("scoresOf(shown)[0][1]").endswith("% on 1 of 2 cues")
    assert "does not know a." in page.evaluate("noticedOf({recognition: shown})")


def test_the_subjects_screen_stops_a_strain_and_says_so(opened, tmp_path):
    (tmp_path / "p.toml").write_text(STRAIN)
    page, subject = opened(), opened("/subject")
    fill(page, "cuff", speed=0.5)  # so that the strain outlasts a slow browser
    page.locator("select[name=protocol]").select_option("p.toml")

    def strain():
        page.locator("#record").click()
        page.locator("#yes").click()
        expect(subject.locator("#gauge")).to_be_visible()

    def is_told(words):
        expect(subject.locator(".urgent")).to_have_text(f"Stop blowing. Breathe normally.{words}")

    strain()
    subject.route("**/cue?*", lambda route: route.abort())
    is_told("")
    subject.unroute("**/cue?*")
    expect(subject.locator("#gauge")).to_be_visible()
    subject.keyboard.press("Escape")
    is_told(" The recording was stopped.")
    look(subject, "stopped")

    subject.evaluate("Object.defineProperty(navigator, 'keyboard', {})")  # as in Firefox
    subject.locator("body").click()
    subject.wait_for_function("document.fullscreenElement")
    strain()
    subject.evaluate("document.exitFullscreen()")
    is_told(" The recording was stopped.")
    expect(page.locator("#result-title")).to_contain_text("p-2.h5: aborted")


def test_the_self_test_can_be_stopped_and_its_result_is_offered(opened, tmp_path):
    page = opened("/selftest")
    page.locator("#test").click()
    expect(page.locator("#question")).to_contain_text("never run on a person")
    page.locator("#yes").click()
    page.wait_for_function("state.selftest?.mmhg?.[0] > 20")
    page.keyboard.press("Escape")
    expect(page.locator("#cuffs h2")).to_have_text("The bottle is empty")
    expect(page.locator("#verdict")).to_have_text("The self-test was stopped")
    assert list(tmp_path.iterdir()) == []

    page.locator("input[name=speed]").fill("10000")
    page.locator("#test").click()
    page.locator("#yes").click()
    expect(page.locator("#verdict")).to_have_text("The emulated rig passed")
    look(page, "selftest")
    page.get_by_role("link", name="Record with this calibration").click()
    calibration = page.locator("select[name=calibration]")
    expect(calibration).to_have_value(next(tmp_path.glob("emulator_*.json")).name)
    page.locator("input[name=port]").fill("COM3")  # a real rig would refuse it
    page.keyboard.press("Tab")
    expect(calibration).to_have_value("")
    page.locator("#ports").select_option("sim")
    expect(page.locator("input[name=port]")).to_have_value("sim")


def test_the_last_devices_settings_never_block_the_next(opened, tmp_path):
    cuffwave.drivers.Calibration().write(tmp_path / "rig.json")
    page = opened()
    page.locator("select[name=calibration]").select_option("rig.json")
    fill(page, "bitalino", port="sim,channels=1+2", names="EMG1=a", cues="a, b", repeats=2)
    chosen = fields_of(page)
    for number, kind in enumerate(("cyton", "bitalino", "cuff"), 1):
        page.locator("select[name=kind]").select_option(kind)
        assert kind != "bitalino" or fields_of(page) == chosen
        page.locator("#watch").click()
        page.wait_for_function(f"state.job === {number} && state.stage === 'watching'")
    page.locator("select[name=kind]").select_option("bitalino")
    page.locator("select[name=protocol]").select_option("arms")  # which has no cues to replace
    page.locator("#record").click()
    expect(page.locator("#continue")).to_be_visible()


def test_escape_stops_from_a_field_an_open_list_and_a_dialog(opened):
    page = opened()
    # A test's keys go straight to the page. A real one would stop at a list of the browser's own.
    assert page.evaluate(
        "!document.querySelector('datalist') && (!CSS.supports('appearance: base-select')"
        " || getComputedStyle(form.elements.kind, '::picker(select)').appearance === 'base-select')"
    )
    dialog = "document.body.appendChild(make('dialog', {}, input)).showModal()"
    page.evaluate("(input = make('input')).setAttribute('list', 'suggestions')")
    for distract in (
        page.locator("input[name=subject]").click,
        page.locator("select[name=protocol]").click,
        lambda: page.evaluate(dialog),
    ):
        page.locator("#watch").click()
        expect(page.locator("#doing")).to_contain_text("Showing signals")
        distract()
        assert page.evaluate("document.activeElement.getAttribute('list')") is None
        page.keyboard.press("Escape")
        expect(page.locator("#doing")).to_have_text("Nothing is running")


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"output": "../out"}, "no folder"), ({"names": "x=y"}, "no channel 'x'")],
)
def test_bad_input_is_explained(opened, tmp_path, fields, words):
    page = opened()
    fill(page, "cuff", **fields)
    page.get_by_role("button", name="Start recording").click()
    expect(page.locator("#error")).to_contain_text(words)
    expect(page.locator("[aria-invalid]")).to_have_attribute("name", next(iter(fields)))
    assert list(tmp_path.iterdir()) == []


def test_the_form_shows_what_runs_or_was_chosen_since(opened):
    page = opened()
    fill(page, "bitalino", port="sim,channels=1+2", subject="<b>", output="s", roles="ecg=EMG2")
    page.locator("select[name=protocol]").select_option("")
    chosen = fields_of(page)
    page.reload()
    assert fields_of(page) == chosen
    page.get_by_role("button", name="Check the signals").click()
    expect(page.locator("#running")).to_have_text("bitalino:sim,channels=1+2")
    page.reload()
    assert fields_of(page) == chosen
    expect(page.locator("input[name=roles]")).to_be_visible()
    assert fields_of(opened()) == chosen | {"output": ""}
    page.locator("input[name=subject]").fill("S02")
    page.reload()
    assert fields_of(page) == chosen | {"subject": "S02"}
    fields = page.locator("#setup :is(input, select):visible")
    heights = fields.evaluate_all("all => all.map(e => e.offsetHeight)")
    assert len(set(heights)) == 1


def test_stop_says_vent_unless_no_cuff_can_be_in_use(opened):
    page = opened()
    stop = page.locator("#stop")
    fill(page, "bitalino")
    expect(page.locator("#stop.idle")).to_have_text("Stop")
    page.get_by_role("button", name="Check the signals").click()
    expect(page.locator("#stop:not(.idle)")).to_have_text("Stop")
    page.locator("input[name=more]").fill("Cuff:sim")
    page.get_by_role("button", name="Check the signals").click()
    expect(stop).to_have_text("Stop and vent")
    stop.click()
    expect(page.locator("#stop.idle")).to_be_enabled()

    page.route("**/state?*", lambda route: route.abort())
    expect(page.locator("#stop:not(.idle)")).to_have_text("Stop and vent")
    other = opened()
    other.get_by_role("button", name="Check the signals").click()
    expect(other.locator("#doing")).to_contain_text("Showing signals")
    stop.click()
    expect(other.locator("#doing")).to_have_text("Nothing is running")


def test_contraindications_are_a_list_of_plain_text(opened, tmp_path):
    own = ["<b>Skin</b>: a rash; eczema.", "<img src=x> - anything else"]
    (tmp_path / "p.toml").write_text(f"contraindications = {own}\n{STRAIN}")
    page = opened()
    fill(page, "cuff")
    page.locator("select[name=protocol]").select_option("p.toml")
    page.get_by_role("button", name="Start recording").click()
    expect(page.locator("#question li")).to_have_text([re.compile("^Valsalva: retino"), *own])
    expect(page.locator("#question p").last).to_contain_text("Have you checked")
