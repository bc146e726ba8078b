"""The processes that analyse the artery while it is being recorded."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import cuffwave
from cuffwave.console.tasks import step_back

_SHOWN_LAGS = slice(12, 101, 2)  # -52 to 300 ms

_Result = TypeVar("_Result")


class Pool:
    """Starts afresh once a worker has died, as one may for lack of memory."""

    def __init__(self) -> None:
        self._processes = _processes()
        self._replacing = threading.Lock()

    def submit(self, work: Callable[..., _Result], *arguments: object) -> Future[_Result]:
        with self._replacing:
            with suppress(BrokenExecutor):
                return self._processes.submit(work, *arguments)
            self._processes = _processes()
            return self._processes.submit(work, *arguments)

    def close(self) -> None:
        self._processes.shutdown(cancel_futures=True)


def _processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), _prepare)


def _prepare() -> None:
    step_back()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def warm_up() -> None:
    """Load and compile the analysis while the cuffs still fill."""
    beats(cuffwave.simulation.simulate([("rest", 12)]).session, 0.0)


def beats(session: cuffwave.Session, start_s: float) -> list[dict[str, Any]]:
    with suppress(cuffwave.InputError):  # the hold has not settled yet
        analysis = cuffwave.sysid.analyse(session, inverted="none")
        table, responses = analysis.beats[analysis.beats["accepted"]], analysis.responses
        lag_ms = (1000 * responses.lag_s[_SHOWN_LAGS][[0, -1]]).tolist()
        rows = table[["onset_s", "duration_s", "transit_ms"]].to_numpy().tolist()
        return [
            {
                "onset_s": start_s + onset_s,
                "end_s": start_s + onset_s + duration_s,
                "transit_ms": transit_ms,
                "lag_ms": lag_ms,
                "impulse": impulse[_SHOWN_LAGS].round(2).tolist(),
            }
            for (onset_s, duration_s, transit_ms), impulse in zip(
                rows, responses.impulse, strict=True
            )
        ]
    return []


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
