"""Transit time on real sensors, beside foot to foot."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import cuffwave
from benchmarks.harness import Row, at_least, at_most, recording
from cuffwave.signals.series import scatter
from cuffwave.sysid import Analysis, analyse
from tests import recordings
from tests.sysid.artery.arteries import CURVED, one_dimensional, two_phases

WITH_SAWTOOTH = {"surgery", "mixedsignals", "bidmc04", "bidmc22", "bidmc41", "f362s", "v758s"}
CURVE_SEEDS, ARTERIES = 10, 24


def monitors() -> Iterator[Row]:
    """Intensive-care monitors."""
    names = [name for name in _sessions() if name not in ("surgery", "mixedsignals")]
    own, alone = (
        [_analysed(name, m).beats.query("accepted") for name in names]
        for m in ("upstroke", "stable")
    )
    peers = np.array([scatter(beats["foot_to_foot_ms"]) for beats in alone])
    ratios, old_ratios = ([scatter(b["transit_ms"]) for b in each] / peers for each in (own, alone))
    yield at_most(
        "`monitors`: scatter over foot to foot's, median", np.median(ratios), 0.9, "{:.2f}"
    )
    yield at_least(
        f"Records in which it is below 1, of {len(names)}", int(np.sum(ratios < 1)), 13, "{:d}"
    )
    yield Row("The same median with `--method stable`", f"{np.median(old_ratios):.2f}")
    yield at_least(
        "Beats accepted, against `stable`", sum(map(len, own)), sum(map(len, alone)), "{:,d}"
    )
    fit, old_fit = (
        np.median([b["next_fit_percent"].median() for b in each]) for each in (own, alone)
    )
    yield at_least(f"Median fit on the next beat (`stable`: {old_fit:.1f} %)", fit, 90, "{:.1f} %")
    named = {n for n in _sessions() if any(f.kind == "sawtooth" for f in _analysed(n).instrument)}
    yield at_least(
        "Sawtooth named, of the 7 records that have one", len(named & WITH_SAWTOOTH), 7, "{:d}"
    )
    yield at_most("Sawtooth named, of the other 13", len(named - WITH_SAWTOOTH), 1, "{:d}")
    surgery = _analysed("surgery").beats.query("accepted")
    r = surgery[["transit_ms", "transit_raw_ms", "foot_to_foot_ms"]].corrwith(
        surgery["proximal_diastolic"]
    )
    name = (
        f"`surgery`: r with diastolic pressure (raw {r.iloc[1]:.2f}, foot to foot {r.iloc[2]:.2f})"
    )
    yield at_most(name, r.iloc[0], -0.85, "{:.2f}")


def leg() -> Iterator[Row]:
    """Two optical probes on a leg."""
    ratios = []
    for path in sorted(recording("vascular/leg").glob("*.edf")):
        beats = analyse(cuffwave.read(path)).beats.query("accepted")
        ratios.append(scatter(beats["transit_ms"]) / scatter(beats["foot_to_foot_ms"]))
    yield at_most("`leg`: scatter over foot to foot's, median", np.median(ratios), 1.2, "{:.2f}")


def added_delays() -> Iterator[Row]:
    """Delays added to real distal pulses."""
    slopes, errors_ms = [], []
    for name, session in _sessions().items():
        slopes.append(recordings.added_delay(session, _analysed(name)))
        later = analyse(recordings.delayed(session, lambda time_s: 0.013))
        errors_ms.append(
            later.beats["transit_ms"].median() - _analysed(name).beats["transit_ms"].median() - 13
        )
    met = bool(min(slopes) >= 0.9 and max(slopes) <= 1.1)
    yield Row(
        "Another delay added to every beat: slopes, 20 records",
        f"{min(slopes):.2f} to {max(slopes):.2f}",
        "0.9 to 1.1",
        met,
    )
    yield at_most(
        "13 ms added to all beats: worst error", np.abs(errors_ms).max(), 1.5, "{:.1f} ms"
    )


def curved_sensors() -> Iterator[Row]:
    """Curved sensors."""
    cases = [(name, seed) for name in CURVED for seed in range(CURVE_SEEDS)]
    constant, changed = (
        _in_parallel(_curved, [(*case, s) for case in cases]) for s in (0.0, -0.002)
    )
    name = (
        f"Constant artery, {len(CURVED)} pairs of curves, {len(cases)} recordings: called changed"
    )
    yield at_most(name, 100 * constant["changed"].mean(), 8, "{:.1f} %")
    worst = (
        constant.groupby(np.arange(len(cases)) // CURVE_SEEDS)[["change", "raw"]].mean().abs().max()
    )
    yield at_most(
        f"Mean false change of the worst pair (raw: {worst['raw']:.1f} ms)",
        worst["change"],
        0.5,
        "{:.2f} ms",
    )
    yield Row("Recordings within 0.5 ms", f"{100 * (constant['change'].abs() <= 0.5).mean():.0f} %")
    reading = f"{-changed['change'].mean():.2f} ± {changed['change'].std():.2f} ms"
    yield at_least(
        f"2 ms through the same sensors is found (and reads {reading})",
        100 * changed["changed"].mean(),
        90,
        "{:.0f} %",
    )


def wall_and_bed() -> Iterator[Row]:
    """The tapered artery."""
    bed, wall = (
        _in_parallel(_tapered, [(seed, *k) for seed in range(ARTERIES)])
        for k in ((1, 2), (1.07, 1))
    )
    name = f"Only the bed's resistance doubles, {ARTERIES} arteries: transit time called changed"
    yield at_most(name, int(bed["changed"].sum()), ARTERIES // 12, "{:d}")
    yield Row(
        "Its false change, median and worst",
        f"{bed['change'].median():+.2f}, {bed['change'].abs().max():.2f} ms",
    )
    low, middle, high = np.quantile(wall["change"] / wall["truth"], (0.1, 0.5, 0.9))
    name = "A 7 % faster wave: reading over truth, median (10th to 90th percentile)"
    yield Row(
        name,
        f"{middle:.2f} ({low:.2f} to {high:.2f})",
        "0.93 to 1.07",
        bool(abs(middle - 1) <= 0.07),
    )
    folder = recording("vascular/adan56")
    truth = pd.read_csv(folder / "truth.tsv", sep="\t", index_col="path")
    errors_ms = pd.Series(
        {
            path: analyse(recordings.adan56(folder, path), distance_cm=row.distance_cm)
            .beats["transit_ms"]
            .median()
            - row.transit_at_foot_ms
            for path, row in truth.iterrows()
        }
    )
    yield at_most(
        "`adan56`, 8 paths in the arm: worst error",
        errors_ms.drop("leg").abs().max(),
        1.5,
        "{:.1f} ms",
    )
    yield at_most("`adan56`, the leg (136 ms)", abs(errors_ms["leg"]), 1.5, "{:.1f} ms")


@cache
def _sessions() -> dict[str, cuffwave.Session]:
    folder = recording("vascular")
    paths = [*folder.glob("monitors/*.hea"), *folder.glob("monitors/*.edf")]
    paths += [folder / "surgery/surgery.edf", folder / "icu/mixedsignals.hea"]
    return {path.stem: recordings.monitor(path) for path in sorted(paths)}


@cache
def _analysed(name: str, method: str = "upstroke") -> Analysis:
    return analyse(_sessions()[name], method=method)


def _in_parallel(trial: Callable[..., dict[str, float]], cases: list[tuple]) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(trial)(*case) for case in cases))


def _outcome(session: cuffwave.Session) -> dict[str, float]:
    analysis = analyse(session)
    change = analysis.contrasts["task"].changes["transit_ms"]
    raw_ms = analysis.beats.groupby("phase")["transit_raw_ms"].mean()
    return {
        "change": change.change,
        "changed": change.changed,
        "raw": raw_ms["task"] - raw_ms["rest"],
    }


def _curved(name: str, seed: int, change_s: float) -> dict[str, float]:
    sensors, task = CURVED[name]
    return _outcome(two_phases(100 + seed, sensors=sensors, change_s=change_s, **task))


def _tapered(seed: int, wall: float, bed: float) -> dict[str, float]:
    transit_ms, reflection, load_ms, stiffening = np.random.default_rng(100 + seed).uniform(
        (25, 0.5, 10, 0), (65, 0.8, 60, 0.006)
    )
    session = one_dimensional(
        seed,
        wall=wall,
        bed=bed,
        transit_ms=transit_ms,
        reflection=reflection,
        load_ms=load_ms,
        stiffening=stiffening,
    )
    return _outcome(session) | {"truth": transit_ms / wall - transit_ms}


BENCHMARKS = (monitors, leg, added_delays, curved_sensors, wall_and_bed)
DETAILS = ("13 ms added", "Recordings within", "Its false change")
