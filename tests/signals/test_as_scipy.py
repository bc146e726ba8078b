"""What stands in for slow imports gives the results of the libraries."""

import numpy as np
import pytest
import sleepecg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, signal

from cuffwave.signals import filters, pan_tompkins, peaks
from cuffwave.simulation import Disturbances, simulate

# Few levels make flat tops and ties.
SERIES = st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, 5.5, np.nan]), max_size=60).map(np.array)
QUICK = settings(max_examples=150, derandomize=True, deadline=None)


@QUICK
@given(SERIES, st.sampled_from([None, 2.0]), st.floats(1, 9))
def test_peaks(samples, height, distance):
    expected = signal.find_peaks(samples, height=height, distance=distance)[0]
    assert peaks.find_peaks(samples, height=height, distance=distance).tolist() == list(expected)


@QUICK
@given(SERIES, st.sampled_from([0.5, 2.0, 3.0]), st.integers(2, 30))
@pytest.mark.filterwarnings("ignore:some peaks have")
def test_prominent_peaks(samples, prominence, window):
    expected, shape = signal.find_peaks(samples, prominence=prominence, wlen=window)
    found, left_bases = peaks.prominent_peaks(samples, prominence, window)
    assert (list(found), list(left_bases)) == (list(expected), list(shape["left_bases"]))


def test_filters():
    samples = 100 + np.random.default_rng(0).normal(size=(3, 700)).cumsum(axis=1)
    for band, kind in (((3.0,), "highpass"), ((8.0, 30.0), "bandpass")):
        sections = signal.butter(2, np.squeeze(band), kind, fs=250, output="sos")
        expected = signal.sosfiltfilt(sections, samples[0])
        assert filters.band_pass(samples[0], 250, *band) == pytest.approx(expected, abs=1e-9)
    pole = np.exp(-2 * np.pi * 6 / 50)
    expected = signal.lfilter([1 - pole], [1, -pole], samples[0] - samples[0, 0])
    assert filters.one_pole_low_pass(samples[0], 50, 6) == pytest.approx(expected, abs=1e-9)
    assert filters.detrend(samples) == pytest.approx(signal.detrend(samples), abs=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 40])
def test_spline(count):
    rng = np.random.default_rng(count)
    knots, values = 5000 + rng.uniform(0.3, 2, count).cumsum(), rng.normal(size=(2, count))
    at = np.linspace(knots[0], knots[-1], 77)
    expected = interpolate.CubicSpline(knots, values, axis=1)(at)
    assert filters.cubic_spline(knots, values, at) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("alone", [True, False])
def test_detector(alone, monkeypatch):
    noisy = Disturbances(ecg_noise_mv=0.15, ectopic_per_min=6)
    ecg = simulate([("rest", 60)], rate_hz=250, disturbances=noisy).session.channel("ecg").samples
    ecg = np.r_[np.zeros(300), ecg]
    if not alone:
        monkeypatch.setattr(pan_tompkins, "_compiled", lambda: None)
    found = pan_tompkins.detect_heartbeats(ecg, 250.0)
    assert len(found) > 50
    assert found.tolist() == sleepecg.detect_heartbeats(ecg, 250.0).tolist()
