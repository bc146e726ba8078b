"""ARX models by instrumental variables, which coloured noise does not bias."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._numerics import Floats
from cuffwave.sysid.linear.model import ArxModel, FixedFit, arx_model
from cuffwave.sysid.linear.orders import fixed_orders, history
from cuffwave.sysid.linear.regression import (
    filtered,
    pseudo_inverse,
    sandwich_covariance,
    stabilised,
    whitening_filter,
)
from cuffwave.sysid.linear.signals import Missing, Signals, require_rate, signals


def iv4(
    y: ArrayLike,
    u: ArrayLike,
    *,
    na: int,
    nb: int | Sequence[int],
    nk: int | Sequence[int],
    rate_hz: float,
    constant: bool = False,
    missing: Missing = "raise",
) -> ArxModel:
    """Fit an ARX model by the four-stage instrumental-variable method.

    The stages are least squares; a fit whose instruments are that model's simulated output; an
    autoregressive model of its residuals, of order na + nb; and the instrumental fit again on
    signals whitened by it (Ljung, System Identification: Theory for the User, chapter 15).
    The noise may have any colour, but must not feed back into the inputs. The fit is less
    precise than that of `oe`, and slightly biased on short records.

    Parameters
    ----------
    y, u, rate_hz, constant, missing
        As for `arx`.
    na, nb, nk : int
        The orders and the delay. A list gives each input its own `nb` or `nk`.

    Returns
    -------
    ArxModel
        Its covariance allows for coloured noise. It may be unstable.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 5000))
    >>> y = lfilter([0, 1], [1, -0.8], u) + noise
    >>> iv4(y, u, na=1, nb=1, nk=1, rate_hz=10).a.round(1).tolist()
    [1.0, -0.8]
    """
    data = signals(y, u, missing)
    require_rate(rate_hz)
    (na,) = fixed_orders("na", na, 1)
    nb, nk = fixed_orders("nb", nb, len(data.u)), fixed_orders("nk", nk, len(data.u))
    regression = Regression(data, na, nb, nk, bool(constant))
    parameters, weights, whitened = regression.four_stages()
    covariance = sandwich_covariance(weights, whitened, len(parameters))
    fit = FixedFit(weights.shape[1], bool(constant), covariance)
    loss = np.mean(np.concatenate(regression.residuals(parameters)) ** 2)
    return arx_model(parameters, na, nb, nk, rate_hz, float(loss), fit)


class Regression:
    """One ARX structure on the stretches of a record."""

    def __init__(
        self, data: Signals, na: int, nb: Sequence[int], nk: Sequence[int], constant: bool
    ) -> None:
        self.data, self.na, self.nb, self.nk, self.constant = data, na, nb, nk, constant
        self.history, self.noise_order = history(na, nb, nk), na + sum(nb)
        rows = data.rows(self.history + self.noise_order)
        data.require_rows(len(rows), self.noise_order + constant)
        self.runs = data.stretches(self.history)
        self.tables = [self._table(data[run]) for run in self.runs]
        self.outputs = [data.y[run][self.history :] for run in self.runs]

    def residuals(self, parameters: Floats) -> list[Floats]:
        return [y - table @ parameters for y, table in zip(self.outputs, self.tables, strict=True)]

    def least_squares(self) -> Floats:
        return pseudo_inverse(np.vstack(self.tables)) @ np.concatenate(self.outputs)

    def four_stages(self) -> tuple[Floats, Floats, list[Floats]]:
        """The parameters, each sample's weight in them, and the whitened residuals."""
        second, _ = self._instrumental(self.least_squares(), np.ones(1))
        polynomial = whitening_filter(self.residuals(second), self.noise_order)
        parameters, weights = self._instrumental(second, polynomial)
        return parameters, weights, filtered(polynomial, self.residuals(parameters))

    def _instrumental(self, earlier: Floats, polynomial: Floats) -> tuple[Floats, Floats]:
        from scipy.signal import lfilter

        a = stabilised(np.r_[1.0, earlier[: self.na]])
        each_b = np.split(earlier[self.na :], np.cumsum(self.nb))
        # Without their means, the inputs start no large transient.
        source = self.data.centred() if self.constant else self.data
        instruments = []
        for run in self.runs:
            paths = zip(each_b, self.nk, source.u[:, run], strict=False)
            simulated = np.sum([lfilter(np.r_[np.zeros(k), b], a, u) for b, k, u in paths], axis=0)
            instruments.append(self._table(Signals(simulated, source.u[:, run], True)))
        z, table, y = (
            np.concatenate(filtered(polynomial, parts))
            for parts in (instruments, self.tables, self.outputs)
        )
        basis = np.linalg.qr(z)[0].T
        weights = pseudo_inverse(basis @ table) @ basis
        return weights @ y, weights

    def _table(self, stretch: Signals) -> Floats:
        rows = stretch.rows(self.history)
        return stretch.regressors(rows, self.na, self.nb, self.nk, self.constant)
