"""The session format, version 1, and its reader. See docs/reference/storage.md.

Text is fixed-length UTF-8 because HDF5 checksums that, but not its heap of variable-length
strings. Files use nothing newer than HDF5 1.8, which is what older MATLAB releases carry.
"""

import json
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, cast, get_args

import h5py
import numpy as np

from cuffwave._blocks import allocate, blocks
from cuffwave._channels import Channel, Event
from cuffwave._errors import InputError
from cuffwave._limits import (
    MAX_INFLATION,
    require_channels,
    require_events,
    require_memory,
    require_samples,
)
from cuffwave._numerics import Floats
from cuffwave.sessions.session import Outcome, Session

FORMAT = "cuffwave-session"
VERSION = 1

# Any other filter would make HDF5 look for a plug-in to load.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def channel_key(index: int) -> str:
    return f"{index:03d}"


def bit_sum(samples: Floats) -> int:
    """The samples' bit patterns, added modulo 2**64.

    Chunks have checksums, but their index has none: a chunk it has lost would read as a gap.
    """
    return int(samples.view(np.uint64).sum())


def read(path: Path) -> Session:
    with opened(path) as file:
        session = parse_header(file)
        require_samples(sum(len(channel.samples) for channel in session.channels))
        channels = (
            replace(channel, samples=_samples(file["channels"][channel_key(index)], channel.name))
            for index, channel in enumerate(session.channels)
        )
        return replace(session, channels=tuple(channels))


def read_header(path: Path) -> Session:
    with opened(path) as file:
        return parse_header(file)


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    # Through a Python file, HDF5 takes no lock; locks fail on many network drives.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def parse_header(file: h5py.File) -> Session:
    """Everything but the samples, which are stand-ins of the right length that take no memory."""
    _require_known_version(file)
    started, outcome = text_of(file, "started"), text_of(file, "outcome")
    if outcome and outcome not in get_args(Outcome):
        raise ValueError(f"unknown outcome {outcome!r}")
    channels = member(file, "channels")
    require_channels(len(channels))
    return Session(
        channels=tuple(_channel(vector(channels, channel_key(n))) for n in range(len(channels))),
        events=_events(member(file, "events")),
        subject=text_of(file, "subject"),
        started=datetime.fromisoformat(started) if started else None,
        protocol=text_of(file, "protocol"),
        devices=tuple(dict(device) for device in json.loads(text_of(file, "devices"))),
        outcome=cast(Outcome, outcome) if outcome else None,
        outcome_cause=text_of(file, "outcome_cause"),
    )


def _require_known_version(file: h5py.File) -> None:
    if "format" not in file.attrs or text_of(file, "format") != FORMAT:
        raise InputError(
            "this HDF5 file is not a cuffwave session. Give a file made by `cuffwave import`, "
            "or the recording as EDF, WFDB or CSV."
        )
    version = int(file.attrs["format_version"])
    if version > VERSION:
        raise InputError(
            f"this session has format version {version}, and this cuffwave reads up to version "
            f"{VERSION}. Upgrade cuffwave."
        )


def _channel(dataset: h5py.Dataset) -> Channel:
    return Channel(
        name=text_of(dataset, "name"),
        samples=np.broadcast_to(np.nan, dataset.shape),
        rate_hz=float(dataset.attrs["rate_hz"]),
        unit=text_of(dataset, "unit"),
        role=text_of(dataset, "role"),
    )


def _samples(dataset: h5py.Dataset, name: str) -> Floats:
    samples, total = allocate(len(dataset)), 0
    for block in blocks(len(samples)):
        dataset.read_direct(samples, block, block)
        total += bit_sum(samples[block])
    if "bit_sum" in dataset.attrs and total % 2**64 != int(dataset.attrs["bit_sum"]):
        raise InputError(
            f"the samples of channel {name!r} have been damaged or edited since they were "
            "written. Restore the file from a copy."
        )
    return samples


def _events(group: h5py.Group) -> tuple[Event, ...]:
    columns = (_event_column(vector(group, name)) for name in ("onset_s", "duration_s", "label"))
    return tuple(
        Event(onset_s=float(onset_s), duration_s=float(duration_s), label=label.decode())
        for onset_s, duration_s, label in zip(*columns, strict=True)
    )


def _event_column(dataset: h5py.Dataset) -> Any:
    require_events(len(dataset))
    require_memory(dataset.nbytes)
    values = dataset[:]
    # As with samples, a chunk that the index has lost would read as zeros without a word.
    if "crc32" in dataset.attrs and zlib.crc32(values.tobytes()) != int(dataset.attrs["crc32"]):
        raise InputError(
            "its events have been damaged or edited since they were written. "
            "Restore the file from a copy."
        )
    return values


def text_of(holder: h5py.HLObject, name: str) -> str:
    value = holder.attrs[name]
    return value.decode() if isinstance(value, bytes) else str(value)


def member(group: h5py.Group, name: str) -> Any:
    link = group.get(name, getlink=True)
    if link is None:
        raise ValueError(f"{name!r} is missing from {group.name}")
    if not isinstance(link, h5py.HardLink):
        raise _not_self_contained(name)
    return group[name]


def vector(group: h5py.Group, name: str) -> h5py.Dataset:
    dataset = member(group, name)
    require_whole(dataset)
    if dataset.ndim != 1:
        raise ValueError(f"{dataset.name} is not one-dimensional")
    return dataset


def require_whole(dataset: h5py.Dataset) -> None:
    """All its values must be in this file."""
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(n)[0] for n in range(layout.get_nfilters())}
    # Before anything else: asking a virtual dataset for its shape can open its sources.
    if dataset.is_virtual or dataset.external or filters - _FILTERS:
        raise _not_self_contained(str(dataset.name).rpartition("/")[2])
    stored_bytes = min(dataset.id.get_storage_size(), dataset.file.id.get_filesize())
    stored = stored_bytes // dataset.dtype.itemsize
    if dataset.chunks:
        in_chunks = dataset.id.get_num_chunks() * math.prod(dataset.chunks)
        if in_chunks * dataset.dtype.itemsize <= stored_bytes * MAX_INFLATION:
            stored = in_chunks
    if stored < (stated := math.prod(dataset.shape)):
        raise ValueError(f"{dataset.name} holds {stored} of its {stated} values")


def _not_self_contained(name: str) -> InputError:
    return InputError(
        f"{name!r} is a link, or needs another file or a plug-in, and must hold all "
        "its data itself. Use the file as it was first written."
    )
