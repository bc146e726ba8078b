"""Low-pass filtering and resampling in one step, between any two rates."""

import math
from functools import cache

import numpy as np

from cuffwave._blocks import allocate, blocks
from cuffwave._numerics import Floats, Ints, lean_kernel
from cuffwave.signals.gaps import interpolate_part, lost_runs

_TABLE_STEPS = 4096
_PHASES = 32
_KAISER_BETA = 7.0  # about 70 dB in the stop band


def resample(
    samples: Floats,
    rate_hz: float,
    to_hz: float,
    *,
    cutoff_hz: float,
    count: int | None = None,
    start_s: float = 0.0,
    lobes: int = 8,
) -> Floats:
    """The signal below `cutoff_hz`, at the times start_s + n / to_hz.

    The filter is a windowed sinc defined in seconds, so channels recorded at different rates get
    the same response and no delay. Gain is one half at the cutoff, and the transition spans
    ±2.2 / `lobes` of it. Lost samples are bridged and the ends are held; the caller keeps track
    of both.
    """
    if count is None:
        count = math.ceil(len(samples) * to_hz / rate_hz - 1e-9)
    reach = lobes * rate_hz / (2 * min(cutoff_hz, rate_hz / 2))
    origin, step = float(start_s * rate_hz), float(rate_hz / to_hz)
    # Between most pairs of rates the same few fractions recur, and with them the same weights.
    weights = np.empty((_PHASES, int(2 * reach) + 2))
    fractions, lengths = np.full(_PHASES, -1.0), np.zeros(_PHASES, np.int64)
    result, lost = allocate(count), lost_runs(samples)
    for block in blocks(count, step):
        first = max(0, min(math.floor(origin + block.start * step - reach) - 1, len(samples) - 1))
        last = max(first + 1, math.ceil(origin + block.stop * step + reach) + 2)
        part = np.require(interpolate_part(samples, lost, first, last), float, ["C", "W"])
        _interpolate(
            part, first, result[block], block.start, origin, step, float(reach),
            _windowed_sinc(lobes), weights, fractions, lengths,
        )  # fmt: skip
    return result


@cache
def _windowed_sinc(lobes: int) -> Floats:
    """From its centre to its end, and one step more."""
    position = np.linspace(0.0, 1.0, _TABLE_STEPS + 1)[:-1]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - position**2))
    return np.append(np.sinc(position * lobes) * window, (0.0, 0.0))


@lean_kernel
def _interpolate(
    samples: Floats,
    first_sample: int,
    result: Floats,
    first_result: int,
    origin: float,
    step: float,
    reach: float,
    table: Floats,
    weights: Floats,
    fractions: Floats,
    lengths: Ints,
) -> None:
    """Fill a part of the result from a part of the samples. The last three arrays are a cache."""
    scale, last = _TABLE_STEPS / reach, len(samples) - 1
    for n in range(len(result)):
        centre = origin + (first_result + n) * step
        start = math.ceil(centre - reach)
        fraction = start - centre + reach
        phase = int(fraction * (_PHASES - 1) + 0.5)
        if abs(fraction - fractions[phase]) > 1e-7:
            fractions[phase], lengths[phase] = fraction, math.floor(centre + reach) + 1 - start
            whole = 0.0
            for i in range(lengths[phase]):
                place = abs(start + i - centre) * scale
                index = int(place)
                weights[phase, i] = table[index] + (place - index) * (
                    table[index + 1] - table[index]
                )
                whole += weights[phase, i]
            for i in range(lengths[phase]):
                weights[phase, i] /= whole
        own, total = weights[phase, : lengths[phase]], 0.0
        start -= first_sample
        if start >= 0 and start + len(own) <= last:
            near = samples[start : start + len(own)]
            for i in range(len(own)):
                total += own[i] * near[i]
        else:
            for i in range(len(own)):
                total += own[i] * samples[min(max(start + i, 0), last)]
        result[n] = total
