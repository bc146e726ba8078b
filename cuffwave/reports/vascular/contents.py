"""The sections of the vascular page, in order. The first fits a laptop's screen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from cuffwave.reports.page import Block, Fold, Page, Row, Table, Text, sections_of
from cuffwave.reports.vascular import findings, models
from cuffwave.reports.vascular.autonomic import autonomic_blocks
from cuffwave.reports.vascular.beats import beat_details
from cuffwave.reports.vascular.changes import change_blocks, changes_figure
from cuffwave.reports.vascular.edits import edit_blocks
from cuffwave.reports.vascular.frequency import frequency_responses
from cuffwave.reports.vascular.manoeuvres import manoeuvre_blocks, rest_blocks
from cuffwave.reports.vascular.pressure import against_pressure, pressure_sentences
from cuffwave.reports.vascular.signals import rejections, signals
from cuffwave.reports.vascular.summary import Summary
from cuffwave.reports.vascular.surface import HEIGHT_PX, surfaces
from cuffwave.reports.vascular.trends import model_trends, trends
from cuffwave.reports.vascular.verdict import verdict, warnings_on
from cuffwave.reports.wording import counted, duration
from cuffwave.sysid import Analysis

_ONE_PULSE = Text("With one pulse the artery is not modelled. Name a second one with --distal.")
_FILES = Text(
    "Beside this page, beats.csv has every beat, summary.json the figures and methods.txt the "
    "draft. To draw the figures for print, run “cuffwave figures” on this folder."
)


def page_of(analysis: Analysis, summary: Summary, record: Iterable[Block]) -> Page:
    """`record` ends the page: see `record_blocks`."""
    about = (
        summary["source"],
        analysis.subject and f"subject {analysis.subject}",
        duration(summary["duration_s"]),
    )
    changes = changes_figure(analysis, HEIGHT_PX)
    first: list[Block] = [changes] if changes else []
    first += [surfaces(analysis)] if analysis.distal else []
    # The trends take the place of the changes or the surface where one is missing.
    course: list[Block] = [trends(analysis, height_px=HEIGHT_PX * (len(first) < 2))]
    if len(first) < 2:
        first, course = first + course if changes else course + first, []
    sections: dict[str, Sequence[Block]] = {
        "Overview": [
            verdict(analysis),
            Row(first),
            warnings_on(analysis, "results"),
            findings.headline(analysis, summary),
        ],
        "Signals": list(_signal_blocks(analysis, summary)),
        "Edits": [warnings_on(analysis, "edits"), *edit_blocks(analysis)],
        "Trends and changes": [*course, *_change_blocks(analysis, summary)],
        "Manoeuvres": [warnings_on(analysis, "manoeuvres"), *manoeuvre_blocks(analysis)],
        "Autonomic measures": [
            warnings_on(analysis, "rhythm", "autonomic"),
            *autonomic_blocks(analysis.autonomic),
            *rest_blocks(analysis.manoeuvres.rest),
        ],
        "Models": [warnings_on(analysis, "models"), *_model_blocks(analysis, summary)],
        "Settings": [*_setting_blocks(analysis), *record],
    }
    return Page(
        title="The artery, beat by beat" if analysis.distal else "The pulse, beat by beat",
        subtitle=" · ".join(filter(None, about)),
        sections=sections_of(sections),
        beats=beat_details(analysis),
    )


def _signal_blocks(analysis: Analysis, summary: Summary) -> Iterator[Block]:
    yield warnings_on(analysis, "signals", "beats")
    yield signals(analysis)
    yield from findings.about_cuffs(analysis)
    yield from map(Text, findings.instrument_sentences(analysis))
    if rejected := summary["beats"] - summary["accepted"]:
        yield Fold(f"{counted(rejected, 'rejected beat')}, by reason", [rejections(summary)])


def _change_blocks(analysis: Analysis, summary: Summary) -> Iterator[Block]:
    if summary["phases"]:
        yield findings.phase_table(analysis, summary)
    yield from map(Text, pressure_sentences(analysis))
    yield from change_blocks(analysis)
    yield Fold("Transit time against pressure", against_pressure(analysis))


def _model_blocks(analysis: Analysis, summary: Summary) -> Iterator[Block]:
    if analysis.distal is None:
        return
    yield frequency_responses(analysis)
    yield Fold(
        "Other readings", [findings.readings_table(analysis, summary), model_trends(analysis)]
    )
    examples = [*models.measured_and_modelled(analysis), *models.one_beat(analysis)]
    yield Fold("Typical beats and their models", examples)
    yield Fold("The orders that were chosen", [models.orders(analysis)])


def _setting_blocks(analysis: Analysis) -> Iterator[Block]:
    if analysis.distal is None:
        yield _ONE_PULSE
    yield Fold("Channels and settings", [models.settings_table(analysis)])


def record_blocks(methods: str, provenance: Mapping[str, Any]) -> list[Block]:
    """The drafted methods without their heading, and what the report was made from."""
    rows = [(each["name"], each["sha256"] or "–") for each in provenance["inputs"]]
    rows += [
        (f"The {key.removesuffix('_sha256')}", checksum)
        for key, checksum in provenance.items()
        if key.endswith("_sha256") and checksum
    ]
    checksums = Table(header=("Input", "SHA-256"), rows=rows)
    return [
        Fold("Methods, drafted for a paper", [Text(each) for each in methods.split("\n\n")[2:]]),
        Fold("What this report was made from", [checksums]),
        _FILES,
    ]
