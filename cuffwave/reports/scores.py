"""Accuracies in words, figures and files, for EMG and EEG alike."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._version import __version__
from cuffwave.learning.evaluation import BaseEvaluation
from cuffwave.learning.people import FileNames
from cuffwave.learning.scores import Score
from cuffwave.reports import figures, palette, provenance
from cuffwave.reports.folder import write_report
from cuffwave.reports.page import Figure, Page, Section, Spec, Table
from cuffwave.reports.wording import listed, number

_MOST_FILES = 12


def percent(share: float) -> str:
    return number(100 * share)


def interval(score: Score) -> str:
    return f"{percent(score.low)} to {percent(score.high)}"


with_interval = Score.in_percent


def score_figure(
    name: str,
    caption: str,
    rows: Sequence[str],
    series: Mapping[str, Sequence[Score]],
    chance: float | None = None,
) -> Figure:
    """A row for each name in `rows`, with a dot and its interval for each series.

    Without one `chance` for all, each dot has a mark at its own.
    """
    traces: list[Spec] = []
    marks = []
    for index, (label, colour) in enumerate(palette.colours_for(series).items()):
        value, low, high = 100 * np.array([(s.value, s.low, s.high) for s in series[label]]).T
        bars = {"array": high - value, "arrayminus": value - low, "width": 0, "thickness": 1.5}
        offset = 0.6 * ((index + 0.5) / len(series) - 0.5)
        y = np.arange(len(rows)) + offset
        traces.append(figures.points(label, colour, x=value, y=y, error_x=bars, hoverinfo="x+name"))
        marks += [(100 * score.chance, at) for score, at in zip(series[label], y, strict=True)]
    if chance is None:
        x, y = np.array(marks).T
        traces.append(figures.points("chance", palette.GREY, symbol="line-ns-open", x=x, y=y))
    else:
        ends = [-0.5, len(rows) - 0.5]
        traces.append(
            figures.line("chance", palette.GREY, width_px=1, x=[100 * chance] * 2, y=ends)
        )
    axes = figures.axis("Accuracy", "%", range=(0, 101)), _categories("", rows, reverse=True)
    height_px = 110 + len(rows) * (14 + 8 * len(series))
    layout = figures.layout(max(200, height_px), **figures.columns([axes]), showlegend=True)
    return Figure(name=name, caption=caption, traces=traces, layout=layout)


def confusion_figure(name: str, caption: str, truth: pd.Series, predicted: pd.Series) -> Figure:
    """Each row shows, in percent, what one true label was taken for."""
    rows = list(dict.fromkeys(truth))
    columns = list(dict.fromkeys([*rows, *predicted]))
    counts = pd.crosstab(truth, predicted).reindex(index=rows, columns=columns, fill_value=0)
    shares = 100 * counts.to_numpy() / counts.to_numpy().sum(axis=1, keepdims=True)
    cells = {
        "type": "heatmap",
        "z": shares,
        "text": [[f"{share:.0f}" if share >= 0.5 else "" for share in row] for row in shares],
        "texttemplate": "%{text}",
        "colorscale": ((0, "#f7f9fb"), (0.15, "#cfe3f1"), (1, "#17457a")),
        "zmin": 0,
        "zmax": 100,
        "xgap": 1,
        "ygap": 1,
        "hovertemplate": "%{z:.1f} %<extra></extra>",
        "colorbar": {"title": {"text": "%"}, "thickness": 12, "outlinewidth": 0},
    }
    axes = _categories("Taken for", columns), _categories("True", rows, reverse=True)
    layout = figures.layout(max(300, 190 + 28 * len(rows)), **figures.columns([axes]))
    return Figure(name=name, caption=caption, traces=[cells], layout=layout)


def _categories(title: str, names: Sequence[str], *, reverse: bool = False) -> Spec:
    ends = [-0.5, len(names) - 0.5]
    return figures.axis(
        title,
        tickvals=list(range(len(names))),
        ticktext=[figures.literal(name) for name in names],
        range=ends[::-1] if reverse else ends,
        showgrid=False,
    )


def recordings_section(files: Mapping[str, FileNames], splits: Mapping[str, str]) -> Section:
    rows = [
        (person, listed(own["training"], _MOST_FILES), _tested(own["test"]) or splits[person])
        for person, own in files.items()
    ]
    return Section("Recordings", [Table(header=("Person", "Trained on", "Tested"), rows=rows)])


def _tested(names: Sequence[str]) -> str:
    return f"on {listed(names, _MOST_FILES)}" if names else ""


def write_evaluation(
    directory: str | PathLike[str],
    kind: str,
    page: Page,
    evaluation: BaseEvaluation,
    *,
    overwrite: bool,
    **results: Any,
) -> Path:
    """Write report.html, trials.csv and summary.json, all or none; return the report's path."""
    summary = {"format_version": 1, "cuffwave_version": __version__, **results}
    summary |= {k: getattr(evaluation, k) for k in ("splits", "files", "shuffled", "warnings")}
    files, inputs = {"trials.csv": evaluation.trials}, evaluation.inputs
    given = provenance.of_events(evaluation.events)
    return write_report(
        directory, kind, page, summary, files, inputs=inputs, overwrite=overwrite, provenance=given
    )
