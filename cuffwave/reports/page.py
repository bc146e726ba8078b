"""A page is a list of sections with text, tables and figures. All text is plain, never HTML."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from cuffwave._version import __version__
from cuffwave.reports.packing import typed

Spec = dict[str, Any]  # a piece of a plotly figure; plotly's own classes are slow to validate
Level = Literal["good", "care", "bad"]


@dataclass(frozen=True, slots=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True, slots=True)
class Warnings:
    """What the reader must not miss. Shows nothing when there is none."""

    messages: Sequence[str]


@dataclass(frozen=True, slots=True)
class Verdict:
    """Whether the results can be trusted: a few words, and the reasons with their own levels."""

    level: Level
    headline: str
    reasons: Sequence[tuple[Level, str]]


@dataclass(frozen=True, slots=True)
class Link:
    """A table's cell that leads to a relative address, or with "#at=12.5" to that second."""

    text: str
    href: str


@dataclass(frozen=True, slots=True)
class Facts:
    """Headline figures, each a name, a value and a note."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Table:
    """Rows of text. The columns in `numeric` are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    numeric: Sequence[int] = ()
    marked: Sequence[int] = ()  # the rows that must stand out
    caption: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Figure:
    """A plotly figure, whose traces and layout may hold NumPy arrays, or packed ones.

    A trace's `meta` says what a click on a point does: {"links": an address for each point}
    opens that, and {"beat": "y"} shows the beat whose time is the point's y (or another key).
    """

    name: str  # unique on its page: the element's id, and the name of the saved file
    caption: str
    traces: Sequence[Spec]
    layout: Spec
    timeline: Mapping[str, Any] | None = None  # see timeline.py


@dataclass(frozen=True, slots=True)
class Switch:
    """One figure at a time. Each place in the keys becomes a group of buttons."""

    views: Mapping[tuple[str, ...], Figure]
    first: tuple[str, ...] | None = None  # the view that opens, if not the first

    @property
    def groups(self) -> list[list[str]]:
        return [list(dict.fromkeys(labels)) for labels in zip(*self.views, strict=True)]


@dataclass(frozen=True, slots=True)
class Fold:
    """Detail that shows on a click. Shows nothing when there is none."""

    title: str
    blocks: Sequence["Block"]


@dataclass(frozen=True, slots=True)
class Row:
    """Blocks side by side, where the window is wide enough."""

    blocks: Sequence["Block"]


Block = Text | Warnings | Verdict | Facts | Table | Figure | Switch | Fold | Row


@dataclass(frozen=True, slots=True)
class Section:
    title: str
    blocks: Sequence[Block]


def sections_of(contents: Mapping[str, Sequence[Block]]) -> list[Section]:
    """The sections, by title, that have anything to show."""
    return [
        Section(title, blocks) for title, blocks in contents.items() if any(map(_shows, blocks))
    ]


def _shows(block: Block) -> bool:
    if isinstance(block, Warnings):
        return bool(block.messages)
    return not isinstance(block, Fold | Row) or bool(block.blocks)


@dataclass(frozen=True, slots=True, kw_only=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    beats: Spec | None = None  # what a click on a beat shows; see vascular/beats.py

    def html(self, *, plotly_src: str = "") -> str:
        """The whole page, with its styles, scripts and data inside.

        With `plotly_src`, it loads plotly from that relative address, where `plotly_js` must be.
        """
        environment = Environment(
            loader=PackageLoader("cuffwave.reports", "assets"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["kind"] = lambda block: type(block).__name__
        environment.filters["figure_json"] = _figure_json
        environment.filters["script_json"] = script_json
        return environment.get_template("page.html").render(
            page=self,
            # Scripts and styles are no templates, and would be slow to compile as such.
            asset=lambda name: (files("cuffwave.reports") / "assets" / name).read_text("utf-8"),
            version=__version__,
            plotly_src=plotly_src,
            plotly_js="" if plotly_src else plotly_js().read_text(encoding="utf-8"),
        )


def plotly_js() -> Path:
    """The script that plotly's package ships, found without importing the package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("Reports need plotly: pip install plotly", name="plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _figure_json(figure: Figure) -> str:
    return script_json(
        {"data": figure.traces, "layout": figure.layout, "timeline": figure.timeline}
    )


def strict_json(value: object) -> str:
    """JSON that any parser reads: a number that is not finite becomes null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def script_json(value: object) -> str:
    """JSON that cannot end the script element it sits in. Arrays become plotly's typed arrays."""
    text = json.dumps(_plain(value), separators=(",", ":"), allow_nan=False, default=typed)
    return text.replace("<", "\\u003c")


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
