"""WFDB records, as PhysioNet publishes them: a header, signal files or segments, annotations."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from cuffwave._errors import InputError
from cuffwave.sessions import limits
from cuffwave.sessions._input import beside, reading, unique_names, warn
from cuffwave.sessions.formats import wfdb_header
from cuffwave.sessions.formats.wfdb_header import lines_of, record_name
from cuffwave.sessions.placing import Stretches, place
from cuffwave.sessions.session import Channel, Event, Session

_GAP = "~"  # in place of a segment's name
# By storage format. The others are compressed, and their decoder notices a short file.
_BITS: dict[str, float] = {"8": 8, "80": 8, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32, "310": 32 / 3, "311": 32 / 3}
# A header does not list its annotation files, and nothing in them marks them as such.
_ANNOTATORS = ("atr", "ann", "qrs", "wqrs", "gqrs", "ecg", "wabp", "apn", "st", "ari")
_COMMENT = '"'
# wfdb never returns from a definition that it does not know.
_UNKNOWN_DEFINITION = re.compile(
    rb"\xfc## (?!time resolution: \d|annotation type definitions|end of definitions)"
)


def header_of(path: Path) -> Path | None:
    """The header that belongs to a bare record name or a signal file, if there is one."""
    with suppress(OSError):
        if not path.is_file():
            header = Path(f"{path}.hea")
            return header if header.is_file() else None
        if path.suffix.lower() in (".dat", ".mat"):
            for header in sorted(path.parent.glob("*.hea"), key=lambda h: h.stem != path.stem):
                if any(line.split()[0] == os.fsencode(path.name) for line in lines_of(header)):
                    return header
    return None


def parts_of(header: Path, *, is_segment: bool = False) -> list[Path]:
    """The signals, segments and annotations that belong to a header."""
    try:
        lines = lines_of(header) if header.is_file() else []
    except OSError:
        return []  # reading the record will say why
    record, *names = [line.split()[0].decode(errors="replace") for line in lines] or [""]
    names = [name for name in dict.fromkeys(names) if name != _GAP and name.isprintable()]
    annotations = [] if is_segment else _annotation_files(header)
    if "/" not in record or is_segment:
        return [header.parent / name for name in names if name != header.name] + annotations
    segments = [header.parent / f"{name}.hea" for name in names]
    parts = segments + [part for each in segments for part in parts_of(each, is_segment=True)]
    return [part for part in parts if part != header] + annotations


def read(path: Path) -> Session:
    header = _read_header(path)
    if not header.n_sig:
        raise InputError("it describes no signals. Give the header of a recording.")
    is_segmented = hasattr(header, "seg_name")
    channels = _joined_segments(path, header) if is_segmented else _channels(path, header)
    events = (event for file in _annotation_files(path) for event in _annotations(file, header.fs))
    return Session(channels=tuple(channels), events=tuple(events), started=header.base_datetime)


def _annotation_files(header: Path) -> list[Path]:
    files = (header.with_suffix(f".{annotator}") for annotator in _ANNOTATORS)
    return [file for file in files if os.path.isfile(file)]  # noqa: PTH113 (never raises)


def _annotations(path: Path, frame_rate_hz: float) -> list[Event]:
    """The signals are worth having without them, so a faulty file only gives a warning."""
    import wfdb

    annotator = path.suffix[1:]
    try:
        with reading(path, "a file of WFDB annotations"):
            limits.require_events(path.stat().st_size // 2)
            content = path.read_bytes()
            if not content.endswith(b"\0\0"):
                raise ValueError("it lacks the mark that ends one")
            if _UNKNOWN_DEFINITION.search(content) or content.count(b"## time resolution") > 1:
                raise ValueError("it has a definition that wfdb cannot read")
            found = wfdb.rdann(record_name(path), annotator)
    except InputError as error:
        warn(path.with_suffix(".hea"), f"it is read without these annotations: {error}")
        return []
    prefix = "" if annotator == "atr" else f"{annotator}: "
    rate_hz = found.fs or frame_rate_hz
    return [
        Event(onset_s=int(sample) / rate_hz, label=prefix + _label(str(symbol), note or ""))
        for sample, symbol, note in zip(found.sample, found.symbol, found.aux_note, strict=True)
    ]


def _label(symbol: str, note: str) -> str:
    note = note.strip("\0 ")
    return note if note and symbol == _COMMENT else f"{symbol} {note}".strip()


def _read_header(path: Path) -> Any:
    _require_present(path)
    return wfdb_header.read(path)


def _require_present(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"its part {path.name} is missing. Copy all the files of the record.")


def _channels(path: Path, header: Any) -> list[Channel]:
    if len(header.file_name or ()) != header.n_sig:
        raise ValueError(f"{path.name} does not list the {header.n_sig} signals that it states")
    names = unique_names(path, header.sig_name)
    by_file: dict[str, list[int]] = {}
    for n, name in enumerate(header.file_name):
        by_file.setdefault(name, []).append(n)
    frames = {name: _frames_held(path, header, signals) for name, signals in by_file.items()}
    limits.require_samples(
        sum(
            (frames[name] + (header.skew[n] or 0)) * header.samps_per_frame[n]
            for n, name in enumerate(header.file_name)
        )
    )
    channels: dict[int, Channel] = {}
    for name, signals in by_file.items():
        found = _file_channels(path, header, {n: names[n] for n in signals}, frames[name])
        channels.update(zip(signals, found, strict=True))
    return [channels[n] for n in range(header.n_sig)]


def _frames_held(path: Path, header: Any, signals: list[int]) -> int:
    """How many frames can be read from the file that these signals share."""
    file = beside(path, header.file_name[signals[0]])
    _require_present(file)
    stated: int = header.sig_len or 0
    frame_bits = sum(_BITS.get(header.fmt[n], 0) * header.samps_per_frame[n] for n in signals)
    if not frame_bits:
        return stated
    size_bytes = file.stat().st_size - (header.byte_offset[signals[0]] or 0)
    held = int(8 * size_bytes / frame_bits + 1e-6)
    skew = max(header.skew[n] or 0 for n in signals)
    if held <= skew:
        raise ValueError(f"{file.name} holds no samples")
    if held >= stated:
        return stated or held
    warn(path, f"{file.name} holds {held} of the {stated} frames stated. Those are read.")
    return held - skew


def _file_channels(path: Path, header: Any, names: dict[int, str], frames: int) -> list[Channel]:
    import wfdb

    record = wfdb.rdrecord(
        record_name(path),
        sampto=frames if header.sig_len else None,
        channels=list(names),
        physical=False,
        smooth_frames=False,
    )
    for (n, name), counts in zip(names.items(), record.e_d_signal, strict=True):
        can_check = header.checksum[n] and not header.skew[n] and frames >= (header.sig_len or 0)
        if can_check and (int(counts.sum()) - header.checksum[n]) % 2**16:
            warn(path, f"channel {name!r} does not match its checksum, and may be damaged.")
    record.adc_gain = [header.adc_gain[n] for n in names]
    record.baseline = [header.baseline[n] for n in names]
    return [
        Channel(
            name=name,
            samples=samples,
            rate_hz=header.fs * header.samps_per_frame[n],
            unit=header.units[n],
        )
        for (n, name), samples in zip(names.items(), record.dac(expanded=True), strict=True)
    ]


def _joined_segments(path: Path, header: Any) -> list[Channel]:
    """Lay the segments end to end. A channel is NaN in those that lack it."""
    pieces: dict[str, list[tuple[float, Channel]]] = {}
    frames = held = 0
    for name, length in zip(header.seg_name, header.seg_len, strict=True):
        if name != _GAP and length:  # a segment of no length only lists the channels
            segment = beside(path, f"{name}.hea")
            segment_header = _read_header(segment)
            if segment_header.sig_len != length or segment_header.fs != header.fs:
                raise ValueError(f"segment {name} has another length or rate than the record says")
            for channel in _channels(segment, segment_header):
                pieces.setdefault(channel.name, []).append((frames / header.fs, channel))
                held += len(channel.samples)
            limits.require_channels(len(pieces))
            limits.require_samples(held)
        frames += length
    if not pieces or header.sig_len not in (None, frames):
        raise ValueError("its segments do not add up to its length")
    for name, parts in pieces.items():
        if len({(part.unit, part.rate_hz) for _, part in parts}) > 1:
            raise InputError(
                f"channel {name!r} changes its unit or rate between segments. "
                "Give the header of one segment."
            )
    return list(place([Stretches.of(parts) for parts in pieces.values()], frames / header.fs))
