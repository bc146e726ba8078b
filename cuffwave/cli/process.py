"""Settings of Python and the C library that suit a command, but not a program that imports us."""

import atexit
import gc
import sys
from contextlib import suppress

# glibc's mallopt: M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD, in bytes.
_MALLOC_OPTIONS = {-1: 2**26, -2: 2**24, -3: 2**25}


def tune_process(command: str) -> None:
    # Importing the numerical libraries makes a million objects, and none is garbage.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if command == "vascular":
        gc.disable()  # until `resume_collecting`
        _keep_freed_memory()


def resume_collecting() -> None:
    """Call this once the libraries are imported. Their objects are never examined."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _keep_freed_memory() -> None:
    """Otherwise each temporary array is asked of the system anew, which takes a tenth of a run."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):  # another C library
            for option, size_bytes in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, size_bytes)
