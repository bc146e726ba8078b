"""What a protocol file may hold. docs/reference/protocols.md describes each field."""

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from cuffwave.drivers.cuff import limits
from cuffwave.sessions import labels

FORMAT_VERSION = 1
BP_END_MMHG = 30.0
BP_SETTLE_S = 2.0


def _printable(text: str) -> str:
    if any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in "".join(text.split())):
        raise ValueError("should hold no control characters")
    return " ".join(text.split())


Text = Annotated[str, AfterValidator(_printable)]
Words = Annotated[Text, Field(min_length=1)]
Task = Literal["valsalva", "cold_pressor", "none"]
Target = Annotated[float, Field(ge=limits.LOWEST_TARGET_MMHG)]


@lru_cache(maxsize=256)  # a protocol repeats its few labels thousands of times
def _possible_tasks(label: str) -> tuple[str, ...]:
    named = labels.named_tasks(label)
    return tuple(task for task in named if named[task] != labels.Naming.AROUND)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Heading(Table):
    format_version: int = FORMAT_VERSION
    name: Text = ""
    description: Text = ""
    seed: int | None = Field(None, ge=0)
    ceiling_mmhg: float = Field(
        limits.DEFAULT_CEILING_MMHG,
        ge=limits.LOWEST_TARGET_MMHG + limits.BELOW_CEILING_MMHG,
        le=limits.HIGHEST_CEILING_MMHG,
    )
    contraindications: list[Words] = []


class CuffAction(Table):
    action: Literal["hold", "bleed", "vent"]
    at_s: float = Field(0.0, ge=0)
    cuff: Literal["proximal", "distal", "both"] = "both"
    mmhg: Target | None = None
    below_diastolic_mmhg: float | None = Field(None, ge=0)
    rate_mmhg_s: float | None = Field(
        None, ge=limits.BLEED_RATES_MMHG_S[0], le=limits.BLEED_RATES_MMHG_S[1]
    )

    @property
    def cuffs(self) -> tuple[Literal["proximal", "distal"], ...]:
        return ("proximal", "distal") if self.cuff == "both" else (self.cuff,)


class Phase(Table):
    phase: Words
    duration_s: float = Field(ge=0.05, le=86_400)
    task: Task | None = None
    operator: Text = ""
    subject: Text = ""
    show: Literal["text", "blank", "cross", "left", "right"] = "text"
    cuffs: list[CuffAction] = []
    stop_rules: list[Words] = []
    mouth_target_mmhg: float | None = Field(default=None, gt=0, le=60)

    @property
    def tasks(self) -> tuple[str, ...]:
        """The tasks whose safeguards it gets. Without `task`, doubt about the label counts."""
        if self.task:
            return () if self.task == labels.NO_TASK else (self.task,)
        return _possible_tasks(self.phase)


class Wait(Table):
    wait: Words
    subject: Text = ""


class BloodPressureStep(Table):
    """An oscillometric blood pressure, from the proximal cuff."""

    blood_pressure: Literal[True]
    mmhg: float = Field(180.0, ge=100)
    rate_mmhg_s: float = Field(3.0, ge=2, le=5)
    operator: Text = "Measuring blood pressure. Keep the arm still."
    subject: Text = "The arm cuff will squeeze for a minute. Lie still and do not talk."

    @property
    def duration_s(self) -> float:
        """With a usual pump; the true time depends on the cuff."""
        return round(self.mmhg / 15 + BP_SETTLE_S + (self.mmhg - BP_END_MMHG) / self.rate_mmhg_s)


class Cues(Table):
    """Motions that are named to the subject in turn, each after a pause."""

    cues: list[Words] = Field(min_length=1)
    duration_s: float = Field(ge=0.2, le=600)
    pause_s: float = Field(2.0, ge=0.2, le=600)
    task: Task | None = None

    def steps(self) -> tuple["Group", ...]:
        def trial(label: str) -> Group:
            words = label.replace("_", " ")
            pause = Phase(phase=labels.PAUSE, duration_s=self.pause_s, subject=f"Next: {words}")
            motion = Phase(phase=label, duration_s=self.duration_s, task=self.task, subject=words)
            return Group((pause, motion))

        return tuple(map(trial, self.cues))


class Repetition(Table):
    repeat: int = Field(1, ge=1, le=10_000)
    shuffle: bool | Literal["all"] = False


@dataclass(frozen=True, slots=True)
class Group:
    steps: tuple["Step", ...]
    repeat: int = 1
    shuffle: bool | Literal["all"] = False  # within each repeat, or across them all

    def members(self, where: str) -> Iterator[tuple["Step", str]]:
        """Each step, with how messages name it. A repeated step keeps its own name."""
        alone = where and len(self.steps) == 1 and not isinstance(self.steps[0], Group)
        for index, step in enumerate(self.steps):
            yield step, where if alone else step_path(where, index)

    def leaves(self) -> Iterator["LeafStep"]:
        for step in self.steps:
            yield from step.leaves() if isinstance(step, Group) else (step,)


LeafStep = Phase | Wait | BloodPressureStep
Step = LeafStep | Group


@dataclass(frozen=True, slots=True, kw_only=True)
class Protocol:
    """A protocol that has passed the checker. Get one from `load`.

    Attributes
    ----------
    name, description : str
        From the file's heading.
    text : str
        The file itself, which is stored with each recording.
    uses_cuffs : bool
        Whether it needs the cuff rig.

    Examples
    --------
    >>> from cuffwave.protocols import load
    >>> protocol = load("gestures")
    >>> protocol.name, protocol.uses_cuffs
    ('gestures', False)
    """

    name: str
    description: str
    text: str = field(repr=False)
    heading: Heading = field(repr=False)
    steps: tuple[Step, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def uses_cuffs(self) -> bool:
        return uses_cuffs(self.steps)

    def plan(self, seed: int) -> list[LeafStep]:
        """The steps in the order in which they run."""
        return list(_expand(self.steps, random.Random(seed)))


def uses_cuffs(steps: Iterable[Step]) -> bool:
    return any(
        isinstance(step, BloodPressureStep) or (isinstance(step, Phase) and step.cuffs)
        for step in Group(tuple(steps)).leaves()
    )


def is_shuffled(steps: Iterable[Step]) -> bool:
    return any(isinstance(s, Group) and (s.shuffle or is_shuffled(s.steps)) for s in steps)


def step_path(parent: str, index: int) -> str:
    """How messages name a step: "step 2", and "step 2.1" inside it."""
    return f"{parent}.{index + 1}" if parent else f"step {index + 1}"


def _expand(steps: Iterable[Step], rng: random.Random) -> Iterator[LeafStep]:
    for step in steps:
        if not isinstance(step, Group):
            yield step
            continue
        rounds = [step.steps * step.repeat] if step.shuffle == "all" else [step.steps] * step.repeat
        for members in rounds:
            # Of all its methods, Python promises only random() to give the same in every version.
            order = sorted(members, key=lambda _: rng.random() if step.shuffle else 0)
            yield from _expand(order, rng)
