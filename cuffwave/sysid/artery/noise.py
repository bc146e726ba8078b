"""The noise on a block of beats: what one fixed model misses, less each beat's own departure."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cuffwave._numerics import Bools, Complexes, Floats, Ints
from cuffwave.sysid.artery.fitting import Pair

# A band-limited response starts before its own delay.
_AHEAD_S, _BEHIND_S = 0.12, 0.56
_RIDGE = 1e-9
ORDER = 8  # of the autoregression that gives the noise its colour
MODES = 5  # in which a beat may depart, besides its baseline
_ROUNDS = 20
# Of the pulse's SD. Without any noise, rounding and aliasing would count as real variation.
_LEAST_NOISE = 0.002
_SERIES = 1 + MODES + 1


class _Triangle:
    """A symmetric matrix as its upper triangle, which halves the work on it."""

    def __init__(self, size: int) -> None:
        self.first, self.second = np.triu_indices(size)
        self._halves = np.where(self.first == self.second, 0.5, 1.0)
        self._places = np.empty((size, size), np.int64)
        self._places[self.first, self.second] = range(len(self.first))
        self._places[self.second, self.first] = range(len(self.first))

    def pack(self, matrices: Floats) -> Floats:
        """(size, size, ...) to (..., pairs). The diagonal is halved, since sums hold it twice."""
        return np.asarray(matrices[self.first, self.second].T * self._halves)

    def unpack(self, pairs: Floats) -> Floats:
        """(pairs, ...) to (size, size, ...)."""
        return np.asarray(pairs.take(self._places, axis=0))


_PAIRS, _LAGS = _Triangle(_SERIES), _Triangle(ORDER + 1)
# Where each pair of series lies among the products of all their lags, for both orders of lags.
_PRODUCTS = [
    np.ravel_multi_index(
        (_PAIRS.first[:, None], one, _PAIRS.second[:, None], other), (_SERIES, ORDER + 1) * 2
    )
    for one, other in ((_LAGS.first, _LAGS.second), (_LAGS.second, _LAGS.first))
]


@dataclass(frozen=True, slots=True, eq=False)
class Snippets:
    """Both pulses, one row a beat. Each beat starts in the column `lead`."""

    u: Floats
    y: Floats
    lead: int
    lengths: Ints
    rate_hz: float

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(self.u[rows], self.y[rows], self.lead, self.lengths[rows], self.rate_hz)

    @property
    def inside(self) -> Bools:
        """Which columns, from `lead` on, belong to each row's own beat."""
        return np.asarray(np.arange(self.lengths.max()) < self.lengths[:, None])

    def with_history(self, rows: Floats, behind: int, ahead: int = 0) -> Floats:
        """The columns of the longest beat, and that many before and after them."""
        return rows[..., self.lead - behind : self.lead + self.lengths.max() + ahead]

    def moments(self) -> Floats:
        """What a fixed model needs of these beats. Those of several sets add up."""
        # Differences, so that baselines and drift do not count.
        du, dy = (np.diff(rows, prepend=0.0) for rows in (self.u, self.y))
        (ahead, behind), inside = _reach(self.rate_hz), self.inside
        lagged = sliding_window_view(self.with_history(du, behind, ahead), ahead + behind + 1, 1)
        columns = np.column_stack((lagged[inside][:, ::-1], self.with_history(dy, 0)[inside]))
        return np.asarray(columns.T @ columns)


def cut_snippets(pair: Pair, windows: Ints, rate_hz: float, history: int) -> Snippets:
    ahead, behind = _reach(rate_hz)
    lead, lengths = behind + history + 2, windows[:, 1] - windows[:, 0]
    columns = np.arange(-lead, lengths.max() + 2 * ahead + 2)
    index = np.clip(windows[:, :1] + columns, 0, len(pair.y) - 1)
    u, y = (rows - rows[:, :1] for rows in (pair.u[index], pair.y[index]))
    return Snippets(u, y, lead, lengths, rate_hz)


@dataclass(frozen=True, slots=True, eq=False)
class FixedModel:
    """A finite impulse response. It has no orders to choose, so it shares no bias with ARX."""

    taps: Floats
    rate_hz: float

    def output(self, rows: Floats) -> Floats:
        ahead = _reach(self.rate_hz)[0]
        count = rows.shape[1]
        held = rows[:, np.minimum(np.arange(count + ahead), count - 1)] - rows[:, :1]
        padded = np.concatenate((np.zeros(count + ahead - 1), self.taps, np.zeros(count)))
        toeplitz = sliding_window_view(padded[ahead:], count)[count + ahead - 1 :: -1]
        return np.asarray(held @ np.ascontiguousarray(toeplitz))

    def response(self, frequency_hz: Floats) -> Complexes:
        lags_s = (np.arange(len(self.taps)) - _reach(self.rate_hz)[0]) / self.rate_hz
        return np.asarray(np.exp(-2j * np.pi * np.outer(frequency_hz, lags_s)) @ self.taps)


def fit_fixed_model(moments: Iterable[Floats], rate_hz: float) -> FixedModel:
    total = np.sum(list(moments), axis=0)
    gram = total[:-1, :-1]
    ridge = _RIDGE * np.trace(gram) * np.eye(len(gram))
    return FixedModel(np.asarray(np.linalg.solve(gram + ridge, total[:-1, -1])), rate_hz)


def _reach(rate_hz: float) -> tuple[int, int]:
    return round(_AHEAD_S * rate_hz), round(_BEHIND_S * rate_hz)


@dataclass(frozen=True, slots=True, eq=False)
class Misfit:
    """Of each beat: a baseline, the ways in which its artery may differ, and what was missed.

    To first order, a change of gain or delay adds a little of the model's output or its slope,
    and a change of resonance a little of that output passed through the model again.
    """

    series: Floats  # (beats, 1 + MODES + 1, ORDER + samples)
    inside: Bools  # (beats, samples)

    @property
    def dof(self) -> Floats:
        """The samples of each beat that are left to measure noise."""
        return np.asarray(np.maximum(self.inside.sum(axis=1) - 1.0 - MODES, 1.0))

    def whitened_moments(self, whitener: Floats) -> Floats:
        """(series, series, beats): each beat's sums of products, after that filter."""
        filtered = np.convolve(self.series.ravel(), whitener)[:-ORDER].reshape(self.series.shape)
        white = filtered[..., ORDER:] * self.inside[:, None]
        return _regularize((white @ white.swapaxes(1, 2)).transpose(1, 2, 0).copy())

    def lagged_products(self) -> Floats:
        """(beats, pairs of series, pairs of lags), from which any filter's moments follow.

        Pairs are in the order of `np.triu_indices`, and each is summed over both orders of lags.
        """
        beats, samples = self.inside.shape
        lagged = sliding_window_view(self.series, samples, axis=2)[:, :, ::-1]
        flat = (lagged * self.inside[:, None, None].astype(float)).reshape(beats, -1, samples)
        products = (flat @ flat.swapaxes(1, 2)).reshape(beats, -1)
        return np.asarray(products.take(_PRODUCTS[0], 1) + products.take(_PRODUCTS[1], 1))


def compute_misfit(beats: Snippets, model: FixedModel) -> Misfit:
    once = model.output(beats.u)
    slopes = np.gradient(np.array((once, model.output(once))), axis=2)
    ways = np.concatenate((once[None], slopes, np.gradient(slopes, axis=2)))
    scale = ways.std(axis=(1, 2), keepdims=True)
    inside = beats.inside
    size = np.median(beats.with_history(beats.y, 0).std(axis=1, where=inside))
    missed = beats.y - once + np.random.default_rng(0).normal(0, _LEAST_NOISE * size, once.shape)
    series = np.ones((len(once), _SERIES, ORDER + inside.shape[1]))
    series[:, 1:-1] = (beats.with_history(ways, ORDER) / np.where(scale, scale, 1.0)).swapaxes(0, 1)
    series[:, -1] = beats.with_history(missed, ORDER)
    return Misfit(series, inside)


@dataclass(frozen=True, slots=True, eq=False)
class Noise:
    whitener: Floats  # the filter that makes it white
    sd: float  # after that filter

    def amplitude(self, samples: int) -> Floats:
        """The gain, at the frequencies of an FFT of that length, that colours unit white noise."""
        gain = 1 / np.maximum(np.abs(np.fft.rfft(self.whitener, samples)), 1e-12)
        gain[0] = 0.0  # a baseline is not noise
        return np.asarray(self.sd * gain)

    def scale_and_steepness(self, misfit: Misfit) -> tuple[Floats, Floats]:
        """Each beat's noise, and the steepness of its pulse, both relative."""
        moments = misfit.whitened_moments(self.whitener)
        steepness = np.sqrt(moments[2, 2])
        return np.sqrt(_sweep(moments)[-1, -1] / misfit.dof) / self.sd, steepness


def estimate_noise(misfit: Misfit) -> Noise:
    """Restricted maximum likelihood, by EM: each beat's own departure is not taken for noise.

    Plain residuals would be too quiet in the pulse's band, where the departures lie.
    """
    products, dof = misfit.lagged_products().reshape(-1, len(_LAGS.first)), misfit.dof
    whitener, middle = np.eye(ORDER + 1)[0], [(len(dof) - 1) // 2, len(dof) // 2]
    for _ in range(_ROUNDS):
        moments = (products @ _LAGS.pack(np.outer(whitener, whitener))).reshape(len(dof), -1)
        swept = _sweep(_regularize(_PAIRS.unpack(moments.T)))
        left = swept[-1, -1].copy()
        variances = left / dof
        # A few disturbed beats must not set the noise of all: thrice the median is the limit.
        trust = np.minimum(1.0, 1.5 * np.sort(variances)[middle].sum() / variances)
        variance = float(trust @ left / dof.sum())
        weights = -swept[-1]
        weights[-1] = 1.0
        expected = trust * weights * weights[:, None]
        expected[:-1, :-1] -= variance * swept[:-1, :-1]
        lagged = _LAGS.unpack(_PAIRS.pack(expected).ravel() @ products)
        whitener[1:] = -np.linalg.solve(lagged[1:, 1:], lagged[1:, 0])
    return Noise(whitener, variance**0.5)


def departures(misfit: Misfit, noise: Noise) -> Floats:
    """What the beats' own departures explain, in units of the noise; those of blocks add up.

    The result holds, in its last element, a sum of squares with `MODES` degrees of freedom a beat.
    """
    moments = misfit.whitened_moments(noise.whitener)
    left, dof = _sweep(moments)[-1, -1], misfit.dof
    variance = np.maximum(left.sum() / dof.sum(), left / dof / 2)
    moments = (moments - moments[:, :1] * moments[:1] / moments[0, 0])[1:, 1:]
    moments[-1, -1] -= left
    return np.asarray((moments / variance).sum(axis=2))


def _regularize(moments: Floats) -> Floats:
    """The ways are not independent for a plain delay, whose second pass is nothing new."""
    diagonal = np.arange(1 + MODES)
    moments[diagonal, diagonal] = moments[diagonal, diagonal] * (1 + 1e-9) + 1e-12
    return moments


def _sweep(moments: Floats) -> Floats:
    """Regress the last series on the others by the sweep operator, for all beats at once.

    The last row then holds the coefficients and the residual's energy. The rest is the negated
    inverse of the others' moments.
    """
    swept = moments.copy()
    for pivot in range(len(swept) - 1):
        inverse = 1 / swept[pivot, pivot]
        shares = swept[pivot] * inverse
        swept -= swept[:, pivot, None] * shares
        swept[pivot] = swept[:, pivot] = shares
        swept[pivot, pivot] = -inverse
    swept[-1, -1] = np.maximum(swept[-1, -1], 1e-300)
    return swept
