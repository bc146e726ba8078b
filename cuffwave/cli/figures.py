"""The command that draws a report's figures for print."""

from pathlib import Path
from typing import Annotated

import typer

from cuffwave.cli.options import Force
from cuffwave.cli.terminal import progress_bar, show_result

app = typer.Typer()


@app.command()
def figures(
    report: Annotated[Path, typer.Argument(metavar="REPORT_FOLDER", help="A report's folder.")],
    width: Annotated[
        str, typer.Option(metavar="single|double|MM", help="85 mm, 180 mm, or a width in mm.")
    ] = "double",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="[default: REPORT_FOLDER/figures]"),
    ] = None,
    force: Force = False,
) -> None:
    """Write every figure of a report as PDF, SVG and PNG, at a journal's column width."""
    with progress_bar() as show:
        from cuffwave.reports import write_figures

        folder = write_figures(report, output, width=width, overwrite=force, progress=show)
    show_result(f"Figures and captions: {folder}")
