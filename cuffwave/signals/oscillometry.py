"""Blood pressure from the pulses in a deflating cuff, by fixed ratios of their envelope."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats
from cuffwave.signals.deflations import Deflation, Oscillations, find_deflations, find_oscillations

SYSTOLIC_RATIO = 0.5
DIASTOLIC_RATIO = 0.7
_SMOOTHING_MMHG = 3.0
_GRID_MMHG = 0.25
_MARGIN_MMHG = 5.0  # beats this far outside the reading still bear on it
_FEWEST_BEATS = 6
_WIDEST_HOLE_MMHG = 18.0
_WIDEST_LONG_HOLE_MMHG = 10.0  # of more than the three beats that one premature beat costs
_LEAST_CLEAN_SHARE = 0.6
_LEAST_CORRELATION = 0.93
_MOST_SCATTER = 0.12  # of the beats about the envelope, as a share of its peak
_FASTEST_BLEED_MMHG_S = 8.0
_PULSE_HEIGHTS_MMHG = (0.2, 15.0)
_LEAST_PULSE_PRESSURE_MMHG = 15.0
_HIGHEST_CUFF_MMHG = 350.0


@dataclass(frozen=True, slots=True, kw_only=True)
class BloodPressure:
    """One oscillometric reading.

    Attributes
    ----------
    systolic_mmhg, diastolic_mmhg : float
        The cuff pressures at which the pulses have fallen to fixed shares of their largest.
    mean_mmhg : float
        The cuff pressure at which the pulses are largest. Monitors report that as mean arterial
        pressure, but it is only near it, and a broad envelope fixes it poorly.
    heart_rate_bpm : float
        During the deflation.
    start_s, end_s : float
        When the cuff deflated.

    Examples
    --------
    >>> from cuffwave.sysid import blood_pressure
    >>> from cuffwave import Channel, Session
    >>> time_s = np.arange(0, 45, 0.01)
    >>> mmhg = 170 - 3 * time_s
    >>> mmhg += 2 * np.exp(-(((mmhg - 95) / 30) ** 2)) * np.sin(np.pi * 1.2 * time_s) ** 8
    >>> cuff = Channel(name="cuff", samples=mmhg, rate_hz=100, unit="mmHg")
    >>> reading = blood_pressure(Session(channels=[cuff]))
    >>> round(reading.heart_rate_bpm)
    72
    """

    systolic_mmhg: float
    diastolic_mmhg: float
    mean_mmhg: float
    heart_rate_bpm: float
    start_s: float
    end_s: float


def estimate(cuff_mmhg: Floats, rate_hz: float) -> BloodPressure:
    """Read the first deflation that gives a reading. Lost samples are NaN.

    Raises `InputError`, with the cause and the remedy, if none does.
    """
    return first_reading(find_deflations(np.asarray(cuff_mmhg, dtype=np.float64), rate_hz))


def first_reading(deflations: list[Deflation]) -> BloodPressure:
    """If all are refused, the cause given is that of the one which falls furthest."""
    refusals = []
    for deflation in deflations:
        try:
            return _read(deflation)
        except InputError as refusal:
            refusals.append((np.ptp(deflation.cuff_mmhg), refusal))
    raise max(refusals, key=lambda pair: pair[0])[1]


@dataclass(frozen=True, slots=True, eq=False)
class _Envelope:
    """Pulse height against rising cuff pressure, and the beats that it was drawn through."""

    cuff_mmhg: Floats
    height_mmhg: Floats
    used: Bools

    def span_mmhg(self, low_ratio: float, high_ratio: float) -> tuple[float, float]:
        """Where it first falls to these shares of its peak; infinite on a side where it doesn't."""
        peak = int(np.argmax(self.height_mmhg))
        share = self.height_mmhg / self.height_mmhg[peak]
        below = self.cuff_mmhg[:peak][share[:peak] < low_ratio]
        above = self.cuff_mmhg[peak:][share[peak:] < high_ratio]
        return float(below.max(initial=-np.inf)), float(above.min(initial=np.inf))


def _fit_envelope(beats: Oscillations) -> _Envelope:
    used = beats.clean.copy()
    if used.sum() >= _FEWEST_BEATS:
        usual_mmhg = median_filter(beats.height_mmhg[used], 5, mode="mirror")
        allowed_mmhg = 0.3 * usual_mmhg + 0.05 * usual_mmhg.max()
        used[beats.clean] = np.abs(beats.height_mmhg[used] - usual_mmhg) < allowed_mmhg
    if used.sum() < _FEWEST_BEATS:
        raise _disturbance(beats, np.ones_like(used))
    order = np.argsort(beats.cuff_mmhg[used])
    cuff_mmhg, height_mmhg = beats.cuff_mmhg[used][order], beats.height_mmhg[used][order]
    grid_mmhg = np.arange(cuff_mmhg[0], cuff_mmhg[-1] + _GRID_MMHG, _GRID_MMHG)
    joined_mmhg = np.interp(grid_mmhg, cuff_mmhg, height_mmhg)
    width = _SMOOTHING_MMHG / _GRID_MMHG
    return _Envelope(grid_mmhg, gaussian_filter1d(joined_mmhg, width, mode="nearest"), used)


def _read(deflation: Deflation) -> BloodPressure:
    if deflation.cuff_mmhg.max() > _HIGHEST_CUFF_MMHG:
        raise InputError(
            f"the trace reaches {deflation.cuff_mmhg.max():.0f} mmHg, more than a cuff is given. "
            "Check the channel's unit and calibration."
        )
    beats = find_oscillations(deflation)
    envelope = _fit_envelope(beats)
    diastolic_mmhg, systolic_mmhg = envelope.span_mmhg(DIASTOLIC_RATIO, SYSTOLIC_RATIO)
    deciding = _within(beats.cuff_mmhg, diastolic_mmhg - _MARGIN_MMHG, systolic_mmhg + _MARGIN_MMHG)
    _require_clean_pulses(beats, envelope, deciding)
    _require_both_ends(beats, envelope, diastolic_mmhg, systolic_mmhg)
    _require_enough_beats(beats, envelope, deciding, diastolic_mmhg, systolic_mmhg)
    _require_one_hump(envelope, diastolic_mmhg, systolic_mmhg)
    return BloodPressure(
        systolic_mmhg=systolic_mmhg,
        diastolic_mmhg=diastolic_mmhg,
        mean_mmhg=float(envelope.cuff_mmhg[np.argmax(envelope.height_mmhg)]),
        heart_rate_bpm=float(60 / np.mean(beats.interval_s[deciding & envelope.used])),
        start_s=float(deflation.start_s),
        end_s=float(deflation.end_s),
    )


def _within(cuff_mmhg: Floats, low_mmhg: float, high_mmhg: float) -> Bools:
    return (cuff_mmhg >= low_mmhg) & (cuff_mmhg <= high_mmhg)


def _disturbance(beats: Oscillations, among: Bools) -> InputError:
    """The likeliest reason why too few of these beats can be used."""
    if not beats.whole[among].all():
        return InputError(
            "gaps in the recording hide too many beats. Check the connection and measure again."
        )
    if np.mean(beats.stepped[among]) > 0.25:
        return InputError(
            "the pressure drops in steps or jerks, which hide the pulses. Keep the arm still and "
            "bleed the cuff smoothly at 2-3 mmHg/s."
        )
    return InputError(
        "too few beats are clean: the pulse is missing, irregular, or buried in movement or "
        "noise. Fit the cuff snugly, keep the arm still, and measure again at 2-3 mmHg/s."
    )


def _require_clean_pulses(beats: Oscillations, envelope: _Envelope, deciding: Bools) -> None:
    peak_mmhg = envelope.height_mmhg.max()
    smallest_mmhg, largest_mmhg = _PULSE_HEIGHTS_MMHG
    if not smallest_mmhg <= peak_mmhg <= largest_mmhg:
        raise InputError(
            f"the pulses reach {peak_mmhg:.2g} mmHg, where a cuff's are about 1-3. Check that "
            "this is a cuff's static pressure, and that the cuff is snug on the arm."
        )
    # Beats too faint to recognise, far from the peak, are no sign of a disturbance.
    used = deciding & envelope.used
    judged = deciding & _within(beats.cuff_mmhg, envelope.cuff_mmhg[0], envelope.cuff_mmhg[-1])
    if used.sum() < _LEAST_CLEAN_SHARE * judged.sum():
        raise _disturbance(beats, judged)
    drawn_mmhg = np.interp(beats.cuff_mmhg[used], envelope.cuff_mmhg, envelope.height_mmhg)
    scatter_mmhg = np.sqrt(np.mean((beats.height_mmhg[used] - drawn_mmhg) ** 2))
    # Movement that spoils a fifth of the beats also bends those that pass for clean.
    correlation = np.quantile(beats.correlation[judged & beats.whole], 0.2)
    if scatter_mmhg > _MOST_SCATTER * peak_mmhg or correlation < _LEAST_CORRELATION:
        raise _disturbance(beats, judged)


def _require_both_ends(
    beats: Oscillations, envelope: _Envelope, diastolic_mmhg: float, systolic_mmhg: float
) -> None:
    """One small beat at an end could be chance, so two must lie beyond each pressure."""
    cuff_mmhg, highest_mmhg, lowest_mmhg = beats.cuff_mmhg, *envelope.cuff_mmhg[[-1, 0]]
    if np.sum(cuff_mmhg[envelope.used] > systolic_mmhg) < 2:
        if cuff_mmhg.max() > highest_mmhg + _WIDEST_HOLE_MMHG:
            raise _disturbance(beats, cuff_mmhg > highest_mmhg)
        raise InputError(
            "the pulses have not faded at the top of the deflation, so the cuff was not far "
            "enough above systolic pressure. Inflate it about 30 mmHg higher."
        )
    if np.sum(cuff_mmhg[envelope.used] < diastolic_mmhg) < 2:
        if cuff_mmhg.min() < lowest_mmhg - _WIDEST_HOLE_MMHG:
            raise _disturbance(beats, cuff_mmhg < lowest_mmhg)
        raise InputError(
            "the pulses have not faded at the end of the deflation, so it did not go far enough "
            "below diastolic pressure. Keep bleeding slowly to 35 mmHg or less."
        )


def _require_enough_beats(
    beats: Oscillations,
    envelope: _Envelope,
    deciding: Bools,
    diastolic_mmhg: float,
    systolic_mmhg: float,
) -> None:
    fall_mmhg = -np.gradient(beats.cuff_mmhg)[deciding]
    bleed_mmhg_s = fall_mmhg.sum() / beats.interval_s[deciding].sum()
    if bleed_mmhg_s > _FASTEST_BLEED_MMHG_S:
        raise InputError(
            f"the cuff bleeds at {bleed_mmhg_s:.0f} mmHg/s, too fast for a reading. Bleed it at "
            "2-3 mmHg/s, and check that the sampling rate is right."
        )
    used = np.flatnonzero(envelope.used)
    used = used[np.argsort(beats.cuff_mmhg[used])]
    first, last = np.searchsorted(beats.cuff_mmhg[used], (diastolic_mmhg, systolic_mmhg))
    around = used[first - 1 : last + 1]
    missed = np.abs(np.diff(around)) - 1
    widest_mmhg = np.where(missed > 3, _WIDEST_LONG_HOLE_MMHG, _WIDEST_HOLE_MMHG)
    if np.any(np.diff(beats.cuff_mmhg[around]) > widest_mmhg):
        raise _disturbance(beats, _within(beats.cuff_mmhg, *beats.cuff_mmhg[around[[0, -1]]]))
    if last - first < _FEWEST_BEATS:
        raise InputError(
            f"only {last - first} clean beats lie between systolic and diastolic pressure, too "
            "few for a reading. Bleed the cuff more slowly, and keep the arm still."
        )


def _require_one_hump(envelope: _Envelope, diastolic_mmhg: float, systolic_mmhg: float) -> None:
    share = envelope.height_mmhg / envelope.height_mmhg.max()
    if (
        systolic_mmhg - diastolic_mmhg < _LEAST_PULSE_PRESSURE_MMHG
        or np.any(share[envelope.cuff_mmhg > systolic_mmhg] > SYSTOLIC_RATIO + 0.2)
        or np.any(share[envelope.cuff_mmhg < diastolic_mmhg] > DIASTOLIC_RATIO + 0.2)
    ):
        raise InputError(
            "the pulses do not swell and fade once, as they do under a deflating cuff. The arm "
            "may have moved, or the pressure changed. Let the subject rest, and measure again."
        )
