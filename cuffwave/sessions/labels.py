"""The event labels that mean something to both the recorder and the analyses."""

import re
import unicodedata
from dataclasses import replace
from enum import IntEnum

from cuffwave._channels import Event
from cuffwave.sessions.session import Session

BLOOD_PRESSURE = "blood_pressure"
CUFF_PREFIX = "cuff:"
PAUSE = "pause"
SATURATED_PREFIX = "saturated:"
SHOWN_PREFIX = "shown:"
WAIT = "wait"

LABEL_ROLE = "label"  # of a channel that holds codes, and is no signal

NO_TASK = "none"
TASKS_KEY = "phase_tasks"  # among a device's settings: what a protocol's `task` fields said

_TASK_NAMES = {
    "valsalva": re.compile(" ?".join("valsalva") + "s?"),
    "cold_pressor": re.compile(" ?".join("coldpressor") + r"s?|\bcpt\b"),
}
_FILLERS = re.compile(
    r"\b(the|an?|s|each|first|second|third|next|last|st|nd|rd|th|early|late|test|task|phase|period"
    r"|man(oe|œ|e)uv(re|er)s?)\b"
)
# Punctuation parts a condition from a task, as in "post: Valsalva". "+" joins two things.
_MARKS = re.compile(r"(?P<joins>[+&/,;])|(?P<parts>[:(\[|–]|\s-+\s)|[^\W\d_]+")
_PREPOSITIONS = frozenset({"pre", "post", "before", "after"})
_PERIODS = frozenset({"baseline", "rest", "recovery"})
_TIME_BEFORE_NAME = re.compile(
    r"\b(pre|post|before|after|between|prior to|(baseline|rest|recovery) (from|for|following))$"
)
_TIME_AFTER_NAME = re.compile(r"(: )?recovery\b(?!.*\+)")


class Naming(IntEnum):
    """How surely a label that holds a task's name means the task itself."""

    AROUND = 0  # plainly the time before or after it: "post Valsalva", "Valsalva recovery"
    EITHER = 1  # "Valsalva post", "baseline Valsalva"
    LIKELY = 2  # the word of time belongs to something else: "Valsalva post tilt"
    PLAIN = 3  # "Valsalva 2"


def cuff_label(cuff: str, doing: str) -> str:
    """`doing` is inflate, hold, bleed, vent or pump."""
    return f"{CUFF_PREFIX}{cuff}:{doing}"


CUFF_LABELS = frozenset(
    cuff_label(cuff, doing)
    for cuff in ("proximal", "distal")
    for doing in ("inflate", "hold", "bleed", "vent", "pump")
)


def named_tasks(label: str) -> dict[str, Naming]:
    """Each task whose name is in a label, with how surely the label means that task."""
    marks = _MARKS.finditer(unicodedata.normalize("NFKC", label).casefold())
    text = " ".join("+" if mark["joins"] else ":" if mark["parts"] else mark[0] for mark in marks)
    named = {}
    for task, name in _TASK_NAMES.items():
        sides = [(text[: found.start()], text[found.end() :]) for found in name.finditer(text)]
        if sides:
            named[task] = max(_naming(*(_FILLERS.sub("", s).split() for s in two)) for two in sides)
    return named


def _naming(before: list[str], after: list[str]) -> Naming:
    is_joined = "+" in before and _PERIODS.isdisjoint(before)  # "pre/post Valsalva"
    if _TIME_AFTER_NAME.match(" ".join(after)) or (
        _TIME_BEFORE_NAME.search(" ".join(before)) and not is_joined
    ):
        return Naming.AROUND
    if not _PERIODS.isdisjoint(before + after):
        return Naming.EITHER
    if _PREPOSITIONS.isdisjoint(before + after):
        return Naming.PLAIN
    ends = [word for side in (before, after) for word in [w for w in side if w.isalpha()][-1:]]
    return Naming.LIKELY if _PREPOSITIONS.isdisjoint(ends) else Naming.EITHER


def task_of(label: str) -> str:
    """The task that an analysis takes a label for: valsalva, cold_pressor, or "" for none.

    A label that could as well name the time around a task is none here. The protocol checker
    errs the other way.
    """
    named = named_tasks(label)
    return next((task for task in named if named[task] >= Naming.LIKELY), "")


def events_by_task(session: Session) -> tuple[Event, ...]:
    """The session's events, with each phase whose protocol gave it a `task` labelled as that."""
    stated = [entry for device in session.devices for entry in device.get(TASKS_KEY, ())]

    def relabelled(event: Event) -> Event:
        # An entry holds for its label until the next one, so it survives a corrected onset.
        own = [entry for entry in stated if entry["label"] == event.label]
        begun = [entry for entry in own if entry["onset_s"] <= event.end_s - event.duration_s / 2]
        task = (begun[-1] if begun else own[0])["task"] if own else None
        if task is None or (task == NO_TASK and not task_of(event.label)):
            return event
        return replace(event, label=task)

    return tuple(map(relabelled, session.events))


def is_rest(label: str) -> bool:
    return bool({"rest", "resting", "baseline"}.intersection(words_of(label)))


def is_bad(label: str) -> bool:
    """Whether an event marks a stretch to leave out. MNE takes any case, and whatever follows."""
    return label.strip().casefold().startswith("bad")


def is_strain(event: Event) -> bool:
    """Whether an event gives the start and the length of a Valsalva strain, as "strain 2" does."""
    return event.duration_s > 0 and words_of(event.label) == ["strain"]


def words_of(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", label).casefold())


def is_bookkeeping(label: str) -> bool:
    """Whether an event is the recorder's own, or MNE's mark of a bad stretch, and no trial."""
    own = (CUFF_PREFIX, SATURATED_PREFIX, SHOWN_PREFIX, "BAD_", "BAD ", "EDGE")
    return label in (WAIT, PAUSE, BLOOD_PRESSURE) or label.startswith(own)
