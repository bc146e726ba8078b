"""A person's corrections to a recording, and their table; see docs/reference/edits.md."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal, Unpack, get_args

from cuffwave._errors import InputError
from cuffwave._input import Hints, reading, warn
from cuffwave._output import atomic_file, escape_formula
from cuffwave.converters.cells import MISSING, NumberFormat, number, unescape_formula
from cuffwave.formats.tables.timed_rows import Kind, TimedRows, read_rows, seconds
from cuffwave.sessions import Session
from cuffwave.sessions.labels import is_bad, words_of

Action = Literal[
    "exclude",
    "reject",
    "restore",
    "add_r_peak",
    "remove_r_peak",
    "move_r_peak",
    "phase",
    "remove_phase",
    "strain",
    "baseline",
]
COLUMNS = ("onset", "duration", "action", "label", "reason")

_TABLE = Kind(
    headings={
        "onset": ("onset", "start", "start time", "begin", "from", "time"),
        "duration": ("duration", "length", "dur"),
        "end": ("end", "end time", "offset", "stop", "to", "until"),
        "action": ("action", "edit", "correction", "operation"),
        "label": ("label", "trial type", "phase", "name"),
        "reason": ("reason", "comment", "comments", "note", "notes", "why", "description"),
    },
    contents="edits",
    needs="An edits file needs a header row with onset and duration, in seconds, action and label.",
)
_REMOVE, _ADD = "(remove|delete|drop)", "(add|insert|new)"
_STRETCH, _R_PEAK = "(stretch|segment|section|time|data)?", "(r|r?peaks?|rwave|qrs)"
_SPELLINGS: dict[Action, str] = {
    "exclude": f"(excluded?|exclusion|bad|ignore|omit|skip|drop|art[ei]fact){_STRETCH}",
    "reject": f"reject(ed)?(beats?)?|({_REMOVE}|exclude|bad)beats?",
    "restore": "(restored?|accept|keep|include)(beats?)?",
    "add_r_peak": _ADD + _R_PEAK,
    "remove_r_peak": _REMOVE + _R_PEAK,
    "move_r_peak": "(move|shift)" + _R_PEAK,
    "phase": f"({_ADD}|set|move|replace)?phase",
    "remove_phase": _REMOVE + "phase",
    "strain": f"({_ADD}|set|move)?(valsalva)?strain",
    "baseline": "(set|choose|use)?baseline",
}
_BY_LABEL_ALONE = ("remove_phase", "baseline")
_ERROR_CELL = re.compile(r"#[^\sa-z\d.,-][^\sa-z]+")  # "#REF!", "#N/A", "####"
_CONTROLS = re.compile(r"[\x00-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True, slots=True, kw_only=True)
class Edit:
    """One correction. It is tied to a time, and so holds whatever the other settings are.

    Parameters
    ----------
    onset_s : float
        Counted from the recording's first sample.
    duration_s : float
        Zero for the one beat, R peak or phase at `onset_s`.
    action : str
        "exclude", "reject", "restore", "add_r_peak", "remove_r_peak", "move_r_peak", "phase",
        "remove_phase", "strain" or "baseline". docs/reference/edits.md says what each does.
    label : str
        The phase; for "move_r_peak", the new time in seconds.
    reason : str
        Why, for the report. It is kept as one line.

    Examples
    --------
    >>> Edit(onset_s=62, duration_s=8, action="exclude", reason="coughed").end_s
    70.0
    """

    onset_s: float
    duration_s: float = 0.0
    action: Action
    label: str = ""
    reason: str = ""

    def __post_init__(self) -> None:
        fields = {"onset_s": float(self.onset_s), "duration_s": float(self.duration_s)}
        texts = {"label": _one_line(self.label), "reason": _one_line(self.reason)}
        for name, value in (fields | texts | {"action": _action(self.action)}).items():
            object.__setattr__(self, name, value)
        if not (math.isfinite(self.end_s) and self.duration_s >= 0):
            raise InputError(
                f"an edit cannot start at {self.onset_s:g} s and last {self.duration_s:g} s. Give "
                "finite times and a duration of zero or more."
            )
        if self.action in ("phase", "strain") and not self.duration_s:
            raise InputError(f"a {self.action} needs a duration. Give it in seconds.")
        if self.action == "phase" and not self.label:
            raise InputError("a phase needs a name. Give it under label.")
        if self.action in ("phase", "baseline") and is_bad(self.label):
            raise InputError(
                f"{self.label!r} cannot name a phase, since BAD marks a stretch to leave out. "
                "Choose another label, or the action exclude."
            )
        if self.action == "move_r_peak" and not math.isfinite(self.moved_to_s):
            raise InputError(
                f"an R peak cannot be moved to {self.label!r}. Give its new time in seconds under "
                "label."
            )

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def moved_to_s(self) -> float:
        """The new time of an R peak that is moved; NaN for any other edit."""
        time_s = number(self.label, ".") if self.action == "move_r_peak" else None
        return math.nan if time_s is None else time_s


class Edits(tuple[Edit, ...]):
    """Edits that remember their file, so that a report can name, hash and spare it."""

    path: Path | None = None

    def among(self, inputs: Iterable[Path]) -> tuple[Path, ...]:
        """These files, and its own."""
        return tuple(dict.fromkeys(filter(None, (*inputs, self.path))))


AnyEdits = str | PathLike[str] | Iterable[Edit] | None


def edits_beside(recording: str | PathLike[str]) -> Path:
    """Where a recording's edits are found by themselves: NAME_edits.tsv, beside NAME.EXT.

    Parameters
    ----------
    recording : str or path
        The recording's file.

    Returns
    -------
    Path
        It need not exist.

    Examples
    --------
    >>> edits_beside("lab/s01.edf").name
    's01_edits.tsv'
    """
    path = Path(recording)
    return path.with_name(f"{Path(path.name.removesuffix('.gz')).stem}_edits.tsv")


def read_edits(path: str | PathLike[str], **hints: Unpack[Hints]) -> Edits:
    r"""Read a table of edits, from text or a workbook.

    Parameters
    ----------
    path : str or path
        With the columns onset, duration, action, label and reason.
    **hints
        `encoding`, `decimal` and `sheet`, as for `cuffwave.read`.

    Returns
    -------
    tuple of Edit
        In the order of the rows.

    Raises
    ------
    InputError
        For the first row that cannot be read.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("edits.csv").write_text("onset,duration,action,reason\n62,8,exclude,coughed\n")
    >>> [(edit.onset_s, edit.action) for edit in read_edits("edits.csv")]
    [(62.0, 'exclude')]
    """
    edits = Edits(edit for edit, _ in read_with_cells(Path(path), hints))
    edits.path = Path(path).absolute()
    return edits


def read_with_cells(path: Path, hints: Hints) -> list[tuple[Edit, dict[str, str]]]:
    """Each edit, with the cells of any further columns by their headings."""
    with reading(path, "a table of edits"):
        return list(_parse(_without_comments(read_rows(path, hints, _TABLE)), hints))


def write_edits(edits: Iterable[Edit], path: str | PathLike[str]) -> Path:
    """Write a table of edits, whole or not at all. It replaces an earlier one.

    Parameters
    ----------
    edits : iterable of Edit
        In order: of two that disagree, the later counts.
    path : str or path
        Ends in .tsv or .csv. `edits_beside` gives the name that is found by itself.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If another kind of file has that name.

    Notes
    -----
    Text that a spreadsheet would run as a formula gets a leading apostrophe. `read_edits` takes
    it off again.

    Examples
    --------
    >>> from cuffwave.sysid import Edit, read_edits
    >>> edits = (Edit(onset_s=62, duration_s=8, action="exclude", reason="coughed"),)
    >>> read_edits(write_edits(edits, "s01_edits.tsv")) == edits
    True
    """
    return write_with_cells(((edit, {}) for edit in edits), Path(path))


def write_with_cells(rows: Iterable[tuple[Edit, Mapping[str, str]]], path: Path) -> Path:
    """What `read_with_cells` gave, so that a person's own columns and comments are kept."""
    if path.suffix.lower() not in (".tsv", ".csv", ".txt"):
        raise InputError(f"Edits cannot be written to {path}. End its name in .tsv or .csv.")
    comments, rows = _comments_in(path), list(rows)
    further = list(dict.fromkeys(heading for _, cells in rows for heading in cells))
    separator = "," if path.suffix.lower() == ".csv" else "\t"
    with (
        atomic_file(path, overwrite=True) as part,
        part.open("w", encoding="utf-8", newline="") as file,
    ):
        table = csv.writer(file, delimiter=separator, lineterminator="\n")
        table.writerows((text, *[""] * (len(COLUMNS) - 1)) for text in comments)
        table.writerow((*COLUMNS, *map(escape_formula, further)))
        for edit, cells in rows:
            texts = edit.label, edit.reason, *(cells.get(heading, "") for heading in further)
            table.writerow(
                (edit.onset_s, edit.duration_s, edit.action, *map(escape_formula, texts))
            )
    return path


def find_edits(edits: AnyEdits, inputs: Iterable[Path], hints: Hints | None = None) -> Edits:
    """The edits that are given, or else those beside the recording that was read from `inputs`."""
    if edits is None:
        edits = _beside_any(inputs) or ()
    if isinstance(edits, str | PathLike):
        return read_edits(edits, **(hints or {}))
    found = edits if isinstance(edits, Edits) else Edits(edits)
    if not all(isinstance(edit, Edit) for edit in found):
        raise TypeError("edits must be a path, or Edit objects")
    return found


def recording_paths(session: Session) -> tuple[Path, ...]:
    """What `find_edits` looks beside. Of a folder's many files, `source` names the recording."""
    source = Path(session.source)
    return tuple(path for path in session.inputs if path.name == source.name) or session.inputs[:1]


def _beside_any(inputs: Iterable[Path]) -> Path | None:
    for path in map(edits_beside, inputs):
        if os.path.lexists(path):
            return path
        for other in (path.with_suffix(suffix) for suffix in (".csv", ".txt", ".xlsx", ".ods")):
            if os.path.lexists(other):
                warn(other, f"it is not used. Save it as {path.name}, or give it with --edits.")
    return None


def _without_comments(table: TimedRows) -> TimedRows:
    """Rows that begin with # become titles, unless it begins a reason or a spreadsheet's error."""
    is_text = 0 not in (table.require("onset"), table.require("action"))
    comments = [
        row
        for row in table.body
        if row.cells[0].startswith("#")
        and not (any(row.cells[1:]) and (is_text or _ERROR_CELL.fullmatch(row.cells[0])))
    ]
    body = [row for row in table.body if row not in comments]
    return replace(table, titles=table.titles + comments, body=body)


def _comments_in(path: Path) -> list[str]:
    """Those of the table of edits that is about to be replaced. No other file may be."""
    if not (os.path.isfile(path) and path.stat().st_size):  # noqa: PTH113 (never raises)
        return []
    try:
        with reading(path, "a table of edits"):
            titles = _without_comments(read_rows(path, {}, _TABLE)).titles
    except InputError:
        raise InputError(
            f"{path} exists and is no table of edits, so it is kept. Choose another name."
        ) from None
    return [f"# {_one_line(' '.join(row.cells)).lstrip('# ')}" for row in titles]


def _parse(table: TimedRows, hints: Hints) -> Iterator[tuple[Edit, dict[str, str]]]:
    onset, action = table.require("onset"), table.require("action")
    duration, end, label, reason = map(table.column, ("duration", "end", "label", "reason"))
    times = [column for column in (onset, duration, end) if column is not None]
    units_s = dict(zip(times, table.units_s(times), strict=True))
    rows = [table.full_row(row, pad=True) for row in table.body]
    number_format = NumberFormat.infer(
        (row.cells[column] for row in rows for column in times), hints.get("decimal")
    )
    further = {
        unescape_formula(heading): column
        for column, heading in enumerate(table.header.cells)
        if heading and column not in (*times, action, label, reason)
    }
    for row in rows:
        given_s = {
            column: table.seconds(row, column, units_s[column], number_format)
            for column in times
            if row.cells[column] not in (*MISSING, "-")
        }
        texts = ["" if n is None else unescape_formula(row.cells[n]) for n in (label, reason)]
        try:
            edit = _edit(
                row.cells[action],
                *texts,
                times_s=[None if n is None else given_s.get(n) for n in (onset, duration, end)],
                unit_s=units_s[onset],
            )
        except InputError as error:
            raise InputError(f"in line {row.line}, {error}") from None
        yield edit, {name: unescape_formula(row.cells[n]) for name, n in further.items()}


def _edit(
    spelling: str, label: str, reason: str, *, times_s: list[float | None], unit_s: float
) -> Edit:
    action, (onset_s, duration_s, end_s) = _action(spelling), times_s
    if onset_s is None:
        if action not in _BY_LABEL_ALONE or not _one_line(label) or duration_s or end_s:
            raise InputError(f"the edit {action} has no onset. Give its time in seconds.")
        onset_s = 0.0
    if end_s is not None:
        if end_s < onset_s or (duration_s and abs(onset_s + duration_s - end_s) > 0.01):
            raise InputError(
                f"the end at {end_s:g} s does not fit the onset and the duration. Correct it, and "
                "give only one of end and duration."
            )
        duration_s = round(end_s - onset_s, 9)
    if action == "move_r_peak" and label not in MISSING:
        time_s = seconds(label, unit_s, NumberFormat("," if "," in label else ".", False))
        label = label if time_s is None or time_s == number(label, ".") else repr(time_s)
    return Edit(
        onset_s=onset_s, duration_s=duration_s or 0.0, action=action, label=label, reason=reason
    )


def _action(spelling: str) -> Action:
    key = "".join(word for word in words_of(spelling) if word not in ("a", "an", "the"))
    for action, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, key):
            return action
    problem = f"there is no action {spelling[:40]!r}" if spelling else "the action is blank"
    raise InputError(f"{problem}. Choose one of: {', '.join(get_args(Action))}.")


def _one_line(text: object) -> str:
    """As a table's cell gives it back: trimmed, and blank for BIDS's n/a."""
    line = " ".join(_CONTROLS.sub(" ", str(text)).split())
    return "" if line.casefold() == "n/a" else line
