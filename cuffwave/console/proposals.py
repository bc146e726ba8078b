"""What a recording is probably for, and which channel has which role. A person confirms it."""

import re

from cuffwave.sessions import Channel, Session
from cuffwave.signals.electrodes import electrodes_of
from cuffwave.signals.units import mmhg_per_unit

_NAMES = {
    "ecg": r"e[ck]g|^(ml)?(i|ii|iii)$|^av[rlf]$|^v[1-6]?$|^mcl\d?$|^lead\b",
    "breathing": r"resp|^rsp|breath",
    "proximal": r"prox|carotid|aort|brachial|upper|^i?a?bp\b|^art\b|arterial|blood.?pressure",
    "distal": r"dist|femoral|radial|wrist|ankle|lower|pleth|ppg|puls",
}
_NO_ARTERY = re.compile(r"emg|eeg|cuff|mouth|cvp|icp|pap|co2|mean|sys|dia|map|rate", re.IGNORECASE)


def propose_roles(session: Session) -> dict[str, str]:
    """The channel for each role of a vascular analysis: by its role, its name or its unit."""
    chosen = {role: found[0].name for role in _NAMES if (found := session.with_role(role))}
    free = [channel for channel in session.channels if not channel.role]
    for role, pattern in _NAMES.items():
        named = [c for c in free if re.search(pattern, c.name.replace("_", " "), re.IGNORECASE)]
        if role in ("proximal", "distal"):
            named += filter(_is_pressure, free) if role == "proximal" else ()
            named = [channel for channel in named if _may_be_a_pulse(channel)]
        if named and role not in chosen:
            chosen[role] = named[0].name
            free.remove(named[0])
    if "distal" in chosen and "proximal" not in chosen:  # one pulse alone counts as the proximal
        chosen["proximal"] = chosen.pop("distal")
    return chosen


def propose_analysis(session: Session) -> str:
    """vascular, emg or eeg; or "" if nothing tells."""
    names = [channel.name for channel in session.channels]
    if "proximal" in propose_roles(session):
        return "vascular"
    has_emg = bool(session.with_role("emg")) or any("emg" in name.casefold() for name in names)
    has_eeg = bool(session.with_role("eeg")) or {"C3", "C4"} <= set(electrodes_of(names))
    if has_emg and has_eeg:  # by what was cued
        return "eeg" if {"left", "right"} <= {event.label for event in session.events} else "emg"
    return "emg" if has_emg else "eeg" if has_eeg else ""


def _may_be_a_pulse(channel: Channel) -> bool:
    """Muscles have the arteries' names too, as brachialis, but their signals are in µV."""
    return not _NO_ARTERY.search(channel.name) and channel.unit not in ("µV", "μV", "uV")


def _is_pressure(channel: Channel) -> bool:
    return bool(channel.unit and mmhg_per_unit(channel.unit))
