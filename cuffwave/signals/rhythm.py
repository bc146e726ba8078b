"""Series of beat times: their local interval, false and premature beats, and pairing two series."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.peaks import find_peaks
from cuffwave.signals.series import innovations, rank_correlation

LONGEST_INTERVAL_S = 2.5
PAIRING_TOLERANCE_S = 0.13
_ORDINARY_DELAY_S = 0.3
_CLEAR_Z = 3.0


def local_median(values: Floats, beats: int) -> Floats:
    """The running median over that many beats. NaNs are passed over."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(values), np.nan)
    smooth = median_filter(values[known], size=min(beats, int(known.sum())), mode="mirror")
    return np.asarray(np.interp(np.arange(len(values)), np.flatnonzero(known), smooth))


def intervals_before(times_s: Floats) -> Floats:
    """The interval that each beat ends; NaN for the first, and after a break."""
    intervals_s = np.diff(times_s, prepend=np.nan)
    return np.where(intervals_s <= LONGEST_INTERVAL_S, intervals_s, np.nan)


def usual_interval(times_s: Floats) -> Floats:
    """The interval to expect around each beat."""
    return np.nan_to_num(local_median(intervals_before(times_s), 9), nan=1.0)


def premature(times_s: Floats, shorter_than: float = 0.82) -> Bools:
    """Beats that come early and are followed by a longer interval.

    A heart that merely speeds up has no pause afterwards, and one that slows has no early beat.
    """
    before_s = intervals_before(times_s)
    after_s, earlier_s = np.r_[before_s[1:], np.nan], np.r_[np.nan, before_s[:-1]]
    early = before_s < shorter_than * np.fmin(earlier_s, usual_interval(times_s))
    # Where every second beat is ectopic, the running median is itself a short interval.
    alternating = (before_s < 0.6 * earlier_s) & (before_s < 0.6 * after_s)
    return np.asarray((early & ~(after_s < before_s / shorter_than)) | alternating)


def intruders(times_s: Floats) -> Bools:
    """Detections whose two neighbours lie only one usual interval apart."""
    result = np.zeros(len(times_s), dtype=bool)
    result[1:-1] = times_s[2:] - times_s[:-2] < 1.3 * usual_interval(times_s)[1:-1]
    return result


def nearest(times_s: Floats, wanted_s: Floats, tolerance_s: float = PAIRING_TOLERANCE_S) -> Ints:
    """The index in `times_s` nearest to each wanted time, or -1 if none is near enough."""
    if not len(times_s):
        return np.full(len(wanted_s), -1)
    index = np.searchsorted((times_s[:-1] + times_s[1:]) / 2, wanted_s)
    return np.where(np.abs(times_s[index] - wanted_s) <= tolerance_s, index, -1)


def take(values: Floats, index: Ints) -> Floats:
    """`values[index]`, with NaN where the index is -1."""
    return np.append(values, np.nan)[index]


@dataclass(frozen=True, slots=True)
class Delay:
    """How long one series of beats follows another."""

    seconds: float
    ambiguous: bool  # a delay that differs by a whole beat would do as well


def find_delay(
    first_s: Floats,
    second_s: Floats,
    sizes: tuple[Floats, Floats] | None = None,
    limit_s: float = 1.25,
) -> Delay | None:
    """The delay from one series to the other, or None if they do not go together.

    Delays that differ by a whole beat pair equally many beats. But only at the true one do the
    intervals, and the `sizes` of the beats, change in step. Without such evidence the shortest
    forward delay is taken.
    """
    if len(first_s) < 3 or len(second_s) < 3:
        return None
    # Breathing repeats, and would favour a wrong lag as well. What is new in a beat does not.
    # Rounded, or a perfectly regular signal would give its rounding errors as evidence.
    new_sizes = [innovations(np.round(each / np.median(each), 2)) for each in sizes or ()]
    candidates = []
    for delay_s in _common_delays(first_s, second_s, limit_s):
        partner = nearest(second_s, first_s + delay_s)
        paired_s, count = take(second_s, partner), int(np.sum(partner >= 0))
        if count >= max(3, 0.45 * min(len(first_s), len(second_s))):
            # Only what both series have, or beats without a pulse would filter the two differently.
            both_s = np.where(partner >= 0, (first_s, paired_s), np.nan)
            features = [list(map(innovations, np.round(np.diff(both_s, prepend=np.nan), 3)))]
            features += [[new_sizes[0], take(new_sizes[1], partner)]] if sizes else []
            correlations = [rank_correlation(*pair) for pair in features]
            evidence = sum(correlations) * np.sqrt(count / len(features))  # in standard errors
            candidates.append((float(np.nanmedian(paired_s - first_s)), evidence))
    if not candidates:
        return None
    candidates.sort(key=lambda candidate: (candidate[0] < -0.1, abs(candidate[0])))
    delays_s, scores = np.array(candidates).T
    ordinary, best = delays_s[0] < _ORDINARY_DELAY_S, int(scores.argmax())
    if scores[best] < max(scores[0], 0) + (_CLEAR_Z if ordinary else _CLEAR_Z / 2):
        best = 0
    lead = scores[best] - np.delete(scores, best).max(initial=-np.inf)
    # A short record has little evidence, and an ordinary delay is then no cause for doubt.
    excused = ordinary and best == 0 and len(first_s) < 100 and lead > -2
    return Delay(float(delays_s[best]), bool(lead < _CLEAR_Z and not excused))


def _common_delays(first_s: Floats, second_s: Floats, limit_s: float) -> Floats:
    bin_s = 0.01
    start = np.searchsorted(second_s, first_s - limit_s - PAIRING_TOLERANCE_S)
    index = start[:, None] + np.arange(12)
    delays_s = take(second_s, np.where(index < len(second_s), index, -1)) - first_s[:, None]
    edges_s = np.arange(-limit_s - 0.1, limit_s + 0.1, bin_s)
    counts = np.histogram(delays_s[np.isfinite(delays_s)], edges_s)[0]
    density = gaussian_filter1d(counts.astype(float), 3.0)
    peaks = find_peaks(density, height=0.3 * density.max(), distance=0.25 / bin_s)
    return np.asarray(edges_s[peaks] + bin_s / 2)
