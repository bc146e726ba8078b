"""What the library holds, and which report belongs to which recording.

A file is looked into once, and again only when it changes. That is done in another process, so
that neither a large file nor one that crashes its reader can touch a recording.
"""

import json
import multiprocessing
import os
import re
import threading
import time
import tomllib
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from cuffwave._errors import InputError
from cuffwave._input import first_bytes, reading
from cuffwave._ownership import PAGE, SUMMARY, file_checksum, is_model_or_decisions, report_files
from cuffwave.console.library import Library, Source
from cuffwave.console.messages import explain
from cuffwave.console.proposals import propose_analysis
from cuffwave.console.tasks import step_back
from cuffwave.formats import folders, read_header, registry
from cuffwave.formats.beats import BeatTableError
from cuffwave.formats.edits import edits_beside
from cuffwave.sessions import hdf5, journal

Kind = Literal["session", "recording", "cut-off", "model", "report", "study", "damaged"]
_Stamp = tuple[tuple[int, int] | None, ...]

_HDF5_SUFFIXES = (".h5", ".hdf5")
_LARGEST_READ_BYTES = 2**25  # of other formats, whose readers load the samples too
_PATIENCE_S = 60.0
_STILL_WRITTEN_S = 3.0
_DESIGN = re.compile(rb"(?=[^\n]*\brecording\b)(?=[^\n]*\bsubject\b)[^\0\n]*\n", re.IGNORECASE)
_MADE = ("report", "study", "model")
_MADE_OF = re.compile(r"-(model|report)(-\d+)?(\.h5)?$")


@dataclass(frozen=True, slots=True, kw_only=True)
class Item:
    """A row of the library. All names are the library's."""

    name: str
    kind: Kind
    subject: str = ""
    protocol: str = ""
    date: str = ""  # local, as 2026-01-31 14:05: when it was recorded, or else last written
    duration_s: float | None = None
    outcome: str = ""
    trouble: str = ""  # in sentences, if something needs a person's attention
    analysis: str = ""  # vascular, emg or eeg
    channels: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # of a report or a model
    reports: tuple[str, ...] = ()  # of a recording, the newest first
    stale: str = ""  # of a report: what has changed since, as "its corrections"
    pending: bool = False  # not looked into yet


@dataclass(frozen=True, slots=True)
class _Entry:
    item: Item | None  # None for a file that is no item, as a part of another
    parts: tuple[Path, ...] = ()  # the other files that belong to it
    made_with: "_MadeWith | None" = None


@dataclass(frozen=True, slots=True)
class _MadeWith:
    """What a vascular report or a study says of itself."""

    choices: dict[str, Any]
    checksums: dict[str, str] | None  # of its inputs, by name; an older report has none


class Catalogue:
    """`recording` gives the session file that this console is writing, if any."""

    def __init__(self, library: Library, recording: Callable[[], Path | None]) -> None:
        self._library, self._recording = library, recording
        self._known: dict[Path, tuple[_Stamp, _Entry]] = {}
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

    def _entry(self, path: Path, related: list[Path], is_quick: bool, ends: float) -> _Entry:
        name = self._library.name_of(path)
        if path.suffix == journal.SUFFIX and self._is_being_written(path):
            running = Item(name=name, kind="session", date=_date(path), outcome="being recorded")
            return _Entry(running)
        stamp, entry = self._known.get(path, (None, _Entry(None)))
        before = _stamp([*related, *entry.parts])
        if stamp == before:
            return entry
        if not is_quick and time.monotonic() >= ends:
            return _Entry(Item(name=name, kind="recording", date=_date(path), pending=True))
        entry = self._ask(path)
        if not (entry.item and entry.item.outcome == "being recorded"):
            self._known[path] = (before[: len(related)] + _stamp(list(entry.parts)), entry)
        return entry

    def _is_being_written(self, path: Path) -> bool:
        return path.with_suffix("") == self._recording() or (
            0 <= time.time() - _modified_s(path) < _STILL_WRITTEN_S
        )

    def _ask(self, path: Path) -> _Entry:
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
                entry: _Entry = connection.recv()
                return entry
        self._end_reader()
        return _damaged(self._library, path, "Reading it failed. Restore it from a copy.")

    def _end_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader[0].kill()
            reader[0].join()

    def _linked(self, items: list[Item], entries: dict[Path, _Entry]) -> Iterator[Item]:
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
        return _modified_s(self._library.folder / name / SUMMARY)

    def _is_corrected(self, report: Item, made_with: _MadeWith, source: Item) -> bool:
        edits = edits_beside(self._library.folder / source.name)
        if made_with.checksums is None or not self._library.holds(edits):
            return _modified_s(edits) > self._written_s(report.name)
        return file_checksum(edits) != made_with.checksums.get(edits.name, "")

    def _changes(self, report: Item, made_with: _MadeWith, source: Item) -> str:
        """What of its recording has changed since a report was written, or ""."""
        written_s = self._written_s(report.name)
        if self._is_corrected(report, made_with, source):
            return "the corrections"
        is_newer = _modified_s(self._library.choices_file(source.name)) > written_s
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
    return path.suffix in (*_HDF5_SUFFIXES, journal.SUFFIX) or path.is_dir()


def _stamp(paths: list[Path]) -> _Stamp:
    def stamp(path: Path) -> tuple[int, int] | None:
        with suppress(OSError):
            status = path.stat()
            return status.st_mtime_ns, status.st_size
        return None

    return tuple(map(stamp, paths))


def _modified_s(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def _date(path: Path, started: datetime | None = None) -> str:
    moment = started or datetime.fromtimestamp(_modified_s(path))
    with suppress(OverflowError, OSError, ValueError):
        moment = moment.astimezone() if moment.tzinfo else moment
    return moment.isoformat(" ", "minutes")[:16]


# The rest runs in the reader's process.


def _serve(console: Connection, folder: Path) -> None:
    step_back()
    warnings.simplefilter("ignore")
    library = Library(folder)
    with suppress(EOFError, OSError):
        while True:
            path = console.recv()
            try:
                with reading(path, "a file"):
                    entry = _look_into(library, path)
            except InputError as error:
                entry = _damaged(library, path, explain(error, folder).error)
            console.send(entry)


def _damaged(library: Library, path: Path, why: str) -> _Entry:
    name, date = library.name_of(path), _date(path)
    return _Entry(Item(name=name, kind="damaged", date=date, outcome="unreadable", trouble=why))


def _look_into(library: Library, path: Path) -> _Entry:
    name = library.name_of(path)
    if path.is_dir():
        return _report(name, path)
    if path.suffix == journal.SUFFIX:
        return _Entry(_cut_off(name, path))
    if path.suffix in _HDF5_SUFFIXES and path.is_file() and path.stat().st_size:
        with hdf5.opened(path) as file:
            held = hdf5.text_of(file, "format") if "format" in file.attrs else ""
            if held == "cuffwave-model":
                kind = hdf5.text_of(file, "kind")
                return _Entry(Item(name=name, kind="model", date=_date(path), analysis=kind))
        if held.startswith("cuffwave-") and held != hdf5.FORMAT:
            return _Entry(None)  # a report's arrays
    elif (
        registry.main_file(path) != path
        or is_model_or_decisions(path)
        or path.name in report_files(path.parent)
    ) or _DESIGN.match(first_bytes(path)):
        return _Entry(None)
    source = library.source(name)
    parts = tuple(folders.files_of(path, source.events))
    item = Item(name=name, kind="recording", date=_date(path), subject=source.choices.subject)
    try:
        item = _recording(item, source, parts)
    except BeatTableError as error:
        item = replace(item, outcome=f"beats from {error.beats.monitor}", analysis="vascular")
    except InputError as error:
        problem = explain(error, library.folder)
        if not problem.field:
            return _Entry(_damaged(library, path, problem.error).item, parts)
        item = replace(item, outcome="needs details", trouble=problem.error)
    return _Entry(item, parts)


def _recording(item: Item, source: Source, parts: tuple[Path, ...]) -> Item:
    _, file_format = registry.identify(source.path)
    size_bytes = sum(part.stat().st_size for part in parts if part.exists())
    if not file_format.has_header and size_bytes > _LARGEST_READ_BYTES:
        return replace(item, analysis=source.choices.analysis)
    session = read_header(source.path, **source.reading())
    return replace(
        item,
        kind="session" if file_format.has_header else "recording",
        subject=item.subject or session.subject,
        protocol=_protocol_name(session.protocol),
        date=_date(source.path, session.started),
        duration_s=session.duration_s,
        outcome=session.outcome or "",
        trouble=session.outcome_cause if session.outcome == "failed" else "",
        analysis=source.choices.analysis or propose_analysis(session),
        channels=tuple(channel.name for channel in session.channels),
    )


def _protocol_name(text: str) -> str:
    with suppress(tomllib.TOMLDecodeError):
        return str(tomllib.loads(text).get("name", ""))
    return ""


def _cut_off(name: str, path: Path) -> Item:
    if journal.is_in_use(path):
        return Item(name=name, kind="session", date=_date(path), outcome="being recorded")
    opened = journal.Journal.open(path)
    try:
        stored = (payload for kind, payload in opened.records() if kind == journal.Kind.FACTS)
        facts = json.loads(next(stored, b"{}"))
    finally:
        opened.close()
    return Item(
        name=name,
        kind="cut-off",
        subject=facts.get("subject", ""),
        protocol=_protocol_name(facts.get("protocol", "")),
        date=_date(path, datetime.fromisoformat(facts["started"]) if "started" in facts else None),
        outcome="cut off",
        trouble="This recording was cut off, as by a crash or a power cut, before it was saved.",
    )


def _report(name: str, folder: Path) -> _Entry:
    summary: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
    if "cuffwave_version" not in summary:
        return _Entry(None)
    item = Item(name=name, kind="report", date=_date(folder / SUMMARY), analysis="vascular")
    recorded = summary.get("output", {}).get("sha256") or report_files(folder)
    parts = tuple(folder / file for file in recorded if ".." not in file and file[:1] != "/")
    if "failures" in summary:
        failed = f", {len(summary['failures'])} failed" if summary["failures"] else ""
        outcome = f"{len(summary['recordings'])} recordings{failed}"
        sources = tuple(PurePosixPath(each["recording"]).name for each in summary["recordings"])
        study = replace(item, kind="study", analysis="", outcome=outcome, sources=sources)
        return _Entry(study, parts, _made_with(summary))
    if "source" in summary:
        accepted = f"{summary['accepted']} of " if "accepted" in summary else ""
        return _Entry(
            replace(
                item,
                subject=str(summary.get("subject", "")),
                duration_s=float(summary["duration_s"]),
                outcome=f"{accepted}{summary['beats']} beats",
                sources=(str(summary["source"]),),
            ),
            parts,
            _made_with(summary),
        )
    people = summary.get("files", {})
    files = (file for sides in people.values() for side in sides.values() for file in side)
    return _Entry(
        replace(
            item,
            analysis="eeg" if "controls" in summary else "emg",
            subject=", ".join(people),
            sources=tuple(dict.fromkeys(map(str, files))),
        ),
        parts,
    )


def _made_with(summary: dict[str, Any]) -> _MadeWith:
    choices = {role: each["name"] for role, each in summary.get("channels", {}).items() if each}
    choices |= {"distance_cm": summary["distance_cm"]} if summary.get("distance_cm") else {}
    inputs = summary.get("provenance", {}).get("inputs")
    return _MadeWith(choices, inputs and {each["name"]: each["sha256"] for each in inputs})
