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
    """The virtual subject at rest, and the size of the response to cold.

    Each setting is given below with its default and its range. Systolic pressure must be at least
    20 mmHg above diastolic.

    Parameters
    ----------
    heart_rate_bpm : float
        At rest, in beats a minute: 65 (35 to 150).
    systolic_mmhg, diastolic_mmhg : float
        At rest: 120 (70 to 240) and 75 (40 to 140).
    transit_ms : float
        The tube's one-way delay T at rest: 30 (10 to 100). Because of the reflection, it is not
        the foot-to-foot time.
    stiffening : float
        The fraction of T that is lost for each mmHg of mean pressure: 0.006 (0 to 0.015). Zero
        gives a rigid pipe.
    reflection : float
        The load's reflection coefficient at 0 Hz: 0.5 (0 to 0.8).
    load_ms : float
        The load's time constant: 20 (0 to 100).
    breaths_per_min : float
        The breathing rate: 14 (4 to 40).
    breathing_mmhg : float
        The amplitude of breathing in systolic pressure: 2 (0 to 8).
    sinus_arrhythmia_ms : float
        The amplitude of breathing's direct effect on the heart interval: 20 (0 to 100). It is a
        quarter cycle from the pressure's swing, so it does not bias the baroreflex slope.
    mayer_mmhg : float
        The SD of the Mayer waves, at 0.07 to 0.13 Hz: 2 (0 to 5).
    baroreflex_ms_per_mmhg : float
        The slope of the interval on the same beat's systolic pressure, at rest: 10 (0 to 30).
    jitter_ms : float
        The SD of the random part of each interval: 8 (0 to 50).
    cold_pressor_mmhg, cold_pressor_bpm : float
        The full rise in the cold of mean pressure, 15 (0 to 50), and of heart rate, 6 (-15 to 40).
    cold_pressor_wall : float
        The factor on the wave's speed in the cold, at any pressure: 1 (0.7 to 1.4).
    cold_pressor_bed : float
        The factor on the resistance beyond the wrist in the cold: 1 (0.3 to 5). It needs `tapered`.
    tapered : bool
        Use a tapered, viscous and nonlinear artery in place of the uniform tube-load model.

    Methods
    -------
    from_seed
        Draw a virtual person.

    Examples
    --------
    >>> from dataclasses import replace
    >>> stiff = Physiology(transit_ms=22, systolic_mmhg=150)
    >>> replace(stiff, cold_pressor_mmhg=8).transit_ms  # the same person, with a planted effect
    22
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
    """What spoils a simulated recording. All of it is off by default.

    Sizes are standard deviations, and each channel gets its own noise. Each disturbance has its own
    random stream, so switching one on changes no other.

    Parameters
    ----------
    noise_mmhg : float
        White noise in both pulses, up to 50.
    coloured_noise_mmhg : float
        First-order low-pass noise in both pulses, up to 50.
    coloured_corner_hz : float
        The corner frequency of that noise: 5 (0.1 to 40).
    ecg_noise_mv : float
        White noise in the ECG, up to 5.
    drift_mmhg : float
        Baseline wander below 0.03 Hz, up to 100.
    ectopic_per_min : float
        Premature ventricular beats, up to 15 a minute. Each has a wide QRS, a third of the pulse
        and a full compensatory pause. There are none above about 130 beats a minute.
    movements_per_min : float
        Bursts of 1 to 3 s at 0.5 to 7 Hz in all channels, up to 15 a minute.
    movement_mmhg : float
        The size of those bursts: 20 (0 to 200).

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> spoilt = Disturbances(noise_mmhg=0.4, ectopic_per_min=15)
    >>> bool(simulate([("rest", 30)], disturbances=spoilt).beats["ectopic"].any())
    True
    """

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
