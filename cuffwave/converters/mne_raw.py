"""Channels and events as MNE-Python's Raw, and back."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from cuffwave._channels import (
    ELECTRICAL_ROLES,
    LOST_SAMPLES,
    Channel,
    Event,
    SessionFields,
    gap_events,
)
from cuffwave._errors import InputError, require_extra

_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "μV": 1e-6, "uV": 1e-6, "nV": 1e-9}
_MARK = "cuffwave "  # starts the description, which holds the units and roles


def to_mne(
    channels: Sequence[Channel], events: Sequence[Event], subject: str, started: datetime | None
) -> Any:
    require_extra("formats", "mne", "to_mne needs MNE-Python")
    import mne

    if len({channel.rate_hz for channel in channels}) != 1:
        rates = ", ".join(f"{c.name} ({c.rate_hz:g} Hz)" for c in channels) or "none"
        raise InputError(
            f"MNE needs channels of one rate, and these are: {rates}. Choose some with "
            "to_mne(channels=[...])."
        )
    samples = np.full((len(channels), max(len(c.samples) for c in channels)), np.nan)
    for row, channel in zip(samples, channels, strict=True):
        row[: len(channel.samples)] = channel.samples * _VOLTS.get(channel.unit, 1.0)
    kinds = [
        c.role if c.role in ELECTRICAL_ROLES and c.unit in _VOLTS else "misc" for c in channels
    ]
    info = mne.create_info([c.name for c in channels], channels[0].rate_hz, kinds)
    info["description"] = _MARK + json.dumps({c.name: [c.unit, c.role] for c in channels})
    if subject:
        info["subject_info"] = {"his_id": subject}
    raw = mne.io.RawArray(samples, info, verbose="error")
    if started:
        raw.set_meas_date(
            started.astimezone(UTC) if started.tzinfo else started.replace(tzinfo=UTC)
        )
    events = [*events, *gap_events(channels, max(c.duration_s for c in channels))]
    if events:  # set_annotations would drop those outside the recording
        raw.annotations.append(
            [e.onset_s for e in events], [e.duration_s for e in events], [e.label for e in events]
        )
    return raw


def from_mne(raw: Any) -> SessionFields:
    from mne.io.constants import FIFF

    description = raw.info["description"] or ""
    own = json.loads(description[len(_MARK) :]) if description.startswith(_MARK + "{") else {}
    units = {FIFF.FIFF_UNIT_V: "V", FIFF.FIFF_UNIT_T: "T", FIFF.FIFF_UNIT_T_M: "T/m"}
    channels = []
    for facts, kind, row in zip(
        raw.info["chs"], raw.get_channel_types(), raw.get_data(), strict=True
    ):
        name = facts["ch_name"]
        stated = "" if kind == "stim" else units.get(facts["unit"], "")
        unit, role = own.get(name, (stated, kind if kind in ELECTRICAL_ROLES else ""))
        samples = row / _VOLTS.get(unit, 1.0)
        channels.append(
            Channel(name=name, samples=samples, rate_hz=raw.info["sfreq"], unit=unit, role=role)
        )
    events = (
        Event(
            onset_s=float(note["onset"] - raw.first_time),
            duration_s=float(np.nan_to_num(note["duration"])),
            label=str(note["description"]),
        )
        for note in raw.annotations
        if not (own and note["description"] == LOST_SAMPLES)
    )
    started = raw.info["meas_date"]
    return SessionFields(
        channels=tuple(channels),
        events=tuple(events),
        subject=(raw.info["subject_info"] or {}).get("his_id", ""),
        started=started and started + timedelta(seconds=raw.first_time),
    )
