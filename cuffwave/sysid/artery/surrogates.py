"""Beats in blocks short enough to share their noise, and the same beats through a fixed artery."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.rhythm import local_median
from cuffwave.sysid.artery.fitting import Pair, fit_beats
from cuffwave.sysid.artery.noise import (
    ORDER,
    FixedModel,
    Noise,
    Snippets,
    compute_misfit,
    cut_snippets,
    estimate_noise,
    fit_fixed_model,
)
from cuffwave.sysid.artery.responses import Spectra, frequency_responses
from cuffwave.sysid.artery.settings import Settings

FEWEST_BEATS = 8
MOST_BEATS = 80


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    rows: Ints  # among the accepted beats
    pair: Pair
    windows: Ints
    settings: Settings
    sound: Bools  # no rejected beat lies within the fixed model's reach
    moments: Floats
    model: FixedModel
    noise: Noise
    noise_scale: Floats  # of each beat's noise, relative to the block's
    relative_se: Floats  # how uncertain each beat is, relative to the block's usual

    @property
    def beats(self) -> Snippets:
        """Cut afresh, since those of a whole day would take 200 MB."""
        return _cut(self.pair, self.windows, self.settings)

    def only(self, kept: Bools) -> Self:
        per_beat = ("rows", "windows", "sound", "noise_scale", "relative_se")
        return replace(self, **{name: getattr(self, name)[kept] for name in per_beat})

    def surrogates(self, model: FixedModel, copies: int, random: np.random.Generator) -> Spectra:
        """Identify each beat again, with this model for its artery and fresh noise on both pulses.

        The rows are all beats of the first copy, then of the second, and so on.
        """
        beats, settings, history = self.beats, self.settings, self.settings.grid.history
        u, y = (beats.with_history(rows, history) for rows in (beats.u, model.output(beats.u)))
        # Only the sum of the two noises can be measured. Each gets a share as large as its pulse.
        ratio = float(y.std() / u.std())
        length = 1 << (u.shape[1] + ORDER).bit_length()
        frequency_hz = np.fft.rfftfreq(length, 1 / beats.rate_hz).astype(np.float64)
        gain = np.abs(self.model.response(frequency_hz))
        amplitude = self.noise.amplitude(length) / np.hypot(gain, ratio)
        white = np.fft.rfft(random.standard_normal((2, copies, len(u), length)))
        noise = np.fft.irfft(white * amplitude)[..., : u.shape[1]] * self.noise_scale[:, None]
        noisy = Pair((u + noise[0]).ravel(), (y + ratio * noise[1]).ravel())
        starts = np.arange(copies * len(u)) * u.shape[1] + history
        windows = np.column_stack((starts, starts + np.tile(beats.lengths, copies)))
        return frequency_responses(fit_beats(noisy, windows, settings, threads=1), beats.rate_hz)


def fit_block(rows: Ints, pair: Pair, windows: Ints, settings: Settings) -> Block:
    rate_hz, beats = settings.fit_rate_hz, _cut(pair, windows[rows], settings)
    before, after = windows[np.maximum(rows - 1, 0), 1], windows[(rows + 1) % len(windows), 0]
    apart = np.maximum(np.abs(windows[rows, 0] - before), np.abs(after - windows[rows, 1]))
    sound = apart < 0.2 * rate_hz
    sound |= sound.sum() < max(FEWEST_BEATS - 2, len(rows) / 3)
    moments = beats[sound].moments()
    model = fit_fixed_model([moments], rate_hz)
    misfit = compute_misfit(beats, model)
    noise = estimate_noise(misfit if sound.all() else compute_misfit(beats[sound], model))
    own, steepness = noise.scale_and_steepness(misfit)
    # One beat measures its noise too roughly to be believed, unless that is far louder.
    noise_scale = np.maximum(local_median(own, 15), own / 1.5)
    relative_se = noise_scale / steepness
    relative_se /= np.median(relative_se)
    return Block(
        rows, pair, windows[rows], settings, sound, moments, model, noise, noise_scale, relative_se
    )


def _cut(pair: Pair, windows: Ints, settings: Settings) -> Snippets:
    return cut_snippets(pair, windows, settings.fit_rate_hz, max(settings.grid.history, ORDER))


def split_into_blocks(rows: Ints) -> list[Ints]:
    """The rows of each block."""
    return np.array_split(rows, -(-len(rows) // MOST_BEATS)) if len(rows) >= FEWEST_BEATS else []
