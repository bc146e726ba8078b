"""Pressure and interval beat by beat, with NaN for whatever must not set a figure."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.gaps import block_runs, merge_spans, overlap_s
from cuffwave.signals.pulses import RATE_HZ
from cuffwave.signals.rhythm import local_median, nearest, usual_interval
from cuffwave.signals.shapes import cut
from cuffwave.signals.sinus import SINUS, following
from cuffwave.sysid.cardiac.beats import LEAST_CORRELATION, Beats
from cuffwave.sysid.cardiac.channels import Site

NO_PRESSURE = "The pulse channel is not the blood pressure in mmHg, so it gives no pressures."

_NO_PRESSURE_MMHG = 10.0
_LEAST_LEFT = 0.25  # of a beat, for its mean
_SPIKE = 0.4  # of the usual pulse


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """One value a heartbeat. Pressures are in the channel's unit."""

    time_s: Floats  # of the upstroke
    peak_s: Floats
    systolic: Floats
    diastolic: Floats
    mean: Floats  # also of a misshapen pulse, since a movement changes it little
    interval_s: Floats  # to the next beat, where both are normal
    short_interval_s: Floats  # the same, made safe to take the minimum of
    lone_interval_s: Floats  # those left out as too long to be one beat
    from_ecg: Bools  # of the interval
    is_pressure: bool
    sinus: Bools  # the beat lies in no stretch of another rhythm
    any_systolic: Floats  # also of a pulse that is odd, but was recorded whole
    beside_dropout: Bools  # the signal fails in this beat or one next to it

    @property
    def normal(self) -> Bools:
        """Whether the interval to the next beat is known, and lies between two sinus beats."""
        return np.isfinite(self.interval_s)

    def between(self, start_s: float, stop_s: float) -> slice:
        first, last = np.searchsorted(self.time_s, (start_s, stop_s))
        return slice(int(first), int(last))

    def coverage(self, values: Floats, start_s: float, stop_s: float) -> float:
        """The share of this time that beats with a value fill."""
        rows = self.between(start_s, stop_s)
        known = np.isfinite(values[rows])
        if not known.any():
            return 0.0
        lengths_s = np.append(self.time_s[rows][1:], stop_s) - self.time_s[rows]
        lengths_s = np.minimum(lengths_s, 2.5 * median(lengths_s))
        return float(lengths_s[known].sum() / (stop_s - min(self.time_s[rows][0], start_s + 1)))


def beat_series(beats: Beats, site: Site, *, is_pressure: bool, valid_s: Floats | None) -> Series:
    time_s = beats.upstroke_s
    start_s, stop_s = time_s - 0.1, time_s + beats.length_s - 0.1
    dropouts_s = _dropouts_s(site, is_pressure)
    valid = ~beats.left_out
    if valid_s is not None:
        valid &= overlap_s(valid_s, start_s, stop_s) > stop_s - start_s - 1e-6
    whole = valid & beats.has_pulse & (overlap_s(dropouts_s, start_s, stop_s) < 1e-6)
    mean = np.where(whole, site.pulse.means(time_s, beats.length_s), np.nan)
    broken = np.flatnonzero(overlap_s(dropouts_s, time_s, time_s + beats.length_s) > 0)
    mean[broken] = _partial_means(beats, site, dropouts_s, mean, broken)
    mean[beats.ectopic | ~valid] = np.nan
    timed = beats.from_ecg | (whole & following(whole))
    normal_s = np.where(timed & beats.normal, beats.interval_s, np.nan)

    sound = whole.copy()
    sound[whole] = site.pulse.correlation(time_s[whole]) > LEAST_CORRELATION
    sound |= whole & beats.restored
    # The pause after an ectopic beat makes the next pulse too large.
    sound &= ~beats.ectopic & ~np.r_[False, beats.ectopic][:-1]
    whole &= beats.restored | (overlap_s(site.faults.clipped_s, start_s, stop_s) < 1e-6)
    found = site.pulse.landmarks(np.where(whole, time_s, np.nan), beats.length_s)
    systolic, diastolic = np.where(sound, (found.systolic, found.diastolic), np.nan)
    spikes = _spikes(systolic, diastolic) & ~beats.restored
    reach_s, left_out = usual_interval(time_s), beats.left_out
    beside_edit = left_out | following(left_out) | np.r_[False, left_out][:-1]
    return Series(
        time_s=time_s,
        peak_s=found.peak_s,
        systolic=np.where(spikes, np.nan, systolic),
        diastolic=np.where(spikes, np.nan, diastolic),
        mean=mean,
        interval_s=normal_s,
        short_interval_s=_short_intervals(normal_s, beats.from_ecg),
        lone_interval_s=np.where(timed & beats.missed, beats.interval_s, np.nan),
        from_ecg=beats.from_ecg,
        is_pressure=is_pressure,
        sinus=beats.rhythm == SINUS,
        any_systolic=found.systolic,
        beside_dropout=beside_edit
        | (overlap_s(dropouts_s, time_s - reach_s, time_s + 1.5 * reach_s) > 0),
    )


def median(values: Floats) -> float:
    """Of the known values; NaN if there is none. For a few, `np.median` takes ten times as long."""
    known = np.sort(values[np.isfinite(values)])
    return (
        float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan
    )


def _dropouts_s(site: Site, is_pressure: bool) -> Floats:
    """Where samples are lost, stand still, or fall to a pressure that no artery has."""
    spans_s = [site.faults.gaps_s, site.faults.flat_s]
    if is_pressure:
        smooth = site.pulse.smooth
        low = block_runs(lambda block: smooth[block] < _NO_PRESSURE_MMHG, len(smooth))
        spans_s.append(low / RATE_HZ + [-0.05, 0.05])
    return merge_spans(np.vstack(spans_s))


def _partial_means(
    beats: Beats, site: Site, dropouts_s: Floats, mean: Floats, rows: Ints
) -> Floats:
    """Of beats that a dropout cuts: what is left, set against the same part of a whole beat."""
    whole = np.setdiff1d(np.flatnonzero(np.isfinite(mean)), rows)
    if not len(whole):
        return np.full(len(rows), np.nan)
    time_s = beats.upstroke_s
    model = whole[nearest(time_s[whole], time_s[rows], np.inf)]
    since_s = beats.length_s[model, None] * np.linspace(0, 0.8, 24)
    own_s, models_s = time_s[rows, None] + since_s, time_s[model, None] + since_s
    lost_s = overlap_s(dropouts_s, own_s.ravel() - 0.03, own_s.ravel() + 0.03)
    left = lost_s.reshape(own_s.shape) == 0
    above = cut(site.pulse.smooth, RATE_HZ, own_s) - cut(site.pulse.smooth, RATE_HZ, models_s)
    enough = left.mean(axis=1) >= _LEAST_LEFT
    enough &= beats.has_pulse[rows] | np.isfinite(beats.r_peak_s[rows])
    shift = np.sum(above * left, axis=1) / np.maximum(left.sum(axis=1), 1)
    return np.where(enough, mean[model] + shift, np.nan)


def _short_intervals(interval_s: Floats, from_ecg: Bools) -> Floats:
    """The heart speeds up over several beats, so a lone short interval is not its doing.

    An upstroke is timed less sharply than an R peak, and the least of many noisy intervals would
    be too short. So those from the pulse are averaged with their neighbours.
    """
    by_ecg_s = np.where(interval_s > 0.88 * local_median(interval_s, 5), interval_s, np.nan)
    kept_s = np.where(interval_s > 0.8 * local_median(interval_s, 9), interval_s, np.nan)
    five_s = sliding_window_view(np.pad(kept_s, 2, constant_values=np.nan), 5)
    known = np.isfinite(five_s).sum(axis=1)
    mean_s = np.nansum(five_s, axis=1) / np.maximum(known, 1)
    return np.where(from_ecg, by_ecg_s, np.where((known >= 4) & (kept_s > 0), mean_s, np.nan))


def _spikes(systolic: Floats, diastolic: Floats) -> Bools:
    """Single beats that stand far above or below both neighbours, as a movement leaves them."""
    limit = _SPIKE * local_median(systolic - diastolic, 61)
    return np.asarray(np.abs(systolic - local_median(systolic, 3)) > limit)
