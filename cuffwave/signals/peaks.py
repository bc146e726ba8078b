"""Local maxima, as `scipy.signal.find_peaks` finds them.

Importing `scipy.signal` takes longer than analysing ten minutes of signal, so the analysis of
the artery does without it. The tests compare this module and `filters` with SciPy.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from cuffwave._blocks import blocks
from cuffwave._numerics import Floats, Ints


def find_peaks(samples: Floats, *, height: float | None = None, distance: float = 1) -> Ints:
    """The maxima of at least `height`. Of two that are closer than `distance`, the higher stays."""
    peaks = local_maxima(samples, -math.inf if height is None else height)
    return peaks[keep_apart(peaks, samples[peaks], distance)] if distance > 1 else peaks


def local_maxima(samples: Floats, height: float) -> Ints:
    """Those of at least `height`. A flat top counts once, at its middle."""
    found, last_change, rose = [], 0, False
    for block in blocks(len(samples) - 1):
        before, after = samples[block], samples[1:][block]
        own = np.flatnonzero(after != before)
        # A flat top may have begun in an earlier block.
        changes, rises = np.r_[last_change, block.start + own], np.r_[rose, (after > before)[own]]
        tops = np.flatnonzero(rises[:-1] & ((after < before) & (before >= height))[own])
        found.append((changes[tops] + 1 + changes[tops + 1]) // 2)
        last_change, rose = changes[-1], rises[-1]
    return np.concatenate(found)


def keep_apart(peaks: Ints, heights: Floats, distance: float) -> Ints:
    """The rows that stay when each peak, from the highest down, removes those closer than this."""
    reach = math.ceil(distance) - 1
    # Buffers give plain integers as lists would, and take a fifth of their memory.
    firsts = np.searchsorted(peaks, peaks - reach).data
    stops = np.searchsorted(peaks, peaks + reach, side="right").data
    kept = bytearray(b"\1") * len(peaks)
    for peak in np.argsort(heights)[::-1].copy().data:
        if kept[peak]:
            kept[firsts[peak] : stops[peak]] = bytes(stops[peak] - firsts[peak])
            kept[peak] = True
    return np.flatnonzero(np.frombuffer(kept, dtype=bool))


def prominent_peaks(samples: Floats, prominence: float, window: int) -> tuple[Ints, Ints]:
    """The maxima of at least this prominence within `window` samples, and their left bases."""
    reach, peaks, found = window // 2, find_peaks(samples), []
    lowest = minimum_filter1d(np.where(np.isnan(samples), np.inf, samples), 2 * reach + 1)
    for peak in peaks[samples[peaks] - lowest[peaks] >= prominence]:
        left = peak - _base(samples[max(0, peak - reach) : peak + 1][::-1])
        right = peak + _base(samples[peak : peak + reach + 1])
        if samples[peak] - max(samples[left], samples[right]) >= prominence:
            found.append((peak, left))
    peaks, left_bases = np.array(found, dtype=np.int64).reshape(-1, 2).T
    return peaks, left_bases


def _base(side: Floats) -> int:
    """Where a side that starts at its peak is lowest, before it rises above that peak."""
    above = np.flatnonzero(~(side <= side[0]))
    return int(side[: above[0] if len(above) else None].argmin())
