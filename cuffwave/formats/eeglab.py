"""EEGLAB data sets: a MATLAB file (.set), with the samples inside it or in a file beside it (.fdt).

They are taken from the variables that SciPy or h5py has loaded, so they need no extra. MNE's
reader, which the tests compare with, would open any file that the data set names.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave._channels import ELECTRICAL_ROLES
from cuffwave._errors import InputError
from cuffwave._input import sibling_file, unique_names, warn
from cuffwave._limits import require_channels, require_events, require_samples
from cuffwave.formats.mat_file import Arrays, number_of, records_of, text_of
from cuffwave.sessions import Channel, Event, Session

_FIELDS = ("nbchan", "pnts", "srate", "data")
_BOUNDARY = "boundary"  # where data were cut out; its duration is that of what is gone
_SAMPLE = np.dtype("<f4")


def find_header(path: Path) -> Path | None:
    """The data set that a file of samples belongs to, if it lies beside it."""
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".fdt":
            return next((p for p in _beside(path, ".set") if p.is_file()), None)
    return None


def parts_of(header: Path) -> list[Path]:
    """EEGLAB gives both files one name. Finding any other would take loading the data set."""
    with suppress(OSError):
        return [part for part in _beside(header, ".fdt") if part.is_file()][:1]
    return []


def _beside(path: Path, suffix: str) -> list[Path]:
    return [path.with_suffix(suffix), path.with_suffix(suffix.upper())]


def is_data_set(found: Arrays) -> bool:
    return bool(_structs(found))


def _structs(found: Arrays) -> list[str]:
    """What its fields' names start with: `EEG.`, or nothing since EEGLAB 2021."""
    starts = (name.removesuffix("nbchan") for name in found if name.endswith("nbchan"))
    return [start for start in starts if all(start + field in found for field in _FIELDS)]


def to_session(path: Path, found: Arrays) -> Session:
    struct, *others = sorted(_structs(found), key=lambda start: start not in ("", "EEG."))
    if others and struct not in ("", "EEG."):
        raise InputError("it holds several EEGLAB data sets. Save each as its own .set file.")
    if others:
        warn(path, f"its other EEGLAB data sets are left out, such as {others[0].rstrip('.')}.")
    fields = {name.removeprefix(struct): v for name, v in found.items() if name.startswith(struct)}
    count, length = (int(number_of(fields, name)) for name in ("nbchan", "pnts"))
    epochs, rate_hz = int(number_of(fields, "trials", 1)), number_of(fields, "srate")
    require_channels(count)
    require_samples(count * length * epochs)
    rows = _samples(path, fields["data"], count, length * epochs)
    if epochs > 1:
        warn(
            path,
            f"it holds {epochs} epochs of {length / rate_hz:g} s. They are read end to end, so "
            "the signals jump between them.",
        )
    places = records_of(fields, "chanlocs")
    places = places if len(places) == count else [{}] * count
    labels = (text_of(place, "labels") or f"EEG {n:03}" for n, place in enumerate(places))
    names = unique_names(path, labels)  # the nameless are called as MNE calls them
    kinds = (text_of(place, "type").lower() for place in places)
    channels = (
        Channel(
            name=name,
            samples=row,
            rate_hz=rate_hz,
            unit="µV",
            role=kind * (kind in ELECTRICAL_ROLES),
        )
        for name, row, kind in zip(names, rows, kinds, strict=True)
    )
    events = _events(path, records_of(fields, "event"), rate_hz)
    return Session(channels=tuple(channels), events=events, subject=text_of(fields, "subject"))


def _samples(path: Path, data: NDArray[Any], count: int, length: int) -> NDArray[Any]:
    """A row for each channel. MATLAB's order has the channels of one instant together."""
    if data.dtype.kind != "U":
        if len(data) != count or data.size != count * length:
            raise ValueError(f"its data are not {count} channels of {length} samples, as it states")
        return data.reshape(count, length, order="F")
    named = sibling_file(path, str(data.flat[0]))
    if named.suffix.lower() != ".fdt":
        raise InputError(f"its samples are in {named.name}. Save it again with a newer EEGLAB.")
    # A copy that was renamed still names the samples of the original.
    file = next((part for part in (*parts_of(path), named) if part.is_file()), None)
    if file is None:
        raise InputError(f"its part {named.name} is missing. Copy it beside the .set file.")
    if file.name.lower() != named.name.lower():
        warn(path, f"it names {named.name}, but {file.name} has its own name and is read.")
    held = file.stat().st_size // (count * _SAMPLE.itemsize)
    if not 0 < held <= length:
        raise ValueError(f"{file.name} holds {held} samples a channel, and not {length}")
    if held < length:
        warn(path, f"{file.name} holds {held} of the {length} samples stated. Those are read.")
    return np.fromfile(file, _SAMPLE, held * count).reshape(held, count).T


def _events(path: Path, records: list[Arrays], rate_hz: float) -> tuple[Event, ...]:
    require_events(len(records))
    events = []
    for record in records:
        label, row = text_of(record, "type"), number_of(record, "latency", np.nan) - 1
        length = 0.0 if label == _BOUNDARY else number_of(record, "duration", 0)
        if np.isfinite(row):
            duration_s = length / rate_hz if length > 1 else 0.0
            events.append(Event(onset_s=row / rate_hz, duration_s=duration_s, label=label))
    if untimed := len(records) - len(events):
        warn(path, f"events with no latency are left out: {untimed}.")
    if cuts := sum(event.label == _BOUNDARY and event.onset_s > 0 for event in events):
        warn(path, f"it was cut or joined, so time jumps at its `boundary` events: {cuts}.")
    return tuple(events)
