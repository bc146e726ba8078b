"""A session as a pandas table, and back."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._numerics import Ints
from cuffwave.sessions.formats.tables import csv_export
from cuffwave.sessions.formats.tables.columns import from_cells
from cuffwave.sessions.formats.tables.headings import name_and_unit
from cuffwave.sessions.formats.tables.notation import Notation
from cuffwave.sessions.outline import outline_of, rebuilt
from cuffwave.sessions.session import Event, Session

_KEY = "cuffwave"
_SOURCE = Path("DataFrame")


def to_pandas(session: Session) -> pd.DataFrame:
    names = [channel.name for channel in session.channels]
    rows = np.concatenate([np.empty((0, len(names) + 1)), *csv_export.blocks(session.channels)])
    frame = pd.DataFrame(rows[:, 1:], index=pd.Index(rows[:, 0], name="time_s"), columns=names)
    frame.attrs[_KEY] = outline_of(session) | {"events": [asdict(e) for e in session.events]}
    return frame


def from_pandas(frame: pd.DataFrame, rate_hz: float | None) -> Session:
    if frame.empty:
        raise InputError("The DataFrame is empty. Give a column for each channel.")
    outline = frame.attrs.get(_KEY) if frame.index.name == "time_s" else None
    if not outline:
        return _as_any_table(frame, rate_hz)
    known = {facts["name"]: facts for facts in outline["channels"]}
    time_s = frame.index.to_numpy(np.float64)
    session = None
    if frame.columns.is_unique and set(frame.columns) <= set(known):
        columns = [frame[name].to_numpy(np.float64) for name in frame]
        session = rebuilt(outline | {"channels": [known[name] for name in frame]}, time_s, columns)
    if session is None:  # rows were cut or columns added
        session = _as_any_table(frame, rate_hz)
        channels = (
            replace(c, unit=known[c.name]["unit"], role=known[c.name]["role"])
            if c.name in known
            else c
            for c in session.channels
        )
        session = replace(session, channels=tuple(channels), subject=outline["subject"])
    events = (Event(**e | {"onset_s": e["onset_s"] - float(time_s[0])}) for e in outline["events"])
    return replace(session, events=(*events, *session.events))


def _skips_rows(numbers: Ints) -> bool:
    """As after `dropna`. Those rows are lost samples, and time must not close up."""
    steps = np.diff(numbers)
    return bool(steps.size and steps.min() == np.median(steps) == 1 < steps.max())


def _as_any_table(frame: pd.DataFrame, rate_hz: float | None) -> Session:
    index = frame.index
    if index.name is not None or index.dtype.kind in "fmM":
        frame = frame.reset_index(names=index.name or "time_s", allow_duplicates=True)
    elif index.dtype.kind in "iu" and _skips_rows(index.to_numpy(np.int64)):
        frame = frame.reset_index(names="index", allow_duplicates=True)
    headings: list[tuple[str, str]] = []
    cells, started = [], None
    for name, column in frame.items():
        heading = name_and_unit(name) if isinstance(name, str) else (f"ch{len(headings) + 1}", "")
        if column.dtype.kind in "mM":
            if column.dtype.kind == "M":
                started = column.iloc[0].to_pydatetime(warn=False)
            heading, column = ("time", "s"), (column - column.iloc[0]).dt.total_seconds()
        is_numeric = column.dtype.kind in "biuf"
        headings.append(heading)
        cells.append(
            column.to_numpy(np.float64 if is_numeric else object, copy=True, na_value=np.nan)
        )
    lines = np.arange(1, len(frame) + 1)
    try:
        session = from_cells(_SOURCE, headings, cells, lines, rate_hz, Notation(".", False))
    except InputError as error:
        raise InputError(f"{_SOURCE}: {error}") from error
    return replace(session, started=started or session.started)
