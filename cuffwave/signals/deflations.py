"""Finding a cuff's slow deflations, and the pulses that ride on them."""

from dataclasses import dataclass

import numpy as np
import scipy  # its `signal` loads on first use
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.gaps import interpolate_gaps, runs
from cuffwave.signals.peaks import find_peaks, prominent_peaks

RATE_HZ = 100  # of every array in a Deflation
_PULSE_BAND_HZ = 8.0
_LOWEST_RATE_HZ = 20.0
_SHORTEST_S = 6.0
_LEAST_FALL_MMHG = 30.0
_LOWEST_START_MMHG = 70.0  # a low hold and its vent are no attempt at a reading
_EMPTY_MMHG = 20.0
_VENT_MMHG_S = 18.0
_LONGEST_BRIDGE_S = 0.06  # a longer gap could hide a pulse's foot or peak
_HEART_RATES_BPM = (33, 200)


@dataclass(frozen=True, slots=True, eq=False)
class Deflation:
    """One slow fall of cuff pressure, without the inflation before it or the vent after it."""

    start_s: float
    cuff_mmhg: Floats
    lost: Bools

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.cuff_mmhg) / RATE_HZ


def find_deflations(cuff_mmhg: Floats, rate_hz: float) -> list[Deflation]:
    """Every slow deflation, in order. Raises `InputError` if there is none."""
    _require_pressure(cuff_mmhg, rate_hz)
    pressure_mmhg, lost = _in_pulse_band(cuff_mmhg, rate_hz)
    level_mmhg = _averaged(_averaged(pressure_mmhg, RATE_HZ), RATE_HZ)
    # Empty ends let a trace begin at its highest pressure.
    tops = prominent_peaks(np.pad(level_mmhg, 1), _LEAST_FALL_MMHG, 2 * len(level_mmhg) + 4)[0] - 1
    found, fell = [], False
    for top, limit in zip(tops, np.r_[tops, len(level_mmhg)][1:], strict=True):
        bottom = top + int(np.argmin(level_mmhg[top:limit]))
        if level_mmhg[top] - level_mmhg[bottom] < _LEAST_FALL_MMHG:
            continue
        fell = True
        for start, stop in top + _slow_spans(pressure_mmhg[top:bottom], level_mmhg[top:bottom]):
            found.append(Deflation(start / RATE_HZ, pressure_mmhg[start:stop], lost[start:stop]))
    if found:
        return found
    if fell:
        raise InputError(
            "the pressure falls too fast, or not far enough, for a reading. Inflate the cuff above "
            "systolic pressure and bleed it smoothly at 2-3 mmHg/s."
        )
    raise InputError(
        f"there is no deflation: the mean pressure never falls by {_LEAST_FALL_MMHG:g} mmHg. "
        "Check that this is a cuff's static pressure, recorded while the cuff bleeds down."
    )


def _require_pressure(cuff_mmhg: Floats, rate_hz: float) -> None:
    if cuff_mmhg.ndim != 1:
        raise InputError(f"the trace has shape {cuff_mmhg.shape}. Give a one-dimensional array.")
    if not _LOWEST_RATE_HZ <= rate_hz < np.inf:
        raise InputError(
            f"a rate of {rate_hz:g} Hz cannot show the pulses. Record at {_LOWEST_RATE_HZ:g} Hz "
            "or more."
        )
    known_mmhg = cuff_mmhg[np.isfinite(cuff_mmhg)]
    if len(known_mmhg) < _SHORTEST_S * rate_hz:
        raise InputError(
            f"the trace holds {len(known_mmhg) / rate_hz:.1f} s of samples, too short for a "
            "reading. Record the whole deflation."
        )
    if np.ptp(known_mmhg) == 0:
        raise InputError("the trace is flat. Check the cuff's sensor, or choose another channel.")


def _in_pulse_band(cuff_mmhg: Floats, rate_hz: float) -> tuple[Floats, Bools]:
    """The pressure at RATE_HZ, and where it was drawn across a gap too long to trust."""
    low_pass = scipy.signal.butter(4, _PULSE_BAND_HZ, fs=rate_hz, output="sos")
    filtered_mmhg = scipy.signal.sosfiltfilt(low_pass, interpolate_gaps(cuff_mmhg))
    places = np.arange(0, len(cuff_mmhg) - 1, rate_hz / RATE_HZ)
    lost = np.zeros(len(places), dtype=bool)
    gaps_s = runs(~np.isfinite(cuff_mmhg)) / rate_hz
    for start_s, stop_s in gaps_s[gaps_s[:, 1] - gaps_s[:, 0] > _LONGEST_BRIDGE_S]:
        lost[round(start_s * RATE_HZ) : round(stop_s * RATE_HZ)] = True
    return np.interp(places, np.arange(len(cuff_mmhg)), filtered_mmhg), lost


def _averaged(samples: Floats, width: int) -> Floats:
    """A centred moving mean that carries a ramp straight through both ends."""
    half = width // 2
    padded = np.pad(samples, half, mode="reflect", reflect_type="odd")
    return np.asarray(uniform_filter1d(padded, 2 * half + 1)[half:-half])


def _slow_spans(pressure_mmhg: Floats, level_mmhg: Floats) -> Ints:
    """Rows of (start, stop) for the bleeds within one fall, less the holds at their ends."""
    fall_mmhg_s = -np.gradient(_averaged(pressure_mmhg, RATE_HZ)) * RATE_HZ
    spans = []
    for start, stop in runs((fall_mmhg_s < _VENT_MMHG_S) & (level_mmhg > _EMPTY_MMHG)):
        level = level_mmhg[start:stop]
        if level[0] < _LOWEST_START_MMHG or level[0] - level[-1] < _LEAST_FALL_MMHG:
            continue
        # The level is rounded off for a second at each end, by the pump and by the vent.
        inner = level[min(RATE_HZ, len(level) // 2) :][: max(len(level) - 2 * RATE_HZ, 1)]
        first = np.flatnonzero(level >= inner[0] - 1)[-1] - 2 * RATE_HZ
        last = np.flatnonzero(level <= inner[-1] + 1)[0] + 2 * RATE_HZ
        first, last = max(first, 0), min(last, len(level))
        if last - first >= _SHORTEST_S * RATE_HZ:
            spans.append((start + first, start + last))
    return np.array(spans, dtype=np.int64).reshape(-1, 2)


@dataclass(frozen=True, slots=True, eq=False)
class Oscillations:
    """The heartbeats of one deflation, each from its foot to the next."""

    cuff_mmhg: Floats  # with the pulse averaged out
    height_mmhg: Floats
    interval_s: Floats
    whole: Bools  # no long gap falls in it
    stepped: Bools  # it drops more steeply than it rises, which a pulse does not
    correlation: Floats  # the correlation of its shape with that of the beats around it
    clean: Bools  # whole, on time, and shaped like a pulse


def find_oscillations(deflation: Deflation) -> Oscillations:
    """Raises `InputError` if no pulse rides on the deflation."""
    pressure_mmhg = deflation.cuff_mmhg
    slope = scipy.signal.savgol_filter(pressure_mmhg, 11, 2, deriv=1)
    slope -= _averaged(slope, RATE_HZ)
    period = _period(slope)
    ramp_mmhg = _averaged(_averaged(pressure_mmhg, period), period)
    upstrokes = find_peaks(slope, height=0, distance=0.6 * period)
    reach = min(RATE_HZ // 5, period // 3)
    upstrokes = upstrokes[upstrokes >= reach]
    if len(upstrokes) < 6:
        raise _no_pulse()
    before = upstrokes[:, None] + np.arange(-reach, 0)
    feet = before[:, 0] + np.argmin((pressure_mmhg - ramp_mmhg)[before], axis=1)

    heights_mmhg, peaks, shapes, whole = [], [], [], []
    for foot, upstroke, end in zip(feet, upstrokes, feet[1:], strict=False):
        beat = pressure_mmhg[foot : end + 1]
        beat = beat - np.linspace(beat[0], beat[-1], len(beat))
        peak = int(np.argmax(beat[: upstroke - foot + reach + 1]))
        heights_mmhg.append(beat[peak])
        peaks.append(foot + peak)
        offsets = np.arange(-reach, round(0.6 * period))
        shapes.append(np.interp(upstroke - foot + offsets, np.arange(len(beat)), beat))
        whole.append(not deflation.lost[foot : end + 1].any())
    interval_s = np.diff(upstrokes) / RATE_HZ
    stepped = -np.minimum.reduceat(slope, feet)[:-1] > 1.5 * slope[upstrokes[:-1]]
    correlation = _likeness(np.array(shapes))
    return Oscillations(
        cuff_mmhg=ramp_mmhg[peaks],
        height_mmhg=np.array(heights_mmhg),
        interval_s=interval_s,
        whole=np.array(whole),
        stepped=stepped,
        correlation=correlation,
        clean=np.array(whole) & ~stepped & (correlation > 0.8) & _on_time(interval_s),
    )


def _no_pulse() -> InputError:
    return InputError(
        "no regular pulse rides on the deflation. Check that the cuff is snug on the arm, that "
        "the arm is still, and that the sampling rate is right."
    )


def _period(slope: Floats) -> int:
    """The samples in a usual heartbeat, from the rhythm of the upstrokes."""
    rising = np.maximum(slope, 0)
    # Evening out the size keeps one jolt from outweighing all the beats.
    size = maximum_filter1d(rising, 2 * RATE_HZ)
    rising = _averaged(rising / np.maximum(size, np.median(size) + 1e-9), RATE_HZ // 8)
    rising -= rising.mean()
    longest, shortest = (60 * RATE_HZ // bpm for bpm in _HEART_RATES_BPM)
    repetition = scipy.signal.correlate(rising, rising)[len(rising) - 1 :][:longest]
    lags = find_peaks(repetition, height=0.1 * repetition[0])
    lags = lags[lags >= shortest]
    if not len(lags):
        raise _no_pulse()
    # Two beats repeat nearly as well as one.
    return int(lags[repetition[lags] >= 0.7 * repetition[lags].max()][0])


def _likeness(shapes: Floats) -> Floats:
    """Each beat's correlation with its neighbours only: the shape drifts as the artery opens."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12
    usual = median_filter(shapes, size=(7, 1), mode="mirror")
    usual /= np.linalg.norm(usual, axis=1, keepdims=True) + 1e-12
    return np.asarray(np.sum(shapes * usual, axis=1))


def _on_time(interval_s: Floats) -> Bools:
    """Which beats neither came early or late, nor were cut short by one that did."""
    usual = np.abs(interval_s / median_filter(interval_s, 11, mode="mirror") - 1) < 0.25
    return np.asarray(usual & np.r_[True, usual[:-1]])
