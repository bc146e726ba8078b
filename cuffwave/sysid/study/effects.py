"""Whether groups and visits differ, and how well a measure repeats.

docs/methods/study-statistics.md gives the model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cuffwave._numerics import Floats
from cuffwave.sysid.study.mixed import MixedFit, fit_mixed

FACTORS = ("group", "visit", "group:visit")
ANY = "any"  # the contrast of an F test over three or more levels
EFFECT_COLUMNS = (
    *("measure", "phase", "effect", "contrast", "estimate", "low", "high", "p_value"),
    *("p_uncorrected", "se", "df", "effect_size", "subjects", "recordings", "family", "verdict"),
)
RELIABILITY_COLUMNS = (
    *("measure", "phase", "icc", "icc_low", "icc_high", "sem", "repeatability", "subjects"),
)
_FEWEST_IN_CELL, _FEWEST_REPEATED = 2, 3
_FEW, _NO_SCATTER = "too few subjects", "no scatter to test"

Row = dict[str, Any]
Cell = tuple[int, int]  # a group and a visit, by their places in the order of levels


def estimate_effects(
    measures: pd.DataFrame, covariates: Sequence[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The effects, the test-retest reliability and the warnings, for each measure and phase.

    `measures` has the columns `subject`, `group`, `visit`, `phase`, `measure`, `value` and the
    covariates. Tests are corrected within its `family`, and an effect under its `floor` is not
    trusted. Groups and visits are in the order of their categories, and the first is the reference.
    """
    defaults = {"group": "", "visit": "", "family": "", "floor": 0.0}
    table = measures.assign(**{name: v for name, v in defaults.items() if name not in measures})
    table = table[np.isfinite(table["value"].astype(float))].fillna({"phase": ""})
    table, levels, warnings = _encode(table, covariates)
    effects: list[Row] = []
    reliability: list[Row] = []
    confounded: set[str] = set()
    for (measure, phase), own in table.groupby(["measure", "phase"], sort=False, observed=True):
        if len(levels["group"]) == len(levels["visit"]) == 1 and own["subject"].is_unique:
            continue
        model, name = _fit(own, covariates, levels), {"measure": measure, "phase": phase}
        facts = {"subjects": own["subject"].nunique(), "recordings": len(own)}
        facts |= {"family": own["family"].iloc[0], "floor": own["floor"].iloc[0]}
        effects += [name | facts | row for row in _tests(model, levels)]
        reliability += [name | row for row in _reliability(model)]
        confounded |= model.confounded
    warnings += [
        f"The covariate {name!r} cannot be told from group, visit or another covariate, so some "
        "models leave it out. An effect of those may be its effect."
        for name in covariates
        if name in confounded
    ]
    return _judge(effects), pd.DataFrame(reliability, columns=RELIABILITY_COLUMNS), warnings


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's correction of one family of tests. A missing value is no test."""
    ordered = p_values.dropna().sort_values(kind="stable")
    corrected = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return corrected.reindex(p_values.index)


def _encode(
    table: pd.DataFrame, covariates: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, list[str]], list[str]]:
    """Levels become their places in order. Rows that lack a level or a covariate are dropped."""
    table, levels, warnings = table.copy(), {}, []
    for name in ("group", "visit", *covariates):
        column = table[name]
        if name not in covariates or not pd.api.types.is_numeric_dtype(column):
            codes, labels = pd.factorize(
                column.where(column != ""), sort=isinstance(column.dtype, pd.CategoricalDtype)
            )
            levels[name] = [str(label) for label in labels] or [""]
            table[name] = np.where(codes < 0, np.nan, codes) if len(labels) else 0
        if (missing := table[name].isna()).any():
            who = ", ".join(map(str, table.loc[missing, "subject"].unique()))
            warnings.append(
                f"The design gives no {name} for {who}, so those recordings are in no test of "
                "groups or visits. Fill it in, or leave that column out."
            )
    table = table.dropna(subset=["group", "visit", *covariates])
    return table.astype({"group": int, "visit": int}), levels, warnings


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _Model:
    """A mean for each cell, then the covariates' slopes."""

    cells: dict[Cell, int]  # the number of subjects in each
    terms: list[tuple[str, str, float]]  # covariate, contrast in words, and its standard step
    confounded: set[str]
    coefficients: Floats
    fit: MixedFit | None  # None if nothing is left to estimate the scatter from
    repeated: int  # subjects with more than one value

    def weights(self, signs: dict[Cell, float]) -> Floats:
        return np.array([*(signs.get(cell, 0.0) for cell in self.cells), *[0.0] * len(self.terms)])


def _fit(own: pd.DataFrame, covariates: Sequence[str], levels: dict[str, list[str]]) -> _Model:
    subjects = pd.factorize(own["subject"])[0]
    cells, cell = np.unique(own[["group", "visit"]].to_numpy(), axis=0, return_inverse=True)
    terms = [term for name in covariates for term in _terms(name, own[name], levels.get(name))]
    columns = np.column_stack(
        [own["value"].to_numpy(float), np.eye(len(cells))[cell], *(term[-1] for term in terms)]
    )
    units, unit = np.unique(np.column_stack([subjects, cell]), axis=0, return_inverse=True)
    if len(units) > subjects.max() + 1:
        # Two recordings of one visit share that day, and are no second look at the visit's effect.
        columns, subjects = pd.DataFrame(columns).groupby(unit).mean().to_numpy(), units[:, 0]

    values, design = columns[:, 0], columns[:, 1 : 1 + len(cells)]
    kept, confounded = [], set()
    for (name, words, step, _), column in zip(terms, columns[:, 1 + len(cells) :].T, strict=True):
        wider = np.column_stack([design, column])
        if np.linalg.matrix_rank(wider, tol=1e-8) == wider.shape[1]:
            design = wider
            kept.append((name, words, step))
        elif len(values) > design.shape[1]:
            confounded.add(name)
    coefficients = np.linalg.lstsq(design, values)[0]
    scatters = np.std(values - design @ coefficients) > 1e-9 * np.abs(values).max()
    fit = fit_mixed(values, design, subjects) if scatters else None
    if fit and fit.between_variance > 1e8 * fit.within_variance:
        fit = None  # a subject's values are copies, and the likelihood has no peak
    counts = np.bincount(units[:, 1])
    return _Model(
        cells={(int(g), int(v)): int(n) for (g, v), n in zip(cells, counts, strict=True)},
        terms=kept,
        confounded=confounded,
        coefficients=fit.coefficients if fit else coefficients,
        fit=fit,
        repeated=int(np.sum(np.bincount(subjects) > 1)),
    )


def _terms(
    name: str, column: pd.Series, labels: list[str] | None
) -> Iterator[tuple[str, str, float, Floats]]:
    """A number is standardised, and each further level of a category is set against its first."""
    values = column.to_numpy(float)
    if labels is None:
        if np.ptp(values) > 0:
            yield (
                name,
                "for each unit",
                float(values.std()),
                (values - values.mean()) / values.std(),
            )
        return
    first, *others = np.unique(values).astype(int)
    for level in others:
        yield name, f"{labels[level]} − {labels[first]}", 1.0, (values == level).astype(float)


def _contrasts(
    cells: Sequence[Cell], effect: str, levels: dict[str, list[str]]
) -> Iterator[tuple[str, dict[Cell, float]]]:
    """Each comparison in words, and as weights of the cells' means."""
    groups, visits = (sorted({cell[axis] for cell in cells}) for axis in (0, 1))

    def minus(factor: str, earlier: int, later: int) -> str:
        return f"{levels[factor][later]} − {levels[factor][earlier]}"

    if effect == "group:visit":
        for (a, b), (c, d) in product(combinations(groups, 2), combinations(visits, 2)):
            signs = {(b, d): 1.0, (b, c): -1.0, (a, d): -1.0, (a, c): 1.0}
            if set(signs) <= set(cells):
                yield f"({minus('visit', c, d)}), {minus('group', a, b)}", signs
        return
    compared, across = (groups, visits) if effect == "group" else (visits, groups)
    cell_at = {(g, v) if effect == "group" else (v, g): (g, v) for g, v in cells}
    for a, b in combinations(compared, 2):
        # Averaged over the levels of the other factor that both have.
        shared = [k for k in across if (a, k) in cell_at and (b, k) in cell_at]
        words = minus(effect, a, b)
        if len(shared) < len(across):
            other = levels["visit" if effect == "group" else "group"]
            words += f" ({', '.join(other[k] for k in shared)} only)"
        if shared:
            pairs = product(((a, -1), (b, 1)), shared)
            yield words, {cell_at[level, k]: sign / len(shared) for (level, sign), k in pairs}


def _tests(model: _Model, levels: dict[str, list[str]]) -> Iterator[Row]:
    for effect in FACTORS:
        rows, testable = [], []
        for words, signs in _contrasts(list(model.cells), effect, levels):
            weights = model.weights(signs)
            if enough := min(model.cells[cell] for cell in signs) >= _FEWEST_IN_CELL:
                testable.append(weights)
            rows.append({"effect": effect, "contrast": words} | _t_test(model, weights, enough))
        if model.fit and len(testable) > 1:
            statistic, rank, df = model.fit.f_test(np.array(testable))
            p_value = special.fdtrc(rank, df, statistic)
            largest = max(abs(weights @ model.coefficients) for weights in testable)
            test = {"df": df, "p_uncorrected": p_value, "size": largest}
            yield {"effect": effect, "contrast": ANY} | test
        yield from rows
    axes = np.eye(len(model.coefficients))[len(model.cells) :]
    for (name, words, step), axis in zip(model.terms, axes, strict=True):
        row = _t_test(model, axis, enough=True)
        in_units = {key: row[key] / step for key in ("estimate", "low", "high", "se") if key in row}
        yield {"effect": name, "contrast": words} | row | in_units


def _t_test(model: _Model, weights: Floats, enough: bool) -> Row:
    if not (model.fit and enough):
        has_room = enough and sum(model.cells.values()) > len(weights)
        verdict = _NO_SCATTER if has_room else _FEW
        return {"estimate": weights @ model.coefficients, "verdict": verdict}
    estimate, se, df = model.fit.t_test(weights)
    half = special.stdtrit(df, 0.975) * se
    return {
        "estimate": estimate,
        "low": estimate - half,
        "high": estimate + half,
        "se": se,
        "df": df,
        "p_uncorrected": 2 * special.stdtr(df, -abs(estimate) / se),
        "effect_size": estimate / np.sqrt(model.fit.between_variance + model.fit.within_variance),
        "size": abs(estimate),
    }


def _judge(rows: list[Row]) -> pd.DataFrame:
    effects = pd.DataFrame(rows, columns=[*EFFECT_COLUMNS, "size", "floor"])
    # A covariate adjusts the comparison. Its own test must not cost the comparison its power.
    families = [effects["family"], effects["effect"].isin(FACTORS)]
    p_values = effects["p_uncorrected"].astype(float)
    effects["p_value"] = p_values.groupby(families, observed=True).transform(holm)
    verdicts = np.select(
        [effects["p_value"] >= 0.05, effects["size"] <= effects["floor"]],
        ["not shown", "too small to trust"],
        "differs",
    )
    effects["verdict"] = np.where(effects["verdict"].isna(), verdicts, effects["verdict"])
    return effects[list(EFFECT_COLUMNS)]


def _reliability(model: _Model) -> Iterator[Row]:
    fit = model.fit
    if fit and model.repeated >= _FEWEST_REPEATED and fit.within_df and fit.between_df:
        icc, low, high = fit.intraclass_correlation()
        sem = np.sqrt(fit.within_variance)
        yield {"icc": icc, "icc_low": low, "icc_high": high, "sem": sem} | {
            "repeatability": 1.96 * np.sqrt(2) * sem,
            "subjects": model.repeated,
        }
