"""Cross-validation within each person: how well each method does on held-out trials."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._numerics import Floats, Ints, one_blas_thread
from cuffwave._people import file_name
from cuffwave.emg import control
from cuffwave.emg.channels import Layout
from cuffwave.emg.features import FLAT
from cuffwave.emg.methods import expand_methods, group_by_study
from cuffwave.emg.model import Model, read_trial, start_stream
from cuffwave.emg.stream import Readings
from cuffwave.emg.training import Timing, fit
from cuffwave.emg.trials import (
    Trial,
    add_rest_trials,
    find_trials,
    require_one_scale,
    trial_events,
    unify_labels,
)
from cuffwave.learning import splits
from cuffwave.learning.decisions import NO_SIGNAL
from cuffwave.learning.evaluation import BaseEvaluation, Progress, run_fits
from cuffwave.learning.labelling import load_labelled
from cuffwave.learning.people import (
    FileNames,
    file_names,
    find_duplicates,
    pair_by_person,
)
from cuffwave.learning.recordings import Source, name_of, require_among
from cuffwave.learning.scores import FEWEST_PEOPLE, Score, paired_p_value
from cuffwave.learning.steps import Labels, last_step
from cuffwave.learning.windows import Windowing
from cuffwave.sessions import Event, Session

_ROUNDING_S = 1e-3

Fold = tuple[Sequence[int], Sequence[int]]  # the numbers of the trials to train on, and to test

LayoutChooser = Callable[[Sequence[Session]], Layout]

_NETWORK_FIGURES = ("epochs", "convergence_probability")


@dataclass(frozen=True, slots=True, eq=False)
class Person:
    name: str
    layout: Layout
    trials: Sequence[Trial]
    folds: Sequence[Fold]
    split: str  # in words
    files: FileNames


def group_by_person(
    sessions: Sequence[Session], held_out: Sequence[Session], choose: LayoutChooser = Layout.choose
) -> tuple[list[Person], list[str]]:
    """The people, and warnings about them."""
    require_distinct([*sessions, *held_out])
    files, warnings = pair_by_person(sessions, held_out, lambda each: not trial_events(each.events))
    people = [_make_folds(name, *own, choose) for name, own in files.items()]
    for person in people:
        for training, testing in person.folds[:1] if held_out else ():
            trained, tested = (
                {person.trials[n].event.label for n in f} for f in (training, testing)
            )
            if new := sorted(tested - trained):
                warnings.append(
                    f"{person.name} was never trained on {', '.join(map(repr, new))}, whose test "
                    "trials count as wrong."
                )
    return people, warnings


def _make_folds(
    name: str, sessions: list[Session], held_out: list[Session], choose: LayoutChooser
) -> Person:
    layout = choose(sessions)
    by_file = [find_trials(layout.recording(session)) for session in (*sessions, *held_out)]
    trials = unify_labels([trial for own in by_file for trial in own])
    files = np.repeat(np.arange(len(by_file)), [len(own) for own in by_file])
    require_one_scale(trials[: sum(map(len, by_file[: len(sessions)]))])
    labels, names = [trial.event.label for trial in trials], file_names(sessions, held_out)
    if held_out:
        tested = files >= len(sessions)
        fold = np.flatnonzero(~tested).tolist(), np.flatnonzero(tested).tolist()
        return Person(name, layout, trials, [fold], "on the test files", names)
    if single := sorted(label for label, count in Counter(labels).items() if count < 2):
        raise InputError(
            f"{name_of(sessions[0])}: {name} has only one trial of {', '.join(map(repr, single))}, "
            "so none can be held out. Record more repetitions, or give --test."
        )
    number, unit = splits.by_recording(labels, files.tolist()), "files"
    if number is None or number.max() >= 2 * splits.MOST_FOLDS:
        number, unit = splits.by_repetition(labels), "repetitions"
    folds = [
        (np.flatnonzero(number != n).tolist(), np.flatnonzero(number == n).tolist())
        for n in np.unique(number)
    ]
    return Person(name, layout, trials, folds, f"in {len(folds)} folds of whole {unit}", names)


def require_distinct(sessions: Sequence[Session], *, by_trials: bool = True) -> None:
    for session, other in find_duplicates(sessions, lambda each: each.channels):
        if not by_trials or _share_time(trial_events(session.events), trial_events(other.events)):
            raise InputError(
                f"{name_of(session)} is the same recording as {name_of(other)}, so it would be "
                "tested on what was trained. Give each once."
            )


def _share_time(first: Sequence[Event], second: Sequence[Event]) -> bool:
    """A recording without trials is used whole."""
    overlaps_s = (min(a.end_s, b.end_s) - max(a.onset_s, b.onset_s) for a in first for b in second)
    return not first or not second or max(overlaps_s) > _ROUNDING_S


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(BaseEvaluation):
    """How well each method does on held-out trials. Get one from `evaluate`.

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

    Methods
    -------
    score
        Accuracy, with its interval.
    p_value
        Whether two methods differ.
    false_activations
        How often rest is called a motion.
    onset_delay
        How soon a motion is recognised.
    rejection_curve
        What rejecting unsure windows gains and costs.

    Examples
    --------
    >>> from cuffwave import emg
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> evaluation = emg.evaluate(simulate_emg(), methods="hudgins-lda")
    >>> evaluation.score(per="window", balanced=True).value > 0.9
    True
    >>> evaluation.false_activations().value, evaluation.onset_delay().median_s < 0.2
    (0.0, True)
    """

    notes: Mapping[str, tuple[str, ...]]  # by method, of its first model
    networks: Mapping[str, Mapping[str, float]]  # by method: mean epochs, convergence probability
    settings: Mapping[str, Any] = field(default_factory=dict)

    def score(
        self,
        method: str | None = None,
        per: str = "trial",
        *,
        person: str | None = None,
        subject: str | None = None,
        label: str | None = None,
        balanced: bool = False,
    ) -> Score:
        """Accuracy on what was held out. One person's interval is Wilson's.

        Parameters
        ----------
        method : str, optional
            By default the first.
        per : {"trial", "window"}
            What counts as one decision.
        person, subject : str, optional
            Two names for one argument: whose figure to give. By default, the mean over people.
        label : str, optional
            Count only the trials of this motion.
        balanced : bool
            Give balanced accuracy, in which every motion counts alike, however common it is.

        Returns
        -------
        Score
            Its `value` is a share from 0 to 1, with a 95 % interval from `low` to `high`. `chance`
            is the level to beat, and `count` the number of trials or people behind it.
        """
        method, subject = method or self.methods[0], self._person(person, subject)
        rows = self._rows(per, method)
        if subject is not None:
            require_among("subject", subject, self.splits)
        if label is not None:
            require_among("label", label, self.trials["label"].unique().tolist())
        for column, wanted in (("method", method), ("subject", subject), ("label", label)):
            rows = rows if wanted is None else rows[rows[column] == wanted]
        return control.accuracy(rows, balanced=balanced)

    def false_activations(self, method: str | None = None) -> Score:
        """The share of the windows of rest that are called a motion.

        Parameters
        ----------
        method : str, optional
            By default the first.

        Returns
        -------
        Score
            As from `score`; NaN if no trial is rest.
        """
        return control.false_activations(self._of(method, "window"))

    def onset_delay(self, method: str | None = None) -> control.OnsetDelay:
        """How soon after its onset a motion is first held for three decisions.

        Parameters
        ----------
        method : str, optional
            By default the first.

        Returns
        -------
        OnsetDelay
            `median_s` and `p90_s` over the motions that were recognised, and the share `missed`.
        """
        return control.onset_delay(self._of(method, "trial"))

    def rejection_curve(self, method: str | None = None) -> pd.DataFrame:
        """Accuracy against the confidence below which a window is rejected.

        Parameters
        ----------
        method : str, optional
            By default the first.

        Returns
        -------
        DataFrame
            For each `reject`, the shares `rejected`, `accuracy` and `false_activations`.
        """
        return control.rejection_curve(self._of(method, "window"))

    def _of(self, method: str | None, per: str) -> pd.DataFrame:
        rows = self._rows(per, method := method or self.methods[0])
        return rows[rows["method"] == method]

    def p_value(self, method: str, against: str, per: str = "trial") -> float:
        """A paired t-test between two methods: across people, or across trials if under five.

        Parameters
        ----------
        method, against : str
            Two of `methods`.
        per : {"trial", "window"}
            Which accuracy is compared.

        Returns
        -------
        float
            The two-sided p-value.
        """
        rows = self._rows(per, method, against)
        units = ["subject"] if len(self.splits) >= FEWEST_PEOPLE else ["subject", "trial"]
        keys = [rows[column] for column in (*units, "method")]
        right = pd.Series(rows["label"].to_numpy() == rows["predicted"].to_numpy())
        right = right.groupby(keys, observed=True).mean()
        paired = right.unstack().reindex(columns=self.methods)  # short trials have no windows
        return paired_p_value(paired[method].to_numpy(), paired[against].to_numpy())

    def _repr_html_(self) -> str:
        rows = [
            {"Method": method}
            | {
                f"Per {per} (%)": self.score(method, per).in_percent()
                for per in ("trial", "window")
            }
            | {"Chance per trial (%)": 100 * self.score(method).chance}
            for method in self.methods
        ]
        return self._card("EMG", rows)

    def _rows(self, per: str, *methods: str) -> pd.DataFrame:
        require_among("per", per, ("trial", "window"))
        for method in methods:
            require_among("method", method, self.methods)
        return self.trials if per == "trial" else self.windows


@one_blas_thread
def evaluate(
    recordings: Source | Iterable[Source],
    *,
    test: Source | Iterable[Source] = (),
    methods: str | Sequence[str] = "default",
    channels: Sequence[str] | None = None,
    shuffle_labels: bool = False,
    progress: Progress | None = None,
    ring: bool = False,
    adapt: bool = False,
    unknown: bool = False,
    window_s: float | None = None,
    step_s: float | None = None,
    context_s: float | None = None,
    envelopes: bool | None = None,
) -> Evaluation:
    """Train and test within each person: on `test`, or else on held-out files or repetitions.

    Parameters
    ----------
    recordings : Session or path, or several
        Labelled recordings of one person or several.
    test : Session or path, or several, optional
        Recordings to test on, paired with the others by person.
    methods : str or sequence of str
        Those of `train`, or "all".
    channels, ring, window_s, step_s, context_s, envelopes
        As in `train`. Only the default method gets the context.
    adapt, unknown : bool
        As in `Model.predict`, on the held-out trials in their order. `adapt` implies `ring`.
    shuffle_labels : bool
        Permute the training labels: a control that must give chance.
    progress : callable, optional
        Gets the name of the step, and the share of it that is done.

    Returns
    -------
    Evaluation
        For `cuffwave.reports.write_emg`.

    Examples
    --------
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> training, test = simulate_emg(["fist", "open"]), simulate_emg(["open", "fist"], repeats=1)
    >>> score = evaluate(training, test=test).score()
    >>> score.value, score.count
    (1.0, 4)
    """
    names = expand_methods([methods] if isinstance(methods, str) else methods)
    if not names:
        raise InputError("There is no method to evaluate. Name one, such as default.")
    timing = Timing.choose(window_s, step_s, context_s)
    sessions, held_out = load_labelled(recordings, test, by_name=True)
    choose = partial(Layout.choose, names=channels, ring=ring or adapt, envelopes=envelopes)
    people, warnings = group_by_person(sessions, held_out, choose)
    folds = [(person, fold) for person in people for fold in person.folds]
    test_fold = partial(_test_fold, timing=timing, adapt=adapt, unknown=unknown)
    tasks = [
        partial(test_fold, study, *fold, n if shuffle_labels else None, check_scale=check_scale)
        for study in group_by_study(names)
        for check_scale in [bool(held_out) and names[0] in study]
        for n, fold in enumerate(folds)
    ]
    parts = run_fits(tasks, progress)
    tested = sorted((each for part in parts for each in part), key=lambda t: names.index(t.method))
    table = pd.DataFrame([row for each in tested for row in each.trials])
    windows = [own for each in tested for own in each.windows]
    # As categories, since a report picks among many windows by these columns many times.
    keys = table[["method", "subject", "label"]].astype("category").assign(trial=table["trial"])
    by_window = keys.iloc[np.repeat(np.arange(len(table)), [len(own) for own, _ in windows])]
    predicted, confidence = map(np.concatenate, zip(*windows, strict=True))
    warnings += dict.fromkeys(text for each in tested for text in each.warnings)
    if lost := Counter(table["predicted"])[NO_SIGNAL] // len(names):
        warnings.append(f"{lost} trials have no signal, and count as wrong.")
    networks = [[each.method, *each.network] for each in tested if each.network]
    figures = pd.DataFrame(networks, columns=["method", *_NETWORK_FIGURES])
    return Evaluation(
        methods=tuple(names),
        trials=table,
        windows=by_window.assign(predicted=predicted, confidence=confidence).reset_index(drop=True),
        splits={person.name: person.split for person in people},
        files={person.name: person.files for person in people},
        notes={name: next(t.notes for t in tested if t.method == name) for name in names},
        networks=figures.groupby("method").mean().to_dict("index"),
        inputs=tuple(path for each in (*sessions, *held_out) for path in each.inputs),
        events=tuple(event for each in (*sessions, *held_out) for event in each.events),
        settings=settings_of([person.layout for person in people], timing)
        | {"adapt": adapt, "unknown": unknown},
        shuffled=shuffle_labels,
        warnings=tuple(warnings),
    )


def settings_of(layouts: Sequence[Layout], timing: Timing) -> dict[str, Any]:
    """What may differ between people is a list of its distinct values."""
    return asdict(timing) | {
        "channels": list(dict.fromkeys(layout.names for layout in layouts)),
        "rate_hz": list(dict.fromkeys(layout.rate_hz for layout in layouts)),
        "envelopes": list(dict.fromkeys(layout.envelopes for layout in layouts)),
        "ring": layouts[0].ring,
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class _FoldResult:
    """What is kept of one method in one fold."""

    method: str
    trials: list[dict[str, Any]]
    windows: list[tuple[Labels, Floats]]  # for each of those trials: labels and confidences
    warnings: list[str]
    notes: tuple[str, ...]
    network: list[float]  # its `_NETWORK_FIGURES`, if it ends in a network


def _test_fold(
    methods: Sequence[str],
    person: Person,
    fold: Fold,
    seed: int | None,
    *,
    timing: Timing,
    adapt: bool,
    unknown: bool,
    check_scale: bool,
) -> list[_FoldResult]:
    """With a seed, the training labels are shuffled."""
    training, testing = ([person.trials[number] for number in numbers] for numbers in fold)
    training = training if seed is None else _shuffle_labels(training, seed)
    models = fit(add_rest_trials(training), person.layout, methods, timing)
    if check_scale:  # a wrong unit would pass for a poor method
        for recording in dict.fromkeys(trial.recording for trial in testing):
            models[0].require_scale(recording)
    told = [f"{person.name}: {note}" for note in models[0].notes if note.endswith(FLAT)]
    results = [
        _FoldResult(
            method=model.method,
            trials=[],
            windows=[],
            warnings=told,
            notes=model.notes,
            network=_network_figures(last_step(model.estimator)),
        )
        for model in models
    ]
    for recording, own in groupby(fold[1], lambda number: person.trials[number].recording):
        name = file_name(recording.source) or person.name
        tell = partial(_note, told, name)
        stream = start_stream(models, adapt=adapt, unknown=unknown, tell=tell)
        for number in own:
            trial = person.trials[number]
            lead, starts = _lead_in(trial, stream.windowing), trial.starts(stream.windowing)
            before = stream.read_at(recording.samples, lead)
            inside, pooled = read_trial(stream, trial)
            whole = Readings.joined([before, inside])
            ends_s = (np.r_[lead, starts] + stream.windowing.length) / recording.rate_hz
            for index, (model, result) in enumerate(zip(models, results, strict=True)):
                names, confidence = model.label(whole.outputs[:, index], whole.unknown)
                result.windows.append((names[len(lead) :], confidence[len(lead) :]))
                (name,), (sure,) = model.label(pooled.outputs[:, index], pooled.unknown)
                delay_s = control.delay_s(names == trial.event.label, ends_s - trial.event.onset_s)
                decided = {"predicted": name, "confidence": sure, "delay_s": delay_s}
                result.trials.append(_row(model, person, number) | decided)
    return results


def _note(notes: list[str], source: str, text: str) -> None:
    notes.append(f"{source}: {text}")


def _lead_in(trial: Trial, windowing: Windowing) -> Ints:
    """The windows that end inside a trial ahead of its own, which only its delay depends on."""
    if not len(own := trial.starts(windowing)):
        return own
    first = round(trial.event.onset_s * windowing.rate_hz) - windowing.length + 1
    return windowing.starts(max(0, first), own[0] + windowing.length - 1)


def _row(model: Model, person: Person, number: int) -> dict[str, Any]:
    trial = person.trials[number]
    return {
        "method": model.method,
        "subject": person.name,
        "recording": file_name(trial.recording.source),
        "trial": number,
        "onset_s": trial.event.onset_s,
        "duration_s": trial.event.duration_s,
        "label": trial.event.label,
    }


def _shuffle_labels(trials: Sequence[Trial], seed: int) -> list[Trial]:
    """Dealt like cards, since a plain shuffle of few trials often leaves a label where it was."""
    random, true = np.random.default_rng(seed), np.array([trial.event.label for trial in trials])
    targets, turn = np.unique(true, return_inverse=True)[1], np.zeros(len(true))
    for kind, count in enumerate(np.bincount(targets)):
        turn[targets == kind] = (np.arange(count) + random.random(count)) / count
    labels = true.copy()
    labels[np.lexsort((random.random(len(true)), targets))] = true[np.argsort(turn)]
    return [trial.relabelled(str(label)) for trial, label in zip(trials, labels, strict=True)]


def _network_figures(step: Any) -> list[float]:
    return [float(getattr(step, f"{n}_")) for n in _NETWORK_FIGURES if hasattr(step, f"{n}_")]
