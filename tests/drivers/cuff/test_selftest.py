"""The self-test finds what is wrong with a rig, and its result reaches the session."""

import io
import json
import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cuffwave
from cuffwave import InputError
from cuffwave.drivers import Calibration, CuffRig, DeviceError, connect
from cuffwave.drivers.calibration import SelfTest
from cuffwave.drivers.cuff import emulator
from cuffwave.drivers.cuff.circuit import SensorParts
from cuffwave.drivers.cuff.controller import Controller
from cuffwave.drivers.cuff.emulator import CuffEmulator, CuffParts, Parts
from cuffwave.drivers.emulation.emulator import LoopbackPort
from cuffwave.protocols.recording.selftest import compare_channels, selftest

SIM = ("--device", "cuff:sim", "--speed", "inf")
STORED = Path(__file__).with_name("version_1_selftest.json")


def failed(result):
    return [check.name for check in result.checks if not check.passed]


def test_a_sound_rig_passes_and_sessions_keep_the_result(command, tmp_path):
    Calibration(distal_gain=1.02, measured="then").write(path := tmp_path / "rig.json")
    finished = command("selftest", *SIM, "--yes", "-o", path)
    assert (finished.status, "FAIL" in finished.out) == (0, False)
    assert Calibration.read(path).distal_gain == 1.02

    command("record", *SIM, "--seconds", 1, "--calibration", path, "-o", tmp_path / "s.h5")
    stored = cuffwave.read(tmp_path / "s.h5").devices[0]["selftest"]
    assert stored["passed"] is True
    assert stored["delay_ms"] == pytest.approx(0, abs=0.1)
    assert stored["gain"] == pytest.approx(1.02 * 0.99 / 1.01, abs=0.01)


def test_the_slow_import_comes_before_the_rig_needs_its_keep_alive(monkeypatch):
    with connect("cuff:sim", speed=math.inf) as rig:
        monkeypatch.setitem(sys.modules, "scipy.signal", None)
        with pytest.raises(ImportError):
            selftest(rig)
        assert rig.time_s == 0


def test_each_poor_part_is_measured():
    parts = Parts(
        cuffs=(CuffParts(dead_band=0.3, leak_s=600), CuffParts(dead_band=0.7, valve_s=2.5)),
        sensors=(SensorParts(), SensorParts(delay_ms=1.6, gain=0.95)),
        mouth_offset_mmhg=11,
        supply_noise_mv=1,
    )
    result = selftest(CuffRig(LoopbackPort(CuffEmulator(parts=parts))))
    assert failed(result) == ["zero", "noise", "distal valve", "distal venting", "leak", "match"]
    assert all(bool(check.remedy) != check.passed for check in result.checks)
    assert (result.delay_ms, result.gain) == (
        pytest.approx(1.6, abs=0.15),
        pytest.approx(0.95, abs=0.01),
    )
    openings, flows_per_s = np.transpose(result.valve_curves["proximal"])
    np.testing.assert_allclose(flows_per_s, np.maximum(0, openings - 0.3) / 0.7, atol=0.03)


@pytest.mark.parametrize(
    ("fault", "words"), [("pinched-sensor-hose", "pinched"), ("blocked-hose", "blocked")]
)
def test_a_fault_ends_the_test_with_status_1_and_is_saved(command, tmp_path, fault, words):
    finished = command("selftest", *SIM, "--yes", "--fault", fault, "-o", tmp_path / "rig.json")
    assert (finished.status, words in finished.out) == (1, True)
    result = Calibration.read(tmp_path / "rig.json").selftest
    assert (result.passed, result.delay_ms, failed(result)) == (False, None, ["proximal pump"])


def test_a_pulse_ends_the_test_at_a_low_pressure(monkeypatch):
    monkeypatch.setattr(CuffRig, "move_to_bottle", lambda _: None)
    rows = []
    on_arm = CuffEmulator(log=rows.append)
    assert failed(selftest(CuffRig(LoopbackPort(on_arm)))) == ["bottle"]
    on_arm.advance(2)
    assert np.max(np.array(rows)[:, 1:]) < 55
    assert max(on_arm.true_mmhg) < 15


def test_a_rig_that_ignores_silence_is_found_and_vented(monkeypatch):
    monkeypatch.setattr(Controller, "_silent_s", property(lambda _: 0.0, lambda *_: None), False)
    with connect("cuff:sim", speed=math.inf) as rig:
        rig.start()
        rig.inflate(40)
        assert rig.time_to_vent_unattended_s(4) == math.inf
        rig.wait(2)
        assert rig.hazard == ""


def test_noise_that_both_channels_share_does_not_hide_their_delay():
    time_s, random = np.arange(300) / 500, np.random.default_rng(0)
    steps = [-gain * np.tanh((time_s - at_s) / 0.02) / 2 for gain, at_s in ((1, 0.1), (0.9, 0.102))]
    responses = np.array(steps) + random.normal(0, 0.03, (40, 1, 300))
    assert compare_channels(responses, 500) == pytest.approx((2, 0.9), rel=0.03)


def test_yes_does_not_answer_for_a_real_rig(command, monkeypatch):
    monkeypatch.setattr(emulator, "IDENTITY", replace(emulator.IDENTITY, emulator=False))
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    finished = command("selftest", *SIM, "--yes")
    assert (finished.status, "Nothing was inflated" in finished.err) == (2, True)


@pytest.mark.parametrize("flag", ["-o", "--calibration"])
@pytest.mark.parametrize("text", ["my notes", STORED.read_text()], ids=["other", "real rig"])
def test_no_file_is_lost_to_an_emulators_test(command, tmp_path, flag, text):
    (path := tmp_path / "rig.json").write_text(text)
    assert command("selftest", *SIM, "--yes", flag, path).status == 2
    assert path.read_text() == text


def test_old_firmware_is_told_to_update(monkeypatch):
    monkeypatch.setattr(emulator, "IDENTITY", replace(emulator.IDENTITY, revision=0))
    with pytest.raises(DeviceError, match="Flash the firmware"):
        selftest(CuffRig(LoopbackPort(CuffEmulator())))


@pytest.mark.parametrize(
    ("calibration", "words"),
    [((), "has no self-test"), (("--calibration", STORED), "failed its self-test (match)")],
)
def test_a_real_rig_is_warned_of(command, monkeypatch, tmp_path, calibration, words):
    monkeypatch.setattr(emulator, "IDENTITY", replace(emulator.IDENTITY, emulator=False))
    finished = command("record", *SIM, "--seconds", 1, *calibration, "-o", tmp_path / "s.h5")
    assert (finished.status, words in finished.err) == (0, True)


def test_a_real_rig_refuses_an_emulators_self_test(monkeypatch):
    monkeypatch.setattr(emulator, "IDENTITY", replace(emulator.IDENTITY, emulator=False))
    result = SelfTest(passed=True, delay_ms=0.0, gain=1.0, emulated=True)
    with pytest.raises(InputError, match="made on an emulator"):
        connect("cuff:sim", calibration=Calibration(selftest=result))


def test_a_stored_self_test_opens_and_follows_new_gains(tmp_path):
    earlier = Calibration.read(STORED)
    assert (earlier.selftest.delay_ms, failed(earlier.selftest)) == (1.6, ["match"])
    later = Calibration(distal_gain=1.04).with_selftest_of(earlier)
    assert later.selftest.gain == pytest.approx(1.04 * earlier.selftest.gain)
    later.write(tmp_path / "rig.json")
    assert Calibration.read(tmp_path / "rig.json") == later


@pytest.mark.parametrize("damage", [{"delay_ms": "soon"}, {"gain": 0}, {"checks": [1]}])
def test_a_damaged_self_test_is_refused(tmp_path, damage):
    stored = json.loads(STORED.read_text())
    stored["selftest"] |= damage
    (tmp_path / "rig.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="cannot be read as a calibration"):
        Calibration.read(tmp_path / "rig.json")
