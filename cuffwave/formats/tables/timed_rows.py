"""Small tables that people type, with a time in each row: events and edits."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave._input import Hints, first_bytes
from cuffwave.converters.cells import (
    SECONDS_PER_UNIT,
    NumberFormat,
    is_clock,
    is_number,
    name_and_unit,
    parse_duration_s,
    quantity_and_time_unit,
)
from cuffwave.formats.tables import workbook
from cuffwave.formats.tables.rows import WORKBOOK_SIGNATURES, Row, Table, head_rows


@dataclass(frozen=True, slots=True, kw_only=True)
class Kind:
    headings: Mapping[str, Sequence[str]]  # of each column, the likeliest first; one is "onset"
    contents: str
    needs: str  # the remedy for a missing column

    def missing(self, name: str) -> InputError:
        return InputError(f"it has no {name} column. {self.needs}")

    def header(self, rows: list[Row]) -> Row | None:
        """The row that names the most columns, as a title may say "onset" too."""
        wanted = {heading for headings in self.headings.values() for heading in headings}
        named = (row for row in rows if set(self.headings["onset"]) & set(_quantities(row)))
        return max(named, key=lambda row: len(wanted.intersection(_quantities(row))), default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class TimedRows:
    kind: Kind
    titles: list[Row]  # above the header
    header: Row
    units: Row | None  # a second header row
    body: list[Row]

    def column(self, name: str) -> int | None:
        quantities = _quantities(self.header)
        for heading in self.kind.headings[name]:
            if quantities.count(heading) > 1:
                raise InputError(f"it has more than one {name} column. Remove the others.")
            if heading in quantities:
                return quantities.index(heading)
        return None

    def require(self, name: str) -> int:
        if (column := self.column(name)) is None:
            raise self.kind.missing(name)
        return column

    def full_row(self, row: Row, *, pad: bool = False) -> Row:
        """With `pad`, blank cells at the end of the row may be left out."""
        named = max(n for n, cell in enumerate(self.header.cells, 1) if cell)
        if any(row.cells[named:]) or (len(row.cells) < named and not pad):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under {named} column names. Fill an "
                "unknown cell with n/a, and put quotes around one that holds the separator."
            )
        return Row(row.line, row.cells + [""] * (named - len(row.cells)))

    def units_s(self, columns: Sequence[int]) -> list[float]:
        """How many seconds each of these columns counts in."""
        stated, names = [], [self.header.cells[column] for column in columns]
        below = self.units and self.full_row(self.units, pad=True)
        for column, name in zip(columns, names, strict=True):
            unit_below = below.cells[column].strip("()[] -").casefold() if below else ""
            units = {_heading(name)[1], unit_below} - {""}
            stated.append({SECONDS_PER_UNIT.get(unit, 0.0) for unit in units})
            if 0.0 in stated[-1] or len(stated[-1]) > 1:
                raise InputError(f"column {name!r} is not in seconds. Convert it.")
        if not all(stated) and set().union(*stated) - {1.0}:
            raise InputError(
                f"only one of {' and '.join(map(repr, names))} has a unit. "
                "Give both theirs, as in onset (ms) and duration (ms)."
            )
        return [min(units_s, default=1.0) for units_s in stated]

    def seconds(self, row: Row, column: int, unit_s: float, number_format: NumberFormat) -> float:
        """A duration that is missing is zero."""
        cell, is_duration = row.cells[column], column == self.column("duration")
        value = seconds(cell, unit_s, number_format)
        if is_duration and value is not None and math.isnan(value):
            return 0.0
        if value is not None and math.isfinite(value) and not (is_duration and value < 0):
            return value
        wanted = "a number that is not negative, or n/a" if is_duration else "a number"
        remedy = f"Give {wanted}, with {number_format.decimal!r} as the decimal mark."
        if is_clock(cell):
            remedy = "Give seconds, or the time since the first sample as in 0:01:23 or 1:23.0."
        raise InputError(
            f"line {row.line} has {cell!r} under {self.header.cells[column]!r}. {remedy}"
        )


def read_rows(path: Path, hints: Hints, kind: Kind) -> TimedRows:
    rows = [row for row in _rows(path, hints, kind) if any(row.cells)]
    if (header := kind.header(rows)) is None:
        raise kind.missing("onset")
    body = [row for row in rows if row > header]
    titles = [row for row in rows if row < header]
    table = TimedRows(kind=kind, titles=titles, header=header, units=None, body=body)
    has_units = body and _is_units(body[0], table.require("onset"))
    return replace(table, units=body[0], body=body[1:]) if has_units else table


def seconds(cell: str, unit_s: float, number_format: NumberFormat) -> float | None:
    """NaN if the cell is marked as missing, None if it holds no time."""
    if (clock_s := parse_duration_s(cell)) is not None:
        return clock_s
    value = number_format.value(cell)
    return None if value is None else value / (1 / unit_s)


def _rows(path: Path, hints: Hints, kind: Kind) -> Iterable[Row]:
    if not first_bytes(path).startswith(WORKBOOK_SIGNATURES):
        # Free text may hold another separator in every row, so the header has the last word.
        text = Table.open(path, hints.get("encoding"))
        tables = (replace(text, separator=each) for each in (text.separator, "\t", ",", ";"))
        return next((t for t in tables if kind.header(head_rows(t.rows()))), text).rows()
    found = [s for s in workbook.read_sheets(path) if kind.header(head_rows(s.rows()))]
    if not found:
        raise kind.missing("onset")
    wanted = hints.get("sheet") if found[1:] else None
    return workbook.choose_sheet(found, wanted, kind.contents).rows()


def _is_units(row: Row, onset: int) -> bool:
    unit = "".join(row.cells[onset : onset + 1]).strip("()[]").casefold()
    return unit in ("-", *SECONDS_PER_UNIT) and not any(map(is_number, row.cells))


def _heading(cell: str) -> tuple[str, str]:
    return quantity_and_time_unit(*name_and_unit(cell))


def _quantities(row: Row) -> list[str]:
    return [_heading(cell)[0] for cell in row.cells]
