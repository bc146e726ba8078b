"""What a page asks of the devices, and what can be said of that before any is connected."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, StringConstraints

from cuffwave._errors import InputError
from cuffwave.console.library import Library
from cuffwave.console.messages import FieldError, explain, plain
from cuffwave.console.web import Form
from cuffwave.drivers import Calibration
from cuffwave.protocols import load
from cuffwave.protocols.language import timeline
from cuffwave.protocols.language.files import built_in, override_cues, setting_lines
from cuffwave.protocols.language.steps import Phase, Protocol
from cuffwave.protocols.recording.recorder import require_target
from cuffwave.sessions.labels import is_bookkeeping

Text = Annotated[str, StringConstraints(max_length=2000)]

_PLAIN_NAME = re.compile(r"\w[\w .+()-]{0,120}")
_SIM = re.compile(r"cuff:sim(,|$)", re.IGNORECASE)
# A report tests on trials that were held out. For EEG that is a fifth of them, which may all be of
# one side, and three of each side must be left.
_FEWEST_REPEATS = {"emg": 2, "eeg": 5}


class JobSpec(Form):
    """Files are names in the library. Without `record` or `output`, nothing is recorded.

    With `record`, an empty `output` is made of the subject and the protocol, and a taken one gets
    the next free name. Without it a taken one is refused, since a script would read the wrong file.
    """

    devices: list[Text] = Field(min_length=1, max_length=8)
    names: list[Text] = Field(default=[])
    roles: list[Text] = Field(default=[])
    speed: float = Field(default=1.0, gt=0, allow_inf_nan=True)
    calibration: Text = ""
    protocol: Text = ""
    cues: list[Text] = Field(default=[])
    repeats: int | None = Field(default=None, ge=1, le=10_000)
    subject: Text = ""
    record: bool = False
    output: Text = ""
    model: Text = ""
    send_to: Text = ""
    adapt: bool = False
    unknown: bool = False

    @property
    def records(self) -> bool:
        return self.record or bool(self.output)

    @property
    def kinds(self) -> set[str]:
        return {device.partition(":")[0].casefold() for device in self.devices}


@contextmanager
def pointing_to(field: str) -> Iterator[None]:
    """An error that does not itself name a field of the form is about this one."""
    try:
        yield
    except InputError as error:
        raise FieldError(str(error), explain(error).field or field) from error


def preview(spec: JobSpec, library: Library) -> dict[str, Any]:
    """The session's name, its length, the settings that its protocol takes, and warnings."""
    protocol = _load(spec.protocol, library) if spec.protocol else None
    takes = [
        field
        for field, setting in (("cues", "cues"), ("repeats", "repeat"))
        if protocol and len(setting_lines(protocol, setting)) == 1
    ]
    path = session_path(spec, protocol, library)
    library.release(path)
    found = {"name": path.name, "takes": takes, "duration_s": None, "warnings": []}
    if protocol is None:
        return found
    protocol = _adjusted(protocol, spec)
    role = "eeg" if "cyton" in spec.kinds else "emg" if "bitalino" in spec.kinds else ""
    warnings = warnings_of(protocol, learns_from(protocol, [role] if role else _FEWEST_REPEATS))
    if protocol.uses_cuffs and "cuff" not in spec.kinds:
        warnings.append(f"The protocol {protocol.name} uses cuffs, so it needs the device cuff.")
    elif protocol.uses_cuffs and not spec.calibration and not any(map(_SIM.match, spec.devices)):
        warnings.append(
            "No “Calibration” is chosen, so a difference between the rig's two channels will read "
            "as transit time. The self-test makes one."
        )
    return found | {
        "duration_s": timeline.duration_s(protocol.plan(0)),
        "warnings": [plain(warning) for warning in warnings],
    }


def protocol_of(spec: JobSpec, library: Library) -> Protocol | None:
    return _adjusted(_load(spec.protocol, library), spec) if spec.protocol else None


def calibration_of(name: str, library: Library) -> Calibration | None:
    with pointing_to("calibration"):
        return Calibration.read(library.existing(name)) if name else None


def session_path(spec: JobSpec, protocol: Protocol | None, library: Library) -> Path:
    """Where it will be saved. Release the name in the library afterwards."""
    with pointing_to("output"):
        if spec.output:
            stem = require_plain(spec.output.removesuffix(".h5"))
        else:
            parts = (spec.subject, protocol.name if protocol else "")
            subject, name = (re.sub(r"\W+", "-", part)[:50].strip("-") for part in parts)
            stem = "_".join(filter(None, (subject, name or "recording")))
        if spec.record or not spec.output:
            return library.free(stem, ".h5")
        require_target(path := library.path(f"{stem}.h5"), overwrite=False)
        return path


def require_plain(name: str) -> str:
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(
            f"“{name[:130]}” cannot be a file's name. Use letters, digits, - and _, and no folder."
        )
    return name


def count_cues(protocol: Protocol) -> Counter[str]:
    """How often each label is cued."""
    labels = (step.phase for step in protocol.plan(0) if isinstance(step, Phase))
    return Counter(label for label in labels if not is_bookkeeping(label))


def learns_from(protocol: Protocol, roles: Collection[str]) -> str:
    """Which of these roles of channels a model would learn from: emg, eeg or neither."""
    wanted = ("eeg", "emg") if protocol.name == "arms" else ("emg", "eeg")
    return next((role for role in wanted if role in roles and not protocol.uses_cuffs), "")


def warnings_of(protocol: Protocol, learns: str) -> list[str]:
    warnings = [f"In the protocol, {warning}" for warning in protocol.warnings]
    counts, needed = count_cues(protocol), _FEWEST_REPEATS.get(learns, 0)
    if len(counts) > 1 and (fewest := min(counts.values())) < needed:
        warnings.append(
            f"There will be no report: one on {learns.upper()} takes at least {needed} repeats of "
            f"each motion, and this has {fewest}."
        )
    elif len(counts) == 1 and learns:
        warnings.append("There will be no report and no model: they take at least two motions.")
    return warnings


def _load(name: str, library: Library) -> Protocol:
    with pointing_to("protocol"):
        return load(name if name in built_in() else library.existing(name))


def _adjusted(protocol: Protocol, spec: JobSpec) -> Protocol:
    with pointing_to("cues" if spec.cues else "repeats"):
        return override_cues(protocol, spec.cues, spec.repeats)
