"""A process that works for the review page, and keeps what it has read between requests."""

import multiprocessing
import os
import threading
import traceback
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from cuffwave._errors import InputError
from cuffwave.console.messages import explain
from cuffwave.console.tasks import step_back
from cuffwave.reports.page import script_json

# A browser has six connections to a server. None may stay taken while /stop needs one.
_LONGEST_WAIT_S = 0.1
_KEPT_ANSWERS = 6
_IDLE_S = 1800.0
_DONE, _UNWANTED = 0, 1
_DIED = "The work ended without a result, perhaps for lack of memory. Reload the page to try again."

_shared: Any = [0.0, 0.0]  # in a worker: memory that the console shares


class Worker:
    """A process at low priority that does one thing at a time, and has no queue.

    A page asks again until it has its answer. So nothing piles up behind quick keys, and no work is
    begun that nobody waits for any longer. The process ends when it has long been idle.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.RLock()
        self._process: tuple[ProcessPoolExecutor, Connection, Any] | None = None
        self._answers: OrderedDict[Hashable, Future[bytes]] = OrderedDict()
        self._idle: threading.Timer | None = None

    def ask(self, key: tuple[Hashable, ...], work: Callable[..., Any], *arguments: object) -> bytes:
        """The JSON of `work(*arguments)`, or of {waiting, done} if that takes a while.

        Work under way is told to give up if its key begins as this one does.
        """
        with self._lock:
            busy = next((each for each, future in self._answers.items() if not future.done()), key)
            if key not in self._answers and busy == key:
                self._begin(key, work, arguments)
            if self._process and busy[0] == key[0]:  # type: ignore[index]
                self._process[2][_UNWANTED] = busy != key
            future = self._answers.get(key) or self._answers[busy]
        wait([future], _LONGEST_WAIT_S)
        with self._lock:
            if self._answers.get(key) is not future or not future.done():
                done = self._process[2][_DONE] if self._process and busy == key else 0
                return _json({"waiting": True, "done": done})
            if (error := future.exception()) is None:
                return future.result()
            del self._answers[key]
        return _json({"waiting": True} if isinstance(error, _UnwantedError) else {"error": _DIED})

    def close(self) -> None:
        with self._lock:
            if self._idle:
                self._idle.cancel()
            if self._process:
                self._process[1].close()
                self._process[0].shutdown()
            self._process = None
            self._answers.clear()

    def _begin(self, key: Hashable, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            (theirs, ours), shared = context.Pipe(duplex=False), context.RawArray("d", 2)
            self._process = (
                ProcessPoolExecutor(1, context, _prepare, (theirs, shared)),
                ours,
                shared,
            )
        pool, _, shared = self._process
        shared[:] = 0.0, 0.0
        try:
            self._answers[key] = pool.submit(_answer, self._folder, work, arguments)
        except BrokenExecutor:
            self.close()
            self._begin(key, work, arguments)
        while len(self._answers) > _KEPT_ANSWERS:
            self._answers.popitem(last=False)
        if self._idle:
            self._idle.cancel()
        self._idle = threading.Timer(_IDLE_S, self.close)
        self._idle.daemon = True
        self._idle.start()


def report_progress(step: str, done: float) -> None:
    """For work to call now and then. It does not return if the work is no longer wanted."""
    if _shared[_UNWANTED]:
        raise _UnwantedError
    _shared[_DONE] = done


class _UnwantedError(Exception):
    pass


def _prepare(console: Connection, shared: Any) -> None:
    def end_with_console() -> None:
        with suppress(EOFError, OSError):
            console.recv()
        os._exit(0)  # it writes no file, so it can end anywhere

    global _shared
    _shared = shared
    step_back()
    threading.Thread(target=end_with_console, daemon=True).start()


def _answer(folder: Path, work: Callable[..., Any], arguments: tuple[object, ...]) -> bytes:
    try:
        return _json(work(*arguments))
    except _UnwantedError:
        raise
    except Exception as error:  # noqa: BLE001 (shown on the page, and in full in the terminal)
        if not isinstance(error, InputError):
            traceback.print_exc()
        return _json({"error": explain(error, folder, fields=()).error})


def _json(value: Any) -> bytes:
    return script_json(value).encode()
