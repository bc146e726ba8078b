"""summary.json and responses.h5, for other programs to read. The page quotes the same figures."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave._blocks import blocks
from cuffwave._version import __version__
from cuffwave.reports.vascular.autonomic import autonomic_summary
from cuffwave.reports.vascular.edits import edits_summary
from cuffwave.reports.vascular.marks import duration_s, gain_unit, impulse_unit
from cuffwave.reports.vascular.verdict import verdict
from cuffwave.sessions.hdf5_writer import new_hdf5_file
from cuffwave.sysid import Analysis

Summary = dict[str, Any]

SUMMARY_VERSION = 1
_MEASURES = [
    "transit_ms",
    "transit_raw_ms",
    "transit_se_ms",
    "foot_to_foot_ms",
    "pwv_m_s",
    "peak_gain",
    "resonance_hz",
    "reflection",
    "tube_transit_ms",
    "tube_reflection",
    "proximal_arrival_ms",
    "distal_arrival_ms",
    "fit_percent",
    "next_fit_percent",
    "heart_rate_bpm",
    "proximal_systolic",
    "proximal_diastolic",
    "proximal_mean",
    "distal_systolic",
    "distal_diastolic",
]
RESPONSES_VERSION = 1


def summarise(analysis: Analysis) -> Summary:
    beats, alignment, holds = analysis.beats, analysis.alignment, analysis.holds
    channels = {"proximal": analysis.proximal, "distal": analysis.distal, "ecg": analysis.ecg}
    channels |= {"breathing": analysis.breathing} if analysis.breathing else {}
    labels = dict.fromkeys(phase.label for phase in analysis.phases if phase.label)
    rows = beats.groupby("phase").indices
    return {
        "format_version": SUMMARY_VERSION,
        "cuffwave_version": __version__,
        "source": Path(analysis.source).name,  # reports are passed on; folders may name people
        "subject": analysis.subject,
        "duration_s": duration_s(analysis),
        "channels": {
            role: channel
            and {"name": channel.name, "unit": channel.unit, "rate_hz": channel.rate_hz}
            for role, channel in channels.items()
        },
        **_describe(beats),
        "phases": {label: _describe(beats.iloc[rows.get(label, [])]) for label in labels},
        "contrasts": {
            label: {
                **_without_arrays(contrast, "changes", "impulse_change", "impulse_margin"),
                **{name: asdict(change) for name, change in contrast.changes.items()},
            }
            for label, contrast in analysis.contrasts.items()
        },
        "variation": {
            label: _without_arrays(found, "impulse_sd", "impulse_floor")
            for label, found in analysis.variation.items()
        },
        "instrument": [
            {"kind": each.kind, "corrected": each.corrected, **each.figures, "text": each.text}
            for each in analysis.instrument
        ],
        "pressure_dependence": analysis.pressure_dependence
        and asdict(analysis.pressure_dependence),
        "rhythm": [asdict(each) for each in analysis.rhythm],
        "valsalva": [asdict(each) for each in analysis.manoeuvres.valsalva],
        "doubtful_valsalva": [asdict(each) for each in analysis.manoeuvres.doubtful_valsalva],
        "cold_pressor": [asdict(each) for each in analysis.manoeuvres.cold_pressor],
        "rest": asdict(analysis.manoeuvres.rest),
        "standing": [asdict(each) for each in analysis.manoeuvres.standing],
        "autonomic": autonomic_summary(analysis.autonomic),
        "is_pressure": analysis.is_pressure,
        "distance_cm": analysis.distance_cm,
        "alignment": {
            **asdict(alignment),
            "instrument_delay": alignment.instrument_delay,
            "distal_leads": alignment.distal_leads,
        },
        "holds": holds
        and [
            {"start_s": start_s, "end_s": end_s, "cuff_mmhg": mmhg}
            for (start_s, end_s), mmhg in zip(holds.spans_s, holds.mmhg, strict=True)
        ],
        "edits": edits_summary(analysis),
        "verdict": asdict(verdict(analysis)),
        "warnings": analysis.warnings,
        "settings": asdict(analysis.settings),
    }


def _without_arrays(result: Any, *left_out: str) -> Summary:
    return {f.name: getattr(result, f.name) for f in fields(result) if f.name not in left_out}


def _describe(beats: pd.DataFrame) -> Summary:
    """Counts of these beats, and the medians and quartiles of the accepted ones."""
    accepted = beats["accepted"]
    reasons = beats.loc[~accepted, "reject_reason"].value_counts()
    quartiles = beats.loc[accepted, _MEASURES].quantile([0.25, 0.5, 0.75])
    return {
        "beats": len(beats),
        "accepted": int(accepted.sum()),
        "rejections": reasons.to_dict(),
        "white_residual_share": (beats.loc[accepted, "whiteness_p"].dropna() > 0.05).mean(),
        "median": quartiles.loc[0.5].to_dict(),
        "quartiles": quartiles.loc[[0.25, 0.75]].to_dict("list"),
    }


def write_responses(analysis: Analysis, path: Path) -> None:
    units = {
        "onset_s": "s",
        "lag_s": "s",
        "impulse": impulse_unit(analysis),
        "impulse_se": impulse_unit(analysis),
        "impulse_smooth": impulse_unit(analysis),
        "frequency_hz": "Hz",
        "frequency_response": gain_unit(analysis),
        "frequency_response_se": gain_unit(analysis),
        "a": "1",
        "b": gain_unit(analysis),
    }
    with new_hdf5_file(path) as file:
        file.attrs.update(
            format="cuffwave-responses",
            format_version=RESPONSES_VERSION,
            cuffwave_version=__version__,
            fit_rate_hz=analysis.settings.fit_rate_hz,
            shift_s=analysis.alignment.shift_s,  # the delay that a and b leave out
        )
        for name, unit in units.items():
            values = getattr(analysis.responses, name)
            dataset = file.create_dataset(name, values.shape, values.dtype)
            for rows in blocks(len(values), values[:1].size) if values.size else ():
                dataset[rows] = values[rows]
            dataset.attrs["unit"] = unit.replace("\0", "")
