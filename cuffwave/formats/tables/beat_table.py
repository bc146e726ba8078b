"""Read the tables of beats that finger-cuff monitors export."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import Hints, first_bytes, reading, warn
from cuffwave._numerics import Floats
from cuffwave.converters.cells import is_number
from cuffwave.converters.columns import TextColumn, repeated_rows, warn_of_doubled_rows
from cuffwave.converters.time_column import Column, require_monotonic
from cuffwave.formats.beats import BeatTable
from cuffwave.formats.labels import Labelling
from cuffwave.formats.tables import events_table, workbook
from cuffwave.formats.tables.header import LINES, Header, Vendor, find_header
from cuffwave.formats.tables.rows import WORKBOOK_SIGNATURES, Table, beats_beside, head_rows
from cuffwave.formats.tables.vendor_table import column_times_s, read_sections
from cuffwave.sessions import Event, Session

_SYSTOLIC = r"Systolic\sPressure|Beat\sSys"
_DIASTOLIC = r"Diastolic\sPressure|Beat\sDia"
_MEAN = r"Mean\sPressure|Beat\sMean"
_INTERVAL = r"Pulse\sInterval"
_LONGEST_INTERVAL_MS = 3000.0  # beyond it, the monitor was not measuring
_MEASURES = "|".join((_SYSTOLIC, _DIASTOLIC, _MEAN, _INTERVAL, r"Heart\srate|Beat\sHR"))
_NAMES = rf"(?P<names>(?=(?:.*\t)?Time\s?[(\[])(?:.*\t)?(?:{_MEASURES})\s?[(\[].*)\n"

MONITORS = tuple(
    Vendor(name=name, header=mark + _NAMES, time="Time", labels="Markers|Event", signals=_MEASURES)
    for name, mark in (
        # Anyone may name a column Systolic Pressure, so the title or a second name must tell.
        ("Finapres BeatScope", rf"(?:BeatScope.*\n{LINES}|(?=.*(?:{_INTERVAL}|\tMarkers$)))"),
        ("CNAP", r"(?=.*Beat\s(?:Sys|Mean|Dia))"),
    )
)


def read_beats(
    path: str | PathLike[str], *, events: str | PathLike[str] | None = None, **hints: Unpack[Hints]
) -> BeatTable:
    r"""Read a table of beats from Finapres BeatScope or a CNAP monitor.

    Parameters
    ----------
    path : str or path
        The monitor's export, as text or in a workbook.
    events : str or path, optional
        A table with the columns onset, duration and trial_type, on the axis of the beats' times.
    **hints
        `encoding`, `decimal`, `sheet` and `rename`, as for `read`.

    Returns
    -------
    BeatTable
        Its beats at their own uneven times, and its events.

    Raises
    ------
    InputError
        If the file is no such table.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("cnap.csv").write_text("Time [s];Beat Sys [mmHg]\n2.0;110\n2.9;111\n3.7;112\n")
    >>> beats = read_beats("cnap.csv")
    >>> beats.monitor, beats.systolic_mmhg.tolist()
    ('CNAP', [110.0, 111.0, 112.0])
    """
    path = Path(path)
    with reading(path, "a table of beats"):
        if first_bytes(path).startswith(WORKBOOK_SIGNATURES):
            text = workbook.open_samples(path, hints.get("sheet")).as_table(path)
        else:
            text = Table.open(path, hints.get("encoding"))
        if not (header := find_header(path, head_rows(text.rows()), MONITORS)):
            raise InputError(
                "it has not the columns of a table of beats from Finapres BeatScope or CNAP. "
                "Open a recording of signals with cuffwave.read."
            )
        table = from_text(text, header, hints.get("decimal"))
    return with_events(table, path, events, hints)


def with_events(
    table: BeatTable, path: Path, events: str | PathLike[str] | None, hints: Hints
) -> BeatTable:
    """The table that was read from `path`, with the user's events and names."""
    added: tuple[Event, ...] = ()
    if events is not None:
        added = events_table.read(Path(events), hints)
        first_s, last_s = table.time_s.min(initial=np.inf), table.time_s.max(initial=-np.inf)
        if outside := sum(event.onset_s > last_s or event.end_s < first_s for event in added):
            warn(
                Path(events),
                f"{outside} of {len(added)} events lie outside the beats, which run from "
                f"{first_s:g} to {last_s:g} s. Onsets must be in seconds on that axis.",
            )
    return replace(
        table,
        events=Labelling.from_hints(hints).rename_events(dict.fromkeys(table.events + added)),
        inputs=(path,) if events is None else (path, Path(events)),
    )


def from_text(text: Table, header: Header, decimal: str | None) -> BeatTable:
    _, (columns, lines) = next(read_sections(text, header, decimal))
    time, signals = header.columns("time")[0], header.columns("signals")
    time_s = column_times_s(header, time, columns[time], lines)
    if columns[time].dtype == object:
        time_s = (time_s - time_s[np.isfinite(time_s)][0]).round(6)

    def measured(pattern: str) -> Floats:
        """BeatScope writes 0 for what it has not measured yet."""
        found = (n for n in signals if re.fullmatch(pattern, header.names[n], re.I))
        values = np.full(len(lines), np.nan) if (n := next(found, None)) is None else columns[n]
        return np.where(values > 0, values, np.nan)

    table = np.array([time_s, *map(measured, (_SYSTOLIC, _DIASTOLIC, _MEAN, _INTERVAL))])
    is_beat = np.any([columns[n] > 0 for n in signals], axis=0)  # the rest hold only an event
    if (doubled := repeated_rows(list(table)) & is_beat).any():
        warn_of_doubled_rows(text.path, doubled, lines)
        is_beat &= ~doubled
    beat_s, systolic, diastolic, mean, interval_ms = table[:, is_beat]
    require_monotonic(Column(name="Time", unit="s", values=beat_s), lines[is_beat])
    if np.isnan(interval_ms).all():
        interval_ms = (1000 * np.diff(beat_s, append=np.nan)).round(3)
        interval_ms[interval_ms > _LONGEST_INTERVAL_MS] = np.nan
    events = (
        Event(onset_s=float(onset_s), label=label)
        for n in header.columns("labels")
        for onset_s, label in zip(time_s, TextColumn.factorize("", columns[n]).cells(), strict=True)
        if label
    )
    return BeatTable(
        time_s=beat_s,
        systolic_mmhg=systolic,
        diastolic_mmhg=diastolic,
        mean_mmhg=mean,
        interval_ms=interval_ms,
        events=tuple(dict.fromkeys(events)),
        monitor=header.vendor.name,
        source=str(text.path),
    )


def with_monitor_events(path: Path, session: Session, hints: Hints) -> Session:
    """A CNAP waveform with the events of the table of beats beside it."""
    companion = beats_beside(path)
    if companion is None:
        return session
    try:
        events = read_beats(companion, **hints).events
    except InputError as error:
        warn(path, f"the monitor's events are left out. {error}")
        return session
    first_s = _first_time_s(path, hints)
    moved = (replace(event, onset_s=round(event.onset_s - first_s, 9)) for event in events)
    inside = [event for event in moved if 0 <= event.onset_s <= session.duration_s]
    if outside := len(events) - len(inside):
        warn(path, f"{outside} events of {companion.name} lie outside it, and are left out.")
    return replace(session, events=(*session.events, *inside))


def _first_time_s(path: Path, hints: Hints) -> float:
    """A waveform that was trimmed no longer starts at the monitor's 0."""
    firsts = (row.cells[0] for row in Table.open(path, hints.get("encoding")).rows() if row.cells)
    return next((float(cell.replace(",", ".")) for cell in firsts if is_number(cell)), 0.0)
