"""How groups and visits differ, and how well the measures repeat: in words, and as tables."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from cuffwave.reports.page import Block, Fold, Table, Text
from cuffwave.reports.study.changes import VERDICTS
from cuffwave.reports.study.names import (
    capital,
    counted,
    name_of,
    phase_name,
    phases_of,
    with_unit,
)
from cuffwave.reports.wording import decimals_for, interval_cells, listed, number, p_value, spoken
from cuffwave.sysid import Study
from cuffwave.sysid.study.effects import ANY, FACTORS
from cuffwave.sysid.study.measures import MEASURES

Topic = tuple[str, str]  # a measure's key and a phase

_MOST_IN_WORDS = 3  # measures, for each kind of effect
# What is said if it differs, and if nothing does. An interaction is read first.
_WORDS = {
    "group:visit": (
        "The groups changed differently between the visits",
        "No difference could be shown in how the groups changed between the visits",
    ),
    "group": ("The groups differ", "No difference between the groups could be shown"),
    "visit": ("The visits differ", "No difference between the visits could be shown"),
}
_NAMES = {"group": "Groups", "visit": "Visits", "group:visit": "Groups × visits"}


def effect_sentences(study: Study, first: Sequence[Topic]) -> Iterator[str]:
    """One paragraph for each kind of effect. The topics in `first` are named before others."""
    effects = _in_order(study, study.effects, first)
    differing = effects[effects["verdict"] == "differs"]
    interacting = {_topic(row) for row in differing.itertuples() if row.effect == "group:visit"}
    for effect, (found, none) in _WORDS.items():
        own = effects[effects["effect"] == effect]
        if own.empty:
            continue
        if own["p_value"].isna().all():
            yield f"{_NAMES[effect]} could not be compared ({own['verdict'].iloc[0]})."
            continue
        topics: dict[Topic, list[Any]] = {}
        for row in differing[differing["effect"] == effect].itertuples():
            topics.setdefault(_topic(row), []).append(row)
        if not topics:
            yield f"{none} ({counted(own['p_value'].count(), 'test')})."
            continue
        averaged = interacting if effect != "group:visit" else set()
        told = [
            _about(study, rows, is_average=topic in averaged)
            for topic, rows in list(topics.items())[:_MOST_IN_WORDS]
        ]
        more = f"; and in {len(topics) - len(told)} more" * (len(topics) > len(told))
        yield f"{found} in {'; in '.join(told)}{more}."
    if len(effects) and study.covariates:
        yield f"The comparisons are adjusted for {listed([spoken(c) for c in study.covariates])}."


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


def _about(study: Study, rows: Sequence[Any], *, is_average: bool) -> str:
    measure, phase = MEASURES[rows[0].measure], rows[0].phase
    sizes = []
    for row in rows:
        if row.contrast != ANY:
            estimate, interval = interval_cells(row.estimate, row.low, row.high, signed=True)
            size = f"{estimate} {measure.unit}".strip()
            sizes.append(f"{row.contrast}: {size}, 95 % interval {interval}, {_p(row.p_value)}")
    evidence = "; ".join(sizes) or f"{_p(rows[0].p_value)}, though no one pair stands out"
    during = f" during {phase_name(study, phase)}" * bool(phase)
    return f"the {name_of(measure)}{during} ({'on average, ' * is_average}{evidence})"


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


def _table(study: Study, effects: pd.DataFrame) -> Table:
    rows = [
        [
            *names,
            _NAMES.get(row.effect) or capital(spoken(row.effect)),
            "any difference" if row.contrast == ANY else row.contrast,
            *interval_cells(row.estimate, row.low, row.high, signed=True),
            number(row.effect_size, 1, signed=True),
            p_value(row.p_value),
            str(row.subjects),
            row.verdict,
        ]
        for names, row in _named(study, effects)
    ]
    return Table(
        header=[
            *("Phase", "Measure", "Effect", "Comparison", "Estimate", "95 % interval", "d", "p"),
            *("n", "Verdict"),
        ],
        rows=rows,
        numeric=range(4, 9),
        marked=[n for n, verdict in enumerate(effects["verdict"]) if verdict == "differs"],
        caption="From a mixed model of each measure. Groups are averaged over the visits and "
        "visits over the groups, so read an interaction (×) first. d is Cohen's effect size, and "
        f"n the number of subjects. {VERDICTS}",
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
