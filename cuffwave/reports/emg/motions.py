"""The report of a classifier of motions."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave.emg import Evaluation
from cuffwave.emg.control import HELD_DECISIONS
from cuffwave.emg.methods import METHODS
from cuffwave.learning.scores import FEWEST_PEOPLE, Score
from cuffwave.reports import figures, palette
from cuffwave.reports.emg.settings import how_tested, settings_section
from cuffwave.reports.page import Block, Facts, Figure, Page, Section, Table, Text, Warnings
from cuffwave.reports.scores import (
    confusion_figure,
    interval,
    percent,
    recordings_section,
    score_figure,
    with_interval,
    write_evaluation,
)
from cuffwave.reports.wording import listed, number, p_value

_PERS = ("trial", "window")
_MOST_DRAWN = 5
_NETWORK_COLUMNS = ("Epochs", "epochs", 1), ("Converged (%)", "convergence_probability", 100)


def write(evaluation: Evaluation, directory: str | PathLike[str], *, overwrite: bool) -> Path:
    def scores(method: str, person: str | None) -> dict[str, Any]:
        balanced = evaluation.score(method, "window", person=person, balanced=True)
        plain = {per: asdict(evaluation.score(method, per, person=person)) for per in _PERS}
        return plain | {"balanced_window": asdict(balanced)}

    def results(method: str) -> dict[str, Any]:
        return {
            **scores(method, None),
            "false_activations": asdict(evaluation.false_activations(method)),
            "onset_delay": asdict(evaluation.onset_delay(method)),
            "rejection_curve": evaluation.rejection_curve(method).to_dict("records"),
            "subjects": {person: scores(method, person) for person in evaluation.splits},
            **evaluation.networks.get(method, {}),
        }

    methods = {method: results(method) for method in evaluation.methods}
    summary: dict[str, Any] = {"methods": methods, "settings": evaluation.settings}
    page = page_of(evaluation)
    return write_evaluation(directory, "emg", page, evaluation, overwrite=overwrite, **summary)


def in_brief(evaluation: Evaluation) -> str:
    rows = [
        ("Method", "Per trial, % (95 % interval)", "Per window", "Balanced", "Moves at rest"),
        *(
            (
                method,
                *(with_interval(evaluation.score(method, per)) for per in _PERS),
                percent(evaluation.score(method, "window", balanced=True).value),
                percent(evaluation.false_activations(method).value),
            )
            for method in evaluation.methods
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    trial, window = (percent(evaluation.score(per=per).chance) for per in _PERS)
    balanced = percent(evaluation.score(per="window", balanced=True).chance)
    chance = f"Chance is {trial} % per trial, {window} % per window, and {balanced} % balanced."
    return "\n".join([*lines, f"{chance} {how_tested(evaluation.splits)}"])


def page_of(evaluation: Evaluation) -> Page:
    people, motions = len(evaluation.splits), evaluation.trials["label"].nunique()
    sections = [
        Section("What was found", list(_findings(evaluation))),
        Section("Methods", list(_methods(evaluation))),
        Section("As a controller", list(_controller(evaluation))),
        Section("People", list(_by_person(evaluation))),
        Section("Motions", list(_by_motion(evaluation))),
        Section("Confusion", list(_confusion(evaluation))),
    ]
    notes = [(method, note) for method, own in evaluation.notes.items() for note in own]
    if notes:
        caption = "Of each method's first model."
        table = Table(header=("Method", "Note"), rows=notes, caption=caption)
        sections.append(Section("What the methods chose", [table]))
    sections.append(recordings_section(evaluation.files, evaluation.splits))
    sections.append(settings_section(evaluation.settings))
    return Page(
        title="Motions from EMG",
        subtitle=f"{people} {'person' if people == 1 else 'people'} · {motions} motions",
        sections=sections,
    )


def _findings(evaluation: Evaluation) -> Iterator[Block]:
    first, rows = evaluation.methods[0], evaluation.trials
    trial, window = (evaluation.score(first, per) for per in _PERS)
    balanced = evaluation.score(first, "window", balanced=True)
    yield Facts(
        [
            (f"Accuracy per trial: {first}", f"{percent(trial.value)} %", interval(trial)),
            ("Accuracy per window", f"{percent(window.value)} %", interval(window)),
            ("Balanced, per window", f"{percent(balanced.value)} %", interval(balanced)),
            ("Chance per trial", f"{percent(trial.chance)} %", "always the commonest motion"),
            ("Trials tested", str((rows["method"] == first).sum()), "none was trained on"),
        ]
    )
    warnings = list(evaluation.warnings)
    if evaluation.shuffled:
        warnings.append("The training labels were shuffled, so every method should be at chance.")
    elif weak := [m for m in evaluation.methods if not evaluation.score(m).low > trial.chance]:
        warnings.append(f"{listed(weak)} could not be shown to do better than chance.")
    yield Warnings(warnings)
    yield Text(
        f"{how_tested(evaluation.splits)} Every step was fitted on training trials alone. "
        "A trial's decision "
        "pools its windows; a window's is what a live system would have. Intervals are 95 %, and "
        "allow for windows of one trial erring together."
    )
    if len(evaluation.splits) < FEWEST_PEOPLE:
        yield Text(f"With fewer than {FEWEST_PEOPLE} people, the intervals say nothing of others.")
    if any("repetitions" in split for split in evaluation.splits.values()):
        yield Text(
            "Repetitions of one recording share their electrodes' places. Expect less on another "
            "day; to measure that, give a later recording with --test."
        )
    wrong = rows[(rows["method"] == first) & (rows["label"] != rows["predicted"])]
    if len(wrong):
        (label, taken), count = next(iter(wrong.value_counts(["label", "predicted"]).items()))
        yield Text(
            f"The commonest mistake of {first} was “{label}” taken for “{taken}” ({count} ×)."
        )


def _methods(evaluation: Evaluation) -> Iterator[Block]:
    methods = evaluation.methods
    if len(methods) > 1 or evaluation.networks:
        yield _compared(evaluation)
    if len(methods) > 1:
        series = {f"per {per}": [evaluation.score(m, per) for m in methods] for per in _PERS}
        yield score_figure("methods", "Means over people.", methods, series)
    yield Table(header=("Method", "Summary"), rows=[(m, METHODS[m].summary) for m in methods])


def _controller(evaluation: Evaluation) -> Iterator[Block]:
    rows = []
    for method in evaluation.methods:
        delay, moves = evaluation.onset_delay(method), evaluation.false_activations(method)
        rows.append(
            (
                method,
                with_interval(evaluation.score(method, "window", balanced=True)),
                with_interval(moves) if moves.count else "no rest",
                *(number(1000 * time_s, 0) for time_s in (delay.median_s, delay.p90_s)),
                percent(delay.missed),
            )
        )
    chance = percent(evaluation.score(per="window", balanced=True).chance)
    yield Table(
        header=(
            "Method",
            "Balanced (%)",
            "False activations (%)",
            "Median delay (ms)",
            "90th percentile",
            "Missed (%)",
        ),
        rows=rows,
        numeric=range(1, 6),
        caption=f"Balanced accuracy per window counts every motion alike, and its chance is "
        f"{chance} %. False activations are windows of rest that are called a motion. The delay "
        "runs from a "
        f"trial's onset to the first of {HELD_DECISIONS} right decisions in a row; a missed trial "
        "has none. It includes the reaction to a cue, and is too short if trials begin mid-motion.",
    )
    yield from _rejection(evaluation)


def _rejection(evaluation: Evaluation) -> Iterator[Block]:
    methods, traces = evaluation.methods[:_MOST_DRAWN], []
    curves = {method: evaluation.rejection_curve(method) for method in methods}
    panels = {"accuracy": "Accuracy of those kept", "false_activations": "False activations"}
    if not evaluation.false_activations().count:
        del panels["false_activations"]
    for method, colour in palette.colours_for(methods).items():
        curve = curves[method]
        texts = [f"--reject {threshold:g}" for threshold in curve["reject"]]
        for place, column in enumerate(panels):
            x, y = (100 * curve[name].to_numpy() for name in ("rejected", column))
            shown: dict[str, Any] = {"showlegend": not place, "legendgroup": method, "text": texts}
            trace = figures.line(method, colour, x=x, y=y, mode="lines+markers", **shown)
            traces.append(figures.in_column(place, trace))
    # Or the axis of a flat curve would reach 101 or −1 %.
    share: dict[str, Any] = {"autorangeoptions": {"clipmin": -0.05, "clipmax": 100.05}}
    axes = [
        (figures.axis("Windows rejected", "%"), figures.axis(title, "%", **share))
        for title in panels.values()
    ]
    yield Figure(
        name="rejection",
        caption="The rejection curve, with every motion counting alike. Each dot is a --reject.",
        traces=traces,
        layout=figures.layout(340, **figures.columns(axes), showlegend=True),
    )
    yield Table(
        header=("--reject", "Windows rejected (%)", *(f"{title} (%)" for title in panels.values())),
        rows=[
            (f"{row['reject']:g}", *(percent(row[column]) for column in ("rejected", *panels)))
            for _, row in curves[methods[0]].iterrows()
        ],
        numeric=range(2 + len(panels)),
        caption=f"The dots of {methods[0]}.",
    )


def _compared(evaluation: Evaluation) -> Table:
    methods, (first, *others) = evaluation.methods, evaluation.methods
    header, columns = ["Method"], [list(methods)]
    for per in _PERS:
        header.append(f"Per {per} (%)")
        columns.append([with_interval(evaluation.score(method, per)) for method in methods])
        if others:
            tests = (_corrected(evaluation.p_value(m, first, per), methods) for m in others)
            header.append("p")
            columns.append([p_value(p) for p in (math.nan, *tests)])
    for title, key, factor in _NETWORK_COLUMNS if evaluation.networks else ():
        header.append(title)
        values = (evaluation.networks.get(method, {}).get(key, math.nan) for method in methods)
        columns.append([number(factor * value, 0) for value in values])
    few = len(evaluation.splits) < FEWEST_PEOPLE
    across = "trials, as the people are few" if few else "people"
    caption = (
        f"p is of a paired t-test against {first} across {across}, multiplied by the number of "
        "comparisons."
    )
    return Table(
        header=header,
        rows=list(zip(*columns, strict=True)),
        numeric=range(1, len(header)),
        caption=caption if others else "",
    )


def _corrected(p: float, methods: Sequence[str]) -> float:
    return p if math.isnan(p) else min(1.0, p * (len(methods) - 1))


def _by_person(evaluation: Evaluation) -> Iterator[Block]:
    def score(method: str, per: str, name: str) -> Score:
        return evaluation.score(method, per, person=name)

    yield from _breakdown("by-subject", list(evaluation.splits), evaluation.methods, score)


def _by_motion(evaluation: Evaluation) -> Iterator[Block]:
    """Chance is that of guessing among the motions."""
    names = list(evaluation.trials["label"].unique())

    def score(method: str, per: str, name: str) -> Score:
        return replace(evaluation.score(method, per, label=name), chance=1 / len(names))

    yield from _breakdown("by-label", names, evaluation.methods, score)


def _breakdown(
    figure: str, names: list[str], methods: Sequence[str], score: Callable[[str, str, str], Score]
) -> Iterator[Block]:
    """A chart, and a table of the same numbers."""
    methods = methods[:_MOST_DRAWN]
    series = {method: [score(method, "window", name) for name in names] for method in methods}
    yield score_figure(figure, "Accuracy per window.", names, series)
    yield Table(
        header=["", *methods, "Chance", f"Per trial: {methods[0]}"],
        rows=[
            [
                name,
                *(with_interval(series[method][row]) for method in methods),
                percent(series[methods[0]][row].chance),
                percent(score(methods[0], "trial", name).value),
            ]
            for row, name in enumerate(names)
        ],
        numeric=range(1, len(methods) + 3),
        caption="The chart's accuracy per window, in percent. Only the last column is per trial.",
    )


def _confusion(evaluation: Evaluation) -> Iterator[Block]:
    for index, method in enumerate(evaluation.methods[:_MOST_DRAWN]):
        for per in _PERS[: 1 if index else None]:
            rows = evaluation.trials if per == "trial" else evaluation.windows
            rows = rows[rows["method"] == method]
            caption = f"{method}, per {per}, all people together."
            yield confusion_figure(
                f"confusion-{index}-{per}", caption, rows["label"], rows["predicted"]
            )
