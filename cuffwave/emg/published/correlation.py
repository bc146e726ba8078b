"""Inter-scale correlation: a feature of the signal shows at neighbouring scales; noise does not.

With Corr = W(j) W(j+1) rescaled to the energy of W(j), a point where |Corr| > |W(j)| is an edge.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._numerics import Floats, kernel
from cuffwave.emg.published.windowwise import Windowwise, levels_note, quietest
from cuffwave.signals import wavelets

_REST_COEFFICIENTS = 100


class CorrelationDenoiser(Windowwise, stored_as="emg-correlation-denoiser"):
    """Wavelet denoising by inter-scale correlation, which keeps only the edges of each scale.

    Edges are taken out of a scale again and again, while `r` times the variance of what is left
    exceeds that of the noise. The noise is the scale's first 100 coefficients at rest.
    Keeps the shape (n_windows, n_channels, n_samples).

    Parameters
    ----------
    wavelet : str
        Its name in PyWavelets.
    scales : int
        How many levels of the stationary wavelet transform are denoised.
    r : float
        Above 0 and at most 1. A lower value stops sooner, and so keeps fewer edges.
    rest : {"quietest", "start"}
        Where the noise is measured: in each channel's quietest training windows, or at the start of
        each window, as in the study's whole trials.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> CorrelationDenoiser().fit_transform(windows).shape
    (20, 4, 200)
    """

    def __init__(
        self, wavelet: str = "db2", scales: int = 4, r: float = 1.0, rest: str = "quietest"
    ) -> None:
        self.wavelet = wavelet
        self.scales = scales
        self.r = r
        self.rest = rest

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        if not 0 < self.r <= 1:
            raise ValueError(f"r is {self.r}. Give a value above 0 and at most 1.")
        if self.rest not in ("quietest", "start"):
            raise ValueError(f"rest is {self.rest!r}. Give 'quietest' or 'start'.")
        rest = quietest(self._fit_input(X))
        self.scales_ = _usable(self.scales, rest.shape[-1])
        self.noise_variances_ = self._opening_variances(rest).mean(axis=1, keepdims=True)
        return self

    def notes(self) -> list[str]:
        return levels_note(self.scales + 1, self.scales_ + 1)

    def _apply(self, windows: Floats) -> Floats:
        bands = wavelets.stationary(windows, self.wavelet, self.scales_ + 1)
        noise = self._opening_variances(windows) if self.rest == "start" else self.noise_variances_
        bands[:-2] = edges(bands[:-2], bands[1:-1], noise / self.r)
        return wavelets.inverse_stationary(bands, self.wavelet)

    def _opening_variances(self, windows: Floats) -> Floats:
        # Cut first: the transform is periodic, and would bring in the window's active end.
        opening = windows[..., :_REST_COEFFICIENTS]
        return np.asarray(
            wavelets.stationary(opening, self.wavelet, self.scales_)[:-1].var(axis=-1)
        )


class EdgeEnergies(Windowwise, stored_as="emg-edge-energies"):
    """The sum of squares of the edges that inter-scale correlation finds at each wavelet scale.

    Maps (n_windows, n_channels, n_samples) to (n_windows, n_channels × n_scales).

    Parameters
    ----------
    wavelet : str
        Its name in PyWavelets.
    scales : int
        How many levels of the stationary wavelet transform to take.
    edges_only : bool
        False sums all coefficients.

    Examples
    --------
    >>> windows = np.random.default_rng(0).normal(size=(20, 4, 200))
    >>> EdgeEnergies().fit_transform(windows).shape
    (20, 12)
    """

    def __init__(self, wavelet: str = "db2", scales: int = 3, edges_only: bool = True) -> None:
        self.wavelet = wavelet
        self.scales = scales
        self.edges_only = edges_only

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        self.scales_ = _usable(self.scales, self._fit_input(X).shape[-1])
        return self

    def notes(self) -> list[str]:
        return levels_note(self.scales + 1, self.scales_ + 1)

    def _apply(self, windows: Floats) -> Floats:
        bands = wavelets.stationary(windows, self.wavelet, self.scales_ + 1)
        kept = edges(bands[:-2], bands[1:-1], np.inf) if self.edges_only else bands[:-2]
        return np.asarray(np.einsum("jwcs,jwcs->wcj", kept, kept).reshape(len(windows), -1))


def edges(details: Floats, coarser: Floats, enough: Floats | float) -> Floats:
    """`details` with zeros but at the edges, which are sought until a variance is `enough`."""
    length = details.shape[-1]
    left = details.reshape(-1, length).copy()
    limits = np.broadcast_to(enough, details.shape[:-1]).flatten()
    _remove_edges(left, coarser.reshape(-1, length) ** 2, limits)
    return np.asarray(details - left.reshape(details.shape))


@kernel
def _remove_edges(details: Floats, coarser_squared: Floats, enough: Floats) -> None:
    # |W Wc| sqrt(Σ W² / Σ W² Wc²) > |W| says that Wc² exceeds its mean weighted by W².
    length = details.shape[1]
    for row in range(len(details)):
        left, coarser, bar, before = details[row], coarser_squared[row], np.inf, np.inf
        for attempt in range(length + 1):
            total = energy = correlation = 0.0
            for k in range(length):
                value = 0.0 if coarser[k] > bar else left[k]
                left[k] = value
                total += value
                energy += value * value
                correlation += value * value * coarser[k]
            variance = energy / length - (total / length) ** 2
            if energy == 0 or energy >= before or (attempt > 0 and variance <= enough[row]):
                break
            # The margin keeps rounding from deciding when one point is left.
            bar, before = correlation / energy * (1 + 1e-12), energy


def _usable(scales: int, length: int) -> int:
    """Each scale needs the next as its partner."""
    return max(1, min(scales, wavelets.deepest_level(length) - 1))
