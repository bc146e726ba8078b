"""One recording's rows of the study's tables. `measures` says what each column means."""

import math
from collections import Counter
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cuffwave._numerics import Ints
from cuffwave.sessions import Event
from cuffwave.sessions.labels import is_rest
from cuffwave.signals.series import winsorize
from cuffwave.sysid.artery.surrogates import FEWEST_BEATS
from cuffwave.sysid.autonomic.by_phase import Autonomic, measure_phases
from cuffwave.sysid.cardiac.phases import phase_at
from cuffwave.sysid.result import Analysis
from cuffwave.sysid.study.design_file import spelling_key
from cuffwave.sysid.study.measures import BY_COLUMN, DESCRIPTIONS, MEASURES, Measure, columns_of

Row = dict[str, Any]

# Scripts may count on the order of these. All others follow them.
_FIRST = (
    *("subject", "recording", "phase", "beats", "accepted", "transit_ms", "pwv_m_s", "peak_gain"),
    *("resonance_hz", "tube_transit_ms", "tube_reflection", "fit_percent", "systolic_mmhg"),
    *("diastolic_mmhg", "heart_rate_bpm", "against", "transit_change_ms"),
    *("peak_gain_change_percent", "resonance_change_hz", "systolic_change_mmhg"),
    *("diastolic_change_mmhg", "pulse_height_change_percent", "heart_rate_change_bpm"),
    *("valsalva_count", "valsalva_ratio", "valsalva_pressure_recovery_s"),
    *("valsalva_baroreflex_ms_per_mmhg", "cold_systolic_peak_mmhg", "cold_systolic_mean_mmhg"),
    *("cold_systolic_recovery_s", "cold_diastolic_peak_mmhg", "cold_diastolic_mean_mmhg"),
    *("cold_heart_rate_peak_bpm", "cold_heart_rate_mean_bpm", "rest_baroreflex_ms_per_mmhg"),
    *("sensors", "fit_rate_hz", "instrument_delay", "distal_leads", "copy_of"),
)
COLUMNS = tuple(dict.fromkeys((*_FIRST, *DESCRIPTIONS, *BY_COLUMN)))
CHANGES, MANOEUVRES = columns_of("change"), columns_of("manoeuvre")
WHOLE_RECORDING = "pressure_dependence_ms_per_mmhg"  # the same in each of its rows
_PRESSURES = {
    "proximal_systolic": "systolic_mmhg",
    "proximal_diastolic": "diastolic_mmhg",
    "proximal_mean": "mean_pressure_mmhg",
}
BEAT_COLUMNS = ("repeat", "time_in_phase_s", *_PRESSURES.values())  # beyond those of beats.csv

_IN_A_CONTRAST = {"systolic_mmhg": "systolic", "diastolic_mmhg": "diastolic"}
_LONGEST_GAP_S = 10.0  # between the accepted beats of one rest


def measure_recording(analysis: Analysis) -> tuple[list[Row], list[Row]]:
    """A row for each phase and one labelled "" for what lies in none; and what was withheld.

    Each row of the second list has a `phase`, the key of a `measure`, and `why`.
    """
    beats = _with_pressures(analysis)
    accepted = beats[beats["accepted"]]
    figures: dict[str, Row] = {}
    for label, found in _manoeuvres(analysis):
        figures.setdefault(label, {}).update(found)
    labels = dict.fromkeys([*(p.label for p in analysis.phases), *beats["phase"], *figures])
    about = _about(analysis)
    rows, withheld = [], []
    for label in labels:
        own = accepted[accepted["phase"] == label]
        row = about | {"phase": label, "valsalva_count": 0} | figures.get(label, {})
        row |= {"beats": int((beats["phase"] == label).sum()), "accepted": len(own)}
        row["fit_percent"] = _usual(own["fit_percent"])
        values = [*_levels(analysis, label, own)]
        if label in analysis.contrasts:
            row["against"] = analysis.contrasts[label].against
            values += _changes(analysis, label, accepted)
        for measure, value in values:
            if isinstance(value, str):
                withheld.append({"phase": label, "measure": measure.key, "why": value})
            else:
                row[measure.column] = value
        rows.append(row)
    return rows, withheld


def beats_of(analysis: Analysis) -> dict[str, NDArray[Any]]:
    """The table of beats as plain arrays, with each beat's place in its phase."""
    beats = _with_pressures(analysis)
    onset_s, label_of = beats["onset_s"].to_numpy(), beats["phase"].to_numpy()
    repeat = np.ones(len(beats), dtype=np.int64)
    # Beats between phases have no time in common with another recording's.
    in_phase_s = np.where(bool(analysis.phases), np.nan, onset_s)
    seen: Counter[str] = Counter()
    for phase in sorted(analysis.phases, key=attrgetter("onset_s")):
        seen[key := spelling_key(phase.label)] += 1
        inside = (label_of == phase.label) & (onset_s >= phase.onset_s) & (onset_s < phase.end_s)
        repeat[inside], in_phase_s[inside] = seen[key], onset_s[inside] - phase.onset_s
    arrays: dict[str, NDArray[Any]] = {"repeat": repeat, "time_in_phase_s": in_phase_s}
    for name, column in beats.items():
        if pd.api.types.is_string_dtype(column):
            arrays[name] = np.array(column.fillna("").tolist(), dtype=str)
        elif column.dtype == bool:
            arrays[name] = column.to_numpy()
        else:
            arrays[name] = column.to_numpy(float, na_value=np.nan)
    return arrays


def edits_of(analysis: Analysis) -> list[Row]:
    """A row of the study's exclusions for each edit. Its beats count among the rejected."""
    rows = []
    for applied in analysis.edits:
        edit = applied.edit
        what = f"Event {edit.label!r}" if applied.from_event else f"Edit {edit.action!r}"
        reason = f" ({edit.reason})" if edit.reason else ""
        is_excluded = edit.action == "exclude" and applied.matched
        rows.append(
            {
                "phase": phase_at(analysis.phases, np.array([edit.onset_s]))[0],
                "why": f"{what} at {edit.onset_s:g} s{reason}: {applied.outcome}.",
                "seconds": float(edit.duration_s) if is_excluded else math.nan,
            }
        )
    return rows


def _with_pressures(analysis: Analysis) -> pd.DataFrame:
    """The beats, with columns in mmHg that are empty unless the pulse is the blood pressure."""
    beats = analysis.beats
    return beats.assign(
        **{new: beats[old] if analysis.is_pressure else np.nan for old, new in _PRESSURES.items()}
    )


def _about(analysis: Analysis) -> Row:
    """What holds for the whole recording."""
    findings, slope = analysis.instrument, analysis.pressure_dependence
    return {
        "sensors": _sensors(analysis),
        "fit_rate_hz": analysis.settings.fit_rate_hz if analysis.distal else math.nan,
        "instrument_delay": bool(analysis.alignment.instrument_delay),
        "distal_leads": bool(analysis.alignment.distal_leads),
        "has_ecg": analysis.ecg is not None,
        "instrument_corrected": " ".join(sorted({f.kind for f in findings if f.corrected})),
        "instrument_left_in": " ".join(sorted({f.kind for f in findings if not f.corrected})),
        WHOLE_RECORDING: slope.ms_per_mmhg if slope else math.nan,
    }


def _of_kind(kind: str) -> list[Measure]:
    return [measure for measure in MEASURES.values() if measure.kind == kind]


def _levels(
    analysis: Analysis, label: str, accepted: pd.DataFrame
) -> Iterator[tuple[Measure, float | str]]:
    """Each measure with its value, or with the reason why it is withheld."""
    autonomic = analysis.autonomic.get(label)
    for measure in _of_kind("level"):
        if "autonomic" in measure.family:
            if autonomic:
                found = getattr(autonomic, measure.source)
                yield measure, found.withheld or float(found.value)
        elif measure.source in accepted:
            values = accepted[measure.source]
            if math.isfinite(usual := _usual(values)):
                yield measure, usual
            elif values.notna().any():
                yield measure, "Fewer than half of the accepted beats have a value."
            elif measure.source == "pwv_m_s" and analysis.distance_cm and len(values):
                yield (
                    measure,
                    "The transit time is not an artery's alone, or the distance is wrong.",
                )


def _usual(values: pd.Series) -> float:
    # What few beats have, such as a resonance at the edge of its band, is not the phase's.
    return float(values.median()) if values.notna().mean() >= 0.5 else math.nan


def _changes(
    analysis: Analysis, label: str, accepted: pd.DataFrame
) -> Iterator[tuple[Measure, float | str]]:
    contrast = analysis.contrasts[label]
    pair = analysis.comparisons[label]
    if min(len(pair.rest), len(pair.rows)) < FEWEST_BEATS:
        why = f"The phase or its rest has fewer than {FEWEST_BEATS} accepted beats."
        yield from ((measure, why) for measure in _of_kind("change"))
        return
    task, rest = analysis.autonomic.get(label), _at_rest(analysis, accepted, pair.rest)
    for measure in _of_kind("change"):
        name = measure.source
        if found := contrast.changes.get(_IN_A_CONTRAST.get(name, name)):
            if found.withheld:
                yield measure, f"{found.withheld[0].upper()}{found.withheld[1:]}."
            elif measure.unit != "%":
                yield measure, found.change
            elif found.rest > 0:
                yield measure, 100 * found.change / found.rest
        elif "autonomic" in measure.family:
            if task and rest:
                after, before = getattr(task, name), getattr(rest, name)
                yield measure, after.withheld or before.withheld or after.value - before.value
        elif name == "pwv_m_s":
            # From the transit time's change, which is corrected for the estimator's bias.
            transit = contrast.changes["transit_ms"]
            ms = np.array([transit.rest, transit.rest + transit.change])
            if analysis.distance_cm and accepted[name].notna().any() and ms.min() > 0:
                yield measure, float(np.diff(10 * analysis.distance_cm / ms)[0])
        else:
            sides = [accepted[name].iloc[rows] for rows in (pair.rest, pair.rows)]
            if all(math.isfinite(_usual(side)) for side in sides):
                means = [winsorize(side.dropna().to_numpy()).mean() for side in sides]
                yield measure, float(means[1] - means[0])


def _at_rest(analysis: Analysis, accepted: pd.DataFrame, rest: Ints) -> Autonomic | None:
    """Of the rest that a phase is compared with. A later one of its label may be recovery."""
    label_of = accepted["phase"].to_numpy()
    if np.array_equal(np.flatnonzero(label_of == label_of[rest[0]]), rest):
        return analysis.autonomic.get(label_of[rest[0]])
    onset_s, length_s = accepted[["onset_s", "duration_s"]].to_numpy().T
    breaks = (np.diff(rest) > 1) | (np.diff(onset_s[rest]) > _LONGEST_GAP_S)
    stretches = tuple(
        Event(
            onset_s=onset_s[rows[0]],
            duration_s=onset_s[rows[-1]] + length_s[rows[-1]] - onset_s[rows[0]],
            label="rest",
        )
        for rows in np.split(rest, np.flatnonzero(breaks) + 1)
    )
    strains_s = [(each.start_s, each.end_s) for each in analysis.manoeuvres.valsalva]
    return measure_phases(analysis.manoeuvres.tachogram, stretches, strains_s).get("rest")


def _manoeuvres(analysis: Analysis) -> Iterator[tuple[str, Row]]:
    """Each manoeuvre goes with the phase at its middle. Several in one phase give their mean."""
    found = analysis.manoeuvres
    for family in ("valsalva", "cold_pressor", "standing"):
        tasks = getattr(found, family)
        sources = {m.column: m.source for m in MEASURES.values() if m.family == family}
        table = pd.DataFrame([attrgetter(*sources.values())(t) for t in tasks], columns=[*sources])
        middles_s = np.array([(task.start_s + task.end_s) / 2 for task in tasks])
        for label, own in table.groupby(phase_at(analysis.phases, middles_s)):
            count = {"valsalva_count": len(own)} if family == "valsalva" else {}
            yield label, own.mean().to_dict() | count
    if math.isfinite(slope := found.rest.baroreflex_ms_per_mmhg):
        rests = analysis.baseline or [p for p in analysis.phases if is_rest(p.label)]
        label = rests[0].label if rests and found.rest.tagged else ""
        yield label, {"rest_baroreflex_ms_per_mmhg": float(slope)}


def _sensors(analysis: Analysis) -> str:
    if analysis.holds:
        return "cuff rig"
    return " to ".join(c.unit or "a.u." for c in (analysis.proximal, analysis.distal) if c)
