"""How numbers are written in a table: decimal marks, thousands and missing values."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from cuffwave._errors import InputError

GIVE_DECIMAL = "--decimal . or --decimal , (decimal in Python)"
MISSING = frozenset(
    spelling
    for word in ("", "NaN", "-NaN", "NA", "N/A", "#N/A", "None", "Null", "<NA>")
    for spelling in (word, word.lower(), word.upper())
)

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_SPACING = "'\u2019 \xa0\u202f"
_GROUPED = {
    decimal: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}{_SPACING}]\d{{3}})+([{decimal}]\d*)?", re.A)
    for decimal, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, slots=True)
class Notation:
    """How a table writes its numbers."""

    decimal: str
    is_certain: bool  # that in `1,234` or `1.234` the other mark groups thousands

    @classmethod
    def of(cls, cells: Iterable[str], decimal: str | None = None) -> Self:
        """`decimal` settles only what the cells leave open, such as `1,234` among whole numbers."""
        if decimal not in (None, ".", ","):
            raise InputError(f"{decimal!r} is no decimal mark. Give {GIVE_DECIMAL}.")
        numbers = [cell for cell in cells if is_number(cell) or is_grouped(cell)]
        open_ones = [cell for cell in numbers if _EITHER_WAY.fullmatch(cell)]
        clear = [cell for cell in numbers if not _EITHER_WAY.fullmatch(cell)]
        marks = Counter(map(_decimal_in, clear))
        if marks["."] or marks[","]:
            found = "," if marks[","] > marks["."] else "."
            return cls(found, found == decimal or any(map(is_grouped, clear)))
        if decimal:
            return cls(decimal, True)
        commas = [cell for cell in open_ones if "," in cell]
        if 2 * len(commas) <= len(open_ones):
            return cls(".", False)
        if len(commas) < len(numbers):
            raise InputError(
                f"the comma in {commas[0]!r} could mark decimals or thousands. Give {GIVE_DECIMAL}."
            )
        return cls(",", False)

    def value(self, cell: str) -> float | None:
        """NaN if the cell is marked as missing, None if it is not a number."""
        value = number(cell, self.decimal)
        cell = cell.replace("−", "-")
        if value is not None or not _GROUPED[self.decimal].fullmatch(cell):
            return value
        if _EITHER_WAY.fullmatch(cell) and not self.is_certain:
            return None
        return number(re.sub(rf"[^-\d{self.decimal}]", "", cell), self.decimal)


def exact_parser() -> dict[str, str]:
    """Options for `read_csv`, which before pandas 3.1 could miss a long number's last bit."""
    import pandas as pd

    version = tuple(map(int, pd.__version__.split(".")[:2]))
    return {"float_precision": "round_trip"} if version < (3, 1) else {}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace("−", "-")) is not None


def is_grouped(cell: str) -> bool:
    """Whether it may be a number with thousands separators."""
    return any(pattern.fullmatch(cell.replace("−", "-")) for pattern in _GROUPED.values())


def _decimal_in(cell: str) -> str:
    last = max(".,", key=cell.rfind)
    return last if cell.count(last) == 1 else ""


def number(cell: str, decimal: str) -> float | None:
    """The cell's value: NaN if it is marked as missing, None if it is not a plain number."""
    if cell in MISSING:
        return float("nan")
    if not is_number(cell) or {".": ",", ",": "."}[decimal] in cell:
        return None
    return float(cell.replace(",", ".").replace("−", "-"))
