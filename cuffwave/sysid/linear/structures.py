"""The loss of every ARX structure, for any number of inputs and for signals with gaps.

`search` is quicker, but takes one whole input and keeps only the winner.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, Ints
from cuffwave.sysid.linear.orders import OrderGrid, require_few_operations
from cuffwave.sysid.linear.regression import triangular_factor
from cuffwave.sysid.linear.search import ROUNDING
from cuffwave.sysid.linear.signals import Signals

_MOST_STRUCTURES = 2_000_000
_SLOWER = 3  # than the compiled search, for each operation
_BLOCK_VALUES = 200_000  # small enough to stay in the processor's cache


def structure_losses(
    data: Signals, rows: Ints, grids: Sequence[OrderGrid], constant: bool
) -> tuple[Ints, Floats]:
    """Every structure (na, each nb, each nk) in rising order, and its sum of squares."""
    (least_na, most_na), inputs = grids[0].na, len(grids)
    spans = [grids[0].na, *(grid.nb for grid in grids), *(grid.nk for grid in grids)]
    ranges = [range(low, high + 1) for low, high in spans]
    if (count := math.prod(map(len, ranges))) > _MOST_STRUCTURES:
        raise InputError(
            f"These orders make {count:,} structures, and at most {_MOST_STRUCTURES:,} can be "
            "listed. Narrow the ranges of nb and nk."
        )
    widths = [grid.nk[1] - grid.nk[0] + grid.nb[1] for grid in grids]
    lags, terms = most_na + sum(widths), most_na + sum(grid.nb[1] for grid in grids)
    eliminating = count // len(ranges[0]) * terms**2 * min(lags, len(rows))
    require_few_operations(_SLOWER * eliminating, grids)
    structures = np.array(list(product(*ranges)), dtype=np.int64)
    choices = structures[: count // len(ranges[0]), 1:]

    table = data.regressors(rows, most_na, widths, [grid.nk[0] for grid in grids], False)
    table = np.column_stack([table, data.y[rows]])
    if constant:
        table -= table.mean(axis=0)
    reduced = triangular_factor(table).T
    reduced = np.vstack([reduced, np.zeros(reduced.shape[1])])
    output, unused = len(reduced) - 2, len(reduced) - 1

    picks, first = [], most_na
    for index, grid in enumerate(grids):
        lag = np.arange(grid.nb[1])
        columns = first + choices[:, [inputs + index]] - grid.nk[0] + lag
        picks.append(np.where(lag < choices[:, [index]], columns, unused))
        first += widths[index]
    # The output's lags come last, so that one elimination gives the loss of every na.
    picked = np.hstack([*picks, np.tile([*range(most_na), output], (len(choices), 1))])
    step = max(1, _BLOCK_VALUES // (picked.shape[1] * reduced.shape[1]))
    losses = np.vstack(
        [_nested_losses(reduced[picked[at : at + step]]) for at in range(0, len(picked), step)]
    )
    floor = ROUNDING * reduced[output] @ reduced[output]
    return structures, np.maximum(losses[:, least_na - most_na - 1 :].T.ravel(), floor)


def _nested_losses(blocks: Floats) -> Floats:
    """What each block's last row keeps after each other row in turn is projected out of it."""
    smallest = ROUNDING * np.square(blocks).sum(axis=2)
    losses = np.empty((len(blocks), blocks.shape[1] - 1))
    for index in range(losses.shape[1]):
        pivot, rest = blocks[:, index], blocks[:, index + 1 :]
        energy = np.square(pivot).sum(axis=1)
        energy[energy <= smallest[:, index]] = np.inf  # a copy of earlier rows explains nothing
        rest -= rest @ pivot[:, :, None] * (pivot / energy[:, None])[:, None]
        losses[:, index] = np.square(blocks[:, -1]).sum(axis=1)
    return losses
