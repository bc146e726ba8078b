"""From a session to one model for each heartbeat."""

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import one_blas_thread
from cuffwave.sessions import Channel, Session
from cuffwave.signals import rhythm
from cuffwave.signals.heartbeats import find_r_peaks
from cuffwave.sysid import channels, diagnosis
from cuffwave.sysid.alignment import Alignment, shift_for
from cuffwave.sysid.beats import list_beats
from cuffwave.sysid.channels import Site
from cuffwave.sysid.holds import Holds
from cuffwave.sysid.identification import identify, screen
from cuffwave.sysid.manoeuvres import measure
from cuffwave.sysid.orders import Criterion, OrderRange
from cuffwave.sysid.phases import comparisons_of, phase_at, phases_of
from cuffwave.sysid.readings import Readings
from cuffwave.sysid.result import Analysis
from cuffwave.sysid.settings import Method, Settings
from cuffwave.sysid.table import table_of
from cuffwave.sysid.variation.contrasts import contrasts_of

Inverted = Literal["auto", "none", "proximal", "distal", "both"]
Progress = Callable[[str, float], None]


# Its matrices are small, and BLAS's own threads would only fight with those that share the beats.
@one_blas_thread
def analyse(
    session: Session,
    *,
    proximal: str | None = None,
    distal: str | None = None,
    ecg: str | None = None,
    method: Method = "stable",
    criterion: Criterion | None = None,
    na: OrderRange | None = None,
    nb: OrderRange | None = None,
    nk: OrderRange | None = None,
    fit_rate_hz: float | None = None,
    min_fit_percent: float = 60.0,
    lag_ms: float | None = None,
    inverted: Inverted = "auto",
    distance_cm: float | None = None,
    progress: Progress | None = None,
) -> Analysis:
    """Fit one ARX model to each heartbeat, from the proximal pulse to the distal one.

    Channels that are not named are found by their roles. Without a distal pulse there are no
    models, only beats and manoeuvres. `distance_cm` gives the pulse wave velocity. Orders are a
    number or a pair (lowest, highest), in samples at the fit rate. `lag_ms` and `inverted` overrule
    what is detected. `progress` is called with the current step and the fraction done.
    docs/vascular.md describes the method.
    """
    report = progress or (lambda step, done: None)
    upper = channels.require(session, "proximal", proximal)
    lower = channels.choose(session, "distal", distal)
    heart = channels.choose(session, "ecg", ecg)
    holds = None
    try:
        _require_sites(upper, lower, distance_cm)
        settings = Settings.resolve(
            min(upper.rate_hz, (lower or upper).rate_hz),
            method=method,
            criterion=criterion,
            fit_rate_hz=fit_rate_hz,
            na=na,
            nb=nb,
            nk=nk,
            min_fit_percent=min_fit_percent,
        )
        report("Finding pulses", 0.0)
        if holds := Holds.of(session):
            upper, lower = holds.pulses(upper, lower)
        near = Site.of(upper, _is_inverted("proximal", inverted))
        far = Site.of(lower, _is_inverted("distal", inverted)) if lower else None
        alignment = _align(near, far, lag_ms, settings)
        report("Finding heartbeats", 0.15)
        r_peaks = find_r_peaks(heart.samples, heart.rate_hz) if heart else None
        beats = every_beat = list_beats(near.pulse, near.upstrokes_s, r_peaks)
        if holds:
            beats = beats[holds.cover(beats.upstroke_s - 0.1, beats.upstroke_s + beats.length_s)]
        pumped_s = holds.pumped_s if holds else np.empty((0, 2))
        fitting = _stage(report, "Fitting models", 0.3, 0.45)
        identified = far and identify(beats, near, far, alignment, settings, pumped_s, fitting)
        phases = phases_of(session)
        columns = identified.columns if identified else screen(beats, near, settings, pumped_s)
        table = table_of(columns | {"phase": phase_at(phases, columns["onset_s"])})
        diagnosis.require_beats(table)
    except InputError as error:
        causes = (str(error), *(holds.warnings(session) if holds else ()))
        raise InputError(f"{session.source or 'The session'}: {' '.join(causes)}") from None

    accepted, readings = table[table["accepted"]], Readings()
    warnings = [*diagnosis.about_recording(session, holds), *diagnosis.about_polarity(near)]
    if identified and far:
        measuring = _stage(report, "Measuring the noise floor", 0.45, 0.9)
        readings = Readings.of(identified, accepted, holds, alignment, settings, measuring)
        for name, values in readings.columns.items():
            table.loc[accepted.index, name] = values
        warnings += [*diagnosis.about_lag(near, far, alignment), *diagnosis.about_polarity(far)]
        warnings += diagnosis.about_models(table, settings)
        warnings += diagnosis.about_markers(session, phases)
    if distance_cm:
        withheld = list(diagnosis.about_speed(table["transit_ms"].median(), distance_cm, alignment))
        warnings += withheld
        if not withheld:
            table["pwv_m_s"] = 10 * distance_cm / table["transit_ms"].where(table["transit_ms"] > 0)

    report("Comparing the phases", 0.9)
    is_pressure = not holds and near.is_pressure()
    manoeuvres = measure(
        every_beat,
        near,
        session.events,
        is_pressure=is_pressure,
        mouth=channels.choose(session, "mouth", None),
        valid_s=holds.spans_s if holds else None,
    )
    warnings += diagnosis.about_ecg(table, heart) if heart else ()
    warnings += diagnosis.about_beats(table, holds.duration_s if holds else upper.duration_s)
    comparisons = comparisons_of(phases, accepted, holds)
    return Analysis(
        beats=table,
        responses=readings.responses,
        variation=readings.variation,
        contrasts=contrasts_of(comparisons, accepted, readings.estimates, has_level=is_pressure),
        manoeuvres=manoeuvres,
        alignment=alignment,
        settings=settings,
        phases=phases,
        proximal=near.channel,
        distal=far.channel if far else None,
        ecg=heart,
        is_pressure=is_pressure,
        distance_cm=distance_cm,
        holds=holds,
        warnings=(*warnings, *manoeuvres.warnings),
        source=session.source,
        subject=session.subject,
    )


def _stage(report: Progress, step: str, start: float, end: float) -> Callable[[float], None]:
    return lambda done: report(step, start + (end - start) * done)


def _require_sites(upper: Channel, lower: Channel | None, distance_cm: float | None) -> None:
    if upper is lower:
        raise InputError(f"{upper.name!r} cannot be both pulses. Name two channels.")
    if distance_cm is not None and not (lower and 1 <= distance_cm <= 250):
        raise InputError(
            f"a distance of {distance_cm:g} cm cannot be used. Give --distance-cm from 1 to 250, "
            "along the artery between two pulses, and name the second with --distal."
        )


def _is_inverted(role: str, inverted: Inverted) -> bool | None:
    if inverted not in get_args(Inverted):
        raise InputError(
            f"--inverted cannot be {inverted!r}. Choose one of: {', '.join(get_args(Inverted))}."
        )
    return None if inverted == "auto" else inverted in (role, "both")


def _align(near: Site, far: Site | None, lag_ms: float | None, settings: Settings) -> Alignment:
    if far is None:
        return Alignment(
            lag_s=np.nan,
            shift_s=0.0,
            lag_ambiguous=False,
            proximal_inverted=near.inverted,
            distal_inverted=False,
        )
    if lag_ms is None:
        delay = rhythm.find_delay(near.upstrokes_s, far.upstrokes_s)
    elif abs(lag_ms) <= 10_000:
        delay = rhythm.Delay(lag_ms / 1000, ambiguous=False)
    else:
        raise InputError(f"the lag cannot be {lag_ms:g} ms. Give --lag-ms within ±10000.")
    if delay is None:
        raise InputError(
            f"the pulses of {far.channel.name!r} do not follow those of {near.channel.name!r} at "
            "any steady lag. Check that both are pulses of one person, recorded together. If they "
            "lie more than 1.25 s apart, give --lag-ms."
        )
    return Alignment(
        lag_s=delay.seconds,
        shift_s=shift_for(delay.seconds, settings),
        lag_ambiguous=delay.ambiguous,
        proximal_inverted=near.inverted,
        distal_inverted=far.inverted,
    )
