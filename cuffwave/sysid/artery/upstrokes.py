"""Each beat's delay from its own upstrokes, with the response's shape borrowed from all beats."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cuffwave._blocks import map_blocks
from cuffwave._numerics import Floats, Ints
from cuffwave.signals.pulses import RATE_HZ, Pulse
from cuffwave.signals.rhythm import local_median
from cuffwave.signals.shapes import cut

# A longer window is steadier, but it follows the pulse's shape and no longer its arrival.
_AROUND_FOOT_S = np.arange(-10, 9) * 0.01
_SMOOTHING_S = 0.015  # the SD of a Gaussian filter: half gain at 12 Hz
_TAPS_S = np.arange(-5, 6) * 0.02
_READ_S = np.arange(-20, 19) * 0.01  # all that the taps reach from that window
# (taps, window, read): one where that tap, at that time of the window, reads that sample.
_LAGGED = np.isclose((_AROUND_FOOT_S - _TAPS_S[:, None])[..., None], _READ_S).astype(float)
_RIDGE = 0.02
_ROUNDS = 6


@dataclass(frozen=True, slots=True, eq=False)
class Upstrokes:
    delay_s: Floats  # their median is that from foot to foot
    weights: Floats  # (beats, window): how far an error in the distal slope moves the delay

    def standard_error_s(self, rows: Ints, frequency_hz: Floats, variance: Floats) -> Floats:
        """Under noise on the distal pulse that has this variance at each frequency."""
        radians = 2 * np.pi * frequency_hz
        of_slope = variance * radians**2 * np.exp(-((radians * _SMOOTHING_S) ** 2))
        spectra = self.weights[rows] @ np.exp(-1j * np.outer(_AROUND_FOOT_S, radians))
        return np.asarray(np.sqrt(np.abs(spectra) ** 2 @ of_slope))


def time_upstrokes(
    proximal: Pulse, distal: Pulse, foot_s: Floats, foot_to_foot_s: Floats
) -> Upstrokes:
    """Slide each distal upstroke against the one that its proximal upstroke predicts.

    The prediction is one short filter for all beats, fitted to the slopes of both pulses. Fitting
    it and sliding the beats alternate. Each beat has its own gain.
    """
    slope = _slope(distal)
    bend = map_blocks(lambda x: RATE_HZ * np.gradient(x), slope, 1)
    times_s, middle = foot_s[:, None] + _AROUND_FOOT_S, len(_TAPS_S) // 2
    inputs = cut(_slope(proximal), RATE_HZ, foot_s[:, None] + _READ_S)
    inputs /= _norms(inputs @ _LAGGED[middle].T)
    usual_s = local_median(foot_to_foot_s, 5)  # a foot can be found in the wrong place
    delay_s = np.clip(foot_to_foot_s, usual_s - 0.02, usual_s + 0.02)
    trust, unit = np.ones(len(foot_s)), np.eye(len(_TAPS_S))
    for _ in range(_ROUNDS):
        seen, turning = (cut(each, RATE_HZ, times_s + delay_s[:, None]) for each in (slope, bend))
        size = _norms(seen)
        seen /= size
        # The ridge draws the filter towards passing the pulse on unchanged.
        trusted, ridge = trust[:, None] * inputs, _RIDGE * trust.sum()
        gram = np.tensordot(_LAGGED @ (inputs.T @ trusted), _LAGGED, ((1, 2), (1, 2)))
        target = np.tensordot(_LAGGED, seen.T @ trusted) + ridge * unit[middle]
        taps = np.linalg.solve(gram + ridge * unit, target)
        predicted = inputs @ np.tensordot(taps, _LAGGED, 1).T
        missed = predicted / _norms(predicted) - seen
        turning -= seen * np.sum(turning * seen, axis=1, keepdims=True)
        weights = turning / _norms(turning) ** 2
        delay_s += np.clip(size[:, 0] * np.sum(weights * missed, axis=1), -0.02, 0.02)
        delay_s += np.median(foot_to_foot_s) - np.median(delay_s)
        # A few odd beats must not set the shape of all.
        misfit = _norms(missed)[:, 0] ** 2
        trust = np.minimum(1.0, 2 * np.median(misfit) / misfit)
    return Upstrokes(delay_s, weights)


def _slope(pulse: Pulse) -> Floats:
    sd = _SMOOTHING_S * RATE_HZ
    return map_blocks(
        lambda x: RATE_HZ * gaussian_filter1d(x, sd, order=1), pulse.smooth, round(5 * sd)
    )


def _norms(rows: Floats) -> Floats:
    return np.asarray(np.maximum(np.sqrt(np.vecdot(rows, rows))[:, None], 1e-150))
