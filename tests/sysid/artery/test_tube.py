"""Tubes fitted to the responses of known tubes."""

import numpy as np
import pytest

from cuffwave.sysid.artery.responses import Spectra
from cuffwave.sysid.artery.tube import fit_viscous_tubes
from tests.recordings import tube


@pytest.mark.parametrize("seed", range(12))
def test_no_beat_is_left_in_a_false_minimum_when_the_starts_tie(seed):
    random, frequency_hz = np.random.default_rng(seed), np.arange(73) * 0.25
    transit_s = random.normal(0.03, 0.001, 60)
    transit_s[3:8] = np.linspace(0.012, 0.02, 5)  # between the beats that choose the start
    values = tube(frequency_hz, transit_s[:, None]) * random.normal(1, 0.002, (60, 73))
    found = fit_viscous_tubes(Spectra(frequency_hz, values), 0.0)
    np.testing.assert_allclose(found.transit_s + found.delay_s, transit_s, atol=0.001)
