"""What all pages share: packed arrays, digits and the figure of intervals."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cuffwave.reports import figures
from cuffwave.reports.packing import pack, unpacked
from cuffwave.reports.page import script_json
from cuffwave.reports.wording import with_interval

values = st.floats(-1e5, 1e5) | st.sampled_from([np.nan, np.inf])


@given(arrays(float, array_shapes(max_dims=2, min_side=0, max_side=30), elements=values))
def test_a_packed_array_comes_back_within_half_a_step(array):
    back = unpacked(json.loads(script_json({"z": pack(array, 0.001)})))["z"]
    np.testing.assert_allclose(back, np.where(np.isfinite(array), array, np.nan), 0, 0.000501)


def test_a_long_array_is_rounded_until_it_fits():
    noise = np.random.default_rng(0).normal(size=600_000)
    packed = pack(noise, 0.02, most_bytes=300_000)
    assert 250_000 < 0.75 * sum(map(len, packed["chunks"])) < 310_000
    assert np.abs(unpacked(packed) - noise).max() <= packed["step"] / 2


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((-4.123, -5.04, -3.21), "−4.1 (−5.0 to −3.2)"),
        ((21.37, 14.9, 27.8), "+21 (+15 to +28)"),
        ((0.01234, -0.0021, 0.0268), "+0.012 (−0.002 to +0.027)"),
        ((2.26, np.nan, np.nan), "+2.3"),
    ],
)
def test_digits_match_the_interval(figures, text):
    assert with_interval(*figures, signed=True) == text


def test_every_panel_of_intervals_shows_zero_and_its_intervals():
    items = [
        figures.Interval(panel=panel, row="cold", value=x, low=x - 1, high=x + 1, real=True)
        for panel, x in (("a", -9), ("b", 30), ("c", 0))
    ]
    layout = figures.intervals("changes", "", items, across=2).layout
    for axis, item in zip(("xaxis", "xaxis2", "xaxis3"), items, strict=True):
        low, high = layout[axis]["range"]
        assert low < min(0, item.low) < max(0, item.high) < high
    assert layout["yaxis3"]["domain"][1] < layout["yaxis"]["domain"][0]
