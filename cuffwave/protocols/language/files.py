"""Read a protocol file, even one saved by a word processor, and say where it is mistyped."""

import difflib
import json
import re
import tomllib
from collections.abc import Sequence
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from cuffwave._errors import InputError
from cuffwave._input import first_bytes, reading, warn
from cuffwave.formats.encoding import text_encoding
from cuffwave.protocols.language import steps
from cuffwave.protocols.language.checker import check
from cuffwave.protocols.language.steps import Group, Protocol, Step, Table, step_path
from cuffwave.protocols.language.tasks import read_labels

_KINDS: dict[str, type[Table]] = {
    "phase": steps.Phase,
    "wait": steps.Wait,
    "blood_pressure": steps.BloodPressureStep,
}
_MAX_STEPS = 100_000
_MAX_BYTES = 2**22

_Table = TypeVar("_Table", bound=Table)

_DOUBLE, _SINGLE = "\u201c\u201d\u201e", "\u2018\u2019\u201a"
_TOKEN = re.compile(
    rf"""(?P<kept>\#[^\n]*
        | \"\"\"(?:\\.|[^\\])*?\"\"\"(?!") | '''.*?'''(?!')
        | "(?:\\.|[^"\\\n])*" | '[^'\n]*')
    | (?: [{_DOUBLE}"] (?P<double>(?:\u201c[^\u201c\u201d\n]*\u201d|[^\u201c\n])*?) [{_DOUBLE}"]
        | [{_SINGLE}] (?P<single>[^\n]*?) [{_SINGLE}] )
        (?=[^\S\n]*(?:[,\]}}\#=]|$))
    | (?P<space>[^\S\r\n\t ])
    | (?P<invisible>[\u200b\ufeff])
    | [A-Z]+""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_CHOICES = ("action", "cuff", "show", "shuffle", "task")  # fields whose values are fixed words
_CHOSEN = re.compile(rf"(?:^|[\s{{,])(?:{'|'.join(_CHOICES)})\s*=\s*$", re.I)


def built_in() -> dict[str, str]:
    """The text of each built-in protocol, by name."""
    folder = files("cuffwave.protocols.language") / "built_in"
    texts = {f.name.removesuffix(".toml"): f.read_text(encoding="utf-8") for f in folder.iterdir()}
    return dict(sorted(texts.items()))


def load(protocol: str | PathLike[str]) -> Protocol:
    """Read a protocol, and check it against the safety limits.

    Parameters
    ----------
    protocol : str or path
        A built-in one's name, or a TOML file.

    Returns
    -------
    Protocol
        For `run`.

    Raises
    ------
    InputError
        If it cannot be read or breaks a limit. A label that leaves its phase's task in doubt gives
        a `DataWarning`.

    Examples
    --------
    >>> load("valsalva").uses_cuffs
    True
    """
    name, known = str(protocol), built_in()
    if isinstance(protocol, str) and name.casefold() in known:
        return parse(known[name.casefold()], name)
    path = Path(protocol)
    if not path.exists():
        raise InputError(
            f"{path} is neither a file nor a built-in protocol. Give a TOML file, or one of: "
            f"{', '.join(known)}."
        )
    first_bytes(path)
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a protocol. Give a TOML file.")
    with reading(path, "a protocol"):
        text = path.read_text(text_encoding(path))
    return _warned(parse(text, name), name)


def _warned(protocol: Protocol, source: str, known: Sequence[str] = ()) -> Protocol:
    for warning in protocol.warnings:
        if warning not in known:
            warn(source, warning)
    return protocol


def override_cues(
    protocol: Protocol, cues: Sequence[str] = (), repeats: int | None = None
) -> Protocol:
    """With other motions or another number of repeats. Its text, which is stored, says so too."""
    text = protocol.text
    for flag, field, value in (("--cues", "cues", list(cues)), ("--repeats", "repeat", repeats)):
        if value not in ([], None):
            lines = setting_lines(protocol, field)
            if len(lines) != 1:
                raise InputError(
                    f"{flag} needs a protocol with one line that sets {field}, and {protocol.name} "
                    f"has {len(lines)}. Leave it out, or edit the file."
                )
            text = text.replace(lines[0], f"{field} = {json.dumps(value, ensure_ascii=False)}")
    return _warned(parse(text, protocol.name), protocol.name, protocol.warnings)


def setting_lines(protocol: Protocol, field: str) -> list[str]:
    """The lines of its text that set a field."""
    return re.findall(rf"^{field} *=.*$", protocol.text, re.MULTILINE)


def parse(text: str, source: str) -> Protocol:
    text = normalise_toml(text)
    try:
        document = tomllib.loads(text)
        if document.get("format_version", 1) not in range(1, steps.FORMAT_VERSION + 1):
            raise InputError(
                f"field format_version: this cuffwave reads version {steps.FORMAT_VERSION}. "
                "Correct the number, or upgrade cuffwave."
            )
        listed = document.pop("step", None)
        heading = _table(steps.Heading, document, "the top", also=("step",))
        parsed = _steps(listed, "")
        if _count(parsed) > _MAX_STEPS:
            raise InputError(f"field repeat: it gives over {_MAX_STEPS:,} steps. Repeat less.")
        parsed, warnings = read_labels(parsed)
        check(parsed, heading.ceiling_mmhg)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{source} is not valid TOML: {error}. Put text in "straight quotes", and write '
            "numbers with a decimal point and no unit. `cuffwave protocol show rest` is an example."
        ) from None
    except InputError as error:
        raise InputError(f"{source}, {error}") from None
    return Protocol(
        name=heading.name or Path(source).stem,
        description=heading.description,
        text=text,
        heading=heading,
        steps=parsed,
        warnings=warnings,
    )


def _steps(listed: object, parent: str) -> tuple[Step, ...]:
    if not (listed and isinstance(listed, list) and all(isinstance(s, dict) for s in listed)):
        heading = "[[step.step]]" if parent else "[[step]]"
        raise InputError(
            f"{parent or 'the top'}, field step: there is no list of steps. Begin each with a "
            f"line {heading}, in double brackets."
        )
    return tuple(_step(fields, step_path(parent, index)) for index, fields in enumerate(listed))


def _step(fields: dict[str, Any], where: str) -> Step:
    if "cues" in fields:
        order: dict[str, Any] = {
            name: fields.pop(name) for name in ("repeat", "shuffle") if name in fields
        }
        repetition = _table(steps.Repetition, order, where)
        cued = _table(steps.Cues, fields, where, also=("repeat", "shuffle")).steps()
        return Group(cued, repetition.repeat, repetition.shuffle)
    kinds = [kind for kind in _KINDS if kind in fields]
    if not kinds and fields.keys() & {"step", "repeat", "shuffle"}:
        listed = fields.pop("step", None)
        repetition = _table(steps.Repetition, fields, where, also=("step", *_KINDS))
        return Group(_steps(listed, where), repetition.repeat, repetition.shuffle)
    if len(kinds) != 1:
        raise InputError(
            f"{where}: its fields ({', '.join(map(repr, fields)) or 'none'}) do not say what kind "
            "of step it is. Give one of phase, cues, wait and blood_pressure, or steps of its own."
        )
    if isinstance(fields.get("phase"), str):
        where += f" ({fields['phase']!r})"
    repetition = _table(steps.Repetition, {"repeat": fields.pop("repeat", 1)}, where)
    step: Any = _table(_KINDS[kinds[0]], fields, where, also=("repeat",))
    return Group((step,), repetition.repeat) if repetition.repeat > 1 else step


def _table(
    model: type[_Table], fields: dict[str, Any], where: str, also: tuple[str, ...] = ()
) -> _Table:
    try:
        return model.model_validate(fields)
    except ValidationError as invalid:
        # A misspelt field is also a missing one, and the spelling is the better clue.
        error = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
    location = error["loc"][:1] if error["loc"][:1] == ("shuffle",) else error["loc"]
    name = "".join(f"[{n + 1}]" if isinstance(n, int) else f".{n}" for n in location).lstrip(".")
    if error["type"] == "extra_forbidden":
        known = [*steps.CuffAction.model_fields] if location[1:] else [*model.model_fields, *also]
        like = difflib.get_close_matches(str(location[-1]).lower(), known, 1)
        remedy = f"Did you mean {like[0]}?" if like else f"Choose from: {', '.join(known)}."
        problem = f"there is no such field. {remedy}"
    elif error["type"] == "missing":
        problem = "it is missing. Add it."
    else:
        rule = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
        if error["type"] == "model_type":
            rule = 'should be like { action = "vent" }'
        problem = f"it cannot be {error['input']!r}. It {rule[0].lower()}{rule[1:]}."
    raise InputError(f"{where}, field {name if name.isprintable() else repr(name)}: {problem}")


def _count(listed: tuple[Step, ...]) -> int:
    return sum(s.repeat * _count(s.steps) if isinstance(s, Group) else 1 for s in listed)


def normalise_toml(text: str) -> str:
    """Undo what word processors do: curly quotes, odd spaces and capitals in field names.

    Numbers, comments and quoted text stay as they are.
    """
    return _TOKEN.sub(_normalise_token, text)


def _normalise_token(token: re.Match[str]) -> str:
    if token["space"] or token["invisible"]:
        return " " if token["space"] else ""
    curly = token["single"] if token["double"] is None else token["double"]
    if curly is None and not token["kept"]:
        return token[0].lower()
    text = token[0] if curly is None else json.dumps(curly, ensure_ascii=False)
    is_choice = _CHOSEN.search(token.string[max(0, token.start() - 40) : token.start()])
    return text.lower() if is_choice else text
