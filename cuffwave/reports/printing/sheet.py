"""A view as one figure of an exact width. Its height follows from its panels and their labels.

Labels are fitted to the panels' sizes, and the panels to what the labels leave, in turn.
Sizes are in mm.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D

from cuffwave.reports.printing import labels, surface
from cuffwave.reports.printing.labels import PX_PER_MM, box_mm, named_ticks, shifted
from cuffwave.reports.printing.panels import domain, is_scene, rows_of, shared_name
from cuffwave.reports.printing.text import LABEL_PT, LINE_MM, plain, title_of, widest_word_mm, wrap
from cuffwave.reports.printing.traces import Panel, colour
from cuffwave.reports.printing.views import View

_EDGE, _GAP = 1.0, 2.5
_TALLEST = 230.0  # a page, less a caption
_LOWEST_PANEL, _Y_LABELS = 20.0, 12.0
_NARROWEST_SCENE, _NARROWEST_PANEL = 80.0, 24.0
_NARROWEST_PART = 15.0  # of a row of panels that share their y axis
_PAGE_MARGINS_PX = 90
_MOST_ROUNDS = 6


def draw(view: View, width: float) -> Figure:
    """Call it, and save what it gives, inside `text.print_style`."""
    figure = Figure(figsize=(width / 25.4, _TALLEST / 25.4), dpi=25.4 * PX_PER_MM)
    FigureCanvasAgg(figure)
    _Sheet(view, figure, width).arrange()
    return figure


class _Sheet:
    def __init__(self, view: View, figure: Figure, width: float) -> None:
        self._view, self._figure, self._width = view, figure, width
        self._rows = _wrapped(rows_of(view, figure), width)
        self._panels = [panel for row in self._rows for panel in row]
        self._scenes = {
            panel: surface.Scene(panel, view.layout.get(panel.refs["x"], {}))
            for panel in filter(is_scene, self._panels)
        }
        self._fitted: list[Any] = []  # the artists that depend on the panels' sizes
        self._unnamed_strips: dict[str, Artist] = {}
        _hide_repeated_labels(self._rows)

    def arrange(self) -> None:
        # What the labels of each panel take at its left, bottom, right and top.
        margins = {panel: np.array([6.0, 0.0, 0.0, 0.0]) for panel in self._panels}
        for turn in range(_MOST_ROUNDS):
            sizes = self._place(margins)
            for artist in self._fitted:
                artist.remove()
            self._fitted = [each for p in self._panels for each in self._label(p, *sizes[p])]
            needed = {panel: _margins(panel) for panel in self._panels}
            change = max(np.abs(needed[p] - margins[p]).max() for p in self._panels)
            # Later they only grow, or a label could break and join again for ever.
            grown = {p: np.maximum(needed[p], margins[p]) for p in self._panels}
            is_enough = all((needed[p] < margins[p] + 0.3).all() for p in self._panels)
            if change < 0.3 or (turn > 1 and is_enough):
                break
            margins = grown if turn > 1 else needed
        self._place(margins, legend_mm=self._legend_above(margins))
        labels.align_titles(self._panels)
        for panel in self._panels:
            labels.place_notes(panel)

    def _place(
        self, margins: dict[Panel, Any], legend_mm: float = 0.0
    ) -> dict[Panel, tuple[float, float]]:
        """Size the figure and put the panels in it. Gives each one's width and height."""
        spans = {p: span for row in self._rows for p, span in self._across(row, margins)}
        ends = [np.max([margins[p][[1, 3]] for p in row], axis=0) for row in self._rows]
        least, liked = np.array(
            [np.max([self._heights(p, spans[p][1]) for p in row], axis=0) for row in self._rows]
        ).T
        taken = np.sum(ends) + _GAP * (len(ends) - 1) + 2 * _EDGE
        heights = np.maximum(least, liked * min(1, (_TALLEST - 10 - taken) / liked.sum()))
        total = math.ceil(taken + heights.sum() + legend_mm)
        self._figure.set_size_inches(self._width / 25.4, total / 25.4)
        sizes, y = {}, _EDGE
        for row, (below, above), height in reversed(
            list(zip(self._rows, ends, heights, strict=True))
        ):
            for panel in row:
                x, width = spans[panel]
                box = x / self._width, (y + below) / total, width / self._width, height / total
                panel.ax.set_position(box)
                sizes[panel] = width, height
            y += below + height + above + _GAP
        return sizes

    def _across(
        self, row: Sequence[Panel], margins: dict[Panel, Any]
    ) -> Iterator[tuple[Panel, tuple[float, float]]]:
        """Each panel's left edge and width. A shorter row keeps the columns of a longer one."""
        longest = max(self._rows, key=len)
        is_alike = math.isclose(_share(row[0]), _share(longest[0]), abs_tol=0.02)
        model = longest if is_alike else row
        alike = [r for r in self._rows if math.isclose(_share(r[0]), _share(row[0]), abs_tol=0.02)]
        sides = [
            np.max([margins[r[n]][[0, 2]] for r in alike if n < len(r)], axis=0)
            for n in range(len(model))
        ]
        room = self._width - 2 * _EDGE - np.sum(sides) - _GAP * (len(model) - 1)
        shares, x = np.array([_share(panel) for panel in model]), _EDGE
        if room * shares.min() / shares.sum() < _NARROWEST_PART:
            shares = np.ones(len(model))
        widths = np.maximum(5.0, room * shares / shares.sum())
        for panel, (left, right), width in zip(row, sides, widths, strict=False):
            yield panel, (x + left, width)
            x += left + width + right + _GAP

    def _heights(self, panel: Panel, width: float) -> tuple[float, float]:
        """The least that its labels need, and that which it has on the page."""
        if is_scene(panel):
            return surface.height_for(width), surface.height_for(width)
        if "scaleanchor" in panel.axes["y"]:
            height = width * np.ptp(panel.ax.get_ylim()) / np.ptp(panel.ax.get_xlim())
            return height, height
        page_px = self._view.layout.get("height", 450) - _PAGE_MARGINS_PX
        liked = (
            np.ptp(domain(panel, "y")) * page_px * np.interp(self._width, (85, 180), (0.17, 0.2))
        )
        texts = [wrap(text, self._longest_tick(panel)) for text in named_ticks(panel, "y")[1]]
        lines = len(texts) * (1 + max((text.count("\n") for text in texts), default=0))
        least = min(1.05 * LINE_MM * (lines + 1), 0.8 * _TALLEST)
        if panel.categories["x"] and panel.categories["y"]:  # a matrix stays about square
            least, liked = min(least, 1.2 * width), width
        least = max(least, _LOWEST_PANEL)
        return least, max(least, min(liked, max(1.3 * width, 35)))

    def _longest_tick(self, panel: Panel) -> float:
        row = next(row for row in self._rows if panel in row)
        named = [each for each in row if _has_labels(each, "y")]
        return 0.36 * self._width / max(1, sum(bool(named_ticks(p, "y")[1]) for p in named))

    def _label(self, panel: Panel, width: float, height: float) -> Iterator[Any]:
        """Yields the artists that it adds. Above the panel: strips, a legend, then the title."""
        ax, up = panel.ax, 1.0
        if is_scene(panel):
            yield from self._scenes[panel].label(width, height)
        else:
            for axis in "xy":
                if sum(shared_name(p, axis) == shared_name(panel, axis) for p in self._panels) == 1:
                    labels.make_room(panel, axis)
            labels.fit_axis(panel, "x", width, 0.0)
            labels.fit_axis(panel, "y", height, self._longest_tick(panel))
        if panel.scale and panel is self._bearer_of(panel):
            yield labels.colour_bar(ax, panel.scale, width, height)
        if panel is self._panels[0] and self._view.strips:
            self._unnamed_strips, up = {}, 3.0
            named = labels.name_strips(ax, self._view.strips, width)
            for strip, names in sorted(named, key=lambda each: each[0]["start_s"][0]):
                yield from names
                if names:
                    up = 3.0 + LINE_MM
                else:
                    key = Patch(facecolor=colour(strip["colour"]))
                    self._unnamed_strips[plain(strip["label"])] = key
        if self._has_own_legends() and (keys := self._keys([panel], spans=False)):
            corner = shifted(ax, Affine2D().translate(0, 1) + ax.transAxes, 0, up)
            yield (drawn := ax.add_artist(labels.legend(ax, keys, width, corner)))
            drawn.set_clip_on(False)
            up += box_mm(drawn).height + 1
        if panel.title:
            above = shifted(ax, ax.transAxes, 0, up + 0.3)
            text = wrap(panel.title, width, LABEL_PT)
            yield ax.text(0.5, 1, text, transform=above, size=LABEL_PT, ha="center", va="bottom")

    def _bearer_of(self, panel: Panel) -> Panel:
        """Panels of one colour scale share one bar."""
        rows = ([each for each in row if each.scale == panel.scale] for row in self._rows)
        return next(filter(None, rows))[-1]

    def _has_own_legends(self) -> bool:
        return len({trace.get("legend", "legend") for trace in self._view.traces}) > 1

    def _keys(self, panels: Sequence[Panel], *, spans: bool) -> dict[str, Artist]:
        """A page can do without a legend, as lines give their names to the mouse. Paper cannot."""
        asked = self._view.layout.get("showlegend", len(self._view.traces) > 1)
        is_shown = spans or asked or self._view.strips or any(map(_has_rival_lines, panels))
        keys: dict[str, Artist] = {}
        for spec, key in (each for panel in panels for each in panel.keys):
            is_listed = spec.get("showlegend", True) and "text" not in spec.get("mode", "")
            name = plain(spec.get("name", ""))
            if is_shown and is_listed and name and spec.get("is_span", False) == spans:
                keys.setdefault(name, key)
        return keys

    def _legend_above(self, margins: dict[Panel, Any]) -> float:
        """Draws the legend of the whole figure, and gives its height."""
        keys = {} if self._has_own_legends() else self._keys(self._panels, spans=False)
        keys |= self._unnamed_strips | self._keys(self._panels, spans=True)
        if not keys:
            return 0.0
        first = self._panels[0]
        left = first.ax.get_position().x0 * self._width
        indent = left if left < 0.2 * self._width else _EDGE
        up = max(margins[panel][3] for panel in self._rows[0]) + 1.5
        top = Affine2D().translate(0, 1) + first.ax.transAxes
        corner = shifted(first.ax, top, indent - left, up)
        drawn = labels.legend(first.ax, keys, self._width - indent - _EDGE, corner)
        self._figure.add_artist(drawn)
        return float(box_mm(drawn).height + 1.5)


def _share(panel: Panel) -> float:
    return float(np.ptp(domain(panel, "x")))


def _margins(panel: Panel) -> Any:
    for label, side in panel.point_labels:
        label.set_in_layout("middle" in side)  # the others can move inside
    outer, inner = box_mm(panel.ax).get_points(), panel.ax.bbox.get_points() / PX_PER_MM
    return np.maximum(0, np.r_[inner[0] - outer[0], outer[1] - inner[1]])


def _has_rival_lines(panel: Panel) -> bool:
    lines = (t for t in panel.traces if "lines" in t.get("mode", "") and t.get("name"))
    solid = {
        t["name"]: t["line"].get("color") for t in lines if "dash" not in t.setdefault("line", {})
    }
    return len(set(solid.values())) > 1


def _wrapped(rows: list[list[Panel]], width: float) -> list[list[Panel]]:
    """The page's rows, broken where their panels would be too narrow."""
    longest = max(map(len, rows))
    for count in range(longest, 0, -1):
        count = math.ceil(longest / math.ceil(longest / count))  # 2 + 2 rather than 3 + 1
        parts = [row[n : n + count] for row in rows for n in range(0, len(row), count)]
        if max(map(_least_width, parts)) <= width:
            break
    panels = [panel for row in rows for panel in row]
    is_shared = len({shared_name(panel, "x") for panel in panels}) < len(panels)
    if is_shared or not all(_has_labels(panel, "x") for panel in panels):
        # Panels stay above those whose x axis they use.
        parts = [row[n : n + count] for n in range(0, longest, count) for row in rows if row[n:]]
    for part in parts:  # a panel that now begins a row needs the labels that its row had
        first, own = next(row[0] for row in rows if part[0] in row).axes["y"], part[0].axes["y"]
        if not title_of(own):
            own["title"] = first.get("title")
        if not own.get("showticklabels", True):
            own |= {key: first[key] for key in ("tickvals", "ticktext") if key in first}
            own["showticklabels"] = first.get("showticklabels", True)
    return parts


def _least_width(row: Sequence[Panel]) -> float:
    if is_scene(row[0]):
        return _NARROWEST_SCENE * len(row)
    labelled = [row[0], *(panel for panel in row[1:] if _has_labels(panel, "y"))]
    narrowest = _NARROWEST_PANEL if len(labelled) == len(row) else _NARROWEST_PART
    width = _GAP * len(row) + _Y_LABELS * len({panel.scale for panel in row} - {None})
    for panel in row:
        across, up = (named_ticks(panel, axis)[1] for axis in "xy")
        width += max(narrowest, min(len(across) * (widest_word_mm(across) + 1.5), 70))
        beside = [label.get_text() for label, side in panel.point_labels if "middle" in side]
        width += widest_word_mm(beside) if narrowest == _NARROWEST_PART else 0
        if panel in labelled and panel.axes["y"].get("visible", True):
            width += max(_Y_LABELS, widest_word_mm(up) + 3)
    return width


def _has_labels(panel: Panel, axis: str) -> bool:
    return bool(panel.axes[axis].get("showticklabels", True))


def _hide_repeated_labels(rows: Sequence[Sequence[Panel]]) -> None:
    """Of panels on one axis, only the lowest or the leftmost has its labels."""
    lowest = {panel.refs["x"]: panel for row in rows for panel in row}
    for row in rows:
        for n, panel in enumerate(row):
            is_repeat = {
                "x": lowest[panel.refs["x"]] is not panel,
                "y": panel.refs["y"] in (each.refs["y"] for each in row[:n]),
            }
            for axis, side in (("x", "labelbottom"), ("y", "labelleft")):
                if is_repeat[axis] and not is_scene(panel):
                    panel.axes[axis] |= {"title": "", "showticklabels": False}
                if not _has_labels(panel, axis):
                    getattr(panel.ax, f"{axis}axis").set_tick_params(**{side: False})
