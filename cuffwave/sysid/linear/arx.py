"""ARX models by least squares, with their orders searched."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, Ints
from cuffwave.sysid.linear.model import ArxModel as ArxModel
from cuffwave.sysid.linear.model import arx_model
from cuffwave.sysid.linear.orders import (
    Criterion,
    InputOrders,
    OrderGrid,
    OrderRange,
    input_grids,
    penalties,
)
from cuffwave.sysid.linear.regression import pseudo_inverse
from cuffwave.sysid.linear.search import Models, poles_inside, require_quick, search
from cuffwave.sysid.linear.signals import Missing, Signals, require_rate, signals
from cuffwave.sysid.linear.structures import structure_losses

if TYPE_CHECKING:
    import pandas as pd


def arx(
    y: ArrayLike,
    u: ArrayLike,
    *,
    na: OrderRange,
    nb: InputOrders,
    nk: InputOrders,
    rate_hz: float,
    criterion: Criterion = "mdl",
    constant: bool = False,
    max_pole_radius: float | None = None,
    missing: Missing = "raise",
) -> ArxModel:
    """Fit y(t) + a1 y(t-1) + ... = b1 u(t-nk) + ... + e(t) by least squares.

    Every combination of the orders is scored on the same samples: all but the first
    max(na, nk + nb - 1), taken over the largest orders.

    Parameters
    ----------
    y : array_like, shape (n_samples,)
        The output.
    u : array_like, shape (n_samples,) or (n_samples, n_inputs)
        The inputs.
    na, nb, nk : int, range or tuple
        The numbers of past outputs and of input terms, and the delay in samples. A tuple is
        (lowest, highest), with both included. With several inputs, a list gives each input its
        own `nb` or `nk`: ``nb=[2, (1, 4)]``.
    rate_hz : float
        The sampling rate.
    criterion : {"mdl", "mdl-matlab", "aic"}
        N ln V + d ln N, V (1 + d ln N / N) or N ln V + 2 d, where V is the mean squared residual,
        d the number of parameters and N the number of samples.
    constant : bool
        Whether to fit a constant. Like MATLAB, this removes no mean.
    max_pole_radius : float, optional
        Return the best candidate whose poles all lie inside this radius.
    missing : {"raise", "drop"}
        With "drop", NaN in any signal splits the record, and one model is fitted to all the
        stretches. So separate recordings can be joined, with a NaN between them.

    Returns
    -------
    ArxModel

    Raises
    ------
    InputError
        If the search would take more than about 20 minutes.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=(200, 2))
    >>> y = 3 * np.roll(u[:, 0], 2) - u[:, 1]
    >>> model = arx(y, u, na=(0, 2), nb=(1, 3), nk=(0, 4), rate_hz=10)
    >>> model.na, model.nb, model.nk
    (0, [1, 1], [2, 0])
    >>> model.parameters.round(3).tolist()
    [3.0, -1.0]
    """
    data = signals(y, u, missing)
    require_rate(rate_hz)
    radius = math.inf if max_pole_radius is None else float(max_pole_radius)
    if not radius > 0:
        raise InputError(f"max_pole_radius cannot be {radius}. Give a radius above zero.")
    fit = _Search(data, input_grids(na, nb, nk, len(data.u)), criterion, bool(constant))
    model = (fit.compiled if data.whole and len(data.u) == 1 else fit.general)(radius, rate_hz)
    if model is None:
        raise InputError(
            f"No candidate has all its poles inside radius {radius}. "
            "Widen the orders (na=0 is always stable), or raise max_pole_radius."
        )
    return model


class _Search:
    """One search. The covariance and the losses cost more than it does, so they wait for a use."""

    def __init__(
        self, data: Signals, grids: list[OrderGrid], criterion: Criterion, constant: bool
    ) -> None:
        self.data, self.grids, self.criterion, self.has_constant = data, grids, criterion, constant
        self.history = history = max(grid.history for grid in grids)
        self.n_samples = len(data.y) - history if data.whole else len(data.rows(history))
        fewest, most = (grids[0].na[end] + sum(grid.nb[end] for grid in grids) for end in (0, 1))
        data.require_rows(self.n_samples, fewest + constant)
        samples = np.array([self.n_samples])
        self.penalty = penalties(criterion, samples, most, samples - constant - 1, constant)
        self.chosen: list[int] = []  # na, each nb, each nk

    def compiled(self, radius: float, rate_hz: float) -> ArxModel | None:
        y, grid = self.data.y, self.grids[0]
        window, best = np.array([[grid.history, len(y)]], dtype=np.int64), Models.blank(1, grid)
        require_quick(y, self.data.u[0], window, grid, constant=self.has_constant)
        search(
            y, self.data.u[0], window, grid, self.penalty,
            constant=self.has_constant, max_radius=radius, into=best,
        )  # fmt: skip
        if not best.inside[0]:
            return None
        na, nb, nk = self.chosen = best.structure[0].tolist()
        return ArxModel(
            a=best.a[0, : na + 1],
            b=best.b[0, : nk + nb],
            nk=nk,
            constant=float(best.constant[0]),
            rate_hz=float(rate_hz),
            mean_squared_residual=float(best.loss[0]) / self.n_samples,
            _fit=self,
        )

    def general(self, radius: float, rate_hz: float) -> ArxModel | None:
        for structure in self._ranked[0]:
            self.chosen = structure.tolist()
            parameters, loss, _ = self._solve()
            if poles_inside(parameters[: self.chosen[0]], radius):
                return arx_model(parameters, *self._orders, rate_hz, loss / self.n_samples, self)
        return None

    @cached_property
    def covariance(self) -> Floats:
        parameters, loss, inverse = self._solve()
        return inverse @ inverse.T * (loss / (self.n_samples - len(parameters)))

    @property
    def losses(self) -> "pd.DataFrame":
        import pandas as pd

        structures, losses, scores = self._ranked
        inputs, samples = len(self.grids), self.n_samples
        numbers = [""] if inputs == 1 else [str(index + 1) for index in range(inputs)]
        names = ["na", *(order + number for order in ("nb", "nk") for number in numbers)]
        with np.errstate(divide="ignore"):
            logarithmic = samples * np.log(scores / samples)
        return pd.DataFrame(structures, columns=names).assign(
            n_parameters=structures[:, : inputs + 1].sum(axis=1) + self.has_constant,
            loss=losses / samples,
            score=scores / samples if self.criterion == "mdl-matlab" else logarithmic,
            chosen=(structures == self.chosen).all(axis=1),
        )

    @property
    def _orders(self) -> tuple[int, list[int], list[int]]:
        inputs = len(self.grids)
        return self.chosen[0], self.chosen[1 : inputs + 1], self.chosen[inputs + 1 :]

    @property
    def _ranked(self) -> tuple[Ints, Floats, Floats]:
        """The structures that the samples allow, best first, their losses and their scores."""
        rows = self.data.rows(self.history)
        structures, losses = structure_losses(self.data, rows, self.grids, self.has_constant)
        penalty = self.penalty[0, structures[:, : len(self.grids) + 1].sum(axis=1)]
        allowed = np.isfinite(penalty)
        scores = losses[allowed] * penalty[allowed]
        order = np.argsort(scores, kind="stable")
        return structures[allowed][order], losses[allowed][order], scores[order]

    def _solve(self) -> tuple[Floats, float, Floats]:
        """The chosen structure's parameters, sum of squares and pseudo-inverse."""
        rows = self.data.rows(self.history)
        table = self.data.regressors(rows, *self._orders, self.has_constant)
        inverse = pseudo_inverse(table)
        parameters = inverse @ self.data.y[rows]
        return parameters, float(np.square(self.data.y[rows] - table @ parameters).sum()), inverse
