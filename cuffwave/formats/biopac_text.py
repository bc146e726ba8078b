"""BIOPAC's text export, with its header.

The header has the interval, the number of channels, and a line each for their names and units.
Then come a row such as `min CH1 CH2`, a row of sample counts, and the samples.
"""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError
from cuffwave._input import Hints, unique_names, warn
from cuffwave._limits import require_channels
from cuffwave._numerics import Floats
from cuffwave.converters.cells import SECONDS_PER_UNIT
from cuffwave.formats.tables.body import read_cells
from cuffwave.formats.tables.layout import Layout
from cuffwave.formats.tables.rows import Table, head_rows
from cuffwave.sessions import Channel, Session

_INTERVAL = re.compile(r"(\d[\d.,]*(?:e[+-]?\d+)?) msec/sample", re.I)
_COUNT = re.compile(r"(\d+)(?: samples)?")
_TITLE_LINES = 20
_TIME_ROUNDING = 1e-4


def read(path: Path, _rate_hz: float | None, hints: Hints) -> Session:
    text = Table.open(path, hints.get("encoding"))
    rate_hz, names, units, last_line = _header(text)
    below = head_rows(row for row in text.rows() if row.line > last_line)
    if len(below) < 3:
        raise _header_error("it is cut short ahead of its samples")
    codes, *head = below
    counts = [_COUNT.fullmatch(cell) for cell in head[0].cells if cell]
    stated = {int(count[1]) for count in counts if count}
    if len(counts) != len(names) or not all(counts):
        raise _header_error(f"line {head[0].line} does not count each channel's samples")
    if len(stated) > 1:
        raise InputError("its channels differ in rate or length. Give the .acq file instead.")
    layout = Layout.infer(head[1:], text.separator, hints.get("decimal"))
    width = len([cell for cell in head[1].cells if cell])
    if layout.first_line != head[1].line or width - len(names) not in (0, 1):
        raise _header_error(f"line {head[1].line} has not a number for each channel")
    columns, lines = read_cells(text, replace(layout, headings=layout.headings[:width]))
    if len(lines) < max(stated):
        warn(path, f"it holds {len(lines)} of the {max(stated)} samples stated. Those are read.")
    if width > len(names) and (unit_s := SECONDS_PER_UNIT.get(codes.cells[0].casefold())):
        _compare_times(path, columns[0] * unit_s, rate_hz)
    described = zip(unique_names(path, names), units, columns[-len(names) :], strict=True)
    return Session(
        channels=tuple(
            Channel(name=name, samples=samples, rate_hz=rate_hz, unit=unit)
            for name, unit, samples in described
        )
    )


def _compare_times(path: Path, times_s: Floats, rate_hz: float) -> None:
    """The times have too few digits to tell one sample from the next, so only their span counts."""
    span_s, stated_s = times_s[-1] - times_s[0], (len(times_s) - 1) / rate_hz
    if abs(span_s - stated_s) > 0.5 / rate_hz + _TIME_ROUNDING * abs(times_s[-1]):
        warn(
            path,
            f"its rows last {stated_s:g} s at the stated {rate_hz:g} Hz, but its times span "
            f"{span_s:g} s. The stated rate is used; rows may be lost or doubled.",
        )


def _header_error(cause: str) -> InputError:
    return InputError(f"{cause}. Export it from AcqKnowledge again, or give the .acq file.")


def _header(text: Table) -> tuple[float, list[str], list[str], int]:
    """The rate, the names, the units, and the number of the line with the last of them."""
    with text.from_line(1) as file:
        lines = (line.strip('\t;, \n"') for line in file)
        found = ((n, _INTERVAL.match(line)) for n, line in enumerate(islice(lines, _TITLE_LINES)))
        above, interval = next(((n, match) for n, match in found if match), (0, None))
        if interval is None:
            raise _header_error("it does not state its interval")
        count = int(next(lines, "").partition(" ")[0])
        require_channels(count)
        described = list(islice(lines, 2 * count))
    rate_hz = rate_from_step(float(interval[1].replace(",", ".")) / 1000)
    return rate_hz, described[::2], described[1::2], above + 2 + 2 * count
