"""Read one recording of a BIDS data set: its physio files, its EEG or EMG, and its events."""

import json
import math
import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave.sessions._input import unique_names
from cuffwave.sessions.formats.tables import events_table
from cuffwave.sessions.formats.tables.notation import exact_parser
from cuffwave.sessions.limits import require_bounded_gaps
from cuffwave.sessions.session import Channel, Event, Session

OWN_KEY = "Cuffwave"
PHYSIO_KEYS = ("TaskName", "SamplingFrequency", "StartTime", "Columns", "PhysioType", OWN_KEY)

_DATA_FILE = re.compile(r"(sub-.+?)(?:_recording-[^_]+)?_(?:physio\.tsv\.gz|e[em]g\.[eb]df)")


def is_recording(path: Path) -> bool:
    """Whether it is a physio file, or a folder of a data set."""
    if not path.is_dir():
        return path.name.endswith("_physio.tsv.gz") and path.is_file()
    is_part = re.fullmatch(r"(sub|ses)-\w+|beh|eeg|emg", path.resolve().name)
    return bool(is_part and _data_files(path)) or (path / "dataset_description.json").is_file()


def read(path: Path) -> Session:
    files = _one_recording(path)
    numbered: list[tuple[float, float, Channel]] = []
    events: tuple[Event, ...] = ()
    for file in files:
        sidecar = _sidecar(file)
        if file.suffix == ".gz":
            part, start_s = _physio(file, sidecar), float(sidecar["StartTime"])
        else:
            from cuffwave.sessions.formats.edf import reader as edf

            part, start_s = edf.read(file), 0.0
        events = events or part.events
        own = sidecar.get(OWN_KEY, {}).get("Channels", [])
        if len(own) != len(part.channels):
            own = [{"Name": c.name, "Role": c.role, "Number": math.inf} for c in part.channels]
        for channel, facts in zip(part.channels, own, strict=True):
            channel = replace(channel, name=facts["Name"], role=facts["Role"])
            numbered.append((facts["Number"], start_s, channel))
    numbered.sort(key=lambda item: item[0])
    origin_s = min(0.0, *(start_s for _, start_s, _ in numbered))
    names = unique_names(path, (channel.name for *_, channel in numbered))
    tables = (file.with_name(f"{_stem(file)}_events.tsv") for file in files)
    if listed := next(filter(Path.is_file, tables), None):
        events = events_table.read(listed, may_be_empty=True)
    return Session(
        channels=tuple(
            _delayed(replace(channel, name=name), start_s - origin_s)
            for name, (_, start_s, channel) in zip(names, numbered, strict=True)
        ),
        events=tuple(replace(event, onset_s=event.onset_s - origin_s) for event in events),
        subject=_stem(files[0]).split("_")[0].removeprefix("sub-"),
    )


def _data_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("sub-*") if _DATA_FILE.fullmatch(path.name))


def _stem(file: Path) -> str:
    match = _DATA_FILE.fullmatch(file.name)
    return match[1] if match else file.name.removesuffix("_physio.tsv.gz")


def _one_recording(path: Path) -> list[Path]:
    if not path.is_dir():
        folder = path.resolve().parent
        near = folder.parent if folder.name in ("beh", "eeg", "emg") else folder
        return [file for file in _data_files(near) if _stem(file) == _stem(path)] or [path]
    files = _data_files(path)
    count = len({_stem(file) for file in files})
    if count != 1:
        example = files[0] if files else "sub-01_task-rest_physio.tsv.gz"
        raise InputError(
            f"it holds {count} recordings. Give the folder of one, such as sub-01/ses-01, or one "
            f"of its files, such as {example}."
        )
    return files


def _sidecar(file: Path) -> dict[str, Any]:
    path = file.with_name(re.sub(r"\.(tsv\.gz|[eb]df)$", ".json", file.name))
    facts: dict[str, Any] = json.loads(path.read_bytes()) if path.is_file() else {}
    if file.suffix == ".gz" and not {"SamplingFrequency", "StartTime", "Columns"} <= set(facts):
        raise InputError(
            f"{file.name} needs {path.name} beside it, with SamplingFrequency, StartTime and "
            "Columns. Copy it there."
        )
    return facts


def _physio(file: Path, sidecar: dict[str, Any]) -> Session:
    import pandas as pd

    names = sidecar["Columns"]
    try:
        # Without names, a first row that is blank or too wide is an error and not an index.
        frame = pd.read_csv(file, sep="\t", header=None, dtype=np.float64, **exact_parser())
    except pd.errors.EmptyDataError:
        frame = pd.DataFrame(columns=range(len(names)))
    except (EOFError, zlib.error) as error:
        raise ValueError(f"{file.name}: {error}") from error
    if frame.shape[1] != len(names):
        raise ValueError(f"{file.name} has {frame.shape[1]} columns, its sidecar {len(names)}")
    channels = (
        Channel(
            name=name,
            samples=frame[n].to_numpy(np.float64, copy=True),
            rate_hz=sidecar["SamplingFrequency"],
            unit=sidecar.get(name, {}).get("Units", ""),
        )
        for n, name in enumerate(names)
    )
    return Session(channels=tuple(channels))


def _delayed(channel: Channel, delay_s: float) -> Channel:
    count = round(delay_s * channel.rate_hz)
    if not count:
        return channel
    require_bounded_gaps(count)
    return replace(channel, samples=np.append(np.full(count, np.nan), channel.samples))
