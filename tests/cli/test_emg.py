import json
from dataclasses import replace

import pandas as pd
import pytest

import cuffwave
from tests.emg.forearm import cued, gripping, turned
from tests.reports.in_print import page_faults

MOTIONS = ("=1+1", "<b id=mine>{0}</b>", "fist")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cuffwave.write(cued(MOTIONS, 3), "a_train.h5")
    cuffwave.write(cued(MOTIONS, 1, skip=99), "a_test.h5")
    return tmp_path


def test_train_then_predict(command, folder):
    assert "fist (3)" in command("emg", "train", "a_train.h5", "-o", "m.h5").out
    assert "already exists" in command("emg", "train", "a_train.h5", "-o", "m.h5").err
    for per in ("window", "burst", "trial"):
        assert (
            command("emg", "predict", "m.h5", "a_test.h5", "--per", per, "-o", "o.csv").status == 0
        )
    rows = pd.read_csv("o.csv")
    assert list(rows) == ["onset_s", "duration_s", "label", "confidence", "strength"]
    assert list(rows["label"][1::2]) == ["'=1+1", *MOTIONS[1:]]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("train a_train.h5 --method svm -o x.h5", "Choose one of: default, hudgins-lda, swt-mlp"),
        ("train a_train.h5 --channel EMG9 -o x.h5", "EMG1, EMG2, EMG3"),
        ("train a_train.h5 --force -o a_train.h5", "also an input"),
        ("train fist.h5 -o x.h5", "the only motion is 'fist'"),
        ("predict a_train.h5 a_test.h5 -o x.csv", "not a model"),
        ("predict m.h5 a_test.h5 -o a_train.h5", "no table of decisions"),
        ("predict m.h5 a_test.h5 --per beat -o x.csv", "window, trial, burst"),
        ("predict m.h5 a_test.h5 --reject 80 -o x.csv", "from 0 to 1"),
        ("predict m.h5 fist.h5 --per trial -o x.csv", "--per burst"),
        ("evaluate a_test.h5 -o x", "only one trial"),
    ],
)
def test_bad_input_names_its_remedy(command, folder, arguments, words):
    cuffwave.write(replace(cued(("fist",)), events=()), "fist.h5")
    command("emg", "train", "a_test.h5", "-o", "m.h5")
    finished = command("emg", *arguments.split())
    assert (finished.status, words in finished.err) == (2, True), finished.err
    assert not list(folder.glob("x*"))


def test_the_report_compares_methods_and_keeps_labels_as_text(command, folder, browser):
    methods = ("--method", "default", "--method", "variance-ratio")
    finished = command(
        "emg", "evaluate", "a_train.h5", "--test", "a_test.h5", *methods, "-o", "out"
    )
    assert "Chance is 50.0 %" in finished.out
    summary = json.loads((folder / "out" / "summary.json").read_text())
    assert summary["methods"]["default"]["trial"]["value"] == 1
    assert [each["name"] for each in summary["provenance"]["inputs"]] == ["a_train.h5", "a_test.h5"]
    assert page_faults(folder / "out" / "report.html") == []
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto((folder / "out" / "report.html").as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    assert page.locator("figure .js-plotly-plot").count() == page.locator("figure").count() == 7
    assert (errors, page.locator("#mine").count()) == ([], 0)
    assert MOTIONS[1] in page.locator("#confusion-0-trial .ytick").all_text_contents()
    page.close()


def test_a_moved_ring_is_told_of_and_live_gives_the_stored_table(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cuffwave.write(cued(repeats=3, channels=6, rate_hz=200), "a.h5")
    cuffwave.write(turned(cued(repeats=2, channels=6, rate_hz=200, skip=9), 2), "b.h5")
    assert "in a ring" in command("emg", "train", "a.h5", "--ring", "-o", "m.h5").out
    assert "give --adapt" in command("emg", "predict", "m.h5", "b.h5", "-o", "o.csv").err
    for _ in range(2):  # the table is its own to replace
        run = command("emg", "predict", "m.h5", "b.h5", "--adapt", "--unknown", "-o", "o.csv")
        assert "At the end the armband was turned by 2 electrodes" in run.out
    live = "emg live m.h5 --device replay:b.h5 --speed 1000 --adapt --unknown"
    run = command(*live.split())
    assert "Following it" in run.err
    lines = pd.DataFrame(map(json.loads, run.out.splitlines()[:-1]))
    pd.testing.assert_frame_equal(lines, pd.read_csv("o.csv"), check_dtype=False)
    again = command("emg", "train", "b.h5", "--add-to", "m.h5", "--force", "-o", "m.h5")
    assert "also an input" in again.err
    assert "fist (5)" in command("emg", "train", "b.h5", "--add-to", "m.h5", "-o", "n.h5").out


def test_a_target_is_a_column_that_stays_text_and_has_a_report(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *muscles, force = gripping(0, 15).channels
    cuffwave.write(cuffwave.Session(channels=[*muscles, replace(force, name="=F,1")]), "a.h5")
    assert "Targets: =F,1" in command("emg", "train", "a.h5", "--target", "=F*", "-o", "m.h5").out
    for _ in range(2):
        assert command("emg", "predict", "m.h5", "a.h5", "-o", "o.csv").status == 0
    assert list(pd.read_csv("o.csv"))[-1] == "'=F,1"
    pd.read_csv("o.csv").assign(notes="mine").to_csv("o.csv", index=False)
    assert command("emg", "predict", "m.h5", "a.h5", "-o", "o.csv").status == 2
    assert "Mean R² is 0." in command("emg", "evaluate", "a.h5", "--target", "=F*", "-o", "out").out
    assert list(pd.read_csv("out/targets.csv")) == ["subject", "target", "unit", "r2", "rmse"]
    assert page_faults(tmp_path / "out" / "report.html") == []
