"""The base of every estimator, and pipelines that share the steps with which they begin."""

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, has_fit_parameter, validate_data

from cuffwave._numerics import Floats, Ints, parallel_map

if TYPE_CHECKING:  # scikit-learn has no annotations

    class BaseEstimator:
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self, **params: Any) -> Self: ...
        def __sklearn_tags__(self) -> Any: ...

    class ClassifierMixin: ...

    class TransformerMixin:
        def fit_transform(self, X: ArrayLike, y: Any = None, **options: Any) -> Floats: ...

else:
    from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

Labels = NDArray[Any]

WINDOW_AXES = ("windows", "channels", "samples")
MAX_THREADS = 4  # more would hold more windows in memory, and mostly wait for the interpreter
# scikit-learn's packages import each other, which fails if two threads begin at different ends.
IMPORTING = threading.RLock()


@contextmanager
def quiet_solvers() -> Iterator[None]:
    """Ignore libraries' warnings that the steps handle themselves.

    Threads share the warning filters and undo each other's, so enter it around parallel fits too.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", module="emd")  # about its own use of NumPy
        yield


class Step(BaseEstimator):
    """A scikit-learn estimator that can be stored without pickle.

    Its parameters and its fitted attributes (those that end in "_") are numbers, text, arrays,
    lists, dicts with text keys, other steps or pipelines of them. So it may fit with scikit-learn,
    but must decide from plain arrays. `stored_as` and those names are part of the file format.
    """

    stored: ClassVar[dict[str, type["Step"]]] = {}
    # The axes of its input. Empty for rows of features in any shape.
    axes: ClassVar[tuple[str, ...]] = ("rows", "features")

    def __init_subclass__(cls, *, stored_as: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        if stored_as:
            Step.stored[stored_as] = cls

    def notes(self) -> list[str]:
        """What the user should know of the fitted step: rules found, bands adapted and the like."""
        return []

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = len(self.axes) != 3
        tags.input_tags.three_d_array = len(self.axes) != 2
        return tags

    def _fit_input(self, X: ArrayLike) -> Floats:
        """Validate the training data, and note the size of its second axis."""
        return self._with_axes(validate_data(self, X, dtype=np.float64, allow_nd=True))

    def _input(self, X: ArrayLike) -> Floats:
        """Validate new data against the training data."""
        if self._is_plainly_valid(X):  # scikit-learn's checks take longer than a live decision
            return cast(Floats, X)
        check_is_fitted(self)
        options = {"dtype": np.float64, "allow_nd": True, "ensure_min_samples": 0}
        return self._with_axes(validate_data(self, X, reset=False, **options))

    def _is_plainly_valid(self, X: ArrayLike) -> bool:
        return (
            type(X) is np.ndarray
            and X.dtype == np.float64
            and X.size > 0
            and X.ndim == (len(self.axes) or max(2, X.ndim))
            and X.shape[1] == getattr(self, "n_features_in_", None)
            and not hasattr(self, "feature_names_in_")
            and bool(np.isfinite(X).all())
        )

    def _with_axes(self, X: Floats) -> Floats:
        if self.axes and X.ndim != len(self.axes):
            raise ValueError(f"The shape is {X.shape}. Give ({', '.join(self.axes)}).")
        if 0 in X.shape[1:]:  # scikit-learn refuses this only in a table
            check_array(X.reshape(len(X), 0))
        return X


class Transformer(TransformerMixin, Step):
    """Subclasses give `transform`, and `fit` if they learn."""

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.fitted_ = True
        return self


class Classifier(ClassifierMixin, Step):
    """Subclasses give `fit`, which sets `classes_`, and `predict_proba`."""

    classes_: Labels

    def predict_proba(self, X: ArrayLike) -> Floats:
        raise NotImplementedError

    def predict(self, X: ArrayLike) -> Labels:
        best = self.predict_proba(X).argmax(axis=1)  # first, since it tells of a missing fit
        return np.asarray(self.classes_[best])

    def _fit_classes(self, X: ArrayLike, y: ArrayLike, fewest: int = 1) -> tuple[Floats, Ints]:
        """Validate the training data and set `classes_`. Returns X, and y as indices into them."""
        X, y = validate_data(self, X, y, dtype=np.float64, allow_nd=True)
        check_classification_targets(y)
        self.classes_, targets = np.unique(y, return_inverse=True)
        if len(self.classes_) < fewest:
            raise ValueError(f"There is only {len(self.classes_)} class. Give at least {fewest}.")
        return self._with_axes(np.asarray(X)), targets


def require_feature_shape(X: Floats, fitted: Floats) -> Floats:
    """Refuse rows that NumPy would broadcast against what was fitted for each feature."""
    if X.shape[1:] != fitted.shape:
        raise ValueError(f"Each row has the shape {X.shape[1:]}. Give {fitted.shape}, as in fit.")
    return X


def escape_braces(label: object) -> str:
    """For a note, in which a number in braces stands for a channel's name."""
    return str(label).replace("{", "{{").replace("}", "}}")


def collect_notes(estimator: Any) -> Iterator[str]:
    """Those of a step, or of every step of a pipeline."""
    for _, step in getattr(estimator, "steps", ()):
        yield from collect_notes(step)
    if isinstance(estimator, Step):
        yield from estimator.notes()


def softmax(scores: Floats) -> Floats:
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def last_step(estimator: Any) -> Any:
    return estimator[-1] if isinstance(estimator, Pipeline) else estimator


def fit_together(estimators: Sequence[Any], X: Floats, y: Labels, trials: Ints) -> None:
    """Afterwards, pipelines share the leading steps that they had alike."""
    fitted: dict[tuple[object, ...], tuple[Any, Floats]] = {}
    ends = []
    for estimator in estimators:
        path: tuple[object, ...] = ()
        rows = X
        for place, (name, step) in enumerate(_leading(estimator)):
            path += (type(step), *step.get_params().items())
            if path not in fitted:
                fitted[path] = step, step.fit_transform(rows, y)
            shared, rows = fitted[path]
            estimator.steps[place] = name, shared
        ends.append((last_step(estimator), rows))
    fitted.clear()

    def fit(end: tuple[Any, Floats]) -> None:
        step, rows = end
        step.fit(rows, y, **({"trials": trials} if has_fit_parameter(step, "trials") else {}))

    with quiet_solvers():
        parallel_map(fit, ends, threads=MAX_THREADS)


def predict_together(estimators: Sequence[Any], X: Floats) -> list[Floats]:
    """Each estimator's `predict_proba`."""
    outputs: dict[tuple[int, ...], Floats] = {}
    found = []
    for estimator in estimators:
        path: tuple[int, ...] = ()
        rows = X
        for _, step in _leading(estimator):
            path += (id(step),)
            if path not in outputs:
                outputs[path] = step.transform(rows)
            rows = outputs[path]
        found.append(last_step(estimator).predict_proba(rows))
    return found


def _leading(estimator: Any) -> list[tuple[str, Any]]:
    return list(estimator.steps[:-1]) if isinstance(estimator, Pipeline) else []
