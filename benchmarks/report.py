"""The report of a day's recording."""

import math
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
import pandas as pd

import cuffwave
from benchmarks.harness import Row, recording, under
from benchmarks.vascular_command import CYCLE, DISTURBANCES
from cuffwave.reports.vascular.contents import page_of
from cuffwave.reports.vascular.summary import summarise
from cuffwave.simulation import simulate
from cuffwave.sysid import Analysis, analyse
from cuffwave.sysid.artery.fitting import Pair
from cuffwave.sysid.artery.readings import Fitted

DAY_S, RATE_HZ = 24 * 3600, 1000


def virtual_subject() -> Iterator[Row]:
    """A day of the virtual subject."""
    session = simulate(CYCLE, rate_hz=RATE_HZ, disturbances=DISTURBANCES).session
    yield from _rows("Virtual subject", for_a_day(analyse(session)))


def intensive_care() -> Iterator[Row]:
    """A day of a monitor's record."""
    session = cuffwave.read(recording("vascular/monitors/f362s.hea"))
    analysis = analyse(session, proximal="ABP", distal="PLETH", ecg="II")
    yield from _rows("Intensive care", for_a_day(analysis))


def for_a_day(analysis: Analysis) -> Analysis:
    """The beats and signals over and over. Analysing a whole day would take minutes."""
    period_s = math.floor(analysis.proximal.duration_s)
    starts_s = period_s * np.arange(math.ceil(DAY_S / period_s))
    beats, responses, fitted = analysis.beats, analysis.responses, analysis.fitted
    assert fitted is not None
    times = [name for name in beats if name.endswith(("onset_s", "peak_s", "notch_s", "foot_s"))]
    rows = {
        each.name: np.tile(values, (len(starts_s), 1))
        for each in fields(responses)
        if (values := getattr(responses, each.name)).ndim == 2
    }
    channels = {}
    for site in ("proximal", "distal", "ecg"):
        channel = getattr(analysis, site)
        place = np.arange(period_s * RATE_HZ) * channel.rate_hz / RATE_HZ
        once = np.interp(place, np.arange(len(channel.samples)), channel.samples)
        channels[site] = replace(channel, samples=np.tile(once, len(starts_s)), rate_hz=RATE_HZ)
    fit_hz = round(analysis.settings.fit_rate_hz)
    pulses = (x[: period_s * fit_hz] for x in (fitted.pair.u, fitted.pair.y))
    return replace(
        analysis,
        beats=pd.concat(
            [beats.assign(**{name: beats[name] + s for name in times}) for s in starts_s],
            ignore_index=True,
        ),
        responses=replace(
            responses, onset_s=(starts_s[:, None] + responses.onset_s).ravel(), **rows
        ),
        fitted=Fitted(
            Pair(*(np.tile(x, len(starts_s) + 1) for x in pulses)),
            np.vstack([fitted.windows + s * fit_hz for s in starts_s]),
        ),
        **channels,
    )


def _rows(name: str, day: Analysis) -> Iterator[Row]:
    summary, start_s = summarise(day), time.process_time()
    size_mb = len(page_of(day, summary, []).html().encode()) / 1e6
    took_s = time.process_time() - start_s
    tracemalloc.start()
    page_of(day, summary, []).html()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield under(f"{name}, {len(day.beats):,} beats: the page", size_mb, 20, "{:.1f} MB")
    signal_mb = day.proximal.samples.nbytes / 1e6
    yield under(f"{name}: memory, against that of one signal", peak_mb, signal_mb, "{:.0f} MB")
    yield Row(f"{name}: processor time for the page", f"{took_s:.1f} s")


BENCHMARKS = (virtual_subject, intensive_care)
DETAILS = ("Virtual subject", "memory", "processor")
