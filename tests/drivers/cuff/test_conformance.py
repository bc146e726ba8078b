"""docs/reference/wire-protocol.md, held against the compiled firmware and the emulator alike."""

import zlib
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

from cuffwave.drivers.cuff import codec
from cuffwave.drivers.cuff.codec import BOTH, Ack, Action, Command, Fault, Result, Samples, State
from cuffwave.drivers.cuff.driver import CuffRig
from cuffwave.drivers.device import DeviceError
from tests.drivers.cuff import rigs
from tests.drivers.cuff.rigs import DISTAL, PROXIMAL

CUFFS = (PROXIMAL, DISTAL)
OPEN = {State.VENTING, State.VENTED}
NOMINAL_ZERO = 16 * 41
# The emulator's sensors are off by up to 1.2 mmHg and 1 %, and the pulse adds to the reading.
UNCALIBRATED_MMHG = 4


@pytest.fixture(params=["firmware", "emulator"])
def kind(request):
    return request.param


@pytest.fixture
def connect(kind, tmp_path_factory):
    """Makes a streaming rig with the given faults."""
    with ExitStack() as stack:

        def connected(*faults):
            rig = stack.enter_context(
                rigs.emulated(*faults)
                if kind == "emulator"
                else rigs.compiled(tmp_path_factory, *faults, options=["--mouth"])
            )
            rig.do(Action.START)
            return rig

        yield connected


@pytest.fixture
def rig(connect):
    return connect()


def framed(kind, payload):
    body = bytes([kind, len(payload)]) + payload
    return b"\xa5\x5a" + body + zlib.crc32(body).to_bytes(4, "little")


def assert_both_vent(rig):
    from_s = rig.now_s
    frames = rig.run(4)
    assert not any(any(frame.pumped) for frame in frames[5:])
    assert all(set(frame.states) <= OPEN for frame in frames[5:])
    assert rig.slack_since_s() - from_s < 3.5


class TestStream:
    def test_identity(self, rig, kind):
        identity = rig.link.identity
        assert (identity.emulator, identity.has_mouth) == (kind == "emulator", True)
        assert (identity.rate_hz, identity.samples_per_frame) == (500, 5)
        assert (identity.highest_count, identity.high_pass_ms) == (1023, 2200)
        assert identity.zeros == (512, 512, 338, 41, 41, 41)
        assert identity.millionths == (13563, 13563, 4439, 406901, 406901, 406901)
        assert identity.firmware.startswith("cuffwave ")

    def test_counts_every_sample_at_500_hz(self, rig):
        frames = rig.run(10)
        assert [frame.first_sample for frame in frames] == list(range(0, 5 * len(frames), 5))
        assert frames[-1].stop_sample == pytest.approx(5000, abs=15)
        assert rig.link.decoder.skipped_bytes == 0
        assert {(f.fault, f.fault_cuff, f.states, f.pumped, f.rest_owed_s) for f in frames} == {
            (0, BOTH, (0, 0), (False, False), (0, 0))
        }

    @pytest.mark.parametrize("action", [Action.STOP, Action.HELLO], ids=lambda a: a.name)
    def test_stopping_vents_and_starting_counts_from_zero(self, rig, action):
        rig.hold(60)
        rig.exchange(Command(action, 200))
        assert rig.exchange(seconds=2) == []
        assert max(rig.true_mmhg()) < 15
        rig.do(Action.START)
        assert rig.run(0.1)[0].first_sample == 0

    @pytest.mark.parametrize("cuff", CUFFS)
    def test_channels_are_in_their_places(self, rig, cuff):
        rig.hold(50, [cuff])
        rig.run(14)  # the high-pass filter settles
        counts = np.reshape([frame.counts for frame in rig.run(2)], (-1, codec.CHANNELS))
        identity = rig.link.identity
        values = (counts - identity.zeros) * np.array(identity.millionths) / 1e6
        static_mmhg = values[:, codec.STATIC : codec.MOUTH].mean(axis=0)
        assert static_mmhg == pytest.approx(rig.true_mmhg(), abs=UNCALIBRATED_MMHG)
        assert 0.7 < np.ptp(values[:, codec.PULSE + cuff]) < 4
        assert np.ptp(values[:, codec.PULSE + 1 - cuff]) < 0.2
        assert 0.5 < np.ptp(values[:, codec.ECG]) < 3


class TestPressure:
    def test_inflates_holds_and_vents_each_cuff_alone(self, rig):
        rig.do(Action.INFLATE, PROXIMAL, 1200)
        rig.do(Action.INFLATE, DISTAL, 600)
        frame = rig.latest()
        assert (frame.states, frame.pumped) == ((State.INFLATING,) * 2, (True, True))
        rig.until_state(PROXIMAL, State.HOLDING, 10)
        rig.run(0.1)
        held = {(f.states, f.pumped, f.rest_owed_s) for f in rig.run(10)}
        assert held == {((State.HOLDING,) * 2, (False, False), (0, 0))}
        assert rig.true_mmhg() == pytest.approx((120, 60), abs=UNCALIBRATED_MMHG)

        rig.do(Action.VENT, PROXIMAL)
        assert rig.latest().states == (State.VENTING, State.HOLDING)
        assert rig.until_state(PROXIMAL, State.VENTED, 3).rest_owed_s == (30, 0)
        assert rig.true_mmhg() == pytest.approx((15, 60), abs=UNCALIBRATED_MMHG)

    @pytest.mark.parametrize("cuff", [BOTH, 2])
    def test_any_other_cuff_vents_both(self, rig, cuff):
        rig.hold(60)
        rig.do(Action.VENT, cuff)
        assert_both_vent(rig)

    def test_a_lower_target_only_holds(self, rig):
        rig.hold(80)
        rig.do(Action.INFLATE, PROXIMAL, 400)
        assert {(f.states[0], f.pumped[0]) for f in rig.run(2)[5:]} == {(State.HOLDING, False)}
        assert rig.true_mmhg()[PROXIMAL] == pytest.approx(80, abs=UNCALIBRATED_MMHG)

    @pytest.mark.parametrize(("rate_mmhg_s", "low_mmhg"), [(0.5, 145), (3, 60), (20, 60)])
    def test_bleeds_smoothly_at_the_rate_then_holds(self, rig, rate_mmhg_s, low_mmhg):
        rig.hold(160)
        from_s = rig.now_s
        for cuff in CUFFS:
            rig.do(Action.BLEED, cuff, 10 * low_mmhg, round(10 * rate_mmhg_s))
        assert rig.latest().states == (State.BLEEDING,) * 2
        rig.until(lambda frame: frame.states == (State.HOLDING,) * 2, 45)
        assert not any(any(frame.pumped) for frame in rig.run(2))
        assert rig.true_mmhg() == pytest.approx((low_mmhg,) * 2, abs=UNCALIBRATED_MMHG)
        for cuff in CUFFS:
            rate = rig.fall_rate_mmhg_s(cuff, from_s, 155, low_mmhg + 4)
            assert rate == pytest.approx(rate_mmhg_s, rel=0.1)
            time_s, mmhg = rig.truth(cuff, from_s)
            ramp = (mmhg < 155) & (mmhg > low_mmhg + 4)
            falls = -np.gradient(mmhg, time_s)[ramp]
            assert np.abs(falls - rate_mmhg_s).max() < 0.1 * rate_mmhg_s + 0.25

    @pytest.mark.parametrize("target", [0, 199])
    def test_a_bleed_below_20_mmhg_ends_in_venting(self, rig, target):
        rig.hold(50, [PROXIMAL])
        rig.do(Action.BLEED, PROXIMAL, target, 100)
        assert rig.until_state(PROXIMAL, State.VENTED, 5).fault == Fault.NONE
        rig.run(3)
        assert rig.true_mmhg()[PROXIMAL] < 2

    def test_a_bleed_never_raises_the_pressure(self, rig):
        rig.hold(50, [PROXIMAL])
        rig.do(Action.BLEED, PROXIMAL, 1500, 30)
        assert not any(frame.pumped[PROXIMAL] for frame in rig.run(3)[5:])
        assert rig.true_mmhg()[PROXIMAL] == pytest.approx(50, abs=UNCALIBRATED_MMHG)

    def test_calibration_moves_one_cuff_until_hello(self, rig):
        rig.do(Action.CALIBRATE, DISTAL, NOMINAL_ZERO + 393, 9000)  # 10 mmHg
        rig.hold(90)
        rig.run(0.2)
        calibrated = rig.true_mmhg()
        assert calibrated == pytest.approx((90, 110), abs=UNCALIBRATED_MMHG)
        rig.link.hello()
        rig.do(Action.START)
        rig.run(34)
        rig.hold(90)
        rig.run(0.2)
        assert rig.true_mmhg() == pytest.approx((calibrated[0], calibrated[1] - 20), abs=2.5)


class TestAnswers:
    def test_ranges(self, rig):
        done, refused = Result.DONE, Result.OUT_OF_RANGE
        cases = [
            ((Action.CALIBRATE, 0, NOMINAL_ZERO - 471, 9000), done),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO + 471, 11000), done),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO - 472, 10000), refused),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO + 472, 10000), refused),
            ((Action.CALIBRATE, 0, 65535, 10000), refused),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO, 8999), refused),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO, 11001), refused),
            ((Action.CALIBRATE, 2, NOMINAL_ZERO, 10000), refused),
            ((Action.CALIBRATE, 0, NOMINAL_ZERO, 10000), done),
            ((Action.INFLATE, 0, 1951), refused),
            ((Action.CEILING, 0, 199), refused),
            ((Action.CEILING, 0, 200), done),
            ((Action.INFLATE, 0, 200), refused),
            ((Action.CEILING, 0, 3001), refused),
            ((Action.CEILING, 0, 65535), refused),
            ((Action.CEILING, 0, 3000), done),
            ((Action.INFLATE, 0, 199), refused),
            ((Action.INFLATE, 0, 2951), refused),
            ((Action.INFLATE, 0, 65535), refused),
            ((Action.INFLATE, 2, 600), refused),
            ((Action.INFLATE, BOTH, 600), refused),
            ((Action.INFLATE, 0, 200), done),
            ((Action.INFLATE, 0, 2950), done),
            ((Action.BLEED, 0, 400, 4), refused),
            ((Action.BLEED, 0, 400, 201), refused),
            ((Action.BLEED, 0, 2951, 30), refused),
            ((Action.BLEED, 0, 65535, 30), refused),
            ((Action.BLEED, 2, 400, 30), refused),
            ((Action.BLEED, 0, 400, 5), done),
            ((Action.VALVE, 2, 0, 0), refused),
            ((Action.VALVE, 0, 10_001, 0), refused),
            ((Action.VALVE, 0, 0, 5001), refused),
            ((Action.VALVE, 1, 10_000, 5000), done),
            ((0x00,), Result.UNKNOWN),
            ((0x0B,), Result.UNKNOWN),
            ((0x7F,), Result.UNKNOWN),
        ]
        assert [(command, rig.link.command(*command)) for command, _ in cases] == cases

    def test_only_an_emulator_knows_phases(self, rig, kind):
        expected = Result.DONE if kind == "emulator" else Result.UNKNOWN
        assert rig.link.command(Action.PHASE, a=1) == expected

    def test_wrong_states(self, rig):
        ask = rig.link.command
        assert ask(Action.BLEED, PROXIMAL, 400, 30) == Result.WRONG_STATE
        rig.hold(60, [DISTAL])
        for _ in "holding", "venting":
            assert ask(Action.CEILING, a=1000) == Result.WRONG_STATE
            assert ask(Action.CALIBRATE, PROXIMAL, NOMINAL_ZERO, 10000) == Result.WRONG_STATE
            rig.do(Action.VENT, DISTAL)
        assert ask(Action.BLEED, DISTAL, 400, 30) == Result.WRONG_STATE
        assert ask(Action.INFLATE, DISTAL, 600) == Result.REST_OWED
        rig.do(Action.STOP)
        assert ask(Action.INFLATE, PROXIMAL, 600) == Result.WRONG_STATE

    def test_the_first_result_that_applies_is_given(self, connect):
        rig = connect("blocked-hose")
        ask = rig.link.command
        rig.do(Action.INFLATE, PROXIMAL, 600)
        rig.until_fault(6)
        rig.do(Action.STOP)
        assert ask(Action.INFLATE, PROXIMAL, 1) == Result.OUT_OF_RANGE
        assert ask(Action.INFLATE, PROXIMAL, 600) == Result.FAULTED
        assert ask(Action.BLEED, PROXIMAL, 400, 30) == Result.FAULTED
        assert ask(Action.VENT, BOTH) == Result.DONE
        rig.link.hello()
        assert ask(Action.INFLATE, PROXIMAL, 600) == Result.WRONG_STATE
        rig.do(Action.START)
        assert ask(Action.INFLATE, PROXIMAL, 600) == Result.REST_OWED

    def test_a_repeat_is_answered_without_acting(self, rig):
        start = Command(Action.START, 200)
        before = rig.exchange(start, seconds=1)
        after = rig.exchange(Command(Action.KEEP_ALIVE, 7), start)
        assert [m for m in after if isinstance(m, Ack)] == [Ack(200, Action.START, Result.DONE)]
        frames = [m for m in after if isinstance(m, Samples)]
        assert frames[0].first_sample == before[-1].stop_sample
        assert frames[-1].first_sample > frames[0].first_sample
        assert rig.exchange(replace(start, seq=201))[-1].first_sample < 60

    def test_a_repeat_gets_the_old_result_and_another_type_is_no_repeat(self, rig):
        answers = rig.answers(
            Command(Action.INFLATE, 200, PROXIMAL, 1),
            Command(Action.INFLATE, 200, PROXIMAL, 600),
            Command(Action.CEILING, 200, 0, 1000),
        )
        assert [ack.result for ack in answers] == [*[Result.OUT_OF_RANGE] * 2, Result.DONE]

    def test_vent_and_hello_always_act(self, rig):
        rig.hold(60)
        rig.answers(Command(Action.VENT, 200, PROXIMAL), Command(Action.VENT, 200, DISTAL))
        assert_both_vent(rig)
        for _ in range(2):
            assert rig.answers(Command(Action.HELLO, 9)) == [replace(rig.link.identity, seq=9)]

    def test_a_damaged_command_does_nothing_and_holds_up_nothing(self, rig):
        good = codec.encode(Command(Action.INFLATE, 200, PROXIMAL, 600))
        flipped = [
            good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :]
            for at in range(len(good))
            for bit in (0, 6)
        ]
        cut = [good[:length] for length in range(1, len(good))]
        foreign = [framed(Action.INFLATE, good[4:9]), framed(Action.INFLATE, good[4:10] + b"\0")]
        foreign += [framed(0x80, good[4:10]), framed(0x87, good[4:10])]
        for seq, damaged in enumerate([*flipped, *cut, *foreign]):
            answers = rig.answers(damaged, Command(0x7F, seq))
            assert answers == [Ack(seq, 0x7F, Result.UNKNOWN)], damaged.hex()
        assert rig.true_mmhg() == (0, 0)

    def test_a_command_may_come_a_byte_at_a_time(self, rig):
        frame = codec.encode(Command(Action.CEILING, 200, 0, 1000))
        answers = [answer for byte in frame for answer in rig.answers(bytes([byte]))]
        assert answers == [Ack(200, Action.CEILING, Result.DONE)]


class TestLimits:
    def test_the_ceiling_can_be_raised_and_hello_restores_it(self, rig):
        rig.do(Action.CEILING, a=3000)
        rig.hold(295, [DISTAL])
        assert rig.run(1)[-1].fault == Fault.NONE
        assert rig.true_mmhg()[DISTAL] == pytest.approx(295, abs=6)
        rig.link.hello()
        rig.do(Action.START)
        assert rig.until_fault(0.1) == (Fault.CEILING, DISTAL)
        assert_both_vent(rig)

    def test_the_ceiling_holds_even_for_a_vented_cuff(self, rig):
        rig.hold(40, [PROXIMAL])
        rig.do(Action.VENT, BOTH)
        rig.until_state(PROXIMAL, State.VENTED, 3)
        rig.do(Action.CEILING, a=200)
        assert rig.latest().fault == Fault.NONE
        rig.do(Action.CALIBRATE, PROXIMAL, NOMINAL_ZERO - 471, 10000)  # 13 mmHg now reads as 25
        assert rig.until_fault(0.1) == (Fault.CEILING, PROXIMAL)

    def test_no_command_stretches_the_time_limit(self, rig):
        from_s = rig.now_s
        rig.hold(60, [DISTAL])
        rig.run(80)
        rig.do(Action.START)
        rig.do(Action.BLEED, DISTAL, 400, 50)
        rig.run(10)
        rig.hold(190)
        assert rig.until_fault(80) == (Fault.TIME, DISTAL)
        assert rig.now_s - from_s == pytest.approx(175, abs=0.1)
        assert_both_vent(rig)
        assert rig.slack_since_s() - from_s < 180

    @pytest.mark.parametrize("state", ["INFLATING", "HOLDING", "BLEEDING"])
    def test_vents_within_2_s_of_the_last_keep_alive(self, rig, state):
        rig.hold(100)
        if state == "INFLATING":
            rig.do(Action.INFLATE, PROXIMAL, 1900)
        elif state == "BLEEDING":
            rig.do(Action.BLEED, PROXIMAL, 400, 5)
        from_s = rig.now_s
        frame = rig.exchange(Command(Action.KEEP_ALIVE), seconds=1.45)[-1]
        assert (frame.fault, frame.states[PROXIMAL]) == (Fault.NONE, State[state])
        frame = rig.exchange(seconds=0.1)[-1]
        assert (frame.fault, frame.fault_cuff) == (Fault.KEEP_ALIVE, BOTH)
        rig.exchange(seconds=4)
        assert rig.truth(DISTAL, from_s + 1.8)[1].max() < 85
        assert rig.slack_since_s() - from_s < 4

    def test_other_traffic_is_no_keep_alive(self, rig):
        inflate = Command(Action.INFLATE, 200, PROXIMAL, 600)
        damaged = codec.encode(Command(Action.KEEP_ALIVE))[:-1] + b"?"
        for _ in range(8):
            rig.exchange(inflate, damaged)
        for seq in range(8):
            heard = rig.exchange(
                Command(Action.INFLATE, seq, PROXIMAL, 1), Command(Action.VENT, seq, DISTAL)
            )
        assert heard[-1].fault == Fault.KEEP_ALIVE

    def test_silence_is_no_fault_while_vented(self, rig):
        rig.exchange(seconds=3)
        frame = rig.exchange(Command(Action.INFLATE, 200, PROXIMAL, 600), seconds=1.4)[-1]
        assert (frame.fault, frame.states[PROXIMAL]) == (Fault.NONE, State.INFLATING)

    @pytest.mark.parametrize("fault", ["blocked-hose@3", "stuck-sensor@3"])
    def test_a_pump_that_raises_nothing(self, connect, fault):
        rig = connect(fault)
        rig.hold(60, [DISTAL])
        rig.do(Action.INFLATE, PROXIMAL, 1500)
        assert rig.until_fault(4) == (Fault.NO_RISE, PROXIMAL)
        assert 4.8 < rig.now_s < 6  # the next pulse can pass for the last of the rise
        assert_both_vent(rig)

    def test_inflating_again_does_not_excuse_the_pump(self, connect):
        rig = connect("blocked-hose")
        for _ in range(8):
            rig.do(Action.INFLATE, PROXIMAL, 600)
            frames = rig.run(0.72)
        assert frames[-1].fault == Fault.NO_RISE

    def test_a_leak_is_topped_up_twice(self, connect):
        rig = connect("leak@5")
        rig.hold(60)
        rig.run(0.1)
        frames = [frame for frame in rig.run(32) if not frame.fault]
        assert np.sum(np.diff([int(frame.pumped[PROXIMAL]) for frame in frames]) == 1) == 2
        frame = rig.latest()
        assert (frame.fault, frame.fault_cuff) == (Fault.LEAK, PROXIMAL)
        assert rig.slack_since_s() - frames[-1].stop_sample / 500 < 2

    @pytest.mark.parametrize("bleeding", [False, True])
    def test_a_stuck_sensor_and_the_first_fault_stays_until_hello(self, connect, bleeding):
        rig = connect("stuck-sensor@14")
        rig.hold(60)
        rig.run(13 - rig.now_s)
        if bleeding:
            rig.do(Action.BLEED, PROXIMAL, 300, 10)
        fault, cuff = rig.until_fault(11)
        # A bleed may be seen to stall before the pulse is seen to stop. Both name the sensor.
        assert fault in ({Fault.SENSOR, Fault.STALLED} if bleeding else {Fault.SENSOR})
        assert cuff == PROXIMAL
        assert rig.now_s > 16
        assert_both_vent(rig)
        assert {frame.fault for frame in rig.run(3)} == {fault}
        rig.link.hello()
        rig.do(Action.START)
        assert rig.until_fault(0.1) == (Fault.NOT_VENTING, PROXIMAL)

    def test_venting_again_does_not_excuse_a_cuff_that_stays_up(self, connect):
        rig = connect("stuck-sensor@4")
        rig.hold(60)
        rig.run(4.5 - rig.now_s)
        from_s = rig.now_s
        for _ in range(4):
            rig.do(Action.VENT, PROXIMAL)
            rig.run(1)
        assert rig.until_fault(2) == (Fault.NOT_VENTING, PROXIMAL)
        assert rig.now_s - from_s == pytest.approx(5, abs=0.1)
        assert_both_vent(rig)

    def test_rest_is_owed_for_30_s_even_across_hello(self, rig):
        rig.hold(60, [PROXIMAL])
        rig.do(Action.VENT, BOTH)
        rig.until_state(PROXIMAL, State.VENTED, 3)
        from_s = rig.now_s
        rig.run(10.3)
        rig.link.hello()
        rig.do(Action.START)
        assert rig.latest().rest_owed_s == (20, 0)
        rig.do(Action.INFLATE, DISTAL, 400)
        rig.run(from_s + 29.8 - rig.now_s)
        assert rig.link.command(Action.INFLATE, PROXIMAL, 600) == Result.REST_OWED
        rig.until(lambda frame: not frame.rest_owed_s[PROXIMAL], 0.3)
        rig.hold(60, [PROXIMAL])


class TestRealParts:
    def test_a_bleed_finds_a_dead_band(self, connect):
        rig = connect("dead-band")
        rig.hold(120, [PROXIMAL])
        from_s = rig.now_s
        rig.do(Action.BLEED, PROXIMAL, 400, 50)
        assert rig.until_state(PROXIMAL, State.HOLDING, 22).fault == Fault.NONE
        assert rig.truth(PROXIMAL, from_s + 6)[1].max() < 115
        assert rig.fall_rate_mmhg_s(PROXIMAL, from_s, 100, 45) == pytest.approx(5, rel=0.1)

    def test_a_bleed_that_cannot_fall_is_named_within_10_s(self, connect):
        rig = connect("stuck-valve")
        rig.hold(60, [PROXIMAL])
        rig.do(Action.BLEED, PROXIMAL, 300, 30)
        assert rig.until_fault(9.5) == (Fault.STALLED, PROXIMAL)

    def test_a_slack_cuff_is_filled(self, connect):
        rig = connect("slack-cuff")
        rig.hold(40, [PROXIMAL])
        assert (rig.latest().fault, rig.now_s > 5) == (Fault.NONE, True)

    @pytest.mark.parametrize(
        ("fault", "named"),
        [
            ("pinched-sensor-hose", {Fault.LAG}),
            ("pinched-sensor-hose@5", {Fault.LAG, Fault.NO_RISE}),
            ("stuck-sensor", {Fault.NO_RISE}),
            ("stuck-sensor@6.1", {Fault.NO_RISE}),
            ("open-sensor@6", {Fault.SENSOR}),
        ],
    )
    def test_no_failing_sensor_lets_the_pump_far_past_the_ceiling(self, connect, fault, named):
        rig = connect(fault)
        rig.do(Action.CEILING, a=1100)
        rig.do(Action.INFLATE, PROXIMAL, 1050)
        assert rig.until_fault(10)[0] in named
        assert rig.truth(PROXIMAL)[1].max() < 120

    def test_a_broken_wire_is_seen_at_once(self, connect):
        rig = connect("open-sensor@9")  # at this pressure the pin stays within its range
        rig.hold(130, [PROXIMAL])
        assert rig.until_fault(2) == (Fault.SENSOR, PROXIMAL)
        assert rig.now_s < 9.1

    def test_an_old_host_gets_a_fault_that_it_knows(self, connect):
        rig = connect("pinched-sensor-hose")
        rig.exchange(Command(Action.HELLO, 200))
        rig.do(Action.START)
        rig.do(Action.INFLATE, PROXIMAL, 1900)
        assert rig.until_fault(7) == (Fault.SENSOR, PROXIMAL)

    def test_a_raw_opening_ends_by_itself_and_runs_no_pump(self, rig):
        rig.hold(60, [PROXIMAL])
        rig.run(0.2)
        before_mmhg = rig.true_mmhg()[PROXIMAL]
        rig.do(Action.VALVE, PROXIMAL, 5000, 800)
        frames = rig.run(4)
        assert sum(f.states[PROXIMAL] == State.BLEEDING for f in frames) == pytest.approx(80, abs=2)
        assert not any(frame.pumped[PROXIMAL] for frame in frames)
        assert rig.true_mmhg()[PROXIMAL] == pytest.approx(before_mmhg * np.exp(-0.4), rel=0.01)
        assert rig.exchange(seconds=1.6)[-1].fault == Fault.KEEP_ALIVE

    def test_a_raw_opening_is_a_use_that_owes_rest(self, rig):
        rig.do(Action.VALVE, DISTAL)
        rig.do(Action.VENT, DISTAL)
        assert rig.latest().rest_owed_s == (0, 30)
        assert rig.link.command(Action.VALVE, DISTAL) == Result.REST_OWED


class TestDriver:
    def test_zeroes_holds_bleeds_and_makes_safe(self, rig):
        with CuffRig(rig.port) as driver:
            driver.start()
            driver.inflate(100)
            driver.wait(8)
            assert rig.true_mmhg() == pytest.approx((100, 100), abs=3)
            driver.bleed(60, 5)
            driver.wait(10)
            samples = driver.wait(2)
            # The true pressure is the air's alone; the artery under the cuff adds about 1.5 mmHg.
            assert samples[3:5].mean(axis=1) == pytest.approx(rig.true_mmhg(), abs=2.5)
            assert (driver.state("proximal"), driver.state("distal")) == ("holding", "holding")
            driver.make_safe()
            driver.wait(3)
            assert (driver.hazard, driver.describe()["lost_samples"]) == ("", 0)
            assert max(rig.true_mmhg()) < 15

    @pytest.mark.parametrize(
        ("fault", "words"),
        [
            ("leak@8", "the proximal cuff has a leak"),
            ("blocked-hose", "in the proximal cuff did not rise"),
            ("stuck-sensor@8", "sensor of the proximal cuff is stuck"),
        ],
    )
    def test_names_the_fault(self, connect, fault, words):
        rig = connect(fault)
        with CuffRig(rig.port) as driver:
            driver.start()
            driver.inflate(60)
            with pytest.raises(DeviceError, match=words):
                driver.wait(30)
            driver.wait(3)
            assert max(rig.true_mmhg()) < 15
