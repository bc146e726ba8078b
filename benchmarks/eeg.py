"""EEG: movement or rest, and which movement."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations_with_replacement
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks.harness import Row, at_least, best_s, command_cost, recording, under
from cuffwave import Session, eeg, read, read_all
from cuffwave._numerics import Floats, parallel_map
from cuffwave.eeg.methods import CAP_OF_28
from cuffwave.learning.scores import Score
from cuffwave.reports.scores import percent, with_interval
from cuffwave.signals.coupling import BINS, cross_mutual_information
from cuffwave.signals.electrodes import electrode_of, grid_of
from cuffwave.simulation.eeg import simulate_eeg

LABELS = {"T1": "left", "T2": "right", "T0": "rest"}
FOUR = ("left", "right", "fists", "feet")
LEAST_AUC = {"default": 0.83, "cmi": 0.77}


def held_out_runs() -> Iterator[Row]:
    """Eight people, leaving one run out."""
    evaluation = eeg.evaluate(_runs(), methods="all")
    yield from _sides("`default`, own trials", evaluation, 80)
    for name in (*evaluation.methods, *evaluation.controls):
        own = evaluation.performance(name)
        title = f"`{name}`" if name in evaluation.methods else f"Control, {name}"
        if name.startswith(("cmi", "beta")):
            yield Row(f"{title}: left or right, %", with_interval(own.side))
        elif name != "default":
            yield Row(f"{title}: left or right, %", _side(evaluation, name))
        if not own.auc.count:
            continue
        auc = (
            f"{title}: window AUC",
            f"{own.auc.value:.3f} ({own.auc.low:.2f} to {own.auc.high:.2f})",
        )
        least = LEAST_AUC.get(name)
        yield Row(*auc, f"≥ {least}", own.auc.value >= least) if least else Row(*auc)
        if name in ("default", "cmi", "beta-rebound"):
            yield Row(f"{title}: events found, %", _events(evaluation, name))
    false = evaluation.performance().false_positives
    figure = "`default`: false windows when 10 % is set, %"
    yield Row(figure, with_interval(false), "8 to 12", 0.08 <= false.value <= 0.12)


def with_thirteen_others() -> Iterator[Row]:
    """The same people, each starting from the other seven and six more."""
    runs = _central(_runs())
    yield from _sides("With 13 others", eeg.evaluate(runs, others=[*runs, *_six()]), 87, 73)


def with_six_others() -> Iterator[Row]:
    """From the six alone, half of whose runs are imagined."""
    runs = _central(_runs())
    yield from _sides("With 6 others", eeg.evaluate(runs, others=_six()))
    yield from _sides(
        "No calibration, 6 others", eeg.evaluate(runs, others=_six(), calibrate=False)
    )


def no_calibration() -> Iterator[Row]:
    """From the thirteen, with no trial of their own."""
    runs = _central(_runs())
    evaluation = eeg.evaluate(runs, others=[*runs, *_six()], calibrate=False)
    yield from _sides("No calibration, 13 others", evaluation, 82)
    auc = f"AUC {evaluation.performance().auc.value:.3f}; events found {_events(evaluation)}"
    yield Row("No calibration, 13 others: movement or rest", auc)


def four_movements() -> Iterator[Row]:
    """Left, right, both fists and both feet, leaving one of six runs out."""
    evaluation = eeg.evaluate(_runs_of_four(), classes=FOUR, methods=["default", "tangent"])
    yield from _sides("Four movements, `default`", evaluation, 65)
    yield Row("Four movements, `tangent`, %", _side(evaluation, "tangent"))


def graz() -> Iterator[Row]:
    """BioSig's sample of the Graz paradigm, in five blocks of time."""
    names = {"Channel 1": "C3", "Channel 2": "Cz", "Channel 3": "C4"}
    session = read(recording("formats") / "graz_sample.gdf", rename=names)
    own = eeg.evaluate(session).performance()
    measured = f"{with_interval(own.side)}; early {percent(own.early_side.value)}"
    yield Row("Graz sample: left or right, %", measured, "≥ 90", own.side.value >= 0.9)
    cues, sides = [event for event in session.events if event.label in ("769", "770")], []
    for seed in range(8):  # one person's 40 trials say little of chance
        labels = np.random.default_rng(seed).permutation([cue.label for cue in cues]).tolist()
        events = [replace(cue, label=label) for cue, label in zip(cues, labels, strict=True)]
        sides.append(eeg.evaluate(replace(session, events=events)).performance().side)
    mean = Score.mean(sides)
    figure = "Graz sample, cues shuffled 8 times, %"
    yield Row(figure, with_interval(mean), "chance in the interval", mean.low <= 0.5 <= mean.high)


def shuffled_labels() -> Iterator[Row]:
    """Every figure must then be at chance."""
    runs = _central(_runs())
    yield _shuffled("own trials", runs)
    yield _shuffled("with 13 others", runs, others=[*runs, *_six()])
    yield _shuffled("no calibration", runs, others=[*runs, *_six()], calibrate=False)
    yield _shuffled("four movements", _runs_of_four(), classes=FOUR)


@cache
def _six() -> list[Session]:
    return read_all(recording("eeg") / "others", rename=LABELS)


def _runs_of_four() -> list[Session]:
    names = LABELS | {"T1": "fists", "T2": "feet"}
    return [*_central(_runs()), *read_all(recording("eeg") / "fists-feet", rename=names)]


@cache
def _runs() -> list[Session]:
    return [read(path, rename=LABELS) for path in sorted(recording("eeg").glob("*.edf"))]


def _central(runs: Sequence[Session]) -> list[Session]:
    """Without the rows of electrodes that only the controls read, which saves their time."""

    def is_central(name: str) -> bool:
        return abs(grid_of(electrode_of(name) or "Oz")[1]) <= 1

    return [replace(s, channels=[c for c in s.channels if is_central(c.name)]) for s in runs]


def _first_of_pairs(evaluation: eeg.Evaluation, method: str, column: str) -> float:
    """The cues come in opposite pairs, so the second of a pair could be told from the first."""
    cued = evaluation.trials.query("method == @method and label != 'rest'").sort_values("onset_s")
    first = cued[(cued.groupby("recording").cumcount() % 2 == 0) & (cued[column] != "")]
    return float((first[column] == first["label"]).groupby(first["subject"]).mean().mean())


def _side(evaluation: eeg.Evaluation, method: str, column: str = "side") -> str:
    score = evaluation.performance(method).scores()[column]
    first = percent(_first_of_pairs(evaluation, method, column))
    return f"{with_interval(score)}; first of pair {first}"


def _sides(title: str, evaluation: eeg.Evaluation, *targets: int) -> Iterator[Row]:
    """The targets are those of the confirmed decision and of the early one."""
    for number, (name, column) in enumerate((("confirmed", "side"), ("early", "early_side"))):
        row = f"{title}: {name}, %", _side(evaluation, "default", column)
        if number < len(targets):
            value = 100 * evaluation.performance().scores()[column].value
            yield Row(*row, f"≥ {targets[number]}", value >= targets[number])
        else:
            yield Row(*row)


def _events(evaluation: eeg.Evaluation, method: str = "default") -> str:
    own = evaluation.performance(method)
    return (
        f"{with_interval(own.events)}, chance {percent(own.events.chance)}; "
        f"false windows {percent(own.false_positives.value)}"
    )


def _shuffled(title: str, runs: Sequence[Session], **options: Any) -> Row:
    own = eeg.evaluate(runs, shuffle_labels=True, **options).performance()
    even = 1 / len(FOUR if "classes" in options else "LR")
    scores: list[tuple[Score, float]] = [(own.side, even), (own.early_side, even), (own.auc, 0.5)]
    scores.append((own.events, own.events.chance))
    return Row(
        f"Shuffled labels, {title}",
        f"confirmed {percent(own.side.value)} %, early {percent(own.early_side.value)} %, AUC "
        f"{own.auc.value:.2f}, events {percent(own.events.value)} % at a chance of "
        f"{percent(own.events.chance)}",
        "chance in every interval",
        all(score.low <= chance <= score.high for score, chance in scores),
    )


def csp_peer() -> Iterator[Row]:
    """MNE's CSP with LDA."""
    import mne
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
    from sklearn.pipeline import make_pipeline

    paths, right = sorted(recording("eeg").glob("*.edf")), []
    with mne.use_log_level("error"):
        for first in range(0, len(paths), 3):
            trials, sides, runs = [], [], []
            for number, path in enumerate(paths[first : first + 3]):
                raw = mne.io.read_raw_edf(path, preload=True)
                raw.rename_channels(lambda name: name.strip(".").upper())
                raw.pick([name.upper() for name in CAP_OF_28]).filter(8, 30)
                events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
                epochs = mne.Epochs(raw, events, tmin=0.5, tmax=3.5, baseline=None, preload=True)
                trials += list(epochs.get_data())
                sides += list(epochs.events[:, 2])
                runs += [number] * len(epochs)
            peer = make_pipeline(mne.decoding.CSP(4, reg="oas"), LinearDiscriminantAnalysis())
            folds = {"groups": runs, "cv": LeaveOneGroupOut()}
            right.append(cross_val_score(peer, np.array(trials), sides, **folds).mean())
    yield Row("MNE's CSP with LDA, 28 channels: left or right, %", percent(np.mean(right)))


def through_predict() -> Iterator[Row]:
    """The same people through `train` and `predict`, with each movement's first half second."""
    people = [_runs()[first : first + 3] for first in range(0, len(_runs()), 3)]
    for method in LEAST_AUC:
        with threadpool_limits(1):
            first = _predicted(method, people[0])  # alone, since it may load libraries
            aucs, trials, found = zip(
                first, *parallel_map(partial(_predicted, method), people[1:]), strict=True
            )
        yield Row(
            f"`{method}` by `predict`: AUC of every window inside a trial", f"{np.mean(aucs):.3f}"
        )
        yield Row(
            f"`{method}` by `predict`: movement or rest by trial",
            f"{percent(np.concatenate(trials).mean())} %",
        )
        if method == "default":
            table, cues = pd.concat(found), sum(len(each) for each in trials) // 2
            near = table.dropna()
            yield Row(
                "`default` live, without cues",
                f"{percent(len(near) / cues)} % of movements found within 1.5 s, and "
                f"{percent((near['side'] == near['cued']).mean())} % of those confirmed rightly; "
                f"{percent(1 - len(near) / len(table))} % of finds are at other times",
            )


def _predicted(method: str, runs: list[Session]) -> tuple[float, list[bool], pd.DataFrame]:
    """One person's window AUC, whether each trial was rightly taken for movement or rest, and
    the confirmed sides of the movements that were found without cues, each with the nearest cue's.
    """
    moving, scores, trials, found = [], [], [], []
    for held in runs:
        model = eeg.train([run for run in runs if run is not held], method=method)
        windows = model.predict(held).dropna(subset="movement_score")
        for event in held.events:
            inside = windows["onset_s"].between(event.onset_s - 1e-6, event.end_s - 1 + 1e-6)
            scores += list(windows["movement_score"][inside])
            moving += [event.label != "rest"] * inside.sum()
        at_rest = model.predict(held, per="trial")["label"] == "rest"
        trials += list(at_rest == [event.label == "rest" for event in held.events])
        if method == "default":
            found += _found_without_cues(model, held)
    return roc_auc_score(moving, scores), trials, pd.DataFrame(found, columns=["side", "cued"])


def _found_without_cues(model: eeg.Model, run: Session) -> Iterator[tuple[str, str | None]]:
    named = {electrode_of(channel.name): channel.samples for channel in run.channels}
    samples, decider = np.array([named[name] for name in model.channels]), model.trial_decider()
    cues, step = [event for event in run.events if event.label != "rest"], round(model.rate_hz / 2)
    for first in range(0, samples.shape[1], step):
        for line in decider.feed(samples[:, first : first + step], first):
            if line["decision"] == "confirmed":
                near = [cue.label for cue in cues if abs(cue.onset_s - line["onset_s"]) <= 1.5]
                yield line["side"], near[0] if near else None


def simulated() -> Iterator[Row]:
    """Simulated EEG with lateralised beta coupling."""
    runs = [
        replace(simulate_eeg(20, rate_hz=128, seed=seed), subject=f"s{seed // 2}")
        for seed in range(16)
    ]
    # Tested one way only: folds that train on each other are lucky or unlucky together.
    for shuffle in (False, True):
        evaluation = eeg.evaluate(runs[::2], test=runs[1::2], methods="all", shuffle_labels=shuffle)
        sides = [evaluation.performance(name).side for name in evaluation.methods]
        lowest, highest = (100 * extreme(side.value for side in sides) for extreme in (min, max))
        figure = f"Simulated, 8 people, 8 channels: left or right, all {len(sides)} methods"
        measured = f"{lowest:.0f} to {highest:.0f} %"
        if shuffle:
            at_chance = all(side.low <= 0.5 <= side.high for side in sides)
            yield Row(f"{figure}, shuffled", measured, "50 % in every interval", at_chance)
        else:
            yield Row(figure, measured, "> 90 %", lowest > 90)


def map_speed() -> Iterator[Row]:
    """A CMI map of 28 channels by 500 samples."""
    window = np.random.default_rng(0).normal(size=(1, 28, 500))
    np.testing.assert_allclose(cross_mutual_information(window)[0], _by_numpy(window[0]), atol=1e-9)
    ours_s = best_s(lambda: cross_mutual_information(window), 200)
    numpy_s = best_s(lambda: _by_numpy(window[0]), 10)
    yield Row("CMI map, 28 × 500", f"{1e3 * ours_s:.2f} ms; `histogram2d` {1e3 * numpy_s:.0f} ms")
    yield at_least("CMI map against `numpy.histogram2d`", numpy_s / ours_s, 150, "{:.0f} times")


def _by_numpy(window: Floats) -> Floats:
    joint = np.empty((len(window), len(window)))
    for i, j in combinations_with_replacement(range(len(window)), 2):
        shares = np.histogram2d(window[i], window[j], BINS)[0] / window.shape[1]
        joint[i, j] = joint[j, i] = -np.sum(shares[shares > 0] * np.log2(shares[shares > 0]))
    return np.diag(joint)[:, None] + np.diag(joint) - joint


def live_decision() -> Iterator[Row]:
    """One live decision at 500 Hz."""
    names = {*CAP_OF_28, *(row + column for row in ("FC", "C", "CP") for column in "531z246")}
    known, fresh = (simulate_eeg(10, names=sorted(names), rate_hz=500, seed=s) for s in (1, 2))
    for method in ("default", "cmi", "cmi:morlet", "cmi:imf", "beta-rebound"):
        model = eeg.train(known, method=method)
        samples = np.array([fresh.channel(name).samples for name in model.channels])
        decider, times_ms = model.decider(), []
        for chunk in np.split(samples, samples.shape[1] // 250, axis=1):
            started_s = perf_counter()
            decider.feed(chunk)
            times_ms.append(1e3 * (perf_counter() - started_s))
        figure = (
            f"`{method}`: median live decision, {len(model.layout.electrodes)} channels at 500 Hz"
        )
        yield under(figure, float(np.median(times_ms)), 20, "{:.1f} ms")


def command() -> Iterator[Row]:
    """The whole command."""
    files = sorted(recording("eeg").glob("S001*.edf"))
    labels = [f"--{hand}={label}" for label, hand in LABELS.items()]
    with TemporaryDirectory() as folder:
        cost = command_cost("eeg", "evaluate", *files, *labels, "-o", folder, repeats=2)
    yield Row("`eeg evaluate`, one person's three runs, whole command", f"{cost.wall_s:.1f} s")


BENCHMARKS = (
    held_out_runs,
    with_thirteen_others,
    with_six_others,
    no_calibration,
    four_movements,
    graz,
    shuffled_labels,
    csp_peer,
    through_predict,
    simulated,
    map_speed,
    live_decision,
    command,
)
DETAILS = (
    "`(csp|tangent|cmi[-:a-z]*|beta-rebound)`: (window|events)",
    "`cmi[-a-z]*:",
    "Control.*AUC",
    "when 10 %",
    "6 others: early",
    "movement or rest$",
    "`default`: early",
    "Graz sample, cues",
    "Shuffled labels, [wnf]",
    "by `predict`",
    "Simulated",
    "CMI map",
    "`: median live.*28",
    "occipital",
    "^`cmi-motor`: l",
    "No calibration, 13 others: early",
    "events found",
)
