"""EMG as a controller: a moved armband, untrained motions, fingers, angles and grids."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score, r2_score

import cuffwave
from benchmarks.harness import Row, at_least, at_most, command_cost, recording, under
from benchmarks.live import cued_session, live_delays_ms
from cuffwave import DataWarning, Event, Session, emg
from cuffwave.emg.published import HudginsFeatures
from cuffwave.simulation.emg import VirtualEmg

PEER = "hudgins-lda"
RINGS = ("myo", "armband", "continuous", "effort")
Pick = Callable[[list[Event]], list[Event]]


def moved_armband() -> Iterator[Row]:
    """A moved armband."""
    cases: dict[str, tuple[Pick, float | None]] = {
        "trials shuffled": (list, 92),
        "with 75 % rest": (_mostly_rest, 88),
        "with only two motions and rest": (lambda e: _only(e, "open", "flexion", "rest"), None),
    }
    for case, (pick, target) in cases.items():
        tests = [(n, _shuffled(test, pick, n)) for n, test in _tests("shift")]
        plain, peer = (_mean("shift", tests, method=method) for method in ("default", PEER))
        figure = f"`shift`, `--adapt`, {case} (without it {plain:.1f}, peer {peer:.1f})"
        yield _row(figure, _mean("shift", tests, adapt=True), target)
    scored = [
        _scored(_model("shift", n), test, adapt=True, unknown=True) for n, test in _tests("shift")
    ]
    kept = np.mean([np.mean(rows["label"] != "unknown") for rows in scored])
    yield _row("`shift`, `--adapt --unknown`: windows kept", 100 * kept)
    for name in ("myo", "armband"):
        tests = [(n, _turned(_shuffled(test, list, n), 3, -1)) for n, test in _tests(name)]
        peer = _mean(name, tests, method=PEER)
        figure = f"`{name}`, `--adapt`, channels mirrored and turned by 3 (peer {peer:.1f})"
        yield _row(figure, _mean(name, tests, adapt=True))
    tests = [(n, _turned(_shuffled(test, list, n), 2, since=0.5)) for n, test in _tests("myo")]
    yield _row("`myo`, `--adapt`, turned by 2 halfway through", _mean("myo", tests, adapt=True))


def unmoved_armband() -> Iterator[Row]:
    """An armband that has not moved."""
    for name in RINGS:
        tests = [(n, _shuffled(test, list, n)) for n, test in _tests(name)]
        plain, peer = (_mean(name, tests, method=method) for method in ("default", PEER))
        figure = f"`{name}`, unmoved: lost by `--adapt` (of {plain:.1f}; peer {peer:.1f})"
        yield at_most(figure, plain - _mean(name, tests, adapt=True), 1, "{:.1f} points")
    for names in (("shift",), RINGS):
        warned = [_warns(_model(name, n), test) for name in names for n, test in _tests(name)]
        figure = f"Warned of without `--adapt`: recordings of `{'`, `'.join(names)}`"
        yield Row(figure, f"{sum(warned)} of {len(warned)}")


def recalibration() -> Iterator[Row]:
    """One new repetition."""
    added, alone = [], []
    for n, test in _tests("shift"):
        first, later = _first_repetition(test)
        added.append(_accuracy(_quietly(emg.train, first, add_to=_model("shift", n)), later))
        alone.append(_accuracy(emg.train(first), later))
    yield _row(
        f"`shift`, `--add-to` one repetition (it alone {np.mean(alone):.1f})", np.mean(added)
    )
    scores = []
    for n, test in _tests("myo"):
        others = [session for other, session in enumerate(_training("myo")) if other != n]
        pooled, peer = (_quietly(emg.train, others, ring=True, method=m) for m in ("default", PEER))
        first, test = _first_repetition(_training("myo")[n])[0], _shuffled(test, list, n)
        models = pooled, peer, emg.train(first), _quietly(emg.train, first, add_to=pooled)
        scores.append([*(_accuracy(m, test) for m in models), _accuracy(pooled, test, adapt=True)])
    plain, peer, alone, added, adapted = np.mean(scores, axis=0)
    new = "`myo`, a model of the four other people"
    yield _row(f"{new}, `--adapt` (without it {plain:.1f}, peer {peer:.1f})", adapted)
    yield _row(f"{new}, `--add-to` one repetition (it alone {alone:.1f})", added)


def untrained_motions() -> Iterator[Row]:
    """Two motions left out of training."""
    shares = []
    for n, test in _tests("myo"):
        known = _training("myo")[n]
        for pair in combinations(sorted({e.label for e in known.events} - {"rest"}), 2):
            fewer = replace(known, events=[e for e in known.events if e.label not in pair])
            rows, peer = (
                _scored(emg.train(fewer), test, unknown=True),
                _scored(emg.train(fewer, method=PEER), test),
            )
            new, rejected = rows["truth"].isin(pair), rows["label"] == "unknown"
            doubted = peer["confidence"] < peer["confidence"][~new].quantile(rejected[~new].mean())
            shares.append([rejected[new].mean(), 1 - rejected[~new].mean(), doubted[new].mean()])
    rejected, kept, peer = 100 * np.mean(shares, axis=0)
    figure = f"`myo`, `--unknown`: untrained windows rejected (peer by confidence {peer:.1f})"
    yield _row(figure, rejected, 80)
    yield _row("Trained windows kept", kept, 92)


def fingers() -> Iterator[Row]:
    """Finger movements from envelopes."""
    tests = _tests("fingers")
    peers = f"peer {_mean('fingers', tests, method=PEER):.1f}, {_forest()}"
    for case, context_s, target in ((f"({peers})", None, 76), ("with `--context 1.5`", 1.5, 82)):
        models = [emg.train(known, context_s=context_s) for known in _training("fingers")]
        scored = [_scored(models[n], test) for n, test in tests]
        yield _row(f"`fingers` {case}", np.mean([_balanced(rows) for rows in scored]), target)
        moved = [np.mean(rows["label"][rows["truth"] == "rest"] != "rest") for rows in scored]
        yield at_most("Rest called a motion", 100 * np.mean(moved), 10, "{:.1f} %")
        if context_s:
            mixed = [_accuracy(models[n], _shuffled(test, list, n)) for n, test in tests]
            yield _row("The same with trials shuffled", np.mean(mixed), target)
            continue
        once, motions, found = np.sum([_bursts(models[n], test) for n, test in tests], axis=0)
        yield Row(
            "Movements that `--per burst` finds once each", f"{once} of {motions}, in {found}"
        )


def glove() -> Iterator[Row]:
    """Joint angles."""
    scores = []
    for n, test in _tests("fingers"):
        known, test = _training("fingers")[n], _shuffled(test, list, n)
        model = emg.train(known, target="Glove*")
        (known_rows, known_angles), (rows, angles) = (_glove_windows(s) for s in (known, test))
        linear = Ridge().fit(known_rows, known_angles).predict(rows)
        own = model.predict(test)[list(model.targets)].to_numpy()
        heard = np.isfinite(own[:, 0])
        scores.append([r2_score(angles[heard], values[heard]) for values in (own, linear)])
    own, peer = np.mean(scores, axis=0)
    figure = f"`fingers`, 22 glove sensors, trials shuffled: mean R² (linear peer {peer:.2f})"
    yield at_least(figure, own, 0.6, "{:.3f}")


def strength() -> Iterator[Row]:
    """Strength."""
    medians: dict[str, list[float]] = {}
    for n, test in _tests("effort"):
        rows = _scored(_model("effort", n), test)
        right = rows[(rows["label"] == rows["truth"]) & (rows["truth"] != "rest")]
        medians.setdefault(Path(test.source).stem[-2:], []).append(right["strength"].median())
    figure = f"`effort`: median strength at {', '.join(medians)} % of force"
    yield Row(figure, ", ".join(f"{np.mean(each):.2f}" for each in medians.values()))


def grid() -> Iterator[Row]:
    """128 channels."""
    arm = VirtualEmg(rate_hz=1000, channels=128)
    with TemporaryDirectory() as folder:
        cuffwave.write(cued_session(arm, 1000, 13), f"{folder}/grid.h5")
        cost = command_cost(
            "emg", "train", f"{folder}/grid.h5", "--force", "-o", f"{folder}/m.h5", repeats=1
        )
        model = emg.Model.load(f"{folder}/m.h5")
    figure = f"128 simulated channels, 208 s at 1 kHz: memory of `emg train` ({cost.wall_s:.0f} s)"
    yield under(figure, cost.peak_mb / 1000, 2, "{:.2f} GB")
    later, start_s = cued_session(arm, 1000, 1), time.process_time()
    delays = live_delays_ms(model, later)
    busy_ms = 1000 * (time.process_time() - start_s) / len(delays)
    figure = f"Their live decision: median ({busy_ms:.1f} ms of processor time each)"
    yield under(figure, float(np.median(delays)), 20, "{:.1f} ms")


def _row(figure: str, percent: Any, target: float | None = None) -> Row:
    if target is None:
        return Row(figure, f"{percent:.1f} %")
    return at_least(figure, percent, target, "{:.1f} %")


@cache
def _training(name: str) -> list[Session]:
    return [cuffwave.read(file) for file in sorted(recording(f"emg/{name}").glob("*_train.edf"))]


@cache
def _tests(name: str) -> list[tuple[int, Session]]:
    """Each with the number of its person."""
    paths = [Path(session.source) for session in _training(name)]
    return [
        (n, cuffwave.read(file))
        for n, path in enumerate(paths)
        for file in sorted(path.parent.glob(path.name.replace("_train", "_test*")))
    ]


@cache
def _model(name: str, person: int, method: str = "default") -> emg.Model:
    ring = name != "fingers" and method != PEER
    return emg.train(_training(name)[person], method=method, ring=ring)


def _quietly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return function(*arguments, **options)


def _warns(model: emg.Model, test: Session) -> bool:
    told: list[str] = []
    model.decider(tell=told.append).feed(model.layout.recording(test).samples)
    return bool(told)


def _truth(onsets_s: np.ndarray, session: Session) -> np.ndarray:
    truth = np.full(len(onsets_s), None)
    for event in session.events:
        truth[(onsets_s >= event.onset_s) & (onsets_s + 0.2 <= event.end_s + 1e-9)] = event.label
    return truth


def _scored(model: emg.Model, test: Session, **options: bool) -> pd.DataFrame:
    """The windows that lie inside a trial, with its label."""
    rows = _quietly(model.predict, test, **options)
    return rows.assign(truth=_truth(rows["onset_s"].to_numpy(), test)).dropna(subset="truth")


def _balanced(rows: pd.DataFrame) -> float:
    return 100 * (rows["label"] == rows["truth"]).groupby(rows["truth"]).mean().mean()


def _accuracy(model: emg.Model, test: Session, **options: bool) -> float:
    return _balanced(_scored(model, test, **options))


def _mean(
    name: str, tests: Sequence[tuple[int, Session]], method: str = "default", **options: bool
) -> float:
    return np.mean([_accuracy(_model(name, n, method), test, **options) for n, test in tests])


def _shuffled(session: Session, pick: Pick, seed: int) -> Session:
    """The picked trials, joined end to end in a random order."""
    events = pick(list(session.events))
    events = [events[n] for n in np.random.default_rng(seed).permutation(len(events))]
    slowest_hz = min(channel.rate_hz for channel in session.channels)
    spans = np.round([(e.onset_s * slowest_hz, e.end_s * slowest_hz) for e in events]).astype(int)
    ends_s = np.r_[0, np.cumsum(np.diff(spans))] / slowest_hz
    channels = [
        replace(
            c,
            samples=np.concatenate(
                [c.samples[a:b] for a, b in spans * round(c.rate_hz / slowest_hz)]
            ),
        )
        for c in session.channels
    ]
    moved = [
        replace(event, onset_s=start_s, duration_s=stop_s - start_s)
        for event, start_s, stop_s in zip(events, ends_s[:-1], ends_s[1:], strict=True)
    ]
    return replace(session, channels=channels, events=moved)


def _only(events: list[Event], *labels: str) -> list[Event]:
    return [event for event in events if event.label in labels]


def _mostly_rest(events: list[Event]) -> list[Event]:
    rest, motions = _only(events, "rest"), [event for event in events if event.label != "rest"]
    return motions + [rest[n % len(rest)] for n in range(3 * len(motions))]


def _turned(session: Session, turn: int, direction: int = 1, since: float = 0.0) -> Session:
    samples = np.array([channel.samples for channel in session.channels])
    first = round(since * samples.shape[1])
    samples[:, first:] = np.roll(samples[::direction, first:], turn, axis=0)
    channels = [replace(c, samples=x) for c, x in zip(session.channels, samples, strict=True)]
    return replace(session, channels=channels)


def _first_repetition(session: Session) -> tuple[Session, Session]:
    first = {event.label: event for event in reversed(session.events)}.values()
    later = [event for event in session.events if event not in first]
    return replace(session, events=sorted(first, key=lambda e: e.onset_s)), replace(
        session, events=later
    )


def _bursts(model: emg.Model, test: Session) -> tuple[int, int, int]:
    """The motions that were found once each, all motions, and all bursts."""
    rows = model.predict(replace(test, events=()), per="burst")
    start_s, end_s = rows["onset_s"], rows["onset_s"] + rows["duration_s"]
    events = [event for event in test.events if event.label != "rest"]
    meets = np.array([(start_s < e.end_s) & (end_s > e.onset_s) for e in events])
    return (
        np.sum((meets.sum(axis=1) == 1) & (meets @ meets.sum(axis=0) == 1)),
        len(events),
        len(rows),
    )


def _peer_rows(session: Session) -> tuple[np.ndarray, np.ndarray]:
    """Hudgins' features of every window of `fingers`, and the windows' onsets."""
    model = _model("fingers", 0, PEER)
    samples = model.layout.recording(session).samples
    starts = model.windowing.starts(0, samples.shape[1])
    windows = model.windowing.cut(samples, starts)
    return HudginsFeatures(centre=False).fit_transform(windows), starts / model.rate_hz


def _forest() -> str:
    scores = []
    for n, test in _tests("fingers"):
        sides = []
        for session in (_training("fingers")[n], test):
            rows, onsets_s = _peer_rows(session)
            inside = pd.notna(truth := _truth(onsets_s, session))
            sides.append((rows[inside], truth[inside]))
        forest = RandomForestClassifier(class_weight="balanced", random_state=0).fit(*sides[0])
        truth, decided = sides[1][1], forest.predict(sides[1][0])
        moved = np.mean(decided[truth == "rest"] != "rest")
        scores.append([balanced_accuracy_score(truth, decided), moved])
    right, moved = 100 * np.mean(scores, axis=0)
    return f"random forest {right:.1f} with {moved:.1f} % of rest called a motion"


def _glove_windows(session: Session) -> tuple[np.ndarray, np.ndarray]:
    rows, onsets_s = _peer_rows(session)
    sensors = [channel for channel in session.channels if channel.name.startswith("Glove")]
    at = (onsets_s + 0.19) * sensors[0].rate_hz
    return rows, np.column_stack(
        [np.interp(at, np.arange(len(c.samples)), c.samples) for c in sensors]
    )


BENCHMARKS = (
    moved_armband,
    unmoved_armband,
    recalibration,
    untrained_motions,
    fingers,
    glove,
    strength,
    grid,
)
DETAILS = (
    "only two",
    "`myo`, `--adapt`",
    "`(myo|continuous|effort)`, unmoved",
    "bursts? ",
    "`effort`: median",
    "Their live",
    "mirrored",
    "Warned",
    "per burst",
    "people, `--add-to`",
)
