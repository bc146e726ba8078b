"""The append-only file that a recording goes into; see docs/reference/storage.md."""

import errno
import json
import math
import struct
import sys
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import IntEnum
from io import BytesIO
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave._output import retry_if_locked, sync_file, sync_folder

VERSION = 1
SUFFIX = ".journal"

_MAGIC = b"cuffwave-journal"
_OPENING = _MAGIC + VERSION.to_bytes(4, "little")
# Kept free from the start, so that the outcome can be stored when the disk is full.
_OUTCOME_BYTES = 2048
_LONGEST_CAUSE = 300  # characters; JSON may spend six bytes on each
_SYNC = b"\xc5CWJ"
_HEAD = struct.Struct("<4sBI")
_SAMPLES_HEAD = struct.Struct("<HHQ")
_LONGEST_PAYLOAD = 2**26
_WRITE_EVERY_S = 0.02
_SYNC_EVERY_S = 0.25


class Kind(IntEnum):
    FACTS = 1
    EVENT = 2
    SAMPLES = 3


def journal_of(session_path: Path) -> Path:
    return session_path.with_name(session_path.name + SUFFIX)


def is_in_use(path: Path) -> bool:
    """Whether a program is recording into this journal, or saving it."""
    with path.open("rb", buffering=0) as file:
        return not _lock(file)


def decode_samples(payload: bytes) -> tuple[int, int, Floats]:
    """The first channel, the first sample, and an array of (channels, samples)."""
    first_channel, channels, first_sample = _SAMPLES_HEAD.unpack_from(payload)
    values = np.frombuffer(payload, "<f8", offset=_SAMPLES_HEAD.size)
    return first_channel, first_sample, values.reshape(channels, -1)


class Journal:
    """An open journal, locked against other processes.

    Adding never waits for the disk, since the same loop watches the cuffs. Nor does it raise:
    `fault` says what went wrong, and what could not be written stays in memory, where `records`
    still finds it.
    """

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path = path
        self.fault: OSError | None = None
        self._file = file
        self._waiting: deque[bytes] = deque()
        self._added_bytes = self._flushed_bytes = 0
        self._flushing = threading.Lock()
        self._flushing_since_s = math.inf
        self._unwritten = bytearray()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    @classmethod
    def create(cls, path: Path, facts: Mapping[str, Any]) -> Self:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            journal = cls(path, path.open("x+b", buffering=0))
        except OSError as error:
            raise _cannot_record(path, error) from error
        _lock(journal._file)
        journal._append(_OPENING + bytes(_OUTCOME_BYTES))
        journal.add_facts(facts)
        journal.flush()
        journal._sync()
        if journal.fault:
            journal.delete()
            raise _cannot_record(path, journal.fault)
        sync_folder(path.parent)
        # Apart, since what is written survives a kill even while a sync drags on.
        journal._start_thread(journal.flush, _WRITE_EVERY_S)
        journal._start_thread(journal._sync, _SYNC_EVERY_S)
        return journal

    @classmethod
    def open(cls, path: Path) -> Self:
        try:
            journal = cls(path, path.open("rb", buffering=0))
        except OSError as error:
            raise InputError(
                f"Cannot open {path}: {error.strerror}. Check its name and permissions."
            ) from error
        try:
            if not _lock(journal._file):
                raise InputError(f"{path} is still being recorded. Stop that recording first.")
            opening = journal._file.read(len(_OPENING))
            if not opening.startswith(_MAGIC) or len(opening) < len(_OPENING):
                raise InputError(
                    f"{path} is not a cuffwave journal, or was cut off before it held anything. "
                    "Check its name, or delete it."
                )
            if opening != _OPENING:
                raise InputError(f"{path} comes from a later cuffwave. Upgrade, then recover it.")
        except InputError:
            journal.close()
            raise
        return journal

    @property
    def waiting_bytes(self) -> int:
        return self._added_bytes - self._flushed_bytes

    @property
    def stalled_s(self) -> float:
        """For how long the disk has held up the present write."""
        return max(0.0, time.perf_counter() - self._flushing_since_s)

    def add_facts(self, facts: Mapping[str, Any]) -> None:
        """Fields of the session. Later values replace earlier ones."""
        self._append(2 * _record(Kind.FACTS, _json(facts)))  # twice: all else depends on them

    def add_event(self, number: int, label: str, onset_s: float, end_s: float | None) -> None:
        """An event that has begun, and again under the same number when its end is known."""
        event = {"number": number, "label": label, "onset_s": onset_s, "end_s": end_s}
        self._append(_record(Kind.EVENT, _json(event)))

    def add_samples(self, first_channel: int, first_sample: int, samples: Floats) -> None:
        head = _SAMPLES_HEAD.pack(first_channel, len(samples), first_sample)
        self._append(_record(Kind.SAMPLES, head + samples.astype("<f8").tobytes()))

    def set_outcome(self, outcome: str, cause: str) -> None:
        """End the recording. Nothing may be added afterwards."""
        self.add_facts({"outcome": outcome, "outcome_cause": cause})
        self._finish_writing()
        if self.fault and outcome != "failed":  # the file alone lacks the end
            outcome, cause = "failed", f"{cause} {disk_trouble(self.fault)}".strip()
        brief = _json({"outcome": outcome, "outcome_cause": cause[:_LONGEST_CAUSE]})
        with suppress(OSError):
            self._file.seek(len(_OPENING))
            self._file.write(_record(Kind.FACTS, brief)[:_OUTCOME_BYTES])
        self._sync()

    def flush(self) -> None:
        """Wait until the system has all that was added."""
        with self._flushing:
            batch = b"".join([self._waiting.popleft() for _ in range(len(self._waiting))])
            pending, self._flushing_since_s = memoryview(batch), time.perf_counter()
            try:
                while pending and not self.fault:
                    pending = pending[self._file.write(pending) :]
            except OSError as error:
                self.fault = error
            if pending:  # whole, since the last record may be torn; one read twice does no harm
                self._unwritten += batch
            self._flushed_bytes += len(batch)
            self._flushing_since_s = math.inf

    def records(self) -> Iterator[tuple[int, bytes]]:
        """The kind and payload of each valid record. Damage costs only the records that it hits."""
        self._finish_writing()
        yield from _records(self._file, len(_OPENING))
        yield from _records(BytesIO(self._unwritten), 0)

    def close(self) -> None:
        self._finish_writing()
        with suppress(OSError):
            self._file.close()

    def delete(self) -> None:
        self.close()
        with suppress(OSError):  # the session is safe; a journal on read-only media stays
            retry_if_locked(self.path.unlink)

    def _append(self, record: bytes) -> None:
        self._added_bytes += len(record)
        self._waiting.append(record)

    def _sync(self) -> None:
        try:
            sync_file(self._file.fileno())
        except OSError as error:
            self.fault = self.fault or error

    def _start_thread(self, work: Callable[[], None], every_s: float) -> None:
        def repeat() -> None:
            while not self._closing.wait(every_s):
                work()

        self._threads.append(threading.Thread(target=repeat, daemon=True))
        self._threads[-1].start()

    def _finish_writing(self) -> None:
        self._closing.set()
        self.flush()
        for thread in self._threads:
            thread.join()


def disk_trouble(fault: OSError) -> str:
    return f"The disk is full or failing: {fault.strerror}."


def _json(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, allow_nan=False).encode()


def _record(kind: Kind, payload: bytes) -> bytes:
    body = _HEAD.pack(_SYNC, kind, len(payload)) + payload
    return body + zlib.crc32(body).to_bytes(4, "little")


def _records(file: IO[bytes], position: int) -> Iterator[tuple[int, bytes]]:
    while True:
        file.seek(position)
        head = file.read(_HEAD.size)
        if len(head) < _HEAD.size:
            return
        sync, kind, length = _HEAD.unpack(head)
        if sync == _SYNC and length <= _LONGEST_PAYLOAD:
            payload, checksum = file.read(length), file.read(4)
            if zlib.crc32(payload, zlib.crc32(head)).to_bytes(4, "little") == checksum:
                position += _HEAD.size + length + 4
                yield kind, payload
                continue
        file.seek(position + 1)
        ahead = file.read(2**16)
        found = ahead.find(_SYNC)
        position += 1 + (found if found >= 0 else max(0, len(ahead) - len(_SYNC)))


def _lock(file: IO[bytes]) -> bool:
    """False if another process holds the lock, which goes when that process does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)  # some drives have no locks
    return True


def _cannot_record(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot record into {path}: {error.strerror}. Check the folder, its permissions and the "
        "free space."
    )
