"""From a journal to a session file. The end of a recording and its recovery are the same code."""

import json
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._channels import Channel, Event
from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave._output import remove_partial_files
from cuffwave.sessions.journal import SUFFIX, Journal, Kind, decode_samples, journal_of
from cuffwave.sessions.session import Session

_CUT_OFF = "The recording was cut off without warning, as by a crash or a power cut."


def recover(
    path: str | PathLike[str], *, output: str | PathLike[str] | None = None, overwrite: bool = False
) -> Path:
    """Build the session from the journal that an interrupted recording left, then delete that.

    Parameters
    ----------
    path : str or path
        The session's name, or its journal's.
    output : str or path, optional
        Another place for the session file.
    overwrite : bool
        Whether another recording of that name may be replaced.

    Returns
    -------
    Path
        The session file.

    Raises
    ------
    InputError
        If there is no journal.

    Examples
    --------
    A recording to rest.h5 that was cut off leaves a journal, and ``recover("rest.h5")`` saves it.
    Without one:

    >>> recover("rest.h5")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputError: There is nothing to recover: rest.h5.journal does not exist. ...
    """
    session_path = Path(str(path).removesuffix(SUFFIX))
    if not session_path.name:
        raise InputError(f"{path} names no recording. Give the name that it was started with.")
    journal_path, target = journal_of(session_path), Path(output or session_path)
    if not journal_path.exists():
        remedy = "Give the name that the recording was started with."
        if session_path.is_file():
            remedy = f"`cuffwave info {session_path}` shows what was saved."
        raise InputError(f"There is nothing to recover: {journal_path} does not exist. {remedy}")
    if target.exists() and target.samefile(journal_path):
        raise InputError(f"{target} is the journal itself. Choose another output name.")
    if output:
        require_session_name(target)
    save(Journal.open(journal_path), target, overwrite=overwrite)
    for saved_as in (session_path, target):
        remove_partial_files(saved_as)
    return target


def require_session_name(path: Path) -> None:
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"A recording cannot be saved as {path}. End its name in .h5.")


def save(journal: Journal, path: Path, *, overwrite: bool) -> None:
    """Write and verify the session, and only then delete the journal. Closes it in any case."""
    from cuffwave.sessions.hdf5_writer import session_writer

    try:
        with reading(journal.path, "a journal"):
            header, shifts, end_s = _header(journal)
        overwrite = overwrite or _is_same_recording(path, header, end_s)
        with session_writer(path, header, overwrite=overwrite) as writer:
            for kind, payload in journal.records():
                if kind == Kind.SAMPLES:
                    first_channel, first_sample, samples = decode_samples(payload)
                    for index, values in enumerate(samples, first_channel):
                        start = first_sample + shifts[index]
                        writer.put(index, max(start, 0), values[max(-start, 0) :])
        journal.delete()
    finally:
        journal.close()


def _header(journal: Journal) -> tuple[Session, list[int], float]:
    """All but the samples; how many samples move each channel onto the common clock; the end."""
    facts: dict[str, Any] = {"outcome": "recovered", "outcome_cause": _CUT_OFF}
    events: dict[int, dict[str, Any]] = {}
    stops: dict[int, int] = {}
    for kind, payload in journal.records():
        if kind == Kind.FACTS:
            facts |= json.loads(payload)
        elif kind == Kind.EVENT:
            event = json.loads(payload)
            events[event["number"]] = event
        elif kind == Kind.SAMPLES:
            first_channel, first_sample, samples = decode_samples(payload)
            stops[first_channel] = first_sample + samples.shape[1]
    if "channels" not in facts:
        raise InputError("its list of channels is lost. Restore the journal from a copy.")
    shifts = [int(channel.pop("shift", 0)) for channel in facts["channels"]]
    session = Session(
        channels=tuple(Channel(samples=np.empty(0), **channel) for channel in facts["channels"]),
        subject=facts["subject"],
        started=datetime.fromisoformat(facts["started"]),
        protocol=facts["protocol"],
        devices=facts["devices"],
        outcome=facts["outcome"],
        outcome_cause=facts["outcome_cause"],
    )
    ends_s = [(stop + shifts[i]) / session.channels[i].rate_hz for i, stop in stops.items()]
    end_s = max([0.0, *ends_s])
    closed = tuple(_event(event, end_s) for event in events.values())
    return replace(session, events=closed), shifts, end_s


def _event(stored: dict[str, Any], recording_end_s: float) -> Event:
    end_s = recording_end_s if stored["end_s"] is None else stored["end_s"]
    duration_s = round(max(0.0, end_s - stored["onset_s"]), 9)
    return Event(onset_s=stored["onset_s"], duration_s=duration_s, label=stored["label"])


def _is_same_recording(path: Path, header: Session, end_s: float) -> bool:
    """Whether the file is this very recording, saved just before a crash spared its journal.

    A backup can bring back a journal that was copied halfway, and that must replace nothing.
    """
    from cuffwave.sessions import hdf5

    try:
        with reading(path, "a session"):
            saved = hdf5.read_header(path)
    except InputError:
        return False
    return saved.started == header.started and saved.duration_s <= end_s
