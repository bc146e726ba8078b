"""R peaks of an ECG."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cuffwave._blocks import blocks, map_blocks, release
from cuffwave._numerics import Floats
from cuffwave.signals.filters import band_pass
from cuffwave.signals.gaps import lost_runs
from cuffwave.signals.pan_tompkins import detect_heartbeats
from cuffwave.signals.resampling import resample
from cuffwave.signals.shapes import cut, peak_position

_RATE_HZ = 250.0
_SHORTEST_STRETCH_S = 2.5  # the detector learns its thresholds from two seconds
_STRETCH_S = 120.0
_MARGIN_S = 6.0
_SETTLED = int(4 * _RATE_HZ)  # samples, after which the filters keep no trace of where they began
_QRS_S = np.linspace(-0.08, 0.1, 24)


@dataclass(frozen=True, slots=True, eq=False)
class RPeaks:
    time_s: Floats
    shapes: Floats  # a row for each QRS complex


def find_r_peaks(ecg: Floats, rate_hz: float) -> RPeaks:
    """Find R peaks with sleepecg, in an ECG of any unit and polarity, with or without gaps.

    Added here: artefacts are clipped and the detector restarts every two minutes, so that one
    spike cannot blind it; P and T waves that it takes for beats are dropped; and each peak is
    placed between samples, on the usual deflection.
    """
    lost = lost_runs(ecg)
    if len(ecg) < _SHORTEST_STRETCH_S * rate_hz or np.diff(lost).sum() == len(ecg):
        return RPeaks(np.empty(0), np.empty((0, len(_QRS_S))))
    signal = resample(ecg, rate_hz, _RATE_HZ, cutoff_hz=40.0, lobes=4)
    signal = map_blocks(lambda part: band_pass(part, _RATE_HZ, 3.0), signal, _SETTLED)

    lost_s = lost / rate_hz
    breaks_s = lost_s[lost_s[:, 1] - lost_s[:, 0] > 0.5]
    found = []
    for start_s, stop_s in np.r_[0.0, breaks_s.ravel(), len(ecg) / rate_hz].reshape(-1, 2):
        for from_s in np.arange(start_s, stop_s, _STRETCH_S):
            first = int(max(start_s, from_s - _MARGIN_S) * _RATE_HZ)
            last = int(min(stop_s, from_s + _STRETCH_S + _MARGIN_S) * _RATE_HZ)
            peaks_s = (first + _detect(signal[first:last])) / _RATE_HZ
            found.append(peaks_s[(peaks_s >= from_s - 0.1) & (peaks_s < from_s + _STRETCH_S)])
            release()
    time_s = _place(signal, _complexes(signal, np.sort(np.concatenate(found))))
    shapes = cut(signal, _RATE_HZ, time_s[:, None] + _QRS_S)
    return RPeaks(time_s, shapes)


def is_blunt(ecg: Floats, rate_hz: float, peaks_s: Floats) -> bool:
    """Whether the usual peak is as round as a pulse's, and so hardly a QRS complex."""
    offsets_s = np.linspace(-0.15, 0.15, 76)
    shapes = cut(ecg, rate_hz, peaks_s[:: 1 + len(peaks_s) // 200, None] + offsets_s)
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    if not len(shapes):
        return False
    usual = np.median(shapes - shapes.mean(axis=1, keepdims=True), axis=0)
    # Over 20 ms each way, a QRS complex bends by about its height, and a pulse by under 0.4 of it.
    return bool(np.abs(usual[10:] - 2 * usual[5:-5] + usual[:-10]).max() < 0.5 * np.ptp(usual))


def _detect(signal: Floats) -> Floats:
    if len(signal) < _SHORTEST_STRETCH_S * _RATE_HZ:
        return np.empty(0)
    block = int(2 * _RATE_HZ)
    heights = np.abs(signal[: len(signal) // block * block]).reshape(-1, block).max(axis=1)
    alive = heights[heights > 1e-4 * heights.max()]
    if not len(alive):
        return np.empty(0)
    height = np.median(alive)
    peaks = detect_heartbeats(np.clip(signal, -2 * height, 2 * height) / height, _RATE_HZ)
    # Where a lead is off, the detector lowers its threshold until rounding errors pass it.
    around = np.clip(peaks[:, None] + np.arange(-15, 16), 0, len(signal) - 1)
    return np.asarray(peaks[np.abs(signal[around]).max(axis=1) > 0.1 * height], dtype=float)


def _complexes(signal: Floats, detected_s: Floats) -> Floats:
    """Move each detection to the sharpest deflection near it, and drop P and T waves."""
    if not len(detected_s):
        return detected_s
    sharpness = map_blocks(_sharpness, signal, _SETTLED)
    offsets_s, time_s = np.arange(-0.18, 0.181, 1 / _RATE_HZ), detected_s.copy()
    for rows in blocks(len(time_s), len(offsets_s)):
        # Leaning towards the detection keeps a wide ectopic complex from losing to its neighbour.
        near = cut(sharpness, _RATE_HZ, time_s[rows, None] + offsets_s) * (1 - 15 * offsets_s**2)
        time_s[rows] += offsets_s[near.argmax(axis=1)]
    time_s.sort()
    time_s = time_s[np.diff(time_s, prepend=-np.inf) > 0.15]
    own = cut(sharpness, _RATE_HZ, time_s)
    close = np.diff(time_s) < 0.5
    shadowed = np.r_[False, close & (own[1:] < 0.1 * own[:-1])]
    shadowed |= np.r_[close & (own[:-1] < 0.1 * own[1:]), False]
    return np.asarray(time_s[~shadowed])


def _sharpness(signal: Floats) -> Floats:
    band = band_pass(signal, _RATE_HZ, 8.0, 30.0)
    return np.asarray(gaussian_filter1d(band**2, 0.02 * _RATE_HZ))


def _place(signal: Floats, rough_s: Floats) -> Floats:
    if not len(rough_s):
        return rough_s
    offsets_s = np.arange(-0.072, 0.073, 1 / _RATE_HZ)
    windows = cut(signal, _RATE_HZ, rough_s[:, None] + offsets_s)
    upright = np.median(windows.max(axis=1)) > -0.5 * np.median(windows.min(axis=1))
    windows = windows if upright else -windows
    # An ectopic complex may point the other way, and in bigeminy either kind may be the usual one.
    windows[-windows.min(axis=1) > 3 * windows.max(axis=1)] *= -1
    return np.asarray(rough_s + peak_position(windows, offsets_s))
