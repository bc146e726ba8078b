"""A physical reading of each beat: a tube that ends in a reflecting load."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cuffwave._blocks import blocks
from cuffwave._numerics import Complexes, Floats, Ints, parallel_map
from cuffwave.sysid.artery.responses import ROW_SAMPLES, Spectra

_FITTED_HZ = np.arange(1.0, 10.1, 0.5)
_LOADS_S = (0.0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.06, 0.1)
_FRICTIONS_PER_S = (0.0, 10.0, 25.0)
# Of the transit time in seconds, the reflection, and a further delay in seconds.
_LOWEST, _HIGHEST = np.array([0.002, -0.5, -np.inf]), np.array([0.25, 0.98, np.inf])
_LONGEST_STEP = np.array([0.004, 0.15, 0.004])
_WORST_MISFIT = 0.25
_MODEL_ERROR = 0.02  # no artery is quite a tube, so no frequency counts as exact
_TIE = 1.01  # misfits within this ratio are as good as each other
_ROUNDS = 12
_SETTLED = 1e-4 * _LONGEST_STEP


@dataclass(frozen=True, slots=True, eq=False)
class Tubes:
    """H = g (1 + G) exp(-jwT) / (1 + G exp(-2jwT)), where G = reflection / (1 + jw load_s).

    The gain g is free, since sensors differ. The load's time constant is one for the recording,
    since a beat cannot fix it.
    """

    transit_s: Floats
    reflection: Floats
    delay_s: Floats  # besides the tube's own; it has no echo
    misfit: Floats  # relative


def fit_tubes(spectra: Spectra, response_se: Floats, shift_s: float) -> Tubes:
    """Lossless tubes with no further delay. A beat that is nothing like one gets NaN."""
    edge_s = np.clip(spectra.transit_s + shift_s, _LOWEST[0], _HIGHEST[0])
    start, band = edge_s[:, None] * (1, 0, 0) + (0, 0.4, -shift_s), _band(spectra)
    found = _search(spectra, response_se[:, band], [start], (0.0,), beats=60, free=2)
    found[:, 2] += shift_s
    sound = ((found[:, :2] > _LOWEST[:2]) & (found[:, :2] < _HIGHEST[:2])).all(axis=1)
    sound &= found[:, 3] < _WORST_MISFIT
    sound &= sound.mean() > 0.5  # or the few that pass would do so by luck
    found[~sound, :2] = np.nan
    return Tubes(*found.T)


def fit_viscous_tubes(spectra: Spectra, shift_s: float) -> Tubes:
    """Tubes with friction and a further delay, so that an instrument's lag does no harm."""
    edge_s = spectra.transit_s[:, None]
    guesses_s = [0.03, 0.06, float(np.clip(np.median(edge_s) + shift_s, 0.01, 0.2))]
    starts = [edge_s * (0, 0, 1) + (guess_s, 0.4, -guess_s) for guess_s in guesses_s]
    scatter = np.median(np.abs(np.diff(spectra.values[:, _band(spectra)], axis=0)), axis=0)
    found = _search(spectra, scatter, starts, _FRICTIONS_PER_S, beats=6, free=3)
    found[:, 2] += shift_s
    return Tubes(*found.T)


def _band(spectra: Spectra) -> Ints:
    return np.flatnonzero(np.isin(spectra.frequency_hz, _FITTED_HZ))


def _search(
    spectra: Spectra,
    response_se: Floats,
    starts: list[Floats],
    frictions_per_s: tuple[float, ...],
    *,
    beats: int,
    free: int,
) -> Floats:
    """Choose the start, load and friction on about that many beats, and fit all beats with them."""
    band = _band(spectra)
    values = spectra.values[:, band]
    jw = np.asarray(2j * np.pi * spectra.frequency_hz[band], dtype=np.complex128)
    floor = _MODEL_ERROR * np.abs(values).mean(axis=1, keepdims=True)
    weights = 1 / np.hypot(np.nan_to_num(response_se), floor)
    grid = np.array(list(product(range(len(starts)), _LOADS_S, frictions_per_s)))
    step = 1 + len(values) // beats
    start = np.array(starts)[grid[:, 0].astype(int), ::step]
    loads = 1 / (1 + jw * grid[:, 1:2])
    drags = np.sqrt(1 + grid[:, 2:] / jw)  # on the wave's travel, and on the tube's impedance

    tried, rows = np.mgrid[: len(grid), : len(values) : step].astype(np.int64).reshape(2, -1)
    found = _fit(
        values[rows], weights[rows], jw, start.reshape(-1, 3), loads[tried], drags[tried], free
    )
    found = found.reshape(len(grid), -1, 4)
    misfit = np.median(found[..., 3], axis=1)
    # Several starts often reach the same fit here, but a far one leads some other beats astray.
    tied = (misfit <= _TIE * misfit.min()) & (grid[:, 1:] == grid[misfit.argmin(), 1:]).all(axis=1)
    moved_s = np.abs(found[..., 0] - start[..., 0]).mean(axis=1)
    best = np.where(tied, moved_s, np.inf).argmin()

    def fit(rows: slice) -> Floats:
        load, drag = (np.broadcast_to(each[best], values[rows].shape) for each in (loads, drags))
        start = starts[int(grid[best, 0])][rows]
        return _fit(values[rows], weights[rows], jw, start, load, drag, free)

    return np.vstack(parallel_map(fit, list(blocks(len(values), ROW_SAMPLES))))


def _fit(
    values: Complexes,
    weights: Floats,
    jw: Complexes,
    start: Floats,
    loads: Complexes,
    drags: Complexes,
    free: int,
) -> Floats:
    """Gauss-Newton in short steps on the first `free` parameters. The misfit follows them."""
    targets, found, misfit = values * weights, start.copy(), np.empty(len(values))
    rows, diagonal = np.arange(len(values)), np.arange(free + 1)
    for _ in range(_ROUNDS):
        target, load, drag, before = targets[rows], loads[rows], drags[rows], found[rows]
        transit_s, reflection, delay_s = before.T[..., None]
        plain, along = reflection * load, jw * drag
        scale = 1 / (1 + plain + drag * (1 - plain))
        passed, travel = 2 * (1 + plain) * scale, np.exp(along * -transit_s)
        echo, back = passed - 1, travel * travel
        ringing = 1 / (1 + echo * back)
        shape = weights[rows] * passed * travel * ringing * np.exp(jw * -delay_s)
        gain = np.abs(target * shape).sum(axis=1) / np.vecdot(shape, shape).real
        model, back = shape * gain[:, None], back * ringing
        by_transit = along * (2 * echo * back - 1)
        by_reflection = 4 * drag * load * scale * scale * (1 / passed - back)
        slopes = (model * each for each in (by_transit, by_reflection, -jw)[:free])
        columns = np.stack((*slopes, model, target - model), axis=1).view(np.float64)
        gram = np.vecdot(columns[:, :, None], columns[:, None])
        # Without an echo, the tube's time and the further delay are one and the same.
        gram[:, diagonal, diagonal] += 1e-9 * (1 + gram[:, diagonal, diagonal])
        step = np.linalg.solve(gram[:, :-1, :-1], gram[:, :-1, -1:])[:, :free, 0]
        found[rows, :free] += np.clip(step, -_LONGEST_STEP[:free], _LONGEST_STEP[:free])
        found[rows] = np.clip(found[rows], _LOWEST, _HIGHEST)
        misfit[rows] = np.sqrt(gram[:, -1, -1] / np.vecdot(target, target).real)
        rows = rows[(np.abs(found[rows] - before) > _SETTLED).any(axis=1)]
        if not len(rows):
            break
    return np.column_stack((found, misfit))
