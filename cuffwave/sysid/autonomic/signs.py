"""Whether a candidate has the physiology of a Valsalva manoeuvre, or only its steps.

A monitor that resets, a hand that moves and a person who stands up all step the pressure and change
the pulse. Only a strain also empties the heart within seconds, speeds it up until the release, and
then lets it fill and slow.
"""

from dataclasses import dataclass

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.sysid.autonomic import criteria
from cuffwave.sysid.autonomic.series import Series, median
from cuffwave.sysid.autonomic.strains import Strain, Trends, held, span, window

NOT_SINUS = "The heart is not in sinus rhythm."
_NO_PHASE_1 = "The pressure does not rise above its baseline at the start."
_NO_EMPTYING = "The pulse does not narrow as it does in the first seconds of a strain."
_NO_SPEEDING = "The heart does not speed up towards the release by more than it varies anyway."
_NO_PHASE_2 = "The pressure does not fall before the release."
_NO_STEPS = "The pressure neither rises at the start nor drops at the release."
_NO_RECOVERY = "After the release, neither does the heart slow nor the pulse refill."


@dataclass(frozen=True, slots=True, kw_only=True)
class _Signs:
    """Sizes are fractions of the baseline's pulse, and pressures are from its mean."""

    emptied_size: float
    held_size: float
    refills: bool
    speeds: bool
    slows: bool
    phase_1_mmhg: float
    phase_2_mmhg: float
    phase_3_mmhg: float


def in_sinus_rhythm(series: Series, strain: Strain) -> bool:
    margin_s = criteria.RHYTHM_MARGIN_S
    sinus = series.sinus[series.between(strain.start_s - margin_s, strain.end_s + margin_s)]
    return bool(sinus.sum() >= criteria.LEAST_SINUS * len(sinus))


def find_doubt(series: Series, trends: Trends | None, strain: Strain, *, tagged: bool) -> str:
    """Why this is not believed to be a manoeuvre, or else "". A tag stands in for some signs."""
    if not in_sinus_rhythm(series, strain):
        return NOT_SINUS
    # Without a pressure, the heart's answer is how the strain was found.
    if trends is None or not series.is_pressure or strain.timed_by == "tag":
        return ""
    if tagged and strain.timed_by == "pulse size":
        near = window(strain.end_s, criteria.FALL_FROM_RELEASE)
        falls = trends.step[near].min(initial=0.0) < -criteria.LEAST_FALL_MMHG
        rise_mmhg = trends.step[window(strain.start_s, criteria.FIRST_FROM_START)].max(initial=0.0)
        stepped = falls or rise_mmhg > criteria.PLAIN_PHASE_1_MMHG
        return "" if stepped or not trends.seen[near].all() else _NO_STEPS
    signs = _read_signs(trends, strain)
    emptied = signs.emptied_size < criteria.EMPTIED_SIZE
    if tagged:
        narrow = emptied and signs.held_size < criteria.NARROW_SIZE
        plain = signs.emptied_size < criteria.PLAIN_EMPTIED_SIZE
        believed = strain.square or signs.speeds or plain or (narrow and signs.slows)
        return "" if believed else _NO_SPEEDING
    if (
        signs.emptied_size < criteria.PLAIN_EMPTIED_SIZE
        and signs.held_size < criteria.PLAIN_HELD_SIZE
        and signs.phase_1_mmhg > criteria.PLAIN_PHASE_1_MMHG
        and signs.phase_3_mmhg < min(0, signs.phase_1_mmhg - criteria.PLAIN_SWING_MMHG)
    ):
        return ""
    wanted = {
        # The pulse's size finds a strain whose start is hidden.
        _NO_PHASE_1: signs.phase_1_mmhg > 0 or strain.timed_by == "pulse size",
        _NO_EMPTYING: emptied,
        _NO_SPEEDING: signs.speeds,
        _NO_PHASE_2: signs.phase_1_mmhg - signs.phase_2_mmhg > criteria.LEAST_PHASE_2_MMHG,
        _NO_RECOVERY: signs.slows or signs.refills,
    }
    return " ".join(doubt for doubt, shown in wanted.items() if not shown)


def heart_answers(series: Series, strain: Strain) -> bool:
    """Whether the heart is faster at the release than both before and after the strain."""
    before_s, fastest_s, after_s = (
        median(series.interval_s[series.between(at_s + first_s, at_s + last_s)])
        for at_s, (first_s, last_s) in (
            (strain.start_s, criteria.BASELINE_FROM_START),
            (strain.end_s, criteria.FASTEST_FROM_RELEASE),
            (strain.end_s, criteria.SLOWED_FROM_RELEASE),
        )
    )
    return bool(fastest_s < criteria.SPEEDING * np.minimum(before_s, after_s))


def strains_until(series: Series, time_s: float) -> bool:
    """Whether the pulse is narrow and the heart fast just before this time, as late in a strain."""

    def levels(offsets_s: tuple[float, float]) -> Floats:
        rows = series.between(time_s + offsets_s[0], time_s + offsets_s[1])
        pulse = series.systolic[rows] - series.diastolic[rows]
        return np.array([median(pulse), median(series.interval_s[rows])])

    limits = levels(criteria.BEFORE_CUT_OFF) * (criteria.NARROW_SIZE, criteria.SPEEDING)
    return any((levels(offsets_s) < limits).all() for offsets_s in criteria.CUT_OFF)


def _read_signs(trends: Trends, strain: Strain) -> _Signs:
    start_s, end_s = strain.start_s, strain.end_s
    before = window(max(start_s, criteria.EARLIEST_S), criteria.BASELINE_FROM_START)
    first = window(start_s, criteria.PHASE_1_FROM_START)
    usual_pulse, usual_mmhg = median(trends.pulse[before]), median(trends.level[before])
    emptied = window(start_s, criteria.EMPTIED_FROM_START)
    held_size = median(trends.pulse[held(start_s, end_s)]) / usual_pulse
    next_size = median(trends.pulse[window(end_s, criteria.REFILLED_FROM_RELEASE)]) / usual_pulse
    interval_s = trends.interval_s
    fastest_s = median(interval_s[window(end_s, criteria.FASTEST_FROM_RELEASE)])
    # The heart of one who is about to strain may be fast already, until phase I slows it.
    usual_s = max(median(interval_s[before]), median(interval_s[first]))
    swing_s = np.percentile(interval_s[before], criteria.SWING_PERCENTILE)
    slowed_s = median(interval_s[window(end_s, criteria.SLOWED_FROM_RELEASE)])
    level_mmhg, last = trends.level, window(end_s, criteria.PHASE_3_FROM_RELEASE)
    during = span(start_s + criteria.STEP_S, end_s)
    return _Signs(
        emptied_size=median(trends.pulse[emptied]) / usual_pulse,
        held_size=held_size,
        refills=next_size - held_size > criteria.FULL_REFILL * (1 - held_size),
        speeds=bool(fastest_s < min(criteria.SPEEDING * usual_s, swing_s)),
        slows=slowed_s > criteria.SLOWING * fastest_s,
        phase_1_mmhg=level_mmhg[first].max(initial=-np.inf) - usual_mmhg,
        phase_2_mmhg=level_mmhg[during].min(initial=np.inf) - usual_mmhg,
        phase_3_mmhg=level_mmhg[last].min(initial=np.inf) - usual_mmhg,
    )
