"""Events from a channel that holds trigger codes."""

import re
from pathlib import Path

import numpy as np

from cuffwave._input import warn
from cuffwave._numerics import Floats
from cuffwave.sessions import Channel, Event

_NAME = re.compile(r"status|trig(ger)?s?|sti ?014", re.I)
_FEW = 20
_MAX_RATE_HZ = 20.0
# Noise comes in bursts; an experiment's triggers seldom follow each other this closely.
_CLOSE_S, _MAX_CLOSE_SHARE = 0.05, 0.05
_RESTING_SHARE = 0.75
CODE_SLACK = 0.05  # what scaling to 16 bits and back leaves of a whole number


def is_trigger_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def find_events(path: Path, channel: Channel, *, is_digital: bool) -> tuple[Event, ...] | None:
    """A marker at each change to a code other than the resting one; None if it holds no codes.

    `is_digital` says that the format itself makes it a trigger channel, and not only its name.
    """
    rows = np.flatnonzero(~np.isnan(channel.samples))
    codes = np.rint(channel.samples[rows])
    resting = _resting_code(codes)
    begins = np.diff(codes, prepend=0 if resting == 0 else codes[0]) != 0
    onsets = np.flatnonzero(begins & (codes != resting))
    onsets_s = rows[onsets] / channel.rate_hz
    is_noise = len(onsets) > max(_FEW, _MAX_RATE_HZ * channel.duration_s)
    if not is_digital:
        close = np.sum(np.diff(onsets_s) < max(_CLOSE_S, 2.5 / channel.rate_hz))
        is_noise |= bool(close > max(_FEW, _MAX_CLOSE_SHARE * len(onsets)))
        is_noise |= bool(np.abs(channel.samples[rows] - codes).max() > CODE_SLACK)
        is_noise |= bool(codes.min() < 0)
    if is_noise:
        warn(path, f"channel {channel.name!r} holds no clean codes, and gives no events.")
        return None
    return tuple(
        Event(onset_s=float(onset_s), label=str(int(code)))
        for onset_s, code in zip(onsets_s, codes[onsets], strict=True)
    )


def _resting_code(codes: Floats) -> float:
    """Inputs with nothing connected read as ones, so it need not be 0. NaN if none rests."""
    values, counts = np.unique(codes, return_counts=True)
    if values[0] != 0 and counts.max() >= _RESTING_SHARE * len(codes):
        return float(values[counts.argmax()])
    always_set = np.bitwise_and.reduce(values.clip(0, 2**62).astype(np.int64))
    return float(values[0]) if values[0] == always_set else np.nan
