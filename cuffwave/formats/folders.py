"""Which files, named or in folders, are recordings, and what each is called."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._ownership import earlier_report, is_model_or_decisions, report_files
from cuffwave._people import person_path, short_names
from cuffwave.formats import bids, registry
from cuffwave.formats.edits import edits_beside
from cuffwave.formats.labels import NamePattern
from cuffwave.formats.tables.csv_export import events_path, sidecar_path
from cuffwave.sessions import journal


@dataclass(frozen=True, slots=True, kw_only=True)
class Recording:
    name: str  # the file's name, with as many folders as tell it from the others
    person: str  # whom its path names, shortened alike; it stands in for a missing subject code
    path: Path
    events: Path | None

    def files(self) -> list[Path]:
        """All that is read for it, with its edits."""
        edits = filter(os.path.lexists, [edits_beside(self.path)])
        return list(dict.fromkeys((*files_of(self.path, self.events), *edits)))


@dataclass(frozen=True, slots=True, kw_only=True)
class Found:
    recordings: tuple[Recording, ...]
    skipped: tuple[Path, ...]  # neither a recording, nor part of one, nor cuffwave's own output


def files_of(path: Path, events: Path | None = None) -> list[Path]:
    """All that is read for a recording, whichever of its files is named."""
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        own = list(_files_in(path))
    elif path.name.endswith("_physio.tsv.gz") and os.path.isfile(path):  # noqa: PTH113
        own = [path, *bids.parts_of(path)]
    else:
        main = registry.main_file(path)
        own = [main, path, *registry.parts_of(main)]
        if sidecar_path(main) in own:  # an export, which is read with its events
            own.append(events_path(main))
    return list(dict.fromkeys(filter(None, (*own, events))))


def find_recordings(paths: Iterable[Path], pattern: NamePattern | None = None) -> Found:
    """A file that is named is always tried, unless it belongs to another or to a report."""
    chosen: dict[str, Path] = {}
    others = []
    taken, unchanged = cache(report_files), cache(lambda folder: earlier_report(folder)[1])
    for given in (Path(os.path.abspath(path)) for path in paths):  # noqa: PTH100 (keeps links)
        is_folder = os.path.isdir(given)  # noqa: PTH112 (never raises)
        for path in _files_in(given) if is_folder else [given]:
            if path.name in (taken if is_folder else unchanged)(path.parent):
                continue
            if is_folder and is_model_or_decisions(path):
                continue
            if path.name.endswith(journal.SUFFIX):
                # Without its session it was cut off, and reading that says how to recover it.
                path = path.with_suffix("")
            elif path.name.endswith(("_events.tsv", "_edits.tsv")) or (
                is_folder and not _may_be_one(path, pattern)
            ):
                others.append(path)
                continue
            path = registry.main_file(path)
            chosen.setdefault(os.path.realpath(path), path)
    parts = {os.path.realpath(part) for path in chosen.values() for part in registry.parts_of(path)}
    kept = sorted((path for real, path in chosen.items() if real not in parts), key=_in_order)
    people = short_names([person_path(path) for path in kept])
    recordings = tuple(
        Recording(name=name, person=person, path=path, events=_events_of(path))
        for path, name, person in zip(kept, short_names(kept), people, strict=True)
    )
    used = parts | set(chosen) | {os.path.realpath(r.events) for r in recordings if r.events}
    used |= {os.path.realpath(edits_beside(path)) for path in kept}
    skipped = {path for path in others if os.path.realpath(path) not in used}
    return Found(recordings=recordings, skipped=tuple(sorted(skipped)))


def expand(
    paths: Iterable[Path], pattern: NamePattern | None = None
) -> list[tuple[Path, Path | None]]:
    """Each recording with its table of events, in the order given; folders are searched."""
    listed: list[tuple[Path, Path | None]] = []
    for path in paths:
        if not os.path.isdir(path) or bids.is_recording(path):  # noqa: PTH112 (never raises)
            listed.append((path, None))
            continue
        found = find_recordings([path], pattern)
        if not found.recordings:
            fitting = f" that fits --label-pattern {pattern.text!r}" if pattern else ""
            holds = f" It holds files such as {found.skipped[0].name}." if found.skipped else ""
            raise InputError(
                f"{path} is a folder with no recording{fitting}.{holds} Give another folder, or "
                "the name of a file in it."
            )
        if unfit := [file for file in found.skipped if _may_be_one(file, None)]:
            warn(path, f"{len(unfit)} left out for not fitting the pattern, as {unfit[0].name}.")
        root = os.path.abspath(path)  # noqa: PTH100 (keeps links)
        listed += [(path / os.path.relpath(r.path, root), r.events) for r in found.recordings]
    return listed


def _files_in(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, onerror=_refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _refuse(error: OSError) -> None:
    raise InputError(
        f"Cannot look into {error.filename}: {error.strerror}. Check its permissions, or name "
        "the other folders one by one."
    )


def _may_be_one(path: Path, pattern: NamePattern | None) -> bool:
    if pattern and pattern.match(path) is None:
        return False
    return registry.has_recording_suffix(path) and not registry.is_paperwork(path)


def _in_order(path: Path) -> list[list[str | int]]:
    """Run 10 comes after run 9."""
    parts = (re.split(r"(\d+)", part) for part in path.parts)
    return [[int(text) if n % 2 else text for n, text in enumerate(part)] for part in parts]


def _events_of(path: Path) -> Path | None:
    return events_path(path) if os.path.lexists(events_path(path)) else None
