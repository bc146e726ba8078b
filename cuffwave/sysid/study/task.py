"""The work on one recording, the digest that a study keeps of it, and its cache."""

import hashlib
import json
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cuffwave._blocks import blocks
from cuffwave._errors import DataWarning, InputError
from cuffwave._input import Hints
from cuffwave._output import atomic_file
from cuffwave._ownership import file_checksum
from cuffwave.formats import read
from cuffwave.formats.edits import Edits, find_edits, recording_paths
from cuffwave.formats.folders import Recording
from cuffwave.sessions import Session
from cuffwave.sysid.account import Account, account_of
from cuffwave.sysid.analysis import analyse
from cuffwave.sysid.cautions import Caution
from cuffwave.sysid.linear.orders import SearchTooLarge
from cuffwave.sysid.result import Analysis
from cuffwave.sysid.study.rows import Row, beats_of, edits_of, measure_recording
from cuffwave.sysid.study.surfaces import Surface, normalise_surfaces

# Warnings are caught for the whole process, and a cluster's worker may have several threads.
_READING = threading.Lock()
_PACKAGE = Path(__file__).parents[2]
_SOURCES = (".py", ".html", ".css", ".js")

Reporter = Callable[[Analysis], bytes]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Digest:
    subject: str  # the session's code, if it has one
    signals: str  # a hash of the pulses, by which a copy is known
    rows: list[Row]
    withheld: list[Row]
    edits: list[Row]
    warnings: list[Caution]
    surfaces: list[tuple[str, Surface]]
    beats: dict[str, NDArray[Any]]  # by column
    report: bytes
    account: Account


@dataclass(frozen=True, slots=True, kw_only=True)
class Task:
    recording: Recording
    rate_hz: float | None
    choices: Mapping[str, Any]  # the keywords of `analyse`
    hints: Mapping[str, Any] = field(default_factory=dict)  # and those of `read`
    report: Reporter | None = None

    def fingerprint(self) -> str:
        """A hash of all that the digest depends on. Where the files lie is no part of it."""
        facts: list[object] = [code_hash(), self.rate_hz, sorted(self.choices.items())]
        facts += sorted(self.hints.items())
        if self.report:
            facts.append(getattr(self.report, "__qualname__", None) or repr(self.report))
        if isinstance(edits := self.choices.get("edits"), str | PathLike):
            facts.append(file_checksum(Path(edits)))
        for path in self.recording.files():
            facts += [path.name, file_checksum(path)]
        return hashlib.sha256(ascii(facts).encode()).hexdigest()


@cache
def code_hash() -> str:
    """Of cuffwave's source, since a correction need not come with a new version number."""
    paths = (path for path in _PACKAGE.rglob("*") if path.suffix in _SOURCES)
    sources = sorted(path.read_text("utf-8") for path in paths)
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def attempt(task: Task, fingerprint: str) -> Digest | str:
    """The digest, or why there is none."""
    try:
        digest = _digest(task)
        if task.fingerprint() != fingerprint:
            return (
                "It changed while it was analysed, or a cluster's worker has another file of that "
                "name or another version of cuffwave. Run the study again once they agree."
            )
    except SearchTooLarge:
        raise
    except InputError as error:
        return _without_folders(str(error), task.recording)
    except Exception as error:  # noqa: BLE001 (one file must not stop the rest)
        cause = _without_folders(f"{type(error).__name__}: {error}", task.recording)
        return f"cuffwave failed unexpectedly ({cause}). `cuffwave vascular` on it shows where."
    return digest


def _digest(task: Task) -> Digest:
    session, edits, doubts = _read(task)
    analysis = analyse(session, **{**task.choices, "edits": edits})
    signals = hashlib.sha256()
    for channel in filter(None, (analysis.proximal, analysis.distal)):
        for block in blocks(len(channel.samples)):
            signals.update(channel.samples[block].astype("<f4").tobytes())
    rows, withheld = measure_recording(analysis)
    return Digest(
        subject=session.subject.strip(),
        signals=signals.hexdigest(),
        account=account_of(analysis),
        rows=rows,
        withheld=withheld,
        edits=edits_of(analysis),
        warnings=[_caution(text, task.recording) for text in (*doubts, *analysis.warnings)],
        surfaces=normalise_surfaces(analysis),
        beats=beats_of(analysis),
        report=task.report(analysis) if task.report else b"",
    )


def _read(task: Task) -> tuple[Session, Edits, list[str]]:
    with _READING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        session = read(
            task.recording.path, rate_hz=task.rate_hz, events=task.recording.events, **task.hints
        )
        hints = cast(Hints, task.hints)
        edits = find_edits(task.choices.get("edits"), recording_paths(session), hints)
    return session, edits, [str(w.message) for w in caught if issubclass(w.category, DataWarning)]


def _caution(warning: str, recording: Recording) -> Caution:
    about = vars(warning) if isinstance(warning, Caution) else {}
    return Caution(_without_folders(warning, recording), **about)


def _without_folders(message: str, recording: Recording) -> str:
    """Reports are passed on, and folders may name people."""
    for path in recording.files():
        message = message.replace(str(path), path.name)
    return message.removeprefix(f"{recording.path.name}: ")


@dataclass(frozen=True, slots=True)
class Cache:
    folder: Path

    def load(self, fingerprint: str) -> Digest | None:
        """None if the entry is missing or damaged, which the zip file's checksums show."""
        try:
            with self._path(fingerprint).open("rb") as file:
                entry = np.load(file, allow_pickle=False)
                facts = json.loads(entry["facts"].tobytes())
                if facts.pop("fingerprint") != fingerprint:
                    return None
                surfaces = [
                    (label, Surface(entry[f"rest_{n}"], entry[f"change_{n}"]))
                    for n, label in enumerate(facts.pop("surfaces"))
                ]
                beats = {name: entry[f"beats_{name}"] for name in facts.pop("beats")}
                facts["warnings"] = [Caution(text, **about) for text, about in facts["warnings"]]
                report = entry["report"].tobytes()
            return Digest(**facts, surfaces=surfaces, beats=beats, report=report)
        except Exception:  # noqa: BLE001 (damage raises many kinds, and all have one remedy)
            return None

    def store(self, fingerprint: str, digest: Digest) -> None:
        facts = {f.name: getattr(digest, f.name) for f in fields(digest) if f.name != "report"}
        facts |= {"fingerprint": fingerprint, "surfaces": [label for label, _ in digest.surfaces]}
        facts["warnings"] = [(each, vars(each)) for each in digest.warnings]
        facts["beats"] = list(digest.beats)
        blobs = {"facts": json.dumps(facts).encode(), "report": digest.report}
        arrays: dict[str, Any] = {name: np.frombuffer(b, np.uint8) for name, b in blobs.items()}
        arrays |= {f"beats_{name}": column for name, column in digest.beats.items()}
        for n, (_, surface) in enumerate(digest.surfaces):
            arrays |= {f"rest_{n}": surface.rest, f"change_{n}": surface.change}
        with atomic_file(self._path(fingerprint), overwrite=True) as path, path.open("wb") as file:
            np.savez(file, **arrays)

    def _path(self, fingerprint: str) -> Path:
        return self.folder / f"{fingerprint[:32]}.npz"
