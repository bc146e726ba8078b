"""The interface of a trained model. `live` and the console know models only through it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import reading, warn
from cuffwave._notebook import card
from cuffwave._numerics import Floats
from cuffwave.learning.decisions import (
    NO_SIGNAL,
    UNKNOWN,
    UNSURE,
    Columns,
    Decider,
    Judge,
    MajorityVote,
    TrialStream,
)
from cuffwave.learning.model_file import read_model, write_model
from cuffwave.learning.recordings import ChannelInfo, Recording
from cuffwave.learning.windows import Windowing


class InputLayout(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def rate_hz(self) -> float: ...


@dataclass(frozen=True, slots=True, kw_only=True)
class LiveProfile:
    """How a kind of signal is handled live."""

    stale_s: float  # a decision that is older must move nothing
    cue_s: float  # how long a virtual subject holds each motion
    tasks: tuple[str, ...]  # the names of what `Model.grade` judges
    review_s: float = 0.0  # the scale is checked again on this much signal, if any
    rest_ratio: float = 1.0  # rest can be this many times weaker than all the training
    withheld_windows_vote: bool = False  # those from before the scale check has passed


@dataclass(frozen=True, kw_only=True, eq=False)
class BaseModel(ABC):
    """A subclass's fields are what its file stores."""

    kind: ClassVar[str]  # in its file, and the name of its commands
    live: ClassVar[LiveProfile]

    method: str
    layout: InputLayout
    window_s: float
    trials: Mapping[str, int]  # how many of each label it was trained on
    subjects: tuple[str, ...] = ()  # whom the training files named

    @property
    def targets(self) -> tuple[str, ...]:
        """The channels that a regression predicts, each as a column of its decisions."""
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What the method found or had to adapt, in words. They end its summary."""
        return ()

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the rows that `decider` takes, in order."""
        return self.layout.names

    @property
    def rate_hz(self) -> float:
        return self.layout.rate_hz

    @property
    @abstractmethod
    def step_s(self) -> float: ...

    @property
    def windowing(self) -> Windowing:
        return Windowing(self.window_s, self.step_s, self.rate_hz)

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]: ...

    @abstractmethod
    def match(self, channels: Sequence[ChannelInfo], source: str) -> tuple[Self, list[int | None]]:
        """The model for these channels, and the index of each of its own among them.

        It is refitted if it can do without one that is missing. None is an absent optional one.
        """

    @abstractmethod
    def require_scale(self, recording: Recording) -> None:
        """Refuse `channels` of a size that the model cannot have been trained on."""

    def grade(self, cued: str, label: str) -> list[bool]:
        """Whether a decision is right, in each of `live.tasks` as far as they apply to it."""
        return [label == cued]

    def decider(
        self,
        *,
        reject: float = 0.0,
        vote: int = 1,
        adapt: bool = False,
        unknown: bool = False,
        admit: Callable[[Floats], bool] | None = None,
        tell: Callable[[str], object] | None = None,
    ) -> Decider:
        """Start a stream of decisions, one for each window.

        Parameters
        ----------
        reject : float
            A window with less confidence than this is labelled "unsure".
        vote : int
            Each window gets the commonest label of this many windows up to it.
        adapt : bool
            EMG only: follow an armband that has been moved.
        unknown : bool
            EMG only: a window that is like nothing in training is labelled "unknown".
        admit : callable, optional
            Sees each (channels, samples) window that has a signal. False makes it "no signal".
        tell : callable, optional
            Gets what is noticed about the signal, in words. By default that is a `DataWarning`.

        Returns
        -------
        Decider
            Its `feed(samples)` takes (n_channels, n_samples) in chunks of any size: `channels` at
            `rate_hz`, with voltages in µV. It returns a row of `predict` for each window that the
            chunk completes. A regression takes no `reject`, `vote` or `adapt`.
        """
        self._require_choices(reject, vote)
        majority, history = MajorityVote(self.labels, vote), self.windowing.history
        judge = self._judge(adapt, unknown, tell or partial(warn, "The signal"))

        def decide(windows: Floats) -> Columns:
            columns, probabilities = judge.decide(windows)
            labels = columns["label"]
            labels[(columns["confidence"] < reject) & (labels != UNKNOWN)] = UNSURE
            heard = np.flatnonzero(labels != NO_SIGNAL)
            withheld = [row for row in heard if admit and not admit(windows[row, :, history:])]
            if not self.live.withheld_windows_vote:
                labels[withheld] = NO_SIGNAL
            if vote > 1:
                majority.apply(columns, probabilities)
            judge.finish(columns)
            for column in columns.values():
                column[withheld] = "" if column.dtype == object else np.nan
            labels[withheld] = NO_SIGNAL
            return columns

        return Decider(self.windowing, len(self.channels), decide)

    def trial_decider(self) -> TrialStream | None:
        """Start a stream of decisions on whole movements, if this kind of model makes any."""
        return None

    def at_rate(self, rate_hz: float) -> Self:
        """The model for a signal at this rate, if it can change its own; or else itself."""
        return self

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model to an HDF5 file, whole or not at all.

        Parameters
        ----------
        path : str or path
            The file.
        overwrite : bool
            Whether a file that exists may be replaced.
        """
        write_model(Path(path), self.kind, self._contents(), overwrite=overwrite)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a model of this kind. The file holds plain arrays, so no code is run.

        Parameters
        ----------
        path : str or path
            A file from `save` or from a `train` command.

        Returns
        -------
        Model
            It decides as it did when it was saved.
        """
        contents = read_model(Path(path), cls.kind)
        with reading(Path(path), "a model"):
            return cls(**contents | cls._restore(contents))

    def __str__(self) -> str:
        return "\n".join("".join(filter(str.isprintable, line)) for line in self._summary())

    def _repr_html_(self) -> str:
        lines = [line.partition(": ") for line in self._summary()]
        facts = {name: text for name, _, text in lines[: len(lines) - len(self.notes)]}
        notes = [{"Note": note} for note in self.notes]
        return card(f"{self.kind.upper()} model", facts, {"What the method found": notes})

    def _require_choices(self, reject: float, vote: int) -> None:
        if not 0 <= reject <= 1:
            raise InputError(f"--reject cannot be {reject:g}. Give a confidence from 0 to 1.")
        if vote < 1:
            raise InputError(f"--vote cannot be {vote}. Give a number of windows, such as 5.")

    def _judge(self, adapt: bool, unknown: bool, tell: Callable[[str], object]) -> Judge:
        if adapt or unknown:
            raise InputError("--adapt and --unknown are for EMG models. Leave them out.")
        return Judge(self._decide)

    def _decide(self, windows: Floats) -> tuple[Columns, Floats | None]:
        """Columns that include `label` and `confidence`, and each label's probability if known."""
        raise NotImplementedError  # a model that has its own `_judge` needs none

    @abstractmethod
    def _summary(self) -> Sequence[str]: ...

    def _contents(self) -> dict[str, Any]:
        values: dict[str, Any] = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        return values | {
            key: asdict(values[key]) for key in values if is_dataclass(type(values[key]))
        }

    @classmethod
    @abstractmethod
    def _restore(cls, contents: Mapping[str, Any]) -> dict[str, Any]:
        """The fields that `_contents` turned into plain values."""
