"""Linear models of any signals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal import freqz, lfilter
from statsmodels.tsa.ardl import ARDL

import cuffwave
from benchmarks._sippy import SIPPY, sippy_fits
from benchmarks.harness import Row, at_least, best_s, recording, under
from cuffwave._numerics import Floats, one_blas_thread
from cuffwave.sysid import arx, iv4, oe

B, F = [0, 0, 1, 0.5], [1, -1.2, 0.6]
ORDERS = {"nb": 2, "nk": 2, "rate_hz": 1}
FITS = {"arx": partial(arx, na=2), "iv4": partial(iv4, na=2), "oe": partial(oe, nf=2)}
SCORED_HZ = np.array([0.02, 0.1, 0.2])
RECORDS = 200


def covariance() -> Iterator[Row]:
    """Covariance against statsmodels."""
    y, u, _ = _real_pair()
    own = arx(y, u, na=3, nb=3, nk=5, rate_hz=1, constant=True).covariance
    peer = ARDL(y, 3, u[:, None], {0: [5, 6, 7]}, trend="c").fit().cov_params()
    # statsmodels has the constant first, and A on the other side of the equation.
    signs = np.repeat([-1, 1], [3, 4])
    ratio = own * np.outer(signs, signs) / np.roll(peer, -1, axis=(0, 1))
    figure = "Covariance against statsmodels' on the real pair: largest relative difference"
    yield under(figure, np.abs(ratio - 1).max(), 1e-8, "{:.0e}")


def output_noise() -> Iterator[Row]:
    """Bias and coverage."""
    truth = np.abs(freqz(B, F, SCORED_HZ, fs=1)[1])
    for noise, pole in (("White", 0.0), ("Coloured", 0.8)):
        records = [_known(seed, 1000, pole) for seed in range(RECORDS)]
        for name, fit in FITS.items():
            gains = [fit(y, u, **ORDERS).gain_band(SCORED_HZ) for y, u in records]
            bias = 100 * np.abs(np.mean([gain.value for gain in gains], axis=0) / truth - 1).max()
            covered = 100 * np.mean([(gain.low < truth) & (truth < gain.high) for gain in gains])
            yield Row(
                f"{noise} noise, `{name}`: bias; coverage of 95 % bands",
                f"{bias:.1f} %; {covered:.0f} %",
                *(() if name == "arx" else ("< 1 %; ≥ 90 %", bias < 1 and covered >= 90)),
            )


def real_signals() -> Iterator[Row]:
    """Real pressure to finger pulse."""
    (y, u, rate_hz), later = _real_pair(), _real_pair(1)[:2]
    shared = {"rate_hz": rate_hz, "constant": True}
    searched = arx(y, u, na=(0, 6), nb=(1, 6), nk=(0, 12), **shared)
    fixed = {"nb": 3, "nk": searched.nk, **shared}
    models = (searched, arx(y, u, na=3, **fixed), iv4(y, u, na=3, **fixed), oe(y, u, nf=3, **fixed))
    yield Row(
        "Real pair, simulated fit: `arx` by MDL; `arx`, `iv4` and `oe` of third order",
        ", ".join(f"{model.compare(*later).fit_percent:.0f} %" for model in models),
    )


def against_sippy() -> Iterator[Row]:
    """Output error against SIPPY."""
    y, u, _ = _real_pair()
    cases = {
        "Known system, 300 samples": (_known(0, 300), 2, 2),
        "Known system, 1,000 samples": (_known(0, 1000), 2, 2),
        "Real pair": ((y - y.mean(), u - u.mean()), 3, 5),
    }
    for name, (record, order, nk) in cases.items():
        (peer,) = sippy_fits([record], "OE", OE_orders=[order, order, nk - 1])
        fit = partial(oe, *record, nb=order, nf=order, nk=nk, rate_hz=1)
        own_s = one_blas_thread(best_s)(fit, 10)
        figure = f"{name}: `oe` ({1000 * own_s:.0f} ms) against SIPPY, one core"
        yield at_least(figure, peer["seconds"] / own_s, 10, "{:,.0f} ×")
        z = np.exp(2j * np.pi * SCORED_HZ)
        response = np.polyval(peer["numerator"], z) / np.polyval(peer["denominator"], z)
        apart = 100 * np.abs(fit().frequency_response(SCORED_HZ) / response - 1).max()
        yield Row(f"{name}: largest difference from the response of `{SIPPY}`", f"{apart:.1f} %")


def _known(seed: int, samples: int, noise_pole: float = 0.0) -> tuple[Floats, Floats]:
    u, white = np.random.default_rng(seed).normal(size=(2, samples))
    return lfilter(B, F, u) + lfilter([1], [1, -noise_pole], white), u


def _real_pair(minute: int = 0) -> tuple[Floats, Floats, float]:
    """One minute of finger pulse and pressure, as means of four samples, and their rate."""
    session = cuffwave.read(recording("vascular/icu/mixedsignals.hea"))
    y, u = (session.channel(name).samples.reshape(-1, 4).mean(axis=1) for name in ("Pleth", "ABP"))
    rate_hz = session.channel("ABP").rate_hz / 4
    start = round((15 + 60 * minute) * rate_hz)  # the pressure begins with a gap
    span = slice(start, start + round(60 * rate_hz))
    return y[span], u[span], rate_hz


BENCHMARKS = (covariance, output_noise, real_signals, against_sippy)
DETAILS = ("White noise", "Known system", "largest difference from")
