"""Feature transforms: standardisation, PCA, and the tangent space of covariance matrices."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._numerics import Floats
from cuffwave.learning.steps import IMPORTING, Transformer, require_feature_shape

_MAX_ITERATIONS = 50
_TOLERANCE = 1e-4


class Standardise(Transformer, stored_as="standardise"):
    """Zero mean and unit variance on the training data. A constant feature becomes zero.

    Examples
    --------
    >>> Standardise().fit_transform([[1, 5], [3, 5]]).tolist()
    [[-1.0, 0.0], [1.0, 0.0]]
    """

    axes = ()

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        rows = self._fit_input(X)
        self.mean_, spread = rows.mean(axis=0), rows.std(axis=0)
        varies = spread > 1e-9 * np.abs(self.mean_)
        self.gain_ = np.divide(1.0, spread, out=np.zeros_like(spread), where=varies)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return np.asarray(
            (require_feature_shape(self._input(X), self.mean_) - self.mean_) * self.gain_
        )


class Pca(Transformer, stored_as="pca"):
    """Principal component analysis, from (n_rows, n_features) to (n_rows, n_components).

    Parameters
    ----------
    components : int or float, optional
        How many to keep or, below 1, which share of the variance. By default there are as many as
        `fit` is given classes.

    Examples
    --------
    >>> Pca(2).fit_transform(np.random.default_rng(0).normal(size=(30, 8))).shape
    (30, 2)
    """

    def __init__(self, components: float | None = None) -> None:
        self.components = components

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        with IMPORTING:
            from sklearn.decomposition import PCA

        rows = self._fit_input(X)
        wanted = len(np.unique(np.asarray(y))) if self.components is None else self.components
        kept = wanted if wanted < 1 else min(int(wanted), *rows.shape)
        fitted = PCA(kept, svd_solver="full").fit(rows)
        self.mean_, self.axes_ = fitted.mean_, fitted.components_
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return np.asarray((self._input(X) - self.mean_) @ self.axes_.T)


def matrix_function(function: Callable[[Floats], Floats], matrices: Floats) -> Floats:
    """A function, such as the logarithm, of each symmetric matrix."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[..., None, :]) @ np.swapaxes(vectors, -1, -2))


def upper_triangle(matrices: Floats) -> Floats:
    """The upper triangles, weighted so that lengths are kept."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return np.asarray(matrices[..., rows, columns] * np.where(rows == columns, 1.0, 2**0.5))


def geometric_mean(matrices: Floats) -> Floats:
    """The matrix about which their logarithms cancel. Importing pyRiemann for it takes a second."""
    mean, share, before = matrices.mean(axis=0), 1.0, np.inf
    for _ in range(_MAX_ITERATIONS):
        whitener = inverse_root(mean)
        gradient = matrix_function(np.log, whitener @ matrices @ whitener).mean(axis=0)
        size, root = float(np.linalg.norm(gradient)), mean @ whitener
        if size > 0.9 * before:  # whole steps overshoot when the matrices lie far apart
            share /= 2
        mean, before = root @ matrix_function(np.exp, share * gradient) @ root.T, size
        if size < _TOLERANCE:
            break
    return np.asarray(mean)


def inverse_root(matrix: Floats) -> Floats:
    return matrix_function(lambda values: values**-0.5, matrix)


class TangentSpace(Transformer, stored_as="tangent-space"):
    """Maps positive definite (n, size, size) to (n, size (size + 1) / 2), about their mean."""

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.whitener_ = inverse_root(geometric_mean(np.asarray(X, dtype=np.float64)))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        centred = self.whitener_ @ np.asarray(X, dtype=np.float64) @ self.whitener_
        return upper_triangle(matrix_function(np.log, centred))
