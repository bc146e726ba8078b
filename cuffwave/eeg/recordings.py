"""A person's labelled recordings: their checks, and the form in which a model stores them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._people import file_name
from cuffwave.eeg.channels import (
    HAND_AREAS,
    drop_dead_channels,
    has_signal,
    rows_named,
    standardise_channels,
)
from cuffwave.eeg.filters import band_covariances
from cuffwave.eeg.settings import STEP_S, WINDOW_S, Settings
from cuffwave.eeg.trials import select_trials
from cuffwave.learning.people import find_duplicates
from cuffwave.learning.recordings import Recording, name_of
from cuffwave.learning.windows import Windowing
from cuffwave.sessions import Channel, Event, Session
from cuffwave.signals.electrodes import electrode_of

_DOUBTFUL_GAIN, _WRONG_GAIN = 2.0, 10.0


def prepare_sessions(sessions: Sequence[Session], settings: Settings) -> list[Session]:
    """With standard names and labels, and without dead channels."""
    ready = []
    for session in sessions:
        named = standardise_channels(session, settings.exclude)
        ready.append(select_trials(drop_dead_channels(named), settings))
        alive = {channel.name for channel in ready[-1].channels}
        if dead := [channel.name for channel in named.channels if channel.name not in alive]:
            warn(name_of(session), f"left out, being mostly flat or lost: {', '.join(dead)}.")
    return ready


def require_known(names: Iterable[str], sessions: Sequence[Session]) -> None:
    for name in names:
        if not any(rows_named(each.channels, name) for each in sessions):
            raise InputError(
                f"{name_of(sessions[0])} has no channel {name!r} to exclude. `cuffwave info` lists "
                "its channels."
            )


def same_recordings(sessions: Sequence[Session]) -> Iterator[tuple[Session, Session]]:
    """Each standard session with each earlier one of which it is a copy."""
    return find_duplicates(sessions, lambda each: [each.channel("C3")])


def require_distinct(sessions: Sequence[Session]) -> None:
    for session, other in same_recordings(sessions):
        raise InputError(
            f"{name_of(session)} is the same recording as {name_of(other)}, which is already "
            "among them. Give each once."
        )


def require_same_scale(session: Session, other: Session) -> None:
    """Power is what decides, so another unit or gain would pass for movement or for rest."""
    gain = _level(session) / _level(other)
    if not 1 / _DOUBTFUL_GAIN < gain < _DOUBTFUL_GAIN and np.isfinite(gain):
        finding = f"its rhythms are {gain:.2g} times as large as those of {name_of(other)}"
        if not 1 / _WRONG_GAIN < gain < _WRONG_GAIN:
            raise InputError(f"{name_of(session)}: {finding}. Check its unit and the gain.")
        warn(name_of(session), f"{finding}. Check the gain and the reference.")
    own, known = _median_steps(session), _median_steps(other)
    gains = {name: own[name] / known[name] for name in own if name in known}
    usual = float(np.median([*gains.values()] or [1.0]))
    if odd := [n for n, each in gains.items() if not 1 / _WRONG_GAIN < each / usual < _WRONG_GAIN]:
        warn(
            name_of(session),
            f"beside the other electrodes, {', '.join(odd)} is over {_WRONG_GAIN:g} times larger "
            f"or smaller than in {name_of(other)}, which can spoil the decisions. Check its "
            "contact and unit, or train with --exclude.",
        )


def _median_steps(session: Session) -> dict[str, float]:
    """Each electrode's usual step between samples, which neither drift nor blinks change."""
    found = {}
    for channel in session.channels:
        steps = np.abs(np.diff(Recording.extract(session, [channel], channel.rate_hz).samples[0]))
        if electrode_of(channel.name) and (steps > 0).any():
            found[channel.name] = float(np.median(steps[steps > 0][::7]))
    return found


def _level(session: Session) -> float:
    """Of the difference between C3 and C4, which no reference changes."""
    hands = [session.channel(name) for name in HAND_AREAS]
    rate_hz = hands[0].rate_hz
    samples = Recording.extract(session, hands, rate_hz).samples
    windowing = Windowing(WINDOW_S, STEP_S, rate_hz)
    windows = windowing.cut(samples, windowing.starts(0, samples.shape[1])[::2])
    windows = windows[has_signal(windows, rate_hz).all(axis=1)]
    if not len(windows) or not np.diff(windows, axis=1).any():
        return np.nan
    return float(np.median(band_covariances(np.diff(windows, axis=1), rate_hz)[:, -1]) ** 0.5)


def strip_session(session: Session, names: Sequence[str]) -> Session:
    """Only these channels and the trials; of the file's path, only its name."""
    channels = tuple(channel for channel in session.channels if channel.name in names)
    name = file_name(session.source)
    return Session(channels=channels, events=session.events, source=name)


def pack_session(session: Session) -> dict[str, Any]:
    return {
        "source": session.source,
        "subject": session.subject,
        "channels": [
            (c.name, c.rate_hz, c.unit, c.samples.astype(np.float32)) for c in session.channels
        ],
        "trials": [(event.onset_s, event.duration_s, event.label) for event in session.events],
    }


def unpack_session(stored: Mapping[str, Any]) -> Session:
    return Session(
        source=stored["source"],
        subject=stored.get("subject", ""),
        channels=tuple(
            Channel(name=name, rate_hz=rate_hz, unit=unit, samples=samples)
            for name, rate_hz, unit, samples in stored["channels"]
        ),
        events=tuple(
            Event(onset_s=onset_s, duration_s=duration_s, label=label)
            for onset_s, duration_s, label in stored["trials"]
        ),
    )
