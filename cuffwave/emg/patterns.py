"""What each motion looked like in training, whatever the method that tells them apart.

A classifier only says which motion is the likeliest. This says whether a window is like any of
them, and how strong it is.
"""

from typing import Self

import numpy as np
from scipy.linalg import cholesky, inv

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.emg.amplitudes import LogAmplitudes
from cuffwave.learning import splits
from cuffwave.learning.steps import Labels, Step
from cuffwave.sessions.labels import is_rest

_KEPT_SHARE = 0.97  # of held-out training windows, which sets what is unknown
_POOLING = 0.3  # of each motion's covariance is that of all
_VARIANCE_FLOOR = 1e-3
_FULL_PERCENTILE = 95


class Patterns(Step, stored_as="emg-patterns"):
    """A Gaussian for each label, over the log levels of the channels."""

    def __init__(self, envelopes: bool = False) -> None:
        self.envelopes = envelopes

    def fit(
        self,
        levels: Floats,
        labels: Labels,
        trials: Ints,
        weights: Floats | None = None,
        latest: int = 0,
    ) -> Self:
        """Takes (windows, channels). The `latest` rows alone set their labels' range of effort."""
        names, kinds = np.unique(labels, return_inverse=True)
        weights = np.ones(len(kinds)) if weights is None else weights
        self.resting_ = np.array([is_rest(str(name)) for name in names])
        self.logs_ = LogAmplitudes(self.envelopes).fit(levels[..., None], levels)
        logs = self.logs(levels)
        self.means_, self.pooled_, self.whiteners_ = _gaussians(logs, kinds, weights)
        fold, held_out = splits.for_calibration(kinds, trials), []
        for out in (fold == number for number in np.unique(fold)):
            if len(np.unique(kinds[~out])) == len(names):
                means, _, whiteners = _gaussians(logs[~out], kinds[~out], weights[~out])
                held_out.append(_distances(logs[out], means, whiteners))
        distances = np.concatenate(held_out or [_distances(logs, self.means_, self.whiteners_)])
        self.limit_ = float(np.quantile(distances, _KEPT_SHARE))
        is_latest = np.arange(len(kinds)) >= len(kinds) - latest
        own = is_latest | ~np.isin(kinds, kinds[is_latest])
        self._fit_efforts(self._effort(logs[own]), kinds[own])
        return self

    def logs(self, levels: Floats) -> Floats:
        return self.logs_.transform(levels[..., None], levels)[..., 0]

    def is_familiar(self, logs: Floats) -> Bools:
        """Whether the Mahalanobis distance to some label is one that training windows reach."""
        return np.asarray(_distances(logs, self.means_, self.whiteners_) <= self.limit_)

    def is_quiet(self, logs: Floats) -> Bools:
        """No stronger than rest was. Without any rest in training, nothing is."""
        return np.asarray(self._effort(logs) <= self.quiet_)

    def strengths(self, logs: Floats) -> Floats:
        """(windows, labels): from 0 at rest to 1 at that motion's strongest in training."""
        ranges = np.maximum(self.full_ - self.zero_, 0.1 * self.full_)
        shares = (self._effort(logs)[:, None] - self.zero_) / ranges
        return np.asarray(np.clip(shares, 0, 1) * ~self.resting_)

    def _effort(self, logs: Floats) -> Floats:
        """The mean level of the channels, which does not change when a ring is turned."""
        return np.asarray(np.exp(logs).mean(axis=1))

    def _fit_efforts(self, efforts: Floats, kinds: Ints) -> None:
        each = [efforts[kinds == kind] for kind in range(len(self.resting_))]
        self.full_ = np.array([np.percentile(own, _FULL_PERCENTILE) for own in each])
        at_rest = efforts[self.resting_[kinds]]
        self.zero_ = float(np.median(at_rest) if len(at_rest) else self.logs_.floors_[0])
        self.quiet_ = float(np.percentile(at_rest, _FULL_PERCENTILE)) if len(at_rest) else 0.0


def _gaussians(logs: Floats, kinds: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each label's mean, the pooled covariance, and the whitener of each label's own."""
    means, covariances = [], []
    for own in (kinds == kind for kind in range(kinds.max() + 1)):
        shares = weights[own] / weights[own].sum()
        means.append(shares @ logs[own])
        deviations = logs[own] - means[-1]
        covariances.append(deviations.T * shares @ deviations)
    pooled, floor = np.mean(covariances, axis=0), _VARIANCE_FLOOR * np.eye(logs.shape[1])
    whiteners = [whitener((1 - _POOLING) * own + _POOLING * pooled + floor) for own in covariances]
    return np.array(means), pooled, np.array(whiteners)


def whitener(covariance: Floats) -> Floats:
    """Rows times this have unit covariance."""
    return np.asarray(inv(cholesky(covariance)))


def _distances(logs: Floats, means: Floats, whiteners: Floats) -> Floats:
    """The squared Mahalanobis distance to the nearest label."""
    whitened = logs @ whiteners - means[:, None] @ whiteners
    return np.asarray(np.einsum("lwc,lwc->lw", whitened, whitened).min(axis=0))
