"""The scripts of examples/ run, and find what was put into their recordings."""

import re
import runpy
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
# A pattern for one number that each prints, and where that must lie.
EXPECTED = {
    "artery": (r"rest: the median transit time is (\S+) ms", 28, 36),
    "eeg_movements": (r"default: (\d+)% of sides", 90, 100),
    "emg_motions": (r"default: (\d+)% of windows", 95, 100),
    "record": (r"(?s)recording finished.*held at (\d+) mmHg", 58, 62),
    "rehearse_study": (r"found (\S+) ms", -4.5, -2),
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_script_finds_the_truth(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    pattern, low, high = EXPECTED[script.stem]
    assert low <= float(re.search(pattern, capsys.readouterr().out)[1]) <= high
