"""Heart rate variability, the baroreflex and the standing test."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import cuffwave
from benchmarks.harness import Row, at_least, at_most, recording, run_peer
from benchmarks.harness.needs import NEUROKIT
from cuffwave import Event, Session
from cuffwave.simulation import Disturbances, Physiology, simulate
from cuffwave.sysid import Analysis, Autonomic, analyse
from tests.sysid.autonomic.reflexes import STANDS, measured, reflex

FOLDER = "vascular/sit-stand"
TRUTHS = (3, 10, 20)
METHODS = {
    "transfer_lf_ms_per_mmhg": "coherent LF gain",
    "sequence_ms_per_mmhg": "sequences",
    "arx_ms_per_mmhg": "ARX",
}
BEST = "baroreflex_ms_per_mmhg"
LOOPS: dict[str, dict[str, Any]] = {
    "Two beats' delay": {"delay_beats": 2},
    "Closed loop, one beat's delay": {"delay_beats": 1, "mmhg_per_ms": 0.025},
    "Six breaths a minute, with their channel": {"breaths_per_min": 6},
}
FIRST_SEED = 10_000


def against_neurokit() -> Iterator[Row]:
    """Variability against NeuroKit2's."""
    records = _sit_stand(ecg=True)
    peer = pd.DataFrame(run_peer("neurokit", [NEUROKIT], [_reference(name) for name in records]))
    ours = pd.DataFrame([analysis.autonomic[""].as_row() for analysis in records.values()])
    yield Row("`sit-stand`: records with figures", f"{ours['sdnn_ms'].count()} of {len(ours)}")
    for key, limit in (("sdnn_ms", 3), ("rmssd_ms", 3), ("lf_ms2", 10), ("hf_ms2", 10)):
        percent = 100 * (ours[key] / peer[key] - 1).abs()
        row = at_most(
            f"`{key}`: median distance from `{NEUROKIT}`", percent.median(), limit, "{:.1f} %"
        )
        yield replace(row, measured=f"{row.measured} (largest {percent.max():.0f} %)")
    lf, hf = (
        (ours[key] / peer[f"default_{key}"] - 1).abs().median() for key in ("lf_ms2", "hf_ms2")
    )
    yield Row("LF and HF with NeuroKit2's default settings", f"{100 * lf:.1f} and {100 * hf:.1f} %")


def without_ecg() -> Iterator[Row]:
    """The pulse's intervals against the ECG's."""
    ecg, pulse = (
        pd.DataFrame([each.autonomic[""].as_row() for each in _sit_stand(ecg=ecg).values()])
        for ecg in (True, False)
    )
    both = ecg[BEST].notna() & pulse[BEST].notna()
    medians = ecg.loc[both, BEST].median(), pulse.loc[both, BEST].median()
    percent = 100 * (pulse / ecg - 1).median()
    yield Row(
        f"Median baroreflex of {both.sum()} records, with and without the ECG",
        "{:.2f} and {:.2f} ms/mmHg".format(*medians),
        "within 10 %",
        abs(medians[1] / medians[0] - 1) <= 0.1,
    )
    figure = "Median of each record's change without the ECG"
    yield Row(figure, f"{percent[BEST]:+.0f} %", "within 10 %", abs(percent[BEST]) <= 10)
    others = METHODS | {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "lf_ms2": "LF", "hf_ms2": "HF"}
    yield Row(
        f"The same for {', '.join(others.values())}",
        ", ".join(f"{percent[key]:+.0f}" for key in others) + " %",
    )


def virtual_subject() -> Iterator[Row]:
    """The virtual subject's baroreflex, from its waveforms."""
    yield from _scores("Virtual subject", {t: [_virtual(t, n) for n in range(30)] for t in TRUTHS})


def other_reflexes() -> Iterator[Row]:
    """Reflexes that the virtual subject lacks."""
    for name, loop in LOOPS.items():
        runs: dict[int, list[Autonomic]] = {truth: [] for truth in TRUTHS}
        for truth, seed in ((truth, seed) for truth in TRUTHS for seed in range(200)):
            beats = reflex(truth, FIRST_SEED * truth + seed, **loop)
            beats = beats if "breaths_per_min" in loop else replace(beats, breathing=None)
            runs[truth].append(measured(beats))
        yield from _scores(name, runs)


def stands() -> Iterator[Row]:
    """Recorded stands."""
    for name, (start_s, lowest_s, lowest_mmhg) in STANDS.items():
        session = cuffwave.read(recording(f"{FOLDER}/{name}.edf"))
        session = replace(session, events=(Event(onset_s=start_s, label="stand"),))
        (test,) = analyse(session, proximal="ABP").manoeuvres.standing
        fall = test.systolic_mmhg
        yield Row(
            f"`{name}` standing: lowest systolic (label); fall; recovery; 30:15",
            f"{fall.baseline + fall.initial_change:.0f} mmHg at {fall.initial_s:.0f} s "
            f"({lowest_mmhg:.0f} at {lowest_s - start_s:.0f}); {-fall.initial_change:.0f} mmHg; "
            f"{test.recovery_s:.0f} s; {test.ratio_30_15:.2f}".replace("nan", "–"),
        )


def _scores(name: str, runs: dict[int, list[Autonomic]]) -> Iterator[Row]:
    """A withheld figure counts as one that is neither near the truth nor covers it."""

    def score(key: str) -> tuple[list[float], list[float], float]:
        medians, near, covered = [], [], []
        for truth, found in runs.items():
            table = pd.DataFrame([each.as_row() for each in found])
            medians.append(table[key].median())
            near.append(100 * ((table[key] / truth - 1).abs() <= 0.2).mean())
            covered.append(
                ((table[f"{key}_low"] <= truth) & (table[f"{key}_high"] >= truth)).mean()
            )
        return medians, near, 100 * float(np.mean(covered))

    medians, near, covered = score(BEST)
    yield Row(
        f"{name}: median of {len(runs[TRUTHS[0]])} runs each at {_listed(TRUTHS, 0)} ms/mmHg",
        f"{_listed(medians, 1)} ({_listed(near, 0)} % of runs within 20 %)",
        "within 20 %",
        np.allclose(medians, TRUTHS, rtol=0.2),
    )
    yield at_least("Intervals that cover the truth", covered, 90, "{:.1f} %")
    scores = map(score, METHODS)
    yield Row(
        f"The same for {', '.join(METHODS.values())}",
        "; ".join(f"{_listed(medians, 1)} ({covered:.0f} %)" for medians, _, covered in scores),
    )


def _listed(values: Sequence[float], decimals: int) -> str:
    return ", ".join(f"{value:.{decimals}f}" for value in values)


def _virtual(truth: int, run: int) -> Autonomic:
    session = simulate(
        [("rest", 300)],
        rate_hz=250,
        seed=FIRST_SEED * truth + run,
        physiology=Physiology(baroreflex_ms_per_mmhg=truth),
        disturbances=Disturbances(noise_mmhg=0.3, ectopic_per_min=2),
    ).session
    return analyse(_only(session, "proximal", "ecg")).autonomic["rest"]


@cache
def _sit_stand(*, ecg: bool) -> dict[str, Analysis]:
    names = ("ABP", "ECG") if ecg else ("ABP",)
    return {
        path.stem: analyse(_only(cuffwave.read(path), *names), proximal="ABP")
        for path in sorted(recording(FOLDER).glob("*.edf"))
    }


def _only(session: Session, *names: str) -> Session:
    return replace(session, channels=tuple(map(session.channel, names)))


def _reference(name: str) -> dict[str, list[float]]:
    table = pd.read_csv(recording(f"{FOLDER}/reference/{name}.tsv"), sep="\t")
    time_s, sinus = table["r_peak_s"].to_numpy(), table["ectopic"].to_numpy() == 0
    normal = sinus[:-1] & sinus[1:]
    return {
        "interval_ms": (1000 * np.diff(time_s))[normal].tolist(),
        "end_s": time_s[1:][normal].tolist(),
    }


BENCHMARKS = (against_neurokit, without_ecg, virtual_subject, other_reflexes, stands)
DETAILS = (
    "default settings",
    "The same for coherent LF gain, sequences, ARX$",
    "Two beats",
    "Six breaths",
    "that cover",
    "standing: ",
    "records with figures",
)
