"""The drawn circuit in ngspice: the analogue chain's figures, their tolerances, and the cut-out.

The figures are for the Arduino. A worst case adds up what each part does at the end of its
tolerance. It leaves out a sensor's own offset, of up to 23 counts, which every start zeroes.

The chips are the simple models of models.lib. They have no noise, offset or saturation, the ECG
module has no filters, and the regulator's rejection of 60 dB is assumed. The cut-out's logic runs
with a shortened count, and the timer's figure is 8,192 simulated periods of its oscillator. The
air, the wiring and the converter are not simulated.
"""

import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from hardware import parts
from hardware.schematic import Schematic
from hardware.sheet import GROUND, Placed

Waves = dict[str, NDArray[np.complex128]]  # by net, and "x" for the time or the frequency
Figures = dict[str, float]

ANALOGUE = ("supply", "cuffs", "ecg_and_mouth")
CUT_OUT = ("supply", "drivers", "cut_out")
COUNTS = 1024
HOLD_MMHG = 60.0
PULSE_HZ, UPSTROKE_HZ = 1.2, 5.0

_MODELS = Path(__file__).with_name("models.lib")
# What works on the circuit from outside. Each is a source of 0 V unless a run says otherwise.
_STIMULI = (
    *("air_P", "air_D", "air_M", "electrodes", "ripple", "disturbance", "broken"),
    *("release", "arm", "over_P", "over_D", "inflated_P", "inflated_D"),
    *("PUMP_P", "PUMP_D", "VALVE_P", "VALVE_D"),
)
_SWEEP = "ac dec 100 0.01 10k"


class Circuit:
    """Some sheets of the schematic. `scaled` multiplies the values of the parts that it names."""

    def __init__(
        self, schematic: Schematic, titles: Iterable[str], scaled: Mapping[str, float] = {}
    ) -> None:
        self.schematic, self._scaled = schematic, scaled
        self.parts: dict[str, Placed] = {}
        self._lines = []
        for sheet in (schematic.sheets[title] for title in titles):
            for placed in sheet.placed:
                nets = " ".join("0" if net == GROUND else net for net in sheet.nets(placed))
                value = placed.part.value * scaled.get(placed.reference, 1)
                self.parts[placed.reference] = placed
                if placed.model:
                    self._lines.append(f"X{placed.reference} {nets} {placed.model} value={value}")
                elif placed.part.letter in "RC":
                    self._lines.append(f"{placed.reference} {nets} {value}")

    @property
    def count_v(self) -> float:
        return self.schematic.board.value * self._scaled.get("reference", 1) / COUNTS

    def run(self, analysis: str, nets: Iterable[str], **stimuli: str) -> Waves:
        """A stimulus is a source in SPICE's words, such as "dc 60 ac 1"."""
        nets = list(nets)
        sources = [f"V{name} {name} 0 {stimuli.get(name, 0)}" for name in _STIMULI]
        control = ["set wr_singlescale", analysis, f"wrdata out v({') v('.join(nets)})", "quit"]
        deck = ["rig", _MODELS.read_text(), *self._lines, *sources, ".control", *control, ".endc"]
        with TemporaryDirectory() as folder:
            Path(folder, "rig.cir").write_text("\n".join([*deck, ".end\n"]))
            done = subprocess.run(
                ["ngspice", "-n", "-b", "rig.cir"], cwd=folder, capture_output=True, text=True
            )
            if done.returncode or re.search("error|aborted", done.stderr, re.IGNORECASE):
                raise RuntimeError(f"ngspice failed in `{analysis}`: {done.stderr}")
            x, *columns = np.loadtxt(Path(folder, "out"), ndmin=2).T
        if analysis.startswith("ac"):
            columns = [a + 1j * b for a, b in zip(columns[::2], columns[1::2], strict=True)]
        return {"x": x} | dict(zip(nets, columns, strict=True))


def chain(circuit: Circuit) -> Figures:
    """The proximal channels' scales and response, and by how much the distal pulse differs."""
    at_rest = circuit.run("op", ["STATIC_P", "PULSE_P", "ECG"])
    moving = f"dc {HOLD_MMHG} ac 1"
    waves = circuit.run(
        _SWEEP,
        ["STATIC_P", "PULSE_P", "PULSE_D", "ECG"],
        air_P=moving,
        air_D=moving,
        electrodes="ac 1m",
    )
    hz, pulse = waves["x"].real, waves["PULSE_P"]
    gain, count_v, peak = np.abs(pulse), circuit.count_v, int(np.abs(pulse).argmax())
    corner = gain[peak] / np.sqrt(2)
    high_pass_hz = np.interp(corner, gain[:peak], hz[:peak])

    def lag_ms(response: NDArray[np.complex128], at_hz: float) -> float:
        return float(np.interp(at_hz, hz, -1000 * np.angle(response) / (2 * np.pi * hz)))

    return {
        "static_mmhg": count_v / abs(waves["STATIC_P"][0]),
        "static_zero": at_rest["STATIC_P"][0].real / count_v,
        "pulse_mmhg": count_v / gain[peak],
        "pulse_zero": at_rest["PULSE_P"][0].real / count_v,
        "ecg_mv": count_v / abs(waves["ECG"][0]),
        "ecg_zero": at_rest["ECG"][0].real / count_v,
        "high_pass_s": 1 / (2 * np.pi * high_pass_hz),
        "low_pass_hz": np.interp(-corner, -gain[peak:], hz[peak:]),
        "nyquist_db": -20 * np.log10(np.interp(250, hz, gain) / gain[peak]),
        "delay_ms": lag_ms(pulse, UPSTROKE_HZ),
        "gain_mismatch_percent": 100 * (abs(waves["PULSE_D"][peak]) / gain[peak] - 1),
        "pulse_mismatch_ms": lag_ms(waves["PULSE_D"] / pulse, PULSE_HZ),
        "upstroke_mismatch_ms": lag_ms(waves["PULSE_D"] / pulse, UPSTROKE_HZ),
    }


def worst_case(schematic: Schematic) -> Figures:
    """How far each figure can move: the sum of what each part does at the end of its tolerance."""
    circuit = Circuit(schematic, ANALOGUE)
    nominal, moved = chain(circuit), {"reference": schematic.board.tolerance}
    moved |= {name: p.part.tolerance for name, p in circuit.parts.items() if p.part.tolerance}
    runs = [chain(Circuit(schematic, ANALOGUE, {name: 1 + by})) for name, by in moved.items()]
    return {name: sum(abs(run[name] - value) for run in runs) for name, value in nominal.items()}


def supply_sensitivity(circuit: Circuit, stimulus: str) -> float:
    """The most false pulse, in mmHg for each mV, from 0.5 to 40 Hz during a hold."""
    held = f"dc {HOLD_MMHG}"
    waves = circuit.run("ac dec 20 0.5 40", ["PULSE_P"], air_P=held, **{stimulus: "ac 1m"})
    return float(np.abs(waves["PULSE_P"]).max() / circuit.count_v * chain(circuit)["pulse_mmhg"])


def broken_wire_ms(circuit: Circuit) -> float:
    """From a break in the sensor's output wire at 200 mmHg, until its pin is under one count."""
    waves = circuit.run("tran 20u 30m", ["STATIC_P"], air_P="200", broken="pwl(1m 0 1.01m 1)")
    return 1000 * float(waves["x"].real[waves["STATIC_P"].real < circuit.count_v][0]) - 1


def timer_s(schematic: Schematic) -> float:
    """From the period of the proximal timer's oscillator."""
    sheet = schematic.sheets["cut_out"]
    pin = sheet.nets(next(placed for placed in sheet.placed if placed.part is parts.COUNTER))[5]
    waves = Circuit(schematic, CUT_OUT).run("tran 20u 0.15 uic", [pin], inflated_P="1")
    rises_s = waves["x"].real[np.flatnonzero(np.diff(1 * (waves[pin].real > 6)) == 1)]
    return float(rises_s[-1] - rises_s[-2]) * parts.TIMER_CYCLES


def powered(
    schematic: Schematic, times_s: Iterable[float], **worked_s: tuple[float, ...]
) -> list[bool]:
    """Whether pumps and valves have power at each time, with switches worked from and to these."""

    def edges(spans_s: tuple[float, ...]) -> Iterator[str]:
        for index, at_s in enumerate(spans_s):
            yield f"{at_s} {index % 2} {at_s + 1e-3} {1 - index % 2}"

    times_s = list(times_s)
    stimuli = {name: f"pwl({' '.join(edges(spans_s))})" for name, spans_s in worked_s.items()}
    waves = Circuit(schematic, CUT_OUT).run(
        f"tran 0.5m {max(times_s)} uic", ["VM"], VALVE_P="3.3", **stimuli
    )
    return (np.interp(times_s, waves["x"].real, waves["VM"].real) > 6).tolist()
