"""The manoeuvres in words and tables."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from cuffwave.reports.page import Block, Figure, Fold, Table, Text
from cuffwave.reports.vascular.autonomic import standing_blocks
from cuffwave.reports.vascular.manoeuvres_figures import (
    cold_pressor_figure,
    doubtful_figure,
    valsalva_figure,
)
from cuffwave.reports.wording import duration, number
from cuffwave.sysid import Analysis
from cuffwave.sysid.autonomic.results import ColdPressor, DoubtfulValsalva, Rest, Valsalva

_MOST_FIGURES, _MOST_DOUBTFUL_FIGURES = 3, 6

_RATIO = (
    "The ratio is the longest beat interval within 30 s after the release, over the shortest "
    "between phase I and 8 s after it. Ectopic and false beats do not count."
)


def manoeuvre_blocks(analysis: Analysis) -> list[Block]:
    found = analysis.manoeuvres
    return [
        *_valsalva_blocks(analysis, found.valsalva),
        *_doubtful_blocks(analysis, found.doubtful_valsalva),
        *_cold_pressor_blocks(analysis, found.cold_pressor),
        *standing_blocks(found.standing, found.tachogram),
    ]


def manoeuvre_sentences(analysis: Analysis) -> list[str]:
    found = analysis.manoeuvres
    return [
        *_about_valsalva(found.valsalva),
        *_about_doubtful(found.doubtful_valsalva),
        *_about_cold_pressor(found.cold_pressor),
    ]


def _about_valsalva(strains: Sequence[Valsalva]) -> Iterator[str]:
    ratios = [one.ratio for one in strains if math.isfinite(one.ratio)]
    if len(strains) == 1:
        ratio = f"a ratio of {ratios[0]:.2f}" if ratios else "no measurable ratio"
        one = strains[0]
        yield f"The Valsalva manoeuvre from {one.start_s:.0f} to {one.end_s:.0f} s has {ratio}."
    elif strains:
        which = "Their" if len(ratios) == len(strains) else f"Of the {len(ratios)} with one, the"
        ratio = f"{which} median ratio is {median(ratios):.2f}." if ratios else "None has a ratio."
        yield f"There are {len(strains)} Valsalva manoeuvres. {ratio}"


def _about_doubtful(doubtful: Sequence[DoubtfulValsalva]) -> Iterator[str]:
    if len(doubtful) == 1:
        when = f"from {doubtful[0].start_s:.0f} to {doubtful[0].end_s:.0f} s"
        yield f"A doubtful strain {when} is drawn in the report, and not measured."
    elif doubtful:
        yield f"{len(doubtful)} doubtful strains are listed in the report, and not measured."


def _about_cold_pressor(tests: Sequence[ColdPressor]) -> Iterator[str]:
    changes = [
        f"{name} by {number(response.mean_change, 0, signed=True)} {unit}"
        for test in tests[:1]
        for name, response, unit in (
            ("systolic pressure", test.systolic_mmhg, "mmHg"),
            ("heart rate", test.heart_rate_bpm, "bpm"),
        )
        if math.isfinite(response.mean_change)
    ]
    if changes:
        which = "The first" if len(tests) > 1 else "The"
        yield f"{which} cold pressor test changed {' and '.join(changes)}, on average."


def _valsalva_blocks(analysis: Analysis, strains: Sequence[Valsalva]) -> Iterator[Block]:
    if not strains:
        return
    yield Table(
        header=(
            "Valsalva",
            "Start (s)",
            "Release (s)",
            "Timed by",
            "Shortest interval (ms)",
            "Longest interval (ms)",
            "Ratio",
            "Smallest pulse (%)",
        ),
        rows=[
            (
                str(count) + ("" if one.tagged else " (untagged)"),
                number(one.start_s),
                number(one.end_s),
                one.timed_by,
                number(one.shortest.length_ms, 0),
                number(one.longest.length_ms, 0),
                number(one.ratio, 2),
                number(one.smallest_pulse_percent, 0),
            )
            for count, one in enumerate(strains, 1)
        ],
        numeric=(1, 2, 4, 5, 6, 7),
        caption=_RATIO,
    )
    if any(math.isfinite(p.systolic_mmhg) for one in strains for p in one.phases.values()):
        yield Table(
            header=(
                "Valsalva",
                "Baseline",
                *strains[0].phases,
                "Recovery time (s)",
                "Baroreflex (ms/mmHg)",
            ),
            rows=[
                (
                    str(count),
                    *(number(p.systolic_mmhg, 0) for p in (one.baseline, *one.phases.values())),
                    number(one.pressure_recovery_s),
                    number(one.vagal_baroreflex_ms_per_mmhg),
                )
                for count, one in enumerate(strains, 1)
            ],
            numeric=range(1, 9),
            caption="Systolic pressure in each phase, in mmHg. The recovery time runs from phase "
            "III until the baseline is regained. The baroreflex figure says how much the beat "
            "interval shortens for each mmHg lost in early phase II.",
        )
    yield from _notes("Valsalva", strains)
    drawn = enumerate(strains[:_MOST_FIGURES], 1)
    yield from _first_unfolded(
        [valsalva_figure(analysis, one, n) for n, one in drawn], len(strains)
    )


def _doubtful_blocks(analysis: Analysis, doubtful: Sequence[DoubtfulValsalva]) -> Iterator[Block]:
    if not doubtful:
        return
    yield Table(
        header=("Doubtful", "Start (s)", "End (s)", "Why it is not believed"),
        rows=[
            (str(count), number(one.start_s), number(one.end_s), one.reason)
            for count, one in enumerate(doubtful, 1)
        ],
        numeric=(1, 2),
        caption="These look like a strain, as a monitor's reset or standing up can. They enter no "
        "result. If the subject did strain, give an event “strain” with its onset and duration.",
    )
    drawn = enumerate(doubtful[:_MOST_DOUBTFUL_FIGURES], 1)
    yield from _first_unfolded(
        [doubtful_figure(analysis, one, n) for n, one in drawn], len(doubtful)
    )


def _cold_pressor_blocks(analysis: Analysis, tests: Sequence[ColdPressor]) -> Iterator[Block]:
    rows = [
        (
            f"{count}, at {test.start_s:.0f} s",
            name,
            number(response.baseline, 0),
            number(response.peak_change, 0, signed=True),
            number(response.mean_change, 0, signed=True),
            number(response.recovery_s, 0),
        )
        for count, test in enumerate(tests, 1)
        for name, response in (
            ("Systolic (mmHg)", test.systolic_mmhg),
            ("Diastolic (mmHg)", test.diastolic_mmhg),
            ("Heart rate (bpm)", test.heart_rate_bpm),
        )
        if math.isfinite(response.baseline)
    ]
    if rows:
        yield Table(
            header=("Cold pressor", "", "Baseline", "Peak change", "Mean change", "Recovery (s)"),
            rows=rows,
            numeric=(2, 3, 4, 5),
            caption="Changes in the cold pressor test from the minute before it. The peak is that "
            "of a 10 s average. Recovery runs from the end until a quarter of the peak is left.",
        )
    yield from _notes("Cold pressor", tests)
    drawn = enumerate(tests[:_MOST_FIGURES], 1)
    yield from _first_unfolded(
        [cold_pressor_figure(analysis, one, n) for n, one in drawn], len(tests)
    )


def _first_unfolded(drawn: Sequence[Figure], of: int) -> Iterator[Block]:
    yield from drawn[:1]
    if len(drawn) > 1:
        yield Fold(f"Draw {len(drawn) - 1} more" + f", of {of - 1}" * (of > len(drawn)), drawn[1:])


def rest_blocks(rest: Rest) -> Iterator[Block]:
    if math.isfinite(rest.baroreflex_ms_per_mmhg):
        where = "At rest" if rest.tagged else "Away from any manoeuvre"
        low, high = (
            number(rest.baroreflex_ms_per_mmhg_low),
            number(rest.baroreflex_ms_per_mmhg_high),
        )
        yield Text(
            f"{where}, the beat interval lengthens by {number(rest.baroreflex_ms_per_mmhg)} ms "
            f"({low} to {high}) for each mmHg that systolic pressure rises. This spontaneous "
            f"baroreflex sensitivity rests on {duration(rest.duration_s)} of beats."
        )


def _notes(task: str, results: Sequence[Valsalva | ColdPressor]) -> Iterator[Block]:
    """Each note once, with the manoeuvres that it is about."""
    about: dict[str, list[str]] = {}
    for count, result in enumerate(results, 1):
        for note in result.notes:
            about.setdefault(note, []).append(str(count))
    for note, counts in about.items():
        yield Text(note if len(counts) == len(results) else f"{task} {', '.join(counts)}: {note}")
