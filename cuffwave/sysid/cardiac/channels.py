"""Choosing the channels, and preparing each pulse channel for analysis."""

from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np

from cuffwave._blocks import map_blocks, pick
from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.sessions import Channel, Session, name_key
from cuffwave.signals.faults import Faults, find_faults
from cuffwave.signals.gaps import count_known, extremes, meets
from cuffwave.signals.pulses import FASTEST_BPM, RATE_HZ, Pulse, smooth_pulse
from cuffwave.signals.units import mmhg_per_unit

Inverted = Literal["auto", "none", "proximal", "distal", "both"]

_SHORTEST_RECORD_S = 3.0
_LEVEL_STRIDE = 7  # samples of the smooth pulse; so few still tell its level
_OTHER_NAMES = {"ecg": ("ekg",), "breathing": ("resp", "respiration", "rsp")}


def choose(session: Session, role: str, name: str | None) -> Channel | None:
    """The channel that was named; or else the one with this role, or with it for a name."""
    if name is not None:
        return session.channel(name)
    names = (role, *_OTHER_NAMES.get(role, ()))
    found = session.with_role(role) or [c for c in session.channels if name_key(c.name) in names]
    return found[0] if len(found) == 1 else None


def require(session: Session, role: str, name: str | None) -> Channel:
    channel = choose(session, role, name)
    if channel is None:
        raise InputError(
            f"{session.source or 'The session'} does not say which channel is the {role} pulse. "
            f"Give --{role} with one of: {', '.join(c.name for c in session.channels)}."
        )
    return channel


@dataclass(frozen=True, slots=True, eq=False)
class Site:
    """One pulse channel, the right way up, and what was found in it."""

    channel: Channel
    pulse: Pulse
    upstrokes_s: Floats
    faults: Faults
    inverted: bool
    polarity_unsure: bool
    excluded_s: Floats = field(default_factory=lambda: np.empty((0, 2)))  # among its gaps

    def is_pressure(self) -> bool:
        """Whether this is blood pressure in mmHg: by its unit, if it has one, and by its level."""
        if mmhg_per_unit(self.channel.unit) != 1 or self.inverted:
            return False
        rows = np.arange(0, len(self.pulse.smooth), _LEVEL_STRIDE)
        # The line that bridges an excluded stretch has no pulse.
        rows = rows[~meets(self.excluded_s, rows / RATE_HZ, rows / RATE_HZ)]
        low, high = np.percentile(pick(self.pulse.smooth, rows), (10, 95))
        return bool(20 < low < 160 and high - low > 10 and high < 320)


def prepare_site(channel: Channel, inverted: bool | None) -> Site:
    """Prepare a channel. Its polarity is detected unless `inverted` gives it."""
    known = count_known(channel.samples)
    _require_signal(channel, known)
    pulse = smooth_pulse(channel.samples, channel.rate_hz)
    _require_countable(channel, pulse, known)
    unsure = False
    if inverted is None:
        uprightness = pulse.uprightness
        inverted, unsure = uprightness < -0.05, abs(uprightness) < 0.2
    if inverted:
        channel, pulse = scaled(channel, -1.0), pulse.turned_over()
    upstrokes_s = pulse.upstrokes_s()
    if len(upstrokes_s) < 3 or not pulse.repeats(upstrokes_s):
        raise InputError(
            f"no pulse was found in {channel.name!r}, read at {channel.rate_hz:g} Hz. Check "
            "that it is a pressure or pulse channel, and that this rate is right."
        )
    faults = find_faults(channel.samples, channel.rate_hz)
    return Site(channel, pulse, upstrokes_s, faults, inverted, unsure)


def scaled(channel: Channel, factor: float) -> Channel:
    return replace(channel, samples=map_blocks(lambda part: factor * part, channel.samples))


def _require_signal(channel: Channel, known: int) -> None:
    if known < _SHORTEST_RECORD_S * channel.rate_hz:
        raise InputError(
            f"{channel.name!r} holds {known / channel.rate_hz:.1f} s of samples, too short "
            f"to find beats in. Use a recording of at least {_SHORTEST_RECORD_S:g} s."
        )
    if np.ptp(extremes(channel.samples)) == 0:
        raise InputError(
            f"{channel.name!r} is flat, so it has no beats. Check its sensor, or choose another "
            "channel."
        )


def _require_countable(channel: Channel, pulse: Pulse, known: int) -> None:
    rates_bpm = pulse.fast_rates_bpm
    fast_bpm = rates_bpm[rates_bpm > 0]
    if len(fast_bpm) > 0.5 * len(rates_bpm) * known / len(channel.samples):
        raise InputError(
            f"the pulse in {channel.name!r} repeats at {np.median(fast_bpm):.0f} bpm, and the "
            f"limit is a heart rate of {FASTEST_BPM:g} bpm. If this is a person, the sampling rate "
            f"of {channel.rate_hz:g} Hz is wrong: check --rate. The analysis is made for human "
            "hearts, and cannot read a rat's or a mouse's."
        )


def is_inverted(role: str, inverted: Inverted) -> bool | None:
    if inverted not in get_args(Inverted):
        raise InputError(
            f"--inverted cannot be {inverted!r}. Choose one of: {', '.join(get_args(Inverted))}."
        )
    return None if inverted == "auto" else inverted in (role, "both")
