"""The console's state: at most one job, and the last recording that was saved."""

import threading
from pathlib import Path
from typing import Any

from pydantic import Field

from cuffwave._errors import InputError
from cuffwave.console import plan, workers
from cuffwave.console.actions import Actions, Order, Training
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.items import Item
from cuffwave.console.job import DeviceJob, Job
from cuffwave.console.library import Choices, Library
from cuffwave.console.plan import JobSpec, Text
from cuffwave.console.selftest import SelfTestJob, SelfTestSpec
from cuffwave.console.tasks import Task, Tasks
from cuffwave.console.view import IDLE, cue_view, job_view, result_view
from cuffwave.console.web import Form


class TrainSpec(Form):
    """The options of `emg train`. EEG takes none of them."""

    ring: bool = False
    add_to: Text = ""
    target: list[Text] = Field(default=[])
    window_s: float | None = None
    step_s: float | None = None
    context_s: float | None = None


class ConsoleState:
    """Requests only read this state or queue a command in it, so no page can hold up a job."""

    def __init__(self, folder: Path) -> None:
        self.library = Library(folder)
        self.tasks = Tasks(self.library.folder)
        self.catalogue = Catalogue(self.library, self._being_recorded)
        self.actions = Actions(self.library, self.catalogue, self.tasks)
        self._job: DeviceJob | None = None
        self._earlier: Job | None = None  # the last one before it that saved a recording
        self._jobs = 0
        self._starting = threading.Lock()
        self._closed = False
        # Analysis runs in other processes, where it cannot take time from the recording.
        self._pool = workers.Pool()

    def state(self, beats_seen: int) -> dict[str, Any]:
        number, job = self._jobs, self._job
        if job is None:
            return {"job": 0, "stage": "idle", **IDLE}
        view, last = job_view(job, beats_seen), self._last_saved()
        return {"job": number, **view, "last": last and result_view(last)}

    def cue(self) -> dict[str, Any]:
        return cue_view(self._job)

    def preview(self, spec: JobSpec) -> dict[str, Any]:
        with self._starting:  # or a start could find its name taken by this
            return plan.preview(spec, self.library)

    def start(self, spec: JobSpec | SelfTestSpec) -> None:
        """A job that only shows signals gives way to the next. No other does."""
        with self._starting:
            if self._closed:
                raise InputError("The console is closing.")
            if (running := self._job) and not running.gives_way:
                if running.asked_as == spec and not running.operator.ending:
                    return  # a double click
                what = "The self-test" if isinstance(running, SelfTestJob) else "A recording"
                raise InputError(f"{what} is running. Stop it first.")
            job = (
                Job(spec, self.library, self._pool, self._start_report)
                if isinstance(spec, JobSpec)
                else SelfTestJob(spec, self.library)
            )
            self._end_job()
            job.begin()
            self._earlier, self._job, self._jobs = self._last_saved(), job, self._jobs + 1

    def press(self, button: str, about: str = "") -> None:
        if self._job:
            self._job.operator.press(button, about)

    def shown(self, number: int, ago_s: float) -> None:
        if self._job:
            self._job.operator.shown(number, ago_s)

    def train(self, spec: TrainSpec) -> None:
        job = self._last_saved()
        if not (job and job.recorded and job.learns):
            raise InputError("There is nothing to train on. Run a cued protocol first.")
        if not (job.training and job.training.under_way):
            item = _item(job.learns, job.recorded.path)
            options = spec.model_dump(exclude_defaults=True) if job.learns == "emg" else {}
            add_to = options.pop("add_to", "")
            kept = self.library.choices(item.name).model_dump(exclude={*TrainSpec.model_fields})
            order = Training(name=item.name, add_to=add_to, choices=Choices(**kept | options))
            job.training = self.actions.train(order, item)

    def report_path(self) -> Path | None:
        job = self._last_saved()
        report = job and result_view(job)["report"]
        return self.library.path(report["done"]) if report and "done" in report else None

    def close(self) -> None:
        self._closed = True
        self.press("stop")
        with self._starting:
            self._end_job()
        self.tasks.close()
        self.catalogue.close()
        self.library.close()
        self._pool.close()

    def _last_saved(self) -> Job | None:
        job = self._job
        return job if isinstance(job, Job) and job.recorded else self._earlier

    def _start_report(self, kind: str, path: Path) -> Task:
        order = Order(name=path.name, choices=Choices.model_validate({"analysis": kind}))
        return self.actions.analyse(order, _item(kind, path))

    def _being_recorded(self) -> Path | None:
        job = self._job
        return job.path if isinstance(job, Job) and job.active else None

    def _end_job(self) -> None:
        if self._job:
            self._job.operator.press("stop")
            self._job.join()


def _item(analysis: str, path: Path) -> Item:
    return Item(name=path.name, kind="session", analysis=analysis)
