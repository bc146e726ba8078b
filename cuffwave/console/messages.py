"""Errors and warnings in a page's words: plain sentences, and the field that they point to.

The core writes for the command line, and names flags. On a page a flag becomes the label of its
field, and advice that only a terminal or Python can follow is left out.
"""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from cuffwave._errors import InputError

# A form control's name, the label that the pages give it, and the flags that it stands for.
FIELDS: dict[str, tuple[str, ...]] = {
    # Reading a file
    "rate_hz": ("Sampling rate", "--rate"),
    "events": ("Table of events", "--events"),
    "encoding": ("Text encoding", "--encoding"),
    "decimal": ("Decimal mark", "--decimal"),
    "sheet": ("Sheet", "--sheet"),
    "variables": ("Arrays to read", "--variables"),
    "labels": ("Channel of labels", "--labels"),
    "label_pattern": ("Label in the file's name", "--label-pattern"),
    "rename": ("Rename", "--rename"),
    "analysis": ("Analysis",),
    "subject": ("Subject's code", "--subject"),
    # The artery
    "proximal": ("Proximal pulse", "--proximal"),
    "distal": ("Distal pulse", "--distal"),
    "ecg": ("ECG", "--ecg"),
    "breathing": ("Breathing", "--breathing"),
    "distance_cm": ("Distance", "--distance-cm"),
    "inverted": ("Upside down", "--inverted"),
    "lag_ms": ("Lag of the distal pulse", "--lag-ms"),
    # Training
    "ring": ("The channels lie in a ring", "--ring"),
    "add_to": ("Add to the model", "--add-to"),
    "target": ("Learn angles or force", "--target"),
    "window_s": ("Window", "--window"),
    "step_s": ("Step", "--step"),
    "context_s": ("Context", "--context"),
    "channels": ("Channels to use", "--channel"),
    "exclude": ("Channels to leave out", "--exclude"),
    "left": ("Left hand", "--left"),
    "right": ("Right hand", "--right"),
    "rest": ("Rest", "--rest"),
    "classes": ("Other movements", "--classes"),
    # Recording
    **dict.fromkeys(("devices", "more"), ("Further devices",)),
    "rig": ("Rig's name",),
    "send_to": ("Send decisions to",),
    "output": ("Session's name",),
    "speed": ("Speed, on sim", "--speed"),
    "cues": ("Motions to cue", "--cues"),
    "repeats": ("Repeats", "--repeats"),
    "names": ("Rename channels", "--name"),
    "roles": ("Roles", "--role"),
    "calibration": ("Calibration", "--calibration"),
    "adapt": ("Follow a moved armband", "--adapt"),
    "unknown": ("Reject untrained motions", "--unknown"),
}

_FIELD_OF_FLAG = {flag: field for field, (_, *flags) in FIELDS.items() for flag in flags}
# With its placeholder, as in "--rate HZ" or "--rename OLD=NEW".
_FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*)(?: [A-Z]{2,}(?:,[A-Z]+)*\b(?!=))?")
_IN_A_COMMANDS_PLACE = {"`cuffwave selftest`": "the self-test", "`emg train --add-to`": "--add-to"}
_QUOTED = re.compile(r"`([^`]*)`")
_COMMAND = re.compile(r"(cuffwave|emg|eeg|dask|sudo) ")
_PYTHON_ASIDE = re.compile(r" \([^()]*\bPython\b[^()]*\)")
_FOR_A_TERMINAL = re.compile(r"(?<![\w-])(?:--[a-z]|-o\b)|`|\bin Python\b")
_SENTENCE_END = re.compile(r"(?<=[.?!]) +(?=[A-Z`“-])")
_LAST_ALTERNATIVE = re.compile(r"(.*)(?:, or |; |: |, and )", re.DOTALL)
_DEMANDS = {
    "missing": "must be filled in",
    "too_short": "must be filled in",
    "string_too_short": "must be filled in",
    "too_long": "has too many entries",
    "string_too_long": "is too long",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "must be a whole number"),
    **dict.fromkeys(("float_parsing", "float_type", "finite_number"), "must be a number"),
}
_MALFORMED = "The console did not understand the request. Reload the page, and try again."


class FieldError(InputError):
    """Bad input that one field of a form can mend. `field` is the control's name."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


@dataclass(frozen=True, slots=True)
class Problem:
    """What a page is told of an error. `field` is "" if it points to none."""

    error: str
    field: str = ""


def explain(
    error: BaseException | str, folder: Path | None = None, fields: Collection[str] = FIELDS
) -> Problem:
    """`fields` are those that the page has. Paths are given from `folder` on."""
    if isinstance(error, ValidationError):
        return _invalid(error)
    if not isinstance(error, InputError | str):
        return Problem("The program failed. The window it was started from shows the details.")
    named = (_FIELD_OF_FLAG.get(flag, "") for flag in _FLAG.findall(str(error)))
    field = error.field if isinstance(error, FieldError) else ""
    field = field or next((each for each in named if each in fields), "")
    return Problem(plain(str(error), folder, fields), field)


def plain(text: str, folder: Path | None = None, fields: Collection[str] = FIELDS) -> str:
    """A message or a warning of the core, without flags, commands or Python."""

    def label(flag: re.Match[str]) -> str:
        field = _FIELD_OF_FLAG.get(flag[1], "")
        return f"“{FIELDS[field][0]}”" if field in fields else flag[0]

    def quoted(code: re.Match[str]) -> str:
        return code[0] if _COMMAND.match(code[1]) or "--" in code[1] else f"“{code[1]}”"

    for command, words in _IN_A_COMMANDS_PLACE.items():
        text = text.replace(command, words)
    text = _QUOTED.sub(quoted, text)
    if folder:
        text = text.replace(f"{folder}{os.sep}", "")
    cause, *rest = _SENTENCE_END.split(_FLAG.sub(label, _PYTHON_ASIDE.sub("", text)))
    # The cause is never dropped: at worst its flags are spelt as words.
    spelt = _FLAG.sub(lambda flag: f"“{flag[1][2:].replace('-', ' ')}”", cause).replace("`", "")
    return " ".join(filter(None, (_for_a_page(cause) or spelt, *map(_for_a_page, rest))))


def _for_a_page(sentence: str) -> str:
    """Up to the clause that only a terminal can follow, or "" if that is the first."""
    if not (found := _FOR_A_TERMINAL.search(sentence)):
        return sentence
    before = _LAST_ALTERNATIVE.match(sentence[: found.start()])
    return f"{before[1].rstrip(',')}." if before else ""


def _invalid(error: ValidationError) -> Problem:
    first = error.errors()[0]
    field = next((part for part in reversed(first["loc"]) if isinstance(part, str)), "")
    if not field or first["type"] == "extra_forbidden":
        return Problem(_MALFORMED)
    label = FIELDS[field][0] if field in FIELDS else field.replace("_", " ").capitalize()
    demand = _DEMANDS.get(first["type"], "cannot take that value").format(**first.get("ctx", {}))
    return Problem(f"“{label}” {demand}.", field)
