"""The design's table as people save it: its rows, and what each column is for."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave._input import Hints, first_bytes, reading
from cuffwave._output import atomic_file, escape_formula
from cuffwave.converters.cells import NumberFormat, unescape_formula
from cuffwave.formats.tables import workbook
from cuffwave.formats.tables.rows import WORKBOOK_SIGNATURES, Row, Table

# Each column with its headings. Of several in one table, the earliest in this list counts.
_HEADINGS = {
    "recording": ("recording", "recordings", "file", "filename", "file name", "path"),
    "subject": ("subject", "participant id", "participant", "subject id", "subjects", "id"),
    "group": ("group", "groups"),
    "visit": ("visit", "visits", "session id", "session", "ses", "timepoint", "time point"),
    "proximal": ("proximal", "proximal channel"),
    "distal": ("distal", "distal channel"),
    "ecg": ("ecg", "ecg channel"),
    "breathing": ("breathing", "breathing channel"),
    "distance_cm": ("distance cm", "distance in cm", "distance"),
    "rate_hz": ("rate hz", "sampling rate hz", "sampling rate"),
    "lag_ms": ("lag ms",),
    "inverted": ("inverted",),
    "sheet": ("sheet",),
    "variables": ("variables",),
    "encoding": ("encoding",),
    "decimal": ("decimal",),
    "events_file": ("events file",),
    "label_channel": ("label channel",),
    "label_pattern": ("label pattern",),
    "rename": ("rename",),
}
COLUMNS = tuple(_HEADINGS)
MARKS = {True: "covariate", False: "ignore"}  # in brackets after a heading
_SEPARATORS = ("\t", ";", ",", "|")
_BLANKS = ("n/a", "#n/a")  # but not "none", which may be a treatment


class DesignError(InputError):
    """A fault in the design. `line` and `column` say where, if it lies in one cell."""

    def __init__(self, problem: str, path: Path | str = "", line: int = 0, column: str = ""):
        place = ", ".join(filter(None, (str(path), f"line {line}" if line else "")))
        super().__init__(f"{place}: {problem}" if place else problem)
        self.problem, self.line, self.column = problem, line, column


@dataclass(frozen=True, slots=True)
class DesignFile:
    """Cells are text, by a name of `COLUMNS` or else by their heading. A blank one is ""."""

    path: Path
    columns: tuple[str, ...]
    rows: Mapping[int, Mapping[str, str]]  # by line
    is_covariate: Mapping[str, bool]  # of the columns whose headings say

    @property
    def others(self) -> list[str]:
        """The columns that may be covariates."""
        return [column for column in self.columns if column not in COLUMNS]

    @property
    def marked_covariates(self) -> list[str]:
        """The columns whose headings ask to be adjusted for."""
        return [column for column in self.others if self.is_covariate.get(column)]

    def fault(self, problem: str, line: int = 0, column: str = "") -> DesignError:
        return DesignError(problem, self.path, line, column)

    def number_format(self, column: str) -> NumberFormat:
        try:
            return NumberFormat.infer(row[column] for row in self.rows.values())
        except InputError:  # 1,234 among whole numbers: nobody's age or weight has thousands
            return NumberFormat(",", False)


def spelling_key(text: str) -> str:
    """The same for `Cold pressor`, `cold_pressor` and `cold  pressor `."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text)).strip().casefold()


def first_spellings(
    names: Iterable[str], key: Callable[[str], str] = spelling_key
) -> dict[str, str]:
    """For each name, the first of them that has the same key."""
    first: dict[str, str] = {}
    return {name: first.setdefault(key(name), name) for name in names}


def read_design_file(path: Path, hints: Hints | None = None) -> DesignFile:
    """From delimited text or a workbook."""
    with reading(path, "a design table"):
        tables = _readings(path, (hints or {}).get("encoding"))
    rows = max(tables, key=lambda rows: max(map(_known, rows), default=0))
    return from_rows(path, rows)


def from_rows(path: Path, rows: Sequence[Row]) -> DesignFile:
    """The header is the row that names the most columns, since a title may stand above it."""
    header = max(rows, key=_known, default=Row(0, []))
    headings = [_unmarked(_text(cell)) for cell in header.cells]
    columns = _columns(path, header.line, [name for name, _ in headings])
    body = {}
    for line, cells in rows[rows.index(header) + 1 :]:
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if any(cells[len(columns) :]):
            raise DesignError(
                f"It has {len(cells)} cells under {len(columns)} column names. Name every column, "
                "and put quotes around a cell that holds the separator.",
                path,
                line,
            )
        texts = [_text(cell) for cell in cells] + [""] * len(columns)
        body[line] = {name: text for name, text in zip(columns, texts, strict=False) if name}
    if not body:
        raise DesignError("It has no row below its header. Add one for each recording.", path)
    marked = {name: mark for name, mark in headings if mark is not None and name in columns}
    return DesignFile(path, tuple(filter(None, columns)), body, marked)


def write_design_file(path: Path, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As CSV that a spreadsheet opens in any language, and in which text stays text."""
    with (
        atomic_file(path, overwrite=True) as temporary,
        temporary.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        lines = (map(escape_formula, cells) for cells in (headings, *rows))
        csv.writer(file, lineterminator="\n").writerows(lines)


def column_named(heading: str) -> str:
    """The name in `COLUMNS` that a heading may stand for, or ""."""
    return next((name for name, known in _HEADINGS.items() if _words(heading) in known), "")


def _readings(path: Path, encoding: str | None) -> list[list[Row]]:
    """Each sheet, or the text split by each separator: mostly words, it gives no other hint."""
    if first_bytes(path).startswith(WORKBOOK_SIGNATURES):
        return [list(sheet.rows()) for sheet in workbook.read_sheets(path)]
    table = Table.open(path, encoding)
    separators = (*_SEPARATORS, table.separator)
    return [list(Table(path, table.encoding, each).rows()) for each in separators]


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", spelling_key(spaced)))


def _known(row: Row) -> int:
    return len(set(map(column_named, row.cells)) - {""})


def _unmarked(heading: str) -> tuple[str, bool | None]:
    for is_covariate, word in MARKS.items():
        if match := re.fullmatch(rf"(.+?)\s*[(\[]{word}d?[)\]]", heading, re.I):
            return match[1], is_covariate
    return heading, None


def _columns(path: Path, line: int, names: list[str]) -> list[str]:
    """A name for each column up to the last that has a heading."""
    while names and not names[-1]:
        names.pop()
    words = [_words(name) or name for name in names]
    for name, own in zip(names, words, strict=True):
        if name and words.count(own) > 1:
            problem = f"Two columns are called {name!r}. Rename or remove one."
            raise DesignError(problem, path, line, name)
        if re.fullmatch(r"distance (in )?(mm|m|in|inch|inches)", own):
            problem = f"{name!r} is not in centimetres. Convert it, and call it distance_cm."
            raise DesignError(problem, path, line, name)
    for column, headings in _HEADINGS.items():
        if found := [words.index(heading) for heading in headings if heading in words]:
            names[found[0]] = column
    if "subject" not in names:
        raise DesignError(
            "It has no subject column. A design needs a header row with recording and subject, "
            "and may have group and visit.",
            path,
        )
    return names


def _text(cell: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(unescape_formula(cell).splitlines())).strip()
    return "" if text.casefold() in _BLANKS else text
