"""Ticks, titles, legends and notes, fitted to the room that a panel has. Sizes are in mm."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.text import Annotation
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from cuffwave._numerics import Floats
from cuffwave.reports.page import Spec
from cuffwave.reports.printing.text import (
    LABEL_PT,
    LINE_MM,
    MM_PER_PT,
    plain,
    title_of,
    widest_word_mm,
    width_mm,
    wrap,
)
from cuffwave.reports.printing.traces import ColourScale, Panel

PX_PER_MM = 16  # 406 dots an inch, and whole pixels for a width in whole mm
_KEY_MM, _BETWEEN_KEYS_MM = 5.4, 3.0
_SPACE_MM = 1.2  # between neighbouring labels
_BESIDE_MM = 1.2  # from a point to its label
_LONGEST_TICK_MM = 30.0
_SIDES = ("top center", "bottom center", "top right", "top left", "bottom right", "bottom left")


def box_mm(artist: Artist) -> Bbox:
    box = artist.get_tightbbox() if isinstance(artist, Axes) else artist.get_window_extent()
    assert box is not None
    return Bbox(box.get_points() / PX_PER_MM)


def shifted(ax: Axes, transform: Transform, right: float, up: float) -> Transform:
    return transform + ScaledTranslation(right / 25.4, up / 25.4, ax.figure.dpi_scale_trans)


def named_ticks(panel: Panel, axis: str) -> tuple[Floats, list[str]]:
    """Those that the figure chooses itself. There are none on an ordinary scale."""
    spec = panel.axes[axis]
    if "tickvals" in spec:
        texts = spec.get("ticktext") or [_number(value) for value in spec["tickvals"]]
        return panel.places(axis, spec["tickvals"]), [plain(text) for text in texts]
    names = panel.categories[axis]
    return np.arange(len(names), dtype=float), [plain(name) for name in names]


def fit_axis(panel: Panel, name: str, length: float, longest_tick: float) -> None:
    axis: Axis = getattr(panel.ax, f"{name}axis")
    spec, (places, texts) = panel.axes[name], named_ticks(panel, name)
    axis.set_label_text(wrap(title_of(spec), length + 2, LABEL_PT))
    if not texts:
        _fit_numbers(axis, spec, length)
        return
    ends = np.array(axis.get_view_interval())
    scaled = axis.get_transform().transform
    step = min(np.diff(np.unique(scaled(places))), default=np.inf)
    room = min(length, step * length / np.ptp(scaled(ends)))
    is_upright = name == "x" and widest_word_mm(texts) > room - _SPACE_MM
    if name == "x" and not is_upright:
        texts, stride = [wrap(text, room - _SPACE_MM) for text in texts], 1
    else:
        texts = [wrap(text, _LONGEST_TICK_MM if is_upright else longest_tick) for text in texts]
        stride = math.ceil(0.92 * LINE_MM * (1 + max(text.count("\n") for text in texts)) / room)
    axis.set_ticks(places[::stride], texts[::stride], rotation=90 * is_upright)
    getattr(panel.ax, f"set_{name}lim")(ends)


def _fit_numbers(axis: Axis, spec: Spec, length: float) -> None:
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log":
        axis.set_major_formatter(FuncFormatter(lambda value, _: _number(value)))
        axis.set_minor_formatter(NullFormatter())
        if (decades := math.log10(high / low)) > 0.6:  # less is almost linear
            subs = (1, 2, 5) if length / decades > 11 else (1,)
            axis.set_major_locator(LogLocator(subs=subs, numticks=max(2, int(length / 3.5))))
            return
    is_across = axis is axis.axes.xaxis
    for bins in range(int(np.clip(length / (7 if is_across else 4.5), 2, 9)), 0, -1):
        is_whole = isinstance(spec.get("dtick"), int)
        locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=is_whole)
        axis.set_major_locator(locator)
        ticks = list(locator.tick_values(low, high))
        texts = axis.get_major_formatter().format_ticks(ticks)
        size = max(map(width_mm, texts)) if is_across else LINE_MM
        if (ticks[1] - ticks[0]) * length / (high - low) > size + _SPACE_MM:
            return


def legend(ax: Axes, keys: Mapping[str, Artist], room: float, corner: Transform) -> Legend:
    """In as few rows as fit, upwards from the origin of `corner`."""
    texts = [wrap(name, room - _KEY_MM) for name in keys]
    for rows in range(1, len(texts) + 1):
        columns = np.array_split([width_mm(text) for text in texts], math.ceil(len(texts) / rows))
        needed = sum(column.max() + _KEY_MM + _BETWEEN_KEYS_MM for column in columns)
        if needed - _BETWEEN_KEYS_MM <= room:
            break
    place: dict[str, Any] = {"bbox_to_anchor": (0, 0), "bbox_transform": corner}
    return Legend(ax, list(keys.values()), texts, loc="lower left", ncols=len(columns), **place)


def colour_bar(ax: Axes, scale: ColourScale, width: float, height: float) -> Axes:
    """At the panel's right, from its top down."""
    length = min(height, 60.0)
    bar = ax.inset_axes((1 + 2 / width, 1 - length / height, 2.2 / width, length / height))
    drawn = ax.figure.colorbar(scale.mappable(), cax=bar)
    drawn.set_label(wrap(scale.title, length + 2, LABEL_PT))
    bar.spines["outline"].set_linewidth(0.4)
    _fit_numbers(bar.yaxis, {}, length)
    return bar


def name_strips(ax: Axes, strips: Sequence[Spec], width: float) -> Iterator[tuple[Spec, list[Any]]]:
    """Each strip above the panel, with its names where there is room for them."""
    start_s, end_s = ax.get_xlim()
    above = shifted(ax, ax.get_xaxis_transform(), 0, 2.4)
    taken: list[tuple[float, float]] = []
    for strip in reversed(strips):  # the last lies on top
        label, names = plain(strip["label"]), []
        half_s = (width_mm(label) + _SPACE_MM) / 2 * (end_s - start_s) / width
        spans = spans_in(strip, start_s, end_s)
        for first, last in spans:
            middle = (first + last) / 2
            is_free = all(b < middle - half_s or a > middle + half_s for a, b in taken)
            if last - first > 2 * half_s and is_free:
                names.append(ax.text(middle, 1, label, transform=above, ha="center", va="bottom"))
        taken += spans
        if spans:
            yield strip, names


def spans_in(spans: Spec, start_s: float, end_s: float) -> list[tuple[float, float]]:
    ends = zip(spans["start_s"], spans["end_s"], strict=True)
    return [(max(a, start_s), min(b, end_s)) for a, b in ends if b > start_s and a < end_s]


def align_titles(panels: Sequence[Panel]) -> None:
    """The titles of y axes above one another line up, as far as there is room."""
    columns: dict[float, list[Axis]] = {}
    for panel in panels:
        if panel.ax.get_ylabel():
            panel.ax.yaxis.get_tightbbox()  # which puts its title in place
            columns.setdefault(round(panel.ax.bbox.x0), []).append(panel.ax.yaxis)
    for axes in columns.values():
        inner = [box_mm(axis.label).x1 for axis in axes]
        outer = [box_mm(axis.label).x0 for axis in axes]
        for axis, right, left in zip(axes, inner, outer, strict=True):
            axis.labelpad += min(right - min(inner), left - min(outer)) / MM_PER_PT


def make_room(panel: Panel, axis: str) -> None:
    """Lengthen a scale until it holds the labels of its points, on the sides that they ask for."""
    n, ax = "xy".index(axis), panel.ax
    for label, side in panel.point_labels:
        if label.xycoords != "data" or not _put(label, side, _BESIDE_MM)[n]:
            continue
        frame, box = ax.bbox.get_points(), label.get_window_extent().padded(4).get_points()
        point, length = ax.transData.transform(label.xy)[n], np.ptp(frame[:, n])
        for end, outwards in ((0, -1), (1, 1)):
            reach = outwards * (box[end, n] - point)
            if outwards * (box[end, n] - frame[end, n]) > 0 and reach < length / 2:
                other = frame[1 - end, n]
                frame[end, n] = other + (point - other) / (1 - reach / length)
                ax.set(**{f"{axis}lim": ax.transData.inverted().transform(frame)[:, n]})
                break


def place_notes(panel: Panel) -> None:
    """Move a label that would meet another. One that names a row stays in that row."""
    frame, taken = Bbox(panel.ax.bbox.get_points() / PX_PER_MM).padded(0.5), list[Bbox]()
    for label, asked in panel.point_labels:
        sides = [asked] if "middle" in asked else [asked, *_SIDES]
        tried = []
        for away_mm, side in product((_BESIDE_MM, 4, 7), sides):
            _put(label, side, away_mm)
            box = box_mm(label)
            is_outside = not all(frame.contains(*corner) for corner in box.get_points())
            tried.append((2 * box.padded(0.2).count_overlaps(taken) + is_outside, side, away_mm))
            if not tried[-1][0]:
                break
        _put(label, *min(tried, key=lambda each: each[0])[1:])
        taken.append(box_mm(label))
    if panel.cell_labels:  # cells too small for their numbers still have their colours
        rows, columns = np.shape(panel.traces[0]["z"])
        cells = [box_mm(text) for text in panel.cell_labels]
        room = 1.3 * frame.width / columns, 1.1 * frame.height / rows
        if any(np.greater(box.size, room).any() or box.count_overlaps(cells) > 1 for box in cells):
            for text in panel.cell_labels:
                text.remove()


def _put(label: Annotation, side: str, away_mm: float) -> tuple[int, int]:
    """On a side such as "top left" of its point. Gives that direction in x and y."""
    right, up = ("right" in side) - ("left" in side), ("top" in side) - ("bottom" in side)
    label.set(
        position=(right * away_mm / MM_PER_PT, up * away_mm / MM_PER_PT),
        ha=("right", "center", "left")[right + 1],
        va=("top", "center", "bottom")[up + 1],
    )
    return right, up


def _number(value: object) -> str:
    return f"{value:g}".replace("-", "−") if isinstance(value, int | float) else str(value)
