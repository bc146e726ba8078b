"""Array types, the decorator for compiled loops, and work on all cores."""

import logging
import math
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_thread = threading.local()

# Reordering sums allows SIMD; NaN and infinity keep their meaning.
_ARITHMETIC = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_LEAN_NUMBA = (0, 60), (0, 68)


def kernel(function: _Function) -> _Function:
    """Compile a loop on first use. It releases the GIL, so threads can share the work.

    What it calls must stand in its own file, since the cache notices no change to another.
    """
    return _jit(function)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that makes no array. It counts no references, so it compiles and loads sooner."""
    import numba

    compiled: Any = _jit(function, _nrt=False)
    # Before it reads its cache, Numba sets up its whole compiler, which takes 0.2 s. A lean kernel
    # needs none of that. Other versions of Numba go the usual way.
    tested = _LEAN_NUMBA[0] <= tuple(numba.version_info.short) <= _LEAN_NUMBA[1]
    stored: Any = getattr(compiled, "_cache", None)
    if tested and hasattr(stored, "_load_overload"):

        def load(*arguments: object) -> object:
            with stored._guard_against_spurious_io_errors():
                return stored._load_overload(*arguments)
            return None

        stored.load_overload = load
    return cast(_Function, compiled)


def _jit(function: _Function, **options: object) -> _Function:
    import numba

    _log_compiling()
    options |= {"nogil": True, "no_cfunc_wrapper": True, **_ARITHMETIC}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install and no writable cache folder
        return cast(_Function, numba.njit(**options)(function))


@cache
def _log_compiling() -> None:
    """Log each kernel that is not in the cache, before it is compiled."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if function.__module__.startswith("cuffwave."):
                logging.getLogger("cuffwave.compiling").info("Compiling %s", function.__name__)

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def kernel_part(function: _Function) -> _Function:
    """Let kernels call a function. It gets no entry from Python, and so compiles sooner."""
    from numba.extending import register_jitable

    return cast(_Function, register_jitable(no_cfunc_wrapper=True, **_ARITHMETIC)(function))


class _BlasLimit:
    """The limit is the whole process's, so it is lifted only when the last call under it ends."""

    def __init__(self) -> None:
        self._lock, self._calls, self._limits = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        from threadpoolctl import threadpool_limits

        with self._lock:  # each call sets it, since another BLAS may have been loaded meanwhile
            self._limits.enter_context(threadpool_limits(1, "blas"))
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._limits.close()


_blas_limit = _BlasLimit()


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no SIMD load straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(shape)


def one_blas_thread(function: _Function) -> _Function:
    """BLAS splits its sums among its threads, so their number would show in the last digits."""

    @wraps(function)
    def limited(*arguments: object, **options: object) -> object:
        with _blas_limit:
            return function(*arguments, **options)

    return cast(_Function, limited)


def cores() -> int:
    """How many this process should use. joblib and job schedulers say so in OMP_NUM_THREADS."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(allowed or 1, int(asked) if asked.isdecimal() else 2**16))


def parallel_map(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    progress: Callable[[float], None] = lambda done: None,
    threads: int | None = None,
) -> list[_Result]:
    """Map in order, on at most `threads` of the cores. `progress` gets the share that is done.

    Of nested calls, the outermost with several tasks gets the cores.
    """
    count = 1 if hasattr(_thread, "is_worker") else min(threads or cores(), cores(), len(tasks))
    results = []
    with ThreadPoolExecutor(
        count or 1, initializer=setattr, initargs=(_thread, "is_worker", True)
    ) as pool:
        for result in pool.map(work, tasks) if count > 1 else map(work, tasks):
            results.append(result)
            progress(len(results) / len(tasks))
    return results
