"""A Cyton whose clock is 0.5 % off, through our driver and through BrainFlow."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec

import numpy as np

from benchmarks.front_ends import UnevenPort
from benchmarks.harness import Row, Skip
from cuffwave._numerics import Floats
from cuffwave.drivers import connect
from cuffwave.drivers.cyton import codec
from cuffwave.drivers.cyton.driver import Cyton
from cuffwave.drivers.cyton.emulator import CytonEmulator
from cuffwave.drivers.device import join_blocks
from cuffwave.signals.gaps import runs
from tests.drivers.boards import served
from tests.drivers.emulated_runs import compare, read_for, simulated

SECONDS, LOSS_AT_S = 610, 600
DRIFTS_PPM = (-5000, 5000)


class DriftingCyton(CytonEmulator):
    """After ten sound minutes it loses some 2 s, which its counter alone cannot measure."""

    def __init__(self, drift_ppm: int) -> None:
        super().__init__(faults=[f"dropout@{LOSS_AT_S}"])
        self._speed = 1 + drift_ppm / 1e6

    def advance(self, seconds: float) -> bytes:
        return super().advance(seconds * self._speed)


@cache
def _sound_uv() -> Floats:
    return simulated("cyton:sim", SECONDS)


def _row(name: str, drift_ppm: int, read_uv: Floats) -> Row:
    step_uv = codec.microvolts_per_count(codec.DEFAULT_GAIN)
    slipped = compare(np.rint(read_uv / step_uv), np.rint(_sound_uv() / step_uv)).slipped
    ends_s = runs(np.isnan(read_uv[0]))[:, 1] / codec.FRAME_RATE_HZ
    counts = int(np.sum(ends_s < LOSS_AT_S)), int(np.sum(ends_s >= LOSS_AT_S)), slipped
    return Row(
        f"{name}, {drift_ppm:+,} ppm: false gaps, real gaps found, slipped samples",
        ", ".join(map(str, counts)),
        "0, 1, 0",
        counts == (0, 1, 0),
    )


def own_driver() -> Iterator[Row]:
    """Our driver, over an uneven link."""
    for drift_ppm in DRIFTS_PPM:
        with Cyton(UnevenPort(DriftingCyton(drift_ppm))) as device:
            device.start()
            yield _row("Our driver", drift_ppm, read_for(device, SECONDS))


def _through_brainflow(drift_ppm: int) -> Floats:
    length = round(SECONDS * codec.FRAME_RATE_HZ)
    with (
        served(DriftingCyton(drift_ppm)) as port,
        connect(f"brainflow:cyton,serial_port={port}") as device,
    ):
        device.start()
        blocks = device.read()
        while not blocks or blocks[-1].stop_sample < length:
            time.sleep(0.2)
            blocks += device.read()
    return join_blocks(blocks)[:, :length]


def brainflow() -> Iterator[Row]:
    """BrainFlow's driver, in real time over a pseudo-terminal."""
    if not find_spec("brainflow"):
        raise Skip("needs brainflow")
    with ThreadPoolExecutor() as pool:
        for drift_ppm, read_uv in zip(
            DRIFTS_PPM, pool.map(_through_brainflow, DRIFTS_PPM), strict=True
        ):
            yield _row("BrainFlow", drift_ppm, read_uv)


BENCHMARKS = (own_driver, brainflow)
DETAILS = ("-5,000",)
