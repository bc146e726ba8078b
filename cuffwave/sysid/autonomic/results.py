"""What is measured of the manoeuvres. NaN is unknown; see docs/reference/summary.md."""

from dataclasses import dataclass, field
from math import nan
from typing import Literal

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.sysid.autonomic.tachogram import Tachogram

Evidence = Literal["event", "mouth pressure", "blood pressure", "pulse size", "tag"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Point:
    """The beat that marks a phase of the Valsalva manoeuvre."""

    time_s: float = nan
    systolic_mmhg: float = nan


@dataclass(frozen=True, slots=True, kw_only=True)
class Interval:
    """From one normal heartbeat to the next."""

    start_s: float = nan
    length_ms: float = nan


@dataclass(frozen=True, slots=True, kw_only=True)
class Valsalva:
    """One strain, from its start to its release, and the answer to it."""

    start_s: float
    end_s: float
    tagged: bool
    timed_by: Evidence
    ratio: float
    shortest: Interval
    longest: Interval
    baseline: Point  # the median before the strain, at the middle of the beats it is taken over
    baseline_heart_rate_bpm: float
    phase_1: Point
    phase_2_early: Point
    phase_2_late: Point
    phase_3: Point
    phase_4: Point
    smallest_pulse_percent: float  # of the baseline's
    pressure_recovery_s: float
    vagal_baroreflex_ms_per_mmhg: float  # as pressure falls in early phase II
    mouth_mmhg: float
    notes: tuple[str, ...]  # why a figure is missing, or needs care

    @property
    def phases(self) -> dict[str, Point]:
        return {
            "I": self.phase_1,
            "II early": self.phase_2_early,
            "II late": self.phase_2_late,
            "III": self.phase_3,
            "IV": self.phase_4,
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class DoubtfulValsalva:
    """What looks like a strain, but is not believed. Nothing is measured of it."""

    start_s: float
    end_s: float
    tagged: bool
    timed_by: Evidence
    reason: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Response:
    """How one quantity answers a task. All but `baseline` are changes from it, or times."""

    baseline: float = nan
    peak_change: float = nan
    peak_s: float = nan
    mean_change: float = nan
    recovery_s: float = nan  # counted from the end of the task


@dataclass(frozen=True, slots=True, kw_only=True)
class ColdPressor:
    """One tagged cold pressor test."""

    start_s: float
    end_s: float
    systolic_mmhg: Response
    diastolic_mmhg: Response
    heart_rate_bpm: Response
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Orthostatic:
    """How one quantity answers standing up. Changes are from `baseline`."""

    baseline: float = nan
    initial_change: float = nan  # to the lowest pressure, or the highest heart rate
    initial_s: float = nan  # counted from standing
    change_at_30_s: float = nan
    sustained_change: float = nan  # from 1 to 3 min


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing:
    """One tagged standing test; docs/reference/summary.md has the definitions."""

    start_s: float
    end_s: float
    systolic_mmhg: Orthostatic
    diastolic_mmhg: Orthostatic
    mean_mmhg: Orthostatic
    heart_rate_bpm: Orthostatic
    recovery_s: float  # of the systolic pressure, counted from standing
    ratio_30_15: float
    shortest: Interval
    longest: Interval
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Rest:
    """Spontaneous baroreflex sensitivity, by the transfer function and by sequences."""

    baroreflex_ms_per_mmhg: float = nan
    baroreflex_ms_per_mmhg_low: float = nan
    baroreflex_ms_per_mmhg_high: float = nan
    sequence_ms_per_mmhg: float = nan
    sequences: int = 0
    lag_beats: int = 0
    duration_s: float = 0.0  # of the usable beats
    tagged: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Manoeuvres:
    """All that a recording shows of the reflexes, in order of time."""

    valsalva: tuple[Valsalva, ...] = ()
    doubtful_valsalva: tuple[DoubtfulValsalva, ...] = ()
    cold_pressor: tuple[ColdPressor, ...] = ()
    standing: tuple[Standing, ...] = ()
    rest: Rest = Rest()
    tachogram: Tachogram | None = field(default=None, repr=False, compare=False)
    # The normal beats that were measured. An ECG gives them also while the cuffs are empty.
    time_s: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    heart_rate_bpm: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    warnings: tuple[str, ...] = ()
