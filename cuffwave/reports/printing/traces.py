"""Plotly's flat traces and shapes, drawn on matplotlib's axes."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Annotation, Text
from matplotlib.transforms import blended_transform_factory

from cuffwave._numerics import Floats
from cuffwave.reports import palette
from cuffwave.reports.page import Spec
from cuffwave.reports.printing.text import plain, title_of
from cuffwave.reports.printing.views import UnknownSpec

PT_PER_PX = 0.55
_THINNEST_PT = 0.5
_DENSE = 2000  # points, beyond which a layer is stored as pixels
_DASHES = {"solid": "-", "dot": ":", "dash": "--", "longdash": "--", "dashdot": "-."}
_STEPS = {"hv": "steps-post", "vh": "steps-pre", "hvh": "steps-mid"}
_SYMBOLS = {
    **{"circle": "o", "square": "s", "diamond": "D", "cross": "P", "x": "X", "star": "*"},
    **{"triangle-up": "^", "triangle-down": "v", "triangle-left": "<", "triangle-right": ">"},
    **{"line-ns": "|", "line-ew": "_", "x-thin": "x", "cross-thin": "+", "hexagon": "h"},
}


@dataclass(frozen=True, slots=True)
class ColourScale:
    stops: tuple[tuple[float, str], ...]
    low: float
    high: float
    title: str

    def mappable(self) -> ScalarMappable:
        stops = [(place, colour(name)) for place, name in self.stops]
        shades = LinearSegmentedColormap.from_list("", stops)
        return ScalarMappable(Normalize(self.low, self.high), shades)


@dataclass(slots=True, kw_only=True, eq=False)
class Panel:
    """One pair of axes, with what has been drawn on it and still needs a place."""

    ax: Axes
    layout: Spec  # of the whole figure
    refs: dict[str, str]  # as traces name its axes: {"x": "x2", "y": "y3"}
    axes: dict[str, Spec]  # by "x" and "y"
    traces: list[Spec]
    title: str = ""
    categories: dict[str, list[str]] = field(default_factory=lambda: {"x": [], "y": []})
    keys: list[tuple[Spec, Artist]] = field(default_factory=list)  # for a legend
    scale: ColourScale | None = None
    point_labels: list[tuple[Annotation, str]] = field(default_factory=list)  # with their side
    cell_labels: list[Text] = field(default_factory=list)

    def places(self, axis: str, values: Any) -> Floats:
        """Names are numbered in the order in which they appear."""
        if isinstance(values, np.ndarray) or not any(isinstance(each, str) for each in values):
            return np.asarray(values, float)
        known = self.categories[axis]
        known += [name for name in dict.fromkeys(values) if name not in (*known, None)]
        return np.array([np.nan if name is None else known.index(name) for name in values], float)

    def label(self, text: str, place: tuple[float, float], side: str, **style: Any) -> None:
        if text and np.isfinite(place).all():
            drawn = self.ax.annotate(text, place, (0, 0), textcoords="offset points", **style)
            self.point_labels.append((drawn, side))


def draw_traces(panel: Panel) -> None:
    for trace in panel.traces:
        if (kind := trace.get("type", "scatter")) not in _DRAWERS:
            raise UnknownSpec(f"a trace of the kind {kind!r}")
        if key := _DRAWERS[kind](panel, trace):
            panel.keys.append((trace, key))


def colour(name: str, opacity: float = 1.0) -> tuple[float, float, float, float]:
    if match := re.fullmatch(r"rgba?\((.*)\)", name):
        red, green, blue, alpha, *_ = *map(float, match[1].split(",")), 1.0
        return red / 255, green / 255, blue / 255, alpha * opacity
    red, green, blue, alpha = to_rgba(name)
    return red, green, blue, alpha * opacity


def colour_scale(trace: Spec, layout: Spec) -> ColourScale:
    shared = trace.get("coloraxis")
    spec, letter = (layout[shared], "c") if shared else (trace, "z")
    values = np.asarray(trace["z"], float)
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    return ColourScale(
        tuple((place, name) for place, name in spec["colorscale"]),
        _number(spec.get(f"{letter}min"), values.min()),
        _number(spec.get(f"{letter}max"), values.max()),
        title_of(spec.get("colorbar", {})),
    )


def draw_shape(panel: Panel, shape: Spec) -> Artist:
    """A rectangle or a line. Along the paper, it crosses the whole panel."""
    ends, transforms = [], []
    for axis in "xy":
        ref, given = shape.get(f"{axis}ref", axis), [shape.get(f"{axis}{n}") for n in "01"]
        ends.append(np.array([0.0, 1.0]) if ref == "paper" else panel.places(axis, given))
        transforms.append(panel.ax.transData if ref == panel.refs[axis] else panel.ax.transAxes)
    (x, y), transform = ends, blended_transform_factory(*transforms)
    line, opacity = shape.get("line", {}), shape.get("opacity", 1.0)
    drawn: Artist
    if shape["type"] == "line":
        drawn = Line2D(x, y, **_line_style(line, palette.INK, opacity))
    elif shape["type"] == "rect":
        drawn = Rectangle(
            (x[0], y[0]),
            x[1] - x[0],
            y[1] - y[0],
            facecolor=colour(shape.get("fillcolor", "none"), opacity),
            edgecolor=colour(line.get("color", palette.INK), opacity),
            linewidth=PT_PER_PX * line.get("width", 2),
        )
    else:
        raise UnknownSpec(f"a shape of the kind {shape['type']!r}")
    drawn.set(transform=transform, zorder=0.8 if shape.get("layer") == "below" else 3)
    return panel.ax.add_artist(drawn)


def _scatter(panel: Panel, trace: Spec) -> Artist | None:
    x, y = _points(panel, trace)
    line, marker, opacity = trace.get("line", {}), trace.get("marker", {}), trace.get("opacity", 1)
    mode, dense = trace.get("mode", "lines"), len(x) > _DENSE
    if marker and "source" in trace and mode == "lines":  # as timeline.js does
        mode = "lines+markers"
    ink = line.get("color", palette.BLUE)
    key: Artist | None = _fill(panel, trace, x, y) if trace.get("fill", "none") != "none" else None
    style: dict[str, Any] = {"linestyle": "none"}
    if "lines" in mode and line.get("width") != 0:
        style = _line_style(line, ink, opacity)
    if "markers" in mode:
        looks = _marker_styles(marker, ink, opacity, len(x))
        if len(set(map(repr, looks))) > 1:
            for at_x, at_y, look in zip(x, y, looks, strict=True):
                key = panel.ax.plot(at_x, at_y, linestyle="none", zorder=2.1, **look)[0]
        else:
            style |= looks[0]
    if len(style) > 1:
        key = panel.ax.plot(x, y, rasterized=dense, **style)[0]
    _error_bars(panel, trace, x, y, marker.get("color", ink))
    if "text" in mode:
        texts, sides = (_each(trace.get(k, ""), len(x)) for k in ("text", "textposition"))
        weight = trace.get("textfont", {}).get("weight", "normal")
        for text, at_x, at_y, side in zip(texts, x, y, sides, strict=True):
            panel.label(plain(text), (at_x, at_y), side, weight=weight)
    is_empty = "source" in trace and not np.isfinite(y).any()
    return None if is_empty else key


def _fill(panel: Panel, trace: Spec, x: Floats, y: Floats) -> Artist:
    face = colour(trace.get("fillcolor", palette.GRID), trace.get("opacity", 1))
    style: dict[str, Any] = {"facecolor": face, "linewidth": 0, "rasterized": len(x) > _DENSE}
    match trace["fill"]:
        case "toself":  # each stretch between gaps is a shape of its own
            points = np.column_stack((x, y))
            for part in np.split(points, np.flatnonzero(np.isnan(x + y))):
                if len(part := part[np.isfinite(part).all(axis=1)]):
                    panel.ax.fill(*part.T, **style)
        case "tozeroy":
            panel.ax.fill_between(x, y, **style)
        case "tonexty":
            index = next(n for n, each in enumerate(panel.traces) if each is trace)
            panel.ax.fill_between(x, _points(panel, panel.traces[index - 1])[1], y, **style)
        case other:
            raise UnknownSpec(f"a fill of the kind {other!r}")
    return Patch(facecolor=face)


def _bar(panel: Panel, trace: Spec) -> Artist:
    x, y = _points(panel, trace)
    is_flat = trace.get("orientation") == "h"
    places, sizes = (y, x) if is_flat else (x, y)
    bars = [each for each in panel.traces if each.get("type") == "bar"]
    mode = panel.layout.get("barmode", "group")
    if len(bars) > 1 and mode not in ("group", "overlay"):
        raise UnknownSpec(f"bars in the mode {mode!r}")
    width = 0.8 * min(np.diff(np.unique(places)), default=1.0)
    if mode == "group":
        width /= len(bars)
        index = next(n for n, each in enumerate(bars) if each is trace)
        places = places + (index - (len(bars) - 1) / 2) * width
    names = _each(trace.get("marker", {}).get("color", palette.BLUE), max(1, len(x)))
    faces = [colour(name, trace.get("opacity", 1)) for name in names]
    draw = panel.ax.barh if is_flat else panel.ax.bar
    draw(places, sizes, trace.get("width", width), trace.get("base", 0), color=faces, linewidth=0)
    _error_bars(panel, trace, *((sizes, places) if is_flat else (places, sizes)), palette.INK)
    return Patch(facecolor=faces[0])


def _heatmap(panel: Panel, trace: Spec) -> None:
    values = np.asarray(trace["z"], float)
    x, y = [
        _edges(panel.places(axis, trace.get(axis, range(count))), count)
        for axis, count in zip("xy", values.shape[::-1], strict=True)
    ]
    scale = colour_scale(trace, panel.layout)
    if "colorbar" in panel.layout.get(trace.get("coloraxis", ""), trace):
        panel.scale = scale
    shades = scale.mappable()
    panel.ax.pcolormesh(
        x, y, values, cmap=shades.cmap, vmin=scale.low, vmax=scale.high, rasterized=True
    )
    if "texttemplate" in trace:
        faces = shades.to_rgba(values)
        lightness = faces[..., :3] @ (0.3, 0.59, 0.11)
        for (row, column), text in np.ndenumerate(np.array(trace["text"], object)):
            if text:
                place = x[column : column + 2].mean(), y[row : row + 2].mean()
                ink = "black" if lightness[row, column] > 0.5 else "white"
                drawn = panel.ax.text(*place, plain(text), color=ink, ha="center", va="center")
                # A number may be a little wider than its cell.
                drawn.set_bbox({"facecolor": faces[row, column], "linewidth": 0, "pad": 0.3})
                panel.cell_labels.append(drawn)


_DRAWERS: dict[str, Callable[[Panel, Spec], Artist | None]] = {
    "scatter": _scatter,
    "scattergl": _scatter,
    "bar": _bar,
    "heatmap": _heatmap,
}


def _points(panel: Panel, trace: Spec) -> tuple[Floats, Floats]:
    y = panel.places("y", trace.get("y", ()))
    if "x" in trace:
        return panel.places("x", trace["x"]), y
    return trace.get("x0", 0) + trace.get("dx", 1) * np.arange(len(y), dtype=float), y


def _edges(places: Floats, count: int) -> Floats:
    """Of cells that are given by their edges, or by their centres."""
    if len(places) > count:
        return places
    if count == 1:
        return np.asarray(places[0] + np.array([-0.5, 0.5]))
    middles = (places[1:] + places[:-1]) / 2
    return np.concatenate(([2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]))


def _error_bars(panel: Panel, trace: Spec, x: Floats, y: Floats, ink: object) -> None:
    for axis in "xy":
        if (bars := trace.get(f"error_{axis}")) and bars.get("visible", True) and len(x):
            sides = np.array([bars.get("arrayminus", bars["array"]), bars["array"]], float)
            reach: dict[str, Any] = {f"{axis}err": np.abs(sides)}
            thickness_pt = PT_PER_PX * bars.get("thickness", 2)
            panel.ax.errorbar(
                x,
                y,
                fmt="none",
                ecolor=colour(bars.get("color", ink if isinstance(ink, str) else palette.INK)),
                elinewidth=thickness_pt,
                capthick=thickness_pt,
                capsize=PT_PER_PX * bars.get("width", 4),
                zorder=1.9,
                **reach,
            )


def _line_style(line: Spec, ink: str, opacity: float) -> dict[str, Any]:
    return {
        "color": colour(line.get("color", ink), opacity),
        "linewidth": max(_THINNEST_PT, PT_PER_PX * line.get("width", 2)),
        "linestyle": _DASHES.get(line.get("dash", "solid"), "--"),
        "drawstyle": _STEPS.get(line.get("shape", ""), "default"),
        "solid_capstyle": "butt",
    }


def _marker_styles(marker: Spec, ink: str, opacity: float, count: int) -> list[dict[str, Any]]:
    """One for all points, or one for each."""
    given = marker.get("symbol", "circle"), marker.get("color", ink), marker.get("size", 6)
    count = 1 if all(np.isscalar(each) for each in given) else count
    edge, styles = marker.get("line", {}), []
    for symbol, name, size_px in zip(*(_each(each, count) for each in given), strict=True):
        if (shape := _SYMBOLS.get(symbol.removesuffix("-open"))) is None:
            raise UnknownSpec(f"a marker of the kind {symbol!r}")
        face = colour(name, opacity * marker.get("opacity", 1))
        is_open = symbol.endswith("-open") or shape in "|_x+"
        styles.append(
            {
                "marker": shape,
                "markersize": PT_PER_PX * size_px * (0.85 if shape == "D" else 1),
                "markerfacecolor": "none" if is_open else face,
                "markeredgecolor": face if is_open else colour(edge.get("color", name)),
                "markeredgewidth": PT_PER_PX * (1.4 if is_open else edge.get("width", 0)),
            }
        )
    return styles or [{}]


def _each(value: Any, count: int) -> list[Any]:
    return list(value) if isinstance(value, list | np.ndarray) else [value] * count


def _number(value: float | None, otherwise: float) -> float:
    return float(otherwise if value is None else value)
