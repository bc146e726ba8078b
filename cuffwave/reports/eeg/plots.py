"""The figures of an EEG report: rhythms, coupling on the scalp, and ROC curves."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from cuffwave._numerics import Floats
from cuffwave.eeg import Evaluation
from cuffwave.eeg.channels import HAND_AREAS
from cuffwave.eeg.descriptives import Descriptives
from cuffwave.eeg.features import CENTRAL
from cuffwave.eeg.stages import ROC_FALSE_POSITIVE_RATES
from cuffwave.reports import figures, palette
from cuffwave.reports.figures import literal
from cuffwave.reports.page import Block, Figure, Spec, Text
from cuffwave.reports.wording import capital
from cuffwave.signals.electrodes import places_of

_RISING = ((0, "#f3eee2"), (0.5, "#6aa5cd"), (1, "#17457a"))
_SCALP_TITLES = ("Total coupling", "With C3", "With C4")

_HEAD = 1.15
_REACH = 0.55  # nothing is painted farther than this from an electrode
_GRID = np.linspace(-_HEAD, _HEAD, 57)


def rhythm(people: Mapping[str, Descriptives]) -> list[Block]:
    central = [name for name in CENTRAL if any(name in own.central for own in people.values())]
    panels = [
        (
            figures.axis("Time after the cue", "s", showgrid=False),
            figures.axis("" if column else "Frequency (Hz)", showgrid=False),
        )
        for column in range(len(central))
    ]
    by_window = figures.axis("Window", dtick=1), figures.axis("Beta power against rest", "dB")
    return [
        Text(
            "These pictures describe all of a person's trials. The tests above found the band "
            "anew in each training part."
        ),
        _figure(
            "time-frequency",
            "Power around the cue against rest, over all movements. The lines mark the beta band "
            "that the published methods use.",
            people,
            lambda own: _time_frequency(own, central),
            figures.layout(
                340,
                **figures.columns(panels, gap=0.05),
                annotations=_headings(central, gap=0.05),
                showlegend=False,
            ),
        ),
        _figure(
            "beta-by-window",
            "Power in that band. Window n is the second that starts n half seconds after the cue.",
            people,
            _beta_by_window,
            figures.layout(300, **figures.columns([by_window])),
        ),
    ]


def coupling(people: Mapping[str, Descriptives], classes: Sequence[str]) -> list[Block]:
    first, second = classes[:2]
    names: Spec = {"type": "category", "dtick": 1, "showgrid": False, "tickfont": {"size": 10}}
    panel = (
        figures.axis("", **names, tickangle=-90),
        figures.axis("", **names, autorange="reversed"),
    )
    titles = "CMI during movement", literal(capital(f"{second} against {first}"))
    heads = figures.layout(380, **_scalp_axes(_SCALP_TITLES), showlegend=False)
    return [
        _figure(
            "cmi-map",
            "Cross mutual information of each pair of channels in the beta band, and its biserial "
            f"correlation with the movement: red pairs are more coupled for {second} than {first}.",
            people,
            _maps,
            figures.layout(
                540,
                **figures.columns([panel, panel], gap=0.08),
                annotations=_headings(titles, gap=0.08),
            ),
        ),
        _figure(
            "scalp-coupling",
            "Each electrode's CMI with all others together, with C3 and with C4, during movement.",
            people,
            _scalp_coupling,
            heads,
        ),
        _figure(
            "scalp-difference",
            "The biserial correlation of the same with the movement, over trials: red is more "
            f"coupled for {second}. With n trials, chance alone often gives ±2/√n.",
            people,
            _scalp_difference,
            heads,
        ),
    ]


def _figure(
    name: str,
    caption: str,
    people: Mapping[str, Descriptives],
    draw: Callable[[Descriptives], list[Spec]],
    layout: Spec,
) -> Figure:
    return _with_menu(name, caption, {person: draw(own) for person, own in people.items()}, layout)


def _signed(values: Floats, least: float) -> Spec:
    reach = float(np.nanmax(np.abs(values), initial=least))
    return {"colorscale": palette.DIVERGING, "zmin": -reach, "zmax": reach}


def _bar(unit: str, column: int = -1, columns: int = 1, y: float = 0.0) -> Spec:
    """Beside the figure, or under one of its panels."""
    bar = {"title": {"text": unit, "side": "top"}, "thickness": 10, "outlinewidth": 0}
    below = {"orientation": "h", "x": (column + 0.5) / columns, "y": y, "yanchor": "top"}
    return {"colorbar": bar if column < 0 else {**bar, **below, "len": 0.6 / columns}}


def _time_frequency(own: Descriptives, columns: list[str]) -> list[Spec]:
    (low_hz, high_hz), ends_s = own.band_hz, own.time_s[[0, -1]]
    band = {
        "x": np.r_[ends_s, np.nan, ends_s],
        "y": np.repeat([low_hz, np.nan, high_hz], (2, 1, 2)),
    }
    traces: list[Spec] = []
    for name, power_db in zip(own.central, own.power_db, strict=True):
        surface = {
            "type": "heatmap",
            "name": name,
            "x": own.time_s,
            "y": own.frequency_hz,
            "z": power_db.astype(np.float32),
            "showscale": not traces,
            **_signed(own.power_db, 2.0),
            **_bar("dB"),
        }
        for trace in (surface, figures.line("band", palette.INK, width_px=1.2, **band)):
            traces.append(figures.in_column(columns.index(name), trace))
    return traces


def _beta_by_window(own: Descriptives) -> list[Spec]:
    colours = palette.colours_for(CENTRAL)
    return [
        figures.line(name, colours[name], x=own.window_numbers, y=beta_db, mode="lines+markers")
        for name, beta_db in zip(own.central, own.beta_db, strict=True)
    ]


def _maps(own: Descriptives) -> list[Spec]:
    cells = {"type": "heatmap", "name": "", "x": own.electrodes, "y": own.electrodes}
    bits = {"z": own.coupling_bits, "colorscale": _RISING, **_bar("bits", 0, 2, -0.12)}
    hand = {"z": own.biserial, **_signed(own.biserial, 0.6), **_bar("r", 1, 2, -0.12)}
    return [figures.in_column(column, cells | each) for column, each in enumerate((bits, hand))]


def _scalp_coupling(own: Descriptives) -> list[Spec]:
    maps = [np.nansum(own.coupling_bits, axis=1), *_hand_rows(own, own.coupling_bits)]
    return _heads(own, maps, "bits", {"colorscale": _RISING})


def _scalp_difference(own: Descriptives) -> list[Spec]:
    maps = [own.row_biserial, *_hand_rows(own, own.biserial)]
    return _heads(own, maps, "r", _signed(np.array(maps), 0.6))


def _hand_rows(own: Descriptives, matrix: Floats) -> list[Floats]:
    return [matrix[own.electrodes.index(name)] for name in HAND_AREAS]


def _heads(own: Descriptives, maps: list[Floats], unit: str, colours: Spec) -> list[Spec]:
    return [
        figures.in_column(column, trace)
        for column, values in enumerate(maps)
        for trace in _scalp_traces(own.electrodes, values, colours | _bar(unit, column, len(maps)))
    ]


def roc_figure(evaluation: Evaluation) -> Figure:
    axes = (
        figures.axis("False windows", "%", range=(0, 100)),
        figures.axis("Events found", "%", range=(0, 102)),
    )
    return _with_menu(
        "roc",
        "ROC curves. The training curve comes from parts of the training data held out in turn, "
        "and gives the threshold. The dot is what that threshold did on the test data.",
        {
            name: _roc_traces(evaluation, name)
            for name in (*evaluation.methods, *evaluation.controls)
            if evaluation.performance(name).auc.count
        },
        figures.layout(400, **figures.columns([axes])),
    )


def _roc_traces(evaluation: Evaluation, method: str) -> list[Spec]:
    own, rates = evaluation.performance(method), ROC_FALSE_POSITIVE_RATES
    return [
        figures.line("training", palette.ORANGE, x=100 * rates, y=100 * own.training_roc),
        figures.line("test", palette.BLUE, x=100 * rates, y=100 * own.test_roc),
        figures.line(
            "chance, at rest", palette.GREY, width_px=1, x=100 * rates, y=100 * own.chance_roc
        ),
        figures.points(
            "threshold from training",
            palette.INK,
            x=[100 * own.false_positives.value],
            y=[100 * own.events.value],
        ),
    ]


def _scalp_axes(titles: Sequence[str]) -> Spec:
    hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
    panels = [
        ({**hidden, "range": (-1.3, 1.3)}, {**hidden, "range": (-1.25, 1.35), "scaleanchor": x})
        for x in ("x", *(f"x{n + 1}" for n in range(1, len(titles))))
    ]
    return {**figures.columns(panels, gap=0.02), "annotations": _headings(titles, gap=0.02)}


def _headings(titles: Sequence[str], *, gap: float) -> list[Spec]:
    """One above each of the panels of `figures.columns`."""
    width = (1 + gap) / len(titles)
    place = {"xref": "paper", "yref": "paper", "y": 1, "xanchor": "center", "yanchor": "bottom"}
    return [
        {"text": text, "x": n * width + (width - gap) / 2, "showarrow": False, **place}
        for n, text in enumerate(titles)
    ]


def _scalp_traces(electrodes: Sequence[str], values: Floats, colours: Spec) -> list[Spec]:
    """Between electrodes the map is a weighted mean, so it never exceeds what was measured."""
    places, known = places_of(electrodes), np.isfinite(values)
    x, y = np.meshgrid(_GRID, _GRID)
    painted = np.full(x.shape, np.nan)
    if known.any():
        distance = cdist(np.column_stack((x.ravel(), y.ravel())), places[known])
        weights = (distance**2 + 0.01) ** -3
        shown = (distance.min(axis=1) < _REACH) & (np.hypot(x, y).ravel() < _HEAD)
        painted.ravel()[shown] = (weights @ values[known] / weights.sum(axis=1))[shown]
    turn = np.linspace(0, 2 * np.pi, 73)
    outline = {
        "x": _HEAD * np.r_[np.sin(turn), np.nan, -0.12, 0, 0.12],
        "y": _HEAD * np.r_[np.cos(turn), np.nan, 0.99, 1.12, 0.99],
    }
    texts = [
        f"{name}: {value:.3g}" if good else name
        for name, value, good in zip(electrodes, values, known, strict=True)
    ]
    dots = figures.points("", palette.INK, x=places[:, 0], y=places[:, 1], text=texts)
    surface = {"x": _GRID, "y": _GRID, "z": painted.astype(np.float32), "hoverinfo": "skip"}
    return [
        {"type": "heatmap", **surface, **colours},
        figures.line("", palette.INK, width_px=3, hoverinfo="skip", **outline),
        {**dots, "marker": {"color": palette.INK, "size": 4}, "hoverinfo": "text"},
    ]


def _with_menu(
    name: str, caption: str, choices: Mapping[str, Sequence[Spec]], layout: Spec
) -> Figure:
    owners = [choice for choice, own in choices.items() for _ in own]
    traces = [
        {**trace, "visible": choice == owners[0]} for choice in choices for trace in choices[choice]
    ]
    if len(choices) > 1:
        buttons = [
            {
                "label": literal(choice),
                "method": "restyle",
                "args": ["visible", [owner == choice for owner in owners]],
            }
            for choice in choices
        ]
        place = {"x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "pad": {"b": 26}}
        layout = {
            **layout,
            "updatemenus": [{"buttons": buttons, "bgcolor": "white", **place}],
            "margin": {**layout["margin"], "t": 68},
            "height": layout["height"] + 36,
        }
    return Figure(name=name, caption=caption, traces=traces, layout=layout)
