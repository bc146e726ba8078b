"""Commands that analyse the artery."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import typer

from cuffwave.cli.analysis_options import EditsFile, Folder, flags_given, load_edits, with_choices
from cuffwave.cli.compiling import search_compiled_meanwhile
from cuffwave.cli.options import EventsFile, Force, Rate, Recording, with_hints
from cuffwave.cli.process import resume_collecting
from cuffwave.cli.terminal import progress_bar, show_result, show_warning

if TYPE_CHECKING:
    from cuffwave import BeatTable, Session
    from cuffwave._input import Hints
    from cuffwave.formats.edits import Edits

app = typer.Typer()


@app.command()
def demo(output: Folder = Path("demo"), force: Force = False) -> None:
    """Run the vascular protocol on the emulated rig, and analyse it. Needs no hardware."""
    from cuffwave._ownership import require_report_replaceable
    from cuffwave.formats import read
    from cuffwave.protocols.recording.demo import record_demo

    require_report_replaceable(output, "vascular", (), overwrite=force)
    with progress_bar() as show:
        session = record_demo(output, show, overwrite=force)
    show_result(f"Recorded a virtual subject on the emulated rig: {session}")
    _analyse_and_report(read(session), output, force=force, edits=())


@app.command()
@with_hints
@with_choices
def vascular(
    file: Recording,
    output: Folder,
    choices: dict[str, Any],
    rate: Rate = None,
    events: EventsFile = None,
    edits: EditsFile = None,
    force: Force = False,
    **hints: Any,
) -> None:
    """Fit a model of the artery to each heartbeat, and write a report.

    A monitor's table of beats gives the autonomic measures alone.
    """
    from cuffwave._ownership import require_report_replaceable
    from cuffwave.formats import read
    from cuffwave.formats.beats import BeatTableError
    from cuffwave.formats.edits import recording_paths

    ignored = choices.pop("edits", None) == ()
    try:
        session = read(file, rate_hz=rate, events=events, **hints)
    except BeatTableError as error:
        from cuffwave.formats.tables.beat_table import with_events

        if unused := flags_given(choices) + ["--rate"] * (rate is not None):
            show_warning(f"{file} is a table of beats, which has no use for {', '.join(unused)}.")
        table = with_events(error.beats, file, events, cast("Hints", hints))
        _report_beats(table, load_edits(edits, [file], hints, ignored=ignored), output, force=force)
        return
    given = load_edits(edits, recording_paths(session), hints, ignored=ignored)
    require_report_replaceable(output, "vascular", given.among(session.inputs), overwrite=force)
    _analyse_and_report(session, output, force=force, edits=given, **choices)


def _report_beats(table: "BeatTable", edits: "Edits", output: Path, *, force: bool) -> None:
    from cuffwave.reports import write_vascular
    from cuffwave.reports.vascular.beat_table import in_brief
    from cuffwave.sysid import analyse_beats

    resume_collecting()
    analysis = analyse_beats(table, edits=edits)
    report = write_vascular(analysis, output, overwrite=force)
    _show(analysis.warnings, in_brief(analysis), report)


def _analyse_and_report(session: "Session", output: Path, *, force: bool, **choices: Any) -> None:
    with progress_bar() as show, search_compiled_meanwhile():
        from cuffwave.reports import write_vascular
        from cuffwave.reports.vascular.findings import in_brief
        from cuffwave.sysid import analyse

        resume_collecting()
        analysis = analyse(session, progress=lambda step, done: show(step, 0.85 * done), **choices)
        show("Writing the report", 0.85)
        report = write_vascular(analysis, output, overwrite=force)
    _show(analysis.warnings, in_brief(analysis), report)


def _show(warnings: tuple[str, ...], brief: str, report: Path) -> None:
    for warning in warnings:
        show_warning(warning)
    show_result(brief)
    show_result(f"Report: {report}")
