"""Spontaneous baroreflex sensitivity: by transfer function, by sequences and by an ARX model.

Each relates a beat's systolic pressure to the interval that it lies in, and to later ones.
docs/methods/autonomic.md compares them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.signals.gaps import runs
from cuffwave.sysid.autonomic.estimates import Estimate
from cuffwave.sysid.autonomic.spectra import (
    FOR_COHERENCE,
    FREQUENCY_HZ,
    HF_HZ,
    LF_HZ,
    Band,
    Spectra,
    welch_spectra,
    within,
)
from cuffwave.sysid.autonomic.tachogram import MINUTE_S, Selection, too_short
from cuffwave.sysid.linear.arx import arx

_SHORTEST_STRETCH_S = MINUTE_S / 2
_LEAST_SD_MMHG = 0.1
_LEAST_COHERENCE = 0.5
# Noise in the pressure, bridged holes and a delayed reflex each lower a gain by about 1 %.
_SYSTEMATIC = 0.02
_WEAK_MS_PER_MMHG = 6.0

_LEAST_STEP_MMHG = 1.0
_LEAST_BEATS = 3
_LEAST_CORRELATION = 0.85
_LEAST_SEQUENCES = 3

# Lower orders cannot tell the reflex from breathing's direct effect, and MDL would choose them.
_POLES, _PRESSURE_TERMS, _BREATHING_TERMS = (2, 6), (4, 7), (2, 5)
_FEWEST_MODELLED = 40


def lack_of_reflex(phase: Selection) -> str:
    """Why no method can measure the reflex in these beats; "" if one can."""
    beats = phase.beats
    both = beats.systolic_mmhg + beats.interval_ms
    lack = beats.no_beat_pressure or phase.unfit(both) or phase.too_fast()
    lack = lack or too_short(phase.usable_s(both), 1)
    lack = lack or too_short(phase.span_s(phase.unbroken(both, _SHORTEST_STRETCH_S)), 1)
    if not lack and np.nanstd(phase.values(beats.systolic_mmhg)) < _LEAST_SD_MMHG:
        return "The systolic pressure does not vary, so the reflex has nothing to answer."
    return lack


@dataclass(frozen=True, slots=True, eq=False)
class Transfer:
    """From systolic pressure (series 0) to the interval (series 1)."""

    spectra: Spectra
    duration_s: float
    beyond_breathing: Spectra | None = None  # where breathing is known to lie in the LF band

    def gain(self) -> Estimate:
        """The mean over the whole LF band, weighted by the pressure's power.

        No frequency is chosen by its coherence, which would keep those that noise has raised.
        """
        if self.beyond_breathing:
            return Transfer(self.beyond_breathing, self.duration_s).gain()
        weights = np.where(within(LF_HZ), self.spectra.density(0), 0.0)
        # Noise adds to a modulus whichever way it points. That is taken out of the square.
        squared = self._modulus() ** 2 - self._noise() / self.spectra.averages
        return _informative(self._mean(np.sqrt(np.maximum(squared, 0.0)), weights))

    def coherent_gain(self, band: Band) -> Estimate:
        """The published form: the mean over the frequencies whose coherence is at least 0.5."""
        coherent = within(band) & (self.spectra.coherence() >= _LEAST_COHERENCE)
        if lack := too_short(self.duration_s, 2):
            return Estimate(withheld=lack)
        if not coherent.any():
            return Estimate(withheld=f"The coherence stays below {_LEAST_COHERENCE} in this band.")
        return self._mean(self._modulus(), coherent.astype(float))

    def coherence(self, band: Band) -> Estimate:
        """The squared coherence, weighted by the pressure's power. Its interval is Fisher's."""
        if lack := too_short(self.duration_s, 2):
            return Estimate(withheld=lack)
        weights = np.where(within(band), self.spectra.density(0), 0.0)
        mean = float(np.average(self.spectra.coherence(), weights=weights))
        z, margin = np.arctanh(np.sqrt(mean)), 1.96 / np.sqrt(2 * self.spectra.independent(weights))
        bias = 1 / (2 * self.spectra.averages - 2)
        low, high = np.tanh([max(z - bias - margin, 0.0), z + margin]) ** 2
        return Estimate(mean, float(low), float(high))

    def excited_hz(self) -> Floats:
        """Frequencies of the LF band, each standing for an equal share of the pressure's power."""
        power = np.cumsum(self.spectra.density(0)[within(LF_HZ)])
        shares = np.linspace(0.02, 0.98, 25) * power[-1]
        return np.asarray(np.interp(shares, power, FREQUENCY_HZ[within(LF_HZ)]))

    def _modulus(self) -> Floats:
        return np.asarray(np.abs(self.spectra.cross[0, 1]) / self.spectra.density(0))

    def _noise(self) -> Floats:
        """The interval's power that pressure does not explain, over the pressure's."""
        spectra = self.spectra
        unexplained = spectra.density(1) * (1 - spectra.coherence()) / spectra.density(0)
        return np.asarray(unexplained * spectra.averages / max(spectra.averages - 1, 0.5))

    def _mean(self, modulus: Floats, weights: Floats) -> Estimate:
        count = self.spectra.independent(weights)
        variance = np.average(self._noise(), weights=weights**2) / (2 * count)
        dof = max(2 * count * (1 - 1 / self.spectra.averages), 2.0)
        return _gain(np.average(modulus, weights=weights), stdtrit(dof, 0.975) * np.sqrt(variance))


def fit_transfer(phase: Selection) -> Transfer:
    """Needs beats in which `lack_of_reflex` finds nothing."""
    beats = phase.beats
    series = [beats.systolic_mmhg, beats.interval_ms]
    stretches = phase.unbroken(np.sum(series, axis=0), _SHORTEST_STRETCH_S)
    spectra, partial = welch_spectra(beats.time_s, series, stretches, FOR_COHERENCE), None
    if (breathing := _breathing(phase)) is not None:
        series.append(breathing)
        if with_breathing := phase.unbroken(np.sum(series, axis=0), _SHORTEST_STRETCH_S):
            three = welch_spectra(beats.time_s, series, with_breathing, FOR_COHERENCE)
            is_slow = three.power(LF_HZ, 2) > three.power(HF_HZ, 2) and three.averages > 2
            partial = three.without_last() if is_slow else None
    return Transfer(spectra, phase.span_s(stretches), partial)


@dataclass(frozen=True, slots=True)
class Sequences:
    """The slopes, in ms/mmHg, of the runs in which pressure and interval move together."""

    up: tuple[float, ...] = ()
    down: tuple[float, ...] = ()
    lag_beats: int = 0


def find_sequences(phase: Selection) -> Sequences:
    beats = phase.beats
    if beats.no_beat_pressure:
        return Sequences()
    mmhg = phase.values(beats.systolic_mmhg)
    interval_ms = phase.values(np.where(beats.length_s > 0, beats.interval_ms, np.nan))
    # In a fast heart the reflex comes too late for the beat that caused it.
    pairs = (mmhg, interval_ms), (mmhg[:-1], interval_ms[1:])
    found = (Sequences(_slopes(*p, 1), _slopes(*p, -1), lag) for lag, p in enumerate(pairs))
    return max(found, key=lambda each: len(each.up + each.down))


def median_slope(slopes: tuple[float, ...]) -> Estimate:
    """The interval takes the slopes for log-normal."""
    count = len(slopes)
    if count < _LEAST_SEQUENCES:
        return Estimate(withheld=f"Too few sequences: it needs {_LEAST_SEQUENCES}.")
    stderr = np.sqrt(np.pi / 2 / count) * np.std(np.log(slopes), ddof=1)
    median, factor = float(np.median(slopes)), float(np.exp(stdtrit(count - 1, 0.975) * stderr))
    return Estimate(median, median / factor, median * factor)


def _slopes(mmhg: Floats, interval_ms: Floats, sign: int) -> tuple[float, ...]:
    """Of each run of beats in which pressure and interval rise (1) or fall (-1) together.

    The interval has no least step, as that would keep only the steep runs of a weak reflex.
    """
    together = (sign * np.diff(mmhg) >= _LEAST_STEP_MMHG) & (sign * np.diff(interval_ms) > 0)
    first, last = runs(together).T
    beats = last - first + 1
    first, beats = first[beats >= _LEAST_BEATS], beats[beats >= _LEAST_BEATS]
    run = np.repeat(np.arange(len(beats)), beats)
    rows = first[run] + np.arange(len(run)) - (np.cumsum(beats) - beats)[run]
    x, y = (v - (np.bincount(run, v) / beats)[run] for v in (mmhg[rows], interval_ms[rows]))
    xx, xy, yy = (np.bincount(run, product) for product in (x * x, x * y, y * y))
    return tuple((xy / xx)[xy >= _LEAST_CORRELATION * np.sqrt(xx * yy)].tolist())


@dataclass(frozen=True, slots=True)
class Causal:
    """The gain of an ARX model, and the orders that MDL chose."""

    gain: Estimate
    orders: tuple[int, ...] = ()  # past intervals, pressures, and breathing if it was an input


def fit_causal(phase: Selection, frequency_hz: Floats) -> Causal:
    """Model each interval from the past, which leaves out its own effect on later pressures."""
    beats = phase.beats
    columns, terms = [beats.interval_ms, beats.systolic_mmhg], [_PRESSURE_TERMS]
    if (breathing := _breathing(phase)) is not None:
        columns.append(breathing)
        terms.append(_BREATHING_TERMS)
    table = np.column_stack(columns)
    centred = np.full_like(table, np.nan)
    for rows in phase.stretches(np.where(beats.length_s > 0, table.sum(axis=1), np.nan)):
        centred[rows] = table[rows] - table[rows].mean(axis=0)
    too_few = Causal(Estimate(withheld="Too few usable beats follow each other for a model."))
    try:
        model = arx(
            centred[:, 0],
            centred[:, 1:],
            na=_POLES,
            nb=terms,
            nk=0,
            rate_hz=1000 / float(np.nanmean(phase.values(beats.interval_ms))),
            missing="drop",
        )
    except InputError:
        return too_few
    if model.n_samples < _FEWEST_MODELLED:
        return too_few
    band = model.mean_gain(frequency_hz)
    value, high = np.ravel(band.value)[0], np.ravel(band.high)[0]
    return Causal(
        _informative(_gain(value, high - value)), (model.na, *np.ravel(model.nb).tolist())
    )


def _breathing(phase: Selection) -> Floats | None:
    """In units of its SD, if it varies and is there for most of the beats."""
    if (breathing := phase.beats.breathing) is None:
        return None
    values = breathing[np.isfinite(phase.values(phase.beats.interval_ms))]
    known = values[np.isfinite(values)]
    usable = len(known) > 0.8 * len(values) and known.std() > 1e-9 * np.abs(known).max()
    return breathing / known.std() if usable else None


def _gain(value: float, margin: float) -> Estimate:
    margin = np.hypot(margin, 1.96 * _SYSTEMATIC * value)
    return Estimate(float(value), float(max(value - margin, 0.0)), float(value + margin))


def _informative(gain: Estimate) -> Estimate:
    """A reflex that is surely weak is a finding, even if it may be nil."""
    if gain.low > 0 or gain.high <= _WEAK_MS_PER_MMHG:
        return gain
    return Estimate(withheld="The interval follows the pressure too loosely to give a figure.")
