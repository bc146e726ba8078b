"""The page and the summary of a monitor's table of beats."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from cuffwave._version import __version__
from cuffwave.reports.page import Block, Page, Text, sections_of
from cuffwave.reports.vascular.autonomic import (
    autonomic_blocks,
    autonomic_sentences,
    autonomic_summary,
    standing_blocks,
)
from cuffwave.reports.vascular.beats import table_details
from cuffwave.reports.vascular.edits import edit_blocks, edits_summary
from cuffwave.reports.vascular.summary import SUMMARY_VERSION, Summary
from cuffwave.reports.vascular.trends import table_trends
from cuffwave.reports.vascular.verdict import verdict, warnings_on
from cuffwave.reports.wording import duration, printable
from cuffwave.sysid import BeatAnalysis


def summarise(analysis: BeatAnalysis) -> Summary:
    return {
        "format_version": SUMMARY_VERSION,
        "cuffwave_version": __version__,
        "source": Path(analysis.source).name,
        "monitor": analysis.monitor,
        "duration_s": _duration_s(analysis),
        "beats": len(analysis.beats),
        "autonomic": autonomic_summary(analysis.autonomic),
        "standing": [asdict(each) for each in analysis.standing],
        "rhythm": [asdict(each) for each in analysis.rhythm],
        "edits": edits_summary(analysis),
        "verdict": asdict(verdict(analysis)),
        "warnings": analysis.warnings,
    }


def in_brief(analysis: BeatAnalysis) -> str:
    """For the terminal."""
    return printable(_sentences(analysis))


def page_of(analysis: BeatAnalysis, record: Iterable[Block]) -> Page:
    found: list[Block] = [
        verdict(analysis),
        table_trends(analysis),
        warnings_on(analysis, "results", "signals", "beats", "models", "manoeuvres"),
    ]
    sections: dict[str, list[Block]] = {
        "Overview": [*found, Text(_sentences(analysis)[0])],
        "Edits": [warnings_on(analysis, "edits"), *edit_blocks(analysis)],
        "Standing": list(standing_blocks(analysis.standing, analysis.tachogram)),
        "Autonomic measures": [
            warnings_on(analysis, "rhythm", "autonomic"),
            *autonomic_blocks(analysis.autonomic),
        ],
        "Settings": list(record),
    }
    return Page(
        title="A monitor's beats",
        subtitle=f"{Path(analysis.source).name} · {duration(_duration_s(analysis))}",
        sections=sections_of(sections),
        beats=table_details(analysis),
    )


def _duration_s(analysis: BeatAnalysis) -> float:
    return float(analysis.tachogram.time_s[-1] - analysis.tachogram.time_s[0])


def _sentences(analysis: BeatAnalysis) -> list[str]:
    return [
        f"The table from {analysis.monitor} has {len(analysis.beats)} beats and no waveform, so "
        "the artery is not modelled.",
        *autonomic_sentences(analysis.autonomic, analysis.standing),
    ]
