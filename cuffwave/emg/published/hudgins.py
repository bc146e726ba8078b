"""The field's usual baseline: the time-domain features of Hudgins et al. (1993), with LDA."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import pinvh

from cuffwave._numerics import Floats
from cuffwave.emg.published.features import sign_changes
from cuffwave.learning.steps import WINDOW_AXES, Classifier, Transformer, softmax


class HudginsFeatures(Transformer, stored_as="emg-hudgins-features"):
    """Mean absolute value, zero crossings, slope sign changes and waveform length.

    These are Hudgins' time-domain features. The counts have no dead zone.
    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels × 4).

    Parameters
    ----------
    centre : bool
        Remove each window's mean first. An envelope must keep it.

    Examples
    --------
    >>> HudginsFeatures().fit_transform([[[1, -1, 1, -1]]]).tolist()
    [[1.0, 3.0, 2.0, 6.0]]
    """

    axes = WINDOW_AXES

    def __init__(self, centre: bool = True) -> None:
        self.centre = centre

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self._fit_input(X)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        windows = self._input(X)
        rows = np.empty((*windows.shape[:2], 4))
        for channel in range(windows.shape[1]):  # one at a time, to spare a grid's memory
            x = windows[:, channel]
            steps, x = np.diff(x), x - self.centre * x.mean(axis=-1, keepdims=True)
            rows[:, channel] = np.column_stack(
                (np.abs(x).mean(-1), sign_changes(x), sign_changes(steps), np.abs(steps).sum(-1))
            )
        return rows.reshape(len(rows), 4 * windows.shape[1])


class Lda(Classifier, stored_as="lda"):
    """Linear discriminant analysis of (n_rows, n_features), with equal priors and no shrinkage.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> Lda().fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        rows, targets = self._fit_classes(X, y)
        means = np.array([rows[targets == kind].mean(axis=0) for kind in range(targets.max() + 1)])
        deviations = rows - means[targets]
        self.weights_ = pinvh(deviations.T @ deviations / len(rows), rtol=1e-8) @ means.T
        self.offsets_ = -0.5 * np.sum(means.T * self.weights_, axis=0)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        return softmax(self._input(X) @ self.weights_ + self.offsets_)
