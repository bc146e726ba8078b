"""Pieces of plotly figures in the house style. Names and titles given here are plain text."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.reports.page import Figure, Spec
from cuffwave.reports.palette import GREY, GRID, INK, translucent
from cuffwave.reports.wording import interval_cells, with_interval

_PANEL_FOOT_PX = 52  # for the ticks and the title below a panel
_LONGEST_LABEL = 40


@dataclass(frozen=True, slots=True, kw_only=True)
class Interval:
    """A difference with its confidence interval, for `intervals`."""

    panel: str  # the measure, with its unit
    row: str
    value: float
    low: float
    high: float
    real: bool  # drawn filled
    colour: str = INK


def literal(text: str) -> str:
    """Text that plotly shows as it is, where it would otherwise obey tags."""
    return html.escape(text, quote=False)


def title(name: str, unit: str = "", *, separator: str = " ") -> Spec:
    return {"text": literal(name) + (f"{separator}({literal(unit)})" if unit else "")}


def axis(name: str, unit: str = "", *, separator: str = " ", **options: Any) -> Spec:
    return {
        "title": {**title(name, unit, separator=separator), "standoff": 10, "font": {"size": 13}},
        "gridcolor": GRID,
        "linecolor": GREY,
        "tickcolor": GREY,
        "showline": True,
        "ticks": "outside",
        "ticklen": 4,
        "zeroline": False,
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 6,
        "hoverformat": ".4~g",
        **options,
    }


def layout(height_px: int, **options: Any) -> Spec:
    return {
        "height": height_px,
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 76, "r": 20, "t": 32, "b": 52},
        "legend": _legend_above(1.02),
        "hoverlabel": {"namelength": -1},
        **options,
    }


def rows(x: Spec, ys: Sequence[Spec], *, gap: float = 0.04) -> Spec:
    """Axes of panels above one another that share `x`. `in_row` puts a trace in one."""
    height = (1 + gap) / len(ys)
    axes = {"xaxis": {**x, "anchor": f"y{_suffix(len(ys) - 1)}"}}
    for row, y in enumerate(ys):
        top = 1 - row * height
        axes[f"yaxis{_suffix(row)}"] = {**y, "domain": [max(0, top - height + gap), top]}
    return axes


def row_legends(axes: Spec, traces: Sequence[Spec]) -> tuple[Spec, list[Spec]]:
    """A legend above each panel of `rows`, and the traces, each listed in its own panel's."""
    legends = {
        name.replace("yaxis", "legend"): _legend_above(y["domain"][1])
        for name, y in axes.items()
        if name.startswith("yaxis")
    }
    return legends, [{**trace, "legend": "legend" + trace["yaxis"][1:]} for trace in traces]


def columns(panels: Sequence[tuple[Spec, Spec]], *, gap: float = 0.1) -> Spec:
    """Axes of panels side by side, each an (x, y) pair. `in_column` puts a trace in one."""
    width = (1 + gap) / len(panels)
    axes = {}
    for column, (x, y) in enumerate(panels):
        n, left = _suffix(column), column * width
        axes[f"xaxis{n}"] = {**x, "anchor": f"y{n}", "domain": [left, min(1, left + width - gap)]}
        axes[f"yaxis{n}"] = {**y, "anchor": f"x{n}"}
    return axes


def in_row(row: int, trace: Spec) -> Spec:
    return {**trace, "yaxis": f"y{_suffix(row)}"}


def in_column(column: int, trace: Spec) -> Spec:
    return {**in_row(column, trace), "xaxis": f"x{_suffix(column)}"}


def line(name: str, colour: str, *, width_px: float = 1.8, **options: Any) -> Spec:
    """A line that breaks at NaN."""
    return {
        "type": "scatter",
        "mode": "lines",
        "name": literal(name),
        "line": {"color": colour, "width": width_px},
        **options,
    }


def points(name: str, colour: str, *, symbol: str = "circle", **options: Any) -> Spec:
    return {
        "type": "scatter",
        "mode": "markers",
        "name": literal(name),
        "marker": {"color": colour, "symbol": symbol, "size": 7},
        **options,
    }


def band(x: Floats, low: Floats, high: Floats, colour: str, **options: Any) -> Spec:
    """The area between two curves."""
    return {
        "type": "scatter",
        "mode": "none",
        "x": np.r_[x, x[::-1]],
        "y": np.r_[low, high[::-1]],
        "fill": "toself",
        "fillcolor": translucent(colour, 0.16),
        "hoverinfo": "skip",
        "showlegend": False,
        **options,
    }


def shade(start: float, end: float, colour: str) -> Spec:
    """A shape that tints this stretch of the x axis, behind every panel."""
    return {
        "type": "rect",
        "x0": start,
        "x1": end,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": translucent(colour, 0.14),
        "line": {"width": 0},
        "layer": "below",
    }


def broken(time_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A series of beats, with a break wherever there are none."""
    holes = np.flatnonzero(np.diff(time_s) > 3) + 1
    return np.insert(time_s, holes, time_s[holes]), np.insert(values, holes, np.nan)


def intervals(
    name: str, caption: str, items: Sequence[Interval], *, across: int = 3, height_px: int = 0
) -> Figure:
    """A forest plot: a grid of panels, `across` wide, that share their rows and show zero."""
    panels = list(dict.fromkeys(item.panel for item in items))
    labels = list(dict.fromkeys(item.row for item in items))
    across = max(1, min(across, len(panels)))
    down = max(1, math.ceil(len(panels) / across))
    height_px = height_px or down * (_PANEL_FOOT_PX + 12 + 26 * len(labels))
    foot, gap = _PANEL_FOOT_PX / height_px, 0.05
    axes, traces = {}, []
    for index, panel in enumerate(panels):
        n, (row, column) = _suffix(index), divmod(index, across)
        own = [item for item in items if item.panel == panel]
        ends = [0, *(x for i in own for x in (i.low, i.value, i.high) if math.isfinite(x))]
        width = max(ends) - min(ends) or 1.0
        left = column * (1 + gap) / across
        axes[f"xaxis{n}"] = axis(
            panel,
            anchor=f"y{n}",
            domain=[left, min(1, left + (1 + gap) / across - gap)],
            range=[min(ends) - 0.08 * width, max(ends) + 0.34 * width],  # room for the values
            showgrid=False,
            zeroline=True,
            zerolinecolor=GREY,
            nticks=5,
            automargin=False,
            fixedrange=True,
        )
        axes[f"xaxis{n}"]["title"] |= {"standoff": 4, "font": {"size": 12}}
        axes[f"yaxis{n}"] = axis(
            "",
            anchor=f"x{n}",
            domain=[1 - (row + 1) / down + foot, 1 - row / down],
            range=[len(labels) - 0.5, -0.5],
            tickvals=list(range(len(labels))),
            ticktext=[literal(_shortened(label)) for label in labels],
            showticklabels=not column,
            showline=False,
            showgrid=False,
            ticks="",
            ticklabelstandoff=6,
            fixedrange=True,
        )
        traces += [
            in_column(index, t) for i in own for t in _interval(i, labels.index(i.row), max(ends))
        ]
    margin = {"l": 10, "r": 8, "t": 6, "b": 0}
    return Figure(
        name=name,
        caption=caption,
        traces=traces,
        layout=layout(height_px, showlegend=False, margin=margin, **axes),
    )


def _interval(item: Interval, place: int, right: float) -> list[Spec]:
    """Its bar, its dot, and its value in a column at `right`."""
    figures = item.value, item.low, item.high
    dot = points(
        item.row,
        item.colour if item.real else "white",
        x=[item.value],
        y=[place],
        hovertext=[f"{literal(item.row)}: {with_interval(*figures, signed=True)}"],
        hoverinfo="text",
    )
    dot["marker"] |= {"size": 8, "line": {"color": item.colour, "width": 1.5}}
    value = {
        "type": "scatter",
        "mode": "text",
        "x": [right],
        "y": [place],
        "text": ["  " + interval_cells(*figures, signed=True)[0]],
        "textposition": "middle right",
        "textfont": {"color": INK if item.real else GREY, "size": 11},
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    bar = line("", item.colour, x=[item.low, item.high], y=[place, place], hoverinfo="skip")
    return [bar, dot, value]


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"


def _legend_above(top: float) -> Spec:
    return {"orientation": "h", "x": 0, "y": top, "yanchor": "bottom"}


def _suffix(panel: int) -> str:
    return str(panel + 1) if panel else ""
