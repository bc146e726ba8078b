"""The default method, which adds the scores of LDA and kernel ridge. See docs/methods/emg.md."""

from collections.abc import Sequence
from functools import cache, cached_property
from threading import Lock
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import inv

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.emg import features
from cuffwave.emg.logarithms import log_entries
from cuffwave.emg.measured import MeasuredClassifier
from cuffwave.learning.kernel_ridge import KernelRidge, balanced, class_outputs
from cuffwave.learning.steps import Step, softmax

_SHRINKAGE = 0.3
_SWAP_COST = 3.0  # in log likelihood: how much better a window must fit with a channel turned over

MOST_CHANNELS = 128
_NEIGHBOURS = 6  # on each side, in a ring: pairs farther apart are left out, to bound the features
_KERNEL_WEIGHT = 20.0
_FLOOR = 1e-3  # of a channel's usual size, so that no logarithm runs away
_MAX_CACHED_REFITS = 32
_REFITTING = Lock()


class SwapAwareLda(Step, stored_as="emg-swap-aware-lda"):
    """Shrinkage LDA that also tries each window with the polarity of any one channel reversed.

    `flipped` says, for each channel, which features change their sign when its leads are swapped.
    """

    def fit(
        self,
        rows: Floats,
        targets: Ints,
        classes: int,
        flipped: Bools,
        weights: Floats | None = None,
    ) -> Self:
        weights = np.ones(len(rows)) if weights is None else weights
        present = np.bincount(targets, minlength=classes) > 0
        means = (np.eye(classes)[targets].T * balanced(targets, weights)) @ rows
        deviations = (rows - means[targets]) * np.sqrt(weights / weights.sum())[:, None]
        self.gain_ = 1 / np.maximum(np.linalg.norm(deviations, axis=0), 1e-3)
        deviations, means = deviations * self.gain_, means * self.gain_
        within = deviations.T @ deviations * (1 - _SHRINKAGE)
        precision = inv(within + _SHRINKAGE * np.eye(len(within)))
        self.weights_ = precision @ means.T
        self.offsets_ = np.where(present, -0.5 * np.sum(means.T * self.weights_, axis=0), -1e9)
        self.turned_ = flipped
        vars(self).pop("_swaps", None)
        # Only the features that can turn matter to the comparison.
        self.precision_ = precision[flipped.any(axis=0)].astype(np.float32)
        return self

    def scores(self, rows: Floats) -> Floats:
        """Each class's log likelihood, less a constant, under its likeliest wiring."""
        plain = (rows @ (self.gain_[:, None] * self.weights_) + self.offsets_).T
        # What a swap costs is worked out in single precision, as `precision_` is stored.
        columns = np.multiply(rows.T, self.gain_[:, None], order="C", dtype=np.float32)
        pulled, least = self.precision_ @ columns, np.full(plain.shape, np.inf, dtype=np.float32)
        for flipped, among, own_terms in self._swaps:
            own = columns[flipped]
            terms = own_terms @ own
            distance = terms[: len(own)] - pulled[among]
            least = np.minimum(least, np.einsum("fn,fn->n", own, distance) + terms[len(own) :])
        return np.asarray((plain - np.minimum(2 * least + _SWAP_COST, 0.0)).T)

    @cached_property
    def _swaps(self) -> list[tuple[Ints, Ints, NDArray[np.float32]]]:
        """Each channel's features, their rows of the precision, and their part of the model."""
        swaps = []
        for flipped in self.turned_[: 1 if len(self.turned_) == 2 else None]:
            among = flipped[self.turned_.any(axis=0)]
            own_terms = np.vstack((self.precision_[among][:, flipped], self.weights_[flipped].T))
            swaps.append(
                (np.flatnonzero(flipped), np.flatnonzero(among), own_terms.astype(np.float32))
            )
        return swaps


_Experts = tuple[SwapAwareLda, KernelRidge]


class DefaultClassifier(MeasuredClassifier, stored_as="emg-default"):
    """The default EMG method: shrinkage LDA on log covariances, plus kernel ridge on amplitudes.

    Maps (n_windows, n_channels, n_samples) to calibrated probabilities. It keeps the features of
    its training windows, and so can refit itself, within a second, when a channel goes dead.

    Parameters
    ----------
    rate_hz : float
        The sampling rate of the windows.
    history : int
        This many samples at the start of each window are only its context.

    Examples
    --------
    >>> gains = np.repeat([[[9], [1]], [[1], [9]]], 15, axis=0)
    >>> windows = gains * np.random.default_rng(0).normal(size=(30, 2, 200))
    >>> classifier = DefaultClassifier(rate_hz=1000).fit(windows, np.repeat(["fist", "open"], 15))
    >>> classifier.predict(windows[[0, -1]]).tolist()
    ['fist', 'open']
    """

    def __init__(self, rate_hz: float, history: int = 0) -> None:
        self.rate_hz = rate_hz
        self.history = history

    def predict_proba(self, X: ArrayLike) -> Floats:
        amplitudes, covariances = features.in_cache(
            lambda each: self._normalise(*self._measure(each)), self._input(X)
        )
        alive = features.alive(amplitudes[..., 0], self.used_, self.dead_below_ / self.usual_)
        scores = np.empty((len(amplitudes), len(self.classes_)))
        for channels, chosen in features.equal_rows(alive):
            rows = _feature_rows(amplitudes[chosen], covariances[chosen], channels)
            scores[chosen] = _scores(self._experts_for(channels), rows)
        return softmax(scores / self.temperature_)

    def notes(self) -> list[str]:
        return features.flat_notes(self.used_)

    def _measure(self, windows: Floats) -> Sequence[Floats]:
        if windows.shape[1] > MOST_CHANNELS:
            raise InputError(
                f"DefaultClassifier takes up to {MOST_CHANNELS} channels. Give fewer, or use "
                "emg.train, which has a method for grids."
            )
        return (
            features.measure(windows, self.rate_hz, self.history),
            features.covariances(windows[..., self.history :], self.rate_hz),
        )

    def _learn(self, *measures: Floats) -> None:
        vars(self).pop("_refits", None)  # they belong to the earlier fit
        rms = measures[0][..., 0]
        self.used_, self.dead_below_ = features.working(rms), features.dead_levels(rms)
        self.usual_ = np.where(self.used_, np.median(rms, axis=0), 1.0)
        amplitudes, covariances = self._normalise(*measures)
        self.sizes_ = amplitudes.astype(np.float32)
        self.covariances_ = covariances[:, *np.triu_indices(len(covariances[0]))].astype(np.float32)
        rows = _feature_rows(amplitudes, covariances, self.used_)
        self.experts_ = self._fit_experts(rows, self.used_, np.ones(len(rms), dtype=bool))
        self.temperature_ = self._fit_temperature(
            lambda out: _scores(
                self._fit_experts(rows, self.used_, ~out), (rows[0][out], rows[1][out])
            )
        )

    def _kept(self) -> Sequence[Floats]:
        usual = np.tile(self.usual_, 2)
        amplitudes = self.sizes_.astype(np.float64) * self.usual_[:, None]
        return amplitudes, self._kept_covariances() * np.outer(usual, usual)

    def _kept_covariances(self) -> Floats:
        size = 2 * len(self.used_)
        covariances = np.empty((len(self.kinds_), size, size))
        rows, columns = np.triu_indices(size)
        covariances[:, rows, columns] = covariances[:, columns, rows] = self.covariances_
        return covariances

    def _normalise(self, amplitudes: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        gains = 1 / np.concatenate((self.usual_, self.usual_))
        return amplitudes / self.usual_[:, None], covariances * (gains[:, None] * gains)

    def _fit_experts(self, rows: tuple[Floats, Floats], channels: Bools, kept: Bools) -> _Experts:
        (everything, unsigned), targets, classes = rows, self.kinds_[kept], len(self.classes_)
        first, second = (index % channels.sum() for index in _pairs(int(channels.sum())))
        each = np.arange(channels.sum())[:, None]
        flipped = np.pad((first == each) != (second == each), ((0, 0), (0, unsigned.shape[1])))
        weights, outputs = self._weights()[kept], class_outputs(targets, classes)
        return (
            SwapAwareLda().fit(everything[kept], targets, classes, flipped, weights),
            KernelRidge().fit(unsigned[kept], outputs, balanced(targets, weights)),
        )

    def _experts_for(self, channels: Bools) -> _Experts:
        if np.array_equal(channels, self.used_):
            return self.experts_
        with _REFITTING:  # trials are decided side by side, and would each do the same refit
            refits: dict[bytes, _Experts] = vars(self).setdefault("_refits", {})
            if channels.tobytes() not in refits:
                if len(refits) >= _MAX_CACHED_REFITS:
                    refits.pop(next(iter(refits)))
                refits[channels.tobytes()] = self._refit(channels)
            return refits[channels.tobytes()]

    def _refit(self, channels: Bools) -> _Experts:
        known = _feature_rows(self.sizes_.astype(np.float64), self._kept_covariances(), channels)
        return self._fit_experts(known, channels, self.kinds_ >= 0)


@cache
def _pairs(channels: int) -> tuple[Ints, Ints]:
    first, second = np.triu_indices(2 * channels)
    apart = np.abs(first % channels - second % channels)
    near = np.minimum(apart, channels - apart) <= _NEIGHBOURS
    return first[near], second[near]


def _feature_rows(
    amplitudes: Floats, covariances: Floats, channels: Bools
) -> tuple[Floats, Floats]:
    """All features, and those alone that are blind to sign.

    The logarithm is taken about no mean matrix, so that turning a channel over only turns signs.
    """
    if not channels.all():
        both = np.tile(channels, 2)
        amplitudes, covariances = amplitudes[:, channels], covariances[:, both][:, :, both]
    logarithms = log_entries(covariances, _FLOOR, *_pairs(int(channels.sum())))
    unsigned = np.log(amplitudes + _FLOOR).reshape(len(amplitudes), -1)
    return np.vstack((logarithms.T, unsigned.T)).T, unsigned


def _scores(experts: _Experts, rows: tuple[Floats, Floats]) -> Floats:
    return experts[0].scores(rows[0]) + _KERNEL_WEIGHT * experts[1].scores(rows[1])
