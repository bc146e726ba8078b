"""What the review's processes do. Each keeps the two recordings that it was last asked about."""

import warnings
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cuffwave._errors import DataWarning, InputError
from cuffwave.console.library import Source
from cuffwave.console.messages import plain
from cuffwave.console.review.signals import Pyramid
from cuffwave.console.review.worker import report_progress
from cuffwave.formats.edits import Edit
from cuffwave.sessions import Session

if TYPE_CHECKING:
    from cuffwave.sysid.analysis import Prepared

_OPEN_RECORDINGS = 2
_ROLES = ("ecg", "proximal", "distal", "breathing", "mouth")


@dataclass(frozen=True, slots=True)
class Opened:
    """A recording. Two are equal while its files and the choices for it are the same."""

    stamp: str
    source: Source = field(compare=False)
    folder: Path = field(compare=False)

    def plain(self, text: object) -> str:
        return plain(str(text), self.folder, fields=())


def describe(opened: Opened) -> dict[str, Any]:
    from cuffwave.sysid.cardiac.channels import choose

    session, pyramids, noted = _signals(opened)
    named = opened.source.vascular()
    chosen = {role: choose(session, role, named.get(role)) for role in _ROLES}
    roles = {role: session.channels.index(found) for role, found in chosen.items() if found}
    if not pyramids:
        raise InputError(f"{opened.source.name} holds no signals.")
    return {
        "subject": session.subject,
        "duration_s": session.duration_s,
        "channels": [
            {"name": each.name, "unit": each.unit, "rate_hz": each.rate_hz, "role": each.role}
            for each in session.channels
        ],
        "roles": roles if "proximal" in roles else {},
        "events": [asdict(event) for event in session.events],
        "warnings": noted,
    }


def window(opened: Opened, channels: list[int], from_s: float, to_s: float, bins: int) -> Any:
    pyramids = _signals(opened)[1]
    if max(channels) >= len(pyramids):
        raise InputError(f"{opened.source.name} has no such channel. Reload the page.")
    return {"traces": [pyramids[channel].window(from_s, to_s, bins) for channel in channels]}


def beats(opened: Opened, edits: tuple[Edit, ...]) -> dict[str, Any]:
    from cuffwave.console.review.beats import picture_of

    return picture_of(_prepared(opened).preview(edits))


def results(opened: Opened, edits: tuple[Edit, ...]) -> dict[str, Any]:
    from cuffwave.console.review.beats import picture_of, results_of

    analysis = _prepared(opened).analyse(edits, report_progress)
    noted = list(map(opened.plain, analysis.warnings))
    return picture_of(analysis) | {"groups": results_of(analysis), "warnings": noted}


@lru_cache(maxsize=_OPEN_RECORDINGS)
def _signals(opened: Opened) -> tuple[Session, list[Pyramid], list[str]]:
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DataWarning)
        session = opened.source.read()
    noted = list(dict.fromkeys(opened.plain(each.message) for each in seen))
    return session, list(map(Pyramid, session.channels)), noted


@lru_cache(maxsize=_OPEN_RECORDINGS)
def _prepared(opened: Opened) -> "Prepared":
    from cuffwave.sysid.analysis import prepare

    return prepare(opened.source.read(), **opened.source.vascular())
