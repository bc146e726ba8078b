"""The beat-to-beat series that the autonomic measures share, and the part of them in one phase."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.sessions import Channel
from cuffwave.signals.gaps import lost_runs, overlap_s
from cuffwave.signals.pulses import FASTEST_BPM
from cuffwave.signals.resampling import resample
from cuffwave.signals.shapes import cut
from cuffwave.signals.sinus import without_miscounts
from cuffwave.sysid.autonomic.series import NO_PRESSURE, Series

MINUTE_S = 54.0  # less a tenth, since a phase of one minute loses a few beats
LONGEST_HOLE_S = 5.0  # two ectopic beats, or a finger cuff's self-calibration
_LONGEST_BEAT_S = 3.0
_MOST_UNFIT = 0.2
_BREATHING_HZ, _BREATHING_CUTOFF_HZ = 10.0, 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class Tachogram:
    """One value a heartbeat. NaN marks what must not set a figure."""

    time_s: Floats = field(repr=False)
    interval_ms: Floats = field(repr=False)  # normal to normal, from this beat to the next
    systolic_mmhg: Floats = field(repr=False)  # within that interval
    diastolic_mmhg: Floats = field(repr=False)
    mean_mmhg: Floats = field(repr=False)
    sinus: Bools = field(repr=False)  # in no stretch of bigeminy or irregular rhythm
    from_ecg: Bools = field(repr=False)
    breathing: Floats | None = field(default=None, repr=False)  # at the end of the interval
    no_pressure: str = ""  # why there are no pressures
    no_beat_pressure: str = ""  # why they do not tell one beat from the next

    @classmethod
    def from_series(cls, series: Series, breathing: Channel | None = None) -> Self:
        scale = 1.0 if series.is_pressure else np.nan
        lack = "" if series.is_pressure else NO_PRESSURE
        # The heart answers the drive to breathe, which runs ahead of the chest's movement.
        ends_s = series.time_s + np.nan_to_num(series.interval_s)
        return cls(
            time_s=series.time_s,
            interval_ms=without_miscounts(1000 * series.interval_s, series.from_ecg),
            systolic_mmhg=scale * series.systolic,
            diastolic_mmhg=scale * series.diastolic,
            mean_mmhg=scale * series.mean,
            sinus=series.sinus,
            from_ecg=series.from_ecg,
            breathing=_sample(breathing, ends_s) if breathing else None,
            no_pressure=lack,
            no_beat_pressure=lack,
        )

    @cached_property
    def length_s(self) -> Floats:
        """Until the next beat, of whatever kind; 0 for the last, and before a break."""
        length_s = np.diff(self.time_s, append=np.inf)
        return np.where(length_s <= _LONGEST_BEAT_S, length_s, 0.0)


@dataclass(frozen=True, slots=True, eq=False)
class Selection:
    """Some beats of a tachogram, such as those of one phase."""

    beats: Tachogram
    chosen: Bools

    def without(self, spans_s: list[tuple[float, float]]) -> Self:
        chosen = self.chosen.copy()
        for span_s in spans_s:
            chosen[slice(*np.searchsorted(self.beats.time_s, span_s))] = False
        return replace(self, chosen=chosen)

    def values(self, series: Floats) -> Floats:
        """The series, with NaN for every other beat."""
        return np.where(self.chosen & self.beats.sinus, series, np.nan)

    def usable_s(self, series: Floats) -> float:
        """The time that the beats with a value fill."""
        return float(self.beats.length_s[np.isfinite(self.values(series))].sum())

    def stretches(self, series: Floats) -> list[Ints]:
        """The rows with a value, parted at long holes and wherever the selection breaks."""
        rows, time_s = np.flatnonzero(np.isfinite(self.values(series))), self.beats.time_s
        holes_s = np.diff(time_s[rows]) - self.beats.length_s[rows[:-1]]
        breaks = (holes_s > LONGEST_HOLE_S) | (np.diff(np.cumsum(~self.chosen)[rows]) > 0)
        return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []

    def unbroken(self, series: Floats, shortest_s: float) -> list[Ints]:
        """The stretches that last so long."""
        return [rows for rows in self.stretches(series) if self.span_s([rows]) >= shortest_s]

    def span_s(self, stretches: list[Ints]) -> float:
        time_s = self.beats.time_s
        return float(sum(time_s[rows[-1]] - time_s[rows[0]] for rows in stretches))

    def bridged_share(self, series: Floats) -> float:
        """The share of the beats within the stretches that have no value."""
        stretches = self.stretches(series)
        beats = sum(int(rows[-1] - rows[0]) + 1 for rows in stretches)
        return 1 - sum(map(len, stretches)) / beats if beats else 0.0

    def unfit(self, series: Floats) -> str:
        """Why the rhythm allows no measure of this series' variability; "" if it does."""
        length_s = self.beats.length_s[self.chosen]
        other_s = length_s[~self.beats.sinus[self.chosen]].sum()
        if other_s > _MOST_UNFIT * length_s.sum():
            return (
                f"The heart is not in sinus rhythm for {100 * other_s / length_s.sum():.0f} % of "
                "the time. Tag a part that is as a phase of its own."
            )
        if (share := self.bridged_share(series)) > _MOST_UNFIT:
            return (
                f"{100 * share:.0f} % of the beats are ectopic, next to an ectopic beat, or "
                f"disturbed. At most {100 * _MOST_UNFIT:.0f} % may be."
            )
        return ""

    def too_fast(self) -> str:
        """Why the frequency bands and sequences of a human heart do not apply; "" if they do."""
        interval_ms = self.values(self.beats.interval_ms)
        if np.isfinite(interval_ms).any() and 60_000 / np.nanmedian(interval_ms) > FASTEST_BPM:
            return (
                f"The bands are those of a human heart, and this one exceeds {FASTEST_BPM:g} bpm."
            )
        return ""


def too_short(usable_s: float, minutes: int, *, unbroken: bool = False) -> str:
    """The reason to withhold a figure that needs so many minutes; "" if there are enough."""
    if usable_s >= minutes * MINUTE_S:
        return ""
    where = " in stretches of a minute or more" if unbroken else ""
    return f"Too short: it needs {minutes} min of usable beats{where}, and has {usable_s:.0f} s."


def _sample(breathing: Channel, time_s: Floats) -> Floats:
    """The slow part of the channel at these times; NaN near lost samples and beyond its end."""
    samples, rate_hz = breathing.samples, breathing.rate_hz
    smooth = resample(samples, rate_hz, _BREATHING_HZ, cutoff_hz=_BREATHING_CUTOFF_HZ, lobes=4)
    lost_s = overlap_s(lost_runs(samples) / rate_hz, time_s - 0.5, time_s + 0.5)
    known = (lost_s < 0.5) & (time_s <= breathing.duration_s)
    return np.where(known, cut(smooth, _BREATHING_HZ, time_s), np.nan)
