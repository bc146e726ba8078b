import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from cuffwave.sysid.study.effects import EFFECT_COLUMNS, estimate_effects, holm
from tests.conftest import require
from tests.sysid.study.drawn import draw_study, lme4

FIGURES = ["estimate", "se", "df", "p_uncorrected"]


def drawn(seed=0, **keywords):
    return draw_study(np.random.default_rng(seed), **keywords)


def effects_of(table, covariates=()):
    return estimate_effects(table, covariates)[0].set_index("effect")


def test_unbalanced_designs_equal_lme4():
    require(shutil.which("Rscript"), "needs R with lme4 and lmerTest")
    table = pd.concat(
        drawn(seed, sizes=(7, 12), missing=0.2, between=between).assign(measure=f"m{seed}")
        for seed, between in enumerate([0.5, 1, 2, 10, 0, 0, 0, 0])
    )
    effects, reliability, _ = estimate_effects(table, ["age"])
    expected = lme4(table, ["age"])
    assert (reliability["icc"] == 0).any()  # a fit on the boundary is among them
    terms = {"group": "group2", "visit": "visit2", "group:visit": "group2:visit2", "age": "age"}
    rows = zip(effects["measure"], effects["effect"].map(terms), strict=True)
    np.testing.assert_allclose(effects[FIGURES], expected.loc[list(rows)], rtol=5e-4)
    variances = expected.xs("icc", level=1)[["estimate", "se"]]
    np.testing.assert_allclose(reliability[["icc", "sem"]], variances, atol=1e-4)


def test_three_groups_at_three_visits_equal_lme4():
    require(shutil.which("Rscript"), "needs R with lme4 and lmerTest")
    table = drawn(sizes=(6, 9, 12), visits=3, missing=0.15)
    effects = estimate_effects(table)[0].set_index(["effect", "contrast"])
    expected = lme4(table).loc["transit_ms"]
    for effect in ("group", "visit", "group:visit"):
        # The F test's degrees of freedom depend a little on how its hypothesis is written.
        assert effects.loc[(effect, "any"), "p_uncorrected"] == pytest.approx(
            expected.loc[f"any {effect}", "p_uncorrected"], rel=0.005
        )
    pair = effects.loc[("group:visit", "(v2 − v1), g3 − g1"), FIGURES].astype(float)
    np.testing.assert_allclose(pair, expected.loc["group3:visit2"], rtol=5e-4)


def test_two_groups_at_one_visit_are_students_test():
    table = drawn(sizes=(5, 8), visits=1)
    effects, reliability, _ = estimate_effects(table)
    first, second = (own["value"] for _, own in table.groupby("group"))
    expected = stats.ttest_ind(second, first)
    (row,) = effects.itertuples()
    assert (row.p_value, row.df) == pytest.approx((expected.pvalue, 11))
    assert (row.low, row.high) == pytest.approx(expected.confidence_interval())
    assert row.effect_size == pytest.approx(expected.statistic * np.sqrt(1 / 5 + 1 / 8))
    assert reliability.empty


def test_one_group_at_two_visits_is_the_paired_test_and_repeats_add_no_certainty():
    table = drawn(sizes=(9,))
    expected = stats.ttest_rel(table["value"][1::2], table["value"][::2])
    for copies in (1, 3):
        effects = effects_of(pd.concat([table] * copies))
        assert effects.loc["visit", "p_value"] == pytest.approx(expected.pvalue, rel=1e-5)


def test_reliability_of_shrout_and_fleiss_example():
    ratings = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]
    table = drawn(sizes=(6,), visits=4).assign(value=np.ravel(ratings))
    (row,) = estimate_effects(table)[1].itertuples()
    assert (row.icc, row.icc_low, row.icc_high) == pytest.approx((0.715, 0.342, 0.946), abs=1e-3)


def test_responses_of_21_11_and_8_are_an_interaction():
    table = drawn(between=1, within=0.5)
    planted = {("g1", "v1"): 8, ("g1", "v2"): 8, ("g2", "v1"): 21, ("g2", "v2"): 11}
    table["value"] += [planted[cell] for cell in zip(table["group"], table["visit"], strict=True)]
    effects = effects_of(table)
    assert effects["estimate"].tolist() == pytest.approx([8, -5, -10], abs=1)
    assert set(effects["verdict"]) == {"differs"}
    assert set(effects_of(table.assign(floor=20.0))["verdict"]) == {"too small to trust"}


def test_the_first_category_is_the_reference():
    table = drawn()
    turned = table.assign(group=table["group"].cat.reorder_categories(["g2", "g1"]))
    one, other = (effects_of(each).loc["group"] for each in (table, turned))
    assert (one["contrast"], other["contrast"]) == ("g2 − g1", "g1 − g2")
    assert one["estimate"] == pytest.approx(-other["estimate"])


def test_controls_seen_once_are_compared_at_that_visit():
    table = drawn().query("group == 'g2' or visit == 'v1'")
    effects = effects_of(table)
    means = table.groupby(["group", "visit"], observed=True)["value"].mean()
    assert effects["contrast"].tolist() == ["g2 − g1 (v1 only)", "v2 − v1 (g2 only)"]
    assert effects.loc["group", "estimate"] == pytest.approx(means["g2", "v1"] - means["g1", "v1"])


def test_a_covariate_takes_its_share_of_a_difference():
    table = drawn(between=0.3, within=0.3)
    table["age"] += 40 * (table["group"] == "g2")
    table["value"] += 0.5 * table["age"]
    assert effects_of(table).loc["group", "verdict"] == "differs"
    adjusted = effects_of(table, ["age"])
    assert adjusted.loc["group", "verdict"] == "not shown"
    assert adjusted.loc["age", "estimate"] == pytest.approx(0.5, abs=0.02)


def test_covariates_that_are_missing_or_confounded_are_named():
    table = drawn().assign(site=lambda t: t["group"].astype(str))
    table.loc[table["subject"] == "s03", "age"] = np.nan
    effects, _, warnings = estimate_effects(table, ["age", "site"])
    assert "no age for s03" in warnings[0]
    assert "'site' cannot be told from" in warnings[1]
    assert set(effects["subjects"]) == {19}


@pytest.mark.parametrize(
    ("table", "verdict"),
    [
        (drawn(sizes=(1, 6)), "too few subjects"),
        (drawn(sizes=(1, 1), visits=1), "too few subjects"),
        (drawn().assign(value=3.0), "no scatter to test"),
        (drawn().assign(value=0.0), "no scatter to test"),
        (drawn(within=0), "no scatter to test"),
    ],
)
def test_what_cannot_be_tested_says_why(table, verdict):
    effects = effects_of(table)
    assert set(effects["verdict"]) == {verdict}
    assert effects["p_value"].isna().all()


def test_nothing_to_compare_gives_empty_tables():
    for table in (drawn(sizes=(5,), visits=1), drawn().iloc[:0]):
        effects, reliability, warnings = estimate_effects(table)
        assert tuple(effects) == EFFECT_COLUMNS
        assert (len(effects), len(reliability), warnings) == (0, 0, [])


def test_holm_equals_statsmodels():
    p_values = pd.Series(np.random.default_rng(0).random(12) ** 3)
    np.testing.assert_allclose(holm(p_values), multipletests(p_values, method="holm")[1])
