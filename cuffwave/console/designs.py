"""The design table of the Studies page: its file, its proposed rows, and faults in its cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import Field

from cuffwave._errors import InputError
from cuffwave._people import person_path
from cuffwave.console.items import Item
from cuffwave.console.library import Choices, Library
from cuffwave.console.messages import FieldError, plain
from cuffwave.console.web import Form
from cuffwave.formats.tables.rows import Row
from cuffwave.sessions import name_key
from cuffwave.sysid.study.design import CHANNELS, Design, resolve_design, row_settings
from cuffwave.sysid.study.design_file import (
    COLUMNS,
    MARKS,
    DesignError,
    DesignFile,
    column_named,
    from_rows,
    read_design_file,
    write_design_file,
)

SUFFIX = "_design.csv"
_FIRST_LINE = 2  # the page numbers its rows as a spreadsheet would the file's
_PEOPLE = ("recording", "subject", "group", "visit")
_VISIT = re.compile(r"[-_ ]*(?<![a-z])(?:visit|session|ses|day|v)[-_ ]?(\d+)", re.IGNORECASE)
_READING = ("sheet", "variables", "encoding", "label_channel", "rename")
_COLUMN_OF_CHOICE = {"events": "events_file", "labels": "label_channel"}


class Other(Form):
    """A column that the user added."""

    name: str = Field(max_length=100)
    adjust: bool = False  # whether it is a covariate


class Table(Form):
    """The design as the page holds it. A row's cells are by column."""

    others: list[Other] = Field(default=[], max_length=200)
    rows: list[dict[str, str]] = Field(default=[], max_length=5000)


def design_path(library: Library, name: str) -> Path:
    if not name or "/" in name:
        raise FieldError("Give the study a name, without a slash.", "study")
    return library.path(name + SUFFIX, "study")


def load(library: Library, name: str) -> Table:
    """A file that was written by hand gets the covariates that the command would take."""
    file = read_design_file(library.existing(design_path(library, name).name))
    used = file.marked_covariates
    if not used:
        with suppress(InputError):
            used = list(check(library, file).covariates)
    return _table(file, used)


def save(library: Library, name: str, table: Table) -> DesignFile:
    """A draft is saved whatever it lacks, so that no typing is lost."""
    path, names = design_path(library, name), [other.name for other in table.others]
    for n, other in enumerate(names):
        if not other or column_named(other) or other.casefold() in map(str.casefold, names[:n]):
            raise FieldError("Give this column a name that no other has.", f"other:{n}")
    if not table.rows or not all(any(map(str.strip, row.values())) for row in table.rows):
        raise InputError("The table has no recording, or an empty row. Fill it in first.")
    settings = [c for c in COLUMNS if c not in _PEOPLE and any(row.get(c) for row in table.rows)]
    headings = [*_PEOPLE, *(f"{o.name} ({MARKS[o.adjust]})" for o in table.others), *settings]
    rows = [
        [_tidied(row.get(column, ""), column) for column in (*_PEOPLE, *names, *settings)]
        for row in table.rows
    ]
    lines = [Row(line, cells) for line, cells in enumerate([headings, *rows], _FIRST_LINE - 1)]
    with _pointing(names):
        file = from_rows(path, lines)
    with suppress(InputError):
        if path.exists() and read_design_file(path) == file:
            return file  # its date tells whether the results are current
    write_design_file(path, headings, rows)
    return file


def check(library: Library, file: DesignFile) -> Design:
    """As the command checks it, once every file that it names is known to lie in the library."""
    paths = []
    with _pointing(file.others):
        for line, row in file.rows.items():
            try:
                column = "recording"
                if row.get(column):
                    paths.append(library.source(row[column]).path)
                column = "events_file"
                if row.get(column):
                    library.existing(row[column])
            except InputError as error:
                raise file.fault(str(error), line, column) from error
        if not paths:
            raise file.fault("Choose a recording for this row.", min(file.rows), "recording")
        design = resolve_design(file, paths)
    for path in design.inputs():
        library.require_inside(path)
    return design


def require_channels(library: Library, file: DesignFile, items: Sequence[Item]) -> None:
    """A misspelt channel need not wait for the run, if the library has looked into the file."""
    channels = {item.name: item.channels for item in items}
    with _pointing(file.others):
        for line, row in file.rows.items():
            name = row.get("recording", "")
            if not (known := channels.get(name)):
                continue
            kept = _as_cells(library.choices(name))
            if any(row.get(column, "") != kept.get(column, "") for column in _READING):
                continue  # it is read in another way, and may have other channels
            for role in CHANNELS:
                if row.get(role) and name_key(row[role]) not in map(name_key, known):
                    problem = f"{name} has no channel {row[role]!r}. Choose {' or '.join(known)}."
                    raise file.fault(problem, line, role)


def adopt(library: Library, study: str, recording: str) -> None:
    """Keep what a study's row says of a recording, so that its review shows the same beats."""
    file = read_design_file(library.existing(design_path(library, study).name))
    lines = [line for line, row in file.rows.items() if row.get("recording") == recording]
    if not lines:
        raise InputError(f"{recording} is no longer in the study. Open it from the library.")
    with _pointing(file.others):
        chosen = row_settings(file, lines[0])
    if events := file.rows[lines[0]].get("events_file"):
        chosen["events"] = events
    kept = library.choices(recording).model_dump() | {"analysis": "vascular"}
    choices = Choices.model_validate(kept | chosen)
    library.source(recording, choices)
    library.keep(recording, choices)


def in_plain_words(library: Library, text: str) -> str:
    text = re.sub(rf"\([^()]*{re.escape(SUFFIX)}, line (\d+)\)", r"(row \1)", text)
    return plain(text, library.folder, fields=())


def propose(library: Library, items: Sequence[Item]) -> list[dict[str, Any]]:
    """A row for each recording that may hold a pulse, with what was chosen for it."""
    kinds, analyses = ("session", "recording"), ("vascular", "")
    usable = [item for item in items if item.kind in kinds and item.analysis in analyses]
    usable = [item for item in usable if item.outcome != "being recorded"]
    visits = [_VISIT.search(item.name) for item in usable]
    proposals = []
    for item, visit in zip(usable, visits, strict=True):
        row = _as_cells(library.choices(item.name))
        person = person_path(library.folder / item.name).name
        row |= {"recording": item.name, "subject": item.subject or _VISIT.sub("", person) or person}
        row |= {"visit": visit[1]} if visit else {}
        proposals.append({"row": row, "channels": item.channels, "pending": item.pending})
    return sorted(proposals, key=lambda each: _natural(each["row"]["recording"]))


def parse_pasted(text: str) -> dict[str, Any]:
    """Cells from a spreadsheet. With a header that names the subject, they are a `table`."""
    try:
        lines = csv.reader(io.StringIO(text, newline=""), delimiter="\t")
        cells = [[" ".join(cell.split()) for cell in line] for line in lines]
    except csv.Error as error:
        raise InputError("What was pasted is no table. Copy cells from a spreadsheet.") from error
    if len(cells) < 2 or "subject" not in map(column_named, cells[0]):
        return {"cells": cells}
    try:
        file = from_rows(Path(), [Row(line, own) for line, own in enumerate(cells, 1)])
    except DesignError as error:
        raise InputError(f"What was pasted cannot be used. {error.problem}") from error
    return {"table": _table(file, file.marked_covariates).model_dump()}


def _tidied(cell: str, column: str) -> str:
    """Runs of spaces become one, except in a file's name, which must stay the library's."""
    return cell.strip() if column in ("recording", "events_file") else " ".join(cell.split())


def _table(file: DesignFile, used: Sequence[str]) -> Table:
    others = [Other(name=name, adjust=name in used) for name in file.others]
    return Table(others=others, rows=[dict(row) for row in file.rows.values()])


@contextmanager
def _pointing(others: Sequence[str]) -> Iterator[None]:
    """A cell's control is called ROW:COLUMN, and a heading's other:NUMBER."""
    try:
        yield
    except DesignError as error:
        if error.line >= _FIRST_LINE:
            field = f"{error.line - _FIRST_LINE}:{error.column}"
            raise FieldError(f"Row {error.line}: {error.problem}", field) from error
        field = f"other:{others.index(error.column)}" if error.column in others else ""
        raise FieldError(error.problem, field) from error


def _as_cells(choices: Choices) -> dict[str, str]:
    chosen = choices.model_dump(exclude_defaults=True)
    chosen = {_COLUMN_OF_CHOICE.get(name, name): value for name, value in chosen.items()}
    return {name: _cell(value) for name, value in chosen.items() if name in COLUMNS}


def _cell(value: str | float | list[str]) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else "; ".join(value)


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())
