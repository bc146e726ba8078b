"""What an output may replace: its own earlier self, anything else if forced, and never an input.

A report records its kind and a checksum of each file in its summary.json. Reports of version 0.1
and tables of decisions have no such record, and are known by their keys and columns. A folder of
print figures keeps its own record in figures.json, since it can be written after its report.
"""

import csv
import hashlib
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cuffwave._channels import Event
from cuffwave._errors import InputError
from cuffwave._numerics import parallel_map
from cuffwave._output import escape_formula, require_free
from cuffwave._version import __version__

PAGE, SUMMARY = "report.html", "summary.json"
METHODS, FIGURES, CAPTIONS = "methods.txt", "figures", "captions.txt"
_FIGURES_RECORD = "figures.json"
_RECORD = "output"  # its key in the summary
_HEAD_BYTES = 2**16
_LARGEST_SUMMARY_BYTES = 2**28


@dataclass(frozen=True, slots=True)
class _Report:
    key: str  # of its summary, which no kind further down the list has
    starts: Mapping[str, bytes]  # a pattern for the start of each file, in a report with no record


_TRIALS = rb"method,subject,recording,trial,onset_s,duration_s,label,predicted,confidence"
_EEG_SCORES = rb",movement_score,side"
_REPORTS = {
    "vascular": _Report(
        "contrasts",
        {
            "beats.csv": rb"onset_s,phase,accepted,reject_reason,[\w,]+,distal_diastolic\n",
            "responses.h5": rb"\x89HDF.*cuffwave-responses",
        },
    ),
    "study": _Report(
        "failures",
        {
            "study.csv": rb"subject,recording,phase,beats,accepted,[\w,]+,copy_of\n",
            "tests.csv": rb"phase,against,measure,subjects,[\w,]+,verdict\n",
            "surfaces.h5": rb"\x89HDF.*cuffwave-surfaces",
        },
    ),
    "eeg": _Report("controls", {"trials.csv": _TRIALS + _EEG_SCORES + b",detected,eye_movement\n"}),
    "emg": _Report("methods", {"trials.csv": _TRIALS + b"\n"}),
}
_PAGE_START = rb'<!DOCTYPE html>.*<p class="brand">cuffwave '
_DECIDED = rb"onset_s,duration_s,label,confidence"
_DECISIONS = {
    "emg": _DECIDED + rb"(,strength)?(,turn_electrodes,mirrored)?(,recording)?\n",
    "eeg": _DECIDED + _EEG_SCORES + rb",eye_movement(,early_side,delay_s)?(,recording)?\n",
}
_TRACKED = _DECIDED + rb",[^\n]+\n(?:[^\n]*\n)*?[^,\n]*,[^,\n]*,tracking,,"  # of any regression


def inputs_among(outputs: Iterable[Path], inputs: Iterable[Path]) -> list[Path]:
    """The outputs that are also inputs, under whatever name or link."""
    kept = set(map(_identity, inputs)) - {None}
    return [output for output in outputs if _identity(output) in kept]


def require_apart(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    if both := inputs_among(outputs, inputs):
        raise InputError(
            f"{both[0]} is also an input, which is never replaced. Choose another output name."
        )


def require_replaceable(
    outputs: Iterable[Path],
    inputs: Iterable[Path],
    *,
    overwrite: bool,
    is_own: Callable[[Path], bool] = lambda path: False,
    why: str = "",
) -> None:
    """The rule. Call it before the work, and again before writing if the work is long.

    `why` ends the sentence "NAME already exists" for a file that `is_own` rejects.
    """
    outputs = list(outputs)
    require_apart(outputs, inputs)
    for path in outputs:
        require_free(path, overwrite=overwrite or is_own(path), why=why)


def require_decisions_replaceable(
    path: Path, kind: str, inputs: Iterable[Path], *, overwrite: bool, targets: Sequence[str] = ()
) -> None:
    """A regression's table is its own only with just these `targets`: others may be a user's."""
    names = b"".join(b"," + re.escape(_cell(name)) for name in targets)
    own = (
        [_DECISIONS[kind], _DECIDED + names + rb"(,recording)?\n"]
        if targets
        else [_DECISIONS[kind]]
    )

    def is_own(path: Path) -> bool:
        return _starts_with(path, b"|".join((*own, rb"\Z")))

    why = f", and is no table of decisions as `{kind} predict` writes it"
    require_replaceable([path], inputs, overwrite=overwrite, is_own=is_own, why=why)


def require_report_replaceable(
    folder: Path, kind: str, inputs: Iterable[Path], *, overwrite: bool
) -> list[str]:
    """Returns the unchanged files of an earlier report of this kind, which the new one replaces.

    Only the main files of a report can be refused. For the others there is `Places`.
    """
    if os.path.exists(folder) and not os.path.isdir(folder):  # noqa: PTH110, PTH112 (never raise)
        raise InputError(f"{folder} is a file. Give the name of a folder to write.")
    earlier_kind, own = earlier_report(folder)
    if earlier_kind == kind:
        why = f", and is not as the last {kind} report left it"
    elif earlier_kind:
        own, why = [], f", in a folder that holds another kind of report ({earlier_kind})"
    else:
        why = f", and is not from an earlier {kind} report"
    inputs = list(inputs)
    is_own = {folder / name for name in own}.__contains__
    paths = [folder / name for name in main_files(kind)]
    require_replaceable(paths, inputs, overwrite=overwrite, is_own=is_own, why=why)
    return _without_inputs(folder, own, inputs)


def main_files(kind: str) -> tuple[str, ...]:
    """Those that programs find by name, so that they can go nowhere else."""
    return (*(_REPORTS[kind].starts if kind in _REPORTS else ()), SUMMARY, PAGE)


class Places:
    """Where a report's other files go: under their usual name, or else the next that is free.

    What is in the way is a person's, and stays even if the report is forced.
    """

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder, self._inputs = folder, list(inputs)
        recorded = _recorded(summary := _summary_in(folder))
        main = main_files(summary[_RECORD]["kind"]) if recorded else ()
        others = _without_inputs(folder, recorded.keys() - main, self._inputs)
        self._own = set(_unchanged(folder, {name: recorded[name] for name in others}))
        self.moved: dict[str, str] = {}

    def place(self, name: str, members: Iterable[str] = ()) -> str:
        """For a file, or for a folder that is to get these files."""
        stem, dot, suffix = name.partition(".")
        inside, free, number = [f"/{member}" for member in members] or [""], name, 1
        while not self._has_room(free, inside):
            free = f"{stem}-{(number := number + 1)}{dot}{suffix}"
        if free != name:
            self.moved[name] = free
        return free

    def figures_in(self, name: str) -> list[str]:
        """The unchanged print figures in that folder."""
        unchanged = [f"{name}/{file}" for file in _checked(self._folder / name, _FIGURES_RECORD)]
        return _without_inputs(self._folder, unchanged, self._inputs)

    def _has_room(self, name: str, inside: Sequence[str]) -> bool:
        own = self._own.union(self.figures_in(name))
        for file in (name + each for each in inside):
            if file not in own and os.path.lexists(self._folder / file):
                return False
            parents = (self._folder / parent for parent in Path(file).parents[:-1])
            if any(os.path.lexists(each) and not os.path.isdir(each) for each in parents):  # noqa: PTH112
                return False
        return True


def written_as(folder: Path, name: str) -> str:
    """The name under which the report in this folder has that file."""
    match _summary_in(folder).get(_RECORD):
        case {"moved": dict(moved)} if _stays_inside(str(moved.get(name, ""))):
            return str(moved[name])
    return name


def require_figures_replaceable(
    folder: Path, names: Iterable[str], *, overwrite: bool
) -> list[str]:
    """Returns the unchanged files of earlier figures in this folder, which the new ones replace."""
    own = _checked(folder, _FIGURES_RECORD)
    require_replaceable(
        [folder / name for name in (*names, CAPTIONS, _FIGURES_RECORD)],
        (),
        overwrite=overwrite,
        is_own=lambda path: path.name in own,
        why=", and is not as `cuffwave figures` left it",
    )
    return own


def record_figures(folder: Path, page: Path, width_mm: float) -> None:
    """Note in a new folder of figures what it holds, and which page they were drawn from."""
    facts = {"format_version": 1, "cuffwave_version": __version__, "width_mm": width_mm}
    facts["report_sha256"] = file_checksum(page)
    record = with_record(facts, FIGURES, folder, _FIGURES_RECORD)
    (folder / _FIGURES_RECORD).write_bytes(json.dumps(record, indent=2).encode() + b"\n")


def figures_record(folder: Path) -> dict[str, Any]:
    """What `record_figures` noted. It is empty for any other folder."""
    return _summary_in(folder, _FIGURES_RECORD)


def figures_near(report: Path) -> dict[Path, Path]:
    """Folders of figures in a report's folder, each with the page that it was drawn from."""
    pages = (report / name for name in _recorded(_summary_in(report)) if Path(name).name == PAGE)
    return {
        record.parent: page
        for page in pages
        for pattern in (_FIGURES_RECORD, f"*/{_FIGURES_RECORD}")
        for record in page.parent.glob(pattern)
        if is_drawn_from(record.parent, page)
    }


def is_drawn_from(figures: Path, page: Path) -> bool:
    return bool(figures_record(figures).get("report_sha256") == file_checksum(page))


def with_record(
    summary: Mapping[str, Any], kind: str, folder: Path, name: str = SUMMARY, **more: object
) -> dict[str, Any]:
    """The summary, as JSON holds it, with the record of itself and of the files in `folder`."""
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    names = [file.relative_to(folder).as_posix() for file in files]
    checksums = dict(zip(names, parallel_map(file_checksum, files), strict=True))
    checksums[name] = _summary_checksum(summary)
    return {**summary, _RECORD: {"kind": kind, "sha256": checksums, **more}}


def earlier_report(folder: Path) -> tuple[str, list[str]]:
    """The kind of report in a folder, or "", and those of its files that are as it wrote them."""
    summary = _summary_in(folder)
    if _recorded(summary):
        return summary[_RECORD]["kind"], _checked(folder, SUMMARY)
    for kind, report in _REPORTS.items():
        if report.key in summary:
            starts = {**report.starts, PAGE: _PAGE_START}
            return kind, [SUMMARY, *(n for n in starts if _starts_with(folder / n, starts[n]))]
    return "", []


def report_files(folder: Path) -> set[str]:
    """The names that a report in this folder has taken, whether or not they were edited since."""
    figures = set(_recorded(figures_record(folder)))
    if not all(os.path.lexists(folder / name) for name in (PAGE, SUMMARY)):
        return figures
    usual = (name for report in _REPORTS.values() for name in report.starts)
    return {PAGE, SUMMARY, *usual, *_recorded(_summary_in(folder)), *figures}


def is_page(path: Path) -> bool:
    return _starts_with(path, _PAGE_START)


def is_model_or_decisions(path: Path) -> bool:
    return _starts_with(
        path, b"|".join((rb"\x89HDF.*cuffwave-model", _TRACKED, *_DECISIONS.values()))
    )


def file_checksum(path: Path) -> str:
    """Its SHA-256, or "" if it cannot be read."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def rows_checksum(rows: Iterable[Iterable[object]]) -> str:
    """The SHA-256 of a table that is in no file of its own, as lines of JSON."""
    digest = hashlib.sha256()
    for row in rows:
        digest.update(json.dumps(list(row)).encode() + b"\n")
    return digest.hexdigest()


def events_checksum(events: Iterable[Event]) -> str:
    """The same for the same events, whether they came from a table, a recording or Python."""
    return rows_checksum((float(e.onset_s), float(e.duration_s), e.label) for e in events)


def _recorded(summary: Mapping[str, Any]) -> dict[str, object]:
    match summary.get(_RECORD):
        case {"kind": str(), "sha256": dict(recorded)}:
            return {name: sha for name, sha in recorded.items() if _stays_inside(name)}
    return {}


def _checked(folder: Path, record_name: str) -> list[str]:
    """The files that a record lists, and that are as they were written."""
    summary = _summary_in(folder, record_name)
    recorded = _recorded(summary)
    summary.pop(_RECORD, None)
    files = {name: sha for name, sha in recorded.items() if name != record_name}
    is_whole = recorded.get(record_name) == _summary_checksum(summary)
    return _unchanged(folder, files) + [record_name] * is_whole


def _unchanged(folder: Path, checksums: Mapping[str, object]) -> list[str]:
    found = parallel_map(file_checksum, [folder / name for name in checksums])
    return [
        name for name, sha in zip(checksums, found, strict=True) if sha and sha == checksums[name]
    ]


def _without_inputs(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> list[str]:
    kept = set(map(_identity, inputs)) - {None}
    return [name for name in names if _identity(folder / name) not in kept]


def _cell(name: str) -> bytes:
    """As `write_table` writes it."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([escape_formula(name)])
    return line.getvalue()[:-1].encode(errors="replace")


def _summary_checksum(summary: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(summary).encode()).hexdigest()


def _summary_in(folder: Path, name: str = SUMMARY) -> dict[str, Any]:
    """Empty unless cuffwave wrote it."""
    path = folder / name
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_SUMMARY_BYTES:
            return {}
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return summary if isinstance(summary, dict) and "cuffwave_version" in summary else {}


def _stays_inside(name: str) -> bool:
    return all(re.fullmatch(r"[^.\\:\0][^\\:\0]*", part) for part in name.split("/"))


def _starts_with(path: Path, pattern: bytes) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return re.match(pattern, file.read(_HEAD_BYTES), re.DOTALL) is not None
    except OSError:
        return False


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)
