"""The memory of `cuffwave vascular` on half a day and a whole day."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Row, Skip, command_cost, under
from benchmarks.vascular_command import CYCLE, CYCLE_S, DISTURBANCES, RECORDED_HZ
from cuffwave.sessions.hdf5_writer import session_writer
from cuffwave.simulation import simulate

TILE_S = 1800
NOISE = {"mmHg": DISTURBANCES.noise_mmhg, "mV": DISTURBANCES.ecg_noise_mv}


def write_recording(path: Path, hours: float) -> None:
    """Two pulses and an ECG: one simulated half hour, repeated with fresh noise each time."""
    quiet = replace(DISTURBANCES, noise_mmhg=0.0, ecg_noise_mv=0.0)
    tile = simulate(CYCLE * (TILE_S // CYCLE_S), rate_hz=RECORDED_HZ, disturbances=quiet).session
    channels = tuple(map(tile.channel, ("proximal", "distal", "ecg")))
    starts_s = range(0, round(3600 * hours), TILE_S)
    events = tuple(replace(e, onset_s=e.onset_s + s) for s in starts_s for e in tile.events)
    header, rng = replace(tile, channels=channels, events=events), np.random.default_rng(0)
    with session_writer(path, header, overwrite=False, compress=False) as writer:
        for start_s in starts_s:
            for index, channel in enumerate(channels):
                noisy = rng.normal(channel.samples, NOISE[channel.unit])
                writer.put(index, round(start_s * RECORDED_HZ), noisy)


def whole_days() -> Iterator[Row]:
    """Three channels at 1 kHz, with the default settings. It needs 6 GB of disk."""
    for hours, most_mb in ((12, 1200), (24, 1500)):
        with TemporaryDirectory() as scratch:
            file, folder = Path(scratch, "session.h5"), Path(scratch, "out")
            write_recording(file, hours)
            cost = command_cost("vascular", file, "-o", folder, repeats=1)
            page_mb = (folder / "report.html").stat().st_size / 1e6
        if cost.peak_mb is None:
            raise Skip("memory is not measured on Windows")
        figure = f"Peak memory, {hours} hours ({cost.wall_s:.0f} s)"
        yield under(figure, cost.peak_mb, most_mb, "{:,.0f} MB")
    yield under("The page of 24 hours", page_mb, 20, "{:.1f} MB")


BENCHMARKS = (whole_days,)
