"""Where each beat lies in its pulse, and why it is rejected. It keeps the first such reason."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cuffwave._numerics import Bools, Floats, Ints
from cuffwave.signals.gaps import overlap_s
from cuffwave.signals.pulses import Landmarks
from cuffwave.signals.rhythm import local_median
from cuffwave.sysid.cardiac.beats import Beats
from cuffwave.sysid.cardiac.channels import Site

# Where there is no foot to find, it is put this long before the upstroke was due.
_USUAL_FOOT_S = 0.05
REASONS = {
    "gap": "samples are missing in or just before the beat, or the recording cuts it off",
    "flat": "a channel stands still",
    "clipped": "a channel runs into its amplifier's limit",
    "ectopic": "the beat came early or from the wrong place in the heart",
    "no pulse": "the heart beat, but a channel shows no pulse",
    "movement": "the beat is unlike its neighbours, as when the subject moves",
    "unstable": "the model's response does not die away",
    "poor fit": "the model does not reproduce the distal pulse",
    "pump": "a pump topped up its cuff in or shortly before the beat",
    "excluded": "the beat touches a stretch that an edit or a BAD event excludes",
    "rejected": "an edit rejects the beat",
}
_JUDGEMENTS = ("clipped", "ectopic", "movement", "poor fit", "pump")  # which a person may overrule


class Verdicts:
    """The reason for which each beat is rejected, or "" while it is accepted."""

    def __init__(self, beats: Beats) -> None:
        self._restored = beats.restored
        self.reasons: NDArray[np.object_] = np.where(beats.left_out, beats.edited, "")
        # The reason for which a restored beat would have been rejected.
        self.overruled: NDArray[np.object_] = np.where(beats.overruled, "ectopic", "").astype(
            object
        )

    @property
    def accepted(self) -> Bools:
        return np.asarray(self.reasons == "")

    def reject(self, beats: Bools | Ints, reason: str, *, even_restored: bool = False) -> None:
        chosen = np.zeros(len(self.reasons), dtype=bool)
        chosen[beats] = True
        if reason in _JUDGEMENTS and not even_restored:
            self.overruled[chosen & self._restored & (self.overruled == "")] = reason
            chosen &= ~self._restored
        self.reasons[chosen & self.accepted] = reason


def reject_faults(verdicts: Verdicts, *windows: tuple[Site, Floats, Floats]) -> None:
    """Reject the beats whose (site, start, stop) window meets a fault of that site."""
    for reason, kind in (("gap", "gaps_s"), ("flat", "flat_s"), ("clipped", "clipped_s")):
        for site, start_s, stop_s in windows:
            verdicts.reject(overlap_s(getattr(site.faults, kind), start_s, stop_s) > 1e-6, reason)


def misshapen(site: Site, upstrokes_s: Floats, least: float) -> Bools:
    """Pulses far less like their neighbours than is usual; `least` is 1 - a correlation."""
    dissimilarity = 1 - site.pulse.correlation(upstrokes_s)
    return np.asarray(dissimilarity > np.clip(5 * local_median(dissimilarity, 41), least, 0.3))


@dataclass(frozen=True, slots=True, eq=False)
class Placement:
    """Where each beat lies in the proximal pulse."""

    onset_s: Floats
    landmarks: Landmarks
    mean: Floats
    windows: Ints  # (start, stop) at the fit rate
    rate_hz: float

    @property
    def spans_s(self) -> tuple[Floats, Floats]:
        """The times of each beat's first and last sample."""
        return self.windows[:, 0] / self.rate_hz, (self.windows[:, 1] - 1) / self.rate_hz


def place_beats(beats: Beats, proximal: Site, end_s: float, rate_hz: float) -> Placement:
    upstroke_s, length_s = beats.upstroke_s, beats.length_s
    found = proximal.pulse.landmarks(np.where(beats.has_pulse, upstroke_s, np.nan), length_s)
    onset_s = np.where(np.isfinite(found.foot_s), found.foot_s, upstroke_s - _USUAL_FOOT_S)
    start, stop = np.round(onset_s * rate_hz), np.round((onset_s + length_s) * rate_hz)
    end = math.floor(end_s * rate_hz)
    # The last beat may lose its tail to the record's end.
    stop = np.where(end - start >= 0.7 * (stop - start), np.minimum(stop, end), stop)
    return Placement(
        onset_s,
        found,
        proximal.pulse.means(onset_s, length_s),
        np.column_stack((start, stop)).astype(np.int64),
        rate_hz,
    )


def screen(beats: Beats, proximal: Site, rate_hz: float, pumped_s: Floats) -> dict[str, Any]:
    """The columns for one pulse alone, to which no model can be fitted."""
    placed = place_beats(beats, proximal, proximal.channel.duration_s, rate_hz)
    verdicts = Verdicts(beats)
    verdicts.reject(overlap_s(pumped_s, *placed.spans_s) > 0, "pump")
    reject_faults(verdicts, (proximal, *placed.spans_s))
    landmarks = landmark_columns("proximal", placed.landmarks, beats, verdicts)
    verdicts.reject(beats.ectopic, "ectopic")
    verdicts.reject(np.isnan(placed.landmarks.foot_s), "no pulse")
    rows = np.flatnonzero(verdicts.accepted)
    verdicts.reject(rows[misshapen(proximal, beats.upstroke_s[rows], 0.1)], "movement")
    # Waves that keep neither time nor shape are noise. In fibrillation they keep their shape.
    shapeless = local_median(proximal.pulse.correlation(beats.upstroke_s), 15) < 0.95
    verdicts.reject(shapeless & (beats.rhythm == "irregular") & ~beats.from_ecg, "movement")
    return beat_columns(beats, placed, verdicts) | landmarks


def beat_columns(beats: Beats, placed: Placement, verdicts: Verdicts) -> dict[str, Any]:
    return {
        "onset_s": placed.onset_s,
        "accepted": verdicts.accepted,
        "reject_reason": verdicts.reasons,
        "overruled": verdicts.overruled,
        "proximal_mean": np.where(verdicts.accepted, placed.mean, np.nan),
        "duration_s": (placed.windows[:, 1] - placed.windows[:, 0]) / placed.rate_hz,
        "r_peak_s": beats.r_peak_s,
        "interval_ms": 1000 * beats.interval_s,
        "normal": beats.normal,
        "rhythm": beats.rhythm,
        "heart_rate_bpm": beats.rate_bpm,
    }


def landmark_columns(
    site: str, found: Landmarks, beats: Beats, verdicts: Verdicts
) -> dict[str, Floats]:
    """Empty for the beats that are rejected so distal, whose signal is at fault."""
    landmarks = {
        "foot_s": found.foot_s,
        "peak_s": found.peak_s,
        "notch_s": found.notch_s,
        "systolic": found.systolic,
        "diastolic": found.diastolic,
        "arrival_ms": 1000 * (found.foot_s - beats.r_peak_s),
    }
    sound = verdicts.accepted
    return {f"{site}_{name}": np.where(sound, values, np.nan) for name, values in landmarks.items()}


def spread(values: Any, rows: Ints | Bools, beats: int) -> Floats:
    """A column that has these values in these rows."""
    column = np.full(beats, np.nan)
    column[rows] = values
    return column
