"""One ARX model for each of many beats, and how well each does."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import map_coordinates
from scipy.special import chdtrc

from cuffwave._blocks import blocks, stack_blocks
from cuffwave._numerics import Bools, Floats, Ints, lean_kernel, parallel_map
from cuffwave.sessions import Channel
from cuffwave.signals.filters import one_pole_low_pass
from cuffwave.signals.resampling import resample
from cuffwave.sysid.artery.settings import Settings
from cuffwave.sysid.linear.orders import penalties
from cuffwave.sysid.linear.search import Models, require_quick, search

_BEATS_A_TASK = 256
# ARX weighs high frequencies most, where a noisy pair has least to say. This evens that out.
_PREFILTER_HZ = 6.0


@dataclass(frozen=True, slots=True, eq=False)
class Pair:
    """Both pulses at the fit rate, filtered alike, with the distal one moved back by the shift."""

    u: Floats
    y: Floats


def resample_pair(
    proximal: Channel,
    distal: Channel,
    shift_s: float,
    settings: Settings,
    late: tuple[Floats, Floats] | None = None,
) -> Pair:
    """`late` holds the beats' onsets, and the ms by which each distal pulse is to be moved back."""
    rate_hz = settings.fit_rate_hz
    count = math.ceil(proximal.duration_s * rate_hz)

    def resampled(distal_start_s: float, finer: int) -> list[Floats]:
        def one(task: tuple[Channel, float, int]) -> Floats:
            channel, start_s, times = task
            return resample(
                channel.samples, channel.rate_hz, times * rate_hz,
                cutoff_hz=settings.cutoff_hz, count=times * count, start_s=start_s,
            )  # fmt: skip

        return parallel_map(one, [(proximal, 0.0, 1), (distal, distal_start_s, finer)])

    if late is None or not late[1].any():
        return Pair(*resampled(shift_s, 1))
    # The shift changes late in diastole, where a jump in time hardly shows.
    beat = np.searchsorted((late[0][1:] - 0.1) * rate_hz, np.arange(count))
    usual_ms = float(np.median(late[1]))
    position = 2 * (np.arange(count) + (late[1][beat] - usual_ms) * rate_hz / 1000)
    u, fine = resampled(shift_s + usual_ms / 1000, 2)
    return Pair(u, map_coordinates(fine, [position], mode="nearest"))


def most_coefficients(samples: Ints) -> Ints:
    """A model with more than half as many coefficients as samples only copies its beat."""
    return samples // 2


def fit_beats(
    pair: Pair,
    windows: Ints,
    settings: Settings,
    progress: Callable[[float], None] = lambda done: None,
    threads: int | None = None,
) -> Models:
    """Search the orders for each (start, stop) row of `windows`, on all cores."""
    grid, count = settings.grid, len(windows)
    samples = windows[:, 1] - windows[:, 0]
    # The criterion counts the borrowed samples too. Each task starts without any.
    beats = 1 + np.minimum(np.arange(count) % _BEATS_A_TASK, settings.borrowed_beats)
    if settings.borrowed_beats:
        rate_hz = settings.fit_rate_hz
        pair = Pair(*(one_pole_low_pass(x, rate_hz, _PREFILTER_HZ) for x in (pair.u, pair.y)))
    if threads is None:  # the recording's own beats, which at least this many surrogates follow
        surrogates = 0 if settings.method == "published" else max(3 * count, 240)
        require_quick(
            pair.y, pair.u, windows, grid, constant=True, memory=settings.borrowed_beats,
            windows_a_task=_BEATS_A_TASK, repeats=1 + surrogates / max(1, count),
        )  # fmt: skip
    penalty = penalties(
        settings.criterion,
        beats * samples,
        grid.most_coefficients,
        most_coefficients(samples),
        True,
    )
    models, radius = Models.blank(count, grid), settings.max_pole_radius or math.inf

    def fit(first: int) -> None:
        rows = slice(first, first + _BEATS_A_TASK)
        search(
            pair.y, pair.u, windows[rows], grid, penalty[rows],
            constant=True, max_radius=radius, into=models[rows], memory=settings.borrowed_beats,
        )  # fmt: skip

    parallel_map(fit, range(0, count, _BEATS_A_TASK), progress, threads)
    return models


def simulated_fit_percent(pair: Pair, windows: Ints, models: Models) -> Floats:
    """100 (1 - |y - simulated y| / |y - mean y|) of each model on the window in its row.

    The simulation starts from the samples before the window and is then driven by the input
    alone. The constant is taken afresh on each window, as a baseline is not part of the artery.
    """

    def fit_percent(beats: _Simulated) -> Floats:
        mean = beats.measured.mean(axis=1, where=beats.inside, keepdims=True)
        centred = (beats.measured - mean) * beats.inside
        with np.errstate(all="ignore"):  # an unstable model, or a flat pulse
            missed = np.vecdot(beats.error, beats.error) / np.vecdot(centred, centred)
        return np.asarray(100 * (1 - np.sqrt(missed)))

    return _of_simulations(fit_percent, pair, windows, models)


def whiteness_p(pair: Pair, windows: Ints, models: Models) -> Floats:
    """The Ljung-Box p-value of each beat's residual. A small one means that structure is left."""
    na, count = models.structure[:, 0], np.diff(windows)
    lags = np.maximum(np.minimum(count[:, 0] // 4, 20), na + 1)
    each_lag = np.arange(lags.max(initial=0) + 1)

    def autocovariance(beats: _Simulated) -> Floats:
        padded = np.pad(beats.residual, ((0, 0), (0, each_lag[-1])))
        later = sliding_window_view(padded, beats.residual.shape[1], axis=1)
        return np.asarray(np.vecdot(later, beats.residual[:, None]))

    products = _of_simulations(autocovariance, pair, windows, models)
    with np.errstate(all="ignore"):  # an exact fit
        terms = count * (count + 2) * (products / products[:, :1]) ** 2 / (count - each_lag)
    statistic = terms.sum(axis=1, where=(each_lag > 0) & (each_lag <= lags[:, None]))
    return np.asarray(chdtrc(lags - na, statistic))


def simulate_beats(pair: Pair, windows: Ints, a: Floats, b: Floats) -> Floats:
    """What `simulated_fit_percent` compares, window after window.

    The first row is the distal pulse, and the second what each model leaves of it.
    """
    pieces = (
        _simulate(pair, windows[rows], a[rows], b[rows])
        for rows in blocks(len(windows), _longest(windows))
    )
    return np.hstack([(each.measured[each.inside], each.error[each.inside]) for each in pieces])


class _Simulated(NamedTuple):
    """One row a beat, and zero after its end."""

    inside: Bools
    measured: Floats
    residual: Floats  # A y - B u, less its mean
    error: Floats  # the residual, passed through 1/A from rest


def _of_simulations(
    measure: Callable[[_Simulated], Floats], pair: Pair, windows: Ints, models: Models
) -> Floats:
    return stack_blocks(
        lambda rows: measure(_simulate(pair, windows[rows], models.a[rows], models.b[rows])),
        len(windows),
        4 * _longest(windows),
    )


def _longest(windows: Ints) -> int:
    return int(np.diff(windows).max(initial=1))


def _simulate(pair: Pair, windows: Ints, a: Floats, b: Floats) -> _Simulated:
    inside = np.arange(_longest(windows)) < np.diff(windows)
    series = np.zeros((3, *inside.shape))
    _run_models(pair.y, pair.u, windows, a, b, series)
    return _Simulated(inside, *series)


@lean_kernel
def _run_models(y: Floats, u: Floats, windows: Ints, a: Floats, b: Floats, into: Floats) -> None:
    for beat in range(len(windows)):
        start, count, mean = windows[beat, 0], windows[beat, 1] - windows[beat, 0], 0.0
        for t in range(count):
            residual = 0.0
            for i in range(a.shape[1]):
                residual += a[beat, i] * y[start + t - i]
            for i in range(b.shape[1]):
                residual -= b[beat, i] * u[start + t - i]
            into[0, beat, t] = y[start + t]
            into[1, beat, t] = residual
            mean += residual / count
        for t in range(count):
            into[1, beat, t] = error = into[1, beat, t] - mean
            for i in range(1, a.shape[1]):
                if i <= t:
                    error -= a[beat, i] * into[2, beat, t - i]
            into[2, beat, t] = error
