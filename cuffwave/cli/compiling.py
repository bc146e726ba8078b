"""The first run after installing, when the kernels are not in Numba's cache yet."""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from cuffwave.cli.terminal import show_note

_LOGGER = logging.getLogger("cuffwave.compiling")
_AHEAD = "from cuffwave.sysid.linear.search import compile_ahead; compile_ahead()"


class _Once(logging.Handler):
    def __init__(self, action: Callable[[], None]) -> None:
        super().__init__()
        self._actions = [action]

    def emit(self, record: logging.LogRecord) -> None:
        while self._actions:
            self._actions.pop()()


def announce_compiling() -> None:
    """Say why the wait is longer than usual, when the first kernel is compiled."""
    note = "Compiling for this computer. This takes a few seconds, once after installing."
    _LOGGER.setLevel(logging.INFO)
    _LOGGER.addHandler(_Once(lambda: show_note(note)))
    _LOGGER.propagate = False


@contextmanager
def search_compiled_meanwhile() -> Iterator[None]:
    """If anything must be compiled, let another core begin with the order search.

    Nothing waits for that process: what it has not cached in time is compiled here as usual.
    """
    from cuffwave._numerics import cores

    def start() -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OMP_NUM_THREADS": "1"}
        line, nowhere = [sys.executable, "-P", "-c", _AHEAD], subprocess.DEVNULL
        with suppress(OSError):
            helper = subprocess.Popen(
                line, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere
            )
            stack.callback(stack.enter_context(helper).terminate)

    with ExitStack() as stack:
        if cores() > 1:
            _LOGGER.addHandler(handler := _Once(start))
            stack.callback(_LOGGER.removeHandler, handler)
        yield
