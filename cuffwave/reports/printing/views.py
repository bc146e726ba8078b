"""The figures that a report's page holds, as plain data: one view for each choice of a menu."""

import json
import re
import zlib
from base64 import b64decode
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd

from cuffwave._numerics import Floats
from cuffwave.reports.packing import unpacked
from cuffwave.reports.page import Spec
from cuffwave.reports.palette import translucent
from cuffwave.reports.printing.text import plain

_MOST_MARKS = 90  # more landmarks would hide their signal
_LONGEST_NAME = 80
_LOST = -32768
_BANDS = (0.05, 0.95, 0.13), (0.25, 0.75, 0.27)  # two quantiles and an opacity
_FOR_THE_SCREEN = re.compile(
    r"(?:^|(?<=\. ))(?:Drag|Click|Double-click|Hover|Use the button|Landmarks appear|"
    r"Where beats outnumber pixels|Drawn from copies)\b.*?(?:\. |\.$)"
)


class UnknownSpec(Exception):
    """The page has something that cannot be drawn. It is never left out in silence."""


@dataclass(frozen=True, slots=True, kw_only=True)
class View:
    name: str  # safe as a file's name, and unique in its report
    caption: str
    traces: list[Spec]
    layout: Spec
    strips: list[Spec] = field(default_factory=list)  # as `timeline.spans` makes them
    shades: list[Spec] = field(default_factory=list)
    pins: list[Spec] = field(default_factory=list)


def views_of(html: str) -> list[View]:
    """In the page's order. A figure that stays empty until it is clicked has none."""
    parser = _Figures()
    parser.feed(html)
    views: dict[str, View] = {}
    for name, texts in parser.found:
        if not texts["script"]:
            continue
        spec = unpacked(json.loads(texts["script"]))
        timeline = spec.get("timeline") or {}
        whole = View(
            name=name,
            caption=_FOR_THE_SCREEN.sub("", " ".join(texts["figcaption"].split())).strip(),
            traces=_with_sources(spec["data"], spec["layout"], timeline),
            layout=spec["layout"],
            strips=timeline.get("strips", []),
            shades=timeline.get("shades", []),
            pins=timeline.get("pins", []),
        )
        for view in _choices(whole):
            if shown := [trace for trace in view.traces if trace.get("visible", True) is True]:
                stem = re.sub(r"[\W_]+", "-", view.name.lower())[:_LONGEST_NAME].strip("-")
                names = (f"{stem}-{n}" if n > 1 else stem for n in range(1, len(views) + 2))
                free = next(name for name in names if name not in views)
                views[free] = replace(view, name=free, traces=shown)
    return list(views.values())


class _Figures(HTMLParser):
    """Each figure element's id, with the text of its caption and of its script."""

    def __init__(self) -> None:
        super().__init__()
        self.found: list[tuple[str, dict[str, str]]] = []
        self._in_figure, self._part = False, ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "figure":
            self._in_figure = True
            self.found.append((dict(attrs).get("id") or "figure", {"figcaption": "", "script": ""}))
        elif self._in_figure and tag in self.found[-1][1]:
            self._part = tag

    def handle_endtag(self, tag: str) -> None:
        self._in_figure &= tag != "figure"
        if tag == self._part:
            self._part = ""

    def handle_data(self, data: str) -> None:
        if self._part:
            self.found[-1][1][self._part] += data


def _with_sources(traces: list[Spec], layout: Spec, timeline: Spec) -> list[Spec]:
    """A timeline's traces, with the data of the stretch that the figure opens at."""
    series: dict[int, tuple[Floats, Floats]] = {}
    filled = []
    for index, trace in enumerate(traces):
        if not (source := trace.get("source")):
            filled.append(trace)
            continue
        time_s, values = series[index] = _series(source, series)
        start_s, end_s = layout["xaxis"]["range"]
        first, stop = np.searchsorted(time_s, (start_s, end_s))
        if source["kind"] == "events" and stop - first > timeline.get("most_points", np.inf):
            edges_s = np.linspace(start_s, end_s, timeline["bins"] + 1)
            filled += [] if source["near_only"] else _binned(trace, time_s, values, edges_s)
            continue
        if source["kind"] != "marks":
            first, stop = max(0, first - 1), stop + 1
        elif stop - first > _MOST_MARKS:
            stop = first
        filled.append({**trace, "x": time_s[first:stop], "y": values[first:stop]})
    return filled


def _binned(trace: Spec, time_s: Floats, values: Floats, edges_s: Floats) -> list[Spec]:
    """As timeline.js draws many beats: each bin's median, in bands of 50 and 90 % of its values."""
    bins = pd.Series(values).groupby(np.searchsorted(edges_s, time_s, "right") - 1)
    x, ink = (edges_s[1:] + edges_s[:-1]) / 2, trace["line"]["color"]

    def quantile(share: float, **style: object) -> Spec:
        y = bins.quantile(share).reindex(range(len(x))).to_numpy()
        return {**trace, "x": x, "y": y, **style}

    edge = {"mode": "none", "showlegend": False}
    bands = [
        each
        for low, high, opacity in _BANDS
        for each in (
            quantile(low, **edge),
            quantile(high, **edge, fill="tonexty", fillcolor=translucent(ink, opacity)),
        )
    ]
    name = "median" if trace["mode"] == "markers" else trace["name"]
    line = {**trace["line"], "width": 1.5}
    return [*bands, quantile(0.5, name=name, mode="lines", line=line, marker={"size": 1.5})]


def _series(source: Spec, earlier: dict[int, tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    match source["kind"]:
        case "events":
            return source["time_s"], source["values"]
        case "marks":
            time_s: Floats = source["time_s"]
            return time_s, np.interp(time_s, *earlier[source["trace"]])
        case "samples":
            values = source["values"] if "values" in source else _released_samples(source)
            return source["start_s"] + np.arange(len(values)) / source["rate_hz"], values
    raise UnknownSpec(f"a source of the kind {source['kind']!r}")


def _released_samples(source: Spec) -> Floats:
    """As the first pages held them: deflated 16-bit differences, with all low bytes first."""
    planes = np.frombuffer(zlib.decompress(b64decode(source["packed"])), np.uint8)
    levels = np.cumsum(planes.reshape(2, -1).T.copy().view("<i2"), dtype=np.int16)
    return np.where(levels == _LOST, np.nan, source["offset"] + source["scale"] * levels)


def _choices(view: View) -> Iterator[View]:
    buttons = [button for menu in view.layout.get("updatemenus", ()) for button in menu["buttons"]]
    if not buttons:
        yield view
    for button in buttons:
        method, args = button.get("method", "restyle"), list(button["args"])
        if isinstance(args[0], str):
            args[:2] = [{args[0]: args[1]}]
        if method not in ("restyle", "relayout", "update"):
            raise UnknownSpec(f"a button that calls {method!r}")
        styles = {} if method == "relayout" else args.pop(0)
        changes = args.pop(0) if method != "restyle" and args else {}
        traces, layout = deepcopy(view.traces), deepcopy(view.layout)
        for n, index in enumerate(np.atleast_1d(args[0]) if args else range(len(traces))):
            for path, values in styles.items():
                own = values[n % len(values)] if isinstance(values, list) else values
                _assign(traces[index], path, own)
        for path, value in changes.items():
            _assign(layout, path, value)
        label = plain(button["label"])
        yield replace(
            view,
            name=f"{view.name}-{label}",
            caption=f"{view.caption} Shown: {label}.",
            traces=traces,
            layout=layout,
        )


def _assign(spec: Spec, path: str, value: object) -> None:
    """Set an attribute as plotly names it, such as "scene.zaxis.range"."""
    *parents, key = path.split(".")
    for parent in parents:
        spec = spec.setdefault(parent, {})
    if value is None:
        spec.pop(key, None)
    else:
        spec[key] = value
