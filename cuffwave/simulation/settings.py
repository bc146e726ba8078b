"""Who the virtual subject is, and what spoils the recording."""

from dataclasses import dataclass, field, fields
from numbers import Real
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave.simulation.randomness import Stream, seed_of_visit

_LEAST_PULSE_MMHG = 20.0
# The SD of each setting's logarithm: between people, and between one person's visits.
_SPREADS = {
    "transit_ms": (0.12, 0.02),
    "heart_rate_bpm": (0.11, 0.04),
    "diastolic_mmhg": (0.07, 0.03),
    "pulse_mmhg": (0.13, 0.04),
    "stiffening": (0.2, 0.05),
    "reflection": (0.12, 0.03),
    "load_ms": (0.2, 0.05),
    "breaths_per_min": (0.13, 0.05),
    "sinus_arrhythmia_ms": (0.35, 0.12),
    "mayer_mmhg": (0.2, 0.1),
    "baroreflex_ms_per_mmhg": (0.3, 0.1),
    "cold_pressor_mmhg": (0.3, 0.1),
    "cold_pressor_bpm": (0.35, 0.15),
}


def require_between(name: str, value: object, low: float, high: float) -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")


def _setting(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"limits": (low, high)})


@dataclass(frozen=True, slots=True, kw_only=True)
class Physiology:
    """The subject at rest, and the size of the answer to cold.

    `stiffening` is the fraction by which the transit time shortens for each mmHg of mean
    pressure; zero gives a rigid pipe. `reflection` is the load's reflection coefficient at 0 Hz
    and `load_ms` its time constant. The breathing terms are amplitudes; `mayer_mmhg` and
    `jitter_ms` are standard deviations.

    `tapered` replaces the uniform tube by a tapered, viscous and nonlinear artery. In the cold,
    the wave becomes `cold_pressor_wall` times as fast at any pressure, and the resistance beyond
    the wrist `cold_pressor_bed` times as high.
    """

    heart_rate_bpm: float = _setting(65.0, 35, 150)
    systolic_mmhg: float = _setting(120.0, 70, 240)
    diastolic_mmhg: float = _setting(75.0, 40, 140)
    transit_ms: float = _setting(30.0, 10, 100)
    stiffening: float = _setting(0.006, 0, 0.015)
    reflection: float = _setting(0.5, 0, 0.8)
    load_ms: float = _setting(20.0, 0, 100)
    breaths_per_min: float = _setting(14.0, 4, 40)
    breathing_mmhg: float = _setting(2.0, 0, 8)
    sinus_arrhythmia_ms: float = _setting(20.0, 0, 100)
    mayer_mmhg: float = _setting(2.0, 0, 5)
    baroreflex_ms_per_mmhg: float = _setting(10.0, 0, 30)
    jitter_ms: float = _setting(8.0, 0, 50)
    cold_pressor_mmhg: float = _setting(15.0, 0, 50)
    cold_pressor_bpm: float = _setting(6.0, -15, 40)
    cold_pressor_wall: float = _setting(1.0, 0.7, 1.4)
    cold_pressor_bed: float = _setting(1.0, 0.3, 5)
    tapered: bool = _setting(False, 0, 1)

    def __post_init__(self) -> None:
        _require_limits(self)
        if self.cold_pressor_bed != 1 and not self.tapered:
            raise InputError("Only the tapered artery has a bed to constrict. Give tapered=True.")
        if self.pulse_mmhg < _LEAST_PULSE_MMHG:
            raise InputError(
                f"systolic_mmhg is {self.systolic_mmhg:g} and diastolic_mmhg is "
                f"{self.diastolic_mmhg:g}. Set systolic at least {_LEAST_PULSE_MMHG:g} mmHg higher."
            )

    @classmethod
    def from_seed(cls, seed: int, *, visit: int = 1) -> Self:
        """Draw a virtual person, who differs a little from visit to visit.

        Parameters
        ----------
        seed : int
            Who it is. Person 0 at visit 1 has the default settings.
        visit : int
            Which of that person's visits, from 1.

        Returns
        -------
        Physiology
            Each setting is log-normal about its default, and cut off at 2.5 SD.

        Examples
        --------
        >>> [round(Physiology.from_seed(seed).transit_ms) for seed in range(4)]
        [30, 26, 33, 29]
        """
        person = Stream.PERSON.generator(seed).standard_normal((len(_SPREADS), 2))
        # Steps of the golden ratio keep neighbouring seeds' transit times well apart.
        person[0, 0] = NormalDist().inv_cdf((0.5 + seed % 2**20 * (5**0.5 - 1) / 2) % 1)
        day = Stream.PERSON.generator(seed_of_visit(seed, visit)).standard_normal(person.shape)
        scores = np.column_stack([person[:, 0] * (seed > 0), day[:, 1] * (seed > 0 or visit > 1)])
        factors = np.exp(np.sum(scores.clip(-2.5, 2.5) * list(_SPREADS.values()), axis=1))
        typical = cls()
        drawn = {
            name: getattr(typical, name) * float(factor)
            for name, factor in zip(_SPREADS, factors, strict=True)
        }
        return cls(systolic_mmhg=drawn["diastolic_mmhg"] + drawn.pop("pulse_mmhg"), **drawn)

    @property
    def pulse_mmhg(self) -> float:
        return self.systolic_mmhg - self.diastolic_mmhg


@dataclass(frozen=True, slots=True, kw_only=True)
class Disturbances:
    """What spoils a recording; all is off by default. Sizes are standard deviations."""

    noise_mmhg: float = _setting(0.0, 0, 50)
    coloured_noise_mmhg: float = _setting(0.0, 0, 50)
    coloured_corner_hz: float = _setting(5.0, 0.1, 40)
    ecg_noise_mv: float = _setting(0.0, 0, 5)
    drift_mmhg: float = _setting(0.0, 0, 100)
    ectopic_per_min: float = _setting(0.0, 0, 15)
    movements_per_min: float = _setting(0.0, 0, 15)
    movement_mmhg: float = _setting(20.0, 0, 200)

    def __post_init__(self) -> None:
        _require_limits(self)


def _require_limits(settings: Physiology | Disturbances) -> None:
    for setting in fields(settings):
        require_between(setting.name, getattr(settings, setting.name), *setting.metadata["limits"])
