"""Long work, each in a process of its own at low priority, with progress and a way to cancel."""

import _thread
import multiprocessing
import os
import signal
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Literal

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from cuffwave._errors import DataWarning, InputError
from cuffwave.console.messages import Problem, explain, plain
from cuffwave.console.web import Form, json_answer, query_of

Progress = Callable[[str, float], None]  # the step in words, and the share of the whole done
Stage = Literal["waiting", "running", "done", "failed", "cancelled"]

_UNDER_WAY = ("waiting", "running")
_AT_ONCE = 2
_KEPT = 100
_TIDY_S = 5.0  # for cancelled work to remove what it has begun, before it is killed
_POLL_S = 0.05


@dataclass(slots=True, kw_only=True)
class Task:
    """`result` is what the work returned. If it has a `name`, the pages link to that item."""

    id: int
    title: str
    about: str
    brief: bool
    stage: Stage = "waiting"
    step: str = "Waiting for other work"
    done: float = 0.0
    result: Any = None
    problem: Problem | None = None
    warnings: list[str] = field(default_factory=list)
    cancelling: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    @property
    def under_way(self) -> bool:
        """False as soon as a page can see its result, though its process may take time to end."""
        return self.stage in _UNDER_WAY

    def view(self) -> dict[str, Any]:
        shown = ("id", "title", "about", "stage", "step", "done", "result", "warnings")
        problem = asdict(self.problem) if self.problem else {}
        return {name: getattr(self, name) for name in shown} | problem


class Tasks:
    """No process shares the recording's interpreter, so none can hold it up or bring it down."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tasks: dict[int, Task] = {}
        self._lock = threading.Lock()
        self._slots = {brief: threading.Semaphore(_AT_ONCE) for brief in (False, True)}

    def start(
        self,
        title: str,
        work: Callable[..., Any],
        *arguments: object,
        about: str = "",
        brief: bool = False,
        after: Callable[[], object] = lambda: None,
    ) -> Task:
        """Call `work(progress, *arguments)`, a module's function that returns what JSON holds.

        `about` names the item worked on. While work of the same title and item is under way, that
        is returned, so a double click starts one. Cancelling raises KeyboardInterrupt in `work`.
        `brief` work only reads: it is always started, waits for no long work, and is not listed.
        `after` is called here, however the work ends, and also if none is started.
        """
        with self._lock:
            for task in self._tasks.values():
                busy = task.under_way and not task.cancelling.is_set()
                if busy and not brief and (task.title, task.about) == (title, about):
                    after()
                    return task
            task = Task(id=max(self._tasks, default=0) + 1, title=title, about=about, brief=brief)
            old = [each.id for each in self._tasks.values() if each.ended.is_set()][:-_KEPT]
            self._tasks = {n: t for n, t in self._tasks.items() if n not in old} | {task.id: task}
        threading.Thread(
            target=self._attend, args=(task, work, arguments, after), daemon=True
        ).start()
        return task

    def all(self) -> list[Task]:
        return list(self._tasks.values())

    def get(self, number: int) -> Task:
        if number not in self._tasks:
            raise InputError("The console does not know this work. Start it again.")
        return self._tasks[number]

    def close(self) -> None:
        for task in self.all():
            task.cancelling.set()
        for task in self.all():
            task.ended.wait(2 * _TIDY_S)

    def _attend(
        self,
        task: Task,
        work: Callable[..., Any],
        arguments: tuple[object, ...],
        after: Callable[[], object],
    ) -> None:
        slots = self._slots[task.brief]
        try:
            while not task.cancelling.is_set():
                if slots.acquire(timeout=_POLL_S):
                    try:
                        self._run(task, work, arguments)
                    finally:
                        slots.release()
                    break
        finally:
            if task.under_way:
                died = Problem("The work ended without a result, perhaps for lack of memory.")
                task.problem = None if task.cancelling.is_set() else died
                task.stage = "failed" if task.problem else "cancelled"
            after()
            task.ended.set()

    def _run(self, task: Task, work: Callable[..., Any], arguments: tuple[object, ...]) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_work, args=(theirs, self._folder, work, arguments))
        task.stage, task.step = "running", "Starting"
        process.start()
        theirs.close()
        with ours, suppress(EOFError, OSError):
            while task.stage == "running" and not task.cancelling.is_set():
                if ours.poll(_POLL_S):
                    _update(task, ours.recv())
            if task.stage == "running":
                task.step = "Cancelling"
                ours.send("cancel")
                # It may finish first, and then it counts as done.
                while task.stage == "running" and ours.poll(_TIDY_S):
                    _update(task, ours.recv())
        process.join(_TIDY_S)
        process.kill()
        process.join()


def _update(task: Task, news: dict[str, Any]) -> None:
    for name, value in news.items():  # `stage` comes last
        setattr(task, name, value)


def step_back() -> None:
    """Make this process yield to the recording, and leave the terminal to the console."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    if hasattr(os, "nice"):
        os.nice(5)


def _work(
    console: Connection, folder: Path, work: Callable[..., Any], arguments: tuple[object, ...]
) -> None:
    cancelled = threading.Event()

    def await_cancel() -> None:
        with suppress(EOFError, OSError):  # the console has gone
            console.recv()
        cancelled.set()
        _thread.interrupt_main(signal.SIGTERM)

    def progress(step: str, done: float) -> None:
        if cancelled.is_set():  # a library has swallowed the first
            raise KeyboardInterrupt
        console.send({"step": step, "done": done})

    step_back()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt, BrokenPipeError), warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DataWarning)
        threading.Thread(target=await_cancel, daemon=True).start()
        try:
            news = {"result": work(progress, *arguments), "done": 1.0, "stage": "done"}
        except Exception as error:  # noqa: BLE001 (shown on the page, and in full in the terminal)
            if not isinstance(error, InputError):
                traceback.print_exc()
            news = {"problem": explain(error, folder), "stage": "failed"}
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
        noted = dict.fromkeys(plain(str(each.message), folder) for each in seen)
        console.send({"warnings": list(noted), **news})


class _Which(Form):
    id: int


def routes(tasks: Tasks) -> list[Route]:
    async def listing(request: Request) -> Response:
        listed = (task for task in tasks.all() if not task.brief)
        return json_answer([task.view() | {"result": _link(task)} for task in listed])

    def one(request: Request) -> Response:
        return json_answer(tasks.get(query_of(request, _Which).id).view())

    async def cancel(request: Request) -> Response:
        tasks.get(query_of(request, _Which).id).cancelling.set()
        return json_answer({})

    return [
        Route("/tasks", listing),
        Route("/task", one),
        Route("/task/cancel", cancel, methods=["POST"]),
    ]


def _link(task: Task) -> dict[str, str] | None:
    named = isinstance(task.result, dict) and "name" in task.result
    return {"name": task.result["name"]} if named else None
