"""Welch spectra of beat-to-beat series, over stretches of unequal length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq

from cuffwave._blocks import blocks
from cuffwave._numerics import Bools, Complexes, Floats, Ints
from cuffwave.signals.filters import cubic_spline, detrend

Band = tuple[float, float]
VLF_HZ, LF_HZ, HF_HZ = (0.0, 0.04), (0.04, 0.15), (0.15, 0.4)

_RATE_HZ = 4.0
_FFT_POINTS = 4096
_STEP_HZ = _RATE_HZ / _FFT_POINTS
FREQUENCY_HZ = np.asarray(rfftfreq(_FFT_POINTS, 1 / _RATE_HZ)[: round(0.5 / _STEP_HZ)])


@dataclass(frozen=True, slots=True)
class Segments:
    """A stretch's segments last a `share` of it, within these limits, and overlap by half."""

    share: float
    shortest_s: float
    longest_s: float
    detrended: bool


# Power needs fine resolution, and coherence many segments.
FOR_POWER = Segments(1 / 2, 60.0, 150.0, detrended=False)
FOR_COHERENCE = Segments(1 / 4, 30.0, 75.0, detrended=True)


@dataclass(frozen=True, slots=True, eq=False)
class Spectra:
    """One-sided densities over `FREQUENCY_HZ`."""

    cross: Complexes  # shape (series, series, frequencies)
    effective_s: float  # the duration, less what the windows' taper wastes
    averages: float  # the number of independent segments that these are worth

    def density(self, series: int = 0) -> Floats:
        return np.asarray(self.cross[series, series].real)

    def power(self, band: Band, series: int = 0) -> float:
        return float(self.density(series)[within(band)].sum() * _STEP_HZ)

    def power_dof(self, band: Band, series: int = 0) -> float:
        """The degrees of freedom of the chi-squared law that `power` follows."""
        return 2 * self.independent(self.density(series)[within(band)])

    def independent(self, weights: Floats) -> float:
        """How many independent Fourier coefficients a mean over frequencies is worth."""
        width_hz = weights.sum() ** 2 / max(weights @ weights, 1e-300) * _STEP_HZ
        return float(max(self.effective_s * width_hz, 1.0))

    def coherence(self) -> Floats:
        """Squared, of the first two series."""
        product = np.maximum(self.density(0) * self.density(1), 1e-300)
        return np.asarray(np.minimum(np.abs(self.cross[0, 1]) ** 2 / product, 1 - 1e-9))

    def without_last(self) -> "Spectra":
        """The partial spectra of the other series, less all that the last one explains."""
        cross, kept = self.cross, 1 - 1 / self.averages
        partial = cross[:-1, :-1] - cross[:-1, -1:] * cross[-1:, :-1] / self.density(-1)
        return Spectra(partial / kept, kept * self.effective_s, self.averages - 1)


def within(band: Band) -> Bools:
    return np.asarray((band[0] <= FREQUENCY_HZ) & (band[1] > FREQUENCY_HZ))


def welch_spectra(
    time_s: Floats, series: Sequence[Floats], stretches: list[Ints], segments: Segments
) -> Spectra:
    """Average Hann-windowed segments of every stretch. A stretch lists the rows that count."""
    cross = np.zeros((len(series), len(series), len(FREQUENCY_HZ)), dtype=complex)
    energy = squared_weight = averages = 0.0
    for rows in stretches:
        even = _resample(time_s, series, rows)
        count = even.shape[1]
        limits = _RATE_HZ * segments.shortest_s, _RATE_HZ * segments.longest_s
        length = min(count, int(np.ceil(np.clip(segments.share * count, *limits))))
        window, weight = np.hanning(length + 1)[:-1], np.zeros(count)
        steps = int(np.ceil(2 * (count - length) / length - 0.05))
        starts = np.linspace(0, count - length, steps + 1).astype(int)
        for some in blocks(len(starts), len(series) * _FFT_POINTS):
            parts = even[:, starts[some, None] + np.arange(length)]
            parts = detrend(parts) if segments.detrended else parts
            fourier = rfft(parts * window, _FFT_POINTS)[..., : len(FREQUENCY_HZ)]
            cross += np.einsum("isf,jsf->ijf", fourier.conj(), fourier)
        for start in starts:
            weight[start : start + length] += window**2
        energy += float(weight.sum())
        squared_weight += float(weight @ weight)
        averages += _effective(weight) / _effective(window**2)
    return Spectra(2 * cross / energy / _RATE_HZ, energy**2 / squared_weight / _RATE_HZ, averages)


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _resample(time_s: Floats, series: Sequence[Floats], rows: Ints) -> Floats:
    """Evenly in time, without the mean. Holes get straight lines, where a spline would swing."""
    beats_s = np.unique(time_s[rows[0] : rows[-1] + 1])
    filled = [np.interp(beats_s, time_s[rows], values[rows]) for values in series]
    even = cubic_spline(beats_s, np.array(filled), np.arange(beats_s[0], beats_s[-1], 1 / _RATE_HZ))
    return np.asarray(even - even.mean(axis=1, keepdims=True))
