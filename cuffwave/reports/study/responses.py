"""The main measures by group and visit: every subject's point, and the means' intervals."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Block, Figure, Spec, Switch
from cuffwave.reports.study.first_table import decimals_of, recovery_note
from cuffwave.reports.study.names import Cell, cells_of, name_of, phase_name, phases_of, with_unit
from cuffwave.reports.wording import capital, number, with_interval
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import MEASURES, Measure

_PANELS = 4
_MANOEUVRES = sorted(
    (m for m in MEASURES.values() if m.family in ("valsalva", "standing", "cold_pressor")),
    key=lambda measure: (not measure.primary, measure.key == "cold_systolic_recovery_s"),
)
# Each view shows the first of its measures that the study has, and opens in this order.
_VIEWS = {
    "change": ["systolic_mmhg", "diastolic_mmhg", "heart_rate_bpm", "transit_ms", "pulse_height"],
    "manoeuvre": [measure.key for measure in _MANOEUVRES],
    "level": [
        f"{key}_level"
        for key in (
            *("systolic_mmhg", "heart_rate_bpm", "transit_ms", "rmssd_ms"),
            *("baroreflex_ms_per_mmhg", "diastolic_mmhg", "sdnn_ms"),
        )
    ],
    "artery": ["peak_gain", "resonance_hz", "reflection", "pwv_m_s"],
}
_MOST_PHASES = 6
_LONGEST_TITLE = 30  # letters in a line


@dataclass(frozen=True, slots=True, kw_only=True)
class View:
    """A figure's worth: a panel for each measure, and in it a place for each phase and cell."""

    kind: str
    phases: Sequence[str]
    measures: Sequence[Measure]


def views_of(study: Study) -> list[View]:
    """With groups or visits, a view holds one phase. Without, it holds them side by side."""
    views, measures = [], study.measures
    changed = set(measures.loc[measures["measure"].isin(_VIEWS["change"]), "phase"])
    for kind, keys in _VIEWS.items():
        own = measures[measures["measure"].isin(keys)]
        if study.is_split and kind == "level":
            own = own[~own["phase"].isin(changed)]
        sizes = own.groupby("phase", sort=False)["subject"].nunique()
        most = 1 if study.is_split and kind == "artery" else _MOST_PHASES
        phases = [phase for phase in phases_of(study) if phase in sizes.index]
        commonest = sorted(phases, key=lambda phase: -sizes[phase])[:most]
        phases = [phase for phase in phases if phase in commonest]
        for shown in filter(None, [[phase] for phase in phases] if study.is_split else [phases]):
            present = set(own.loc[own["phase"].isin(shown), "measure"])
            chosen = [MEASURES[key] for key in keys if key in present][:_PANELS]
            views.append(View(kind=kind, phases=shown, measures=chosen))
    return views


def response_blocks(study: Study, means: pd.DataFrame, links: Mapping[str, str]) -> Iterator[Block]:
    """`means` is the first table, and `links` has the address of each recording's report."""
    drawn: dict[tuple[str, ...], Figure] = {}
    for view in views_of(study):
        label, name = view.kind, f"subjects-{view.kind}"
        if study.is_split:
            phase = phase_name(study, view.phases[0])
            label = f"{phase}: {label}"
            name = "-".join([name, *re.findall("[a-z0-9]+", phase.lower())])[:60]
        if any(figure.name == name for figure in drawn.values()):
            name = f"{name}-{len(drawn)}"
        drawn[capital(label),] = _figure(study, view, name, means, links)
    if drawn:
        yield Switch(drawn)


def mean_rows(
    means: pd.DataFrame, measure: Measure, phase: str, cells: Sequence[Cell]
) -> list[Any]:
    """Each cell's row of the first table, or None."""
    own = means[(means["measure"] == measure.key) & (means["phase"] == phase)]
    own = own[own["kind"] != "covariate"]
    return [next(cell.rows_of(own).itertuples(), None) for cell in cells]


def _figure(
    study: Study, view: View, name: str, means: pd.DataFrame, links: Mapping[str, str]
) -> Figure:
    cells = cells_of(study)
    places = [(phase, cell) for phase in view.phases for cell in cells]
    has_legend = all(study.design[factor].nunique() > 1 for factor in ("group", "visit"))
    ticks = [
        cell.visit if has_legend else cell.label or phase_name(study, phase)
        for phase, cell in places
    ]
    x = figures.axis(
        "",
        tickvals=list(range(len(places))),
        ticktext=[figures.literal(tick) for tick in ticks],
        range=(-0.5, len(places) - 0.5),
        showgrid=False,
        fixedrange=True,
    )
    traces, panels = [], []
    for column, measure in enumerate(view.measures):
        values = _subjects(study, measure, places)
        rows = [row for phase in view.phases for row in mean_rows(means, measure, phase, cells)]
        decimals, signed = decimals_of(list(filter(None, rows)), measure), measure.kind == "change"
        ends = [end for row in rows if row and row.n > 2 for end in (row.low, row.high)]
        shown = np.r_[values["value"], ends, [0.0] * signed]
        span = np.ptp(shown) or abs(shown[0]) / 10 or 1.0
        own = [_joins(values)]
        for place, ((_, cell), row) in enumerate(zip(places, rows, strict=True)):
            if row:
                own += [
                    _dots(values[values["place"] == place], cell, measure, links),
                    _mean(row, place, signed=signed),
                    _label(
                        number(row.mean, decimals, signed=signed), place, shown.max() + span / 9
                    ),
                ]
        traces += [figures.in_column(column, trace) for trace in own]
        limits = shown.min() - 0.05 * span, shown.max() + 0.17 * span
        y = figures.axis("", range=limits, zeroline=signed, zerolinecolor=palette.GREY)
        lines = textwrap.wrap(with_unit(name_of(measure), measure.unit), _LONGEST_TITLE)
        y["title"] |= {"text": "<br>".join(lines), "standoff": 4}
        panels.append((x, y))
    if has_legend:
        listed: set[str] = set()
        for trace in traces:
            if (group := trace.get("legendgroup")) and group not in listed:
                trace["showlegend"] = True
                listed.add(group)
    grid = figures.columns(panels, gap=0.065)
    margin = {"l": 60, "r": 10, "t": 30 if has_legend else 10, "b": 30}
    return Figure(
        name=name,
        caption=_caption(study, view, has_links=bool(links)),
        traces=traces,
        layout=figures.layout(330, showlegend=has_legend, margin=margin, **grid),
    )


def _caption(study: Study, view: View, *, has_links: bool) -> str:
    what = {"level": "Levels", "manoeuvre": "Manoeuvres"}.get(view.kind, "Mean change from rest")
    where = f": {phase_name(study, view.phases[0])}" * study.is_split
    is_repeated = len(view.phases) > 1 or study.design["visit"].nunique() > 1
    lines = ", and grey lines join a subject's points" * is_repeated
    return (
        f"{what}{where}. A point is a subject{lines}. The diamond and the number above it are the "
        "subjects' mean, and the bar its 95 % interval."
        + recovery_note(measure.key for measure in view.measures)
        + " Click a point for that recording's report." * has_links
    )


def _subjects(study: Study, measure: Measure, places: Sequence[tuple[str, Cell]]) -> pd.DataFrame:
    """Each subject's value at each place, with its x and its recordings."""
    own = study.measures.loc[
        study.measures["measure"] == measure.key,
        ["recording", "subject", "group", "visit", "phase", "value"],
    ]
    placed = pd.concat(
        cell.rows_of(own[own["phase"] == phase]).assign(place=place)
        for place, (phase, cell) in enumerate(places)
    )
    values = placed.groupby(["subject", "place"], as_index=False).agg(
        value=("value", "mean"), recordings=("recording", list), group=("group", "first")
    )
    # A subject keeps one offset in all places, so that the lines between them are parallel.
    subjects = (
        values.drop_duplicates("subject").set_index("subject").groupby("group", observed=True)
    )
    share = (subjects.cumcount() + 0.5) / subjects["value"].transform("size")
    return values.assign(x=values["place"] - 0.32 + 0.4 * values["subject"].map(share))


def _joins(values: pd.DataFrame) -> Spec:
    runs = [own for _, own in values.groupby("subject") if len(own) > 1]
    x, y = ([v for own in runs for v in (*own[name], np.nan)] for name in ("x", "value"))
    colour = palette.translucent(palette.GREY, 0.4)
    return figures.line("", colour, width_px=0.8, x=x, y=y, hoverinfo="skip", showlegend=False)


def _dots(values: pd.DataFrame, cell: Cell, measure: Measure, links: Mapping[str, str]) -> Spec:
    notes = [
        figures.literal(f"{row.subject}: {number(row.value, measure.decimals)} {measure.unit}")
        + "".join(f"<br>{figures.literal(name)}" for name in row.recordings)
        for row in values.itertuples()
    ]
    return figures.points(
        cell.group,
        palette.translucent(cell.colour, 0.8),
        symbol=cell.symbol,
        x=values["x"].to_numpy(),
        y=values["value"].to_numpy(),
        hovertext=notes,
        hoverinfo="text",
        legendgroup=cell.group,
        showlegend=False,
        meta={"links": [links.get(names[0], "") for names in values["recordings"]]},
    )


def _mean(row: Any, place: int, *, signed: bool) -> Spec:
    # The interval of two subjects is so wide that it would hide the points.
    margin = row.high - row.mean if row.n > 2 else np.nan
    return figures.points(
        "mean",
        palette.INK,
        symbol="diamond",
        x=[place + 0.24],
        y=[row.mean],
        error_y={"array": [margin], "color": palette.INK, "thickness": 1.5, "width": 3},
        hovertext=[f"{with_interval(row.mean, row.low, row.high, signed=signed)}, n = {row.n}"],
        hoverinfo="text",
        showlegend=False,
    )


def _label(text: str, x: float, y: float) -> Spec:
    return {
        "type": "scatter",
        "mode": "text",
        "x": [x],
        "y": [y],
        "text": [text],
        "textfont": {"color": palette.INK, "size": 12},
        "hoverinfo": "skip",
        "showlegend": False,
    }
