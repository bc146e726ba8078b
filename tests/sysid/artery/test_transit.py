"""Transit time on real sensors, and what it says of the wall, the pressure and the bed."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import t

import cuffwave
from cuffwave.signals.series import regress, scatter
from cuffwave.simulation import Disturbances, Physiology, simulate
from cuffwave.sysid import analyse
from cuffwave.sysid.artery.fitting import Pair, fit_beats
from cuffwave.sysid.artery.settings import Settings
from tests.recordings import adan56, added_delay, altered, delayed, monitor, resting
from tests.sysid.artery.arteries import one_dimensional, two_phases


def test_surgery_gives_a_clean_transit_time_that_falls_as_pressure_rises(data):
    analysis = analyse(monitor(data / "vascular/surgery/surgery.edf"))
    (sawtooth,) = analysis.instrument
    assert sawtooth.figures["period_s"] == pytest.approx(10.136, abs=0.005)
    assert sawtooth.figures["size_ms"] == pytest.approx(32, abs=1.5)
    assert analysis.pressure_dependence.correlation < -0.85
    assert analysis.pressure_dependence.high < 0


@pytest.mark.parametrize(
    ("name", "lag_ms", "has_sawtooth"),
    [("f362s", 275, True), ("a810s", 945, False), ("v292s", 975, False)],
)
def test_on_monitors_it_is_steadier_than_the_feet_and_follows_an_added_delay(
    data, name, lag_ms, has_sawtooth
):
    session = monitor(data / f"vascular/monitors/{name}.hea")
    analysis = analyse(session)
    beats = analysis.beats.query("accepted")
    assert beats["transit_ms"].median() == pytest.approx(lag_ms, abs=15)
    assert scatter(beats["transit_ms"]) < 0.9 * scatter(beats["foot_to_foot_ms"])
    assert any(each.kind == "sawtooth" for each in analysis.instrument) == has_sawtooth
    assert any("which no body takes" in warning for warning in analysis.warnings)
    assert added_delay(session, analysis) == pytest.approx(1, abs=0.1)


def test_a_short_ordinary_record_is_not_warned_of_its_lag(data):
    for path in sorted(data.glob("vascular/leg/*_run[1-3].edf")):
        alignment = analyse(cuffwave.read(path)).alignment
        assert 0.05 < alignment.lag_s < 0.12
        assert not alignment.lag_ambiguous


@pytest.mark.parametrize("noise_mmhg", [0, 0.3])
@pytest.mark.parametrize("path", ["arm_elbow", "arm_axill"])
def test_the_level_is_that_of_the_56_artery_model(data, path, noise_mmhg):
    folder = data / "vascular/adan56"
    truth = pd.read_csv(folder / "truth.tsv", sep="\t", index_col="path").loc[path]
    analysis = analyse(adan56(folder, path, noise_mmhg))
    assert analysis.beats["transit_ms"].median() == pytest.approx(
        truth["transit_at_foot_ms"], abs=1.5
    )
    assert analysis.instrument == ()


def test_a_legs_150_ms_give_a_velocity_and_an_arms_do_not():
    session = delayed(resting().session, lambda time_s: 0.117)
    leg = analyse(session, distance_cm=90)
    assert leg.beats["pwv_m_s"].median() == pytest.approx(6, rel=0.03)
    assert not leg.alignment.instrument_delay
    arm = analyse(session, distance_cm=30)
    assert arm.beats["pwv_m_s"].isna().all()
    assert all(
        f"{arm.beats['transit_ms'].median():.0f} ms" in warning
        for warning in arm.warnings
        if "instrument" in warning
    )


def test_the_bed_changes_the_reflection_and_the_wall_the_transit_time():
    artery = {"transit_ms": 45, "reflection": 0.6, "load_ms": 15, "stiffening": 0.002}
    bed = analyse(one_dimensional(0, bed=2, **artery)).contrasts["task"].changes
    assert not bed["transit_ms"].changed
    assert bed["reflection"].low > 0
    wall = analyse(one_dimensional(0, wall=1.07, **artery)).contrasts["task"].changes
    assert wall["transit_ms"].change == pytest.approx(45 / 1.07 - 45, rel=0.1)
    assert wall["transit_beyond_pressure_ms"].changed


def test_a_notebook_shows_what_was_tested_and_the_responses_shapes():
    analysis = analyse(two_phases(0, seconds=15, rate_hz=250))
    contrast, responses = analysis.contrasts["task"], analysis.responses
    assert f"<td>{contrast.changes['transit_ms'].high:.4g}</td>" in contrast._repr_html_()
    assert "transit_beyond_pressure_ms" not in contrast._repr_html_()  # too few beats
    assert str(responses.impulse.shape) in responses._repr_html_()


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.parametrize("wall", [1, 1.1])
def test_a_wall_that_stiffens_is_told_from_one_that_follows_the_pressure(wall, tapered):
    truth = simulate(
        [("rest", 120), ("cold_pressor", 120)],
        rate_hz=250,
        physiology=Physiology(cold_pressor_wall=wall, tapered=tapered, transit_ms=40),
        disturbances=Disturbances(noise_mmhg=0.15),
    )
    analysis = analyse(truth.session)
    changes = analysis.contrasts["cold_pressor"].changes
    true_ms = truth.beats.groupby("phase")["transit_ms"].mean()
    assert changes["transit_ms"].changed
    assert changes["transit_ms"].change == pytest.approx(
        true_ms["cold_pressor"] - true_ms["rest"], rel=0.15
    )
    assert changes["transit_beyond_pressure_ms"].changed == (wall > 1)
    if wall == 1:
        assert analysis.pressure_dependence.ms_per_mmhg == pytest.approx(-0.006 * 40, rel=0.2)


def test_the_reflection_is_the_tubes():
    assert analyse(resting().session).beats["reflection"].median() == pytest.approx(0.5, abs=0.04)


def test_the_interval_of_a_slope_allows_for_autocorrelation():
    x, y = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(2, 600, 300)))
    fits = [regress(b, a[:, None]) for a, b in zip(x, y, strict=True)]
    missed = [abs(f.slopes[0]) > t.ppf(0.975, f.dof) * f.covariance[0, 0] ** 0.5 for f in fits]
    assert 0.02 < np.mean(missed) < 0.08  # 0.25 by ordinary least squares


def test_a_model_that_borrows_is_the_weighted_fit_of_its_beat_and_those_before(monkeypatch):
    monkeypatch.setattr("cuffwave.sysid.artery.fitting._PREFILTER_HZ", 1e9)
    u, y = np.random.default_rng(0).normal(size=(2, 400))
    windows = np.column_stack((np.arange(20, 340, 40), np.arange(60, 380, 40)))
    settings = Settings.resolve(50, method="published", na=2, nb=3, nk=1).borrowing()
    found = fit_beats(Pair(u, y), windows, settings)[5]

    def rows(start, stop):
        n = np.arange(start, stop)
        table = np.column_stack((-y[n - 1], -y[n - 2], u[n - 1], u[n - 2], u[n - 3], y[n]))
        return table - table.mean(axis=0)

    table = np.vstack([rows(*windows[5]), *(rows(*each) / 5**0.5 for each in windows[:5])])
    np.testing.assert_allclose(
        np.r_[found.a[1:], found.b[1:]], np.linalg.lstsq(table[:, :-1], table[:, -1])[0]
    )


def test_a_monitors_single_reset_is_a_step(data):
    session = monitor(data / "vascular/monitors/f362s.hea")
    minute = [replace(c, samples=c.samples[: round(70 * c.rate_hz)]) for c in session.channels]
    (step,) = analyse(replace(session, channels=minute)).instrument
    assert step.kind == "delay_step"
    assert step.figures == pytest.approx({"time_s": 47, "size_ms": -28}, abs=3)


def test_a_copy_of_the_proximal_pulse_has_no_delay():
    session = resting().session
    analysis = analyse(altered(session, "distal", lambda *_: session.channel("proximal").samples))
    assert analysis.beats["transit_ms"].abs().max() < 0.1
    assert any("no delay between them" in warning for warning in analysis.warnings)


def test_a_filter_that_parts_the_transit_time_from_the_feet_is_warned_of():
    def damped(samples, time_s):
        pole = np.exp(-time_s[1] / 0.3)
        return samples[0] + lfilter([1 - pole], [1, -pole], samples - samples[0])

    analysis = analyse(altered(resting().session, "proximal", damped))
    transit_ms, by_feet_ms = analysis.beats[["transit_ms", "foot_to_foot_ms"]].median()
    assert transit_ms - by_feet_ms > 10
    (warning,) = analysis.warnings
    assert f"is {transit_ms:.0f} ms, but {by_feet_ms:.0f} ms from foot to foot" in warning


def test_the_results_depend_neither_on_the_cores_nor_on_another_analysis(monkeypatch):
    def analysed(seconds):
        analysis = analyse(resting(seconds).session)
        return analysis.beats.to_csv(), analysis.responses.impulse_se.tobytes()

    monkeypatch.setattr("cuffwave._numerics.cores", lambda: 1)
    alone = analysed(120)
    monkeypatch.setattr("cuffwave._numerics.cores", lambda: 3)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(analysed, (60, 120)))[1] == alone


def test_models_at_the_highest_order_are_warned_of():
    assert analyse(resting().session).warnings == ()
    assert "reach the highest order" in analyse(resting().session, na=(1, 2), nb=(1, 2)).warnings[0]
