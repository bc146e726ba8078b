"""Local maxima, as `scipy.signal.find_peaks` finds them.

Importing `scipy.signal` takes longer than analysing ten minutes of signal, so the analysis of
the artery does without it. The tests compare this module and `filters` with SciPy.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from cuffwave._numerics import Floats, Ints


def find_peaks(samples: Floats, *, height: float | None = None, distance: float = 1) -> Ints:
    """The maxima of at least `height`. Of two that are closer than `distance`, the higher stays.

    A flat top counts once, at its middle.
    """
    rises, falls = samples[1:] > samples[:-1], samples[1:] < samples[:-1]
    changes = np.flatnonzero(samples[1:] != samples[:-1])
    tops = np.flatnonzero(rises[changes[:-1]] & falls[changes[1:]])
    peaks = (changes[tops] + 1 + changes[tops + 1]) // 2
    if height is not None:
        peaks = peaks[samples[peaks] >= height]
    if (reach := math.ceil(distance) - 1) < 1:
        return peaks
    firsts = np.searchsorted(peaks, peaks - reach).tolist()
    stops = np.searchsorted(peaks, peaks + reach, side="right").tolist()
    kept = bytearray(b"\1") * len(peaks)
    for peak in np.argsort(samples[peaks])[::-1].tolist():
        if kept[peak]:
            kept[firsts[peak] : stops[peak]] = bytes(stops[peak] - firsts[peak])
            kept[peak] = True
    return np.asarray(peaks[np.frombuffer(kept, dtype=bool)])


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
