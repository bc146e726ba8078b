"""Figures along a recording's time, which stay quick however long it is.

The page holds all the data, and assets/timeline.js gives plotly only what is in view. A trace
takes its data from a "source", made by `sampled`, `per_event` or `on_trace`.
"""

import zlib
from base64 import b64encode
from collections.abc import Mapping, Sequence

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.reports import figures
from cuffwave.reports.page import Figure, Spec
from cuffwave.sessions import Channel, Event

_LOST = -32768
_LEVELS_PER_SWING = 500  # finer than a panel's pixels; any more would only store noise
_SWING_S = 2.0
_LEGEND_GAP_PX = 48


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
    window_s: tuple[float, float] | None = None,
    shade_name: str = "",
    legend_per_panel: bool = False,
) -> Figure:
    """Panels above one another, each given by its y axis.

    `strips` run along the top and `shades` lie behind the data; `spans` makes both. With
    `window_s` the figure opens there and has buttons to move on, also to the next `shade_name`.
    """
    time = figures.axis(
        "Time",
        "s",
        range=window_s or (0, duration_s),
        showgrid=False,
        hoverformat=".3f",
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
        layout=figures.layout(height_px, **axes, **legends),
        timeline={
            "duration_s": duration_s,
            "strips": strips,
            "shades": shades,
            "navigate": window_s is not None,
            "shade_name": shade_name,
        },
    )


def spans(label: str, colour: str, start_s: Floats, end_s: Floats) -> Spec:
    """Stretches of time with one label, in order of their start."""
    return {"label": figures.literal(label), "colour": colour, "start_s": start_s, "end_s": end_s}


def event_spans(events: Sequence[Event], colours: Mapping[str, str]) -> list[Spec]:
    """The spans of each label. Those of shorter events come later, and so lie on top."""
    times_s: dict[str, list[tuple[float, float]]] = {}
    for event in sorted(events, key=lambda event: -event.duration_s):
        times_s.setdefault(event.label, []).append((event.onset_s, event.end_s))
    return [
        spans(label, colours[label], *np.array(sorted(times)).T) for label, times in times_s.items()
    ]


def per_event(time_s: Floats, values: Floats) -> Spec:
    """A source with one value at each of some rising times. NaN breaks the line."""
    return {"kind": "events", "time_s": time_s, "values": values.astype(np.float32)}


def on_trace(trace: int, time_s: Floats) -> Spec:
    """A source of marks that sit on the sampled trace of that index, shown once zoomed in."""
    return {"kind": "marks", "trace": trace, "time_s": np.sort(time_s[np.isfinite(time_s)])}


def sampled(channel: Channel, lowest_rate_hz: float) -> Spec:
    """A source for a signal, averaged down towards `lowest_rate_hz`. Lost samples stay lost."""
    step = max(1, min(int(channel.rate_hz / lowest_rate_hz + 0.01), len(channel.samples)))
    with np.errstate(invalid="ignore"):
        values = _blocks(channel.samples, step).mean(axis=1)
    rate_hz = channel.rate_hz / step
    offset, scale = _quantisation(values, rate_hz)
    levels = np.clip(np.rint((values - offset) / scale), _LOST + 1, -_LOST - 1)
    levels[~np.isfinite(values)] = _LOST
    # Differences are small, and deflate best with all low bytes before all high ones. They wrap
    # around at 16 bits, as does the sum that undoes them.
    changes = np.diff(levels.astype(np.int16), prepend=np.int16(0)).astype("<i2")
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    packed = packer.compress(changes.view(np.uint8).reshape(-1, 2).T.tobytes()) + packer.flush()
    return {
        "kind": "samples",
        "start_s": (step - 1) / 2 / channel.rate_hz,
        "rate_hz": rate_hz,
        "offset": offset,
        "scale": scale,
        "packed": b64encode(packed).decode("ascii"),
    }


def _blocks(values: Floats, size: int) -> Floats:
    return values[: len(values) // size * size].reshape(-1, size)


def _quantisation(values: Floats, rate_hz: float) -> tuple[float, float]:
    """An offset and step that resolve the usual swing, and still reach all but wild samples."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0.0, 1.0
    low, high = np.percentile(finite[:: 1 + len(finite) // 200_000], (0.1, 99.9))
    swings = np.ptp(_blocks(finite, max(1, min(len(finite), round(_SWING_S * rate_hz)))), axis=1)
    scale = max(np.median(swings) / _LEVELS_PER_SWING, (high - low) / 30_000)
    return float(low + high) / 2, float(scale) or float(np.ptp(finite)) / 30_000 or 1.0
