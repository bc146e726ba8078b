"""What was done to one recording, as plain data: the source of a report's methods and provenance.

It is small, so that a study can keep one for each recording.
"""

import hashlib
import math
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from cuffwave._blocks import blocks
from cuffwave._ownership import events_checksum, rows_checksum
from cuffwave.sysid.autonomic.beat_tables import BeatAnalysis
from cuffwave.sysid.result import Analysis

Account = dict[str, Any]


def account_of(analysis: Analysis | BeatAnalysis) -> Account:
    """A key that does not apply is missing, or empty."""
    measured = {
        name
        for phase in analysis.autonomic.values()
        for name, estimate in phase.estimates().items()
        if math.isfinite(estimate.value)
    }
    edits = [each for each in analysis.edits if not each.from_event]
    rows = ((e.edit.onset_s, e.edit.duration_s, e.edit.action, e.edit.label) for e in edits)
    checksums = {
        "events_sha256": events_checksum(analysis.events),
        "edits_sha256": rows_checksum(rows) if edits else None,
    }
    shared = {
        "checksums": checksums,
        "edits": dict(Counter(each.edit.action for each in edits if each.matched)),
        "bad_events": sum(bool(each.from_event and each.matched) for each in analysis.edits),
        "excluded_s": float(sum(stop - start for start, stop in analysis.excluded_s)),
        "beats": len(analysis.beats),
        "autonomic": sorted(measured),
        "rhythm": sorted({stretch.kind for stretch in analysis.rhythm}),
    }
    if isinstance(analysis, Analysis):
        checksums["signals_sha256"] = _signals_checksum(analysis)
        return shared | _of_waveforms(analysis)
    return shared | {
        "monitor": analysis.monitor,
        "standing": len(analysis.standing),
        "settings": {},
    }


def _of_waveforms(analysis: Analysis) -> Account:
    beats, found = analysis.beats, analysis.manoeuvres
    tested = {
        name
        for contrast in analysis.contrasts.values()
        for name, change in contrast.changes.items()
        if math.isfinite(change.p_value)
    }
    return {
        "settings": _settings(analysis),
        "is_pressure": bool(analysis.is_pressure),
        "holds": len(analysis.holds.mmhg) if analysis.holds else 0,
        "instrument_delay": bool(analysis.alignment.instrument_delay),
        "instrument": [[each.kind, bool(each.corrected)] for each in analysis.instrument],
        "accepted": int(beats["accepted"].sum()),
        "rejections": dict(Counter(beats.loc[~beats["accepted"], "reject_reason"])),
        "columns": [name for name in beats if beats[name].notna().any()],
        "tested": sorted(tested),
        "against": sorted({c.against for c in analysis.contrasts.values() if c.changes}),
        "variation": any(math.isfinite(each.p_value) for each in analysis.variation.values()),
        "pressure_dependence": analysis.pressure_dependence is not None,
        "valsalva": [each.timed_by for each in found.valsalva],
        "valsalva_ratio": any(math.isfinite(each.ratio) for each in found.valsalva),
        "valsalva_phases": any(math.isfinite(each.phase_1.time_s) for each in found.valsalva),
        "cold_pressor": len(found.cold_pressor),
        "standing": len(found.standing),
    }


def _settings(analysis: Analysis) -> dict[str, Any]:
    alignment = analysis.alignment
    channels = {
        role: getattr(analysis, role) for role in ("proximal", "distal", "ecg", "breathing")
    }
    turned = {"proximal": alignment.proximal_inverted, "distal": alignment.distal_inverted}
    chosen = asdict(analysis.settings)
    return {
        **{name: list(each) if isinstance(each, tuple) else each for name, each in chosen.items()},
        "channels": {
            role: {"name": channel.name, "unit": channel.unit, "rate_hz": float(channel.rate_hz)}
            for role, channel in channels.items()
            if channel
        },
        "inverted": [role for role, is_turned in turned.items() if is_turned],
        "lag_ms": 1000 * float(alignment.lag_s) if analysis.distal else None,
        "distance_cm": analysis.distance_cm,
    }


def _signals_checksum(analysis: Analysis) -> str:
    """Of the samples as analysed, which a session made in Python has in no file."""
    digest = hashlib.sha256()
    channels = analysis.proximal, analysis.distal, analysis.ecg, analysis.breathing
    for channel in filter(None, channels):
        for block in blocks(len(channel.samples)):
            digest.update(np.ascontiguousarray(channel.samples[block], "<f8").data)
    return digest.hexdigest()
