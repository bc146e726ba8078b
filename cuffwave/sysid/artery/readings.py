"""What is read from each accepted beat's model: its responses, and its columns of the table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cuffwave._blocks import stack_blocks
from cuffwave._numerics import Floats, Ints
from cuffwave.signals.series import smooth_random_walk, smooth_surface
from cuffwave.sysid.artery.alignment import WAVE_SPEEDS_M_S, Alignment
from cuffwave.sysid.artery.contrasts import Estimates
from cuffwave.sysid.artery.fitting import Pair, simulate_beats
from cuffwave.sysid.artery.identification import Identified, next_fit_percent
from cuffwave.sysid.artery.responses import (
    LAGS_S,
    ROW_SAMPLES,
    STORED_HZ,
    Responses,
    Spectra,
    frequency_responses,
)
from cuffwave.sysid.artery.transit import Transit
from cuffwave.sysid.artery.tube import fit_tubes
from cuffwave.sysid.artery.variation import Assessment, Variation, assess
from cuffwave.sysid.cardiac.screening import spread
from cuffwave.sysid.linear.search import Models


@dataclass(frozen=True, slots=True, eq=False)
class PulseFit:
    """The distal pulse of one beat: as measured, and as two models make it from the proximal."""

    time_s: Floats
    measured: Floats
    by_own_model: Floats
    by_previous_model: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Fitted:
    """The pulses as the final models saw them, and each accepted beat's (start, stop) in them."""

    pair: Pair
    windows: Ints


@dataclass(frozen=True, slots=True, eq=False)
class Readings:
    columns: dict[str, Any]  # of the table
    responses: Responses = field(default_factory=Responses.none)  # these need two pulses
    variation: Mapping[str, Variation] = field(default_factory=dict)
    estimates: Estimates | None = None
    pulse_fits: tuple[PulseFit, ...] = ()
    fitted: Fitted | None = None


def read_models(
    transit: Transit,
    groups: Mapping[str, Sequence[Ints]],
    alignment: Alignment,
    progress: Callable[[float], None],
) -> Readings:
    identified = transit.identified
    onset_s, accepted = identified.accepted("onset_s"), identified.columns["accepted"]
    spectra = frequency_responses(identified.models, identified.settings.fit_rate_hz)
    assessed = assess(transit, spectra, groups, progress)
    # In a tube the echo's time and the delay are one number, which an instrument's lag would undo.
    direct = not (alignment.instrument_delay or alignment.distal_leads)
    estimates = Estimates(spectra, assessed.blocks, transit, direct and transit.tube_like)
    columns = _columns(estimates, assessed) | (_tube_columns(estimates, assessed) if direct else {})
    return Readings(
        identified.columns
        | {name: spread(values, accepted, len(accepted)) for name, values in columns.items()},
        _responses(onset_s, identified.models, spectra, assessed, identified.shift_s),
        assessed.variation,
        estimates,
        _pulse_fits(identified, columns["next_fit_percent"]),
        Fitted(identified.pair, identified.windows),
    )


def wave_velocity(
    readings: Readings, distance_cm: float | None, alignment: Alignment
) -> tuple[dict[str, Floats], list[str]]:
    """Its column, or else the reason why it is withheld."""
    if not distance_cm:
        return {}, []
    transit_ms, (slowest, fastest) = readings.columns["transit_ms"], WAVE_SPEEDS_M_S
    usual_ms = np.nanmedian(transit_ms)
    if (
        slowest * usual_ms < 10 * distance_cm < fastest * usual_ms
        and not alignment.instrument_delay
    ):
        return {"pwv_m_s": 10 * distance_cm / np.where(transit_ms > 0, transit_ms, np.nan)}, []
    return {}, [
        f"Pulse wave velocity is withheld: a transit time of {usual_ms:.0f} ms over "
        f"{distance_cm:g} cm is not an artery's alone, so the channels probably carry an "
        "instrument's delay. Check the distance too."
    ]


def _responses(
    onset_s: Floats, models: Models, spectra: Spectra, assessed: Assessment, shift_s: float
) -> Responses:
    """Put the shift back, so that both responses carry the whole delay."""
    stored = slice(np.count_nonzero(spectra.frequency_hz <= STORED_HZ))
    frequency_hz, impulse = spectra.frequency_hz[stored], spectra.impulse
    shift = np.exp(-2j * np.pi * frequency_hz * shift_s)
    return Responses(
        onset_s=onset_s,
        lag_s=LAGS_S + shift_s,
        impulse=impulse,
        impulse_se=assessed.impulse_se,
        impulse_smooth=smooth_surface(impulse, onset_s, assessed.transit_se_ms),
        frequency_hz=frequency_hz,
        frequency_response=stack_blocks(
            lambda rows: spectra.values[rows, stored] * shift, len(onset_s), ROW_SAMPLES
        ),
        frequency_response_se=assessed.response_se[:, stored],
        a=models.a,
        b=models.b,
    )


def _pulse_fits(identified: Identified, next_fit: Floats) -> tuple[PulseFit, ...]:
    """A poor, a usual and a good prediction: the 10th, 50th and 90th percentile."""
    ranked = np.argsort(next_fit)[: np.isfinite(next_fit).sum()]
    pair, models, fits = identified.pair, identified.models, []
    for share in (0.1, 0.5, 0.9) if len(ranked) else ():
        row = ranked[int(share * len(ranked))] + 1
        window = identified.windows[row]
        both = [row, row - 1]
        measured, error = simulate_beats(
            pair, identified.windows[[row, row]], models.a[both], models.b[both]
        )
        own, previous = (measured - error).reshape(2, -1)
        time_s = np.arange(*window) / identified.settings.fit_rate_hz + identified.shift_s
        fits.append(PulseFit(time_s, pair.y[slice(*window)], own, previous))
    return tuple(fits)


def _columns(estimates: Estimates, assessed: Assessment) -> dict[str, Floats]:
    spectra, transit = estimates.spectra, estimates.transit
    onset_s, se_ms = transit.identified.accepted("onset_s"), assessed.transit_se_ms
    peak_gain, peak_hz = spectra.peak()
    reflection = spectra.reflection(transit.identified.shift_s)
    smooth_ms = smooth_random_walk(transit.corrected_ms[:, None], onset_s, se_ms)[:, 0]
    return {
        "next_fit_percent": next_fit_percent(transit.identified),
        "transit_ms": transit.corrected_ms,
        "transit_raw_ms": transit.raw_ms,
        "transit_se_ms": se_ms,
        "transit_smooth_ms": smooth_ms,
        "peak_gain": peak_gain,
        "resonance_hz": np.where(spectra.is_resonance(peak_hz), peak_hz, np.nan),
        "reflection": reflection + (0 if estimates.has_reflection else np.nan),
    }


def _tube_columns(estimates: Estimates, assessed: Assessment) -> dict[str, Floats]:
    spectra, shift_s = estimates.spectra, estimates.transit.identified.shift_s
    tubes = fit_tubes(spectra, assessed.response_se, shift_s)
    return {
        "tube_transit_ms": 1000 * tubes.transit_s,
        "tube_reflection": tubes.reflection,
        "tube_misfit_percent": 100 * tubes.misfit,
    }
