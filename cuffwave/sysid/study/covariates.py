"""Which of a design's other columns the effects are adjusted for."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from cuffwave.converters.cells import MISSING, is_clock, is_date
from cuffwave.sysid.study.design_file import DesignError, DesignFile, first_spellings, spelling_key

_REMARK = re.compile(r"\b(notes?|comments?|remarks?|description|name|initials|id|no|nr|row)\b")
_TAKEN = ("phase", "measure", "value", "family", "floor")  # by the table of measures
_SUBJECTS_A_TERM = 4


@dataclass(frozen=True, slots=True)
class Covariates:
    table: pd.DataFrame  # all that describe the subjects, as numbers or text
    used: tuple[str, ...]  # those of them that enter the models
    unused: Mapping[str, str]  # why, of the columns that nobody chose for or against


def choose_covariates(
    file: DesignFile, design: pd.DataFrame, wanted: Sequence[str] | None
) -> Covariates:
    """Those `wanted`, or marked; else all that are sound, if the subjects can carry so many.

    `design` has a row for each recording, with its line in the file for an index.
    """
    if wanted is None:
        wanted = file.marked_covariates or None
    chosen = [_column(file, name) for name in wanted or ()]
    described, doubts = {}, {}
    for name in file.others:
        try:
            values = _values(file, design, name)
            _require_categories(file, design, name, values)
            if name not in chosen and (remark := _why_no_trait(name, values)):
                raise file.fault(f"{name!r} {remark}.")
            described[name] = values
            _require_own_information(file, design, name, values)
            if values.isna().any():
                doubts[name] = "has blanks"
        except DesignError as error:
            if name in chosen:
                raise
            doubts[name] = error.problem.removeprefix(f"{name!r} ").split(". ")[0].rstrip(".")
    table = pd.DataFrame(described, index=design.index)
    if wanted is not None:
        return Covariates(table, tuple(dict.fromkeys(chosen)), {})
    unmarked = [name for name in file.others if name not in file.is_covariate]
    sound, subjects = [n for n in unmarked if n not in doubts], design["subject"].nunique()
    terms = sum(1 if table[n].dtype == float else table[n].nunique() - 1 for n in sound)
    if terms * _SUBJECTS_A_TERM > subjects:
        doubts |= dict.fromkeys(sound, f"is one of too many for {subjects} subjects")
    unused = {name: doubts[name] for name in unmarked if name in doubts}
    return Covariates(table, tuple(name for name in sound if name not in unused), unused)


def _column(file: DesignFile, name: str) -> str:
    columns = {spelling_key(column): column for column in file.others}
    if spelling_key(name) in columns:
        return columns[spelling_key(name)]
    close = get_close_matches(name, file.others, 1) or file.others
    remedy = f"Choose among {', '.join(close)}" if close else "Add a column for it"
    raise file.fault(f"There is no column {name!r} that could be a covariate. {remedy}.")


def _values(file: DesignFile, design: pd.DataFrame, name: str) -> pd.Series:
    cells = pd.Series([file.rows[line][name] for line in design.index], design.index, object)
    cells = cells.where(~cells.isin(MISSING - {"none", "None", "NONE"} | {"-", "?"}))
    given = cells.dropna()
    numbers = [file.number_format(name).value(cell) for cell in given]
    is_word = [number is None or not math.isfinite(number) for number in numbers]
    if 2 * sum(is_word) >= max(1, len(given)):
        values = cells.map(first_spellings(given).get, na_action="ignore")
    elif any(is_word):
        line = given.index[is_word][0]
        raise file.fault(
            f"{name!r} has {file.rows[line][name]!r} among its numbers. Correct it.", line, name
        )
    else:
        values = pd.Series(math.nan, design.index)
        values[cells.notna()] = numbers
    # What holds for a person, such as the age, is often written only in their first row.
    by_subject = values.groupby(design["subject"].to_numpy())
    return by_subject.transform("first") if by_subject.nunique().max() <= 1 else values


def _require_categories(
    file: DesignFile, design: pd.DataFrame, name: str, values: pd.Series
) -> None:
    """Or numbers: free text would give every subject a term of their own."""
    if name in _TAKEN:
        raise file.fault(f"{name!r} is the name of a column of the results. Rename it.", 0, name)
    subjects = design["subject"].groupby(values.to_numpy()).nunique()
    if values.dtype != float and 2 * (subjects == 1).sum() > len(subjects):
        problem = "is text that few subjects share. Leave it out, or give it a few categories."
        raise file.fault(f"{name!r} {problem}", 0, name)


def _require_own_information(
    file: DesignFile, design: pd.DataFrame, name: str, values: pd.Series
) -> None:
    if values.nunique() < 2:
        raise file.fault(f"{name!r} is the same for all. Leave it out.", 0, name)
    if factor := next((f for f in ("group", "visit") if _repeats(values, design[f])), ""):
        problem = f"only repeats the {factor}, and would hide its effect. Leave it out."
        raise file.fault(f"{name!r} {problem}", 0, name)


def _repeats(values: pd.Series, factor: pd.Series) -> bool:
    """Whether it follows from the factor or, as categories, gives the factor away."""
    pairs = pd.DataFrame({"value": values, "level": factor}).dropna().drop_duplicates()
    nested = values.dtype != float and pairs["value"].is_unique
    return bool(factor.nunique() > 1 and (pairs["level"].is_unique or nested))


def _why_no_trait(name: str, values: pd.Series) -> str:
    """Why it seems to say nothing about the subjects, or ""."""
    if _REMARK.search(spelling_key(name)):
        return "looks like a remark or a label"
    if values.dtype == float and list(values.sort_index()) == list(range(1, len(values) + 1)):
        return "counts the rows"
    is_dated = any(is_date(str(value)) or is_clock(str(value)) for value in values)
    return "holds dates or times" if is_dated or "date" in spelling_key(name).split() else ""
