"""R peaks against the cardiologists' labels of MIT-BIH, and a lab's own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import wfdb
from sleepecg import detect_heartbeats
from wfdb.processing import compare_annotations

import cuffwave
from benchmarks.harness import Row, at_least, recording
from cuffwave._numerics import Ints
from cuffwave.signals.heartbeats import find_r_peaks
from cuffwave.signals.rhythm import nearest
from cuffwave.sysid import analyse

TOLERANCE_S = 0.15
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")  # the other labels mark rhythm and noise


def mit_bih() -> Iterator[Row]:
    """MIT-BIH records 100 and 108."""
    for record in ("100", "108"):
        header = recording(f"vascular/ecg/{record}.hea")
        ecg = cuffwave.read(header).channel("MLII")
        labels = wfdb.rdann(str(header.with_suffix("")), "atr")
        labelled = labels.sample[np.isin(labels.symbol, BEAT_SYMBOLS)]
        time_s = find_r_peaks(ecg.samples, ecg.rate_hz).time_s
        for detector, found in (
            ("cuffwave", np.round(time_s * ecg.rate_hz).astype(np.int64)),
            ("sleepecg alone", detect_heartbeats(ecg.samples, ecg.rate_hz)),
        ):
            figure = f"Record {record}, {len(labelled):,} beats: {detector}"
            yield Row(figure, _score(labelled, found, ecg.rate_hz))


def sit_stand() -> Iterator[Row]:
    """The R peaks of `beats.csv` against those of the lab that recorded them."""
    matched, true = [], []
    for path in sorted(recording("vascular/sit-stand").glob("*.edf")):
        found_s = analyse(cuffwave.read(path), proximal="ABP").beats["r_peak_s"].dropna().to_numpy()
        reference = pd.read_csv(path.parent / "reference" / f"{path.stem}.tsv", sep="\t")
        reference_s = reference["r_peak_s"].to_numpy()
        matched += list(nearest(found_s, reference_s, TOLERANCE_S) >= 0)
        true += list(nearest(reference_s, found_s, TOLERANCE_S) >= 0)
    name = f"Sit-to-stand, {len(matched):,} reference beats"
    yield at_least(f"{name}: found", 100 * np.mean(matched), 99.7, "{:.2f} %")
    yield Row(f"{name}: of those found, in the reference", f"{100 * np.mean(true):.2f} %")


def _score(labelled: Ints, found: Ints, rate_hz: float) -> str:
    match = compare_annotations(labelled, found, round(TOLERANCE_S * rate_hz))
    return (
        f"sensitivity {100 * match.sensitivity:.2f} % ({match.fn} missed), "
        f"precision {100 * match.positive_predictivity:.2f} % ({match.fp} false)"
    )


BENCHMARKS = (mit_bih, sit_stand)
DETAILS = ("Record 100",)
