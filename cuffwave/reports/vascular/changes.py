"""Which changes are real: between the phases, and within each."""

import math
from collections.abc import Iterator

import numpy as np

from cuffwave.reports import figures, palette
from cuffwave.reports.page import Block, Figure, Fold, Spec, Table, Text
from cuffwave.reports.vascular import marks
from cuffwave.reports.vascular.marks import gain_unit, impulse_unit, unit_of
from cuffwave.reports.wording import (
    UNTAGGED_REST,
    capital,
    decimals_for,
    interval_cells,
    listed,
    number,
    p_value,
    spoken,
)
from cuffwave.sysid import Analysis
from cuffwave.sysid.artery.contrasts import UNEXPLAINED, Change, Contrast

_MOST_IN_WORDS = 5
_MOST_DRAWN = 6
_NAMES = {
    "transit_ms": "transit time",
    "peak_gain": "peak gain",
    "resonance_hz": "resonance",
    "reflection": "reflection",
    UNEXPLAINED: "transit time beyond pressure",
    "systolic": "systolic pressure",
    "diastolic": "diastolic pressure",
    "pulse_height": "pulse height",
    "heart_rate_bpm": "heart rate",
}
_UNITS = {
    "transit_ms": "ms",
    UNEXPLAINED: "ms",
    "reflection": "",
    "resonance_hz": "Hz",
    "heart_rate_bpm": "bpm",
}
# In the figure, the measures that a reader looks for first.
_DRAWN = (
    *("transit_ms", UNEXPLAINED, "heart_rate_bpm", "systolic", "diastolic", "pulse_height"),
    *("resonance_hz", "reflection", "peak_gain"),
)
_MOST_PANELS = 6
_BIAS = (
    " What another heart rate, pulse size or noise would do to the estimates of an unchanged "
    "artery has been simulated, and taken off."
)


def changes_figure(analysis: Analysis, height_px: int) -> Figure | None:
    """Each phase against its rest, if any could be tested."""
    colours = marks.phase_colours(analysis)
    tested = {label: c for label, c in analysis.contrasts.items() if _tested(c)}
    largest = sorted(tested, key=lambda label: -tested[label].beats)[:_MOST_DRAWN]
    found = {
        name: {
            label: change
            for label in tested
            if label in largest and (change := _tested(tested[label]).get(name))
            if not change.withheld
        }
        for name in _DRAWN
    }
    names = [name for name in _DRAWN if found[name]][:_MOST_PANELS]
    if not names:
        return None
    items = [
        figures.Interval(
            panel=capital(_measure(analysis, name)),
            row=spoken(label),
            value=change.change,
            low=change.low,
            high=change.high,
            real=change.changed,
            colour=colours[label],
        )
        for label in tested
        for name in names
        if (change := found[name].get(label))
    ]
    order = [capital(_measure(analysis, name)) for name in names]
    rests = marks.rest_named(tested[label] for label in largest)
    return figures.intervals(
        "changes",
        f"Changes from {rests}, with 95 % intervals. A filled dot is a change that was shown; an "
        "open one is no proof that there was none."
        + f" The {len(largest)} longest of {len(tested)} phases."
        * (len(largest) < len(tested)),
        sorted(items, key=lambda item: order.index(item.panel)),
        across=2 if len(names) > 2 else 1,
        height_px=height_px,
    )


def change_sentences(analysis: Analysis) -> Iterator[str]:
    if analysis.distal is None:
        return
    for label, contrast in list(analysis.contrasts.items())[:_MOST_IN_WORDS]:
        yield _about_contrast(label, contrast)
    if analysis.variation:
        real = [_named(analysis, label) for label, v in analysis.variation.items() if v.real]
        shares = [v.transit_real_share for v in analysis.variation.values() if v.real]
        if not real:
            yield "From beat to beat, the response varies no more than noise explains."
            return
        low, high = (f"{100 * share:.0f}" for share in (min(shares), max(shares)))
        share = low if low == high else f"{low} to {high}"
        transit = (
            "Its transit time, though, varies no more than noise."
            if high == "0"
            else f"There, {share} % of the variance of the transit time is real."
        )
        yield (
            f"From beat to beat, the response varies more than noise explains in {listed(real)}. "
            + transit
        )


def change_blocks(analysis: Analysis) -> Iterator[Block]:
    if analysis.distal:
        causes = [
            f"{capital(spoken(label))}:{cause}"
            for label, contrast in analysis.contrasts.items()
            if (cause := _about_cause(contrast))
        ]
        yield from map(Text, causes[:_MOST_IN_WORDS])
    if few := [f"“{spoken(label)}”" for label, c in analysis.contrasts.items() if not _tested(c)]:
        yield Text(f"Too few usable beats to compare with rest: {listed(few)}.")
    if rows := list(_contrast_rows(analysis)):
        withheld = {
            c.withheld for each in analysis.contrasts.values() for c in each.changes.values()
        }
        table = Table(
            header=["Phase", "Measure", "At rest", "Change", "95 % interval", "p", "Verdict"],
            rows=rows,
            numeric=range(2, 6),
            caption="Means of the accepted beats, against the rest before each phase. The "
            "intervals allow for correlation between beats and for the number of tests."
            + _BIAS
            * bool(analysis.distal)
            + " A measure is left out where it cannot be compared, as gain cannot between two "
            "inflations of the cuffs."
            * bool(analysis.holds)
            + "".join(
                f" A verdict is withheld since {why}." for why in sorted(filter(None, withheld))
            ),
        )
        yield Fold("Every test against rest", [table])
    if any(contrast.impulse_change is not None for contrast in analysis.contrasts.values()):
        yield Fold("Where in lag the response changed", [_where_in_lag(analysis)])
    if analysis.variation:
        real = sum(found.real for found in analysis.variation.values())
        outcome = "more than noise" if real else "no more than noise"
        where = f" in {real} of {len(analysis.variation)} phases" * (
            0 < real < len(analysis.variation)
        )
        yield Fold(
            f"Variation from beat to beat: {outcome}{where}",
            [_variation_table(analysis), _noise_floor(analysis)],
        )


def _tested(contrast: Contrast) -> dict[str, Change]:
    return {name: each for name, each in contrast.changes.items() if not math.isnan(each.change)}


def _measure(analysis: Analysis, name: str) -> str:
    unit = (
        gain_unit(analysis) if name == "peak_gain" else _UNITS.get(name, unit_of(analysis.proximal))
    )
    return f"{_NAMES[name]} ({unit})" if unit else _NAMES[name]


def _about_contrast(label: str, contrast: Contrast) -> str:
    transit = contrast.changes["transit_ms"]
    if math.isnan(transit.change):
        return f"“{label}” has too few usable beats, or its rest has, to test for a change."
    against = f"“{contrast.against}”" if contrast.against else UNTAGGED_REST
    low, high = (number(end_ms, signed=True) for end_ms in (transit.low, transit.high))
    interval = f"95 % interval {low} to {high}"
    others = [
        f"the {_NAMES[name]} {'rose' if contrast.changes[name].change > 0 else 'fell'}"
        for name in ("peak_gain", "resonance_hz")
        if contrast.changes[name].changed
    ]
    if transit.changed:
        way = "longer" if transit.change > 0 else "shorter"
        return (
            f"In “{label}” the transit time changed: it was {abs(transit.change):.1f} ms {way} "
            f"than in {against} ({interval}).{_about_cause(contrast)}"
            f"{f' Also, {listed(others)}.' if others else ''}"
        )
    return (
        f"In “{label}” no change of transit time from {against} could be shown "
        f"({number(transit.change, signed=True)} ms, {interval})."
        f"{_about_cause(contrast)}{f' But {listed(others)}.' if others else ''}"
    )


def _about_cause(contrast: Contrast) -> str:
    """Whether it was the pressure, the wall or the bed."""
    beyond, reflection, text = contrast.changes[UNEXPLAINED], contrast.changes["reflection"], ""
    size = "{} ms ({})".format(*interval_cells(beyond.change, beyond.low, beyond.high, signed=True))
    if beyond.changed:
        wall = "stiffens" if beyond.change < 0 else "relaxes"
        text = f" Pressure does not explain a change of {size}, as when the wall itself {wall}."
    elif contrast.changes["transit_ms"].changed and not math.isnan(beyond.change):
        text = f" Pressure may explain the change in transit time: it leaves {size}."
    if reflection.changed:
        way, bed = ("rose", "constrict") if reflection.change > 0 else ("fell", "dilate")
        text += (
            f" The reflection {way} by {abs(reflection.change):.2f}, as when the vessels "
            f"beyond the distal sensor {bed}."
        )
    return text


def _contrast_rows(analysis: Analysis) -> Iterator[list[str]]:
    for label, contrast in analysis.contrasts.items():
        for index, (name, change) in enumerate(_tested(contrast).items()):
            yield ["" if index else spoken(label), _measure(analysis, name), *_change_cells(change)]


def _change_cells(change: Change) -> list[str]:
    verdict = "withheld" if change.withheld else "changed" if change.changed else "not shown"
    return [
        number(change.rest, decimals_for(change.high - change.change)),
        *interval_cells(change.change, change.low, change.high, signed=True),
        p_value(change.p_value),
        verdict,
    ]


def _where_in_lag(analysis: Analysis) -> Figure:
    lag_ms, colours = 1000 * analysis.responses.lag_s, marks.phase_colours(analysis)
    drawn = [
        (label, contrast.impulse_change, contrast.impulse_margin)
        for label, contrast in analysis.contrasts.items()
        if contrast.impulse_change is not None and contrast.impulse_margin is not None
    ][:_MOST_DRAWN]
    traces: list[Spec] = []
    for label, change, margin in drawn:
        colour = colours[label]
        group: Spec = {"legendgroup": figures.literal(label)}
        real = np.where(np.abs(change) > margin, change, np.nan)
        traces += [
            figures.band(lag_ms, change - margin, change + margin, colour, **group),
            figures.line(spoken(label), colour, width_px=1, x=lag_ms, y=change, **group),
            figures.line(
                spoken(label), colour, width_px=4, x=lag_ms, y=real, showlegend=False, **group
            ),
        ]
    axes = figures.axis("Lag", "ms"), figures.axis("Change", impulse_unit(analysis), zeroline=True)
    return Figure(
        name="where-in-lag",
        caption="The mean impulse response of each phase, less that of its rest. The line is thick "
        "where the change is real; the bands hold for all lags at once. A response that arrives "
        "sooner rises on the near side of the ridge and falls on the far side.",
        traces=traces,
        layout=figures.layout(400, **figures.columns([axes]), showlegend=True),
    )


def _variation_table(analysis: Analysis) -> Table:
    return Table(
        header=[
            *("Phase", "Beats", "SD of transit (ms)", "Its noise floor (ms)"),
            *("Real share, transit (%)", "Real share, surface (%)", "p", "Verdict"),
        ],
        rows=[
            [
                spoken(label) or _named(analysis, label),
                str(found.beats),
                number(found.transit_sd_ms, 1 + (found.transit_sd_ms < 1)),
                number(found.transit_floor_ms, 1 + (found.transit_sd_ms < 1)),
                number(100 * found.transit_real_share, 0),
                number(100 * found.impulse_real_share, 0),
                p_value(found.p_value),
                "varies" if found.real else "not shown",
            ]
            for label, found in analysis.variation.items()
        ],
        numeric=range(1, 7),
        caption="The noise floor is the variation left when the recorded pulses go through one "
        "fixed model, with noise like that measured. Shares are of the variance. The test is "
        "more sensitive than the models, and cannot tell the artery from a sensor that drifts.",
    )


def _noise_floor(analysis: Analysis) -> Figure:
    lag_ms, colours = 1000 * analysis.responses.lag_s, marks.phase_colours(analysis)
    traces = []
    for label, found in list(analysis.variation.items())[:_MOST_DRAWN]:
        name, colour = spoken(label) or _named(analysis, label), colours.get(label, palette.INK)
        shared: Spec = {"x": lag_ms, "legendgroup": figures.literal(name)}
        floor = figures.line(
            f"{name}: floor", colour, y=found.impulse_floor, showlegend=False, **shared
        )
        floor["line"] |= {"dash": "dot", "width": 1.4}
        traces += [figures.line(name, colour, y=found.impulse_sd, **shared), floor]
    axes = figures.axis("Lag", "ms"), figures.axis("SD", impulse_unit(analysis), rangemode="tozero")
    return Figure(
        name="noise-floor",
        caption="How much the impulse response varies from beat to beat at each lag (solid), and "
        "how much it would for a fixed artery (dotted). Click a name to hide its lines.",
        traces=traces,
        layout=figures.layout(380, **figures.columns([axes]), showlegend=True),
    )


def _named(analysis: Analysis, label: str) -> str:
    unnamed = "the time outside the phases" if analysis.phases else "the whole recording"
    return f"“{label}”" if label else unnamed
