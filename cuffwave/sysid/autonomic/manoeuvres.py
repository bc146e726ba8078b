"""From heartbeats and tags to the figures of every manoeuvre."""

from collections.abc import Iterator

import numpy as np

from cuffwave._numerics import Bools, Floats
from cuffwave.sessions import Channel, Event
from cuffwave.sessions.labels import CUFF_LABELS, is_rest, is_strain, task_of
from cuffwave.signals.gaps import meets, merge_spans
from cuffwave.signals.units import mmhg_per_unit
from cuffwave.sysid.autonomic import cold_pressor
from cuffwave.sysid.autonomic.by_phase import measure_rest
from cuffwave.sysid.autonomic.criteria import PHASE_SLACK_S, SHORTEST_S
from cuffwave.sysid.autonomic.matching import find_strains
from cuffwave.sysid.autonomic.results import ColdPressor, Manoeuvres, Valsalva
from cuffwave.sysid.autonomic.series import Series, beat_series
from cuffwave.sysid.autonomic.signs import strains_until
from cuffwave.sysid.autonomic.standing import measure_standing
from cuffwave.sysid.autonomic.tachogram import Tachogram
from cuffwave.sysid.autonomic.valsalva import DOUBTS, SLOWING_S, measure_valsalva
from cuffwave.sysid.cardiac.beats import Beats
from cuffwave.sysid.cardiac.channels import Site
from cuffwave.sysid.cardiac.phases import phase_at
from cuffwave.sysid.cautions import Caution

_GETTING_READY_S, _AFTERMATH_S = 5.0, 60.0

Spans = list[tuple[float, float]]


def measure(
    beats: Beats,
    site: Site,
    phases: tuple[Event, ...],
    *,
    is_pressure: bool,
    mouth: Channel | None = None,
    breathing: Channel | None = None,
    valid_s: Floats | None = None,
    baseline: tuple[Event, ...] = (),
    excluded_s: Floats | None = None,
) -> Manoeuvres:
    """Find and measure the manoeuvres; docs/reference/summary.md has the definitions.

    `phases` may hold markers too. `is_pressure` says that the site is the blood pressure itself,
    in mmHg. `valid_s` has rows of (start, stop) outside which there is no pulse. `baseline` has
    the phases that were chosen to stand for rest, and `excluded_s` what the site has lost by edits.
    """
    if not len(beats.upstroke_s):
        return Manoeuvres()
    series = beat_series(beats, site, is_pressure=is_pressure, valid_s=valid_s)
    last_s = float(series.time_s[-1])
    given = [
        e for e in phases if is_strain(e) and series.time_s[0] < e.end_s and e.onset_s < last_s
    ]
    strain_tags = [
        e for e in phases if task_of(e.label) == "valsalva" or (is_strain(e) and e not in given)
    ]
    cold_tags = [event for event in phases if task_of(event.label) == "cold_pressor"]

    found = find_strains(series, strain_tags, given, mouth)
    limits_s = [*(strain.start_s for strain in found.strains), last_s][1:]
    valsalva = tuple(
        measure_valsalva(series, strain, tagged=tagged, until_s=until_s)
        for strain, tagged, until_s in zip(found.strains, found.tagged, limits_s, strict=True)
    )
    busy_s = [(strain.start_s, strain.end_s) for strain in found.strains]
    busy_s += [(tag.onset_s, tag.end_s) for tag in found.unshown + cold_tags]
    timed = [tag for tag in cold_tags if tag.duration_s >= cold_pressor.SHORTEST_S]
    tachogram = Tachogram.from_series(series, breathing)
    standing = measure_standing(tachogram, phases)
    tasks_s = busy_s + [(s.start_s, s.end_s) for s in standing]
    resting, tagged = _resting(series, phases, baseline, tasks_s)
    hidden = [tag for tag in found.unshown if _is_hidden(tag, excluded_s)]
    return Manoeuvres(
        valsalva=valsalva,
        doubtful_valsalva=found.doubtful,
        cold_pressor=tuple(_cold_pressor(series, tag, busy_s) for tag in timed),
        standing=standing,
        rest=measure_rest(tachogram, resting, tagged=tagged),
        tachogram=tachogram,
        time_s=series.time_s,
        heart_rate_bpm=60 / series.interval_s,
        warnings=(
            *_about_mouth(mouth),
            *_about_unshown([tag for tag in found.unshown if tag not in hidden]),
            *_about_hidden(hidden),
            *_about_cut_off(series, excluded_s, tasks_s),
            *_about_doubtful(valsalva, limits_s),
            *_about_untimed([tag for tag in cold_tags if tag not in timed]),
        ),
    )


def _cold_pressor(series: Series, tag: Event, busy_s: Spans) -> ColdPressor:
    since_s = max((end_s + SLOWING_S for _, end_s in busy_s if end_s < tag.onset_s), default=0.0)
    until_s = min((start_s for start_s, _ in busy_s if start_s > tag.end_s), default=np.inf)
    return cold_pressor.measure_cold_pressor(series, tag, since_s, until_s)


def _resting(
    series: Series, events: tuple[Event, ...], baseline: tuple[Event, ...], busy_s: Spans
) -> tuple[Bools, bool]:
    """The beats at rest, and whether a label says so."""
    phases = tuple(e for e in events if e.duration_s > 0 and e.label not in CUFF_LABELS)
    labels = {phase.label for phase in baseline} or {p.label for p in phases if is_rest(p.label)}
    wanted = labels or {""}
    resting = np.array([label in wanted for label in phase_at(phases, series.time_s)])
    if baseline:
        resting &= phase_at(baseline, series.time_s) != ""
    for start_s, end_s in busy_s:
        resting[series.between(start_s - _GETTING_READY_S, end_s + _AFTERMATH_S)] = False
    return resting, bool(labels)


def _about_mouth(mouth: Channel | None) -> Iterator[str]:
    if mouth and mmhg_per_unit(mouth.unit) is None:
        yield Caution(
            f"{mouth.name!r} is in {mouth.unit}, which is no unit of pressure, so it does not time "
            "the strains. Calibrate it in mmHg.",
            "manoeuvres",
        )


def _is_hidden(tag: Event, excluded_s: Floats | None) -> bool:
    start_s, stop_s = np.array([[tag.onset_s], [max(tag.end_s, tag.onset_s + SHORTEST_S)]])
    return excluded_s is not None and bool(meets(excluded_s, start_s, stop_s)[0])


def _about_hidden(tags: list[Event]) -> Iterator[str]:
    if tags:
        yield Caution(
            f"The Valsalva manoeuvre tagged at {_times(tags)} meets an excluded stretch, and is "
            "not measured.",
            "manoeuvres",
        )


def _about_cut_off(series: Series, excluded_s: Floats | None, tasks_s: Spans) -> Iterator[str]:
    """An untagged strain is found by its release, so excluding that would hide it."""
    starts_s = np.empty(0) if excluded_s is None else excluded_s[:, 0]
    starts_s = starts_s[~meets(merge_spans(tasks_s), starts_s - PHASE_SLACK_S, starts_s)]
    if cuts := [Event(onset_s=s, label="") for s in starts_s if strains_until(series, s)]:
        yield Caution(
            f"The stretch excluded from {_times(cuts)} begins while the pulse is narrow and the "
            "heart fast. If it hides the release of a Valsalva manoeuvre, that is not measured. "
            "Exclude less, or time the strain with a `strain` edit.",
            "manoeuvres",
            "An exclusion may hide a Valsalva manoeuvre",
        )


def _about_unshown(tags: list[Event]) -> Iterator[str]:
    if tags:
        yield Caution(
            f"The signals show no Valsalva manoeuvre near the tag at {_times(tags)}, so none is "
            "measured there. Check the tag's time, the pulse, the rhythm, and that the subject "
            "strained. To set the times yourself, give an event `strain` with a duration.",
            "manoeuvres",
            "A tagged Valsalva manoeuvre does not show",
        )


def _about_doubtful(valsalva: tuple[Valsalva, ...], limits_s: list[float]) -> Iterator[str]:
    for one, until_s in zip(valsalva, limits_s, strict=True):
        if until_s < one.end_s + SLOWING_S:
            cause = "The beats end" if one is valsalva[-1] else "The next strain starts"
            outcome = "may be too low" if np.isfinite(one.ratio) else "is not given"
            yield Caution(
                f"{cause} {max(0, until_s - one.end_s):.0f} s after the release at "
                f"{one.end_s:.0f} s. The Valsalva ratio needs {SLOWING_S:g} s, so it {outcome}.",
                "manoeuvres",
                "A Valsalva manoeuvre is cut short",
            )
        elif doubts := [note for note in one.notes if note in DOUBTS]:
            yield Caution(
                f"The Valsalva manoeuvre at {one.start_s:.0f} s needs a look. {' '.join(doubts)}",
                "manoeuvres",
                "A Valsalva manoeuvre needs a look",
            )


def _about_untimed(tags: list[Event]) -> Iterator[str]:
    if tags:
        yield Caution(
            f"The cold pressor tag at {_times(tags)} lasts under {cold_pressor.SHORTEST_S:g} s, so "
            "no response is measured. Give the test's onset and duration with --events.",
            "manoeuvres",
        )


def _times(tags: list[Event], most: int = 5) -> str:
    listed = ", ".join(f"{tag.onset_s:.0f}" for tag in tags[:most]) + " s"
    return listed + (f" and {len(tags) - most} more" if len(tags) > most else "")
