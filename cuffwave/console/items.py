"""What one file or folder of the library is, from as little of it as must be read."""

import json
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from cuffwave._errors import InputError
from cuffwave._input import first_bytes
from cuffwave._ownership import SUMMARY, is_model_or_decisions, report_files
from cuffwave.console.library import Library, Source
from cuffwave.console.messages import explain
from cuffwave.console.proposals import propose_analysis
from cuffwave.formats import folders, read_header, registry
from cuffwave.formats.beats import BeatTableError
from cuffwave.sessions import hdf5, journal

Kind = Literal["session", "recording", "cut-off", "model", "report", "study", "damaged"]

HDF5_SUFFIXES = (".h5", ".hdf5")
_LARGEST_READ_BYTES = 2**25  # of other formats, whose readers load the samples too
_DESIGN = re.compile(rb"(?=[^\n]*\brecording\b)(?=[^\n]*\bsubject\b)[^\0\n]*\n", re.IGNORECASE)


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
class Entry:
    item: Item | None  # None for a file that is no item, as a part of another
    parts: tuple[Path, ...] = ()  # the other files that belong to it
    made_with: "MadeWith | None" = None


@dataclass(frozen=True, slots=True)
class MadeWith:
    """What a vascular report or a study says of itself."""

    choices: dict[str, Any]
    checksums: dict[str, str] | None  # of its inputs, by name; an older report has none


def modified_s(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:
        return 0.0


def date_of(path: Path, started: datetime | None = None) -> str:
    moment = started or datetime.fromtimestamp(modified_s(path))
    with suppress(OverflowError, OSError, ValueError):
        moment = moment.astimezone() if moment.tzinfo else moment
    return moment.isoformat(" ", "minutes")[:16]


def damaged(library: Library, path: Path, why: str) -> Entry:
    name, date = library.name_of(path), date_of(path)
    return Entry(Item(name=name, kind="damaged", date=date, outcome="unreadable", trouble=why))


def look_into(library: Library, path: Path) -> Entry:
    name = library.name_of(path)
    if path.is_dir():
        return _report(name, path)
    if path.suffix == journal.SUFFIX:
        return Entry(_cut_off(name, path))
    if path.suffix in HDF5_SUFFIXES and path.is_file() and path.stat().st_size:
        with hdf5.opened(path) as file:
            held = hdf5.text_of(file, "format") if "format" in file.attrs else ""
            if held == "cuffwave-model":
                kind = hdf5.text_of(file, "kind")
                return Entry(Item(name=name, kind="model", date=date_of(path), analysis=kind))
        if held.startswith("cuffwave-") and held != hdf5.FORMAT:
            return Entry(None)  # a report's arrays
    elif (
        registry.main_file(path) != path
        or is_model_or_decisions(path)
        or path.name in report_files(path.parent)
    ) or _DESIGN.match(first_bytes(path)):
        return Entry(None)
    source = library.source(name)
    parts = tuple(folders.files_of(path, source.events))
    item = Item(name=name, kind="recording", date=date_of(path), subject=source.choices.subject)
    try:
        item = _recording(item, source, parts)
    except BeatTableError as error:
        item = replace(item, outcome=f"beats from {error.beats.monitor}", analysis="vascular")
    except InputError as error:
        problem = explain(error, library.folder)
        if not problem.field:
            return Entry(damaged(library, path, problem.error).item, parts)
        item = replace(item, outcome="needs details", trouble=problem.error)
    return Entry(item, parts)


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
        date=date_of(source.path, session.started),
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
        return Item(name=name, kind="session", date=date_of(path), outcome="being recorded")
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
        date=date_of(
            path, datetime.fromisoformat(facts["started"]) if "started" in facts else None
        ),
        outcome="cut off",
        trouble="This recording was cut off, as by a crash or a power cut, before it was saved.",
    )


def _report(name: str, folder: Path) -> Entry:
    summary: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
    if "cuffwave_version" not in summary:
        return Entry(None)
    item = Item(name=name, kind="report", date=date_of(folder / SUMMARY), analysis="vascular")
    recorded = summary.get("output", {}).get("sha256") or report_files(folder)
    parts = tuple(folder / file for file in recorded if ".." not in file and file[:1] != "/")
    if "failures" in summary:
        failed = f", {len(summary['failures'])} failed" if summary["failures"] else ""
        outcome = f"{len(summary['recordings'])} recordings{failed}"
        sources = tuple(PurePosixPath(each["recording"]).name for each in summary["recordings"])
        study = replace(item, kind="study", analysis="", outcome=outcome, sources=sources)
        return Entry(study, parts, _made_with(summary))
    if "source" in summary:
        accepted = f"{summary['accepted']} of " if "accepted" in summary else ""
        return Entry(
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
    return Entry(
        replace(
            item,
            analysis="eeg" if "controls" in summary else "emg",
            subject=", ".join(people),
            sources=tuple(dict.fromkeys(map(str, files))),
        ),
        parts,
    )


def _made_with(summary: dict[str, Any]) -> MadeWith:
    choices = {role: each["name"] for role, each in summary.get("channels", {}).items() if each}
    choices |= {"distance_cm": summary["distance_cm"]} if summary.get("distance_cm") else {}
    inputs = summary.get("provenance", {}).get("inputs")
    return MadeWith(choices, inputs and {each["name"]: each["sha256"] for each in inputs})
