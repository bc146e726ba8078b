"""Means across subjects, by group and visit: a paper's first table, and the time courses.

A subject's recordings are averaged first, so that every subject counts alike.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from cuffwave.reports.study.names import counted_design, phases_of
from cuffwave.signals.series import winsorize
from cuffwave.signals.sinus import SINUS
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import MEASURES
from cuffwave.sysid.study.surfaces import STEP_S

CELL = ["group", "visit"]
FIRST_TABLE_COLUMNS = (
    *(*CELL, "phase", "kind", "measure", "category", "unit", "n", "mean", "sd", "low", "high"),
    *("median", "q1", "q3"),
)
COURSE_COLUMNS = (*CELL, "phase", "repeat", "measure", "time_s", "n", "mean", "sd", "low", "high")
MAIN = ("systolic_mmhg", "diastolic_mmhg", "heart_rate_bpm", "transit_ms")
_MOST_STEPS = 300  # of one phase; a longer one takes longer steps
_BRIDGED_STEPS = 2


def subject_means(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The mean `value` of each subject for each combination of `keys`."""
    return table.groupby([*keys, "subject"], observed=True)["value"].mean().dropna().reset_index()


def across_subjects(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The number of subjects, their mean `value`, its 95 % interval, their SD and quartiles."""
    values = subject_means(table, keys).groupby(list(keys), observed=True)["value"]
    found = values.agg(n="count", mean="mean", sd="std", median="median")
    half = special.stdtrit(found["n"] - 1, 0.975) * found["sd"] / np.sqrt(found["n"])
    found = found.assign(low=found["mean"] - half, high=found["mean"] + half)
    return found.assign(q1=values.quantile(0.25), q3=values.quantile(0.75)).reset_index()


def first_table(study: Study) -> pd.DataFrame:
    """The subjects' covariates, then each phase's measures, by group and visit."""
    means = across_subjects(study.measures, ["phase", "measure", *CELL])
    keys = sorted(
        MEASURES, key=lambda key: (*MAIN, MEASURES[key].source).index(MEASURES[key].source)
    )
    order = {"phase": phases_of(study), "measure": keys}
    means = means.sort_values(
        list(order), key=lambda column: column.map(order[column.name].index), kind="stable"
    )
    described = [MEASURES[key] for key in means["measure"]]
    means = means.assign(kind=[m.kind for m in described], unit=[m.unit for m in described])
    table = pd.concat([*_covariates(counted_design(study)), means], ignore_index=True)
    table = table.reindex(columns=FIRST_TABLE_COLUMNS)
    texts = {name: table[name].astype(object).fillna("") for name in ("phase", "category", "unit")}
    return table.assign(**texts)


def _covariates(design: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for name in design.columns.drop(["recording", "subject", *CELL]):
        own = design[["subject", *CELL]].assign(value=design[name])
        if pd.api.types.is_numeric_dtype(own["value"]):
            yield across_subjects(own, CELL).assign(kind="covariate", measure=name)
            continue
        known = own.dropna(subset="value").drop_duplicates(["subject", *CELL])
        for category in sorted(set(known["value"])):
            members = known.assign(n=known["value"] == category).groupby(CELL, observed=True)["n"]
            counts = members.sum().reset_index()
            yield counts.assign(kind="covariate", measure=name, category=category)


def time_courses(study: Study) -> pd.DataFrame:
    """Pressure, heart rate and transit time from each phase's start, as levels and as changes."""
    beats = study.beats[study.beats["accepted"]]
    # The interval that an ectopic beat cuts short is no heart rate.
    is_cut = ~beats["normal"].astype(bool) & (beats["rhythm"] == SINUS)
    beats = beats.assign(heart_rate_bpm=beats["heart_rate_bpm"].mask(is_cut))
    stretch = ["phase", "repeat"]
    timed = beats.dropna(subset="time_in_phase_s")
    lengths_s = timed.groupby([*stretch, "recording"])["time_in_phase_s"].max()
    parts = []
    for (phase, repeat), own in timed.groupby(stretch, sort=False):
        step_s = STEP_S * (1 + lengths_s[phase, repeat].median() // (STEP_S * _MOST_STEPS))
        parts += [
            _in_steps(own, column, step_s).assign(phase=phase, repeat=repeat, measure=column)
            for column in MAIN
            if own[column].notna().any()
        ]
    if not parts:
        return pd.DataFrame(columns=COURSE_COLUMNS)
    steps = pd.concat(parts).merge(study.design[["recording", "subject", *CELL]], on="recording")
    changes = steps.merge(_rests(study, beats), on=["recording", "measure"])
    changes["value"] -= changes["rest"]
    # A level that the study withholds, such as one with an instrument's delay, has no course.
    comparable = study.measures[["recording", "measure"]].drop_duplicates()
    levels = steps.assign(measure=steps["measure"] + "_level").merge(comparable)
    both, curve = pd.concat([changes, levels]), [*stretch, "measure", *CELL]
    courses = across_subjects(both, [*curve, "time_s"])
    subjects = both.groupby(curve, observed=True)["subject"].nunique().rename("subjects")
    courses = courses.join(subjects, on=curve)
    courses = courses[2 * courses["n"] >= courses["subjects"]]
    order = pd.MultiIndex.from_frame(timed[stretch].drop_duplicates())
    place = order.get_indexer(pd.MultiIndex.from_frame(courses[stretch]))
    return courses.iloc[np.argsort(place, kind="stable")][list(COURSE_COLUMNS)]


def _in_steps(beats: pd.DataFrame, column: str, step_s: float) -> pd.DataFrame:
    """Each recording's mean in each step of time."""
    step = (beats["time_in_phase_s"] // step_s).astype(int).rename("step")
    means = beats.groupby([step, "recording"])[column].mean().unstack()
    means = means.reindex(range(step.max() + 1))
    # Short gaps are bridged, or one subject's rejected beat would move the mean of all.
    last = pd.DataFrame(np.where(means.notna(), means.index.to_numpy()[:, None], np.nan))
    is_short = (last.bfill() - last.ffill() <= _BRIDGED_STEPS + 1).to_numpy()
    means = means.interpolate().where(is_short)
    means.index = pd.Index((means.index + 0.5) * step_s, name="time_s")
    return means.melt(ignore_index=False).dropna().reset_index()


def _rests(study: Study, beats: pd.DataFrame) -> pd.DataFrame:
    """Each recording's value at rest, as its first change from rest implies it.

    So a course obeys a chosen baseline, and agrees with the change in the tables.
    """
    changes = study.measures[study.measures["measure"].isin(MAIN)]
    change_of = changes.set_index(["recording", "phase", "measure"])["value"].to_dict()
    rests: dict[tuple[str, str], float] = {}
    for (recording, phase), own in beats.groupby(["recording", "phase"], sort=False):
        for column in MAIN:
            change, values = change_of.get((recording, phase, column), math.nan), own[column]
            if math.isfinite(change) and values.notna().any():
                mean = winsorize(values.dropna().to_numpy()).mean()
                rests.setdefault((recording, column), mean - change)
    rows = [(*key, rest) for key, rest in rests.items()]
    return pd.DataFrame(rows, columns=["recording", "measure", "rest"]).astype({"rest": float})
