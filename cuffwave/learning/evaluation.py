"""What an evaluation of any kind holds, and how its fits are run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from cuffwave._channels import Event
from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import parallel_map
from cuffwave.learning.people import FileNames
from cuffwave.learning.steps import MAX_THREADS, quiet_solvers

Progress = Callable[[str, float], None]  # gets the step's name, and the share of it that is done
_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True, eq=False)
class BaseEvaluation:
    methods: tuple[str, ...]
    trials: pd.DataFrame = field(repr=False)
    windows: pd.DataFrame = field(repr=False)
    splits: Mapping[str, str]  # by person, in words
    files: Mapping[str, FileNames]  # by person
    shuffled: bool
    warnings: tuple[str, ...]
    inputs: tuple[Path, ...] = field(default=(), repr=False)  # the files that were read
    events: tuple[Event, ...] = field(default=(), repr=False)  # of all recordings, in turn

    def _card(self, kind: str, rows: Sequence[Mapping[str, object]]) -> str:
        title = f"{kind} evaluation{', with shuffled labels' * self.shuffled}"
        tables = {"Held-out figures, with 95 % intervals": rows}
        return card(title, describe_splits(self.splits), tables, self.warnings)

    @staticmethod
    def _person(person: str | None, subject: str | None) -> str | None:
        """`person=` and `subject=` are two names of one argument."""
        if None not in (person, subject) and person != subject:
            raise InputError(f"person is {person!r} and subject is {subject!r}. Give only one.")
        return subject if person is None else person


def describe_splits(splits: Mapping[str, str]) -> dict[str, object]:
    return {"People": list(splits), "Tested": list(dict.fromkeys(splits.values()))}


def run_fits(tasks: Sequence[Callable[[], _Result]], progress: Progress | None) -> list[_Result]:
    report = partial(progress or (lambda step, done: None), "Training and testing")
    report(0.0)
    with quiet_solvers():
        return parallel_map(lambda task: task(), tasks, report, MAX_THREADS)
