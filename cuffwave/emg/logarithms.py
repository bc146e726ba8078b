"""Logarithms of many small positive definite matrices, several times faster than `eigh`.

Householder reflections make a matrix tridiagonal. The logarithm of that T is the integral over
s > 0 of I / (1 + s) - inverse(T + s I), which the trapezoid rule in log s gives to five decimals.
No step branches on a value. So the matrices lie along the last axis, and the processor takes each
step for several at once. Only their lower triangles are used.
"""

import numpy as np

from cuffwave._numerics import Floats, Ints, aligned, lean_kernel
from cuffwave.learning.transforms import matrix_function

_SIDE_BY_SIDE = 128  # matrices, so that the work stays in the processor's cache
_MAX_SIZE = 40  # rows; for larger matrices LAPACK is as fast
_MAX_TRACE = 1e8  # in floors: how far the quadrature reaches
_STEP, _MARGIN = 1.15, 4.0  # of the quadrature, in log s


def log_entries(matrices: Floats, floor: float, rows: Ints, columns: Ints) -> Floats:
    """(n, entries) of log(matrix + floor × I), for positive semidefinite (n, size, size)."""
    count, size, _ = matrices.shape
    found = np.empty((len(rows), count))
    beyond = (np.trace(matrices, axis1=1, axis2=2) > _MAX_TRACE * floor) | (size > _MAX_SIZE)
    if size <= _MAX_SIZE:  # whatever the values, so that a warm-up on noise compiles the kernels
        lower = np.maximum(rows, columns), np.minimum(rows, columns)
        for first in range(0, count, _SIDE_BY_SIDE):
            own = slice(first, first + _SIDE_BY_SIDE)
            a, vectors, work = (aligned(n, size, len(matrices[own])) for n in (size, size, 5))
            np.multiply(matrices[own].transpose(1, 2, 0), 1 / floor, out=a)
            _reflect(a, vectors, work, True)
            _sum_inverses(a, _SHIFTS, _WEIGHTS, work)
            _reflect(a, vectors, work, False)
            found[:, own] = a[lower]
        found[rows == columns] += np.log(floor) + np.sum(_WEIGHTS / (1 + _SHIFTS))
    if beyond.any():
        exact = matrix_function(lambda x: np.log(np.maximum(x, 0.0) + floor), matrices[beyond])
        found[:, beyond] = exact[:, rows, columns].T
    return found.T


def _trapezoid_rule() -> tuple[Floats, Floats]:
    """Shifts and weights. Each endless tail is one node, which matches its first two moments."""
    shifts, ratio = np.exp(np.arange(-_MARGIN, np.log(_MAX_TRACE) + _MARGIN, _STEP)), np.exp(_STEP)
    shifts = np.r_[shifts[0] / (ratio + 1), shifts, shifts[-1] * (ratio + 1)]
    weights = _STEP * shifts
    weights[[0, -1]] *= (ratio + 1) / (ratio - 1)
    return shifts, weights


_SHIFTS, _WEIGHTS = _trapezoid_rule()


@lean_kernel
def _reflect(a: Floats, vectors: Floats, work: Floats, forwards: bool) -> None:
    """Make (size, size, n) tridiagonal and keep the reflections in `vectors`, or else undo them.

    Each is a = H a H, with H = I - v v'. With p = a v and w = p - (v'p / 2) v, that takes
    v w' + w v' from a.
    """
    size, _, count = a.shape
    total, w = work[0, 0], work[1]
    for turn in range(size - 2):
        k = turn if forwards else size - 3 - turn
        v, start, first = vectors[k], k + 1, k + 1 if forwards else 0
        if forwards:
            total.fill(0.0)
            for i in range(start, size):
                for n in range(count):
                    total[n] += a[i, k, n] * a[i, k, n]
            for n in range(count):
                length = np.copysign(np.sqrt(total[n]), a[start, k, n])
                a[start, k, n] += length
                total[n], w[0, n] = 1 / np.sqrt(length * a[start, k, n] + 1e-300), -length
            for i in range(start, size):
                for n in range(count):
                    v[i, n], a[i, k, n] = a[i, k, n] * total[n], w[0, n]
        w.fill(0.0)
        total.fill(0.0)
        for i in range(start, size):
            for j in range(first, i):
                for n in range(count):
                    w[j, n] += a[i, j, n] * v[i, n]
            for j in range(start, i + 1):
                for n in range(count):
                    w[i, n] += a[i, j, n] * v[j, n]
        for i in range(start, size):
            for n in range(count):
                total[n] += 0.5 * v[i, n] * w[i, n]
        for i in range(start, size):
            for n in range(count):
                w[i, n] -= total[n] * v[i, n]
            for j in range(first, start):
                for n in range(count):
                    a[i, j, n] -= v[i, n] * w[j, n]
            for j in range(start, i + 1):
                for n in range(count):
                    a[i, j, n] -= v[i, n] * w[j, n] + w[i, n] * v[j, n]


@lean_kernel
def _sum_inverses(a: Floats, shifts: Floats, weights: Floats, work: Floats) -> None:
    """Replace tridiagonal (size, size, n) by -sum(weight × inverse(a + (1 + shift) I)).

    Eliminated from the bottom, each row of an inverse is the row above it times one ratio.
    """
    size, _, count = a.shape
    diagonal, left, ratios, pivots, row = work[0], work[1], work[2], work[3], work[4]
    work.fill(0.0)
    for i in range(size):
        for n in range(count):
            diagonal[i, n], left[i, n] = a[i, i, n] + 1, a[i, i - 1, n] if i else 0.0
    a.fill(0.0)
    for node in range(len(shifts)):
        shift, weight = shifts[node], weights[node]
        for i in range(size - 1, -1, -1):
            below = (i + 1) % size  # row 0 has nothing to its left, so it adds nothing
            for n in range(count):
                pivots[i, n] = 1 / (diagonal[i, n] + shift + left[below, n] * ratios[below, n])
            for n in range(count):
                ratios[i, n] = -left[i, n] * pivots[i, n]
        for i in range(size):
            for n in range(count):
                row[i, n] = weight * pivots[i, n] + ratios[i, n] * ratios[i, n] * row[i - 1, n]
            for j in range(i):
                for n in range(count):
                    row[j, n] *= ratios[i, n]
                    a[i, j, n] -= row[j, n]
            for n in range(count):
                a[i, i, n] -= row[i, n]
