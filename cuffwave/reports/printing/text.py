"""The type of print figures: its style, its size, and breaking it into lines."""

import html
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import matplotlib.style
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path

from cuffwave.reports.palette import GRID

MM_PER_PT = 25.4 / 72
SMALL_PT, LABEL_PT = 7.0, 8.0
LINE_MM = 1.25 * SMALL_PT * MM_PER_PT
# Journals ask for the first. Each of the later ones fills in letters that those before it lack.
_FONTS = (
    *("Arial", "Liberation Sans", "DejaVu Sans"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Noto Sans CJK JP"),
)
_STYLE: dict[str, Any] = {
    "font.size": SMALL_PT,
    "text.parse_math": False,
    "text.hinting": "none",  # so that text is as wide in every format
    "axes.labelsize": LABEL_PT,
    "axes.labelpad": 3,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 8),
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.pad": 2 for axis in "xy"},
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,  # TrueType, which stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "cuffwave",  # or its ids are random
}


@contextmanager
def print_style() -> Iterator[None]:
    """Whatever the user's own matplotlibrc says."""
    with matplotlib.style.context(["default", {**_STYLE, "font.family": _families()}]):
        yield


def plain(text: object) -> str:
    """What plotly would show, without its tags, on one line."""
    shown = html.unescape(re.sub(r"<[^<>]*>", "", re.sub(r"<br ?/?>", " ", str(text))))
    return " ".join("".join(c if c.isprintable() else " " for c in shown).split())


def title_of(spec: dict[str, Any]) -> str:
    title = spec.get("title") or ""
    return plain(title.get("text", "") if isinstance(title, dict) else title)


@lru_cache(maxsize=4096)
def width_mm(text: str, size_pt: float = SMALL_PT) -> float:
    """Of the widest line."""
    font = FontProperties(family=_families(), size=size_pt)
    lines = filter(None, text.split("\n"))
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return MM_PER_PT * max(widths, default=0.0)


def widest_word_mm(texts: Sequence[str]) -> float:
    return max((width_mm(word) for text in texts for word in text.split()), default=0.0)


def wrap(text: str, room_mm: float, size_pt: float = SMALL_PT) -> str:
    """Break at spaces, before a unit if that is enough, and inside a word only if it must be."""

    def fits(line: str) -> bool:
        return width_mm(line, size_pt) <= room_mm

    if fits(text):
        return text
    if fits(with_unit_below := "\n(".join(text.rsplit(" (", 1))):
        return with_unit_below
    lines: list[str] = []
    for word in text.split():
        if lines and fits(f"{lines[-1]} {word}"):
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for piece in [word] if fits(word) else word:
            if lines[-1] and not fits(lines[-1] + piece):
                lines.append("")
            lines[-1] += piece
    return "\n".join(lines)


@cache
def _families() -> list[str]:
    installed = set(fontManager.get_font_names())
    return [name for name in _FONTS if name in installed]
