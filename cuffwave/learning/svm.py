"""Support vector machines for many classes. libsvm fits them; plain arrays decide."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.learning import splits
from cuffwave.learning.steps import IMPORTING, Classifier, escape_braces, quiet_solvers, softmax

_FOLDS = 3
_SEARCH_ROWS = 700
_MAX_ITERATIONS = 100_000
_BATCH_ROWS = 1000
_SLOPES = 2.0 ** np.arange(-4, 3.1, 0.25)
_DEFAULT_SLOPE = 2.0


class _Svm(Classifier):
    """The grid search's folds also set the slope that turns margins into probabilities."""

    def __init__(
        self,
        kernel: str = "rbf",
        costs: tuple[float, ...] = (1.0, 10.0, 100.0),
        widths: tuple[float, ...] = (4.0, 2.0, 1.0, 0.5),
    ) -> None:
        self.kernel = kernel
        self.costs = costs
        self.widths = widths

    def fit(self, X: ArrayLike, y: ArrayLike, trials: ArrayLike | None = None) -> Self:
        if not min(*self.costs, *self.widths) > 0:
            raise ValueError(f"C is {self.costs} and the widths {self.widths}. Give positive ones.")
        rows, targets = self._fit_classes(X, y, fewest=2)
        self._arrange(rows, targets)
        self._search(rows, targets, np.arange(len(rows)) if trials is None else np.asarray(trials))
        weights, self.offsets_ = self._solve(
            self._gram(rows, rows, self.width_), targets, self.cost_
        )
        supports = weights.any(axis=1)
        self.supports_, self.weights_ = rows[supports], weights[supports]
        return self

    def margins(self, X: ArrayLike) -> Floats:
        """(rows, machines): the decision value of each machine."""
        rows = self._input(X)
        parts = [
            self._gram(part, self.supports_, self.width_) @ self.weights_
            for part in np.array_split(rows, len(rows) // _BATCH_ROWS + 1)
        ]
        return np.asarray(np.vstack(parts) + self.offsets_)

    def predict_proba(self, X: ArrayLike) -> Floats:
        return self._probabilities(self.margins(X) * self.slope_)

    def notes(self) -> list[str]:
        width = f" and a width of {self.width_:g}" if self.kernel == "rbf" else ""
        how = (
            "chosen on trials held out of the training data"
            if self.searched_
            else "not searched, since no label has a second trial to hold out"
        )
        return [f"The SVMs have the {self.kernel} kernel with C = {self.cost_:g}{width}, {how}."]

    def _arrange(self, rows: Floats, targets: Ints) -> None:
        """Learn whatever joins the machines."""

    def _solve(self, gram: Floats, targets: Ints, cost: float) -> tuple[Floats, Floats]:
        """The weights, (rows, machines), and the offsets."""
        raise NotImplementedError

    def _probabilities(self, margins: Floats) -> Floats:
        raise NotImplementedError

    def _gram(self, rows: Floats, others: Floats, width: float) -> Floats:
        products = rows @ others.T / rows.shape[1]
        match self.kernel:
            case "linear":
                return np.asarray(products)
            case "polynomial":
                return np.asarray(np.square(products + 1) * (products + 1))
            case "rbf":
                products -= np.mean(rows**2, axis=1)[:, None] / 2
                products -= np.mean(others**2, axis=1) / 2
                return np.asarray(np.exp(products / width**2))
        raise ValueError(f"There is no kernel {self.kernel!r}. Use rbf, linear or polynomial.")

    def _search(self, rows: Floats, targets: Ints, trials: Ints) -> None:
        widths = self.widths if self.kernel == "rbf" else self.widths[:1]
        self.cost_, self.width_ = self.costs[len(self.costs) // 2], widths[len(widths) // 2]
        self.slope_ = _DEFAULT_SLOPE
        few = _subsample(targets)
        rows, targets, folds = rows[few], targets[few], _folds(targets[few], trials[few])
        self.searched_ = bool((folds >= 0).any())
        if not self.searched_:
            return
        held_out_masks = [folds == fold for fold in np.unique(folds[folds >= 0])]
        truth = np.eye(len(self.classes_))[
            np.concatenate([targets[held_out] for held_out in held_out_masks])
        ]
        least = np.inf
        for width in widths:
            gram = self._gram(rows, rows, width)
            parts = [self._held_out_margins(gram, targets, held_out) for held_out in held_out_masks]
            for cost, margins in zip(self.costs, np.hstack(parts), strict=True):
                error, slope = self._brier(margins, truth)
                if error < least:
                    least, self.cost_, self.width_, self.slope_ = error, cost, width, slope

    def _held_out_margins(self, gram: Floats, targets: Ints, held_out: Bools) -> Floats:
        """(costs, held rows, machines)."""
        known, test = gram[np.ix_(~held_out, ~held_out)], gram[np.ix_(held_out, ~held_out)]
        solved = (self._solve(known, targets[~held_out], cost) for cost in self.costs)
        return np.array([test @ weights + offsets for weights, offsets in solved])

    def _brier(self, margins: Floats, truth: Floats) -> tuple[float, float]:
        """The Brier score at its best slope, and that slope. It is steadier than a count."""
        errors = [np.mean((self._probabilities(s * margins) - truth) ** 2) for s in _SLOPES]
        return float(min(errors)), float(_SLOPES[np.argmin(errors)])


class OneAgainstRestSvm(_Svm, stored_as="one-against-rest-svm"):
    """Support vector machines, one for each class against the rest. The largest margin wins.

    Takes standardised (n_rows, n_features).

    Parameters
    ----------
    kernel : {"rbf", "linear", "polynomial"}
        With d features: exp(-‖x - z‖² / (2 d width²)), x·z / d, or (1 + x·z / d)³.
    costs, widths : tuple of float
        The values of C, and of the RBF kernel's width, for the grid search. Its folds are of whole
        trials if `fit` is given `trials`, a number for each row.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> svm = OneAgainstRestSvm(costs=(10,), widths=(1,))
    >>> svm.fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    def _solve(self, gram: Floats, targets: Ints, cost: float) -> tuple[Floats, Floats]:
        count = len(self.classes_)
        weights, offsets = np.zeros((len(gram), count)), np.zeros(count)
        for kind in range(count):
            machine = _libsvm(gram, (targets == kind).astype(np.int64), cost)
            weights[machine.support_, kind] = machine.dual_coef_[0]
            offsets[kind] = machine.intercept_[0]
        return weights, offsets

    def _probabilities(self, margins: Floats) -> Floats:
        return softmax(margins)


class SvmTree(_Svm, stored_as="svm-tree"):
    """One machine for each pair of classes, arranged as a binary tree by the classes' distances.

    The nearest classes meet first, and at each fork the winners of its two branches meet. A class's
    probability is its chance of winning at the root. Takes standardised (rows, features).

    Parameters
    ----------
    kernel : {"rbf", "linear", "polynomial"}
        With d features: exp(-‖x - z‖² / (2 d width²)), x·z / d, or (1 + x·z / d)³.
    costs, widths : tuple of float
        The values of C, and of the RBF kernel's width, for the grid search. Its folds are of whole
        trials if `fit` is given `trials`, a number for each row.

    Examples
    --------
    >>> labels = np.repeat(["fist", "open"], 20)
    >>> rows = np.random.default_rng(0).normal(np.repeat([[-1, -1], [1, 1]], 20, axis=0), 0.3)
    >>> SvmTree(costs=(10,)).fit(rows, labels).predict([[-1, -1], [1, 1]]).tolist()
    ['fist', 'open']
    """

    def notes(self) -> list[str]:
        names = [escape_braces(label) for label in self.classes_]
        for left, right in self.forks_:
            names.append(f"({names[left]} | {names[right]})")
        return [*super().notes(), f"The tree, in which the nearest meet first: {names[-1]}."]

    def _arrange(self, rows: Floats, targets: Ints) -> None:
        from scipy.cluster.hierarchy import linkage

        means = [rows[targets == kind].mean(axis=0) for kind in range(len(self.classes_))]
        self.forks_ = linkage(np.array(means), "average")[:, :2].astype(np.int64)

    def _solve(self, gram: Floats, targets: Ints, cost: float) -> tuple[Floats, Floats]:
        machine = _libsvm(gram, targets, cost)
        pairs = list(combinations(range(len(self.classes_)), 2))
        weights, kind = np.zeros((len(gram), len(pairs))), targets[machine.support_]
        for column, (first, second) in enumerate(pairs):
            for own, row in ((first, second - 1), (second, first)):
                weights[machine.support_[kind == own], column] = machine.dual_coef_[
                    row, kind == own
                ]
        sign = -1 if len(pairs) == 1 else 1  # scikit-learn turns a lone machine round
        return sign * weights, sign * machine.intercept_

    def _probabilities(self, margins: Floats) -> Floats:
        count = len(self.classes_)
        first, second = np.triu_indices(count, 1)
        # Rows come last, because NumPy is slow along a short last axis.
        beats, wins = np.zeros((count, count, len(margins))), expit(margins.T)
        beats[first, second], beats[second, first] = wins, 1 - wins
        chance, branches = np.ones((count, len(margins))), [[kind] for kind in range(count)]
        for fork in self.forks_:
            left, right = branches[fork[0]], branches[fork[1]]
            before = chance.copy()
            for own, other in ((left, right), (right, left)):
                chance[own] *= np.einsum("ijr,jr->ir", beats[own][:, other], before[other])
            branches.append(left + right)
        return chance.T


def _libsvm(gram: Floats, targets: Ints, cost: float) -> Any:
    with IMPORTING:
        from sklearn import config_context
        from sklearn.svm import SVC

    # The bound is met only when the labels say nothing, and then any machine is as good.
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with quiet_solvers(), unchecked:
        return SVC(C=cost, kernel="precomputed", max_iter=_MAX_ITERATIONS).fit(gram, targets)


def _subsample(targets: Ints) -> Ints:
    """Few enough rows for a quick search, spread evenly over each class."""
    each = max(2 * _FOLDS, _SEARCH_ROWS // (int(targets.max()) + 1))
    members = [np.flatnonzero(targets == kind) for kind in np.unique(targets)]
    picks = [own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int)] for own in members]
    return np.sort(np.concatenate(picks))


def _folds(targets: Ints, trials: Ints) -> Ints:
    """-1 marks a class with one trial, which every fold needs for training."""
    folds = splits.by_trial(targets, trials, _FOLDS)
    for kind in np.unique(targets):
        if np.ptp(folds[targets == kind]) == 0:
            folds[targets == kind] = -1
    return folds
