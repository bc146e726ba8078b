"""The figure of the time courses: a row for each measure, and a column for each phase."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Block, Figure, Spec, Switch
from cuffwave.reports.study.names import Cell, cells_of, phase_name
from cuffwave.reports.wording import capital
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import MEASURES, Measure
from cuffwave.sysid.study.surfaces import STEP_S

_DRAWN = ("systolic_mmhg", "heart_rate_bpm", "transit_ms")
_MOST_PHASES = 4
_GAP = 0.02
_FEWEST_IN_BAND = 3  # the interval of two subjects is so wide that it would flatten every curve


def course_blocks(study: Study, courses: pd.DataFrame) -> Iterator[Block]:
    views: dict[tuple[str, ...], Figure] = {}
    for label, kind, suffix in (("Change from rest", "change", ""), ("Level", "level", "_level")):
        keys = [key + suffix for key in _DRAWN if (courses["measure"] == key + suffix).any()]
        if keys:
            views[label,] = _figure(
                study, courses[courses["measure"].isin(keys)], keys, label, kind
            )
    if views:
        yield Switch(views)


def grid(xs: Sequence[Spec], ys: Sequence[Spec]) -> Spec:
    """Axes of panels, row by row, whose columns are phases. Each axis must have a range."""
    # A phase is as wide as it is long, but never too narrow for its name.
    lengths = np.array([x["range"][1] for x in xs])
    widths = lengths.clip(min=lengths.max() / 3)
    lefts = np.r_[0, np.cumsum(widths / widths.sum())] * (1 + _GAP)
    height = (1 + 2 * _GAP) / len(ys)
    bare: Spec = {"title": {"text": ""}, "showticklabels": False}
    axes = {}
    for panel, (row, column) in enumerate(product(range(len(ys)), range(len(xs)))):
        n, top = str(panel + 1) if panel else "", 1 - row * height
        x = {"anchor": f"y{n}", "domain": [lefts[column], min(1, lefts[column + 1] - _GAP)]}
        y = {"anchor": f"x{n}", "domain": [max(0, top - height + 2 * _GAP), top]}
        axes[f"xaxis{n}"] = (
            xs[column] | x | {"showgrid": False} | (bare if row < len(ys) - 1 else {})
        )
        axes[f"yaxis{n}"] = ys[row] | y | (bare if column else {})
    return axes


def _figure(
    study: Study, courses: pd.DataFrame, keys: Sequence[str], what: str, kind: str
) -> Figure:
    by_stretch = courses.groupby(["phase", "repeat"], sort=False)
    stretches = by_stretch.agg(subjects=("n", "max"), length_s=("time_s", "max"))
    drawn = stretches[stretches["subjects"].rank(method="first", ascending=False) <= _MOST_PHASES]
    xs = [
        figures.axis(
            capital(phase_name(study, phase)) + f" {repeat}" * (repeat > 1),
            "s",
            range=[0, length_s + STEP_S / 2],
        )
        for (phase, repeat), length_s in drawn["length_s"].items()
    ]
    ys = [_y_axis(MEASURES[key], courses[courses["measure"] == key]) for key in keys]
    cells, traces, listed = cells_of(study), [], set()
    for panel, (key, stretch) in enumerate(product(keys, drawn.index)):
        own = by_stretch.get_group(stretch)
        for cell in cells:
            if len(curve := cell.rows_of(own[own["measure"] == key])):
                parts = _curve(curve, cell, in_legend=cell not in listed)
                traces += [figures.in_column(panel, trace) for trace in parts]
                listed.add(cell)
    left_out = f" The {len(drawn)} commonest phases are drawn." * (len(stretches) > len(drawn))
    return Figure(
        name=f"courses-{kind}",
        caption=f"{what}, from the start of each phase. A line is the mean across subjects and its "
        f"band the 95 % interval, where at least half of them have a beat.{left_out}",
        traces=traces,
        layout=figures.layout(100 + 160 * len(keys), showlegend=len(cells) > 1, **grid(xs, ys)),
    )


def _y_axis(measure: Measure, courses: pd.DataFrame) -> Spec:
    ends = courses.loc[courses["n"] >= _FEWEST_IN_BAND, ["low", "high"]].to_numpy()
    shown = np.r_[ends.ravel(), courses["mean"]]
    margin = 0.05 * np.ptp(shown) or 1.0
    return figures.axis(
        capital(measure.name),
        ", ".join(["change"] * (measure.kind == "change") + [measure.unit]),
        separator="<br>",
        range=[shown.min() - margin, shown.max() + margin],
        zeroline=measure.kind == "change",
        zerolinecolor=palette.GREY,
    )


def _curve(curve: pd.DataFrame, cell: Cell, *, in_legend: bool) -> Iterator[Spec]:
    """A band and a line for each run of steps without a gap."""
    steps_s = curve["time_s"].diff()
    runs = (steps_s > 1.5 * steps_s.min()).cumsum()
    has_band = curve["n"] >= _FEWEST_IN_BAND
    for _, own in curve[has_band].groupby([runs[has_band], (~has_band).cumsum()[has_band]]):
        x, low, high = (own[name].to_numpy() for name in ("time_s", "low", "high"))
        yield figures.band(x, low, high, cell.colour, legendgroup=cell.label)
    breaks = np.flatnonzero(np.diff(runs)) + 1
    x, y = (np.insert(curve[name].to_numpy(), breaks, np.nan) for name in ("time_s", "mean"))
    line = figures.line(cell.label or "mean", cell.colour, x=x, y=y, legendgroup=cell.label)
    line["line"]["dash"] = cell.dash
    yield line | {"showlegend": in_legend}
