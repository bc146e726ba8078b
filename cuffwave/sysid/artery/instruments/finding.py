"""One thing that an instrument was found to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cuffwave._numerics import Floats

Kind = Literal[
    "sawtooth", "delay_step", "clock_drift", "sensor_curve", "common_noise", "channel_mismatch"
]
FAULTS: dict[Kind, str] = {
    "sawtooth": "a sawtooth in the delay",
    "delay_step": "a step in the delay",
    "clock_drift": "drifting clocks",
    "sensor_curve": "curved sensors",
    "common_noise": "noise common to both channels",
    "channel_mismatch": "a mismatch of the rig's channels",
}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Finding:
    """An instrument's effect on the transit time.

    Attributes
    ----------
    kind : str
        What it is, such as "sawtooth", "clock_drift" or "sensor_curve".
    corrected : bool
        Whether it was taken out of `transit_ms`. If not, it widens the intervals.
    figures : mapping
        Its own figures, with units in their names.
    text : str
        The same in words.
    """

    kind: Kind
    corrected: bool
    figures: Mapping[str, Any]
    text: str
    shift_ms: Floats = field(repr=False)  # what it adds to each accepted beat
    error_ms: Floats = field(repr=False)  # the pattern of that figure's error, one SE in size

    @property
    def left_ms(self) -> Floats:
        """The pattern that may still be in the transit times, one standard error in size."""
        return self.error_ms if self.corrected else self.shift_ms / 2


def total_shift_ms(findings: Iterable[Finding], beats: int) -> Floats:
    """What the corrected findings add to each beat."""
    return sum((each.shift_ms for each in findings if each.corrected), np.zeros(beats))


def is_straightened(findings: Iterable[Finding]) -> bool:
    """Whether curves were taken out. They moved the feet too, and those stay as they were."""
    return any(each.kind == "sensor_curve" and each.corrected for each in findings)
