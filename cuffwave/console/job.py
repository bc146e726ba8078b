"""One use of the devices, on a thread of its own: to look at the signals, or to record."""

import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from cuffwave._errors import InputError
from cuffwave.console import plan, workers
from cuffwave.console.artery import LiveArtery
from cuffwave.console.library import Library
from cuffwave.console.messages import Problem, explain
from cuffwave.console.page_operator import PageOperator
from cuffwave.console.plan import JobSpec, pointing_to
from cuffwave.console.recognition import Recognition
from cuffwave.console.tasks import Task
from cuffwave.console.web import Form
from cuffwave.drivers import CuffRig
from cuffwave.drivers.device import EndOfStream
from cuffwave.drivers.registry import connect_all
from cuffwave.protocols.recording.operator import Request, Scene
from cuffwave.protocols.recording.recorder import Recorded, Recorder
from cuffwave.protocols.recording.runner import record_continuously, run_protocol
from cuffwave.protocols.recording.streams import Streams


class DeviceJob(ABC):
    """What needs no device to check is checked when a job is made."""

    def __init__(self, spec: JobSpec, library: Library, asked_as: Form) -> None:
        self.spec, self.library, self.asked_as = spec, library, asked_as
        self.operator = PageOperator()
        self.problem = Problem("")
        self._thread = threading.Thread(target=self._attend)

    @property
    def active(self) -> bool:
        return self._thread.is_alive()

    @property
    def gives_way(self) -> bool:
        """Whether the next job may end this one."""
        return not self.active

    def begin(self) -> None:
        self._thread.start()

    def join(self) -> None:
        self._thread.join()

    @abstractmethod
    def _work(self) -> None: ...

    def _attend(self) -> None:
        try:
            self._work()
        except InputError as error:
            if not self.operator.declined:
                self.problem = explain(error, self.library.folder)
        except Exception as error:  # noqa: BLE001 (shown on the page, and in full in the terminal)
            told = " ".join((explain(error).error, *getattr(error, "__notes__", ())))
            self.problem = explain(told, self.library.folder)
            traceback.print_exc()


class Job(DeviceJob):
    """`start_report` is given the kind of report and the recording, once that is saved."""

    def __init__(
        self,
        spec: JobSpec,
        library: Library,
        pool: workers.Pool,
        start_report: Callable[[str, Path], Task],
    ) -> None:
        super().__init__(spec, library, spec)
        self._pool, self._start_report = pool, start_report
        self.recorded: Recorded | None = None
        self.report: Task | None = None
        self.training: Task | None = None
        self.artery: LiveArtery | None = None
        self.recognition: Recognition | None = None
        self.learns = ""  # emg or eeg, if the recording can be trained on
        self._protocol = plan.protocol_of(spec, library) if spec.records else None
        self._model = library.existing(spec.model, "model") if spec.model else None
        self._gains = plan.calibration_of(spec.calibration, library)
        self.path = plan.session_path(spec, self._protocol, library) if spec.records else None

    @property
    def gives_way(self) -> bool:
        return not (self.active and self.path)

    def _work(self) -> None:
        with ExitStack() as stack:
            if self.path:
                stack.callback(self.library.release, self.path)
            streams = self._connect(stack)
            if self._model:
                with pointing_to("model"):
                    opened = Recognition.opened(self._model, streams, self.spec)
                    self.recognition = stack.enter_context(opened)
                self.operator.listeners.append(self.recognition)
            if self.path:
                self._record(Recorder(streams, self.operator, self.path, overwrite=False))
            else:
                self._watch(streams)

    def _connect(self, stack: ExitStack) -> Streams:
        spec = self.spec
        with pointing_to("more" if spec.devices[1:] else "port"):
            opened = connect_all(spec.devices, speed=spec.speed, calibration=self._gains)
            Streams(devices := stack.enter_context(opened))
        with pointing_to("names"):
            Streams(devices, spec.names)
        with pointing_to("roles"):
            return Streams(devices, spec.names, spec.roles)

    def _record(self, recorder: Recorder) -> None:
        protocol, streams = self._protocol, recorder.streams
        if isinstance(recorder.device, CuffRig):
            self.operator.rig = recorder.device
        if protocol is None:
            self.recorded = record_continuously(recorder, None, self.spec.subject)
            return
        roles = {channel.role for stream in streams.all for channel in stream.channels}
        self.learns = plan.learns_from(protocol, roles)
        for warning in plan.warnings_of(protocol, self.learns):
            self.operator.notify(warning)
        if self.recognition:
            self.recognition.cues = tuple(sorted(plan.count_cues(protocol)))
        if protocol.uses_cuffs:
            self.artery = LiveArtery(streams.leader, self._pool)
            self.operator.listeners.append(self.artery)
        self.recorded = run_protocol(protocol, recorder, subject=self.spec.subject)
        if kind := "vascular" if protocol.uses_cuffs else self.learns:
            self.report = self._start_report(kind, self.recorded.path)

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
