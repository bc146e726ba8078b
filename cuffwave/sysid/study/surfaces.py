"""Impulse responses made comparable between recordings, and their mean across subjects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.sessions import Event
from cuffwave.sessions.labels import is_rest
from cuffwave.sysid.cardiac.holds import hold_at
from cuffwave.sysid.result import Analysis

STEP_S = 2.0  # holds a beat at any heart rate
LAGS_S = np.arange(-20, 76, dtype=float) * 0.004  # from the recording's transit time at rest
_FEWEST_AT_REST = 8


@dataclass(frozen=True, slots=True, eq=False)
class Surface:
    """One phase of one recording, in units of the response's height at rest."""

    rest: Floats  # over the lags
    change: Floats  # (steps, lags), from `rest`; NaN where there was no accepted beat


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class MeanSurface:
    """One phase across subjects. A row is NaN where fewer than half of them have a beat."""

    time_s: Floats  # the middle of each step, from the start of the phase
    lag_s: Floats
    impulse: Floats  # (steps, lags)
    change: Floats  # from rest
    subjects: Ints  # in each step


def average_surfaces(subjects: Sequence[Sequence[Surface]]) -> MeanSurface:
    """Each subject counts alike, however many recordings and beats they have."""
    own = [_mean([each.change for each in recordings])[0] for recordings in subjects]
    change, counts = _mean(own)
    change[2 * counts < len(subjects)] = np.nan
    steps = 1 + np.flatnonzero(2 * counts >= len(subjects)).max(initial=-1)
    # Changes are averaged, or a subject's missing beat would look like a change of shape.
    rest = np.mean([np.mean([each.rest for each in s], axis=0) for s in subjects], axis=0)
    return MeanSurface(
        time_s=(np.arange(steps) + 0.5) * STEP_S,
        lag_s=LAGS_S,
        impulse=rest + change[:steps],
        change=change[:steps],
        subjects=counts[:steps],
    )


def normalise_surfaces(analysis: Analysis) -> list[tuple[str, Surface]]:
    """Each phase in order of time, repeats apart. An instrument's lag and gain are taken out."""
    if analysis.distal is None:
        return []
    accepted, responses = analysis.beats[analysis.beats["accepted"]], analysis.responses
    labels, onset_s = accepted["phase"].to_numpy(), responses.onset_s
    # Beats between phases have no time in common with another recording's.
    phases = analysis.phases or (Event(onset_s=0.0, label=""),)
    stretches = np.full(len(labels), -1)
    for index, phase in enumerate(phases):
        stretches[(onset_s >= phase.onset_s) & (labels == phase.label)] = index
    holds = hold_at(analysis.holds, onset_s)
    resting = _first_rests(analysis, labels, stretches, holds)

    transit_s = np.median(accepted["transit_ms"].to_numpy()[resting]) / 1000
    spline = CubicSpline(responses.lag_s, responses.impulse, axis=1)
    impulse = spline(np.clip(LAGS_S + transit_s, responses.lag_s[0], responses.lag_s[-1]))
    rest, change = _against_rest(impulse, resting, holds)
    surfaces = []
    for index, phase in enumerate(phases):
        steps = ((onset_s[stretches == index] - phase.onset_s) // STEP_S).astype(np.int64)
        counts = np.bincount(steps)
        sums = np.zeros((len(counts), len(LAGS_S)))
        np.add.at(sums, steps, change[stretches == index])
        surfaces.append((phase.label, Surface(rest, _divided(sums, counts))))
    return surfaces


def _first_rests(analysis: Analysis, labels: Iterable[str], stretches: Ints, holds: Ints) -> Bools:
    """The first rest of each hold, since a later one may be recovery. Without any, all beats."""
    against = {contrast.against for contrast in analysis.contrasts.values()}
    resting = np.array([label in against or is_rest(label) for label in labels])
    if analysis.baseline:
        chosen = [n for n, phase in enumerate(analysis.phases) if phase in analysis.baseline]
        resting = np.isin(stretches, chosen) if chosen else resting
    first = np.zeros_like(resting)
    for hold in np.unique(holds):
        inside = resting & (holds == hold)
        rests = (inside & (stretches == stretch) for stretch in np.unique(stretches[inside]))
        first |= next((rest for rest in rests if rest.sum() >= _FEWEST_AT_REST), False)
    return first if first.any() else ~first


def _against_rest(impulse: Floats, resting: Bools, holds: Ints) -> tuple[Floats, Floats]:
    """The response at rest and each beat's change. Each hold of the cuffs has its own gain."""
    scaled, own_rest = np.empty_like(impulse), np.full_like(impulse, np.nan)
    for hold in np.unique(holds):
        inside = holds == hold
        has_rest = resting[inside].any()
        usual = impulse[inside & resting if has_rest else inside].mean(axis=0)
        scaled[inside] = impulse[inside] / np.abs(usual).max()
        if has_rest:
            own_rest[inside] = usual / np.abs(usual).max()
    rest = scaled[resting].mean(axis=0)
    return rest, scaled - np.where(np.isnan(own_rest), rest, own_rest)


def _mean(sheets: Sequence[Floats]) -> tuple[Floats, Ints]:
    sums = np.zeros((max(map(len, sheets)), len(LAGS_S)))
    counts = np.zeros(len(sums), dtype=np.int64)
    for sheet in sheets:
        known = np.flatnonzero(np.isfinite(sheet).all(axis=1))
        sums[known] += sheet[known]
        counts[known] += 1
    return _divided(sums, counts), counts


def _divided(sums: Floats, counts: Ints) -> Floats:
    return np.asarray(sums / np.where(counts > 0, counts, np.nan)[:, None])
