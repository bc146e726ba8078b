"""From a session to one model for each heartbeat, in stages. Each gives columns of one table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, one_blas_thread, parallel_map
from cuffwave.formats.edits import AnyEdits, Edits, find_edits, recording_paths
from cuffwave.sessions import Channel, Event, Session
from cuffwave.sessions.labels import events_by_task
from cuffwave.signals.gaps import meets
from cuffwave.signals.heartbeats import RPeaks, find_r_peaks
from cuffwave.signals.pulses import smooth_pulse
from cuffwave.signals.rhythm import nearest, usual_interval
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
from cuffwave.sysid.cardiac.beats import Beats, Detected, detect_beats, judge_beats
from cuffwave.sysid.cardiac.channels import Inverted, Site, is_inverted, prepare_site, scaled
from cuffwave.sysid.cardiac.corrections import AppliedEdit, Corrections
from cuffwave.sysid.cardiac.holds import Holds, find_holds
from cuffwave.sysid.cardiac.phases import (
    find_phases,
    group_by_gain,
    number_repeats,
    pair_with_rest,
    phase_at,
)
from cuffwave.sysid.cardiac.screening import screen
from cuffwave.sysid.linear.orders import Criterion, OrderRange, SearchTooLarge
from cuffwave.sysid.result import Analysis, build_table

Progress = Callable[[str, float], None]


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
    edits: AnyEdits = None,
    repeats_apart: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """Fit one ARX model to each heartbeat, from the proximal pulse to the distal one.

    The beats also give the pulse transit time, the manoeuvres and the autonomic measures of each
    phase. docs/methods/artery.md describes the method.

    Parameters
    ----------
    session : Session
        The recording. Its events of two seconds or more are the phases.
    proximal, distal, ecg, breathing : str, optional
        The names of these channels. Those that are not named are found by their roles. Only the
        proximal pulse is needed. Without a distal one there are beats, but no models.
    method : {"upstroke", "stable", "published"}
        The defaults of the five settings below, and how transit time is read.
    criterion : str, optional
        What chooses the orders, as in `arx`.
    na, nb, nk : int or (int, int), optional
        The orders and the delay, in samples at the fit rate: one number, or the lowest and highest.
    fit_rate_hz : float, optional
        The rate to which both pulses are resampled for fitting.
    min_fit_percent : float
        A beat whose model reproduces less of the distal pulse is rejected.
    lag_ms : float, optional
        How much later the distal pulse is, in place of the lag that is detected.
    inverted : {"auto", "none", "proximal", "distal", "both"}
        Which pulses are upside down.
    distance_cm : float, optional
        The path along the artery between the two sensors. It gives the pulse wave velocity.
    edits : path or sequence of Edit, optional
        A person's corrections. By default those of NAME_edits.tsv beside the recording; `()` for
        none.
    repeats_apart : bool
        Call the second phase of a label "label (2)", so that it is not pooled with the first.
    progress : callable, optional
        Called with the name of the current step and the fraction that is done.

    Returns
    -------
    Analysis
        Read its `warnings`. `cuffwave.reports.write_vascular` writes it as a report.

    Raises
    ------
    InputError
        If a channel or a setting cannot be used, or no beat is usable.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> analysis = analyse(simulate([("rest", 20)]).session, distance_cm=25)
    >>> transit_ms, pwv_m_s = analysis.beats[["transit_ms", "pwv_m_s"]].median()
    >>> print(f"{transit_ms:.0f} ms, {pwv_m_s:.0f} m/s")
    3... ms, ... m/s
    """
    prepared = prepare(
        session,
        proximal=proximal,
        distal=distal,
        ecg=ecg,
        breathing=breathing,
        method=method,
        criterion=criterion,
        na=na,
        nb=nb,
        nk=nk,
        fit_rate_hz=fit_rate_hz,
        min_fit_percent=min_fit_percent,
        lag_ms=lag_ms,
        inverted=inverted,
        distance_cm=distance_cm,
        repeats_apart=repeats_apart,
    )
    return prepared.analyse(edits, progress)


def prepare(
    session: Session,
    *,
    proximal: str | None = None,
    distal: str | None = None,
    ecg: str | None = None,
    breathing: str | None = None,
    lag_ms: float | None = None,
    inverted: Inverted = "auto",
    distance_cm: float | None = None,
    repeats_apart: bool = False,
    **model: Any,
) -> "Prepared":
    """Settle the choices of `analyse`, to apply one set of edits after another."""
    pulses = (
        channels.require(session, "proximal", proximal),
        channels.choose(session, "distal", distal),
    )
    breaths, heart = (
        channels.choose(session, *c) for c in (("breathing", breathing), ("ecg", ecg))
    )
    with _naming(session):
        _require_sites(*pulses, distance_cm)
        settings = Settings.resolve(min(pulse.rate_hz for pulse in pulses if pulse), **model)
        holds = find_holds(session)
    return Prepared(
        session=session,
        proximal=pulses[0],
        distal=pulses[1],
        ecg=heart,
        breathing=breaths,
        holds=holds,
        settings=settings,
        lag_ms=lag_ms,
        inverted=inverted,
        distance_cm=distance_cm,
        repeats_apart=repeats_apart,
    )


@dataclass(frozen=True, slots=True, eq=False)
class _Signals:
    """All that is found in the samples that are not excluded. No other edit changes it."""

    proximal: Site
    distal: Site | None
    alignment: Alignment
    detected: Detected
    holds: Holds | None
    shown: tuple[Channel, Channel | None]  # the two pulses, with their excluded samples too


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Preview:
    """What edits do to the beats and the phases, before any model is fitted."""

    # The columns that one pulse gives, and `edited`: "excluded", "rejected", "restored" or "".
    beats: pd.DataFrame
    phases: tuple[Event, ...]
    strains: tuple[Event, ...]  # that edits give
    baseline: tuple[Event, ...]
    excluded_s: tuple[tuple[float, float], ...]
    edits: tuple[AppliedEdit, ...]
    proximal: Channel  # as analysed
    distal: Channel | None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Prepared:
    """A recording with the choices for it. It keeps what it has found in the signals."""

    session: Session
    proximal: Channel
    distal: Channel | None
    ecg: Channel | None
    breathing: Channel | None
    holds: Holds | None
    settings: Settings
    lag_ms: float | None
    inverted: Inverted
    distance_cm: float | None
    repeats_apart: bool
    _kept: dict[bytes, _Signals] = field(default_factory=dict, repr=False)  # by what is excluded

    # Its matrices are small, and BLAS's own threads would only fight with those that share beats.
    @one_blas_thread
    def analyse(self, edits: AnyEdits = None, progress: Progress | None = None) -> Analysis:
        """The whole analysis, with these edits."""
        given, corrections = self._corrections(edits)
        report = progress or (lambda step, done: None)
        with _naming(self.session, self.holds, corrections.as_cause()):
            report("Finding pulses", 0.0)
            analysis = _run_stages(self, self._signals(corrections), corrections, report)
        return replace(analysis, inputs=given.among(analysis.inputs), edits_file=given.path)

    def preview(self, edits: AnyEdits = None) -> Preview:
        """Quick after the first call, since it looks for pulses and R peaks only once.

        It finds them in excluded stretches too, so the beats beside one can differ from those of
        `analyse`. It judges the beats by the proximal pulse alone.
        """
        corrections = self._corrections(edits)[1]
        with _naming(self.session, self.holds):
            signals = self._signals(Corrections((), (), (0.0, self.session.duration_s)))
        beats, phases = (
            _list_beats(signals, corrections, self.holds)[1],
            self.phases(corrections)[0],
        )
        columns = screen(beats, signals.proximal, self.settings.fit_rate_hz, self.pumped_s)
        corrections.count_beats(beats.upstroke_s, columns["reject_reason"], columns["overruled"])
        table = build_table(columns | {"phase": phase_at(phases, columns["onset_s"])})
        return Preview(
            beats=table.assign(edited=beats.edited),
            phases=phases,
            strains=corrections.strains,
            baseline=corrections.baseline,
            excluded_s=corrections.spans_s,
            edits=corrections.records,
            proximal=signals.shown[0],
            distal=signals.shown[1],
        )

    @property
    def pumped_s(self) -> Floats:
        return self.holds.pumped_s if self.holds else np.empty((0, 2))

    def phases(self, corrections: Corrections) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
        """The phases as edited, and those among them that were chosen to stand for rest."""
        found = corrections.phases
        phases = number_repeats(found) if self.repeats_apart else found
        chosen = (
            new for old, new in zip(found, phases, strict=True) if old in corrections.baseline
        )
        return phases, tuple(chosen)

    def _corrections(self, edits: AnyEdits) -> tuple[Edits, Corrections]:
        session = self.session
        given = find_edits(edits, recording_paths(session))
        return given, Corrections(
            given,
            session.events,
            (0.0, session.duration_s),
            lambda events: find_phases(replace(session, events=events)),
        )

    def _signals(self, corrections: Corrections) -> _Signals:
        key = corrections.excluded_s.tobytes()
        if (signals := self._kept.get(key)) is None:
            signals = self._find_signals(corrections)
            for other in self._kept.keys() - {b""}:  # a preview needs that of no exclusion
                self._kept.pop(other, None)
            self._kept[key] = signals
        return signals

    def _find_signals(self, corrections: Corrections) -> _Signals:
        def prepared(channel: Channel | None, role: str) -> tuple[Site | None, Channel | None]:
            if channel is None:
                return None, None
            masked = corrections.masked(channel)
            site = prepare_site(masked, is_inverted(role, self.inverted))
            if masked is channel:
                channel = site.channel
            elif site.inverted:
                channel = scaled(channel, -1.0)
            return replace(site, excluded_s=corrections.excluded_s), channel

        def found_r_peaks() -> RPeaks | None:
            ecg = self.ecg and corrections.masked(self.ecg)
            return find_r_peaks(ecg.samples, ecg.rate_hz) if ecg else None

        pulses = self.proximal, self.distal
        if holds := self.holds and find_holds(self.session, corrections.spans_s):
            pulses = holds.pulses(*pulses, corrections.masked)
        tasks: list[Callable[[], Any]] = [
            partial(prepared, pulses[0], "proximal"),
            found_r_peaks,
            partial(prepared, pulses[1], "distal"),
        ]
        (proximal, first), r_peaks, (distal, second) = parallel_map(lambda task: task(), tasks)
        alignment = align(proximal, distal, self.lag_ms, self.distance_cm, self.settings)
        detected = detect_beats(proximal.pulse, proximal.upstrokes_s, r_peaks)
        return _Signals(proximal, distal, alignment, detected, holds, (first, second))


@contextmanager
def _naming(session: Session, holds: Holds | None = None, excluded: str = "") -> Iterator[None]:
    """Make an error name the recording, and what may have caused it."""
    try:
        yield
    except InputError as error:
        name = session.source or "The session"
        if isinstance(error, SearchTooLarge):  # no fault of the holds or the edits
            raise SearchTooLarge(f"{name}: {error}") from None
        causes = [str(error), *(holds.warnings(session) if holds else ())]
        raise InputError(f"{name}: {' '.join(causes)}{excluded}") from None


def _run_stages(
    prepared: Prepared, signals: _Signals, corrections: Corrections, report: Progress
) -> Analysis:
    session = replace(prepared.session, events=corrections.events)
    settings, holds, distance_cm = prepared.settings, signals.holds, prepared.distance_cm
    proximal, alignment = signals.proximal, signals.alignment
    (phases, baseline), is_pressure = (
        prepared.phases(corrections),
        not holds and proximal.is_pressure(),
    )

    report("Finding heartbeats", 0.15)
    heartbeats, beats = _list_beats(signals, corrections, holds)
    readings = _read_beats(prepared, signals, beats, phases, baseline, report)
    velocity, withheld = wave_velocity(readings, distance_cm, alignment)
    table = build_table(readings.columns | velocity).assign(
        upstroke_s=beats.upstroke_s, overruled=readings.columns["overruled"]
    )
    table = _with_excluded(table, signals, holds)
    corrections.count_beats(
        table.pop("upstroke_s").to_numpy(),
        table["reject_reason"].to_numpy(object),
        table.pop("overruled").to_numpy(object),
    )
    table["phase"] = pd.array(phase_at(phases, table["onset_s"].to_numpy()), dtype="str")

    report("Comparing the phases", 0.9)
    accepted, estimates = table[table["accepted"]], readings.estimates
    comparisons = pair_with_rest(phases, accepted, holds, baseline)
    mouth = channels.choose(session, "mouth", None)
    manoeuvres = measure(
        heartbeats,
        proximal,
        (*events_by_task(session), *corrections.strains),
        is_pressure=is_pressure,
        mouth=mouth and corrections.masked(mouth),
        breathing=prepared.breathing and corrections.masked(prepared.breathing),
        valid_s=holds.spans_s if holds else None,
        baseline=corrections.baseline,
        excluded_s=corrections.excluded_s,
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
        proximal=signals.shown[0],
        distal=signals.shown[1],
        ecg=prepared.ecg,
        breathing=prepared.breathing,
        is_pressure=is_pressure,
        distance_cm=distance_cm,
        holds=holds,
        warnings=(),
        source=session.source,
        inputs=session.inputs,
        subject=session.subject,
        events=prepared.session.events,
        edits=corrections.records,
        excluded_s=corrections.spans_s,
        baseline=baseline,
        comparisons=comparisons,
    )
    warnings = diagnostics.warnings_about(analysis, session, proximal, signals.distal)
    return replace(
        analysis,
        warnings=(*corrections.warnings(), *warnings, *withheld, *manoeuvres.warnings),
    )


def _read_beats(
    prepared: Prepared,
    signals: _Signals,
    beats: Beats,
    phases: tuple[Event, ...],
    baseline: tuple[Event, ...],
    report: Progress,
) -> Readings:
    """Judge the beats. With two pulses, fit them, time them and measure their noise."""
    proximal, distal, alignment = signals.proximal, signals.distal, signals.alignment
    settings, holds, pumped_s = prepared.settings, prepared.holds, prepared.pumped_s
    if distal is None:
        columns = screen(beats, proximal, settings.fit_rate_hz, pumped_s)
        diagnostics.require_beats(columns["reject_reason"])
        return Readings(columns)
    fitting = _stage(report, "Fitting models", 0.3, 0.4)
    identified = identify(beats, proximal, distal, alignment, settings, pumped_s, fitting)
    diagnostics.require_beats(identified.columns["reject_reason"])
    report("Checking the instruments", 0.4)
    transit = estimate_transit(identified, proximal, distal, alignment, phases, holds, baseline)
    onset_s = identified.accepted("onset_s")
    groups = group_by_gain(phase_at(phases, onset_s), onset_s, holds)
    return read_models(
        transit, groups, alignment, _stage(report, "Measuring the noise floor", 0.55, 0.9)
    )


def _list_beats(
    signals: _Signals, corrections: Corrections, holds: Holds | None
) -> tuple[Beats, Beats]:
    """Every heartbeat, and those among them whose pulse the cuffs recorded."""
    site = signals.proximal
    found = corrections.edit_r_peaks(signals.detected, site.pulse, site.upstrokes_s)
    beats = judge_beats(
        site.pulse,
        found,
        corrections.mark_beats(found.upstroke_s, found.r_peak_s, signals.alignment.shift_s),
    )
    start_s, stop_s = beats.upstroke_s - 0.1, beats.upstroke_s + beats.length_s
    return beats, beats[holds.cover(start_s, stop_s)] if holds else beats


def _with_excluded(table: pd.DataFrame, signals: _Signals, holds: Holds | None) -> pd.DataFrame:
    """With a row for each pulse in an excluded stretch, so that it is counted. It has no figure."""
    excluded_s, channel = signals.proximal.excluded_s, signals.shown[0]
    if not len(excluded_s):
        return table
    pulse = smooth_pulse(channel.samples, channel.rate_hz)
    upstroke_s = pulse.upstrokes_s()
    length_s = usual_interval(upstroke_s)
    hidden = meets(excluded_s, upstroke_s - 0.05, upstroke_s + 0.05)
    hidden &= nearest(table["upstroke_s"].to_numpy(), upstroke_s) < 0
    if holds:
        hidden &= holds.cover(upstroke_s - 0.1, upstroke_s + length_s)
    if not hidden.any():
        return table
    upstroke_s, length_s = upstroke_s[hidden], length_s[hidden]
    onset_s = np.fmin(pulse.landmarks(upstroke_s, length_s).foot_s, upstroke_s)
    rows = {"onset_s": onset_s, "duration_s": length_s, "accepted": False, "normal": False}
    added = build_table(rows | {"reject_reason": "excluded", "rhythm": ""})
    both = pd.concat([table, added.assign(upstroke_s=upstroke_s, overruled="")])
    return both.sort_values("upstroke_s", kind="stable", ignore_index=True)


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
