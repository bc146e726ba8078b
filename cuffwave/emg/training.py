"""How a model is trained: from labelled recordings, from another model, or on targets."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._numerics import Floats, one_blas_thread
from cuffwave.emg import features
from cuffwave.emg.amplitudes import AmplitudeRegressor
from cuffwave.emg.channels import Layout
from cuffwave.emg.measured import MeasuredClassifier, in_batches
from cuffwave.emg.methods import DEFAULT, build_estimator, get_method
from cuffwave.emg.model import STEP_S, WINDOW_S, Model, patterns_of
from cuffwave.emg.patterns import Patterns
from cuffwave.emg.ring import FEWEST_CHANNELS, Placement, find_placement
from cuffwave.emg.targets import Targets
from cuffwave.emg.trials import (
    TrainingWindows,
    Trial,
    add_rest_trials,
    find_trials,
    require_one_scale,
    training_windows,
    unify_labels,
)
from cuffwave.learning.labelling import load_labelled, mark_label_channels
from cuffwave.learning.people import check_subjects
from cuffwave.learning.recordings import Source, load_sessions
from cuffwave.learning.steps import fit_together
from cuffwave.learning.windows import Windowing
from cuffwave.sessions import Session

_FEWEST_WINDOWS = 3
_FEWEST_SAMPLES, _FEWEST_ENVELOPE_SAMPLES = 8, 2  # in a window
_LONGEST_WINDOW_S, _LONGEST_CONTEXT_S = 2.0, 5.0
_STEPS_S = (0.005, 1.0)  # a live output takes back a decision that is much older
_TARGET_CONTEXT_S = 0.8
_MOST_ENVELOPE_WINDOWS = 7000
_FEWEST_TARGET_WINDOWS = 30


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    window_s: float
    step_s: float
    context_s: float

    @classmethod
    def choose(
        cls,
        window_s: float | None,
        step_s: float | None,
        context_s: float | None,
        *,
        has_targets: bool = False,
    ) -> Self:
        """With the defaults filled in. Raises InputError for what cannot be."""
        window_s = WINDOW_S if window_s is None else window_s
        step_s = min(STEP_S, window_s) if step_s is None else step_s
        if context_s is None:
            context_s = _TARGET_CONTEXT_S if has_targets and window_s < _TARGET_CONTEXT_S else 0.0
        for flag, value_s, lowest_s, highest_s in (
            ("--window", window_s, _STEPS_S[0], _LONGEST_WINDOW_S),
            ("--step", step_s, _STEPS_S[0], min(window_s, _STEPS_S[1])),
            ("--context", context_s or window_s, window_s, _LONGEST_CONTEXT_S),
        ):
            if not lowest_s <= value_s <= highest_s:
                raise InputError(
                    f"{flag} cannot be {value_s:g}. Give {lowest_s:g} to {highest_s:g}, in seconds."
                )
        return cls(window_s=window_s, step_s=step_s, context_s=context_s)

    def windowing(self, layout: Layout) -> Windowing:
        history_s = max(0.0, self.context_s - self.window_s)
        windowing = Windowing(self.window_s, self.step_s, layout.rate_hz, history_s)
        fewest = _FEWEST_ENVELOPE_SAMPLES if layout.envelopes else _FEWEST_SAMPLES
        if windowing.length < fewest or self.step_s * layout.rate_hz < 0.999:
            raise InputError(
                f"At {layout.rate_hz:g} Hz, give a --window of at least "
                f"{fewest / layout.rate_hz:g} s and a --step of at least {1 / layout.rate_hz:g} s."
            )
        return windowing


@one_blas_thread
def train(
    recordings: Source | Iterable[Source],
    *,
    method: str = DEFAULT,
    channels: Sequence[str] | None = None,
    ring: bool = False,
    add_to: Model | str | PathLike[str] | None = None,
    target: str | Sequence[str] = (),
    window_s: float | None = None,
    step_s: float | None = None,
    context_s: float | None = None,
    envelopes: bool | None = None,
) -> Model:
    """Learn the motions that the events name. A file without events is one motion, named by it.

    Parameters
    ----------
    recordings : Session or path, or several
        Labelled recordings of one person; or of several, for a model that others start from.
    method : str
        "default", or a published method of docs/methods/emg.md.
    channels : sequence of str, optional
        The channels to use; by default all that may be EMG.
    ring : bool
        The channels lie round the arm, in order. `adapt` needs this.
    add_to : Model or path, optional
        Recalibrate this model, whose settings are kept. One repetition is enough. It must be a
        classifier of the default method.
    target : str or sequence of str, optional
        Learn these channels, such as angles or a force, and no labels. `*` matches any text.
    window_s, step_s : float, optional
        A decision rests on a window of 0.2 s, and is made every 0.05 s. At most 2 s and 1 s.
    context_s : float, optional
        Also use the mean levels over this long, up to the window's end. By default there is none,
        or 0.8 s with a `target`. At most 5 s.
    envelopes : bool, optional
        Whether the signals are rectified already. By default that is told from the samples.

    Returns
    -------
    Model
        To decide on other recordings, or live.

    Examples
    --------
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> model = train(simulate_emg(["fist", "open"]), method="hudgins-lda")
    >>> model.labels, model.trials["fist"]
    (('fist', 'open', 'rest'), 3)
    """
    get_method(method)
    if add_to is not None:
        base = add_to if isinstance(add_to, Model) else Model.load(add_to)
        times = {"window_s": window_s, "step_s": step_s, "context_s": context_s}
        _require_addable(base, method, channels, envelopes, times, has_targets=bool(target))
        return _add(base, load_labelled(recordings, by_name=True)[0], ring=ring)
    timing = Timing.choose(window_s, step_s, context_s, has_targets=bool(target))
    if target:
        if ring or method != DEFAULT:
            raise InputError(
                "--target has one method of its own, which cannot follow a ring. Leave out "
                "--method and --ring."
            )
        sessions = mark_label_channels(load_sessions(recordings))
        targets = Targets(sessions, target, channels, envelopes)
        model = fit_targets([targets.whole(each) for each in sessions], targets, timing)
    else:
        if timing.context_s and method != DEFAULT:
            raise InputError(f"{method} takes no --context. Leave out one of the two.")
        sessions, _ = load_labelled(recordings, by_name=True)
        layout = Layout.choose(sessions, channels, ring=ring, envelopes=envelopes)
        (model,) = fit(_trials_of(sessions, layout), layout, [method], timing)
    return replace(model, subjects=check_subjects(sessions))


def fit(
    trials: Sequence[Trial], layout: Layout, methods: Sequence[str], timing: Timing
) -> list[Model]:
    """A model for each of these methods, whose windows are alike. Only these trials are seen."""
    timing = timing if methods[0] == DEFAULT else replace(timing, context_s=0.0)
    windowing = timing.windowing(layout)
    windows, levels = _labelled_windows(trials, layout, windowing, _most(methods[0], layout))
    if len(found := sorted(set(windows.labels.tolist()))) < 2:
        raise InputError(
            f"{_sources(trials)}: the only motion is {found[0]!r}, and it takes two to tell apart. "
            "Give events that name the motions (--events), or one file for each motion."
        )
    estimators = [build_estimator(method, layout, windowing.history) for method in methods]
    with _naming(trials):
        fit_together(estimators, windows.samples, windows.labels, windows.trials)
        patterns = Patterns(layout.envelopes).fit(levels, windows.labels, windows.trials)
    shared = _fields(trials, windows, layout, timing)
    return [
        Model(method=method, estimator=estimator, patterns=patterns, **shared)
        for method, estimator in zip(methods, estimators, strict=True)
    ]


def fit_targets(pieces: Sequence[Trial], targets: Targets, timing: Timing) -> Model:
    """A regression. Only these pieces of the recordings are seen."""
    layout = targets.layout
    windowing = timing.windowing(layout)
    windows = training_windows(pieces, windowing, _most(DEFAULT, layout))
    values = np.empty((len(windows.trials), len(targets.names)))
    for number, piece in enumerate(pieces):
        own = windows.trials == number
        values[own] = targets.at_ends(piece.recording, windows.starts[own], windowing)
    known = np.asarray(np.isfinite(values).all(axis=1))
    if known.sum() < _FEWEST_TARGET_WINDOWS:
        raise InputError(
            f"{_sources(pieces)}: only {known.sum()} windows have both EMG and every target. "
            "Record for longer, or leave out a target that is lost."
        )
    windows, values = windows if known.all() else windows.pick(known), values[known]
    with _naming(pieces):
        regressor = AmplitudeRegressor(layout.rate_hz, windowing.history, layout.envelopes)
        regressor.fit(windows.samples, values)
        levels = _levels(windows, layout, windowing)
        patterns = Patterns(layout.envelopes).fit(levels, windows.labels, windows.trials)
    fields = _fields(pieces, windows, layout, timing)
    return Model(
        method=DEFAULT, estimator=regressor, patterns=patterns, targets=targets.names, **fields
    )


def _add(base: Model, sessions: Sequence[Session], *, ring: bool) -> Model:
    layout, windowing = replace(base.layout, ring=ring or base.layout.ring), base.windowing
    trials = _trials_of(sessions, layout, base.labels)
    for recording in dict.fromkeys(trial.recording for trial in trials):
        base.require_scale(recording)
    most = _most(DEFAULT, layout)
    windows, levels = _labelled_windows(trials, layout, windowing, most // 2)
    known = base.estimator.examples()
    known_levels = known.measures[0][..., features.LEVEL]
    if not layout.envelopes:
        for n in np.flatnonzero(features.working(known_levels) & ~features.working(levels)):
            raise InputError(
                f"{_sources(trials)}: {layout.names[n]} is flat. Mend its electrode and record "
                "again, or go on with the old model, which does without a dead channel."
            )
    if layout.ring:
        placement = find_placement((known_levels, known.labels), (levels, windows.labels))
        known = known.reordered(np.argsort(placement.order(len(layout.names))))
        if placement != Placement():
            warn(
                _sources(trials),
                f"the armband seems to be {placement}. The new model expects that.",
            )
    new = base.estimator.measure(windows.samples, windows.labels, windows.trials)
    both = known.joined(new, most)
    with _naming(trials):
        estimator, patterns = base.estimator.refitted(both), patterns_of(both, layout, len(levels))
    timing = Timing(window_s=base.window_s, step_s=base.step_s, context_s=base.context_s)
    fields = _fields(trials, windows, layout, timing)
    return replace(
        base,
        layout=layout,
        estimator=estimator,
        patterns=patterns,
        trials=dict(Counter(base.trials) + Counter(fields["trials"])),
        levels=(min(base.levels[0], fields["levels"][0]), max(base.levels[1], fields["levels"][1])),
        subjects=check_subjects(sessions) or base.subjects,
    )


def _require_addable(
    base: Model,
    method: str,
    channels: Sequence[str] | None,
    envelopes: bool | None,
    times: dict[str, float | None],
    *,
    has_targets: bool,
) -> None:
    if has_targets or method != DEFAULT or not isinstance(base.estimator, MeasuredClassifier):
        raise InputError(
            "--add-to takes a classifier of the default method, since no other keeps its training. "
            "Train on the old and the new recordings together."
        )
    other = [
        f"--{name.removesuffix('_s')}"
        for name, value_s in times.items()
        if value_s not in (None, getattr(base, name))
    ]
    other += ["--channel"] * bool(channels and tuple(channels) != base.channels)
    other += ["--envelopes or --raw"] * (envelopes not in (None, base.layout.envelopes))
    if other:
        raise InputError(f"--add-to keeps the model's settings. Leave out {', '.join(other)}.")


def _trials_of(
    sessions: Sequence[Session], layout: Layout, known: Sequence[str] = ()
) -> list[Trial]:
    trials = [trial for session in sessions for trial in find_trials(layout.recording(session))]
    trials = unify_labels(trials, known)
    require_one_scale(trials)
    return add_rest_trials(trials)


def _labelled_windows(
    trials: Sequence[Trial], layout: Layout, windowing: Windowing, most: int
) -> tuple[TrainingWindows, Floats]:
    """Those of the motions that can be learnt, and their levels."""
    if layout.ring and len(layout.names) < FEWEST_CHANNELS:
        raise InputError(
            f"{_sources(trials)}: a ring takes {FEWEST_CHANNELS} channels or more, and there are "
            f"{len(layout.names)}. Leave out --ring."
        )
    windows = training_windows(trials, windowing, most)
    counts = Counter(windows.labels.tolist())
    if few := sorted({t.event.label for t in trials if counts[t.event.label] < _FEWEST_WINDOWS}):
        warn(
            _sources(trials),
            f"{', '.join(map(repr, few))} cannot be learnt, having hardly {windowing.length_s:g} s "
            "of signal inside the recording. Check the events' times.",
        )
        windows = windows.pick(~np.isin(windows.labels, few))
    if not len(windows.labels):
        raise InputError(
            f"{_sources(trials)}: there is no usable trial, and it takes two to tell apart. Give "
            "events that name the motions (--events), or one file for each motion."
        )
    levels = _levels(windows, layout, windowing)
    if layout.ring:
        _align_rings(trials, windows, levels)
    return windows, levels


def _align_rings(trials: Sequence[Trial], windows: TrainingWindows, levels: Floats) -> None:
    """Put every recording's channels where the first one's lay, in place."""
    recordings = list(dict.fromkeys(trial.recording for trial in trials))
    source = np.array([recordings.index(trial.recording) for trial in trials])[windows.trials]
    for number, recording in enumerate(recordings[1:], 1):
        known, own = (
            (levels[rows], windows.labels[rows]) for rows in (source < number, source == number)
        )
        if (placement := find_placement(known, own)) != Placement():
            rows, order = source == number, placement.order(levels.shape[1])
            for values in (windows.samples, levels):
                values[rows] = values[rows][:, order]
            warn(
                recording.source or "A session",
                f"beside the first recording, the armband seems to be "
                f"{placement}. That is allowed for.",
            )


def _levels(windows: TrainingWindows, layout: Layout, windowing: Windowing) -> Floats:
    own = windows.samples[..., windowing.history :]
    return in_batches(lambda each: [features.levels(each, envelopes=layout.envelopes)], own)[0]


def _fields(
    trials: Sequence[Trial], windows: TrainingWindows, layout: Layout, timing: Timing
) -> dict[str, Any]:
    """Those of a model that do not depend on its method."""

    def rms(own: Floats) -> list[Floats]:
        power = np.mean(own**2, axis=-1) if layout.envelopes else own.var(axis=-1)
        return [np.sqrt(power.sum(axis=-1))]

    (sizes,) = in_batches(rms, windows.samples[..., timing.windowing(layout).history :])
    return {
        "layout": layout,
        "window_s": timing.window_s,
        "step_s": timing.step_s,
        "context_s": timing.context_s,
        "trials": dict(Counter(trials[n].event.label for n in np.unique(windows.trials))),
        "levels": tuple(
            np.percentile(sizes[sizes > 0] if sizes.any() else sizes, (2, 99)).tolist()
        ),
    }


def _most(method: str, layout: Layout) -> int:
    """Windows to train on. Those of envelopes cost little."""
    is_cheap = method == DEFAULT and layout.envelopes
    return _MOST_ENVELOPE_WINDOWS if is_cheap else get_method(method).most_windows


def _sources(trials: Sequence[Trial]) -> str:
    return ", ".join(dict.fromkeys(trial.recording.source or "The session" for trial in trials))


@contextmanager
def _naming(trials: Sequence[Trial]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{_sources(trials)}: {error}") from None
