"""Blinks and glances."""

from collections.abc import Sequence

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.signals.electrodes import electrode_of

_NEAR_THE_EYES = ("Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8")
_NEXT_NEAREST = ("AF3", "AFz", "AF4", "F3", "Fz", "F4")
_SMOOTHING_S = 0.1  # a mean over this long cancels alpha and both mains frequencies
_JUMP_S = 0.2  # blinks and glances are this fast; drift, and recovery from a blink, are not
_TOO_STILL = 0.005  # of the threshold: such a channel is flat, or in V or mV without saying so


def eye_channels(names: Sequence[str]) -> tuple[str, ...]:
    """Of a standard session: its EOG, or else the electrodes nearest the eyes."""
    eog = tuple(name for name in names if not electrode_of(name))
    near, farther = (
        tuple(n for n in group if n in names) for group in (_NEAR_THE_EYES, _NEXT_NEAREST)
    )
    return eog or near or farther


def eye_movement(windows_uv: Floats, rate_hz: float, threshold_uv: float) -> Floats:
    """For each window: 1 if a channel jumps by more than the threshold, NaN if none can tell."""
    span, lag = round(_SMOOTHING_S * rate_hz), round(_JUMP_S * rate_hz)
    sums = np.cumsum(windows_uv - windows_uv[..., :1], axis=-1)
    smooth_uv = (sums[..., span:] - sums[..., :-span]) / span
    jump_uv = np.abs(smooth_uv[..., lag:] - smooth_uv[..., :-lag]).max(axis=-1)
    tells = (jump_uv > _TOO_STILL * threshold_uv).any(axis=1)
    return np.where(tells, (jump_uv > threshold_uv).any(axis=1), np.nan)
