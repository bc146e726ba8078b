"""Decisions window by window. `predict` on a file is this same stream, fed all at once."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.learning.windows import Windowing, WindowStream
from cuffwave.sessions import Event

NO_SIGNAL, UNSURE, UNKNOWN = "no signal", "unsure", "unknown"
EARLY, CONFIRMED = "early", "confirmed"

Columns = Mapping[str, NDArray[Any]]


class Judge:
    """Decides on the windows of one stream, in their order. A subclass may remember them."""

    def __init__(self, decide: Callable[[Floats], tuple[Columns, Floats | None]]) -> None:
        self.decide = decide

    def finish(self, columns: Columns) -> None:
        """Fill in what depends on the last windows' labels, now that they have been voted on."""


class TrialStream(Protocol):
    """Gives each movement an EARLY `decision` and then a CONFIRMED one, each with its `delay_s`."""

    def mark(self, label: str, time_s: float, *, starts: bool) -> None: ...

    def feed(self, samples: Floats, first_sample: int) -> list[dict[str, Any]]: ...


class MajorityVote:
    """Gives each window the commonest label of the last `windows`. A tie goes to the later label.

    The confidence is the windows' mean support for the winner.
    """

    def __init__(self, labels: Sequence[str], windows: int) -> None:
        self._labels = list(labels)
        self._recent: deque[tuple[str, Floats]] = deque(maxlen=windows)

    def apply(self, columns: Columns, probabilities: Floats | None) -> None:
        """Change `label` and `confidence` in place.

        Support is `probabilities`, (windows, labels). Without them, a window supports only its
        own label, by its confidence.
        """
        labels, confidence, names = columns["label"], columns["confidence"], self._labels
        if (support := probabilities) is None:
            names = [*names, UNSURE]
            support = (labels[:, None] == np.array(names, dtype=object)) * confidence[:, None]
        for row, label in enumerate(labels):
            if label == NO_SIGNAL:
                self._recent.clear()  # or the last motion would outlast the signal
                continue
            self._recent.append((label, support[row]))
            winner = Counter(each for each, _ in reversed(self._recent)).most_common(1)[0][0]
            mean = np.mean([each for _, each in self._recent], axis=0)
            labels[row] = winner
            confidence[row] = mean[names.index(winner)] if winner in names else mean.max()


class Decider:
    """Takes a model's channels, at its rate, in chunks of any size.

    `decide` maps (windows, channels, samples), with NaN and also with no windows, to columns that
    include `label` and `confidence`.
    """

    def __init__(
        self,
        windowing: Windowing,
        channels: int,
        decide: Callable[[Floats], Columns],
    ) -> None:
        self._windowing, self._channels, self._decide = windowing, channels, decide
        self._stream = WindowStream(windowing, channels)
        self._next_sample = 0

    def feed(self, samples: ArrayLike, first_sample: int | None = None) -> pd.DataFrame:
        """A row for each window that these (channels, samples) complete.

        `first_sample` is needed only after a loss: what it skips counts as lost.
        """
        chunk, windowing = np.asarray(samples, dtype=np.float64), self._windowing
        if chunk.ndim != 2 or len(chunk) != self._channels:
            raise InputError(
                f"The samples have the shape {chunk.shape}. Give ({self._channels}, samples), "
                "with the model's channels in its order."
            )
        if (infinite := np.isinf(chunk)).any():
            chunk = np.where(infinite, np.nan, chunk)  # lost, as in a stored recording
        first = self._next_sample if first_sample is None else first_sample
        self._next_sample = first + chunk.shape[1]
        batches = [(starts, self._decide(each)) for starts, each in self._stream.feed(first, chunk)]
        if not batches:
            none = np.empty(0, dtype=np.int64)
            batches = [(none, self._decide(windowing.cut(chunk, none)))]
        onsets_s = np.concatenate([starts for starts, _ in batches]) / windowing.rate_hz
        return pd.DataFrame(
            {
                "onset_s": onsets_s,
                "duration_s": np.full(len(onsets_s), windowing.length / windowing.rate_hz),
                **{name: np.concatenate([c[name] for _, c in batches]) for name in batches[0][1]},
            }
        )


def event_table(events: Sequence[Event], columns: Columns) -> pd.DataFrame:
    """A row for each trial or burst."""
    times = {key: [getattr(event, key) for event in events] for key in ("onset_s", "duration_s")}
    return pd.DataFrame({**times, **columns})
