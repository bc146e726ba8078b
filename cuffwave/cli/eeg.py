"""Commands that detect movement in EEG, and tell which it is."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cuffwave import InputError
from cuffwave.cli import classifiers
from cuffwave.cli.classifiers import Events, Recordings
from cuffwave.cli.options import Force, Rate, Recording, option, with_hints
from cuffwave.cli.terminal import progress_bar, show_result

if TYPE_CHECKING:
    from cuffwave import Session

app = typer.Typer(
    help="Detect movement in EEG, and tell left from right, or any movements apart.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.h5", help="From `cuffwave eeg train`.")]
Left = Annotated[str | None, option("LABEL", "The events of the left hand. [default: left]")]
Right = Annotated[str | None, option("LABEL", "The events of the right hand. [default: right]")]
Rest = Annotated[
    str | None, option("LABEL", "The events of rest. [default: rest, or else before each cue]")
]
Classes = Annotated[
    str | None,
    option("A,B,C", "The movements' labels, such as left,right,feet. [default: left,right]"),
]
Others = Annotated[
    list[Path] | None,
    option("FOLDER", "Other people's recordings, to start from; repeat for each folder or file."),
]
Band = Annotated[
    str | None, option("A:B", "The beta band in Hz, for the published methods. [default: found]")
]
Control = Annotated[
    str | None, option("A:B", "The control period, in s after the cue. [default: 0.5:4]")
]
Rebound = Annotated[
    str | None,
    option("A:B", "The rebound, in s after the cue, or none. [default: 0.5:2.5 after the trial]"),
]
FalsePositives = Annotated[
    float | None, option("PERCENT", "Of windows, which sets the threshold. [default: 10]")
]
EyeSize = Annotated[
    float | None, option("UV", "The jump in 0.2 s that counts as an eye movement. [default: 100]")
]
DropEyes = Annotated[bool, typer.Option("--drop-eyes", help="Leave out windows with eye movement.")]
Exclude = Annotated[list[str] | None, option("CH", "Leave this channel out; repeat for each.")]

_METHODS = (
    "default, csp, tangent, cmi, cmi-motor or beta-rebound; another filter as in cmi:morlet or "
    "cmi:imf"
)


@app.command()
@with_hints
def train(
    context: typer.Context,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="Sessions, recordings or folders; none will do with --others."
        ),
    ] = None,
    output: Annotated[Path | None, option("MODEL.h5", "To write.", "--output", "-o")] = None,
    add_to: Annotated[
        Path | None, option("MODEL.h5", "Add the files to this model; in place, without -o.")
    ] = None,
    method: Annotated[str | None, option("NAME", f"{_METHODS}.")] = None,
    left: Left = None,
    right: Right = None,
    rest: Rest = None,
    classes: Classes = None,
    others: Others = None,
    band: Band = None,
    control: Control = None,
    rebound: Rebound = None,
    false_positives: FalsePositives = None,
    eye_uv: EyeSize = None,
    drop_eyes: DropEyes = False,
    exclude: Exclude = None,
    rate: Rate = None,
    events: Events = None,
    force: Force = False,
    **hints: Any,
) -> None:
    """Learn one person's movements: of the left and right hand, or any --classes."""
    if not (files or others):
        raise InputError("There is nothing to learn from. Give recordings, or --others FOLDER.")
    if not (target := output or add_to):
        raise InputError("There is nowhere to put the model. Give -o MODEL.h5, or --add-to.")
    choices, overwrite = _settings(context.params), force or not output
    with progress_bar() as show:
        show("Training", 0.0)
        sessions = classifiers.read_for_training(
            files or (), target, rate, events, hints, overwrite=overwrite
        )
        choices["others"] = _read_others(others, target, rate, hints)
        from cuffwave import eeg

        model = eeg.train(sessions, method=method, add_to=add_to, **choices)
    model.save(target, overwrite=overwrite)
    show_result(str(model))
    show_result(f"Wrote {target}")


@app.command()
@with_hints
def predict(
    model: ModelFile,
    file: Recording,
    output: classifiers.DecisionsFile,
    per: Annotated[str, option("WHAT", "window or trial.")] = "window",
    left: Annotated[str | None, option("LABEL", "Trials, if not named as in training.")] = None,
    right: Annotated[str | None, option("LABEL", "Likewise.")] = None,
    rest: Annotated[str | None, option("LABEL", "Likewise.")] = None,
    rate: Rate = None,
    events: Events = None,
    force: Force = False,
    **hints: Any,
) -> None:
    """Say whether each window or trial of a recording is rest, or which movement."""
    choices: dict[str, Any] = {"per": per, "left": left, "right": right, "rest": rest}
    classifiers.run_predict("eeg", model, file, output, rate, events, hints, force=force, **choices)


@app.command()
@with_hints
def evaluate(
    context: typer.Context,
    files: Recordings,
    output: classifiers.ReportFolder,
    test: classifiers.HeldOut = None,
    methods: Annotated[
        list[str] | None, option("NAME", f"{_METHODS}; or all. Repeat to compare.", "--method")
    ] = None,
    left: Left = None,
    right: Right = None,
    rest: Rest = None,
    classes: Classes = None,
    others: Others = None,
    no_calibration: Annotated[
        bool, typer.Option("--no-calibration", help="Train the default on --others alone.")
    ] = False,
    band: Band = None,
    control: Control = None,
    rebound: Rebound = None,
    false_positives: FalsePositives = None,
    eye_uv: EyeSize = None,
    drop_eyes: DropEyes = False,
    exclude: Exclude = None,
    shuffle_labels: classifiers.ShuffleLabels = False,
    rate: Rate = None,
    events: Events = None,
    force: Force = False,
    **hints: Any,
) -> None:
    """Measure both stages on runs that were not trained on, and write a report."""
    choices = _settings(context.params)
    choices |= {"methods": methods or "default", "shuffle_labels": shuffle_labels}
    choices |= {
        "others": _read_others(others, output, rate, hints),
        "calibrate": not no_calibration,
    }
    classifiers.run_evaluate(
        "eeg", files, test, output, rate, events, hints, force=force, **choices
    )


def _read_others(
    paths: list[Path] | None, output: Path, rate: float | None, hints: Any
) -> list["Session"]:
    if not paths:
        return []
    from cuffwave._ownership import require_apart
    from cuffwave.formats.files import inputs_of, list_recordings, read_each

    listed = list_recordings(paths, None, hints)
    require_apart([output], inputs_of(listed))
    return list(read_each(listed, rate, hints))


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `eeg.train`, from the options that `train` and `evaluate` share."""
    return {name: given[name] for name in ("left", "right", "rest", "classes", "eye_uv")} | {
        "band_hz": _span("--band", given["band"]),
        "control_s": _span("--control", given["control"]),
        "rebound_s": () if given["rebound"] == "none" else _span("--rebound", given["rebound"]),
        "false_positive_percent": given["false_positives"],
        "drop_eyes": given["drop_eyes"] or None,
        "exclude": given["exclude"] or None,
    }


def _span(flag: str, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    start, _, end = text.partition(":")
    try:
        return float(start), float(end)
    except ValueError:
        raise InputError(f"{flag} cannot be {text!r}. Give two numbers as A:B.") from None


@app.command()
def live(
    model: classifiers.ModelFile,
    device: classifiers.OneDevice,
    to: classifiers.Outputs = None,
    seconds: classifiers.Seconds = None,
    speed: classifiers.Speed = 1.0,
    seed: classifiers.Seed = 0,
    names: classifiers.Names = None,
    reject: classifiers.Reject = 0.0,
    vote: classifiers.Vote = 1,
    confirm: Annotated[
        bool,
        typer.Option("--confirm", help="Add an early and a confirmed line for each movement."),
    ] = False,
) -> None:
    """Recognise motions as they are made, and send each decision as a line of JSON."""
    choices: dict[str, Any] = {
        "seconds": seconds,
        "reject": reject,
        "vote": vote,
        "confirm": confirm,
    }
    classifiers.run_live("eeg", model, device, to, names, speed=speed, seed=seed, **choices)
