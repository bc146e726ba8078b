"""The command that analyses many recordings as one study."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cuffwave.cli.analysis_options import Folder, with_choices
from cuffwave.cli.options import Force, Rate, with_hints
from cuffwave.cli.terminal import progress_bar, show_note, show_result, show_warning

app = typer.Typer()


@app.command()
@with_hints
@with_choices
def study(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Recordings, or folders. A design needs none."),
    ] = None,
    *,
    output: Folder,
    design: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of recording, subject, group, visit and more; or a participants.tsv.",
        ),
    ] = None,
    covariates: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The design's columns to adjust for, or none. [default: all that are sound]",
        ),
    ] = None,
    repeats_apart: Annotated[
        bool, typer.Option("--repeats-apart", help="Keep the repeats of a phase apart.")
    ] = False,
    choices: dict[str, Any],
    rate: Rate = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Cores to use. [default: all]")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Work on this Dask cluster, which must see the files."
        ),
    ] = None,
    reports: Annotated[bool, typer.Option(help="Write each recording's own report.")] = True,
    figures: Annotated[
        bool | None, typer.Option(help="Draw the figures for print. [default: with a design]")
    ] = None,
    force: Force = False,
    **hints: Any,
) -> None:
    """Analyse many recordings, compare phases, groups and visits, and write one report."""
    from cuffwave._ownership import require_report_replaceable
    from cuffwave.sysid.study.analysis import plan_study

    hints = {name: value for name, value in hints.items() if value}
    choices |= {"repeats_apart": True} if repeats_apart else {}
    wanted = None if covariates is None else _names(covariates)
    inputs = plan_study(files or None, design, wanted, hints).inputs()
    require_report_replaceable(output, "study", inputs, overwrite=force)
    with progress_bar() as show:
        from cuffwave.reports import recording_report, write_study
        from cuffwave.reports.study.findings import about_recordings, in_brief
        from cuffwave.sysid import analyse_study
        from cuffwave.sysid.linear.search import compile_ahead

        compile_ahead()  # once for all workers, which could not say that they compile
        found = analyse_study(
            files or None,
            design=design,
            covariates=wanted,
            cache=output / ".cache",
            jobs=jobs,
            scheduler=scheduler,
            rate_hz=rate,
            hints=hints,
            report=recording_report if reports else None,
            progress=lambda step, done: show(step, 0.97 * done),
            **choices,
        )
        show("Writing the report", 0.97)
        report = write_study(found, output, overwrite=force, figures=figures)
    if edited := [
        name for name, each in found.accounts.items() if each["checksums"]["edits_sha256"]
    ]:
        some = ", ".join(edited[:5]) + f" and {len(edited) - 5} more" * (len(edited) > 5)
        show_note(f"Used the edits files of {some} (--no-edits ignores them).")
    for name, cause in found.failures.items():
        show_warning(cause if cause.startswith(name) else f"{name}: {cause}")
    for warning in (*about_recordings(found), *found.warnings):
        show_warning(warning)
    show_result(in_brief(found))
    show_result(f"Report: {report}")


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    return [name for name in names if name and name.casefold() != "none"]
