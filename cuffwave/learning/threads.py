"""Independent fits and batches, side by side. No result depends on the number of cores."""

import threading
import warnings
from collections.abc import Callable, Sequence
from typing import TypeVar

from sklearn.exceptions import ConvergenceWarning

from cuffwave._numerics import cores, on_all_cores

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# scikit-learn's packages import each other, which fails if two threads begin at different ends.
IMPORTING = threading.RLock()

_MOST_THREADS = 4  # more would hold more windows in memory, and mostly wait for the interpreter
_thread = threading.local()


def side_by_side(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    progress: Callable[[float], None] = lambda done: None,
) -> list[_Result]:
    """In order. Of nested calls, the outermost with several tasks gets the cores."""
    if len(tasks) < 2 or hasattr(_thread, "busy") or cores() == 1:
        return on_all_cores(work, tasks, progress, threads=1)

    def marked(task: _Task) -> _Result:
        _thread.busy = True
        return work(task)

    # Threads share the filters and undo each other's, so what steps ignore is ignored throughout.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", module="emd")
        return on_all_cores(marked, tasks, progress, min(cores(), _MOST_THREADS))
