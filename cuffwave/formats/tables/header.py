"""How a vendor's header is described, and how a file is matched with that description."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate, takewhile
from pathlib import Path

import numpy as np

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError
from cuffwave._limits import require_channels
from cuffwave.converters.cells import (
    MISSING,
    NumberFormat,
    is_label_name,
    is_number,
    name_and_unit,
    parse_clock_times,
)
from cuffwave.formats.tables.layout import Layout, has_long_numbers
from cuffwave.formats.tables.rows import Row
from cuffwave.sessions import Event

NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
CELL = r"[^\t\n]*"
LINES = r"(?:.*\n)*?"

_HEAD_CHARS = 2**18
_ROLES = ("counter", "time", "subdivision", "labels", "label_time", "markers", "filled", "signals")
_FLAGS = re.I | re.M


@dataclass(frozen=True, slots=True, kw_only=True)
class Vendor:
    """One program's export, as regular expressions that ignore case.

    `header` matches from the start of a row to where the samples begin. It sees a tab between
    cells, whatever the separator, and no blank rows or trailing separators. Each of `facts` is
    looked for within that match. Their named groups say what the text is:

    - `names`, `units`, `groups`, `rates` (Hz) and `intervals` (s) have a cell for each column;
    - `rate` (Hz) holds for all columns, and `date` and `clock` are the start.

    The patterns from `counter` to `signals` match whole names of columns. The first to match
    gives a column its role, and one without a role is left out. A signal that holds only words
    is taken for labels. A signal is timed by the nearest counter and time on its left, or else
    by the first.
    """

    name: str
    header: str
    facts: tuple[str, ...] = ()
    ends: str = ""  # starts the line after the samples: a closing line, or another header
    counter: str = ""
    time: str = ""
    subdivision: str = ""  # of the counter on its left, or the milliseconds of that time
    labels: str = ""  # words that become events
    label_time: str = ""  # when those are, if not at their row
    markers: str = ""  # numbers that become events, unless 0
    filled: str = ""  # not 0 where the program made up a lost sample
    signals: str = ".+"
    unit: str = ""  # of signals that state none
    wraps_at: tuple[int, ...] = ()  # where the counter may start again
    is_ragged: bool = False  # slower channels have shorter columns
    refine: Callable[["Header"], None] | None = None  # for what a pattern cannot say

    def role(self, name: str) -> str:
        patterns = ((role, getattr(self, role)) for role in _ROLES)
        return next((role for role, p in patterns if p and re.fullmatch(p, name, re.I)), "")


@dataclass(slots=True, kw_only=True)
class Header:
    """What a file's header says. The lists have an item for each column."""

    path: Path
    vendor: Vendor
    text: str  # from the top of the file, as the patterns see it
    facts: dict[str, str]
    first_line: int  # of the samples
    first_rows: list[Row]
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates_hz: list[float | None] = field(default_factory=list)
    roles: list[str] = field(default_factory=list)
    possible_hz: tuple[float, ...] = ()  # the instrument's rates, if the file states none
    counts_packets: bool = False  # its counter does, and not samples
    offset_s: float = 0.0  # of the first row, if no column says so
    events: list[Event] = field(default_factory=list)

    def cells(self, fact: str) -> list[str]:
        """A row of the header, with at least a cell for each column."""
        cells = self.facts.get(fact, "").split("\t")
        return cells + [""] * (len(self.names) - len(cells))

    def set_columns(self, names: Sequence[str]) -> None:
        """Name the columns, and give them the units and rates that the header has for them."""
        require_channels(len(names))
        self.names = list(names)
        headings = [
            (name, unit.strip("[]")) if unit else name_and_unit(name)
            for name, unit in zip(names, self.cells("units"), strict=False)
        ]
        self.names, self.units = [name for name, _ in headings], [unit for _, unit in headings]
        shared_hz = positive(self.facts.get("rate", ""))
        self.rates_hz = [
            positive(rate) or (rate_from_step(s) if (s := positive(step)) else shared_hz)
            for _, rate, step in zip(
                names, self.cells("rates"), self.cells("intervals"), strict=False
            )
        ]

    def full_names(self, *, always: bool = False) -> list[str]:
        """With its group, such as its sensor, ahead of each name that would not be unique."""
        groups: Iterable[str] = accumulate(self.cells("groups"), lambda last, group: group or last)
        counts = Counter(self.names)
        return [
            f"{group}: {name}" if group and (always or counts[name] > 1) else name
            for name, group in zip(self.names, groups, strict=False)
        ]

    def columns(self, *roles: str) -> list[int]:
        return [n for n, role in enumerate(self.roles) if role in roles]

    def assign_roles(self) -> None:
        self.roles = [self.vendor.role(name) for name in self.names]
        for n in self.columns("signals"):
            cells = {cell for row in self.first_rows for cell in row.cells[n : n + 1]} - MISSING
            is_words = all(cell[0].isalpha() and not is_number(cell) for cell in cells)
            if is_words and (cells or is_label_name(self.names[n])):
                self.roles[n] = "labels"

    @property
    def started(self) -> datetime | None:
        stamp = f"{self.facts.get('date', '')} {self.facts.get('clock', '')}".strip()
        with suppress(InputError):
            stamp = re.sub(r":(\d)\b", r":0\1", stamp)
            return parse_clock_times([stamp], np.ones(1, np.int64)).started
        return None

    def layout(self, decimal: str | None) -> Layout:
        """How to read the cells. Times that are not numbers, and labels, stay text."""
        if not self.first_rows:
            raise InputError("it has a header but no rows of samples. Export it again.")
        first = self.first_rows[0].cells
        clocks = {n for n in self.columns("time") if ":" in "".join(first[n : n + 1])}
        needed = self.columns("counter", "time", "signals")
        others = self.columns("subdivision", "label_time", "markers", "filled")
        numeric = frozenset(needed + others) - clocks
        cells = (
            cell for row in self.first_rows for n, cell in enumerate(row.cells) if n in numeric
        )
        numbers = list(filter(is_number, cells))
        return Layout(
            headings=list(zip(self.names, self.units, strict=True)),
            first_line=self.first_line,
            cells_per_row=max(len(self.names), *(len(row.cells) for row in self.first_rows)),
            fewest_cells=1 if self.vendor.is_ragged else max(needed, default=0) + 1,
            numeric=numeric,
            number_format=NumberFormat.infer(numbers, decimal),
            has_long_numbers=has_long_numbers(numbers),
        )


def find_header(path: Path, head: list[Row], vendors: Iterable[Vendor]) -> Header | None:
    """The header of the first vendor whose description fits these rows, none of them blank."""
    lines = ["\t".join(row.cells).rstrip("\t").replace("\n", " ") + "\n" for row in head]
    ends = takewhile(lambda end: end < _HEAD_CHARS, accumulate(map(len, lines)))
    text = "".join(lines[: len(list(ends))])
    for vendor in vendors:
        if not (match := re.search(f"^(?:{vendor.header})", text, _FLAGS)):
            continue
        found = [match, *filter(None, (re.search(f, match[0], _FLAGS) for f in vendor.facts))]
        facts = {key: value for each in found for key, value in each.groupdict().items() if value}
        rows = head[text.count("\n", 0, match.end()) :]
        header = Header(
            path=path,
            vendor=vendor,
            text=text[: match.end()],
            facts=facts,
            first_line=rows[0].line if rows else head[-1].line + 1,
            first_rows=_until_end(vendor, rows),
        )
        header.set_columns(facts["names"].split("\t") if "names" in facts else ())
        if vendor.refine:
            vendor.refine(header)
        header.assign_roles()
        return header
    return None


def positive(cell: str) -> float | None:
    """The number that a cell such as `2148.1 Hz` starts with, if it is above 0."""
    match = re.match(NUMBER, cell.strip(), re.I)
    value = float(match[0].replace(",", ".")) if match else 0.0
    return value if 0 < value < math.inf else None


def _until_end(vendor: Vendor, rows: list[Row]) -> list[Row]:
    ends = re.compile(vendor.ends or "(?!)", re.I)
    return list(takewhile(lambda row: not ends.match(row.cells[0]), rows))
