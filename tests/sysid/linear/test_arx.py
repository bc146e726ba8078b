from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from statsmodels.tsa.ardl import ARDL

from cuffwave import InputError
from cuffwave.sysid import arx, oe, recursive_arx
from cuffwave.sysid.linear import search
from cuffwave.sysid.linear.search import poles_inside

SCORES = {
    "mdl": lambda v, d, n: n * np.log(v) + d * np.log(n),
    "mdl-matlab": lambda v, d, n: v * (1 + d * np.log(n) / n),
    "aic": lambda v, d, n: n * np.log(v) + 2 * d,
}


def system(seed, samples=200, noise=0.1):
    random = np.random.default_rng(seed)
    u = random.normal(size=samples)
    drive = signal.lfilter([0, 0, 1.0, 0.5], [1], u) + noise * random.normal(size=samples)
    return signal.lfilter([1], [1, -1.2, 0.6], drive), u


def least_squares(y, u, na, nb, nk, first, constant=False):
    t = np.arange(first, len(y))
    columns = [-y[t - i] for i in range(1, na + 1)] + [u[t - nk - i] for i in range(nb)]
    table = np.column_stack(columns + [np.ones(len(t))] * constant)
    theta = np.linalg.lstsq(table, y[t], rcond=None)[0]
    return theta, np.mean((y[t] - table @ theta) ** 2)


def brute_force(y, u, highest, criterion="mdl", constant=False, radius=np.inf):
    first = max(highest[0], highest[1] + highest[2] - 1)
    candidates = []
    for orders in product(range(highest[0] + 1), range(1, highest[1] + 1), range(highest[2] + 1)):
        theta, loss = least_squares(y, u, *orders, first, constant)
        if np.all(np.abs(np.roots(np.r_[1, theta[: orders[0]]])) < radius):
            candidates.append((SCORES[criterion](loss, len(theta), len(y) - first), orders, theta))
    return min(candidates)[1:]


def coefficients(model):
    return np.r_[model.a[1:], model.b[model.nk :]]


@given(st.integers(0, 10**6), st.integers(0, 5), st.integers(1, 5), st.integers(0, 4))
def test_fixed_orders_equal_lstsq(seed, na, nb, nk):
    y, u = system(seed)
    model = arx(y, u, na=na, nb=nb, nk=nk, rate_hz=50)
    theta, loss = least_squares(y, u, na, nb, nk, max(na, nk + nb - 1))
    np.testing.assert_allclose(coefficients(model), theta, atol=1e-10)
    assert model.mean_squared_residual == pytest.approx(loss)


def test_coefficients_equal_statsmodels():
    y, u = system(1)
    model = arx(y + 80, u + 90, na=3, nb=2, nk=2, rate_hz=50, constant=True)
    peer = ARDL(y + 80, 3, (u + 90)[:, None], {0: [2, 3]}, trend="c").fit().params
    np.testing.assert_allclose([model.constant, *-model.a[1:], *model.b[2:]], peer, atol=1e-8)


@given(st.integers(0, 10**6), st.sampled_from(list(SCORES)), st.booleans())
def test_search_chooses_what_brute_force_does(seed, criterion, constant):
    y, u = system(seed, samples=60, noise=1.0)
    model = arx(
        y, u, na=(0, 4), nb=(1, 3), nk=(0, 3), rate_hz=1, criterion=criterion, constant=constant
    )
    orders, theta = brute_force(y, u, (4, 3, 3), criterion, constant)
    assert (model.na, model.nb, model.nk) == orders
    np.testing.assert_allclose(coefficients(model), theta[: sum(orders[:2])], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_nearly_dependent_lags_are_searched_as_exactly(seed):
    random = np.random.default_rng(seed)
    u = signal.sosfilt(signal.butter(6, 0.03, output="sos"), random.normal(size=900))[500:]
    y = signal.lfilter([0, 0.3], [1, -0.7], u) + 1e-7 * random.normal(size=400)
    model = arx(y[100:], u[100:], na=(0, 3), nb=(1, 6), nk=(0, 2), rate_hz=1)
    assert (model.na, model.nb, model.nk) == brute_force(y[100:], u[100:], (3, 6, 2))[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_radius_gives_the_best_candidate_inside_it(seed):
    y, u = system(seed)
    model = arx(y, u, na=(0, 4), nb=(1, 3), nk=(0, 3), rate_hz=1, max_pole_radius=0.7)
    assert (model.na, model.nb, model.nk) == brute_force(y, u, (4, 3, 3), radius=0.7)[0]
    assert np.abs(model.poles).max(initial=0) < 0.7


def test_an_exact_system_gets_its_own_orders_and_no_more():
    model = arx(*system(0, noise=0), na=range(6), nb=range(1, 6), nk=range(5), rate_hz=1)
    np.testing.assert_allclose(model.a, [1, -1.2, 0.6], atol=1e-10)
    np.testing.assert_allclose(model.b, [0, 0, 1, 0.5], atol=1e-10)


@given(st.integers(0, 10**6), st.integers(0, 8), st.floats(0.3, 1.5))
def test_stability_agrees_with_the_roots(seed, order, radius):
    a = np.random.default_rng(seed).normal(0, 0.4, order)
    assert poles_inside(a, radius) == np.all(np.abs(np.roots(np.r_[1, a])) < radius)


@pytest.mark.parametrize(("na", "nb", "nk"), [(2, 2, 2), (4, 1, 0), (0, 3, 1), (1, 5, 0)])
def test_responses_agree_with_scipy(na, nb, nk):
    y, u = system(2)
    model = arx(y, u, na=na, nb=nb, nk=nk, rate_hz=50)
    dlti, frequency_hz = model.to_dlti(), np.array([0.0, 1, 7, 20])
    assert dlti.dt == 1 / 50
    np.testing.assert_allclose(model.simulate(u), dlti.output(u, None)[1].ravel(), atol=1e-9)
    np.testing.assert_allclose(model.impulse_response(9), np.ravel(dlti.impulse(n=9)[1]), atol=1e-9)
    np.testing.assert_allclose(
        model.frequency_response(frequency_hz), dlti.freqresp(2 * np.pi * frequency_hz / 50)[1]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(5)}, "same length"),
        ({"y": np.full(200, np.nan)}, "NaN"),
        ({"u": np.ones((100, 2))}, "shape"),
        ({"nb": 0}, "nb cannot be 0"),
        ({"na": (3, 1)}, "na cannot be"),
        ({"na": 2.5}, "whole number"),
        ({"na": 100}, "too few"),
        ({"criterion": "bic"}, "mdl, mdl-matlab, aic"),
        ({"rate_hz": 0}, "rate_hz"),
        ({"max_pole_radius": 0.1}, "No candidate"),
    ],
)
def test_bad_input_is_named(change, message):
    y, u = system(0)
    with pytest.raises(InputError, match=message):
        arx(**{"y": y, "u": u, "na": 2, "nb": 2, "nk": 2, "rate_hz": 1} | change)


def test_a_search_of_hours_is_refused_with_its_size():
    time = np.arange(20_000)
    u = np.sin(0.1 * time)  # its lags are dependent, which needs the slow way
    with pytest.raises(InputError, match=r"20,010,000 structures would take about \d+ hours"):
        arx(np.roll(u, 3), u, na=(1, 100), nb=(1, 100), nk=(0, 2000), rate_hz=1)
    u = np.random.default_rng(0).normal(size=(5000, 2))
    with pytest.raises(InputError, match=r"structures would take about"):
        arx(u[:, 0], u, na=50, nb=100, nk=(0, 1000), rate_hz=1)


def test_a_wide_search_of_seconds_is_done():
    u, noise = np.random.default_rng(0).normal(size=(2, 1500))
    model = arx(np.roll(u, 333) + 0.1 * noise, u, na=(0, 3), nb=(1, 30), nk=(0, 400), rate_hz=1)
    assert (model.na, model.nb, model.nk) == (0, 1, 333)


def test_compiling_ahead_prepares_what_a_search_calls():
    search.compile_ahead()
    u = np.random.default_rng(0).normal(size=100)
    arx(np.roll(u, 1), u, na=1, nb=1, nk=1, rate_hz=1)
    assert len(search._choose.signatures) == 1


def test_a_notebook_shows_each_parameter_with_its_error():
    u, noise = np.random.default_rng(0).normal(size=(2, 500))
    y = 2 * np.roll(u, 1) + 0.1 * noise
    model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10, constant=True)
    value, error = model.parameters[1], model.covariance[1, 1] ** 0.5
    assert f"<td>b1</td><td>{value:.4g}</td><td>{error:.4g}</td>" in model._repr_html_()
    both = oe(y, np.column_stack([u, noise]), nb=1, nf=[1, 0], nk=[1, 0], rate_hz=10, constant=True)
    assert f"<td>f1 of input 1</td><td>{both.f[0][1]:.4g}</td>" in both._repr_html_()
    assert "Fit (%)" in model.compare(y, u)._repr_html_()
    assert "Ljung-Box" in model.residual_tests(y, u)._repr_html_()
    assert ">500<" in recursive_arx(y, u, na=0, nb=1, nk=1, rate_hz=10)._repr_html_()
