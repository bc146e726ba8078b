"""Features of (windows, channels, samples). None is negative, so `Logarithm` can follow each."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_non_negative

from cuffwave._numerics import Floats
from cuffwave.emg.published.windowwise import Windowwise, levels_note
from cuffwave.learning.steps import Transformer, require_feature_shape
from cuffwave.signals import wavelets


class SwtEnvelopes(Windowwise, stored_as="emg-swt-envelopes"):
    """The mean and the mean square of the Hilbert envelope of each stationary wavelet level.

    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels × n_levels × 2).

    Parameters
    ----------
    first_level, last_level : int
        The levels of the stationary wavelet transform; level 1 is the finest.
    wavelet : str
        Its name in PyWavelets.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> SwtEnvelopes().fit_transform(windows).shape
    (20, 24)
    """

    def __init__(self, first_level: int = 2, last_level: int = 4, wavelet: str = "db2") -> None:
        self.first_level = first_level
        self.last_level = last_level
        self.wavelet = wavelet

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        if not 1 <= self.first_level <= self.last_level:
            raise ValueError(
                f"The levels are {self.first_level} to {self.last_level}. Give rising ones from 1."
            )
        self.last_level_ = min(
            self.last_level, wavelets.deepest_level(self._fit_input(X).shape[-1])
        )
        return self

    def notes(self) -> list[str]:
        return levels_note(self.last_level, self.last_level_)

    def _apply(self, windows: Floats) -> Floats:
        first = min(self.first_level, self.last_level_)
        envelopes = wavelets.stationary_envelopes(windows, self.wavelet, first, self.last_level_)
        both = np.stack((envelopes.mean(axis=-1), np.mean(envelopes**2, axis=-1)), axis=-1)
        return both.transpose(1, 2, 0, 3).reshape(len(windows), -1)


class TraditionalFeatures(Windowwise, stored_as="emg-traditional-features"):
    """Six time-domain features of each channel.

    They are mean absolute value, variance, waveform length, zero crossings, slope sign changes and
    Willison amplitude. The last counts steps above the channel's median step in training.
    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels × 6).

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> TraditionalFeatures().fit_transform(windows).shape
    (20, 24)
    """

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        windows = self._fit_input(X)
        steps = np.abs(np.diff(windows[:: len(windows) // 500 + 1]))
        # The margin keeps rounding from deciding for quantised steps that equal the median.
        self.willison_steps_ = np.median(steps, axis=(0, 2)) * (1 + 1e-6)
        return self

    def _apply(self, windows: Floats) -> Floats:
        steps = np.diff(windows)
        features = (
            np.abs(windows).mean(axis=-1),
            _variance(windows),
            np.abs(steps).sum(axis=-1),
            sign_changes(windows),
            sign_changes(steps),
            (np.abs(steps) > self.willison_steps_[:, None]).sum(axis=-1),
        )
        return np.stack(features, axis=-1).reshape(len(windows), -1)


class PacketFeatures(Windowwise, stored_as="emg-packet-features"):
    """Features of each packet of a wavelet packet decomposition.

    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels × n_packets × n_features).

    Parameters
    ----------
    features : tuple of str
        Among "mav", the mean absolute value; "variance", the sum of squares over N - 1; and
        "share", the channel's share of the energy that all channels have in that packet.
    wavelet : str
        Its name in PyWavelets.
    level : int
        The depth of the decomposition, which has 2 ** level packets.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> PacketFeatures().fit_transform(windows).shape
    (20, 64)
    """

    def __init__(
        self, features: tuple[str, ...] = ("mav", "variance"), wavelet: str = "sym8", level: int = 3
    ) -> None:
        self.features = features
        self.wavelet = wavelet
        self.level = level

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        if not self.features or set(self.features) - {"mav", "variance", "share"}:
            raise ValueError(f"The features are {self.features}. Choose of mav, variance, share.")
        self.level_ = min(self.level, wavelets.deepest_level(self._fit_input(X).shape[-1]))
        return self

    def notes(self) -> list[str]:
        return levels_note(self.level, self.level_)

    def _apply(self, windows: Floats) -> Floats:
        packets = wavelets.packets(windows, self.wavelet, self.level_)
        variance = _variance(packets)
        total = variance.sum(axis=1, keepdims=True)
        known = {
            "mav": np.abs(packets).mean(axis=-1),
            "variance": variance,
            "share": np.divide(variance, total, out=np.zeros_like(variance), where=total > 0),
        }
        return np.stack([known[name] for name in self.features], axis=-1).reshape(len(windows), -1)


class DetailVariances(Windowwise, stored_as="emg-detail-variances"):
    """The variance of the wavelet details at each scale, in the square of the signal's unit.

    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels, n_scales).

    Parameters
    ----------
    wavelet : str
        Its name in PyWavelets.
    scales : int
        How many levels of the discrete wavelet transform to take.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> DetailVariances().fit_transform(windows).shape
    (20, 4, 4)
    """

    def __init__(self, wavelet: str = "sym4", scales: int = 4) -> None:
        self.wavelet = wavelet
        self.scales = scales

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        # A variance needs two coefficients.
        self.scales_ = min(self.scales, wavelets.deepest_level(self._fit_input(X).shape[-1] // 2))
        return self

    def notes(self) -> list[str]:
        return levels_note(self.scales, self.scales_)

    def _apply(self, windows: Floats) -> Floats:
        details = wavelets.decimated(windows, self.wavelet, self.scales_)[:-1]
        return np.stack([detail.var(axis=-1) for detail in details], axis=-1)


class Logarithm(Transformer, stored_as="emg-logarithm"):
    """log(x + floor), in any shape. Amplitudes span decades, and vary by a factor.

    A feature's floor is the first percentile of its positive training values, so that a zero, from
    a dead channel or from denoising, lands just below the rest.

    Examples
    --------
    >>> Logarithm().fit([[1.0], [1.0]]).transform([[0.0], [99.0]]).round(1).tolist()
    [[0.0], [4.6]]
    """

    axes = ()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        check_non_negative(features := self._fit_input(X), "Logarithm")
        self.floors_ = log_floors(features)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return np.asarray(
            np.log(require_feature_shape(self._input(X), self.floors_) + self.floors_)
        )


def log_floors(features: Floats) -> Floats:
    """The first percentile of each feature's values above rounding error, or 1 if it has none."""
    columns = features.reshape(len(features), -1).T
    positive = [column[column > 1e-12 * column.max()] for column in columns]
    floors = [np.percentile(values, 1) if len(values) else 1.0 for values in positive]
    return np.reshape(floors, features.shape[1:])


def _variance(values: Floats) -> Floats:
    return np.asarray(np.sum(values**2, axis=-1) / max(1, values.shape[-1] - 1))


def sign_changes(values: Floats) -> Floats:
    return np.asarray(np.sum(values[..., 1:] * values[..., :-1] < 0, axis=-1), dtype=np.float64)
