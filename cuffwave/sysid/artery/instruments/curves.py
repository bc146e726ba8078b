"""Each sensor's curve: a cuff or an optical probe measures volume, which is not pressure.

The two curves are fitted around one finite impulse response. Stretches of beats have their own
curves, since a filtered channel does not say where on its curve the pulse lies. Each stretch may
also depart from the response in gain, delay and resonance, so a real change is not taken for one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from cuffwave._blocks import allocate, release
from cuffwave._numerics import Floats, Ints
from cuffwave.sessions import Channel
from cuffwave.signals.rhythm import local_median
from cuffwave.sysid.artery.fitting import Pair

RATE_HZ = 50.0
LAG = 2  # samples, by which the distal pulse is to follow the proximal one
_AHEAD, _BEHIND = 5, 24  # taps
_TAPS = _AHEAD + _BEHIND + 1
_WORST_MISFIT = 0.15  # beyond this, no curves are believed
_READINGS = np.linspace(-6, 6, 601)  # a stretch's pulse runs from -1 to 1
_FOOT, _TOP = 250, 350  # where those two lie
_FEWEST_BEATS, _MOST_BEATS = 8, 60
_RANGE_BEATS = (31, 15)  # the fewer behind a high-pass filter, which moves the level sooner
_SCREENED_STRETCHES = 8
_PREWHITENING = 0.8  # keeps drift from counting
_CURVES, _MODES = 4, 7  # parameters of a stretch
_NUDGE = 1e-4  # of a curve's parameter, for its derivative
_NUDGES = _NUDGE * np.array([[0, 0], [1, 0], [0, 1]])
_BEND_PRIOR = 100.0  # in noise variances; the S-shaped term is kept small unless it is needed
_ROUNDS = 30
# The gain in a round at which a fit stops. The shared part of the curves settles last.
_ROUGHLY, _SETTLED = 3e-3, 1e-4
_LEAST_MISFIT = 0.015  # below this, a perfectly regular pulse fits any curves


@dataclass(frozen=True, slots=True, eq=False)
class Curves:
    """A sensor's slope at the reading z is 1 + a z + b z².

    That is exact for an exponential and for a logistic curve, and close for other smooth ones.
    """

    start_s: Floats  # of each stretch
    beat_s: Floats  # the middle of each beat
    ranges: Floats  # (sensors, 2, beats): the readings at z = -1 and 1
    shapes: Floats  # (stretches, sensors, 2): a and b
    misfit: float  # relative, with the curves
    straight_misfit: float

    def matter(self, *, of_pressures: bool) -> bool:
        """Unequal curves shift the upstroke even if they are slight."""
        proximal, distal = np.median(self.shapes[..., 0], axis=0)
        # A wall that stiffens with pressure looks like sensors that bend upwards, which few do.
        if of_pressures and min(proximal, distal) > -0.03:
            return False
        left = np.hypot(self.misfit, _LEAST_MISFIT) / np.hypot(self.straight_misfit, _LEAST_MISFIT)
        return bool(left < (0.97 if abs(proximal - distal) > 0.06 else 0.8))

    def slope_ratio(self, sensor: int) -> float:
        """The sensor's slope at the top of the usual pulse, over that at its foot."""
        foot, top = _slope(np.array([-1.0, 1.0]), np.median(self.shapes[:, sensor], axis=0))
        return float(top / foot)

    def straighten(self, channel: Channel, sensor: int, late_s: float) -> Channel:
        """The pulse keeps its range of readings. Each stretch fades into the next over a second."""
        samples, rate_hz = allocate(len(channel.samples)), channel.rate_hz
        edges_s = np.r_[-1.0, self.start_s[1:] + late_s, channel.duration_s + 1]
        for n, shape in enumerate(self.shapes[:, sensor]):
            ends = np.round((edges_s[n : n + 2] + np.array([-0.5, 0.5])) * rate_hz)
            first, last = np.clip(ends, 0, len(samples)).astype(int)
            time_s = np.arange(first, last) / rate_hz
            share = np.clip(np.minimum(time_s - edges_s[n], edges_s[n + 1] - time_s) + 0.5, 0, 1)
            low, high = (
                np.interp(time_s - late_s, self.beat_s, end) for end in self.ranges[sensor]
            )
            z = 2 * (channel.samples[first:last] - low) / (high - low) - 1
            straight = np.interp(z, _READINGS, _pressures(shape))
            samples[first:last] += share * (low + (straight + 1) * (high - low) / 2)
            release()
        return replace(channel, samples=samples)


@dataclass(frozen=True, slots=True, eq=False)
class _Stretch:
    u: Floats  # both from about -1 to 1
    y: Floats
    delay: Floats  # of each sample's beat, less the stretch's mean, in samples
    samples: Ints  # (beats, longest beat); 0 beyond the beat
    levels: Floats  # (beats, longest beat, 2): orthonormal columns for each beat's offset and gain

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.samples))

    def gram(self, series: Floats) -> Floats:
        """Of the prewhitened rows, without what an offset and a gain of each beat would explain."""
        white = _prewhiten(series, self.samples)
        sizes = white.swapaxes(0, 1) @ self.levels
        # The mean stays, or a prediction of nothing at all would fit perfectly.
        explained = (sizes - sizes.mean(axis=0)).swapaxes(0, 1).reshape(len(series), -1)
        white = white.reshape(len(series), -1)
        return np.asarray(white @ white.T - explained @ explained.T)

    def centred_gram(self, series: Floats) -> Floats:
        """Of the prewhitened rows, less their means."""
        white = _prewhiten(series, self.samples).reshape(len(series), -1)
        totals = white.sum(axis=1)
        return np.asarray(white @ white.T - np.outer(totals, totals) / self.count)


def _prewhiten(series: Floats, samples: Ints) -> Floats:
    """(series, samples) to (series, beats, longest beat), with zeros beyond each beat."""
    white = np.empty(series.shape)
    np.multiply(series[:, :-1], -_PREWHITENING, out=white[:, 1:])
    white[:, 1:] += series[:, 1:]
    white[:, 0] = 0.0
    return white.take(samples, axis=1)


def fit_curves(
    pair: Pair,
    windows: Ints,
    delay_ms: Floats,
    log_height: Floats,
    group: Ints,
    *,
    of_pressures: bool,
    high_passed: bool,
) -> Curves | None:
    """None if both sensors are straight enough. `pair` and `windows` are at `RATE_HZ`.

    The other arguments have a value for each window. No stretch spans two groups.
    """
    parts = _split(windows, log_height, group)
    if not parts:
        return None
    ranges = np.array([_range(x, windows, _RANGE_BEATS[high_passed]) for x in (pair.u, pair.y)])
    middles = windows.mean(axis=1)

    def fit(chosen: list[Ints], tolerance: float, least_misfit: float) -> Curves | None:
        some = [_cut(pair, windows[rows], delay_ms[rows], middles, ranges) for rows in chosen]
        taps, parameters, straight = _descend(some, *_start(some), tolerance, curved=False)
        if straight < least_misfit:
            return None
        parameters, misfit = _descend(some, taps, parameters, tolerance, curved=True)[1:]
        start_s = windows[[rows[0] for rows in chosen], 0] / RATE_HZ
        shapes = parameters[:, :_CURVES].reshape(-1, 2, 2)
        return Curves(start_s, middles / RATE_HZ, ranges, shapes, misfit, straight)

    screened = fit(parts[:: -(-len(parts) // _SCREENED_STRETCHES)], _ROUGHLY, _LEAST_MISFIT)
    if screened and screened.misfit <= _WORST_MISFIT and screened.matter(of_pressures=of_pressures):
        return fit(parts, _SETTLED, 0.0)
    return None


def _split(windows: Ints, log_height: Floats, group: Ints) -> list[Ints]:
    """Runs of beats over which the pulse keeps its size, and so its place on the curve."""
    size, parts, first = local_median(log_height, 5).tolist(), [], 0
    breaks = (np.diff(group) != 0) | (windows[1:, 0] - windows[:-1, 1] > 10 * RATE_HZ)
    for row in range(1, len(windows) + 1):
        count = row - first
        if (
            row == len(windows)
            or breaks[row - 1]
            or count >= _MOST_BEATS
            or (count >= _FEWEST_BEATS and abs(size[row] - size[first + 3]) > 0.25)
        ):
            parts += [np.arange(first, row)] * (count >= _FEWEST_BEATS - 2)
            first = row
    return parts


def _range(pulse: Floats, windows: Ints, beats: int) -> Floats:
    """The usual foot and top around each beat.

    A high-pass filter hides a slow change of level, but lets breathing move a pulse on its curve.
    """
    edges = np.minimum(windows.ravel(), len(pulse) - 1)
    low, high = (
        uniform_filter1d(
            local_median(extreme.reduceat(pulse, edges)[::2], beats), 3, mode="nearest"
        )
        for extreme in (np.minimum, np.maximum)
    )
    return np.array((low, np.maximum(high, low + 1e-3 * np.median(high - low))))


def _cut(pair: Pair, windows: Ints, delay_ms: Floats, middles: Floats, ranges: Floats) -> _Stretch:
    """`middles` and `ranges` are those of all beats."""
    index = np.arange(windows[0, 0] - 2 * _BEHIND, windows[-1, 1] + 2 * _AHEAD)
    beat = np.maximum(np.searchsorted(windows[:, 0], index, side="right") - 1, 0)
    held = np.clip(index, 0, len(pair.u) - 1)

    def scaled(pulse: Floats, ends: Floats) -> Floats:
        low, high = (np.interp(held, middles, end) for end in ends)
        return np.asarray(2 * (pulse[held] - low) / (high - low) - 1)

    u, y = scaled(pair.u, ranges[0]), scaled(pair.y, ranges[1])
    samples = windows[:, :1] + np.arange(np.diff(windows).max())
    inside = (samples < windows[:, 1:]) & (samples > _BEHIND) & (samples < len(pair.u) - _AHEAD)
    samples = (samples - index[0]) * inside
    levels = np.linalg.qr(_prewhiten(np.array((np.ones_like(y), y)), samples).transpose(1, 2, 0))[0]
    delay = (delay_ms - delay_ms.mean())[beat] * RATE_HZ / 1000
    return _Stretch(u, y, delay, samples, levels)


def _slope(z: Floats, shapes: Floats) -> Floats:
    """Held beyond the pulse's range, and bent away from zero."""
    z = np.clip(z, -1.1, 1.1)
    slope = 1 + shapes[..., :1] * z + shapes[..., 1:] * z**2
    return np.asarray((slope + np.sqrt(slope**2 + 0.04**2)) / 2)


def _pressures(shapes: Floats) -> Floats:
    """What each of `_READINGS` stands for, by each curve. -1 and 1 stay as they are."""
    steps = 1 / _slope(_READINGS, shapes)
    pressures = np.cumsum(steps, axis=-1) - steps / 2  # the trapezoidal rule
    low, high = pressures[..., _FOOT, None], pressures[..., _TOP, None]
    return np.asarray(2 * (pressures - low) / (high - low) - 1)


def _lagged(signal: Floats) -> Floats:
    """(taps, samples)"""
    padded = np.concatenate((np.zeros(_BEHIND), signal, np.zeros(_AHEAD)))
    return np.asarray(sliding_window_view(padded, len(signal))[::-1])


def _gradient(signal: Floats) -> Floats:
    """As `np.gradient`, which spends longer on its arguments than on a stretch."""
    slope = np.empty(len(signal))
    slope[1:-1] = 0.5 * (signal[2:] - signal[:-2])
    slope[0], slope[-1] = signal[1] - signal[0], signal[-1] - signal[-2]
    return slope


def _modes(stretch: _Stretch, taps: Floats, straight: Floats) -> Floats:
    """(modes, samples): their weighted sum is the distal pressure, for this proximal one."""
    once = np.convolve(straight, taps)[_AHEAD:-_BEHIND]
    # To first order, a wall or a bed that changes adds the output passed through the artery again.
    twice = np.convolve(once, taps)[_AHEAD + LAG : LAG - _BEHIND]
    slope, echo = _gradient(once), _gradient(twice)
    bends = _gradient(slope), _gradient(echo)
    return np.array((np.ones(len(once)), once, slope, echo, *bends, slope * stretch.delay))


def _loss(stretch: _Stretch, taps: Floats, own: Floats) -> float:
    proximal, distal = _pressures(own[:_CURVES].reshape(2, 2))
    modes = _modes(stretch, taps, np.interp(stretch.u, _READINGS, proximal))
    missed = stretch.y - np.interp(own[_CURVES:] @ modes, distal, _READINGS)
    return float(stretch.gram(missed[None]).item())


def _start(stretches: Sequence[_Stretch]) -> tuple[Floats, Floats]:
    gram = np.sum([s.centred_gram(np.vstack((_lagged(s.u), s.y))) for s in stretches], axis=0)
    ridge = 1e-6 * sum(each.count for each in stretches) * np.eye(_TAPS)
    parameters = np.zeros((len(stretches), _CURVES + _MODES))
    parameters[:, _CURVES + 1] = 1.0
    return np.asarray(np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1])), parameters


def _jacobian(stretch: _Stretch, taps: Floats, own: Floats, curved: bool) -> Floats:
    """By the taps, the curves and the modes' weights; and in the last row, the residual."""
    proximal, distal = _pressures(own[:_CURVES].reshape(2, 1, 2) + _NUDGES)
    straight, weights = np.interp(stretch.u, _READINGS, proximal[0]), own[_CURVES:]
    modes = _modes(stretch, taps, straight)
    pressure = weights @ modes
    reading = np.interp(pressure, distal[0], _READINGS)
    gain = np.interp(reading, _READINGS, np.gradient(_READINGS, distal[0]))
    rows = np.empty((_TAPS + _CURVES + _MODES + 1, len(reading)))
    by_taps, by_curves, by_modes = rows[:_TAPS], rows[_TAPS:][:_CURVES], rows[-1 - _MODES : -1]
    np.multiply(gain, _lagged(weights[1] * straight + weights[2] * _gradient(straight)), by_taps)
    np.multiply(gain, modes, by_modes)
    by_curves[:], rows[-1] = 0.0, stretch.y - reading
    for n in (1, 2) if curved else ():
        nudged = weights @ _modes(stretch, taps, np.interp(stretch.u, _READINGS, proximal[n]))
        by_curves[n - 1] = (np.interp(nudged, distal[0], _READINGS) - reading) / _NUDGE
        by_curves[n + 1] = (np.interp(pressure, distal[n], _READINGS) - reading) / _NUDGE
    return rows


def _descend(
    stretches: Sequence[_Stretch],
    taps: Floats,
    parameters: Floats,
    tolerance: float,
    *,
    curved: bool,
) -> tuple[Floats, Floats, float]:
    """Levenberg-Marquardt on the error in the distal reading; also returns the relative misfit.

    An error in the straightened pressure could be made small by squashing both curves.
    """

    def squares(taps: Floats, parameters: Floats, limit: float = np.inf) -> float:
        """Summed only until the limit is passed, which a bad step does at once."""
        total = 0.0
        for stretch, own in zip(stretches, parameters, strict=True):
            if (total := total + _loss(stretch, taps, own)) > limit:
                break
        return total

    samples = sum(each.count for each in stretches)
    loss, damping, own = squares(taps, parameters), 1e-6, slice(_TAPS, -1)
    for _ in range(_ROUNDS):
        prior = np.zeros(parameters.shape[1])
        prior[[1, 3]] = _BEND_PRIOR * loss / samples
        pairs = zip(stretches, parameters, strict=True)
        grams = np.array([s.gram(_jacobian(s, taps, p, curved)) for s, p in pairs])
        grams[:, own, own] += np.diag(prior)
        grams[:, own, -1] -= prior * parameters
        cost = loss + np.sum(prior * parameters**2)
        for _ in range(6):
            damped = grams + np.eye(grams.shape[1]) * (damping * grams + 1e-7)
            # Each stretch's own parameters are eliminated first (the Schur complement).
            follow = np.linalg.solve(damped[:, own, own], damped[:, own])
            reduced = (damped[:, :_TAPS] - damped[:, :_TAPS, own] @ follow).sum(axis=0)
            step = np.linalg.solve(reduced[:, :_TAPS], reduced[:, -1])
            trial = taps + step, parameters + follow[..., -1] - follow[..., :_TAPS] @ step
            trial_loss = squares(*trial, limit=cost)
            if (gain := cost - trial_loss - np.sum(prior * trial[1] ** 2)) > 0:
                (taps, parameters), loss, damping = trial, trial_loss, damping / 5
                break
            damping *= 10
        if gain < tolerance * cost:
            break
    spread = sum(s.centred_gram(s.y[None]).item() for s in stretches)
    return taps, parameters, float(np.sqrt(loss / spread))
