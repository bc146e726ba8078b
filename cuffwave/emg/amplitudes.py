"""Kernel ridge on log amplitudes: for envelopes, for grids, and for angles and forces."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import inv, solve

from cuffwave._numerics import Bools, Floats
from cuffwave.emg import features
from cuffwave.emg.measured import MeasuredClassifier, in_batches
from cuffwave.learning.kernel_ridge import MaternRidge, balanced, class_outputs
from cuffwave.learning.steps import WINDOW_AXES, Step, softmax
from cuffwave.sessions.labels import is_rest

# Of a strong signal. An envelope's low end is mostly the steps of its converter.
_FLOOR, _ENVELOPE_FLOOR = 0.003, 0.03
_REST_WEIGHT = 2 / 3  # of all motions together: moving by mistake is worse than standing still
_SCORE_GAIN = 50.0  # into the range in which the temperature is sought


class LogAmplitudes(Step, stored_as="emg-log-amplitudes"):
    """Logarithms of (windows, channels, measures), in which a dead channel is filled in.

    It gets the value that the others make likeliest. That takes no refit, which a grid with its
    many poor contacts could not afford.
    """

    def __init__(self, envelopes: bool = False) -> None:
        self.envelopes = envelopes

    def fit(self, amplitudes: Floats, levels: Floats) -> Self:
        """`levels`, (windows, channels), tell which channels are dead."""
        # An envelope may lie still for long, and be at work for one finger only.
        still = np.ptp(levels, axis=0) <= 1e-9 * levels.max()
        self.used_ = ~still if self.envelopes and not still.all() else features.working(levels)
        self.dead_below_ = features.dead_levels(levels)
        strong = np.percentile(amplitudes[:, self.used_], 95, axis=(0, 1))
        strong = np.where(strong > 0, strong, max(amplitudes.max(), 1e-300))
        self.floors_ = (_ENVELOPE_FLOOR if self.envelopes else _FLOOR) * strong
        logs = np.log(amplitudes + self.floors_)
        self.mean_ = logs.mean(axis=0)
        deviations = (logs - self.mean_).mean(axis=-1) * self.used_
        self.precision_ = inv(deviations.T @ deviations / len(logs) + 1e-3 * np.eye(len(still)))
        return self

    def transform(self, amplitudes: Floats, levels: Floats) -> Floats:
        deviations = np.log(amplitudes + self.floors_) - self.mean_
        dead = self.used_ & ~features.alive(levels, self.used_, self.dead_below_)
        affected = np.flatnonzero(dead.any(axis=1))
        for lost, own in features.equal_rows(dead[affected]):
            rows, precision = affected[own], self.precision_[lost]
            slopes = solve(precision[:, lost], -precision[:, ~lost])
            deviations[np.ix_(rows, lost)] = slopes @ deviations[np.ix_(rows, ~lost)]
        logs = deviations + self.mean_
        logs[:, ~self.used_] = logs[:, self.used_].mean(axis=1, keepdims=True)
        return np.asarray(logs)

    def rows(self, amplitudes: Floats) -> Floats:
        logs = self.transform(amplitudes, amplitudes[..., features.LEVEL])[:, self.used_]
        return logs.reshape(len(logs), -1)

    def notes(self) -> list[str]:
        return features.flat_notes(self.used_)


class AmplitudeClassifier(MeasuredClassifier, stored_as="emg-amplitudes"):
    """The default method where covariances say nothing (envelopes) or cost too much (grids).

    The first `history` samples of each window are its context.
    """

    def __init__(self, rate_hz: float, history: int = 0, envelopes: bool = False) -> None:
        self.rate_hz = rate_hz
        self.history = history
        self.envelopes = envelopes

    def predict_proba(self, X: ArrayLike) -> Floats:
        rows = self.logs_.rows(*self._measure(self._input(X)))
        return softmax(_SCORE_GAIN * self.ridge_.scores(rows) / self.temperature_)

    def notes(self) -> list[str]:
        grid = "With so many channels, their amplitudes are used and their covariances are not."
        return [*([] if self.envelopes else [grid]), *self.logs_.notes()]

    def _measure(self, windows: Floats) -> Sequence[Floats]:
        return (features.measure(windows, self.rate_hz, self.history, envelopes=self.envelopes),)

    def _learn(self, *measures: Floats) -> None:
        (amplitudes,) = measures
        self.sizes_ = amplitudes.astype(np.float32)
        self.logs_ = LogAmplitudes(self.envelopes).fit(amplitudes, amplitudes[..., features.LEVEL])
        rows = self.logs_.rows(amplitudes)
        self.ridge_ = self._fit_ridge(rows, np.ones(len(rows), dtype=bool))
        self.temperature_ = self._fit_temperature(
            lambda out: _SCORE_GAIN * self._fit_ridge(rows, ~out).scores(rows[out])
        )

    def _kept(self) -> Sequence[Floats]:
        return (self.sizes_.astype(np.float64),)

    def _fit_ridge(self, rows: Floats, kept: Bools) -> MaternRidge:
        targets, resting = self.kinds_[kept], np.array([is_rest(str(c)) for c in self.classes_])
        shares = np.where(resting, max(1.0, _REST_WEIGHT * np.sum(~resting)), 1.0)
        weights = balanced(targets, self._weights()[kept]) * shares[targets]
        return MaternRidge().fit(rows[kept], class_outputs(targets, len(resting)), weights)


class AmplitudeRegressor(Step, stored_as="emg-amplitude-regressor"):
    """Maps windows to (n_windows, n_targets), never beyond what the targets were in training."""

    axes = WINDOW_AXES

    def __init__(self, rate_hz: float, history: int = 0, envelopes: bool = False) -> None:
        self.rate_hz = rate_hz
        self.history = history
        self.envelopes = envelopes

    def fit(self, X: ArrayLike, y: Floats) -> Self:
        (amplitudes,) = in_batches(lambda each: [self._measure(each)], self._fit_input(X))
        self.logs_ = LogAmplitudes(self.envelopes).fit(amplitudes, amplitudes[..., features.LEVEL])
        self.mean_, self.lowest_, self.highest_ = y.mean(axis=0), y.min(axis=0), y.max(axis=0)
        rows = self.logs_.rows(amplitudes)
        self.ridge_ = MaternRidge().fit(rows, y - self.mean_, np.ones(len(y)))
        return self

    def predict(self, X: ArrayLike) -> Floats:
        values = self.mean_ + self.ridge_.scores(self.logs_.rows(self._measure(self._input(X))))
        return np.asarray(np.clip(values, self.lowest_, self.highest_))

    def notes(self) -> list[str]:
        return self.logs_.notes()

    def _measure(self, windows: Floats) -> Floats:
        return features.measure(windows, self.rate_hz, self.history, envelopes=self.envelopes)
