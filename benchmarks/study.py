"""The whole `cuffwave study` command on one core and on two."""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cuffwave
from benchmarks.harness import Row, Skip, at_least, command_cost
from cuffwave.simulation import Disturbances, Physiology, simulate

DISTURBANCES = Disturbances(
    noise_mmhg=0.4, ecg_noise_mv=0.02, drift_mmhg=1, ectopic_per_min=0.5, movements_per_min=0.3
)


def two_cores(sessions: int = 30) -> Iterator[Row]:
    """A study on one core and on two."""
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
        raise Skip("needs two cores, and Linux to confine the command to them")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for number in range(sessions):
            _write_session(folder / "sessions" / f"s{number:03d}.h5", number)
        # Compiles the kernels, which would otherwise count against the first run.
        command_cost("study", folder / "sessions" / "s000.h5", "-o", folder / "warm", repeats=1)
        (one_s, one_cpu_s), (two_s, two_cpu_s) = _run(folder, cores=1), _run(folder, cores=2)
        again_s, _ = _run(folder, cores=2)
    study = f"{sessions} sessions of 10 min"
    yield Row(f"{study}, one core: time, processor time", f"{one_s:.0f} s, {one_cpu_s:.0f} s")
    yield Row(f"{study}, two cores: time, processor time", f"{two_s:.0f} s, {two_cpu_s:.0f} s")
    yield at_least("Two cores against one", one_s / two_s, 1.7, "{:.2f} ×")
    yield Row("A second run, with nothing changed", f"{again_s:.1f} s")


def _write_session(path: Path, seed: int) -> None:
    random = np.random.default_rng(seed)
    physiology = Physiology(
        heart_rate_bpm=random.uniform(55, 80),
        transit_ms=random.uniform(24, 40),
        stiffening=random.uniform(0.003, 0.009),
    )
    session = simulate(seed=seed, physiology=physiology, disturbances=DISTURBANCES).session
    cuffwave.write(replace(session, subject=path.stem), path)


def _run(folder: Path, cores: int) -> tuple[float, float]:
    """The command's time and processor time, with all its processes and threads on these cores."""
    allowed, before = os.sched_getaffinity(0), os.times()
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        output = folder / f"on-{cores}"
        cost = command_cost("study", folder / "sessions", "--jobs", cores, "-o", output, repeats=1)
    finally:
        os.sched_setaffinity(0, allowed)
    return cost.wall_s, sum(os.times()[2:4]) - sum(before[2:4])


BENCHMARKS = (two_cores,)
DETAILS = ("processor time",)
