"""The arrays in a MATLAB file of any version, under names such as `rec.ecg` or `trial{2}`."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cuffwave._errors import InputError
from cuffwave._input import first_bytes
from cuffwave._limits import MAX_INFLATION, require_memory, require_samples
from cuffwave.sessions import hdf5

# Numbers keep MATLAB's shape, and text is a vector of strings. None is a kind that is not read.
Variables = dict[str, NDArray[Any] | None]
Arrays = dict[str, NDArray[Any]]
_Found = Iterator[tuple[str, NDArray[Any] | None]]

_HDF5_VERSION = (b"\0\2IM", b"\2\0MI")
_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MAX_ITEMS = 100_000  # references may form a loop, or name one array again and again
_MAX_DEPTH = 16

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _SPARSE = 1, 5
_ARRAY_CLASSES = range(4, 16)  # text, sparse, and each kind of number
_OPAQUE = 17  # has no shape
_COMPLEX = 0x800
_BLOCK_BYTES = 2**18


def load(path: Path) -> Variables:
    if first_bytes(path)[124:128] in _HDF5_VERSION:
        with hdf5.opened(path) as file:
            return dict(_Hdf5Walk().fields(file, "", 0))
    return dict(_load_before_v73(path))


def to_strings(array: NDArray[Any]) -> list[str]:
    """Without the padding that the rows of a matrix of letters have."""
    return [str(text).strip("\0 ") for text in array.ravel()]


def number_of(struct: Arrays, field: str, default: float | None = None) -> float:
    """A field's one number. Without a default, it must be there."""
    value = struct.get(field)
    if value is not None and value.size and value.dtype.kind != "U":
        return float(value.flat[0])
    if default is None:
        raise ValueError(f"{field} is not a number")
    return default


def text_of(struct: Arrays, field: str) -> str:
    """A field's one text or number, or nothing."""
    value = struct.get(field)
    if value is None or not value.size:
        return ""
    text = to_strings(value)[0]
    return text if value.dtype.kind == "U" else text.removesuffix(".0")


def records_of(found: Arrays, name: str) -> list[Arrays]:
    """The elements of a struct array, in order."""
    pattern = re.compile(rf"{re.escape(name)}(?:\((\d+)\))?\.(.+)")
    records: dict[int, Arrays] = {}
    for key, value in found.items():
        if match := pattern.fullmatch(key):
            records.setdefault(int(match[1] or 1), {})[match[2]] = value
    return [records[number] for number in sorted(records)]


def _load_before_v73(path: Path) -> _Found:
    # Here, since every reading of a recording imports this module.
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatlabOpaque, MatReadError, matfile_version

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            is_version_4 = matfile_version(file)[0] != 1
            file.seek(0)
            if is_version_4:
                shapes = (shape for _, shape, kind in whosmat(file) if kind != "sparse")
                stated, objects = sum(map(math.prod, shapes)), list[str]()
            else:
                stated, objects = _validate_elements(file)
            if stated > path.stat().st_size * MAX_INFLATION:
                raise MatReadError
            require_samples(stated)
            file.seek(0)
            contents = loadmat(file)
    except InputError:
        raise
    except (MatReadError, OSError, TypeError, UnboundLocalError, ValueError) as error:
        raise ValueError("one of its matrices is incomplete") from error
    for name, value in contents.items():
        if not name.startswith("__") and not isinstance(value, MatlabOpaque):
            yield from _flattened(name, value)
    yield from ((name, None) for name in objects)


def _flattened(name: str, value: Any) -> _Found:
    if type(value) is not np.ndarray:  # an object, a function or a sparse matrix
        yield name, None
    elif value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _flattened(_field(name, number, value.size, field), item[field])
    elif value.dtype.kind == "O":
        items = enumerate(value.ravel("F"), 1)
        yield from _cell(name, [x for n, item in items for x in _flattened(f"{name}{{{n}}}", item)])
    else:
        yield name, value if value.dtype.kind in "biufU" else None


def _field(struct: str, number: int, count: int, field: str) -> str:
    return f"{struct}({number}).{field}" if count > 1 else f"{struct}.{field}".removeprefix(".")


def _cell(name: str, items: list[tuple[str, NDArray[Any] | None]]) -> _Found:
    """A cell array of strings is one list of them."""
    texts = [v for _, v in items if v is not None and v.dtype.kind == "U" and v.size < 2]
    if items and len(texts) == len(items):
        yield name, np.array(["".join(text.ravel()) for text in texts])
    else:
        yield from items


class _Hdf5Walk:
    """Version 7.3, with the session reader's refusal of whatever leads to another file."""

    def __init__(self) -> None:
        self._items = 0
        self._values = 0

    def fields(self, group: Any, name: str, depth: int) -> _Found:
        for field in (field for field in group if not field.startswith("#")):
            node = hdf5.member(group, field)
            if self._is_dataset(node) and node.dtype.kind == "O" and not self._class(node):
                items = self._values_of(node).ravel()  # one for each element of a struct array
                for number, item in enumerate(items, 1):
                    label = _field(name, number, len(items), field)
                    yield from self._variable(node.file[item], label, depth + 1)
            else:
                yield from self._variable(node, _field(name, 1, 1, field), depth + 1)

    def _variable(self, node: Any, name: str, depth: int) -> _Found:
        self._items += 1
        if self._items > _MAX_ITEMS or depth > _MAX_DEPTH:
            raise ValueError("its cells and structs are too many, or nested too deeply")
        kind = self._class(node)
        if not self._is_dataset(node):
            yield from self.fields(node, name, depth) if kind in ("struct", "") else [(name, None)]
        elif node.attrs.get("MATLAB_empty"):
            yield name, np.empty(0, dtype=str if kind == "char" else float)
        elif kind == "cell":
            items = [
                found
                for n, item in enumerate(self._values_of(node).ravel(), 1)
                for found in self._variable(node.file[item], f"{name}{{{n}}}", depth + 1)
            ]
            yield from _cell(name, items)
        elif kind == "char":
            rows = np.atleast_2d(self._values_of(node).T).astype("<u2")
            yield name, np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        elif (kind in _NUMBERS or not kind) and node.dtype.kind in "biuf":
            yield name, np.atleast_2d(self._values_of(node).T)  # MATLAB stores columns first
        else:
            yield name, None

    def _values_of(self, dataset: Any) -> NDArray[Any]:
        self._values += math.prod(dataset.shape)
        require_samples(self._values)
        return np.asarray(dataset[()])

    @staticmethod
    def _is_dataset(node: Any) -> bool:
        if is_dataset := not hasattr(node, "keys"):
            hdf5.require_whole(node)
        return is_dataset

    @staticmethod
    def _class(node: Any) -> str:
        return hdf5.text_of(node, "MATLAB_class") if "MATLAB_class" in node.attrs else ""


def _validate_elements(file: BinaryIO) -> tuple[int, list[str]]:
    """Check the nested elements of a MATLAB file of version 5 to 7 ("MAT-File Format", MathWorks).

    SciPy trusts their types and shapes: one wrong byte can crash the interpreter, or make it build
    a cell array of any size. Returns how many values there are, and the names of the objects,
    which SciPy loses.
    """
    values, objects = 0, []
    order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
    for kind, body in _elements(memoryview(file.read()), order):
        for inner, matrix in (
            _elements(_inflated(body), order) if kind == _COMPRESSED else [(kind, body)]
        ):
            if inner != _MATRIX:
                raise ValueError("a variable is no matrix")
            values += _check_matrix(matrix, order)
            parts = [part for _, part in _elements(matrix, order)]
            if parts and struct.unpack_from(f"{order}I", parts[0])[0] & 0xFF == _OPAQUE:
                objects.append(bytes(parts[1]).decode("latin-1"))
    return values, objects


def _inflated(packed: memoryview) -> memoryview:
    inflater, content = zlib.decompressobj(), bytearray()
    for start in range(0, len(packed), _BLOCK_BYTES):
        content += inflater.decompress(packed[start : start + _BLOCK_BYTES])
        require_memory(len(content))
    return memoryview(content)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # a small element lies within its tag
            yield kind & 0xFFFF, content[at + 4 : at + 8][: kind >> 16]
            at += 8
            continue
        if at + 8 + size > len(content):
            raise ValueError("an element is cut short")
        yield kind, content[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(matrix: memoryview, order: str) -> int:
    """Returns how many values it holds."""
    if not (parts := list(_elements(matrix, order))):
        return 0
    values = 0
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, nested = flags & 0xFF, [body for part, body in parts if part == _MATRIX]
    is_valid = len(parts[0][1]) == 8 and {part for part, _ in parts} <= {*_VALUE_TYPES, _MATRIX}
    if kind in _ARRAY_CLASSES:
        count = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
        is_valid &= len(parts) == count and not nested
    if kind not in (_SPARSE, _OPAQUE):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
        is_valid &= len(shape) > 1 and min(shape) >= 0 and math.prod(shape) <= len(matrix)
        is_valid &= kind != _CELL or math.prod(shape) == len(nested)
        values = math.prod(shape)
    if not is_valid:
        raise ValueError("a matrix does not hold what it states")
    return values + sum(_check_matrix(body, order) for body in nested)
