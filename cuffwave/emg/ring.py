"""How a ring of electrodes lies on the arm, against training. See docs/how-to/emg.md."""

from dataclasses import dataclass

import numpy as np

from cuffwave._numerics import Floats, Ints
from cuffwave.emg.patterns import Patterns, whitener
from cuffwave.learning.steps import Labels

FEWEST_CHANNELS = 4
_STEPS = 4  # placements to an electrode
_CHANNEL_VARIANCE, _GAIN_VARIANCE = 0.01, 0.05  # of log levels, added by a new placing
_TAIL = 8.0  # Student's degrees of freedom, so that no odd window decides
# Evidence is a misfit summed over seconds of motion. A placement must beat that of training by
# this much, and by up to twice as much again if it is far from it.
_MOVE_COST = 0.5
_MEMORY_S, _MOST_BEHIND = 20.0, 6.0
_CAUTION = 4.0  # times the evidence, where untrained motions are expected: one may look like a turn
_CLEARLY_BETTER = 0.7  # of the squared error with the ring as it is


@dataclass(frozen=True, slots=True)
class Placement:
    """The signals have moved `turn` electrodes towards higher channels, after any mirroring."""

    turn: float = 0.0
    mirrored: bool = False

    @property
    def _whole(self) -> int:
        return int(np.sign(self.turn) * np.ceil(abs(self.turn) - 0.5))

    def order(self, channels: int) -> Ints:
        """For each channel of training, the channel that now lies nearest to its place."""
        return (np.arange(channels)[:: -1 if self.mirrored else 1] + self._whole) % channels

    def restored(self, ordered: Floats) -> Floats:
        """(..., channels) that are in `order`, with the remaining part of an electrode undone."""
        part = self.turn - self._whole
        return Placement(part if self.mirrored else -part).moved(ordered) if part else ordered

    def moved(self, patterns: Floats) -> Floats:
        """(..., channels) as the ring would now see them, by trigonometric interpolation."""
        channels = patterns.shape[-1]
        spectrum = np.fft.rfft(patterns[..., :: -1 if self.mirrored else 1])
        phases = -2j * np.pi * self.turn * np.arange(spectrum.shape[-1]) / channels
        return np.fft.irfft(spectrum * np.exp(phases), channels)

    def apart(self, other: "Placement", channels: int) -> float:
        """In electrodes, the shorter way round."""
        turn = abs((self.turn - other.turn + channels / 2) % channels - channels / 2)
        return turn if self.mirrored == other.mirrored else np.inf

    def __str__(self) -> str:
        size = abs(self.turn)
        turned = (
            f"turned by {size:g} electrode{'' if size == 1 else 's'}, with "
            f"the signals now on {'higher' if self.turn > 0 else 'lower'} channels"
        )
        parts = ["worn the other way round"] * self.mirrored + [turned] * bool(size)
        return " and ".join(parts) or "placed as in training"


def _placements(channels: int, steps: int) -> list[Placement]:
    """That of training comes first."""
    turns = np.arange(steps * channels) / steps
    turns = np.where(turns > channels / 2, turns - channels, turns).tolist()
    return [Placement(turn, mirrored) for mirrored in (False, True) for turn in turns]


class RingTracker:
    """Finds the placement under which the recent motions are likeliest.

    It reads no labels. Rest is no evidence, so it may last any time. All placements share one
    covariance, the same all round the ring, or smoother ones would be favoured.
    """

    def __init__(self, patterns: Patterns, step_s: float, *, cautious: bool) -> None:
        self._caution = _CAUTION if cautious else 1.0
        self._resting, self._step_s = patterns.resting_, step_s
        channels = self._channels = patterns.means_.shape[1]
        pooled = np.mean([np.roll(patterns.pooled_, n, (0, 1)) for n in range(channels)], axis=0)
        self._whitener = whitener(pooled + _CHANNEL_VARIANCE * np.eye(channels) + _GAIN_VARIANCE)
        self._placements = _placements(channels, _STEPS)
        self._means = (
            np.array([p.moved(patterns.means_) for p in self._placements]) @ self._whitener
        )
        self._sizes = np.sum(self._means**2, axis=-1)
        apart = np.array([p.apart(Placement(), channels) for p in self._placements])
        self._prior = _MOVE_COST * ((apart > 0) + 2 * np.minimum(4 * apart / channels, 1))
        self._misfits, self._best = np.zeros(len(apart)), 0

    @property
    def placement(self) -> Placement:
        return self._placements[self._best]

    def take(self, logs: Floats, *, familiar: bool) -> None:
        """Weigh one window's log levels. `familiar` ones look as they did in training."""
        point = logs @ self._whitener
        squares = point @ point + self._sizes - 2 * self._means @ point
        if self._resting[[squares.min(axis=0).argmin(), squares[self._best].argmin()]].any():
            return
        misfits = np.log1p(np.maximum(squares.min(axis=1), 0) / _TAIL)
        if familiar and not self._best:  # each motion's own covariance knows better than this one
            misfits[0] = (misfits[0] + misfits.min()) / 2
        total = self._misfits * (1 - self._step_s / _MEMORY_S) + self._step_s * misfits
        # No placement falls so far behind that a new move would take long to follow.
        self._misfits = np.minimum(total - total.min(), self._caution * _MOST_BEHIND)
        self._best = int((self._misfits + self._caution * self._prior).argmin())


def find_placement(known: tuple[Floats, Labels], new: tuple[Floats, Labels]) -> Placement:
    """How the ring lay for new levels, in whole electrodes, given the labels of both."""
    shared = np.intersect1d(known[1], new[1])
    if not len(shared):
        return Placement()
    before, after = (_shapes(*each, shared) for each in (known, new))
    placements = _placements(before.shape[1], 1)
    errors = np.array([np.sum((each.moved(before) - after) ** 2) for each in placements])
    return placements[errors.argmin() if errors.min() < _CLEARLY_BETTER * errors[0] else 0]


def _shapes(levels: Floats, labels: Labels, wanted: Labels) -> Floats:
    """Each label's levels as shares of their sum, with roots taken to even out their noise."""
    means = np.array([levels[labels == label].mean(axis=0) for label in wanted])
    return np.asarray(np.sqrt(means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300)))
