"""Filters, denoising and channel reduction, from and to (windows, channels, samples)."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._numerics import Floats
from cuffwave.emg.published.windowwise import Windowwise, levels_note, quietest
from cuffwave.learning.steps import IMPORTING, WINDOW_AXES, Transformer, quiet_solvers
from cuffwave.signals import mains, wavelets
from cuffwave.signals.wavelets import without_offset

_MEDIAN_IN_SDS = 0.6745  # of the magnitude of Gaussian noise

_ICA_SAMPLES = 50_000


class BandPass(Windowwise, stored_as="emg-band-pass"):
    """A zero-phase Butterworth band-pass filter, run forwards and backwards.

    A band that reaches past the Nyquist frequency is scaled down, both edges alike, to end there.
    Keeps the shape (n_windows, n_channels, n_samples).

    Parameters
    ----------
    rate_hz : float
        The sampling rate.
    low_hz, high_hz : float
        The edges of the band.
    order : int
        That of the Butterworth prototype, for one pass.

    Examples
    --------
    >>> slow = np.sin(2 * np.pi * 5 * np.arange(1000) / 1000).reshape(1, 1, -1)
    >>> bool(BandPass(1000, 20, 450).fit_transform(slow).std() < 0.02)
    True
    """

    def __init__(
        self, rate_hz: float, low_hz: float = 20.0, high_hz: float = 500.0, order: int = 4
    ) -> None:
        self.rate_hz = rate_hz
        self.low_hz = low_hz
        self.high_hz = high_hz
        self.order = order

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        from scipy.signal import butter

        self._fit_input(X)
        self.adapted_ = self.high_hz >= self.rate_hz / 2
        self.low_hz_ = self.low_hz * min(1.0, self.rate_hz / 2 / self.high_hz)
        edges_hz = self.low_hz_ if self.adapted_ else (self.low_hz, self.high_hz)
        kind = "highpass" if self.adapted_ else "bandpass"
        self.sections_ = butter(self.order, edges_hz, kind, fs=self.rate_hz, output="sos")
        return self

    def notes(self) -> list[str]:
        if not self.adapted_:
            return []
        return [
            f"The band of {self.low_hz:g}-{self.high_hz:g} Hz does not end below the Nyquist "
            f"frequency, {self.rate_hz / 2:g} Hz, so it is a high-pass at {self.low_hz_:.3g} Hz."
        ]

    def _apply(self, windows: Floats) -> Floats:
        from scipy.signal import sosfiltfilt

        # An odd extension would add a step of twice the last sample, on which the high-pass rings.
        pad = min(windows.shape[-1] - 1, round(self.rate_hz / self.low_hz_))
        sections = self.sections_.copy()  # SciPy refuses read-only ones, as joblib shares them
        return np.asarray(sosfiltfilt(sections, windows, padtype="even", padlen=pad))


class SpectrumInterpolation(Windowwise, stored_as="emg-spectrum-interpolation"):
    """Removes mains hum and its harmonics, by interpolating the spectrum from their neighbours.

    Keeps the shape (n_windows, n_channels, n_samples).

    Parameters
    ----------
    rate_hz : float
        The sampling rate.
    mains_hz : float, optional
        By default, 50 or 60 Hz is detected in training. Without any hum, nothing is removed.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> hum = 10 * np.sin(2 * np.pi * 50 * np.arange(200) / 1000)
    >>> round(SpectrumInterpolation(1000, mains_hz=50).fit_transform(windows + hum).std())
    1
    """

    def __init__(self, rate_hz: float, mains_hz: float | None = None) -> None:
        self.rate_hz = rate_hz
        self.mains_hz = mains_hz

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        windows = self._fit_input(X)
        self.mains_hz_ = self.mains_hz or mains.detect_mains(
            wavelets.without_offset(windows), self.rate_hz
        )
        return self

    def notes(self) -> list[str]:
        if self.mains_hz_ is None:
            return ["No mains hum was detected at 50 or 60 Hz, so none is removed."]
        how = "" if self.mains_hz else "was detected, and "
        return [f"Mains hum at {self.mains_hz_:g} Hz {how}is removed with its harmonics."]

    def _apply(self, windows: Floats) -> Floats:
        if self.mains_hz_ is None:
            return windows
        return mains.interpolate_spectrum(windows, self.rate_hz, self.mains_hz_)


class SoftThreshold(Windowwise, stored_as="emg-soft-threshold"):
    """Wavelet denoising: shrinks the details by the universal threshold, SD × sqrt(2 ln samples).

    A channel's noise SD comes from the median finest detail of its quietest training windows.
    Taken from a window in mid-contraction, it would count the EMG itself as noise.
    Keeps the shape (n_windows, n_channels, n_samples).

    Parameters
    ----------
    wavelet : str
        Its name in PyWavelets.
    levels : int
        How many levels of the discrete wavelet transform are shrunk.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> bool(SoftThreshold().fit_transform(windows).std() < 0.5)  # it is all noise
    True
    """

    def __init__(self, wavelet: str = "sym8", levels: int = 3) -> None:
        self.wavelet = wavelet
        self.levels = levels

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        rest = quietest(self._fit_input(X))
        self.levels_ = min(self.levels, wavelets.deepest_level(rest.shape[-1]))
        finest = wavelets.decimated(rest, self.wavelet, 1)[0]
        noise_sd = np.median(np.abs(finest), axis=(0, 2)) / _MEDIAN_IN_SDS
        self.thresholds_ = noise_sd * math.sqrt(2 * math.log(rest.shape[-1]))
        return self

    def notes(self) -> list[str]:
        return levels_note(self.levels, self.levels_)

    def _apply(self, windows: Floats) -> Floats:
        bands = wavelets.decimated(windows, self.wavelet, self.levels_)
        limit = self.thresholds_[:, None]
        for detail in bands[:-1]:
            detail -= np.clip(detail, -limit, limit)
        return wavelets.inverse_decimated(bands, self.wavelet, windows.shape[-1])


class PickChannels(Transformer, stored_as="emg-pick-channels"):
    """Keeps some channels of a ring, in (n_windows, n_channels, n_samples).

    Of a ring with another count, it keeps those at the same places round it.

    Parameters
    ----------
    numbers : tuple of int
        The channels to keep, counted from 1.
    out_of : int
        The size of the ring that the numbers refer to.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> PickChannels((1, 3), out_of=4).fit_transform(windows).shape
    (20, 2, 200)
    """

    axes = WINDOW_AXES

    def __init__(self, numbers: tuple[int, ...] = (1, 3, 5, 7), out_of: int = 7) -> None:
        self.numbers = numbers
        self.out_of = out_of

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        if not self.numbers or min(self.numbers) < 1 or max(self.numbers) > self.out_of:
            raise ValueError(f"The numbers are {self.numbers}. Give some from 1 to {self.out_of}.")
        self.channels_ = self._fit_input(X).shape[1]
        places = (np.array(self.numbers) - 0.5) / self.out_of
        self.kept_ = np.unique((places * self.channels_).astype(np.int64))
        return self

    def transform(self, X: ArrayLike) -> Floats:
        return np.asarray(self._input(X)[:, self.kept_])

    def notes(self) -> list[str]:
        note = "The channels used: " + ", ".join(f"{{{channel}}}" for channel in self.kept_) + "."
        if self.channels_ != self.out_of:
            numbers = ", ".join(map(str, self.numbers))
            note += (
                f" Of {self.channels_}, they lie where {numbers} lie in a ring of {self.out_of}."
            )
        return [note]


class IndependentComponents(Windowwise, stored_as="emg-independent-components"):
    """Independent component analysis of the channels, by FastICA.

    Maps (n_windows, n_channels, n_samples) to (n_windows, n_components, n_samples).

    Parameters
    ----------
    components : int
        How many to keep; fewer if the channels do not hold so many.
    seed : int
        Draws the starting point.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> IndependentComponents(2).fit_transform(windows).shape
    (20, 2, 200)
    """

    def __init__(self, components: int = 4, seed: int = 0) -> None:
        self.components = components
        self.seed = seed

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        with IMPORTING:
            from sklearn.decomposition import FastICA

        windows = without_offset(self._fit_input(X))
        channels = windows.shape[1]
        samples = windows.transpose(0, 2, 1).reshape(-1, channels)
        samples = samples[:: len(samples) // _ICA_SAMPLES + 1]
        # Whitened here, since FastICA's own whitening divides by a dead channel's zero.
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples.T)))
        count = min(self.components, int(np.sum(variances > 1e-10 * variances[-1])))
        self.unmixing_, self.settled_ = np.eye(1, channels), True
        if count:
            whitening = (axes[:, -count:] / np.sqrt(variances[-count:])).T
            ica = FastICA(whiten=False, random_state=self.seed)
            with quiet_solvers():  # told in the notes
                ica.fit(samples @ whitening.T)
            self.unmixing_, self.settled_ = ica.components_ @ whitening, ica.n_iter_ < ica.max_iter
        return self

    def notes(self) -> list[str]:
        count, channels = self.unmixing_.shape
        note = f"FastICA takes the channels from {channels} to {count}"
        if count < self.components:
            note += f", since they do not hold {self.components} independent signals"
        return [note + ("." if self.settled_ else ". It did not converge.")]

    def _apply(self, windows: Floats) -> Floats:
        return np.asarray(self.unmixing_ @ windows)
