"""Figures along a recording's time, which stay quick however long it is.

The page holds all the data, and assets/timeline.js gives plotly only what is in view. A trace
takes its data from a "source", made by `sampled`, `per_event` or `on_trace`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from cuffwave._blocks import allocate, blocks
from cuffwave._numerics import Floats
from cuffwave.reports import figures
from cuffwave.reports.packing import Packed, pack
from cuffwave.reports.page import Figure, Spec
from cuffwave.reports.wording import spoken
from cuffwave.sessions import Channel, Event

# With more events than this in view, a series is drawn as the quantiles of so many bins of time.
MOST_POINTS, BINS = 1500, 160
_LEVELS_PER_SWING = 500  # finer than a panel's pixels; any more would only store noise
_SWING_S, _MOST_SWINGS = 2.0, 400
_LEVELS_PER_RANGE = 300
_SERIES_BYTES = 60_000
_TIME_STEP_S, _EVENT_STEP_S = 0.001, 0.02
_LEGEND_GAP_PX = 34


def timeline(
    *,
    name: str,
    caption: str,
    traces: Sequence[Spec],
    panels: Sequence[Spec],
    height_px: int,
    duration_s: float,
    strips: Sequence[Spec] = (),
    shades: Sequence[Spec] = (),
    pins: Sequence[Spec] = (),
    window_s: tuple[float, float] | None = None,
    legend_per_panel: bool = False,
) -> Figure:
    """Panels above one another, each given by its y axis.

    `strips` run along the top, `shades` lie behind the data, and `pins` are dotted lines at each
    end, named by their `notes`; `spans` makes all three. With `window_s` the figure opens there and
    has buttons to move on, also to the next span that has a `stop`. A click shows the beat there.
    """
    time = figures.axis(
        "Time",
        "s",
        range=window_s or (0, duration_s),
        showgrid=False,
        hoverformat=".3f" if window_s else ".1f",
        exponentformat="none",
    )
    if legend_per_panel:
        axes = figures.rows(time, panels, gap=_LEGEND_GAP_PX / height_px)
        legends, traces = figures.row_legends(axes, traces)
    else:
        axes, legends = figures.rows(time, panels), {}
    return Figure(
        name=name,
        caption=caption,
        traces=traces,
        layout=figures.layout(
            height_px,
            **axes,
            **legends,
            margin={"l": 76, "r": 20, "t": 52 if strips else 30, "b": 46},
        ),
        timeline={
            "duration_s": duration_s,
            "strips": strips,
            "shades": shades,
            "pins": pins,
            "navigate": window_s is not None,
            "most_points": MOST_POINTS,
            "bins": BINS,
        },
    )


def spans(label: str, colour: str, start_s: Floats, end_s: Floats, *, stop: str = "") -> Spec:
    """Stretches of time with one label, in order of their start. `stop` names their buttons."""
    return {
        "label": figures.literal(label),
        "colour": colour,
        "start_s": times(start_s),
        "end_s": times(end_s),
        "stop": stop,
    }


def event_spans(events: Sequence[Event], colours: Mapping[str, str]) -> list[Spec]:
    """The spans of each label. Those of shorter events come later, and so lie on top."""
    times_s: dict[str, list[tuple[float, float]]] = {}
    for event in sorted(events, key=lambda event: -event.duration_s):
        times_s.setdefault(event.label, []).append((event.onset_s, event.end_s))
    return [
        spans(spoken(label), colours[label], *np.array(sorted(times)).T)
        for label, times in times_s.items()
    ]


def per_event(time_s: Floats, values: Floats, *, near_only: bool = False) -> Spec:
    """A source with one value at each of some rising times. NaN breaks the line.

    Where they are too many, the median of each bin is drawn, with bands that hold 50 and 90 % of
    the values; or nothing, if the series is `near_only`.
    """
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, (1, 99)) if len(finite) else (0, 0)
    # A power of ten, so that round values stay round.
    step = 10.0 ** np.floor(np.log10((high - low or abs(high) or 1) / _LEVELS_PER_RANGE))
    return {
        "kind": "events",
        "time_s": pack(time_s, _EVENT_STEP_S),
        "values": pack(values, step, most_bytes=_SERIES_BYTES),
        "near_only": near_only,
    }


def on_trace(trace: int, time_s: Floats) -> Spec:
    """A source of marks that sit on the sampled trace of that index, shown once zoomed in."""
    return {"kind": "marks", "trace": trace, "time_s": times(np.sort(time_s[np.isfinite(time_s)]))}


def times(time_s: Floats) -> Packed:
    return pack(time_s, _TIME_STEP_S)


def sampled(channel: Channel, lowest_rate_hz: float, most_bytes: float) -> Spec:
    """A source for a signal, averaged down towards `lowest_rate_hz`. Lost samples stay lost."""
    count = max(1, min(int(channel.rate_hz / lowest_rate_hz + 0.01), len(channel.samples)))
    values, rate_hz = channel.samples, channel.rate_hz / count
    if count > 1:
        windows, values = _windows(values, count), allocate(len(values) // count)
        with np.errstate(invalid="ignore"):
            for rows in blocks(len(values), count):
                values[rows] = windows[rows] @ np.full(count, 1 / count)
    return {
        "kind": "samples",
        "start_s": (count - 1) / 2 / channel.rate_hz,
        "rate_hz": rate_hz,
        "values": pack(values, signal_step(values, rate_hz), most_bytes=most_bytes),
    }


def signal_step(values: Floats, rate_hz: float) -> float:
    """A step that resolves a signal's usual swing, judged from excerpts."""
    windows = _windows(values, max(1, min(len(values), round(_SWING_S * rate_hz))))
    stride = 1 + len(windows) // _MOST_SWINGS
    windows = windows[::stride]
    parts = (windows[rows] for rows in blocks(len(windows), stride * windows.shape[1]))
    with np.errstate(invalid="ignore"):
        swings = np.concatenate([np.fmax.reduce(p, 1) - np.fmin.reduce(p, 1) for p in parts])
    swings = swings[np.isfinite(swings) & (swings > 0)]
    return float(np.median(swings)) / _LEVELS_PER_SWING if len(swings) else 1e-3


def _windows(values: Floats, size: int) -> Floats:
    return values[: len(values) // size * size].reshape(-1, size)
