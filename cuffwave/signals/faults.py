"""Stretches where a sensor or its amplifier failed: gaps, flat lines and clipping."""

from dataclasses import dataclass

import numpy as np

from cuffwave._blocks import blocks, pick
from cuffwave._numerics import Floats, Ints
from cuffwave.signals.gaps import block_runs, extremes, lost_runs

# A straight line across this little changes a pulse by less than its noise.
_BRIDGED_S = 0.0101
_FLAT_S = 0.6
_CLIPPED_S = 0.03


@dataclass(frozen=True, slots=True, eq=False)
class Faults:
    """Sorted rows of (start, stop) in seconds."""

    gaps_s: Floats  # with the time before and after the recording
    flat_s: Floats
    clipped_s: Floats


def find_faults(samples: Floats, rate_hz: float) -> Faults:
    lost_s = lost_runs(samples) / rate_hz
    lost_s = lost_s[lost_s[:, 1] - lost_s[:, 0] > _BRIDGED_S]
    end_s = len(samples) / rate_hz
    shortest = max(3, _CLIPPED_S * rate_hz)
    held = block_runs(lambda b: samples[1:][b] == samples[b], len(samples) - 1, shortest - 1)
    held[:, 1] += 1
    flat = held[:, 1] - held[:, 0] >= _FLAT_S * rate_hz
    return Faults(
        np.vstack(([-60.0, 0.0], lost_s, [end_s, end_s + 60.0])),
        held[flat] / rate_hz,
        _clipped(samples, rate_hz, held[~flat]) / rate_hz,
    )


def _clipped(samples: Floats, rate_hz: float, held: Ints) -> Ints:
    """The held stretches that are a ceiling or a floor.

    Coarse converters and some monitors hold values too. A limit differs in three ways: the signal
    runs into it at speed, never passes it nearby, and meets the same value again.
    """
    if not len(held):
        return held
    level, smallest_step = pick(samples, held[:, 0]), np.inf
    for block in blocks(len(samples) - 1):
        steps = np.abs(samples[1:][block] - samples[block])
        smallest_step = np.min(steps, where=steps > 0, initial=smallest_step)
    reach = max(1, round(0.04 * rate_hz))
    entry = level - pick(samples, np.maximum(held[:, 0] - reach, 0))
    exit_ = level - pick(samples, np.minimum(held[:, 1] - 1 + reach, len(samples) - 1))
    gentler, steeper = np.sort(np.abs([entry, exit_]), axis=0)
    # A parabola that stays within one step for this long falls no further within the reach.
    rounded = smallest_step * (1 + 2 * reach / (held[:, 1] - held[:, 0])) ** 2
    abrupt = (entry * exit_ > 0) & (gentler > 2.5 * smallest_step)
    abrupt &= steeper > np.maximum(rounded, 3.5 * smallest_step)
    extreme = np.isin(level, extremes(samples))
    near = round(2.5 * rate_hz)
    clipped = np.zeros(len(held), dtype=bool)
    by_block = blocks(len(held), len(samples) / len(held))
    for index in (rows.start + n for rows in by_block for n in np.flatnonzero(abrupt[rows])):
        start = held[index, 0]
        first, last = np.searchsorted(held[:, 0], (start - near, start + near))
        same = held[first:last][level[first:last] == level[index]]
        around = samples[max(0, same[0, 0] - near // 8) : same[-1, 1] + near // 8]
        passed = np.any((around - level[index]) * entry[index] > 0)
        again = same[-1, 0] - same[0, 1] > 0.2 * rate_hz
        height = np.nanmax(np.abs(around - level[index]))
        cut_off = gentler[index] > 0.015 * height and steeper[index] > 0.08 * height
        clipped[index] = cut_off and (extreme[index] or again) and not passed
    return held[clipped]
