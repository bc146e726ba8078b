"""One use of the devices, to look at the signals or to record: its settings, folder and thread."""

import re
import sys
import threading
import traceback
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave.console import workers
from cuffwave.console.artery import LiveArtery
from cuffwave.console.page_operator import PageOperator
from cuffwave.console.recognition import Recognition
from cuffwave.drivers import Calibration
from cuffwave.drivers.device import EndOfStream
from cuffwave.drivers.registry import connect_all
from cuffwave.protocols import load
from cuffwave.protocols.language.files import built_in, override_cues
from cuffwave.protocols.recording.operator import Request, Scene
from cuffwave.protocols.recording.recorder import Recorded, Recorder, require_target
from cuffwave.protocols.recording.runner import record_continuously, run_protocol
from cuffwave.protocols.recording.streams import Streams
from cuffwave.sessions import hdf5
from cuffwave.sessions.journal import journal_of

Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]

_PLAIN_NAME = re.compile(r"\w[\w .+()-]{0,120}")


class JobSpec(BaseModel):
    """Without `output` nothing is recorded. Files are names in the console's folder."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    devices: list[Text] = Field(min_length=1, max_length=8)
    names: list[Text] = []
    roles: list[Text] = []
    speed: float = Field(default=1.0, gt=0)
    calibration: Text = ""
    protocol: Text = ""
    cues: list[Text] = []
    repeats: int | None = None
    subject: Text = ""
    output: Text = ""
    model: Text = ""
    send_to: Text = ""
    adapt: bool = False
    unknown: bool = False


class TrainSpec(BaseModel):
    """The options of `emg train`. EEG takes none of them."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    ring: bool = False
    add_to: Text = ""
    target: list[Text] = []
    window_s: float | None = None
    step_s: float | None = None
    context_s: float | None = None


class CueShown(BaseModel):
    number: int
    ago_ms: float = Field(ge=0, le=60_000)


class Folder:
    """The one folder in which the console reads protocols and models, and writes."""

    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {path}: {error.strerror}. Choose another.") from error
        self.path = path.resolve()

    def file(self, name: str) -> Path:
        if not _PLAIN_NAME.fullmatch(name):
            raise InputError(
                f"{name!r} cannot be a file's name. Use letters, digits, - and _, and no folder."
            )
        return self.path / name

    def names(self, suffix: str) -> list[str]:
        found = (path.name for path in self.path.glob(f"*{suffix}"))
        return sorted(filter(_PLAIN_NAME.fullmatch, found))

    def models(self, kind: str = "") -> list[str]:
        return [name for name in self.names(".h5") if _is_model(self.path / name, kind)]

    def unused(self, stem: str, suffix: str) -> Path:
        paths = (self.path / f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
        return next(path for path in paths if not (path.exists() or journal_of(path).exists()))


def _is_model(path: Path, kind: str) -> bool:
    try:
        with reading(path, "a model"), hdf5.opened(path) as file:
            is_model = hdf5.text_of(file, "format") == "cuffwave-model"
            return is_model and kind in ("", hdf5.text_of(file, "kind"))
    except InputError:
        return False


class Job:
    """Runs on its own thread. What needs no device to check is checked when it is made."""

    def __init__(self, spec: JobSpec, folder: Folder, pool: workers.Pool) -> None:
        self.spec, self._folder, self._pool = spec, folder, pool
        self.operator = PageOperator()
        self.recorded: Recorded | None = None
        self.error = ""
        self.report: Future[str] | None = None
        self.artery: LiveArtery | None = None
        self.recognition: Recognition | None = None
        self.learns = ""  # emg or eeg, if the recording can be trained on
        self._protocol, self.path = None, None
        if spec.output:
            self.path = folder.file(spec.output.removesuffix(".h5") + ".h5")
            require_target(self.path, overwrite=False)
            if spec.protocol:
                name = spec.protocol
                chosen = load(name if name in built_in() else folder.file(name))
                self._protocol = override_cues(chosen, spec.cues, spec.repeats)
        self._model = folder.file(spec.model) if spec.model else None
        self._gains = Calibration.read(folder.file(spec.calibration)) if spec.calibration else None
        self._thread = threading.Thread(target=self._work)

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    def begin(self) -> None:
        self._thread.start()

    def join(self) -> None:
        self._thread.join()

    def _work(self) -> None:
        spec = self.spec
        try:
            with ExitStack() as stack:
                opened = connect_all(spec.devices, speed=spec.speed, calibration=self._gains)
                streams = Streams(stack.enter_context(opened), spec.names, spec.roles)
                if self._model:
                    self.recognition = stack.enter_context(
                        Recognition.opened(
                            self._model,
                            streams,
                            spec.send_to,
                            adapt=spec.adapt,
                            unknown=spec.unknown,
                        )
                    )
                    self.operator.listeners.append(self.recognition)
                if self.path:
                    self._record(Recorder(streams, self.operator, self.path, overwrite=False))
                else:
                    self._watch(streams)
        except InputError as error:
            self.error = "" if self.operator.declined else str(error)
        except Exception as error:  # noqa: BLE001 (shown on the page, and in full in the terminal)
            self.error = (
                f"The program failed: {error!r}. {' '.join(getattr(error, '__notes__', ()))}"
            )
            traceback.print_exc(file=sys.stderr)

    def _record(self, recorder: Recorder) -> None:
        protocol, streams = self._protocol, recorder.streams
        if protocol is None:
            self.recorded = record_continuously(recorder, None, self.spec.subject)
            return
        for warning in protocol.warnings:
            self.operator.notify(f"In the protocol, {warning}")
        if protocol.uses_cuffs:
            self.artery = LiveArtery(streams.leader, self._pool)
            self.operator.listeners.append(self.artery)
        recorded = run_protocol(protocol, recorder, subject=self.spec.subject)
        roles = {channel.role for stream in streams.all for channel in stream.channels}
        if not protocol.uses_cuffs:
            wanted = ("eeg", "emg") if protocol.name == "arms" else ("emg", "eeg")
            self.learns = next((role for role in wanted if role in roles), "")
        if kind := "vascular" if protocol.uses_cuffs else self.learns:
            directory = self._folder.unused(f"{recorded.path.stem}-report", "")
            self.report = self._pool.submit(workers.report, kind, recorded.path, directory)
        self.recorded = recorded

    def _watch(self, streams: Streams) -> None:
        """Nothing is stored and no pump runs. A virtual subject goes through a model's motions."""
        scene = Scene(label="recognising" if self.recognition else "checking the signals")
        streams.start()
        with suppress(EndOfStream):
            while self.operator.poll(waiting=False) != Request.STOP:
                if self.recognition and (cue := self.recognition.rehearsal.cue(streams.time_s)):
                    scene = Scene(label=cue, start_s=streams.time_s)
                streams.read()
                streams.report(self.operator, scene)
