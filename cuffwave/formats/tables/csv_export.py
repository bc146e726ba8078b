"""Export signals as CSV. Every value in the table is a sample that was taken.

The sidecar NAME_channels.json lets NAME.csv be read back with nothing guessed.
"""

import csv
import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from cuffwave._input import warn
from cuffwave._output import atomic_file, escape_formula
from cuffwave.converters.cells import exact_parser
from cuffwave.converters.sample_table import from_table, row_blocks, to_metadata
from cuffwave.formats.tables import events_table
from cuffwave.sessions import Channel, Session

_FORMAT = "cuffwave-csv"


def write(session: Session, path: Path, *, overwrite: bool) -> tuple[Path, ...]:
    companion = events_path(path)
    written = (path, sidecar_path(path), companion)[: 3 if session.events else 2]
    with ExitStack() as outputs:
        parts = [outputs.enter_context(atomic_file(p, overwrite=overwrite)) for p in written]
        _write_signals(session.channels, parts[0])
        metadata = to_metadata(session.channels, session.subject, session.started)
        facts = {"format": _FORMAT, **metadata, "has_events": bool(session.events)}
        parts[1].write_bytes(json.dumps(facts, indent=2).encode() + b"\n")
        if session.events:
            events_table.write(session.events, parts[2])
    if len({channel.rate_hz for channel in session.channels}) > 1:
        warn(path, "the channels differ in rate, so each has empty cells between its samples.")
    if not session.events and companion.exists():
        warn(path, f"this recording has no events, so {companion.name} does not belong to it.")
    return written


def _write_signals(channels: Sequence[Channel], path: Path) -> None:
    names = ["time_s", *(escape_formula(channel.name) for channel in channels)]
    # Excel needs the byte-order mark to see UTF-8; plain ASCII is better off without it.
    encoding = "utf-8" if all(name.isascii() for name in names) else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(names)
        for block in row_blocks(channels):
            lines = "".join(",".join(map(repr, row)) + "\n" for row in block.tolist())
            file.write(lines.replace("nan", ""))


def sidecar_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_channels.json")


def events_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_events.tsv")


def is_export(path: Path) -> bool:
    companion = sidecar_path(path)
    has_one = path.suffix.lower() == ".csv" and companion.is_file()
    return has_one and _FORMAT.encode() in companion.read_bytes()


def read_export(path: Path) -> Session | None:
    """None if the table is no export, or has been changed in more than its values."""
    if not is_export(path):
        return None
    companion = sidecar_path(path)
    try:
        facts = json.loads(companion.read_bytes())
        names = ["time_s", *(escape_formula(channel["name"]) for channel in facts["channels"])]
        columns = _columns(path, names)
        fields = from_table(facts, columns[0], columns[1:])
        session = Session(**fields) if fields else None
    except (ValueError, LookupError, TypeError, csv.Error):
        session = None
    if session is None:
        warn(
            path,
            f"it no longer matches {companion.name}, so the units, roles and events of the export "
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
