"""LabChart's text export: for each block, lines such as `Interval=`, then a row for each sample.

The titles name only the channels. A row may have a date and a time ahead of them, and comments
such as `#* start` behind. A block is a segment of recording with its own settings.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError
from cuffwave._input import Hints, unique_names, warn
from cuffwave._numerics import Floats
from cuffwave.converters.cells import DAY_S, MISSING, SECONDS_PER_UNIT
from cuffwave.converters.timestamps import require_fillable
from cuffwave.formats.encoding import text_encoding
from cuffwave.formats.segments import Segments, consecutive_starts_s, place_segments
from cuffwave.sessions import Channel, Event, Session

_EXCEL_EPOCH = datetime(1899, 12, 30)
_SETTING = re.compile(r'\s*"?([A-Za-z]+) *= *"? *([\t;,]?)(.*)')
_COMMENT = re.compile(r"#(?:\*|\d+)(?: |$)")
_QUANTITY = re.compile(r"([+-]?[\d.,]+(?:e[+-]?\d+)?)?\s*(.*)", re.I)
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)(?: ?[AP]M)?", re.I)
_DATE = re.compile(r"\d+[/.-]\d+[/.-]\d+")
_UNCONVERTED = "*"


class Piece(NamedTuple):
    block: int  # counted from 0
    start_s: float
    channel: Channel


def join_blocks(
    path: Path, names: Sequence[str], pieces: Sequence[Piece], starts_s: Floats, lengths_s: Floats
) -> tuple[Channel, ...]:
    """A channel has one rate and one unit, so blocks that differ in them make another."""
    by_name: dict[str, dict[tuple[float, str], list[Piece]]] = {name: {} for name in names}
    for piece in pieces:
        kind = piece.channel.rate_hz, piece.channel.unit
        by_name[piece.channel.name].setdefault(kind, []).append(piece)
    parts = [
        (f"{name} from block {alike[0].block + 1}" if number else name, alike)
        for name, kinds in by_name.items()
        for number, alike in enumerate(kinds.values())
    ]
    channels = place_segments(
        [Segments.concatenate([(p.start_s, p.channel) for p in alike]) for _, alike in parts]
    )
    if empty := [name for name, kinds in by_name.items() if not kinds]:
        warn(path, f"channels with no samples are left out: {', '.join(empty)}.")
    if len(starts_s) > 1 and (paused_s := starts_s[-1] - lengths_s[:-1].sum()) > 1e-6:
        warn(path, f"it has {len(starts_s)} blocks. The {paused_s:.1f} s between them are NaN.")
    if len(parts) > len(names) - len(empty):
        warn(path, "a channel changes its rate or unit between blocks, and is split there.")
    final_names = unique_names(path, (name for name, _ in parts))
    return tuple(replace(c, name=name) for c, name in zip(channels, final_names, strict=True))


@dataclass(slots=True, kw_only=True)
class _Text:
    """A block as it is written."""

    settings: dict[str, list[str]] = field(default_factory=dict)
    separator: str = "\t"
    first_line: int = 0
    width: int = 0  # with the empty cells that trailing separators make
    values: "array[float]" = field(default_factory=lambda: array("d"))
    comments: list[tuple[int, str]] = field(default_factory=list)  # with their rows


@dataclass(frozen=True, slots=True, kw_only=True)
class _Block:
    channels: list[Channel]  # without their gaps
    positions: Floats  # of the rows, in samples from the first
    rate_hz: float
    comments: list[tuple[int, str]]
    day: float  # of the first row, as Excel counts; NaN if not stated
    first_time_s: float  # NaN without a time column


def read(path: Path, _rate_hz: float | None, hints: Hints) -> Session:
    encoding = text_encoding(path, hints.get("encoding"))
    blocks = [_block(path, text) for text in _texts(path, encoding) if text.values]
    if not blocks:
        raise InputError(
            "it has LabChart's header, but no rows of samples. Export a selection that holds data."
        )
    lengths_s = np.array([(block.positions[-1] + 1) / block.rate_hz for block in blocks])
    starts_s = _starts_s(path, blocks, lengths_s)
    pieces: list[Piece] = []
    events: list[Event] = []
    for number, (block, start_s) in enumerate(zip(blocks, starts_s, strict=True)):
        times_s = (round(start_s * block.rate_hz) + block.positions) / block.rate_hz
        events += (Event(onset_s=float(times_s[row]), label=text) for row, text in block.comments)
        cuts = np.flatnonzero(np.diff(block.positions) > 1) + 1
        if cuts.size:
            warn(path, f"time jumps within block {number + 1}. Gaps are kept as NaN: {cuts.size}.")
        for c in block.channels:
            if not np.isnan(c.samples).all():
                for row, part in zip([0, *cuts], np.split(c.samples, cuts), strict=True):
                    stretch = Channel(name=c.name, samples=part, rate_hz=c.rate_hz, unit=c.unit)
                    pieces.append(Piece(number, times_s[row], stretch))
    if not pieces:
        raise InputError("all its channels are empty. Export a selection that holds data.")
    names = list(dict.fromkeys(c.name for block in blocks for c in block.channels))
    day = blocks[0].day
    return Session(
        channels=join_blocks(path, names, pieces, starts_s, lengths_s),
        events=tuple(events),
        started=_EXCEL_EPOCH + timedelta(days=day) if 0 < day < 1e6 else None,
    )


def _texts(path: Path, encoding: str) -> Iterator[_Text]:
    with path.open(encoding=encoding) as file:
        lines = ((n, line) for n, line in enumerate(file, 1) if line.strip("\t;, \n"))
        text = _Text()
        for is_header, group in groupby(lines, lambda each: bool(_SETTING.match(each[1]))):
            if is_header:
                text = _header([line for _, line in group])
                continue
            for number, line in group:
                _add_row(path, text, number, line)
            yield text


def _header(lines: list[str]) -> _Text:
    text = _Text()
    for key, mark, rest in (match.groups() for match in map(_SETTING.match, lines) if match):
        if key.casefold() == "interval":  # an empty block's settings give way to the next
            text = _Text(separator=mark or "\t")
        text.settings[key.casefold()] = [cell.strip('" ') for cell in rest.split(text.separator)]
    return text


def _add_row(path: Path, text: _Text, number: int, line: str) -> None:
    numbers, *comments = _COMMENT.split(line) if "#" in line else (line,)
    if comments:
        numbers = numbers.rstrip('" ').removesuffix(text.separator)
    if text.separator != ",":
        numbers = numbers.replace(",", ".")
    cells = numbers.split(text.separator)
    if not text.width:
        text.first_line, text.width = number, len(cells)
    try:
        row = list(map(float, cells))
    except ValueError:
        row = None
    if row is None or len(row) != text.width:
        filled = len(numbers.rstrip(f"\n {text.separator}").split(text.separator))
        if not line.endswith("\n") and len(cells) < text.width:
            warn(path, f"it is cut short in line {number}, which is left out.")
            return
        row = [_value(cell, number, column) for column, cell in enumerate(cells)]
        # Trailing separators come and go, but a row must fill what the one above it fills.
        if filled > text.width or not np.isnan(text.values[-text.width :][len(cells) :]).all():
            raise InputError(
                f"line {number} has {filled} cells, and line {text.first_line} has {text.width}. "
                "Export it again, with a header for each block."
            )
        row = (row + [np.nan] * text.width)[: text.width]
    for comment in comments:
        label = comment.strip(f'\n" {text.separator}')
        text.comments.append((len(text.values) // text.width, label))
    text.values.extend(row)


def _value(cell: str, line: int, column: int) -> float:
    cell = cell.strip().strip('"').replace("−", "-")
    if cell in MISSING or (column == 0 and _DATE.fullmatch(cell)):
        return np.nan
    if column < 2 and (clock := _CLOCK.fullmatch(cell)):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    try:
        return float(cell)
    except ValueError:
        raise InputError(
            f"line {line} has {cell[:40]!r} where a number belongs. Correct it, or export the "
            "recording from LabChart again."
        ) from None


def _block(path: Path, text: _Text) -> _Block:
    interval_s = _interval_s(text)
    table = np.frombuffer(text.values).reshape(-1, text.width)
    titles = list(text.settings.get("channeltitle", ()))
    while titles and not titles[-1]:
        titles.pop()
    leading = _leading_columns(text, table, len(titles), interval_s)
    titles = titles or [""] * (_filled_width(table) - leading)
    columns = table.T[leading : leading + len(titles)]
    rate_hz = rate_from_step(interval_s)
    channels = [
        Channel(name=name, samples=samples, rate_hz=rate_hz, unit=_unit(text, n))
        for n, (name, samples) in enumerate(zip(unique_names(path, titles), columns, strict=True))
    ]
    day = text.settings.get("exceldatetime", [""])[0]
    rows = np.arange(len(table))
    positions = (
        _positions(text, table[:, leading - 1], interval_s) if leading else rows.astype(float)
    )
    require_fillable(positions, text.first_line + rows, rate_hz, max(len(channels), 1))
    return _Block(
        channels=channels,
        positions=positions,
        rate_hz=rate_hz,
        comments=text.comments,
        day=float(day.replace(",", ".") or "nan"),
        first_time_s=table[0, leading - 1] if leading else np.nan,
    )


def _interval_s(text: _Text) -> float:
    size, unit = _quantity(text.settings.get("interval", [""])[0])
    interval_s = size * SECONDS_PER_UNIT.get(unit.casefold() or "s", np.nan)
    if not 0 < interval_s < np.inf:
        raise InputError(
            f"the rows from line {text.first_line} have no interval above them. Export it again, "
            "with a header for each block."
        )
    return interval_s


def _quantity(cell: str) -> tuple[float, str]:
    match = _QUANTITY.match(cell)
    size, unit = match.groups() if match else ("", "")
    return float((size or "nan").replace(",", ".")), unit


def _unit(text: _Text, channel: int) -> str:
    names, ranges = (text.settings.get(key, [])[channel:] for key in ("unitname", "range"))
    if names and names[0] != _UNCONVERTED:
        return names[0]
    return _quantity(ranges[0])[1] if ranges else ""


def _filled_width(table: Floats) -> int:
    return int(np.max(np.flatnonzero(~np.isnan(table).all(axis=0)), initial=-1)) + 1


def _leading_columns(text: _Text, table: Floats, channels: int, interval_s: float) -> int:
    """How many columns stand ahead of the channels: none, the time, or the date and the time."""
    filled = _filled_width(table)
    has_date = text.width > max(2, channels + 1) and bool(np.isnan(table[:, 0]).all())
    steps_s = np.diff(table[:1000, int(has_date)])
    ticks = len(steps_s) > 1 and np.mean(np.abs(steps_s / interval_s - 1) < 0.01) >= 0.5
    if not channels:
        return has_date + 1 if ticks else 0
    leading = has_date + 1 if ticks else max(0, filled - channels)
    if leading > has_date + 1 or not filled <= leading + channels <= text.width:
        raise InputError(
            f"line {text.first_line} has {filled} cells, which does not fit {channels} channel "
            f"titles{' and a time' if ticks else ''}. Give each channel one title, or export it "
            "again."
        )
    return leading


def _positions(text: _Text, times_s: Floats, interval_s: float) -> Floats:
    steps_s = np.diff(times_s)
    steps_s[steps_s < -0.49 * DAY_S] %= DAY_S / 2  # a clock passes noon or midnight
    elapsed = np.concatenate(([0], np.cumsum(steps_s))) / interval_s
    rows = np.arange(len(times_s), dtype=np.float64)
    steps = np.rint(steps_s / interval_s)
    if (steps >= 1).all() and (len(steps) < 2 or 2 * np.sum(steps == 1) >= len(steps)):
        return np.concatenate(([0], np.cumsum(steps)))
    # Times with too few digits stand still and then catch up.
    digit = np.min(steps[steps > 0], initial=len(rows)) if (steps == 0).any() else 0
    if (steps >= 0).all() and np.abs(elapsed - rows).max() <= digit:
        return rows
    raise InputError(
        f"the times from line {text.first_line} on do not rise by its interval of "
        f"{interval_s:g} s. Export it again, with a header for each block."
    )


def _starts_s(path: Path, blocks: list[_Block], lengths_s: Floats) -> Floats:
    days = np.array([block.day for block in blocks])
    if np.isfinite(days).all():
        return consecutive_starts_s((days - days[0]) * DAY_S, lengths_s, "block")
    times_s = np.array([block.first_time_s for block in blocks])
    if (np.diff(times_s) >= lengths_s[:-1] - 1e-6).all():
        return consecutive_starts_s(times_s, lengths_s, "block")
    warn(path, f"its {len(blocks)} blocks do not say when they start, and are read end to end.")
    return np.cumsum(lengths_s) - lengths_s
