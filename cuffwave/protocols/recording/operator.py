"""The interface between a recording and its operator: requests, status and signal quality."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.drivers.cuff import limits
from cuffwave.drivers.device import Block, ChannelSpec, Edge, is_saturated, join_blocks
from cuffwave.sessions.session import Outcome

GOOD, IDLE = "good", "cuff empty"

_WINDOW_S = 3.0
_MIN_PULSE_MMHG = 0.25
_MIN_ECG_MV = 0.1
_ECG_KURTOSIS = 4.5  # noise has 3, hum 1.5, and the spikes of an ECG far more
_MAX_EEG_UV = 150.0


class Request(Enum):
    CONTINUE = auto()  # from a wait
    MARK = auto()
    END_STEP = auto()
    STOP = auto()


@dataclass(frozen=True, slots=True, kw_only=True)
class Scene:
    """What stays the same through a step."""

    label: str
    start_s: float = 0.0
    end_s: float | None = None
    place: tuple[int, int] = (0, 0)  # which step of how many
    show: str = "text"  # to the subject: the prompt, or blank, cross, left or right
    waiting: bool = False
    operator_prompt: str = ""
    subject_prompt: str = ""
    next_step: str = ""
    stop_rules: tuple[str, ...] = ()
    mouth_target_mmhg: float | None = None
    tasks: tuple[str, ...] = ()  # valsalva or cold_pressor, which the subject must be told to end


@dataclass(frozen=True, slots=True, eq=False)
class RecentSamples:
    """The last few seconds of one device."""

    channels: tuple[ChannelSpec, ...]
    rate_hz: float
    blocks: tuple[Block, ...]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Status:
    time_s: float
    scene: Scene
    recent: tuple[RecentSamples, ...]


class Operator:
    """The base class, for an unattended run: it refuses every question and asks for nothing.

    All but `confirm` and `end` are called from the loop that watches the cuffs, and never block.
    """

    def confirm(self, question: str) -> bool:
        return False

    def begin(self) -> None:
        """The recording starts."""

    def show(self, status: Status) -> None:
        pass

    def receive(self, blocks: Sequence[Sequence[Block]], edges: Sequence[Edge]) -> None:
        """Every sample of each device, once."""

    def marks(self) -> list[tuple[str, float]]:
        """Labels to record, each with how many seconds ago it happened."""
        return []

    def notify(self, notice: str) -> None:
        pass

    def marked(self, number: int, time_s: float) -> None:
        """The marker that was asked for is recorded."""
        self.notify(f"Marker {number} at {time_s:.1f} s.")

    def stopping(self, outcome: Outcome) -> None:
        """The steps are over and the device is being made safe. It may send nothing more."""

    def stopped(self, hazard: str) -> None:
        """The device was seen to be safe, or else `hazard` says what to do. Saving comes next."""
        if hazard:
            self.notify(hazard)

    def poll(self, *, waiting: bool) -> Request | None:
        return Request.STOP if waiting else None

    def end(self) -> None:
        """The recording is saved, or could not be."""


@dataclass(frozen=True, slots=True)
class SignalQuality:
    spec: ChannelSpec
    level: float  # the mean of the last 0.2 s
    quality: str

    @property
    def is_gauge(self) -> bool:
        """Whether its level matters, rather than its waves."""
        return self.spec.role == "mouth" or self.spec.role.endswith("_cuff")


def assess_quality(status: Status) -> list[SignalQuality]:
    """The level and quality of each channel, in order, from its last few seconds."""
    signals = [signal for recent in status.recent for signal in _assess(recent)]
    empty = {s.spec.role for s in signals if s.level < limits.SLACK_MMHG}
    return [
        SignalQuality(s.spec, s.level, IDLE) if f"{s.spec.role}_cuff" in empty else s
        for s in signals
    ]


def _assess(recent: RecentSamples) -> list[SignalQuality]:
    if not recent.blocks:
        return [SignalQuality(spec, np.nan, "no samples") for spec in recent.channels]
    rows = join_blocks(recent.blocks)[:, -round(_WINDOW_S * recent.rate_hz) :]
    at_rail = is_saturated(recent.channels, rows).mean(axis=1) > 0.01
    signals = []
    for spec, row, clips in zip(recent.channels, rows, at_rail, strict=True):
        known = row[np.isfinite(row)]
        level = float(known[-round(0.2 * recent.rate_hz) - 1 :].mean()) if len(known) else np.nan
        if clips or len(known) < 0.95 * len(row):
            quality = "saturated" if clips else "losing samples"
        else:
            enough = len(known) >= max(2 * recent.rate_hz, 4)
            quality = _quality(spec, known, recent.rate_hz) if enough else "starting"
        signals.append(SignalQuality(spec, level, quality))
    return signals


def _quality(spec: ChannelSpec, samples: Floats, rate_hz: float) -> str:
    time = np.linspace(-1, 1, len(samples))
    drift = samples.mean() + sum(
        shape * (shape @ samples) / (shape @ shape) for shape in (time, time**2 - np.mean(time**2))
    )
    detrended = samples - drift
    if spec.role in ("proximal", "distal"):
        if np.ptp(detrended) < _MIN_PULSE_MMHG:
            return "no pulse"
        if np.ptp(drift) > np.ptp(detrended):
            return "settling"
        return "noisy" if np.std(np.diff(detrended)) > 0.4 * np.std(detrended) else GOOD
    if np.ptp(samples) <= (_MIN_ECG_MV if (spec.role, spec.unit) == ("ecg", "mV") else 0):
        return "flat"
    power = np.abs(np.fft.rfft(detrended)) ** 2
    frequency_hz = np.fft.rfftfreq(len(detrended), 1 / rate_hz)
    if power[np.abs(np.abs(frequency_hz - 55) - 5) < 1].sum() > power.sum() / 2:
        return "mains hum"
    if spec.role == "ecg":
        return (
            GOOD if np.mean(detrended**4) > _ECG_KURTOSIS * np.mean(detrended**2) ** 2 else "noisy"
        )
    too_large = (spec.role, spec.unit) == ("eeg", "µV") and detrended.std() > _MAX_EEG_UV
    return "noisy" if too_large else GOOD
