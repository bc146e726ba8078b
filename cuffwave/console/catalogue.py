"""What the library holds, and which report belongs to which recording.

A file is looked into once, and again only when it changes. That is done in another process, so
that neither a large file nor one that crashes its reader can touch a recording.
"""

import multiprocessing
import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path, PurePosixPath

from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave._ownership import PAGE, SUMMARY, file_checksum
from cuffwave.console.items import (
    HDF5_SUFFIXES,
    Entry,
    Item,
    MadeWith,
    damaged,
    date_of,
    look_into,
    modified_s,
)
from cuffwave.console.library import Library
from cuffwave.console.messages import explain
from cuffwave.console.tasks import step_back
from cuffwave.formats import registry
from cuffwave.formats.edits import edits_beside
from cuffwave.sessions import journal

_Stamp = tuple[tuple[int, int] | None, ...]

_PATIENCE_S = 60.0
_STILL_WRITTEN_S = 3.0
_MADE = ("report", "study", "model")
_MADE_OF = re.compile(r"-(model|report)(-\d+)?(\.h5)?$")


class Catalogue:
    """`recording` gives the session file that this console is writing, if any."""

    def __init__(self, library: Library, recording: Callable[[], Path | None]) -> None:
        self._library, self._recording = library, recording
        self._known: dict[Path, tuple[_Stamp, Entry]] = {}
        self._lock = threading.Lock()
        self._reader: tuple[BaseProcess, Connection] | None = None
        self._closed = False

    def items(self, patience_s: float = 0.5, first: str = "") -> list[Item]:
        """The newest first. Sessions, models and reports are always complete.

        Files of other formats are read for `patience_s`, and the rest are left `pending` until
        the next call. The one named `first` is read in any case.
        """
        with self._lock:
            found, ends = dict(_walk(self._library)), time.monotonic() + patience_s
            self._known = {path: known for path, known in self._known.items() if path in found}
            entries, parts = {}, set[Path]()
            for path, related in found.items():
                if path not in parts and path / PAGE not in parts:
                    is_quick = _is_own(path) or self._library.name_of(path) == first
                    entries[path] = self._entry(path, related, is_quick, ends)
                    parts |= set(entries[path].parts) - {path}
        items = [entry.item for path, entry in entries.items() if entry.item and path not in parts]
        return sorted(
            self._linked(items, entries), key=lambda item: (item.date, item.name), reverse=True
        )

    def item(self, name: str) -> Item:
        self._library.path(name)
        for item in self.items(0.0, first=name):
            if item.name == name:
                return item
        raise InputError(f"{name} is not in the library. It may have been moved.")

    def close(self) -> None:
        self._closed = True
        self._end_reader()

    def _entry(self, path: Path, related: list[Path], is_quick: bool, ends: float) -> Entry:
        name = self._library.name_of(path)
        if path.suffix == journal.SUFFIX and self._is_being_written(path):
            running = Item(name=name, kind="session", date=date_of(path), outcome="being recorded")
            return Entry(running)
        stamp, entry = self._known.get(path, (None, Entry(None)))
        before = _stamp([*related, *entry.parts])
        if stamp == before:
            return entry
        if not is_quick and time.monotonic() >= ends:
            return Entry(Item(name=name, kind="recording", date=date_of(path), pending=True))
        entry = self._ask(path)
        if not (entry.item and entry.item.outcome == "being recorded"):
            self._known[path] = (before[: len(related)] + _stamp(list(entry.parts)), entry)
        return entry

    def _is_being_written(self, path: Path) -> bool:
        return path.with_suffix("") == self._recording() or (
            0 <= time.time() - modified_s(path) < _STILL_WRITTEN_S
        )

    def _ask(self, path: Path) -> Entry:
        if self._closed:
            raise InputError("The console is closing.")
        if self._reader is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, self._library.folder))
            process.daemon = True
            process.start()
            theirs.close()
            self._reader = process, ours
        with suppress(EOFError, OSError):
            connection = self._reader[1]
            connection.send(path)
            if connection.poll(_PATIENCE_S):
                entry: Entry = connection.recv()
                return entry
        self._end_reader()
        return damaged(self._library, path, "Reading it failed. Restore it from a copy.")

    def _end_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader[0].kill()
            reader[0].join()

    def _linked(self, items: list[Item], entries: dict[Path, Entry]) -> Iterator[Item]:
        """Reports and models find their recordings, and take what those know."""
        by_file: dict[str, list[Item]] = {}
        by_stem: dict[str, Item] = {}
        for item in items:
            if item.kind in ("session", "recording"):
                by_file.setdefault(PurePosixPath(item.name).name, []).append(item)
                by_stem[str(PurePosixPath(item.name).with_suffix(""))] = item
        reports: dict[str, list[str]] = {}
        made = [item for item in items if item.kind in _MADE]
        for item in sorted(made, key=lambda item: self._written_s(item.name), reverse=True):
            if item.kind == "model":
                sources = [by_stem.get(_MADE_OF.sub("", item.name))]
            else:
                sources = [_source_of(item, by_file.get(file, [])) for file in item.sources]
            known = [source for source in sources if source]
            for source in known if item.kind == "report" else ():
                reports.setdefault(source.name, []).append(item.name)
            made_with = entries[self._library.folder / item.name].made_with
            if item.kind == "study":
                is_stale = made_with and any(self._is_corrected(item, made_with, s) for s in known)
                yield replace(item, sources=(), stale="the corrections" if is_stale else "")
                continue
            yield replace(
                item,
                sources=tuple(source.name for source in known),
                subject=item.subject or (known[0].subject if known else ""),
                protocol=known[0].protocol if known else "",
                stale=self._changes(item, made_with, known[0]) if made_with and known else "",
            )
        for item in items:
            if item.kind not in _MADE:
                yield replace(item, reports=tuple(reports.get(item.name, ())))

    def _written_s(self, name: str) -> float:
        return modified_s(self._library.folder / name / SUMMARY)

    def _is_corrected(self, report: Item, made_with: MadeWith, source: Item) -> bool:
        edits = edits_beside(self._library.folder / source.name)
        if made_with.checksums is None or not self._library.holds(edits):
            return modified_s(edits) > self._written_s(report.name)
        return file_checksum(edits) != made_with.checksums.get(edits.name, "")

    def _changes(self, report: Item, made_with: MadeWith, source: Item) -> str:
        """What of its recording has changed since a report was written, or ""."""
        written_s = self._written_s(report.name)
        if self._is_corrected(report, made_with, source):
            return "the corrections"
        is_newer = modified_s(self._library.choices_file(source.name)) > written_s
        if (
            is_newer
            and self._library.choices(source.name).of_a_vascular_report() != made_with.choices
        ):
            return "the settings"
        return ""


def _source_of(report: Item, namesakes: list[Item]) -> Item | None:
    """A report knows only its recording's bare name, which files in other folders may share."""
    fitting = [
        each
        for each in namesakes
        if report.analysis != "vascular" or each.pending or report.subject in ("", each.subject)
    ]
    place = PurePosixPath(report.name)
    near = [each for each in fitting if PurePosixPath(each.name).parent in (place, place.parent)]
    return found[0] if len(found := near or fitting) == 1 else None


def _walk(library: Library) -> Iterator[tuple[Path, list[Path]]]:
    """Each file that may be an item, with those whose change may change what it is."""
    for parent, inner, names in os.walk(library.folder):
        folder = Path(parent)
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        if folder != library.folder and {PAGE, SUMMARY} <= set(names):
            inner[:] = [name for name in inner if name != "figures"]
            if library.holds(folder / SUMMARY):
                yield folder, [folder / SUMMARY]
        namesakes: dict[str, list[Path]] = {}
        for name in sorted(name for name in names if not name.startswith(".")):
            namesakes.setdefault(name.partition(".")[0], []).append(folder / name)
        for paths in namesakes.values():
            for path in filter(_may_be_an_item, paths):
                with suppress(InputError):  # a link that leads out
                    kept = library.choices_file(library.name_of(path))
                    yield path, [path, kept, *(paths if len(paths) < 8 else ())]


def _may_be_an_item(path: Path) -> bool:
    if path.suffix == journal.SUFFIX or path.name.endswith("_physio.tsv.gz"):
        return True
    is_companion = registry.is_paperwork(path) or path.name.endswith("_edits.tsv")
    return registry.has_recording_suffix(path) and not is_companion


def _is_own(path: Path) -> bool:
    return path.suffix in (*HDF5_SUFFIXES, journal.SUFFIX) or path.is_dir()


def _stamp(paths: list[Path]) -> _Stamp:
    def stamp(path: Path) -> tuple[int, int] | None:
        with suppress(OSError):
            status = path.stat()
            return status.st_mtime_ns, status.st_size
        return None

    return tuple(map(stamp, paths))


# The rest runs in the reader's process.


def _serve(console: Connection, folder: Path) -> None:
    step_back()
    library = Library(folder)
    with suppress(EOFError, OSError):
        while True:
            path = console.recv()
            try:
                with reading(path, "a file"):
                    entry = look_into(library, path)
            except InputError as error:
                entry = damaged(library, path, explain(error, folder).error)
            console.send(entry)
