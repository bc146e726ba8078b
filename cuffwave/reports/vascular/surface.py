"""The impulse responses side by side: raw, smoothed or as a change, in 3-D or from above."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.reports import figures, scene
from cuffwave.reports.packing import pack
from cuffwave.reports.page import Figure, Spec, Switch
from cuffwave.reports.timeline import timeline
from cuffwave.reports.vascular import marks
from cuffwave.reports.vascular.edits import edit_pins
from cuffwave.reports.vascular.marks import impulse_unit
from cuffwave.reports.wording import number, spoken
from cuffwave.sysid import Analysis

HEIGHT_PX = 424
_CAMERA = {"eye": {"x": 1.8, "y": -1.35, "z": 1.3}, "center": {"x": -0.05, "y": -0.1, "z": -0.3}}
_SURFACE_SLICES = 500  # what a laptop turns smoothly
_MAP_SLICES = 1500
_LEVELS = 500  # of heights, up to the colours' limit
_LOW_HZ = 1.5  # where an artery hardly changes the gain
_LEAST_CHANGE = 0.03  # of the peak: the colours of a change do not magnify less than this


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Slices:
    """Impulse responses along time: one a beat, or the median of neighbours if they are many."""

    start_s: Floats
    end_s: Floats
    first: Ints  # the row of each one's first beat, among the accepted
    impulse: Floats  # (slices, lags)
    ends_run: Bools  # whether a hole follows
    beats_each: int

    def described(self) -> str:
        each = f" A slice is the median of up to {self.beats_each} beats."
        return each * (self.beats_each > 1)


@dataclass(frozen=True, slots=True, eq=False)
class _View:
    prefix: str  # of the figures' names
    caption: str
    quantity: str
    slices: Slices
    limit: float  # of the colours


def surfaces(analysis: Analysis) -> Switch:
    """It opens on the change from rest where there is a rest to compare with."""
    views: dict[tuple[str, ...], Figure] = {}
    for angle, most, draw in (("3-D", _SURFACE_SLICES, _surface), ("Map", _MAP_SLICES, _heat_map)):
        views |= {(label, angle): draw(analysis, v) for label, v in _views(analysis, most).items()}
    change = "Change from rest", "3-D"
    return Switch(views, change if change in views else ("Smoothed", "3-D"))


def _views(analysis: Analysis, most: int) -> dict[str, _View]:
    raw, smooth = (slice_surface(analysis, most, smooth=each) for each in (False, True))
    peak = _usual_peak(raw.impulse, 95)
    about = "impulse response of each beat. Its ridge lies near the transit time."
    rests = [each.rest for each in analysis.comparisons.values()]
    resting = np.isin(smooth.first, np.concatenate([[], *rests]))
    label, reference = "Change from rest", marks.rest_named(analysis.contrasts.values())
    if not resting.any():
        label, reference, resting = "Change from median", "all beats", ~resting
    # Gains differ between inflations, and a curved sensor's follows the pressure.
    curved = any(each.kind == "sensor_curve" for each in analysis.instrument)
    impulse, scaled = smooth.impulse, curved or analysis.holds is not None
    if scaled:
        gain = np.abs(impulse @ np.exp(-2j * np.pi * _LOW_HZ * analysis.responses.lag_s))
        impulse = impulse * (np.median(gain[resting]) / np.maximum(gain, 1e-300))[:, None]
    change = impulse - np.median(impulse[resting], axis=0)
    limit = max(_usual_peak(change, 90), _LEAST_CHANGE * peak)
    caption = (
        f"Smoothed impulse responses{', at one gain,' * scaled} less the median of {reference}. "
        f"Full colour is {number(100 * limit / peak, 0)} % of the response's peak. Red, then blue, "
        "across the ridge means an earlier arrival."
    )
    return {
        "Raw": _View("", f"The {about}", "Amplitude", raw, peak),
        "Smoothed": _View("smoothed-", f"The smoothed {about}", "Amplitude", smooth, peak),
        label: _View("change-", caption, "Change", replace(smooth, impulse=change), limit),
    }


def _usual_peak(impulse: Floats, percentile: float) -> float:
    """A few wild beats must not take the whole scale."""
    return float(np.percentile(np.abs(impulse).max(axis=1), percentile))


def slice_surface(analysis: Analysis, most: int, *, smooth: bool) -> Slices:
    accepted = analysis.beats["accepted"].to_numpy()
    start_s, end_s = (times_s[accepted] for times_s in marks.beat_times_s(analysis))
    each = math.ceil(len(start_s) / most)
    # A hole narrower than half a slice is bridged.
    hidden_s = 0.0 if each == 1 else each * float(np.median(end_s - start_s)) / 2
    hole = np.r_[start_s[1:] - end_s[:-1] > hidden_s, True]
    phase = analysis.beats["phase"].to_numpy()[accepted]
    stops = np.flatnonzero(hole | np.r_[phase[1:] != phase[:-1], True]) + 1
    first = np.concatenate(
        [np.arange(a, b, each) for a, b in zip(np.r_[0, stops[:-1]], stops, strict=True)]
    )
    last = np.r_[first[1:], len(start_s)] - 1
    impulse = analysis.responses.impulse_smooth if smooth else analysis.responses.impulse
    if each > 1:
        impulse = np.array([_median(part) for part in np.split(impulse, first[1:])])
    return Slices(
        start_s=start_s[first],
        end_s=end_s[last],
        first=first,
        impulse=impulse,
        ends_run=hole[last],
        beats_each=each,
    )


def _median(rows: Floats) -> Floats:
    """Several times quicker than NumPy's own on a few short columns."""
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2)


def _surface(analysis: Analysis, view: _View) -> Figure:
    time_s, heights = _sheets(view.slices)
    lag_ms, unit = 1000 * analysis.responses.lag_s, impulse_unit(analysis)
    titles = "Lag (ms)", "Time (s)", view.quantity
    sheet = scene.sheet(lag_ms, time_s, heights)
    sheet |= {"z": pack(heights, view.limit / _LEVELS), "meta": {"beat": "y"}}
    layout = scene.layout(
        titles, marks.duration_s(analysis), view.limit, figures.title(view.quantity, unit)
    )
    layout["scene"]["camera"] = _CAMERA
    return Figure(
        name=f"{view.prefix}surface",
        caption=f"{view.caption}{view.slices.described()} Drag to turn, or click a beat.",
        traces=[sheet, *_phase_rails(analysis, lag_ms[-1], float(view.slices.impulse.min()))],
        layout=layout | {"height": HEIGHT_PX},
    )


def _heat_map(analysis: Analysis, view: _View) -> Figure:
    slices, lag_ms = view.slices, 1000 * analysis.responses.lag_s
    holes = np.flatnonzero(slices.ends_run[:-1]) + 1
    edges_s = np.r_[np.insert(slices.start_s, holes, slices.end_s[holes - 1]), slices.end_s[-1]]
    cells = {
        "type": "heatmap",
        "x": edges_s,
        "y": lag_ms,
        "z": pack(np.insert(slices.impulse, holes, np.nan, axis=0).T, view.limit / _LEVELS),
        "coloraxis": "coloraxis",
        "hoverongaps": False,
        "hovertemplate": "time %{x:.1f} s<br>lag %{y:.0f} ms<br>%{z:.3g}<extra></extra>",
    }
    figure = timeline(
        name=f"{view.prefix}heat-map",
        caption=f"{view.caption}{slices.described()} Drag to zoom in, or click a beat.",
        traces=[cells],
        panels=[figures.axis("Lag", "ms", showgrid=False, range=(lag_ms[0], lag_ms[-1]))],
        height_px=HEIGHT_PX,
        duration_s=marks.duration_s(analysis),
        strips=marks.phase_spans(analysis),
        pins=edit_pins(analysis),
    )
    colours = scene.colour_axis(view.limit, figures.title(view.quantity, impulse_unit(analysis)))
    return replace(figure, layout=figure.layout | {"coloraxis": colours})


def _sheets(slices: Slices) -> tuple[Floats, Floats]:
    """Rows of a surface in which each run spans its own time, with a row of NaN after it."""
    times_s, rows = [], []
    for run in np.split(np.arange(len(slices.start_s)), np.flatnonzero(slices.ends_run[:-1]) + 1):
        start_s, end_s = slices.start_s[run], slices.end_s[run]
        times_s.append(np.r_[start_s[0], (start_s + end_s)[1:-1] / 2, end_s[-1], end_s[-1] + 0.01])
        hole = np.full_like(slices.impulse[0], np.nan)
        rows.append(np.vstack([slices.impulse[np.r_[run[0], run[1:-1], run[-1]]], hole]))
    return np.concatenate(times_s)[:-1], np.vstack(rows)[:-1]


def _phase_rails(analysis: Analysis, lag_ms: float, floor: float) -> list[Spec]:
    """A coloured rail for each phase, along the foot of the surface."""
    rails = []
    for label, colour in marks.phase_colours(analysis).items():
        ends_s = [(p.onset_s, p.end_s, np.nan) for p in analysis.phases if p.label == label]
        time_s = np.clip(np.ravel(ends_s), 0, marks.duration_s(analysis))
        rails.append(scene.rail(figures.literal(spoken(label)), colour, time_s, lag_ms, floor))
    return rails
