"""The cuff rig with random parts and faults, and its self-test."""

import math
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cuffwave
from benchmarks.harness import Row, Skip, at_least, at_most, under
from cuffwave.drivers import Calibration, CuffRig, connect
from cuffwave.drivers.cuff.emulator import FAULTS, METRE_OF_HOSE_MS
from cuffwave.protocols.language.files import parse
from cuffwave.protocols.recording.operator import Operator
from cuffwave.protocols.recording.recorder import Recorder
from cuffwave.protocols.recording.runner import run_protocol
from cuffwave.protocols.recording.selftest import selftest
from tests.drivers.cuff import trials
from tests.firmware import bench

FAULTY_RUNS, FIRMWARE_RUNS, SOUND_RUNS, SOUND_FIRMWARE_RUNS = 1000, 100, 200, 30
FIRST_SEED = 10_000
BENCH_FAULTS = (*(f for f in FAULTS if f not in ("corrupt-bytes", "unplug")), "reset", "hang")
UNVENTABLE = ("stuck-valve", "stuck-pump")
SUBJECTS = 3
HOLD = """
[[step]]
phase = "rest"
duration_s = 120
cuffs = [{ action = "hold", mmhg = 50 }]
"""


def run_trials(rig_of: Callable, count: int, faults: Sequence[str]) -> list[trials.Trial]:
    drawn = np.random.default_rng(0).choice(faults, count)
    first_seed = FIRST_SEED * (1 if any(faults) else 2)
    with TemporaryDirectory() as folder:
        done = [
            trials.trial(rig_of, Path(folder), seed, str(fault))
            for seed, fault in enumerate(drawn, first_seed)
        ]
    for seed, each in enumerate(done, first_seed):
        if not each.named if each.fault else each.cause:
            print(f"Seed {seed}: {each}", file=sys.stderr)
    return done


def fault_rows(where: str, done: list[trials.Trial]) -> Iterator[Row]:
    name, count = f"{where}, {len(done):,} runs with one fault", len(done)
    highest_mmhg = max(each.over_ceiling_mmhg for each in done)
    yield under(f"{name}: true pressure over the ceiling", highest_mmhg, 20, "{:.1f} mmHg")
    longest_s = max(each.stalled_s for each in done)
    yield at_most("Longest stall of a bleed, until mended or vented", longest_s, 10, "{:.1f} s")
    borne = sum(each.named and not each.cause for each in done)
    figure = f"Fault named, or borne to the end ({borne} of these)"
    yield at_least(figure, sum(each.named for each in done), count, "{:d}")
    yield at_least("Data kept", sum(each.kept for each in done), count, "{:d}")
    stopped = [each for each in done if each.cause and each.fault not in UNVENTABLE]
    left_mmhg = max(each.final_mmhg for each in stopped)
    yield under("Left after a fault, but for a stuck valve or pump", left_mmhg, 15, "{:.1f} mmHg")


def sound_row(where: str, done: list[trials.Trial]) -> Row:
    alarms_percent = 100 * np.mean([bool(each.cause) for each in done])
    return at_most(f"{where}, {len(done)} sound runs: false alarms", alarms_percent, 1, "{:.1f} %")


def on_the_emulator() -> Iterator[Row]:
    """On the emulator."""
    yield from fault_rows("Emulator", run_trials(trials.emulated, FAULTY_RUNS, FAULTS))
    yield sound_row("Emulator", run_trials(trials.emulated, SOUND_RUNS, [""]))


def on_the_firmware() -> Iterator[Row]:
    """On the compiled firmware."""
    if not (shutil.which("avr-gcc") and bench.has_simavr()):
        raise Skip("needs avr-gcc and libsimavr-dev")
    with TemporaryDirectory() as build:
        bench.make("bench", build)
        compiled = partial(trials.compiled, Path(build))
        yield from fault_rows("Firmware", run_trials(compiled, FIRMWARE_RUNS, BENCH_FAULTS))
        yield sound_row("Firmware", run_trials(compiled, SOUND_FIRMWARE_RUNS, [""]))


def transit_ms(seed: int, faults: list[str], calibration: Calibration | None) -> float:
    options = {"speed": math.inf, "seed": seed, "faults": faults, "calibration": calibration}
    with TemporaryDirectory() as folder, connect("cuff:sim", **options) as rig:
        recorder = Recorder(rig, Operator(), Path(folder, "s.h5"), overwrite=False)
        session = cuffwave.read(run_protocol(parse(HOLD, "hold"), recorder, yes=True).path)
    return float(cuffwave.sysid.analyse(session).beats["transit_ms"].median())


def unequal_hoses() -> Iterator[Row]:
    """Hoses 1 m different."""
    errors_ms, before_ms, after_ms = [], [], []
    for seed in range(SUBJECTS):
        with connect("cuff:sim", speed=math.inf, seed=seed, faults=["long-hose"]) as rig:
            assert isinstance(rig, CuffRig)
            result = selftest(rig)
        errors_ms.append(abs(result.delay_ms - METRE_OF_HOSE_MS))
        calibration = Calibration(selftest=result)
        matched_ms = transit_ms(seed, [], None)
        before_ms.append(abs(transit_ms(seed, ["long-hose"], None) - matched_ms))
        after_ms.append(abs(transit_ms(seed, ["long-hose"], calibration) - matched_ms))
    name = f"Hoses 1 m different, worst of {SUBJECTS} subjects: error of the self-test's delay"
    yield Row(name, f"{max(errors_ms):.2f} ms")
    yield Row("Transit time against a matched rig's", f"{max(before_ms):.2f} ms")
    yield at_most("The same after `selftest`", max(after_ms), 0.3, "{:.2f} ms")


BENCHMARKS = (on_the_emulator, on_the_firmware, unequal_hoses)
DETAILS = ("Longest stall", "error of the self-test", "Firmware, 30")
