"""Read a recording of a BIDS data set, and export recordings as one (BIDS 1.11).

EEG and EMG are stored as EDF or BDF, and all else as physio files.
"""

import gzip
import json
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import unique_names, warn
from cuffwave._limits import require_bounded_gaps
from cuffwave._output import atomic_folder, escape_formula
from cuffwave._version import __version__
from cuffwave.converters.cells import exact_parser
from cuffwave.formats.tables import events_table
from cuffwave.sessions import Channel, Event, Session

_OWN_KEY = "Cuffwave"
_PHYSIO_KEYS = ("TaskName", "SamplingFrequency", "StartTime", "Columns", "PhysioType", _OWN_KEY)

_DATA_FILE = re.compile(r"(sub-.+?)(?:_recording-[^_]+)?_(?:physio\.tsv\.gz|e[em]g\.[eb]df)")

_CELLS_PER_BLOCK = 2**16
_TASK = "recording"
_ELECTRODE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d\d?)\.*", re.I)
_OWN_FILE = re.compile(
    r"README|dataset_description\.json|participants\.tsv|(.*/)?\.DS_Store"
    r"|sub-\w+/ses-\d+/(beh|eeg|emg)/sub-[^/]+_(physio|eeg|emg|channels|events)\.[a-z.]+"
)
_README = """\
Physiological recordings, exported by cuffwave.

EEG and EMG are stored as EDF or BDF. In those files a lost sample has the lowest value of its
signal's range, and is annotated BAD_lost_samples. All other signals are physio files, one for
each sampling rate, in which a lost sample is n/a.

The references, the power line frequency and the placing of electrodes were not known to the
export. Fill them in, with the authors and the licence, before you share this data set.
"""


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
            from cuffwave.formats import edf

            part, start_s = edf.read(file), 0.0
        events = events or part.events
        own = sidecar.get(_OWN_KEY, {}).get("Channels", [])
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
            _pad_start(replace(channel, name=name), start_s - origin_s)
            for name, (_, start_s, channel) in zip(names, numbered, strict=True)
        ),
        events=tuple(replace(event, onset_s=event.onset_s - origin_s) for event in events),
        subject=_stem(files[0]).split("_")[0].removeprefix("sub-"),
    )


def parts_of(file: Path) -> list[Path]:
    """All the files of the recording that a physio file belongs to."""
    folders = {each.parent for each in _one_recording(file)}
    return [part for f in folders for part in f.iterdir() if part.name.startswith(_stem(file))]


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


def _pad_start(channel: Channel, delay_s: float) -> Channel:
    count = round(delay_s * channel.rate_hz)
    if not count:
        return channel
    require_bounded_gaps(count)
    return replace(channel, samples=np.append(np.full(count, np.nan), channel.samples))


def write_bids(
    sessions: Session | Iterable[Session], folder: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write a BIDS data set, whole or not at all.

    Parameters
    ----------
    sessions : Session or iterable of Session
        Recordings of one subject become that subject's sessions 01, 02 and so on, in order.
    folder : str or path
        A new or empty folder.
    overwrite : bool
        Whether an earlier export there may be replaced. Nothing else ever is.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import cuffwave
    >>> session = cuffwave.simulation.simulate([("rest", 5)]).session
    >>> folder = write_bids([session], "data_set")
    >>> sorted(path.name for path in folder.iterdir())
    ['README', 'dataset_description.json', 'participants.tsv', 'sub-virtual']
    """
    folder = Path(folder)
    _require_own(folder)
    with atomic_folder(folder, overwrite=overwrite) as root:
        subjects: dict[object, str] = {}
        visits: Counter[str] = Counter()
        for number, session in enumerate([sessions] if isinstance(sessions, Session) else sessions):
            sources = [Path(s) for s in (session.source, *map(str, session.inputs)) if s]
            if inside := [s for s in sources if s.resolve().is_relative_to(folder.resolve())]:
                raise InputError(
                    f"{folder} holds the input {inside[0]}, which is never replaced. "
                    "Choose another folder."
                )
            who = session.subject or number
            subject = subjects.setdefault(who, _label(session.subject, list(subjects.values())))
            visits[subject] += 1
            if visits[subject] == 1 and subject != session.subject.removeprefix("sub-"):
                _warn_of_new_code(session, subject, folder)
            _write_session(session, root, f"sub-{subject}", f"ses-{visits[subject]:02}")
        if not subjects:
            raise InputError("There is no recording to export. Give at least one.")
        description = {
            "Name": folder.resolve().name,
            "BIDSVersion": "1.11.1",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "cuffwave", "Version": __version__}],
        }
        _save_json(root / "dataset_description.json", description)
        (root / "README").write_bytes(_README.encode())
        _save_rows(root / "participants.tsv", [["participant_id"], *([f"sub-{s}"] for s in visits)])
    return folder


def _require_own(folder: Path) -> None:
    """Even --force deletes nothing but an earlier export."""
    files = (p.relative_to(folder).as_posix() for p in folder.rglob("*") if not p.is_dir())
    names = [name for name in files if not name.endswith(".DS_Store")]
    description = folder / "dataset_description.json"
    is_export = description.is_file() and b'"cuffwave"' in description.read_bytes()
    if foreign := [name for name in names if not (is_export and _OWN_FILE.fullmatch(name))]:
        raise InputError(
            f"{folder} already holds {foreign[0]}, which cuffwave did not export and never "
            "replaces. Choose a new or empty folder."
        )


def _label(code: str, taken: Sequence[str]) -> str:
    """Letters and digits only, and unlike every other even where case is ignored."""
    stem = re.sub(r"[^A-Za-z0-9]", "", code.removeprefix("sub-"))[:40]
    numbered = (f"{stem}{number:02}" for number in range(1, len(taken) + 2))
    return next(s for s in (stem, *numbered) if s and s.lower() not in map(str.lower, taken))


def _warn_of_new_code(session: Session, label: str, folder: Path) -> None:
    change = "it has no subject code, and is exported as"
    reason = "`cuffwave import --subject` gives it one"
    if session.subject:
        change = f"subject {session.subject!r} is exported as"
        reason = (
            "a BIDS code has only letters and digits, and differs from others in more than case"
        )
    warn(session.source or folder, f"{change} sub-{label}: {reason}.")


def _write_session(session: Session, root: Path, subject: str, visit: str) -> None:
    if not any(len(channel.samples) for channel in session.channels):
        raise InputError(f"{session.source or 'A recording'} has no samples. Leave it out.")
    events = tuple(replace(e, label=" ".join(e.label.split()) or "n/a") for e in session.events)
    if events != session.events:
        warn(session.source or subject, "tabs and line breaks in labels are exported as spaces.")
    session = replace(session, events=events)
    electrical = {kind: found for kind in ("eeg", "emg") if (found := _of_kind(session, kind))}
    stems = {
        kind: root / subject / visit / kind / f"{subject}_{visit}_task-{_TASK}"
        for kind in electrical or ["beh"]
    }
    for kind, stem in stems.items():
        stem.parent.mkdir(parents=True)
        if events or kind == "beh":
            events_table.write(events, Path(f"{stem}_events.tsv"))
    for kind, channels in electrical.items():
        _write_electrical(session, channels, kind, stems[kind])
    groups: dict[tuple[float, int], list[Channel]] = {}
    for channel in session.channels:
        if not any(channel in channels for channels in electrical.values()):
            groups.setdefault((channel.rate_hz, len(channel.samples)), []).append(channel)
    stem = next(iter(stems.values()))
    for number, channels in enumerate(groups.values(), 1):
        _write_physio(session, channels, f"{stem}_recording-{number:02}_physio")


def _kind(channel: Channel) -> str:
    """By role, or else by name. It is the channel's type in BIDS, in lower case."""
    if channel.role:
        return channel.role
    if named := re.match(r"(eeg|emg|eog)(?![a-z])", channel.name.lower()):
        return named[1]
    return "eeg" if _ELECTRODE.fullmatch(channel.name) and channel.unit[1:] == "V" else ""


def _of_kind(session: Session, kind: str) -> list[Channel]:
    """Those at the first one's rate, as a sidecar states one rate. The EOG goes with the EEG."""
    first = next((c for c in session.channels if _kind(c) == kind and len(c.samples)), None)
    kinds = {"eeg", "eog"} if kind == "eeg" else {kind}
    return [
        c for c in session.channels if first and c.rate_hz == first.rate_hz and _kind(c) in kinds
    ]


def _write_electrical(session: Session, channels: list[Channel], kind: str, stem: Path) -> None:
    from cuffwave.formats.edf_writer import EdfFile

    # The labels are repeated in a table, where none may look like a formula.
    safe = (
        replace(c, name=re.sub(r'^[^A-Za-z0-9]+|"', "", c.name) or "ch" + str(n))
        for n, c in enumerate(channels, 1)
    )
    part = replace(session, channels=tuple(_with_unique_names(safe)))
    edf_file = EdfFile.plan(part, 16)
    if not edf_file.is_lossless:
        edf_file = EdfFile.plan(part, 24)
    path = Path(f"{stem}_{kind}.{edf_file.name.lower()}")
    edf_file.save(path)
    edf_file.warn_of_changes(Path(path.name))
    sidecar = {
        "TaskName": _TASK,
        "SamplingFrequency": channels[0].rate_hz,
        f"{kind.upper()}Reference": "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        _OWN_KEY: _own_metadata(session, channels),
    }
    if kind == "emg":
        sidecar |= {"EMGPlacementScheme": "Other", "EMGPlacementSchemeDescription": "Not recorded"}
    _save_json(path.with_suffix(".json"), sidecar)
    rows = (
        [label, _kind(c).upper(), escape_formula(" ".join(c.unit.split())) or "n/a"]
        for label, c in zip(edf_file.labels, channels, strict=True)
    )
    _save_rows(Path(f"{stem}_channels.tsv"), [["name", "type", "units"], *rows])


def _with_unique_names(channels: Iterable[Channel], reserved: Iterable[str] = ()) -> list[Channel]:
    taken, renamed = {"", *reserved}, []
    for channel in channels:
        name = channel.name
        while name in taken:
            name += "_"
        taken.add(name)
        renamed.append(replace(channel, name=name))
    return renamed


def _write_physio(session: Session, channels: list[Channel], stem: str) -> None:
    # A column's description stands among the sidecar's own keys.
    columns = _with_unique_names(channels, _PHYSIO_KEYS)
    sidecar = {
        "TaskName": _TASK,
        "SamplingFrequency": channels[0].rate_hz,
        "StartTime": 0.0,
        "Columns": [column.name for column in columns],
        **{column.name: {"Units": column.unit} for column in columns if column.unit},
        _OWN_KEY: _own_metadata(session, channels),
    }
    _save_json(Path(f"{stem}.json"), sidecar)
    rows = max(1, _CELLS_PER_BLOCK // len(channels))
    with (
        Path(f"{stem}.tsv.gz").open("wb") as raw,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as file,
    ):
        for first in range(0, len(channels[0].samples), rows):
            block = np.column_stack([c.samples[first : first + rows] for c in channels])
            block[np.isinf(block)] = np.nan
            lines = "".join("\t".join(map(repr, row)) + "\n" for row in block.tolist())
            file.write(lines.replace("nan", "n/a").encode())


def _own_metadata(session: Session, channels: Sequence[Channel]) -> dict[str, Any]:
    """What BIDS has no place for. The date is left out, as it may identify a subject."""
    listed = (
        {"Name": c.name, "Role": c.role, "Number": session.channels.index(c) + 1} for c in channels
    )
    return {"Channels": list(listed)}


def _save_json(path: Path, contents: dict[str, Any]) -> None:
    text = json.dumps(contents, indent=2, ensure_ascii=False) + "\n"
    path.write_bytes(text.encode(errors="replace"))


def _save_rows(path: Path, rows: Iterable[list[str]]) -> None:
    path.write_bytes("".join("\t".join(row) + "\n" for row in rows).encode(errors="replace"))
