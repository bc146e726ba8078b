"""Small neural networks on standardised (rows, features)."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cuffwave._numerics import Floats
from cuffwave.learning.steps import IMPORTING, Classifier, softmax

Weights = dict[str, Floats]

_WEIGHT_DECAY = 1e-3
_LEARNING_RATE, _MOMENTUM = 0.3, 0.9


class BackPropagationNetwork(Classifier, stored_as="back-propagation-network"):
    """A multilayer perceptron with one hidden layer of tanh units and a softmax.

    It is trained by gradient descent with momentum, and an epoch is one step on all rows. Training
    restarts from new weights until `runs` have converged; the best of the others fill any gap. The
    mean of those runs decides. Takes standardised (n_rows, n_features).

    Parameters
    ----------
    hidden : int
        The number of hidden units.
    goal : float
        The squared error at which a run has converged, as a share of that of guessing.
    most_epochs : int
        The limit of one run.
    runs : int
        How many converged runs are wanted.
    most_tries : int
        The limit on runs.
    seed : int
        Draws the starting weights.

    Attributes
    ----------
    epochs_ : float
        The mean over the converged runs; NaN if there is none.
    convergence_probability_ : float
        Their share of the tries.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> BackPropagationNetwork().fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    _passes = 1

    def __init__(
        self,
        hidden: int = 30,
        goal: float = 0.05,
        most_epochs: int = 300,
        runs: int = 5,
        most_tries: int = 8,
        seed: int = 0,
    ) -> None:
        self.hidden = hidden
        self.goal = goal
        self.most_epochs = most_epochs
        self.runs = runs
        self.most_tries = most_tries
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        X, targets = self._fit_classes(X, y)
        # Single precision halves the time of training.
        rows, truth = (
            np.asarray(X, np.float32),
            np.eye(len(self.classes_), dtype=np.float32)[targets],
        )
        random = np.random.default_rng(self.seed)
        tries: list[tuple[float, Weights]] = []
        converged: list[int] = []
        while len(converged) < self.runs and len(tries) < max(self.runs, self.most_tries):
            weights = self.new_weights(rows.shape[1], truth.shape[1], random)
            error, epochs = self._train(weights, rows, truth)
            tries.append((error, weights))
            if error <= self.goal:
                converged.append(epochs)
        self.networks_ = [weights for _, weights in sorted(tries, key=lambda t: t[0])[: self.runs]]
        self.tries_, self.converged_ = len(tries), len(converged)
        self.epochs_ = float(np.mean(converged)) if converged else math.nan
        self.convergence_probability_ = len(converged) / len(tries)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        rows = self._input(X)
        return np.asarray(np.mean([self.forward(w, rows)[1] for w in self.networks_], axis=0))

    def notes(self) -> list[str]:
        size = sum(array.size for array in self.networks_[0].values())
        note = f"The network has {size} weights, and converged in {self.converged_} of "
        note += f"{self.tries_} tries"
        if self.converged_:
            note += f", after {self.epochs_:.0f} epochs on average"
        if self.converged_ < self.runs:
            note += f"; the {self.runs} runs with the least error decide"
        return [note + "."]

    def new_weights(self, features: int, classes: int, random: np.random.Generator) -> Weights:
        shapes = {"input": (features, self.hidden), "output": (self.hidden, classes)}
        if self._passes > 1:
            shapes["context"] = (self.hidden, self.hidden)
        weights = {name: random.normal(0, 0.5 / math.sqrt(s[0]), s) for name, s in shapes.items()}
        weights |= {"input_bias": np.zeros(self.hidden), "output_bias": np.zeros(classes)}
        return {name: array.astype(np.float32) for name, array in weights.items()}

    def forward(self, weights: Weights, rows: Floats) -> tuple[list[Floats], Floats]:
        """The hidden layer after each pass, and the probabilities."""
        drive = rows @ weights["input"] + weights["input_bias"]
        states = [np.tanh(drive)]
        for _ in range(self._passes - 1):
            states.append(np.tanh(drive + states[-1] @ weights["context"]))
        # Transposed, because NumPy reduces a short last axis slowly.
        scores = weights["output"].T @ states[-1].T + weights["output_bias"][:, None]
        return states, softmax(scores.T)

    def gradients(
        self, weights: Weights, rows: Floats, states: list[Floats], residuals: Floats
    ) -> Weights:
        """Of the mean cross-entropy. `residuals` is the probabilities less the truth."""
        residuals = residuals / len(rows)
        found = {"output": states[-1].T @ residuals, "output_bias": residuals.sum(axis=0)}
        back = total = residuals @ weights["output"].T * (1 - states[-1] ** 2)
        for earlier in reversed(states[:-1]):
            found["context"] = earlier.T @ back + found.get("context", 0)
            back = back @ weights["context"].T * (1 - earlier**2)
            total = total + back
        return found | {"input": rows.T @ total, "input_bias": total.sum(axis=0)}

    def _train(
        self, weights: Weights, rows: NDArray[Any], truth: NDArray[Any]
    ) -> tuple[float, int]:
        """Change the weights in place. Return the error, relative to guessing, and the epochs."""
        baseline_error = max(float(truth.var(axis=0).mean()), 1e-12)
        velocities = {name: np.zeros_like(array) for name, array in weights.items()}
        epochs = 0
        while True:
            states, probabilities = self.forward(weights, rows)
            residuals = probabilities - truth
            error = float(np.mean(residuals**2)) / baseline_error
            if error <= self.goal or epochs >= self.most_epochs:
                return error, epochs
            for name, gradient in self.gradients(weights, rows, states, residuals).items():
                velocities[name] = _MOMENTUM * velocities[name] - _LEARNING_RATE * (
                    gradient + _WEIGHT_DECAY * weights[name]
                )
                weights[name] += velocities[name]
            epochs += 1


class ElmanNetwork(BackPropagationNetwork, stored_as="elman-network"):
    """An Elman network: a context layer feeds the hidden units their previous state.

    Each row is shown three times, from an empty context, so no row depends on the one before it.
    Takes standardised (n_rows, n_features).

    Parameters
    ----------
    hidden, goal, most_epochs, runs, most_tries, seed
        As in `BackPropagationNetwork`.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> ElmanNetwork().fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    _passes = 3


class RbfNetwork(Classifier, stored_as="rbf-network"):
    """A radial basis function network: Gaussian units at each class's k-means centres.

    Its outputs are fitted by least squares. Takes standardised (n_rows, n_features).

    Parameters
    ----------
    centres_per_class : int
        How many units each class gets.
    spread : float
        The units' SD, over the root mean square distance of the rows from their mean.
    seed : int
        Draws the start of k-means.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> RbfNetwork().fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    def __init__(self, centres_per_class: int = 8, spread: float = 1.0, seed: int = 0) -> None:
        self.centres_per_class = centres_per_class
        self.spread = spread
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        with IMPORTING:
            from sklearn.cluster import KMeans
            from sklearn.linear_model import Ridge

        rows, targets = self._fit_classes(X, y)
        centres = []
        for kind in range(len(self.classes_)):
            own = rows[targets == kind]
            count = min(self.centres_per_class, len(np.unique(own.round(6), axis=0)))
            with IMPORTING:  # it lists the loaded libraries, which can hang while one is loading
                centres.append(KMeans(count, random_state=self.seed).fit(own).cluster_centers_)
        self.centres_ = np.vstack(centres)
        self.width_ = self.spread * (math.sqrt(rows.var(axis=0).sum()) or 1.0)
        outputs = Ridge(1e-2).fit(self._units(rows), np.eye(len(self.classes_))[targets])
        self.weights_, self.offsets_ = np.atleast_2d(outputs.coef_).T.copy(), outputs.intercept_
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        outputs = self._units(self._input(X)) @ self.weights_ + self.offsets_
        shares = np.maximum(outputs, 0)  # the outputs sum to 1, so one is positive
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def notes(self) -> list[str]:
        return [f"The network has {len(self.centres_)} Gaussian units."]

    def _units(self, rows: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        return np.asarray(np.exp(-cdist(rows, self.centres_, "sqeuclidean") / (2 * self.width_**2)))
