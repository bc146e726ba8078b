"""Make channels from columns of numbers: each at its own rate, with NaN in its gaps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.sessions._input import unique_names, warn
from cuffwave.sessions.formats.tables import text_columns, time_column
from cuffwave.sessions.formats.tables.clock_times import is_clock, is_date
from cuffwave.sessions.formats.tables.headings import (
    is_label_name,
)
from cuffwave.sessions.formats.tables.notation import Notation
from cuffwave.sessions.formats.tables.text_columns import Texts
from cuffwave.sessions.formats.tables.time_column import GIVE_RATE, Column
from cuffwave.sessions.formats.tables.time_stamps import (
    Grid,
    count_rows,
    fit_grid,
    fit_jittered,
    fit_significant,
)
from cuffwave.sessions.limits import require_bounded_gaps
from cuffwave.sessions.placing import at_positions
from cuffwave.sessions.session import Channel, Session

_VALUES_TO_SHOW_A_RATE = 5
_MANY_COLUMNS = 256


def from_cells(
    path: Path,
    headings: Sequence[tuple[str, str]],
    cells: Sequence[NDArray[Any]],
    lines: Ints,
    rate_hz: float | None,
    notation: Notation,
) -> Session:
    """`cells` has floats or texts for each heading, which is a name and a unit."""
    columns, stamps, labels = [], [], []
    for position, ((name, unit), values) in enumerate(zip(headings, cells, strict=True), 1):
        if values.dtype != object:
            columns.append(Column(name=name, unit=unit, values=values))
            continue
        texts = Texts.of(name or str(position), values)
        is_label = is_label_name(name)
        if not is_label and (is_clock(texts.example) or is_date(texts.example)):
            stamps.append(texts)
        elif not texts.example and (is_label or not name):
            continue
        elif (numbers := text_columns.numbers(texts, lines, notation)) is None:
            labels.append(texts)
        else:
            columns.append(Column(name=name, unit=unit, values=numbers))
    # A column of elapsed time is finer than the clock beside it.
    has_own_time = any(map(time_column.is_elapsed_time, columns))
    if has_own_time or not any(texts.is_clock for texts in stamps):
        for texts in stamps:
            warn(path, f"column {texts.name!r} holds dates or clock times, and is left out.")
        return to_session(path, columns, lines, rate_hz, labels)
    times = text_columns.clock(stamps, lines)
    clock = Column(name="time", unit="s", values=times.elapsed_s, is_time_of_day=True)
    others = [c for c in columns if c is not columns[0] or not time_column.is_row_count(c)]
    session = to_session(path, [clock, *others], lines, rate_hz, labels)
    return replace(session, started=times.started)


def to_session(
    path: Path,
    columns: list[Column],
    lines: Ints,
    rate_hz: float | None,
    labels: Sequence[Texts] = (),
) -> Session:
    """`lines` holds the number, in the file, of each row."""
    has_values = np.zeros(len(lines), dtype=np.bool_)
    for column in columns:
        if not has_values.all():
            has_values |= ~np.isnan(column.values)
    if not has_values.any():
        raise InputError("it has no samples. Export it again.")
    clock = time_column.find(columns, has_values)
    signals = [c for c in columns if c is not clock]
    if clock is not None:
        if clock is not columns[0] and time_column.is_row_count(columns[0]):
            del signals[0]
        time_column.refuse_a_row_for_each_channel(clock, signals, labels)
        if clock.name:
            signals = time_column.without_repeated_clock(signals, clock)
    if not signals:
        raise InputError("it has a time column but no signals. Export it with its channels.")
    names = unique_names(path, (column.name for column in signals))
    if len(signals) > max(_MANY_COLUMNS, 10 * len(lines)):
        raise InputError(
            f"it has {len(signals)} columns and only {len(lines)} rows. Transpose it, so that "
            "each channel is a column."
        )
    signals = [replace(column, name=name) for column, name in zip(signals, names, strict=True)]
    if clock is None:
        channels = _untimed(path, signals, lines, has_values, rate_hz)
        row_s = np.arange(len(lines), dtype=np.float64) / channels[0].rate_hz
    else:
        timed_lines = lines
        if not has_values.all():
            clock, *signals = (replace(c, values=c.values[has_values]) for c in (clock, *signals))
            timed_lines = lines[has_values]
        time_column.require_forwards(clock, timed_lines)
        channels, row_s = _timed(path, signals, clock, timed_lines, rate_hz)
        if labels:  # one on a row of its own belongs to the next sample
            row_s = row_s[np.minimum(np.searchsorted(timed_lines, lines), len(row_s) - 1)]
    step_s = 1 / max(channel.rate_hz for channel in channels)
    events = (e for texts in labels for e in text_columns.events(path, texts, row_s, step_s))
    return Session(channels=channels, events=tuple(events))


def _untimed(
    path: Path, signals: list[Column], lines: Ints, has_values: Bools, rate_hz: float | None
) -> tuple[Channel, ...]:
    if rate_hz is None:
        raise InputError(
            f"it states no sampling rate. Give {GIVE_RATE} or, if a column holds the time, "
            "name it time_s or time_ms."
        )
    if time_column.is_counter(signals[0]):  # one that starts again, so it gave no time
        steps = np.diff(signals[0].values)
        if (skips := np.flatnonzero(steps > 1)).size and np.median(steps) == 1:
            warn(
                path,
                f"column {signals[0].name!r} skips numbers, first at line {lines[skips[0] + 1]}, "
                "so samples may be lost. The rows are read as consecutive.",
            )
    end = np.flatnonzero(has_values)[-1] + 1
    if (empty := lines[:end][~has_values[:end]]).size:
        warn(path, f"empty rows are read as lost samples: {len(empty)}, from line {empty[0]}.")
    return tuple(_channel(column, column.values[:end].copy(), rate_hz) for column in signals)


def _timed(
    path: Path, signals: list[Column], clock: Column, lines: Ints, given_hz: float | None
) -> tuple[tuple[Channel, ...], Floats]:
    """The channels, and the time of each row."""
    stamps = clock.values
    grid = fit_grid(stamps) or fit_significant(stamps)
    is_plain = grid is not None and grid.is_exact and not grid.lost_samples
    if not is_plain and (interleaved := _interleaved(signals, clock)):
        return interleaved, (stamps - stamps[0]) * (time_column.seconds_per_stamp(clock) or 1)
    if grid is None and (grid := fit_jittered(stamps)):
        warn(path, "its time stamps jitter around a steady rate. The samples are spaced evenly.")
    grid = grid or _grid_by_count(path, clock, lines, given_hz)
    rate_hz = time_column.rate_hz(grid, clock, given_hz)
    require_bounded_gaps(grid.lost_samples * len(signals))
    if grid.lost_samples:
        jumps = np.flatnonzero(np.diff(grid.positions) > 1)
        warn(
            path,
            f"time jumps at line {lines[jumps[0] + 1]}. Gaps are kept as NaN: {len(jumps)}, "
            f"lasting {grid.lost_samples / rate_hz:g} s in all.",
        )
    if abs(stamps[0]) * grid.rate > 1.5 and not clock.is_time_of_day:
        warn(path, f"its time starts at {stamps[0]:.12g}. Times are counted from that row.")
    positions = grid.positions.astype(np.int64)
    channels = tuple(
        _at_own_rate(column, at_positions(column.values, positions, positions[-1] + 1), rate_hz)
        for column in signals
    )
    return channels, grid.positions / rate_hz


def _grid_by_count(path: Path, clock: Column, lines: Ints, given_hz: float | None) -> Grid:
    """For irregular stamps: with a given rate, rows are consecutive but for long pauses."""
    stamps = clock.values
    if len(stamps) == 1:
        raise InputError("it has a single row of samples. Export the whole recording.")
    steps = np.diff(stamps)
    usual = np.median(steps)
    row = int(np.argmin(steps) if steps.min() <= usual / 2 else np.argmax(np.abs(steps - usual)))
    cause = (
        f"its time stamps are not evenly spaced: line {lines[row + 1]} comes {steps[row]:.6g} "
        f"after the row before, where {usual:.6g} is usual."
    )
    if given_hz is None or not 0 < stamps[-1] - stamps[0] < math.inf:
        raise InputError(f"{cause} Correct them or, if no sample is lost, give {GIVE_RATE}.")
    warn(path, f"{cause} The rows are read as consecutive samples at {given_hz:g} Hz.")
    return count_rows(stamps)


def _at_own_rate(column: Column, samples: Floats, rate_hz: float) -> Channel:
    """A column that is filled only on every k-th row is a slower channel, not a broken one."""
    if np.isnan(samples[1:2]).any():
        filled = np.flatnonzero(~np.isnan(samples))
        if len(filled) >= _VALUES_TO_SHOW_A_RATE:
            stride = int(np.gcd.reduce(filled))
            if stride > 1 and np.median(np.diff(filled)) == stride:
                return _channel(column, samples[::stride].copy(), rate_hz / stride)
    return _channel(column, samples, rate_hz)


def _interleaved(signals: list[Column], clock: Column) -> tuple[Channel, ...]:
    """Channels whose rows interleave, each exactly on a grid of its own; otherwise none."""
    unit_s = time_column.seconds_per_stamp(clock)
    if unit_s is None or not all(np.isnan(column.values).any() for column in signals):
        return ()
    time_s = (clock.values - clock.values[0]) * unit_s
    filled = [~np.isnan(column.values) for column in signals]
    grids = [fit_grid(time_s[rows]) for rows in filled]
    rates_hz = [grid.rate for grid in grids if grid]
    if not rates_hz:
        return ()
    require_bounded_gaps(time_s[-1] * max(rates_hz) * len(signals) - len(time_s) * len(signals))
    channels = []
    for column, rows, grid in zip(signals, filled, grids, strict=True):
        rate_hz = grid.rate if grid else max(rates_hz)
        positions = np.rint(time_s[rows] * rate_hz)
        if np.any(np.abs(time_s[rows] * rate_hz - positions) > 1e-3) or 0 in np.diff(positions):
            return ()
        length = math.floor(time_s[-1] * rate_hz + 1e-3) + 1
        samples = at_positions(column.values[rows], positions.astype(np.int64), length)
        channels.append(_channel(column, samples, rate_hz))
    return tuple(channels) if max(rates_hz) > min(rates_hz) * (1 + 1e-6) or None in grids else ()


def _channel(column: Column, samples: Floats, rate_hz: float) -> Channel:
    return Channel(name=column.name, samples=samples, rate_hz=rate_hz, unit=column.unit)
