"""A view's panels, with their data drawn and their scales set, in the page's rows."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cuffwave.reports import palette
from cuffwave.reports.page import Spec
from cuffwave.reports.printing.labels import shifted, spans_in
from cuffwave.reports.printing.text import plain
from cuffwave.reports.printing.traces import Panel, colour, draw_shape, draw_traces
from cuffwave.reports.printing.views import UnknownSpec, View

_SHADE_OPACITY = 0.22
_PIN = {"facecolor": "none", "linestyle": ":", "linewidth": 0.8}
_MOST_SPANS = 200  # more are stored as pixels


def rows_of(view: View, figure: Figure) -> list[list[Panel]]:
    """A scene's panel is left for `surface.Scene` to draw."""
    grouped: dict[tuple[str, str], list[Spec]] = {}
    for trace in view.traces:
        if trace.get("type") in ("surface", "scatter3d"):
            refs = trace.get("scene", "scene"), ""
        else:
            refs = trace.get("xaxis", "x"), trace.get("yaxis", "y")
        grouped.setdefault(refs, []).append(trace)
    for name, spec in view.layout.items():  # an empty panel keeps the others in their columns
        if name.startswith("yaxis") and "anchor" in spec:
            grouped.setdefault((spec["anchor"], name.replace("axis", "")), [])
    panels = [_panel(view, figure, refs, traces) for refs, traces in grouped.items()]
    panels.sort(key=lambda panel: (-round(domain(panel, "y")[1], 2), domain(panel, "x")[0]))
    flat = [panel for panel in panels if not is_scene(panel)]
    for panel in flat:
        draw_traces(panel)
    for axis in "xy":
        _set_scales(flat, axis)
    for shape in view.layout.get("shapes", ()):
        for panel in _referred_to(shape, flat):
            panel.keys.append(({"showlegend": False, **shape}, draw_shape(panel, shape)))
    for note in view.layout.get("annotations", ()):
        _annotate(note, panels)
    for panel in flat:
        _draw_spans(view, panel, is_top=panel is flat[0])
    return [list(row) for _, row in groupby(panels, lambda each: round(domain(each, "y")[1], 2))]


def is_scene(panel: Panel) -> bool:
    return not panel.refs["y"]


def domain(panel: Panel, axis: str) -> Sequence[float]:
    """The share of the page's figure that the panel spans."""
    ends: Sequence[float] = panel.axes[axis].get("domain", (0.0, 1.0))
    return ends


def shared_name(panel: Panel, axis: str) -> str:
    """The same for all panels that have one scale."""
    name: str = panel.axes[axis].get("matches") or panel.refs[axis]
    return name


def _panel(view: View, figure: Figure, names: tuple[str, str], traces: list[Spec]) -> Panel:
    refs = dict(zip("xy", names, strict=True))
    if refs["y"]:
        axes = {a: dict(view.layout.get(f"{a}axis{refs[a][1:]}", {})) for a in "xy"}
    else:
        place = view.layout.get(refs["x"], {}).get("domain", {})
        axes = {axis: {"domain": place.get(axis, (0, 1))} for axis in "xy"}
    if any("overlaying" in spec for spec in axes.values()):
        raise UnknownSpec("an axis that lies over another")
    ax = figure.add_axes((0, 0, 1, 1), facecolor="none")
    panel = Panel(ax=ax, layout=view.layout, refs=refs, axes=axes, traces=traces)
    for axis, spec in axes.items():
        panel.categories[axis] += spec.get("categoryarray", ())
    return panel


def _set_scales(panels: Sequence[Panel], axis: str) -> None:
    for name in dict.fromkeys(shared_name(panel, axis) for panel in panels):
        sharing = [panel for panel in panels if shared_name(panel, axis) == name]
        spec = sharing[0].layout.get(f"{axis}axis{name[1:]}", {})
        for panel in sharing:
            if spec.get("type") == "log":
                panel.ax.set(**{f"{axis}scale": "log"})
        ends = _range(sharing, axis, spec)
        for panel in sharing:
            own = panel.axes[axis]
            panel.ax.set(**{f"{axis}lim": ends})
            if own.get("zeroline"):
                draw = panel.ax.axvline if axis == "x" else panel.ax.axhline
                draw(0, color=palette.GREY, linewidth=0.6, zorder=0.9)
            if not own.get("visible", True):
                getattr(panel.ax, f"{axis}axis").set_visible(False)
                panel.ax.spines["bottom" if axis == "x" else "left"].set_visible(False)


def _range(panels: Sequence[Panel], axis: str, spec: Spec) -> Sequence[float]:
    given = spec.get("range")
    if given is not None and np.isfinite(given := np.asarray(given, float)).all() and np.ptp(given):
        return list(10**given if spec.get("type") == "log" else given)
    filled = [p for p in panels if np.isfinite(getattr(p.ax.dataLim, f"interval{axis}")).all()]
    ends = [end for panel in filled or panels for end in getattr(panel.ax, f"get_{axis}lim")()]
    ends += np.atleast_1d(spec.get("autorangeoptions", {}).get("include", [])).tolist()
    low, high = min(ends), max(ends)
    if spec.get("rangemode") == "tozero":
        low, high = min(low, -0.04 * high * bool(spec.get("zeroline"))), max(high, -0.04 * low)
    return (high, low) if spec.get("autorange") == "reversed" else (low, high)


def _referred_to(spec: Spec, panels: Sequence[Panel]) -> Iterator[Panel]:
    for panel in panels:
        if all(spec.get(f"{a}ref", a).split()[0] in ("paper", panel.refs[a]) for a in "xy"):
            yield panel


def _annotate(note: Spec, panels: Sequence[Panel]) -> None:
    """A note above a panel is its title. Any other keeps its place inside the nearest."""

    def share(panel: Panel, axis: str) -> float:
        ref, (low, high) = note.get(f"{axis}ref", axis), domain(panel, axis)
        if ref == "paper":
            return float((note[axis] - low) / (high - low))
        if ref.endswith("domain"):
            return float(note[axis])
        place = panel.places(axis, [note[axis]])[0]
        data = panel.ax.transData + panel.ax.transAxes.inverted()
        return float(data.transform((place, place))["xy".index(axis)])

    def distance(panel: Panel) -> float:
        x, y = share(panel, "x"), share(panel, "y")
        return max(-x, x - 1, 0) + max(-2 * y, y - 1, 0)

    panel = min(_referred_to(note, panels), key=distance, default=None)
    if panel is None or not (text := plain(note.get("text", ""))):
        return
    x, y = share(panel, "x"), share(panel, "y")
    is_on_data = note.get("xref", "x") == panel.refs["x"]
    if y > 0.999 and note.get("yanchor") != "top" and not is_on_data:
        panel.title = f"{panel.title} {text}".strip()
        return
    sides = {"left": "right", "right": "left", "top": "bottom", "bottom": "top"}
    side = " ".join(sides.get(note.get(f"{axis}anchor", ""), "") for axis in "yx")
    panel.label(text, (min(max(x, 0), 1), min(max(y, 0), 1)), side, xycoords="axes fraction")


def _draw_spans(view: View, panel: Panel, *, is_top: bool) -> None:
    ax = panel.ax
    styles: list[tuple[Spec, dict[str, Any]]] = [
        *((each, {"facecolor": colour(each["colour"], _SHADE_OPACITY)}) for each in view.shades),
        *((each, {**_PIN, "edgecolor": colour(each["colour"])}) for each in view.pins),
    ]
    for marked, style in styles:
        if spans := spans_in(marked, *ax.get_xlim()):
            ax.broken_barh(
                [(first, last - first) for first, last in spans],
                (0, 1),
                transform=ax.get_xaxis_transform(),
                zorder=0.8,
                rasterized=len(spans) > _MOST_SPANS,
                **style,
            )
            panel.keys.append(({"name": marked["label"], "is_span": True}, Patch(**style)))
    for strip in view.strips if is_top else ():
        x = [end for span in spans_in(strip, *ax.get_xlim()) for end in (*span, np.nan)]
        ax.plot(
            x,
            np.ones(len(x)),
            transform=shifted(ax, ax.get_xaxis_transform(), 0, 1.4),
            color=colour(strip["colour"]),
            linewidth=3,
            solid_capstyle="butt",
            clip_on=False,
        )
