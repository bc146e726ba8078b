"""The fixed model and the noise, against plain twins and known truth."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cuffwave.sysid.artery.noise import (
    MODES,
    ORDER,
    FixedModel,
    Misfit,
    Noise,
    estimate_noise,
)

COLOUR = [1, -0.9, 0.3]


@pytest.fixture(scope="module")
def misfit():
    """Beats of unequal length, each with its own large departure, in noise of known colour."""
    random = np.random.default_rng(0)
    series = random.normal(size=(80, 1 + MODES + 1, 200)).cumsum(axis=2)
    series[:, 0] = 1.0
    series[:, -1] = lfilter([0.5], COLOUR, random.normal(size=(80, 200)))
    series[:, -1] += np.einsum("bs,bst->bt", random.normal(size=(80, 1 + MODES)), series[:, :-1])
    return Misfit(series[..., -60 - ORDER :], np.arange(60) < random.integers(40, 61, (80, 1)))


def test_the_noise_is_found_behind_each_beats_own_departure(misfit):
    noise = estimate_noise(misfit)
    assert noise.sd == pytest.approx(0.5, rel=0.04)
    np.testing.assert_allclose(noise.whitener, np.pad(COLOUR, (0, ORDER - 2)), atol=0.06)


def test_a_beats_noise_is_what_least_squares_leaves_of_it(misfit):
    whitener = np.pad(COLOUR, (0, ORDER - 2))
    scale = Noise(whitener, 1.0).scale_and_steepness(misfit)[0]
    for series, inside, found in zip(misfit.series, misfit.inside, scale, strict=True):
        white = lfilter(whitener, 1, series)[:, ORDER:][:, inside]
        (left,) = np.linalg.lstsq(white[:-1].T, white[-1])[1]
        assert found == pytest.approx(np.sqrt(left / (inside.sum() - 1 - MODES)), rel=1e-4)


def test_the_fixed_model_filters_each_row_from_rest_and_looks_ahead():
    random = np.random.default_rng(0)
    taps, rows = random.normal(size=35), random.normal(size=(3, 90))
    held = np.pad(rows - rows[:, :1], ((0, 0), (0, 6)), mode="edge")
    np.testing.assert_allclose(FixedModel(taps, 50.0).output(rows), lfilter(taps, 1, held)[:, 6:])
