"""The two steps of `variance-ratio`: a gate on active channels, then ratios of muscle pairs."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.utils.validation import check_non_negative

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.emg.published.features import log_floors
from cuffwave.learning.steps import Classifier, escape_braces, require_feature_shape

_LEAST_SD = 0.05  # of a log ratio; it keeps a few equal windows from looking certain
_MOST_WEIGHT = 5.0


class VarianceRatioRules(Classifier, stored_as="emg-variance-ratio-rules"):
    """Classifies variances of shape (windows, channels, scales) by rules that can be read.

    Step 1. A channel is active above its own threshold. A motion expects a channel to be active,
    or quiet, if it is in the share `agreement` of its training windows. The motions with the
    fewest broken expectations, or at most `slack` more, are the candidates.

    Step 2. Every two candidates are told apart by the two channels whose ratio separates them best.
    Each scale compares the ratio with its threshold and casts a weighted vote. A candidate is as
    likely as its worst contest. A lone channel is compared with its own sum over the scales.

    A threshold is the SD-weighted point between the two motions' mean log ratios. A scale's votes
    are the distance between those means over the sum of their SDs.

    Parameters
    ----------
    agreement : float
        The share of a motion's training windows that makes an expectation.
    slack : int
        How many more broken expectations than the best a candidate may have.

    Examples
    --------
    >>> sizes = np.repeat([[[9], [1]], [[1], [9]]], 10, axis=0)  # two channels, one scale
    >>> variances = sizes * np.random.default_rng(0).uniform(1, 2, sizes.shape)
    >>> rules = VarianceRatioRules().fit(variances, np.repeat(["flex", "extend"], 10))
    >>> rules.predict([[[20], [2]]]).tolist()
    ['flex']
    """

    axes = ("windows", "channels", "scales")

    def __init__(self, agreement: float = 0.95, slack: int = 1) -> None:
        self.agreement = agreement
        self.slack = slack

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # one ratio for two classes suits muscles, not blobs
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        variances, targets = self._fit_classes(X, y, fewest=2)
        check_non_negative(variances, "VarianceRatioRules")
        members = [targets == kind for kind in range(len(self.classes_))]
        self.floors_ = 1e-3 * log_floors(variances)
        alive = np.flatnonzero(variances.any(axis=(0, 2)))
        levels = np.log((variances + self.floors_).sum(axis=-1))
        self.active_above_ = np.exp([_otsu_threshold(level) for level in levels.T])
        shares = np.array([self._active(variances)[own].mean(axis=0) for own in members])
        # +1 active, -1 quiet, 0 either. A channel dead in training says nothing.
        self.expected_ = (shares >= self.agreement) * 1 - (1 - shares >= self.agreement)
        self.expected_[:, ~variances.any(axis=(0, 2))] = 0
        lone = [(int(alive[0]) if len(alive) else 0, variances.shape[1])]
        self._fit_contests(variances, members, np.array(list(combinations(alive, 2)) or lone))
        return self

    def candidates(self, X: ArrayLike) -> Bools:
        """(windows, classes): which motions pass the gate."""
        states = np.where(self._active(self._input(X)), 1, -1)
        broken = (states[:, None] * self.expected_ < 0).sum(axis=-1)
        return np.asarray(broken <= broken.min(axis=1, keepdims=True) + self.slack)

    def predict_proba(self, X: ArrayLike) -> Floats:
        variances = require_feature_shape(self._input(X), self.floors_)
        above = self._log_ratios(variances, self.pairs_) > np.log(self.thresholds_)
        votes = (np.where(above, 1, -1) * self.weights_).sum(axis=-1)
        count, candidates = len(self.classes_), self.candidates(variances)
        first, second = np.triu_indices(count, 1)
        wins = np.ones((len(variances), count, count))
        wins[:, first, second], wins[:, second, first] = expit(votes), expit(-votes)
        worst = np.where(candidates[:, None, :], wins, 1.0).min(axis=-1) * candidates
        return np.asarray(worst / worst.sum(axis=1, keepdims=True))

    def notes(self) -> list[str]:
        labels = [escape_braces(label) for label in self.classes_]
        limits = ", ".join(
            f"{{{channel}}} above {limit:.3g}"
            for channel, limit in enumerate(self.active_above_)
            if self.expected_[:, channel].any()
        )
        gate = (
            f"A channel is active by its variance, summed over the scales: {limits}. The "
            "candidates are the motions with the fewest broken expectations, or up to "
            f"{self.slack} more."
        )
        return [
            gate
            if limits
            else "No channel is reliably active or quiet: every motion is a candidate.",
            *(self._gate_in_words(kind, label) for kind, label in enumerate(labels) if limits),
            *(self._contest_in_words(n, *two) for n, two in enumerate(combinations(labels, 2))),
        ]

    def _active(self, variances: Floats) -> Bools:
        return np.asarray(variances.sum(axis=-1) > self.active_above_)

    def _log_ratios(self, variances: Floats, pairs: Ints) -> Floats:
        """(windows, pairs, scales). The channel after the last stands for a lone one's own sum."""
        floored = variances + self.floors_
        total = floored[:, pairs[:1, 0]].sum(axis=-1, keepdims=True).repeat(floored.shape[-1], -1)
        logs = np.log(np.concatenate((floored, total), axis=1))
        return np.asarray(logs[:, pairs[:, 0]] - logs[:, pairs[:, 1]])

    def _fit_contests(self, variances: Floats, members: list[Bools], pairs: Ints) -> None:
        moments = []
        for own in members:
            ratios = self._log_ratios(variances[own], pairs)
            moments.append((ratios.mean(axis=0), np.maximum(ratios.std(axis=0), _LEAST_SD)))
        chosen, cuts, weights = [], [], []
        for (mean, sd), (other_mean, other_sd) in combinations(moments, 2):
            distances = (mean - other_mean) / (sd + other_sd)
            best = np.argmax(np.sum(distances**2, axis=-1))
            chosen.append(pairs[best])
            cuts.append(((mean * other_sd + other_mean * sd) / (sd + other_sd))[best])
            weights.append(np.clip(distances[best], -_MOST_WEIGHT, _MOST_WEIGHT))
        self.pairs_, self.thresholds_ = np.array(chosen), np.exp(cuts)
        self.weights_ = np.array(weights)  # positive where a high ratio speaks for the first motion

    def _gate_in_words(self, kind: int, label: str) -> str:
        parts = [
            ", ".join(f"{{{channel}}}" for channel in channels) + f" {state}"
            for sign, state in ((1, "active"), (-1, "quiet"))
            if len(channels := np.flatnonzero(self.expected_[kind] == sign))
        ]
        return f"{label} expects {', and '.join(parts) or 'nothing of any channel'}."

    def _contest_in_words(self, contest: int, label: str, other: str) -> str:
        top, bottom = self.pairs_[contest]
        under = f"{{{bottom}}}" if bottom < len(self.floors_) else "its sum over the scales"
        tests = ", ".join(
            f"{'above' if weight > 0 else 'below'} {self.thresholds_[contest, scale]:.3g} "
            f"at scale {scale + 1} ({abs(weight):.2f} votes)"
            for scale, weight in enumerate(self.weights_[contest])
        )
        return f"{label} rather than {other} if the variance of {{{top}}} over {under} is {tests}."


def _otsu_threshold(values: Floats) -> float:
    """Otsu's threshold: the cut with the most variance between its two sides."""
    ordered = np.sort(values)
    below = np.arange(1, len(ordered))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (below * below[::-1])
    cut = int(np.argmax(between))
    return float(ordered[cut : cut + 2].mean())
