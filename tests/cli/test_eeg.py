import json

import pandas as pd
import pytest

import cuffwave
from cuffwave.simulation.eeg import HEADSET
from tests.eeg.runs import relabelled, run, trained
from tests.reports.in_print import page_faults

LABELS = ("--left", "T1", "--right", "T2", "--rest", "T0")


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"anna_run{seed}.h5" for seed in (1, 2, 3)]
    for seed, path in enumerate(paths, 1):
        cuffwave.write(relabelled(run(seed), {"left": "T1", "right": "T2", "rest": "T0"}), path)
    return paths


def test_train_add_and_predict(command, files, tmp_path):
    model, table = tmp_path / "model.h5", tmp_path / "out.csv"
    assert command("eeg", "train", files[0], *LABELS, "-o", model).status == 0
    assert "left (12), right (12)" in command("eeg", "train", files[1], "--add-to", model).out
    assert command("eeg", "predict", model, files[2], "--per", "trial", "-o", table).status == 0
    trials = pd.read_csv(table)
    assert ",".join(trials) == (
        "onset_s,duration_s,label,confidence,movement_score,side,eye_movement,early_side,delay_s"
    )
    assert command("eeg", "predict", model, files[2], "--per", "trial", "-o", table).status == 0
    assert list(trials["label"]) == [event.label for event in run(3).events]
    assert set(trials["side"]) == {"left", "right"}

    before = model.read_bytes()
    for arguments, message in [
        (("train", files[0], *LABELS, "-o", model), "--force"),
        (("train", files[0], *LABELS), "-o MODEL.h5"),
        (("train", files[0], "-o", tmp_path / "new.h5"), "anna_run1.h5 has no trial"),
        (("train", files[0], *LABELS, "-o", files[0], "--force"), "anna_run1.h5"),
        (("train", files[0], "--add-to", model), "same recording"),
        (("train", files[2], "--add-to", model, "--method", "cmi"), "method is default"),
        (("train", files[2], "--add-to", model, "--control", "soon"), "A:B"),
        (("predict", files[0], files[1], "-o", table), "not a model"),
        (("predict", model, files[1], "-o", files[0]), "no table of decisions"),
        (("predict", model, files[1], "--per", "burst", "-o", table), "one of: window, trial"),
    ]:
        finished = command("eeg", *arguments)
        assert (finished.status, finished.err.count("\n")) == (2, 1)
        assert message in finished.err
    assert model.read_bytes() == before


def test_evaluate(command, files, tmp_path):
    options = "--method", "cmi", "--band", "16:24", "--false-positives", "20"
    finished = command("eeg", "evaluate", *files[:2], *LABELS, *options, "-o", tmp_path / "out")
    assert finished.status == 0
    assert "control: occipital" in finished.out
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["bands_hz"] == {"anna": [16, 24]}
    assert page_faults(tmp_path / "out" / "report.html", 180) == []
    assert summary["methods"]["cmi"]["side"]["value"] > 0.9
    assert summary["methods"]["cmi"]["false_positives"]["value"] == pytest.approx(0.2, abs=0.08)
    assert (
        len(pd.read_csv(tmp_path / "out" / "trials.csv")) == 3 * 48 + 24
    )  # no rest before the cue


def test_others_with_and_without_calibration(command, files, tmp_path):
    folder, model = tmp_path / "others", tmp_path / "model.h5"
    for seed, name in enumerate(("anna_run7", "bo_run1", "cy_run1"), 4):
        cuffwave.write(run(seed, 8, HEADSET), folder / f"{name}.h5")
    options = *LABELS, "--others", folder, "-o", model, "--force"
    printed = command("eeg", "train", files[0], *options, "--rebound", "4.5:6").out
    assert "Other people: 2" in printed
    assert "0.5 to 4 s after the cue, and the rebound at 4.5 to 6 s" in printed
    assert "no calibration" in command("eeg", "train", *options).out
    table = tmp_path / "out.csv"
    assert command("eeg", "predict", model, files[1], "--per", "trial", "-o", table).status == 0
    assert list(pd.read_csv(table)["side"][1::2]) == [e.label for e in run(2).events[1::2]]
    for arguments, message in [
        (("train", "-o", model, "--force"), "nothing to learn from"),
        (("train", "--others", folder, "-o", folder / "bo_run1.h5", "--force"), "also an input"),
        (("train", files[0], *options, "--method", "csp"), "Only the method default"),
        (("train", files[0], *options, "--classes", "left"), "at least two movements"),
        (("evaluate", files[0], *LABELS, "--no-calibration", "-o", tmp_path / "r"), "--others"),
    ]:
        finished = command("eeg", *arguments)
        assert (finished.status, message in finished.err) == (2, True), finished.err


def test_live_confirms_only_when_asked(command, tmp_path):
    trained().save(tmp_path / "model.h5")
    cuffwave.write(run(3, 3), tmp_path / "new.h5")
    live = "eeg", "live", tmp_path / "model.h5", "--device", f"replay:{tmp_path / 'new.h5'}"
    plain, both = (
        [json.loads(line) for line in command(*live, "--speed", "1000", *more).out.splitlines()]
        for more in ((), ("--confirm",))
    )
    assert [line for line in both if "decision" not in line] == plain
    marked = [(d["onset_s"], d["decision"], d["delay_s"]) for d in both if "decision" in d]
    assert marked[:3] == [(4, "early", 4), (4, "confirmed", 6.5), (12, "early", 4)]
