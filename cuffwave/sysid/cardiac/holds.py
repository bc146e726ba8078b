"""Recordings from the cuff rig: when its pulses can be used, their scale, and what to warn of."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.sessions import Channel, Session
from cuffwave.sessions.labels import CUFF_LABELS, cuff_label, events_by_task, task_of
from cuffwave.signals.gaps import blank, overlap_s, runs
from cuffwave.signals.pulses import smooth_pulse
from cuffwave.signals.rhythm import usual_interval
from cuffwave.sysid.cardiac.channels import scaled
from cuffwave.sysid.cautions import Caution

_CUFFS = ("proximal", "distal")
_USUAL_HIGH_PASS_S = 2.2
# In time constants of the pulse channel's filter, until what is left is well under a pulse.
_SETTLING, _SETTLING_AFTER_TOP_UP = 5.5, 3.5
_HISTORY_S = 1.0  # kept before each hold, since a model reads samples before its beat
_SHORTEST_HOLD_S = 3.0
_STEP_S = 0.01
_NEAR_DIASTOLIC_MMHG = 5.0
_HIGHEST_UNMEASURED_MMHG = 65.0
_HIGHEST_IN_STRAIN_MMHG = 45.0


@dataclass(frozen=True, slots=True, eq=False)
class Holds:
    """Sorted rows of (start, stop) in seconds."""

    spans_s: Floats  # both cuffs hold, and their pulse channels have settled
    pumped_s: Floats  # a top-up disturbs the pulse
    mmhg: Floats  # the higher cuff's pressure in each span; NaN if it was not recorded
    reading_mmhg: tuple[float, float] | None  # systolic and diastolic
    mismatch: tuple[float, float] | None  # the distal channel's delay in ms and gain, by self-test
    untested: bool  # a real rig that has had no self-test

    @property
    def duration_s(self) -> float:
        return float(np.diff(self.spans_s).sum())

    def cover(self, start_s: Floats, stop_s: Floats) -> Bools:
        """Whether each stretch lies wholly in a hold."""
        return np.asarray(overlap_s(self.spans_s, start_s, stop_s) > stop_s - start_s - 1e-6)

    def pulses(
        self, proximal: Channel, distal: Channel | None, usable: Callable[[Channel], Channel]
    ) -> tuple[Channel, Channel | None]:
        """Both with only their holds left, and scaled by one factor so that their ratio stays.

        `usable` leaves of a channel the samples that may set that factor.
        """
        proximal, distal = self._masked(proximal), distal and self._masked(distal)
        if distal and self.mismatch:
            distal = scaled(distal, 1 / self.mismatch[1])
        height = self._pulse_height(usable(proximal))
        if self.reading_mmhg is None or not height > 0:
            return proximal, distal
        factor = (self.reading_mmhg[0] - self.reading_mmhg[1]) / height
        return (
            replace(scaled(proximal, factor), unit="scaled mmHg"),
            distal and replace(scaled(distal, factor), unit="scaled mmHg"),
        )

    def warnings(self, session: Session) -> Iterator[str]:
        if self.untested:
            yield Caution(
                "The rig had no self-test, so its two channels may differ in delay by a ms or two, "
                "which transit times include. Run `cuffwave selftest` before the next recording.",
                "results",
            )
        reading, distorts = self.reading_mmhg, "distorts the pulse and can fake a change"
        limit_mmhg = reading[1] - _NEAR_DIASTOLIC_MMHG if reading else _HIGHEST_UNMEASURED_MMHG
        if (high := self.mmhg > limit_mmhg).any():
            diastolic = f"{reading[1]:.0f} mmHg" if reading else "which was not measured"
            yield Caution(
                f"From {self.spans_s[high][0, 0]:.0f} s a cuff was held at "
                f"{self.mmhg[high][0]:.0f} mmHg, near or above the diastolic pressure "
                f"({diastolic}). That {distorts}. Hold about 15 mmHg below diastolic.",
                "results",
                "A cuff was held near or above diastolic pressure",
            )
        for event, tag in zip(session.events, events_by_task(session), strict=True):
            inside = (self.spans_s[:, 0] < event.end_s) & (self.spans_s[:, 1] > event.onset_s)
            high = inside & (self.mmhg > min(_HIGHEST_IN_STRAIN_MMHG, limit_mmhg - 20))
            if task_of(tag.label) == "valsalva" and high.any():
                yield Caution(
                    f"In {event.label!r} at {event.onset_s:.0f} s a cuff was held at "
                    f"{self.mmhg[high][0]:.0f} mmHg. Diastolic pressure can fall below 50 mmHg "
                    f"during strain, and a cuff held above it {distorts}. Hold at 35 mmHg or less.",
                    "manoeuvres",
                    "A cuff was held too high for a strain",
                )

    def _masked(self, channel: Channel) -> Channel:
        kept = np.round((self.spans_s - [_HISTORY_S, 0]) * channel.rate_hz).astype(np.int64)
        between = np.r_[0, kept.ravel(), len(channel.samples)].reshape(-1, 2)
        return replace(channel, samples=blank(channel.samples, between))

    def _pulse_height(self, channel: Channel) -> float:
        """In the first hold, which is nearest to the reading."""
        samples = channel.samples[_between(channel, *self.spans_s[0])]
        if not np.isfinite(samples).any():
            return np.nan
        pulse = smooth_pulse(samples, channel.rate_hz)
        upstrokes_s = pulse.upstrokes_s()
        found = pulse.landmarks(upstrokes_s, usual_interval(upstrokes_s))
        heights = (found.systolic - found.diastolic)[np.isfinite(found.foot_s)]
        return float(np.median(heights)) if len(heights) else np.nan


def find_holds(session: Session, excluded_s: Sequence[tuple[float, float]] = ()) -> Holds | None:
    """None unless the recording comes from the rig. A reading in `excluded_s` is passed over."""
    rig = next((device for device in session.devices if device.get("kind") == "cuff"), {})
    if not rig and not any(event.label in CUFF_LABELS for event in session.events):
        return None
    high_pass_s = rig.get("high_pass_s", _USUAL_HIGH_PASS_S)

    def during(cuff: str, doing: str, late_s: float = 0.0, after_s: float = 0.0) -> Bools:
        mask = np.zeros(round(session.duration_s / _STEP_S), dtype=bool)
        for event in session.events:
            if event.label == cuff_label(cuff, doing):
                times_s = np.maximum(0, [event.onset_s + late_s, event.end_s + after_s])
                mask[slice(*np.round(times_s / _STEP_S).astype(int))] = True
        return mask

    held = [during(cuff, "hold", late_s=_SETTLING * high_pass_s) for cuff in _CUFFS]
    pumped = [during(c, "pump", after_s=_SETTLING_AFTER_TOP_UP * high_pass_s) for c in _CUFFS]
    spans_s = _spans_s(held[0] & held[1])
    spans_s = spans_s[spans_s[:, 1] - spans_s[:, 0] >= _SHORTEST_HOLD_S]
    if not len(spans_s):
        raise InputError(
            "its two cuffs never held their pressure together for long enough to record a "
            "pulse. Run a protocol that holds both for at least 20 s, such as `rest`."
        )
    statics = [c for cuff in _CUFFS for c in session.with_role(f"{cuff}_cuff")]
    mmhg = [max((_level(c, *span) for c in statics), default=np.nan) for span in spans_s]
    readings = (
        each
        for each in rig.get("blood_pressure", ())
        if not any(a < each.get("end_s", -np.inf) and b > each["start_s"] for a, b in excluded_s)
    )
    first = next(readings, None)
    reading = first and (first["systolic_mmhg"], first["diastolic_mmhg"])
    test = rig.get("selftest") or {}
    measured = np.array([test.get("delay_ms"), test.get("gain")], dtype=float)
    mismatch = tuple(measured.tolist()) if np.isfinite(measured).all() and measured[1] > 0 else None
    untested = mismatch is None and rig.get("emulated") is False
    return Holds(
        spans_s, _spans_s(pumped[0] | pumped[1]), np.array(mmhg), reading, mismatch, untested
    )


def hold_at(holds: Holds | None, onset_s: Floats) -> Ints:
    """A number that the beats of one hold share. Without the rig, all beats share it."""
    return np.asarray(np.searchsorted(holds.spans_s[:, 0] if holds else [], onset_s + 0.5))


def _spans_s(mask: Bools) -> Floats:
    return np.asarray(runs(mask) * _STEP_S, dtype=np.float64)


def _between(channel: Channel, start_s: float, stop_s: float) -> slice:
    return slice(max(0, round(start_s * channel.rate_hz)), round(stop_s * channel.rate_hz))


def _level(channel: Channel, start_s: float, stop_s: float) -> float:
    samples = channel.samples[_between(channel, start_s, stop_s)]
    return float(np.nanmedian(samples)) if np.isfinite(samples).any() else np.nan
