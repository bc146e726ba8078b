"""The list of heartbeats: from the ECG where there is one, and from the pulse elsewhere."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cuffwave._numerics import Bools, Floats
from cuffwave.signals import rhythm
from cuffwave.signals.gaps import overlap_s
from cuffwave.signals.heartbeats import RPeaks
from cuffwave.signals.pulses import Pulse
from cuffwave.signals.shapes import correlation, recurrence
from cuffwave.signals.sinus import SINUS, following, judge_rhythm

WEAKEST_PULSE, _WEAK_PULSE = 0.15, 0.6  # of the usual rise
LEAST_CORRELATION = 0.7  # of a pulse with its neighbours, for it to time a beat or give a pressure
_DISAGREEMENT_S = 0.06  # more than the pulse's delay changes from one beat to the next
_TEMPLATE_BEATS, _KIN_BEATS = 41, 6
_SAME_SHAPE = 0.95  # a correlation
_T_WAVE_S, _P_WAVE_S = 0.36, 0.3  # from an R peak; the first at 60 bpm


@dataclass(frozen=True, slots=True, eq=False)
class Detected:
    """The heartbeats as they were found, before their rhythm is judged. One value for each."""

    upstroke_s: Floats
    has_pulse: Bools
    r_peak_s: Floats
    likeness: Floats  # of its QRS complex to a sinus beat's
    too_fast: Bools
    by_hand: Bools  # a person placed its R peak

    def __getitem__(self, rows: Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    def with_beat(self, row: int, upstroke_s: float, has_pulse: bool) -> Self:
        values = upstroke_s, has_pulse, np.nan, np.nan, self.too_fast[max(0, row - 1)], False
        columns = (getattr(self, column.name) for column in fields(self))
        return type(self)(*(np.insert(c, row, v) for c, v in zip(columns, values, strict=True)))


@dataclass(frozen=True, slots=True, eq=False)
class Marks:
    """What a person's edits say of each beat. No beat has two marks."""

    excluded: Bools
    rejected: Bools
    restored: Bools

    @property
    def names(self) -> NDArray[np.object_]:
        marks = self.excluded, self.rejected, self.restored
        return np.select(marks, ("excluded", "rejected", "restored"), "").astype(object)

    @property
    def broken(self) -> Bools:
        """The intervals that run into, through or out of an excluded stretch."""
        return self.excluded | following(self.excluded)

    @property
    def doubted(self) -> Bools:
        """The intervals on either side of a rejected beat."""
        return self.rejected | following(self.rejected)


@dataclass(frozen=True, slots=True, eq=False)
class Beats:
    """One value a heartbeat."""

    upstroke_s: Floats  # of the proximal pulse; where it was due, if there is none
    has_pulse: Bools
    r_peak_s: Floats  # NaN where the ECG gave none
    ectopic: Bools
    interval_s: Floats  # to the next beat; NaN for the last, and before a break
    length_s: Floats  # of its pulse: until the next, but not through a long pause
    rhythm: NDArray[np.object_]  # "sinus", or the kind of stretch that it lies in
    normal: Bools  # the interval lies between two sinus beats
    missed: Bools  # it seems to span a beat that was not found
    from_ecg: Bools  # it runs between two R peaks
    rate_bpm: Floats
    edited: NDArray[np.object_]  # "excluded", "rejected", "restored" or ""
    overruled: Bools  # it would be ectopic, had a person not restored it

    @property
    def left_out(self) -> Bools:
        return np.asarray((self.edited == "excluded") | (self.edited == "rejected"))

    @property
    def restored(self) -> Bools:
        return np.asarray(self.edited == "restored")

    def __getitem__(self, rows: Bools) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))


def list_beats(pulse: Pulse, upstrokes_s: Floats, r_peaks: RPeaks | None) -> Beats:
    """The heartbeats, without any edits."""
    found = detect_beats(pulse, upstrokes_s, r_peaks)
    return judge_beats(pulse, found, Marks(*np.zeros((3, len(found.upstroke_s)), dtype=bool)))


def detect_beats(pulse: Pulse, upstrokes_s: Floats, r_peaks: RPeaks | None) -> Detected:
    """Merge what the ECG and the proximal pulse show, letting each correct the other.

    If the R peaks do not go with the pulses, they are not used, and `r_peak_s` is all NaN.
    """
    r_peaks = _outside_noise(r_peaks, upstrokes_s) if r_peaks else None
    delay = rhythm.find_delay(r_peaks.time_s, upstrokes_s) if r_peaks else None
    if r_peaks is None or delay is None:
        count = len(upstrokes_s)
        r_peak_s, likeness = np.full(count, np.nan), np.full(count, np.nan)
        upstroke_s, has_pulse = upstrokes_s, np.ones(count, dtype=bool)
    else:
        upstroke_s, has_pulse, r_peak_s, likeness = _merge(
            pulse, upstrokes_s, r_peaks, delay.seconds
        )
    too_fast = overlap_s(pulse.too_fast_s(), upstroke_s, upstroke_s + 0.1) > 0
    return Detected(upstroke_s, has_pulse, r_peak_s, likeness, too_fast, np.zeros_like(too_fast))


def judge_beats(pulse: Pulse, found: Detected, marks: Marks) -> Beats:
    """Measure the intervals, and tell which beats and intervals are the sinus node's."""
    upstroke_s, has_pulse, r_peak_s = found.upstroke_s, found.has_pulse, found.r_peak_s
    likeness, too_fast = found.likeness, found.too_fast
    # An interval runs between two R peaks if it can, since they are sharper than upstrokes.
    from_ecg = np.isfinite(np.diff(r_peak_s, append=np.nan))
    steps_s = np.where(from_ecg[:-1], np.diff(r_peak_s), np.diff(upstroke_s))
    steps_s[marks.broken[:-1]] = 2 * rhythm.LONGEST_INTERVAL_S
    time_s = np.r_[0.0, np.cumsum(steps_s)][: len(upstroke_s)]
    # A strange QRS complex may only be noise, so the rhythm or the pulse must bear it out.
    weak = pulse.upstrokes_near(upstroke_s, 0.02)[1] < _WEAK_PULSE
    usual = rhythm.local_median(np.where(weak, np.nan, 1 - likeness), 15)
    strange = 1 - likeness > np.maximum(0.15, 5 * usual)
    ectopic = rhythm.premature(time_s) | (strange & (weak | rhythm.premature(time_s, 0.92)))
    interval_s = np.roll(rhythm.intervals_before(time_s), -1)

    shapely = has_pulse.copy()
    shapely[has_pulse] = pulse.correlation(upstroke_s[has_pulse]) > LEAST_CORRELATION
    by_pulse = shapely & following(shapely)
    judge = partial(judge_rhythm, ectopic=ectopic, too_fast=too_fast)
    judged = judge(interval_s, exact=from_ecg)
    sinus = (judged.kind == SINUS) & ~judged.ectopic
    pulse_s = np.diff(upstroke_s, append=np.nan)
    displaced = by_pulse & sinus & following(sinus) & _is_displaced(interval_s, pulse_s)
    displaced &= ~(found.by_hand | following(found.by_hand))
    if displaced.any():
        interval_s, from_ecg = np.where(displaced, pulse_s, interval_s), from_ecg & ~displaced
        judged = judge(interval_s, exact=from_ecg)
    overruled = judged.ectopic & marks.restored
    if marks.restored.any():
        judged = judge(interval_s, exact=from_ecg, vouched=marks.restored)
    shapely |= has_pulse & marks.restored
    timed = (from_ecg | (shapely & following(shapely))) & ~marks.doubted

    usual_s, until_next_s = rhythm.usual_interval(upstroke_s), np.diff(upstroke_s, append=np.inf)
    return Beats(
        upstroke_s=upstroke_s,
        has_pulse=has_pulse,
        r_peak_s=r_peak_s,
        ectopic=judged.ectopic,
        interval_s=interval_s,
        length_s=np.where(until_next_s < 1.75 * usual_s, until_next_s, usual_s),
        rhythm=judged.kind,
        normal=judged.normal & timed,
        missed=judged.missed & timed,
        from_ecg=from_ecg,
        rate_bpm=np.where(marks.doubted, np.nan, judged.rate_bpm),
        edited=marks.names,
        overruled=overruled,
    )


def _is_displaced(interval_s: Floats, pulse_s: Floats) -> Bools:
    """Noise can displace an R peak. The pulse then disagrees, and keeps the rhythm better."""
    usual_s = rhythm.local_median(interval_s, 5)
    nearer = np.abs(pulse_s - usual_s) < np.abs(interval_s - usual_s)
    return np.asarray(nearer & (np.abs(interval_s - pulse_s) > _DISAGREEMENT_S))


def _outside_noise(r_peaks: RPeaks, upstrokes_s: Floats) -> RPeaks:
    """Drop the stretches of an ECG whose peaks neither look alike nor keep time with the pulse."""
    time_s = r_peaks.time_s
    until_s = rhythm.take(upstrokes_s, np.searchsorted(upstrokes_s, time_s)) - time_s
    jitter_s = rhythm.local_median(np.abs(until_s - rhythm.local_median(until_s, 15)), 15)
    alike = rhythm.local_median(correlation(r_peaks.shapes, _TEMPLATE_BEATS), 15) > 0.9
    # In bigeminy there are two shapes, and neither is the usual one.
    alike |= rhythm.local_median(recurrence(r_peaks.shapes, _KIN_BEATS), 15) > _SAME_SHAPE
    sound = alike | (jitter_s < 0.02)
    return RPeaks(time_s[sound], r_peaks.shapes[sound])


def _merge(
    pulse: Pulse, upstrokes_s: Floats, r_peaks: RPeaks, delay_s: float
) -> tuple[Floats, Bools, Floats, Floats]:
    """Each beat's upstroke, whether it has one, its R peak, and how like a sinus beat's that is."""
    r_s = r_peaks.time_s
    delays_s = rhythm.take(upstrokes_s, rhythm.nearest(upstrokes_s, r_s + delay_s)) - r_s
    due_s = r_s + rhythm.local_median(delays_s, 15)
    pulse_of, r_of = rhythm.nearest(upstrokes_s, due_s), rhythm.nearest(due_s, upstrokes_s)
    paired = (pulse_of >= 0) & (r_of[pulse_of] == np.arange(len(r_s)))
    sure_s = upstrokes_s[pulse_of[paired]]
    # Ectopic beats may be half of all, but they seldom give a full pulse.
    full = paired & (pulse.upstrokes_near(upstrokes_s[pulse_of], 0.02)[1] >= _WEAK_PULSE)
    likeness = correlation(r_peaks.shapes, _TEMPLATE_BEATS, full)

    # What only one channel saw is a beat if the beats that both saw leave room for it.
    lone_pulse_s = np.delete(upstrokes_s, pulse_of[paired])
    lone_pulse_s = lone_pulse_s[_has_room(lone_pulse_s, np.sort(due_s[paired | (likeness > 0.8)]))]
    seen_s = np.sort(np.r_[sure_s, lone_pulse_s])
    lone_r = ~paired & _is_complex(r_peaks, likeness, due_s, seen_s)
    lone_r |= ~paired & _has_room(due_s, np.sort(np.r_[seen_s, due_s[lone_r]]))
    weak_s, size = pulse.upstrokes_near(due_s[lone_r], 0.08)

    upstroke_s = np.r_[sure_s, np.where(size > WEAKEST_PULSE, weak_s, due_s[lone_r]), lone_pulse_s]
    has_pulse = np.r_[
        np.ones(len(sure_s), bool), size > WEAKEST_PULSE, np.ones(len(lone_pulse_s), bool)
    ]
    r_index = np.r_[np.flatnonzero(paired), np.flatnonzero(lone_r), np.full(len(lone_pulse_s), -1)]
    order = np.argsort(upstroke_s)
    order = order[np.diff(upstroke_s[order], prepend=-np.inf) > 0.15]
    r_index = r_index[order]
    return (
        upstroke_s[order],
        has_pulse[order],
        rhythm.take(r_s, r_index),
        rhythm.take(likeness, r_index),
    )


def _is_complex(r_peaks: RPeaks, likeness: Floats, due_s: Floats, beats_s: Floats) -> Bools:
    """Whether each peak is a heartbeat by its shape alone, though the pulses leave no hole for it.

    They leave none in bigeminy and in fibrillation, where beats without a pulse are the rule. A
    shape of its own must recur, and lie clear of the T wave before it and the P wave after it.
    """
    since_s, until_s = _around(due_s, beats_s)
    t_wave_s = _T_WAVE_S * np.sqrt(np.minimum(since_s + until_s, 1.2))
    recurs = recurrence(r_peaks.shapes, _KIN_BEATS) > _SAME_SHAPE
    clear = np.where(likeness > _SAME_SHAPE, since_s > 0.25, recurs & (since_s > t_wave_s))
    return np.asarray(clear & (until_s > _P_WAVE_S))


def _around(times_s: Floats, beats_s: Floats) -> tuple[Floats, Floats]:
    """The time since the beat before, and until the next."""
    after, edges_s = np.searchsorted(beats_s, times_s), np.r_[-np.inf, beats_s, np.inf]
    return times_s - edges_s[after], edges_s[after + 1] - times_s


def _has_room(times_s: Floats, beats_s: Floats) -> Bools:
    """Whether each time falls well inside a hole in the rhythm of `beats_s`."""
    after = np.searchsorted(beats_s, times_s)
    since_s, until_s = _around(times_s, beats_s)
    usual_s = rhythm.usual_interval(beats_s)[np.minimum(after, len(beats_s) - 1)]
    # A heart that is just slowing has not yet got the long interval of the beats that follow.
    usual_s = np.fmin(usual_s, rhythm.take(rhythm.intervals_before(beats_s), after - 1))
    return np.asarray(
        (since_s + until_s > 1.45 * usual_s) & (since_s > 0.25) & (until_s > 0.55 * usual_s)
    )
