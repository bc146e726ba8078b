"""Tests of groups and visits: false alarms, agreement with lme4, and a planted interaction."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import Row, Skip, at_least, at_most
from cuffwave.sysid import analyse_study
from cuffwave.sysid.study.effects import estimate_effects
from tests.sysid.study.drawn import draw_study, lme4, write_rehearsal

NULL_STUDIES = {
    "10 + 10 people": {},
    "10 + 10, who do not differ from each other": {"between": 0.0},
    "6 + 14, with a fifth of the visits missed": {"sizes": (6, 14), "missing": 0.2},
    "10 + 10, log-normal": {"noise": "lognormal"},
}


def false_alarms() -> Iterator[Row]:
    """Studies at two visits with no effect."""
    for name, keywords in NULL_STUDIES.items():
        random, studies = np.random.default_rng(0), 2000 if keywords else 500
        tables = [draw_study(random, **keywords) for _ in range(studies)]
        effects, reliability, _ = estimate_effects(
            pd.concat(table.assign(measure=n, family=n) for n, table in enumerate(tables))
        )
        rates = 100 * (effects["p_uncorrected"] < 0.05).groupby(effects["effect"]).mean()
        each = ", ".join(f"{rate:.1f}" for rate in rates[["group", "visit", "group:visit"]])
        label = f"{studies:,} studies of {name}: false alarms ({each}), worst"
        yield at_most(label, rates.max(), 7, "{:.1f} %")
        if not keywords:
            alarmed = (effects["p_value"] < 0.05).groupby(effects["measure"]).any()
            yield at_most("Any of the three, corrected", 100 * alarmed.mean(), 7, "{:.1f} %")
            covered = (reliability["icc_low"] < 0.8) & (reliability["icc_high"] > 0.8)
            yield Row("Intervals that hold the true ICC of 0.8", f"{100 * covered.mean():.1f} %")


def against_lme4(studies: int = 50) -> Iterator[Row]:
    """7 + 12 people, a fifth of the visits missed, and a covariate."""
    if not shutil.which("Rscript"):
        raise Skip("needs R with lme4 and lmerTest")
    random = np.random.default_rng(0)
    table = pd.concat(
        draw_study(random, sizes=(7, 12), missing=0.2, between=n % 4).assign(measure=f"m{n}")
        for n in range(studies)
    )
    ours = estimate_effects(table, ["age"])[0]
    terms = {"group": "group2", "visit": "visit2", "group:visit": "group2:visit2", "age": "age"}
    rows = list(zip(ours["measure"], ours["effect"].map(terms), strict=True))
    theirs = lme4(table, ["age"]).loc[rows]
    for column, words in (("estimate", "estimate"), ("se", "standard error"), ("df", "df")):
        worst = np.abs(ours[column].to_numpy() / theirs[column].to_numpy() - 1).max()
        label = f"Digits of the {words} that equal lme4's, in the worst of {studies} studies"
        yield at_least(label, -np.log10(worst), 3, "{:.1f}")


def planted_interaction(studies: int = 3) -> Iterator[Row]:
    """10 + 10 virtual people at two visits, from waveforms."""
    phases = [("rest", 120), ("cold_pressor", 120)]
    for number in range(studies):
        with TemporaryDirectory() as scratch:
            design, true_ms = write_rehearsal(
                Path(scratch), each=10, planted_ms=2, phases=phases, first_seed=1 + 20 * number
            )
            effects = analyse_study(design=design).effects.set_index(["measure", "phase", "effect"])
        found = effects.sort_index().loc[("transit_ms", "cold_pressor", "group:visit")]
        label = (
            f"An interaction of −2 ms, study {number + 1} (its people's truth is {true_ms:.2f}): "
            f"read as {found['estimate']:.2f}, `{found['verdict']}`; error against −2"
        )
        yield at_most(label.replace("-", "−"), abs(found["estimate"] + 2), 0.5, "{:.2f} ms")


BENCHMARKS = (false_alarms, against_lme4, planted_interaction)
