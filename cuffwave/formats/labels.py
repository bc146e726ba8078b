"""Labels from a channel or from a file's name, and new names for channels and labels."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import Hints, warn
from cuffwave._limits import require_events
from cuffwave._numerics import Floats, Ints
from cuffwave._people import is_about_data, person_folder, short_names
from cuffwave.formats.triggers import CODE_SLACK
from cuffwave.sessions import Channel, Event, Session, name_key
from cuffwave.sessions.labels import LABEL_ROLE

_FEW_RUNS, _MOST_RUNS_A_SECOND = 20, 20.0
_SHORTEST_RUN_S = 0.2
_EXAMPLE = "'R_{repeat}_C_{label}.csv'"


@dataclass(frozen=True, slots=True)
class NamePattern:
    """Such as `{subject}/R_{repeat}_C_{label}.csv`. It is matched with the end of a path."""

    text: str
    regex: re.Pattern[str]

    @classmethod
    def parse(cls, text: str) -> Self:
        pieces = re.split(r"(\{\w+\}|\*)", text.replace("\\", "/").removeprefix("./"))
        regex, seen = "", set()
        for literal, field in zip(pieces[::2], [*pieces[1::2], ""], strict=True):
            regex += re.escape(literal)
            if field in ("{label}", "{subject}"):
                regex += f"(?P={field[1:-1]})" if field in seen else f"(?P<{field[1:-1]}>[^/]+?)"
                seen.add(field)
            elif field:
                regex += "[^/]*?" if field == "*" else "[^/]+?"
        if not seen or set("{}") & set("".join(pieces[::2])):
            raise InputError(
                f"--label-pattern cannot be {text!r}. Write a file's name with {{label}} or "
                f"{{subject}} in their places, in quotes, as in {_EXAMPLE}."
            )
        return cls(text, re.compile(rf"(?:^|/){regex}(?:\.[a-z]\w*)*\Z", re.IGNORECASE))

    def match(self, path: Path) -> dict[str, str] | None:
        found = self.regex.search(Path(os.path.abspath(path)).as_posix())  # noqa: PTH100 (links)
        return found and found.groupdict()

    def fields(self, path: Path) -> dict[str, str]:
        if (found := self.match(path)) is None:
            raise InputError(
                f"{path} does not fit --label-pattern {self.text!r}. Correct the pattern, or leave "
                "the file out."
            )
        return found

    def person(self, path: Path) -> Path:
        """The folder that stands for the person, when the name tells only the label."""
        top = Path(os.path.abspath(path))  # noqa: PTH100 (keeps links)
        for _ in re.findall(r"[/\\]", self.text.removeprefix("./")):
            top = top.parent
        folder = person_folder(top)
        while is_about_data(folder.name):
            folder = person_folder(folder)
        return folder


@dataclass(frozen=True, slots=True, kw_only=True)
class Labelling:
    """The hints `labels`, `label_pattern` and `rename`, checked."""

    channel: str | None
    pattern: NamePattern | None
    renames: Mapping[str, str]  # by the old name's key

    @classmethod
    def from_hints(cls, hints: Hints) -> Self:
        text = hints.get("label_pattern")
        return cls(
            channel=hints.get("labels"),
            pattern=None if text is None else NamePattern.parse(text),
            renames=_parse_renames(hints.get("rename") or {}),
        )

    def people(self, paths: Sequence[Path]) -> list[str]:
        """Whose each file is if nothing else says: a name that holds a label names no person."""
        if not (self.pattern and "{label}" in self.pattern.text):
            return [""] * len(paths)
        return short_names([self.pattern.person(path) for path in paths])

    def add_labels(self, session: Session, path: Path, person: str) -> Session:
        fields = self.pattern.fields(path) if self.pattern else {}
        label, added = fields.get("label"), []
        if self.channel is not None:
            coded = self._label_channel(session)
            # Some sets number the motions afresh in each file, whose name tells them apart.
            added = [
                replace(e, label=f"{label}_{e.label}")
                if label and name_key(e.label) not in self.renames
                else e
                for e in _events_of_runs(coded, path)
            ]
            session = with_label_role(session, [coded.name])
        elif label:
            added = [Event(onset_s=0.0, duration_s=session.duration_s, label=label)]
        subject = fields.get("subject") or session.subject or person
        # A trigger channel's reader has already made a marker of each run's start.
        known = {(e.onset_s, length_s, e.label) for e in added for length_s in (0.0, e.duration_s)}
        kept = [e for e in session.events if (e.onset_s, e.duration_s, e.label) not in known]
        return replace(session, events=(*kept, *added), subject=subject)

    def rename(self, session: Session) -> Session:
        """All at once, so that two names can be swapped. An empty new name leaves it out."""
        if not self.renames:
            return session
        names = [self.renames.get(name_key(c.name), c.name) for c in session.channels]
        if twice := [name for name in names if name and names.count(name) > 1]:
            raise InputError(
                f"--rename would give two channels of {session.source} the name {twice[0]!r}. "
                "Rename the other one too."
            )
        if not any(names):
            raise InputError(f"--rename leaves {session.source} no channel. Keep at least one.")
        channels = zip(session.channels, names, strict=True)
        return replace(
            session,
            channels=tuple(replace(channel, name=name) for channel, name in channels if name),
            events=self.rename_events(session.events),
        )

    def rename_events(self, events: Iterable[Event]) -> tuple[Event, ...]:
        renamed = ((event, self.renames.get(name_key(event.label))) for event in events)
        return tuple(replace(e, label=new) if new else e for e, new in renamed if new != "")

    def warn_of_unused(self, names: Iterable[str], source: str) -> None:
        """`names` are all that the channels and events had before."""
        if unused := sorted(self.renames.keys() - map(name_key, names)):
            listed = ", ".join(map(repr, unused))
            warn(
                source, f"--rename finds no channel or label {listed}. `cuffwave info` lists them."
            )

    def _label_channel(self, session: Session) -> Channel:
        """By its old name or its new one."""
        wanted = name_key(self.channel or "")
        for channel in session.channels:
            if wanted and name_key(self.renames.get(name_key(channel.name), "")) == wanted:
                return channel
        return session.channel(self.channel or "")


def with_label_role(session: Session, names: Iterable[str]) -> Session:
    """No classifier takes a channel with this role for a signal."""
    names = set(names)
    channels = (replace(c, role=LABEL_ROLE) if c.name in names else c for c in session.channels)
    return replace(session, channels=tuple(channels))


def held_codes(channel: Channel) -> Floats:
    """Its distinct values, if they are whole numbers that each last a while; else none."""
    if _is_whole(channel.samples[:1000]) and _is_whole(channel.samples):  # most fail early
        codes, starts, stops = _runs(channel.samples)
        if len(codes) and np.percentile(stops - starts, 25) >= _SHORTEST_RUN_S * channel.rate_hz:
            return np.unique(codes)
    return np.empty(0)


def _is_whole(samples: Floats) -> bool:
    known = samples[np.isfinite(samples)]
    # Only beside a code of 1 or more is a small value a rounded 0, and not a signal in volts.
    slack = CODE_SLACK if np.abs(known).max(initial=0.0) > 0.5 else 0.0
    return bool((np.abs(known - np.rint(known)) <= slack).all())


def _runs(samples: Floats) -> tuple[Floats, Ints, Ints]:
    """Each run's code, first sample and end. Lost samples inside a run do not split it."""
    rows = np.flatnonzero(np.isfinite(samples))
    codes = np.rint(samples[rows])
    first = np.flatnonzero(np.diff(codes, prepend=np.nan) != 0)
    last = np.flatnonzero(np.diff(codes, append=np.nan) != 0)
    return codes[first], rows[first], rows[last] + 1


def _events_of_runs(channel: Channel, path: Path) -> list[Event]:
    codes, starts, stops = _runs(channel.samples)
    most = max(_FEW_RUNS, _MOST_RUNS_A_SECOND * channel.duration_s)
    if not _is_whole(channel.samples) or not 0 < len(codes) <= most:
        raise InputError(
            f"{path}: channel {channel.name!r} does not hold labels, which are whole numbers that "
            "each last a while. Give --labels another channel; `cuffwave info` lists them."
        )
    require_events(len(codes))
    rate_hz = channel.rate_hz
    return [
        Event(onset_s=start / rate_hz, duration_s=(stop - start) / rate_hz, label=str(int(code)))
        for code, start, stop in zip(codes.tolist(), starts.tolist(), stops.tolist(), strict=True)
    ]


def _parse_renames(given: Mapping[str, str] | Sequence[str]) -> dict[str, str]:
    if isinstance(given, Mapping):
        pairs = [(str(old), "=", str(new)) for old, new in given.items()]
    else:
        pairs = [text.partition("=") for text in ([given] if isinstance(given, str) else given)]
    renames: dict[str, str] = {}
    for old, equals, new in pairs:
        if not (equals and name_key(old)):
            raise InputError(f"--rename {old}{equals}{new} is not OLD=NEW. Write it as in 0=rest.")
        if renames.setdefault(name_key(old), new.strip()) != new.strip():
            raise InputError(f"--rename gives {old!r} two new names. Give it one.")
    return renames
