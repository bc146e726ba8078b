"""TDMS, as LabVIEW and other programs of National Instruments write it, through npTDMS."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError, require_extra
from cuffwave._input import Hints, capture_log, unique_names, warn
from cuffwave._limits import require_channels, require_samples
from cuffwave.formats import arrays
from cuffwave.formats.segments import Segments, place_segments
from cuffwave.sessions import Channel, Session

_SECOND = np.timedelta64(1, "s")
_EARLIEST = np.datetime64("1971")  # a waveform with no date counts from 1904


def find_header(path: Path) -> Path | None:
    """The recording that an index belongs to, if it lies beside it."""
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".tdms_index" and path.with_suffix(path.suffix[:5]).is_file():
            return path.with_suffix(path.suffix[:5])
    return None


def read(path: Path, rate_hz: float | None, hints: Hints) -> Session:
    require_extra("formats", "nptdms", "reading TDMS files needs npTDMS")
    stored = _load(path)
    uses = Counter(channel.name for channel in stored)
    named = {c.name if uses[c.name] == 1 else f"{c.group_name} {c.name}": c for c in stored}
    waveforms = {name: c for name, c in named.items() if _step_s(c, rate_hz)}
    if not waveforms:
        return _from_plain_arrays(path, named, rate_hz, hints.get("variables"))
    arrays.warn_of_left_out(path, list(waveforms), [n for n in named if n not in waveforms])
    dates = [_date(channel) for channel in waveforms.values()]
    first = min((date for date in dates if date is not None), default=None)
    starts_s = np.array(
        [
            float(channel.properties.get("wf_start_offset", 0))
            + (0.0 if date is None else (date - first) / _SECOND)
            for channel, date in zip(waveforms.values(), dates, strict=True)
        ]
    )
    channels = (
        Channel(name=name, samples=c[:], rate_hz=rate_from_step(_step_s(c, None)), unit=_unit(c))
        for name, c in zip(unique_names(path, waveforms), waveforms.values(), strict=True)
    )
    pieces = zip(starts_s - starts_s.min(), channels, strict=True)
    started: datetime | None = None
    if first is not None:
        started = (first + np.timedelta64(round(starts_s.min() * 1e6), "us")).item()
    return Session(
        channels=place_segments([Segments.concatenate([piece]) for piece in pieces]),
        started=started and started.replace(tzinfo=UTC),
    )


def _load(path: Path) -> list[Any]:
    """The channels that hold anything."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level("CRITICAL")  # each of its modules prints for itself
    # Given a name, npTDMS would trust an index beside it, which may be out of date.
    with path.open("rb") as file, capture_log("nptdms"):
        groups = TdmsFile.read_metadata(file).groups()
        lengths = [len(channel) for group in groups for channel in group.channels()]
        require_channels(len(lengths))
        require_samples(sum(lengths))
        file.seek(0)
        content = TdmsFile.read(file)
    if not any(lengths):
        raise InputError("it holds no samples. Give the recording itself, and not its index.")
    if content.file_status.incomplete_final_segment:
        warn(path, "its last part is cut short. The samples before that are read.")
    return [channel for group in content.groups() for channel in group.channels() if len(channel)]


def _step_s(channel: Any, given_hz: float | None) -> float:
    """0 if it is no waveform. LabVIEW writes a step of 1 when it was told none."""
    step_s = float(channel.properties.get("wf_increment", 0))
    is_stated = step_s > 0 and not (step_s == 1 and given_hz)
    return step_s if is_stated and channel.dtype.kind in "biuf" else 0.0


def _date(channel: Any) -> Any:
    date = channel.properties.get("wf_start_time")
    return date if isinstance(date, np.datetime64) and date > _EARLIEST else None


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string", "")).strip()


def _from_plain_arrays(
    path: Path, named: dict[str, Any], rate_hz: float | None, chosen: str | None
) -> Session:
    """Without waveforms, the time is a channel of its own, or the rate must be given."""
    named = {name.replace(".", "_"): c for name, c in named.items()}  # a dot would name a struct
    session = arrays.to_session(
        path, arrays.from_numpy({name: c[:] for name, c in named.items()}), rate_hz, chosen
    )
    units = {name: _unit(channel) for name, channel in named.items()}
    channels = (replace(c, unit=units.get(c.name, c.unit)) for c in session.channels)
    return replace(session, channels=tuple(channels))
