"""Transit time, heart rate and pressure beat by beat, and the models' other readings."""

import numpy as np
import pandas as pd

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Figure, Spec
from cuffwave.reports.timeline import MOST_POINTS, per_event, timeline
from cuffwave.reports.vascular import marks
from cuffwave.reports.vascular.edits import edit_pins
from cuffwave.reports.vascular.marks import gain_unit, unit_of
from cuffwave.signals.sinus import SINUS
from cuffwave.sysid import Analysis, BeatAnalysis
from cuffwave.sysid.artery.variation import Z_95

Panels = dict[tuple[str, str], list[Spec]]  # by name and unit


def trends(analysis: Analysis, *, height_px: int = 0) -> Figure:
    beats, pressure, panels = analysis.beats, analysis.is_pressure, Panels()
    trend = _Trends(analysis)
    if analysis.distal:
        smooth_ms, floor_ms = beats["transit_smooth_ms"], Z_95 * beats["transit_se_ms"]
        panels["Transit time", "ms"] = [
            trend.guide(smooth_ms - floor_ms, "", palette.GREY),
            trend.guide(smooth_ms + floor_ms, "95 % of the noise", palette.GREY),
            trend.of(beats["transit_ms"], "each beat", palette.BLUE) | {"mode": "markers"},
            trend.guide(smooth_ms, "smoothed", palette.VERMILION),
        ]
    # The interval before an ectopic beat would set the whole scale.
    lone = ~beats["normal"] & (beats["rhythm"] == SINUS)
    panels["Heart rate", "bpm"] = [trend.of(beats["heart_rate_bpm"].mask(lone), "", palette.INK)]
    panels["Pressure" if pressure else "Pulse", unit_of(analysis.proximal)] = [
        trend.of(beats["proximal_systolic"], "systolic" if pressure else "peak", palette.VERMILION),
        trend.of(beats["proximal_diastolic"], "diastolic" if pressure else "foot", palette.PURPLE),
    ]
    return trend.figure("trends", panels, height_px)


def model_trends(analysis: Analysis) -> Figure:
    beats, trend = analysis.beats, _Trends(analysis)
    others = {"foot_to_foot_ms": ("foot to foot", palette.ORANGE)}
    if any(each.corrected for each in analysis.instrument):
        others["transit_raw_ms"] = "with the instruments left in", palette.GREY
    others["tube_transit_ms"] = "tube-load fit", palette.SKY
    panels: Panels = {
        ("Transit time", "ms"): [
            trend.of(beats[column], *style)
            for column, style in others.items()
            if beats[column].count()
        ],
        ("Peak gain", gain_unit(analysis)): [trend.of(beats["peak_gain"], "", palette.INK)],
    }
    if beats["resonance_hz"].count() > beats["accepted"].sum() / 2:
        panels["Resonance", "Hz"] = [trend.of(beats["resonance_hz"], "", palette.INK)]
    if beats["reflection"].count():
        panels["Reflection", ""] = [trend.of(beats["reflection"], "", palette.INK)]
    panels["Fit", "%"] = [
        trend.of(beats["next_fit_percent"], "fit on the next beat", palette.GREY),
        trend.of(beats["fit_percent"], "fit", palette.GREEN),
    ]
    return trend.figure("model-trends", panels)


def table_trends(analysis: BeatAnalysis) -> Figure:
    time_s, traces = analysis.tachogram.time_s, []
    for row, name, colour, values in marks.table_courses(analysis):
        source = per_event(*figures.broken(time_s, values))
        line = figures.line(name, colour, width_px=1, source=source, marker={"size": 3})
        traces.append(figures.in_row(row, line))
    return timeline(
        name="trends",
        caption=_caption("Measured", len(time_s)),
        traces=traces,
        panels=[figures.axis("Pressure", "mmHg"), figures.axis("Heart rate", "bpm")],
        height_px=400,
        duration_s=float(time_s[-1]),
        strips=marks.phase_spans(analysis),
        shades=marks.rhythm_spans(analysis),
        pins=edit_pins(analysis),
    )


class _Trends:
    """Draws the accepted beats' values along time."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        start_s, end_s = marks.beat_times_s(analysis)
        # Where no beats were found there are no rows either, so the line needs a break put in.
        self._holes = np.flatnonzero(start_s[1:] > end_s[:-1]) + 1
        # At the middle of its beat, so that a click near a point shows that beat.
        self._time_s = np.insert((start_s + end_s) / 2, self._holes, end_s[self._holes - 1])

    def of(self, values: pd.Series, name: str, colour: str) -> Spec:
        # Without dots, a beat between two rejected ones would not show.
        line = self._line(values, name, colour, near_only=False)
        return line | {"marker": {"size": 3, "color": colour}}

    def guide(self, values: pd.Series, name: str, colour: str) -> Spec:
        """A line that helps to read single beats, and goes when they do."""
        return self._line(values, name, colour, near_only=True)

    def figure(self, name: str, panels: Panels, height_px: int = 0) -> Figure:
        analysis = self._analysis
        return timeline(
            name=name,
            caption=_caption("Accepted", len(analysis.beats)),
            traces=[
                figures.in_row(row, line) for row, own in enumerate(panels.values()) for line in own
            ],
            panels=[figures.axis(name, unit, separator="<br>") for name, unit in panels],
            height_px=height_px or 100 + 140 * len(panels),
            duration_s=marks.duration_s(analysis),
            strips=marks.phase_spans(analysis),
            shades=[marks.rejected_spans(analysis), *marks.rhythm_spans(analysis)],
            pins=edit_pins(analysis),
            legend_per_panel=True,
        )

    def _line(self, values: pd.Series, name: str, colour: str, *, near_only: bool) -> Spec:
        accepted = values.where(self._analysis.beats["accepted"]).to_numpy()
        shown = np.insert(accepted, self._holes, np.nan)
        source = per_event(self._time_s, shown, near_only=near_only)
        return figures.line(name, colour, width_px=1, showlegend=bool(name), source=source)


def _caption(which: str, beats: int) -> str:
    binned = " Over long stretches, lines are medians and bands hold 50 and 90 % of the beats."
    return f"{which} beats.{binned * (beats > MOST_POINTS)} Drag to zoom in, or click a beat."
