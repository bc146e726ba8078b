"""The console's state: at most one job, and what is made of the last recording."""

import threading
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from cuffwave._errors import InputError
from cuffwave.console import workers
from cuffwave.console.actions import Actions
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.job import CueShown, Folder, Job, JobSpec, TrainSpec
from cuffwave.console.library import Library
from cuffwave.console.tasks import Tasks
from cuffwave.console.view import cue_view, job_view
from cuffwave.drivers.registry import kinds
from cuffwave.drivers.transport.ports import list_ports
from cuffwave.protocols.language.files import built_in, load


class ConsoleState:
    """Requests only read this state or queue a command in it, so no page can hold up a job."""

    def __init__(self, folder: Path) -> None:
        self.library = Library(folder)
        self.tasks = Tasks(self.library.folder)
        self.catalogue = Catalogue(self.library, self._being_recorded)
        self.actions = Actions(self.library, self.catalogue, self.tasks)
        self._folder = Folder(folder)
        self._job: Job | None = None
        self._jobs = 0
        self._starting = threading.Lock()
        self._closed = False
        self._training: Future[str] | None = None
        # Analysis runs in other processes, where it cannot take time from the recording.
        self._pool = workers.Pool()

    def choices(self) -> dict[str, Any]:
        return {
            "kinds": kinds(),
            "ports": [port for port, _ in list_ports()],
            "protocols": {name: load(name).description for name in built_in()}
            | dict.fromkeys(self._folder.names(".toml"), ""),
            "models": self._folder.models(),
            "emg_models": self._folder.models("emg"),
            "calibrations": self._folder.names(".json"),
            "folder": str(self._folder.path),
        }

    def state(self, beats_seen: int) -> dict[str, Any]:
        job = self._job
        if job is None:
            return {"job": 0, "stage": "idle"}
        made = {"report": _progress(job.report), "model": _progress(self._training)}
        return {"job": self._jobs, **job_view(job, beats_seen), **made}

    def cue(self) -> dict[str, Any]:
        return cue_view(self._job)

    def start(self, spec: JobSpec) -> None:
        """A job that only shows signals gives way to the next. A recording never does."""
        with self._starting:
            if self._closed or (self._job and self._job.active and self._job.spec.output):
                raise InputError("A recording is running. Stop it first.")
            job = Job(spec, self._folder, self._pool)
            self._end_job()
            self._job, self._jobs, self._training = job, self._jobs + 1, None
            job.begin()

    def press(self, button: str, about: str = "") -> None:
        if self._job:
            self._job.operator.press(button, about)

    def shown(self, shown: CueShown) -> None:
        if self._job:
            self._job.operator.shown(shown.number, shown.ago_ms / 1000)

    def train(self, spec: TrainSpec | None = None) -> None:
        job = self._job
        if not (job and job.recorded and job.learns):
            raise InputError("There is nothing to train on. Run a cued protocol first.")
        if self._training is None or self._training.done():
            model = self._folder.unused(f"{job.recorded.path.stem}-model", ".h5")
            options = spec.model_dump(exclude_defaults=True) if spec and job.learns == "emg" else {}
            if "add_to" in options:
                options["add_to"] = self._folder.file(options["add_to"])
            self._training = self._pool.submit(
                workers.train, job.learns, job.recorded.path, model, options
            )

    def report_path(self) -> Path | None:
        found = _progress(self._job.report if self._job else None)
        return self._folder.path / found["done"] if found and "done" in found else None

    def close(self) -> None:
        self._closed = True
        self.press("stop")
        with self._starting:
            self._end_job()
        self.tasks.close()
        self.catalogue.close()
        self.library.close()
        self._pool.close()

    def _being_recorded(self) -> Path | None:
        job = self._job
        return job.path if job and job.active else None

    def _end_job(self) -> None:
        if self._job:
            self._job.operator.press("stop")
            self._job.join()


def _progress(work: Future[str] | None) -> dict[str, Any] | None:
    if work is None or not work.done():
        return {"working": True} if work else None
    error = InputError("It was cancelled.") if work.cancelled() else work.exception()
    return {"error": str(error) or repr(error)} if error else {"done": work.result()}
