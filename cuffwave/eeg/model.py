"""A trained model: its decisions, stored or live, its file, and how it is trained."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Literal, Self, cast, get_args

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._numerics import one_blas_thread
from cuffwave.eeg.channels import (
    HAND_AREAS,
    Layout,
    drop_dead_channels,
    standard_rows,
    standardise_channels,
)
from cuffwave.eeg.epochs import Epochs
from cuffwave.eeg.features import FeatureCache
from cuffwave.eeg.filters import Band
from cuffwave.eeg.methods import DEFAULT, FIRST_DEFAULT, Method, get_method
from cuffwave.eeg.others import Others, require_default
from cuffwave.eeg.recentred import RecentredStages
from cuffwave.eeg.recordings import (
    pack_session,
    prepare_sessions,
    require_distinct,
    require_known,
    require_same_scale,
    strip_session,
    unpack_session,
)
from cuffwave.eeg.settings import LOWEST_RATE_HZ, REST, STEP_S, WINDOW_S, Settings
from cuffwave.eeg.stages import Stages, require_enough
from cuffwave.eeg.streams import Parts, TrialDecider, WindowScores, decide_trials
from cuffwave.eeg.trials import ControlPeriod, trials_to_decide
from cuffwave.learning.decisions import Judge, event_table
from cuffwave.learning.labelling import load_labelled, require_labels
from cuffwave.learning.model import BaseModel, LiveProfile
from cuffwave.learning.people import check_subjects
from cuffwave.learning.recordings import (
    ChannelInfo,
    Recording,
    Source,
    load_session,
    load_sessions,
    name_of,
    require_among,
)
from cuffwave.sessions import Channel, Session

Per = Literal["window", "trial"]

_REFERENCE_S = 30.0  # of the training EEG; all of it would make the first live decision late


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(BaseModel):
    """A detector of one person's movements. Get one from `train` or `Model.load`.

    It holds the EEG that it was trained on, which without calibration is other people's. Its
    `channels` are the electrodes that decide, and then any that only watch the eyes.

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
    band_hz : tuple of (float, float) or None
        The beta band of a published method; None for a method with fixed bands.

    Methods
    -------
    predict
        Decide on a recording.
    decider
        Decide on samples as they arrive.
    threshold
        The score above which there is a movement.
    save
        Write the model to a file.
    load
        Read one.

    Examples
    --------
    >>> from cuffwave import eeg
    >>> from cuffwave.simulation.eeg import simulate_eeg
    >>> small = {"names": ["C3", "Cz", "C4"], "rate_hz": 100}
    >>> model = eeg.train(simulate_eeg(8, seed=1, **small))
    >>> decisions = model.predict(simulate_eeg(2, seed=2, **small), per="trial")
    >>> sorted(decisions["label"])
    ['left', 'rest', 'rest', 'right']
    """

    kind = "eeg"
    step_s = STEP_S

    layout: Layout
    window_s: float = field(default=WINDOW_S, init=False)
    settings: Settings
    control: ControlPeriod
    band_hz: Band | None  # None for a method with fixed bands
    stages: Stages = field(repr=False)
    sessions: tuple[Session, ...] = field(repr=False)
    others: int = 0  # how many other people it started from
    calibrated: bool = True  # false if it has only them

    @property
    def live(self) -> LiveProfile:  # type: ignore[override]
        # It decides twice a second, and radio links bunch samples by up to half a second.
        tasks = "movement or rest", self.settings.task
        return LiveProfile(stale_s=0.6, cue_s=4.0, tasks=tasks, review_s=20.0)

    @property
    def labels(self) -> tuple[str, ...]:
        return *self.settings.classes, REST

    def threshold(self, per: Per = "window") -> float:
        """The `movement_score` above which there is a movement.

        Parameters
        ----------
        per : {"window", "trial"}
            Each has its own threshold.

        Returns
        -------
        float
            On the scale of `predict`'s `movement_score`.
        """
        require_among("per", per, get_args(Per))
        return self.stages.threshold(per)

    @one_blas_thread
    def predict(
        self,
        recording: Source,
        *,
        per: Per = "window",
        left: str | None = None,
        right: str | None = None,
        rest: str | None = None,
    ) -> pd.DataFrame:
        """Decide on each window or trial of a recording.

        Parameters
        ----------
        recording : Session or path
            If it lacks some of the model's electrodes, the model is refitted without them.
        per : {"window", "trial"}
            What a row stands for. A window lasts 1 s, and one begins every 0.5 s.
        left, right, rest : str, optional
            Which events are trials, if they are not labelled as in training.

        Returns
        -------
        DataFrame
            onset_s, duration_s, label, confidence, movement_score, side and eye_movement. A trial
            also has early_side, from before the rebound, and the delay_s of its confirmed side.
        """
        require_among("--per", per, get_args(Per))
        settings = self.settings.changed(left=left, right=right, rest=rest)
        session = load_session(recording)
        if per == "trial":
            require_labels([session], by_name=False)
        session = drop_dead_channels(standardise_channels(session, settings.exclude))
        if self.calibrated:
            require_same_scale(session, self.sessions[0])
        check_subjects([session], self.subjects)
        model = self._adapted_to([c.name for c in session.channels], name_of(session))
        signals = model.layout.recording(session)
        if per == "window":
            return model.decider().feed(signals.samples)
        trials, cues = trials_to_decide(session, settings)
        return event_table(trials, decide_trials(model._parts, signals.samples, trials, cues))

    def trial_decider(self) -> TrialDecider:
        return TrialDecider(self._parts)

    def at_rate(self, rate_hz: float) -> Self:
        if self.calibrated or rate_hz < LOWEST_RATE_HZ:
            return self
        stages = cast(RecentredStages, self.stages).at_rate(rate_hz)
        return replace(self, layout=replace(self.layout, rate_hz=rate_hz), stages=stages)

    def match(self, channels: Sequence[ChannelInfo], source: str) -> tuple[Self, list[int | None]]:
        rows = standard_rows(channels, self.settings.exclude, source)
        model = self._adapted_to(rows, source)
        return model, [rows.get(name) for name in model.channels]

    def require_scale(self, recording: Recording) -> None:
        if not self.calibrated:
            return  # it reads a recording against itself, at any gain
        samples = dict(zip(self.channels, recording.samples, strict=True))
        given = tuple(Channel(name=n, samples=samples[n], rate_hz=self.rate_hz) for n in HAND_AREAS)
        trained = tuple(
            replace(channel, samples=channel.samples[: round(_REFERENCE_S * channel.rate_hz)])
            for channel in map(self.sessions[0].channel, HAND_AREAS)
        )
        require_same_scale(
            Session(channels=given, source=recording.source),
            Session(channels=trained, source="the model"),
        )

    def grade(self, cued: str, label: str) -> list[bool]:
        should_move, moves = (each in self.settings.classes for each in (cued, label))
        return [should_move == moves, *([label == cued] if should_move and moves else [])]

    def _judge(self, adapt: bool, unknown: bool, tell: Callable[[str], object]) -> Judge:
        super()._judge(adapt, unknown, tell)  # which refuses what is only for EMG
        return Judge(WindowScores(self._parts).decide)

    @property
    def _parts(self) -> Parts:
        return Parts(
            layout=self.layout, settings=self.settings, control=self.control, stages=self.stages
        )

    @property
    def _prior(self) -> dict[str, Any] | None:
        return self.stages.prior if isinstance(self.stages, RecentredStages) else None

    def _summary(self) -> Sequence[str]:
        low_hz, high_hz = self.band_hz or (8, 30)
        names = ", ".join(each.source or "unnamed" for each in self.sessions)
        return (
            f"Method: {self.method}, at {low_hz:g} to {high_hz:g} Hz",
            f"Electrodes: {', '.join(self.layout.electrodes)}, at {self.rate_hz:g} Hz",
            f"Eyes watched at: {', '.join(self.layout.eyes) or 'no channel'}",
            f"Trials: {', '.join(f'{label} ({count})' for label, count in self.trials.items())}",
            f"Recordings: {names if self.calibrated else 'none of its own (no calibration)'}",
            *[f"Other people: {self.others}"] * bool(self.others),
            f"Control period: {self.control}",
            f"Threshold: {self.threshold():.3g} for a window, set for "
            f"{self.settings.false_positive_percent:g} % false positives; "
            f"{self.threshold('trial'):.3g} for a trial",
        )

    def _contents(self) -> dict[str, Any]:
        return super()._contents() | {"sessions": list(map(pack_session, self.sessions))}

    @classmethod
    def _restore(cls, contents: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "settings": Settings(**contents["settings"]),
            "layout": Layout(**contents["layout"]),
            "control": ControlPeriod(**contents["control"]),
            "sessions": tuple(map(unpack_session, contents["sessions"])),
        }

    def _adapted_to(self, present: Collection[str], source: str) -> Self:
        """Itself, or trained again from its own recordings without the electrodes that lack."""
        if self.layout.eyes and not any(name in present for name in self.layout.eyes):
            warn(source, f"with no signal at {', '.join(self.layout.eyes)}, eyes are not flagged.")
        missing = ", ".join(name for name in self.layout.electrodes if name not in present)
        if not missing:
            return self
        method = get_method(self.method)
        method.require_electrodes(present, source)
        warn(source, f"it has no signal at {missing}, so the model is refitted to the rest.")
        absent = [name for name in self.channels if name not in present]
        sessions = [standardise_channels(session, absent) for session in self.sessions]
        if not self.calibrated:
            return cast(Self, _uncalibrated_model(Others(sessions, self.settings), self.settings))
        if self.method == DEFAULT and not isinstance(self.stages, RecentredStages):
            method = FIRST_DEFAULT
        refitted = _fit_model(sessions, method, self.settings, self.control, self._prior)
        return cast(Self, replace(refitted, subjects=self.subjects, others=self.others))


@one_blas_thread
def train(
    recordings: Source | Iterable[Source] = (),
    *,
    method: str | None = None,
    add_to: Model | str | PathLike[str] | None = None,
    others: Source | Iterable[Source] = (),
    **choices: Any,
) -> Model:
    """Learn one person's movements: of the left and right hand, or any `classes`.

    Parameters
    ----------
    recordings : Session or path, or several
        Labelled recordings of one person. With `others`, none at all will do.
    method : str, optional
        "default", or a published method of docs/methods/eeg.md.
    add_to : Model or path, optional
        Train on that model's recordings too, with its method and, unless they are changed here,
        its settings. That model stays as it is.
    others : Session or path, or several, optional
        Other people's labelled recordings, or folders of them, for the default to start from.
    **choices
        Any of those below. A model remembers them.

    Returns
    -------
    Model
        To decide on other recordings, or live.

    Other Parameters
    ----------------
    left, right, rest : str
        The events' labels, if they are not these words.
    classes : sequence of str
        The movements; by default left and right.
    band_hz : (float, float)
        The beta band of a published method. By default it is found in the training data.
    control_s : (float, float)
        The control period, in seconds after the cue. By default it is 0.5 to 4, and ends no later
        than the trials.
    rebound_s : (float, float)
        The beta rebound, in seconds after the cue; `()` leaves it unread. By default it is 0.5 to
        2.5 s after each trial's end.
    false_positive_percent : float
        What the threshold between movement and rest is set for; 10 by default.
    eye_uv : float
        The jump within 0.2 s that counts as an eye movement; 100 µV by default.
    drop_eyes : bool
        Leave out the windows with eye movement.
    exclude : sequence of str
        Channels to leave out.

    Examples
    --------
    >>> from cuffwave.simulation.eeg import simulate_eeg
    >>> small = {"names": ["C3", "Cz", "C4"], "rate_hz": 100}
    >>> model = train(simulate_eeg(8, **small), false_positive_percent=5)
    >>> model.labels
    ('left', 'right', 'rest')
    """
    earlier = add_to if add_to is None or isinstance(add_to, Model) else Model.load(add_to)
    chosen = get_method(method or (earlier.method if earlier else DEFAULT))
    if earlier and chosen.name != earlier.method:
        raise InputError(
            f"The model's method is {earlier.method}, and it keeps only the channels for that. "
            "Leave --method out, or train a new model from all the recordings."
        )
    settings = (earlier.settings if earlier else Settings()).changed(**choices)
    if settings.band_hz and not chosen.uses_band:
        raise InputError(f"{chosen.name} has fixed bands. Leave --band out, or use --method cmi.")
    if settings.rebound_s and not chosen.reads_rebound:
        raise InputError(f"{chosen.name} reads no rebound. Leave --rebound out, or use --control.")
    if prior_people := Others.load(others, settings):
        require_default([chosen.name])
    given = load_sessions(recordings, optional=prior_people is not None)
    given = load_labelled(given, by_name=False)[0] if given else []
    own = earlier.sessions if earlier and earlier.calibrated else ()
    if prior_people and not (given or own):
        return _uncalibrated_model(prior_people, settings)
    require_known(
        set(settings.exclude) - set(earlier.settings.exclude if earlier else ()), [*given, *own]
    )
    if earlier and own and (lost := set(earlier.settings.classes) - set(settings.classes)):
        raise InputError(
            f"The model has learnt {', '.join(sorted(lost))}, which --classes leaves out. Name "
            "those too, or train a new model."
        )
    kept = [standardise_channels(each, settings.exclude) for each in own]
    sessions = [*kept, *prepare_sessions(given, settings)]
    require_distinct(sessions)
    for session in sessions[max(1, len(kept)) :]:
        require_same_scale(session, sessions[0])
    subjects = check_subjects(given, earlier.subjects if earlier else ())
    prior, count = (earlier._prior, earlier.others) if earlier else (None, 0)
    if prior_people:
        people = prior_people.strangers_to(sessions, subjects)
        electrodes = chosen.layout(sessions).electrodes
        pool = prior_people.pool(people, electrodes, whole=False)
        prior, count = pool.prior(settings), len(people)
    control = ControlPeriod.choose(sessions, settings, rebound=chosen.reads_rebound)
    model = _fit_model(sessions, chosen, settings, control, prior)
    if earlier and (gone := [n for n in earlier.layout.electrodes if n not in model.channels]):
        warn(name_of(sessions[-1]), f"the model now does without {', '.join(gone)}.")
    stored = (*kept, *model.sessions[len(kept) :])
    return replace(model, sessions=stored, subjects=subjects, others=count)


def _fit_model(
    sessions: Sequence[Session],
    method: Method,
    settings: Settings,
    control: ControlPeriod,
    prior: dict[str, Any] | None,
) -> Model:
    epochs = method.epochs(sessions, method.layout(sessions), control, settings)
    require_enough(epochs, "to learn from")
    everything = np.ones(len(epochs.table), dtype=bool)
    stages, band_hz = method.fit(FeatureCache(epochs), everything, settings, prior)
    stripped = [strip_session(session, epochs.layout.names) for session in sessions]
    return replace(_model(epochs, stages, settings, stripped), method=method.name, band_hz=band_hz)


def _uncalibrated_model(others: Others, settings: Settings) -> Model:
    pool = others.pool(others.people, others.electrodes, whole=True)
    model = _model(
        pool.epochs, RecentredStages.uncalibrated(pool, settings), settings, others.sessions
    )
    return replace(model, others=len(others.people), calibrated=False)


def _model(
    epochs: Epochs, stages: Stages, settings: Settings, sessions: Sequence[Session]
) -> Model:
    counts = epochs.trials()["label"].value_counts()
    return Model(
        method=DEFAULT,
        settings=settings,
        layout=epochs.layout,
        control=epochs.control,
        band_hz=None,
        stages=stages,
        trials={label: int(counts[label]) for label in (*settings.classes, REST)},
        sessions=tuple(sessions),
    )
