"""Corrections: a spoilt recording with its edits, against the same recording unspoilt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.harness import Row, at_least, at_most, recording
from cuffwave import Session, read
from cuffwave.signals.rhythm import nearest, take
from cuffwave.sysid import Analysis, Edit, analyse
from cuffwave.sysid.analysis import prepare
from tests.recordings import altered, monitor

_ARTEFACT_S = (100.0, 115.0)


def excluded_artefact() -> Iterator[Row]:
    """A planted artefact that is excluded."""
    exclude = [Edit(onset_s=_ARTEFACT_S[0], duration_s=np.ptp(_ARTEFACT_S), action="exclude")]
    same, left, excluded = [], [], []
    for path in sorted(recording("vascular/monitors").glob("*.hea"))[::2]:
        session = monitor(path)
        clean, spoilt = analyse(session), _shaken(session)
        found = analyse(spoilt, edits=exclude)
        same.append(_table(found) == _table(analyse(session, edits=exclude)))
        truth = _by_pandas(clean)
        left.append(np.abs(_measures(analyse(spoilt)) - truth))
        excluded.append(np.abs(_measures(found) - truth))
    figure = f"Records, of {len(same)}, whose beats and measures ignore what the stretch holds"
    yield at_least(figure, sum(same), len(same), "{:.0f}")
    names = ("Systolic pressure, mmHg", "SDNN, ms", "RMSSD, ms", "Transit time, ms")
    for n, name in enumerate(names):
        worst = [np.nanmax(np.array(errors)[:, n]) for errors in (excluded, left)]
        yield Row(f"{name}: largest error, excluded and left in", "{:.2f}, {:.2f}".format(*worst))


def displaced_r_peaks() -> Iterator[Row]:
    """R peaks that are displaced or wiped out, and put back."""
    session = read(recording("vascular/valsalva/Subject_2.mat"))
    choices = {"proximal": "Blodtryk", "ecg": "EKG"}
    clean = analyse(session, **choices)
    peaks_s = clean.beats["r_peak_s"].dropna().to_numpy()
    moved_s, wiped_s = peaks_s[5:-5:20], peaks_s[15:-5:20]

    def damage(samples: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        for at_s in moved_s:
            near = np.abs(time_s - at_s) < 0.15
            samples[near] = np.roll(samples[near], 40)
        lost = np.abs(time_s[:, None] - wiped_s).min(axis=1) < 0.1
        return np.interp(time_s, time_s[~lost], samples[~lost])

    damaged = prepare(altered(session, "EKG", damage), **choices)
    # As a person would, mend each peak that is found amiss: damage can displace a neighbour too.
    found_s = damaged.preview(()).beats["r_peak_s"].dropna().to_numpy()
    edits = [
        Edit(onset_s=true_s, action="add_r_peak")
        if np.isnan(at_s)
        else Edit(onset_s=at_s, action="move_r_peak", label=str(true_s))
        for true_s, at_s in zip(peaks_s, take(found_s, nearest(found_s, peaks_s)), strict=True)
        if not abs(at_s - true_s) < 0.002
    ]
    before, after = (_measures(damaged.analyse(each))[2] for each in ((), edits))
    truth = _measures(clean)[2]
    figure = f"{len(edits)} R peaks put back: error of RMSSD ({before - truth:.2f} ms unedited)"
    yield at_most(figure, abs(after - truth), 0.1, "{:.2f} ms")


def _shaken(session: Session) -> Session:
    def shake(samples: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        wave = 3 * np.nanstd(samples) * (1 + np.sin(2 * np.pi * 1.7 * time_s) ** 9)
        return samples + wave * ((time_s >= _ARTEFACT_S[0]) & (time_s < _ARTEFACT_S[1]))

    for channel in session.channels:
        session = altered(session, channel.name, shake)
    return replace(session, events=())


def _table(analysis: Analysis) -> str:
    beats = analysis.beats[analysis.beats["reject_reason"] != "excluded"]
    return beats.to_csv(index=False) + repr(analysis.autonomic[""].as_row())


def _measures(analysis: Analysis) -> np.ndarray:
    row = analysis.autonomic[""].as_row()
    transit_ms = analysis.beats["transit_ms"].median()
    return np.array([row["systolic_mmhg"], row["sdnn_ms"], row["rmssd_ms"], transit_ms])


def _by_pandas(clean: Analysis) -> np.ndarray:
    """The same measures from the unspoilt recording's beats outside the artefact."""
    beats, series = clean.beats, clean.manoeuvres.tachogram
    assert series
    outside = ~beats["onset_s"].between(_ARTEFACT_S[0] - 1, _ARTEFACT_S[1] + 0.5)
    interval_ms = beats.assign(nn=series.interval_ms)["nn"].where(outside)
    return np.array(
        [
            np.nanmean(series.systolic_mmhg[outside]),
            interval_ms.std(),
            np.sqrt((interval_ms.diff() ** 2).mean()),
            beats.loc[outside, "transit_ms"].median(),
        ]
    )


BENCHMARKS = (excluded_artefact, displaced_r_peaks)
DETAILS = ("SDNN", "RMSSD, ms")
