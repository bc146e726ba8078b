"""Kernel ridge regression with Nyström landmarks, so that its cost does not grow with the data."""

from typing import ClassVar, Self

import numpy as np
from scipy.linalg import solve

from cuffwave._numerics import Floats, Ints
from cuffwave.learning.steps import Step

_RIDGE = 1e-4


class KernelRidge(Step, stored_as="emg-kernel-ridge"):
    """With an RBF kernel on standardised features. It has no intercept, so centre the outputs."""

    landmarks: ClassVar[int] = 500

    def fit(self, rows: Floats, outputs: Floats, weights: Floats) -> Self:
        """Takes (n, features), (n, outputs) and n weights."""
        weights = weights / weights.sum()
        self.mean_, self.gain_ = rows.mean(axis=0), self._gains(rows)
        chosen = self._choose(weights)
        self.landmarks_ = (rows[chosen] - self.mean_) * self.gain_
        gram = self._gram(rows)
        penalty = _RIDGE * gram[chosen] + 1e-9 * np.eye(len(chosen))
        gram *= (roots := np.sqrt(weights)[:, None])
        self.weights_ = solve(gram.T @ gram + penalty, gram.T @ (outputs * roots))
        return self

    def scores(self, rows: Floats) -> Floats:
        return np.asarray(self._gram(rows) @ self.weights_)

    def _gram(self, rows: Floats) -> Floats:
        rows, landmarks = (rows - self.mean_) * self.gain_, self.landmarks_
        own, known = (np.einsum("nf,nf->n", each, each) for each in (rows, landmarks))
        # One product gives -|row - landmark|², which spares passes over the large result.
        left = np.column_stack((rows, own, np.ones(len(rows))))
        right = np.column_stack((2 * landmarks, -np.ones(len(landmarks)), -known))
        return self._kernel(left @ right.T)

    def _gains(self, rows: Floats) -> Floats:
        return np.asarray(1 / (np.maximum(rows.std(axis=0), 1e-3) * np.sqrt(rows.shape[1])))

    def _choose(self, weights: Floats) -> Ints:
        return np.linspace(0, len(weights) - 1, min(self.landmarks, len(weights))).astype(np.int64)

    def _kernel(self, negative_squares: Floats) -> Floats:
        """Of minus the squared distances, which it may overwrite."""
        return np.exp(negative_squares, out=negative_squares)


class MaternRidge(KernelRidge, stored_as="matern-ridge"):
    """With a Matérn kernel of order 3/2, for features in one unit: a still one is not blown up.

    The landmarks lie where the weight does.
    """

    landmarks = 1200

    def _gains(self, rows: Floats) -> Floats:
        return np.full(rows.shape[1], np.sqrt(2 / max(rows.var(axis=0).sum(), 1e-6)))

    def _choose(self, weights: Floats) -> Ints:
        shares = (np.arange(self.landmarks) + 0.5) / self.landmarks
        return np.unique(np.searchsorted(np.cumsum(weights), shares)).astype(np.int64)

    def _kernel(self, negative_squares: Floats) -> Floats:
        distances = np.sqrt(np.maximum(-3 * negative_squares, 0.0))
        return np.asarray((1 + distances) * np.exp(-distances))


def class_outputs(targets: Ints, classes: int) -> Floats:
    """Centred indicators, whose regression gives each class a score."""
    return np.asarray(np.eye(classes)[targets] - 1 / classes)


def balanced(targets: Ints, weights: Floats) -> Floats:
    """The weights, scaled to a sum of 1 in each class."""
    return np.asarray(weights / np.bincount(targets, weights)[targets])
