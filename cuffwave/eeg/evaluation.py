"""How well each method does on held-out runs, and whether the eyes could do as well."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, one_blas_thread
from cuffwave._people import file_name
from cuffwave.eeg.descriptives import Descriptives
from cuffwave.eeg.epochs import Epochs
from cuffwave.eeg.features import FeatureCache
from cuffwave.eeg.methods import (
    BEFORE_CUE,
    DEFAULT,
    MAP,
    Method,
    controls_of,
    expand_methods,
    get_method,
    group_by_filter,
)
from cuffwave.eeg.others import Others, require_default
from cuffwave.eeg.performance import Performance, result_warnings
from cuffwave.eeg.recentred import RecentredStages
from cuffwave.eeg.recordings import (
    prepare_sessions,
    require_distinct,
    require_known,
    require_same_scale,
)
from cuffwave.eeg.settings import REST, Settings
from cuffwave.eeg.stages import Stages, by_trial, require_enough
from cuffwave.eeg.trials import UNUSED, ControlPeriod
from cuffwave.learning.evaluation import BaseEvaluation, Progress, run_fits
from cuffwave.learning.labelling import load_labelled
from cuffwave.learning.people import file_names, pair_by_person
from cuffwave.learning.recordings import Source, require_among
from cuffwave.sessions import Session


@dataclass(frozen=True, slots=True, eq=False)
class Person:
    name: str
    train: Sequence[Session]
    test: Sequence[Session]  # if there are none, `train` is split

    @property
    def sessions(self) -> list[Session]:
        return [*self.train, *self.test]

    def epochs(self, method: Method, settings: Settings) -> Epochs | None:
        """None if the person has none of the method's electrodes."""
        layout = method.layout(self.sessions)
        control = ControlPeriod.choose(self.train, settings, rebound=method.reads_rebound)
        return (
            method.epochs(self.sessions, layout, control, settings) if layout.electrodes else None
        )

    def folds(self, epochs: Epochs) -> list[tuple[Bools, Bools]]:
        tested = epochs["run"] >= len(self.train)
        return [(~tested, tested)] if self.test else list(epochs.folds())

    def split(self, epochs: Epochs) -> str:
        if self.test:
            return "on the test files"
        unit = "runs" if epochs.runs_can_be_held_out() else "blocks of time"
        return f"on each of {len(self.folds(epochs))} {unit} in turn"


def group_by_person(
    sessions: Sequence[Session], held_out: Sequence[Session], settings: Settings, *, shuffle: bool
) -> tuple[list[Person], list[str]]:
    """The people, and warnings about them."""
    require_known(settings.exclude, [*sessions, *held_out])
    ready = prepare_sessions([*sessions, *held_out], settings)
    require_distinct(ready)
    files, warnings = pair_by_person(ready[: len(sessions)], ready[len(sessions) :])
    people = [Person(name, *own) for name, own in files.items()]
    for person in people:
        for session in (*person.train[1:], *person.test):
            require_same_scale(session, person.train[0])
    if shuffle:
        people = [
            Person(p.name, _shuffled(p.train, 2 * n), _shuffled(p.test, 2 * n + 1))
            for n, p in enumerate(people)
        ]
    return people, warnings


def _shuffled(sessions: Sequence[Session], seed: int) -> list[Session]:
    """Across the runs, or a run that has only some of the movements would still tell which."""
    labels = [event.label for session in sessions for event in session.events]
    drawn = iter(np.random.default_rng([seed, 1]).permutation(labels).tolist())
    return [
        replace(session, events=tuple(replace(e, label=next(drawn)) for e in session.events))
        for session in sessions
    ]


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(BaseEvaluation):
    """How well each method does on held-out runs. Get one from `evaluate`.

    Attributes
    ----------
    methods : tuple of str
        Those that were tested.
    trials : DataFrame
        A row for each held-out trial and method, as in trials.csv.
    splits : dict
        How each person was tested, in words.
    shuffled : bool
        Whether the labels were permuted, as a control.
    warnings : tuple of str
        What to know before trusting the figures.
    controls : tuple of str
        The controls that could be run. They show whether the eyes or the cue could do as well.

    Methods
    -------
    performance
        The figures of a method or a control.

    Examples
    --------
    >>> from cuffwave import eeg
    >>> from cuffwave.simulation.eeg import simulate_eeg
    >>> small = {"names": ["C3", "Cz", "C4"], "rate_hz": 100}
    >>> first, second = (simulate_eeg(6, seed=seed, **small) for seed in (1, 2))
    >>> side = eeg.evaluate(first, test=second).performance().side
    >>> side.value, side.chance, side.count
    (1.0, 0.5, 6)
    """

    controls: tuple[str, ...]  # those that someone had the electrodes for
    performances: Mapping[str, Mapping[str, Performance]] = field(repr=False)  # by method, person
    pictures: Mapping[str, Descriptives] = field(repr=False)  # by person, like the next
    control_periods: Mapping[str, ControlPeriod]
    settings: Settings
    others: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # in each person's prior

    def performance(
        self, method: str | None = None, *, person: str | None = None, subject: str | None = None
    ) -> Performance:
        """The held-out figures of a method or a control.

        Parameters
        ----------
        method : str, optional
            One of `methods` or `controls`; by default the first method.
        person, subject : str, optional
            Two names for one argument: whose figure to give. By default, the mean over people.

        Returns
        -------
        Performance
            Each figure below has a `value` from 0 to 1, a 95 % interval from `low` to `high`, its
            `chance` level and the `count` of trials or people.

            - `side`: the share of movements that were told apart rightly.
            - `early_side`: the same, from before the rebound.
            - `side_when_detected`: the same, of the movements that were detected.
            - `auc`: the area under the ROC curve, for windows of movement against rest.
            - `events`: the share of movements that were detected.
            - `false_positives`: how often it fires outside the control periods.
            - `rest_firing`: how often it fires in the trials of rest.
        """
        method, subject = method or self.methods[0], self._person(person, subject)
        require_among("method", method, self.performances)
        people = self.performances[method]
        if subject is None:
            return Performance.mean(list(people.values()))
        require_among("subject", subject, people)
        return people[subject]

    def _repr_html_(self) -> str:
        names = {name: name for name in self.methods}
        names |= {name: f"{name} (control)" for name in self.controls}
        rows = [
            {
                "Method": title,
                f"{self.settings.task.capitalize()} (%)": own.side.in_percent(),
                "Chance (%)": 100 * own.side.chance,
                "Movements detected (%)": own.events.in_percent(),
                "False positives (%)": own.false_positives.in_percent(),
                "AUC": own.auc.value,
            }
            for name, title in names.items()
            for own in [self.performance(name)]
        ]
        return self._card("EEG", rows)


@one_blas_thread
def evaluate(
    recordings: Source | Iterable[Source],
    *,
    test: Source | Iterable[Source] = (),
    methods: str | Sequence[str] = DEFAULT,
    others: Source | Iterable[Source] = (),
    calibrate: bool = True,
    shuffle_labels: bool = False,
    progress: Progress | None = None,
    **choices: Any,
) -> Evaluation:
    """Train and test within each person: on `test`, or else on held-out runs or blocks of time.

    Parameters
    ----------
    recordings : Session or path, or several
        Labelled recordings of one person or several.
    test : Session or path, or several, optional
        Recordings to test on, paired with the others by person.
    methods : str or sequence of str
        Those of `train`, or "all".
    others : Session or path, or several, optional
        As in `train`. Each person is left out of them while that person is tested.
    calibrate : bool
        False trains the default on `others` alone, and tests it on all of a person's trials.
    shuffle_labels : bool
        Permute each person's labels, in training and test alike: a control that must give chance.
    progress : callable, optional
        Gets the name of the step, and the share of it that is done.
    **choices
        As in `train`.

    Returns
    -------
    Evaluation
        For `cuffwave.reports.write_eeg`.

    Examples
    --------
    >>> from cuffwave.simulation.eeg import simulate_eeg
    >>> small = {"names": ["C3", "Cz", "C4"], "rate_hz": 100}
    >>> first, second = (simulate_eeg(6, seed=seed, **small) for seed in (1, 2))
    >>> evaluate(first, test=second).performance().auc.value > 0.9
    True
    """
    settings = Settings().changed(**choices)
    asked = [methods] if isinstance(methods, str) else methods
    if not expand_methods(asked, with_rebound=True):
        raise InputError("There is no method to evaluate. Name one, such as default.")
    sessions, held_out = load_labelled(recordings, test, by_name=False)
    inputs = [path for each in (*sessions, *held_out) for path in each.inputs]
    people, warnings = group_by_person(sessions, held_out, settings, shuffle=shuffle_labels)
    sessions = [session for person in people for session in person.sessions]
    with_cz = all("Cz" in [channel.name for channel in each.channels] for each in sessions)
    names = expand_methods(asked, with_rebound=with_cz)
    priors: dict[str, _Prior] = {}
    if prior_people := Others.load(others, settings):
        require_default(names)
        inputs += prior_people.inputs
        for person in people:
            strangers = prior_people.strangers_to(person.sessions)
            priors[person.name] = _Prior(prior_people, strangers, calibrate)
    elif not calibrate:
        raise InputError("Without calibration, the model needs other people. Give --others.")
    controls = controls_of(get_method(names[0]))
    groups = [*group_by_filter(names), *([control] for control in controls)]
    tasks: list[Callable[[], Any]] = [
        *(
            partial(_test_group, p, group, settings, priors.get(p.name), group[0] in controls)
            for p in people
            for group in groups
        ),
        *(partial(_describe, person, settings) for person in people),
    ]
    parts = run_fits(tasks, progress)
    order, everyone = [*names, *(control.name for control in controls)], [p.name for p in people]
    tested: list[_MethodResult] = sorted(
        (each for part in parts[: -len(people)] for each in part),
        key=lambda each: (everyone.index(each.person.name), order.index(each.method)),
    )
    performances: dict[str, dict[str, Performance]] = {}
    for each in tested:
        performances.setdefault(each.method, {})[each.person.name] = each.performance
    first = [each for each in tested if each.method == names[0]]
    widest = [each for each in tested if each.method == DEFAULT] or first
    for each in first:
        warnings += _trial_warnings(each.person, each.trials, settings)
    warnings += _rebound_warnings(widest)
    warnings += _run_warnings(people, settings)
    pictures = zip(everyone, parts[-len(people) :], strict=True)
    return Evaluation(
        methods=tuple(names),
        controls=tuple(each.name for each in controls if each.name in performances),
        performances=performances,
        trials=pd.concat([each.trials for each in tested], ignore_index=True),
        windows=pd.concat([each.windows for each in tested], ignore_index=True),
        pictures={name: own for name, own in pictures if own},
        splits={each.person.name: each.split for each in first},
        files={person.name: file_names(person.train, person.test) for person in people},
        control_periods={each.person.name: each.control for each in widest},
        settings=settings,
        others={name: prior.people for name, prior in priors.items()},
        inputs=tuple(inputs),
        events=tuple(event for each in (*sessions, *held_out) for event in each.events),
        shuffled=shuffle_labels,
        warnings=(*result_warnings(performances, names, settings.classes), *warnings),
    )


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _MethodResult:
    """One method in one person."""

    person: Person
    method: str
    windows: pd.DataFrame
    trials: pd.DataFrame
    performance: Performance
    split: str
    control: ControlPeriod


@dataclass(frozen=True, slots=True, eq=False)
class _Prior:
    others: Others
    people: tuple[str, ...]  # those who are not the person
    calibrate: bool


def _describe(person: Person, settings: Settings) -> Descriptives | None:
    cap = person.epochs(replace(get_method(MAP), reads_rebound=True), settings)
    if cap is None or len(set(cap.trials()["label"])) <= len(settings.classes):
        return None
    return Descriptives.compute(cap, settings.band_hz)


def _test_group(
    person: Person,
    group: Sequence[Method],
    settings: Settings,
    prior: _Prior | None,
    is_control: bool,
) -> list[_MethodResult]:
    for method in group[1:]:
        method.layout(person.sessions)  # refuses if it needs another electrode
    if prior and not prior.calibrate and group[0].name == DEFAULT:
        return [_test_uncalibrated(person, group[0], settings, prior)]
    if (epochs := person.epochs(group[0], settings)) is None:
        return []
    cache = FeatureCache(epochs)
    try:
        return [_test_method(person, cache, method, settings, prior) for method in group]
    except InputError:
        if is_control:  # its own channels are lost too often; reported as not run
            return []
        raise


def _test_method(
    person: Person, cache: FeatureCache, method: Method, settings: Settings, prior: _Prior | None
) -> _MethodResult:
    epochs, weights, folds = cache.epochs, None, person.folds(cache.epochs)
    require_enough(epochs, "in all")
    _require_testable(epochs.where(np.any([test for _, test in folds], axis=0)))
    if prior and method.name == DEFAULT:
        pool = prior.others.pool(prior.people, epochs.layout.electrodes, whole=False)
        weights = pool.prior(settings)
    fitted = []
    for train, test in folds:
        require_enough(epochs.where(train), "left to learn from when the test part is held out")
        fitted.append((method.fit(cache, train, settings, weights)[0], test))
    return _result(person, method, cache, fitted, settings, person.split(epochs))


def _test_uncalibrated(
    person: Person, method: Method, settings: Settings, prior: _Prior
) -> _MethodResult:
    layout = method.layout(person.sessions)
    pool = prior.others.pool(prior.people, layout.electrodes, whole=True)
    layout = replace(layout, electrodes=pool.epochs.layout.electrodes)
    epochs = method.epochs(person.test or person.train, layout, pool.epochs.control, settings)
    _require_testable(epochs)
    stages = RecentredStages.uncalibrated(pool, settings).at_rate(layout.rate_hz)
    fitted = [(stages, np.ones(len(epochs.table), dtype=bool))]
    split = "on all trials, with no calibration"
    return _result(person, method, FeatureCache(epochs), fitted, settings, split)


def _require_testable(tested: Epochs) -> None:
    if not tested["outside"].any() or len(set(tested.trials()["label"] == REST)) < 2:
        raise InputError(
            f"{tested.sources}: there is no movement, or no rest, with a signal to test on. Check "
            "the events, and give files that have both."
        )


def _result(
    person: Person,
    method: Method,
    cache: FeatureCache,
    fitted: Sequence[tuple[Stages, Bools]],
    settings: Settings,
    split: str,
) -> _MethodResult:
    """`fitted` has each fold's stages, and the windows that they are tested on."""
    parts = [_test_fold(cache, stages, test) for stages, test in fitted]
    files = [file_name(recording.source) for recording in cache.epochs.recordings]
    windows, trials = (pd.concat([part[n] for part in parts], ignore_index=True) for n in (0, 1))
    for table in (windows, trials):
        table.insert(0, "recording", [files[run] for run in table.pop("run")])
        table.insert(0, "subject", person.name)
        table.insert(0, "method", method.name)
    training_roc = np.mean([stages.roc_ for stages, _ in fitted], axis=0)
    rate = settings.false_positive_percent / 100
    performance = Performance.measure(windows, trials, training_roc, rate)
    if method.name == BEFORE_CUE:  # which says nothing of movement or rest
        performance = performance.of_side_alone()
        trials = trials[trials["label"] != REST].assign(
            predicted=trials["side"], confidence=np.nan, movement_score=np.nan, detected=False
        )
    return _MethodResult(
        person=person,
        method=method.name,
        windows=windows,
        trials=trials,
        performance=performance,
        split=split,
        control=cache.epochs.control,
    )


def _test_fold(
    cache: FeatureCache, stages: Stages, test: Bools
) -> tuple[pd.DataFrame, pd.DataFrame]:
    in_trials = ~cache.epochs["observed"]
    scores, testing = (
        stages.scored(cache, test)[in_trials[test]],
        cache.epochs.where(test & in_trials),
    )
    windows = testing.table.drop(columns="observed").assign(
        movement=scores[:, 0], fires=scores[:, 0] > stages.threshold("window")
    )
    trials = testing.trials().set_index("trial")[["run", "onset_s", "duration_s", "label"]]
    means = by_trial(scores, testing)
    decided = dict(stages.decide(means, "trial"))
    deciding = windows[windows["decides"]].groupby("trial")
    trials = trials.assign(
        predicted=decided.pop("label"),
        **decided,
        detected=deciding["fires"].any(),
        eye_movement=deciding["eye"].mean(),
        early_side=stages.likeliest(means[:, 1:]),
    )
    return windows, trials.reset_index()


def _trial_warnings(person: Person, tested: pd.DataFrame, settings: Settings) -> Iterator[str]:
    labels = [[e.label for e in each.events] for each in person.test or person.train]
    cued = sum(label not in (REST, UNUSED) for own in labels for label in own)
    if lost := cued - int((tested["label"] != REST).sum()):
        cause = "eye movement throughout, or no signal" if settings.drop_eyes else "no signal"
        yield f"{lost} of the {cued} movements of {person.name} have {cause}, and are left out."


def _rebound_warnings(results: Sequence[_MethodResult]) -> Iterator[str]:
    def is_mostly_lost(result: _MethodResult) -> bool:
        read = result.windows["trial"][result.windows["late"]].nunique()
        return bool(result.control.rebound_s and 2 * read < (result.trials["label"] != REST).sum())

    if lost := [each.person.name for each in results if is_mostly_lost(each)]:
        yield (
            f"In {', '.join(lost)}, most rebounds are cut off, as by the next cue, so the "
            "confirmed decision is mostly the early one. Leave 2.5 s after each movement."
        )


def _run_warnings(people: Sequence[Person], settings: Settings) -> Iterator[str]:
    def has_all(session: Session) -> bool:
        return {event.label for event in session.events} >= set(settings.classes)

    if apart := [person.name for person in people if not any(map(has_all, person.sessions))]:
        yield (
            f"No run of {', '.join(apart)} has all the movements, so whatever else differs between "
            "the runs may help or hinder in telling them apart. Mix all movements in each run."
        )
