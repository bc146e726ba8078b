"""The operator at the page. The job's thread and the server's meet here."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cuffwave._errors import InputError
from cuffwave.drivers import CuffRig
from cuffwave.drivers.device import Block, Edge
from cuffwave.protocols.recording.operator import Operator, Request, Scene, Status
from cuffwave.sessions.labels import SHOWN_PREFIX
from cuffwave.sessions.session import Outcome

_BUTTONS = {"continue": Request.CONTINUE, "mark": Request.MARK, "end": Request.END_STEP}
_MAX_NOTICES = 6
# Never used twice, so that a late answer cannot be taken for one to the next question or cue.
_numbers = itertools.count(1)


class Listener(Protocol):
    def receive(
        self, blocks: Sequence[Sequence[Block]], edges: Sequence[Edge], scene: Scene
    ) -> None: ...


@dataclass(frozen=True, slots=True)
class Ending:
    number: int  # as a cue's
    outcome: Outcome
    tasks: tuple[str, ...]  # those that the subject was in the middle of
    at_s: float  # on the monotonic clock


class PageOperator(Operator):
    def __init__(self) -> None:
        self.status: Status | None = None
        self.question: tuple[int, str] | None = None
        self.cue: tuple[int, Scene] | None = None
        self.ending: Ending | None = None
        self.hazard: str | None = None  # "" once the device was seen to be safe
        self.rig: CuffRig | None = None  # if its cuffs may be inflated
        self.emptying: list[tuple[float, ...]] = []  # its time and both pressures, from the stop on
        self.markers: tuple[tuple[int, float], ...] = ()  # number and time
        self.notices: tuple[str, ...] = ()
        self.listeners: list[Listener] = []
        self.declined = False
        self._stop, self._yes = threading.Event(), threading.Event()
        self._requests: deque[tuple[Request, str]] = deque(maxlen=16)
        self._shown: deque[tuple[str, float]] = deque(maxlen=16)
        self._unshown: deque[tuple[int, str]] = deque(maxlen=16)

    def press(self, button: str, about: str = "") -> None:
        """`about` is the number of the question or step that the page was showing."""
        if button in ("stop", "no"):
            self._stop.set()
        elif button == "yes":
            if (question := self.question) and about == str(question[0]):
                self._yes.set()
        elif button in _BUTTONS:
            self._requests.append((_BUTTONS[button], about))
        else:
            raise InputError(f"There is no button {button!r}. Load the page again.")

    def shown(self, number: int, ago_s: float) -> None:
        """Only the first screen to show a cue counts."""
        for cue in tuple(self._unshown):
            if cue[0] == number:
                self._unshown.remove(cue)
                self._shown.append((SHOWN_PREFIX + cue[1], time.perf_counter() - ago_s))

    def confirm(self, question: str) -> bool:
        self._yes.clear()
        self.question = next(_numbers), question
        while not (self._yes.wait(0.02) or self._stop.is_set()):
            pass
        self.question, self.declined = None, self._stop.is_set()
        return not self.declined

    def show(self, status: Status) -> None:
        scene = status.scene
        if not self.cue or (self.cue[1].place, self.cue[1].label) != (scene.place, scene.label):
            number = next(_numbers)
            if scene.place[1]:
                self._unshown.append((number, scene.label))
            self.cue = number, scene
        self.status = status

    def receive(self, blocks: Sequence[Sequence[Block]], edges: Sequence[Edge]) -> None:
        self.note_pressures()
        if self.status:
            for listener in tuple(self.listeners):
                try:
                    listener.receive(blocks, edges, self.status.scene)
                except Exception as error:  # noqa: BLE001 (a picture must not cost the recording)
                    self.listeners.remove(listener)
                    self.notify(
                        f"The live analysis has stopped ({error!r}). The recording goes on."
                    )

    def marks(self) -> list[tuple[str, float]]:
        taken = [self._shown.popleft() for _ in range(len(self._shown))]
        return [(label, time.perf_counter() - at_s) for label, at_s in taken]

    def notify(self, notice: str) -> None:
        self.notices = (*self.notices, notice)[-_MAX_NOTICES:]

    def marked(self, number: int, time_s: float) -> None:
        self.markers += ((number, time_s),)

    def stopping(self, outcome: Outcome) -> None:
        tasks = self.cue[1].tasks if self.cue else ()
        self.ending = Ending(next(_numbers), outcome, tasks, time.monotonic())
        self.note_pressures()

    def stopped(self, hazard: str) -> None:
        super().stopped(hazard)
        self.hazard = hazard

    def note_pressures(self) -> None:
        if self.ending and (rig := self.rig):
            mmhg = rig.pressure_mmhg("proximal"), rig.pressure_mmhg("distal")
            self.emptying.append((rig.time_s, *mmhg))

    def poll(self, *, waiting: bool) -> Request | None:
        if self._stop.is_set():
            return Request.STOP
        if not self._requests:
            return None
        request, about = self._requests.popleft()
        # A double click must not end two steps.
        current = self.cue and about == str(self.cue[0])
        return request if request == Request.MARK or current else None
