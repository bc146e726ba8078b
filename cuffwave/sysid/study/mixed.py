"""A linear model with a random intercept for each subject, fitted by REML.

statsmodels has no small-sample degrees of freedom, and its z tests find too much in twenty people.
With one random effect the fit is a search over one number, so a study's hundreds of models take a
second. The tests compare it with R's lme4 and lmerTest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize, special

from cuffwave._numerics import Floats

# Of the variance between subjects over that within them. The likelihood may have two peaks.
_LOG_RATIOS = np.linspace(-12, 20, 33)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class MixedFit:
    coefficients: Floats
    covariance: Floats
    between_variance: float
    within_variance: float
    between_df: int
    within_df: int
    repeats: float  # values a subject, as they count towards the variance between subjects
    covariance_slopes: Floats  # of `covariance`, by each variance that was estimated
    variances_covariance: Floats

    def t_test(self, contrast: Floats) -> tuple[float, float, float]:
        """The estimate, its standard error, and Satterthwaite's degrees of freedom."""
        variance = contrast @ self.covariance @ contrast
        slopes = self.covariance_slopes @ contrast @ contrast
        df = 2 * variance**2 / (slopes @ self.variances_covariance @ slopes)
        df = np.clip(df, 1, self.between_df + self.within_df)
        return float(contrast @ self.coefficients), float(np.sqrt(variance)), float(df)

    def f_test(self, contrasts: Floats) -> tuple[float, int, float]:
        """F and its two degrees of freedom, for the hypothesis that every row gives zero."""
        rank = int(np.linalg.matrix_rank(contrasts))
        axes = np.linalg.eigh(contrasts @ self.covariance @ contrasts.T)[1][:, -rank:]
        estimate, se, df = np.array([self.t_test(row) for row in axes.T @ contrasts]).T
        statistic = float(np.mean((estimate / se) ** 2))
        if df.min() <= 2:  # such an F has no mean to match
            return statistic, rank, float(df.min())
        mean = np.sum(df / (df - 2))
        return statistic, rank, float(2 * mean / (mean - rank))

    def intraclass_correlation(self) -> tuple[float, float, float]:
        """The subjects' share of the variance, and its 95 % interval from the F distribution."""
        ratio = 1 + self.repeats * self.between_variance / self.within_variance
        quantiles = special.fdtri(self.between_df, self.within_df, [0.975, 0.025])
        ratios = ratio / np.array([1, *quantiles])
        value, low, high = np.clip((ratios - 1) / (ratios + self.repeats - 1), 0, 1)
        return float(value), float(low), float(high)


def fit_mixed(values: Floats, design: Floats, subjects: ArrayLike) -> MixedFit:
    """`design` has full column rank, and leaves `values` some scatter.

    Where the two variances cannot be told apart, as with one value a subject, this is ordinary
    least squares.
    """
    y, x, sizes = _decorrelate(values, design, subjects)
    within = x[sizes == 0]
    rank = np.linalg.matrix_rank(within, tol=1e-9 * np.abs(x).max()) if len(within) else 0
    within_df = len(within) - int(rank)
    between_df = len(y) - x.shape[1] - within_df
    ratio = _best_ratio(y, x, sizes) if within_df and between_df else 0.0

    weights = 1 / (1 + ratio * sizes)
    weighted = x * weights[:, None]
    inverse = np.linalg.inv(weighted.T @ x)
    estimator = inverse @ weighted.T
    projection = np.diag(weights) - weighted @ estimator
    scale = float(y @ projection @ y) / (within_df + between_df)
    # How each row's variance moves with the variance within subjects, and with that between them.
    slopes = np.array([np.ones(len(y)), sizes] if ratio else [np.ones(len(y))])
    information = _information(y, projection / scale, slopes)
    unexplained = 1 - np.sum(np.linalg.qr(x)[0] ** 2, axis=1)
    return MixedFit(
        coefficients=estimator @ y,
        covariance=scale * inverse,
        between_variance=scale * ratio,
        within_variance=scale,
        between_df=between_df,
        within_df=within_df,
        repeats=float(sizes @ unexplained) / max(between_df, 1),
        covariance_slopes=np.array([(estimator * slope) @ estimator.T for slope in slopes]),
        variances_covariance=np.asarray(np.linalg.inv(information)),
    )


def _decorrelate(
    values: Floats, design: Floats, subjects: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Rotate each subject's rows into their mean and differences, which are independent.

    A row's variance is then that within subjects, plus its size times that between them.
    """
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    ordered = np.column_stack([values, design])[np.argsort(index, kind="stable")]
    rotations = {count: linalg.helmert(count, full=True) for count in set(counts)}
    ends = np.cumsum(counts)
    rotated = np.vstack([rotations[len(own)] @ own for own in np.split(ordered, ends[:-1])])
    sizes = np.zeros(len(values))
    sizes[ends - counts] = counts
    return rotated[:, 0], rotated[:, 1:], sizes


def _best_ratio(y: Floats, x: Floats, sizes: Floats) -> float:
    columns, df = np.column_stack([x, y]), len(y) - x.shape[1]

    def deviance(log_ratio: float) -> float:
        variances = 1 + np.exp(log_ratio) * sizes
        factor = np.linalg.qr(columns / np.sqrt(variances)[:, None], mode="r")
        logs = 2 * np.log(np.abs(np.diag(factor)))
        return float(np.log(variances).sum() + logs[:-1].sum() + df * logs[-1])

    best = _LOG_RATIOS[np.argmin([deviance(each) for each in _LOG_RATIOS])]
    if best == _LOG_RATIOS[0]:
        return 0.0
    found = optimize.minimize_scalar(
        deviance, bounds=(best - 1, best + 1), method="bounded", options={"xatol": 1e-7}
    )
    return float(np.exp(found.x))


def _information(y: Floats, projection: Floats, slopes: Floats) -> Floats:
    """About the variances: the observed, or the expected where the fit lies on no peak."""
    expected = slopes @ projection**2 @ slopes.T / 2
    moved = slopes * (projection @ y)
    observed = moved @ projection @ moved.T - expected
    is_peak = observed[0, 0] > 0 and np.linalg.det(observed) > 0
    return np.asarray(observed if is_peak else expected)
