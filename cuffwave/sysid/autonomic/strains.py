"""When the subject may have strained, as the pressure, the pulse's size or the mouth shows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from cuffwave._blocks import pick
from cuffwave._numerics import Bools, Floats
from cuffwave.sessions import Channel
from cuffwave.signals.gaps import interpolate_gaps, runs
from cuffwave.signals.peaks import find_peaks, prominent_peaks
from cuffwave.signals.rhythm import local_median
from cuffwave.signals.units import mmhg_per_unit
from cuffwave.sysid.autonomic import criteria
from cuffwave.sysid.autonomic.criteria import EMPTYING_S, GRID_HZ, LONGEST_S, SHORTEST_S, STEP_S
from cuffwave.sysid.autonomic.results import Evidence
from cuffwave.sysid.autonomic.series import Series, median


@dataclass(frozen=True, slots=True, kw_only=True)
class Strain:
    start_s: float
    end_s: float
    timed_by: Evidence
    strength: float = 0.0  # ranks rivals that rest on the same evidence
    clear: bool = True  # enough to be considered without a tag
    square: bool = False  # the pressure stays lifted throughout
    mouth_mmhg: float = np.nan


@dataclass(frozen=True, slots=True, eq=False)
class Trends:
    """The beats on an even grid, bridged where they are unusable."""

    level: Floats
    step: Floats  # the change of level across `STEP_S`
    pulse: Floats
    interval_s: Floats
    seen: Bools  # a usable pulse is near

    def is_seen(self, start_s: float, end_s: float) -> bool:
        """Whether there is a pulse before this stretch, in most of it, and after it."""
        edges_s = (start_s - criteria.MARGIN_S, start_s, end_s, end_s + criteria.MARGIN_S)
        return all(
            part.sum() >= max(criteria.LEAST_SEEN_S * GRID_HZ, criteria.LEAST_SEEN * len(part))
            for part in (self.seen[rows] for rows in map(span, edges_s, edges_s[1:]))
        )


def span(start_s: float, stop_s: float) -> slice:
    """These times on the grid of the trends."""
    return slice(max(0, round(start_s * GRID_HZ)), max(0, round(stop_s * GRID_HZ)))


def window(at_s: float, offsets_s: tuple[float, float]) -> slice:
    return span(at_s + offsets_s[0], at_s + offsets_s[1])


def held(start_s: float, end_s: float) -> slice:
    """The part of a strain in which the pulse has had time to narrow."""
    return span(min(start_s + criteria.HELD_FROM_S, end_s - STEP_S), end_s)


def resample_trends(series: Series) -> Trends | None:
    known, timed = np.isfinite(series.systolic), np.isfinite(series.interval_s)
    if min(known.sum(), timed.sum()) < criteria.FEWEST_BEATS:
        return None
    time_s = series.time_s[known]
    grid_s = np.arange(0, time_s[-1], 1 / GRID_HZ)

    def on_grid(at_s: Floats, values: Floats) -> Floats:
        rows = np.isfinite(values)
        smooth = local_median(values[rows], criteria.SMOOTHING_BEATS)
        return np.asarray(np.interp(grid_s, at_s[rows], smooth))

    level = _level(series, grid_s)
    width = round(STEP_S * GRID_HZ)
    padded = np.pad(level, width // 2, mode="edge")
    return Trends(
        level,
        padded[width:] - padded[:-width],
        on_grid(series.time_s, series.systolic - series.diastolic),
        on_grid(series.time_s, series.interval_s),
        np.diff(time_s, prepend=-np.inf)[np.searchsorted(time_s, grid_s)]
        < criteria.LONGEST_BRIDGE_S,
    )


def _level(series: Series, grid_s: Floats) -> Floats:
    """Mean pressure. A step that falls in a dropout keeps its height, and is put in the middle."""
    rows = np.flatnonzero(np.isfinite(series.mean))
    length_s = np.fmin(np.diff(series.time_s, append=np.nan), criteria.LONGEST_BEAT_S)
    time_s, mean = (series.time_s + length_s / 2)[rows], series.mean[rows]
    # Phases I and III last two or three beats. With one lost, a median would erase the rest.
    beside = series.beside_dropout[rows]
    mean = np.where(beside, mean, local_median(mean, criteria.SMOOTHING_BEATS))
    after = 1 + np.flatnonzero((beside[:-1] | beside[1:]) & (np.diff(time_s) > STEP_S / 2))
    middle_s, half_s = (time_s[after - 1] + time_s[after]) / 2, STEP_S / 4
    at = np.r_[after, after]
    return np.asarray(
        np.interp(
            grid_s,
            np.insert(time_s, at, np.r_[middle_s - half_s, middle_s + half_s]),
            np.insert(mean, at, np.r_[mean[after - 1], mean[after]]),
        )
    )


def by_mouth(mouth: Channel) -> Iterator[Strain]:
    """From half of the pressure that was held, on the way up, to half on the way down."""
    stride = max(1, int(mouth.rate_hz // criteria.MOUTH_HZ))
    samples = pick(mouth.samples, np.arange(0, len(mouth.samples), stride))
    known, factor = np.isfinite(samples), mmhg_per_unit(mouth.unit)
    if factor is None or not known.any():
        return
    rate_hz = mouth.rate_hz / stride
    width = max(1, round(criteria.MOUTH_SMOOTHING_S * rate_hz))
    mmhg = factor * uniform_filter1d(interpolate_gaps(samples), width)
    mmhg -= np.percentile(mmhg, criteria.MOUTH_ZERO_PERCENTILE)
    blowing = mmhg > criteria.LEAST_MOUTH_MMHG
    for first, last in runs(~blowing):
        if last - first < criteria.SLIP_S * rate_hz and first > 0 and last < len(mmhg):
            blowing[first:last] = True
    for first, last in runs(blowing):
        held_mmhg = median(mmhg[first:last])
        above = first + np.flatnonzero(mmhg[first:last] >= held_mmhg / 2)
        start_s, end_s = float(above[0] / rate_hz), float(above[-1] / rate_hz)
        whole = first > 0 and last < len(mmhg) and known[above[[0, -1]]].all()
        slack_s = criteria.MOUTH_SLACK_S
        if whole and SHORTEST_S - slack_s <= end_s - start_s <= LONGEST_S + slack_s:
            yield Strain(
                start_s=start_s, end_s=end_s, timed_by="mouth pressure", mouth_mmhg=held_mmhg
            )


def by_pressure(trends: Trends) -> Iterator[Strain]:
    """Every abrupt rise and later abrupt fall between which the pulse behaves as under strain."""
    width = round(STEP_S * GRID_HZ)
    step_mmhg, lengths = trends.step, GRID_HZ * np.array([SHORTEST_S, LONGEST_S])
    rises = find_peaks(step_mmhg, height=criteria.LEAST_RISE_MMHG, distance=width)
    falls = find_peaks(-step_mmhg, height=criteria.LEAST_FALL_MMHG, distance=width)
    for rise in rises:
        start_s = rise / GRID_HZ
        before = window(start_s, criteria.BASELINE_FROM_START)
        emptied = trends.pulse[window(start_s, criteria.EMPTIED_FROM_START)]
        if start_s < criteria.EARLIEST_S or not len(emptied):
            continue
        usual_pulse = median(trends.pulse[before])
        full = emptied.min() > criteria.EMPTIED_SIZE * usual_pulse
        if full and step_mmhg[rise] < criteria.SQUARE_WAVE_MMHG:
            continue
        unrest_mmhg = median(np.abs(step_mmhg[before]))
        for fall in falls[slice(*np.searchsorted(falls, rise + lengths))]:
            steps_mmhg = float(step_mmhg[rise]), float(-step_mmhg[fall])
            times_s = float(start_s), float(fall / GRID_HZ)
            if sum(steps_mmhg) >= criteria.LEAST_OVER_UNREST * unrest_mmhg and (
                strain := _between_steps(trends, times_s, steps_mmhg, usual_pulse)
            ):
                yield strain


def _between_steps(
    trends: Trends,
    times_s: tuple[float, float],
    steps_mmhg: tuple[float, float],
    usual_pulse: float,
) -> Strain | None:
    start_s, end_s = times_s
    size = trends.pulse[held(start_s, end_s)] / usual_pulse
    narrowing = 1 - median(size)
    last_size = median(size[-round(criteria.LAST_S * GRID_HZ) :])
    first_size = trends.pulse[window(start_s, criteria.FIRST_FROM_START)].max() / usual_pulse
    next_size = median(trends.pulse[window(end_s, criteria.REFILLED_FROM_RELEASE)]) / usual_pulse
    # The fall of early phase II is steep too, but only after the release does the pulse refill.
    refilled = (next_size - last_size) / max(1 - last_size, criteria.LEAST_NARROWING)
    narrowed = (
        narrowing > criteria.LEAST_NARROWING
        and np.percentile(size, criteria.HELD_PERCENTILE) < 1 - criteria.HELD_SHARE * narrowing
        and first_size > 1 - criteria.FIRST_SHARE * narrowing
        and refilled > criteria.LEAST_REFILL
    )
    # A congested heart stays full, and the pressure is only lifted. So it is by lowering the hand.
    floor_mmhg = trends.level[window(start_s, criteria.JUST_BEFORE_START)].mean()
    lifted_mmhg = trends.level[span(start_s + STEP_S, end_s - STEP_S)].min() - floor_mmhg
    square = criteria.SQUARE_WAVE_MMHG < min(steps_mmhg) < lifted_mmhg / criteria.SQUARE_WAVE_LIFT
    score_mmhg = narrowing * sum(steps_mmhg)
    if not (square or (narrowed and score_mmhg >= criteria.LEAST_SCORE_MMHG)):
        return None
    # A run of tachycardia also narrows the pulse, but sets in at once.
    pace_s = median(trends.interval_s[window(start_s, criteria.PACE_FROM_START)])
    at_once_s = trends.interval_s[window(start_s, criteria.AT_ONCE_FROM_START)].max()
    if at_once_s < criteria.TACHYCARDIA * pace_s or not trends.is_seen(start_s, end_s):
        return None
    # A breath in can raise the pressure too, but the narrowing follows the true start sooner.
    soon = 1 - median(trends.pulse[window(start_s, criteria.SOON_FROM_START)]) / usual_pulse
    plausibility = max(soon, 0.0) * min(refilled, 1.0) if narrowed else 0.0
    clear = narrowing > criteria.CLEAR_NARROWING and score_mmhg > criteria.CLEAR_SCORE_MMHG
    return Strain(
        start_s=start_s - criteria.STEP_LEAD_S,
        end_s=_release_s(trends, end_s),
        timed_by="blood pressure",
        strength=sum(steps_mmhg) * (criteria.LEAST_PLAUSIBILITY + plausibility),
        clear=bool(narrowed and clear),
        square=bool(square),
    )


def _release_s(trends: Trends, fall_s: float) -> float:
    """By the steepest fall, since a quick rebound makes the wide step peak early."""
    near = window(fall_s, criteria.STEEPEST_FROM_STEP)
    steepest = near.start + 1 + np.gradient(trends.level[near])[1:-1].argmin()
    return float(steepest / GRID_HZ - criteria.STEP_LEAD_S)


def by_pulse_size(trends: Trends) -> Iterator[Strain]:
    """A pulse that narrows and refills while the heart speeds up and then slows.

    Cold or a fright also narrows a finger's pulse, so the heart must bear it out.
    """
    pulse = uniform_filter1d(trends.pulse, round(GRID_HZ))
    depths, left_bases = prominent_peaks(
        -np.log(np.maximum(pulse, np.finfo(float).tiny)),
        prominence=-np.log(criteria.NARROW_SIZE),
        window=round(2 * (LONGEST_S + criteria.USUAL_SIZE_S) * GRID_HZ),
    )
    for deepest, left in zip(depths, left_bases, strict=True):
        # The overshoot of an earlier strain must not count as the usual size.
        usual = median(pulse[max(0, left - round(criteria.USUAL_SIZE_S * GRID_HZ)) : left + 1])
        for _ in range(2):
            wide = np.flatnonzero(pulse[:deepest] > (usual + pulse[deepest]) / 2)
            start_s = float(wide[-1] / GRID_HZ - criteria.HALF_NARROW_S) if len(wide) else 0.0
            before = span(start_s - criteria.SIZE_BASELINE_S, start_s)
            usual = median(pulse[before])
        later = pulse[deepest : deepest + round(LONGEST_S * GRID_HZ)]
        refilled = np.flatnonzero(later > (usual + pulse[deepest]) / 2)
        if not (len(refilled) and pulse[deepest] < criteria.NARROW_SIZE * usual):
            continue
        end_s = float((deepest + refilled[0]) / GRID_HZ - criteria.HALF_REFILLED_S)
        if not (end_s - start_s >= SHORTEST_S and trends.is_seen(start_s, end_s)):
            continue
        usual_s = median(trends.interval_s[before])
        during = span(start_s + EMPTYING_S, end_s + criteria.FASTEST_UNTIL_S)
        fastest = during.start + int(trends.interval_s[during].argmin())
        after_s = trends.interval_s[fastest : window(end_s, criteria.SLOWED_FROM_RELEASE).stop]
        speeding, slowing = after_s[0] / usual_s, after_s.max() / after_s[0]
        if speeding > criteria.FAINT_SPEEDING or slowing < criteria.FAINT_SLOWING:
            continue
        # A finger can stay constricted after the release, which the slowing heart then dates.
        slowed = fastest + int(np.argmax(after_s > (after_s[0] + after_s.max()) / 2))
        end_s = min(end_s, slowed / GRID_HZ - criteria.HALF_REFILLED_S)
        answered = speeding < criteria.CLEAR_SPEEDING and slowing > criteria.CLEAR_SLOWING
        held_size = median(pulse[span(start_s + EMPTYING_S, end_s)]) / usual
        if SHORTEST_S <= end_s - start_s <= LONGEST_S:
            yield Strain(
                start_s=start_s,
                end_s=end_s,
                timed_by="pulse size",
                strength=float(1 - pulse[deepest] / usual),
                clear=bool(
                    held_size < criteria.CLEAR_SIZE and answered and after_s.max() > usual_s
                ),
            )


def released(trends: Trends, by_size: Iterable[Strain]) -> Iterator[Strain]:
    """Those that end in an abrupt fall of pressure, as standing up does not.

    This finds a strain whose start is gentle, or hidden by an ectopic beat or a movement.
    """
    earliest_s, latest_s = criteria.FALL_FROM_RELEASE
    for strain in by_size:
        from_s = max(strain.end_s + earliest_s, strain.start_s + SHORTEST_S)
        near = span(from_s, strain.end_s + latest_s)
        if strain.clear and trends.step[near].min() < -criteria.RELEASE_FALL_MMHG:
            fall_s = (near.start + int(trends.step[near].argmin())) / GRID_HZ
            yield replace(strain, end_s=_release_s(trends, fall_s))


def are_apart(one: Strain, other: Strain) -> bool:
    return max(one.start_s - other.end_s, other.start_s - one.end_s) > criteria.APART_S


def apart(strains: Iterable[Strain], chosen: Iterable[Strain] = ()) -> list[Strain]:
    """Add to `chosen` the strongest of these that overlap nothing chosen before them."""
    kept = list(chosen)
    for strain in sorted(strains, key=lambda strain: -strain.strength):
        if all(are_apart(strain, other) for other in kept):
            kept.append(strain)
    return kept
