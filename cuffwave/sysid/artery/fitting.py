"""One ARX model for each of many beats, and how well each does."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import chdtrc

from cuffwave._numerics import Floats, Ints, kernel, kernel_part, parallel_map
from cuffwave.sessions import Channel
from cuffwave.signals.filters import one_pole_low_pass
from cuffwave.signals.resampling import resample
from cuffwave.sysid.artery.settings import Settings
from cuffwave.sysid.linear.orders import penalties
from cuffwave.sysid.linear.search import Models, search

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

    def resampled(channel: Channel, start_s: float, finer: int = 1) -> Floats:
        return resample(
            channel.samples, channel.rate_hz, finer * rate_hz,
            cutoff_hz=settings.cutoff_hz, count=finer * count, start_s=start_s,
        )  # fmt: skip

    if late is None or not late[1].any():
        return Pair(resampled(proximal, 0.0), resampled(distal, shift_s))
    # The shift changes late in diastole, where a jump in time hardly shows.
    beat = np.searchsorted((late[0][1:] - 0.1) * rate_hz, np.arange(count))
    usual_ms = float(np.median(late[1]))
    position = 2 * (np.arange(count) + (late[1][beat] - usual_ms) * rate_hz / 1000)
    fine = resampled(distal, shift_s + usual_ms / 1000, 2)
    return Pair(resampled(proximal, 0.0), map_coordinates(fine, [position], mode="nearest"))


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
    return _simulated_fit(pair.y, pair.u, windows, models.a, models.b)


def whiteness_p(pair: Pair, windows: Ints, models: Models) -> Floats:
    """The Ljung-Box p-value of each beat's residual. A small one means that structure is left."""
    na = models.structure[:, 0]
    lags = np.maximum(np.minimum((windows[:, 1] - windows[:, 0]) // 4, 20), na + 1)
    return np.asarray(
        chdtrc(lags - na, _ljung_box(pair.y, pair.u, windows, models.a, models.b, lags))
    )


@kernel_part
def _residual(y: Floats, u: Floats, start: int, stop: int, a: Floats, b: Floats) -> Floats:
    """A y - B u over the window, less its mean."""
    residual, mean = np.empty(stop - start), 0.0
    for t in range(start, stop):
        residual[t - start] = 0.0
        for i in range(len(a)):
            residual[t - start] += a[i] * y[t - i]
        for i in range(len(b)):
            residual[t - start] -= b[i] * u[t - i]
        mean += residual[t - start] / (stop - start)
    for t in range(stop - start):
        residual[t] -= mean
    return residual


@kernel_part
def _simulation_error(y: Floats, u: Floats, start: int, stop: int, a: Floats, b: Floats) -> Floats:
    """The residual, passed through 1/A from rest."""
    error = _residual(y, u, start, stop, a, b)
    for t in range(stop - start):
        for i in range(1, min(t + 1, len(a))):
            error[t] -= a[i] * error[t - i]
    return error


@kernel
def _simulated_fit(y: Floats, u: Floats, windows: Ints, a: Floats, b: Floats) -> Floats:
    fits = np.empty(len(windows))
    for beat in range(len(windows)):
        start, stop = windows[beat, 0], windows[beat, 1]
        error = _simulation_error(y, u, start, stop, a[beat], b[beat])
        mean = missed = total = 0.0
        for t in range(stop - start):
            missed += error[t] ** 2
            mean += y[start + t] / (stop - start)
        for t in range(start, stop):
            total += (y[t] - mean) ** 2
        fits[beat] = 100 * (1 - math.sqrt(missed / total))
    return fits


@kernel
def _simulate(y: Floats, u: Floats, windows: Ints, a: Floats, b: Floats, into: Floats) -> None:
    at = 0
    for beat in range(len(windows)):
        start, stop = windows[beat, 0], windows[beat, 1]
        error = _simulation_error(y, u, start, stop, a[beat], b[beat])
        for t in range(stop - start):
            into[0, at], into[1, at] = y[start + t], error[t]
            at += 1


@kernel
def _ljung_box(y: Floats, u: Floats, windows: Ints, a: Floats, b: Floats, lags: Ints) -> Floats:
    statistic = np.empty(len(windows))
    for beat in range(len(windows)):
        statistic[beat] = 0.0
        residual = _residual(y, u, windows[beat, 0], windows[beat, 1], a[beat], b[beat])
        count, energy = len(residual), 0.0
        for lag in range(lags[beat] + 1):
            product = 0.0
            for t in range(lag, count):
                product += residual[t] * residual[t - lag]
            if lag == 0:
                energy = product
            else:
                statistic[beat] += count * (count + 2) * (product / energy) ** 2 / (count - lag)
    return statistic


def simulate_beats(pair: Pair, windows: Ints, a: Floats, b: Floats) -> Floats:
    """What `simulated_fit_percent` compares, window after window.

    The first row is the distal pulse, and the second what each model leaves of it.
    """
    pulses = np.empty((2, int(np.diff(windows).sum())))
    _simulate(pair.y, pair.u, windows, a, b, pulses)
    return pulses
