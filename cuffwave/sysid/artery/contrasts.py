"""Each phase against rest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from cuffwave._blocks import blocks as column_blocks
from cuffwave._blocks import stack_blocks
from cuffwave._notebook import card
from cuffwave._numerics import Floats, Ints, parallel_map
from cuffwave.signals.gaps import runs
from cuffwave.signals.series import Difference, compare_means, winsorize
from cuffwave.sysid.artery.noise import fit_fixed_model
from cuffwave.sysid.artery.pressure import explain_by_pressure
from cuffwave.sysid.artery.responses import LAGS_S, ROW_SAMPLES, Spectra
from cuffwave.sysid.artery.surrogates import FEWEST_BEATS, Block
from cuffwave.sysid.artery.transit import Transit
from cuffwave.sysid.cardiac.phases import Comparison

ARTERY = ("transit_ms", "peak_gain", "resonance_hz", "reflection")
UNEXPLAINED = "transit_beyond_pressure_ms"
CIRCULATION = ("systolic", "diastolic", "pulse_height", "heart_rate_bpm")

_SURROGATES_A_SIDE = 400
_INDEPENDENT_LAGS = 22  # 0.6 s of a response that ends at 18 Hz
_LOBE_LAGS = 11
# Surrogates have more noise than the recording, so they give the bias only this well.
_BIAS_RELATIVE_SE = 0.5
# However quiet the recording: in ms, as a share, in Hz, as a coefficient, and as a share.
_LEAST_SE = (0.15, 0.003, 0.01, 0.005, 0.003)
_CURVED_FACTOR = 10  # on those but the first, since no curve is taken out exactly
_BED_MS = 3.0  # how far a change of 1 in reflection moves the transit time, either way
_DISTORTS = {
    "sensor_curve": (("peak_gain",), "a curved sensor's gain changes with the pressure"),
    "common_noise": (ARTERY[1:], "noise common to both channels distorts the models"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """One measure of a phase against rest. All numbers are NaN if it could not be tested."""

    rest: float = math.nan
    change: float = math.nan
    low: float = math.nan  # the 95 % interval and the p-value are corrected for the number of tests
    high: float = math.nan
    p_value: float = math.nan
    changed: bool = False
    withheld: str = ""  # why there is no verdict, though there are numbers


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Contrast:
    """One phase against rest."""

    against: str  # the label of the beats that stand for rest; "" for those in no phase
    beats: int
    rest_beats: int
    changes: Mapping[str, Change]  # by the names in ARTERY, UNEXPLAINED and CIRCULATION
    changed_lags_s: tuple[tuple[float, float], ...] = ()  # where the impulse response differs
    impulse_change: Floats | None = field(default=None, repr=False)  # over the lags
    impulse_margin: Floats | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        tested = [
            {"measure": n, **asdict(c)} for n, c in self.changes.items() if not math.isnan(c.change)
        ]
        facts = {"Against": self.against, "Beats": self.beats, "Beats at rest": self.rest_beats}
        return card("Change from rest", facts, {"With 95 % intervals": tested})


@dataclass(frozen=True, eq=False)
class Estimates:
    """The accepted beats' responses, and what is needed to identify them again."""

    spectra: Spectra
    blocks: Sequence[Block]
    transit: Transit
    has_reflection: bool

    def readings(self, spectra: Spectra) -> Floats:
        """Of these or other responses: a column for each name in ARTERY, then one for each lag."""
        impulse, reflection = spectra.impulse, spectra.reflection(self.transit.identified.shift_s)
        if self.transit.is_curved:
            # The size of a response is then the sensors', and only its shape is compared.
            impulse = impulse * (self._usual_gain / spectra.low_gain()[:, None])
        return np.column_stack((1000 * spectra.transit_s, *spectra.peak(), reflection, impulse))

    @cached_property
    def own_readings(self) -> Floats:
        """Those of the accepted beats, with the transit time that is reported."""

        def read(rows: slice) -> Floats:
            found = self.readings(self.spectra[rows])
            found[:, 0] = self.transit.corrected_ms[rows]
            return found

        return stack_blocks(read, len(self.spectra.values), ROW_SAMPLES)

    @cached_property
    def _usual_gain(self) -> float:
        return float(np.median(self.spectra.low_gain()))


def compare_phases(
    comparisons: Mapping[str, Comparison],
    accepted: pd.DataFrame,
    estimates: Estimates | None,
    *,
    has_level: bool,
) -> dict[str, Contrast]:
    """`has_level` is false for a pulse that has a size but no pressure level."""
    systolic, diastolic = accepted["proximal_systolic"], accepted["proximal_diastolic"]
    plain = {"pulse_height": systolic - diastolic, "heart_rate_bpm": accepted["heart_rate_bpm"]}
    if has_level:
        plain |= {"systolic": systolic, "diastolic": diastolic}
    testable = [c for c in comparisons.values() if min(len(c.rest), len(c.rows)) >= FEWEST_BEATS]

    def contrast(pair: Comparison) -> Contrast:
        changes = dict.fromkeys((*ARTERY, UNEXPLAINED, *CIRCULATION), Change())
        lags: dict[str, Any] = {}
        for name, column in plain.items():
            before, after = (
                column.iloc[rows].dropna().to_numpy() for rows in (pair.rest, pair.rows)
            )
            comparable = pair.same_gain or name == "heart_rate_bpm"
            if comparable and min(len(before), len(after)) >= FEWEST_BEATS:
                difference = compare_means(before[:, None], after[:, None])
                changes[name] = _change(difference, 0, len(plain) * len(testable))
        if estimates and pair in testable:
            artery, lags = _artery(pair, estimates, len(testable), accepted if has_level else None)
            changes |= artery
        return Contrast(
            against=pair.against,
            beats=len(pair.rows),
            rest_beats=len(pair.rest),
            changes=changes,
            **lags,
        )

    return dict(zip(comparisons, parallel_map(contrast, list(comparisons.values())), strict=True))


def _artery(
    pair: Comparison, estimates: Estimates, phases: int, pressures: pd.DataFrame | None
) -> tuple[dict[str, Change], dict[str, Any]]:
    sides = [_blocks_with(rows, estimates.blocks) for rows in (pair.rest, pair.rows)]
    if not all(sides):
        return {}, {}
    transit, lags = estimates.transit, slice(len(ARTERY), None)
    readings = estimates.own_readings
    difference, at_rest = _compare_readings(readings, pair)
    bias, bias_se = _estimator_bias(pair, sides, estimates)
    least = np.repeat(_LEAST_SE, (1, 1, 1, 1, len(LAGS_S)))
    least[1] *= at_rest[1]
    least[lags] *= np.abs(at_rest[lags]).max()
    if transit.is_curved:
        least[1:] *= _CURVED_FACTOR
    systematic_se = np.hypot(bias_se, least)
    left_ms = [
        each.left_ms[pair.rows].mean() - each.left_ms[pair.rest].mean() for each in transit.findings
    ]
    bed_ms = estimates.has_reflection * _BED_MS * (difference.change - bias)[3]
    systematic_se[0] = math.hypot(
        systematic_se[0], bed_ms, _feet_disagree_ms(pair, transit), *left_ms
    )
    difference = difference.debias(bias, systematic_se)

    tests = (len(ARTERY) - (not estimates.has_reflection)) * phases
    changes = {name: _change(difference, n, tests) for n, name in enumerate(ARTERY)}
    if pressures is not None and (
        explained := explain_by_pressure(pressures, pair.rest, pair.rows, transit.is_curved)
    ):
        beyond_ms = (transit.corrected_ms - explained[0])[:, None]
        beyond = compare_means(beyond_ms[pair.rest], beyond_ms[pair.rows])
        changes[UNEXPLAINED] = _change(
            beyond.debias(bias[:1], np.hypot(systematic_se[:1], explained[1])), 0, tests
        )
    for each in transit.findings:
        names, why = _DISTORTS.get(each.kind, ((), ""))
        changes |= {
            n: replace(changes[n], p_value=math.nan, changed=False, withheld=why) for n in names
        }
    resonant = estimates.spectra.is_resonance(readings[:, 2])
    if min(resonant[pair.rest].mean(), resonant[pair.rows].mean()) < 0.8:
        changes["resonance_hz"] = Change()
    if not estimates.has_reflection:
        changes["reflection"] = Change()
    if not pair.same_gain:
        return changes | {"peak_gain": Change()}, {}
    if not transit.models_corrected:
        return changes, {}
    change, margin = difference.change[lags], difference.margin(_INDEPENDENT_LAGS * phases)[lags]
    lags_s = LAGS_S + transit.identified.shift_s
    spans_s = tuple(
        (lags_s[a].item(), lags_s[b - 1].item()) for a, b in runs(np.abs(change) > margin)
    )
    return changes, {"changed_lags_s": spans_s, "impulse_change": change, "impulse_margin": margin}


def _compare_readings(readings: Floats, pair: Comparison) -> tuple[Difference, Floats]:
    """The difference of each column, and its plain mean at rest."""
    parts = []
    for columns in column_blocks(readings.shape[1], len(readings) / 8):
        before, after = readings[pair.rest, columns], readings[pair.rows, columns]
        parts.append((*astuple(compare_means(before, after)), before.mean(axis=0)))
    *figures, at_rest = np.hstack(parts)
    return Difference(*figures), at_rest


def _estimator_bias(
    pair: Comparison, sides: list[list[Block]], estimates: Estimates
) -> tuple[Floats, Floats]:
    """What the models would make of the two phases' pulses and noise, were the artery the same."""
    transit, random = estimates.transit, np.random.default_rng(0)
    rate_hz = transit.identified.settings.fit_rate_hz
    model = fit_fixed_model((block.moments for side in sides for block in side), rate_hz)
    unchanged = []
    for rows, blocks in zip((pair.rest, pair.rows), sides, strict=True):
        parts = [block.only(np.isin(block.rows, rows)) for block in blocks]
        copies = math.ceil(_SURROGATES_A_SIDE / sum(len(part.rows) for part in parts))
        spectra = (part.surrogates(model, copies, random) for part in parts)
        unchanged.append(winsorize(np.vstack([estimates.readings(each) for each in spectra])))
    bias, count = unchanged[1].mean(axis=0) - unchanged[0].mean(axis=0), len(ARTERY)
    # Where in lag the bias crosses zero is itself unsure.
    reach = np.r_[np.abs(bias[:count]), maximum_filter1d(np.abs(bias[count:]), _LOBE_LAGS)]
    variance = sum(side.var(axis=0) / len(side) for side in unchanged)
    bias_se = np.sqrt(variance + (_BIAS_RELATIVE_SE * reach) ** 2)
    if transit.upstrokes and not transit.tube_like:  # the models then have no part in it
        bias[0] = bias_se[0] = 0.0
    elif transit.is_curved:  # what is left of a curve passes for noise, and inflates the bias
        bias[0] = 0.0
    return bias, bias_se


def _feet_disagree_ms(pair: Comparison, transit: Transit) -> float:
    """Half of what the feet do not confirm. They err in other ways, unless a fault moves them."""
    if transit.is_straightened:
        return 0.0
    apart_ms = transit.raw_ms - transit.identified.accepted("foot_to_foot_ms")
    return float(np.median(apart_ms[pair.rows]) - np.median(apart_ms[pair.rest])) / 2


def _blocks_with(rows: Ints, blocks: Sequence[Block]) -> list[Block]:
    """A few of the blocks that hold these rows, spread over them."""
    wanted = set(rows.tolist())
    holding = [block for block in blocks if not wanted.isdisjoint(block.rows.tolist())]
    return holding[:: math.ceil(len(holding) / 5) or 1]


def _change(difference: Difference, column: int, tests: int) -> Change:
    change, margin = float(difference.change[column]), float(difference.margin(tests)[column])
    return Change(
        rest=float(difference.before[column]),
        change=change,
        low=change - margin,
        high=change + margin,
        p_value=float(difference.p_value(tests)[column]),
        changed=abs(change) > margin,
    )
