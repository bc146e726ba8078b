"""Vascular analysis of real recordings."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter, unit_impulse

import cuffwave
from benchmarks.harness import Row, at_least, at_most, recording
from cuffwave import Channel, Session
from cuffwave._numerics import Complexes, Floats
from cuffwave.sysid import Analysis, analyse

NOISE_MMHG = 0.4
SCORED_HZ = np.arange(1.0, 9.0)


def intensive_care() -> Iterator[Row]:
    """`mixedsignals`."""
    session = cuffwave.read(recording("vascular/icu/mixedsignals.hea"))
    analysis = analyse(session, proximal="ABP", distal="Pleth", ecg="II")
    yield from _fit_rows("`mixedsignals`", analysis, least_fit_percent=90)


def surgery() -> Iterator[Row]:
    """`surgery`."""
    session = cuffwave.read(recording("vascular/surgery/surgery.edf"))
    analysis = analyse(session, proximal="ABP", distal="PLETH", ecg="ECG_II")
    yield from _fit_rows("`surgery`", analysis, least_fit_percent=85)


def known_artery() -> Iterator[Row]:
    """Real pressure through a known artery."""
    for subject in (1, 2, 8):
        path = recording(f"vascular/valsalva/Subject_{subject}.mat")
        pressure = cuffwave.read(path).channel("Blodtryk")
        pressure_mmhg, rate_hz = pressure.samples, pressure.rate_hz
        random = np.random.default_rng(subject)
        pulses = {"proximal": pressure_mmhg, "distal": _through_artery(pressure_mmhg, rate_hz)}
        channels = tuple(
            Channel(name=role, samples=random.normal(clean, NOISE_MMHG), rate_hz=rate_hz)
            for role, clean in pulses.items()
        )
        analysis = analyse(Session(channels=channels))
        responses, truth = analysis.responses, _artery(SCORED_HZ)
        found = responses.frequency_response[:, np.isin(responses.frequency_hz, SCORED_HZ)]
        error_percent = 100 * np.linalg.norm(found - truth, axis=1) / np.linalg.norm(truth)
        yield at_most(
            f"Known artery, subject {subject}: median error at 1-8 Hz "
            f"({len(found)} of {len(analysis.beats)} beats accepted)",
            np.median(error_percent),
            3,
            "{:.2f} %",
        )


def _fit_rows(name: str, analysis: Analysis, least_fit_percent: float) -> Iterator[Row]:
    beats = analysis.beats
    share_percent = 100 * beats["accepted"].mean()
    fit_percent = beats.loc[beats["accepted"], "fit_percent"].median()
    yield at_least(f"{name}: accepted, of {len(beats):,} beats", share_percent, 90, "{:.1f} %")
    yield at_least(f"{name}: median simulated fit", fit_percent, least_fit_percent, "{:.1f} %")
    yield at_most(f"{name}: impulse responses that grow", _growing(analysis), 0, "{:d}")


def _growing(analysis: Analysis) -> int:
    """Judged from the polynomials: the stored responses are band-limited and cannot explode."""
    second = round(analysis.settings.fit_rate_hz)
    count = 0
    for b, a in zip(analysis.responses.b, analysis.responses.a, strict=True):
        size = np.abs(lfilter(b, a, unit_impulse(4 * second)))
        count += not (np.all(np.abs(np.roots(a)) < 1) and size[second:].max() < size[:second].max())
    return count


def _artery(frequency_hz: Floats) -> Complexes:
    """A 45 ms tube with a reflecting load, written out so that the truth is not the product's."""
    jw = 2j * np.pi * frequency_hz
    reflection, delay = 0.55 / (1 + jw * 0.020), np.exp(-jw * 0.045)
    return np.asarray((1 + reflection) * delay / (1 + reflection * delay**2))


def _through_artery(pressure_mmhg: Floats, rate_hz: float) -> Floats:
    # Held ends keep the FFT's wrap-around out of the record.
    margin = round(5 * rate_hz)
    padded = np.pad(pressure_mmhg, margin, mode="edge")
    frequency_hz = np.fft.rfftfreq(len(padded), 1 / rate_hz).astype(np.float64)
    spectrum = np.fft.rfft(padded) * _artery(frequency_hz)
    return np.fft.irfft(spectrum, len(padded))[margin:-margin]


BENCHMARKS = (intensive_care, surgery, known_artery)
DETAILS = ("that grow", "subject [28]")
