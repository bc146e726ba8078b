"""Accuracies with intervals and a chance level, and paired tests between methods."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from cuffwave._numerics import Bools, Floats, Ints

FEWEST_PEOPLE = 5

_Z_95 = 1.959964


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    """A share from 0 to 1, with its 95 % interval."""

    value: float
    low: float
    high: float
    chance: float  # what always giving the commonest label would reach
    count: int  # of the independent units: trials, or people

    def in_percent(self) -> str:
        """Such as "93.6 (88.1 to 96.7)"."""
        if math.isnan(self.value):
            return "–"
        return f"{100 * self.value:.1f} ({100 * self.low:.1f} to {100 * self.high:.1f})"

    @classmethod
    def estimate(
        cls, truth: ArrayLike, predicted: ArrayLike, trials: ArrayLike | None = None
    ) -> Self:
        """Wilson's interval. A trial's windows are correlated, so the effective count is used."""
        labels = np.asarray(truth)
        right = labels == np.asarray(predicted)
        if not len(right):
            return cls(value=math.nan, low=math.nan, high=math.nan, chance=math.nan, count=0)
        numbers = np.arange(len(right)) if trials is None else trials
        trial = np.unique(numbers, return_inverse=True)[1]
        share, count = float(right.mean()), int(trial.max()) + 1
        weights = np.full(len(right), 1 / len(right))
        effective = count if trials is None else _effective_count(right, share, trial, weights)
        low, high = wilson(share, effective)
        chance = max(Counter(labels.tolist()).values()) / len(right)
        return cls(value=share, low=low, high=high, chance=float(chance), count=count)

    @classmethod
    def balanced(
        cls, truth: ArrayLike, predicted: ArrayLike, trials: ArrayLike | None = None
    ) -> Self:
        """The mean of each label's share that is right, so that a common label counts no more."""
        labels = np.asarray(truth)
        right = labels == np.asarray(predicted)
        if not len(right):
            return cls.estimate(truth, predicted)
        _, kind, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        numbers = np.arange(len(right)) if trials is None else trials
        trial, weights = np.unique(numbers, return_inverse=True)[1], 1 / (sizes[kind] * len(sizes))
        share = min(1.0, float(weights @ right))
        low, high = wilson(share, _effective_count(right, share, trial, weights))
        return cls(
            value=share, low=low, high=high, chance=1 / len(sizes), count=int(trial.max()) + 1
        )

    @classmethod
    def mean(cls, people: Sequence[Self]) -> Self:
        """Over people, each counting alike. The interval is no narrower than their own imply.

        Fewer than `FEWEST_PEOPLE` say nothing of others, so the interval is then for these alone.
        """
        people = [person for person in people if person.count] or people[:1]
        if len(people) == 1:
            return people[0]
        values = np.array([person.value for person in people])
        between = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
        between *= len(people) >= FEWEST_PEOPLE
        below, above = (
            max(between, float(np.linalg.norm(margins)) / len(values))
            for margins in np.array([(p.value - p.low, p.high - p.value) for p in people]).T
        )
        return cls(
            value=float(values.mean()),
            low=max(0.0, float(values.mean() - below)),
            high=min(1.0, float(values.mean() + above)),
            chance=float(np.mean([person.chance for person in people])),
            count=len(people),
        )


def _effective_count(right: Bools, share: float, trial: Ints, weights: Floats) -> float:
    """How many independent decisions would give a share as uncertain as these trials do."""
    count = int(trial.max()) + 1
    variance = np.sum(np.bincount(trial, weights * (right - share)) ** 2)
    if count < 8 or variance < 1e-20:
        return count
    variance *= count / (count - 1) * (stdtrit(count - 1, 0.975) / _Z_95) ** 2
    return float(min(len(right), share * (1 - share) / variance))


def wilson(share: float, count: float) -> tuple[float, float]:
    spread = _Z_95**2 / count
    margin = math.sqrt(spread * share * (1 - share) + spread**2 / 4) / (1 + spread)
    centre = (share + spread / 2) / (1 + spread)
    return max(0.0, centre - margin), min(1.0, centre + margin)


def paired_p_value(first: Floats, second: Floats) -> float:
    """Of a two-sided paired t-test; NaN for fewer than two pairs."""
    differences = (first - second)[np.isfinite(first - second)]
    if len(differences) < 2:
        return math.nan
    if differences.std() < 1e-12:
        return math.nan if differences.any() else 1.0
    t = differences.mean() / differences.std(ddof=1) * math.sqrt(len(differences))
    return float(2 * stdtr(len(differences) - 1, -abs(t)))
