"""The circuit as it is drawn, against the firmware's scales and the textbook."""

import math
import re
import shutil

import pytest

from hardware import parts, simulation
from hardware.__main__ import FOLDER, drawn_files
from hardware.schematic import INPUTS, OUTPUTS, Schematic
from tests.conftest import require
from tests.firmware.bench import FIRMWARE


@pytest.fixture(scope="module", autouse=True)
def schematic():
    require(shutil.which("ngspice"), "needs ngspice on the PATH")
    return Schematic()


def test_no_wire_or_pin_ends_in_nothing(schematic):
    assert not [end for sheet in schematic.sheets.values() for end in sheet.loose_ends()]


@pytest.mark.parametrize("launchpad", [False, True])
def test_the_firmware_reports_the_scales_of_the_circuit(launchpad):
    defined = re.findall(r"#define (\w+) (\d+)", (FIRMWARE / "core/scales.h").read_text())
    scales = {name: int(value) for name, value in defined}
    figures = simulation.chain(
        simulation.Circuit(Schematic(launchpad=launchpad), simulation.ANALOGUE)
    )
    for key, name, factor in (
        ("static_mmhg", "STATIC_MICRO_MMHG_PER_COUNT", 1e6),
        ("static_zero", "STATIC_ZERO_COUNT", 1),
        ("pulse_mmhg", "PULSE_MICRO_MMHG_PER_COUNT", 1e6),
        ("pulse_zero", "PULSE_ZERO_COUNT", 1),
        ("ecg_mv", "ECG_MICRO_MV_PER_COUNT", 1e6),
        ("ecg_zero", "ECG_ZERO_COUNT", 1),
        ("high_pass_s", "PULSE_HIGH_PASS_MS", 1e3),
    ):
        assert figures[key] * factor == pytest.approx(scales[name], rel=0.003), name


def test_the_firmware_drives_the_pins_that_are_drawn():
    for column, board in enumerate(("atmega328p", "msp430")):
        source = (FIRMWARE / board / "pins.c").read_text()
        for net, pins in (OUTPUTS | {"JUMPER_M": INPUTS["JUMPER"]}).items():
            what, cuff = net.split("_")
            name = {"P": "PROXIMAL", "D": "DISTAL", "M": "MOUTH"}[cuff]
            assert re.search(rf"#define {name}_{what} .*/\* {re.escape(pins[column])}\b", source)


def test_the_delay_and_the_timer_are_those_of_the_time_constants(schematic):
    figures = simulation.chain(simulation.Circuit(schematic, simulation.ANALOGUE))
    lags_s = 0.455e-3 + 29 / 30 * 348e3 * 4.7e-9 + 10e3 * 100e-9
    lead_s = 1 / (2 * math.pi * simulation.UPSTROKE_HZ) ** 2 / 2.2
    assert figures["delay_ms"] == pytest.approx(1000 * (lags_s - lead_s), abs=0.05)
    timer_s = simulation.timer_s(schematic)
    assert timer_s == pytest.approx(2.2 * 110e3 * 100e-9 * 8192, rel=0.03)
    assert timer_s * (1 - parts.TIMER_R.tolerance - parts.TIMER_C.tolerance) > 185


@pytest.mark.parametrize("switch", ["release", "over_P", "over_D", "inflated_P", "inflated_D"])
def test_each_cause_cuts_the_power_until_it_is_armed_again(schematic, switch):
    """In the model a timer runs out after 0.2 s."""
    times_s = (0.02, 0.09, 0.38, 0.48, 0.6)
    worked = {"arm": (0.03, 0.06, 0.33, 0.39, 0.5, 0.53), switch: (0.1, 0.42)}
    assert simulation.powered(schematic, times_s, **worked) == [False, True, False, False, True]


def test_cuffs_that_take_turns_do_not_trip_it(schematic):
    worked = {"inflated_P": (0.1, 0.26, 0.35, 0.5), "inflated_D": (0.24, 0.4)}
    assert simulation.powered(schematic, [0.55], arm=(0.03, 0.06), **worked) == [True]


def test_the_docs_show_this_circuit(schematic):
    """If not, run `python -m hardware`."""
    page = (FOLDER.parent / "build-rig.md").read_text("utf-8")
    for name, text in drawn_files(schematic).items():
        assert f"(schematic/{name})" in page
        assert (FOLDER / name).read_text("utf-8") == text
