"""Run the steps and cuff actions of a protocol, or record without one."""

import math
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave._errors import InputError
from cuffwave.drivers.cuff import codec, limits
from cuffwave.drivers.cuff.driver import Cuff, CuffRig
from cuffwave.drivers.device import Block, Device, join_blocks
from cuffwave.protocols.language import precautions, tasks, timeline
from cuffwave.protocols.language.checker import LONGEST_INFLATED_S
from cuffwave.protocols.language.files import load
from cuffwave.protocols.language.steps import (
    BP_END_MMHG,
    BP_SETTLE_S,
    BloodPressureStep,
    CuffAction,
    LeafStep,
    Phase,
    Protocol,
    Wait,
    is_shuffled,
)
from cuffwave.protocols.recording.operator import Operator, Request, Scene
from cuffwave.protocols.recording.recorder import Recorded, Recorder, require_target
from cuffwave.protocols.recording.streams import Streams
from cuffwave.protocols.recording.terminal import TerminalOperator
from cuffwave.sessions import labels
from cuffwave.signals.oscillometry import BloodPressure, estimate

_LOWERING_MMHG_S = 5.0
_VENT = CuffAction.model_validate({"action": "vent"})
_LONGEST_HOLD_S = LONGEST_INFLATED_S + 0.25
_STATE_LAG_S = 0.25  # frames in flight still show the state before a command


def run(
    protocol: Protocol | str | PathLike[str],
    device: Device | Sequence[Device],
    output: str | PathLike[str],
    *,
    subject: str = "",
    seed: int | None = None,
    yes: bool = False,
    names: Sequence[str] = (),
    roles: Sequence[str] = (),
    overwrite: bool = False,
) -> Recorded:
    r"""Run a protocol with the terminal for its operator, and save the session.

    Ctrl-C and other exceptions are raised again once the cuffs are vented and the session is saved.

    Parameters
    ----------
    protocol : Protocol, str or path
        One from `load`, a built-in one's name, or a TOML file.
    device : Device, or several
        Connected, and not yet started. Several are recorded into one session.
    output : str or path
        The session file, which ends in .h5.
    subject : str
        The subject's code.
    seed : int, optional
        Draws the order of shuffled steps. By default it is the protocol's, or else a random one.
    yes : bool
        Answer the safety questions and skip the waits. It counts only for an emulator.
    names, roles : sequence of str
        New names for channels, such as "EMG1=flexor", and then roles, such as "ecg=EMG2".
    overwrite : bool
        Whether a file that exists may be replaced.

    Returns
    -------
    Recorded
        How it ended. A fault does not raise, so look at its `outcome`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from cuffwave.drivers import connect
    >>> _ = Path("short.toml").write_text('[[step]]\nphase = "rest"\nduration_s = 2\n')
    >>> with connect("cuff:sim", speed=1000) as rig:
    ...     recorded = run("short.toml", rig, "s01.h5", subject="S01", yes=True)
    >>> recorded.outcome
    'finished'
    """
    loaded = protocol if isinstance(protocol, Protocol) else load(protocol)
    streams = Streams(device, names, roles)
    recorder = Recorder(streams, TerminalOperator(), Path(output), overwrite=overwrite)
    require_target(Path(output), overwrite=overwrite)
    return run_protocol(loaded, recorder, subject=subject, seed=seed, yes=yes)


def record(
    device: Device | Sequence[Device],
    output: str | PathLike[str],
    *,
    seconds: float | None = None,
    subject: str = "",
    names: Sequence[str] = (),
    roles: Sequence[str] = (),
    overwrite: bool = False,
) -> Recorded:
    """Record without a protocol, and save the session. No cuff is inflated.

    Parameters
    ----------
    device : Device, or several
        Connected, and not yet started. Several are recorded into one session.
    output : str or path
        The session file, which ends in .h5.
    seconds : float, optional
        How long. By default it goes on until the operator stops it.
    subject : str
        The subject's code.
    names, roles : sequence of str
        New names for channels, such as "EMG1=flexor", and then roles, such as "ecg=EMG2".
    overwrite : bool
        Whether a file that exists may be replaced.

    Returns
    -------
    Recorded
        How it ended. A fault does not raise, so look at its `outcome`.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> with connect("bitalino:sim", speed=1000) as device:
    ...     recorded = record(device, "s01.h5", seconds=1)
    >>> recorded.outcome, round(recorded.duration_s)
    ('finished', 1)
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"A recording cannot last {seconds:g} s. Give --seconds above 0.")
    streams = Streams(device, names, roles)
    recorder = Recorder(streams, TerminalOperator(), Path(output), overwrite=overwrite)
    return record_continuously(recorder, seconds, subject)


def record_continuously(recorder: Recorder, seconds: float | None, subject: str) -> Recorded:
    """`record`, for any operator."""
    recorder.scene = Scene(label="recording", end_s=seconds)

    def script() -> None:
        while recorder.time_s < (seconds or math.inf) and recorder.tick() != Request.END_STEP:
            pass

    return recorder.record(
        script,
        subject=subject,
        expected_s=seconds or 0.0,
        stop_outcome="aborted" if seconds else "finished",
    )


def choose_seed(protocol: Protocol, seed: int | None) -> int:
    chosen = protocol.heading.seed if seed is None else seed
    return secrets.randbelow(1_000_000) if chosen is None else chosen


def run_protocol(
    protocol: Protocol,
    recorder: Recorder,
    *,
    subject: str = "",
    seed: int | None = None,
    yes: bool = False,
) -> Recorded:
    """`run`, for any operator."""
    device, seed = recorder.device, choose_seed(protocol, seed)
    if isinstance(device, CuffRig):
        device.ceiling_mmhg = protocol.heading.ceiling_mmhg
    elif protocol.uses_cuffs:
        raise InputError(f"The protocol {protocol.name} uses cuffs. Run it with a cuff rig.")
    plan, unattended = protocol.plan(seed), yes and recorder.streams.emulated
    questions = [] if unattended else list(precautions.questions(protocol, plan))
    _confirm(questions, recorder.operator, yes)
    sequencer = _Sequencer(recorder, plan)
    plan = [step for step in plan if not (unattended and isinstance(step, Wait))]

    def script() -> None:
        recorder.note(confirmed=questions)
        if is_shuffled(protocol.steps):
            recorder.note(protocol_seed=seed)
        sequencer.play(plan, protocol.uses_cuffs)

    return recorder.record(
        script, subject=subject, protocol=protocol.text, expected_s=timeline.duration_s(plan)
    )


def _confirm(questions: Sequence[str], operator: Operator, yes: bool) -> None:
    for question in questions:
        if not operator.confirm(question):
            how = "--yes does not count for a real rig" if yes else "--yes does so for an emulator"
            raise InputError(
                "Nothing was started, since a safety question was not confirmed. Answer each with "
                f"yes; {how}."
            )


class _Sequencer:
    def __init__(self, recorder: Recorder, confirmed: Sequence[LeafStep]) -> None:
        self._recorder = recorder
        # No task goes on for longer than the operator confirmed, whatever is ended early.
        self._allowed_s = {
            task: min(seconds, tasks.LONGEST_TASK_S[task])
            for task, seconds in tasks.longest_unbroken_s(confirmed).items()
        }
        self._task_clock = tasks.TaskClock()
        self._stated_tasks: list[dict[str, Any]] = []
        self._labels_with_task = {s.phase for s in confirmed if isinstance(s, Phase) and s.task}
        device = recorder.device
        self._cuffs = _CuffScheduler(device, recorder) if isinstance(device, CuffRig) else None

    def play(self, plan: Sequence[LeafStep], uses_cuffs: bool) -> None:
        recorder = self._recorder
        if self._cuffs and uses_cuffs:
            recorder.scene = Scene(
                label="preparing", operator_prompt="The cuffs rest for 30 s after their last use."
            )
            self._cuffs.await_rest()
        # Each step starts when the last was due to end, so that delays do not add up.
        now_s = recorder.time_s
        for number, (step, following) in enumerate(zip_longest(plan, plan[1:]), 1):
            if isinstance(step, Phase) and step.tasks:
                step = self._within_limit(step)
                now_s = self._pause_before(step, now_s, (number, len(plan)))
            now_s = self._step(step, following, now_s, (number, len(plan)))
        recorder.end_step(now_s)

    def _step(
        self, step: LeafStep, following: LeafStep | None, start_s: float, place: tuple[int, int]
    ) -> float:
        recorder, own_tasks = self._recorder, tasks.tasks_of(step)
        recorder.begin_step(replace(_scene(step, following, start_s), place=place), start_s)
        recorder.streams.set_phase(timeline.step_label(step), "".join(own_tasks[:1]))
        end_s = self._phase(step, start_s) if isinstance(step, Phase) else self._untimed(step)
        self._task_clock.advance(own_tasks, end_s - start_s)
        return end_s

    def _within_limit(self, step: Phase) -> Phase:
        """The limit a second time, for a protocol that was changed after it was checked."""
        limit_s = min(tasks.LONGEST_TASK_S[task] for task in step.tasks)
        if step.duration_s <= limit_s + tasks.ROUNDING_S:
            return step
        self._recorder.operator.notify(f"{step.phase} is cut to its limit of {limit_s:g} s.")
        return step.model_copy(update={"duration_s": limit_s})

    def _pause_before(self, step: Phase, now_s: float, place: tuple[int, int]) -> float:
        """Make up a pause that was cut short, if the task would otherwise go on for too long."""
        clock = self._task_clock
        while overrun := [
            task
            for task in step.tasks
            if clock.elapsed_s[task] + step.duration_s > self._allowed_s[task] + tasks.ROUNDING_S
        ]:
            pause_s = clock.pause_owed_s(overrun[0])
            why = f"The subject rests for {pause_s:.0f} s more before {step.phase}."
            self._recorder.operator.notify(why)
            pause = Phase.model_construct(
                phase=labels.WAIT, duration_s=pause_s, operator=why, subject="Rest."
            )
            now_s = self._step(pause, step, now_s, place)
        return now_s

    def _store_task(self, step: Phase, onset_s: float) -> None:
        """For `labels.events_by_task`. An entry holds for its label until the next one."""
        earlier = [entry["task"] for entry in self._stated_tasks if entry["label"] == step.phase]
        if step.phase in self._labels_with_task and earlier[-1:] != [step.task]:
            self._stated_tasks.append({"label": step.phase, "onset_s": onset_s, "task": step.task})
            self._recorder.note(**{labels.TASKS_KEY: self._stated_tasks})

    def _phase(self, step: Phase, start_s: float) -> float:
        recorder, cuffs = self._recorder, self._cuffs
        self._store_task(step, start_s)
        end_s, actions = round(start_s + step.duration_s, 9), list(step.cuffs)
        while True:
            over = recorder.time_s >= end_s
            if cuffs:
                while actions and (over or recorder.time_s >= start_s + actions[0].at_s):
                    cuffs.request(actions.pop(0))
                cuffs.update()
                self._show_cuff_rule(cuffs.inflated)
            if over:
                return end_s
            if recorder.tick() == Request.END_STEP and recorder.time_s < end_s:
                end_s = recorder.time_s
                recorder.mark("ended early")
                recorder.operator.notify(f"{step.phase} was ended after {end_s - start_s:.1f} s.")

    def _untimed(self, step: Wait | BloodPressureStep) -> float:
        if isinstance(step, Wait):
            while self._recorder.tick() != Request.CONTINUE:
                pass
        elif self._cuffs:
            self._show_cuff_rule(True)
            self._cuffs.measure(step)
        return self._recorder.time_s

    def _show_cuff_rule(self, inflated: bool) -> None:
        scene, rule = self._recorder.scene, precautions.CUFF_STOP_RULE
        if inflated and rule not in scene.stop_rules:
            self._recorder.scene = replace(scene, stop_rules=(*scene.stop_rules, rule))


def _scene(step: LeafStep, following: LeafStep | None, start_s: float) -> Scene:
    coming = (
        (timeline.step_label(following), timeline.operator_prompt(following)) if following else ()
    )
    return Scene(
        label=timeline.step_label(step),
        start_s=start_s,
        show=step.show if isinstance(step, Phase) else "text",
        end_s=None if isinstance(step, Wait) else start_s + step.duration_s,
        waiting=isinstance(step, Wait),
        operator_prompt=timeline.operator_prompt(step),
        subject_prompt=step.subject,
        next_step=": ".join(filter(None, coming)) or "the end",
        stop_rules=precautions.stop_rules(step),
        mouth_target_mmhg=precautions.mouth_target_mmhg(step),
        tasks=tasks.tasks_of(step),
    )


class _CuffScheduler:
    """What a protocol does with the cuffs: timed actions, and the blood-pressure reading."""

    def __init__(self, rig: CuffRig, recorder: Recorder) -> None:
        self._rig, self._recorder = rig, recorder
        self._due: dict[Cuff, deque[CuffAction]] = {"proximal": deque(), "distal": deque()}
        self._vented_s = {"proximal": -math.inf, "distal": -math.inf}
        self._inflated: dict[Cuff, float] = {}  # since when
        self._readings: list[BloodPressure] = []

    @property
    def inflated(self) -> bool:
        return bool(self._inflated)

    def request(self, action: CuffAction) -> None:
        for cuff in action.cuffs:
            if action.action == "vent":
                self._due[cuff].clear()
            self._due[cuff].append(action)

    def update(self) -> None:
        """Do what is due. After a phase was ended early, inflating waits for the cuff's rest."""
        for cuff, due in self._due.items():
            while due and (due[0].action == "vent" or self._rested(cuff)):
                self._act(due.popleft(), cuff)
            # A pause that had to be added may carry a hold past what the checker saw.
            if self._recorder.time_s > self._inflated.get(cuff, math.inf) + _LONGEST_HOLD_S:
                self._act(_VENT, cuff)
                self._recorder.operator.notify(f"The {cuff} cuff is vented, at its time limit.")

    def await_rest(self) -> None:
        while not (self._rested("proximal") and self._rested("distal")):
            self._recorder.tick()

    def measure(self, step: BloodPressureStep) -> None:
        rig, recorder, blocks = self._rig, self._recorder, list[Block]()

        def until(done: Callable[[], bool], at_least_s: float = _STATE_LAG_S) -> bool:
            from_s = recorder.time_s + at_least_s
            while recorder.time_s < from_s or not done():
                if recorder.tick() == Request.END_STEP:
                    return False
                blocks.extend(recorder.streams.leader.blocks)
            return True

        def holding() -> bool:
            return rig.state("proximal") == "holding"

        self.await_rest()
        start_s = recorder.time_s
        rig.inflate(step.mmhg, "proximal")
        whole = until(holding) and until(holding, BP_SETTLE_S)
        if whole:
            rig.bleed(BP_END_MMHG, step.rate_mmhg_s, "proximal")
            # If the command had to be repeated, the next frames still show the hold at the top.
            whole = until(lambda: holding() and rig.pressure_mmhg("proximal") < step.mmhg / 2)
        rig.vent("proximal")
        while rig.hazard:
            recorder.tick()
        try:
            if not whole:
                raise InputError("It was ended early.")
            reading = estimate(join_blocks(blocks)[codec.STATIC], rig.rate_hz)
        except InputError as error:
            recorder.mark("no blood pressure")
            instead = "the last reading" if self._readings else "the protocol's highest pressures"
            recorder.operator.notify(f"No blood pressure reading, so holds use {instead}. {error}")
            return
        self._readings.append(
            replace(reading, start_s=start_s + reading.start_s, end_s=start_s + reading.end_s)
        )
        recorder.note(blood_pressure=[asdict(each) for each in self._readings])
        recorder.operator.notify(
            f"Blood pressure {reading.systolic_mmhg:.0f}/{reading.diastolic_mmhg:.0f} mmHg."
        )

    def _rested(self, cuff: Cuff) -> bool:
        seen = self._recorder.time_s > self._vented_s[cuff] + limits.REST_S
        return cuff in self._inflated or (seen and not self._rig.rest_owed_s(cuff))

    def _act(self, action: CuffAction, cuff: Cuff) -> None:
        if action.mmhg is None:
            self._rig.vent(cuff)
            if cuff in self._inflated:
                del self._inflated[cuff]
                self._vented_s[cuff] = self._recorder.time_s
            return
        mmhg = action.mmhg
        if action.below_diastolic_mmhg is not None and self._readings:
            below_mmhg = self._readings[-1].diastolic_mmhg - action.below_diastolic_mmhg
            mmhg = max(limits.LOWEST_TARGET_MMHG, min(mmhg, below_mmhg))
        if cuff in self._inflated and self._rig.pressure_mmhg(cuff) > mmhg + limits.TOP_UP_MMHG:
            self._rig.bleed(mmhg, action.rate_mmhg_s or _LOWERING_MMHG_S, cuff)
        else:
            self._inflated.setdefault(cuff, self._recorder.time_s)
            self._rig.inflate(mmhg, cuff)
