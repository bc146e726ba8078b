"""Arterial pulses: which way up they are, their upstrokes, and their landmarks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from cuffwave._blocks import allocate, blocks, map_blocks, pick
from cuffwave._numerics import Bools, Floats, lean_kernel
from cuffwave.signals.filters import detrend
from cuffwave.signals.gaps import extremes, lost_runs, overlap_s, runs
from cuffwave.signals.peaks import keep_apart, local_maxima
from cuffwave.signals.resampling import resample
from cuffwave.signals.rhythm import intervals_before, intruders, local_median, usual_interval
from cuffwave.signals.shapes import correlation, cut, peak_position

RATE_HZ = 200.0
_RISE_SAMPLES = 8  # the rise is taken over twice this: 80 ms, most of an upstroke
FASTEST_BPM = 220.0  # above this, upstrokes and R peaks are missed
_WINDOW = int(2 * RATE_HZ)  # holds a beat at any heart rate above 30
_STEP = _WINDOW // 4
_DICROTIC_LAG_S = 0.36  # after the upstroke, at most, in a heart that beats fast
_FFT_POINTS = 540  # a window and a third of it, so that no lag that is used wraps around
_SHORTEST_PERIOD = 12  # samples, or 1,000 bpm; what repeats faster is hum


@dataclass(frozen=True, slots=True, eq=False)
class Landmarks:
    """One value a beat; NaN where the landmark is absent."""

    foot_s: Floats
    peak_s: Floats
    notch_s: Floats
    diastolic: Floats
    systolic: Floats


@dataclass(frozen=True, eq=False)
class Pulse:
    """A pulse signal, smoothed at `RATE_HZ`."""

    smooth: Floats
    rise: Floats  # the gain over 80 ms around each sample; zero where samples were lost

    def turned_over(self) -> Self:
        return type(self)(map_blocks(np.negative, self.smooth), map_blocks(np.negative, self.rise))

    @cached_property
    def uprightness(self) -> float:
        """Above zero if the pulse is the right way up, below if inverted; 0.3 or more is clear.

        A pulse rises faster than it falls, and spends most of its time near its foot. Neither
        sign is enough alone: a ringing artery falls as fast, and a stiff one stays up long.
        """
        up = _by_window(lambda rise: rise.max(axis=1), self.rise)
        down = _by_window(lambda rise: -rise.min(axis=1), self.rise)
        alive = (up > 0) & (down > 0)
        if not alive.any():
            return 0.0
        alive &= up + down > 0.2 * np.percentile((up + down)[alive], 80)
        skewness = _by_window(_skewness, self.smooth)[alive]
        return float(np.median(np.log(up[alive] / down[alive]) + 0.6 * skewness))

    def upstrokes_s(self) -> Floats:
        """The time of steepest rise of each pulse."""
        tops = local_maxima(self.rise, 1e-300)
        if not len(tops):
            return np.empty(0)
        heights = pick(self.rise, tops)
        peaks = keep_apart(tops, heights, 0.24 * RATE_HZ)
        time_s = tops[peaks] / RATE_HZ
        size = heights[peaks] / self._usual_rise(time_s)
        # The wave after the notch rises too, but less than the pulse just before it.
        soon = np.diff(time_s, prepend=-np.inf) < 0.5
        dicrotic = soon & (size < 0.6 * np.r_[0.0, size[:-1]])
        kept = (size > 0.35) & ~dicrotic
        kept[kept] = ~(intruders(time_s[kept]) & _smaller_than_neighbours(size[kept]))
        # A weak pulse is believed where the rhythm leaves a hole for it.
        sure_s = time_s[kept]
        usual_s = usual_interval(sure_s)
        for after in np.flatnonzero(intervals_before(sure_s) > 1.6 * usual_s):
            first, last = np.searchsorted(
                time_s, sure_s[after - 1 : after + 1] + 0.7 * usual_s[after] * np.array([1, -1])
            )
            if last > first and size[first:last].max() > 0.15:
                kept[first + size[first:last].argmax()] = True
        waves = np.union1d(keep_apart(tops, heights, 0.14 * RATE_HZ), peaks[kept])
        waves_s, taken = tops[waves] / RATE_HZ, np.isin(waves, peaks[kept])
        chosen = _past_dicrotic_waves(waves_s.tolist(), heights[waves].tolist(), taken.tolist())
        return self.upstrokes_near(waves_s[chosen], 0.02)[0]

    def upstrokes_near(self, expected_s: Floats, within_s: float) -> tuple[Floats, Floats]:
        """The steepest rise near each time: when it is, and its size relative to the usual."""
        steps = round(within_s * RATE_HZ)
        offsets_s = np.arange(-steps, steps + 1, dtype=float) / RATE_HZ
        centre_s = np.round(expected_s * RATE_HZ) / RATE_HZ
        rises = cut(self.rise, RATE_HZ, centre_s[:, None] + offsets_s)
        size = rises.max(axis=1) / self._usual_rise(expected_s)
        return centre_s + peak_position(rises, offsets_s), size

    def correlation(self, upstrokes_s: Floats) -> Floats:
        """The correlation of each pulse's slope with that of the pulses around it."""
        span_s = np.minimum(usual_interval(upstrokes_s), 0.9)
        times_s = upstrokes_s[:, None] + span_s[:, None] * np.linspace(-0.15, 0.6, 32)
        return correlation(cut(self.rise, RATE_HZ, times_s), 11)

    def repeats(self, upstrokes_s: Floats) -> bool:
        """Whether a good part of these upstrokes are pulses, and not peaks of noise.

        The waves of smooth noise look alike too. But noise is the same upside down, and keeps
        neither time nor size. A damped pulse may lack the first sign, and fibrillation the second.
        """
        if np.percentile(self.correlation(upstrokes_s), 90) <= 0.9:
            return False
        windows = sum(np.count_nonzero(self.rise[b]) for b in blocks(len(self.rise))) / _WINDOW
        if abs(self.uprightness) > max(0.25, 1.5 / np.sqrt(windows)):
            return True
        size = np.maximum(cut(self.rise, RATE_HZ, upstrokes_s[1:]), 1e-300)
        time_steps, size_steps = (
            local_median(np.abs(np.diff(np.log(each))), 21) for each in (np.diff(upstrokes_s), size)
        )
        return bool(np.mean((time_steps < 0.07) & (size_steps < 0.2)) > 0.2)

    @cached_property
    def fast_rates_bpm(self) -> Floats:
        """For each two seconds, the rate at which the wave repeats, if above `FASTEST_BPM`.

        It is 0 where the wave does not repeat so fast. The autocorrelation needs no beats, and so
        sees those that `upstrokes_s` would miss.
        """
        return _by_window(_fast_rates_bpm, self.smooth)

    def too_fast_s(self) -> Floats:
        """Rows of (start, stop) in which the pulse is above `FASTEST_BPM` for 6 s or more."""
        fast = runs(self.fast_rates_bpm > 0)
        return np.asarray(fast[fast[:, 1] - fast[:, 0] >= 3] * _WINDOW / RATE_HZ)

    def landmarks(self, upstrokes_s: Floats, intervals_s: Floats) -> Landmarks:
        """Foot, systolic peak and dicrotic notch of the pulses with these upstrokes.

        The foot is where the tangent at the steepest point meets the preceding minimum. The notch
        is a true dip after the peak, deeper than the noise; a mere shoulder is not one.
        """
        found = np.full((len(upstrokes_s), 5), np.nan)
        upstrokes, intervals = upstrokes_s * RATE_HZ, intervals_s * RATE_HZ
        for beats in blocks(len(found), len(self.smooth) / max(1, len(found))):
            _landmarks(self.smooth, upstrokes[beats], intervals[beats], found[beats])
        foot, peak, notch, diastolic, systolic = found.T.copy()
        return Landmarks(foot / RATE_HZ, peak / RATE_HZ, notch / RATE_HZ, diastolic, systolic)

    def means(self, start_s: Floats, length_s: Floats) -> Floats:
        totals, before = allocate(len(self.smooth)), 0.0
        for block in blocks(len(totals)):
            totals[block] = np.cumsum(np.r_[before, self.smooth[block]])[1:]
            before = totals[block.stop - 1]
        first, last = (cut(totals, RATE_HZ, time_s) for time_s in (start_s, start_s + length_s))
        return np.asarray((last - first) / (length_s * RATE_HZ))

    def _usual_rise(self, times_s: Floats) -> Floats:
        usual, floor = self._usual_rises
        return np.maximum(cut(usual, RATE_HZ / _STEP, times_s - _STEP / RATE_HZ / 2), floor)

    @cached_property
    def _usual_rises(self) -> tuple[Floats, float]:
        """One for each `_STEP` samples, and the least that any may be."""
        highest = _by_window(lambda rise: rise.max(axis=1), self.rise, _STEP)
        if len(rest := self.rise[len(highest) * _STEP :]):
            highest = np.append(highest, rest.max())
        usual = median_filter(maximum_filter1d(highest, 3), 9, mode="mirror")
        # Without a floor, the noise of a stretch with no pulse would be scaled up into beats.
        return usual, float(0.08 * np.percentile(usual[usual > 0], 75)) if usual.max() > 0 else 1.0


def smooth_pulse(samples: Floats, rate_hz: float) -> Pulse:
    # Few lobes, so that the filter cannot ring: a ripple would pass for a notch.
    smooth = resample(samples, rate_hz, RATE_HZ, cutoff_hz=25.0, lobes=3)
    rise, lost_s = map_blocks(_rise, smooth, _RISE_SAMPLES), lost_runs(samples) / rate_hz
    rounding = 1e-9 * np.abs(extremes(smooth)).max()
    for block in blocks(len(rise)):
        still = np.abs(rise[block]) <= rounding
        if len(lost_s):
            time_s = np.arange(block.start, block.stop) / RATE_HZ
            still |= overlap_s(lost_s, time_s - 0.04, time_s + 0.04) > 0.05
        rise[block][still] = 0.0
    return Pulse(smooth, rise)


def _rise(smooth: Floats) -> Floats:
    held = np.pad(smooth, _RISE_SAMPLES, mode="edge")
    return held[2 * _RISE_SAMPLES :] - held[: -2 * _RISE_SAMPLES]


def _by_window(measure: Callable[[Floats], Floats], samples: Floats, size: int = _WINDOW) -> Floats:
    """One value for each whole window of that many samples. `measure` takes them as rows."""
    windows = samples[: len(samples) // size * size].reshape(-1, size)
    return np.concatenate([measure(windows[rows]) for rows in blocks(len(windows), 4 * size)])


def _skewness(windows: Floats) -> Floats:
    level = detrend(windows)
    squares = level * level
    cubed_sd = np.maximum(squares.mean(axis=1) ** 1.5, 1e-300)
    return np.asarray(np.mean(squares * level, axis=1) / cubed_sd)


def _fast_rates_bpm(windows: Floats) -> Floats:
    slope, lags = np.gradient(windows, axis=1), np.arange(_WINDOW // 3)
    spectrum = np.fft.rfft(slope - slope.mean(axis=1, keepdims=True), _FFT_POINTS)
    sums = np.fft.irfft(spectrum * spectrum.conj())[:, : len(lags)] / (_WINDOW - lags)
    alike = sums / np.maximum(sums[:, :1], 1e-300)
    # A large dicrotic wave repeats the upstroke too, but less well than the next beat does.
    least = np.maximum(0.6, alike[:, _SHORTEST_PERIOD:].max(axis=1, keepdims=True) - 0.15)
    peaks = (alike == maximum_filter1d(alike, 3)) & (alike > least) & (lags > 0)
    first = peaks.argmax(axis=1)
    near = np.take_along_axis(alike, np.clip(first[:, None] + [-1, 0, 1], 0, lags[-1]), axis=1)
    period = np.maximum(1, first + peak_position(near, np.array([-1.0, 0.0, 1.0])))
    rate_bpm = 60 * RATE_HZ / period
    return np.where((first >= _SHORTEST_PERIOD) & (rate_bpm > FASTEST_BPM), rate_bpm, 0.0)


def _smaller_than_neighbours(size: Floats) -> Bools:
    padded = np.pad(size, 1)
    return np.asarray(size < 0.8 * np.minimum(padded[:-2], padded[2:]))


def _past_dicrotic_waves(time_s: list[float], rise: list[float], taken: list[bool]) -> list[bool]:
    """Correct which waves are `taken` for beats, where each beat has two of about one size.

    In a strain the dicrotic wave grows as large as the pulse. It does so over several beats, while
    the heart keeps its pace, so the wave that comes when the beat is due is the beat.
    """
    third = second = last = -1
    for wave in range(len(time_s)):
        if not taken[wave]:
            continue
        if third >= 0:
            usual_s = time_s[last] - time_s[second]
            due_s = time_s[last] + usual_s
            steady = abs(time_s[second] - time_s[third] - usual_s) < 0.2 * usual_s
            steady &= usual_s > _DICROTIC_LAG_S
            off_time = steady and abs(time_s[wave] - due_s) > 0.2 * usual_s
            if off_time and max(rise[second + 1 : last], default=0.0) > 0.5 * rise[wave]:
                due = last + int(np.abs(np.array(time_s[last : wave + 8]) - due_s).argmin())
                lag_s = time_s[wave] - time_s[last if due > wave else due]
                on_time = abs(time_s[due] - due_s) < 0.15 * usual_s
                if on_time and lag_s < _DICROTIC_LAG_S and rise[due] > 0.5 * rise[wave]:
                    taken[wave], taken[due] = False, True
                    if due < wave:
                        third, second, last = second, last, due
                    continue
        third, second, last = second, last, wave
    return taken


@lean_kernel
def _landmarks(smooth: Floats, upstrokes: Floats, intervals: Floats, found: Floats) -> None:
    """Fill a row of `found` for each beat, as `Landmarks` lists them but with times in samples."""
    for beat in range(len(upstrokes)):
        if not 0.06 * RATE_HZ <= upstrokes[beat] < len(smooth) - 0.06 * RATE_HZ:
            continue
        middle, interval = int(upstrokes[beat] + 0.5), intervals[beat]
        steepest, slope = middle, 0.0
        for i in range(middle - _RISE_SAMPLES, middle + _RISE_SAMPLES + 1):
            if (smooth[i + 2] - smooth[i - 2]) / 4 > slope:
                steepest, slope = i, (smooth[i + 2] - smooth[i - 2]) / 4
        if slope == 0:
            continue
        trough = peak = steepest
        for i in range(max(0, middle - int(min(0.18 * RATE_HZ, 0.35 * interval))), steepest):
            if smooth[i] < smooth[trough]:
                trough = i
        end = min(len(smooth) - 1, middle + int(interval - 0.08 * RATE_HZ))
        for i in range(steepest, min(end, middle + int(min(0.35 * RATE_HZ, 0.5 * interval)))):
            if smooth[i] > smooth[peak]:
                peak = i
        foot = steepest - (smooth[steepest] - smooth[trough]) / slope
        found[beat, 0], found[beat, 1] = foot, peak
        found[beat, 3], found[beat, 4] = smooth[trough], smooth[peak]

        # Late diastole is nearly straight, so its bends measure the noise.
        bends, count = 0.0, 0
        for i in range(max(peak + 4, end - int(0.35 * interval)), end - 4):
            bends, count = bends + abs(smooth[i - 4] - 2 * smooth[i] + smooth[i + 4]), count + 1
        noise = bends / max(count, 1) / 2 if interval > 0.6 * RATE_HZ else 0.0
        deepest = max(0.01 * (smooth[peak] - smooth[trough]), 4.5 * noise)
        for i in range(peak + 4, min(end, int(foot + 0.5 * RATE_HZ))):
            if smooth[i - 1] > smooth[i] <= smooth[i + 1]:
                for j in range(i + 1, min(end, i + int(0.15 * RATE_HZ))):
                    if smooth[j] < smooth[i]:
                        break
                    if smooth[j] - smooth[i] > deepest:
                        found[beat, 2], deepest = i, smooth[j] - smooth[i]
