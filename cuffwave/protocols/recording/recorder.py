"""Record devices into a journal, and whatever happens: make it safe first, then save."""

import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._output import require_free
from cuffwave._ownership import require_apart
from cuffwave.drivers.device import Device, EndOfStream
from cuffwave.drivers.os_signals import handle_signals
from cuffwave.protocols.recording.operator import Operator, Request, Scene
from cuffwave.protocols.recording.streams import Streams
from cuffwave.sessions.journal import Journal, disk_trouble, journal_of
from cuffwave.sessions.recovery import require_session_name, save
from cuffwave.sessions.session import Outcome

_SAFE_WITHIN_S = 6.0
_STALL_NOTICE_S = 1.0
_MAX_WAITING_BYTES = 64_000_000  # 40 min of the rig, or a minute of 64 channels at 2 kHz

_CONTINUOUS, _SYSTEM_REQUIRED, _DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2


@dataclass(frozen=True, slots=True, kw_only=True)
class Recorded:
    """How a recording ended. The session file holds the same.

    Attributes
    ----------
    path : Path
        The session file.
    outcome : {"finished", "aborted", "failed"}
        Whether it ran to its end, the operator stopped it, or a fault did.
    cause : str
        Why it ended early; empty if it did not.
    duration_s : float
        How much was recorded.

    Examples
    --------
    >>> from cuffwave.protocols import record
    >>> from cuffwave.drivers import connect
    >>> with connect("bitalino:sim", speed=1000) as device:
    ...     recorded = record(device, "s01.h5", seconds=1)
    >>> recorded.path.name, recorded.outcome, recorded.cause
    ('s01.h5', 'finished', '')
    """

    path: Path
    outcome: Outcome
    cause: str
    duration_s: float

    def _repr_html_(self) -> str:
        facts = {"File": self.path, "Duration (s)": self.duration_s, "Cause": self.cause}
        return card(f"Recording {self.outcome}", facts)


class Stopped(Exception):
    """The operator has asked for the end."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised again once all is safe and saved, so that a script does not carry on."""

    def __init__(self, recorded: Recorded) -> None:
        super().__init__(f"The recording so far is in {recorded.path}.")
        self.recorded = recorded


def require_target(path: Path, *, overwrite: bool) -> None:
    """Refuse, before the subject is troubled, a name that the recording could not be saved as."""
    require_session_name(path)
    try:
        if journal_of(path).exists():
            raise InputError(
                f"{journal_of(path)} holds a recording that is still running or was never saved. "
                f"Choose another name, or save it with `cuffwave recover {path}`."
            )
        require_free(path, overwrite=overwrite)
    except OSError as error:
        raise InputError(
            f"Cannot record into {path}: {error.strerror}. Choose another name or folder."
        ) from error


def await_safe(
    device: Device, read: Callable[[bool], object], clock_s: Callable[[], float]
) -> None:
    """Read until the device has no hazard, or too long. `read` is told if a read has failed."""
    deadline_s, errors = clock_s() + _SAFE_WITHIN_S, 0
    while errors < 3:
        try:
            read(errors > 0)
        except Exception:  # noqa: BLE001 (whatever fails, the operator must be warned)
            errors += 1  # a fault is raised once, and a broken link every time
        if not device.hazard or clock_s() >= deadline_s:
            break


class Recorder:
    """A script calls `tick` until it is done, and tags events on the leader's sample clock."""

    def __init__(
        self, devices: Streams | Device, operator: Operator, path: Path, *, overwrite: bool
    ) -> None:
        self.streams = devices if isinstance(devices, Streams) else Streams(devices)
        self.device = self.streams.leader.device
        self.operator = operator
        self.scene = Scene(label="recording")
        self._path, self._overwrite = path, overwrite
        self._journal: Journal
        self._notes: dict[str, Any] = {}
        self._open: dict[str, tuple[int, float]] = {}  # number and onset, by label
        self._step_label = ""
        self._events = self._markers = 0
        self._signal = ""
        self._stalled = False

    @property
    def time_s(self) -> float:
        return self.streams.time_s

    def record(
        self,
        script: Callable[[], object],
        *,
        subject: str,
        protocol: str = "",
        expected_s: float = 0.0,
        stop_outcome: Outcome = "aborted",
    ) -> Recorded:
        require_apart([self._path], (p for each in self.streams.all for p in each.device.inputs))
        require_target(self._path, overwrite=self._overwrite)
        with inhibit_sleep():
            self._start(subject, protocol, expected_s)
            # Signals only ask for the end, so a second Ctrl-C cannot cut venting or saving short.
            with handle_signals(self._on_signal):
                try:
                    return self._supervise(script, stop_outcome)
                finally:
                    self._journal.close()
                    self.operator.end()

    def tick(self) -> Request | None:
        """Record what has arrived. Returns a request that the script must answer."""
        self._require_no_stop()
        self._take()
        self._watch_disk()
        for label, ago_s in self.operator.marks():
            self.mark(label, ago_s)
        request = self.operator.poll(waiting=self.scene.waiting)
        if request == Request.STOP:
            raise Stopped("The operator stopped it.")
        if request == Request.MARK:
            self._markers += 1
            self.mark(f"marker {self._markers}")
            self.operator.marked(self._markers, self.time_s)
        self._require_no_stop()
        return request

    def begin_step(self, scene: Scene, onset_s: float) -> None:
        self.end_step(onset_s)
        self.scene, self._step_label = scene, scene.label
        self._begin(scene.label, onset_s)

    def end_step(self, end_s: float) -> None:
        self._end(self._step_label, end_s)

    def mark(self, label: str, ago_s: float = 0.0) -> None:
        self._events += 1
        time_s = max(0.0, self.time_s - ago_s)
        self._journal.add_event(self._events, label, time_s, time_s)

    def note(self, **metadata: Any) -> None:
        """Store these beside the device's settings."""
        self._notes |= metadata
        self._journal.add_facts(self.streams.metadata(self._notes))

    def _start(self, subject: str, protocol: str, expected_s: float) -> None:
        """The disk first: it may take seconds to wake, and a started device cannot wait."""
        self._journal = Journal.create(journal_of(self._path), self._metadata(subject, protocol))
        try:
            self._warn_of_space(expected_s)
            self.streams.start()
            for caution in self.device.cautions:
                self.operator.notify(f"Warning: {caution}")
            self._journal.add_facts(self._metadata(subject, protocol))
        except BaseException:
            self._journal.delete()
            raise

    def _watch_disk(self) -> None:
        journal = self._journal
        if journal.fault:
            raise InputError(disk_trouble(journal.fault))
        if journal.waiting_bytes > _MAX_WAITING_BYTES:
            if not self.streams.lockstep:
                raise InputError("The disk fell too far behind. Record onto a local disk.")
            journal.flush()  # such a device can outrun any disk, and can wait for it
        stalled = journal.stalled_s > _STALL_NOTICE_S
        if stalled != self._stalled:
            self._stalled = stalled
            self.operator.notify(
                "The disk is not answering. The recording goes on in memory, and is saved when "
                "the disk answers: do not close the program."
                if stalled
                else "The disk answers again."
            )

    def _supervise(self, script: Callable[[], object], stop_outcome: Outcome) -> Recorded:
        outcome: Outcome = "failed"
        cause, unexpected = "", None
        try:
            try:
                self.operator.begin()
                script()
            finally:
                self.device.make_safe()
            outcome = "finished"
        except Stopped as stop:
            outcome, cause = stop_outcome, str(stop) if stop_outcome != "finished" else ""
        except EndOfStream:
            outcome, cause = stop_outcome, "" if stop_outcome == "finished" else "The stream ended."
        except InputError as error:
            cause = str(error)
        except BaseException as error:  # noqa: BLE001 (raised again below)
            cause, unexpected = f"The program failed: {error!r}.", error
        try:
            self.operator.stopping(outcome)
            self.end_step(self.time_s)
            if trouble := self._await_safe():
                outcome, cause = "failed", f"{cause} {trouble}".strip()
            self.streams.sync_clocks(now=True)
            self.note()
        finally:
            self._journal.set_outcome(outcome, cause)
            self._save(cause)
        if unexpected:
            unexpected.add_note(f"The recording so far is in {self._path}.")
            raise unexpected
        recorded = Recorded(path=self._path, outcome=outcome, cause=cause, duration_s=self.time_s)
        if self._signal and outcome == "aborted":
            raise Interrupted(recorded)
        return recorded

    def _await_safe(self) -> str:
        """Go on recording until the device is seen to be safe. Returns a warning if it is not."""
        self.scene = Scene(label="stopping")
        await_safe(self.device, lambda failed: self._take(leader_only=failed), lambda: self.time_s)
        self.operator.stopped(self.device.hazard)
        return self.device.hazard

    def _save(self, cause: str) -> None:
        try:
            save(self._journal, self._path, overwrite=self._overwrite)
        except InputError as error:
            raise InputError(
                f"{cause} {error} The recording is kept in {self._journal.path}: save it with "
                f"`cuffwave recover {self._path}`, or add -o to save it elsewhere.".strip()
            ) from error

    def _take(self, *, leader_only: bool = False) -> None:
        try:
            self.streams.read(leader_only=leader_only)
        finally:
            for stream in self.streams.all:
                for block in stream.blocks:
                    self._journal.add_samples(
                        stream.first_channel, block.first_sample, block.samples
                    )
        if self.streams.sync_clocks():
            self.note()
        for edge in self.streams.report(self.operator, self.scene):
            (self._begin if edge.starts else self._end)(edge.label, edge.time_s)

    def _begin(self, label: str, onset_s: float) -> None:
        self._events += 1
        self._open[label] = self._events, onset_s
        self._journal.add_event(self._events, label, onset_s, None)

    def _end(self, label: str, end_s: float) -> None:
        if label in self._open:
            number, onset_s = self._open.pop(label)
            self._journal.add_event(number, label, onset_s, end_s)

    def _metadata(self, subject: str, protocol: str) -> dict[str, Any]:
        return {
            **self.streams.metadata({}),
            # Bytes that are no text can come from a command line, and could never be saved.
            "subject": subject.encode(errors="replace").decode().rstrip("\0"),
            "started": datetime.now().astimezone().isoformat(),
            "protocol": protocol,
        }

    def _warn_of_space(self, expected_s: float) -> None:
        # The journal and the session stand side by side for a moment.
        rate_hz = sum(len(stream.channels) * stream.device.rate_hz for stream in self.streams.all)
        needed_mb = 2 * 8 * rate_hz * expected_s / 1e6
        free_mb = needed_mb
        with suppress(OSError):  # not every network drive tells
            free_mb = shutil.disk_usage(self._path.parent).free / 1e6
        if free_mb < needed_mb:
            self.operator.notify(
                f"The disk has {free_mb:.0f} MB free, and this may need {needed_mb:.0f} MB. "
                "Free some space now."
            )

    def _on_signal(self, name: str) -> None:
        self._signal = self._signal or name

    def _require_no_stop(self) -> None:
        if self._signal:
            by = "Ctrl-C" if self._signal == "SIGINT" else f"the signal {self._signal}"
            raise Stopped(f"It was stopped by {by}.")


@contextmanager
def inhibit_sleep() -> Iterator[None]:
    """Keep the computer and its screen awake, since nobody touches a key while the subject rests.

    It works on Windows and macOS. The request ends with the process, however that ends.
    """
    with ExitStack() as stack:
        if sys.platform == "win32":
            require = ctypes.windll.kernel32.SetThreadExecutionState
            require(ctypes.c_uint(_CONTINUOUS | _SYSTEM_REQUIRED | _DISPLAY_REQUIRED))
            stack.callback(require, ctypes.c_uint(_CONTINUOUS))
        elif sys.platform == "darwin":
            with suppress(OSError):
                command = ["/usr/bin/caffeinate", "-d", "-i", "-w", str(os.getpid())]
                stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield
