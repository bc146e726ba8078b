"""Which intervals are the sinus node's, and the stretches in which the rhythm is another."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, percentile_filter

from cuffwave._numerics import Bools, Floats
from cuffwave.signals.gaps import runs
from cuffwave.signals.rhythm import LONGEST_INTERVAL_S, local_median, premature

Kind = Literal["bigeminy", "irregular", "halved", "too fast"]
SINUS = "sinus"

_WINDOW_BEATS = 31
_LONGEST_PATTERN_BEATS = 6
_CALM_PERCENT = 35  # of the steps; scattered ectopic beats leave at least as many small
_SURELY_IRREGULAR, _STILL_IRREGULAR = 0.055, 0.03  # of the interval
_SLOW_S = 0.8  # beyond this interval, the sinus node's own variation grows faster than it
_FEWEST_IRREGULAR, _FEWEST_SURE = 20, 8
_FEWEST_COUPLETS = 4
_COUPLING = 0.8  # the most that an alternating short interval is of the long one
_FEWEST_HALVED = 15
_MISCOUNT = 1.6  # times the usual interval
_LEAST_EARLY, _LEAST_LATE = 0.06, 0.25  # of the neighbouring intervals
_OUT_OF_STEP = 5.0  # times the usual step between intervals


@dataclass(frozen=True, slots=True, kw_only=True)
class Stretch:
    """A time in which the heart is not in sinus rhythm, or cannot be followed.

    Attributes
    ----------
    start_s, end_s : float
        Its first and last beat.
    kind : str
        "bigeminy": every second beat is ectopic. "irregular": the intervals follow no pattern, as
        in atrial fibrillation. "halved": the pulse drops to half its rate, and no ECG shows what
        the heart does. "too fast": beats come faster than they can be counted.
    """

    start_s: float
    end_s: float
    kind: Kind


@dataclass(frozen=True, slots=True, eq=False)
class Rhythm:
    """One value a heartbeat."""

    kind: NDArray[np.object_]  # "sinus", or a `Kind`
    ectopic: Bools
    normal: Bools  # the interval to the next beat lies between two sinus beats
    missed: Bools  # it would, but is so long that it seems to span a beat
    rate_bpm: Floats  # of that interval; of two in bigeminy; NaN where beats go uncounted


def judge_rhythm(
    interval_s: Floats,
    ectopic: Bools | None = None,
    *,
    exact: Bools,
    too_fast: Bools | None = None,
    vouched: Bools | None = None,
) -> Rhythm:
    """Judge each beat by the intervals around it.

    Parameters
    ----------
    interval_s : ndarray, shape (n_beats,)
        From each beat to the next. NaN where it is unknown.
    ectopic : ndarray of bool, optional
        Beats that are known to be ectopic, by their shape for instance.
    exact : ndarray of bool
        The intervals that run between R peaks, and not between pulses.
    too_fast : ndarray of bool, optional
        Beats between which others went uncounted.
    vouched : ndarray of bool, optional
        Beats that a person says are not ectopic.

    Returns
    -------
    Rhythm
    """
    kind = np.full(len(interval_s), SINUS, dtype=object)
    if not len(interval_s):
        none = np.zeros(0, dtype=bool)
        return Rhythm(kind, none, none, none, interval_s)
    interval_s = np.where(interval_s > 0, interval_s, np.nan)
    before_s = np.r_[np.nan, interval_s[:-1]]
    time_s = np.cumsum(np.fmin(before_s, 2 * LONGEST_INTERVAL_S))  # an unknown interval is a break
    ectopic = premature(time_s) | (False if ectopic is None else ectopic)
    irregular = _irregular(interval_s)
    coupled = before_s < _COUPLING * np.minimum(interval_s, np.r_[np.nan, before_s[:-1]])
    bigeminy = _bigeminy((ectopic | coupled) & ~irregular)
    ectopic |= coupled & bigeminy

    kind[irregular] = "irregular"
    kind[(_halved(interval_s) | _halved(interval_s[::-1])[::-1]) & ~exact] = "halved"
    kind[bigeminy] = "bigeminy"
    if too_fast is not None:
        kind[too_fast] = "too fast"

    early, late = _out_of_step(interval_s)
    early = np.r_[False, early[:-1]]
    if vouched is not None:
        ectopic, early = ectopic & ~vouched, early & ~vouched
    sinus = (kind == SINUS) & ~ectopic & ~early
    normal = np.isfinite(interval_s) & sinus & following(sinus)
    missed = normal & (
        ((late | _doubled_runs(interval_s)) & ~exact)
        | _spans_a_missed_beat(np.where(normal, interval_s, np.nan), exact)
    )
    couplet_s = (interval_s + np.where(ectopic, before_s, np.r_[interval_s[1:], np.nan])) / 2
    rate_bpm = 60 / np.where(kind == "bigeminy", couplet_s, interval_s)
    rate_bpm[(kind == "halved") | (kind == "too fast")] = np.nan
    return Rhythm(kind, ectopic, normal & ~missed, missed, rate_bpm)


def without_miscounts(intervals: Floats, exact: Bools) -> Floats:
    """NaN for every pulse interval near twice or half the usual one, for spontaneous beats.

    A finger cuff may miss every second pulse for a while, and those intervals vouch for each other.
    `judge_rhythm` drops only the runs that begin and end abruptly, since after a strain the reflex
    itself can double the interval.
    """
    relative = _over_usual(intervals)
    return np.where(~exact & (np.fmax(relative, 1 / relative) > _MISCOUNT), np.nan, intervals)


def find_stretches(time_s: Floats, kind: NDArray[np.object_]) -> tuple[Stretch, ...]:
    """The runs of beats that are not in sinus rhythm, in order of time."""
    found = [
        Stretch(start_s=max(0.0, float(time_s[first])), end_s=float(time_s[last - 1]), kind=each)
        for each in get_args(Kind)
        for first, last in runs(kind == each)
    ]
    return tuple(sorted(found, key=lambda stretch: stretch.start_s))


def following(flags: Bools) -> Bools:
    """The flag of each next beat."""
    return np.append(flags, False)[1:]


def _irregular(interval_s: Floats) -> Bools:
    """Where intervals differ from those before them, however many beats one looks back.

    Breathing and patterned ectopy repeat after a few beats, and a reflex moves by small steps.
    """
    known = np.flatnonzero(np.isfinite(interval_s))
    result = np.zeros(len(interval_s), dtype=bool)
    if len(known) < _FEWEST_IRREGULAR:
        return result
    log_s, by_lag = np.log(interval_s[known]), []
    for lag in range(1, _LONGEST_PATTERN_BEATS + 1):
        steps = np.pad(np.abs(log_s[lag:] - log_s[:-lag]), (lag // 2, lag - lag // 2), "reflect")
        size = min(_WINDOW_BEATS, len(steps))
        by_lag.append(percentile_filter(steps, _CALM_PERCENT, size, mode="mirror"))
    slowness = np.maximum(1, local_median(interval_s[known], _WINDOW_BEATS) / _SLOW_S)
    unrest = np.min(by_lag, axis=0) / slowness
    # The window sees a spell only once it is well inside it, so each end is followed outwards.
    unsteady = local_median(np.abs(np.diff(log_s, append=log_s[-2])), 5) > _SURELY_IRREGULAR
    found = np.zeros(len(known), dtype=bool)
    for first, last in runs((unrest > _STILL_IRREGULAR) | unsteady):
        sure = np.sum(unrest[first:last] > _SURELY_IRREGULAR)
        if last - first >= _FEWEST_IRREGULAR and sure >= max(_FEWEST_SURE, (last - first) / 5):
            found[first:last] = True
    found |= binary_closing(found, np.ones(_WINDOW_BEATS))  # chance makes lulls
    for first, last in runs(found):
        result[known[first] : known[last - 1] + 2] = True
    return result


def _bigeminy(ectopic: Bools) -> Bools:
    result, rows = np.zeros(len(ectopic), dtype=bool), np.flatnonzero(ectopic)
    for first, last in runs(np.diff(rows) == 2):
        if last - first + 1 >= _FEWEST_COUPLETS:
            result[max(0, rows[first] - 1) : rows[last] + 1] = True
    # A couplet or two that is missed does not end the stretch.
    return np.asarray(result | binary_closing(result, np.ones(2 * _FEWEST_COUPLETS + 1)))


def _halved(interval_s: Floats) -> Bools:
    """From where a steady interval doubles at one stroke and stays so, until it is short again."""
    result, count = np.zeros(len(interval_s), dtype=bool), _FEWEST_HALVED
    if len(interval_s) < 2 * count:
        return result
    windows_s = sliding_window_view(interval_s, 2 * count)
    for row in np.flatnonzero(windows_s[:, count] > 1.7 * windows_s[:, count - 1]):
        before_s, after_s = windows_s[row].reshape(2, count)
        usual_s = np.nanmedian(before_s)
        kept = np.abs([before_s / usual_s - 1, after_s / (2 * usual_s) - 1]) < 0.1
        if kept.mean(axis=1).min() >= 0.8:
            long = local_median(interval_s[row + count :], 9) > 1.5 * usual_s
            result[row + count :] |= np.logical_and.accumulate(long)
    return result


def _out_of_step(interval_s: Floats) -> tuple[Bools, Bools]:
    """Intervals that are shorter, and longer, than both neighbours by more than this heart varies.

    An atrial ectopic beat may be only a tenth early, which in a steady heart is unmistakable.
    """
    steps = np.diff(np.log(interval_s), prepend=np.nan, append=np.nan)
    # On the livelier side, since breathing moves the interval much more after a strain than in it.
    usual = np.pad(local_median(np.abs(steps), 11), 6, mode="edge")
    limit = _OUT_OF_STEP * np.fmax(usual[: len(interval_s)], usual[-len(interval_s) :])
    into, out = steps[:-1], steps[1:]
    return (
        np.minimum(-into, out) > np.maximum(limit, _LEAST_EARLY),
        np.minimum(into, -out) > np.maximum(limit, _LEAST_LATE),
    )


def _over_usual(intervals: Floats) -> Floats:
    return intervals / local_median(intervals, 41)


def _doubled_runs(interval_s: Floats) -> Bools:
    """Runs of long intervals that both begin and end at one stroke. A reflex ebbs by degrees."""
    long, result = _over_usual(interval_s) > _MISCOUNT, np.zeros(len(interval_s), bool)
    around_s = np.pad(interval_s, 1, constant_values=np.nan)
    for first, last in runs(long):
        beside_s = around_s[[first, last + 1]]
        gradual = (interval_s[[first, last - 1]] < _MISCOUNT * beside_s).any()
        # A finger cuff that is still starting up gives such a run before any true beat.
        result[first:last] = not gradual or np.isfinite(interval_s[:first]).sum() < 5
    return result


def _spans_a_missed_beat(interval_s: Floats, exact: Bools) -> Bools:
    """A reflex that slows the heart lasts beyond one beat, or comes again with the next breath.

    An ectopic beat often leaves no pulse, so the pulse's intervals are trusted less.
    """
    around_s = sliding_window_view(np.pad(interval_s, 4, constant_values=np.nan), 9)
    longest_s = np.fmax.reduce(np.delete(around_s, 4, axis=1), axis=1)
    alone = interval_s > np.where(exact, 1.3, 1.18) * longest_s
    # As the heart slows, a missed beat hides among long intervals, but it jumps ahead of them.
    doubled = interval_s > 2 * np.fmax(around_s[:, 2], around_s[:, 3])
    alone |= ~exact & doubled & (interval_s > 1.05 * longest_s)
    # Where several beats are missed, the long intervals would vouch for each other.
    before_s, after_s = (np.sort(side)[:, 1] for side in (around_s[:, :4], around_s[:, 5:]))
    return np.asarray(alone | (interval_s > 1.7 * np.fmax(before_s, after_s)))
