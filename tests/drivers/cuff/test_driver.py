"""The host's side: its own limits, calibration, and what it says when it cannot connect."""

import errno
import math
import os
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import serial

from cuffwave import InputError
from cuffwave.drivers import Calibration, CuffRig, DeviceError, connect
from cuffwave.drivers.cuff import codec
from cuffwave.drivers.cuff.circuit import Sensor
from cuffwave.drivers.cuff.controller import Controller, CuffControl
from cuffwave.drivers.cuff.emulator import IDENTITY, SENSOR_GAINS, CuffEmulator, Parts
from cuffwave.drivers.emulation.emulator import LoopbackPort
from cuffwave.drivers.transport.ports import SerialPort, _explain_open_error
from cuffwave.protocols.recording.calibration import calibrate
from cuffwave.signals.heartbeats import find_r_peaks
from cuffwave.simulation import Physiology
from tests.conftest import require
from tests.drivers.cuff import trials


def started(*faults, calibration=None):
    emulator = CuffEmulator(faults=faults)
    rig = CuffRig(LoopbackPort(emulator), calibration)
    rig.start()
    return rig, emulator


@pytest.fixture
def lawless(monkeypatch):
    """Firmware that keeps none of its limits."""
    monkeypatch.setattr(Controller, "_trip", lambda *_: None)
    monkeypatch.setattr(CuffControl, "pump", property(lambda cuff: cuff.pumping))
    monkeypatch.setattr(CuffControl, "rest_owed_s", property(lambda _: 0.0, lambda *_: None), False)


def test_the_host_keeps_the_time_limit(lawless):
    rig, emulator = started()
    rig.inflate(190)
    with pytest.raises(DeviceError, match="limit of 180 s"):
        rig.wait(200)
    emulator.advance(180.5 - rig.time_s)  # it passed 15 mmHg after more than 0.5 s
    assert max(emulator.true_mmhg) < 15


def test_the_host_keeps_the_ceiling(lawless, monkeypatch):
    inflate = CuffControl.inflate
    monkeypatch.setattr(CuffControl, "inflate", lambda cuff, _: inflate(cuff, 350))
    rig, emulator = started()
    rig.inflate(100, "distal")
    with pytest.raises(DeviceError, match="distal cuff went above the pressure ceiling"):
        rig.wait(30)
    assert emulator.true_mmhg[1] < 206
    rig.wait(4)
    assert max(emulator.true_mmhg) < 15


def test_the_host_stops_a_pump_that_does_nothing(lawless):
    rig, _ = started("blocked-hose@3")
    rig.inflate(150)
    with pytest.raises(DeviceError, match="proximal cuff did not rise"):
        rig.wait(6)
    with pytest.raises(DeviceError, match="stopped for a fault"):
        rig.inflate(50)


@pytest.mark.parametrize(
    ("fault", "words", "by_s"),
    [
        ("pinched-sensor-hose", "pinched", 8),
        ("open-sensor@9", "broken wire", 9),
        ("stuck-sensor@13", "stuck sensor", 15),
        ("stuck-valve", "did not fall", 26),
    ],
)
def test_the_host_guards_old_firmware(lawless, monkeypatch, fault, words, by_s):
    monkeypatch.setattr("cuffwave.drivers.cuff.emulator.IDENTITY", replace(IDENTITY, revision=0))
    rig, emulator = started(fault)
    assert "firmware is old" in rig.cautions[0]

    def squeeze():
        rig.inflate(195, "proximal")
        while rig.state("proximal") != "holding":
            rig.read()
        assert rig.pressure_mmhg("proximal") > 190
        rig.bleed(100, 3, "proximal")
        rig.wait(12)

    with pytest.raises(DeviceError, match=words):
        squeeze()
    assert rig.time_s < by_s
    assert emulator.true_mmhg[0] < 220


def test_an_arm_that_flexes_during_inflation_is_no_fault(monkeypatch):
    rig, emulator = started()
    sense = Sensor.sense

    def flexed(sensor, mmhg):
        bump = math.sin(math.pi * min(max(emulator.time_s - 11, 0), 1)) ** 2
        return sense(sensor, [each + 20 * bump for each in mmhg])

    monkeypatch.setattr(Sensor, "sense", flexed)
    rig.inflate(190, "proximal")
    rig.wait(20)
    assert emulator.true_mmhg[0] == pytest.approx(190, abs=4)


def test_a_cuff_without_a_pulse_is_probed_and_restored():
    rig, emulator = started()
    rig.move_to_bottle()
    rig.inflate(100)
    rig.wait(8)
    rig.edges()
    rig.wait(20)
    assert any(edge.label.endswith(":pump") for edge in rig.edges())
    assert emulator.true_mmhg[0] == pytest.approx(100, abs=2)


@pytest.mark.parametrize(("offset_mmhg", "reads_mmhg"), [(9.4, 0), (-9.4, 0), (30, 30)])
def test_the_mouth_sensor_is_zeroed_or_warned_of(offset_mmhg, reads_mmhg):
    rig = CuffRig(LoopbackPort(CuffEmulator(parts=Parts(mouth_offset_mmhg=offset_mmhg))))
    rig.start()
    assert rig.wait(1)[codec.MOUTH].mean() == pytest.approx(reads_mmhg, abs=0.2)
    assert ["mouth sensor" in caution for caution in rig.cautions] == [True] * bool(reads_mmhg)


def test_supply_noise_is_warned_of():
    assert "quiet supply" in started("supply-noise")[0].cautions[0]


def test_the_ecg_has_its_own_zero_and_limits():
    rig, _ = started()
    assert abs(np.median(rig.wait(2)[codec.ECG])) < 0.1
    assert rig.channels[codec.ECG].limits == pytest.approx((-1.43, 1.43), abs=0.01)


@pytest.mark.parametrize(("seed", "fault"), [(0, ""), (1, "stuck-pump"), (2, "leak")])
def test_random_parts_with_a_fault(tmp_path, seed, fault):
    done = trials.trial(trials.emulated, tmp_path, seed, fault)
    assert done.named if fault else not done.cause, done
    assert done.kept
    assert done.over_ceiling_mmhg < 20
    assert done.stalled_s <= 10


def test_the_host_keeps_the_rest(lawless):
    rig, _ = started()
    rig.inflate(60)
    rig.wait(5)
    rig.vent()
    rig.wait(30)
    with pytest.raises(DeviceError, match="must rest"):
        rig.inflate(60)
    rig.wait(2)
    rig.inflate(60)


@pytest.mark.parametrize("mmhg", [196, 5, math.nan, math.inf])
def test_a_target_out_of_range_runs_no_pump(mmhg):
    rig, emulator = started()
    with pytest.raises(InputError, match="from 20 to 195"):
        rig.inflate(mmhg)
    rig.wait(1)
    assert emulator.true_mmhg == (0, 0)


def test_no_ceiling_lies_above_300():
    rig, _ = started()
    rig.ceiling_mmhg = 301
    with pytest.raises(InputError, match="25 to 300"):
        rig.start()


def test_two_points_make_the_sensors_true(tmp_path):
    rig, emulator = started()
    gains = calibrate(rig, lambda cuff: emulator.true_mmhg[codec.CUFFS.index(cuff)])
    found = gains.proximal_gain, gains.distal_gain
    # The emulator's cuffs are on an arm, whose collapsed artery takes 2 mmHg off the sensor.
    np.testing.assert_allclose(found, 1 / np.array(SENSOR_GAINS), atol=0.016)
    gains.write(tmp_path / "gains.json")
    rig, emulator = started(calibration=Calibration.read(tmp_path / "gains.json"))
    assert rig.describe()["calibration"]["distal_gain"] == gains.distal_gain
    np.testing.assert_allclose(rig.wait(1)[3:5].mean(axis=1), 0, atol=0.1)
    rig.inflate(150)
    rig.wait(15)
    np.testing.assert_allclose(rig.wait(1)[3:5].mean(axis=1), emulator.true_mmhg, atol=0.5)


def test_a_calibration_of_version_1_opens(tmp_path):
    stored, path = Path(__file__).with_name("version_1.json"), tmp_path / "gains.json"
    assert Calibration.read(stored) == Calibration(
        proximal_gain=1.02, distal_gain=0.98, measured="2026-01-05T09:30:00+01:00"
    )
    path.write_text(stored.read_text().replace("1.02", "7.5"))
    with pytest.raises(InputError, match=r"outside 0\.9 to 1\.1"):
        Calibration.read(path)


class Stranger:
    """Something other than our rig on the port."""

    unplugged = False

    def __init__(self, answer):
        self.answer, self.outbox = answer, b""

    def receive(self, data):
        self.outbox += self.answer(data)

    def advance(self, seconds):
        sent, self.outbox = self.outbox, b""
        return sent


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda _: b"", "no answer"),
        (lambda _: b"Hello, world\r\n", "wrong firmware, or is no cuff rig"),
        (lambda data: data, "wrong firmware, or is no cuff rig"),
        (lambda data: codec.encode(codec.OtherVersion(data[4], 2)), "wrong firmware.*version 2"),
    ],
)
def test_a_stranger_is_named(answer, words):
    with pytest.raises(DeviceError, match=words):
        CuffRig(LoopbackPort(Stranger(answer)))


def test_a_missing_port_and_a_plain_file_are_named(tmp_path):
    with pytest.raises(DeviceError, match="no such port"):
        connect(f"cuff:{tmp_path / 'absent'}")
    (tmp_path / "plain").write_text("mine")
    with pytest.raises(DeviceError, match=r"not a serial port|no such port"):
        connect(f"cuff:{tmp_path / 'plain'}")
    assert (tmp_path / "plain").read_text() == "mine"


def test_a_busy_port_is_named():
    require(hasattr(os, "openpty"), "needs pseudo-terminals")
    ends = os.openpty()
    first = SerialPort(os.ttyname(ends[1]), codec.BAUD)
    with pytest.raises(DeviceError, match="is busy"):
        connect(f"cuff:{first.name}")
    first.close()
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "no permission"),
        (serial.SerialException("could not open port 'COM3': PermissionError(13, 'x')"), "busy"),
        (serial.SerialException("could not open port 'COM9': FileNotFoundError(2)"), "no such"),
        (serial.SerialException("could not open port 'COM5': OSError(22, '', None, 121)"), "range"),
        (serial.SerialException(errno.EHOSTDOWN, "could not open port"), "range"),
    ],
)
def test_pyserials_errors_are_told_apart(error, words):
    assert words in _explain_open_error("PORT", error)


@pytest.mark.parametrize(
    ("device", "options", "words"),
    [
        ("cuff", {}, "KIND:PORT"),
        ("sleeve:sim", {}, "Choose one of: cuff"),
        ("cuff:absent", {"speed": 20}, "--speed works only"),
        ("cuff:sim", {"speed": 0}, "above 0"),
        ("cuff:sim", {"faults": ["fire"]}, "leak, blocked-hose"),
    ],
)
def test_a_wrong_device_name_says_what_to_write(device, options, words):
    with pytest.raises(InputError, match=words):
        connect(device, **options)


def test_a_port_that_refuses_its_settings_is_named(monkeypatch):
    termios = pytest.importorskip("termios")
    monkeypatch.setattr(serial, "Serial", Mock(side_effect=termios.error(errno.EINVAL, "Invalid")))
    with pytest.raises(DeviceError, match="not a serial port"):
        connect("cuff:PORT")


def test_only_a_second_write_time_out_in_a_row_is_a_lost_connection(monkeypatch):
    late = serial.SerialTimeoutException("Write timeout")
    line = Mock(write=Mock(side_effect=[late, 1, late, late]))
    monkeypatch.setattr(serial, "Serial", Mock(return_value=line))
    port = SerialPort("PORT", codec.BAUD)
    for _ in range(3):
        port.write(b"x")
    with pytest.raises(DeviceError, match="was lost"):
        port.write(b"x")


def test_the_seed_and_the_visit_choose_who_is_on_the_emulated_rig():
    def heart_rate_bpm(seed, visit):
        with connect(f"cuff:sim,visit={visit}", speed=math.inf, seed=seed) as rig:
            rig.start()
            row = [channel.role for channel in rig.channels].index("ecg")
            ecg, rate_hz = rig.wait(20)[row], rig.rate_hz
        return 60 / np.diff(find_r_peaks(ecg, rate_hz).time_s).mean()

    for seed, visit in ((1, 1), (2, 1), (2, 2)):
        expected = Physiology.from_seed(seed, visit=visit).heart_rate_bpm
        assert heart_rate_bpm(seed, visit) == pytest.approx(expected, abs=1)
    for device in ("cuff:sim,visit=0", "cuff:sim,visit=two", "cuff:COM3,visit=2"):
        with pytest.raises(InputError, match="visit is"):
            connect(device)
