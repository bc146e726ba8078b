"""Clocks. Other load only ever adds time, so each takes the best of several runs."""

import json
import os
import subprocess
import sys
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Cost:
    wall_s: float
    peak_mb: float | None  # resident memory in 10^6 bytes; None on Windows


def best_s(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest time of a call. The first call may compile, so give at least two repeats."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def command_cost(*arguments: object, repeats: int = 3, **variables: str) -> Cost:
    """The shortest time and the highest memory of `cuffwave ARGUMENTS`, start-up included."""
    meter = [sys.executable, str(Path(__file__).with_name("meter.py"))]
    command = [sys.executable, "-m", "cuffwave", *map(str, arguments)]
    # As a user's Python does; otherwise every run would compile the package again.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    environment |= variables
    costs = []
    for _ in range(repeats):
        run = subprocess.run(
            [*meter, *command], capture_output=True, text=True, errors="replace", env=environment
        )
        if run.returncode:
            raise RuntimeError(f"{' '.join(command[2:])} failed:\n{run.stderr}")
        costs.append(Cost(**json.loads(run.stdout)))
    peaks_mb = [cost.peak_mb for cost in costs if cost.peak_mb is not None]
    return Cost(min(cost.wall_s for cost in costs), max(peaks_mb, default=None))
