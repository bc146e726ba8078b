"""Recursive filters, detrending and splines, without the import time of SciPy's (see `peaks`)."""

import math

import numpy as np
from scipy.linalg import solve_banded

from cuffwave._numerics import Floats, lean_kernel

_POLE = complex(-1, 1) / math.sqrt(2)  # of the analogue Butterworth low-pass of order 2


def band_pass(samples: Floats, rate_hz: float, low_hz: float, high_hz: float = math.inf) -> Floats:
    """A Butterworth filter of order 2, forwards and backwards, as `scipy.signal.sosfiltfilt`."""
    sections = _butterworth(low_hz / rate_hz, high_hz / rate_hz)
    pad = 6 * len(sections) + 3
    signal = np.concatenate(
        (2 * samples[0] - samples[pad:0:-1], samples, 2 * samples[-1] - samples[-2 : -pad - 2 : -1])
    ).astype(np.float64, copy=False)
    # The filter passes no constant, so starting from the first sample is starting from rest.
    _filter(sections, signal, 0, 1)
    _filter(sections, signal, len(signal) - 1, -1)
    return signal[pad:-pad]


def one_pole_low_pass(samples: Floats, rate_hz: float, cutoff_hz: float) -> Floats:
    """Exponential smoothing of how the samples differ from the first."""
    pole = math.exp(-2 * math.pi * cutoff_hz / rate_hz)
    signal = np.array(samples, dtype=np.float64)
    _filter(np.array([[1 - pole, 0.0, 0.0, -pole, 0.0]]), signal, 0, 1)
    return signal


def detrend(samples: Floats) -> Floats:
    """Remove the least-squares line along the last axis."""
    time = np.arange(samples.shape[-1]) - (samples.shape[-1] - 1) / 2
    centred = samples - samples.mean(axis=-1, keepdims=True)
    return np.asarray(centred - (centred @ time / (time @ time or 1.0))[..., None] * time)


def cubic_spline(knots: Floats, values: Floats, at: Floats) -> Floats:
    """The not-a-knot spline through each row of `values`, as `scipy.interpolate.CubicSpline`."""
    if len(knots) < 4:  # one polynomial
        coefficients = np.polynomial.polynomial.polyfit(knots - knots[0], values.T, len(knots) - 1)
        return np.asarray(np.polynomial.polynomial.polyval(at - knots[0], coefficients))
    step = np.diff(knots)
    chord = np.diff(values) / step
    bands, right = np.zeros((3, len(knots))), np.empty(values.shape)
    bands[0, 2:], bands[1, 1:-1], bands[2, :-2] = step[:-1], 2 * (step[:-1] + step[1:]), step[1:]
    right[:, 1:-1] = 3 * (step[1:] * chord[:, :-1] + step[:-1] * chord[:, 1:])
    for end, inner, band in ((0, 1, 0), (-1, -2, 2)):
        both = step[end] + step[inner]
        bands[1, end], bands[band, inner] = step[inner], both
        right[:, end] = (step[end] + 2 * both) * step[inner] * chord[:, end] / both
        right[:, end] += step[end] ** 2 * chord[:, inner] / both
    slope = solve_banded((1, 1), bands, right.T).T
    cubic = (slope[:, :-1] + slope[:, 1:] - 2 * chord) / step**2
    square = (chord - slope[:, :-1]) / step - cubic * step
    piece = np.clip(np.searchsorted(knots, at, side="right") - 1, 0, len(step) - 1)
    past = at - knots[piece]
    gradient = (cubic[:, piece] * past + square[:, piece]) * past + slope[:, piece]
    return np.asarray(gradient * past + values[:, piece])


def _butterworth(low: float, high: float) -> Floats:
    """Rows of b0, b1, b2, a1, a2, by the bilinear transform. The edges are in cycles a sample."""
    low = math.tan(math.pi * low)
    if math.isinf(high):
        poles, zeros = [low / _POLE], (1.0, -2.0, 1.0)
    else:
        high = math.tan(math.pi * high)
        middle, width = _POLE * (high - low) / 2, high - low
        poles = [middle + sign * (middle**2 - low * high) ** 0.5 for sign in (1, -1)]
        zeros = (width, 0.0, -width)
    rows = []
    for pole in poles:
        digital = (1 + pole) / (1 - pole)
        numerator = [each / abs(1 - pole) ** 2 for each in zeros]
        rows.append([*numerator, -2 * digital.real, abs(digital) ** 2])
    return np.array(rows)


@lean_kernel
def _filter(sections: Floats, signal: Floats, first: int, step: int) -> None:
    """In place, on how the signal differs from its sample `first`, where the filter starts."""
    for row in range(len(sections)):
        b0, b1, b2 = sections[row, 0], sections[row, 1], sections[row, 2]
        a1, a2 = sections[row, 3], sections[row, 4]
        level, near, far = signal[first], 0.0, 0.0
        for n in range(len(signal)):
            given = signal[first + n * step] - level
            result = b0 * given + near
            near, far = b1 * given + far - a1 * result, b2 * given - a2 * result
            signal[first + n * step] = result
