"""The report of an EEG evaluation."""

from collections.abc import Iterator
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave.eeg import Evaluation
from cuffwave.eeg.filters import FILTERS
from cuffwave.eeg.methods import BEFORE_CUE, MAP, MOTOR, get_method, published_name
from cuffwave.eeg.performance import Performance
from cuffwave.eeg.settings import REST
from cuffwave.learning.scores import Score
from cuffwave.reports.eeg.plots import coupling, rhythm, roc_figure
from cuffwave.reports.page import Block, Facts, Page, Section, Table, Text, Warnings
from cuffwave.reports.scores import (
    confusion_figure,
    interval,
    percent,
    recordings_section,
    score_figure,
    with_interval,
    write_evaluation,
)
from cuffwave.reports.wording import listed, number

_SHUFFLED = "The labels were shuffled, so every figure should be at chance."
_COLUMNS = (
    "Early (%)",
    "Chance (%)",
    "Window AUC",
    "Events found (%)",
    "Chance (%)",
    "False windows (%)",
)


def write_eeg(
    evaluation: Evaluation, directory: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write report.html, summary.json and trials.csv, all or none.

    Parameters
    ----------
    evaluation : Evaluation
        From `eeg.evaluate`.
    directory : path
        The folder to write. An earlier report of this kind there is replaced.
    overwrite : bool, default False
        Replace its main files even if they were changed. An input is never replaced.

    Returns
    -------
    Path
        That of report.html.

    Examples
    --------
    >>> from cuffwave.eeg import evaluate
    >>> from cuffwave.simulation.eeg import simulate_eeg
    >>> small = {"names": ["C3", "Cz", "C4"], "rate_hz": 100}
    >>> first, second = (simulate_eeg(6, seed=seed, **small) for seed in (1, 2))
    >>> write_eeg(evaluate(first, test=second), "results").as_posix()
    'results/report.html'
    """

    def scores(method: str, person: str | None) -> dict[str, Any]:
        own = evaluation.performance(method, subject=person).scores()
        return {name: asdict(score) for name, score in own.items()}

    def results(method: str) -> dict[str, Any]:
        people = {person: scores(method, person) for person in evaluation.performances[method]}
        return {**scores(method, None), "subjects": people}

    summary = {
        "methods": {method: results(method) for method in evaluation.methods},
        "controls": {control: results(control) for control in evaluation.controls},
        "bands_hz": {person: each.band_hz for person, each in evaluation.pictures.items()},
        "settings": asdict(evaluation.settings),
        "periods_s": {
            person: {"control": (each.start_s, each.end_s), "rebound": each.rebound_s}
            for person, each in evaluation.control_periods.items()
        },
        "others": evaluation.others,
    }
    return write_evaluation(
        directory, "eeg", page_of(evaluation), evaluation, overwrite=overwrite, **summary
    )


def page_of(evaluation: Evaluation) -> Page:
    sections = [
        Section("What was found", list(_findings(evaluation))),
        Section("Methods and controls", list(_methods(evaluation))),
        Section("Movement or rest", list(_movement(evaluation))),
        Section("People", list(_people(evaluation))),
        Section("Beta rhythm", rhythm(evaluation.pictures)),
        Section("Coupling", coupling(evaluation.pictures, evaluation.settings.classes)),
        recordings_section(evaluation.files, evaluation.splits),
    ]
    return Page(title="Movement from EEG", subtitle=listed([*evaluation.splits]), sections=sections)


def in_brief(evaluation: Evaluation) -> str:
    lines = [*[_SHUFFLED] * evaluation.shuffled, f"Read from {_periods(evaluation)}."]
    lines += [_others(evaluation)] if evaluation.others else []
    names, (early, last) = (*evaluation.methods, *evaluation.controls), _delays(evaluation)
    for name, (title, own) in zip(names, _rows(evaluation), strict=True):
        side = (
            f"{title}: {evaluation.settings.task} {percent(own.side.value)} % ({_note(own.side)})"
        )
        if not _is_confirmed(evaluation, name):
            lines.append(side)
        else:
            lines += [
                f"{side}, confirmed at {last}",
                f"  early, at {early}: {percent(own.early_side.value)} % ({_note(own.early_side)})",
            ]
        if own.auc.count:
            lines.append(
                f"  movement or rest: window AUC {_auc(own.auc)}; events found "
                f"{percent(own.events.value)} % ({_note(own.events)}) at "
                f"{percent(own.false_positives.value)} % false windows"
            )
    return "\n".join(lines)


def _rows(evaluation: Evaluation) -> list[tuple[str, Performance]]:
    return [
        (name if name in evaluation.methods else f"control: {name}", evaluation.performance(name))
        for name in (*evaluation.methods, *evaluation.controls)
    ]


def _auc(score: Score) -> str:
    return f"{number(score.value, 2)} ({number(score.low, 2)} to {number(score.high, 2)})"


def _note(score: Score) -> str:
    return f"{interval(score)}; chance {percent(score.chance)}"


def _header(evaluation: Evaluation, first: str) -> list[str]:
    return [first, f"{evaluation.settings.task.capitalize()} (%)", *_COLUMNS]


def _periods(evaluation: Evaluation) -> str:
    return "; or ".join(dict.fromkeys(map(str, evaluation.control_periods.values())))


def _is_confirmed(evaluation: Evaluation, name: str) -> bool:
    """Whether this method or control reads the rebound. A control follows the first method."""
    method = get_method(name if name in evaluation.methods else evaluation.methods[0])
    return method.reads_rebound and name != BEFORE_CUE and evaluation.settings.rebound_s != ()


def _delays(evaluation: Evaluation) -> tuple[str, str]:
    """Of the early decision, and of the confirmed one."""
    periods = evaluation.control_periods.values()
    early, last = ({p.end_s for p in periods}, {max((p.end_s, *p.rebound_s)) for p in periods})
    first, second = (" or ".join(f"{s:g}" for s in sorted(each)) for each in (early, last))
    return f"{first} s", f"{second} s"


def _cells(own: Performance) -> list[str]:
    stage_1 = (
        _auc(own.auc),
        with_interval(own.events),
        percent(own.events.chance),
        with_interval(own.false_positives),
    )
    return [
        with_interval(own.side),
        with_interval(own.early_side),
        percent(own.side.chance),
        *(stage_1 if own.auc.count else ["–"] * len(stage_1)),
    ]


def _findings(evaluation: Evaluation) -> Iterator[Block]:
    method, people = evaluation.methods[0], len(evaluation.splits)
    own, asked = evaluation.performance(method), evaluation.settings.false_positive_percent
    task, (early, last) = evaluation.settings.task.capitalize(), _delays(evaluation)
    sides = [(f"{task}, at {early}", own.early_side)]
    if _is_confirmed(evaluation, method):
        sides = [(f"{task}, confirmed at {last}", own.side), (f"Early, at {early}", own.early_side)]
    yield Facts(
        [
            *((name, f"{percent(score.value)} %", _note(score)) for name, score in sides),
            (
                "Movement: window AUC",
                number(own.auc.value, 2),
                f"{number(own.auc.low, 2)} to {number(own.auc.high, 2)}; chance 0.50",
            ),
            ("Events found", f"{percent(own.events.value)} %", _note(own.events)),
            (
                "False windows",
                f"{percent(own.false_positives.value)} %",
                f"{interval(own.false_positives)}; set for {asked:g}",
            ),
        ]
    )
    yield Warnings([*[_SHUFFLED] * evaluation.shuffled, *evaluation.warnings])
    splits = listed(list(dict.fromkeys(evaluation.splits.values())))
    yield Text(
        f"These are for the method {method}{f', as means of {people} people' * (people > 1)}, "
        f"tested {splits}. Bands, classifiers and thresholds come from the training part alone. "
        f"Trials are read from {_periods(evaluation)}. Ranges are 95 % intervals."
    )
    if evaluation.others:
        yield Text(f"{_others(evaluation)} No one is among their own others.")


def _others(evaluation: Evaluation) -> str:
    counts = " or ".join(map(str, sorted({len(each) for each in evaluation.others.values()})))
    return f"The default starts from {counts} other {'person' if counts == '1' else 'people'}."


def _methods(evaluation: Evaluation) -> Iterator[Block]:
    rows = _rows(evaluation)
    yield Text(
        "The controls are trained and tested like a method, on signals that should not know what "
        "the body does. Frontal channels below 4 Hz show where the eyes go, and occipital channels "
        f"that a cue was seen; both are read in the same windows as {evaluation.methods[0]}. The "
        "signal before the cue shows whether the next cue can be foreseen. The early figure leaves "
        "out the rebound, which the other methods never read."
    )
    yield Table(
        header=_header(evaluation, "Method"),
        rows=[[name, *_cells(own)] for name, own in rows],
        numeric=range(1, 8),
    )
    yield score_figure(
        "left-or-right",
        f"{evaluation.settings.task.capitalize()}: over all movement trials, the same without the "
        "rebound, and over those in which stage 1 fired.",
        [name for name, _ in rows],
        {
            "all movements": [own.side for _, own in rows],
            "early": [own.early_side for _, own in rows],
            "those detected": [own.side_when_detected for _, own in rows],
        },
        rows[0][1].side.chance,
    )
    if len(classes := evaluation.settings.classes) > 2:
        trials = evaluation.trials
        cued = trials[(trials["method"] == evaluation.methods[0]) & (trials["label"] != REST)]
        cued = cued.sort_values("label", key=lambda labels: labels.map(classes.index))
        caption = f"What {evaluation.methods[0]} took each movement for."
        yield confusion_figure("confusion", caption, cued["label"], cued["side"])
    grid = {each: [published_name(base, each) for base in (MAP, MOTOR)] for each in FILTERS}
    if sum(name in evaluation.methods for names in grid.values() for name in names) > 1:
        yield Table(
            caption="The study's table: accuracy in %, by filter and feature set",
            header=["Filter", "Whole CMI map", "Motor vector"],
            rows=[
                [
                    each.upper() if each == "imf" else each.capitalize(),
                    *(
                        with_interval(evaluation.performance(name).side)
                        if name in evaluation.methods
                        else "not run"
                        for name in names
                    ),
                ]
                for each, names in grid.items()
            ],
            numeric=(1, 2),
        )


def _movement(evaluation: Evaluation) -> Iterator[Block]:
    periods = {f"{p.start_s:g} to {p.end_s:g} s": 0 for p in evaluation.control_periods.values()}
    first = evaluation.performance(evaluation.methods[0])
    yield Text(
        f"An event is found if any 1 s window of its control period ({listed([*periods])} after "
        "the cue) fires. False windows are those that fire elsewhere in the epoch, which starts "
        "3 s before the cue. An event has several windows, so false ones find many. Its chance "
        "level is measured: how often one of as many windows in a row fires at rest. The AUC "
        "compares single windows of the control period with those of rest, and its chance is 0.50. "
        f"With {evaluation.methods[0]}, "
        f"{with_interval(first.rest_firing)} % of all windows of rest fire."
    )
    yield roc_figure(evaluation)


def _people(evaluation: Evaluation) -> Iterator[Block]:
    method, trials = evaluation.methods[0], evaluation.trials
    cued = trials[(trials["method"] == method) & (trials["label"] != REST)]
    yield Table(
        caption=f"Each person, with {method}",
        header=_header(evaluation, "Person"),
        rows=[[person, *_cells(own)] for person, own in evaluation.performances[method].items()],
        numeric=range(1, 8),
    )
    jumps = (
        f"an EOG or frontal channel jumps by more than {evaluation.settings.eye_uv:g} µV within "
        "0.2 s"
    )
    if evaluation.settings.drop_eyes:
        yield Text(f"Windows in which {jumps} were left out, as having eye movement.")
        return
    shares = cued.groupby("subject", sort=False)["eye_movement"].mean()
    each = [
        f"{name} {100 * share:.0f} %" if share >= 0 else f"{name} unknown"
        for name, share in shares.items()
    ]
    yield Text(
        f"A window has eye movement if {jumps}. Of the windows in the control period, that is: "
        f"{'; '.join(each)}. --drop-eyes leaves them out."
    )
