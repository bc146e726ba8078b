"""Follow a recording's drift, from the windows so far alone."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.linalg import helmert

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.eeg.filters import BANDS_HZ
from cuffwave.learning.transforms import inverse_root, matrix_function, upper_triangle

BANDS = len(BANDS_HZ) + 1
FLOOR = 0.01  # of the usual power: gives full rank to channels that are bridged or sum to zero

_WINSOR_LIMIT = 4.0  # times the median power; artefacts count for no more in the usual covariance
_KEPT_STATES = 60  # one a second, for windows that are scored late
_RESTING_QUANTILE = 0.25


def usual_covariance(matrices: Floats) -> Floats:
    """The mean of (windows, bands, n, n), with artefacts held down."""
    size = matrices.shape[-1]
    power = np.einsum("wbii->wb", matrices) / size
    usual = np.median(power, axis=0)
    weights = np.minimum(1.0, _WINSOR_LIMIT * usual / power) / len(matrices)
    mean = np.einsum("wb,wbij->bij", weights, matrices)
    return np.asarray(mean + FLOOR * usual[:, None, None] * np.eye(size))


def resting_level(movement_scores: Floats | Sequence[float]) -> float:
    """A score that is typical of rest, as long as rest takes well over a quarter of the time."""
    return float(np.sort(movement_scores)[int(_RESTING_QUANTILE * len(movement_scores))])


class _Follower:
    """Gives each window the state after the last observed window that starts no later."""

    def __init__(self, first: Floats) -> None:
        self._starts, self._states = [-1], [first]

    def _follow(self, starts: Ints, values: Floats, observed: Bools) -> list[Floats]:
        if observed.any():
            del self._starts[:-_KEPT_STATES], self._states[:-_KEPT_STATES]
        for row in np.flatnonzero(observed):
            self._starts.append(int(starts[row]))
            self._states.append(self._observe(values[row]))
        return [self._states[max(0, bisect_right(self._starts, n) - 1)] for n in starts.tolist()]

    def _observe(self, value: Floats) -> Floats:
        raise NotImplementedError


class Recentring(_Follower):
    """Tangent vectors about the usual covariance of the last two minutes, rest and movement alike.

    That takes out the person, the cap's place and the gain. What was `usual` in training only
    starts it off: given more weight, it leaves each run an offset that passes for a movement.
    """

    _MEMORY, _START = 120, 2  # in observed windows

    def __init__(self, electrodes: int, usual: Floats | None) -> None:
        super().__init__(np.empty(0) if usual is None else inverse_root(usual))
        self._electrodes, self._usual, self._count = electrodes, usual, 0
        self._recent = np.empty(0)

    def tangents(self, starts: Ints, covariances: Floats, observed: Bools, wanted: Bools) -> Floats:
        """(windows, bands × pairs of electrodes), and 0 for a window that is not `wanted`."""
        matrices, size = covariances[:, :BANDS], self._electrodes
        whiteners = self._follow(starts, matrices, observed)
        rows = [row for row in np.flatnonzero(wanted) if whiteners[row].size]
        tangents = np.zeros((len(starts), BANDS * size * (size + 1) // 2))
        if rows:
            whitener = np.array([whiteners[row] for row in rows])
            # Halfway to the usual, since a second of one band has too few degrees of freedom.
            logs = matrix_function(_log_halfway, whitener @ matrices[rows] @ whitener)
            if logs.shape[-1] < size:  # back to the electrodes, which have mirror images
                logs = helmert(size).T @ logs @ helmert(size)
            tangents[rows] = upper_triangle(logs).reshape(len(rows), -1)
        return tangents

    def _observe(self, value: Floats) -> Floats:
        if not self._count:
            self._recent = np.empty((self._MEMORY, *value.shape))
            if self._usual is not None:
                self._recent[: self._START], self._count = self._usual, self._START
        self._recent[self._count % self._MEMORY] = value
        self._count += 1
        return inverse_root(usual_covariance(self._recent[: self._count]))


class RestingLevel(_Follower):
    """Takes from stage 1's scores what their resting level has risen by in the last minute.

    A fall is not followed, or a long rest would lower the threshold until it fired.
    """

    _MEMORY, _START = 60, 10  # in observed windows

    def __init__(self, trained: float) -> None:
        super().__init__(np.zeros(()))
        self._trained, self._recent = trained, deque[float](maxlen=self._MEMORY)

    def corrected(self, starts: Ints, scores: Floats, observed: Bools) -> Floats:
        return np.asarray(scores - np.array(self._follow(starts, scores, observed)))

    def _observe(self, value: Floats) -> Floats:
        self._recent.append(float(value))
        trust = len(self._recent) / (len(self._recent) + self._START)
        return np.asarray(trust * max(0.0, resting_level(self._recent) - self._trained))


def _log_halfway(values: Floats) -> Floats:
    return np.asarray(np.log((np.maximum(values, 0) + 1) / 2))
