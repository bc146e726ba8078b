"""Order search: 2,100 structures on a beat of 92 samples."""

import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cache

import numpy as np

from benchmarks._lstsq_loop import FIT_RATE_HZ, GRID, best_orders, loop_s_per_beat
from benchmarks._sippy import SIPPY, sippy_fits
from benchmarks.harness import Row, at_least, best_s
from cuffwave._numerics import Ints
from cuffwave.simulation import Disturbances, simulate
from cuffwave.sysid import arx
from cuffwave.sysid.artery.fitting import Pair, fit_beats, resample_pair
from cuffwave.sysid.artery.settings import Settings

BEAT_SAMPLES = 92
RECORDED_HZ = 1000.0
STABLE = Settings.resolve(RECORDED_HZ, fit_rate_hz=FIT_RATE_HZ, **asdict(GRID))
# The peers do not test stability.
PLAIN = replace(STABLE, max_pole_radius=None)


def against_lstsq() -> Iterator[Row]:
    """Against a `lstsq` loop."""
    pair, windows = _beats()
    expected = [best_orders(pair, *window) for window in windows]
    assert _search(pair, windows) == expected, "arx and the loop chose different orders"
    batched = fit_beats(pair, windows, PLAIN).structure
    assert np.array_equal(batched, expected), "fit_beats and the loop chose different orders"
    yield Row("Orders equal to the loop's", f"{len(windows)} of {len(windows)} beats", "all", True)

    loop_s, own_s = loop_s_per_beat(pair, windows), _arx_s_per_beat(pair, windows)
    yield Row("One beat: `arx`, the loop", f"{1000 * own_s:.3f} ms, {1000 * loop_s:.0f} ms")
    yield at_least("`arx` against the loop, one core", loop_s / own_s, 500, "{:,.0f} ×")

    # Enough beats to give every core several tasks.
    cores = os.cpu_count() or 1
    many = np.resize(windows, (2048 * cores, 2))

    def batch_s_per_beat(settings: Settings, threads: int) -> float:
        return best_s(lambda: fit_beats(pair, many, settings, threads=threads), 7) / len(many)

    one_s, all_s = batch_s_per_beat(PLAIN, 1), batch_s_per_beat(PLAIN, cores)
    yield at_least("`fit_beats` against the loop, one core", loop_s / one_s, 500, "{:,.0f} ×")
    yield Row("The same, stable models only", f"{loop_s / batch_s_per_beat(STABLE, 1):,.0f} ×")
    yield Row(
        f"`fit_beats` against the loop, all {cores} cores",
        f"{loop_s / all_s:,.0f} × ({one_s / all_s:.2f} × one core)",
    )


def against_sippy() -> Iterator[Row]:
    """Against SIPPY."""
    pair, windows = _beats()
    windows = windows[::8]
    spans = [slice(start - GRID.history, stop) for start, stop in windows]
    fits = sippy_fits(
        [(pair.y[span], pair.u[span]) for span in spans],
        "ARX",
        centering="MeanVal",
        IC="BIC",  # the same formula as MDL
        na_ord=GRID.na,
        nb_ord=GRID.nb,
        # SIPPY's delay is nk - 1 and cannot be negative: as many structures, one sample later.
        delays=GRID.nk,
    )
    peer_s = np.mean([fit["seconds"] for fit in fits])
    yield Row(
        f"`arx` against SIPPY (`{SIPPY}`), one core",
        f"{peer_s / _arx_s_per_beat(pair, windows):,.0f} × (SIPPY: {1000 * peer_s:.0f} ms)",
    )


@cache
def _beats() -> tuple[Pair, Ints]:
    """The virtual subject's pulses at the fit rate, and a window from each of 32 feet."""
    truth = simulate([("rest", 40)], rate_hz=RECORDED_HZ, disturbances=Disturbances(noise_mmhg=0.4))
    pair = resample_pair(
        truth.session.channel("proximal"), truth.session.channel("distal"), 0.0, PLAIN
    )
    starts = np.round(truth.beats["foot_s"].to_numpy()[2:34] * FIT_RATE_HZ).astype(np.int64)
    return pair, np.column_stack((starts, starts + BEAT_SAMPLES))


def _search(pair: Pair, windows: Ints) -> list[tuple[int, int, int]]:
    orders = asdict(GRID)
    spans = (slice(start - GRID.history, stop) for start, stop in windows)
    models = (
        arx(pair.y[span], pair.u[span], rate_hz=FIT_RATE_HZ, constant=True, **orders)
        for span in spans
    )
    return [(model.na, model.nb, model.nk) for model in models]


def _arx_s_per_beat(pair: Pair, windows: Ints) -> float:
    return best_s(lambda: _search(pair, windows), 50) / len(windows)


BENCHMARKS = (against_lstsq, against_sippy)
DETAILS = ("One beat", "stable models", "all 2 cores", "`fit_beats`")
