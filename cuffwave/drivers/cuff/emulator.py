"""A cuff rig on the virtual subject's arm: its pneumatics, and the same bytes as the firmware."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cuffwave.drivers.cuff import codec
from cuffwave.drivers.cuff.circuit import HIGH_PASS_S, Sensor, SensorParts
from cuffwave.drivers.cuff.codec import Ack, Action, Command, Identity, Result, Samples
from cuffwave.drivers.cuff.controller import Controller
from cuffwave.drivers.emulation.faults import corrupt, parse_faults
from cuffwave.simulation.randomness import Stream
from cuffwave.simulation.subject import VirtualSubject

# A fault of one cuff strikes the proximal one, unless noted.
FAULTS = (
    "leak",  # 1 mmHg a second at 60 mmHg
    "blocked-hose",  # between pump and cuff
    "stuck-sensor",  # its output stands still, under the converter's noise
    "open-sensor",  # a broken wire, behind which the filter's capacitor holds the pin
    "shorted-sensor",  # a wire at 5 V
    "stuck-valve",  # it stays shut
    "stuck-pump",  # it stays on
    "dead-band",  # the first 60 % of the valve's opening lets nothing out
    "pinched-sensor-hose",  # the reading lags by 10 s
    "slack-cuff",  # the pump runs for 3 s before the cuff presses
    "long-hose",  # the distal sensor's hose is 1 m longer, which only the self-test notices
    "supply-noise",  # 2 mV rms, which is 0.05 mmHg in both pulse channels
    "corrupt-bytes",  # 1 % of frames, both ways
    "unplug",  # the port goes, and the rig keeps its power
)
IDENTITY = Identity(
    seq=0,
    emulator=True,
    has_mouth=True,
    rate_hz=500,
    samples_per_frame=5,
    highest_count=1023,
    high_pass_ms=round(1000 * HIGH_PASS_S),
    zeros=(512, 512, 338, 41, 41, 41),
    millionths=(13_563, 13_563, 4439, 406_901, 406_901, 406_901),
    firmware="cuffwave emulator 1",
    revision=codec.REVISION,
)
# No sensor is as its data sheet says, or there would be nothing to calibrate.
SENSOR_GAINS = (1.01, 0.99)
SENSOR_OFFSETS_MMHG = (1.2, -0.8)
METRE_OF_HOSE_MS = 2.9  # at the speed of sound

_FRAME_S = IDENTITY.samples_per_frame / IDENTITY.rate_hz
_FRAMES_PER_LOG_ROW = 10
_COUNTS_PER_UNIT = 1e6 / np.array(IDENTITY.millionths)
_HIGHEST_COUNTS = np.full(codec.CHANNELS, IDENTITY.highest_count)
_HIGHEST_COUNTS[codec.ECG] = 2 * IDENTITY.zeros[codec.ECG]  # the module's own supply
_PUMP_RIPPLE_MMHG, _PUMP_RIPPLE_HZ = 0.6, 23.0
_SUPPLY_MMHG_PER_MV = 0.026
_LEAK_S = 60.0
_CORRUPT_FRACTION = 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class CuffParts:
    pump_mmhg_s: float = 20.0  # into an empty cuff
    pump_stalls_mmhg: float = 400.0
    valve_s: float = 1.0  # the time constant with the valve fully open
    dead_band: float = 0.0  # the share of its opening that lets nothing out
    leak_s: float = 3600.0  # 1 mmHg a minute at 60
    slack_s: float = 0.0  # how long the pump runs before the cuff presses
    pulse_gain: float = 1.0
    curve_per_mmhg: float = 0.010  # of the artery under it


@dataclass(frozen=True, slots=True, kw_only=True)
class Parts:
    """What an emulated rig is built from. Pairs are proximal and distal."""

    cuffs: tuple[CuffParts, ...] = (
        CuffParts(),
        CuffParts(pump_mmhg_s=30.0, pulse_gain=0.8, curve_per_mmhg=0.018),
    )
    sensors: tuple[SensorParts, ...] = tuple(
        SensorParts(gain=gain, offset_mmhg=offset_mmhg)
        for gain, offset_mmhg in zip(SENSOR_GAINS, SENSOR_OFFSETS_MMHG, strict=True)
    )
    mouth_offset_mmhg: float = 6.0
    # Root mean square. The static channels' is 4 or 5 counts from peak to peak.
    noise_counts: tuple[float, ...] = (0.8, 0.8, 2.0, 0.8, 0.8, 0.8)
    supply_noise_mv: float = 0.0


def artery_volume(transmural_mmhg: float, curve_per_mmhg: float) -> float:
    """The artery's volume under the cuff, as the mmHg that it adds to the cuff's pressure.

    Its compliance falls exponentially as it fills. Near zero it is far more compliant, and then
    it collapses. That gives the oscillometric envelope, and distorts the pulse above diastolic.
    """
    if transmural_mmhg < 0:
        return 1.6 * math.exp(transmural_mmhg / 11)
    # Whatever the curve, the compliance is 0.024 at 30 mmHg.
    filled = math.exp(30 * curve_per_mmhg) * -math.expm1(-curve_per_mmhg * transmural_mmhg)
    return 1.6 + 0.95 * math.erf(transmural_mmhg / 8) + 0.024 * filled / curve_per_mmhg


class Cuff:
    def __init__(self, parts: CuffParts, rate_hz: float) -> None:
        self.parts = parts
        self.air_mmhg = 0.0
        self.blocked = False  # between the pump and the cuff
        self.pump_stuck = self.valve_stuck = False
        self._step_s = 1 / rate_hz
        self._filled_s = 0.0  # of its slack
        self._ripple_radians = 0.0

    def flows(self, pump: bool, opening: float) -> tuple[float, float]:
        """For the next frame: the inflow in mmHg/s, and the share of the air lost in a second."""
        parts = self.parts
        pump = (pump or self.pump_stuck) and not self.blocked
        opening = 0.0 if self.valve_stuck else max(0.0, opening - parts.dead_band)
        if self.air_mmhg < 1:
            self._filled_s = 0.0 if opening else self._filled_s + pump * _FRAME_S
            pump = pump and self._filled_s >= parts.slack_s
        inflow_mmhg_s = parts.pump_mmhg_s * pump
        loss_per_s = opening / (1 - parts.dead_band) / parts.valve_s + 1 / parts.leak_s
        return inflow_mmhg_s, loss_per_s + inflow_mmhg_s / parts.pump_stalls_mmhg

    def advance(
        self, arterial_mmhg: Sequence[float], inflow_mmhg_s: float, loss_per_s: float, on_arm: bool
    ) -> list[float]:
        """The pressure at the sensor's hose."""
        pulse_gain, pressures = self.parts.pulse_gain * on_arm, []
        contact = pulse_gain * min(1.0, self.air_mmhg / 15)  # a slack cuff feels nothing
        for blood_mmhg in arterial_mmhg:
            self.air_mmhg += (inflow_mmhg_s - loss_per_s * self.air_mmhg) * self._step_s
            mmhg = self.air_mmhg + contact * (
                artery_volume(blood_mmhg - self.air_mmhg, self.parts.curve_per_mmhg) - 2.0
            )
            if inflow_mmhg_s:
                self._ripple_radians += math.tau * _PUMP_RIPPLE_HZ * self._step_s
                mmhg += _PUMP_RIPPLE_MMHG * math.sin(self._ripple_radians)
            pressures.append(mmhg)
        return pressures


class CuffEmulator:
    """`faults` are texts such as "leak@30", in seconds from now.

    They strike the proximal cuff, but `long-hose` the distal one and `supply-noise` both.
    `log` is given the time and the two true pressures, ten times a second.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        faults: Iterable[str] = (),
        log: Callable[[tuple[float, ...]], object] | None = None,
        subject: VirtualSubject | None = None,
        parts: Parts = Parts(),
    ) -> None:
        self._fault_s = parse_faults(faults, FAULTS)
        self._coming = [fault for fault in FAULTS if self._fault_s[fault] < math.inf]
        self._parts = parts
        self._log = log
        self._subject = subject or VirtualSubject(rate_hz=IDENTITY.rate_hz, seed=seed)
        self._noise = Stream.WHITE_NOISE.generator(seed)
        self._damage = Stream.LINE_DAMAGE.generator(seed)
        self._cuffs = [Cuff(cuff, IDENTITY.rate_hz) for cuff in parts.cuffs]
        self._sensors = [Sensor(sensor, IDENTITY.rate_hz) for sensor in parts.sensors]
        self._on_arm = True
        self._controller = Controller(IDENTITY)
        self._decoder = codec.Decoder()
        self._last_ack: Ack | None = None
        self._outbox = bytearray()
        self._frames = 0
        self._owed_s = 0.0

    @property
    def time_s(self) -> float:
        return self._frames * _FRAME_S

    @property
    def true_mmhg(self) -> tuple[float, float]:
        return self._cuffs[0].air_mmhg, self._cuffs[1].air_mmhg

    @property
    def unplugged(self) -> bool:
        return self._has("unplug")

    def receive(self, data: bytes) -> None:
        for message in self._decoder.feed(self._transmit(data)):
            if isinstance(message, Command):
                self._execute(message)

    def advance(self, seconds: float) -> bytes:
        self._owed_s += seconds
        while self._owed_s > _FRAME_S / 2:
            self._owed_s -= _FRAME_S
            self._frame()
        sent = bytes(self._outbox)
        self._outbox.clear()
        return sent

    def _execute(self, command: Command) -> None:
        last = self._last_ack
        if command.action == Action.KEEP_ALIVE:
            self._controller.keep_alive()
        elif command.action == Action.HELLO:
            self._controller.reset(command.a)
            self._on_arm = True
            self._subject.set_phase("rest")
            self._last_ack = None
            self._send(replace(IDENTITY, seq=command.seq))
        else:
            repeated = last and (last.seq, last.action) == (command.seq, command.action)
            if not last or not repeated or command.action == Action.VENT:
                last = self._last_ack = Ack(command.seq, command.action, self._dispatch(command))
            self._send(last)

    def _dispatch(self, command: Command) -> Result:
        if command.action != Action.PHASE:
            return self._controller.execute(command)
        if command.a > codec.BOTTLE:
            return Result.OUT_OF_RANGE
        self._on_arm = command.a != codec.BOTTLE
        if self._on_arm:
            self._subject.set_phase(codec.PHASES[command.a])
        return Result.DONE

    def _frame(self) -> None:
        if self._log and self._frames % _FRAMES_PER_LOG_ROW == 0:
            self._log((self.time_s, *self.true_mmhg))
        for fault in list(filter(self._has, self._coming)):
            self._coming.remove(fault)
            self._strike(fault)
        controller = self._controller
        proximal, distal = controller.cuffs
        pumped = proximal.pump, distal.pump
        counts = self._measure()
        controller.step(counts)
        self._frames += 1
        if controller.streaming:
            frame = Samples(
                first_sample=controller.next_sample,
                fault=controller.fault,
                fault_cuff=controller.fault_cuff,
                states=(proximal.state, distal.state),
                pumped=pumped,
                rest_owed_s=(math.ceil(proximal.rest_owed_s), math.ceil(distal.rest_owed_s)),
                counts=tuple(counts),
            )
            controller.next_sample = frame.stop_sample
            self._send(frame)

    def _strike(self, fault: str) -> None:
        cuff, (sensor, distal) = self._cuffs[0], self._sensors
        match fault:
            case "leak":
                cuff.parts = replace(cuff.parts, leak_s=_LEAK_S)
            case "dead-band":
                cuff.parts = replace(cuff.parts, dead_band=0.6)
            case "slack-cuff":
                cuff.parts = replace(cuff.parts, slack_s=3.0)  # 60 mL at 1.2 L/min
            case "pinched-sensor-hose":
                sensor.parts = replace(sensor.parts, hose_lag_s=10.0)
            case "long-hose":
                delay_ms = distal.parts.delay_ms + METRE_OF_HOSE_MS
                distal.parts = replace(distal.parts, delay_ms=delay_ms)
            case "supply-noise":
                self._parts = replace(self._parts, supply_noise_mv=2.0)
        cuff.blocked |= fault == "blocked-hose"
        cuff.pump_stuck |= fault == "stuck-pump"
        cuff.valve_stuck |= fault == "stuck-valve"
        sensor.stuck |= fault == "stuck-sensor"
        sensor.wire_broken |= fault == "open-sensor"
        sensor.shorted |= fault == "shorted-sensor"

    def _measure(self) -> list[int]:
        parts, body = self._parts, self._subject.advance(IDENTITY.samples_per_frame)
        flows = [
            cuff.flows(control.pump, control.opening)
            for cuff, control in zip(self._cuffs, self._controller.cuffs, strict=True)
        ]
        if not self._on_arm:  # one volume, which both pumps fill and both valves empty
            flows = [(flows[0][0] + flows[1][0], flows[0][1] + flows[1][1])] * 2
        (proximal, proximal_pulse), (distal, distal_pulse) = (
            sensor.sense(cuff.advance(blood.tolist(), *flow, self._on_arm))
            for cuff, sensor, flow, blood in zip(
                self._cuffs,
                self._sensors,
                flows,
                (body.proximal_mmhg, body.distal_mmhg),
                strict=True,
            )
        )
        mouth = body.mouth_mmhg + parts.mouth_offset_mmhg
        values = np.array([proximal_pulse, distal_pulse, body.ecg_mv, proximal, distal, mouth]).T
        if parts.supply_noise_mv:  # the same in both pulse channels, and new in each frame
            supply_mv = parts.supply_noise_mv * self._noise.standard_normal()
            values[:, : codec.ECG] += _SUPPLY_MMHG_PER_MV * supply_mv
        noise = self._noise.standard_normal(values.shape) * parts.noise_counts
        levels = np.rint(values * _COUNTS_PER_UNIT + IDENTITY.zeros + noise)
        counts = np.minimum(np.maximum(levels, 0), _HIGHEST_COUNTS).astype(np.int64)
        return list(counts.ravel().tolist())

    def _send(self, message: codec.Message) -> None:
        self._outbox += self._transmit(codec.encode(message))

    def _transmit(self, frame: bytes) -> bytes:
        """The frame, or now and then the frame with a byte changed, dropped or added."""
        if not (frame and self._has("corrupt-bytes") and self._damage.random() < _CORRUPT_FRACTION):
            return frame
        return corrupt(frame, self._damage)

    def _has(self, fault: str) -> bool:
        return self.time_s >= self._fault_s[fault]
