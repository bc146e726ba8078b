"""Prove a rig on a rigid bottle: its sensors, pumps and valves, and how alike its channels are."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from cuffwave._numerics import Bools, Floats
from cuffwave.drivers.calibration import Check, SelfTest
from cuffwave.drivers.cuff import codec, limits
from cuffwave.drivers.cuff.driver import NOISY_MMHG, Cuff, CuffRig, common_noise_mmhg
from cuffwave.drivers.device import Block, DeviceError, join_blocks
from cuffwave.sessions.labels import cuff_label
from cuffwave.signals.gaps import interpolate_gaps

QUESTION = (
    "The self-test pumps to 150 mmHg for minutes, and must never run on a person.\n"
    "Are both cuffs taken off their hoses, and all those hoses (pumps, valves and both sensors) "
    "teed to one rigid bottle of about 1 L?"
)

_CUFFS: tuple[Cuff, Cuff] = ("proximal", "distal")
_FIRST_MMHG, _TEST_MMHG, _VENT_FROM_MMHG = 50.0, 100.0, 150.0
_SETTLE_S = 10.0  # for the high-pass filter, and for pumped air to cool

_ZERO_MMHG = 10.0  # the sensor's own tolerance is 9.4
_STATIC_NOISE_MMHG = 1.0
_PULSE_NOISE_MMHG, _PULSE_BAND_HZ = 0.015, (1.0, 20.0)
_ON_A_LIMB_MMHG, _HEART_BAND_HZ = 0.05, (0.8, 5.0)
_PUMP_MMHG_S = (5.0, 55.0)
_SLACK_S = 1.5
_TEED_WITHIN = 0.2
_DEAD_BAND = 0.55
_OPENINGS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_LEAK_MMHG_MIN = 6.0
_DELAY_MS, _GAIN = 1.0, 0.1
_PUFFS, _PUFF_S, _PUFF_MMHG, _PUFF_EVERY_S = 40, 0.04, 1.0, 0.6
_MATCH_BAND_HZ = (2.0, 12.0)  # what a pulse's upstroke is made of
_UNATTENDED_S = 2.0


def selftest(
    rig: CuffRig,
    on_check: Callable[[Check], object] = lambda check: None,
    *,
    on_progress: Callable[[str], object] = lambda stage: None,
) -> SelfTest:
    """Test a rig whose hoses are all teed to one rigid bottle. Never run it on a person.

    It takes about three minutes and asks nothing, so have `QUESTION` confirmed first. A fault of
    the rig ends the test and is its last check. The rig is vented however this ends.

    Parameters
    ----------
    rig : CuffRig
        Connected, with the calibration whose gains the recordings will use.
    on_check : callable, optional
        Is given each `Check` as it is made. It must return within a second, or the rig vents.
    on_progress : callable, optional
        Is given the name of the check in hand, or "rest", each time that the rig has been read.
        To stop the test, raise an exception from it.

    Returns
    -------
    SelfTest
        To be kept as a `Calibration`'s `selftest`, whether it passed or not.

    Raises
    ------
    DeviceError
        If the firmware is too old for the test.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> with connect("cuff:sim", speed=1000, faults=["long-hose"]) as rig:
    ...     result = selftest(rig)
    >>> result.passed, round(result.delay_ms)
    (False, 3)
    """
    if not rig.has_current_firmware:
        raise DeviceError(
            "The rig's firmware is too old for the self-test. Flash the firmware that comes with "
            "this cuffwave."
        )
    test = _Test(rig, on_check, on_progress)
    try:
        test.run()
    except DeviceError as error:
        test.judge(test.stage, False, "the rig stopped", str(error))
    finally:
        rig.make_safe()
    return SelfTest(
        passed=all(check.passed for check in test.checks),
        delay_ms=test.delay_ms,
        gain=test.gain,
        checks=tuple(test.checks),
        valve_curves=test.curves,
        measured=datetime.now().astimezone().isoformat(timespec="seconds"),
        emulated=rig.emulated,
    )


class _Test:
    def __init__(
        self,
        rig: CuffRig,
        on_check: Callable[[Check], object],
        on_progress: Callable[[str], object],
    ) -> None:
        # No recording needs it, and once the rig runs, so slow an import could miss a keep-alive.
        from scipy.signal import welch

        self._welch = welch
        self._rig, self._on_check, self._on_progress = rig, on_check, on_progress
        self.stage = "zero"
        self.checks: list[Check] = []
        self.curves: dict[str, list[list[float]]] = {}
        self.delay_ms: float | None = None
        self.gain: float | None = None

    def run(self) -> None:
        rig = self._rig
        rig.ceiling_mmhg = limits.DEFAULT_CEILING_MMHG
        rig.start()
        rig.move_to_bottle()
        self._zero()
        self._rest()
        self._pump("proximal", _FIRST_MMHG)
        if not self._noise():
            return
        teed = self._tee()
        self._pump("distal", _TEST_MMHG)
        for cuff in _CUFFS:
            self._valve(cuff)
        self._rest()  # a slow pump would otherwise meet the time limit
        for cuff in _CUFFS:
            self._venting(cuff)
        self._rest()
        self._leak()
        if teed:
            self._match()
        self._keep_alive()

    def judge(self, name: str, passed: bool | np.bool_, found: str, remedy: str) -> bool:
        check = Check(name=name, passed=bool(passed), found=found, remedy="" if passed else remedy)
        self.checks.append(check)
        self._on_check(check)
        return check.passed

    def _zero(self) -> None:
        offsets = self._rig.offsets_mmhg
        self.judge(
            "zero",
            max(map(abs, offsets.values())) <= _ZERO_MMHG,
            ", ".join(f"{name} {mmhg:+.1f}" for name, mmhg in offsets.items())
            + f" mmHg (within {_ZERO_MMHG:g})",
            "Check that sensor's supply, ground and type, and that no hose holds pressure.",
        )

    def _pump(self, cuff: Cuff, mmhg: float) -> None:
        self.stage = f"{cuff} pump"
        from_mmhg = self._rig.pressure_mmhg(cuff)
        pressures_mmhg, pumping = self._fill(cuff, mmhg)
        risen = pressures_mmhg > from_mmhg + 3
        slack_s, run_s = (np.sum(pumping & part) / self._rig.rate_hz for part in (~risen, risen))
        rate_mmhg_s = (mmhg - from_mmhg - 3) / max(run_s, 0.01)
        slowest, fastest = _PUMP_MMHG_S
        if slack_s > _SLACK_S:
            remedy = "Something slack takes in air. Take the cuffs off, and use a rigid bottle."
        elif rate_mmhg_s < slowest:
            remedy = "Check the pump's supply, its check valve and hose, and the bottle's size."
        else:
            remedy = "Use a bottle of 1 L. If it is one, throttle the pump or fit a smaller one."
        self.judge(
            self.stage,
            slowest <= rate_mmhg_s <= fastest and slack_s <= _SLACK_S,
            f"{rate_mmhg_s:.0f} mmHg/s ({slowest:g} to {fastest:g}), "
            f"after {slack_s:.1f} s (at most {_SLACK_S:g})",
            remedy,
        )

    def _noise(self) -> bool:
        """With the valves driven, since their current is a cause. False if a heart beats in it."""
        self.stage = "noise"
        self._wait(_SETTLE_S)
        samples = self._wait(6)
        pulses = samples[: codec.ECG]
        if self._band_rms(pulses, _HEART_BAND_HZ).max() > _ON_A_LIMB_MMHG and self._beats(pulses):
            remedy = "Never run this on a person. Tee the hoses to a rigid bottle, at rest."
            return self.judge("bottle", False, "the pressure has a pulse", remedy)
        static_mmhg = self._band_rms(samples[codec.STATIC : codec.MOUTH], (0.5, math.inf)).max()
        pulse_mmhg = self._band_rms(pulses, _PULSE_BAND_HZ).max()
        shared_mmhg = common_noise_mmhg(pulses)
        self.judge(
            "noise",
            static_mmhg <= _STATIC_NOISE_MMHG
            and pulse_mmhg <= _PULSE_NOISE_MMHG
            and shared_mmhg <= NOISY_MMHG,
            f"static {static_mmhg:.2f} mmHg rms (at most {_STATIC_NOISE_MMHG:g}), pulse "
            f"{pulse_mmhg:.3f} ({_PULSE_NOISE_MMHG:g}), shared {shared_mmhg:.3f} ({NOISY_MMHG:g})",
            "Feed the sensors and amplifiers from a quiet supply of their own, not from USB or the "
            "pumps' supply. Check the decoupling, the filters and the ground.",
        )
        return True

    def _beats(self, pulses_mmhg: Floats) -> bool:
        """Most of a heartbeat lies at its first harmonics, and a supply's noise does not."""
        whole_mmhg = self._band_rms(pulses_mmhg, (_HEART_BAND_HZ[0], _PULSE_BAND_HZ[1]))
        return bool(np.any(self._band_rms(pulses_mmhg, _HEART_BAND_HZ) > 0.7 * whole_mmhg))

    def _tee(self) -> bool:
        proximal, distal = self._wait(0.5)[codec.STATIC : codec.MOUTH].mean(axis=1)
        return self.judge(
            "tee",
            abs(distal - proximal) <= _TEED_WITHIN * proximal,
            f"the sensors read {proximal:.0f} and {distal:.0f} mmHg",
            "Tee both sensors' hoses to the same bottle, or the channels cannot be compared. If "
            "they are, look for a blocked hose or a dead sensor.",
        )

    def _valve(self, cuff: Cuff) -> None:
        self.stage = f"{cuff} valve"
        flows_per_s = []
        for opening in _OPENINGS:
            if self._rig.pressure_mmhg(cuff) < _TEST_MMHG / 2:
                self._fill(cuff, _TEST_MMHG)
            before_mmhg, open_s = self._level_mmhg(cuff), 0.3 if opening < 0.15 else 0.1
            self._rig.set_valve(opening, open_s, cuff)
            self._wait(open_s + 0.2)
            ratio = max(before_mmhg, 1.0) / max(self._level_mmhg(cuff), 1.0)
            flows_per_s.append(max(0.0, math.log(ratio) / open_s))
        self.curves[cuff] = np.round([_OPENINGS, flows_per_s], 3).T.tolist()
        # The first trickle is lost in noise, so the curve's foot is extended down to no flow.
        low, high = (_opening_for(self.curves[cuff], x * flows_per_s[-1]) for x in (0.1, 0.3))
        dead_band = max(0.0, low - (high - low) / 2)
        self.judge(
            self.stage,
            dead_band <= _DEAD_BAND and flows_per_s[-1] > 0.1,
            f"dead band {100 * dead_band:.0f} % (at most {100 * _DEAD_BAND:g}), "
            f"full flow {100 * flows_per_s[-1]:.0f} % of the pressure a second",
            "The valve must open in proportion over at least half of its drive. Lower its supply "
            "to what just shuts it, or fit a proportional, normally-open valve.",
        )

    def _venting(self, cuff: Cuff) -> None:
        self.stage = f"{cuff} venting"
        self._fill(cuff, _VENT_FROM_MMHG)
        self._rig.set_valve(1.0, limits.LONGEST_VALVE_S, cuff)
        mmhg = self._wait(limits.LONGEST_VALVE_S + 0.2)[_static(cuff)]
        time_s = np.sum(mmhg >= limits.SLACK_MMHG) / self._rig.rate_hz
        self.judge(
            self.stage,
            time_s <= limits.VENTING_S,
            f"{_VENT_FROM_MMHG:g} to {limits.SLACK_MMHG:g} mmHg in "
            f"{'more than ' * bool(time_s > limits.VENTING_S)}{time_s:.1f} s "
            f"(at most {limits.VENTING_S:g})",
            "Look for a narrow or kinked hose, or fit a larger valve.",
        )

    def _leak(self) -> None:
        self.stage = "leak"
        for cuff in _CUFFS:
            self._fill(cuff, _TEST_MMHG)
        self._wait(_SETTLE_S)
        mmhg = self._wait(15)[codec.STATIC : codec.MOUTH]
        minutes = np.arange(mmhg.shape[1]) / self._rig.rate_hz / 60
        leak_mmhg_min = -np.polyfit(minutes, mmhg.T, 1)[0].min()
        self.judge(
            "leak",
            leak_mmhg_min <= _LEAK_MMHG_MIN,
            f"{leak_mmhg_min:z.1f} mmHg/min at {_TEST_MMHG:g} mmHg (at most {_LEAK_MMHG_MIN:g})",
            "Clamp one hose after another to find it: a joint, a pump's check valve, or a valve "
            "that does not shut.",
        )

    def _match(self) -> None:
        """Let out puffs of air, each a step as steep as a pulse, and compare the two channels."""
        self.stage, rig = "match", self._rig
        responses, length = [], round(_PUFF_EVERY_S * rig.rate_hz)
        clipped_mmhg = 0.9 * min(channel.limits[1] for channel in rig.channels[: codec.ECG])
        for _ in range(_PUFFS):
            flow_per_s = _PUFF_MMHG / _PUFF_S / max(rig.pressure_mmhg("proximal"), 1.0)
            before = self._samples(0.1)
            rig.set_valve(_opening_for(self.curves["proximal"], flow_per_s), _PUFF_S, "proximal")
            pulses = np.hstack([before, self._samples(_PUFF_EVERY_S - 0.1)])[: codec.ECG, :length]
            if pulses.shape[1] == length and np.all(np.abs(pulses) < clipped_mmhg):  # nor lost
                responses.append(pulses)
        steps_mmhg = np.ptp(np.mean(responses, axis=0), axis=1) if responses else np.zeros(2)
        if len(responses) < _PUFFS / 4 or steps_mmhg.min() < _PUFF_MMHG / 10:
            remedy = "Check both pulse amplifiers, and mend what else has failed."
            self.judge("match", False, "a pulse channel is clipped or does not follow", remedy)
            return
        delay_ms, gain = compare_channels(np.array(responses), rig.rate_hz)
        self.delay_ms, self.gain = round(delay_ms, 3), round(gain, 4)
        self.judge(
            "match",
            abs(delay_ms) <= _DELAY_MS and abs(gain - 1) <= _GAIN,
            f"distal is {delay_ms:+.2f} ms later (within {_DELAY_MS:g}), "
            f"with a gain of {gain:.3f} (within {100 * _GAIN:g} %)",
            "Cut both sensors' hoses to one length and bore, and match the two channels' filters "
            "and gains. Until then the analysis takes out what was measured.",
        )

    def _keep_alive(self) -> None:
        self.stage = "keep-alive"
        time_s = self._rig.time_to_vent_unattended_s(2 * _UNATTENDED_S)
        self.judge(
            "keep-alive",
            time_s <= _UNATTENDED_S,
            f"vents {time_s:.1f} s after the computer falls silent (at most {_UNATTENDED_S:g})"
            if math.isfinite(time_s)
            else "does not vent when the computer falls silent",
            "Do not use this rig on a person. Flash the firmware that comes with this cuffwave.",
        )

    def _rest(self) -> None:
        """Vent, wait out the rest, then shut both valves, since either would empty the bottle."""
        self._rig.vent()
        self._wait(0.5)
        while self._rig.rest_owed_s():
            self._read("rest")
        self._rig.set_valve(0, 0)

    def _fill(self, cuff: Cuff, mmhg: float) -> tuple[Floats, Bools]:
        """Pump, then leave the air alone. Returns the pressure, and when the pump ran."""
        rig = self._rig
        rig.edges()
        rig.inflate(mmhg, cuff)
        until_s, blocks = rig.time_s + 0.25, self._read()
        while rig.time_s < until_s or rig.state(cuff) != "holding":
            blocks += self._read()
        pressures_mmhg = interpolate_gaps(join_blocks(blocks)[_static(cuff)])
        pumping = np.zeros(len(pressures_mmhg), dtype=bool)
        for edge in rig.edges():
            if edge.label == cuff_label(cuff, "pump"):
                first = round(edge.time_s * rig.rate_hz) - blocks[0].first_sample
                pumping[max(0, first) :] = edge.starts
        rig.set_valve(0, 0, cuff)
        self._wait(2)  # the rig checks that the reading stands, which the other pump would upset
        return pressures_mmhg, pumping

    def _read(self, doing: str = "") -> list[Block]:
        blocks = self._rig.read()
        self._on_progress(doing or self.stage)
        return blocks

    def _samples(self, seconds: float) -> Floats:
        """As the rig's own `wait`, which could not be stopped."""
        until_s, blocks = self._rig.time_s + seconds, self._read()
        while self._rig.time_s < until_s or not blocks:
            blocks += self._read()
        return join_blocks(blocks)

    def _wait(self, seconds: float) -> Floats:
        return np.array([interpolate_gaps(row) for row in self._samples(seconds)])

    def _level_mmhg(self, cuff: Cuff) -> float:
        return float(self._wait(0.3)[_static(cuff)].mean())

    def _band_rms(self, samples: Floats, band_hz: tuple[float, float]) -> Floats:
        hz, density = self._welch(samples, self._rig.rate_hz, nperseg=1024, detrend="linear")
        inside = (hz >= band_hz[0]) & (hz <= band_hz[1])
        return np.asarray(np.sqrt(density[:, inside].sum(axis=1) * hz[1]))


def compare_channels(responses: Floats, rate_hz: float) -> tuple[float, float]:
    """How much later, in ms, and how much larger the second channel is than the first.

    `responses` is (puffs, 2, samples). They are averaged first, since noise that both channels
    share would pull the delay towards zero. The phase is then fitted as a line through the origin.
    """
    slopes = np.diff(responses.mean(axis=0))
    slopes -= slopes[:, slopes.shape[1] // 2 :].mean(axis=1, keepdims=True)  # the filter recovers
    first, second = np.fft.rfft(slopes, 4 * slopes.shape[1])
    hz = np.fft.rfftfreq(4 * slopes.shape[1], 1 / rate_hz)
    inside = (hz >= _MATCH_BAND_HZ[0]) & (hz <= _MATCH_BAND_HZ[1])
    cross, radians_per_s = (second * first.conj())[inside], 2 * np.pi * hz[inside]
    delay_s = -np.average(np.unwrap(np.angle(cross)) / radians_per_s, weights=np.abs(cross))
    return 1000 * float(delay_s), float(np.abs(cross).sum() / np.sum(np.abs(first[inside]) ** 2))


def _opening_for(curve: list[list[float]], flow_per_s: float) -> float:
    """The smallest opening that gives this flow, or 1 if none does."""
    openings, flows_per_s = np.transpose([[0.0, 0.0], *curve])
    rising = np.minimum.accumulate(flows_per_s[::-1])[::-1]
    return float(np.interp(flow_per_s, rising, openings))


def _static(cuff: Cuff) -> int:
    return codec.STATIC + _CUFFS.index(cuff)
