"""Statistics of autocorrelated series: robust scales, means, slopes and smoothing."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import stdtr, stdtrit

from cuffwave._blocks import blocks, stack_blocks
from cuffwave._numerics import Floats

_STIFFNESSES = np.logspace(-2, 4, 13)
_COMPONENTS = 16


def robust_sd(values: Floats) -> float:
    """The median absolute deviation, scaled to a normal distribution's SD."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def scatter(series: Floats) -> float:
    """The SD of white noise that would make successive values differ as much."""
    return float(1.4826 * np.median(np.abs(np.diff(series))) / np.sqrt(2))


def jumps(series: Floats, side: int) -> Floats:
    """The mean of `side` values from each one on, less that of as many before; 0 near the ends."""
    totals, found = np.r_[0.0, np.cumsum(series - series[0])], np.zeros(len(series) + 1)
    found[side:-side] = (totals[2 * side :] - 2 * totals[side:-side] + totals[: -2 * side]) / side
    return found[:-1]


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, over the pairs without NaN; 0 if either is constant."""
    known = np.isfinite(first + second)
    pairs = pd.DataFrame({"first": first[known], "second": second[known]})
    ranks = pairs.rank().to_numpy().T - (known.sum() + 1) / 2
    norms = np.linalg.norm(ranks, axis=1)
    return float(ranks[0] @ ranks[1] / norms.prod()) if norms.all() else 0.0


def innovations(series: Floats) -> Floats:
    """What each value adds to those before it: the residual of an autoregression. NaN stays."""
    known, order = np.isfinite(series), min(8, 1 + len(series) // 15)
    if not known.any():
        return series
    centred = np.zeros(len(series))
    centred[known] = winsorize(series[known] - np.median(series[known]))
    before = sliding_window_view(np.r_[np.zeros(order), centred[:-1]], order)
    return np.where(known, centred - before @ np.linalg.lstsq(before, centred)[0], np.nan)


def winsorize(series: Floats) -> Floats:
    """With the outer 2.5 % at each end pulled in, so that no wild beat decides."""
    low, high = np.quantile(series, (0.025, 0.975), axis=0, method="nearest")
    return np.asarray(np.clip(series, low, high))


@dataclass(frozen=True, slots=True, eq=False)
class Difference:
    """Of each column."""

    before: Floats
    change: Floats
    variance: Floats
    dof: Floats

    def debias(self, bias: Floats, bias_se: Floats) -> Self:
        """Corrected for a bias that is itself uncertain by `bias_se`."""
        variance = self.variance + bias_se**2
        dof = np.minimum(self.dof * (variance / self.variance) ** 2, 1000.0)
        return replace(self, change=self.change - bias, variance=variance, dof=dof)

    def margin(self, tests: float) -> Floats:
        """Half the width of 95 % intervals that hold for this many tests at once (Bonferroni)."""
        return np.asarray(stdtrit(self.dof, 1 - 0.025 / tests) * np.sqrt(self.variance))

    def p_value(self, tests: float) -> Floats:
        one = 2 * stdtr(self.dof, -np.abs(self.change) / np.sqrt(self.variance))
        return np.asarray(np.minimum(1.0, tests * one))


def compare_means(before: Floats, after: Floats) -> Difference:
    """The difference of winsorized means, with Welch's degrees of freedom.

    The standard error is an equal-weighted cosine estimate, which allows for autocorrelation.
    """
    means, variances, squares = [], [], []
    for series in map(winsorize, (before, after)):
        slow = _slowest_cosines(series)
        means.append(series.mean(axis=0))
        variances.append(np.mean(slow**2, axis=0) / len(series) + 1e-100)
        squares.append(variances[-1] ** 2 / len(slow))
    variance = variances[0] + variances[1]
    return Difference(
        means[0], means[1] - means[0], variance, variance**2 / (squares[0] + squares[1])
    )


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    slopes: Floats
    covariance: Floats
    dof: int


def regress(y: Floats, columns: Floats) -> Regression:
    """Least squares with an intercept, and an equal-weighted cosine estimate of the covariance."""
    x, y = columns - columns.mean(axis=0), y - y.mean()
    inverse = np.linalg.pinv(x.T @ x)
    slopes = inverse @ x.T @ y
    slow = _slowest_cosines(x * (y - x @ slopes)[:, None])
    # The fit has taken up a part of the slow noise, one cosine for each column.
    dof = max(1, len(slow) - len(slopes))
    covariance = inverse @ (slow.T @ slow) @ inverse * len(y) / dof
    return Regression(slopes, covariance + 1e-100 * np.eye(len(slopes)), dof)


def mean_margin(series: Floats) -> float:
    """Half the width of the mean's 95 % interval, by the equal-weighted cosine estimate."""
    slow = _slowest_cosines(series)
    return float(stdtrit(len(slow), 0.975) * np.sqrt(np.mean(slow**2) / len(series)))


def _slowest_cosines(series: Floats) -> Floats:
    count = max(2, round(0.4 * len(series) ** (2 / 3)))
    return np.asarray(dct(series, norm="ortho", axis=0)[1 : count + 1])


def smooth_random_walk(values: Floats, time_s: Floats, standard_error: Floats) -> Floats:
    """Each column as a random walk seen through noise, in which a doubtful beat counts less.

    The walk's steps are sized for each column by maximum likelihood: a column that holds only
    noise comes out flat, and a clear change is left as it is.
    """
    count = len(time_s)
    if count < 3 or not np.isfinite(standard_error).any():
        return values.copy()
    relative = standard_error / np.nanmedian(standard_error)
    weights = np.nan_to_num(np.maximum(relative, 0.1) ** -2, nan=1.0)[:, None]
    links = 1 / np.maximum(np.diff(time_s), 0.1)
    centred = values - values.mean(axis=0)
    best, lowest = centred.copy(), np.full(values.shape[1], np.inf)
    for stiffness in _STIFFNESSES:
        diagonal = weights[:, 0] + stiffness * (np.r_[links, 0.0] + np.r_[0.0, links])
        factor = cholesky_banded(np.vstack((np.r_[0.0, -stiffness * links], diagonal)))
        fitted = cho_solve_banded((factor, False), weights * centred)
        misfit = np.maximum(np.sum(weights * centred * (centred - fitted), axis=0), 1e-300)
        deviance = (count - 1) * np.log(misfit / stiffness) + 2 * np.log(factor[1]).sum()
        better = deviance < lowest
        best[:, better], lowest[better] = fitted[:, better], deviance[better]
    return np.asarray(best + values.mean(axis=0))


def smooth_surface(impulse: Floats, time_s: Floats, standard_error: Floats) -> Floats:
    """By principal components, since a real change and the noise have different shapes."""
    mean, (count, lags) = impulse.mean(axis=0), impulse.shape
    centred = (impulse[rows] - mean for rows in blocks(count, lags))
    shapes = np.linalg.eigh(np.sum([part.T @ part for part in centred], axis=0))[1][
        :, -_COMPONENTS:
    ]
    sizes = stack_blocks(lambda rows: (impulse[rows] - mean) @ shapes, count, lags)
    smooth = smooth_random_walk(sizes, time_s, standard_error)
    return stack_blocks(lambda rows: np.asarray(mean + smooth[rows] @ shapes.T), count, lags)
