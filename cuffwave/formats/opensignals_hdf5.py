"""The HDF5 files of OpenSignals, which records from BITalino and biosignalsplux boards."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._channels import ELECTRICAL_ROLES
from cuffwave._errors import InputError
from cuffwave._input import reading, unique_names, warn
from cuffwave._limits import require_channels, require_samples
from cuffwave._numerics import Floats, Ints
from cuffwave.formats.segments import Segments, place_segments
from cuffwave.sessions import Channel, Session, hdf5

_RATE, _COUNTER = "sampling rate", "nSeq"


def is_recording(path: Path) -> bool:
    with suppress(InputError), reading(path, "HDF5"), hdf5.opened(path) as file:
        return "format" not in file.attrs and bool(_boards(file))
    return False


def _boards(file: Any) -> list[Any]:
    """Each board is a group, named by its address."""
    groups = (hdf5.member(file, name) for name in file)
    return [group for group in groups if _RATE in group.attrs and "raw" in group]


def read(path: Path) -> Session:
    with hdf5.opened(path) as file:
        boards = _boards(file)
        found = [each for board in boards for each in _signals(path, board, len(boards) > 1)]
        started = _started(boards[0])
    names = unique_names(path, (channel.name for channel, _, _ in found))
    return Session(
        channels=place_segments(
            [
                Segments(
                    Channel(name=name, samples=c.samples, rate_hz=c.rate_hz, role=c.role),
                    positions / c.rate_hz,
                    first_rows,
                )
                for name, (c, first_rows, positions) in zip(names, found, strict=True)
            ]
        ),
        started=started,
    )


def _signals(path: Path, board: Any, is_one_of_many: bool) -> list[tuple[Channel, Ints, Ints]]:
    """Its channels, each with the rows at which runs start and their places in time."""
    raw, is_bitalino = hdf5.member(board, "raw"), "bitalino" in _text(board, "device").lower()
    analog = {name: hdf5.member(raw, name) for name in raw if name != _COUNTER}
    pins = hdf5.member(board, "digital") if "digital" in board else {}
    require_channels(len(analog) + len(pins))
    columns = []
    for name in sorted(analog, key=lambda name: (len(name), name)):
        port = name.replace("channel_", "A" if is_bitalino else "CH")
        sensor = _text(analog[name], "sensor").lower()[:3]
        role = sensor if sensor in ELECTRICAL_ROLES else ""
        columns.append((_text(analog[name], "label") or port, role, _column(analog[name])))
    digital = ((name, "", _column(hdf5.member(pins, name))) for name in pins)
    columns += (pin for pin in digital if pin[2].size and np.ptp(pin[2]))
    if not columns or not columns[0][2].size:
        raise ValueError("it holds no samples")
    rows = positions = np.zeros(1, dtype=np.int64)
    if _COUNTER in raw:
        rows, positions = _runs(path, _column(hdf5.member(raw, _COUNTER)), is_bitalino)
    prefix = f"{board.name.lstrip('/')} " if is_one_of_many else ""
    rate_hz = float(board.attrs[_RATE])
    return [
        (Channel(name=prefix + name, samples=samples, rate_hz=rate_hz, role=role), rows, positions)
        for name, role, samples in columns
    ]


def _runs(path: Path, counter: Floats, is_bitalino: bool) -> tuple[Ints, Ints]:
    period = 2**4 if is_bitalino and counter.max() < 2**4 else 2**16
    lost = np.mod(np.diff(counter) - 1, period).astype(np.int64)
    if np.count_nonzero(lost) > len(lost) / 2:
        warn(path, "its counter does not count, so lost samples cannot be found.")
        lost[:] = 0
    if lost.any():
        warn(
            path,
            f"its counter shows {lost.sum()} lost samples, which are kept as NaN. It goes round "
            f"every {period}, so a longer loss is taken for a shorter one.",
        )
    rows = np.r_[0, np.flatnonzero(lost) + 1]
    return rows, rows + np.r_[0, np.cumsum(lost[lost > 0])]


def _column(dataset: Any) -> Floats:
    hdf5.require_whole(dataset)
    require_samples(dataset.size)
    return np.asarray(dataset[()], dtype=np.float64).ravel()


def _text(node: Any, name: str) -> str:
    return hdf5.text_of(node, name).strip() if name in node.attrs else ""


def _started(board: Any) -> datetime | None:
    """The part after the seconds is a number of milliseconds, written without leading zeros."""
    clock, _, milliseconds = _text(board, "time").partition(".")
    try:
        started = datetime.strptime(f"{_text(board, 'date')} {clock}", "%Y-%m-%d %H:%M:%S")
        return started.replace(microsecond=1000 * int(milliseconds or 0))
    except ValueError:
        return None
