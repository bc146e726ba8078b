"""Changing the edits file row by row, so that what others wrote there stays."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import Field

from cuffwave._errors import InputError
from cuffwave.console.web import Form
from cuffwave.formats.edits import Action, Edit, read_with_cells, write_with_cells

Rows = list[tuple[Edit, dict[str, str]]]

_READINGS = 5
_writing = threading.Lock()


class Row(Form):
    """An edit, the cells of any further columns, and its place in the file; None is the end."""

    onset_s: float
    duration_s: float = Field(default=0.0, ge=0)
    action: Action
    label: str = ""
    reason: str = ""
    cells: dict[str, str] = Field(default={})
    at: int | None = Field(default=None, ge=0, lt=2**31)

    def edit(self) -> Edit:
        try:
            return Edit(**self.model_dump(exclude={"cells", "at"}))
        except InputError as error:
            raise InputError(f"This correction cannot be made: {error}") from None


class Change(Form):
    """Rows to take out of the file as it is now, and rows to put in."""

    remove: list[Row] = Field(default=[], max_length=10_000)
    add: list[Row] = Field(default=[], max_length=10_000)


@dataclass(frozen=True, slots=True)
class Contents:
    """The file at one moment. If it cannot be read, it has no rows and a `problem`."""

    digest: str
    rows: Rows
    problem: str = ""

    def listed(self) -> list[dict[str, Any]]:
        return [_listed(row, at) for at, row in enumerate(self.rows)]


def read_contents(path: Path) -> Contents:
    for _ in range(_READINGS):
        with suppress(_ChangedError):
            return _parse(path, _digest(path))
    return Contents("changing", [], f"Another program is writing {path.name}. Try again.")


def apply_change(path: Path, change: Change) -> dict[str, Any]:
    """Write the change at once. Return the one that undoes it, which is empty if it did nothing."""
    with _writing:
        contents = read_contents(path)
        if contents.problem:
            raise InputError(f"Nothing was saved. {contents.problem}")
        rows = list(contents.rows)
        removed, added = list(_remove(rows, change.remove)), list(_add(rows, change.add))
        if rows == contents.rows:
            return {"remove": [], "add": []}
        write_with_cells(rows, path)
    return {"remove": added[::-1], "add": removed[::-1]}


def _remove(rows: Rows, unwanted: list[Row]) -> Iterator[dict[str, Any]]:
    for row in unwanted:
        edit = row.edit()
        if places := [at for at, (each, _) in enumerate(rows) if each == edit]:
            at = row.at if row.at is not None and row.at in places else places[-1]
            yield _listed(rows.pop(at), at)


def _add(rows: Rows, wanted: list[Row]) -> Iterator[dict[str, Any]]:
    for row in wanted:
        edit, at = row.edit(), len(rows) if row.at is None else min(row.at, len(rows))
        if row.at is None and rows and rows[-1][0] == edit:  # a double click
            continue
        rows.insert(at, (edit, row.cells))
        yield _listed(rows[at], at)


def _listed(row: tuple[Edit, dict[str, str]], at: int) -> dict[str, Any]:
    return asdict(row[0]) | {"cells": row[1], "at": at}


class _ChangedError(Exception):
    """The file changed while it was read."""


@lru_cache(maxsize=8)
def _parse(path: Path, digest: str) -> Contents:
    try:
        contents = Contents(digest, read_with_cells(path, {}) if digest else [])
    except InputError as error:
        contents = Contents(digest, [], str(error))
    if _digest(path) != digest:
        raise _ChangedError
    return contents


def _digest(path: Path) -> str:
    """Of the bytes, since a file's time can be too coarse to tell two savings apart."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except FileNotFoundError:
        return ""
    except OSError as error:
        return f"unreadable: {error.errno}"
