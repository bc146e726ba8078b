"""Lost samples and other stretches of a signal."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._blocks import allocate, blocks
from cuffwave._numerics import Bools, Floats, Ints


def runs(mask: Bools) -> Ints:
    """Rows of (start, stop) for each stretch where `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges.reshape(-1, 2).astype(np.int64)


def block_runs(mask_of: Callable[[slice], Bools], count: int, shortest: float = 1) -> Ints:
    """The `runs`, at least so long, of a mask of `count` samples that is made block by block."""
    found = []
    for block in blocks(count):
        own = block.start + runs(mask_of(block))
        at_edge = (own[:, 0] == block.start) | (own[:, 1] == block.stop)
        found.append(own[at_edge | (own[:, 1] - own[:, 0] >= shortest)])
    edges = np.concatenate(found).ravel()
    seams = np.flatnonzero(edges[1:] == edges[:-1])
    joined = np.delete(edges, np.r_[seams, seams + 1]).reshape(-1, 2)
    return np.asarray(joined[joined[:, 1] - joined[:, 0] >= shortest])


def lost_runs(samples: Floats) -> Ints:
    """Rows of (start, stop) for each stretch of lost samples."""
    return block_runs(lambda block: ~np.isfinite(samples[block]), len(samples))


def count_known(samples: Floats) -> int:
    return sum(int(np.count_nonzero(np.isfinite(samples[b]))) for b in blocks(len(samples)))


def extremes(samples: Floats) -> tuple[float, float]:
    """The lowest and highest sample that is known. They are inf and -inf if none is."""
    low, high = np.inf, -np.inf
    for block in blocks(len(samples)):
        part = samples[block]
        part = part if (known := np.isfinite(part)).all() else part[known]
        low, high = part.min(initial=low), part.max(initial=high)
    return float(low), float(high)


def blank(samples: Floats, stretches: Ints) -> Floats:
    """A copy in which these rows of (start, stop) are lost."""
    result = allocate(len(samples))
    for block in blocks(len(samples)):
        result[block] = samples[block]
        within = np.clip(stretches, block.start, block.stop)
        for first, last in within[within[:, 0] < within[:, 1]]:
            result[first:last] = np.nan
    return result


def interpolate_gaps(samples: Floats) -> Floats:
    """Draw straight lines across lost samples, so that a filter does not spread them."""
    return interpolate_part(samples, lost_runs(samples), 0, len(samples))


def interpolate_part(samples: Floats, lost: Ints, first: int, last: int) -> Floats:
    """`interpolate_gaps(samples)[first:last]`, given the `lost_runs`."""
    met = lost[np.searchsorted(lost[:, 1], first, "right") : np.searchsorted(lost[:, 0], last)]
    if not len(met):
        return samples[first:last]
    shores = np.unique(met - np.array([1, 0]))
    shores = shores[(shores >= 0) & (shores < len(samples))]
    part = samples[first:last].copy()
    holes = np.flatnonzero(~np.isfinite(part))
    part[holes] = np.interp(first + holes, shores, samples[shores]) if len(shores) else 0.0
    return part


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
