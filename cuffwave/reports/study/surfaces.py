"""The mean impulse responses: the phases end to end as a surface, and their change from rest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from cuffwave._numerics import Floats
from cuffwave.reports import figures, palette, scene
from cuffwave.reports.page import Block, Figure, Fold, Spec, Switch, Text
from cuffwave.reports.study.courses import grid
from cuffwave.reports.wording import capital, counted, spoken
from cuffwave.sysid import Study
from cuffwave.sysid.study.surfaces import LAGS_S, STEP_S, MeanSurface

_MOST_DRAWN = 6
_MOST_STEPS = 400  # of one phase
_GAP_SHARE = 0.02
_LAGS_MS = (1000 * LAGS_S[0], 1000 * LAGS_S[-1])
_METHOD = Text(
    "Before averaging, each recording's responses are moved by its own transit time in its first "
    "rest and divided by their height there, which takes out instrument delays and sensor gains. "
    "Time counts from the start of each phase. Every subject counts alike; where fewer than half "
    "have a beat, the surface is left empty. A recording without rest is measured against its own "
    "mean, and so is the height in an inflation of the cuffs without rest. These figures "
    "describe, and test nothing."
)


def surface_blocks(study: Study) -> Iterator[Block]:
    commonest = sorted(study.surfaces, key=lambda label: -study.surfaces[label].subjects.max())
    phases = [label for label in study.surfaces if label in commonest[:_MOST_DRAWN]]
    everyone = study.group_surfaces if len(study.group_surfaces) > 1 else {"": study.surfaces}
    groups = {
        group: drawn
        for group, own in everyone.items()
        if (drawn := {label: own[label] for label in phases if label in own})
    }
    if not groups:
        return
    note = " The visits are averaged." * (study.design["visit"].nunique() > 1)
    note += f" The {len(phases)} commonest phases are drawn." * (len(phases) < len(commonest))
    colours = palette.colours_for([*study.table["phase"], *phases])
    limit = max(np.nanmax(np.abs(s.impulse)) for own in groups.values() for s in own.values())
    views: dict[tuple[str, ...], Figure] = {
        ("Change from rest",): _change_maps(groups, phases, note)
    }
    for place, (group, own) in enumerate(groups.items(), 1):
        name = f"mean-surface-{place}" if group else "mean-surface"
        of = f" of “{group}”" * bool(group)
        caption = f"The mean impulse response{of} through each phase.{note} Drag to turn."
        views[f"Surface{of}",] = _surface(name, caption, own, colours, limit)
    yield Switch(views, first=None if len(study.tests) else list(views)[1])
    yield Fold("How the surfaces are averaged", [_METHOD])


def _surface(
    name: str,
    caption: str,
    drawn: Mapping[str, MeanSurface],
    colours: Mapping[str, str],
    limit: float,
) -> Figure:
    floor = min(np.nanmin(each.impulse) for each in drawn.values())
    gap_s = _GAP_SHARE * sum(each.time_s[-1] for each in drawn.values())
    traces: list[Spec] = []
    start_s = 0.0
    for label, each in drawn.items():
        time_s, impulse = _thinned(each.time_s, each.impulse)
        end_s = start_s + each.time_s[-1] + STEP_S / 2
        lag_ms = 1000 * each.lag_s
        legend = f"{figures.literal(_title(label))} ({counted(each.subjects.max(), 'subject')})"
        traces += [
            scene.sheet(lag_ms, start_s + time_s, impulse),
            scene.rail(legend, colours[label], np.array([start_s, end_s]), lag_ms[-1], floor),
        ]
        start_s = end_s + gap_s
    titles = "Relative lag (ms)", "Phases end to end (s)", "Of height at rest"
    return Figure(
        name=name,
        caption=caption,
        traces=traces,
        layout=scene.layout(titles, start_s, limit, figures.title(titles[2])),
    )


def _change_maps(
    groups: Mapping[str, Mapping[str, MeanSurface]], phases: Sequence[str], note: str
) -> Figure:
    """A row for each group and a column for each phase, on one scale of colour."""
    phases = [label for label in phases if any(label in own for own in groups.values())]
    lengths_s = [max(own[p].time_s[-1] for own in groups.values() if p in own) for p in phases]
    axes = grid(
        [
            figures.axis(capital(_title(label)), "s", range=[0, length_s + STEP_S / 2])
            for label, length_s in zip(phases, lengths_s, strict=True)
        ],
        [
            figures.axis(f"{group}: lag" if group else "Lag", "ms", showgrid=False, range=_LAGS_MS)
            for group in groups
        ],
    )
    traces, sizes = [], []
    for panel, (own, label) in enumerate(product(groups.values(), phases)):
        if label in own:
            time_s, change = _thinned(own[label].time_s, 100 * own[label].change)
            sizes.append(np.nanpercentile(np.abs(change), 99.5))
            cells = {
                "type": "heatmap",
                "x": time_s,
                "y": 1000 * own[label].lag_s,
                "z": change.T.astype(np.float32),
                "coloraxis": "coloraxis",
                "hoverongaps": False,
                "hovertemplate": "time %{x:.0f} s<br>lag %{y:.0f} ms<br>%{z:.1f} %<extra></extra>",
            }
            traces.append(figures.in_column(panel, cells))
    return Figure(
        name="mean-change",
        caption="The impulse response's change from the first rest. Lag counts from the transit "
        f"time at rest, so an earlier arrival is red below zero and blue above.{note}",
        traces=traces,
        layout=figures.layout(
            160 + 180 * len(groups),
            coloraxis=scene.colour_axis(max(sizes), figures.title("Change", "% of height at rest")),
            **axes,
        ),
    )


def _thinned(time_s: Floats, sheet: Floats) -> tuple[Floats, Floats]:
    """The means of neighbouring steps, if they are too many to draw."""
    groups = np.arange(len(time_s)) // math.ceil(len(time_s) / _MOST_STEPS)
    means = pd.DataFrame(np.column_stack((time_s, sheet))).groupby(groups).mean().to_numpy()
    return means[:, 0], means[:, 1:]


def _title(label: str) -> str:
    return spoken(label) or "whole recording"
