"""Share calls among processes: those of joblib on this computer, or those of a cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from cuffwave._errors import InputError, require_extra
from cuffwave._numerics import cores

_Result = TypeVar("_Result")
Calls = Mapping[int, Callable[[], _Result]]


@dataclass(frozen=True, slots=True)
class Workers:
    share: Callable[[Calls[Any], int], Iterator[tuple[int, Any]]]  # starts the calls in order
    ahead: int  # how many calls may be under way at once
    death: type[Exception]  # what the loss of a worker raises

    def run(self, calls: Calls[_Result]) -> Iterator[tuple[int, _Result | None]]:
        """Each call's number and result as it ends; None for one that kills its process."""
        pending = dict(calls)
        while pending:
            try:
                for number, result in self.share(dict(pending), self.ahead):
                    del pending[number]
                    yield number, result
            except self.death:
                # Any call that was under way may be the cause, so each gets a turn alone.
                for number in list(pending)[: self.ahead]:
                    try:
                        yield from self.share({number: pending.pop(number)}, 1)
                    except self.death:
                        yield number, None


def require_usable(jobs: int | None, scheduler: str | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs cannot be {jobs}. Give 1 or more, or leave it out for all cores.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    if scheduler is not None:
        require_extra("cluster", "distributed", "--scheduler needs Dask")


@contextmanager
def workers_for(calls: int, jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler is None:
        yield _local(calls, jobs)
        return
    from cuffwave.sysid.study import cluster

    with cluster.client_at(scheduler) as client:
        ahead = jobs or 2 * max(1, sum(client.nthreads().values()))
        yield Workers(partial(cluster.share, client), ahead, cluster.KilledWorker)


def end_local_workers() -> None:
    """joblib keeps its processes for the next study, which would hold up a process's own end."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def _local(calls: int, jobs: int | None) -> Workers:
    from joblib import Parallel, cpu_count, delayed, parallel_config

    available = min(cores(), cpu_count())  # joblib also knows a container's quota
    jobs = jobs or available
    processes = min(jobs, calls)
    threads = max(1, min(jobs, available) // processes)

    def share(calls: Calls[_Result], ahead: int) -> Iterator[tuple[int, _Result]]:
        # With one job, joblib would work in this process: on all threads, and open to a crash.
        with parallel_config("loky", n_jobs=max(2, processes), inner_max_num_threads=threads):
            parallel = Parallel(return_as="generator_unordered", batch_size=1, pre_dispatch=ahead)
        yield from parallel(delayed(_numbered)(number, call) for number, call in calls.items())

    return Workers(share, 1 if processes == 1 else 2 * processes, BrokenExecutor)


def _numbered(number: int, call: Callable[[], _Result]) -> tuple[int, _Result]:
    return number, call()
