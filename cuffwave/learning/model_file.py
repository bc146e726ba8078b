"""Model files: JSON and plain arrays in HDF5. See docs/reference/storage.md."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from cuffwave._errors import InputError
from cuffwave._input import first_bytes, reading
from cuffwave._output import atomic_file
from cuffwave._version import __version__
from cuffwave.learning.steps import Step
from cuffwave.sessions import hdf5
from cuffwave.sessions.hdf5_writer import new_hdf5_file

FORMAT = "cuffwave-model"
VERSION = 2


def write_model(path: Path, kind: str, contents: Mapping[str, Any], *, overwrite: bool) -> None:
    """`kind` is emg or eeg. `contents` may hold whatever a Step may."""
    arrays: list[NDArray[Any]] = []
    text = json.dumps(_encode(contents, arrays)).encode()
    with atomic_file(path, overwrite=overwrite) as temporary, new_hdf5_file(temporary) as file:
        texts = {"format": FORMAT, "kind": kind, "cuffwave_version": __version__}
        file.attrs.update({name: np.bytes_(value) for name, value in texts.items()})
        file.attrs["format_version"] = np.int32(VERSION)
        named = {f"arrays/{n}": array.ravel() for n, array in enumerate(arrays)}
        for name, values in {"contents": np.frombuffer(text, np.uint8), **named}.items():
            stored = file.create_dataset(name, data=values)
            stored.attrs["crc32"] = np.uint32(zlib.crc32(values.tobytes()))


def stored_kind(path: Path) -> str:
    """The kind of model that the file says it holds, or ""."""
    first_bytes(path)
    with reading(path, "a model"), hdf5.opened(path) as file:
        return hdf5.text_of(file, "kind") if "kind" in file.attrs else ""


def read_model(path: Path, kind: str) -> dict[str, Any]:
    """Only the steps whose modules have been imported can be built."""
    no_model = InputError(
        f"{path} is not a model. Give a file made by `cuffwave {kind} train`, ahead of any "
        "recording."
    )
    if not first_bytes(path).startswith(b"\x89HDF"):
        raise no_model
    with reading(path, "a model"), hdf5.opened(path) as file:
        if "format" not in file.attrs or hdf5.text_of(file, "format") != FORMAT:
            raise no_model
        if int(file.attrs["format_version"]) > VERSION:
            raise InputError("this model comes from a later cuffwave. Upgrade cuffwave.")
        if (found := hdf5.text_of(file, "kind")) != kind:
            raise InputError(f"it is a model for {found!r}. Give one from `cuffwave {kind} train`.")
        return dict(_decode(json.loads(_values(file, "contents").tobytes()), file))


def _encode(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """JSON in which every object has one of the keys dict, tuple, texts, array, pipeline, step."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "UO":
            return {"texts": value.tolist()}
        arrays.append(value.astype(value.dtype.newbyteorder("<")))
        return {"array": len(arrays) - 1, "shape": value.shape}
    if isinstance(value, Mapping):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Pipeline):
        return {"pipeline": _encode(value.steps, arrays)}
    if names := [name for name, kind in Step.stored.items() if type(value) is kind]:
        fitted = {key: item for key, item in vars(value).items() if _is_fitted_name(key)}
        return {
            "step": names[0],
            "settings": _encode(value.get_params(deep=False), arrays),
            "fitted": _encode(fitted, arrays),
        }
    plain = value.item() if isinstance(value, np.generic) else value
    if plain is None or isinstance(plain, int | float | str):
        return plain
    raise InputError(
        f"a {type(value).__name__} cannot be stored, since a model file holds only plain arrays. "
        "Build the method from cuffwave's own steps."
    )


def _decode(encoded: Any, file: h5py.File) -> Any:
    match encoded:
        case list():
            return [_decode(item, file) for item in encoded]
        case {"dict": items}:
            return {key: _decode(item, file) for key, item in items.items()}
        case {"tuple": items}:
            return tuple(_decode(items, file))
        case {"texts": items}:
            return np.array(items)
        case {"array": number, "shape": shape}:
            return _values(hdf5.member(file, "arrays"), str(int(number))).reshape(shape)
        case {"pipeline": steps}:
            return Pipeline(_decode(steps, file))
        case {"step": name, "settings": settings, "fitted": fitted}:
            if name not in Step.stored:
                raise InputError(f"its step {name!r} comes from a later cuffwave. Upgrade.")
            step = Step.stored[name](**_decode(settings, file))
            vars(step).update(
                (k, v) for k, v in _decode(fitted, file).items() if _is_fitted_name(k)
            )
            return step
    return encoded


def _is_fitted_name(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


def _values(group: h5py.Group, name: str) -> NDArray[Any]:
    dataset = hdf5.vector(group, name)
    if dataset.dtype.kind not in "biuf":
        raise ValueError(f"{dataset.name} holds no numbers")
    values = np.asarray(dataset[:])
    if zlib.crc32(values.tobytes()) != int(dataset.attrs["crc32"]):
        raise ValueError(f"{dataset.name} fails its checksum")
    return values
