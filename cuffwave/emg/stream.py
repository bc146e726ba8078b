"""What a model makes of one stream's windows, in their order. Nothing here looks ahead."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Self

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.emg import features
from cuffwave.emg.amplitudes import AmplitudeRegressor
from cuffwave.emg.channels import Layout
from cuffwave.emg.patterns import Patterns
from cuffwave.emg.ring import Placement, RingTracker
from cuffwave.learning.steps import predict_together
from cuffwave.learning.windows import Windowing, repair_windows

_SETTLED_S = 3.0  # of motion, before a placement is told of
_DRIFT_MEMORY_S, _DRIFTED = 20.0, 0.45  # some 12 s in which no motion is familiar


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Readings:
    """A row for each window, with NaN where it has no signal."""

    outputs: Floats  # (windows, estimators, labels or targets)
    strengths: Floats  # (windows, labels)
    unknown: Bools
    turns: Floats
    mirrored: Floats  # 0 or 1

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(
            **{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        )

    def pooled(self) -> "Readings":
        """One row: the mean of those with a signal, unknown if most are, and the last placement."""
        heard = ~np.isnan(self.outputs[:, 0, 0])

        def mean(values: Floats) -> Floats:
            if not heard.any():
                return np.full((1, *values.shape[1:]), np.nan)
            return np.asarray(values[heard].mean(axis=0, keepdims=True))

        return Readings(
            outputs=mean(self.outputs),
            strengths=mean(self.strengths),
            unknown=np.array([2 * self.unknown.sum() > heard.sum()]),
            turns=np.r_[np.nan, self.turns[heard]][-1:],
            mirrored=np.r_[np.nan, self.mirrored[heard]][-1:],
        )


@dataclass(kw_only=True, eq=False)
class Stream:
    """The estimators were fitted on the same windows, so one stream serves them all.

    A ring is always watched, to warn of a move, but followed only with `adapt`.
    """

    estimators: Sequence[Any]
    width: int  # of an estimator's output
    layout: Layout
    windowing: Windowing
    patterns: Patterns | None
    resting_below: float
    adapt: bool
    unknown: bool
    tell: Callable[[str], object]

    _tracker: RingTracker | None = field(init=False, default=None)
    _drift: float = field(init=False, default=0.0)  # the share of recent motion that is unfamiliar
    _told: Placement = field(init=False, default=Placement())
    _differs_s: float = field(init=False, default=0.0)
    _warned: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        if self.patterns and self.layout.ring:
            self._tracker = RingTracker(self.patterns, self.windowing.step_s, cautious=self.unknown)

    def read_at(self, samples: Floats, starts: Ints) -> Readings:
        """The windows of (channels, samples) that begin here."""
        batches = self.windowing.batches(starts, len(samples))
        return Readings.joined([self.read(self.windowing.cut(samples, each)) for each in batches])

    def read(self, windows: Floats) -> Readings:
        whole, valid = repair_windows(windows, self.windowing.history, self.resting_below)
        count, rows = len(windows), np.flatnonzero(valid)
        found = Readings(
            outputs=np.full((count, len(self.estimators), self.width), np.nan),
            strengths=np.full((count, len(self.patterns.means_) if self.patterns else 0), np.nan),
            unknown=np.zeros(count, dtype=bool),
            turns=np.full(count, np.nan),
            mirrored=np.full(count, np.nan),
        )
        if not len(rows):
            return found
        whole = whole if valid.all() else whole[valid]
        if self.patterns is None:
            found.outputs[rows] = self._estimate(whole)
        else:
            self._follow(self.patterns, whole, rows, found)
        return found

    def _estimate(self, windows: Floats) -> Floats:
        if isinstance(first := self.estimators[0], AmplitudeRegressor):
            return first.predict(windows)[:, None]
        return np.stack(predict_together(self.estimators, windows), axis=1)

    def _follow(self, patterns: Patterns, windows: Floats, rows: Ints, found: Readings) -> None:
        own = windows[..., self.windowing.history :]
        levels = features.levels(own, envelopes=self.layout.envelopes)
        view_under = cache(partial(_View, patterns, levels))
        for placement, numbers in self._track(view_under, len(rows)).items():
            view, at = view_under(placement), rows[numbers]
            seen = windows if len(numbers) == len(rows) else windows[numbers]
            if placement != Placement():
                seen = seen[:, view.order] * view.gains[numbers, :, None]
            found.outputs[at], found.strengths[at] = self._estimate(seen), view.strengths[numbers]
            found.unknown[at] = self.unknown & ~(view.familiar | view.quiet)[numbers]
            found.turns[at], found.mirrored[at] = placement.turn, placement.mirrored

    def _track(
        self, view_under: Callable[[Placement], "_View"], count: int
    ) -> Mapping[Placement, list[int]]:
        """The windows to decide under each placement. Motions are watched along the way."""
        if not (tracker := self._tracker):
            view = view_under(Placement())
            self._watch_drift(view.familiar[~view.quiet].tolist())
            return {Placement(): list(range(count))}
        chosen: dict[Placement, list[int]] = {}
        for n in range(count):
            if not (view := view_under(tracker.placement)).quiet[n]:
                tracker.take(view.as_worn[n], familiar=view.familiar[n])
            placement = tracker.placement if self.adapt else Placement()
            chosen.setdefault(placement, []).append(n)
            if not (view := view_under(placement)).quiet[n]:
                self._watch_placement(tracker.placement)
                self._watch_drift([bool(view.familiar[n])])
        return chosen

    def _watch_placement(self, now: Placement) -> None:
        """Tell of a move once it has lasted."""
        step_s, channels = self.windowing.step_s, len(self.layout.names)
        self._differs_s = self._differs_s + step_s if now.apart(self._told, channels) >= 0.5 else 0
        if self._differs_s >= _SETTLED_S:
            self._told, self._differs_s = now, 0.0
            remedy = "Following it." if self.adapt else "Put it back, or give --adapt."
            remedy = "" if now == Placement() else remedy
            self.tell(f"the armband seems to be {now}. {remedy}".rstrip())

    def _watch_drift(self, familiar: list[bool]) -> None:
        """Takes whether each window of motion was familiar, and warns once."""
        share, drift, drifted = self.windowing.step_s / _DRIFT_MEMORY_S, self._drift, False
        for each in familiar:
            drift += ((not each) - drift) * share
            drifted |= drift > _DRIFTED
        self._drift = drift
        if drifted and not self._warned:
            self._warned = True
            self.tell(
                "it no longer looks like the training, so the decisions may be confidently wrong. "
                "If the electrodes have moved, record one repetition for `emg train --add-to`"
                f"{'' if self.adapt else ', or use --adapt with a --ring model'}."
                f"{'' if self.unknown else ' If the motions are new, --unknown rejects them.'}"
            )


class _View:
    """A batch of windows, as they would look had the ring not moved to this placement.

    That takes the channels in another `order`, each times its `gains`.
    """

    def __init__(self, patterns: Patterns, levels: Floats, placement: Placement) -> None:
        self.order = placement.order(levels.shape[1])
        ordered = patterns.logs(levels[:, self.order])
        logs = placement.restored(ordered)
        self.as_worn, self.gains = ordered[:, np.argsort(self.order)], np.exp(logs - ordered)
        self.quiet, self.familiar = patterns.is_quiet(logs), patterns.is_familiar(logs)
        self.strengths = patterns.strengths(logs)
