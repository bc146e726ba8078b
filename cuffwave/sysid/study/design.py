"""Who and what each recording of a study is, from its design file, checked for slips."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher, get_close_matches
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave.formats.folders import Recording
from cuffwave.formats.labels import NamePattern
from cuffwave.sessions.labels import words_of
from cuffwave.sysid.study.covariates import choose_covariates
from cuffwave.sysid.study.design_file import COLUMNS, DesignFile, spelling_key
from cuffwave.sysid.study.matching import Matched, bids_entity, match_recordings

FACTORS = ("group", "visit")
CHANNELS = ("proximal", "distal", "ecg", "breathing")
HINTS = ("sheet", "variables", "encoding", "decimal", "labels", "label_pattern", "rename")
# The range of each column of numbers, and its unit.
_NUMBERS = {
    "distance_cm": (1.0, 250.0, "cm"),
    "rate_hz": (1.0, 1e6, "Hz"),
    "lag_ms": (-1e5, 1e5, "ms"),
}
_INVERTED = ("auto", "none", "proximal", "distal", "both")
_REFERENCES = {"control", "controls", "ctrl", "healthy", "placebo", "sham", "vehicle"}
_REFERENCES |= {"before", "baseline", "pretest", "preop"}
_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)")  # "day -7" is negative, and "day-7" is not
_MOST_NAMED = 5


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Design:
    """The recordings of a study, in order, and all that was said of them beforehand."""

    recordings: tuple[Recording, ...]
    file: Path | None = None
    # By the recording's name: subject, group, visit and covariates. None without a design file.
    table: pd.DataFrame | None = None
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by that name too
    covariates: tuple[str, ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by the recording's name
    skipped: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    def inputs(self) -> tuple[Path, ...]:
        """Every file that the study reads."""
        files = (file for recording in self.recordings for file in recording.files())
        return (*files, *([self.file] if self.file else ()))


def resolve_design(
    file: DesignFile,
    given: Sequence[Path] = (),
    *,
    covariates: Sequence[str] | None = None,
    pattern: NamePattern | None = None,
) -> Design:
    """Find each row's recording, and raise DesignError for what would give a wrong study."""
    matched = match_recordings(file, given, pattern)
    warnings = list(_about_files(file, matched))
    left_out = {each.name: "It is not in the design." for each in matched.unlisted}
    by_person = "recording" not in file.columns
    lines = dict(matched.lines)
    if by_person and any(file.rows[line].get("group") for line in lines.values()):
        # A data set's table lists everyone, also those who belong to no group.
        lacking = [r for r, line in lines.items() if not file.rows[line]["group"]]
        left_out |= {each.name: "Its subject has no group in the design." for each in lacking}
        if subjects := [file.rows[lines.pop(each)]["subject"] for each in lacking]:
            warnings.append(f"The design gives no group to {some(subjects)}, who are left out.")
    if not lines:
        raise file.fault(
            "None of its subjects has a recording. Add a recording column, or keep the table in "
            "the folder of its BIDS data set."
            if by_person
            else "It names no recording. Fill in its recording column."
        )
    table = pd.DataFrame(
        [
            {name: file.rows[line].get(name, "") for name in ("subject", *FACTORS)}
            for line in lines.values()
        ],
        index=list(lines.values()),
    )
    if by_person and (table["visit"] == "").all():
        table["visit"] = [bids_entity(each.path, "ses") for each in lines]
    for column in ("subject", *FACTORS):
        table[column] = _labels(file, table, column, warnings)
    warnings += _about_groups(file, table)
    warnings += _about_visits(file, table)
    chosen = choose_covariates(file, table, covariates)
    if chosen.unused:
        unused = "; ".join(f"{name} {why}" for name, why in chosen.unused.items())
        warnings.append(f"Not used as covariates: {unused}. Choose them with --covariates.")
    for name, values in chosen.table.items():
        table[name] = values
    for column in FACTORS:
        levels = order_levels(table[column].sort_index(kind="stable"))
        table[column] = pd.Categorical(table[column], levels, ordered=True)
    return Design(
        recordings=tuple(_with_events(file, each, line) for each, line in lines.items()),
        file=file.path.absolute(),
        table=table.set_axis([each.name for each in lines]),
        settings={each.name: row_settings(file, line) for each, line in lines.items()},
        covariates=chosen.used,
        left_out=left_out,
        skipped=matched.skipped,
        warnings=tuple(warnings),
    )


def order_levels(labels: Iterable[str]) -> list[str]:
    """The reference first: by the usual words, then by numbers, else as they first appear."""
    levels = list(dict.fromkeys(labels))
    has_post = any("post" in words_of(level) for level in levels)

    def is_reference(level: str) -> bool:
        words = words_of(level)
        is_pre = words == ["pre"] or ("pre" in words and has_post)  # but not pre-eclampsia
        return is_pre or not (_REFERENCES.isdisjoint(words) or {"non", "not"}.intersection(words))

    parts = ([n for n in levels if is_reference(n)], [n for n in levels if not is_reference(n)])
    return [level for part in parts for level in _by_number(part)]


def some(names: Iterable[str]) -> str:
    """The first few, for a message."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _by_number(levels: list[str]) -> list[str]:
    parts = {level: _NUMBER.split(level.casefold()) for level in levels}
    if len({tuple(map(spelling_key, each[::2])) for each in parts.values()}) > 1:
        return levels
    return sorted(levels, key=lambda level: [float(number) for number in parts[level][1::2]])


def _labels(file: DesignFile, table: pd.DataFrame, column: str, warnings: list[str]) -> pd.Series:
    """One column with its blanks filled, and one spelling for each label."""
    labels = table[column]
    if column == "group":  # it is often written only in a subject's first row
        given = labels.where(labels != "").groupby(table["subject"].to_numpy())
        one = given.transform("nunique") == 1
        labels = labels.mask((labels == "") & one, given.transform("first"))
    if (blank := labels == "").any() and (column == "subject" or not blank.all()):
        raise file.fault(f"The {column} is blank. Fill it in.", labels.index[blank][0], column)
    first: dict[str, str] = {}
    spelt = labels.map(lambda label: first.setdefault(spelling_key(label), label))
    other = labels[labels != spelt].drop_duplicates()
    warnings += [
        f"The {column} {label!r} ({_place(file, line)}) is taken for "
        f"{first[spelling_key(label)]!r}. If they differ, rename one."
        for line, label in other.items()
    ]
    line_of = dict(zip(spelt[::-1], spelt.index[::-1], strict=True))
    warnings += [
        f"{a!r} and {b!r} ({_place(file, line_of[b])}) count as two {column}s. If they are one, "
        "spell them alike."
        for a, b in combinations(first.values(), 2)
        if _look_alike(a, b, by_letters=column != "subject")
    ]
    return spelt


def _look_alike(a: str, b: str, *, by_letters: bool) -> bool:
    """As `01` and `1` or `1.0`, which a spreadsheet makes of it; or as `control` and `contol`."""
    a, b = (
        re.sub(r"(?<![\d.])0+(?=\d)|(?<=\d)\.0+\b|[\s-]", "", spelling_key(each)) for each in (a, b)
    )
    if a == b or not by_letters or re.findall(r"\d+", a) != re.findall(r"\d+", b):
        return a == b
    # Words that differ in their first or only in their last letter are mostly meant to.
    return a[:1] == b[:1] and a[:-1] != b[:-1] and SequenceMatcher(None, a, b).ratio() > 0.85


def _about_groups(file: DesignFile, table: pd.DataFrame) -> Iterator[str]:
    groups = table.groupby("subject", sort=False)["group"].unique()
    crossing = groups[groups.map(len) > 1]
    if 2 * len(crossing) > len(groups):
        yield (
            f"{len(crossing)} of {len(groups)} subjects are in more than one group, so the study "
            "is taken for a crossover. If they are different people, give each their own code."
        )
        return
    for subject, (first, second, *_) in crossing.items():
        line = table.index[(table["subject"] == subject) & (table["group"] == second)][0]
        raise file.fault(
            f"Subject {subject!r} is in group {second!r} here, and in {first!r} in another row. "
            "Correct the group or the subject. Only in a crossover, where most subjects are in "
            "several groups, may one be.",
            line,
            "group",
        )


def _about_visits(file: DesignFile, table: pd.DataFrame) -> Iterator[str]:
    twice = table[table.duplicated(["subject", *FACTORS])]
    if (
        table["visit"].nunique() > 1
        and 0 < 2 * twice["subject"].nunique() <= table["subject"].nunique()
    ):
        places = (f"{row.subject} ({_place(file, row.Index)})" for row in twice.itertuples())
        yield (
            f"One visit has more than one recording of {some(places)}. They count as repeats of "
            "that visit. If one is of another visit, correct its row."
        )


def _about_files(file: DesignFile, matched: Matched) -> Iterator[str]:
    if matched.unlisted:
        yield (
            f"The design does not list {some(each.name for each in matched.unlisted)}, so the "
            "study is without them. Add a row for each that belongs in it."
        )
    if lines := matched.without_recording:
        places = (f"{file.rows[line]['subject']} ({_place(file, line)})".strip() for line in lines)
        yield f"There is no recording of {some(places)}. Those rows are left out."
    absent = [column for column in COLUMNS if column not in file.columns]
    for name in file.others:
        for meant in get_close_matches(spelling_key(name), absent, 1, 0.8):
            yield f"The design's column {name!r} is not taken for {meant!r}. Rename it if it is."


def _with_events(file: DesignFile, recording: Recording, line: int) -> Recording:
    if not (name := file.rows[line].get("events_file")):
        return recording
    path = file.path.absolute().parent / name.replace("\\", "/")
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        problem = f"There is no file {name!r}. Give its path from the design's folder."
        raise file.fault(problem, line, "events_file")
    return replace(recording, events=path)


def row_settings(file: DesignFile, line: int) -> dict[str, Any]:
    """What a row says of how to read and analyse its recording."""
    row = file.rows[line]
    settings: dict[str, Any] = {
        name: row[name] for name in (*CHANNELS, *HINTS) if name in COLUMNS and row.get(name)
    }
    if channel := row.get("label_channel"):
        settings["labels"] = channel
    if "rename" in settings:
        settings["rename"] = [pair.strip() for pair in settings["rename"].split(";")]
    if inverted := row.get("inverted", "").casefold():
        if inverted not in _INVERTED:
            problem = f"{inverted!r} names no pulse. Give one of {', '.join(_INVERTED)}."
            raise file.fault(problem, line, "inverted")
        settings["inverted"] = inverted
    for name, (least, most, unit) in _NUMBERS.items():
        cell = re.sub(rf"\s*{unit}$", "", row.get(name, ""), flags=re.I)
        value = file.number_format(name).value(cell) if cell else math.nan
        if value is not None and math.isnan(value):
            continue
        if value is None or not least <= value <= most:
            raise file.fault(
                f"The {name.split('_')[0]} cannot be {row[name]!r}. Give a number from "
                f"{least:,.0f} to {most:,.0f} {unit}, or leave it blank.",
                line,
                name,
            )
        settings[name] = value
    return settings


def _place(file: DesignFile, line: int) -> str:
    return f"{file.path.name}, line {line}"
