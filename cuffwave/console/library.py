"""The console's folder: the one way from a name to a path in it, free names, and kept choices."""

import json
import os
import re
import secrets
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from cuffwave._errors import InputError
from cuffwave._output import atomic_file
from cuffwave.console.messages import FieldError
from cuffwave.console.web import Form
from cuffwave.formats import folders, read
from cuffwave.formats.edits import edits_beside
from cuffwave.formats.files import with_roles
from cuffwave.formats.tables.csv_export import events_path
from cuffwave.sessions import Session
from cuffwave.sessions.journal import journal_of

_KEPT = ".cuffwave"  # beside the files that it is about; hidden, so that no search finds it
_CHOICES_VERSION = 1
# No part is hidden or climbs up, and none holds what Windows takes for a drive or a folder.
_PART = re.compile(r"[^./\\:\x00-\x1f][^/\\:\x00-\x1f]{0,254}")
_HINTS = {"encoding", "decimal", "sheet", "variables", "labels", "label_pattern", "rename"}
_ROLES = ("proximal", "distal", "ecg", "breathing")
_OPTIONS = {
    "vascular": {*_ROLES, "distance_cm", "inverted", "lag_ms"},
    "emg": {"channels", "ring", "target", "window_s", "step_s", "context_s"},
    "eeg": {"left", "right", "rest", "classes", "exclude"},
}
_ABANDONED_S = 24 * 3600


def require_name(name: str, field: str = "") -> str:
    if not all(map(_PART.fullmatch, name.split("/"))):
        raise FieldError(f"“{name[:80]}” cannot be a name in the library.", field)
    return name


class Choices(Form):
    """What a person chose for a file. An empty field leaves it to cuffwave."""

    rate_hz: float | None = Field(default=None, gt=0)
    events: str = ""  # a name in the library
    encoding: str = ""
    decimal: Literal["", ".", ","] = ""
    sheet: str = ""
    variables: str = ""
    labels: str = ""
    label_pattern: str = ""
    rename: list[str] = Field(default=[])
    subject: str = Field(default="", max_length=200)
    analysis: Literal["", "vascular", "emg", "eeg"] = ""
    proximal: str = ""
    distal: str = ""
    ecg: str = ""
    breathing: str = ""
    distance_cm: float | None = Field(default=None, gt=0)
    inverted: Literal["auto", "none", "proximal", "distal", "both"] = "auto"
    lag_ms: float | None = None
    channels: list[str] = Field(default=[])
    ring: bool = False
    target: list[str] = Field(default=[])
    window_s: float | None = Field(default=None, gt=0)
    step_s: float | None = Field(default=None, gt=0)
    context_s: float | None = Field(default=None, ge=0)
    left: str = ""
    right: str = ""
    rest: str = ""
    classes: str = ""
    exclude: list[str] = Field(default=[])

    def of_a_vascular_report(self) -> dict[str, Any]:
        """Those that change its numbers, unless they are left empty."""
        chosen = {"rate_hz", "events", *_HINTS, *_OPTIONS["vascular"]}
        return self.model_dump(include=chosen, exclude_defaults=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """A recording with what was chosen for it. It can be sent to another process."""

    name: str
    path: Path
    events: Path | None
    choices: Choices

    def reading(self) -> dict[str, Any]:
        """The keywords of `cuffwave.read`."""
        hints = self.choices.model_dump(include=_HINTS, exclude_defaults=True)
        return {"rate_hz": self.choices.rate_hz, "events": self.events, **hints}

    def vascular(self) -> dict[str, Any]:
        """The keywords of `sysid.analyse`."""
        return self.options("vascular")

    def options(self, analysis: str) -> dict[str, Any]:
        """The keywords of that analysis: vascular, emg or eeg."""
        return self.choices.model_dump(include=_OPTIONS[analysis], exclude_defaults=True)

    def read(self) -> Session:
        session = read(self.path, **self.reading())
        return replace(session, subject=self.choices.subject or session.subject)

    def read_with_roles(self) -> Session:
        """For an export, which then needs no choices."""
        chosen = self.choices.model_dump(include=set(_ROLES), exclude_defaults=True)
        roles = list(chosen.items()) if self.choices.analysis == "vascular" else []
        return with_roles(self.read(), roles)


class Library:
    """A name is a path from the folder on, with / between its parts, such as "day 1/S01.h5"."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another.") from error
        self.folder = folder.resolve()
        self._promised: set[Path] = set()
        self._naming = threading.Lock()
        self._scratch = self.folder / _KEPT / f"scratch-{secrets.token_hex(4)}"

    def path(self, name: str, field: str = "") -> Path:
        """Where a name leads, whether or not something is there. Never out of the folder."""
        return self.require_inside(self.folder / require_name(name, field), field)

    def existing(self, name: str, field: str = "") -> Path:
        if not os.path.exists(path := self.path(name, field)):  # noqa: PTH110 (never raises)
            raise FieldError(f"{name} is not in the library. It may have been moved.", field)
        return path

    def holds(self, path: Path) -> bool:
        """Whether a path lies in the folder, once all links are followed."""
        try:
            return Path(os.path.realpath(path)).is_relative_to(self.folder)
        except (OSError, ValueError):
            return False

    def require_inside(self, path: Path, field: str = "") -> Path:
        if not self.holds(path):
            raise FieldError(
                f"{path.name} leads out of the library's folder. Copy the file itself into it.",
                field,
            )
        return path

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def free(self, stem: str, suffix: str = "") -> Path:
        """The first of STEM, STEM-2, STEM-3… that is neither there nor promised to other work."""
        with self._naming:
            names = (f"{stem}{f'-{n}' if n > 1 else ''}{suffix}" for n in count(1))
            is_taken = self.is_taken if suffix else self._is_there
            path = self.path(next(n for n in names if not is_taken(self.folder / n)))
            self._promised.add(path)
            return path

    def release(self, path: Path) -> None:
        """Let `free` give a name again, once the work that it was promised to has ended."""
        self._promised.discard(path)

    def source(self, name: str, choices: Choices | None = None) -> Source:
        """With the kept choices, unless others are given. All its files lie in the folder."""
        path, choices = self.existing(name), choices or self.choices(name)
        if not path.is_file():
            raise InputError(f"{name} is not a recording. Choose one in the library.")
        events = self.existing(choices.events, "events") if choices.events else None
        beside = events_path(path)
        events = events or (beside if beside.exists() else None)
        for file in folders.files_of(path, events):
            self.require_inside(file)
            self.require_inside(edits_beside(file))
        return Source(name=name, path=path, events=events, choices=choices)

    def choices(self, name: str) -> Choices:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return Choices.model_validate(
                json.loads(self.choices_file(name).read_bytes())["choices"]
            )
        return Choices()

    def keep(self, name: str, choices: Choices) -> None:
        if choices == self.choices(name):
            return  # the file's time tells whether a report is out of date
        kept = {"version": _CHOICES_VERSION, "choices": choices.model_dump(exclude_defaults=True)}
        with atomic_file(self.choices_file(name), overwrite=True) as path:
            path.write_text(json.dumps(kept, indent=2) + "\n")

    def scratch(self, name: str) -> Path:
        """A hidden folder for uploads and exports, which lasts until the console ends."""
        path = self.require_inside(self._scratch / name)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write in the library's folder: {error.strerror}.") from error
        return path

    def close(self) -> None:
        """Remove the scratch folder, and those of consoles that were killed long ago."""
        with suppress(OSError, InputError):
            for path in list(self.require_inside(self._scratch.parent).glob("scratch-*")):
                if path == self._scratch or time.time() - path.stat().st_mtime > _ABANDONED_S:
                    shutil.rmtree(path, ignore_errors=True)
            self._scratch.parent.rmdir()

    def choices_file(self, name: str) -> Path:
        path = self.path(name)
        return self.require_inside(path.parent / _KEPT / f"{path.name}.json")

    def is_taken(self, path: Path) -> bool:
        """Also by the edits, choices or report that a new file of that name would inherit."""
        kept = path.parent / _KEPT / f"{path.name}.json"
        report = path.with_name(f"{path.stem}-report")
        traces = (path, journal_of(path), edits_beside(path), kept, report)
        return any(map(self._is_there, traces))

    def _is_there(self, path: Path) -> bool:
        return path in self._promised or os.path.lexists(path)
