"""CED's Spike2: its own 32-bit files (.smr) through Neo, and its export to MATLAB."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._channels import rate_from_step
from cuffwave._errors import InputError, require_extra
from cuffwave._input import capture_log, unique_names, warn
from cuffwave._limits import require_events, require_samples
from cuffwave.formats.arrays import warn_of_left_out
from cuffwave.formats.mat_file import Arrays, Variables, number_of, text_of, to_strings
from cuffwave.formats.segments import Segments, place_segments
from cuffwave.sessions import Channel, Event, Session

_WAVEFORM = {"title", "interval", "length", "values"}
_MARKERS = {"title", "resolution", "length", "times"}
_NOTABLE_SKEW_S = 0.001
_SLACK_S = 1e-9
_FOREVER_S = 1e9


def read(path: Path) -> Session:
    require_extra("formats", "neo", "reading Spike2 files needs Neo")
    from neo.core import NeoReadWriteError
    from neo.rawio.spike2rawio import Spike2RawIO

    class Reader(Spike2RawIO):  # type: ignore[misc]
        """Neo multiplies the header's 16-bit numbers, which overflow for a rate below 31 Hz."""

        def __setattr__(self, name: str, value: Any) -> None:
            if name == "_global_info":
                value = {key: np.asarray(item).item() for key, item in value.items()}
            super().__setattr__(name, value)

    with capture_log("neo"), np.errstate(all="ignore"):
        file = Reader(str(path), ced_units=False, try_signal_grouping=False)
        try:
            file.parse_header()
        except NeoReadWriteError as error:
            raise InputError(
                f"Neo cannot read it ({error}). In Spike2, export it as MATLAB data with "
                "waveform times."
            ) from error
        if spikes := [str(name) for name in file.header["spike_channels"]["name"]]:
            warn(path, f"WaveMark and RealMark channels are left out: {', '.join(spikes)}.")
        return _to_session(path, _waveforms(file, path.stat().st_size), list(_markers(file)))


def _waveforms(file: Any, size_bytes: int) -> list[Segments]:
    channels, parts = file.header["signal_channels"], range(file.segment_count(0))
    stated = sum(int(file.get_signal_size(0, p, n)) for n in range(len(channels)) for p in parts)
    if 2 * stated > size_bytes:
        raise ValueError("it holds fewer samples than it states")
    require_samples(stated)
    return [
        Segments.concatenate(
            [
                (
                    float(file.get_signal_t_start(0, part, n)),
                    Channel(
                        name=str(facts["name"]).strip(),
                        samples=file.get_analogsignal_chunk(0, part, stream_index=n)[:, 0]
                        * facts["gain"]
                        + facts["offset"],
                        rate_hz=rate_from_step(1 / facts["sampling_rate"]),
                        unit=str(facts["units"]).strip(),
                    ),
                )
                for part in parts
            ]
        )
        for n, facts in enumerate(channels)
    ]


def _markers(file: Any) -> Iterator[Event]:
    for n, facts in enumerate(file.header["event_channels"]):
        # Without limits, Neo leaves out those that fall in a pause.
        ticks, _, texts = file.get_event_timestamps(0, 0, n, 0.0, _FOREVER_S)
        require_events(len(ticks))
        title, onsets_s = str(facts["name"]).strip(), file.rescale_event_timestamp(ticks)
        # Neo gives a marker's four codes as one number, and only its kind tells that from a text.
        has_codes = file._channel_infos[int(facts["id"])]["type"] == "Marker"
        for onset_s, text in zip(onsets_s.tolist(), texts, strict=True):
            label = _coded(title, int(text) & 0xFF) if has_codes else _first_text(text) or title
            yield Event(onset_s=onset_s, label=label)


def _first_text(padded: str) -> str:
    return str(padded).partition("\0")[0].strip()


def _coded(title: str, code: int) -> str:
    is_key = title == "Keyboard" and 32 < code < 127
    return f"{title} {chr(code) if is_key else code}"


def _channel_structs(found: Variables | Arrays) -> dict[str, Arrays]:
    structs: dict[str, Arrays] = {}
    for name, value in found.items():
        struct, _, field = name.rpartition(".")
        if struct and value is not None:
            structs.setdefault(struct, {})[field] = value
    return {n: s for n, s in structs.items() if s.keys() >= _MARKERS or _is_waveform(s)}


def is_export(found: Arrays) -> bool:
    return any(map(_is_waveform, _channel_structs(found).values()))


def _is_waveform(struct: Arrays) -> bool:
    is_named_so = struct.keys() >= _WAVEFORM and "resolution" not in struct
    return is_named_so and np.squeeze(struct["values"]).ndim == 1


def export_to_session(path: Path, loaded: Variables) -> Session:
    """Each channel is a struct. A waveform has `interval`, and every other kind `resolution`."""
    structs = _channel_structs(loaded)
    waveforms = [_exported_waveform(s) for s in structs.values() if _is_waveform(s)]
    markers = [s for s in structs.values() if "resolution" in s and "values" not in s]
    others = [
        name
        for name, value in loaded.items()
        if name.rpartition(".")[0] not in (*structs, "file")
        and (value is None or (value.size > 1 and value.dtype.kind != "U"))
    ]
    spikes = [text_of(s, "title") for s in structs.values() if {"resolution", "values"} <= s.keys()]
    warn_of_left_out(path, [each.channel.name for each in waveforms], spikes + others)
    return _to_session(path, waveforms, [e for s in markers for e in _exported_markers(s)])


def _exported_waveform(struct: Arrays) -> Segments:
    values, interval_s = struct["values"].ravel(), number_of(struct, "interval")
    if values.dtype == np.int16:  # exported as the converter's counts
        values = values * number_of(struct, "scale", 1) + number_of(struct, "offset", 0)
    channel = Channel(
        name=text_of(struct, "title"),
        samples=values,
        rate_hz=rate_from_step(interval_s),
        unit=text_of(struct, "units"),
    )
    if "times" not in struct:
        return Segments.concatenate([(number_of(struct, "start", 0), channel)])
    times_s = struct["times"].ravel().astype(float)
    steps = np.diff(times_s) / interval_s
    if len(times_s) != len(values) or (len(steps) and not 0.99 < steps.min() < 1.01):
        raise ValueError(f"the times of {channel.name} do not fit its values and interval")
    first_rows = np.r_[0, np.flatnonzero(steps > 1.5) + 1]
    return Segments(channel, times_s[first_rows], first_rows)


def _exported_markers(struct: Arrays) -> Iterator[Event]:
    title, onsets_s = text_of(struct, "title"), struct["times"].ravel().astype(float).tolist()
    require_events(len(onsets_s))
    labels = [title] * len(onsets_s)
    if "level" in struct:
        labels = [_coded(title, int(level)) for level in struct["level"].ravel()]
    if "codes" in struct and onsets_s:
        labels = [_coded(title, int(code)) for code in struct["codes"][:, 0]]
    if "text" in struct and len(texts := to_strings(struct["text"])) == len(labels):
        labels = [_first_text(text) or label for text, label in zip(texts, labels, strict=True)]
    return (Event(onset_s=s, label=label) for s, label in zip(onsets_s, labels, strict=True))


def _to_session(path: Path, waveforms: Sequence[Segments], events: Sequence[Event]) -> Session:
    """Count time from the first sample of any channel."""
    if not waveforms:
        raise InputError("it has no waveform channel. Give a recording that has one.")
    origin_s = float(min(each.starts_s[0] for each in waveforms))
    names = unique_names(path, (each.channel.name for each in waveforms))
    # The channels of one scan are sampled in turn, so each is late by a part of a sample.
    skews_s = [
        (each.starts_s[0] - origin_s + _SLACK_S) % (1 / each.channel.rate_hz) for each in waveforms
    ]
    placed = [
        Segments(replace(w.channel, name=name), w.starts_s - origin_s - skew_s, w.first_rows)
        for w, name, skew_s in zip(waveforms, names, skews_s, strict=True)
    ]
    if pauses := max(len(each.starts_s) for each in placed) - 1:
        warn(path, f"the recording has pauses, which are kept as NaN: {pauses}.")
    if max(skews_s) >= _NOTABLE_SKEW_S:
        late = (f"{n} {1000 * s:.3g} ms" for n, s in zip(names, skews_s, strict=True) if s > 1e-6)
        warn(
            path,
            "its channels were sampled in turn, and are read as sampled together. A delay between "
            f"them is out by how late each was: {', '.join(late)}.",
        )
    moved = (replace(event, onset_s=round(event.onset_s - origin_s, 9)) for event in events)
    return Session(channels=place_segments(placed), events=tuple(moved))
