"""What was found: the main figures, and the same in words for the terminal."""

import math
from collections.abc import Iterator

from cuffwave.reports.page import Facts, Table, Text
from cuffwave.reports.vascular.autonomic import autonomic_sentences
from cuffwave.reports.vascular.changes import change_sentences
from cuffwave.reports.vascular.manoeuvres import manoeuvre_sentences
from cuffwave.reports.vascular.marks import level_decimals, unit_of
from cuffwave.reports.vascular.pressure import pressure_sentences
from cuffwave.reports.vascular.summary import Summary
from cuffwave.reports.wording import decimals_for, number, printable, spoken
from cuffwave.sysid import Analysis


def in_brief(analysis: Analysis) -> str:
    """For the terminal."""
    accepted = analysis.beats[analysis.beats["accepted"]]
    median = accepted[["heart_rate_bpm", "next_fit_percent", "transit_ms", "pwv_m_s"]].median()
    models = (
        f"Median transit time {median['transit_ms']:.1f} ms, "
        f"median fit on the next beat {number(median['next_fit_percent'])} %."
        if analysis.distal
        else "No distal pulse is named (--distal), so the artery is not modelled."
    )
    if not math.isnan(median["pwv_m_s"]):
        models += f" Pulse wave velocity {median['pwv_m_s']:.1f} m/s."
    first = (
        f"{len(accepted)} of {len(analysis.beats)} beats accepted, at "
        f"{number(median['heart_rate_bpm'], 0)} bpm. {models}"
    )
    lines = (
        first,
        *instrument_sentences(analysis),
        *change_sentences(analysis),
        *pressure_sentences(analysis),
        *manoeuvre_sentences(analysis),
        *autonomic_sentences(analysis.autonomic, analysis.manoeuvres.standing),
    )
    return printable(lines)


def instrument_sentences(analysis: Analysis) -> Iterator[str]:
    """What was taken out. What was not is among the warnings."""
    return (each.text for each in analysis.instrument if each.corrected)


def headline(analysis: Analysis, summary: Summary) -> Facts:
    def fact(name: str, measure: str, unit: str, decimals: int) -> tuple[str, str, str]:
        value = number(summary["median"][measure], decimals)
        return (
            name,
            f"{value} {unit}",
            f"median; middle half {_quartiles(summary, measure, decimals)}",
        )

    delayed, digits = analysis.alignment.instrument_delay, _transit_decimals(summary)
    measures = [
        ("Transit time and delay" if delayed else "Transit time", "transit_ms", "ms", digits),
        ("From foot to foot", "foot_to_foot_ms", "ms", digits),
        ("Wave velocity", "pwv_m_s", "m/s", 1),
        ("Heart rate", "heart_rate_bpm", "bpm", 0),
    ]
    if analysis.is_pressure:
        measures += [
            (n.capitalize(), f"proximal_{n}", "mmHg", 0) for n in ("systolic", "diastolic")
        ]
    return Facts([fact(*each) for each in measures if math.isfinite(summary["median"][each[1]])])


def about_cuffs(analysis: Analysis) -> Iterator[Text]:
    if (holds := analysis.holds) is None:
        return
    text = (
        f"Only the {holds.duration_s:.0f} s in which both cuffs held their pressure are analysed. "
        "A cuff's gain changes with each inflation, and it does not follow the pressure's level."
    )
    if holds.reading_mmhg:
        text += " The pulses are scaled to the first reading, {:.0f}/{:.0f} mmHg.".format(
            *holds.reading_mmhg
        )
    yield Text(text)


def readings_table(analysis: Analysis, summary: Summary) -> Table:
    """The medians that the first screen leaves out."""
    digits = _transit_decimals(summary)
    measures = [
        ("Transit time with the instruments left in (ms)", "transit_raw_ms", digits),
        ("Transit time of a tube with a reflecting end (ms)", "tube_transit_ms", digits),
        ("That tube's reflection coefficient", "tube_reflection", 2),
        ("R peak to the proximal foot (ms)", "proximal_arrival_ms", 0),
        ("R peak to the distal foot (ms)", "distal_arrival_ms", 0),
        ("Fit on a model's own beat (%)", "fit_percent", 0),
        ("Fit on the next beat (%)", "next_fit_percent", 0),
    ][0 if any(each.corrected for each in analysis.instrument) else 1 :]
    return Table(
        header=["Reading", "Median", "Middle half"],
        rows=[
            [name, number(summary["median"][key], decimals), _quartiles(summary, key, decimals)]
            for name, key, decimals in measures
            if math.isfinite(summary["median"][key])
        ],
        numeric=(1, 2),
        caption="A fit of 100 % is exact, and 0 % no better than a flat line. "
        f"{100 * summary['white_residual_share']:.0f} % of the models leave a white residual.",
    )


def phase_table(analysis: Analysis, summary: Summary) -> Table:
    digits, level, unit = (
        _transit_decimals(summary),
        level_decimals(analysis),
        unit_of(analysis.proximal),
    )
    top, bottom = ("Systolic", "Diastolic") if analysis.is_pressure else ("Peak", "Foot")
    columns = [
        ("Transit time (ms)", "transit_ms", digits),
        ("Foot to foot (ms)", "foot_to_foot_ms", digits),
        ("Next-beat fit (%)", "next_fit_percent", 0),
        ("Heart rate (bpm)", "heart_rate_bpm", 0),
        (f"{top} ({unit})", "proximal_systolic", level),
        (f"{bottom} ({unit})", "proximal_diastolic", level),
    ][0 if analysis.distal else 3 :]
    return Table(
        header=["Phase", "Beats accepted", *(name for name, _, _ in columns)],
        rows=[
            [
                spoken(label),
                f"{phase['accepted']} of {phase['beats']}",
                *(number(phase["median"][key], decimals) for _, key, decimals in columns),
            ]
            for label, phase in summary["phases"].items()
        ],
        numeric=range(1, len(columns) + 2),
        caption="Medians of the accepted beats. Phases of the same name are pooled.",
    )


def _transit_decimals(summary: Summary) -> int:
    """Tenths of a ms at best, and whole ms where the beats spread over several."""
    low, high = summary["quartiles"]["transit_ms"]
    return min(1, decimals_for((high - low) / 2))


def _quartiles(described: Summary, measure: str, decimals: int) -> str:
    return " to ".join(number(value, decimals) for value in described["quartiles"][measure])
