"""Windows on a fixed grid. A stored recording goes through the same stream as a live one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.gaps import interpolate_gaps

_BATCH_VALUES = 2**20
_MAX_GAP_SHARE = 0.2  # of a window


@dataclass(frozen=True, slots=True)
class Windowing:
    """Window n starts at the sample nearest to n × step_s, so the grid never drifts.

    Each is cut together with the `history_s` before it, which is NaN before the first sample.
    """

    length_s: float
    step_s: float
    rate_hz: float
    history_s: float = 0.0

    @property
    def history(self) -> int:
        return round(self.history_s * self.rate_hz)

    @property
    def length(self) -> int:
        return round(self.length_s * self.rate_hz)

    def starts(self, first: int, stop: int) -> Ints:
        """Of the windows that lie wholly in these samples."""
        step = self.step_s * self.rate_hz
        numbers = np.arange(max(0, math.floor(first / step)), math.ceil(stop / step) + 1)
        starts = np.floor(numbers * step + 0.5).astype(np.int64)
        return starts[(starts >= first) & (starts + self.length <= stop)]

    def batches(self, starts: Ints, channels: int) -> list[Ints]:
        """These starts in at least one group, each small enough to be cut at once."""
        size = max(1, _BATCH_VALUES // (channels * (self.history + self.length)))
        return np.split(starts, range(size, len(starts), size))

    def cut(self, samples: Floats, starts: Ints) -> Floats:
        """(windows, channels, history + length) from (channels, samples). It may be a view."""
        span, firsts = self.history + self.length, starts - self.history
        if not len(starts):
            return np.empty((0, len(samples), span))
        if (before := -firsts.min()) > 0:
            unknown = np.full((len(samples), before), np.nan)
            samples, firsts = (
                np.hstack((unknown, samples[:, : firsts.max() + span])),
                firsts + before,
            )
        views = sliding_window_view(samples, span, axis=1).transpose(1, 0, 2)
        steps = np.diff(firsts)
        if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
            return views[firsts[0] : firsts[-1] + 1 : steps[0]]
        return np.ascontiguousarray(views[firsts])


class WindowStream:
    """Takes samples in chunks of any size, and gives each window as soon as it is whole."""

    def __init__(self, windowing: Windowing, channels: int) -> None:
        self._windowing = windowing
        self._kept = np.empty((channels, 0))
        self._first = 0

    def feed(self, first_sample: int, samples: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Yield (starts, windows) in batches. Samples that were skipped count as lost."""
        stop, windowing = self._first + self._kept.shape[1], self._windowing
        if first_sample < stop:
            raise ValueError(f"Sample {first_sample} has been given before. Go on from {stop}.")
        copies = max(4, round((windowing.history_s + windowing.length_s) / windowing.step_s))
        piece = max(windowing.length, _BATCH_VALUES // (copies * len(self._kept)))
        for start in range(stop, first_sample, piece):
            lost = min(piece, first_sample - start)
            yield from self._take(np.full((len(self._kept), lost), np.nan))
        for start in range(0, samples.shape[1], piece):
            yield from self._take(samples[:, start : start + piece])

    def _take(self, samples: Floats) -> Iterator[tuple[Ints, Floats]]:
        first, joined = self._first, np.hstack((self._kept, samples))
        stop, length = first + joined.shape[1], self._windowing.length
        starts = self._windowing.starts(max(0, stop - samples.shape[1] - length + 1), stop)
        self._first = max(first, stop - length - self._windowing.history + 1)
        self._kept = joined[:, self._first - first :]
        if len(starts):
            yield starts, self._windowing.cut(joined, starts - first)


def repair_windows(
    windows: Floats, history: int = 0, resting_below: float = 0.0
) -> tuple[Floats, Bools]:
    """The windows without NaN, and which of them still hold a signal.

    Short losses are bridged from the window's own samples. A channel that lost more becomes flat,
    like a dead one. A window with half its channels lost, or all flat, has no signal, unless
    it is flat below `resting_below`, as an envelope may be. The window itself stands in for what
    is lost of the `history` samples ahead of it.
    """
    if history:
        own, valid = repair_windows(windows[..., history:], 0, resting_below)
        before, repeated = windows[..., :history], own[..., np.arange(history) % own.shape[-1]]
        return np.concatenate((np.where(np.isnan(before), repeated, before), own), axis=-1), valid
    lost = np.zeros(windows.shape[:2])
    if (missing := np.isnan(windows)).any():
        lost, windows = missing.mean(axis=-1), windows.copy()
        windows[lost > _MAX_GAP_SHARE] = 0.0
        for window, channel in np.argwhere((lost > 0) & (lost <= _MAX_GAP_SHARE)):
            windows[window, channel] = interpolate_gaps(windows[window, channel])
    moves = (windows[..., -1] != windows[..., 0]).any(axis=1)  # nearly all do, and need no more
    still = windows[~moves]
    resting = (np.abs(still[..., 0]) < resting_below).all(axis=1)
    moves[~moves] = (still != still[..., :1]).any(axis=(1, 2)) | resting
    return windows, np.asarray(moves & ((lost > _MAX_GAP_SHARE).mean(axis=1) <= 0.5))
