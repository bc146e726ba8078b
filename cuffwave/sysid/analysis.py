"""From a session to one model for each heartbeat, in stages. Each gives columns of one table."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import one_blas_thread
from cuffwave.sessions import Channel, Event, Session
from cuffwave.sessions.labels import events_by_task
from cuffwave.signals.heartbeats import find_r_peaks
from cuffwave.signals.sinus import find_stretches
from cuffwave.sysid import diagnostics
from cuffwave.sysid.artery.alignment import Alignment, align
from cuffwave.sysid.artery.contrasts import compare_phases
from cuffwave.sysid.artery.identification import identify
from cuffwave.sysid.artery.pressure import fit_pressure_dependence
from cuffwave.sysid.artery.readings import Readings, read_models, wave_velocity
from cuffwave.sysid.artery.settings import Method, Settings
from cuffwave.sysid.artery.transit import estimate_transit
from cuffwave.sysid.autonomic.by_phase import measure_phases
from cuffwave.sysid.autonomic.manoeuvres import measure
from cuffwave.sysid.cardiac import channels
from cuffwave.sysid.cardiac.beats import Beats, list_beats
from cuffwave.sysid.cardiac.channels import Inverted, Site, is_inverted, prepare_site
from cuffwave.sysid.cardiac.holds import Holds, find_holds
from cuffwave.sysid.cardiac.phases import find_phases, group_by_gain, pair_with_rest, phase_at
from cuffwave.sysid.cardiac.screening import screen
from cuffwave.sysid.linear.orders import Criterion, OrderRange
from cuffwave.sysid.result import Analysis, build_table

Progress = Callable[[str, float], None]


# Its matrices are small, and BLAS's own threads would only fight with those that share the beats.
@one_blas_thread
def analyse(
    session: Session,
    *,
    proximal: str | None = None,
    distal: str | None = None,
    ecg: str | None = None,
    breathing: str | None = None,
    method: Method = "upstroke",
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
    pulses = (
        channels.require(session, "proximal", proximal),
        channels.choose(session, "distal", distal),
    )
    breaths = channels.choose(session, "breathing", breathing)
    heart, holds = channels.choose(session, "ecg", ecg), None
    try:
        _require_sites(*pulses, distance_cm)
        settings = Settings.resolve(
            min(pulse.rate_hz for pulse in pulses if pulse),
            method=method,
            criterion=criterion,
            fit_rate_hz=fit_rate_hz,
            na=na,
            nb=nb,
            nk=nk,
            min_fit_percent=min_fit_percent,
        )
        holds = find_holds(session)
        report = progress or (lambda step, done: None)
        report("Finding pulses", 0.0)
        signals = _find_pulses(session, *pulses, heart, holds, inverted)
        signals = replace(signals, breathing=breaths)
        return _run_stages(signals, settings, lag_ms, distance_cm, report)
    except InputError as error:
        causes = (str(error), *(holds.warnings(session) if holds else ()))
        raise InputError(f"{session.source or 'The session'}: {' '.join(causes)}") from None


@dataclass(frozen=True, slots=True, eq=False)
class _Signals:
    session: Session
    proximal: Site
    distal: Site | None
    ecg: Channel | None
    holds: Holds | None
    breathing: Channel | None = None


def _run_stages(
    signals: _Signals,
    settings: Settings,
    lag_ms: float | None,
    distance_cm: float | None,
    report: Progress,
) -> Analysis:
    session, proximal, holds = signals.session, signals.proximal, signals.holds
    phases, is_pressure = find_phases(session), not holds and proximal.is_pressure()
    alignment = align(proximal, signals.distal, lag_ms, distance_cm, settings)

    report("Finding heartbeats", 0.15)
    heartbeats, beats = _find_beats(signals)
    readings = _read_beats(signals, beats, phases, alignment, settings, report)
    velocity, withheld = wave_velocity(readings, distance_cm, alignment)
    table = build_table(
        readings.columns | velocity | {"phase": phase_at(phases, readings.columns["onset_s"])}
    )

    report("Comparing the phases", 0.9)
    accepted, estimates = table[table["accepted"]], readings.estimates
    comparisons = pair_with_rest(phases, accepted, holds)
    manoeuvres = measure(
        heartbeats,
        proximal,
        events_by_task(session),
        is_pressure=is_pressure,
        mouth=channels.choose(session, "mouth", None),
        breathing=signals.breathing,
        valid_s=holds.spans_s if holds else None,
    )
    if estimates:  # the final models may have higher orders, and another shift
        settings = estimates.transit.identified.settings
        alignment = replace(alignment, shift_s=estimates.transit.identified.shift_s)
    analysis = Analysis(
        beats=table,
        responses=readings.responses,
        variation=readings.variation,
        contrasts=compare_phases(comparisons, accepted, estimates, has_level=is_pressure),
        instrument=estimates.transit.findings if estimates else (),
        pressure_dependence=fit_pressure_dependence(accepted)
        if is_pressure and estimates
        else None,
        pulse_fits=readings.pulse_fits,
        fitted=readings.fitted,
        manoeuvres=manoeuvres,
        autonomic=measure_phases(
            manoeuvres.tachogram, phases, [(v.start_s, v.end_s) for v in manoeuvres.valsalva]
        ),
        rhythm=find_stretches(heartbeats.upstroke_s, heartbeats.rhythm),
        alignment=alignment,
        settings=settings,
        phases=phases,
        proximal=proximal.channel,
        distal=signals.distal.channel if signals.distal else None,
        ecg=signals.ecg,
        breathing=signals.breathing,
        is_pressure=is_pressure,
        distance_cm=distance_cm,
        holds=holds,
        warnings=(),
        source=session.source,
        inputs=session.inputs,
        subject=session.subject,
    )
    warnings = diagnostics.warnings_about(analysis, session, proximal, signals.distal)
    return replace(analysis, warnings=(*warnings, *withheld, *manoeuvres.warnings))


def _read_beats(
    signals: _Signals,
    beats: Beats,
    phases: tuple[Event, ...],
    alignment: Alignment,
    settings: Settings,
    report: Progress,
) -> Readings:
    """Judge the beats. With two pulses, fit them, time them and measure their noise."""
    proximal, distal, holds = signals.proximal, signals.distal, signals.holds
    pumped_s = holds.pumped_s if holds else np.empty((0, 2))
    if distal is None:
        columns = screen(beats, proximal, settings.fit_rate_hz, pumped_s)
        diagnostics.require_beats(columns["reject_reason"])
        return Readings(columns)
    fitting = _stage(report, "Fitting models", 0.3, 0.4)
    identified = identify(beats, proximal, distal, alignment, settings, pumped_s, fitting)
    diagnostics.require_beats(identified.columns["reject_reason"])
    report("Checking the instruments", 0.4)
    transit = estimate_transit(identified, proximal, distal, alignment, phases, holds)
    onset_s = identified.accepted("onset_s")
    groups = group_by_gain(phase_at(phases, onset_s), onset_s, holds)
    return read_models(
        transit, groups, alignment, _stage(report, "Measuring the noise floor", 0.55, 0.9)
    )


def _find_pulses(
    session: Session,
    proximal: Channel,
    distal: Channel | None,
    ecg: Channel | None,
    holds: Holds | None,
    inverted: Inverted,
) -> _Signals:
    if holds:
        proximal, distal = holds.pulses(proximal, distal)
    first = prepare_site(proximal, is_inverted("proximal", inverted))
    second = prepare_site(distal, is_inverted("distal", inverted)) if distal else None
    return _Signals(session, first, second, ecg, holds)


def _find_beats(signals: _Signals) -> tuple[Beats, Beats]:
    """Every heartbeat, and those among them whose pulse the cuffs recorded."""
    site, ecg, holds = signals.proximal, signals.ecg, signals.holds
    r_peaks = find_r_peaks(ecg.samples, ecg.rate_hz) if ecg else None
    beats = list_beats(site.pulse, site.upstrokes_s, r_peaks)
    start_s, stop_s = beats.upstroke_s - 0.1, beats.upstroke_s + beats.length_s
    return beats, beats[holds.cover(start_s, stop_s)] if holds else beats


def _stage(report: Progress, step: str, start: float, end: float) -> Callable[[float], None]:
    return lambda done: report(step, start + (end - start) * done)


def _require_sites(proximal: Channel, distal: Channel | None, distance_cm: float | None) -> None:
    if proximal is distal:
        raise InputError(f"{proximal.name!r} cannot be both pulses. Name two channels.")
    if distance_cm is not None and not (distal and 1 <= distance_cm <= 250):
        raise InputError(
            f"a distance of {distance_cm:g} cm cannot be used. Give --distance-cm from 1 to 250, "
            "along the artery between two pulses, and name the second with --distal."
        )
