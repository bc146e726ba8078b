"""Events as BIDS tabulates them: onset, duration and trial_type."""

import csv
from collections.abc import Iterable
from pathlib import Path

from cuffwave._input import Hints, reading, warn
from cuffwave._output import escape_formula
from cuffwave.converters.cells import NumberFormat, is_clock, unescape_formula
from cuffwave.formats.tables.timed_rows import Kind, read_rows
from cuffwave.sessions import Event

_COLUMNS = ("onset", "duration", "trial_type")
_TABLE = Kind(
    headings={
        "onset": ("onset",),
        "duration": ("duration",),
        "trial_type": ("trial type", "trialtype", "label", "description", "event", "marker"),
    },
    contents="events",
    needs="An events table needs a header row with onset and duration, in seconds, and trial_type.",
)


def read(
    path: Path, hints: Hints | None = None, *, may_be_empty: bool = False
) -> tuple[Event, ...]:
    hints = hints or {}
    with reading(path, "a table of events"):
        table = read_rows(path, hints, _TABLE)
        onset, duration, label = map(table.require, _COLUMNS)
        body = [table.full_row(row) for row in table.body]
        units_s = table.units_s((onset, duration))
        times = [row.cells[n] for row in body for n in (onset, duration)]
        number_format = NumberFormat.infer(times, hints.get("decimal"))
        events = tuple(
            Event(
                onset_s=table.seconds(row, onset, units_s[0], number_format),
                duration_s=table.seconds(row, duration, units_s[1], number_format),
                label=unescape_formula(row.cells[label]),
            )
            for row in body
        )
        if not (events or may_be_empty):
            warn(path, "it lists no events.")
        if clock := next(filter(is_clock, times[::2]), None):
            warn(path, f"onsets such as {clock} are read as time since the first sample.")
        return events


def write(events: Iterable[Event], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file, delimiter="\t", lineterminator="\n")
        rows.writerow(_COLUMNS)
        for event in events:
            label = escape_formula(event.label)
            rows.writerow((float(event.onset_s), float(event.duration_s), label))
