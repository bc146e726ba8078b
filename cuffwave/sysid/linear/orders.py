"""Which ARX structures are tried, and how they are scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, Ints

Criterion = Literal["mdl", "mdl-matlab", "aic"]
OrderRange = int | range | tuple[int, int]
InputOrders = OrderRange | Sequence[OrderRange]

_HIGHEST = {"na": 100, "nb": 100, "nf": 100, "nk": 2000}
_OPERATIONS_PER_S = 4e9  # multiplications and additions, on one core
MOST_OPERATIONS = 1200 * _OPERATIONS_PER_S


class SearchTooLarge(InputError):
    """It stops a whole study, whose other recordings would be no quicker."""


@dataclass(frozen=True, slots=True)
class OrderGrid:
    """The lowest and highest of each order, both included."""

    na: tuple[int, int]
    nb: tuple[int, int]
    nk: tuple[int, int]

    @property
    def history(self) -> int:
        """How many samples before the first scored one the largest candidate reads."""
        return max(self.na[1], self.nk[1] + self.nb[1] - 1)

    @property
    def fewest_coefficients(self) -> int:
        return self.na[0] + self.nb[0]

    @property
    def most_coefficients(self) -> int:
        return self.na[1] + self.nb[1]

    @property
    def shape(self) -> tuple[int, int, int]:
        """How many values of na, nb and nk are tried."""
        na, nb, nk = self.na, self.nb, self.nk
        return na[1] - na[0] + 1, nb[1] - nb[0] + 1, nk[1] - nk[0] + 1

    def as_array(self) -> Ints:
        return np.array([self.na, self.nb, self.nk], dtype=np.int64)


def order_grid(na: OrderRange, nb: OrderRange, nk: OrderRange) -> OrderGrid:
    return OrderGrid(_limits("na", na, 0), _limits("nb", nb, 1), _limits("nk", nk, 0))


def input_grids(na: OrderRange, nb: InputOrders, nk: InputOrders, inputs: int) -> list[OrderGrid]:
    """A grid for each input. They share `na`."""
    each = zip(_per_input("nb", nb, inputs), _per_input("nk", nk, inputs), strict=True)
    return [order_grid(na, *orders) for orders in each]


def fixed_orders(name: str, orders: int | Sequence[int], inputs: int) -> list[int]:
    """One order for each input, for the fits that search none."""
    limits = [_limits(name, each, int(name == "nb")) for each in _per_input(name, orders, inputs)]
    if any(low != high for low, high in limits):
        raise InputError(
            f"{name} cannot be {orders}: only arx searches orders. Give one whole number"
            + (", or a list with one for each input." if inputs > 1 else ".")
        )
    return [low for low, _ in limits]


def history(na: int, nb: Sequence[int], nk: Sequence[int]) -> int:
    """How many samples before a scored one this structure reads."""
    return max(na, *(terms + delay - 1 for terms, delay in zip(nb, nk, strict=True)))


def _per_input(name: str, orders: Any, inputs: int) -> list[Any]:
    if isinstance(orders, np.ndarray) and orders.shape == (inputs,):
        orders = orders.tolist()
    # With one input, a list of two is the lowest and the highest.
    if not isinstance(orders, list) or (inputs == 1 and len(orders) != 1):
        return [orders] * inputs
    if len(orders) != inputs:
        raise InputError(
            f"{name} lists {len(orders)} orders for {inputs} inputs. Give one for each input."
        )
    return orders


def _limits(name: str, orders: OrderRange, least: int) -> tuple[int, int]:
    given: object = orders
    if isinstance(given, Integral):
        given = (given, given)
    elif isinstance(given, range) and given.step == 1:
        given = (given.start, given.stop - 1)
    if isinstance(given, tuple | list) and len(given) == 2:
        low, high = given
        whole = isinstance(low, Integral) and isinstance(high, Integral)
        if whole and least <= int(low) <= int(high) <= _HIGHEST[name]:
            return int(low), int(high)
    raise InputError(
        f"{name} cannot be {orders}. Give one whole number from {least} to {_HIGHEST[name]}, "
        "or the lowest and the highest to try."
    )


def require_few_operations(operations: float, grids: Sequence[OrderGrid], beats: int = 1) -> None:
    """Refuse a search that gives one core more than about 20 minutes of work."""
    if operations <= MOST_OPERATIONS:
        return
    structures = grids[0].shape[0] * math.prod(math.prod(grid.shape[1:]) for grid in grids)
    hours = operations / _OPERATIONS_PER_S / 3600
    time = f"{hours:,.0f} hours" if hours >= 2 else f"{round(60 * hours, -1):.0f} minutes"
    each = f" for each of {beats:,} beats" * (beats > 1)
    remedy = (
        "Narrow --na, --nb and --nk (na, nb and nk in Python), or lower --fit-rate."
        if beats > 1
        else "Narrow na, nb and nk. To find a long delay, search nk with small na and nb first."
    )
    raise SearchTooLarge(
        f"A search of {structures:,} structures{each} would take about {time}. {remedy}"
    )


def require_criterion(criterion: str) -> None:
    if criterion not in get_args(Criterion):
        raise InputError(
            f"There is no criterion {criterion!r}. Choose one of: {', '.join(get_args(Criterion))}."
        )


def penalties(
    criterion: Criterion, samples: Ints, most: int, allowed: Ints, constant: bool
) -> Floats:
    """For each fit, the factor on the sum of squares for 0..`most` coefficients.

    It is infinite above `allowed`. N ln V + d ln N ranks candidates as V exp(d ln N / N) does,
    so no candidate needs a logarithm.
    """
    require_criterion(criterion)
    counts = np.arange(most + 1)
    cost = np.outer((2.0 if criterion == "aic" else np.log(samples)) / samples, counts + constant)
    factor = 1 + cost if criterion == "mdl-matlab" else np.exp(cost)
    return np.where(counts > allowed[:, None], np.inf, factor)
