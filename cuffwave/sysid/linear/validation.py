"""How well a model explains a record: its fit, and tests of its residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Floats, Ints
from cuffwave.sysid.linear.regression import filtered, sandwich_covariance, whitening_filter
from cuffwave.sysid.linear.responses import delayed
from cuffwave.sysid.linear.signals import Signals


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Comparison:
    """A model's output beside the measured one.

    Attributes
    ----------
    time_s, measured, predicted : ndarray, shape (n_samples,)
        `predicted` is NaN where the model's past is unknown.
    fit_percent : float
        100 (1 - |y - predicted| / |y - mean y|) over the predicted samples. 100 is perfect, and
        0 is no better than the mean. NaN if the output is flat.
    steps : int or None
        The horizon; None for a simulation.
    """

    time_s: Floats
    measured: Floats
    predicted: Floats
    fit_percent: float
    steps: int | None

    def _repr_html_(self) -> str:
        title = "Simulated output" if self.steps is None else f"{self.steps}-step prediction"
        scored = int(np.isfinite(self.predicted).sum())
        return card(title, {"Fit (%)": self.fit_percent, "Samples": scored})


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ResidualTests:
    """Correlations of the one-step errors. Several inputs add a last axis to what is per input.

    Attributes
    ----------
    residuals : ndarray, shape (n_samples,)
        NaN where there is no prediction.
    lags : ndarray
        From -lags to lags, in samples. At a positive lag the input comes first.
    autocorrelation, cross_correlation : ndarray
        At each lag, of the residuals with themselves and with the input.
    autocorrelation_bound, cross_correlation_bound : float
        A right model's correlation stays within ± this at about `level` of the lags.
    whiteness_p : float
        Of the Ljung-Box test. A small value says that the noise is not as the model assumes.
    independence_p : float
        Of an F test of the whitened residuals on the input at lags from 0 on. A small value says
        that the model misses part of that input's effect.
    level : float
        The confidence of the bounds.
    """

    residuals: Floats
    lags: Ints
    autocorrelation: Floats
    autocorrelation_bound: float
    cross_correlation: Floats
    cross_correlation_bound: Any
    whiteness_p: float
    independence_p: Any
    level: float

    def _repr_html_(self) -> str:
        facts = {
            "Whiteness, p (Ljung-Box)": self.whiteness_p,
            "Independence of each input, p": np.ravel(self.independence_p).tolist(),
            "Lags": int(self.lags[-1]),
        }
        return card("Tests of the residuals", facts)


def comparison(y: Floats, predicted: Floats, steps: int | None, rate_hz: float) -> Comparison:
    known = np.isfinite(predicted)
    spread = np.linalg.norm(y[known] - y[known].mean())
    share = np.linalg.norm((y - predicted)[known]) / spread if np.ptp(y[known]) else np.nan
    return Comparison(
        time_s=np.arange(len(y)) / rate_hz,
        measured=y,
        predicted=predicted,
        fit_percent=float(100 * (1 - share)),
        steps=steps,
    )


def residual_tests(residuals: Floats, inputs: Floats, lags: int, level: float) -> ResidualTests:
    from scipy.special import chdtrc, ndtri

    data = Signals(residuals, inputs, False)
    runs = data.stretches(0)
    lengths = np.array([run.stop - run.start for run in runs])
    samples = int(lengths.sum())
    if lengths.max() <= lags or samples < 2 * (lags + 2):
        raise InputError(
            f"{samples} residuals, at most {lengths.max()} in a row, are too few for {lags} lags. "
            "Give longer signals, or lower lags."
        )
    errors = _normalised("The residuals are", [residuals[run] for run in runs])
    auto = _correlation(errors, errors, lags)
    pairs = np.maximum(lengths[:, None] - np.arange(1, lags + 1), 0).sum(axis=0)
    ljung_box = samples * (samples + 2) * np.sum(auto[lags + 1 :] ** 2 / pairs)

    quantile, polynomial = ndtri((1 + level) / 2), whitening_filter(errors)
    cross, bounds, p_values = [], [], []
    for signal in inputs:
        u = _normalised("An input is", [signal[run] for run in runs])
        cross.append(_correlation(errors, u, lags))
        variance = sandwich_covariance(np.concatenate(u)[None], errors).item()
        bounds.append(float(quantile * variance**0.5))
        p_values.append(_independence_p(errors, u, polynomial, lags))
    several = len(inputs) > 1
    return ResidualTests(
        residuals=residuals,
        lags=np.arange(-lags, lags + 1),
        autocorrelation=auto,
        autocorrelation_bound=float(quantile / samples**0.5),
        cross_correlation=np.column_stack(cross) if several else cross[0],
        cross_correlation_bound=np.array(bounds) if several else bounds[0],
        whiteness_p=float(chdtrc(lags, ljung_box)),
        independence_p=np.array(p_values) if several else p_values[0],
        level=level,
    )


def _normalised(subject: str, parts: list[Floats]) -> list[Floats]:
    """With no mean and unit energy over all the stretches."""
    joined = np.concatenate(parts)
    if not np.ptp(joined):
        raise InputError(f"{subject} flat, and so correlated with nothing. Test other signals.")
    mean, size = joined.mean(), joined.std() * len(joined) ** 0.5
    return [(part - mean) / size for part in parts]


def _correlation(later: list[Floats], earlier: list[Floats], lags: int) -> Floats:
    pairs = zip(later, earlier, strict=True)
    return np.asarray(sum(np.correlate(np.pad(one, lags), other, "valid") for one, other in pairs))


def _independence_p(errors: list[Floats], u: list[Floats], polynomial: Floats, lags: int) -> float:
    from scipy.special import fdtrc

    white = np.concatenate(filtered(polynomial, errors))
    table = np.vstack([delayed(part, 0, lags + 1)[len(polynomial) - 1 :] for part in u])
    white, table = white - white.mean(), table - table.mean(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(table, white)
    explained, freedom = table @ coefficients, len(white) - rank - 1
    left = white - explained
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(fdtrc(rank, freedom, explained @ explained / rank / (left @ left / freedom)))
