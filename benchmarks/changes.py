"""Real changes and false alarms, with an artery that is not the model fitted."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import cuffwave
from benchmarks.harness import Row, at_least, recording
from cuffwave._numerics import Floats
from cuffwave.sysid import analyse
from tests.sysid.artery.arteries import CORNERS_HZ, carried, noisy_session, stiffening_s, two_phases

RATE_HZ, NOISE_MMHG = 1000.0, 0.3
SUBJECTS = (1, 2, 8)
RECORDINGS = 200
COLOURS = ("white", "coloured")


def tracking() -> Iterator[Row]:
    """Real Valsalva pressure through an artery that stiffens."""
    for colour in COLOURS:
        scores: dict[str, list[tuple[float, ...]]] = {}
        for subject in SUBJECTS:
            transit_s = _stiffening(subject)[2]
            beats = _beats(subject, NOISE_MMHG, colour)
            # The artery as the upstroke found it.
            truth_ms = 1000 * transit_s[np.round((beats["onset_s"] + 0.08) * RATE_HZ).astype(int)]
            for column in ("transit_ms", "transit_smooth_ms", "tube_transit_ms", "foot_to_foot_ms"):
                error_ms = beats[column] - truth_ms
                within = np.mean(np.abs(error_ms - error_ms.median()) < 1)
                correlation = beats[column].corr(pd.Series(truth_ms, beats.index))
                slope = correlation * beats[column].std(ddof=0) / truth_ms.std()
                scores.setdefault(column, []).append((correlation, 100 * within, slope))
        for column, pairs in scores.items():
            correlations, withins, slopes = np.array(pairs).T
            measured = f"r {_each(correlations, '.3f')}; within 1 ms {_each(withins, '.0f')} %"
            measured += f"; slope {_each(slopes, '.2f')}"
            met = bool(correlations.min() >= 0.95 and withins.min() >= 90)
            target = ("≥ 0.95; ≥ 90 %", met) if column == "transit_ms" else ()
            yield Row(f"`{column}`, {colour} noise, subjects 1, 2 and 8", measured, *target)


def coverage() -> Iterator[Row]:
    """Intervals of transit time."""
    for colour in CORNERS_HZ:
        shares = []
        for subject in SUBJECTS:
            clean = _beats(subject, 0.0, "white")[["onset_s", "transit_ms"]]
            noisy = pd.concat(_beats(subject, NOISE_MMHG, colour, seed) for seed in range(5))
            both = pd.merge_asof(
                noisy.sort_values("onset_s"),
                clean,
                on="onset_s",
                tolerance=0.05,
                direction="nearest",
            ).dropna(subset="transit_ms_y")
            error_ms = (both["transit_ms_x"] - both["transit_ms_y"]).abs()
            shares.append(100 * np.mean(error_ms < 1.96 * both["transit_se_ms"]))
        met = min(shares) >= 90 and max(shares) <= 98
        figure = f"95 % intervals that cover the noise-free estimate, {colour} noise"
        yield Row(figure, f"{_each(shares, '.1f')} %", "90 to 98 %", met)


def false_alarms() -> Iterator[Row]:
    """A constant artery."""
    cases = [(f"65 to 85 bpm, {colour} noise", {"colour": colour, "bpm": 85}) for colour in COLOURS]
    cases.append(("pulse halved, coloured noise", {"colour": "coloured", "size": 0.5}))
    for name, case in cases:
        rates = 100 * _trials(**case).mean()
        measured = ", ".join(f"{test} {rate:.1f} %" for test, rate in rates.items())
        figure = f"False alarms in {RECORDINGS} recordings: {name}"
        yield Row(figure, measured, "≤ 8 % each", bool(rates.max() <= 8))


def power() -> Iterator[Row]:
    """A change of 2 ms."""
    for colour in COLOURS:
        found = 100 * _trials(colour=colour, change_s=-0.002)["transit"].mean()
        yield at_least(f"2 ms between two minutes is found, {colour} noise", found, 95, "{:.1f} %")


def _trials(**case: object) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(_alarms)(seed, case) for seed in range(RECORDINGS)))


def _alarms(seed: int, case: dict[str, object]) -> dict[str, bool]:
    analysis = analyse(two_phases(seed, **case))
    contrast = analysis.contrasts["task"]
    return {
        "within rest": analysis.variation["rest"].p_value < 0.05,
        "within task": analysis.variation["task"].p_value < 0.05,
        "transit": contrast.changes["transit_ms"].changed,
        "gain": contrast.changes["peak_gain"].changed,
        "resonance": contrast.changes["resonance_hz"].changed,
        "any lag": bool(contrast.changed_lags_s),
    }


@cache
def _stiffening(subject: int) -> tuple[Floats, Floats, Floats]:
    session = cuffwave.read(recording(f"vascular/valsalva/Subject_{subject}.mat"))
    pressure_mmhg = session.channel("Blodtryk").samples
    transit_s = stiffening_s(pressure_mmhg, RATE_HZ)
    return pressure_mmhg, carried(pressure_mmhg, RATE_HZ, transit_s), transit_s


def _beats(subject: int, noise_mmhg: float, colour: str, seed: int = 0) -> pd.DataFrame:
    pulses = _stiffening(subject)[:2]
    session = noisy_session(*pulses, RATE_HZ, noise_mmhg=noise_mmhg, colour=colour, seed=seed)
    return analyse(session).beats.query("accepted")


def _each(values: Floats | list[float], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


BENCHMARKS = (tracking, coverage, false_alarms, power)
DETAILS = ("smooth", "tube_", "white noise", r"\bred noise$", "85 bpm")
