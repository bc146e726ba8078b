"""An analysis as the review page shows it: beats with their doubts, stretches, and results."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._numerics import Floats
from cuffwave.reports import palette
from cuffwave.reports.wording import number
from cuffwave.sessions import Event
from cuffwave.sessions.labels import is_strain
from cuffwave.signals.rhythm import local_median
from cuffwave.sysid import Analysis
from cuffwave.sysid.analysis import Preview
from cuffwave.sysid.cardiac.screening import REASONS

_COLUMNS = (
    *("onset_s", "r_peak_s", "distal_foot_s", "interval_ms", "heart_rate_bpm", "normal"),
    *("proximal_systolic", "proximal_diastolic", "transit_ms", "accepted"),
)
_BY_A_PERSON = ("excluded", "rejected")
_RHYTHMS = {
    "irregular": "the intervals here follow no pattern, as in atrial fibrillation or in noise",
    "bigeminy": "every second beat here is ectopic",
    "halved": "the pulse drops to half its rate here, and no ECG shows what the heart does",
    "too fast": "beats come faster here than they can be counted",
}
_NEIGHBOURS, _SCATTER_BEATS, _OUTLYING_SD = 7, 61, 5.0
_CHANGES = {
    "transit_ms": ("Transit time", "ms"),
    "systolic": ("Systolic", "mmHg"),
    "diastolic": ("Diastolic", "mmHg"),
    "heart_rate_bpm": ("Heart rate", "bpm"),
}
_AUTONOMIC = {
    "heart_rate_bpm": ("Heart rate", "bpm"),
    "mean_pressure_mmhg": ("Mean pressure", "mmHg"),
    "sdnn_ms": ("SDNN", "ms"),
    "rmssd_ms": ("RMSSD", "ms"),
    "lf_ms2": ("LF power", "ms²"),
    "hf_ms2": ("HF power", "ms²"),
    "baroreflex_ms_per_mmhg": ("Baroreflex", "ms/mmHg"),
}


def picture_of(found: Preview | Analysis) -> dict[str, Any]:
    """The beats by column, the stretches to draw, and what each edit did."""
    beats = found.beats
    doubts, reasons = _doubts(beats)
    return {
        "beats": {name: beats[name].to_numpy(np.float64) for name in _COLUMNS}
        | {"doubt": doubts, "why": reasons, "verdict": beats["reject_reason"].tolist()}
        | ({"edited": beats["edited"].tolist()} if isinstance(found, Preview) else {}),
        "pulse_unit": found.proximal.unit,
        "stretches": list(_stretches(found)),
        "outcomes": [
            {"matched": each.matched, "outcome": each.outcome}
            for each in found.edits
            if not each.from_event
        ],
    }


def _doubts(beats: pd.DataFrame) -> tuple[list[str], dict[int, str]]:
    """For each beat the kind of doubt about it, or ""; and for those that have one, the words."""
    verdicts, rhythms = beats["reject_reason"].to_numpy(object), beats["rhythm"].to_numpy(object)
    kinds, reasons = np.full(len(beats), "", dtype=object), {}

    def doubt(row: int, kind: str, reason: str) -> None:
        if row not in reasons:
            kinds[row], reasons[row] = kind, reason

    for row in np.flatnonzero(verdicts != "").tolist():
        kind = "" if verdicts[row] in _BY_A_PERSON else verdicts[row]
        doubt(row, kind, f"Left out: {REASONS.get(verdicts[row], verdicts[row])}.")
    for row in np.flatnonzero(np.isin(rhythms, list(_RHYTHMS))).tolist():
        doubt(row, "not sinus", f"Not in sinus rhythm: {_RHYTHMS[rhythms[row]]}.")
    # The short interval before an ectopic beat says nothing against the beat that begins it.
    interval_ms = beats["interval_ms"].where(beats["accepted"].shift(-1, fill_value=False))
    height = beats["proximal_systolic"] - beats["proximal_diastolic"]
    for kind, values, least, words in (
        ("odd interval", interval_ms, 0.2, "The next beat comes after {:.0f} ms, not about {:.0f}"),
        ("odd pulse", height, 0.3, "Its pulse is {:.3g} high, and its neighbours' about {:.3g}"),
        ("odd transit", beats["transit_ms"], 0.1, "Its transit takes {:.1f} ms, not about {:.1f}"),
    ):
        for row, *figures in _outliers(values.where(beats["accepted"]).to_numpy(float), least):
            doubt(row, kind, f"Outlying. {words.format(*figures)}.")
    # An early beat too slight to be rejected, or a missed one, still leaves the variability.
    left_out = ~beats["normal"] & interval_ms.notna() & beats["accepted"]
    for row in np.flatnonzero(left_out).tolist():
        doubt(
            row,
            "not sinus",
            "The interval to the next beat is out of step, or timed by a "
            "misshapen pulse. It is left out of the variability.",
        )
    return kinds.tolist(), reasons


def _outliers(values: Floats, least_share: float) -> Iterator[tuple[int, float, float]]:
    """Each value far from its neighbours' median, by their scatter and as a share, with both."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < _NEIGHBOURS:
        return
    usual = local_median(values[rows], _NEIGHBOURS)
    away = np.abs(values[rows] - usual)
    scatter = 1.4826 * local_median(away, _SCATTER_BEATS)
    far = away > np.maximum(_OUTLYING_SD * scatter, least_share * np.abs(usual))
    yield from zip(rows[far].tolist(), values[rows][far], usual[far], strict=True)


def _stretches(found: Preview | Analysis) -> Iterator[dict[str, Any]]:
    def stretch(kind: str, start_s: float, end_s: float, label: str, **more: Any) -> dict[str, Any]:
        return {"kind": kind, "from_s": start_s, "to_s": end_s, "label": label, **more}

    phases: Sequence[Event] = found.phases
    colours = palette.colours_for(phase.label for phase in phases)
    for phase in sorted(phases, key=lambda phase: -phase.duration_s):
        about = {"colour": colours[phase.label], "baseline": phase in found.baseline}
        yield stretch("phase", phase.onset_s, phase.end_s, phase.label, **about)
    for start_s, end_s in found.excluded_s:
        yield stretch("excluded", start_s, end_s, "excluded")
    if isinstance(found, Preview):
        for event in (*found.strains, *filter(is_strain, phases)):
            yield stretch("strain", event.onset_s, event.end_s, "strain")
        return
    for strain in found.manoeuvres.valsalva:
        yield stretch("strain", strain.start_s, strain.end_s, "strain")
    for doubted in found.manoeuvres.doubtful_valsalva:
        yield stretch("strain", doubted.start_s, doubted.end_s, "strain?", doubt=doubted.reason)


def results_of(analysis: Analysis) -> list[dict[str, Any]]:
    """Groups of figures. Each has a `key`, which is summary.json's where it has one."""
    beats = analysis.beats
    whole = [
        _figure("accepted", f"Beats accepted, of {len(beats)}", "", beats["accepted"].sum(), 0)
    ]
    if analysis.distal:
        transit_ms = beats.loc[beats["accepted"], "transit_ms"].median()
        whole.append(_figure("transit_ms", "Median transit time", "ms", transit_ms))
    groups: list[tuple[str, list[dict[str, Any]]]] = [("The whole recording", whole)]
    for label, contrast in analysis.contrasts.items():
        against = contrast.against or "the time before"
        groups.append((f"{label}: change from {against}", list(_changes(contrast.changes))))
    for label, measures in analysis.autonomic.items():
        estimates = measures.estimates()
        figures = [
            _figure(key, name, unit, each.value, 0 if "²" in unit else 1, (each.low, each.high))
            | {"withheld": each.withheld}
            for key, (name, unit) in _AUTONOMIC.items()
            if (each := estimates[key]).withheld or math.isfinite(each.value)
        ]
        groups.append(
            (label or ("Outside the phases" if analysis.phases else "All beats"), figures)
        )
    ratios = [
        _figure(
            f"ratio {n}", f"Ratio of strain {n}, at {strain.start_s:.0f} s", "", strain.ratio, 2
        )
        for n, strain in enumerate(analysis.manoeuvres.valsalva, 1)
    ]
    groups.append(("Valsalva", ratios))
    return [{"title": title, "figures": figures} for title, figures in groups if figures]


def _changes(changes: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for key, (name, unit) in _CHANGES.items():
        if math.isfinite((each := changes[key]).change):
            figure = _figure(key, name, unit, each.change, 1, (each.low, each.high), signed=True)
            yield figure | {"changed": each.changed, "withheld": each.withheld}


def _figure(
    key: str,
    name: str,
    unit: str,
    value: float,
    decimals: int = 1,
    interval: tuple[float, float] = (math.nan, math.nan),
    *,
    signed: bool = False,
) -> dict[str, Any]:
    text, *ends = (number(each, decimals, signed=signed) for each in (value, *interval))
    shown = " to ".join(ends) if math.isfinite(sum(interval)) else ""
    return {"key": key, "name": name, "unit": unit, "value": value, "text": text, "interval": shown}
