"""Long signals: kept in temporary files, and worked through in blocks.

Such a signal is an ordinary array, mapped from a file that has no name. Only the part that was
touched since the last `release` takes memory. So code that reads one whole is right but costly,
and code that uses `blocks` needs a few MB however long the recording is.
"""

import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numpy as np

from cuffwave._numerics import Floats, Ints

BLOCK_SAMPLES = 2**18
_MOST_IN_MEMORY = 2**23  # samples of one signal: 67 MB, or 2.3 hours at 1 kHz

_Rows = TypeVar("_Rows", bound=np.ndarray[Any, Any])

_maps: WeakSet[mmap.mmap] = WeakSet()
_lock = threading.Lock()


def allocate(count: int) -> Floats:
    """That many zeros. On Linux a long array lies in a temporary file, if there is room for one."""
    if count > _MOST_IN_MEMORY and sys.platform == "linux":
        # /tmp is often held in memory, and /var/tmp is not.
        folder = os.environ.get("TMPDIR") or "/var/tmp"
        with suppress(OSError), tempfile.TemporaryFile(dir=folder) as file:
            # Reserved now, since a full disk would later kill the process that writes to the map.
            os.posix_fallocate(file.fileno(), 0, 8 * count)
            mapped = mmap.mmap(file.fileno(), 8 * count)
            with _lock:
                _maps.add(mapped)
            return np.frombuffer(mapped, np.float64)
    return np.zeros(count)


def release() -> None:
    """Give back the memory of all long arrays. Their values stay, so any thread may do this."""
    if sys.platform == "linux" and _maps:
        with _lock:
            maps = list(_maps)
        for mapped in maps:
            mapped.madvise(mmap.MADV_DONTNEED)


def blocks(count: int, samples_each: float = 1) -> Iterator[slice]:
    """Slices that cover `count` samples, or rows that stand for `samples_each` samples.

    Memory is released after each. There is at least one, which is empty if `count` is 0.
    """
    size = max(1, int(BLOCK_SAMPLES / max(1, samples_each)))
    for first in range(0, max(1, count), size):
        yield slice(first, min(first + size, count))
        release()


def map_blocks(function: Callable[[Floats], Floats], samples: Floats, margin: int = 0) -> Floats:
    """`function(samples)`, for one that keeps the length and looks `margin` samples either way."""
    result = allocate(len(samples))
    for block in blocks(len(samples)):
        first = max(0, block.start - margin)
        done = function(samples[first : block.stop + margin])
        result[block] = done[block.start - first : block.stop - first]
    return result


def pick(samples: Floats, index: Ints) -> Floats:
    """`samples[index]`, for an index that rises."""
    spacing = len(samples) / max(1, len(index))
    return np.concatenate([samples[index[rows]] for rows in blocks(len(index), spacing)])


def stack_blocks(function: Callable[[slice], _Rows], count: int, samples_each: float) -> _Rows:
    """What `function` gives for each block of `count` rows, as one array."""
    result = None
    for block in blocks(count, samples_each):
        rows = function(block)
        if block.stop - block.start == count:
            return rows
        if result is None:
            size = count * rows[0].nbytes
            flat = allocate(-(-size // 8)).view(np.uint8)[:size].view(rows.dtype)
            result = flat.reshape(count, *rows.shape[1:])
        result[block] = rows
    return cast(_Rows, result)
