"""A figure with its 95 % interval, or with the reason why it is withheld."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.signals.series import mean_margin


@dataclass(frozen=True, slots=True)
class Estimate:
    """One figure of one phase.

    Attributes
    ----------
    value, low, high : float
        The figure and the ends of its 95 % interval. All are NaN if it is withheld.
    withheld : str
        Why it is withheld; "" if it is not.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> from cuffwave.sysid import analyse
    >>> rest = analyse(simulate([("rest", 20)]).session).autonomic["rest"]
    >>> rest.heart_rate_bpm.low < rest.heart_rate_bpm.value < rest.heart_rate_bpm.high
    True
    >>> rest.sdnn_ms
    Estimate(value=nan, low=nan, high=nan, withheld='Too short: it needs 1 min ...')
    """

    value: float = nan
    low: float = nan
    high: float = nan
    withheld: str = ""

    def map(self, rising: Callable[[float], float]) -> "Estimate":
        """A rising function of the figure, with its interval."""
        if self.withheld:
            return self
        value, low, high = (float(rising(x)) for x in (self.value, self.low, self.high))
        return Estimate(value, low, high)


def estimate_mean(values: Floats, weights: Floats | None = None) -> Estimate:
    """The mean of a series, with an interval that allows for autocorrelation."""
    weights = np.ones(len(values)) if weights is None else weights / weights.mean()
    mean = float(np.mean(weights * values))
    margin = mean_margin(weights * (values - mean))
    return Estimate(mean, mean - margin, mean + margin)


def estimate_rms(values: Floats, ddof: int = 0) -> Estimate:
    """The root mean square. Its interval is symmetric on a logarithmic scale."""
    squares = values**2 * len(values) / (len(values) - ddof)
    if not (mean := float(squares.mean())):
        return Estimate(0.0, 0.0, 0.0)
    factor = float(np.exp(mean_margin(squares) / mean))
    return Estimate(mean, mean / factor, mean * factor).map(np.sqrt)
