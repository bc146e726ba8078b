"""How well angles or forces are predicted, within each person, on what was not trained on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import one_blas_thread
from cuffwave._people import file_name
from cuffwave.emg.evaluation import require_distinct, settings_of
from cuffwave.emg.model import start_stream
from cuffwave.emg.targets import Targets, pieces
from cuffwave.emg.training import Timing, fit_targets
from cuffwave.emg.trials import Trial
from cuffwave.learning.evaluation import Progress, describe_splits, run_fits
from cuffwave.learning.labelling import mark_label_channels
from cuffwave.learning.people import FileNames, file_names, pair_by_person
from cuffwave.learning.recordings import Source, load_sessions
from cuffwave.learning.splits import MOST_FOLDS
from cuffwave.sessions import Event, Session

_PIECE_S = 10.0  # long enough that few windows lie beside a trained one

_Fold = tuple[list[Trial], list[Trial]]  # to train on, and to test


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetEvaluation:
    """How well angles or forces are predicted. Get one from `evaluate_targets`.

    Attributes
    ----------
    r2 : float
        The coefficient of determination, as the mean over targets and then over people.
    scores : DataFrame
        A row for each subject and target, with its unit, `r2` and `rmse`.
    windows : DataFrame
        A row for each held-out window and target: subject, recording, time_s, target, `measured`
        and `predicted`.

    Examples
    --------
    >>> from cuffwave import Channel, Session, emg
    >>> force = 5 + 4 * np.sin(np.arange(2400) / 60)
    >>> muscle = force * np.random.default_rng(0).normal(size=2400)
    >>> signals = {"EMG1": muscle, "force": force}
    >>> channels = [Channel(name=n, samples=x, rate_hz=200) for n, x in signals.items()]
    >>> emg.evaluate_targets(Session(channels=channels), "force").scores.columns.tolist()
    ['subject', 'target', 'unit', 'r2', 'rmse']
    """

    scores: pd.DataFrame = field(repr=False)
    windows: pd.DataFrame = field(repr=False)
    splits: Mapping[str, str]  # by person, in words
    files: Mapping[str, FileNames]
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    inputs: tuple[Path, ...] = field(repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False)  # of all recordings, in turn

    @property
    def r2(self) -> float:
        """The mean over targets, and then over people. 0 is as good as the held-out mean."""
        return float(self.scores.groupby("subject")["r2"].mean().mean())

    def _repr_html_(self) -> str:
        facts = describe_splits(self.splits) | {"Mean R²": self.r2}
        return card("EMG regression", facts, {"Held-out figures": self.scores}, self.warnings)


@one_blas_thread
def evaluate_targets(
    recordings: Source | Iterable[Source],
    target: str | Sequence[str],
    *,
    test: Source | Iterable[Source] = (),
    channels: Sequence[str] | None = None,
    window_s: float | None = None,
    step_s: float | None = None,
    context_s: float | None = None,
    envelopes: bool | None = None,
    progress: Progress | None = None,
) -> TargetEvaluation:
    """Train a regression and test it: on `test`, or else on held-out stretches of about 10 s.

    Parameters
    ----------
    recordings, test, progress
        As in `evaluate`.
    target, channels, window_s, step_s, context_s, envelopes
        As in `train`.

    Returns
    -------
    TargetEvaluation
        For `cuffwave.reports.write_emg`.

    Examples
    --------
    >>> from cuffwave import Channel, Session
    >>> force = 5 + 4 * np.sin(np.arange(2400) / 60)
    >>> muscle = force * np.random.default_rng(0).normal(size=2400)
    >>> signals = {"EMG1": muscle, "force": force}
    >>> channels = [Channel(name=n, samples=x, rate_hz=200) for n, x in signals.items()]
    >>> evaluate_targets(Session(channels=channels), "force").r2 > 0.8
    True
    """
    timing = Timing.choose(window_s, step_s, context_s, has_targets=True)
    held_out, sessions = load_sessions(test, optional=True), load_sessions(recordings)
    everything = mark_label_channels([*sessions, *held_out])
    require_distinct(everything, by_trials=False)
    people, warnings = pair_by_person(everything[: len(sessions)], everything[len(sessions) :])
    targets = {name: Targets(own[0], target, channels, envelopes) for name, own in people.items()}
    tasks = [
        partial(_test_fold, name, targets[name], fold, timing, warnings)
        for name, own in people.items()
        for fold in _folds(targets[name], *own)
    ]
    windows = pd.concat([part for parts in run_fits(tasks, progress) for part in parts]).dropna()
    if windows.empty:
        raise InputError("No held-out window has both EMG and a target. Check the test files.")
    units = {n: dict(zip(own.names, own.units, strict=True)) for n, own in targets.items()}
    scores = [
        {"subject": subject, "target": name, "unit": units[str(subject)][str(name)], **_score(rows)}
        for (subject, name), rows in windows.groupby(["subject", "target"], sort=False)
    ]
    how = "on the test files" if held_out else f"in {MOST_FOLDS} folds of whole stretches"
    return TargetEvaluation(
        scores=pd.DataFrame(scores),
        windows=windows.reset_index(drop=True),
        splits=dict.fromkeys(people, how),
        files={name: file_names(*own) for name, own in people.items()},
        settings=settings_of([own.layout for own in targets.values()], timing),
        warnings=tuple(sorted(set(warnings))),
        inputs=tuple(path for each in everything for path in each.inputs),
        events=tuple(event for each in everything for event in each.events),
    )


def _folds(targets: Targets, sessions: list[Session], held_out: list[Session]) -> list[_Fold]:
    wholes = [targets.whole(session) for session in sessions]
    if held_out:
        return [(wholes, [targets.whole(session) for session in held_out])]
    counts = [max(MOST_FOLDS, round(whole.event.duration_s / _PIECE_S)) for whole in wholes]
    cut = [piece for pair in zip(wholes, counts, strict=True) for piece in pieces(*pair)]
    return [
        ([piece for n, piece in enumerate(cut) if n % MOST_FOLDS != fold], cut[fold::MOST_FOLDS])
        for fold in range(MOST_FOLDS)
    ]


def _test_fold(
    subject: str, targets: Targets, fold: _Fold, timing: Timing, warnings: list[str]
) -> list[pd.DataFrame]:
    model, parts = fit_targets(fold[0], targets, timing), []
    windowing, names = model.windowing, np.array(targets.names, dtype=object)
    stream = start_stream(
        [model], adapt=False, unknown=False, tell=lambda text: warnings.append(f"{subject}: {text}")
    )
    for recording in dict.fromkeys(piece.recording for piece in fold[1]):
        model.require_scale(recording)
        starts = np.concatenate([p.starts(windowing) for p in fold[1] if p.recording is recording])
        columns = {
            "subject": subject,
            "recording": file_name(recording.source),
            "time_s": np.repeat((starts + windowing.length) / windowing.rate_hz, len(names)),
            "target": np.tile(names, len(starts)),
            "measured": targets.at_ends(recording, starts, windowing).ravel(),
            "predicted": stream.read_at(recording.samples, starts).outputs.ravel(),
        }
        parts.append(pd.DataFrame(columns))
    return parts


def _score(rows: pd.DataFrame) -> dict[str, float]:
    """A target that never moves has no R²."""
    error, spread = (
        np.mean((rows["predicted"] - rows["measured"]) ** 2),
        rows["measured"].var(ddof=0),
    )
    moves = rows["measured"].nunique() > 1
    return {"r2": float(1 - error / spread) if moves else np.nan, "rmse": float(np.sqrt(error))}
