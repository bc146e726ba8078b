"""The report of a regression: how closely angles or forces are followed."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from cuffwave._version import __version__
from cuffwave.emg import TargetEvaluation
from cuffwave.reports import figures, palette, provenance
from cuffwave.reports.emg.settings import how_tested, settings_section
from cuffwave.reports.folder import write_report
from cuffwave.reports.page import Block, Facts, Figure, Page, Section, Table, Text, Warnings
from cuffwave.reports.scores import recordings_section
from cuffwave.reports.wording import number

_SHOWN_WINDOWS = 2400


def write(evaluation: TargetEvaluation, directory: str | PathLike[str], *, overwrite: bool) -> Path:
    summary = {"format_version": 1, "cuffwave_version": __version__, "r2": evaluation.r2}
    summary |= {k: getattr(evaluation, k) for k in ("settings", "splits", "files", "warnings")}
    files, inputs = {"targets.csv": evaluation.scores}, evaluation.inputs
    page, given = page_of(evaluation), provenance.of_events(evaluation.events)
    return write_report(
        directory, "emg", page, summary, files, inputs=inputs, overwrite=overwrite, provenance=given
    )


def in_brief(evaluation: TargetEvaluation) -> str:
    return f"Mean R² is {number(evaluation.r2, 2)}. {how_tested(evaluation.splits)}"


def page_of(evaluation: TargetEvaluation) -> Page:
    people, count = len(evaluation.splits), evaluation.scores["target"].nunique()
    found: list[Block] = [
        Facts([("Mean R²", number(evaluation.r2, 2), "over targets and people")]),
        Warnings(evaluation.warnings),
        Text(
            f"{how_tested(evaluation.splits)} R² is the share of a target's variance that is "
            "explained: 1 is perfect, and 0 is no better than its mean. Each value is for the end "
            "of its window, and uses nothing later."
        ),
    ]
    return Page(
        title="Angles or forces from EMG",
        subtitle=f"{people} {'person' if people == 1 else 'people'} · "
        f"{count} target{'s' * (count != 1)}",
        sections=[
            Section("What was found", found),
            Section("Targets", [*_traces(evaluation), _table(evaluation)]),
            recordings_section(evaluation.files, evaluation.splits),
            settings_section(evaluation.settings),
        ],
    )


def _table(evaluation: TargetEvaluation) -> Table:
    people = evaluation.scores.groupby(["target", "unit"], sort=False)["r2"]
    errors = evaluation.scores.groupby(["target", "unit"], sort=False)["rmse"].mean()
    rows = [
        (name, number(own.mean(), 2), number(own.min(), 2), f"{errors[name, unit]:.3g} {unit}")
        for (name, unit), own in people
    ]
    header = ("Target", "R²", "Lowest R² of a person", "RMS error")
    return Table(header=header, rows=rows, numeric=(1, 2, 3), caption="Means over people.")


def _traces(evaluation: TargetEvaluation) -> Iterator[Figure]:
    subject, windows = next(iter(evaluation.splits)), evaluation.windows
    ranked = evaluation.scores[evaluation.scores["subject"] == subject].dropna().sort_values("r2")
    if ranked.empty:
        return
    shown = ranked.iloc[list(dict.fromkeys((len(ranked) - 1, len(ranked) // 2, 0)))]
    windows = windows[windows["subject"] == subject]
    windows = windows[windows["recording"] == windows["recording"].iloc[0]]
    traces, axes = [], []
    for row, (name, unit, r2) in enumerate(shown[["target", "unit", "r2"]].to_numpy().tolist()):
        own = windows[windows["target"] == name].sort_values("time_s")[:_SHOWN_WINDOWS]
        for column, colour in (("measured", palette.INK), ("predicted", palette.ORANGE)):
            x, y = (np.asarray(own[each]) for each in ("time_s", column))
            trace = figures.line(column, colour, width_px=1.2, x=x, y=y, showlegend=not row)
            traces.append(figures.in_row(row, trace))
        axes.append(figures.axis(f"{name}, R² {number(r2, 2)}", unit))
    layout = figures.layout(90 + 170 * len(axes), **figures.rows(figures.axis("Time", "s"), axes))
    which = ": the best, a middling and the worst target" if len(shown) > 2 else ""
    caption = f"The first held-out windows of {subject}{which}."
    yield Figure(name="traces", caption=caption, traces=traces, layout=layout)
