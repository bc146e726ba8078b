"""The compiled search over ARX structures.

All candidates use the same samples, so they share one table of lagged signals and its Gram
matrix. Eliminating one output lag at a time leaves, for each `na`, a small matrix of input lags,
and one Cholesky factorisation for each `nk` then gives the loss of every `nb`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints, cores, kernel_part, lean_kernel
from cuffwave.sysid.linear.orders import MOST_OPERATIONS, OrderGrid, require_few_operations

# A Gram matrix squares the condition number. Below this relative pivot, QR takes over.
_SMALLEST_PIVOT = 1e-9
# A column with this share of its energy left is a copy of the others, and a loss this small is
# an exact fit: rounding must not choose between exact fits.
ROUNDING = 1e-24
_BATCH_VALUES = 2**17  # of each array, so that a batch stays in the processor's cache
_LANES = 64


@dataclass(frozen=True, slots=True, eq=False)
class Models:
    """One row a window. The polynomials are padded with zeros."""

    structure: Ints  # na, nb, nk
    a: Floats
    b: Floats
    constant: Floats
    loss: Floats  # the sum of squares
    inside: Bools  # the poles, of the radius asked for
    stable: Bools  # and of the unit circle too

    @classmethod
    def blank(cls, count: int, grid: OrderGrid) -> Self:
        return cls(
            np.zeros((count, 3), dtype=np.int64),
            np.zeros((count, grid.na[1] + 1)),
            np.zeros((count, grid.nk[1] + grid.nb[1])),
            *(np.zeros(count), np.zeros(count)),
            *(np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)),
        )

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in _COLUMNS))

    def put(self, rows: Bools, others: Self) -> None:
        """Replace these rows by models from a grid that is no larger."""
        self.a[rows], self.b[rows] = 0.0, 0.0
        for name in _COLUMNS:
            source = getattr(others, name)
            getattr(self, name)[(rows, *map(slice, source.shape[1:]))] = source


_COLUMNS = [column.name for column in fields(Models)]


def search(
    y: Floats,
    u: Floats,
    windows: Ints,
    grid: OrderGrid,
    penalties: Floats,
    *,
    constant: bool,
    max_radius: float,
    into: Models,
    memory: int = 0,
) -> None:
    """Fit each (start, stop) with the best structure whose poles lie inside `max_radius`.

    A structure's score is its sum of squares times its window's `penalties[na + nb]`; ties go to
    the lowest na, then nb, then nk. If no candidate's poles are inside, the best one is taken all
    the same. With a `memory`, the windows before each one join its fit: they fade over about that
    many windows, and together weigh as much as it does.
    """
    work = _Workspace(y, u, windows, grid, constant, memory)
    for batch, trusted in work.batches():
        for row in (row for row, has_losses in enumerate(trusted.tolist()) if not has_losses):
            table, length = work.tables[row], work.lengths[row]
            _losses_by_qr(table, length, work.orders, work.losses[row], table.copy(), *work.scratch)
        work.choose(penalties, max_radius, into, batch)


def compile_ahead() -> None:
    """Compile the kernel that takes longest, or load it. The first search then starts sooner."""
    grid, nothing = OrderGrid((1, 1), (1, 1), (0, 0)), np.empty(0)
    work = _Workspace(nothing, nothing, np.empty((0, 2), np.int64), grid, True, 0)
    work.choose(np.empty((0, 3)), 1.0, Models.blank(0, grid), slice(0))


def require_quick(
    y: Floats, u: Floats, windows: Ints, grid: OrderGrid, *,
    constant: bool, memory: int = 0, windows_a_task: int = 1, repeats: float = 1,
) -> None:  # fmt: skip
    """Refuse a `search` that would not end in minutes, with its tasks shared among the cores.

    `repeats` says how many times as many windows the whole job will search.
    """
    if not len(windows):
        return
    (_, na), (_, nb), (nk, last_nk) = grid.na, grid.nb, grid.nk
    lags, pairs = _lags(grid), grid.shape[0] * grid.shape[2]
    samples = sum(stop - start for start, stop in windows.tolist()) / len(windows)
    by_gram = lags**2 * (samples + na + lags / 3 * bool(memory)) / 2 + pairs * nb**3 / 6
    by_qr = (pairs * nb**2 + 2 * na * lags) * (samples + lags * bool(memory))
    each = repeats * len(windows)
    if each * (by_gram + by_qr) <= MOST_OPERATIONS:
        return
    # The largest model shows which windows will need QR, which costs far more.
    largest = OrderGrid((na, na), grid.nb, ((nk + last_nk) // 2,) * 2)
    trial = _Workspace(y, u, windows[:windows_a_task], largest, constant, memory)
    share = float(np.concatenate([~trusted for _, trusted in trial.batches()]).mean())
    each /= min(cores(), math.ceil(each / windows_a_task))
    require_few_operations(each * (by_gram + share * by_qr), [grid], len(windows))


def poles_inside(a: Floats, radius: float) -> bool:
    """Whether every root of z^n + a[0] z^(n-1) + ... lies inside `radius`."""
    return _schur_cohn(np.array([a, a], dtype=float), len(a), radius)


def _lags(grid: OrderGrid) -> int:
    return grid.na[1] + grid.shape[2] + grid.nb[1]


class _Workspace:
    """The arrays for a batch of windows. Kernels that allocate nothing compile far sooner."""

    def __init__(
        self, y: Floats, u: Floats, windows: Ints, grid: OrderGrid, constant: bool, memory: int
    ) -> None:
        spans, first, end = windows.tolist(), grid.history, min(len(y), len(u))
        if not all(first <= start <= stop <= end for start, stop in spans):
            raise IndexError("A window reaches outside the signals.")
        self.y, self.u, self.windows, self.orders = y, u, windows, grid.as_array()
        self.constant, self.memory, lags = constant, memory, _lags(grid)
        width = max((stop - start for start, stop in spans), default=0) + lags * bool(memory)
        largest = max(lags * max(width, lags), math.prod(grid.shape))
        count = max(1, min(len(windows), _BATCH_VALUES // largest))
        self.tables, self.lengths = np.empty((count, lags, width)), np.empty(count, np.int64)
        self.means, self.losses = np.empty((count, lags)), np.empty((count, *grid.shape))
        terms = grid.most_coefficients + 2
        self.scratch = np.empty((terms, width)), np.empty((terms, lags))

    def choose(self, penalties: Floats, max_radius: float, into: Models, batch: slice) -> None:
        """Fill these rows of `into` with the best models of the current batch."""
        count, _, terms, delays = self.losses.shape
        _choose(
            self.tables, self.lengths, self.means, self.orders, self.losses.reshape(count, -1),
            terms, delays, penalties[batch], float(max_radius), *self.scratch,
            np.empty(len(self.scratch[0]), np.int64),
            *[getattr(into, name)[batch] for name in _COLUMNS],
        )  # fmt: skip

    def batches(self) -> Iterator[tuple[slice, Bools]]:
        """Fill the arrays for each batch. Yields its windows, and which of them have losses."""
        (count, lags), terms = self.means.shape, self.orders[1, 1] + 1
        grams, past = np.empty((count, lags, lags)), np.zeros((lags, lags))
        lanes = min(_LANES, self.losses.shape[1] * self.losses.shape[3])
        scratch = np.empty((terms + 1, terms, lanes)), np.empty(lags), np.empty(lanes)
        for first in range(0, len(self.windows), count):
            windows = self.windows[first : first + count]
            trusted = np.empty(len(windows), dtype=bool)
            _tabulate(
                self.y, self.u, windows, self.orders, self.constant, self.memory, first, past,
                self.tables, self.lengths, self.means, grams,
            )  # fmt: skip
            _losses_by_gram(grams, self.orders, self.losses, trusted, *scratch)
            yield slice(first, first + count), trusted


# In the kernels, `orders` has rows na, nb, nk and columns lowest, highest. They are plain loops:
# Numba takes seconds longer to compile the array expressions that those stand for.


@lean_kernel
def _tabulate(
    y: Floats, u: Floats, windows: Ints, orders: Ints, constant: bool, memory: int, seen: int,
    past: Floats, tables: Floats, lengths: Ints, means: Floats, grams: Floats,
) -> None:  # fmt: skip
    """A table's rows: -y at lags 1.., u at lags nk.., and y itself. Centring fits a constant.

    With a `memory`, it gets further columns whose Gram matrix is `past` (its Cholesky factor).
    """
    most_na, lags = orders[0, 1], len(past)
    for row in range(len(windows)):
        table, start = tables[row], windows[row, 0]
        count = windows[row, 1] - start
        lengths[row] = count + lags if memory else count
        share = 1 / (seen + row + 1 if seen + row < memory else memory)
        for i in range(lags):
            if i < most_na:
                source, first, sign = y, start - i - 1, -1.0
            elif i < lags - 1:
                source, first, sign = u, start - orders[2, 0] - (i - most_na), 1.0
            else:
                source, first, sign = y, start, 1.0
            source, total = source[first:], 0.0
            for t in range(count if constant else 0):
                total += source[t]
            mean = total / count
            means[row, i] = sign * mean
            for t in range(count):
                table[i, t] = sign * (source[t] - mean)
            for j in range(i + 1):
                grams[row, j, i] = _dot(table, i, j, count) + past[i, j]
        for i in range(lags if memory else 0):
            own = table[i, count:]
            for j in range(lags):
                own[j] = 0.0
            for j in range(i + 1):
                other, left = table[j, count:], past[i, j]
                for k in range(j):
                    left -= own[k] * other[k]
                if i == j:
                    own[i] = math.sqrt(left) if left > _SMALLEST_PIVOT * past[i, i] else 0.0
                elif other[j] > 0:
                    own[j] = left / other[j]
                past[i, j] += share * (grams[row, j, i] - 2 * past[i, j])


@lean_kernel
def _losses_by_gram(
    grams: Floats, orders: Ints, losses: Floats, trusted: Bools,
    block: Floats, smallest: Floats, ratio: Floats,
) -> None:  # fmt: skip
    """A window is `trusted` unless a pivot is too small.

    The last axis of `block` holds pairs of na and nk, which are factorised side by side. Its last
    row holds their smallest pivots.
    """
    lags, most_na, most_nb = len(smallest), orders[0, 1], orders[1, 1]
    delays = losses.shape[3]
    pairs = losses.shape[1] * delays
    for row in range(len(trusted)):
        gram, sound, eliminated, done = grams[row], True, 0, 0
        for i in range(lags):
            smallest[i] = _SMALLEST_PIVOT * gram[i, i]
        while sound and done < pairs:
            lanes = block.shape[2] if block.shape[2] < pairs - done else pairs - done
            for lane in range(lanes):
                while eliminated < orders[0, 0] + (done + lane) // delays:
                    lag = np.uintp(eliminated)  # unsigned indices need no test of their sign
                    sound &= gram[lag, lag] > smallest[lag]
                    eliminated += 1
                    for i in range(np.uintp(eliminated), np.uintp(lags)):
                        factor = gram[lag, i] / gram[lag, lag]
                        for j in range(i, np.uintp(lags)):
                            gram[i, j] -= factor * gram[lag, j]
                first = np.uintp(most_na + (done + lane) % delays)
                for i in range(np.uintp(most_nb)):
                    for j in range(i, np.uintp(most_nb)):
                        block[i, j, lane] = gram[first + i, first + j]
                    block[i, most_nb, lane] = gram[first + i, lags - 1]
                    block[-1, i, lane] = smallest[first + i]
                block[most_nb, most_nb, lane] = gram[lags - 1, lags - 1]
            for pivot in range(most_nb):
                for i in range(pivot + 1, most_nb + 1):
                    for lane in range(lanes):
                        ratio[lane] = block[pivot, i, lane] / block[pivot, pivot, lane]
                    for j in range(i, most_nb + 1):
                        for lane in range(lanes):
                            block[i, j, lane] -= ratio[lane] * block[pivot, j, lane]
                nb = pivot + 1 - orders[1, 0]
                na, nk = done // delays, done % delays
                for lane in range(lanes):
                    sound &= block[pivot, pivot, lane] > block[-1, pivot, lane]
                    if nb >= 0:
                        losses[row, na, nb, nk] = block[most_nb, most_nb, lane]
                        sound &= block[most_nb, most_nb, lane] > smallest[lags - 1]
                    na, nk = (na, nk + 1) if nk + 1 < delays else (na + 1, 0)
            done += lanes
        trusted[row] = sound


@lean_kernel
def _losses_by_qr(
    table: Floats, count: int, orders: Ints, losses: Floats,
    left: Floats, block: Floats, shares: Floats,
) -> None:  # fmt: skip
    """The same losses by modified Gram-Schmidt, which copes with nearly dependent lags."""
    most_na, most_nb = orders[0, 1], orders[1, 1]
    for na in range(most_na + 1):
        if na > 0:
            energy = _dot(table, na - 1, na - 1, count)
            _project_out(left, na - 1, len(left), count, energy, shares)
        for k in range(losses.shape[2] if na >= orders[0, 0] else 0):
            for i in range(most_nb + 1):
                source = most_na + k + i if i < most_nb else len(left) - 1
                for t in range(count):
                    block[i, t] = left[source, t]
            for pivot in range(most_nb):
                energy = _dot(table, most_na + k + pivot, most_na + k + pivot, count)
                _project_out(block, pivot, most_nb + 1, count, energy, shares)
                if pivot + 1 >= orders[1, 0]:
                    loss = _dot(block, most_nb, most_nb, count)
                    losses[na - orders[0, 0], pivot + 1 - orders[1, 0], k] = loss


@lean_kernel
def _choose(
    tables: Floats, lengths: Ints, means: Floats, orders: Ints, scores: Floats, terms: int,
    delays: int, penalties: Floats, max_radius: float, block: Floats, shares: Floats, picked: Ints,
    structures: Ints, a: Floats, b: Floats, constants: Floats, losses: Floats,
    inside: Bools, stable: Bools,
) -> None:  # fmt: skip
    """Penalise the losses in `scores`, and solve the best structures by QR until one is inside."""
    fewest = orders[0, 0] + orders[1, 0]
    for row in range(len(structures)):
        table, count, last = tables[row], lengths[row], tables.shape[1] - 1
        floor = ROUNDING * _dot(table, last, last, count)
        for pair in range(scores.shape[1] // delays):
            weight = penalties[row, fewest + pair // terms + pair % terms]
            for index in range(pair * delays, (pair + 1) * delays):
                loss = scores[row, index] if scores[row, index] > floor else floor
                scores[row, index] = loss * weight if weight < np.inf else weight
        best, na, nb, nk = -1, 0, 0, 0
        while True:
            index, lowest = 0, np.inf
            for each in range(scores.shape[1]):
                if scores[row, each] < lowest:
                    index, lowest = each, scores[row, each]
            best = index if best < 0 else best
            index = index if lowest < np.inf else best
            scores[row, index] = np.inf
            na = orders[0, 0] + index // (terms * delays)
            nb = orders[1, 0] + index // delays % terms
            nk = orders[2, 0] + index % delays
            size = na + nb
            for i in range(size + 1):
                lag = i if i < na else orders[0, 1] + index % delays + i - na
                picked[i] = lag = lag if i < size else last
                for t in range(count):
                    block[i, t] = table[lag, t]
            for i in range(size):
                energy = _dot(table, picked[i], picked[i], count)
                _project_out(block, i, size + 1, count, energy, shares)
            # The coefficients go into the last row of `shares`, which no pivot has used.
            constants[row] = means[row, last]
            for i in range(size - 1, -1, -1):
                coefficient = shares[i, size]
                for j in range(i + 1, size):
                    coefficient -= shares[i, j] * shares[-1, j]
                shares[-1, i] = coefficient
                constants[row] -= coefficient * means[row, picked[i]]
            inside[row] = _schur_cohn(shares, na, max_radius)
            if inside[row] or lowest == np.inf:
                break
        structures[row, 0], structures[row, 1], structures[row, 2] = na, nb, nk
        a[row, 0], losses[row] = 1.0, _dot(block, na + nb, na + nb, count)
        for i in range(na + nb):
            if i < na:
                a[row, i + 1] = shares[-1, i]
            else:
                b[row, nk + i - na] = shares[-1, i]
        stable[row] = inside[row] and _schur_cohn(shares, na, 1.0)


@kernel_part
def _schur_cohn(rows: Floats, count: int, radius: float) -> bool:
    """`poles_inside` for the first `count` values of the last row. It works in the first row."""
    if radius == np.inf:
        return True
    scale = 1.0
    for i in range(count):
        scale /= radius
        rows[0, i] = rows[-1, i] * scale
    for last in range(count - 1, -1, -1):
        reflection = rows[0, last]
        if not -1.0 < reflection < 1.0:
            return False
        for i in range((last + 1) // 2):
            low, high, left = rows[0, i], rows[0, last - 1 - i], 1 - reflection * reflection
            rows[0, i] = (low - reflection * high) / left
            rows[0, last - 1 - i] = (high - reflection * low) / left
    return True


@kernel_part
def _project_out(
    rows: Floats, pivot: int, stop: int, count: int, original: float, shares: Floats
) -> None:
    """Remove row `pivot` from the rows up to `stop`, noting in `shares` how much of it each held.

    `original` is the energy of that row before any other was removed from it.
    """
    energy = _dot(rows, pivot, pivot, count)
    for i in range(pivot + 1, stop):
        share = _dot(rows, i, pivot, count) / energy if energy > ROUNDING * original else 0.0
        shares[pivot, i] = share
        for t in range(count):
            rows[i, t] -= share * rows[pivot, t]


@kernel_part
def _dot(rows: Floats, first: int, second: int, count: int) -> float:
    total = 0.0
    for t in range(count):
        total += rows[first, t] * rows[second, t]
    return total
