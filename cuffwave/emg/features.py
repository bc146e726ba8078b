"""What the default method measures in a window, and which channels are at work in it."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints, aligned, kernel, kernel_part, lean_kernel

AMPLITUDES = 7
LEVEL = 1  # among the measures, the place of what `levels` gives
FLAT = "was flat in training, and is not used."
_BANDS = 8
_BATCH_VALUES = 100_000
_HIGHEST_HZ = 500.0  # surface EMG has little above it
_COPY_DELAY_S = 0.001
_CONTEXT_SHARES = (0.25, 0.5, 1.0)
_DEAD = 0.2  # of the quietest that a channel was in training


def measure(windows: Floats, rate_hz: float, history: int, *, envelopes: bool = False) -> Floats:
    """(windows, channels, measures) in the signal's unit, from windows that begin with `history`.

    The context is the mean size over its last quarter, its last half and all of it.
    """
    length = windows.shape[-1] - history
    spans = [round(share * windows.shape[-1]) for share in _CONTEXT_SHARES]
    spans = [span for span in spans if span > length]
    if envelopes:
        return np.maximum(_trailing_means(windows, [max(1, length // 3), length, *spans]), 0.0)
    own = amplitude_features(windows[..., history:], rate_hz)
    if not spans:
        return own
    return np.concatenate((own, _trailing_means(np.abs(np.diff(windows)), spans)), axis=-1)


def in_cache(measure: Callable[[Floats], Sequence[Floats]], windows: Floats) -> list[Floats]:
    """Apply `measure` to a few windows at a time, so that they stay in the processor's cache."""
    size, found = max(1, _BATCH_VALUES // max(1, windows[:1].size)), list[Floats]()
    for first in range(0, max(1, len(windows)), size):
        parts = measure(_plain(windows[first : first + size]))
        found = found or [np.empty((len(windows), *part.shape[1:])) for part in parts]
        for whole, part in zip(found, parts, strict=True):
            whole[first : first + size] = part
    return found


def _plain(windows: Floats) -> Floats:
    """In the one layout for which the kernels are compiled."""
    return windows if windows.flags.carray else windows.copy()


def _trailing_means(values: Floats, spans: list[int]) -> Floats:
    return np.stack([values[..., -span:].mean(axis=-1) for span in spans], axis=-1)


def levels(windows: Floats, *, envelopes: bool) -> Floats:
    """(windows, channels): the mean absolute value, or the mean of an envelope."""
    if envelopes:
        return np.asarray(np.maximum(windows.mean(axis=-1), 0.0))
    return in_cache(lambda each: [_mean_deviations(each)], windows)[0]


def working(sizes: Floats) -> Bools:
    """The channels that are not flat in most of these (windows, channels)."""
    used = np.mean(sizes > 1e-6 * np.median(sizes.max(axis=1)), axis=0) > 0.5
    if not used.any():
        raise InputError("every channel is flat most of the time. Check the electrodes.")
    return np.asarray(used)


def dead_levels(sizes: Floats) -> Floats:
    return np.asarray(_DEAD * np.quantile(sizes, 0.002, axis=0))


def alive(sizes: Floats, used: Bools, dead_below: Floats) -> Bools:
    """(windows, channels): those of `used` that have a signal."""
    found = used & ~(sizes < dead_below)
    # With most channels quiet, it is the muscles that are, and not the leads.
    found[found.sum(axis=1) < used.sum() / 2] = used
    return found


def equal_rows(flags: Bools) -> Iterator[tuple[Bools, Bools | slice]]:
    """Each distinct row of (windows, channels), with the windows that have it."""
    if len(flags) and (flags == flags[0]).all():
        yield flags[0], slice(None)
        return
    for key in {row.tobytes() for row in flags}:
        row = np.frombuffer(key, dtype=bool)
        yield row, (flags == row).all(axis=1)


def flat_notes(used: Bools) -> list[str]:
    """With each channel's number in braces, for its name."""
    return [f"{{{n}}} {FLAT}" for n in np.flatnonzero(~used)]


def amplitude_features(windows: Floats, rate_hz: float) -> Floats:
    """(windows, channels, measures), all in the signal's unit and blind to its sign and offset.

    The first is the RMS. Then come other amplitudes, and the RMS in bands that widen upwards.
    """
    count, channels, samples = windows.shape
    taper, edges = _taper_and_bands(samples, rate_hz)
    found = np.empty((count * channels, AMPLITUDES + len(edges) - 1))
    spectra = fft.rfft(_amplitudes(_plain(windows).reshape(-1, samples), taper, found))
    _band_amplitudes(spectra.view(np.float32), edges, samples, found)
    return found.reshape(count, channels, found.shape[1])


@lru_cache(maxsize=8)
def _taper_and_bands(samples: int, rate_hz: float) -> tuple[Floats, Ints]:
    """The bands' edges are places in the spectrum. The last band reaches its end."""
    taper = np.sqrt(np.sin(np.pi * (np.arange(samples) + 0.5) / samples))
    frequency_hz = fft.rfftfreq(samples, 1 / rate_hz)
    edges_hz = min(rate_hz / 2, _HIGHEST_HZ) * np.linspace(0.1, 1, _BANDS + 1) ** 2
    edges = np.searchsorted(frequency_hz, edges_hz * 1.0001)
    return taper, np.unique(np.r_[edges, len(frequency_hz)])


def covariances(windows: Floats, rate_hz: float) -> Floats:
    """Of the channels and their delayed copies, which adds how potentials travel between them."""
    _, channels, samples = windows.shape
    # Padded with zeros, so that SIMD leaves no rest to add one by one.
    (copies := aligned(2, channels, -(-samples // 32) * 32)).fill(0.0)
    return _covariances(_plain(windows), max(1, round(_COPY_DELAY_S * rate_hz)), *copies)


@kernel_part
def _centre(x: Floats, into: Floats) -> None:
    total = 0.0
    for t in range(len(x)):
        total += x[t]
    mean = total / len(x)
    for t in range(len(x)):
        into[t] = x[t] - mean


@kernel
def _mean_deviations(windows: Floats) -> Floats:
    count, channels, samples = windows.shape
    found, x = np.empty((count, channels)), np.empty(samples)
    for window in range(count):
        for channel in range(channels):
            _centre(windows[window, channel], x)
            total = 0.0
            for t in range(samples):
                total += abs(x[t])
            found[window, channel] = total / samples
    return found


@kernel
def _amplitudes(rows: Floats, taper: Floats, found: Floats) -> NDArray[np.float32]:
    """Power means of order 2, 1 and ½ of each signal and of its steps, and its mean bend.

    They fill the start of `found`. It returns the signals, centred and tapered.
    """
    tapered = np.empty(rows.shape, dtype=np.float32)
    x, n = np.empty(rows.shape[1]), rows.shape[1] - 2
    for number in range(len(rows)):
        _centre(rows[number], x)
        for t in range(len(x)):
            tapered[number, t] = x[t] * taper[t]
        x2 = x1 = xh = d2 = d1 = dh = bend = 0.0
        for t in range(n):
            size, step = abs(x[t + 2]), abs(x[t + 2] - x[t + 1])
            x2, x1, xh = x2 + size * size, x1 + size, xh + np.sqrt(np.float32(size))
            d2, d1, dh = d2 + step * step, d1 + step, dh + np.sqrt(np.float32(step))
            bend += abs(x[t + 2] - 2 * x[t + 1] + x[t])
        row = found[number]
        row[0], row[1], row[2] = np.sqrt(x2 / n), x1 / n, (xh / n) ** 2
        row[3], row[4], row[5] = np.sqrt(d2 / n), d1 / n, (dh / n) ** 2
        row[6] = bend / n
    return tapered


@lean_kernel
def _band_amplitudes(parts: NDArray[np.float32], edges: Ints, samples: int, found: Floats) -> None:
    """Fill the rest of `found` from spectra whose real and imaginary parts alternate."""
    for number in range(len(parts)):
        for band in range(len(edges) - 1):
            own, power = parts[number, 2 * edges[band] : 2 * edges[band + 1]], np.float32(0)
            for k in range(len(own)):
                power += own[k] * own[k]
            found[number, AMPLITUDES + band] = np.sqrt(power + power) * (1 / samples)


@kernel
def _covariances(windows: Floats, delay: int, late: Floats, early: Floats) -> Floats:
    count, channels, samples = windows.shape
    found = np.empty((count, 2 * channels, 2 * channels))
    x, n = np.empty(samples), samples - delay
    for window in range(count):
        for i in range(channels):
            _centre(windows[window, i], x)
            delayed = x[delay:]
            for t in range(n):
                late[i, t], early[i, t] = delayed[t], x[t]
        for i in range(channels):
            for j in range(i + 1):
                lates = earlies = ahead = behind = 0.0
                for t in range(late.shape[1]):
                    lates += late[i, t] * late[j, t]
                    earlies += early[i, t] * early[j, t]
                    ahead += late[i, t] * early[j, t]
                    behind += early[i, t] * late[j, t]
                k, m, share = i + channels, j + channels, 1 / n
                found[window, i, j] = found[window, j, i] = lates * share
                found[window, k, m] = found[window, m, k] = earlies * share
                found[window, i, m] = found[window, m, i] = ahead * share
                found[window, k, j] = found[window, j, k] = behind * share
    return found
