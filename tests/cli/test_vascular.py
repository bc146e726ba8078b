import json
import subprocess
import sys

import h5py
import pandas as pd
import pytest

from cuffwave import write
from cuffwave.simulation import simulate
from tests.recordings import resting


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write(resting().session, tmp_path_factory.mktemp("vascular") / "rest.h5")[0]


def test_a_real_recording_gives_its_tables_and_report(command, data, tmp_path):
    done = command(
        "vascular", data / "vascular/icu/mixedsignals.hea",
        "--proximal", "abp", "--distal", "Pleth", "--ecg", "II", "-o", tmp_path,
    )  # fmt: skip
    assert done.status == 0
    assert "instrument's own delay" in done.err
    beats = pd.read_csv(tmp_path / "beats.csv")
    with h5py.File(tmp_path / "responses.h5") as responses:
        assert responses["impulse"].shape == (beats.accepted.sum(), len(responses["lag_s"]))
    assert str(tmp_path / "report.html") in done.out


def test_the_demo_shows_the_artery_stiffen_in_the_cold(command, tmp_path):
    assert command("demo", "-o", tmp_path).status == 0
    transit_ms = pd.read_csv(tmp_path / "beats.csv").groupby("phase").transit_ms.median()
    assert transit_ms["cold_pressor"] < transit_ms["rest"] - 1


def test_order_flags_reach_the_search(command, recording, tmp_path):
    command("vascular", recording, "--na", "2", "--nb", "3:4", "--nk", "0:0", "-o", tmp_path)
    beats = pd.read_csv(tmp_path / "beats.csv").dropna(subset="na")
    assert set(zip(beats.na, beats.nb, beats.nk, strict=True)) <= {(2, 3, 0), (2, 4, 0)}
    assert len(beats) > 50


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--distal", "wrist"], "proximal, distal, ecg"), (["--na", "1-6"], "such as 1:6")],
)
def test_bad_flags_exit_2_and_write_nothing(command, recording, tmp_path, flags, message):
    done = command("vascular", recording, *flags, "-o", tmp_path / "out")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_help_loads_no_numerical_library():
    check = "import sys, cuffwave.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def test_one_pressure_channel_is_enough_for_a_valsalva(command, data, tmp_path):
    file = data / "vascular" / "valsalva" / "Subject_1.mat"
    assert command("vascular", file, "--proximal", "Blodtryk", "-o", tmp_path).status == 0
    (found,) = json.loads((tmp_path / "summary.json").read_text())["valsalva"]
    assert (found["start_s"], found["end_s"]) == pytest.approx((23, 43), abs=3)
    assert found["ratio"] == pytest.approx(3.30, rel=0.03)


@pytest.mark.parametrize("name", ["vascular", "study"])
def test_a_search_of_hours_is_refused(command, tmp_path, name):
    write(simulate([("rest", 70)], rate_hz=200).session, path := tmp_path / "a.h5")
    orders = ["--na", "1:100", "--nb", "1:100", "--nk", "0:2000"]
    finished = command(name, path, *orders, "-o", tmp_path / "out")
    assert finished.status == 2
    assert "20,010,000 structures for each of" in finished.err
    assert "Narrow --na" in finished.err


def test_one_recording_loads_no_slow_library(recording, tmp_path):
    line = [sys.executable, "-X", "importtime", "-m", "cuffwave", "vascular", recording]
    run = subprocess.run([*line, "-o", tmp_path], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    slow = {f"scipy.{name}" for name in ("signal", "stats", "interpolate", "optimize", "io")}
    assert "scipy.ndimage._filters" in loaded
    slow |= {"sklearn", "statsmodels", "matplotlib", "plotly", "rich"}
    assert not {name for name in loaded if {name.partition(".")[0], name.rpartition(".")[0]} & slow}
