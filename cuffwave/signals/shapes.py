"""Short stretches of a signal, one row a beat: cutting, comparing and finding their peaks."""

import numpy as np
from scipy.ndimage import median_filter

from cuffwave._blocks import blocks
from cuffwave._numerics import Bools, Floats

_CACHE_SHARE = 16  # this share of a block stays in the processor's cache


def cut(samples: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """The signal at these times, of any shape, interpolated linearly and held at the ends.

    Times that mostly rise are quickest, since a long signal is then read a block at a time.
    """
    times = np.ravel(times_s)
    found, last = np.empty(len(times)), len(samples) - 1
    if len(times):
        spacing = min(abs(times[-1] - times[0]) * rate_hz, last) / len(times)
        for block in blocks(len(times), max(_CACHE_SHARE, spacing)):
            position = np.clip(times[block] * rate_hz, 0, last)
            left = position.astype(np.int64)
            level = samples[left]
            found[block] = level + (position - left) * (samples[np.minimum(left + 1, last)] - level)
    return found.reshape(np.shape(times_s))


def correlation(shapes: Floats, beats: int, models: Bools | None = None) -> Floats:
    """The correlation of each row with the running median of that many rows, or of `models`."""
    shapes = _standardised(shapes)
    rows = np.arange(len(shapes)) if models is None else np.flatnonzero(models)
    if not len(rows):
        return np.full(len(shapes), np.nan)
    size = min(beats, len(rows))
    template = np.column_stack([median_filter(p, size, mode="mirror") for p in shapes[rows].T])
    near = np.minimum(np.searchsorted(rows, np.arange(len(shapes))), len(rows) - 1)
    return np.asarray(np.sum(shapes * _standardised(template)[near], axis=1))


def recurrence(shapes: Floats, reach: int) -> Floats:
    """The correlation that each row has with at least two others within that many rows."""
    shapes = _standardised(shapes)
    found = np.full((2 * reach, len(shapes)), -1.0)
    for lag in range(1, min(reach + 1, len(shapes))):
        found[lag - 1, lag:] = found[-lag, :-lag] = np.sum(shapes[lag:] * shapes[:-lag], axis=1)
    return np.asarray(np.sort(found, axis=0)[-2])


def peak_position(rows: Floats, axis: Floats) -> Floats:
    """Where on an even axis each row is highest, refined by a parabola through three points."""
    top = np.clip(rows.argmax(axis=1), 1, len(axis) - 2)
    before, at, after = (rows[np.arange(len(rows)), top + step] for step in (-1, 0, 1))
    curvature = np.minimum(before - 2 * at + after, -1e-300)
    offset = np.clip(before - after, 2 * curvature, -2 * curvature) / (2 * curvature)
    return np.asarray(axis[top] + offset * (axis[1] - axis[0]))


def _standardised(shapes: Floats) -> Floats:
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300))
