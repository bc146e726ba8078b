"""What air can and cannot do, as checks on a cuff's readings.

The emulator's firmware uses them, and so does the host in case the firmware fails.
guard.h, pump.h and probe.h in firmware/core state each rule.
"""

import math
from collections import deque

from cuffwave.drivers.cuff import limits
from cuffwave.drivers.cuff.codec import Fault, State

SMOOTH_S = 0.08  # takes out noise and the pump's ripple
CREEP_S = 1.6  # no pulse rises for so long

_SLOW_S = 0.64  # takes out most of the pulse
_JUMP_MMHG = 20.0
_RISE_MMHG, _RISE_WITHIN_S = 2.0, 2.0
_SLACK_RISE_MMHG, _SLACK_RISE_WITHIN_S = 5.0, 6.0
_FALL_MMHG = 4.0
_SLOWEST_PUMP_MMHG_S, _STEEPEST_PUMP_MMHG_S = 10.0, 80.0
_CREEP_WINDOW_S, _CREEP_MMHG = 0.2, 0.2
_STALL_MARKS, _STALL_FALL_S, _STALL_FALL_MMHG = 9, 2.0, 8.0

# A working rig reports its fault first, and knows the cause better.
_GRACE_S, _GRACE_MMHG = 0.25, 15.0


class Pressure:
    """The latest reading, and the same without noise and without the pulse."""

    def __init__(self) -> None:
        self.mmhg = self.smooth_mmhg = self.slow_mmhg = self.change_mmhg = 0.0

    def step(self, step_s: float, mmhg: float, pumped: bool) -> None:
        self.mmhg, self.change_mmhg = mmhg, (mmhg - self.smooth_mmhg) * step_s / SMOOTH_S
        self.smooth_mmhg += self.change_mmhg
        self.slow_mmhg += (mmhg - self.slow_mmhg) * (1 if pumped else step_s / _SLOW_S)


class Jump:
    """Air cannot leave a cuff at once, so a reading that drops at once is the sensor's."""

    def __init__(self) -> None:
        self._for_s = 0.0

    def step(self, step_s: float, pressure: Pressure, *, in_use: bool, shut: bool) -> bool:
        allowed_mmhg = _JUMP_MMHG + pressure.smooth_mmhg / (16 if shut else 2)
        # The drop itself can make the cuff pass for vented.
        dropped = (in_use or self._for_s) and pressure.smooth_mmhg - pressure.mmhg > allowed_mmhg
        self._for_s = self._for_s + step_s if dropped else 0.0
        return self._for_s >= limits.OUT_OF_RANGE_S


class Rise:
    """How fast a pump raises the reading, and how long it has run without doing so."""

    def __init__(self) -> None:
        self.slack = True  # the cuff may take in air for some seconds before it presses
        self.without_rise_s = self.peak_mmhg_s = 0.0
        self._from_mmhg = self._slope_mmhg_s = 0.0

    @property
    def rate_mmhg_s(self) -> float:
        """With a margin, since a cuff stiffens as it fills."""
        return max(1.25 * self.peak_mmhg_s, _SLOWEST_PUMP_MMHG_S)

    @property
    def overdue_s(self) -> float:
        return self.without_rise_s - (_SLACK_RISE_WITHIN_S if self.slack else _RISE_WITHIN_S)

    def has_fallen(self, pressure: Pressure) -> bool:
        """Neither a stuck sensor nor a lagging one falls. An arm that relaxes does."""
        return pressure.smooth_mmhg <= self._from_mmhg - _FALL_MMHG

    def pumped(self, step_s: float, pressure: Pressure) -> bool:
        """Whether the reading has just risen by enough."""
        self.without_rise_s += step_s
        slope_mmhg_s = min(pressure.change_mmhg / step_s, _STEEPEST_PUMP_MMHG_S)
        self._slope_mmhg_s += (slope_mmhg_s - self._slope_mmhg_s) * step_s / _SLOW_S
        self.peak_mmhg_s = max(self.peak_mmhg_s, self._slope_mmhg_s)
        needed_mmhg = _SLACK_RISE_MMHG if self.slack else _RISE_MMHG
        if pressure.smooth_mmhg < self._from_mmhg + needed_mmhg:
            return False
        self._from_mmhg, self.without_rise_s, self.slack = pressure.smooth_mmhg, 0.0, False
        return True

    def idle(self, step_s: float, pressure: Pressure, *, shut: bool) -> None:
        # Or the odd moments of many short runs would add up to a fault.
        self.without_rise_s = max(0.0, self.without_rise_s - step_s / 8)
        if pressure.smooth_mmhg < self._from_mmhg or not shut:  # small steps add up to a rise
            self._from_mmhg = pressure.smooth_mmhg
        self.slack = pressure.smooth_mmhg < limits.SLACK_MMHG

    def restart(self, pressure: Pressure) -> None:
        self._from_mmhg = pressure.smooth_mmhg
        self.without_rise_s = self._slope_mmhg_s = self.peak_mmhg_s = 0.0


class Creep:
    """For how long a reading has risen from each fifth of a second to the next.

    Once the pump has stopped, only a reading that lags does that for long.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.stopped = False
        self.lasted_s = self._window_s = self._area = 0.0
        self._last_mmhg = -math.inf

    def step(self, step_s: float, mmhg: float) -> None:
        self._window_s += step_s
        self._area += mmhg * step_s
        if self._window_s > _CREEP_WINDOW_S - step_s / 2 and not self.stopped:
            mean_mmhg = self._area / self._window_s
            self.stopped = mean_mmhg < self._last_mmhg + _CREEP_MMHG
            self.lasted_s = 0.0 if self.stopped else round(self.lasted_s + self._window_s, 6)
            self._last_mmhg, self._window_s, self._area = mean_mmhg, 0.0, 0.0


class Stall:
    """A cuff that is bled must fall. Its lowest pressure counts, which no flexed arm can raise."""

    def __init__(self, mark_every_s: float = 1.0) -> None:
        self._every_s = mark_every_s
        self._marks_mmhg = deque[float](maxlen=_STALL_MARKS + 1)
        self._lowest_mmhg = self._needed_mmhg = self._due_s = 0.0

    def step(self, step_s: float, pressure: Pressure, rate_mmhg_s: float) -> bool:
        """A rate of zero says that the cuff is not being bled."""
        marks = self._marks_mmhg
        if not rate_mmhg_s:
            marks.clear()
            self._lowest_mmhg, self._needed_mmhg, self._due_s = math.inf, _STALL_FALL_MMHG, 0.0
            return False
        self._lowest_mmhg = min(self._lowest_mmhg, pressure.slow_mmhg)
        self._needed_mmhg = min(self._needed_mmhg, _STALL_FALL_S * rate_mmhg_s)
        self._due_s -= step_s
        if self._due_s > step_s / 2:
            return False
        self._due_s = self._every_s
        marks.append(self._lowest_mmhg)
        return len(marks) > _STALL_MARKS and marks[0] - marks[-1] < self._needed_mmhg


class CuffGuard:
    """The host's check of one cuff. Its limits go by the measured pressure, not by the state."""

    def __init__(self) -> None:
        self.bleed_mmhg_s = limits.BLEED_RATES_MMHG_S[0]  # as last commanded
        self._used_from_s = math.inf
        self._slack_from_s = -math.inf
        self._over_from_s = math.inf
        self._pressure, self._jump, self._rise = Pressure(), Jump(), Rise()
        self._stall = Stall(1 + 2 * _GRACE_S / _STALL_MARKS)
        self._creep: Creep | None = None  # once the pump has run

    @property
    def sensor_stands(self) -> bool:
        """Whether the reading has stopped rising since the pump last ran."""
        return bool(self._creep and self._creep.stopped)

    def rest_owed_s(self, time_s: float) -> float:
        if math.isfinite(self._used_from_s) and not math.isfinite(self._slack_from_s):
            return limits.REST_S
        return max(0.0, self._slack_from_s + limits.REST_S - time_s)

    def skip_to(self, mmhg: float) -> None:
        """After lost frames, a change is no jump."""
        self._pressure.smooth_mmhg = mmhg

    def check(
        self, time_s: float, step_s: float, mmhg: float, state: int, pumped: bool, ceiling: float
    ) -> Fault:
        """Judge a frame that ends at `time_s`. The ceiling is in mmHg."""
        if mmhg >= limits.SLACK_MMHG:
            self._used_from_s, self._slack_from_s = min(self._used_from_s, time_s), -math.inf
        elif math.isfinite(self._used_from_s):
            self._slack_from_s = self._slack_from_s if self._slack_from_s > -math.inf else time_s
            if time_s - self._slack_from_s > 1:  # a mere dip does not restart the clock
                self._used_from_s = math.inf
        self._over_from_s = min(self._over_from_s, time_s) if mmhg > ceiling else math.inf

        pressure = self._pressure
        pressure.step(step_s, mmhg, pumped)
        jumped = self._jump.step(step_s, pressure, in_use=True, shut=False)
        pump_fault = self._check_pump(step_s, state, pumped, ceiling)
        stalled = self._stall.step(step_s, pressure, self.bleed_mmhg_s * (state == State.BLEEDING))
        if jumped:
            return Fault.SENSOR
        if time_s - self._over_from_s > 2 * limits.OUT_OF_RANGE_S:
            return Fault.CEILING
        # The rig may call a cuff vented a frame before it reads as empty here.
        is_open = state in (State.VENTING, State.VENTED)
        allowed_s = limits.LONGEST_USE_S + (limits.VENTING_S if is_open else 0)
        if time_s - self._used_from_s > allowed_s + _GRACE_S and mmhg >= limits.SLACK_MMHG:
            return Fault.TIME
        return Fault.STALLED if stalled else pump_fault

    def _check_pump(self, step_s: float, state: int, pumped: bool, ceiling_mmhg: float) -> Fault:
        pressure, rise = self._pressure, self._rise
        if state == State.VENTED or rise.has_fallen(pressure):
            rise.restart(pressure)
        if pumped:
            self._creep = Creep()
            if rise.pumped(step_s, pressure):
                rise.peak_mmhg_s *= 0.98  # a pump slows as the pressure rises
            rate_mmhg_s = limits.FASTEST_PUMP_MMHG_S if rise.slack else rise.rate_mmhg_s
            unseen_mmhg = pressure.smooth_mmhg + rate_mmhg_s * rise.without_rise_s
            if rise.overdue_s > _GRACE_S or unseen_mmhg > ceiling_mmhg + _GRACE_MMHG:
                return Fault.NO_RISE
            return Fault.NONE
        if state != State.INFLATING:
            rise.idle(step_s, pressure, shut=state == State.HOLDING)
        if self._creep:
            self._creep.step(step_s, pressure.mmhg)
            if self._creep.lasted_s > CREEP_S + _GRACE_S:
                return Fault.LAG
        return Fault.NONE
