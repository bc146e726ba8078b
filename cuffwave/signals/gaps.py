"""Lost samples and other stretches of a signal."""

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._numerics import Bools, Floats, Ints


def runs(mask: Bools) -> Ints:
    """Rows of (start, stop) for each stretch where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges.reshape(-1, 2).astype(np.int64)


def interpolate_gaps(samples: Floats) -> Floats:
    """Draw straight lines across lost samples, so that a filter does not spread them."""
    lost = ~np.isfinite(samples)
    if not lost.any():
        return samples
    if lost.all():
        return np.zeros_like(samples)
    shores = np.unique(runs(lost) - np.array([1, 0], dtype=np.int64))
    shores = shores[(shores >= 0) & (shores < len(samples))]
    bridged = samples.copy()
    bridged[lost] = np.interp(np.flatnonzero(lost), shores, samples[shores])
    return bridged


def overlap_s(spans_s: Floats, start_s: Floats, stop_s: Floats) -> Floats:
    """How much of each window the spans cover. Spans are sorted rows that do not overlap."""
    if not len(spans_s):
        return np.zeros(len(start_s))
    covered = np.cumsum(spans_s[:, 1] - spans_s[:, 0])
    totals = np.column_stack((np.r_[0.0, covered[:-1]], covered)).ravel()
    edges = spans_s.ravel()
    return np.asarray(np.interp(stop_s, edges, totals) - np.interp(start_s, edges, totals))


def merge_spans(spans_s: ArrayLike) -> Floats:
    """Rows of (start, stop) that cover the same time, but are sorted and do not overlap."""
    # Starts and stops that are sorted apart cover the same time, and then part where none is open.
    starts_s, stops_s = np.sort(np.reshape(spans_s, (-1, 2)).astype(float), axis=0).T
    parted = np.flatnonzero(starts_s[1:] > stops_s[:-1])
    return np.column_stack(
        (np.r_[starts_s[:1], starts_s[parted + 1]], np.r_[stops_s[parted], stops_s[-1:]])
    )


def meets(spans_s: Floats, start_s: Floats, stop_s: Floats) -> Bools:
    """Whether each window touches one of these merged spans, which may have no length."""
    after = np.searchsorted(spans_s[:, 1], start_s)
    return np.asarray(np.append(spans_s[:, 0], np.inf)[after] <= stop_s)
