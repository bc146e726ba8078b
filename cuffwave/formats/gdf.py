"""GDF 1 and 2, the General Data Format of BioSig (Schlögl 2006), as in the BCI competitions.

MNE reads the samples. It keeps no units, takes the events' rate to be the signals', drops events
past the end, and stops at a file that is cut short or has a third header. So those parts are read
here, and MNE is given the rest.
"""

import io
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError, require_extra
from cuffwave._input import capture_log, decode_text, unique_names, warn
from cuffwave._limits import require_channels, require_events, require_samples
from cuffwave.sessions import Channel, Event, Session

_BLOCK_BYTES = 256  # the header has one block, and one more for each signal
_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}  # by type
_UNITS = {4256: "V", 4274: "mV", 4275: "µV", 4276: "nV", 3872: "mmHg"}  # ISO 11073's codes
_NO_EVENTS = b"\1" + bytes(7)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Header:
    version: float
    size_bytes: int
    records: int  # -1 while the recorder is still writing
    record_s: float
    record_bytes: int
    names: list[str]
    units: list[str]
    counts: list[int]  # of each signal's samples in a record


def read(path: Path) -> Session:
    require_extra("formats", "mne", "reading GDF files needs MNE")
    from mne.io import read_raw_gdf

    content = memoryview(path.read_bytes())
    header = _header(content)
    records = (len(content) - header.size_bytes) // header.record_bytes
    if records < 1:
        raise ValueError("it holds no samples")
    if not 0 <= header.records <= records:
        warn(path, f"it states {header.records} records, but holds {records}. Those are read.")
    else:
        records = header.records
    fastest = max(header.counts)
    require_samples(records * fastest * len(header.counts))
    end = header.size_bytes + records * header.record_bytes
    plain = _plain_header(content, header, records) + content[header.size_bytes : end] + _NO_EVENTS
    with capture_log("mne"):
        raw = read_raw_gdf(io.BytesIO(plain), stim_channel=None, preload=True, verbose="error")
    rows = raw.get_data() / raw._raw_extras[0]["units"][:, None]  # MNE turns some units into volts
    channels = []
    names = unique_names(path, header.names)
    for name, unit, count, row in zip(names, header.units, header.counts, rows, strict=True):
        # MNE interpolates slower signals to the fastest rate, through the samples that they have.
        step = 1 if fastest % count else fastest // count
        rate_hz = rate_from_step(step * header.record_s / fastest)
        if fastest % count:
            warn(path, f"channel {name!r} is resampled to {rate_hz:g} Hz.")
        channels.append(Channel(name=name, samples=row[::step], rate_hz=rate_hz, unit=unit))
    table = bytes(content[end:]) if records == header.records else b""
    events = _events(path, table, header.version, fastest / header.record_s)
    started = raw.info["meas_date"]
    return Session(
        channels=tuple(channels), events=events, started=started and started.replace(tzinfo=None)
    )


def _header(content: memoryview) -> _Header:
    if bytes(content[:4]) != b"GDF ":
        raise ValueError("it does not start as one")
    version = float(bytes(content[4:8]))
    is_first = version < 1.9
    (size,) = struct.unpack_from("<q" if is_first else "<H", content, 184)
    records, above, below, count = struct.unpack_from("<qIIH", content, 236)
    record_s = above / below if version < 2.21 else struct.unpack_from("<d", content, 244)[0]
    require_channels(count)

    def field(offset: int, layout: str) -> list[Any]:
        return list(struct.unpack_from("<" + layout * count, content, 256 + offset * count))

    def texts(offset: int, width: int) -> list[str]:
        stored = (bytes(text).partition(b"\0")[0] for text in field(offset, f"{width}s"))
        return [decode_text(text).strip() for text in stored]

    counts, kinds = ([int(n) for n in field(offset, "I")] for offset in (216, 220))
    if min(counts, default=0) < 1 or len(set(kinds)) > 1 or kinds[0] not in _SAMPLE_BYTES:
        raise InputError(
            "its signals are of mixed or unusual types, or have no steady rate, which MNE cannot "
            "read. Convert it to EDF with BioSig's save2gdf."
        )
    units = texts(96, 8 if is_first else 6)
    if not is_first:
        units = [_UNITS.get(int(n), text) for n, text in zip(field(102, "H"), units, strict=True)]
    return _Header(
        version=version,
        size_bytes=size if is_first else size * _BLOCK_BYTES,
        records=records,
        record_s=record_s,
        record_bytes=sum(counts) * _SAMPLE_BYTES[kinds[0]],
        names=texts(0, 16),
        units=units,
        counts=counts,
    )


def _plain_header(content: memoryview, header: _Header, records: int) -> bytes:
    """The first two headers, with no person, for whole records of one second."""
    blocks = len(header.counts) + 1
    if header.size_bytes < blocks * _BLOCK_BYTES:
        raise ValueError("its header is incomplete")
    plain = bytearray(content[: blocks * _BLOCK_BYTES])
    plain[8:168] = bytes(160)
    if header.version < 1.9:
        struct.pack_into("<q", plain, 184, len(plain))
    else:
        plain[4:8] = b"2.10"  # from memory, MNE fails on the impedances of later versions
        struct.pack_into("<QH", plain, 176, 0, blocks)
    struct.pack_into("<qII", plain, 236, records, 1, 1)
    return bytes(plain)


def _events(path: Path, table: bytes, version: float, signal_hz: float) -> tuple[Event, ...]:
    """The table has its columns in turn: position, code and, in some modes, channel and length."""
    if len(table) < 8:
        return ()
    mode, short = table[0], int.from_bytes(table[1:4], "little")
    if version < 1.94:
        rate_hz, count = float(short), struct.unpack_from("<I", table, 4)[0]
    else:
        rate_hz, count = struct.unpack_from("<f", table, 4)[0], short
    has_lengths = bool(mode & 2)
    if not mode & 1 or len(table) < 8 + count * (12 if has_lengths else 6):
        if count:
            warn(path, "its table of events is incomplete. Only the signals are read.")
        return ()
    require_events(count)
    # The first version has room only for a whole number of hertz.
    rate_hz = rate_hz if rate_hz > 0 and abs(rate_hz - signal_hz) >= 1 else signal_hz
    positions = np.frombuffer(table, "<u4", count, 8).tolist()
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count).tolist()
    lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if has_lengths else np.zeros(count)
    return tuple(
        Event(onset_s=(position - 1) / rate_hz, duration_s=length / rate_hz, label=str(code))
        for position, code, length in zip(positions, codes, lengths.tolist(), strict=True)
    )
