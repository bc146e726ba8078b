"""Recording through faults, on the emulator."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cuffwave
from benchmarks.harness import Row, at_least, at_most, command_cost, under
from tests.protocols.fault_trials import Killed, damage_trial, fault_trial, kill_trial

KILLS = 50
KILLS_AT_ONCE = 5  # enough to fill one core
TRIALS_A_FAULT = 20
HALF_HOUR_CYCLES, EIGHT_HOUR_CYCLES = 10, 160
CYCLES = """
[[step]]
repeat = {}
[[step.step]]
phase = "rest"
duration_s = 180
cuffs = [{{ action = "hold", mmhg = 60 }}, {{ at_s = 120, action = "vent" }}]
"""


def campaigns() -> Iterator[Row]:
    """The campaigns.

    The eight hours take as long as all the others, and measure no time, so they run beside them.
    """
    with ThreadPoolExecutor(1) as pool:
        longest = pool.submit(list, eight_hours())
        yield from killed_host()
        yield from injected_faults()
        yield from damaged_frames()
        yield from longest.result()


def killed_host() -> Iterator[Row]:
    if sys.platform == "win32":
        yield Row("Host killed", "skipped: Windows has no pseudo-terminals")
        return

    def trial(after_s: float) -> Killed:
        with TemporaryDirectory() as folder:
            return kill_trial(Path(folder), after_s)

    with ThreadPoolExecutor(KILLS_AT_ONCE) as pool:
        trials = list(pool.map(trial, np.random.default_rng(0).uniform(0, 16, KILLS)))
    highest_mmhg = max(each.mmhg for each in trials)
    name = f"Host killed {KILLS} times, at up to {highest_mmhg:.0f} mmHg"
    slowest_s = max(each.empty_after_s for each in trials)
    yield at_most(f"{name}: longest time to 15 mmHg", slowest_s, 7, "{:.1f} s")
    yield at_least("Valid sessions recovered", sum(each.sound for each in trials), KILLS, "{:d}")
    yield at_most("Most that one lacks", max(each.lost_s for each in trials), 1, "{:.2f} s")


def injected_faults() -> Iterator[Row]:
    random = np.random.default_rng(0)
    for fault in ("leak", "blocked-hose", "stuck-sensor", "unplug"):
        # A hose that blocks once the pump has stopped does no harm, and cannot be noticed.
        times_s = random.uniform(1, 9 if fault == "blocked-hose" else 40, TRIALS_A_FAULT)
        with TemporaryDirectory() as folder:
            trials = [fault_trial(Path(folder), f"{fault}@{at_s}") for at_s in times_s]
        good = sum(
            trial.final_mmhg < 15
            and trial.session.outcome == "failed"
            and bool(trial.session.outcome_cause)
            and trial.session.duration_s > at_s - 1
            for trial, at_s in zip(trials, times_s, strict=True)
        )
        peak_mmhg = max(trial.peak_mmhg for trial in trials)
        name = f"`{fault}`: vented, kept, cause and outcome stored (peak {peak_mmhg:.0f} mmHg)"
        yield at_least(name, good, TRIALS_A_FAULT, "{:d}")


def damaged_frames() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        lost, wrong = damage_trial(Path(folder), 1800, seed=0)
    name = f"30 min with 1 % of frames damaged ({100 * lost:.2f} % gaps): wrong or shifted samples"
    yield at_most(name, wrong, 0, "{:d}")


def eight_hours() -> Iterator[Row]:
    peaks_mb = []
    for cycles in (HALF_HOUR_CYCLES, EIGHT_HOUR_CYCLES):
        with TemporaryDirectory() as scratch:
            protocol, path = Path(scratch, "cycles.toml"), Path(scratch, "s.h5")
            protocol.write_text(CYCLES.format(cycles))
            options = ("--device", "cuff:sim", "--speed", "inf", "--yes", "-o", path)
            peaks_mb.append(command_cost("run", protocol, *options, repeats=1).peak_mb or np.nan)
            session = cuffwave.read(path)
    lost = sum(int(np.isnan(channel.samples).sum()) for channel in session.channels)
    yield at_most(f"{session.duration_s / 3600:.1f} simulated hours: samples lost", lost, 0, "{:d}")
    name = f"Peak memory, 8 h over 30 min ({peaks_mb[1]:.0f} MB, {peaks_mb[0]:.0f} MB)"
    yield under(name, peaks_mb[1] / peaks_mb[0], 1.1, "{:.2f} ×")


def demo() -> Iterator[Row]:
    """The demo."""
    with TemporaryDirectory() as folder:
        yield under("`cuffwave demo`", command_cost("demo", "-o", folder).wall_s, 60, "{:.0f} s")


BENCHMARKS = (campaigns, demo)
DETAILS = ("^`(leak|blocked|unplug)", "demo", "Peak memory")
