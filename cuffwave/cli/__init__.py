"""The ``cuffwave`` command. Commands import what they need when they run, so help is quick."""

import sys
import warnings
from typing import Annotated

import typer

import cuffwave
from cuffwave.cli import (
    blood_pressure,
    console,
    devices,
    eeg,
    emg,
    figures,
    files,
    protocols,
    recording,
    study,
    vascular,
)
from cuffwave.cli.compiling import announce_compiling
from cuffwave.cli.process import tune_process
from cuffwave.cli.terminal import show_error, show_warning

app = typer.Typer(
    help="Record physiology experiments and identify the artery beat by beat. "
    "A research tool, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(vascular.app)
app.add_typer(study.app)
app.add_typer(figures.app)
app.add_typer(blood_pressure.app)
app.add_typer(emg.app, name="emg")
app.add_typer(eeg.app, name="eeg")
app.add_typer(files.app)
app.add_typer(recording.app)
app.add_typer(console.app)
app.add_typer(protocols.app, name="protocol")
app.add_typer(devices.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cuffwave {cuffwave.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with status 2 and one message."""
    if arguments is None:  # the process is ours
        tune_process("".join(sys.argv[1:2]))
        announce_compiling()
    with warnings.catch_warnings():
        for about_code in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", about_code)
        warnings.simplefilter("always", cuffwave.DataWarning)
        warnings.showwarning = lambda message, *_, **__: show_warning(str(message))
        try:
            app(arguments, prog_name="cuffwave")
        except cuffwave.InputError as error:
            show_error(str(error))
            sys.exit(2)
