"""NAME_channels.json, which lets an exported NAME.csv be read back with nothing guessed."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from cuffwave._output import spreadsheet_text
from cuffwave.sessions._input import warn
from cuffwave.sessions.formats.tables import events_table
from cuffwave.sessions.formats.tables.notation import exact_parser
from cuffwave.sessions.outline import outline_of, rebuilt
from cuffwave.sessions.session import Session

_FORMAT = "cuffwave-csv"


def sidecar_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_channels.json")


def events_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_events.tsv")


def write(session: Session, path: Path) -> None:
    facts = {"format": _FORMAT, **outline_of(session), "has_events": bool(session.events)}
    path.write_bytes(json.dumps(facts, indent=2).encode() + b"\n")


def read_export(path: Path) -> Session | None:
    """None if the table is no export, or has been changed in more than its values."""
    beside = sidecar_path(path)
    if path.suffix.lower() != ".csv" or not beside.is_file():
        return None
    text = beside.read_bytes()
    if _FORMAT.encode() not in text:
        return None
    try:
        facts = json.loads(text)
        names = ["time_s", *(spreadsheet_text(channel["name"]) for channel in facts["channels"])]
        columns = _columns(path, names)
        session = rebuilt(facts, columns[0], columns[1:])
    except (ValueError, LookupError, TypeError, csv.Error):
        session = None
    if session is None:
        warn(
            path,
            f"it no longer matches {beside.name}, so the units, roles and events of the export "
            "are not used. Add the events with --events.",
        )
    elif facts.get("has_events"):
        if events_path(path).is_file():
            return replace(session, events=events_table.read(events_path(path)))
        warn(path, f"its events are missing. Copy {events_path(path).name} beside it.")
    return session


def _columns(path: Path, names: list[str]) -> list[np.ndarray]:
    import pandas as pd

    with path.open(encoding="utf-8-sig", newline="") as file:
        if next(csv.reader(file), None) != names:
            raise ValueError("the names differ")
        frame = pd.read_csv(file, header=None, dtype=np.float64, **exact_parser())
    with path.open("rb") as raw:
        raw.seek(-1, 2)
        if raw.read() not in b"\r\n":
            raise ValueError("the last row may be cut short")
    return [frame[column].to_numpy() for column in frame]
