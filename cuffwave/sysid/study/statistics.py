"""Whether a phase differs from rest across subjects, from each recording's own change."""

from typing import Any

import numpy as np
import pandas as pd

from cuffwave._numerics import Floats
from cuffwave.sysid.study.effects import holm
from cuffwave.sysid.study.measures import BY_COLUMN
from cuffwave.sysid.study.mixed import fit_mixed
from cuffwave.sysid.study.rows import CHANGES

FEWEST_SUBJECTS = 3
_COLUMNS = (
    *("phase", "against", "measure", "subjects", "recordings", "method", "change", "low", "high"),
    *("t", "p_uncorrected", "p_value", "changed", "verdict"),
)


def run_tests(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each phase and measure that any recording has a change for."""
    rows = []
    for (phase, against), own in table.groupby(["phase", "against"], sort=False):
        recordings = own.groupby(["subject", "recording"])[CHANGES].mean()
        for measure in CHANGES:
            if len(changes := recordings[measure].dropna().droplevel("recording")):
                rows.append(
                    {"phase": phase, "against": against, "measure": measure} | _test(changes)
                )
    tests = pd.DataFrame(rows).reindex(columns=_COLUMNS)
    families = [BY_COLUMN[measure].family for measure in tests["measure"]]
    tests["p_value"] = (
        tests["p_uncorrected"].astype(float).groupby(np.array(families)).transform(holm)
    )
    tests["verdict"] = [_verdict(test) for test in tests.itertuples()]
    tests["changed"] = tests["verdict"] == "changed"
    return tests


def _test(changes: pd.Series) -> dict[str, Any]:
    """`changes` has a value for each recording, and its subject for an index."""
    from statsmodels.regression.linear_model import WLS

    means = changes.groupby(level=0).mean()
    found = {"subjects": len(means), "recordings": len(changes), "change": means.mean()}
    if len(means) < FEWEST_SUBJECTS or means.std() <= 1e-9 * means.abs().max():
        return found | {"method": ""}
    weights = _mixed_weights(changes) if len(changes) > len(means) else None
    # The error comes from the scatter of the subjects, with one degree of freedom less than there
    # are of them. A mixed model's own z test finds too much in a small study.
    ones = np.ones(len(means))
    model = WLS(means.to_numpy(), ones, weights=ones if weights is None else weights)
    fit = model.fit()
    if weights is not None and fit.scale < 1:  # the subjects agree better than the model allows
        fit = model.fit(cov_type="fixed scale", use_t=True)
    low, high = fit.conf_int()[0]
    return found | {
        "method": "paired t-test" if weights is None else "mixed model",
        "change": fit.params[0],
        "low": low,
        "high": high,
        "t": fit.tvalues[0],
        "p_uncorrected": fit.pvalues[0],
    }


def _mixed_weights(changes: pd.Series) -> Floats:
    """Each subject's weight under a model with a random intercept."""
    subjects = pd.factorize(changes.index, sort=True)[0]
    fit = fit_mixed(changes.to_numpy(float), np.ones((len(changes), 1)), subjects)
    return 1 / (fit.between_variance + fit.within_variance / np.bincount(subjects))


def _verdict(test: Any) -> str:
    if test.subjects < FEWEST_SUBJECTS:
        return "too few subjects"
    if np.isnan(test.p_value):
        return "no scatter to test"
    if test.p_value >= 0.05:
        return "not shown"
    return "changed" if abs(test.change) > BY_COLUMN[test.measure].floor else "too small to trust"
