"""Arrays as a page holds them. assets/packing.js reads them in the browser, and `unpacked` here.

A small array is plotly's own typed array. A large one is packed: rounded to a step, differenced
along its last axis and deflated, which leaves a few bits for each value.
"""

import math
import zlib
from base64 import b64decode, b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave._blocks import release

Packed = dict[str, Any]

_CHUNK = 1 << 18  # values that are worked on at once, so that no whole signal is copied
_MOST_LEVELS = 1 << 29
_EXCERPTS, _EXCERPT = 16, 4096


def typed(values: NDArray[Any]) -> dict[str, str]:
    """An array as plotly reads it, exactly."""
    # Single precision is kept where it was asked for; times in a long recording need double.
    dtype = "f4" if values.dtype == np.float32 else "f8"
    return {
        "dtype": dtype,
        "shape": ",".join(map(str, values.shape)),
        "bdata": b64encode(values.astype(f"<{dtype}").tobytes()).decode("ascii"),
    }


def pack(values: NDArray[Any], step: float, *, most_bytes: float = math.inf) -> Packed:
    """Each value to within half a `step`. What is not finite becomes NaN.

    The step grows as far as is needed to end at about `most_bytes`.
    """
    flat, step = values.reshape(-1), step if 0 < step < math.inf else 1.0
    if len(flat) > max(most_bytes, _EXCERPTS * _EXCERPT):
        starts = np.linspace(0, len(flat) - _EXCERPT, _EXCERPTS).astype(int)
        excerpt = flat[starts[:, None] + np.arange(_EXCERPT)].ravel()
        for _ in range(12):
            if len(_deflate(excerpt, step)) / len(excerpt) * len(flat) <= most_bytes:
                break
            step *= math.sqrt(2)
    chunks = []
    for first in range(0, len(flat), _CHUNK):
        chunks.append(b64encode(_deflate(flat[first : first + _CHUNK], step)).decode("ascii"))
        release()
    return {
        "dtype": "packed",
        "shape": ",".join(map(str, values.shape)),
        "step": step,
        "chunk": _CHUNK,
        "chunks": chunks,
    }


def unpacked(tree: Any) -> Any:
    """JSON from a page, with every array in it as NumPy's."""
    if isinstance(tree, list):
        return [unpacked(item) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree.get("dtype") not in ("packed", "f4", "f8"):
        return {key: unpacked(item) for key, item in tree.items()}
    shape = [int(length) for length in tree["shape"].split(",")]
    if tree["dtype"] != "packed":
        return np.frombuffer(b64decode(tree["bdata"]), f"<{tree['dtype']}").reshape(shape)
    values = np.empty(math.prod(shape))
    for index, chunk in enumerate(tree["chunks"]):
        part = values[index * tree["chunk"] : (index + 1) * tree["chunk"]]
        planes = np.frombuffer(zlib.decompress(b64decode(chunk)), np.uint8).reshape(-1, len(part))
        codes = 256 ** np.arange(len(planes), dtype=np.int64) @ planes
        changes = np.where(codes % 2, codes // 2, -(codes // 2))
        part[:] = np.where(codes, tree["step"] * np.cumsum(changes), np.nan)
    return values.reshape(shape)


def _deflate(values: NDArray[Any], step: float) -> bytes:
    """Code 0 is a lost value; 1, 2, 3, 4… are changes of 0, -1, +1, -2… steps from the last."""
    known = np.isfinite(values)
    with np.errstate(over="ignore"):
        levels = np.clip(np.rint(values[known] / step), -_MOST_LEVELS, _MOST_LEVELS)
    changes = np.diff(levels.astype(np.int64), prepend=0)
    codes = np.zeros(len(values), "<u4")
    codes[known] = 2 * np.abs(changes) + (changes >= 0)
    # All low bytes come before all higher ones, which are mostly zero.
    planes = max(1, (int(codes.max()).bit_length() + 7) // 8)
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return (
        packer.compress(codes.view(np.uint8).reshape(-1, 4).T[:planes].tobytes()) + packer.flush()
    )
