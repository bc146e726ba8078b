"""Which recording each row of a design means."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

from cuffwave._people import person_path, short_names
from cuffwave.formats import bids, registry
from cuffwave.formats.folders import Found, Recording, files_of, find_recordings
from cuffwave.formats.labels import NamePattern
from cuffwave.sessions import journal
from cuffwave.sysid.study.design_file import DesignFile, spelling_key

_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods")
_NO_RAW_DATA = ("derivatives", "sourcedata")  # of a BIDS data set
_ENTITY = r"(?:^|[_/]){}-([^\W_]+)"


@dataclass(frozen=True, slots=True)
class Matched:
    lines: dict[Recording, int]  # of the design, in its order
    unlisted: list[Recording]
    without_recording: list[int]
    skipped: tuple[Path, ...]


def search_folders(
    paths: Sequence[Path], pattern: NamePattern | None, design: Path | None = None
) -> Found:
    """As `find_recordings`, with each recording of a BIDS data set once, and not the design."""
    found = find_recordings(paths, pattern)
    firsts, others = [], set()
    for path in filter(bids.is_recording, found.skipped):
        if path not in others:
            firsts.append(path)
            others |= set(files_of(path))
    if firsts:
        found = find_recordings([*paths, *firsts], pattern)
    unwanted = {os.path.realpath(path) for path in (*(others - set(firsts)), design) if path}
    return Found(
        recordings=tuple(r for r in found.recordings if os.path.realpath(r.path) not in unwanted),
        skipped=tuple(path for path in found.skipped if os.path.realpath(path) not in unwanted),
    )


def match_recordings(
    file: DesignFile, given: Sequence[Path], pattern: NamePattern | None
) -> Matched:
    """Without files or folders `given`, the recordings are sought from the design's folder."""
    search = _Search(file, given, pattern)
    pairs = list(search.by_name() if "recording" in file.columns else search.by_subject())
    first: dict[str, int] = {}
    for recording, line in pairs:
        if first.setdefault(os.path.realpath(recording.path), line) != line:
            raise file.fault(
                f"{recording.path.name} is in the design twice. Remove one of its rows, or give "
                "this one its own recording.",
                line,
                "recording",
            )
    listed = [recording.path for recording, _ in pairs]
    is_searched = given or "recording" not in file.columns
    suffixes = {path.suffix for path in listed}
    unlisted = [
        each
        for each in (search.found.recordings if is_searched else search.beside(listed))
        if os.path.realpath(each.path) not in first
        # Tables among recordings of another format are somebody's notes or results.
        and (each.path.suffix in suffixes or each.path.suffix.lower() not in _TABLES)
    ]
    names = iter(short_names([*listed, *(recording.path for recording in unlisted)]))
    lines = {replace(recording, name=next(names)): line for recording, line in pairs}
    return Matched(
        lines=lines,
        unlisted=[replace(recording, name=next(names)) for recording in unlisted],
        without_recording=[line for line in file.rows if line not in lines.values()],
        skipped=search.found.skipped if given else (),
    )


def bids_entity(path: Path, name: str) -> str:
    """The label of `sub` or `ses` in a file's name or its folders, or ""."""
    labels = re.findall(_ENTITY.format(name), "/".join(path.parts[-4:]))
    return labels[-1] if labels else ""


class _Search:
    def __init__(self, file: DesignFile, given: Sequence[Path], pattern: NamePattern | None):
        self._file, self._given, self._pattern = file, given, pattern
        self._folder = Path(os.path.abspath(file.path.parent))  # noqa: PTH100 (keeps links)

    @cached_property
    def found(self) -> Found:
        """Lazy, since a design that gives whole paths may lie in a huge folder."""
        return self._find(self._given or [self._folder])

    def by_name(self) -> Iterator[tuple[Recording, int]]:
        for line, row in self._file.rows.items():
            if name := row["recording"].replace("\\", "/"):
                yield self._one(name, line), line

    def by_subject(self) -> Iterator[tuple[Recording, int]]:
        """As for BIDS's participants.tsv, whose rows are people."""
        lines: dict[tuple[str, str], int] = {}
        for line, row in self._file.rows.items():
            key = (_label(row["subject"], "sub"), _label(row.get("visit", ""), "ses"))
            if lines.setdefault(key, line) != line:
                raise self._file.fault(
                    f"Subject {row['subject']!r} is in the design twice. Remove one row, or add "
                    "a recording column that says which file each row means.",
                    line,
                    "subject",
                )
        own = [self._folder / name for name in _NO_RAW_DATA]
        recordings = [r for r in self.found.recordings if not any(map(r.path.is_relative_to, own))]
        signals = [each for each in recordings if each.path.suffix.lower() not in _TABLES]
        for recording in signals or recordings:
            path = recording.path
            subject = _label(bids_entity(path, "sub") or person_path(path).name, "sub")
            visit = _label(bids_entity(path, "ses"), "ses")
            if line := lines.get((subject, visit), lines.get((subject, ""), 0)):
                yield recording, line

    def beside(self, paths: Sequence[Path]) -> list[Recording]:
        """The recordings of the same kinds in the same folders."""
        kinds = {(path.parent, path.suffix) for path in paths}
        folders = dict.fromkeys(path.parent for path in paths)
        near = [path for f in folders for path in _visible(f) if (f, path.suffix) in kinds]
        return [each for each in self._find(near).recordings if _may_be_one(each.path)]

    def _find(self, paths: Sequence[Path]) -> Found:
        return search_folders(paths, self._pattern, self._file.path)

    def _one(self, name: str, line: int) -> Recording:
        near = self._from_folder(name)
        if self._given:
            known = {os.path.realpath(each.path) for each in self.found.recordings}
            among = [each for each in near if os.path.realpath(each.path) in known]
            matches = among or _named(name, self.found.recordings) or near
        else:
            matches = near or _named(name, self.found.recordings)
        # A folder within a recording's own often holds what was made of it, under its name.
        matches = [
            each
            for each in matches
            if not any(other.path.parent in each.path.parents[1:] for other in matches)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            names = " or ".join(short_names([each.path for each in matches])[:3])
            problem = f"{name!r} could be {names}. Give its folder and suffix too."
        else:
            names_of = {each.path.stem: each.name for each in self.found.recordings}
            close = get_close_matches(Path(name).stem, names_of, 1, 0.6)
            nearest = f" (the nearest is {names_of[close[0]]})" if close else ""
            problem = (
                f"There is no recording {name!r}{nearest}. Correct its name, or remove the row "
                "if that visit was missed."
            )
        raise self._file.fault(problem, line, "recording")

    def _from_folder(self, name: str) -> list[Recording]:
        path = Path(os.path.normpath(self._folder / name))
        # A journal alone is a recording that was cut off, which the analysis explains.
        if any(map(os.path.lexists, (f"{path}", f"{path}{journal.SUFFIX}"))):
            return list(self._find([path]).recordings)
        alike = [each for each in _visible(path.parent) if _is_called(each, path.name)]
        return list(self._find([each for each in alike if _may_be_one(each)]).recordings)


def _visible(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except (OSError, ValueError):
        return []


def _named(name: str, recordings: Sequence[Recording]) -> list[Recording]:
    return [each for each in recordings if _is_called(each.path, name)]


def _is_called(path: Path, name: str) -> bool:
    """Whether the path ends in this name, in any case, and with or without its suffix."""
    whole, end = spelling_key(f"/{path.as_posix()}"), spelling_key(f"/{name.removeprefix('./')}")
    stem = whole.removesuffix(".gz").rpartition(".")[0]
    return whole.endswith(end) or stem.endswith(end)


def _label(text: str, entity: str) -> str:
    return spelling_key(text).removeprefix(f"{entity}-")


def _may_be_one(path: Path) -> bool:
    return registry.has_recording_suffix(path) and not registry.is_paperwork(path)
