"""Arguments that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Recording = Annotated[
    Path, typer.Argument(metavar="FILE", help="A session, any supported recording, or its folder.")
]
Rate = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="Sampling rate, for a file that does not state one."),
]
EventsFile = Annotated[
    Path | None,
    typer.Option(
        "--events", metavar="FILE", help="Add events from a table: onset, duration, trial_type."
    ),
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace what is in the output's way, but never an input.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Subject = Annotated[
    str | None, typer.Option("--subject", metavar="CODE", help="The subject's code.")
]
DeviceName = Annotated[
    list[str],
    typer.Option(
        "--device",
        metavar="KIND:PORT",
        help="Such as cuff:sim; see `cuffwave devices`. Repeat to record several.",
    ),
]
Speed = Annotated[
    float | None,
    typer.Option("--speed", metavar="X", help="Run the port `sim` this many times as fast."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME[@S]",
        help="Give the emulator a fault after S seconds, such as leak@30 or unplug@5. "
        "An unknown name lists that kind's.",
    ),
]

_HINTS: dict[str, tuple[Any, str, str]] = {
    "labels": (str | None, "CH", "Make an event of each run of one value in this channel."),
    "label_pattern": (
        str | None,
        "PATTERN",
        "Take each file's label from its name, as in 'R_{repeat}_C_{label}.csv'.",
    ),
    "rename": (
        list[str] | None,
        "OLD=NEW",
        "Rename a channel or a label; OLD= drops it. Repeatable.",
    ),
    "encoding": (
        str | None,
        "NAME",
        "Code page of a table or an EDF file that is not Unicode, such as gbk.",
    ),
    "decimal": (str | None, "MARK", "Decimal mark of a table, . or , where 1,234 could be either."),
    "sheet": (str | None, "NAME", "Sheet of a workbook that has several."),
    "variables": (str | None, "A,B", "Arrays of a MATLAB file that are its signals."),
}


def with_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Put options in place of a command's `**hints`, which are keywords of `cuffwave.read`."""
    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "hints"]
    for name, (optional, metavar, text) in _HINTS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        kind = Annotated[optional, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)
