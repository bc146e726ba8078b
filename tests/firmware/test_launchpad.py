"""The MSP430's flashable image in mspdebug's simulator, under the real driver.

The simulator lacks the core voltage, the crystal and the locked loop, so clock.c is skipped. A
stand-in plays the converter, reference, timers, PWM and serial port from their registers, so it
shares any misreading of the chip. Not run at all are the watchdog's reset, an interrupt in the
middle of other work, the mouth jumper, flashing, and the debugger's USB link.
"""

import random
import struct

import numpy as np
import pytest

from cuffwave.drivers import CuffRig, DeviceError
from tests.firmware import launchpad
from tests.firmware.launchpad import CLOCK_HZ, RATE_HZ, LaunchPadPort


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return launchpad.built(tmp_path_factory)


@pytest.fixture
def chip(build):
    with launchpad.simulated(build) as simulator:
        yield simulator


@pytest.fixture
def port(chip):
    chip.write("rest_flag", struct.pack("<I", launchpad.RESTED))
    return LaunchPadPort(chip)


def test_it_inflates_bleeds_and_vents_when_the_host_falls_silent(port, chip):
    rig = CuffRig(port)
    rig.start()
    assert not rig.emulated
    assert rig.wait(0.1)[2].mean() == pytest.approx(0.5, abs=0.01)  # the ECG, in mV
    rig.inflate(60)
    rig.wait(3.5)
    assert port.mmhg == pytest.approx(60, abs=2)
    assert rig.pressure_mmhg("distal") == pytest.approx(port.mmhg[1], abs=1)

    rig.bleed(20, 5)
    before = chip.cycles()
    rig.wait(3)
    load = (chip.cycles() - before) / CLOCK_HZ / 3
    assert port.mmhg == pytest.approx(45, abs=5)
    assert rig.describe()["lost_samples"] == 0

    silent_from_s = port.clock_s()
    while port.openings.min() < 1 and port.clock_s() < silent_from_s + 3:
        port.read()
    assert 1.2 < port.clock_s() - silent_from_s < 1.6
    with pytest.raises(DeviceError, match="keep-alive"):
        rig.wait(0.2)

    flash_bytes = len(chip.read(0x4400, 0x8000).rstrip(b"\xff"))
    ram_bytes = chip.ram_bytes()
    print(f"{load=:.0%} {flash_bytes=} {ram_bytes=} stack_bytes={chip.stack_bytes()}")
    assert load < 0.6
    assert chip.stack_bytes() < 1024

    chip.do("reset")
    rig = CuffRig(port)
    rig.start()
    assert rig.rest_owed_s() > 20


def test_a_pressure_over_the_ceiling_opens_both_valves(port):
    rig = CuffRig(port)
    rig.ceiling_mmhg = 30
    rig.start()
    rig.inflate(25)
    rig.wait(1.5)
    assert not port.openings.any()
    for mmhg in np.arange(26, 33, 0.4):  # without the host, which would vent too
        port.mmhg[0] = mmhg
        port.read()
    assert (port.openings.tolist(), port.pumps.tolist()) == ([1, 1], [0, 0])


def test_after_a_power_cut_the_cuffs_rest(chip):
    rig = CuffRig(LaunchPadPort(chip))
    rig.start()
    assert rig.rest_owed_s() > 25


def test_the_registers_give_the_rates_and_the_watchdog_is_fed(port, chip):
    port.read()
    assert CLOCK_HZ / (chip.word("TA0CCR0") + 1) == RATE_HZ
    assert CLOCK_HZ / (chip.word("TA2CCR0") + 1) == 2000
    bit_cycles = chip.word("UCA1BRW") + (chip.read("UCA1MCTL", 1)[0] >> 1 & 7) / 8
    assert CLOCK_HZ / bit_cycles == pytest.approx(115_200, rel=0.001)
    chip.do("simio config tracer clear")
    port.read()
    assert chip.do("simio info tracer").count("0x015c 0x5a4e") == 10


def test_the_runtimes_arithmetic_is_pythons(chip):
    rng = random.Random(0)
    sizes = [1, 2, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
    pairs = [(a, b) for a in (0, *sizes) for b in sizes]
    pairs += [(rng.getrandbits(32), rng.getrandbits(rng.randint(1, 32)) | 1) for _ in range(50)]
    for a, b in pairs:
        words = struct.unpack("<4H", struct.pack("<2I", a, b))
        signed_a, signed_b = struct.unpack("<2i", struct.pack("<2I", a, b))
        assert chip.call("__mspabi_mpyl", *words) == a * b % 2**32
        assert chip.call("__mspabi_mpyi", *words[::2]) % 2**16 == a * b % 2**16
        assert chip.call("__mspabi_divul", *words) == a // b
        assert chip.call("__mspabi_divli", *words) == int(np.trunc(signed_a / signed_b)) % 2**32
