"""Build a session file from blocks of samples, in flat memory."""

import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, get_args

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cuffwave._blocks import blocks
from cuffwave._errors import InputError
from cuffwave._output import atomic_file
from cuffwave.sessions import hdf5
from cuffwave.sessions.session import Outcome, Session

CHUNK_SAMPLES = 2**14

_STORAGE = {"maxshape": (None,), "compression": "gzip", "compression_opts": 1, "fletcher32": True}
_EVENTS_PER_CHUNK = 256
_BULK_SAMPLES = 32 * CHUNK_SAMPLES  # a call to h5py costs as much as a chunk does
# gzip takes longer than reading the samples from text did, which shows in a large import.
_MAX_COMPRESSED_SAMPLES = 2**23


def write(session: Session, path: Path, *, overwrite: bool) -> None:
    total = sum(len(channel.samples) for channel in session.channels)
    parts = (c.samples[block] for c in session.channels for block in blocks(len(c.samples)))
    lost = sum(np.count_nonzero(np.isnan(part)) for part in parts)
    compress = bool(total - lost <= _MAX_COMPRESSED_SAMPLES or 2 * lost > total)
    with session_writer(path, session, overwrite=overwrite, compress=compress) as writer:
        for index, channel in enumerate(session.channels):
            for block in blocks(len(channel.samples)):
                writer.put(index, block.start, channel.samples[block])


@contextmanager
def session_writer(
    path: Path, header: Session, *, overwrite: bool, compress: bool = True
) -> Iterator["SessionWriter"]:
    """Yield a writer. The file appears, verified, only if the block succeeds.

    `header` supplies everything but the samples: those of its channels are not looked at.
    """
    with atomic_file(path, overwrite=overwrite) as temporary:
        with (
            _DeferredErrorFile(temporary, "r+") as disk,
            h5py.File(disk, "w", libver=("v108", "v108"), rdcc_nbytes=0) as file,
        ):
            writer = SessionWriter(file, disk, header, compress=compress)
            yield writer
            try:
                writer._finish()
            except (TypeError, ValueError) as error:
                raise InputError(f"Cannot write {path}: {error}. Correct that value.") from error
        disk.raise_fault()
        writer._verify(temporary)


@contextmanager
def new_hdf5_file(path: Path) -> Iterator[h5py.File]:
    """For results and models. A full disk raises `OSError`, and does not crash HDF5."""
    with _DeferredErrorFile(path, "w+") as disk:
        try:
            with h5py.File(disk, "w") as file:
                yield file
        finally:
            disk.raise_fault()


class SessionWriter:
    """Takes samples in blocks of any size; fastest when each channel's come in order.

    `header` is stored last, so it may be replaced once the events and the outcome are known.
    """

    def __init__(
        self, file: h5py.File, disk: "_DeferredErrorFile", header: Session, *, compress: bool
    ) -> None:
        self.header = header
        self._file = file
        group = file.create_group("channels")
        self._channels = [
            _ChannelWriter(group, hdf5.channel_key(index), disk, compress=compress)
            for index in range(len(header.channels))
        ]

    def put(self, channel_index: int, first_sample: int, values: ArrayLike) -> None:
        """Store values from that sample on. Samples that are never put read as NaN.

        A channel ends with its furthest block, so an empty one marks a loss at the end.
        """
        block = np.asarray(values, dtype=np.float64)
        if first_sample < 0 or block.ndim != 1:
            raise ValueError("Give a one-dimensional block that starts at sample 0 or later.")
        self._channels[channel_index].put(first_sample, block)

    def _finish(self) -> None:
        header = self.header
        if header.outcome not in (None, *get_args(Outcome)):
            raise ValueError(f"the outcome {header.outcome!r} is not one of {get_args(Outcome)}")
        self._file.attrs["format_version"] = np.int32(hdf5.VERSION)
        _set_texts(
            self._file,
            format=hdf5.FORMAT,
            subject=header.subject,
            started=header.started.isoformat() if header.started else "",
            protocol=header.protocol,
            devices=json.dumps([dict(device) for device in header.devices], allow_nan=False),
            outcome=header.outcome or "",
            outcome_cause=header.outcome_cause,
        )
        for channel, written in zip(header.channels, self._channels, strict=True):
            written.finish()
            written.dataset.attrs["rate_hz"] = channel.rate_hz
            _set_texts(written.dataset, name=channel.name, unit=channel.unit, role=channel.role)
        events = self._file.create_group("events")
        columns = {
            "onset_s": np.array([event.onset_s for event in header.events], dtype="<f8"),
            "duration_s": np.array([event.duration_s for event in header.events], dtype="<f8"),
            "label": _fixed_length([event.label for event in header.events]),
        }
        for name, column in columns.items():
            stored = events.create_dataset(
                name, data=column, chunks=(_EVENTS_PER_CHUNK,), **_STORAGE
            )
            stored.attrs["crc32"] = np.uint32(zlib.crc32(column.tobytes()))

    def _verify(self, path: Path) -> None:
        with hdf5.opened(path) as file:
            intact = hdf5.parse_header(file).events == self.header.events and all(
                channel.matches(file["channels"][hdf5.channel_key(index)])
                for index, channel in enumerate(self._channels)
            )
        if not intact:
            raise OSError("it did not read back as it was written")


class _ChannelWriter:
    """Holds one chunk in memory, so that small blocks do not each cost a compression."""

    def __init__(
        self, group: h5py.Group, key: str, disk: "_DeferredErrorFile", *, compress: bool
    ) -> None:
        storage = (
            _STORAGE if compress else _STORAGE | {"compression": None, "compression_opts": None}
        )
        self.dataset = group.create_dataset(
            key, shape=(0,), dtype="<f8", chunks=(CHUNK_SAMPLES,), fillvalue=np.nan, **storage
        )
        self._disk = disk
        self._length = 0
        self._chunk_start = 0
        self._chunk = np.full(CHUNK_SAMPLES, np.nan)
        self._bit_sums: dict[int, int] = {}  # of each stored chunk, by its first sample

    def put(self, first_sample: int, values: NDArray[np.float64]) -> None:
        self._length = max(self._length, first_sample + len(values))
        while len(values):
            offset = first_sample % CHUNK_SAMPLES
            self._move_to(first_sample - offset)
            count = min(len(values), CHUNK_SAMPLES - offset)
            self._chunk[offset : offset + count] = values[:count]
            whole = min((len(values) - count) // CHUNK_SAMPLES * CHUNK_SAMPLES, _BULK_SAMPLES)
            if whole:
                self._store(first_sample + count, values[count : count + whole])
            first_sample, values = first_sample + count + whole, values[count + whole :]

    def finish(self) -> None:
        # Gaps are stored too, so that a reader can tell a missing chunk from lost samples.
        for start in range(0, self._length, CHUNK_SAMPLES):
            if start not in self._bit_sums or start + CHUNK_SAMPLES >= self._length:
                self._move_to(start)
        self._store(self._chunk_start, self._chunk)
        self.dataset.resize((self._length,))
        total = sum(self._bit_sums.values())
        unused = -self._length % CHUNK_SAMPLES if self._length else CHUNK_SAMPLES
        total -= hdf5.bit_sum(np.full(unused, np.nan))
        self.dataset.attrs["bit_sum"] = np.uint64(total % 2**64)

    def matches(self, dataset: h5py.Dataset) -> bool:
        starts = range(0, self._length, _BULK_SAMPLES)
        total = sum(hdf5.bit_sum(dataset[start : start + _BULK_SAMPLES]) for start in starts)
        return len(dataset) == self._length and total % 2**64 == int(dataset.attrs["bit_sum"])

    def _move_to(self, start: int) -> None:
        if start != self._chunk_start:
            self._store(self._chunk_start, self._chunk)
            self._chunk_start = start
            stored = start in self._bit_sums
            self._chunk[:] = self.dataset[start : start + CHUNK_SAMPLES] if stored else np.nan

    def _store(self, start: int, chunks: NDArray[np.float64]) -> None:
        end = start + len(chunks)
        if end > len(self.dataset):
            self.dataset.resize((end,))
        self.dataset[start:end] = chunks
        for offset in range(0, len(chunks), CHUNK_SAMPLES):
            self._bit_sums[start + offset] = hdf5.bit_sum(chunks[offset : offset + CHUNK_SAMPLES])
        self._disk.raise_fault()


class _DeferredErrorFile(io.FileIO):
    """Keeps a failed write from HDF5, which can crash on a full disk, until it is safe to raise."""

    _fault: OSError | None = None

    def write(self, data: Any, /) -> int:
        pending = memoryview(data).cast("B")
        size = len(pending)
        try:
            while pending and not self._fault:
                pending = pending[super().write(pending) :]
        except OSError as error:
            self._fault = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._fault = self._fault or error
            return size or 0

    def raise_fault(self) -> None:
        if self._fault:
            raise self._fault


def _set_texts(holder: h5py.HLObject, **texts: str) -> None:
    for name, text in texts.items():
        holder.attrs[name] = _fixed_length([text]).reshape(())


def _fixed_length(texts: list[str]) -> NDArray[np.bytes_]:
    for text in texts:
        if text.endswith("\0"):
            raise ValueError(f"the text {text!r} ends in a NUL character, which HDF5 would drop")
    encoded = [text.encode() for text in texts]
    width = max(map(len, encoded), default=0)
    return np.array(encoded, dtype=h5py.string_dtype("utf-8", max(width, 1)))
