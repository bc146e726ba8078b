"""Frequency and impulse responses on common axes, and the transit time read from them."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cuffwave._blocks import stack_blocks
from cuffwave._notebook import card
from cuffwave._numerics import Bools, Complexes, Floats, Ints
from cuffwave.signals.shapes import peak_position
from cuffwave.sysid.linear.search import Models

_STEP_HZ = 0.25  # the impulse response repeats after 4 s, long after it has died away
STORED_HZ = 15.0
# Fixed, so that it does not move with the heart rate.
PEAK_BAND_HZ = (2.0, 12.0)
# The pulse says nothing of the artery above its own band, so the responses fade out there.
_FADE_HZ = (8.0, 18.0)
LAGS_S = np.arange(-25, 126, dtype=float) * 0.004
_TRANSIT_GRID_S = np.arange(-45, 151, dtype=float) * 0.002
_LOW_HZ = np.arange(1.0, 2.1, _STEP_HZ)
ROW_SAMPLES = 500  # about how many numbers a beat's responses take while they are worked on
_EDGE = 0.5**0.5  # of the peak; lower is noisier, and higher nearer to the echo


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Responses:
    """One row for each accepted beat, on common axes. Both include the whole delay."""

    onset_s: Floats
    lag_s: Floats
    impulse: Floats  # (beats, lags), band-limited, in distal units per proximal unit per second
    impulse_se: Floats  # 1.96 of these on each side are a 95 % band
    impulse_smooth: Floats
    frequency_hz: Floats
    frequency_response: Complexes  # (beats, frequencies)
    frequency_response_se: Floats  # 1.96 of these are the radius of a 95 % circle
    a: Floats  # (beats, largest na + 1): the ARX polynomials at the fit rate, padded with zeros
    b: Floats  # (beats, largest nk + nb), with nk leading zeros

    @classmethod
    def none(cls) -> "Responses":
        """Those of a recording with one pulse."""
        axes: dict[str, Any] = {name: np.empty(0) for name in ("onset_s", "lag_s", "frequency_hz")}
        rows: dict[str, Any] = {f.name: np.empty((0, 0)) for f in fields(cls) if f.name not in axes}
        return cls(**(rows | axes))

    def _repr_html_(self) -> str:
        shapes = {each.name: str(getattr(self, each.name).shape) for each in fields(self)}
        return card("The responses of the accepted beats: each array's shape", shapes)


@dataclass(frozen=True, eq=False)
class Spectra:
    """The frequency responses of many models, without the shift that was taken out first."""

    frequency_hz: Floats
    values: Complexes

    def __getitem__(self, rows: Ints | slice) -> "Spectra":
        return Spectra(self.frequency_hz, self.values[rows])

    def peak(self) -> tuple[Floats, Floats]:
        """The highest gain in `PEAK_BAND_HZ` and its frequency, which may be an end of the band."""
        band = (self.frequency_hz >= PEAK_BAND_HZ[0]) & (self.frequency_hz <= PEAK_BAND_HZ[1])
        gain, frequency_hz = self._by_blocks(lambda v: np.abs(v[:, band])), self.frequency_hz[band]
        top = gain.argmax(axis=1)
        inner = (top > 0) & (top < len(frequency_hz) - 1)
        return gain.max(axis=1), np.where(
            inner, peak_position(gain, frequency_hz), frequency_hz[top]
        )

    def is_resonance(self, peak_hz: Floats) -> Bools:
        """Whether each peak is a true one, and not merely an end of the band."""
        return (peak_hz > PEAK_BAND_HZ[0]) & (peak_hz < min(PEAK_BAND_HZ[1], self.frequency_hz[-1]))

    @cached_property
    def impulse(self) -> Floats:
        """The impulse responses at `LAGS_S`."""
        return self._by_blocks(lambda values: _impulse(values, LAGS_S))

    @cached_property
    def transit_s(self) -> Floats:
        """When each impulse response arrives: its leading edge, against that of no delay.

        The peak would do too, but the first echo overlaps it, and its changes come out 15 % large.
        """
        return self._by_blocks(_leading_edge_s) - _undelayed_edge_s(len(self.frequency_hz))

    def low_gain(self) -> Floats:
        """The gain at about the heart's rate, which an artery hardly changes."""
        return np.asarray(np.abs(self.values[:, np.isin(self.frequency_hz, _LOW_HZ)]).mean(axis=1))

    def reflection(self, shift_s: float) -> Floats:
        """The reflection coefficient of a resistive load that would give this phase at 1 to 2 Hz.

        Reflection makes slow waves seem to arrive sooner than the front: tan(phase) is
        (1 - reflection) / (1 + reflection) times tan(w transit), whatever the sensors' gains.
        """
        low = np.isin(self.frequency_hz, _LOW_HZ)
        radians = 2 * np.pi * self.frequency_hz[low]
        behind = radians * shift_s - np.angle(self.values[:, low])
        ahead = np.outer(self.transit_s + shift_s, radians)
        difference, total = (np.sin(ahead + sign * behind).sum(axis=1) for sign in (-1, 1))
        return np.asarray(np.clip(difference / np.maximum(total, 1e-9), -1.5, 1.5))

    def _by_blocks(self, function: Callable[[Complexes], Floats]) -> Floats:
        return stack_blocks(lambda rows: function(self.values[rows]), len(self.values), ROW_SAMPLES)


def frequency_responses(models: Models, rate_hz: float) -> Spectra:
    top_hz = min(_FADE_HZ[1], 0.4 * rate_hz)
    frequency_hz = np.arange(0.0, top_hz + _STEP_HZ / 2, _STEP_HZ)
    lags = range(max(models.a.shape[1], models.b.shape[1]))
    # As pairs of real numbers, since the polynomials are real.
    delays = np.exp(-2j * np.pi * np.outer(lags, frequency_hz) / rate_hz).view(np.float64)

    def ratio(rows: slice) -> Complexes:
        b, a = ((p[rows] @ delays[: p.shape[1]]).view(np.complex128) for p in (models.b, models.a))
        return np.asarray(b / a)

    return Spectra(frequency_hz, stack_blocks(ratio, len(models.a), ROW_SAMPLES))


def still_ringing(models: Models, rate_hz: float) -> Bools:
    """Whether each impulse response is still large at the end of the lag axis."""
    late = np.searchsorted(LAGS_S, 0.3, side="right")

    def rings(rows: slice) -> Bools:
        size = np.abs(frequency_responses(models[rows], rate_hz).impulse)
        return np.asarray(size[:, late:].max(axis=1) > 0.5 * size[:, :late].max(axis=1))

    return stack_blocks(rings, len(models.a), ROW_SAMPLES)


def _impulse(values: Complexes, lags_s: Floats) -> Floats:
    """The inverse Fourier transform of the faded spectra."""
    parts = np.ascontiguousarray(values).view(np.float64)
    return np.asarray(parts @ _waves(values.shape[1], lags_s.tobytes()))


def _leading_edge_s(values: Complexes) -> Floats:
    impulse, lags_s = _impulse(values, _TRANSIT_GRID_S), _TRANSIT_GRID_S
    rows, top = np.arange(len(impulse)), impulse.argmax(axis=1)
    level = _EDGE * impulse[rows, top]
    rising = (impulse < level[:, None]) & (np.arange(len(lags_s)) < top[:, None])
    last = np.where(rising.any(axis=1), len(lags_s) - 1 - rising[:, ::-1].argmax(axis=1), 0)
    before, after = impulse[rows, last] - level, impulse[rows, last + 1] - level
    rise = np.maximum(after - before, 1e-300)
    share = np.clip(-before, 0, rise) / rise
    return np.asarray(lags_s[last] + share * (lags_s[1] - lags_s[0]))


@lru_cache(8)
def _undelayed_edge_s(frequencies: int) -> float:
    return float(_leading_edge_s(np.ones((1, frequencies), np.complex128))[0])


@lru_cache(8)
def _waves(frequencies: int, lags_s: bytes) -> Floats:
    """The faded cosine of each frequency over the lags, each followed by its negated sine."""
    frequency_hz = np.arange(frequencies) * _STEP_HZ
    stop_hz = frequency_hz[-1]
    start_hz = _FADE_HZ[0] * stop_hz / _FADE_HZ[1]
    faded = np.clip((frequency_hz - start_hz) / (stop_hz - start_hz), 0, 1)
    weight = 2 * _STEP_HZ * np.cos(np.pi / 2 * faded) ** 2
    weight[0] /= 2
    waves = weight[:, None] * np.exp(2j * np.pi * np.outer(frequency_hz, np.frombuffer(lags_s)))
    return np.stack((waves.real, -waves.imag), axis=1).reshape(2 * frequencies, -1)
