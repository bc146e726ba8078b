"""Channels and events. They lie below `Session`, so that its converters need not import it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NotRequired, TypedDict

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, Ints

LOST_SAMPLES = "BAD_lost_samples"  # MNE leaves out what is annotated as BAD
ELECTRICAL_ROLES = ("eeg", "emg", "ecg", "eog")  # other programs' channel types have these names
_MAX_SPANS = 1000


def name_key(name: str) -> str:
    """The form in which channel names are compared: no case, no padding."""
    return " ".join(name.replace("\0", " ").split()).strip(". ").casefold()


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Channel:
    """One signal. Sample n was taken at n / rate_hz seconds; a lost sample is NaN.

    Parameters
    ----------
    name : str
        Unique within its session.
    samples : array_like, shape (n_samples,)
        Held as an array of 64-bit floats. On Linux, hours of samples that were read from a session
        or an EDF file are mapped from a temporary file, and take memory only where they are used.
    rate_hz : float
        The sampling rate.
    unit : str
        Such as "mmHg" or "µV".
    role : str
        What analyses take the channel for, such as "proximal", "distal" or "ecg".

    Attributes
    ----------
    duration_s : float
        The number of samples over the rate.
    time_s : ndarray, shape (n_samples,)
        When each sample was taken.

    Examples
    --------
    >>> pressure = Channel(name="ABP", samples=[80, 120, np.nan, 90], rate_hz=2, unit="mmHg")
    >>> pressure.duration_s, pressure.time_s
    (2.0, array([0. , 0.5, 1. , 1.5]))
    """

    name: str
    samples: Floats = field(repr=False)
    rate_hz: float
    unit: str = ""
    role: str = ""

    def __post_init__(self) -> None:
        samples = np.asarray(self.samples, dtype=np.float64)
        if samples.ndim != 1:
            raise InputError(
                f"Channel {self.name!r} has samples of shape {samples.shape}. "
                "Give each channel a one-dimensional array."
            )
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise InputError(
                f"Channel {self.name!r} has a rate of {self.rate_hz} Hz. Give a positive rate."
            )
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "rate_hz", float(self.rate_hz))

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.samples), dtype=np.float64) / self.rate_hz


@dataclass(frozen=True, slots=True, kw_only=True, order=True)
class Event:
    """A protocol phase, a trial or, with no duration, a marker.

    Parameters
    ----------
    onset_s : float
        Counted from the session's first sample.
    duration_s : float
        Zero or more.
    label : str
        The name of the phase, motion or marker.

    Attributes
    ----------
    end_s : float
        The onset plus the duration.

    Examples
    --------
    >>> Event(onset_s=60.0, duration_s=15.0, label="valsalva").end_s
    75.0
    """

    onset_s: float
    duration_s: float = 0.0
    label: str

    def __post_init__(self) -> None:
        if not (math.isfinite(self.onset_s + self.duration_s) and self.duration_s >= 0):
            raise InputError(
                f"Event {self.label!r} has onset {self.onset_s} s and duration "
                f"{self.duration_s} s. Give finite times and a duration of zero or more."
            )

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


class SessionFields(TypedDict):
    """What a converter finds, as keywords of `Session`."""

    channels: tuple[Channel, ...]
    events: tuple[Event, ...]
    subject: NotRequired[str]
    started: NotRequired[datetime | None]


def rate_from_step(step_s: float) -> float:
    """In Hz, without the rounding error of the division."""
    return float(f"{1 / step_s:.12g}")


def scatter(values: Floats, positions: Ints, length: int) -> Floats:
    """`length` samples that are NaN but at the positions, which rise."""
    if len(values) == length:
        return np.require(values, requirements=("C", "W"))
    samples = np.full(length, np.nan)
    samples[positions] = values
    return samples


def gap_events(channels: Sequence[Channel], end_s: float) -> list[Event]:
    """When any channel has no sample, up to `end_s`. The closest spans merge if there are many."""
    found = [np.empty((0, 2))]
    for channel in channels:
        edges = np.flatnonzero(np.diff(~np.isfinite(channel.samples), prepend=False, append=False))
        found.append(edges.reshape(-1, 2) / channel.rate_hz)
        if (end_s - channel.duration_s) * channel.rate_hz > 0.5:
            found.append(np.array([[channel.duration_s, end_s]]))
    spans = np.concatenate(found)
    if not len(spans):
        return []
    starts_s, ends_s = np.sort(spans, axis=0).T
    between_s = starts_s[1:] - ends_s[:-1]
    widest = np.argsort(-between_s, kind="stable")[: _MAX_SPANS - 1]
    breaks = np.sort(widest[between_s[widest] > 0])
    return [
        Event(
            onset_s=float(start_s), duration_s=round(float(stop_s - start_s), 9), label=LOST_SAMPLES
        )
        for start_s, stop_s in zip(
            starts_s[np.r_[0, breaks + 1]], ends_s[np.r_[breaks, -1]], strict=True
        )
    ]
