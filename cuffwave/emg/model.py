"""A trained model, and its decisions on windows, trials and bursts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._numerics import Bools, Floats, Ints, one_blas_thread
from cuffwave.emg import features
from cuffwave.emg.bursts import envelope, find_bursts, find_movements
from cuffwave.emg.channels import Layout
from cuffwave.emg.measured import Examples, MeasuredClassifier
from cuffwave.emg.patterns import Patterns
from cuffwave.emg.stream import Readings, Stream
from cuffwave.emg.targets import TRACKING
from cuffwave.emg.trials import Trial, trial_events
from cuffwave.learning.decisions import NO_SIGNAL, UNKNOWN, UNSURE, Columns, Judge, event_table
from cuffwave.learning.labelling import mark_label_channels, require_labels
from cuffwave.learning.model import BaseModel, LiveProfile
from cuffwave.learning.people import check_subjects
from cuffwave.learning.recordings import (
    ChannelInfo,
    Recording,
    Source,
    load_session,
    name_of,
    require_among,
)
from cuffwave.learning.steps import Labels, collect_notes
from cuffwave.learning.windows import Windowing
from cuffwave.sessions import Event, labels, name_key

Per = Literal["window", "trial", "burst"]

WINDOW_S, STEP_S = 0.2, 0.05
_DOUBTFUL_SCALE, _WRONG_SCALE = 3.0, 5.0
_LEAST_RISE = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(BaseModel):
    """A model of hand motions, or of angles or force. Get one from `train` or `Model.load`.

    Attributes
    ----------
    method : str
        The method's name.
    channels : tuple of str
        The rows that `decider` takes, in order.
    rate_hz : float
        Their sampling rate.
    window_s : float
        The length of signal behind each decision.
    labels : tuple of str
        What it can decide.
    trials : dict
        How many trials of each label it was trained on.
    step_s : float
        The time from one decision to the next.
    context_s : float
        How far back the mean levels reach; 0 if there is no context.
    targets : tuple of str
        The channels that a regression predicts; empty for a classifier.
    notes : tuple of str
        What the method found or had to adapt, in words.

    Methods
    -------
    predict
        Decide on a recording.
    decider
        Decide on samples as they arrive.
    save
        Write the model to a file.
    load
        Read one.

    Examples
    --------
    >>> from cuffwave import emg
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> model = emg.train(simulate_emg(["fist", "open"]))
    >>> later = simulate_emg(["open", "fist"], repeats=1)
    >>> model.predict(later, per="trial")["label"].tolist()
    ['rest', 'open', 'rest', 'fist']
    >>> samples = np.array([channel.samples for channel in later.channels])
    >>> model.decider(vote=3).feed(samples[:, :300])["onset_s"].tolist()
    [0.0, 0.05, 0.1]
    """

    kind = "emg"
    live = LiveProfile(
        stale_s=0.25,
        cue_s=2.0,
        tasks=("agrees with the cue",),
        rest_ratio=20.0,
        withheld_windows_vote=True,  # so that the later decisions are those of `predict`
    )

    layout: Layout
    estimator: Any = field(repr=False)
    levels: tuple[float, float] = field(repr=False)  # the lowest and highest RMS in training
    # The defaults are what a file of format 1 means.
    step_s: float = STEP_S
    context_s: float = 0.0
    patterns: Patterns | None = field(default=None, repr=False)
    targets: tuple[str, ...] = ()  # the channels that a regression predicts

    @property
    def labels(self) -> tuple[str, ...]:
        return () if self.targets else tuple(map(str, self.estimator.classes_))

    @property
    def windowing(self) -> Windowing:
        history_s = max(0.0, self.context_s - self.window_s)
        return Windowing(self.window_s, self.step_s, self.rate_hz, history_s)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the method found or had to adapt, in words."""
        own = (note.format(*self.channels) for note in collect_notes(self.estimator))
        return (*["The signals are taken as envelopes."] * self.layout.envelopes, *own)

    @one_blas_thread
    def predict(
        self,
        recording: Source,
        *,
        per: Per = "window",
        reject: float = 0.0,
        vote: int = 1,
        adapt: bool = False,
        unknown: bool = False,
    ) -> pd.DataFrame:
        """Decide on a recording.

        Parameters
        ----------
        recording : Session or path
            It must have the model's channels.
        per : {"window", "trial", "burst"}
            What a row stands for.
        reject, vote, adapt, unknown
            As in `decider`.

        Returns
        -------
        DataFrame
            With onset_s, duration_s, label, confidence and strength, and with `adapt` also
            turn_electrodes and mirrored. A regression has its targets in place of strength.
        """
        require_among("--per", per, get_args(Per))
        self._require_choices(reject, vote)
        if self.targets and per != "window":
            raise InputError("A model of --target gives values for each window. Leave out --per.")
        if vote > 1 and per != "window":
            raise InputError(f"A {per} already pools its windows. Use --vote with --per window.")
        (session,) = mark_label_channels([load_session(recording)], fewest_codes=1)
        signals, name = self.layout.recording(session), name_of(session)
        self.require_scale(signals)
        check_subjects([session], self.subjects)
        options: dict[str, Any] = {"adapt": adapt, "unknown": unknown, "tell": partial(warn, name)}
        if per == "window":
            return self.decider(reject=reject, vote=vote, **options).feed(signals.samples)
        stream = start_stream([self], **options)
        if per == "burst":
            spans_s = self._bursts(signals, adapt=adapt).tolist()
            events = [Event(onset_s=a, duration_s=b - a, label="") for a, b in spans_s]
        elif not (events := trial_events(signals.events)):
            require_labels([session], by_name=True)
            raise InputError(f"{name} has no trials. Give them with --events, or use --per burst.")
        pooled = [read_trial(stream, Trial(signals, event))[1] for event in events]
        judge = _Judge(self, stream)
        none = stream.read_at(signals.samples, np.empty(0, dtype=np.int64))
        columns = judge.columns(Readings.joined([none, *pooled]), reject)
        judge.finish(columns)
        table = event_table(events, columns)
        if per == "burst":
            table = table.loc[np.array([not labels.is_rest(each) for each in table["label"]], bool)]
            if table.empty:
                warn(name, "no bursts were found in it.")
        return table.reset_index(drop=True)

    def label(self, outputs: Floats, unknown: Bools) -> tuple[Labels, Floats]:
        """The label and the confidence of each row of the estimator's outputs."""
        if self.targets:
            names = np.full(len(outputs), TRACKING, dtype=object)
            confidence = np.full(len(outputs), np.nan)
        else:
            names = np.array(self.labels, dtype=object)[outputs.argmax(axis=1)]
            confidence = outputs.max(axis=1)
        names[unknown] = UNKNOWN
        names[np.isnan(outputs[:, 0])] = NO_SIGNAL
        return names, confidence

    def match(self, channels: Sequence[ChannelInfo], source: str) -> tuple[Self, list[int | None]]:
        self.layout.require_channels(channels, source)
        keys = [name_key(channel.name) for channel in channels]
        rows = [keys.index(name_key(name)) for name in self.channels]
        self.layout.check_units([channels[row] for row in rows], source)
        return self, [*rows]

    def require_scale(self, recording: Recording) -> None:
        """Refuse what cannot be this person's EMG in this unit."""
        level = envelope(replace(recording, rectified=self.layout.envelopes))
        name = recording.source or "The session"
        if recording.duration_s < self.window_s or np.isnan(level).all():
            raise InputError(
                f"{name} is flat, lost, or shorter than a window of {self.window_s:g} s. Check the "
                "electrodes, and the recording's rate."
            )
        low_rms, high_rms = np.nanpercentile(level, (5, 99))
        finding = (
            f"has an RMS of {low_rms:.3g} to {high_rms:.3g}, and the model was trained on "
            f"{self.levels[0]:.3g} to {self.levels[1]:.3g}. Check its unit and the amplifier's "
            "gain."
        )
        if low_rms > _WRONG_SCALE * self.levels[1] or high_rms < self.levels[0] / _WRONG_SCALE:
            raise InputError(f"{name} {finding}")
        # Effort moves only the loud end, and a want of rest only the quiet one; a gain moves both.
        ends, known = np.array([low_rms, high_rms]), np.array(self.levels)
        if (ends > _DOUBTFUL_SCALE * known).all() or (ends < known / _DOUBTFUL_SCALE).all():
            warn(name, f"it {finding}")

    def _bursts(self, signals: Recording, *, adapt: bool) -> Floats:
        resting = np.array([labels.is_rest(label) for label in self.labels])
        if not (self.layout.envelopes and resting.any()):
            return find_bursts(signals, _LEAST_RISE * self.levels[0])
        starts = self.windowing.starts(0, len(signals.samples[0]))
        stream = start_stream([self], adapt=adapt, unknown=False, tell=lambda _: None)
        moving = stream.read_at(signals.samples, starts).outputs[:, 0, ~resting].sum(axis=1)
        return find_movements(starts / self.rate_hz + self.window_s / 2, moving, signals.duration_s)

    def _require_choices(self, reject: float, vote: int) -> None:
        super()._require_choices(reject, vote)
        if self.targets and (reject or vote > 1):
            raise InputError("A model of --target has no labels. Leave out --reject and --vote.")

    def _judge(self, adapt: bool, unknown: bool, tell: Callable[[str], object]) -> Judge:
        return _Judge(self, start_stream([self], adapt=adapt, unknown=unknown, tell=tell))

    def _summary(self) -> Sequence[str]:
        motions = ", ".join(f"{label} ({count})" for label, count in self.trials.items())
        context = f", with {self.context_s:g} s of context" if self.context_s else ""
        return (
            f"Method: {self.method}",
            f"Channels: {', '.join(self.channels)}, at {self.rate_hz:g} Hz"
            f"{', in a ring' * self.layout.ring}",
            f"Windows: {self.window_s:g} s, every {self.step_s:g} s{context}",
            f"Targets: {', '.join(self.targets)}"
            if self.targets
            else f"Motions (trials): {motions}",
            *self.notes,
        )

    @classmethod
    def _restore(cls, contents: Mapping[str, Any]) -> dict[str, Any]:
        return {"layout": Layout(**contents["layout"])}


class _Judge(Judge):
    """Turns a stream's readings into the columns of `predict`."""

    def __init__(self, model: Model, stream: Stream) -> None:
        super().__init__(self._decide)
        self._model, self._stream = model, stream
        self._strengths = np.empty((0, 0))

    def columns(self, readings: Readings, reject: float = 0.0) -> Columns:
        model, outputs = self._model, readings.outputs[:, 0]
        names, confidence = model.label(outputs, readings.unknown)
        names[(confidence < reject) & ~readings.unknown] = UNSURE
        columns = {"label": names, "confidence": confidence}
        if model.targets:
            values = np.where(readings.unknown[:, None], np.nan, outputs)
            return columns | dict(zip(model.targets, values.T, strict=True))
        if model.patterns:
            self._strengths, columns["strength"] = readings.strengths, np.zeros(len(names))
        if self._stream.adapt:
            columns |= {"turn_electrodes": readings.turns, "mirrored": readings.mirrored}
        return columns

    def finish(self, columns: Columns) -> None:
        """A strength is that of the final label, and 0 for whatever is no motion."""
        if self._model.patterns and not self._model.targets:
            chosen = columns["label"][:, None] == np.array(self._model.labels, dtype=object)
            columns["strength"][:] = np.sum(self._strengths * chosen, axis=1)

    def _decide(self, windows: Floats) -> tuple[Columns, Floats]:
        readings = self._stream.read(windows)
        return self.columns(readings), readings.outputs[:, 0]


def start_stream(
    models: Sequence[Model], *, adapt: bool, unknown: bool, tell: Callable[[str], object]
) -> Stream:
    """For the models of one `fit`."""
    first, patterns = models[0], models[0].patterns
    if adapt and first.targets:
        raise InputError("A model of --target cannot follow an armband. Leave out --adapt.")
    if adapt and not first.layout.ring:
        raise InputError(
            "--adapt follows a ring of electrodes, and this model knows of none. If its channels "
            "lie round the arm in order, train it with --ring."
        )
    if unknown and not patterns:
        if not isinstance(first.estimator, MeasuredClassifier):
            raise InputError("This model is older than --unknown. Train it again.")
        patterns = patterns_of(first.estimator.examples(), first.layout)
    return Stream(
        estimators=[model.estimator for model in models],
        width=len(first.targets or first.labels),
        layout=first.layout,
        windowing=first.windowing,
        patterns=patterns,
        resting_below=_LEAST_RISE * first.levels[0] * first.layout.envelopes,
        adapt=adapt,
        unknown=unknown,
        tell=tell,
    )


def patterns_of(examples: Examples, layout: Layout, latest: int = 0) -> Patterns:
    levels = examples.measures[0][..., features.LEVEL]
    return Patterns(layout.envelopes).fit(
        levels, examples.labels, examples.trials, examples.weights, latest
    )


def read_trial(stream: Stream, trial: Trial) -> tuple[Readings, Readings]:
    """Those of the windows that lie inside it, and one row that pools them."""
    samples, starts = trial.recording.samples, trial.starts(stream.windowing)
    own = read = stream.read_at(samples, starts)
    if (
        not len(starts)
        and trial.event.end_s > 0
        and trial.event.onset_s < trial.recording.duration_s
    ):
        read = stream.read_at(samples, _central_window(trial, stream.windowing))
    return own, read.pooled()


def _central_window(trial: Trial, windowing: Windowing) -> Ints:
    """One window about the middle of a trial that is too short to hold any."""
    middle = (trial.event.onset_s + trial.event.duration_s / 2) * windowing.rate_hz
    last = len(trial.recording.samples[0]) - windowing.length
    return np.array([min(max(0, round(middle - windowing.length / 2)), last)], dtype=np.int64)
