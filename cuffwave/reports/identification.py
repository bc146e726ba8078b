"""Plots of linear models and their checks. Each function returns a Matplotlib figure."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.reports.palette import BLUE, CATEGORIES, GREY, GRID, INK, VERMILION
from cuffwave.sysid.linear.model import ArxModel, LinearModel
from cuffwave.sysid.linear.recursive import ArxTrack
from cuffwave.sysid.linear.responses import Band
from cuffwave.sysid.linear.validation import Comparison, ResidualTests

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "plot_bode",
    "plot_compare",
    "plot_impulse",
    "plot_losses",
    "plot_residuals",
    "plot_step",
    "plot_track",
]

_Item = TypeVar("_Item")
_Models = LinearModel | Mapping[str, LinearModel]


def plot_bode(
    models: _Models, frequency_hz: ArrayLike | None = None, *, level: float = 0.95
) -> "Figure":
    """Plot gain and phase with their confidence bands, in a column for each input.

    Parameters
    ----------
    models : ArxModel, OeModel or dict
        One fitted model, or several by name.
    frequency_hz : array_like, optional
        Rising frequencies above zero. By default, the two decades up to half the sampling rate.
    level : float
        The confidence of the bands.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10)
    >>> plot_bode(model).get_suptitle()
    'Frequency response, with 95 % bands'
    """
    named = _named(models)
    figure, axes = _figure(2, max(model.n_inputs for _, model, _ in named))
    for name, model, colour in named:
        usual = np.geomspace(model.rate_hz / 200, model.rate_hz / 2, 400)
        at = usual if frequency_hz is None else np.ravel(frequency_hz).astype(float)
        _draw(axes[0], at, model.gain_band(at, level=level), name, colour)
        _draw(axes[1], at, model.phase_band(at, level=level), name, colour)
    for gain, phase in axes.T:
        # A band that reaches zero would stretch a logarithmic axis without end.
        values = np.concatenate([line.get_ydata() for line in gain.lines])
        gain.set(xscale="log", yscale="log")
        gain.set_ylim(max(values.min(), values.max() / 1e5) / 2, values.max() * 2)
        phase.set_xlabel("Frequency (Hz)")
    axes[0, 0].set_ylabel("Gain (y per u)")
    axes[1, 0].set_ylabel("Phase (degrees)")
    return _finished(figure, axes[0], f"Frequency response, with {100 * level:g} % bands")


def plot_impulse(models: _Models, samples: int, *, level: float = 0.95) -> "Figure":
    """Plot the response to a unit sample, with its confidence band.

    Parameters
    ----------
    models : ArxModel, OeModel or dict
        One fitted model, or several by name.
    samples : int
        The number of lags.
    level : float
        The confidence of the bands.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10)
    >>> plot_impulse(model, 20).get_suptitle()
    'Impulse response, with 95 % bands'
    """
    title = f"Impulse response, with {100 * level:g} % bands"
    return _in_time(models, lambda model: model.impulse_band(samples, level=level), title)


def plot_step(models: _Models, samples: int, *, level: float = 0.95) -> "Figure":
    """Plot the response to a unit step, with its confidence band.

    Parameters
    ----------
    models : ArxModel, OeModel or dict
        One fitted model, or several by name.
    samples : int
        The number of lags.
    level : float
        The confidence of the bands.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10)
    >>> plot_step(model, 20, level=0.9).get_suptitle()
    'Step response, with 90 % bands'
    """
    title = f"Step response, with {100 * level:g} % bands"
    return _in_time(models, lambda model: model.step_band(samples, level=level), title)


def plot_compare(comparisons: Comparison | Mapping[str, Comparison]) -> "Figure":
    """Plot a measured output and the models' outputs, with their fits.

    Parameters
    ----------
    comparisons : Comparison or dict
        What `model.compare` returns, or several of them by name, all on the same record.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10)
    >>> plot_compare(model.compare(y, u)).get_suptitle()
    'Measured and modelled output'
    """
    named = _named(comparisons)
    first = named[0][1]
    if not all(np.array_equal(c.measured, first.measured, equal_nan=True) for _, c, _ in named):
        raise InputError("These comparisons are of different records. Plot each by itself.")
    figure, axes = _figure(1, 1)
    axes[0, 0].plot(first.time_s, first.measured, color=GREY, label="Measured")
    for name, each, colour in named:
        horizon = "simulated" if each.steps is None else f"{each.steps}-step prediction"
        label = f"{name or 'Model'}, {horizon}: fit {each.fit_percent:.1f} %"
        axes[0, 0].plot(each.time_s, each.predicted, color=colour, linewidth=1, label=label)
    axes[0, 0].set(xlabel="Time (s)", ylabel="Output")
    return _finished(figure, axes[0], "Measured and modelled output")


def plot_residuals(tests: ResidualTests) -> "Figure":
    """Plot the residuals' correlations inside their bounds.

    Parameters
    ----------
    tests : ResidualTests
        What `model.residual_tests` returns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=1, nb=1, nk=1, rate_hz=10)
    >>> plot_residuals(model.residual_tests(y, u)).get_suptitle()
    'Residuals, with 99 % bounds'
    """
    crosses = tests.cross_correlation.reshape(len(tests.lags), -1).T
    others = np.where(tests.lags == 0, np.nan, tests.autocorrelation)  # 1 by definition
    panels = [("With themselves", others, tests.autocorrelation_bound, tests.whiteness_p)]
    panels += zip(
        [f"With input {index + 1}" for index in range(len(crosses))],
        crosses,
        np.ravel(tests.cross_correlation_bound),
        np.ravel(tests.independence_p),
        strict=True,
    )
    figure, axes = _figure(len(panels), 1)
    for panel, (title, values, bound, p) in zip(axes[:, 0], panels, strict=True):
        panel.axhspan(-bound, bound, color=BLUE, alpha=0.15, linewidth=0)
        colours = np.where(np.abs(values) > bound, VERMILION, BLUE)
        panel.bar(tests.lags, values, width=0.5, color=colours)
        verdict = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
        reach = 1.3 * max(bound, np.nanmax(np.abs(values)))
        panel.set(title=f"{title}: {verdict}", ylabel="Correlation", ylim=(-reach, reach))
    axes[-1, 0].set_xlabel("Lag (samples); at a positive lag the input comes first")
    return _finished(figure, axes[0], f"Residuals, with {100 * tests.level:g} % bounds")


def plot_losses(model: ArxModel) -> "Figure":
    """Plot the loss of every structure searched against its number of parameters.

    Parameters
    ----------
    model : ArxModel
        What `arx` returns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> model = arx(y, u, na=(0, 2), nb=(1, 3), nk=(0, 3), rate_hz=10)
    >>> plot_losses(model).get_suptitle()
    'Loss of 36 structures'
    """
    table = model.losses
    best, chosen = table.groupby("n_parameters")["loss"].min(), table[table["chosen"]]
    figure, axes = _figure(1, 1)
    panel, label = axes[0, 0], f"Chosen: na={model.na}, nb={model.nb}, nk={model.nk}"
    panel.plot(table["n_parameters"], table["loss"], ".", color=GREY, alpha=0.3, rasterized=True)
    panel.plot(best.index, best, color=BLUE, label="Best of its size")
    panel.plot(chosen["n_parameters"], chosen["loss"], "o", color=VERMILION, label=label)
    panel.set(xlabel="Parameters", ylabel="Mean squared residual", yscale="log")
    panel.xaxis.get_major_locator().set_params(integer=True)
    return _finished(figure, axes[0], f"Loss of {len(table):,} structures")


def plot_track(track: ArxTrack) -> "Figure":
    """Plot the coefficients of A and of each B through time.

    Parameters
    ----------
    track : ArxTrack
        What `recursive_arx` returns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from cuffwave.sysid import recursive_arx
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> y = 2 * np.roll(u, 1) + 0.1 * noise
    >>> track = recursive_arx(y, u, na=0, nb=1, nk=1, rate_hz=10, forgetting_factor=0.98)
    >>> plot_track(track).get_suptitle()
    'Recursive ARX, forgetting factor 0.98'
    """
    nb = np.ravel(track.nb)
    names = ["A", *(f"B of input {index + 1}" for index in range(len(nb))), "Constant"]
    parts = np.split(track.parameters, np.cumsum([track.na, *nb]), axis=1)
    groups = [(name, part) for name, part in zip(names, parts, strict=True) if part.size]
    figure, axes = _figure(len(groups), 1)
    for panel, (name, part) in zip(axes[:, 0], groups, strict=True):
        for index, colour in zip(range(part.shape[1]), cycle(CATEGORIES)):
            label = f"{name[0].lower()}{index + 1}"
            panel.plot(track.time_s, part[:, index], color=colour, linewidth=1, label=label)
        # The first estimates are wild, and must not set the scale.
        known = part[np.isfinite(part).all(axis=1)]
        settled = known[min(3 * track.parameters.shape[1], len(known) // 2) :]
        if settled.size and (margin := 0.1 * np.ptp(settled)):
            panel.set_ylim(settled.min() - margin, settled.max() + margin)
        panel.set_ylabel(name)
        if part.shape[1] > 1:
            panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes[-1, 0].set_xlabel("Time (s)")
    figure.suptitle(f"Recursive ARX, forgetting factor {track.forgetting_factor:g}")
    return figure


def _in_time(models: _Models, band_of: Callable[[LinearModel], Band], title: str) -> "Figure":
    named = _named(models)
    figure, axes = _figure(1, max(model.n_inputs for _, model, _ in named))
    for name, model, colour in named:
        band = band_of(model)
        _draw(axes[0], np.arange(len(band.value)) / model.rate_hz, band, name, colour)
    for panel in axes[0]:
        panel.axhline(0, color=INK, linewidth=0.5)
        panel.set_xlabel("Time (s)")
    axes[0, 0].set_ylabel("Response (y per u)")
    return _finished(figure, axes[0], title)


def _named(items: _Item | Mapping[str, _Item]) -> list[tuple[str, _Item, str]]:
    """Each item with its name and colour."""
    if isinstance(items, list | tuple) or (isinstance(items, Mapping) and not items):
        raise InputError("Give one model or comparison, or a dict of them by name.")
    named = items if isinstance(items, Mapping) else {"": items}
    # A dollar sign would start a formula.
    names = (str(name).replace("$", r"\$") for name in named)
    return list(zip(names, named.values(), cycle(CATEGORIES)))


def _figure(rows: int, columns: int) -> tuple["Figure", Any]:
    from matplotlib import pyplot

    size = (4 + 3.5 * columns, 2 + 1.8 * rows)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=size, sharex=True, squeeze=False, layout="constrained"
    )
    for panel in axes.flat:
        panel.grid(color=GRID)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _draw(panels: list["Axes"], x: Floats, band: Band, name: str, colour: str) -> None:
    inputs = (part.reshape(len(x), -1).T for part in (band.value, band.low, band.high))
    for panel, value, low, high in zip(panels, *inputs, strict=False):
        panel.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        panel.plot(x, value, color=colour, label=name or None)


def _finished(figure: "Figure", top: list["Axes"], title: str) -> "Figure":
    figure.suptitle(title)
    if len(top) > 1:
        for index, panel in enumerate(top):
            panel.set_title(f"From input {index + 1}")
    lines, labels = top[0].get_legend_handles_labels()
    if labels:
        columns = 2 if max(map(len, labels)) > 20 else 4
        figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure
