"""Faults in the timing of one channel against the other: a sawtooth, steps, and drift."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cuffwave._numerics import Floats, Ints
from cuffwave.sessions import Event
from cuffwave.sessions.labels import is_rest
from cuffwave.signals.peaks import find_peaks
from cuffwave.signals.sawtooth import Sawtooth, find_sawtooth
from cuffwave.signals.series import jumps, rank_correlation, regress, robust_sd, winsorize
from cuffwave.sysid.artery.instruments.finding import Finding

_STEADY_S = 1800.0  # a sawtooth keeps its period for this long
_LEAST_JUMP_MS = 3.5  # under one sample at 250 Hz, and over what a wall does in a beat
_SLOWEST_BREATH_S, _LARGEST_BREATH_MS = 7.6, 15.0
_STEP_BEATS = 10
_LEAST_RAMP_MS = 1.0
_SHORTEST_RAMP_BEATS = 20
# An echo crosses the artery twice, so it follows a change of the wall and ignores a clock.
_ECHO_FOLLOWS = 0.4


@dataclass(frozen=True, slots=True, eq=False)
class Course:
    """The accepted beats' delays, and the signs by which a change is known to be the body's."""

    time_s: Floats
    delay_ms: Floats
    echo_ms: Floats | None  # the transit time that the echo implies, where it can be read
    diastolic_mmhg: Floats | None
    log_height: Floats  # of the proximal pulse

    def without(self, finding: Finding) -> Self:
        return replace(self, delay_ms=self.delay_ms - finding.shift_ms)


def find_clock_faults(
    course: Course, phases: tuple[Event, ...], baseline: tuple[Event, ...] = ()
) -> list[Finding]:
    """Each is looked for in what the ones before it leave."""
    findings = []
    if first := _sawtooth(course):
        # Each channel can have its own, and the first is measured better without the second.
        second = _sawtooth(course.without(first))
        findings = [_sawtooth(course.without(second)) or first, second] if second else [first]
    # A sawtooth whose period is slightly off leaves a ramp.
    least_ms = _LEAST_RAMP_MS + sum(
        3 * abs(np.polyfit(np.linspace(0, 1, len(f.error_ms)), f.error_ms, 1)[0]) for f in findings
    )
    for sawtooth in findings:
        course = course.without(sawtooth)
    for step in _steps(course, phases):
        findings.append(step)
        course = course.without(step)
    return findings + list(filter(None, [_drift(course, phases, baseline, least_ms)]))


def _sawtooth(course: Course) -> Finding | None:
    time_s, shift_ms = course.time_s, np.zeros(len(course.time_s))
    error_ms, found = np.zeros(len(time_s)), []
    pieces = max(1, round(np.ptp(time_s) / _STEADY_S))
    for rows in np.array_split(np.arange(len(time_s)), pieces):
        tooth = find_sawtooth(time_s[rows], course.delay_ms[rows], _LEAST_JUMP_MS)
        if tooth and not _is_breathing(course, rows, tooth):
            found.append(tooth)
            shift_ms[rows] = tooth.size * tooth.wave
            error_ms[rows] = 0.1 * shift_ms[rows] + tooth.size * tooth.tilt_se * np.linspace(
                -0.5, 0.5, len(rows)
            )
    if not found:
        return None
    period_s, size_ms = np.median([(each.period_s, each.size) for each in found], axis=0).tolist()
    slowly, at_once = ("climbs", "drops") if size_ms > 0 else ("sinks", "jumps back")
    return Finding(
        kind="sawtooth",
        corrected=True,
        figures={
            "period_s": period_s,
            "size_ms": size_ms,
            "resets": sum(each.resets for each in found),
        },
        text=f"An instrument adds a sawtooth: its delay {slowly} by {abs(size_ms):.0f} ms and "
        f"{at_once} every {period_s:.{1 if period_s < 30 else 0}f} s. It was taken out.",
        shift_ms=shift_ms,
        error_ms=error_ms,
    )


def _is_breathing(course: Course, rows: Ints, tooth: Sawtooth) -> bool:
    """A ventilator is as regular as a clock, but its effect is smaller, or shows in pressure."""
    if tooth.period_s > _SLOWEST_BREATH_S:
        return False
    signs = [course.log_height] + ([] if course.diastolic_mmhg is None else [course.diastolic_mmhg])
    follows = max(abs(rank_correlation(np.diff(tooth.wave), np.diff(s[rows]))) for s in signs)
    return abs(tooth.size) < _LARGEST_BREATH_MS or follows > 0.45


def _steps(course: Course, phases: tuple[Event, ...]) -> list[Finding]:
    time_s, delay_ms = course.time_s, course.delay_ms
    if len(time_s) < 4 * _STEP_BEATS:
        return []
    jump_ms = jumps(delay_ms, _STEP_BEATS)
    least_ms = max(_LEAST_JUMP_MS, 3 * robust_sd(jump_ms))
    edges_s = np.array([(phase.onset_s, phase.end_s) for phase in phases]).ravel()
    findings = []
    for first in find_peaks(np.abs(jump_ms), height=least_ms, distance=_STEP_BEATS):
        near = slice(first - _STEP_BEATS, first + _STEP_BEATS)
        size_ms, before_s, after_s = _step(delay_ms[near]), time_s[first - 1], time_s[first]
        if abs(size_ms) < _LEAST_JUMP_MS or after_s - before_s > 5:
            continue
        if not _is_abrupt(time_s[near], delay_ms[near]):
            continue
        if (
            abs(_step(course.log_height[near])) > 0.15
            or (course.diastolic_mmhg is not None and abs(_step(course.diastolic_mmhg[near])) > 6)
            or (
                course.echo_ms is not None and _step(course.echo_ms[near]) / size_ms > _ECHO_FOLLOWS
            )
        ):
            continue
        noise_ms = robust_sd(jumps(delay_ms - size_ms * (time_s >= after_s), _STEP_BEATS))
        if abs(size_ms) < 6 * noise_ms:
            continue
        with_phase = bool(((edges_s > before_s - 2) & (edges_s < after_s + 2)).any())
        outcome = (
            "A phase starts or ends there, so it cannot be told from a response. It was left in, "
            "and no change that it explains is called real."
            if with_phase
            else "It was taken out."
        )
        findings.append(
            Finding(
                kind="delay_step",
                corrected=not with_phase,
                figures={"time_s": float(after_s), "size_ms": size_ms},
                text=f"At {after_s:.0f} s the delay steps by {size_ms:+.0f} ms all at once, "
                f"as an instrument's does and an artery's does not. {outcome}",
                shift_ms=size_ms * (time_s >= after_s),
                error_ms=max(0.05 * abs(size_ms), noise_ms) * (time_s >= after_s),
            )
        )
    return findings


def _step(around: Floats) -> float:
    return float(np.median(around[_STEP_BEATS:]) - np.median(around[:_STEP_BEATS]))


def _is_abrupt(time_s: Floats, delay_ms: Floats) -> bool:
    """Whether a step in the middle fits far better than a smooth curve. It may take two beats."""
    middle = [_STEP_BEATS - 1, _STEP_BEATS]
    x, kept_ms = (
        np.delete((time_s - time_s.mean()) / np.ptp(time_s), middle),
        np.delete(delay_ms, middle),
    )
    stepped = np.column_stack((np.vander(x, 2), np.arange(len(x)) >= len(x) / 2))
    by_step, by_curve = (
        np.abs(kept_ms - basis @ np.linalg.lstsq(basis, kept_ms)[0]).mean()
        for basis in (stepped, np.vander(x, 4))
    )
    return bool(by_step < 0.65 * by_curve)


def _drift(
    course: Course, phases: tuple[Event, ...], baseline: tuple[Event, ...], least_ms: float
) -> Finding | None:
    """A ramp is the clocks' if it runs through rest and goes on unchanged in another phase."""
    time_s = course.time_s
    rests = baseline or [phase for phase in phases if is_rest(phase.label)]
    spans = sorted(phases, key=lambda phase: phase not in rests)
    stretches = [np.flatnonzero((time_s >= p.onset_s) & (time_s < p.end_s)) for p in spans]
    if phases and not rests:
        stretches.insert(0, np.flatnonzero(time_s < phases[0].onset_s))
    stretches = [rows for rows in stretches if len(rows) >= _SHORTEST_RAMP_BEATS]
    if len(time_s) < 2 * _SHORTEST_RAMP_BEATS:
        return None
    rest, *others = stretches or [np.arange(len(time_s))]
    rate, se = _ramp(course, course.delay_ms, [rest])
    if abs(rate) * np.ptp(time_s) < least_ms:
        return None
    # Where there is no phase to be misread, only an unmistakable ramp is worth a word.
    if abs(rate) < (2.5 if others else 8) * se:
        return None
    ramps = [_ramp(course, course.delay_ms, [rows]) for rows in others]
    alike = [
        rows
        for rows, (own, own_se) in zip(others, ramps, strict=True)
        if own * np.sign(rate) > 2 * own_se
        and abs(own - rate) < max(2.5 * np.hypot(se, own_se), 0.15 * abs(rate))
    ]
    rate, se = _ramp(course, course.delay_ms, [rest, *alike])
    echo = None if course.echo_ms is None else _ramp(course, course.echo_ms, [rest, *alike])
    if echo and (echo[0] - np.sign(rate) * 2 * echo[1]) / rate > _ECHO_FOLLOWS:
        return None
    corrected = bool(alike) and abs(rate) > 5 * se
    way = "grows" if rate > 0 else "shrinks"
    ramp = f"The delay {way} steadily by {60 * abs(rate):.2g} ms a minute"
    clocks = f"two clocks that differ by {1000 * abs(rate):.0f} ppm"
    return Finding(
        kind="clock_drift",
        corrected=corrected,
        figures={"drift_ppm": 1000 * rate, "drift_se_ppm": 1000 * se},
        text=f"{ramp}, through rest too, as between {clocks}. That drift was taken out."
        if corrected
        else f"{ramp}. That may be the drift of {clocks}, and cannot be told from a real trend. "
        "It was left in, and no change that it explains is called real.",
        shift_ms=rate * time_s,
        error_ms=se * time_s,
    )


def _ramp(course: Course, values: Floats, stretches: list[Ints]) -> tuple[float, float]:
    """The slope over time that pressure does not explain, and its standard error."""
    pressure = [] if course.diastolic_mmhg is None else [course.diastolic_mmhg]
    tables = (
        np.column_stack([x[rows] for x in (values, course.time_s, *pressure)]) for rows in stretches
    )
    centred = np.vstack([table - table.mean(axis=0) for table in tables])
    fit = regress(winsorize(centred[:, 0]), centred[:, 1:])
    return float(fit.slopes[0]), float(np.sqrt(fit.covariance[0, 0]))
