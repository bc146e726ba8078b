"""The base class of emulators for serial boards that stream counted frames.

The virtual subject follows a cue up to 128 ms late, since samples are made in batches.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Protocol

from cuffwave._numerics import Floats
from cuffwave.drivers.emulation.emulator import CueReader
from cuffwave.drivers.emulation.faults import FaultyLine

# A subject is too slow to ask for a few samples at a time. So a cue acts up to this much later.
_BATCH_S = 0.128


class Subject(Protocol):
    def set_phase(self, label: str) -> None: ...

    def advance(self, n_samples: int) -> Floats:
        """The next (channels, samples), in µV."""


class VirtualBoard(ABC):
    def __init__(self, frame_rate_hz: float, faults: Iterable[str], seed: int) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._line = FaultyLine(faults, frame_rate_hz, seed)
        self._cues = CueReader()
        self._subject: Subject | None = None  # while streaming
        self._performed = ""
        self._ready: list[bytes] = []
        self._made_frames = 0
        self._owed_frames = 0.0
        self._replies = b""

    @property
    def unplugged(self) -> bool:
        return self._line.unplugged

    def receive(self, data: bytes) -> None:
        for byte in data:
            if not self._cues.takes(byte):
                self._execute(byte)

    def advance(self, seconds: float) -> bytes:
        sent, self._replies = self._replies, b""
        if not self._subject:
            return sent
        self._owed_frames += seconds * self._frame_rate_hz
        due = int(self._owed_frames + 1e-6)
        self._owed_frames -= due
        while len(self._ready) < due:
            if self._performed != self._cues.label:
                self._performed = self._cues.label
                self._subject.set_phase(self._performed)
            samples_uv = self._subject.advance(round(_BATCH_S * self._frame_rate_hz))
            self._ready += self._encode(self._made_frames, samples_uv)
            self._made_frames += samples_uv.shape[1]
        frames, self._ready = self._ready[:due], self._ready[due:]
        return sent + self._line.carry(frames)

    def _stream(self, subject: Subject | None) -> None:
        """Start at frame 0, or with None stop."""
        self._subject, self._performed = subject, ""
        self._ready, self._made_frames, self._owed_frames = [], 0, 0.0

    @abstractmethod
    def _execute(self, byte: int) -> None: ...

    @abstractmethod
    def _encode(self, first_frame: int, samples_uv: Floats) -> list[bytes]:
        """One frame for each sample."""
