"""ARX models that change with time: recursive least squares with forgetting."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Floats, lean_kernel
from cuffwave.sysid.linear.model import ArxModel, FixedFit, PerInput, arx_model, per_input
from cuffwave.sysid.linear.orders import fixed_orders, history
from cuffwave.sysid.linear.regression import pseudo_inverse
from cuffwave.sysid.linear.signals import Missing, Signals, require_rate, signals

_SMALLEST_PIVOT = 1e-10  # relative; below it, the remembered samples leave a parameter open


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ArxTrack:
    """The ARX model at each sample, from that sample and those before it.

    Attributes
    ----------
    parameters : ndarray, shape (n_samples, n_parameters)
        In the order of `ArxModel.parameters`. NaN in gaps, and while the signals do not
        determine them.
    predicted : ndarray, shape (n_samples,)
        Each output as the model before it predicts it.
    na, nb, nk, rate_hz, forgetting_factor
        As given.
    """

    parameters: Floats
    predicted: Floats
    na: int
    nb: PerInput
    nk: PerInput
    rate_hz: float
    forgetting_factor: float
    _data: Signals = field(repr=False)

    @property
    def time_s(self) -> Floats:
        """The time of each sample."""
        return np.arange(len(self.predicted)) / self.rate_hz

    def _repr_html_(self) -> str:
        facts = {name: getattr(self, name) for name in ("na", "nb", "nk")}
        facts |= {"Rate (Hz)": self.rate_hz, "Forgetting factor": self.forgetting_factor}
        facts |= {"Samples": len(self.predicted), "Last parameters": list(self.parameters[-1])}
        return card("Recursive ARX model", facts)

    def model(self, sample: int) -> ArxModel:
        """The model at this sample, counted from the end if negative.

        Its covariance and bands assume that the system held still for as long as it remembers.
        """
        count = len(self.predicted)
        if not (-count <= sample < count and np.isfinite(self.parameters[sample]).all()):
            raise InputError(
                f"There is no model at sample {sample}. Choose one of the {count} samples "
                "whose parameters are not NaN."
            )
        parameters, nb, nk = self.parameters[sample], *np.reshape([self.nb, self.nk], (2, -1))
        nb, nk = nb.tolist(), nk.tolist()
        constant = len(parameters) > self.na + sum(nb)
        rows = self._data.rows(history(self.na, nb, nk))
        rows = rows[rows <= sample % count]
        weights = self.forgetting_factor ** np.arange(len(rows))[::-1]
        rows, weights = rows[weights > _SMALLEST_PIVOT**2], weights[weights > _SMALLEST_PIVOT**2]
        table = self._data.regressors(rows, self.na, nb, nk, constant)
        inverse = pseudo_inverse(table * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        loss = weights @ (self._data.y[rows] - table @ parameters) ** 2
        freedom = weights @ (1 - (table * inverse.T).sum(axis=1))
        variance = loss / freedom if len(rows) > len(parameters) else np.nan
        effective = max(round(weights.sum() ** 2 / (weights @ weights)), len(parameters) + 1)
        fit = FixedFit(effective, constant, variance * inverse @ inverse.T)
        return arx_model(parameters, self.na, nb, nk, self.rate_hz, loss / weights.sum(), fit)


def recursive_arx(
    y: ArrayLike,
    u: ArrayLike,
    *,
    na: int,
    nb: int | Sequence[int],
    nk: int | Sequence[int],
    rate_hz: float,
    forgetting_factor: float = 1.0,
    constant: bool = False,
    missing: Missing = "raise",
) -> ArxTrack:
    """Follow an ARX model through time by recursive least squares.

    Unlike MATLAB's, it starts from no guess. Each estimate is the exact weighted least-squares
    fit so far, whatever the signals' units, and the first few are wild.

    Parameters
    ----------
    y, u, rate_hz, constant, missing
        As for `arx`. Nothing is forgotten during a gap.
    na, nb, nk : int
        The orders and the delay. A list gives each input its own `nb` or `nk`.
    forgetting_factor : float
        Each new sample multiplies the weight of the earlier ones by this, so the fit remembers
        about 1 / (1 - forgetting_factor) samples. 0.97 to 0.995 is usual; 1 forgets nothing.

    Returns
    -------
    ArxTrack
        It has `parameters`, of shape (n_samples, n_parameters), `time_s`, the one-step
        prediction `predicted`, and ``model(sample)``, which gives that sample's `ArxModel`.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=400)
    >>> y = u * np.repeat([2, 5], 200)
    >>> track = recursive_arx(y, u, na=0, nb=1, nk=0, rate_hz=10, forgetting_factor=0.9)
    >>> track.parameters[[199, 399], 0].round(3).tolist()
    [2.0, 5.0]
    """
    data = signals(y, u, missing)
    require_rate(rate_hz)
    if not 0 < forgetting_factor <= 1:
        raise InputError(
            f"forgetting_factor cannot be {forgetting_factor}. Give more than 0 and at most 1, "
            "such as 0.99."
        )
    (na,) = fixed_orders("na", na, 1)
    nb, nk = fixed_orders("nb", nb, len(data.u)), fixed_orders("nk", nk, len(data.u))
    rows = data.rows(history(na, nb, nk))
    data.require_rows(len(rows), na + sum(nb) + bool(constant))
    table = data.regressors(rows, na, nb, nk, bool(constant))
    estimates, width = np.empty(table.shape), table.shape[1]
    joined = np.ascontiguousarray(np.column_stack([table, data.y[rows]]))
    _recurse(joined, forgetting_factor**0.5, np.zeros((width, width + 1)), estimates)
    if np.isnan(estimates).all():
        pseudo_inverse(table)  # names the cause
    parameters, predicted = np.full((len(data.y), width), np.nan), np.full(len(data.y), np.nan)
    parameters[rows], predicted[rows[1:]] = estimates, (table[1:] * estimates[:-1]).sum(axis=1)
    return ArxTrack(
        parameters=parameters,
        predicted=predicted,
        na=na,
        nb=per_input(nb),
        nk=per_input(nk),
        rate_hz=float(rate_hz),
        forgetting_factor=float(forgetting_factor),
        _data=data,
    )


@lean_kernel
def _recurse(table: Floats, fade: float, factor: Floats, estimates: Floats) -> None:
    """Rotate each row of `table` into a triangular `factor`, and solve it. Overwrites `table`.

    The textbook update of the covariance blows up while an input rests; this form does not.
    """
    width = len(factor)
    for t in range(len(table)):
        determined = True
        for i in range(width):
            old, new = fade * factor[i, i], table[t, i]
            length = (old * old + new * new) ** 0.5
            cosine, sine = (old / length, new / length) if length > 0 else (1.0, 0.0)
            for j in range(i, width + 1):
                old, new = fade * factor[i, j], table[t, j]
                factor[i, j], table[t, j] = cosine * old + sine * new, cosine * new - sine * old
            energy = 0.0
            for k in range(i + 1):
                energy += factor[k, i] ** 2
            determined = determined and length > _SMALLEST_PIVOT * energy**0.5
        for i in range(width - 1, -1, -1):
            left = factor[i, width]
            for j in range(i + 1, width):
                left -= factor[i, j] * estimates[t, j]
            estimates[t, i] = left / factor[i, i] if determined else np.nan
