"""Pressure and heart rate through one manoeuvre, with what was measured marked on them."""

import math

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure, Spec
from cuffwave.reports.vascular.marks import unit_of
from cuffwave.sessions import Channel
from cuffwave.sysid import Analysis
from cuffwave.sysid.autonomic.cold_pressor import BASELINE_S
from cuffwave.sysid.autonomic.results import ColdPressor, DoubtfulValsalva, Interval, Valsalva

_DRAWN_HZ = 100.0
_HEIGHT_PX = 380
_UNUSABLE = ("gap", "flat", "clipped", "ectopic", "no pulse")


def valsalva_figure(analysis: Analysis, one: Valsalva, count: int) -> Figure:
    channel = analysis.proximal
    window_s, wave = _wave(channel, one)
    phases = {name: point for name, point in one.phases.items() if math.isfinite(point.time_s)}
    marks = figures.points(
        "phase",
        palette.VERMILION,
        x=[point.time_s for point in phases.values()],
        y=[point.systolic_mmhg for point in phases.values()],
        text=list(phases),
        mode="markers+text",
        textposition="top center",
        textfont={"weight": "bold"},
        cliponaxis=False,
    )
    extremes = (("shortest", one.shortest, "top"), ("longest", one.longest, "bottom"))
    traces = [
        wave,
        marks,
        *_baseline(0, one.baseline.systolic_mmhg, window_s),
        _heart_rate(analysis, window_s),
        *(_extreme(*extreme) for extreme in extremes if math.isfinite(extreme[1].length_ms)),
    ]
    dotted = ", and the dotted line is the baseline" if phases else ""
    upper = "Pressure" if phases else "Pulse", unit_of(channel)
    layout = _layout(upper, window_s, one.start_s, one.end_s)
    if math.isfinite(one.ratio):  # room for the labels
        slowest, fastest = 60_000 / one.longest.length_ms, 60_000 / one.shortest.length_ms
        room = 0.15 * (fastest - slowest)
        layout["yaxis2"]["autorangeoptions"] = {"include": [slowest - room, fastest + room]}
    return Figure(
        name=f"valsalva-{count}",
        caption=f"Valsalva manoeuvre {count}. The strain is shaded{dotted}. The heart rate is "
        "that of the normal beats.",
        traces=traces,
        layout=layout,
    )


def doubtful_figure(analysis: Analysis, one: DoubtfulValsalva, count: int) -> Figure:
    window_s, wave = _wave(analysis.proximal, one)
    upper = "Pressure" if analysis.is_pressure else "Pulse", unit_of(analysis.proximal)
    return Figure(
        name=f"doubtful-valsalva-{count}",
        caption=f"Doubtful manoeuvre {count}, shaded. {one.reason}",
        traces=[wave, _heart_rate(analysis, window_s)],
        layout=_layout(upper, window_s, one.start_s, one.end_s, palette.GREY),
    )


def _wave(channel: Channel, one: Valsalva | DoubtfulValsalva) -> tuple[tuple[float, float], Spec]:
    """The time that is shown around a strain, and the signal in it."""
    window_s = max(0.0, one.start_s - 17), min(one.end_s + 32, channel.duration_s)
    stride = max(1, int(channel.rate_hz // _DRAWN_HZ))
    first, last = (round(time_s * channel.rate_hz) for time_s in window_s)
    return window_s, figures.line(
        channel.name,
        palette.BLUE,
        width_px=1,
        x0=first / channel.rate_hz,
        dx=stride / channel.rate_hz,
        y=channel.samples[first:last:stride].astype(np.float32),
    )


def cold_pressor_figure(analysis: Analysis, test: ColdPressor, count: int) -> Figure:
    channel = analysis.proximal
    window_s = max(0.0, test.start_s - BASELINE_S), min(test.end_s + 120, channel.duration_s)
    is_pressure = math.isfinite(test.systolic_mmhg.baseline)
    time_s, systolic = _column(analysis, "proximal_systolic", window_s, usable=True)
    diastolic = _column(analysis, "proximal_diastolic", window_s, usable=True)[1]
    if is_pressure:
        upper = [
            figures.line("systolic", palette.VERMILION, width_px=1.2, x=time_s, y=systolic),
            figures.line("diastolic", palette.PURPLE, width_px=1.2, x=time_s, y=diastolic),
        ]
    else:
        upper = [figures.line("pulse size", palette.BLUE, x=time_s, y=systolic - diastolic)]
    shown = "Systolic and diastolic pressure" if is_pressure else "The pulse's size"
    return Figure(
        name=f"cold-pressor-{count}",
        caption=f"{shown} and heart rate in cold pressor test {count}, which is shaded. Dotted "
        "lines are the baselines.",
        traces=[
            *upper,
            *_baseline(0, test.systolic_mmhg.baseline, window_s),
            *_baseline(0, test.diastolic_mmhg.baseline, window_s),
            _heart_rate(analysis, window_s),
            *_baseline(1, test.heart_rate_bpm.baseline, window_s),
        ],
        layout=_layout(
            ("Pressure" if is_pressure else "Pulse size", unit_of(channel)),
            window_s,
            test.start_s,
            test.end_s,
        ),
    )


def _column(
    analysis: Analysis, name: str, window_s: tuple[float, float], *, usable: bool = False
) -> tuple[Floats, Floats]:
    beats = analysis.beats[analysis.beats["onset_s"].between(*window_s)]
    values = beats[name].mask(beats["reject_reason"].isin(_UNUSABLE)) if usable else beats[name]
    return figures.broken(beats["onset_s"].to_numpy(dtype=float), values.to_numpy(dtype=float))


def _heart_rate(analysis: Analysis, window_s: tuple[float, float]) -> Spec:
    found = analysis.manoeuvres
    shown = slice(*np.searchsorted(found.time_s, window_s))
    time_s, rate_bpm = figures.broken(found.time_s[shown], found.heart_rate_bpm[shown])
    line = figures.line("heart rate", palette.INK, width_px=1, x=time_s, y=rate_bpm)
    return figures.in_row(1, {**line, "mode": "lines+markers", "marker": {"size": 3}})


def _extreme(name: str, interval: Interval, side: str) -> Spec:
    point = figures.points(
        f"{name} interval",
        palette.GREEN,
        symbol="diamond",
        x=[interval.start_s],
        y=[60_000 / interval.length_ms],
        text=[f"{name}, {interval.length_ms:.0f} ms"],
        mode="markers+text",
        textposition=f"{side} center",
        cliponaxis=False,
    )
    return figures.in_row(1, point)


def _baseline(row: int, level: float, window_s: tuple[float, float]) -> list[Spec]:
    line = figures.line("baseline", palette.GREY, x=list(window_s), y=[level, level])
    line["line"] |= {"dash": "dot", "width": 1.2}
    return [figures.in_row(row, line)] if math.isfinite(level) else []


def _layout(
    upper: tuple[str, str],
    window_s: tuple[float, float],
    start_s: float,
    end_s: float,
    colour: str = palette.ORANGE,
) -> Spec:
    shade = figures.shade(start_s, end_s, colour)
    axes = figures.rows(
        figures.axis("Time", "s", range=list(window_s)),
        [figures.axis(*upper), figures.axis("Heart rate", "bpm")],
        gap=0.07,
    )
    return figures.layout(_HEIGHT_PX, showlegend=False, shapes=[shade], **axes)
