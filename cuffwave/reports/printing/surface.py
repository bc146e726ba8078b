"""A 3-D scene, in oblique projection: x runs across, z upwards and y into the page.

The front axes are then matplotlib's ordinary ones, whose labels can be measured, and the sheet is
one mesh painted from the back. mplot3d can do neither.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from cuffwave._numerics import Floats
from cuffwave.reports import palette
from cuffwave.reports.page import Spec
from cuffwave.reports.printing.text import LABEL_PT, LINE_MM, MM_PER_PT, title_of, width_mm, wrap
from cuffwave.reports.printing.traces import Panel, colour, colour_scale
from cuffwave.reports.printing.views import UnknownSpec

_FRONT, _HEIGHT = 0.56, 0.5  # the box's front, as shares of the panel
_DEPTH = 1 - _FRONT, 1 - _HEIGHT
_RAIL_PT = 3.0


def height_for(width: float) -> float:
    """In mm. A narrow scene is steeper, to have room for its ticks."""
    return 0.5 * width + 20


class Scene:
    """Draws the traces of a panel, whose own coordinates then run from 0 to 1."""

    def __init__(self, panel: Panel, spec: Spec) -> None:
        self._panel, self._colour_title = panel, ""
        self._specs = {axis: spec.get(f"{axis}axis", {}) for axis in "xyz"}
        self._ranges = {axis: self._range(axis) for axis in "xyz"}
        # The y axis and the rails lie at a height of zero, where they touch the sheet's edge.
        self._level = float(np.clip(self._share("z", 0), 0, 1))
        panel.ax.set(xlim=(0, 1), ylim=(0, 1))
        panel.ax.spines["bottom"].set_bounds(0, _FRONT)
        panel.ax.spines["left"].set_bounds(0, _HEIGHT)
        sheets = [trace for trace in panel.traces if trace["type"] == "surface"]
        for trace in sorted(sheets, key=lambda trace: -np.nanmin(trace["y"])):
            self._sheet(trace)
        for trace in panel.traces:
            if trace["type"] == "scatter3d":
                self._rail(trace)
            elif trace["type"] != "surface":
                raise UnknownSpec(f"a 3-D trace of the kind {trace['type']!r}")

    def label(self, width: float, height: float) -> Iterator[Any]:
        """Ticks, titles and walls for a panel of this size in mm. Yields the artists it adds."""
        ax, depth_mm = self._panel.ax, np.multiply(_DEPTH, (width, height))
        x, x_texts = self._ticks("x", _FRONT * width / 8)
        y, y_texts = self._ticks("y", depth_mm[1] / (1.25 * LINE_MM))
        z, z_texts = self._ticks("z", _HEIGHT * height / (1.4 * LINE_MM))
        ax.set_xticks(_FRONT * x, x_texts)
        ax.set_yticks(_HEIGHT * z, z_texts)
        titles = {axis: title_of(spec) for axis, spec in self._specs.items()}
        if self._colour_title.startswith(titles["z"]):  # which may add the unit
            titles["z"] = self._colour_title
        ax.set_xlabel(wrap(titles["x"], _FRONT * width, LABEL_PT), x=_FRONT / 2)
        upright = wrap(titles["z"], max(30, 1.2 * _HEIGHT * height), LABEL_PT)
        ax.set_ylabel(upright, y=max(_HEIGHT, width_mm(upright, LABEL_PT) / height) / 2)

        level = self._level
        walls: list[Any] = [
            ((at, at, at, at), (0, 0, 1, 1), (0, level, level, 1)) for at in (*x, 0, 1)
        ]
        walls += [((1, 0, 0), (at, at, at), (level, level, 1)) for at in (*y, 0, 1)]
        walls += [((0, 0, 1), (0, 1, 1), (at, at, at)) for at in (*z[z > level], 1)]
        for corners in walls:
            yield from ax.plot(*_project(*corners), color="#d9dfe4", linewidth=0.5, zorder=0.5)
        edge: dict[str, Any] = {"color": "black", "linewidth": 0.6, "clip_on": False, "zorder": 4}
        yield from ax.plot(*_project((1, 1), (0, 1), (level, level)), **edge)
        yield from ax.plot(*_project(1 + 0 * y, y, level), ls="", marker=1, ms=4, mew=0.6, **edge)
        beside: dict[str, Any] = {"textcoords": "offset points", "annotation_clip": False}
        for at, text in zip(y, y_texts, strict=True):
            yield ax.annotate(text, _project(1, at, level), (7, -2.5), va="center", **beside)
        angle = math.atan2(depth_mm[1], depth_mm[0])
        away_pt = 9 + max(map(width_mm, y_texts), default=0) / MM_PER_PT * math.sin(angle) + 3
        yield ax.annotate(
            wrap(titles["y"], float(np.hypot(*depth_mm)), LABEL_PT),
            _project(1, 0.5, level),
            (away_pt * math.sin(angle), -away_pt * math.cos(angle)),
            size=LABEL_PT,
            rotation=math.degrees(angle),
            rotation_mode="anchor",
            ha="center",
            va="top",
            **beside,
        )

    def _sheet(self, trace: Spec) -> None:
        heights = np.asarray(trace["z"], float)
        if min(heights.shape) < 2:
            return
        # Its colour is its height, so it needs no colour bar.
        scale = colour_scale(trace, self._panel.layout)
        shades, self._colour_title = scale.mappable(), scale.title
        x, y = np.meshgrid(self._share("x", trace["x"]), self._share("y", trace["y"]))
        z = np.clip(np.nan_to_num(self._share("z", heights)), 0, 1)
        cells = (heights[1:, 1:] + heights[1:, :-1] + heights[:-1, 1:] + heights[:-1, :-1]) / 4
        faces = shades.to_rgba(cells)  # clear where a corner is missing
        if min(cells.shape) > 1:
            level = np.nan_to_num(self._share("z", cells), nan=float(np.median(z)))
            light = LightSource(300, 55).hillshade(level, 0.25, 1 / x.shape[1], 1 / x.shape[0])
            faces[..., :3] *= 0.72 + 0.28 * light[..., None]
        across, up = _project(x, y, z)
        self._panel.ax.pcolormesh(
            across[::-1], up[::-1], faces[::-1], shading="flat", rasterized=True, zorder=1
        )

    def _rail(self, trace: Spec) -> None:
        x, y, z = (self._share(axis, trace[axis]) for axis in "xyz")
        is_flat = len(set(z[np.isfinite(z)])) == 1
        place = _project(x, y, self._level if is_flat else z)
        ink = colour(trace.get("line", {}).get("color", palette.INK))
        (line,) = self._panel.ax.plot(
            *place, color=ink, linewidth=_RAIL_PT, solid_capstyle="butt", clip_on=False
        )
        self._panel.keys.append((trace, line))

    def _range(self, axis: str) -> tuple[float, float]:
        values = np.concatenate(
            [np.asarray(trace[axis], float).ravel() for trace in self._panel.traces]
        )
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        low, high = self._specs[axis].get("range") or (values.min(), values.max())
        return float(low), float(high if high > low else low + 1)

    def _share(self, axis: str, values: Any) -> Floats:
        low, high = self._ranges[axis]
        return np.asarray((np.asarray(values, float) - low) / (high - low))

    def _ticks(self, axis: str, most: float) -> tuple[Floats, list[str]]:
        low, high = self._ranges[axis]
        locator = MaxNLocator(int(np.clip(most, 2, 7)), steps=[1, 2, 5, 10])
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        texts = [ScalarFormatter.fix_minus(f"{round(tick, 12):zg}") for tick in ticks]
        return self._share(axis, ticks), texts


def _project(x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    x, y, z = (np.asarray(each, float) for each in (x, y, z))
    return _FRONT * x + _DEPTH[0] * y, _HEIGHT * z + _DEPTH[1] * y
