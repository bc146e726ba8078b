"""A channel's lowest and highest values at every scale, so that any view costs the same."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave.sessions import Channel

_FACTOR = 16
_COARSEST_BINS = 4096


class Pyramid:
    """Each level holds the extremes of 16 bins of the one below. The lowest is the samples."""

    def __init__(self, channel: Channel) -> None:
        self._rate_hz = channel.rate_hz
        self._levels: list[tuple[NDArray[Any], NDArray[Any]]] = [(channel.samples, channel.samples)]
        while len(self._levels[-1][0]) > _COARSEST_BINS:
            self._levels.append(_extremes(*self._levels[-1], _FACTOR))

    def window(self, from_s: float, to_s: float, bins: int) -> dict[str, Any]:
        """Cover a stretch with `bins` to twice as many bins, or with its samples if they are fewer.

        Bin n starts at `start_s + n * step_s`, and is NaN if all its samples were lost. Bins lie
        at multiples of their width, so a trace does not shimmer as the view moves.
        """
        count = len(self._levels[0][0])
        first = math.floor(np.clip(from_s * self._rate_hz, 0, count))
        last = math.ceil(np.clip(to_s * self._rate_hz + 1, first, count))
        width = 1 << max(0, ((last - first) // bins).bit_length() - 1)
        level = max(n for n in range(len(self._levels)) if _FACTOR**n <= width)
        group, (start, stop) = width // _FACTOR**level, (first // width, -(-last // width))
        low, high = (each[start * group : stop * group] for each in self._levels[level])
        low, high = _extremes(low, high, group)
        return {
            "start_s": start * width / self._rate_hz,
            "step_s": width / self._rate_hz,
            "low": low.astype(np.float32),
            "high": None if width == 1 else high.astype(np.float32),
        }


def _extremes(
    low: NDArray[Any], high: NDArray[Any], group: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    starts = np.arange(0, len(low), group)
    return np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
