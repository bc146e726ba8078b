"""A recording in memory: channels, events and what is known about how it was made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from cuffwave._channels import Channel, Event, name_key
from cuffwave._errors import InputError
from cuffwave._notebook import card

if TYPE_CHECKING:
    import pandas as pd

Outcome = Literal["finished", "aborted", "failed", "recovered"]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Session:
    """A recording. All channels start at time zero; events are kept in order of onset.

    Parameters
    ----------
    channels : sequence of Channel
        Each has its own name, and may have its own rate.
    events : sequence of Event
        Phases, trials and markers.
    subject : str
        The subject's code.
    started : datetime, optional
        When the first sample was taken.
    protocol : str
        The text of the protocol file that was run.
    devices : sequence of mapping
        Each device's identity and settings, in values that JSON can hold.
    outcome : {"finished", "aborted", "failed", "recovered"}, optional
        How the recording ended. None if cuffwave did not make it.
    outcome_cause : str
        Why it did not finish.
    source : str
        The file that it was read from, for messages. It is not stored.
    inputs : sequence of Path
        Every file that was read for it. No output may replace these. They are not stored.

    Attributes
    ----------
    duration_s : float
        That of the longest channel.

    Methods
    -------
    channel, with_role
        Find channels.
    to_pandas, from_pandas, to_mne, from_mne
        Convert to and from other libraries.

    Examples
    --------
    >>> from cuffwave import Channel, Event
    >>> session = Session(
    ...     channels=[Channel(name="ABP", samples=np.full(500, 90.0), rate_hz=100, unit="mmHg")],
    ...     events=[Event(onset_s=0, duration_s=5, label="rest")],
    ... )
    >>> session.duration_s, session.channel("abp").unit
    (5.0, 'mmHg')
    >>> session.to_pandas().shape
    (500, 1)
    """

    channels: tuple[Channel, ...]
    events: tuple[Event, ...] = ()
    subject: str = ""
    started: datetime | None = None
    protocol: str = field(default="", repr=False)
    devices: tuple[Mapping[str, Any], ...] = ()
    outcome: Outcome | None = None
    outcome_cause: str = ""
    source: str = ""
    inputs: tuple[Path, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "events", tuple(sorted(self.events, key=lambda e: e.onset_s)))
        object.__setattr__(self, "devices", tuple(self.devices))
        names = [channel.name for channel in self.channels]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"Two channels are named {twice!r}. Give each its own name.")

    @property
    def duration_s(self) -> float:
        return max((channel.duration_s for channel in self.channels), default=0.0)

    def _repr_html_(self) -> str:
        facts = {"Subject": self.subject, "Started": self.started, "Duration (s)": self.duration_s}
        channels = [
            {"Name": c.name, "Role": c.role, "Unit": c.unit, "Rate (Hz)": c.rate_hz}
            for c in self.channels
        ]
        events = [
            {"Label": e.label, "Onset (s)": e.onset_s, "Duration (s)": e.duration_s}
            for e in self.events
        ]
        return card(
            self.source or "Session",
            facts | {"Outcome": self.outcome},
            {"Channels": channels, "Events": events},
            filter(None, [self.outcome_cause]),
        )

    def channel(self, name: str) -> Channel:
        """The channel of that name, whatever its case and padding.

        Parameters
        ----------
        name : str
            The channel's name.

        Returns
        -------
        Channel

        Raises
        ------
        InputError
            If no channel or several have it. The message lists the names.
        """
        matches = [channel for channel in self.channels if channel.name == name] or [
            channel for channel in self.channels if name_key(channel.name) == name_key(name)
        ]
        if len(matches) == 1:
            return matches[0]
        problem = "several channels like" if matches else "no channel"
        raise InputError(
            f"{self.source or 'The session'} has {problem} {name!r}. "
            f"Choose one of: {', '.join(channel.name for channel in self.channels)}."
        )

    def with_role(self, role: str) -> tuple[Channel, ...]:
        """The channels that have this role.

        Parameters
        ----------
        role : str
            Such as "proximal" or "ecg".

        Returns
        -------
        tuple of Channel
            In the session's order.
        """
        return tuple(channel for channel in self.channels if channel.role == role)

    def to_pandas(self) -> "pd.DataFrame":
        """The samples as a table.

        Returns
        -------
        pandas.DataFrame
            A column for each channel over `time_s`. Units, rates and events are in its `attrs`.
        """
        from cuffwave.converters.dataframe import to_pandas

        return to_pandas(self.channels, self.events, self.subject, self.started)

    @staticmethod
    def from_pandas(frame: "pd.DataFrame", *, rate_hz: float | None = None) -> "Session":
        """Read a table as a file would be read.

        Parameters
        ----------
        frame : pandas.DataFrame
            A column for each channel. Its time may be in the index or in a column.
        rate_hz : float, optional
            The sampling rate, for a table without times.

        Returns
        -------
        Session
        """
        from cuffwave.converters.dataframe import from_pandas

        return Session(**from_pandas(frame, rate_hz))

    def to_mne(self, channels: Sequence[str] | None = None) -> Any:
        """The recording for MNE-Python.

        Parameters
        ----------
        channels : sequence of str, optional
            Their names; all by default. They must share a rate.

        Returns
        -------
        mne.io.Raw
            With the events as annotations.
        """
        from cuffwave.converters.mne_raw import to_mne

        chosen = self.channels if channels is None else [self.channel(name) for name in channels]
        return to_mne(chosen, self.events, self.subject, self.started)

    @staticmethod
    def from_mne(raw: Any) -> "Session":
        """A recording from MNE-Python.

        Parameters
        ----------
        raw : mne.io.Raw
            Its annotations become events.

        Returns
        -------
        Session
        """
        from cuffwave.converters.mne_raw import from_mne

        return Session(**from_mne(raw))
