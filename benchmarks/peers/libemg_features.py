"""LibEMG's features: their speed, or their accuracy with LDA. Runs in LibEMG's environment."""

import importlib.util
import json
import sys
import time
import timeit
from pathlib import Path

import numpy as np


def extractor():
    # The package's own import would open a window toolkit, which features do not need.
    folder = Path(importlib.util.find_spec("libemg").origin).parent
    spec = importlib.util.spec_from_file_location("features", folder / "feature_extractor.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.FeatureExtractor()


def rows(path: str, group: str) -> tuple[np.ndarray, list[str]]:
    """The features and label of each 200 ms window inside a trial, every 50 ms."""
    file = dict(np.load(path))
    length, step = (round(seconds * float(file["rate_hz"])) for seconds in (0.2, 0.05))
    features, labels = [], []
    for (first, stop), label in zip(file["spans"], file["labels"], strict=True):
        starts = range(first, min(stop, file["samples"].shape[1]) - length + 1, step)
        windows = np.array([file["samples"][:, start : start + length] for start in starts])
        features.append(np.hstack(list(FEATURES.extract_feature_group(group, windows).values())))
        labels += [label] * len(starts)
    return np.nan_to_num(np.vstack(features), posinf=0, neginf=0), labels


def accuracy(known: str, unseen: str, group: str) -> float:
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    return LinearDiscriminantAnalysis().fit(*rows(known, group)).score(*rows(unseen, group))


if __name__ == "__main__":
    request, FEATURES = json.load(sys.stdin), extractor()
    if "people" in request:
        groups = ("LS4", "LS9")
        print(json.dumps({g: [accuracy(*pair, g) for pair in request["people"]] for g in groups}))
    else:
        noise = np.random.default_rng(0).normal(size=request["shape"])
        timer = timeit.Timer(
            lambda: FEATURES.extract_feature_group(request["group"], noise), timer=time.process_time
        )
        print(json.dumps(min(timer.repeat(request["repeats"], 1))))
