"""The options that `vascular` and `study` share."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from cuffwave import InputError
from cuffwave.cli.options import option
from cuffwave.cli.terminal import show_note

if TYPE_CHECKING:
    from cuffwave._input import Hints
    from cuffwave.formats.edits import Edits

Folder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the report and tables.")
]
EditsFile = Annotated[
    Path | None,
    typer.Option(
        "--edits",
        metavar="FILE",
        help="A table of corrections: onset, duration, action, label. [default: NAME_edits.tsv]",
    ),
]
NoEdits = Annotated[
    bool, typer.Option("--no-edits", help="Ignore the NAME_edits.tsv beside a recording.")
]


def load_edits(
    path: Path | None, recording: Iterable[Path], hints: dict[str, Any], *, ignored: bool
) -> "Edits":
    """Read the edits that the flags ask for, and say which file they are from."""
    from cuffwave.formats.edits import find_edits

    if path and ignored:
        raise InputError("--edits and --no-edits contradict each other. Give one of them.")
    edits = find_edits(() if ignored else path, recording, cast("Hints", hints))
    if edits.path:
        found = "" if path else ", found beside the recording (--no-edits ignores it)"
        show_note(f"Using {len(edits)} edit{'s' * (len(edits) != 1)} from {edits.path}{found}.")
    return edits


def _choices(
    proximal: Annotated[str | None, option("CH", "The pulse nearer the heart.")] = None,
    distal: Annotated[
        str | None,
        option("CH", "The pulse farther away. Without one, only manoeuvres are measured."),
    ] = None,
    ecg: Annotated[
        str | None, option("CH", "The ECG. Without one, the pulse gives the beats.")
    ] = None,
    breathing: Annotated[
        str | None, option("CH", "Breathing, a second input to the baroreflex's ARX model.")
    ] = None,
    method: Annotated[
        str, option("NAME", "upstroke; stable: each model alone; published: the study's.")
    ] = "upstroke",
    criterion: Annotated[str | None, option("NAME", "mdl, mdl-matlab or aic.")] = None,
    na: Annotated[str | None, option("A:B", "Poles to try, or one number. [default: 1:6]")] = None,
    nb: Annotated[str | None, option("A:B", "Input terms to try. [default: 1:8]")] = None,
    nk: Annotated[
        str | None, option("A:B", "Delays to try, in samples. [default: 0 to 120 ms]")
    ] = None,
    fit_rate: Annotated[float | None, option("HZ", "Rate of the models. [default: 50]")] = None,
    min_fit: Annotated[float, option("PERCENT", "Reject beats that fit worse.")] = 60.0,
    lag_ms: Annotated[
        float | None, option("MS", "The distal pulse's lag. [default: detected]")
    ] = None,
    inverted: Annotated[
        str, option("WHICH", "Pulses that are upside down: auto, none, proximal, distal or both.")
    ] = "auto",
    distance_cm: Annotated[
        float | None, option("CM", "Between the two pulses, for the pulse wave velocity.")
    ] = None,
    no_edits: NoEdits = False,
) -> dict[str, Any]:
    return {
        "proximal": proximal,
        "distal": distal,
        "ecg": ecg,
        "breathing": breathing,
        "method": method,
        "criterion": criterion,
        "na": _orders("--na", na),
        "nb": _orders("--nb", nb),
        "nk": _orders("--nk", nk),
        "fit_rate_hz": fit_rate,
        "min_fit_percent": min_fit,
        "lag_ms": lag_ms,
        "inverted": inverted,
        "distance_cm": distance_cm,
    } | ({"edits": ()} if no_edits else {})


def flags_given(choices: dict[str, Any]) -> list[str]:
    """The flags whose choices are not the defaults, but for --no-edits, which comes last."""
    flags = zip(inspect.signature(_choices).parameters, _choices().items(), strict=False)
    return [f"--{flag.replace('_', '-')}" for flag, (key, usual) in flags if choices[key] != usual]


def with_choices(command: Callable[..., None]) -> Callable[..., None]:
    """Put these options in place of a command's `choices`, which gets the keywords of `analyse`."""
    shared = inspect.signature(_choices).parameters
    parameters = [
        parameter
        for name, own in inspect.signature(command).parameters.items()
        for parameter in (
            [each.replace(kind=own.kind) for each in shared.values()]
            if name == "choices"
            else [own]
        )
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        choices = _choices(**{name: given.pop(name) for name in shared})
        command(choices=choices, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _orders(flag: str, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    lowest, colon, highest = text.partition(":")
    try:
        return int(lowest), int(highest if colon else lowest)
    except ValueError:
        raise InputError(
            f"{flag} cannot be {text!r}. Give one number, such as 3, or a range, such as 1:6."
        ) from None
