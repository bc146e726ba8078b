"""How groups and visits differ, and how well the measures repeat: in words, and as tables."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from cuffwave.reports.page import Block, Fold, Table, Text
from cuffwave.reports.study.changes import VERDICTS
from cuffwave.reports.study.first_table import decimals_of
from cuffwave.reports.study.names import (
    cells_of,
    level_name,
    name_of,
    phase_name,
    phases_of,
    with_unit,
)
from cuffwave.reports.study.responses import mean_rows
from cuffwave.reports.wording import (
    capital,
    counted,
    decimals_for,
    interval_cells,
    listed,
    number,
    p_value,
    spoken,
)
from cuffwave.sysid import Study
from cuffwave.sysid.study.effects import ANY, FACTORS
from cuffwave.sysid.study.measures import MEASURES

Topic = tuple[str, str]  # a measure's key and a phase

_MOST_IN_WORDS = 4  # measures
_MOST_PAIRS = 3  # of one measure
_COMPARED = {"group": "groups", "visit": "visits"}


def effect_sentences(study: Study, means: pd.DataFrame, first: Sequence[Topic]) -> Iterator[str]:
    """A paragraph for each measure that differs, those in `first` before others; then the rest."""
    effects = _in_order(study, study.effects[study.effects["effect"].isin(FACTORS)], first)
    compared = listed(
        [noun for name, noun in _COMPARED.items() if study.design[name].nunique() > 1]
    )
    if effects["p_value"].isna().all():
        why = effects["verdict"].iloc[0] if len(effects) else "they share no measure"
        yield f"The {compared} could not be compared ({why})."
        return
    differing: dict[Topic, list[Any]] = {}
    for row in effects[effects["verdict"] == "differs"].itertuples():
        differing.setdefault(_topic(row), []).append(row)
    told = ([topic for topic in differing if topic in first] or list(differing))[:_MOST_IN_WORDS]
    for topic in told:
        yield " ".join(_about(study, means, differing[topic]))
    tested = {_topic(row) for row in effects.dropna(subset="p_value").itertuples()}
    alike = [_subject(study, t, "change") for t in first if t in tested - set(differing)]
    closing = []
    if not differing:
        tests = counted(effects["p_value"].count(), "test")
        closing.append(f"No difference between the {compared} could be shown, in {tests}.")
    elif alike:
        closing.append(f"No difference could be shown in {listed(alike)}.")
    if more := len(differing) - len(told):
        closing.append(f"Of {len(tested) - len(told)} further measures and phases, {more} differ.")
    if study.covariates:
        names = listed([spoken(name) for name in study.covariates])
        closing.append(f"The comparisons are adjusted for {names}.")
    if closing:
        yield " ".join(closing)


def effect_blocks(study: Study, first: Sequence[Topic]) -> Iterator[Block]:
    effects = _in_order(study, study.effects, first)
    is_factor = effects["effect"].isin(FACTORS)
    is_main = pd.Series([_topic(row) in first for row in effects.itertuples()], effects.index, bool)
    differs = effects["verdict"] == "differs"
    if (is_factor & is_main).any():
        yield _table(study, effects[is_factor & is_main])
    parts = {
        "Differences in further measures": is_factor & ~is_main & differs,
        "Further measures where none was shown": is_factor & ~is_main & ~differs,
        "Effects of the covariates": ~is_factor,
    }
    for title, rows in parts.items():
        if rows.any():
            yield Fold(f"{title} ({counted(rows.sum(), 'test')})", [_table(study, effects[rows])])
    if len(study.reliability):
        yield Fold("Test-retest reliability", list(_reliability(study, first)))


def _topic(row: Any) -> Topic:
    return row.measure, row.phase


def _in_order(study: Study, table: pd.DataFrame, first: Sequence[Topic]) -> pd.DataFrame:
    keys, phases = list(MEASURES), phases_of(study)
    ranks = [
        (
            first.index(topic) if (topic := _topic(row)) in first else len(first),
            not MEASURES[row.measure].primary,
            phases.index(row.phase),
            keys.index(row.measure),
        )
        for row in table.itertuples()
    ]
    return table.iloc[sorted(range(len(table)), key=ranks.__getitem__)]


def _subject(study: Study, topic: Topic, change: str) -> str:
    """As in "the rise of heart rate during cold pressor"."""
    measure, phase = MEASURES[topic[0]], topic[1]
    if measure.kind == "manoeuvre":
        return f"“{measure.name}”" + f" during {spoken(phase)}" * bool(phase)
    name = f"{change} of {measure.name}" if measure.kind == "change" else measure.name
    return f"the {name}" + f" during {spoken(phase)}" * bool(phase)


def _about(study: Study, means: pd.DataFrame, rows: Sequence[Any]) -> Iterator[str]:
    """The sentences about one measure in one phase, from its rows that differ."""
    topic, cells = _topic(rows[0]), cells_of(study)
    measure = MEASURES[topic[0]]
    found = zip(cells, mean_rows(means, measure, topic[1], cells), strict=True)
    known = {cell: row for cell, row in found if row}
    signs = {np.sign(row.mean) for row in known.values()} if measure.kind == "change" else set()
    way = int(signs.pop()) if len(signs) == 1 else 0  # whether it rose or fell in every cell
    subject = capital(_subject(study, topic, ("change", "rise", "fall")[way]))
    pairs = {
        (name, f"{later} − {earlier}"): (level_name(name, later), level_name(name, earlier))
        for name in _COMPARED
        for earlier, later in combinations(study.design[name].cat.categories, 2)
    }
    interactions = [row for row in rows if row.effect == "group:visit"]
    # Where the groups change differently, their mean change between the visits holds for none.
    main = [r for r in rows if r.effect == "group" or (r.effect == "visit" and not interactions)]
    main = _without_f_tests(main)
    for row in main[:_MOST_PAIRS]:
        if (row.effect, row.contrast) not in pairs:
            yield f"{subject} differs between the {_COMPARED[row.effect]} ({_evidence(row)})."
        else:
            later, earlier = pairs[row.effect, row.contrast]
            sign, where = np.sign(row.estimate), "in" if row.effect == "group" else "at"
            words = ("smaller", "larger") if way else ("lower", "higher")
            low, high = sorted((sign * row.low, sign * row.high))
            size, interval = interval_cells(abs(row.estimate), low, high)
            yield (
                f"{subject} was {f'{size} {measure.unit}'.strip()} "
                f"{words[int(sign * (way or 1) > 0)]} {where} “{later}” than {where} “{earlier}”"
                f"{', over all visits' * bool(interactions)} "
                f"(95 % interval {interval}, {_p(row.p_value)})."
            )
        subject = "It"
    if len(main) > _MOST_PAIRS:
        yield f"The table has {counted(len(main) - _MOST_PAIRS, 'more difference')}."
    if interactions:
        decimals = decimals_of(list(known.values()), measure)
        courses: dict[str, list[str]] = {}
        for cell, row in known.items():
            mean = number(row.mean, decimals, signed=measure.kind == "change")
            courses.setdefault(level_name("group", cell.group), []).append(mean)
        each = "; ".join(f"“{group}” {', then '.join(own)}" for group, own in courses.items())
        yield (
            f"{subject} changed differently in the groups between the visits: {each} "
            f"({_evidence(interactions[0], 'interaction' * (len(cells) == 4))})."
        )


def _without_f_tests(rows: Sequence[Any]) -> list[Any]:
    """An F test says nothing more where one of its pairs differs."""
    paired = {row.effect for row in rows if row.contrast != ANY}
    return [row for row in rows if row.contrast != ANY or row.effect not in paired]


def _evidence(row: Any, name: str = "") -> str:
    if row.contrast == ANY:
        return _p(row.p_value)
    estimate, interval = interval_cells(row.estimate, row.low, row.high, signed=True)
    size = f"{estimate} {MEASURES[row.measure].unit}".strip()
    return f"{name or row.contrast} {size}, 95 % interval {interval}, {_p(row.p_value)}"


def _p(value: float) -> str:
    return f"p {'' if value < 0.001 else '= '}{p_value(value)}"


def _named(study: Study, table: pd.DataFrame) -> Iterator[tuple[list[str], Any]]:
    """Each row with its phase and measure, which are blank where they repeat the row above."""
    last: Topic | None = None
    for row in table.itertuples():
        measure, is_new = MEASURES[row.measure], _topic(row) != last
        phase = capital(phase_name(study, row.phase)) * (not last or last[1] != row.phase)
        yield [phase, with_unit(name_of(measure), measure.unit) * is_new], row
        last = _topic(row)


def _comparison(row: Any) -> str:
    if row.effect not in FACTORS:
        return f"{spoken(row.effect)}: {row.contrast}"
    if row.contrast == ANY:
        return f"any of the {_COMPARED.get(row.effect, 'interactions')}"
    return str(row.contrast)


def _table(study: Study, effects: pd.DataFrame) -> Table:
    rows = [
        [
            *names,
            _comparison(row),
            *interval_cells(row.estimate, row.low, row.high, signed=True),
            number(row.effect_size, 1, signed=True),
            p_value(row.p_value),
            str(row.subjects),
            row.verdict,
        ]
        for names, row in _named(study, effects)
    ]
    averaged = (
        "Groups are averaged over the visits and visits over the groups, so read their interaction "
        "first. " * bool((study.effects["effect"] == "group:visit").any())
    )
    return Table(
        header=[
            *("Phase", "Measure", "Comparison", "Estimate", "95 % interval", "d", "p"),
            *("n", "Verdict"),
        ],
        rows=rows,
        numeric=range(3, 8),
        marked=[n for n, verdict in enumerate(effects["verdict"]) if verdict == "differs"],
        caption=f"From a mixed model of each measure. {averaged}d is Cohen's effect size, and n "
        f"the number of subjects. {VERDICTS}",
    )


def _reliability(study: Study, first: Sequence[Topic]) -> Iterator[Block]:
    rows = []
    for names, row in _named(study, _in_order(study, study.reliability, first)):
        decimals = decimals_for(row.sem / math.sqrt(row.subjects))
        rows.append(
            [
                *names,
                str(row.subjects),
                number(row.icc, 2),
                f"{number(row.icc_low, 2)} to {number(row.icc_high, 2)}",
                *(number(value, decimals) for value in (row.sem, row.repeatability)),
            ]
        )
    yield Text(
        "The intraclass correlation (ICC) is the subjects' share of the variance. SEM is the "
        "standard error of measurement. Two values of an unchanged subject differ by less than "
        "the repeatability, 95 % of the time."
    )
    yield Table(
        header=["Phase", "Measure", "Subjects", "ICC", "95 % interval", "SEM", "Repeatability"],
        rows=rows,
        numeric=range(2, 7),
    )
