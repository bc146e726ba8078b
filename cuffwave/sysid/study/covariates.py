"""Which of a design's other columns the effects are adjusted for."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from cuffwave.converters.cells import MISSING, is_clock, is_date
from cuffwave.sysid.study.design_file import DesignError, DesignFile, spelling_key

_REMARK = re.compile(r"\b(notes?|comments?|remarks?|description|name|initials|id|no|nr|row)\b")
_TAKEN = ("phase", "measure", "value", "family", "floor")  # by the table of measures
_SUBJECTS_A_TERM = 4


@dataclass(frozen=True, slots=True)
class Covariates:
    used: pd.DataFrame  # numbers or text, with the design's index
    unused: Mapping[str, str]  # why


def choose_covariates(
    file: DesignFile, design: pd.DataFrame, wanted: Sequence[str] | None
) -> Covariates:
    """Those `wanted`, or else all that are sound, if the subjects can carry so many.

    `design` has a row for each recording, with its line in the file for an index.
    """
    names = file.others if wanted is None else [_column(file, name) for name in wanted]
    used, unused = {}, {}
    for name in dict.fromkeys(names):
        try:
            values = _values(file, design, name)
            _require_usable(file, design, name, values)
        except DesignError as error:
            if wanted is not None:
                raise
            unused[name] = error.problem.split(". ")[0].removeprefix(f"{name!r} ")
            continue
        if wanted is None and (doubt := next(_doubts(name, values), "")):
            unused[name] = doubt
            continue
        used[name] = values
    terms = sum(1 if own.dtype == float else own.nunique() - 1 for own in used.values())
    subjects = design["subject"].nunique()
    if wanted is None and terms * _SUBJECTS_A_TERM > subjects:
        unused |= dict.fromkeys(used, f"is one of too many for {subjects} subjects")
        used = {}
    return Covariates(pd.DataFrame(used, index=design.index), unused)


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
        first: dict[str, str] = {}
        values = cells.map(lambda c: first.setdefault(spelling_key(c), c), na_action="ignore")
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


def _require_usable(file: DesignFile, design: pd.DataFrame, name: str, values: pd.Series) -> None:
    people = Counter(value for value, _ in set(zip(values, design["subject"], strict=True)))
    known = values.dropna()
    if name in _TAKEN:
        problem = "is the name of a column of the results. Rename it"
    elif known.nunique() < 2:
        problem = "is the same for all. Leave it out"
    elif values.dtype != float and 2 * sum(people[v] == 1 for v in set(known)) > known.nunique():
        problem = "is text that few subjects share. Leave it out, or give it a few categories"
    elif factor := next((f for f in ("group", "visit") if _repeats(values, design[f])), ""):
        problem = f"only repeats the {factor}, and would hide its effect. Leave it out"
    else:
        return
    raise file.fault(f"{name!r} {problem}.", column=name)


def _repeats(values: pd.Series, factor: pd.Series) -> bool:
    """Whether it follows from the factor or, as categories, gives the factor away."""
    pairs = pd.DataFrame({"value": values, "level": factor}).dropna().drop_duplicates()
    nested = values.dtype != float and pairs["value"].is_unique
    return bool(factor.nunique() > 1 and (pairs["level"].is_unique or nested))


def _doubts(name: str, values: pd.Series) -> Iterator[str]:
    """Why it is not taken unless it is asked for."""
    if _REMARK.search(spelling_key(name)):
        yield "looks like a remark or a label"
    if values.isna().any():
        yield "has blanks"
    if values.dtype == float and list(values) == list(range(1, len(values) + 1)):
        yield "counts the rows"
    if "date" in spelling_key(name).split() or any(
        is_date(str(value)) or is_clock(str(value)) for value in values
    ):
        yield "holds dates or times"
