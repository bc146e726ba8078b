"""The rig's self-test as a job of the console, so that every way of stopping a run stops it."""

from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

from pydantic import Field

from cuffwave.console.job import DeviceJob
from cuffwave.console.library import Library
from cuffwave.console.messages import plain
from cuffwave.console.plan import JobSpec, Text, calibration_of, pointing_to, require_plain
from cuffwave.console.web import Form
from cuffwave.drivers import Calibration, CuffRig, connect
from cuffwave.drivers.calibration import Check, SelfTest
from cuffwave.protocols.recording.operator import Request
from cuffwave.protocols.recording.recorder import Stopped, await_safe, inhibit_sleep
from cuffwave.protocols.recording.selftest import QUESTION, selftest
from cuffwave.sessions.session import Outcome

# By the last word of a check's name, after the cuff if it has one.
_MEANINGS = {
    "zero": "Do the sensors read zero with the valves open?",
    "pump": "Does the {cuff} pump fill at a safe rate?",
    "noise": "Are the signals quiet?",
    "bottle": "Is the rig on a bottle, and not on a person?",
    "tee": "Do both sensors see the same bottle?",
    "valve": "Does the {cuff} valve open gradually?",
    "venting": "Does the {cuff} valve empty the bottle in time?",
    "leak": "Does the rig hold its pressure?",
    "match": "Are the two pulse channels alike?",
    "keep-alive": "Does the rig vent by itself if the computer fails?",
    "rest": "The rig takes its rest between two inflations.",
}


class SelfTestSpec(Form):
    """`calibration` gives the gains. It is left as it is: the result goes into a new file."""

    port: Text = Field(min_length=1)
    speed: float = Field(default=1.0, gt=0)
    calibration: Text = ""
    rig: Text = ""

    def as_job(self) -> JobSpec:
        devices = [f"cuff:{self.port}"]
        return JobSpec(devices=devices, speed=self.speed, calibration=self.calibration)


class SelfTestJob(DeviceJob):
    def __init__(self, spec: SelfTestSpec, library: Library) -> None:
        super().__init__(spec.as_job(), library, spec)
        with pointing_to("rig"):
            self._stem = spec.rig and require_plain(spec.rig)
        gains = calibration_of(spec.calibration, library) or Calibration()
        self._gains = replace(gains, selftest=None)
        self.stage = ""  # the check in hand
        self._checks: list[Check] = []
        self._result: SelfTest | None = None
        self._saved = ""

    def view(self) -> dict[str, Any]:
        result, ending, rig = self._result, self.operator.ending, self.operator.rig
        return {
            "now": "" if ending else _meaning(self.stage),
            "mmhg": rig and [rig.pressure_mmhg("proximal"), rig.pressure_mmhg("distal")],
            "checks": [
                asdict(check) | {"meaning": _meaning(check.name), "remedy": plain(check.remedy)}
                for check in tuple(self._checks)
            ],
            "stopped": bool(ending and ending.outcome == "aborted"),
            "passed": result and result.passed,
            "emulated": result and result.emulated,
            "saved": self._saved,
        }

    def _work(self) -> None:
        with pointing_to("port"):
            rig = connect(self.spec.devices[0], speed=self.spec.speed, calibration=self._gains)
        assert isinstance(rig, CuffRig)
        with rig, inhibit_sleep():
            if self.operator.confirm(QUESTION):
                self._test(rig)
        if result := self._result:
            stem = self._stem or ("emulator" if result.emulated else "rig")
            path = self.library.free(f"{stem}_{datetime.now().astimezone():%Y-%m-%d}", ".json")
            replace(self._gains, selftest=result).write(path)
            self.library.release(path)
            self._saved = path.name

    def _test(self, rig: CuffRig) -> None:
        def read(_: bool) -> None:
            rig.read()
            self.operator.note_pressures()

        outcome: Outcome = "failed"
        self.operator.rig, self.stage = rig, "zero"
        try:
            self._result = selftest(rig, self._checks.append, on_progress=self._follow)
            outcome = "finished"
        except Stopped:
            outcome = "aborted"
        finally:
            self.operator.stopping(outcome)
            await_safe(rig, read, lambda: rig.time_s)
            self.operator.stopped(rig.hazard)

    def _follow(self, stage: str) -> None:
        self.stage = stage
        if self.operator.poll(waiting=False) == Request.STOP:
            raise Stopped


def _meaning(name: str) -> str:
    cuff, _, check = name.rpartition(" ")
    return _MEANINGS.get(check, name).format(cuff=cuff)
