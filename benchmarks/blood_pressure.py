"""Oscillometric blood pressure."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt

import cuffwave
from benchmarks.harness import Row, at_most, best_s, recording, under
from cuffwave._numerics import Floats
from cuffwave.signals.oscillometry import estimate
from tests.signals.cuffs import TextbookCuff, reference_mmhg

PRESSURES = ("Systolic", "Diastolic")


def real_deflations() -> Iterator[Row]:
    """Real deflations."""
    paths = sorted(recording("vascular/cuff").glob("*.edf"))
    errors_mmhg, peer_errors_mmhg = [], []
    for path in paths:
        cuff, truth = cuffwave.read(path).channel("Cuff"), reference_mmhg(path.stem)
        peer = np.subtract(_plain_ratios_mmhg(cuff.samples, cuff.rate_hz), truth)
        peer_errors_mmhg.append(peer)
        found = _reading_mmhg(cuff.samples, cuff.rate_hz)
        if found is not None:
            errors_mmhg.append(found - truth)
        own = "refused" if found is None else "{:+.1f} / {:+.1f} mmHg".format(*errors_mmhg[-1])
        yield Row(f"`{path.stem}`: error", f"{own} (plain ratios: {peer[0]:+.1f} / {peer[1]:+.1f})")
    yield at_most(f"Refused, of {len(paths)}", len(paths) - len(errors_mmhg), 0, "{:d}")
    for name, own, peer in zip(
        PRESSURES, np.transpose(errors_mmhg), np.transpose(peer_errors_mmhg), strict=True
    ):
        met = abs(own.mean()) <= 5 and own.std(ddof=1) <= 8
        yield Row(f"{name} error, mean ± SD", _spread(own), "within 5, SD ≤ 8", bool(met))
        yield Row(f"{name} error of plain ratios 0.55 and 0.75", _spread(peer))


def textbook_cuffs() -> Iterator[Row]:
    """Synthetic deflations."""
    count, errors_mmhg = 200, []
    for seed in range(count):
        cuff = TextbookCuff.drawn(seed)
        found = _reading_mmhg(cuff.trace_mmhg(), cuff.rate_hz)
        if found is not None:
            errors_mmhg.append(found - (cuff.systolic_mmhg, cuff.diastolic_mmhg))
    yield Row(f"Textbook cuffs refused, of {count}", str(count - len(errors_mmhg)))
    for name, errors in zip(PRESSURES, np.transpose(errors_mmhg), strict=True):
        yield Row(f"{name} error on textbook cuffs, mean ± SD", _spread(errors))


def speed() -> Iterator[Row]:
    """Speed."""
    cuff = TextbookCuff()
    trace_mmhg = cuff.trace_mmhg()
    took_ms = 1000 * best_s(lambda: estimate(trace_mmhg, cuff.rate_hz))
    duration_s = len(trace_mmhg) / cuff.rate_hz
    yield under(f"Reading {duration_s:.0f} s at {cuff.rate_hz:g} Hz", took_ms, 100, "{:.0f} ms")


def _reading_mmhg(cuff_mmhg: Floats, rate_hz: float) -> Floats | None:
    try:
        reading = estimate(cuff_mmhg, rate_hz)
    except cuffwave.InputError:
        return None
    return np.array([reading.systolic_mmhg, reading.diastolic_mmhg])


def _plain_ratios_mmhg(cuff_mmhg: Floats, rate_hz: float) -> tuple[float, float]:
    """The peer: band-pass, peak to trough, a median of five, and ratios of 0.55 and 0.75."""
    pulses = sosfiltfilt(butter(2, (0.5, 8), "bandpass", fs=rate_hz, output="sos"), cuff_mmhg)
    peaks = find_peaks(pulses, distance=0.45 * rate_hz, prominence=0.1)[0]
    heights = pulses[peaks] - np.minimum.reduceat(pulses, peaks)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(heights, 2), 5)
    envelope = np.median(windows, axis=1)
    level_mmhg, top = (cuff_mmhg - pulses)[peaks], int(np.argmax(envelope))
    first = np.flatnonzero(envelope[:top] < 0.55 * envelope[top]).max(initial=0)
    last = top + np.flatnonzero(np.r_[envelope[top:-1], 0] < 0.75 * envelope[top])[0]
    return level_mmhg[first : first + 2].mean(), level_mmhg[last - 1 : last + 1].mean()


def _spread(errors_mmhg: Floats) -> str:
    return f"{errors_mmhg.mean():+.1f} ± {errors_mmhg.std(ddof=1):.1f} mmHg"


BENCHMARKS = (real_deflations, textbook_cuffs, speed)
DETAILS = ("^`", "[Tt]extbook", "Reading")
