"""What each of a study's files holds, and what each column of its tables means."""

from collections.abc import Iterator, Mapping

import pandas as pd

from cuffwave.sysid.study.measures import BY_COLUMN, DESCRIPTIONS, MEASURES

FILES = {
    "table1.xlsx": "A paper's first table, to paste into a manuscript",
    "table1.csv": "Its numbers in full, with intervals and quartiles",
    "effects.csv": "The comparisons of groups and visits",
    "reliability.csv": "Test-retest reliability",
    "tests.csv": "Each phase against rest, for all subjects together",
    "courses.csv": "The time courses by group and visit",
    "study.csv": "A row for each recording and phase",
    "measures.csv": "The values that were compared, one in a row",
    "beats.csv": "A row for every beat of every recording",
    "design_used.csv": "Each recording's subject, group, visit and covariates, as they were read",
    "exclusions.csv": "What was left out, and why",
    "dictionary.csv": "The meaning and unit of every column and measure",
    "surfaces.h5": "The mean surfaces",
    "study.mat": "All these tables and the surfaces, for MATLAB",
    "methods.txt": "A draft of the methods paragraph",
    "summary.json": "The tests, warnings and settings, for programs",
}
COLUMNS = ("file", "column", "value", "unit", "meaning")

_OF_MEASURE = "that of the measure"
_OF_CHANNEL = "that of the channel"
_UNITS = {"_ms": "ms", "_m_s": "m/s", "_s": "s", "_hz": "Hz", "_percent": "%", "_bpm": "bpm"}
_UNITS |= {"_mmhg": "mmHg", "seconds": "s"}
_UNITS |= dict.fromkeys(("_systolic", "_diastolic", "proximal_mean"), _OF_CHANNEL)
_IN_MEASURES_UNIT = {
    *("value", "floor", "mean", "sd", "low", "high", "median", "q1", "q3", "change", "estimate"),
    *("se", "sem", "repeatability"),
}
_SHARED = {
    **{name: DESCRIPTIONS[name] for name in ("recording", "subject", "group", "visit", "phase")},
    "measure": "The measure. This dictionary explains each value, under measures.csv",
    "repeat": "Which occurrence of the phase in its recording, from 1",
    "family": "The measures whose tests are corrected together",
    "subjects": "The number of subjects in the test",
    "recordings": "The number of recordings in the test",
    "n": "The number of subjects",
    "mean": "The mean across subjects, each as the mean of their recordings",
    "sd": "The standard deviation across subjects",
    "low": "The lower end of the 95 % confidence interval, not corrected for multiple tests",
    "high": "The upper end of the 95 % confidence interval, not corrected for multiple tests",
    "p_uncorrected": "The two-sided p-value of this test alone",
    "p_value": "The p-value after Holm's correction within the family of measures",
}
_UNTESTED = "not shown, too small to trust, too few subjects, or no scatter to test"
_OWN = {
    "study": DESCRIPTIONS,
    "tests": {
        "against": DESCRIPTIONS["against"],
        "measure": "The column of study.csv that is tested",
        "method": "paired t-test, or mixed model where a subject has several recordings",
        "change": "The mean change from rest, over all groups and visits",
        "t": "The t statistic, with one degree of freedom less than there are subjects",
        "changed": "Whether the verdict is changed",
        "verdict": f"changed, {_UNTESTED}",
    },
    "effects": {
        "effect": "group, visit, group:visit (their interaction), or a covariate",
        "contrast": "What is subtracted from what; any is the F test over all levels",
        "estimate": "The contrast, from the mixed model; empty for an F test",
        "se": "The standard error of the estimate",
        "df": "Satterthwaite's degrees of freedom; the denominator's for an F test",
        "effect_size": "Cohen's d: the estimate over the SD of single values",
        "verdict": f"differs, {_UNTESTED}",
    },
    "reliability": {
        "icc": "The intraclass correlation ICC(3,1), within groups",
        "icc_low": "The lower end of its 95 % confidence interval",
        "icc_high": "The upper end of its 95 % confidence interval",
        "sem": "The standard error of measurement, which is the SD within a subject",
        "repeatability": "2.77 times sem: the smallest real difference in one subject",
        "subjects": "The number of subjects with repeated values",
    },
    "table1": {
        "kind": "covariate, level, change (from rest) or manoeuvre",
        "measure": "A covariate, or a measure as this dictionary explains under measures.csv",
        "category": "The category of a covariate that is no number",
        "unit": "The unit of the measure",
        "n": "The number of subjects with a value, or in the category",
        "median": "The median across subjects",
        "q1": "The lower quartile across subjects",
        "q3": "The upper quartile across subjects",
    },
    "courses": {"time_s": "The middle of the step, from the start of the phase"},
    "measures": {
        "value": "The recording's value in this phase",
        "floor": "The smallest effect that the estimator's own bias cannot explain",
    },
    "exclusions": {
        "what": "recording (all of it), edit (a person's correction), beats or measures",
        "why": "The reason",
        "beats": "The number of beats concerned",
        "seconds": "The time concerned",
        "measures": "The measures that were withheld",
    },
    "dictionary": {
        "file": "The table",
        "column": "Its column",
        "value": "The value in that column that is explained; empty for the column itself",
        "unit": "The unit; empty for text, counts and ratios",
        "meaning": "What it means. An empty cell in any table means not measured",
    },
    "beats": {
        "onset_s": "The foot of the proximal pulse, from the recording's first sample",
        "accepted": "Whether the beat counts in the measures",
        "reject_reason": "Why it does not",
        "na": "The number of poles of the beat's ARX model",
        "nb": "The number of its input coefficients",
        "nk": "Its delay, in samples at the fit rate",
        "stable": "Whether the model is stable",
        "fit_percent": "How well the model simulates the distal pulse; 100 is perfect",
        "next_fit_percent": "The same for this model on the next beat",
        "whiteness_p": "The Ljung-Box test of the residual; small if structure is left",
        "transit_se_ms": "The standard error of the transit time",
        "transit_smooth_ms": "The smoothed course of the transit time",
        "tube_misfit_percent": "What the tube-load fit leaves unexplained",
        "duration_s": "The length of the beat that was fitted",
        "r_peak_s": "The time of the beat's R peak",
        "interval_ms": "The interval to the next beat",
        "proximal_peak_s": "The time of the proximal systolic peak",
        "proximal_notch_s": "The time of the proximal dicrotic notch",
        "distal_foot_s": "The time of the distal foot",
        "distal_peak_s": "The time of the distal systolic peak",
        "distal_notch_s": "The time of the distal dicrotic notch",
        "proximal_systolic": "The proximal pulse's highest value",
        "proximal_diastolic": "The proximal pulse's diastolic value",
        "proximal_mean": "The proximal pulse's mean over the beat",
        "distal_systolic": "The distal pulse's highest value",
        "distal_diastolic": "The distal pulse's diastolic value",
        "normal": "Whether the interval lies between two sinus beats",
        "rhythm": "sinus, or the kind of the stretch of other rhythm",
        "time_in_phase_s": "The time from the start of this occurrence of the phase",
    },
}


def dictionary_of(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each column of the tables and of itself, then one for each measure."""
    covariates = set(tables["design_used"]) - {"recording", "subject", "group", "visit"}
    headers = {**{name: list(table) for name, table in tables.items()}, "dictionary": COLUMNS}
    rows = [
        (f"{name}.csv", column, "", *_describe(name, column, covariates))
        for name, columns in headers.items()
        for column in columns
    ]
    return pd.DataFrame([*rows, *_measure_rows()], columns=COLUMNS)


def _describe(table: str, column: str, covariates: set[str]) -> tuple[str, str]:
    if table in ("design_used", "measures") and column in covariates:
        return "", "A covariate, as the design gives it"
    meaning = _OWN.get(table, {}).get(column) or _SHARED.get(column, "")
    if not meaning and (measure := BY_COLUMN.get(column)):
        return measure.unit, measure.meaning
    if column in _IN_MEASURES_UNIT and table != "dictionary":
        return _OF_MEASURE, meaning
    return next((unit for end, unit in _UNITS.items() if column.endswith(end)), ""), meaning


def _measure_rows() -> Iterator[tuple[str, ...]]:
    for key, measure in MEASURES.items():
        yield "measures.csv", "measure", key, measure.unit, measure.meaning
