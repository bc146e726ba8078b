"""Find a sawtooth in an unevenly sampled series that also wanders."""

from dataclasses import dataclass

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.signals.peaks import find_peaks
from cuffwave.signals.series import jumps, robust_sd

_FEWEST_POINTS = 40
_SHORTEST_TOOTH_POINTS = 4.5
_LEAST_Z = 7.0  # the search over periods and phases alone reaches about 5
_JITTER = 0.06  # of the period; how far a slow reset may be from its time
_PHASES = 256


@dataclass(frozen=True, slots=True, eq=False)
class Sawtooth:
    period_s: float
    size: float  # positive if it climbs slowly and drops at once
    resets: int
    wave: Floats  # at each point, from about -0.5 to 0.5
    tilt_se: float  # of the wave from end to end, since a reset is timed only to a point
    z: float  # the resets' mean jump, in standard errors


def find_sawtooth(time_s: Floats, values: Floats, least_size: float) -> Sawtooth | None:
    """The clearest sawtooth with at least two resets, if there is one.

    The periodogram proposes periods. Period and phase are then set by the resets, which no slow
    wandering imitates. A sawtooth is believed if its resets are significant, its ramps make up for
    them, and it fits better than a smooth wave of two harmonics.
    """
    if len(time_s) < _FEWEST_POINTS:
        return None
    time_s, step_s = time_s - time_s[0], float(np.median(np.diff(time_s)))
    values = np.clip(values, *np.quantile(values, (0.005, 0.995)))
    fits = (_fit(time_s, values, hz, step_s) for hz in _candidates_hz(time_s, values, step_s))
    sound = [fit for fit in fits if fit and abs(fit.size) >= least_size and fit.z > _LEAST_Z]
    # Every second reset of a sawtooth is as clear as all of them, but explains less.
    return min(sound, key=lambda fit: jumps(values - fit.size * fit.wave, 3).var(), default=None)


def _candidates_hz(time_s: Floats, values: Floats, step_s: float) -> list[float]:
    centred = values - np.polyval(np.polyfit(time_s, values, 1), time_s)
    bin_s = step_s / 4
    even = np.bincount(np.round(time_s / bin_s).astype(np.int64), centred)
    length = 1 << (8 * len(even)).bit_length()
    power, hz = np.abs(np.fft.rfft(even, length)) ** 2, np.fft.rfftfreq(length, bin_s)
    peaks = find_peaks(power)
    peaks = peaks[
        (hz[peaks] * time_s[-1] > 1.3) & (hz[peaks] * step_s < 1 / _SHORTEST_TOOTH_POINTS)
    ]
    # Wandering favours the slow peaks and breathing the fast ones, so both get their turn.
    ranked = (peaks[np.argsort(-power[peaks] * hz[peaks] ** tilt)[:3]] for tilt in (0, 1))
    return list(hz[np.unique(np.concatenate(list(ranked)))])


def _fit(time_s: Floats, values: Floats, about_hz: float, step_s: float) -> Sawtooth | None:
    points = 1 / (about_hz * step_s)  # in a tooth
    lag, side = max(1, round(_JITTER * points)), int(np.clip(points / 4, 1, 6))
    hz, phase, sign = _best_resets(time_s, values, about_hz, lag)
    due_s = (np.arange(-1, hz * time_s[-1] + 1) + phase) / hz

    # Each reset moves to the largest jump within its reach.
    jump, reach_s = jumps(values, side), max(0.3 * step_s, (lag > 1) * _JITTER / hz)
    first, last = np.searchsorted(time_s, (due_s - reach_s, due_s + reach_s))
    padded = np.append(-sign * jump, 0.0)
    after = np.array([a + padded[a : b + 1].argmax() for a, b in zip(first, last, strict=True)])
    inner = np.flatnonzero((after > 0) & (after < len(time_s)))
    if len(inner) < 2:
        return None
    ends_s = time_s[after[inner] - 1], time_s[after[inner]]
    # The period is then that of the resets, so that the wave neither climbs nor sinks overall.
    line = np.polyfit(
        inner, np.mean(ends_s, axis=0), 1, w=1 / np.maximum(ends_s[1] - ends_s[0], step_s)
    )
    hz = 1 / max(line[0], step_s)
    wave = hz * time_s - np.searchsorted(after, np.arange(len(time_s)), side="right")
    seen = after[(after >= side) & (after <= len(time_s) - side)]
    seen = seen[time_s[seen + side - 1] - time_s[seen - side] < 0.75 / hz]
    if len(seen) < 2:
        return None
    # Medians, since a reset can take a beat or two.
    around = np.array((values, wave))[:, seen[:, None] + np.arange(-side, side)]
    drops = np.median(around[..., side:], axis=2) - np.median(around[..., :side], axis=2)
    sizes = drops[0] / np.minimum(drops[1], -0.2)
    size = float(np.median(sizes))
    noise = max(robust_sd(jumps(values - size * wave, side)), robust_sd(sizes), 1e-9)

    def changes(series: Floats) -> Floats:
        return np.asarray(series[lag:] - series[:-lag])

    ramps = changes(wave) > 0
    slope = (
        np.median(changes(values)[ramps] / changes(wave)[ramps])
        if lag == 1
        else _slope(values, wave)
    )
    angle = 2 * np.pi * hz * np.outer(time_s, (1, 2))
    smooth = changes(np.hstack((np.cos(angle), np.sin(angle))))
    by_wave = changes(values) - smooth @ np.linalg.lstsq(smooth, changes(values))[0]
    sharper = np.abs(changes(values - size * wave)).mean() < np.abs(by_wave).mean()
    if not (sharper and size * sign > 0 and 0.5 < slope / size < 1.6):
        return None
    middle = np.mean(wave - ((hz * (time_s - line[1])) % 1 - 0.5))
    return Sawtooth(
        period_s=float(1 / hz),
        size=size,
        resets=len(seen),
        wave=wave - middle,
        tilt_se=float(hz * step_s / np.sqrt(len(seen))),
        z=abs(size) * len(seen) ** 0.5 / noise,
    )


def _best_resets(
    time_s: Floats, values: Floats, about_hz: float, lag: int
) -> tuple[float, float, int]:
    """The frequency and phase at which the changes over `lag` points stand out most; their sign."""
    change = values[lag:] - values[:-lag]
    change -= change.mean()
    best = (-1.0, about_hz, 0.0, 1)
    for hz in about_hz + np.linspace(-0.3, 0.3, 61) / time_s[-1]:
        position = np.ceil(hz * time_s * _PHASES).astype(np.int64)
        start = position[:-lag] % _PHASES
        stop = start + np.minimum(position[lag:] - position[:-lag], _PHASES)
        # For every phase, the sum and the number of the changes that would span a reset.
        total, count = (
            np.cumsum(np.bincount(start, w, 2 * _PHASES) - np.bincount(stop, w, 2 * _PHASES))
            .reshape(2, -1)
            .sum(axis=0)
            for w in (change, None)
        )
        score = total**2 / np.maximum(count, 1)
        if score.max() > best[0]:
            top = int(score.argmax())
            best = (score[top], hz, top / _PHASES, -1 if total[top] > 0 else 1)
    return best[1:]


def _slope(values: Floats, wave: Floats) -> float:
    """Of the values on the wave, within its teeth."""
    tooth = np.cumsum(np.diff(wave, prepend=wave[0]) < 0)
    x = wave - (np.bincount(tooth, wave) / np.bincount(tooth))[tooth]
    return float(x @ values / (x @ x))
