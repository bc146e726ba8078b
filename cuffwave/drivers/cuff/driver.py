"""The cuff rig as a device: pressures in mmHg, and the limits enforced a second time."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave.drivers.calibration import Calibration
from cuffwave.drivers.cuff import codec, limits
from cuffwave.drivers.cuff.codec import CUFFS, Action, Result, Samples, State
from cuffwave.drivers.cuff.guards import CuffGuard
from cuffwave.drivers.cuff.limits import describe_fault
from cuffwave.drivers.cuff.link import Link
from cuffwave.drivers.device import Block, ChannelSpec, Device, DeviceError, Edge, join_blocks
from cuffwave.drivers.emulation.emulator import Emulator
from cuffwave.drivers.kind import Kind, OpenRequest, open_serial
from cuffwave.drivers.transport.ports import Port
from cuffwave.sessions.labels import cuff_label, task_of

Cuff = Literal["proximal", "distal"]
Cuffs = Literal["proximal", "distal", "both"]

_SILENCE_S = 1.0
_REPEAT_VENT_S = 0.25
_ZERO_S, _ZERO_TRIES = 0.25, 40
_STEADY_MMHG, _STEADY_MOUTH_MMHG = 0.15, 1.0
NOISY_MMHG = 0.015  # in both pulse channels alike; a millivolt on the supply gives 0.026
_ECG_HEADROOM = 0.95  # a module's output stops short of its supply
_NAMES = ("proximal", "distal", "ecg", "proximal_cuff", "distal_cuff", "mouth")
_ACTIVITIES: dict[int, str] = {
    State.INFLATING: "inflate",
    State.HOLDING: "hold",
    State.BLEEDING: "bleed",
    State.VENTING: "vent",
}
_USES = (Action.INFLATE, Action.BLEED, Action.VALVE)
_REFUSALS: dict[int, str] = {
    Result.UNKNOWN: "its firmware does not know that command. Flash a current one.",
    Result.OUT_OF_RANGE: "a value is out of its range. Choose a lower one.",
    Result.REST_OWED: f"the cuff must rest for {limits.REST_S:g} s. Wait, then try again.",
    Result.FAULTED: "it has stopped for a fault. Mend that, then connect again.",
    Result.WRONG_STATE: "the cuff is not ready. Start the rig first, and inflate before bleeding.",
}


@dataclass(slots=True)
class _Staged:
    """An inflation that stops on its way to `mmhg`, for the host to check the sensor."""

    mmhg: float
    stopped: bool = False
    resumed: bool = False


class CuffRig(Device):
    """The dual-cuff rig: a cuff on the upper arm, one on the wrist, and an ECG.

    Get one from `connect`. Driven by hand, it stores nothing. The cuffs vent by themselves if
    neither `read` nor `wait` is called for 1.5 s, and when its `with` block ends.

    Attributes
    ----------
    channels : tuple of ChannelSpec
        The pulses `proximal` and `distal`, `ecg`, the pressures `proximal_cuff` and `distal_cuff`,
        and `mouth` if that sensor is fitted. The ECG is in mV, and the others in mmHg.
    ceiling_mmhg : float
        The pressure at which the rig vents for a fault: 200 by default, and at most 300. Set it
        before `start`.

    Methods
    -------
    start
        Zero the sensors, and start the stream.
    inflate
        Pump to a pressure.
    bleed
        Lower the pressure along a ramp.
    vent
        Open the valves.
    wait
        Keep the rig alive, and take its samples.
    state
        What a cuff is doing.
    pressure_mmhg
        A cuff's pressure.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> with connect("cuff:sim", speed=1000) as rig:
    ...     rig.start()
    ...     rig.inflate(60, "proximal")
    ...     samples = rig.wait(6)
    ...     print(rig.state("proximal"), round(rig.pressure_mmhg("proximal"), -1))
    holding 60.0
    """

    def __init__(self, port: Port, calibration: Calibration | None = None) -> None:
        self._link = Link(port)
        self.calibration = calibration or Calibration()
        identity, selftest = self._link.identity, self.calibration.selftest
        if selftest and selftest.emulated and not identity.emulator:
            raise InputError(
                "The calibration's self-test was made on an emulator, and this rig is real. Run "
                "`cuffwave selftest` on this rig, with -o and another file."
            )
        self.rate_hz, self.emulated = float(identity.rate_hz), identity.emulator
        self.ceiling_mmhg = limits.DEFAULT_CEILING_MMHG  # takes effect at `start`
        gains = self.calibration.proximal_gain, self.calibration.distal_gain
        self._scales = np.array(identity.millionths) / 1e6 * np.array([*gains, 1, *gains, 1])
        self._zeros = np.array(identity.zeros, dtype=float)
        self.offsets_mmhg: dict[str, float] = {}  # what each pressure sensor read at `start`
        self._mouth_zeroed, self._common_noise_mmhg = True, 0.0
        self._guards = CuffGuard(), CuffGuard()
        self._latest: Samples | None = None
        self._mmhg = [0.0, 0.0]
        self._frames: list[Samples] = []
        self._activities: set[str] = set()
        self._edges: list[Edge] = []
        self._fault = ""
        self._staged: dict[int, _Staged] = {}
        self._lost_samples = 0
        self._received_at_s = port.clock_s()
        self._used_until_s = -math.inf  # frames up to then may predate the last INFLATE
        self._vent_due_s = math.inf
        self.channels = self._channel_specs()

    @property
    def time_s(self) -> float:
        """The rig's sample clock."""
        return self._latest.stop_sample / self.rate_hz if self._latest else 0.0

    @property
    def hazard(self) -> str:
        states = self._latest.states if self._latest else ()
        if self._latest and self._latest.fault == codec.Fault.NOT_VENTING and any(states):
            return f"The cuffs were not seen to empty: {_reported(self._latest)}"
        if any(states) or self.time_s <= self._used_until_s or max(self._mmhg) > limits.SLACK_MMHG:
            return (
                "The cuffs were not seen to empty. The rig opens its valves by itself within 2 s: "
                "check that both cuffs are slack, and take them off if not."
            )
        return ""

    @property
    def has_current_firmware(self) -> bool:
        return self._link.identity.revision >= codec.REVISION

    @property
    def cautions(self) -> list[str]:
        selftest, cautions = self.calibration.selftest, []
        if not self.has_current_firmware:
            cautions.append(
                "The rig's firmware is old. A failing sensor can let it pump far past the ceiling, "
                "and it cannot cope with a valve's dead band or a slack cuff. Flash the firmware "
                "that comes with this cuffwave."
            )
        if not (selftest or self.emulated):
            cautions.append(
                "This rig has no self-test, so a difference between its two channels will read as "
                "transit time. Run `cuffwave selftest`, and give its file as --calibration."
            )
        if selftest and not selftest.passed:
            failed = ", ".join(check.name for check in selftest.checks if not check.passed)
            cautions.append(
                f"This rig failed its self-test ({failed}). Mend that, then run `cuffwave "
                "selftest` again."
            )
        if not self._mouth_zeroed:
            cautions.append(
                f"The mouth sensor read {self.offsets_mmhg['mouth']:.0f} mmHg or was unsteady at "
                "the start, so it was not zeroed and can be 10 mmHg off. Keep the mouthpiece out "
                "of the mouth while a recording starts, and check its wiring."
            )
        if self._common_noise_mmhg > 1.3 * NOISY_MMHG:  # a margin for so short a look
            cautions.append(
                f"Both pulse channels share {self._common_noise_mmhg:.2f} mmHg of noise, which "
                "shifts transit time. Give the sensors a quiet supply, and check it with "
                "`cuffwave selftest`."
            )
        return cautions

    def pressure_mmhg(self, cuff: Cuff) -> float:
        """A cuff's latest pressure.

        Parameters
        ----------
        cuff : {"proximal", "distal"}
            Which cuff.

        Returns
        -------
        float
            In mmHg.
        """
        return self._mmhg[_index(cuff)]

    def state(self, cuff: Cuff) -> str:
        """What a cuff is doing.

        Parameters
        ----------
        cuff : {"proximal", "distal"}
            Which cuff.

        Returns
        -------
        str
            "vented", "inflating", "holding", "bleeding" or "venting".
        """
        code = self._latest.states[_index(cuff)] if self._latest else State.VENTED
        return State(min(code, State.VENTING)).name.lower()

    def rest_owed_s(self, cuff: Cuffs = "both") -> float:
        """How long until `inflate` is allowed."""
        owed_s = 0.0
        for index in _indices(cuff):
            if self._latest and self._latest.states[index] in (State.VENTED, State.VENTING):
                venting_s = limits.REST_S * (self._latest.states[index] == State.VENTING)
                seen_s = self._guards[index].rest_owed_s(self.time_s)
                owed_s = max(owed_s, venting_s, seen_s, self._latest.rest_owed_s[index])
        return owed_s

    def describe(self) -> dict[str, Any]:
        identity, gains = self._link.identity, asdict(self.calibration)
        del gains["selftest"]
        described = {
            "kind": "cuff",
            "port": self._link.port.name,
            "firmware": identity.firmware,
            "wire_protocol": codec.VERSION,
            "emulated": self.emulated,
            "rate_hz": self.rate_hz,
            "high_pass_s": identity.high_pass_ms / 1000,
            "ceiling_mmhg": self.ceiling_mmhg,
            "calibration": {
                **gains,
                "zero_counts": self._zeros[: len(self.channels)].tolist(),
                "units_per_count": self._scales[: len(self.channels)].tolist(),
            },
            "lost_samples": self._lost_samples,
        }
        if self.calibration.selftest:
            described["selftest"] = self.calibration.selftest.as_json()
        return described

    def start(self) -> None:
        """Zero the sensors with the valves open, set the ceiling, and start at sample 0."""
        lowest_mmhg = limits.LOWEST_TARGET_MMHG + limits.BELOW_CEILING_MMHG
        _require("The ceiling", self.ceiling_mmhg, lowest_mmhg, limits.HIGHEST_CEILING_MMHG, "mmHg")
        self._staged.clear()
        self._link.hello()
        self._command(Action.START)
        self._zero()
        self._command(Action.CEILING, a=round(10 * self.ceiling_mmhg))
        self._command(Action.STOP)
        self._link.read()  # the last frames on the old counter
        self._command(Action.START)
        self._guards = CuffGuard(), CuffGuard()
        self._latest, self._frames, self._fault, self._lost_samples = None, [], "", 0
        self._used_until_s, self._vent_due_s = -math.inf, math.inf
        self._received_at_s = self._link.port.clock_s()
        self.channels = self._channel_specs()
        while not self._latest:
            self._receive()

    def read(self) -> list[Block]:
        if not self._frames:
            self._receive()
        frames, self._frames = self._frames, []
        runs: list[list[Samples]] = []
        for frame in frames:
            if not runs or runs[-1][-1].stop_sample != frame.first_sample:
                runs.append([])
            runs[-1].append(frame)
        return [
            Block(run[0].first_sample, self._values(run).T[: len(self.channels)]) for run in runs
        ]

    def wait(self, seconds: float) -> Floats:
        """Keep the rig alive, and take its samples.

        Parameters
        ----------
        seconds : float
            How long, on the rig's clock.

        Returns
        -------
        ndarray, shape (n_channels, n_samples)
            A row for each of `channels`, with NaN for lost samples.
        """
        until_s, blocks = self.time_s + seconds, self.read()
        while self.time_s < until_s or not blocks:
            blocks += self.read()
        return join_blocks(blocks)

    def edges(self) -> list[Edge]:
        edges, self._edges = self._edges, []
        return edges

    def inflate(self, mmhg: float, cuff: Cuffs = "both") -> None:
        """Start pumping. The rig then holds that pressure.

        Parameters
        ----------
        mmhg : float
            The target, from 20 mmHg to 5 mmHg below the ceiling.
        cuff : {"both", "proximal", "distal"}
            Which cuffs.

        Raises
        ------
        DeviceError
            If the rig has stopped for a fault, or a cuff has not had its 30 s of rest.
        """
        highest_mmhg = self.ceiling_mmhg - limits.BELOW_CEILING_MMHG
        _require("A cuff's target", mmhg, limits.LOWEST_TARGET_MMHG, highest_mmhg, "mmHg")
        self._require_ready(cuff)
        for index in _indices(cuff):
            # Old firmware never pauses, so have it stop low down, where a lagging sensor shows.
            low_mmhg = limits.LOWEST_TARGET_MMHG
            staged = not self.has_current_firmware and self._mmhg[index] < low_mmhg < mmhg / 2
            self._begin_use(Action.INFLATE, index, round(10 * (low_mmhg if staged else mmhg)))
            if staged:
                self._staged[index] = _Staged(mmhg)

    def bleed(self, mmhg: float, rate_mmhg_s: float, cuff: Cuffs = "both") -> None:
        """Lower the pressure along a ramp, then hold it. A target below 20 mmHg ends in venting.

        Parameters
        ----------
        mmhg : float
            The target.
        rate_mmhg_s : float
            The slope of the ramp, from 0.5 to 20 mmHg/s.
        cuff : {"both", "proximal", "distal"}
            Which cuffs.
        """
        _require("A bleed's target", mmhg, 0, self.ceiling_mmhg - limits.BELOW_CEILING_MMHG, "mmHg")
        _require("A bleed's rate", rate_mmhg_s, *limits.BLEED_RATES_MMHG_S, "mmHg/s")
        for index in _indices(cuff):
            self._guards[index].bleed_mmhg_s = rate_mmhg_s
            self._command(Action.BLEED, index, round(10 * mmhg), round(10 * rate_mmhg_s))

    def set_valve(self, opening: float, seconds: float, cuff: Cuffs = "both") -> None:
        """Open a valve by this share of its drive for a time, then keep it shut without top-ups.

        No pump runs. The cuff counts as in use, under every limit, until it is vented.
        """
        _require("A valve's opening", 100 * opening, 0, 100, "%")
        _require("A valve's time", seconds, 0, limits.LONGEST_VALVE_S, "s")
        self._require_ready(cuff)
        for index in _indices(cuff):
            a, b = round(codec.VALVE_OPEN * opening), round(1000 * seconds)
            self._begin_use(Action.VALVE, index, a, b)

    def vent(self, cuff: Cuffs = "both") -> None:
        """Open the valves.

        Parameters
        ----------
        cuff : {"both", "proximal", "distal"}
            Which cuffs.
        """
        self._command(Action.VENT, codec.BOTH if cuff == "both" else _index(cuff))

    def make_safe(self) -> None:
        self._staged.clear()
        # Repeated while reading goes on, since the line may be what is failing.
        self._vent_due_s = self._link.port.clock_s() + _REPEAT_VENT_S
        with suppress(DeviceError):
            self._link.send(Action.VENT, codec.BOTH)

    def set_phase(self, label: str) -> None:
        if self.emulated:
            self._command(Action.PHASE, a=codec.PHASES.index(task_of(label) or "rest"))

    def move_to_bottle(self) -> None:
        """Have an emulator tee all its hoses to one rigid bottle, until the next `start`."""
        if self.emulated:
            self._command(Action.PHASE, a=codec.BOTTLE)

    def time_to_vent_unattended_s(self, patience_s: float) -> float:
        """Withhold the keep-alive, and time how long the rig takes to open both valves by itself.

        Infinity if it has not done so in time. The rig is vented either way, and needs a `start`.
        """
        from_s = self.time_s
        try:
            self._link.send(Action.KEEP_ALIVE)
            self._link.keeps_alive = False
            while self.time_s < from_s + patience_s:
                self.read()
        except DeviceError:
            if not self._latest or self._latest.fault != codec.Fault.KEEP_ALIVE:
                raise
            return self.time_s - from_s
        finally:
            self._link.keeps_alive = True
            self.make_safe()
        return math.inf

    def close(self) -> None:
        try:
            self.make_safe()
            with suppress(DeviceError):
                self._link.send(Action.STOP)
        finally:
            self._link.port.close()

    def _require_ready(self, cuff: Cuffs) -> None:
        if self._fault:
            raise DeviceError(f"The rig will not inflate: {_REFUSALS[Result.FAULTED]}")
        if self.rest_owed_s(cuff):
            raise DeviceError(f"The rig will not inflate: {_REFUSALS[Result.REST_OWED]}")

    def _begin_use(self, action: Action, index: int, a: int, b: int = 0) -> None:
        self._vent_due_s, self._used_until_s = math.inf, self.time_s + _REPEAT_VENT_S
        self._command(action, index, a, b)

    def _command(self, action: Action, cuff: int = 0, a: int = 0, b: int = 0) -> None:
        if action != Action.PHASE:  # any other overrules a staged inflation
            for index in (0, 1) if cuff == codec.BOTH else (cuff,):
                self._staged.pop(index, None)
        if result := self._link.command(action, cuff, a, b):
            if result == Result.FAULTED:
                self._receive()  # raises with the fault's cause
            if result == Result.WRONG_STATE and self._latest and action in _USES:
                until_s = self.time_s + _SILENCE_S / 2
                while self.time_s < until_s:  # raises if the rig has restarted
                    self._receive()
            why = _REFUSALS.get(result, f"its result is {result}. See its firmware's manual.")
            raise DeviceError(f"The rig refused {action.name}: {why}")

    def _receive(self) -> None:
        frames, now_s = self._link.read(), self._link.port.clock_s()
        if now_s >= self._vent_due_s and self.hazard:
            self.make_safe()
        # Frames of a counter that went back are not kept, so they must not pass for a live rig.
        if frames and frames[-1].stop_sample / self.rate_hz > self.time_s:
            self._received_at_s = now_s
        elif now_s - self._received_at_s > _SILENCE_S:
            self.make_safe()
            raise self._silence()
        causes = [cause for frame in frames if (cause := self._take(frame))]
        if causes and not self._fault:
            self._fault = causes[0]
            self.make_safe()
            raise DeviceError(f"The valves were opened because {self._fault}")
        for index, staged in list(self._staged.items()):
            if staged.stopped and not staged.resumed and self._guards[index].sensor_stands:
                self._command(Action.INFLATE, index, round(10 * staged.mmhg))
                self._staged[index] = replace(staged, resumed=True)

    def _hide_stages(self, frame: Samples) -> Samples:
        """A cuff that waits at the first stage of its inflation still counts as inflating."""
        states = list(frame.states)
        for index, staged in list(self._staged.items()):
            if staged.resumed and frame.pumped[index]:
                del self._staged[index]
            elif states[index] == State.HOLDING:
                states[index], staged.stopped = State.INFLATING, True
        return replace(frame, states=(states[0], states[1]))

    def _take(self, frame: Samples) -> str:
        """Keep a frame, and say what is wrong, if anything."""
        expected = self._latest.stop_sample if self._latest else 0
        if frame.first_sample < expected:
            return "the rig's sample counter went back. Check that no other program is using it."
        self._lost_samples += frame.first_sample - expected
        self._latest = frame = self._hide_stages(frame) if self._staged else frame
        self._frames.append(frame)
        self._track_activities(frame)
        cause, step_s = "", (frame.stop_sample - frame.first_sample) / self.rate_hz
        for index, guard in enumerate(self._guards):
            channel = codec.STATIC + index
            counts = frame.counts[channel :: codec.CHANNELS]
            mmhg = float((sum(counts) / len(counts) - self._zeros[channel]) * self._scales[channel])
            self._mmhg[index] = mmhg
            if frame.first_sample > expected:
                guard.skip_to(mmhg)
            state, pumped = frame.states[index], frame.pumped[index]
            if fault := guard.check(self.time_s, step_s, mmhg, state, pumped, self.ceiling_mmhg):
                cause = describe_fault(fault, CUFFS[index])
        return _reported(frame) if frame.fault else cause

    def _track_activities(self, frame: Samples) -> None:
        activities = set()
        for cuff, state, pumped in zip(CUFFS, frame.states, frame.pumped, strict=True):
            if state in _ACTIVITIES:
                activities.add(cuff_label(cuff, _ACTIVITIES[state]))
            if pumped:
                activities.add(cuff_label(cuff, "pump"))
        for label in sorted(activities ^ self._activities):
            self._edges.append(Edge(frame.first_sample / self.rate_hz, label, label in activities))
        self._activities = activities

    def _values(self, frames: Iterable[Samples]) -> Floats:
        counts = np.array([count for frame in frames for count in frame.counts], dtype=float)
        return np.asarray((counts.reshape(-1, codec.CHANNELS) - self._zeros) * self._scales)

    def _zero(self) -> None:
        identity = self._link.identity
        self._zeros = np.array(identity.zeros, dtype=float)
        mmhg = np.full(3, np.inf)  # of the two cuffs and the mouth
        for _ in range(_ZERO_TRIES):
            frames = self._frames_for(_ZERO_S)
            values = self._values(frames)
            before, mmhg = mmhg, values[:, codec.STATIC :].mean(axis=0)
            steady = np.abs(mmhg - before) < (_STEADY_MMHG, _STEADY_MMHG, _STEADY_MOUTH_MMHG)
            if steady[:2].all() and not any(frames[-1].states):
                break
        self._common_noise_mmhg = common_noise_mmhg(values[:, : codec.ECG].T)
        self.offsets_mmhg = dict(zip((*CUFFS, "mouth"), mmhg.tolist(), strict=True))
        usable = steady & (np.abs(mmhg) <= limits.ZERO_WITHIN_MMHG)
        zeros = self._zeros[codec.STATIC :]
        zeros += np.round(16 * mmhg / self._scales[codec.STATIC :]) / 16 * usable
        self._mouth_zeroed = bool(usable[2])
        for index, cuff in enumerate(CUFFS):
            if not usable[index]:
                raise DeviceError(
                    f"The sensors cannot be zeroed: with their valves open, the cuffs read "
                    f"{mmhg[0]:.1f} and {mmhg[1]:.1f} mmHg{'' if steady[index] else ', unsteadily'}"
                    f". Keep the arm still, and check the {cuff} cuff's hose, valve and sensor."
                )
            gain = getattr(self.calibration, f"{cuff}_gain")
            self._command(Action.CALIBRATE, index, round(16 * zeros[index]), round(10_000 * gain))

    def _frames_for(self, seconds: float) -> list[Samples]:
        frames: list[Samples] = []
        deadline_s = self._link.port.clock_s() + seconds + 2 * _SILENCE_S
        while (
            not frames or frames[-1].stop_sample - frames[0].first_sample < seconds * self.rate_hz
        ):
            frames += self._link.read()
            if self._link.port.clock_s() > deadline_s:
                raise self._silence()
        return frames

    def _silence(self) -> DeviceError:
        return DeviceError(
            f"The rig on {self._link.port.name} has stopped sending, and may have restarted. "
            "Check its cable and power."
        )

    def _channel_specs(self) -> tuple[ChannelSpec, ...]:
        identity = self._link.identity
        lowest, highest = (
            (count - self._zeros) * self._scales for count in (0, identity.highest_count)
        )
        if 2 * identity.zeros[codec.ECG] < identity.highest_count:  # it has a supply of its own
            lowest[codec.ECG] *= _ECG_HEADROOM
            highest[codec.ECG] = -lowest[codec.ECG]
        return tuple(
            ChannelSpec(
                name=name,
                role=name,
                unit="mV" if name == "ecg" else "mmHg",
                limits=(float(lowest[index]), float(highest[index])),
            )
            for index, name in enumerate(_NAMES if identity.has_mouth else _NAMES[: codec.MOUTH])
        )


def _reported(frame: Samples) -> str:
    return describe_fault(frame.fault, "".join(CUFFS[frame.fault_cuff : frame.fault_cuff + 1]))


def common_noise_mmhg(pulses_mmhg: Floats) -> float:
    """The root mean square of what two channels, (2, samples), share beyond a slow drift."""
    time = np.linspace(-1, 1, pulses_mmhg.shape[1])
    drift = np.polynomial.polynomial.polyfit(time, pulses_mmhg.T, 3)
    proximal, distal = pulses_mmhg - np.polynomial.polynomial.polyval(time, drift)
    return math.sqrt(max(0.0, float(np.mean(proximal * distal))))


def _index(cuff: str) -> int:
    if cuff not in CUFFS:
        raise InputError(f"There is no cuff {cuff!r}. Choose proximal or distal.")
    return CUFFS.index(cuff)


def _indices(cuff: str) -> tuple[int, ...]:
    return (0, 1) if cuff == "both" else (_index(cuff),)


def _require(what: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} cannot be {value:g} {unit}. Choose from {low:g} to {high:g}.")


def _emulator(request: OpenRequest) -> Emulator:
    from cuffwave.drivers.cuff.emulator import IDENTITY, CuffEmulator
    from cuffwave.simulation import Physiology
    from cuffwave.simulation.randomness import seed_of_visit
    from cuffwave.simulation.subject import VirtualSubject

    text = request.options.get("visit", "1")
    if not text.isdecimal():
        raise InputError(f"visit is {text!r}. Give a whole number, 1 or more.")
    person = Physiology.from_seed(request.seed, visit=int(text))
    seed = seed_of_visit(request.seed, int(text))
    subject = VirtualSubject(rate_hz=IDENTITY.rate_hz, seed=seed, physiology=person)
    return CuffEmulator(seed=seed, faults=request.faults, log=request.log, subject=subject)


def _open(request: OpenRequest) -> Device:
    if request.options and not request.is_sim:
        raise InputError("visit is for the virtual subject. Leave it out, or use cuff:sim.")
    driver = partial(CuffRig, calibration=request.calibration)
    return open_serial(request, codec.BAUD, driver, _emulator)


KIND = Kind(
    open=_open,
    options=("visit",),
    emulator=_emulator,
    log_columns=("time_s", "proximal_mmhg", "distal_mmhg"),
    takes_calibration=True,
)
