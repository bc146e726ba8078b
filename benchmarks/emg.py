"""Hand motions from EMG."""

import time
import timeit
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cuffwave
from benchmarks.harness import (
    Row,
    at_least,
    at_most,
    best_s,
    command_cost,
    recording,
    run_peer,
    under,
)
from cuffwave import Session, emg
from cuffwave._numerics import parallel_map
from cuffwave.reports.scores import with_interval

SETS = {"armband": 92, "four-channel": 90, "grasps": 81, "continuous": 95.5}  # targets per window
PUBLISHED = {"swt-mlp": 93.7, "packet-svm": 87.5, "correlation-svm": 90, "variance-ratio": 85}
LIBEMG = ["libemg==2.0.3", "numpy<2"]


def default() -> Iterator[Row]:
    """The default method."""
    for name, target in SETS.items():
        scored = [_scored(model, test) for model, test in _models(name)]
        right = _accuracy(scored)
        yield at_least(f"`{name}`, per window", right, target, "{:.1f} %")
        sure = 100 * np.mean([windows["confidence"].mean() for windows in scored])
        yield Row("Its mean confidence", f"{sure:.1f} %")
        flipped, dead = (_with_each_channel(name, factor) for factor in (-1, 0))
        figure = (
            f"Loss with one channel turned over: worst channel (mean {right - flipped.mean():.1f})"
        )
        yield at_most(figure, right - flipped.min(), 3, "{:.1f} points")
        yield Row("With one channel dead: mean, worst", f"{dead.mean():.1f}, {dead.min():.1f} %")


def libemg() -> Iterator[Row]:
    """LibEMG's accuracy."""
    for name in SETS:
        with TemporaryDirectory() as folder:
            people = [
                [
                    _save_trials(session, f"{folder}/{n}-{part}.npz")
                    for part, session in enumerate(pair)
                ]
                for n, pair in enumerate(_pairs(name))
            ]
            right = run_peer("libemg_features", LIBEMG, {"people": people})
        measured = ", ".join(f"{group} {100 * np.mean(own):.1f} %" for group, own in right.items())
        yield Row(f"`{name}`, per window: LibEMG with LDA", measured)


def _save_trials(session: Session, path: str) -> str:
    samples, rate_hz = np.array([c.samples for c in session.channels]), session.channels[0].rate_hz
    spans = np.round([(e.onset_s * rate_hz, e.end_s * rate_hz) for e in session.events]).astype(int)
    np.savez(
        path,
        samples=samples,
        rate_hz=rate_hz,
        spans=spans,
        labels=[e.label for e in session.events],
    )
    return path


def bursts() -> Iterator[Row]:
    """Bursts."""
    once = named = motions = found = 0
    for model, test in _models("continuous"):
        rows = model.predict(replace(test, events=()), per="burst")
        start_s, end_s = rows["onset_s"], rows["onset_s"] + rows["duration_s"]
        events = [event for event in test.events if event.label != "rest"]
        meets = np.array([(start_s < e.end_s) & (end_s > e.onset_s) for e in events])
        alone = (meets.sum(axis=1) == 1) & (meets @ meets.sum(axis=0) == 1)
        labels = rows["label"].to_numpy()[meets.argmax(axis=1)]
        named += np.sum(alone & (labels == [event.label for event in events]))
        once, motions, found = once + alone.sum(), motions + len(events), found + len(rows)
    figure = f"`continuous`: of {motions} motions, found once each ({found} bursts in all)"
    yield at_least(figure, 100 * once / motions, 95, "{:.1f} %")
    yield Row("Found once, and named rightly", f"{100 * named / motions:.1f} %")


def published() -> Iterator[Row]:
    """The published methods."""
    known, unseen = zip(*_pairs("armband"), strict=True)
    evaluation = emg.evaluate(known, test=unseen, methods=list(PUBLISHED))
    for method, target in PUBLISHED.items():
        right = 100 * evaluation.score(method).value
        yield at_least(f"`{method}` on `armband`, per trial", right, target, "{:.1f} %")
    shuffled = emg.evaluate(known, test=unseen, methods="all", shuffle_labels=True)
    for method in shuffled.methods:
        score = shuffled.score(method)
        figure, chance = f"`{method}` with shuffled labels", f"{100 * score.chance:.1f} %"
        yield Row(figure, f"{with_interval(score)} %", chance, score.low <= score.chance)


def throughput() -> Iterator[Row]:
    """Throughput beside LibEMG, in CPU time on one thread. The two take turns."""
    model = emg.train(recording("emg/armband/s01_train.edf"))
    test = cuffwave.read(recording("emg/armband/s01_test.edf"))
    samples = np.array([channel.samples for channel in test.channels])
    windows = len(model.decider().feed(samples))
    timer = timeit.Timer(lambda: model.decider().feed(samples), timer=time.process_time)
    for group, turns, repeats, least in (("HTD", 4, 8, 1), ("LS9", 1, 2, 3)):
        request = {"group": group, "shape": [1000, 10, 200], "repeats": repeats}
        own_hz = peer_hz = 0.0
        for _ in range(turns):
            with threadpool_limits(1):
                own_hz = max(own_hz, windows / min(timer.repeat(8, 1)))
            peer_hz = max(peer_hz, 1000 / run_peer("libemg_features", LIBEMG, request))
        figure = (
            f"Features and decision, 10 channels ({own_hz:,.0f} windows/s), over LibEMG's "
            f"{group} features alone ({peer_hz:,.0f})"
        )
        yield at_least(figure, own_hz / peer_hz, least, "{:.2f} ×")


def speed() -> Iterator[Row]:
    """Speed."""
    model, test = _models("armband")[0]
    samples = np.array([channel.samples for channel in test.channels])
    with threadpool_limits(1):
        decider, chunks = model.decider(), iter(np.split(samples[:, :50_000], 1000, axis=1))
        live_s = np.median([best_s(lambda: decider.feed(next(chunks)), 1) for _ in range(1000)])
    yield under("One live window, 10 channels (median)", 1000 * live_s, 5, "{:.1f} ms")
    with TemporaryDirectory() as folder:
        file = recording("emg/armband/s01_train.edf")
        train_s = command_cost("emg", "train", file, "--force", "-o", f"{folder}/m.h5").wall_s
        files = file, "--test", file.with_name("s01_test.edf")
        evaluate_s = command_cost("emg", "evaluate", *files, "-o", folder, repeats=2).wall_s
    yield under("`emg train`, one person, whole command", train_s, 10, "{:.1f} s")
    yield Row("`emg evaluate`, one person, whole command", f"{evaluate_s:.1f} s")


@cache
def _pairs(name: str) -> list[tuple[Session, Session]]:
    files = sorted(recording(f"emg/{name}").glob("*_train.edf"))
    tests = [file.with_name(file.name.replace("_train", "_test")) for file in files]
    return [(cuffwave.read(a), cuffwave.read(b)) for a, b in zip(files, tests, strict=True)]


@cache
def _models(name: str) -> list[tuple[emg.Model, Session]]:
    return [(emg.train(known), unseen) for known, unseen in _pairs(name)]


def _scored(model: emg.Model, test: Session) -> pd.DataFrame:
    """The windows that lie inside a trial, with whether each is right."""
    rows = model.predict(test)
    start_s, end_s = rows["onset_s"].to_numpy(), (rows["onset_s"] + rows["duration_s"]).to_numpy()
    truth = np.full(len(rows), None)
    for event in test.events:
        truth[(start_s >= event.onset_s) & (end_s <= event.end_s)] = event.label
    return rows.assign(right=rows["label"].to_numpy() == truth)[pd.notna(truth)]


def _accuracy(people: list[pd.DataFrame]) -> float:
    return 100 * float(np.mean([windows["right"].mean() for windows in people]))


def _with_each_channel(name: str, factor: float) -> np.ndarray:
    def scaled(test: Session, index: int) -> Session:
        channels = list(test.channels)
        channels[index] = replace(channels[index], samples=factor * channels[index].samples)
        return replace(test, channels=channels)

    models = _models(name)
    with threadpool_limits(1):
        return np.array(
            parallel_map(
                lambda index: _accuracy(
                    [_scored(model, scaled(test, index)) for model, test in models]
                ),
                range(len(models[0][0].channels)),
            )
        )


BENCHMARKS = (default, libemg, bursts, published, speed, throughput)

DETAILS = (
    "confidence",
    "turned over",
    "channel dead",
    "shuffled labels",
    "named rightly",
    "whole command",
)

if __name__ == "__main__":  # the quick rows alone
    print(*(row.markdown() for row in throughput()), sep="\n")
