"""EDF and EDF+ (Kemp et al. 1992; Kemp and Olivan 2003), and BioSemi's 24-bit BDF and BDF+.

edfio reads the signals. It does not say when each record starts, which gaps depend on, and it
rejects annotations that are not UTF-8, so the annotation signals are parsed here.

What a header has no field for, cuffwave exports as a note in each signal's transducer field.
A note reads `cuffwave n=9000 lost=-1.5 unit=%C2%B5V`. Items that do not fit in its 80 characters
go to an annotation `cuffwave:LABEL items`. Any reader still gets the signals without them.
"""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from urllib.parse import quote, unquote

import edfio
import numpy as np

from cuffwave._blocks import allocate, blocks, map_blocks
from cuffwave._channels import LOST_SAMPLES
from cuffwave._errors import InputError
from cuffwave._input import Hints, first_bytes, unique_names, warn
from cuffwave._limits import require_channels, require_samples
from cuffwave._numerics import Floats
from cuffwave.formats import triggers
from cuffwave.formats.encoding import text_decoder
from cuffwave.formats.segments import Segments, place_segments
from cuffwave.sessions import Channel, Event, Session

_Signal = edfio.EdfSignal | edfio.BdfSignal

_BDF_MARK = b"\xffBIOSEMI"
_TRIGGER_BITS = 0xFFFF  # the rest of BioSemi's Status is the state of the amplifier
_BLOCK_BYTES = 256  # the header has one block, and one more for each signal
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"(?<![\x15\w])([+-][\d.]+)(?:\x15([\d.]*))?\x14([^\0]*)")
_RECORD_START = re.compile(rb"([+-][\d.]+)(?:\x15[\d.]*)?\x14(?![^\x14\0])")  # it has no text
# Nihon Kohden recorders leave out the NUL that ends a record's time stamp.
_UNENDED_STAMP = re.compile(rb"^([+-][\d.]+\x14\x14)(?=[+-][\d.]+(?:\x15|\x14[^\0]))")

_NOTE_MARK = "cuffwave"
_FIELD_CHARS = 80


def read(path: Path, _rate_hz: float | None = None, hints: Hints | None = None) -> Session:
    is_bdf = first_bytes(path).startswith(_BDF_MARK)
    annotation_records = _annotation_records(path, is_bdf=is_bdf)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # each of edfio's warnings has its own check here
        edf = (
            edfio.read_bdf(path, header_encoding="latin-1")
            if is_bdf
            else edfio.read_edf(path, lazy_load_data=False, header_encoding="latin-1")
        )
        # Without the first record's time stamp, edfio would add an event's onset to the start.
        is_stamped = not annotation_records or _RECORD_START.match(annotation_records[0][0])
        started = _started(edf) if is_stamped else None
    # edfio knows only the label that goes with the file's own kind.
    signals: list[_Signal] = [s for s in edf.signals if not s.label.startswith(_ANNOTATION_LABELS)]
    if not signals:
        raise InputError("it holds annotations but no signals. Give the recording itself.")
    starts_s, events = _parse_annotations(annotation_records)
    fields = (field for signal in signals for field in (signal.label, signal.physical_dimension))
    stored = map(_stored, (*fields, *(event.label for event in events)))
    decode = text_decoder(path, stored, (hints or {}).get("encoding"))
    events = tuple(replace(event, label=decode(_stored(event.label))) for event in events)
    if faulty := sum(_has_faults(record) for each in annotation_records for record in each):
        warn(path, f"annotations that break the EDF+ rules are left out, in {faulty} records.")
    record_s = edf.data_record_duration
    if len(starts_s) < edf.num_data_records:
        if edf.reserved.startswith(("EDF+D", "BDF+D")):
            raise ValueError("it may have gaps, but not every record says when it starts")
        starts_s = np.arange(edf.num_data_records, dtype=np.float64) * record_s
    lost_s = starts_s - np.arange(len(starts_s)) * record_s
    _require_no_overlap(lost_s, max(signal.sampling_frequency for signal in signals))

    names = unique_names(path, (decode(_stored(signal.label)) for signal in signals))
    is_plain = not annotation_records
    statuses = [n for n, s in enumerate(signals) if is_bdf and _is_status(s, is_plain=is_plain)]
    segments = [
        Segments(
            _status(name, signal)
            if n in statuses
            else _channel(path, name, decode(_stored(signal.physical_dimension)), signal),
            starts_s,
            np.arange(len(starts_s)) * signal.samples_per_data_record,
        )
        for n, (name, signal) in enumerate(zip(names, signals, strict=True))
    ]
    placed = place_segments(segments)
    if max(channel.duration_s for channel in placed) > edf.duration * (1 + 1e-12):
        warn(path, f"the recording has gaps, {lost_s[-1]:g} s in all. They are kept as NaN.")
    channels = []
    for n, channel in enumerate(placed):
        marks = None
        if n in statuses or (is_plain and triggers.is_trigger_name(channel.name)):
            marks = triggers.find_events(path, channel, is_digital=n in statuses)
        events += marks or ()
        if n not in statuses or marks is None or len(placed) == 1:
            channels.append(channel)
    session = Session(channels=tuple(channels), events=events, started=started)
    return _apply_notes(path, session)


def _channel(path: Path, name: str, unit: str, signal: _Signal) -> Channel:
    if signal.physical_min == signal.physical_max or signal.digital_min == signal.digital_max:
        warn(path, f"channel {name!r} has no calibration. It is read as raw counts, with no unit.")
        samples, unit = signal.digital.astype(np.float64), ""
    else:
        samples, rate_hz = allocate(len(signal.digital)), signal.sampling_frequency
        for block in blocks(len(samples)):
            samples[block] = signal.get_data_slice(block.start / rate_hz, block.stop / rate_hz)
    return Channel(name=name, samples=samples, rate_hz=signal.sampling_frequency, unit=unit)


def _is_status(signal: _Signal, *, is_plain: bool) -> bool:
    """Among annotations, a scaled signal of that name is somebody's measurement."""
    is_unscaled = tuple(signal.physical_range) == tuple(signal.digital_range)
    return _stored(signal.label).lower() == b"status" and (
        is_plain or is_unscaled or _stored(signal.physical_dimension) == b"Boolean"
    )


def _status(name: str, signal: _Signal) -> Channel:
    codes = signal.digital.astype(np.int64) & _TRIGGER_BITS
    return Channel(name=name, samples=codes.astype(np.float64), rate_hz=signal.sampling_frequency)


def _require_no_overlap(lost_s: Floats, rate_hz: float) -> None:
    overlap_s = np.maximum.accumulate(lost_s) - lost_s
    if (early := np.flatnonzero(overlap_s * rate_hz > 0.5)).size:
        raise InputError(
            f"record {early[0] + 1} starts before the one ahead of it ends. "
            "Export each part of the recording as its own file."
        )


def _annotation_records(path: Path, *, is_bdf: bool) -> list[list[bytes]]:
    """Check the header against the file's size; return each annotation signal's records."""
    with path.open("rb") as file:
        header = file.read(_BLOCK_BYTES)
        if not (header.startswith((b"0", _BDF_MARK)) and header[252:].strip().isdigit()):
            raise ValueError("it does not start with the header of one")
        signal_count = int(header[252:])
        require_channels(signal_count - 1)  # one may hold annotations
        signals = file.read(_BLOCK_BYTES * signal_count)
    header_bytes = _BLOCK_BYTES * (signal_count + 1)
    if len(header + signals) < header_bytes or int(header[184:192]) != header_bytes:
        raise ValueError("its header is incomplete")
    counts = [int(signals[216 * signal_count + 8 * n :][:8]) for n in range(signal_count)]
    if min(counts, default=0) < 1:
        raise ValueError("one of its signals has no samples")
    labels = [signals[16 * n :][:16].decode("latin-1") for n in range(signal_count)]
    annotates = [label.startswith(_ANNOTATION_LABELS) for label in labels]
    if not (record_s := float(header[244:252])) > 0 and not all(annotates):
        raise InputError(
            f"its records last {record_s:g} s, so its signals have no rate. Export them at a "
            "fixed rate."
        )
    sizes = [count * (3 if is_bdf else 2) for count in counts]
    present = (path.stat().st_size - header_bytes) // sum(sizes)
    stated = int(header[236:244])  # -1 while the recorder is still writing
    if not present:
        raise ValueError(f"its header states {stated} records, but it holds none")
    require_samples(present * sum(counts))
    if present != stated:
        warn(path, f"its header states {stated} records, but it holds {present}. Those are read.")
    records = np.memmap(path, np.uint8, "r", header_bytes, (present, sum(sizes)))
    return [
        [record.tobytes() for record in np.asarray(records[:, end - size : end])]
        for size, end, wanted in zip(sizes, np.cumsum(sizes), annotates, strict=True)
        if wanted
    ]


def _parse_annotations(signals: list[list[bytes]]) -> tuple[Floats, tuple[Event, ...]]:
    """The records' start times and the events, both counted from the first sample."""
    timestamps = [_RECORD_START.match(record) for record in (signals[0] if signals else ())]
    starts_s = np.array([float(stamp[1]) for stamp in timestamps if stamp])
    origin_s = float(timestamps[0][1]) if timestamps and timestamps[0] else 0.0
    events = (event for signal in signals for r in signal for event in _events(r, origin_s))
    return starts_s - origin_s, tuple(events)


def _has_faults(record: bytes) -> bool:
    return bool(_ANNOTATION_LIST.sub(b"", record).strip(b"\0 "))


def _events(record: bytes, origin_s: float) -> Iterator[Event]:
    for onset, duration, texts in _ANNOTATION_LIST.findall(_UNENDED_STAMP.sub(b"\\1\0", record)):
        for text in filter(None, texts.split(b"\x14")):
            yield Event(
                onset_s=round(float(onset) - origin_s, 12),
                duration_s=float(duration or 0),
                label=text.decode("latin-1"),
            )


def _stored(latin_1: str) -> bytes:
    """Text is held as Latin-1, which keeps every byte, until its encoding is known."""
    return latin_1.encode("latin-1").strip(b"\0 ")


def _started(edf: edfio.Edf | edfio.Bdf) -> datetime | None:
    try:
        return datetime.combine(edf.startdate, edf.starttime)
    except (ValueError, IndexError, OverflowError):  # anonymised, or not a date
        return None


def format_note(label: str, items: Mapping[str, str]) -> tuple[str, list[Event]]:
    """The transducer field, and an annotation for the rest."""
    field, rest = _NOTE_MARK, ""
    for key, value in items.items():
        item = f" {key}={quote(value, safe='+', errors='replace')}"
        if len(field + item) <= _FIELD_CHARS:
            field += item
        else:
            rest += item
    return field, [Event(onset_s=0, label=f"{_NOTE_MARK}:{quote(label)}{rest}")] if rest else []


def is_own_export(path: Path) -> bool:
    try:
        return bool(_notes(path))
    except (OSError, ValueError):
        return False


def _apply_notes(path: Path, session: Session) -> Session:
    """The session that was exported, if cuffwave wrote this file."""
    notes = _notes(path)
    if not notes:
        return session
    events = []
    for event in session.events:
        start, _, items = event.label.partition(" ")
        label = unquote(start.removeprefix(f"{_NOTE_MARK}:"))
        if start.startswith(f"{_NOTE_MARK}:") and label in notes:
            notes[label] |= _items(items)
        elif event.label != LOST_SAMPLES:
            events.append(event)
    channels = (
        _noted_channel(c, notes[c.name]) if c.name in notes else c for c in session.channels
    )
    return replace(session, channels=tuple(channels), events=tuple(events))


def _notes(path: Path) -> dict[str, dict[str, str]]:
    with path.open("rb") as file:
        count = int(file.read(256)[252:].strip(b"\0 "))
        labels, fields = (
            [file.read(size).decode("latin-1").strip() for _ in range(count)]
            for size in (16, _FIELD_CHARS)
        )
    noted = zip(labels, fields, strict=True)
    return {label: _items(field) for label, field in noted if field.startswith(f"{_NOTE_MARK} ")}


def _items(text: str) -> dict[str, str]:
    pairs = (item.partition("=") for item in text.split())
    return {key: unquote(value) for key, _, value in pairs}


def _noted_channel(channel: Channel, note: Mapping[str, str]) -> Channel:
    samples = channel.samples
    if "lost" in note:
        lost = float(note["lost"])
        samples = map_blocks(lambda part: np.where(part < lost, np.nan, part), samples)
    # Another program may have cut or resampled the file, and kept the note.
    length = int(note.get("n", len(samples)))
    rate_hz = float(note.get("hz", channel.rate_hz))
    return Channel(
        name=note.get("name", channel.name),
        samples=samples[:length] if np.isnan(samples[length:]).all() else samples,
        rate_hz=rate_hz
        if math.isclose(rate_hz, channel.rate_hz, rel_tol=0.01)
        else channel.rate_hz,
        unit=note.get("unit", channel.unit),
        role=note.get("role", channel.role),
    )
