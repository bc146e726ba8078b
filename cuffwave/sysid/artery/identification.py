"""Place each beat in the pulses, fit it, and judge it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.sessions import Channel
from cuffwave.signals.gaps import overlap_s
from cuffwave.signals.rhythm import LONGEST_INTERVAL_S, local_median
from cuffwave.signals.series import scatter
from cuffwave.sysid.artery.alignment import Alignment
from cuffwave.sysid.artery.fitting import (
    Pair,
    fit_beats,
    most_coefficients,
    resample_pair,
    simulated_fit_percent,
    whiteness_p,
)
from cuffwave.sysid.artery.responses import still_ringing
from cuffwave.sysid.artery.settings import Settings
from cuffwave.sysid.cardiac import screening
from cuffwave.sysid.cardiac.beats import WEAKEST_PULSE, Beats
from cuffwave.sysid.cardiac.channels import Site
from cuffwave.sysid.cardiac.screening import (
    Placement,
    Verdicts,
    beat_columns,
    landmark_columns,
    place_beats,
    spread,
)
from cuffwave.sysid.linear.search import Models


@dataclass(frozen=True, slots=True, eq=False)
class Identified:
    columns: dict[str, Any]  # of the table, with a row for every beat
    pair: Pair
    windows: Ints  # of the accepted beats
    models: Models  # of the accepted beats
    followed: Bools  # whether each one's next beat is accepted too
    shift_s: float
    settings: Settings

    def accepted(self, column: str) -> Floats:
        return np.asarray(self.columns[column][self.columns["accepted"]])


def identify(
    beats: Beats,
    proximal: Site,
    distal: Site,
    alignment: Alignment,
    settings: Settings,
    pumped_s: Floats,
    progress: Callable[[float], None],
) -> Identified:
    rate_hz, shift_s, count = settings.fit_rate_hz, alignment.shift_s, len(beats.upstroke_s)
    end_s = min(proximal.channel.duration_s, distal.channel.duration_s - shift_s)
    placed = place_beats(beats, proximal, end_s, rate_hz)
    arrival_s, size = distal.pulse.upstrokes_near(beats.upstroke_s + alignment.lag_s, 0.1)
    arrived = beats.has_pulse & (size > WEAKEST_PULSE)
    arrivals = distal.pulse.landmarks(np.where(arrived, arrival_s, np.nan), beats.length_s)
    foot_to_foot_s = arrivals.foot_s - placed.landmarks.foot_s

    verdicts = Verdicts(beats)
    verdicts.reject(overlap_s(pumped_s, *placed.spans_s) > 0, "pump")
    _reject_faulty(verdicts, placed, proximal, distal, shift_s, settings)
    columns = landmark_columns("proximal", placed.landmarks, beats, verdicts)
    columns |= landmark_columns("distal", arrivals, beats, verdicts)
    verdicts.reject(beats.ectopic, "ectopic")
    verdicts.reject(np.isnan(foot_to_foot_s), "no pulse")
    _reject_too_short(verdicts, placed.windows, settings)

    rows = np.flatnonzero(verdicts.accepted)
    windows = placed.windows[rows]
    pair = resample_pair(proximal.channel, distal.channel, shift_s, settings)
    models = fit_beats(pair, windows, settings, progress)
    fitted = _model_columns(pair, windows, models)
    verdicts.reject(rows[~models.stable], "unstable")
    sound, own_fit = rows[models.stable], fitted["fit_percent"][models.stable]
    pulses = (proximal, beats.upstroke_s[sound]), (distal, arrival_s[sound])
    moved = _disturbed(
        pair, placed.windows[sound], models[models.stable], own_fit, settings, *pulses
    )
    verdicts.reject(sound[moved], "movement")
    if settings.method == "upstroke" and len(sound) >= 5:
        away_s = np.abs(foot_to_foot_s[sound] - local_median(foot_to_foot_s[sound], 5))
        verdicts.reject(sound[away_s > max(0.06, 8 * scatter(foot_to_foot_s[sound]))], "movement")
    ringing = still_ringing(models, rate_hz)
    verdicts.reject(
        rows[ringing | ~(fitted["fit_percent"] >= settings.min_fit_percent)], "poor fit"
    )
    verdicts.reject(rows[ringing & beats.restored[rows]], "poor fit", even_restored=True)
    accepted = verdicts.accepted
    kept = accepted[rows]

    adjoining = np.diff(beats.upstroke_s) <= LONGEST_INTERVAL_S
    followed = np.r_[accepted[1:] & adjoining, False][accepted]
    columns |= beat_columns(beats, placed, verdicts)
    columns |= {n: spread(v, rows, count) for n, v in fitted.items()}
    columns["foot_to_foot_ms"] = np.where(accepted, 1000 * foot_to_foot_s, np.nan)
    return Identified(columns, pair, windows[kept], models[kept], followed, shift_s, settings)


def refit(
    identified: Identified,
    proximal: Channel,
    distal: Channel,
    late_ms: Floats,
    *,
    borrow: bool = False,
) -> Identified:
    """Fit the accepted beats again, to corrected pulses. A beat keeps its model if that fails."""
    settings = identified.settings.borrowing() if borrow else identified.settings
    late, windows = (
        (identified.accepted("onset_s"), late_ms),
        np.maximum(identified.windows, settings.grid.history),
    )
    lead = settings.nk[1] - identified.settings.nk[1]
    shift_s = identified.shift_s - lead / settings.fit_rate_hz
    pair = resample_pair(proximal, distal, shift_s, settings, late)
    models = fit_beats(pair, windows, settings)
    fits = simulated_fit_percent(pair, windows, models) >= settings.min_fit_percent
    failed = ~models.stable | ~fits | still_ringing(models, settings.fit_rate_hz)
    own = identified.models[failed]
    models.put(
        failed,
        replace(
            own,
            structure=own.structure + np.array([0, 0, lead]),
            b=np.pad(own.b, ((0, 0), (lead, 0))),
        ),
    )
    columns = {name: values.copy() for name, values in identified.columns.items()}
    for name, values in _model_columns(pair, windows, models).items():
        columns[name][columns["accepted"]] = values
    return replace(
        identified,
        columns=columns,
        pair=pair,
        windows=windows,
        models=models,
        shift_s=shift_s,
        settings=settings,
    )


def next_fit_percent(identified: Identified) -> Floats:
    """Each accepted beat's model on the beat after it, of which it has seen nothing."""
    rows = np.flatnonzero(identified.followed)
    fits = simulated_fit_percent(
        identified.pair, identified.windows[rows + 1], identified.models[rows]
    )
    return spread(fits, rows, len(identified.windows))


def _model_columns(pair: Pair, windows: Ints, models: Models) -> dict[str, Any]:
    return {
        **dict(zip(("na", "nb", "nk"), models.structure.T, strict=True)),
        "stable": models.stable,
        "fit_percent": simulated_fit_percent(pair, windows, models),
        "whiteness_p": whiteness_p(pair, windows, models),
    }


def _reject_faulty(
    verdicts: Verdicts,
    placed: Placement,
    proximal: Site,
    distal: Site,
    shift_s: float,
    settings: Settings,
) -> None:
    """A model reads samples before its beat, so a fault there counts too."""
    rate_hz, (start_s, stop_s) = settings.fit_rate_hz, placed.spans_s
    screening.reject_faults(
        verdicts,
        (proximal, start_s - settings.grid.history / rate_hz, stop_s),
        (distal, start_s + shift_s - settings.na[1] / rate_hz, stop_s + shift_s),
    )
    verdicts.reject(placed.windows[:, 0] < settings.grid.history, "gap")


def _reject_too_short(verdicts: Verdicts, windows: Ints, settings: Settings) -> None:
    fewest = settings.grid.fewest_coefficients
    too_short = most_coefficients(windows[:, 1] - windows[:, 0]) < fewest
    if len(windows) and too_short.all():
        raise InputError(
            f"a beat has too few samples at {settings.fit_rate_hz:g} Hz for na + nb = {fewest}. "
            "Lower --na and --nb, or raise --fit-rate."
        )
    verdicts.reject(too_short, "poor fit", even_restored=True)


def _disturbed(
    pair: Pair,
    windows: Ints,
    models: Models,
    fit_percent: Floats,
    settings: Settings,
    *pulses: tuple[Site, Floats],
) -> Bools:
    """Beats spoilt by movement, given each site with the upstrokes of these beats.

    A model is flexible enough to fit much of a movement in its own beat, so the models before and
    after it judge. A true change of the artery lasts, and one of them agrees; an odd pulse that
    truly passed through the artery is reproduced by both. At the release of a strain the artery
    changes from beat to beat: both then miss by a little, and the beat's own model fits as usual.
    """
    rows = np.arange(len(windows))
    if len(rows) < 5:
        return np.zeros(len(rows), dtype=bool)
    missed = 100 - np.fmax(
        simulated_fit_percent(pair, windows, models[np.abs(rows - 1)]),
        simulated_fit_percent(pair, windows, models[rows[-1] - np.abs(rows[-2] - rows)]),
    )
    # On a noisy pair the default can bear more, since it times the upstroke and borrows the shape.
    usually_missed = local_median(missed, 41) * (1.4 if settings.method == "upstroke" else 1)
    odd = np.any(
        [screening.misshapen(site, upstrokes_s, 0.04) for site, upstrokes_s in pulses], axis=0
    )
    unlike = (missed > np.maximum(4 * usually_missed, 8.0)) | (
        odd & (missed > np.clip(2 * usually_missed, 5.0, 40.0))
    )
    own_missed = 100 - fit_percent
    changing = (missed < 12.0) & (own_missed < 2.5 * local_median(own_missed, 41))
    return np.asarray(unlike & ~changing)
