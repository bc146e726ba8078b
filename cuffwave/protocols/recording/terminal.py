"""The operator at a terminal. Drawing has its own thread, so a stuck window stops nothing."""

import math
import sys
import threading
from collections import deque
from contextlib import suppress

from rich.console import Console, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from cuffwave.protocols.language.precautions import release_prompts
from cuffwave.protocols.language.timeline import format_time
from cuffwave.protocols.recording.keyboard import Keyboard
from cuffwave.protocols.recording.operator import (
    GOOD,
    IDLE,
    Operator,
    Request,
    Scene,
    SignalQuality,
    Status,
    assess_quality,
)
from cuffwave.sessions.session import Outcome

_KEYS = {"q": Request.STOP, "e": Request.END_STEP, "m": Request.MARK}
_KEY_HELP = "q stop and vent   e end this step   m marker"
_PICTURES = {"cross": "+  ", "left": "<--  ", "right": "-->  "}
_MAX_NAMED = 8
_DRAW_EVERY_S = 0.1
_MOUTH_WITHIN_MMHG = 5.0


class TerminalOperator(Operator):
    def __init__(self) -> None:
        self._keyboard = Keyboard()
        self._console = Console(stderr=True, highlight=False)
        self._status: Status | None = None
        self._lines: deque[str] = deque()
        self._enters = 0
        self._ending = threading.Event()
        self._drawer = threading.Thread(target=self._draw, daemon=True)

    def confirm(self, question: str) -> bool:
        self._keyboard.discard_input()  # a question must be seen before it is answered
        self._console.print(Text(f"\n{question} Type yes or no: "), end="")
        answer = self._keyboard.line().strip().casefold()
        if not self._keyboard.is_terminal:
            print(file=sys.stderr)
        return answer in ("y", "yes")

    def begin(self) -> None:
        self._keyboard.enter_cbreak()
        self._drawer.start()

    def show(self, status: Status) -> None:
        before = self._status.scene if self._status else None
        scene, self._status = status.scene, status
        if not self._console.is_terminal and scene is not before:
            self._lines.extend(_log_lines(status.time_s, scene, before))

    def notify(self, notice: str) -> None:
        self._lines.append(notice)

    def stopping(self, outcome: Outcome) -> None:
        if self._status and (tasks := self._status.scene.tasks):
            subject, operator = release_prompts(tasks)
            self.notify(f"Tell the subject: “{subject}” {operator}")

    def poll(self, *, waiting: bool) -> Request | None:
        key = self._keyboard.key().lower()
        # A stray Enter must not skip a later wait, but a script may give its answers ahead.
        if key in ("\r", "\n") and (waiting or not self._keyboard.is_terminal):
            self._enters += 1
        if key in _KEYS:
            return _KEYS[key]
        if waiting and self._enters:
            self._enters -= 1
            return Request.CONTINUE
        if waiting and self._keyboard.ended:
            self.notify("The protocol waits for Enter, and there is no keyboard. Use a terminal.")
            return Request.STOP
        return None

    def end(self) -> None:
        self._ending.set()
        self._keyboard.restore()
        if self._drawer.is_alive():
            self._drawer.join(timeout=2)

    def _draw(self) -> None:
        live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        with suppress(OSError, SystemExit):  # its window or pipe is gone
            if self._console.is_terminal:
                live.start()
            try:
                while not self._ending.wait(_DRAW_EVERY_S):
                    self._print_lines()
                    if self._status and live.is_started:
                        live.update(screen(self._status), refresh=True)
            finally:
                live.stop()
            self._print_lines()

    def _print_lines(self) -> None:
        while self._lines:
            self._console.print(Text(self._lines.popleft()), soft_wrap=True)


def screen(status: Status) -> RenderableType:
    scene, signals = status.scene, assess_quality(status)
    rows = Table.grid(padding=(0, 2))
    rows.add_column(style="dim", no_wrap=True)
    heading = Text(scene.label, "bold")
    if scene.waiting:
        heading.append("   press Enter to go on", "yellow")
    elif scene.end_s is not None:
        heading.append(f"   {format_time(max(0.0, scene.end_s - status.time_s))} left", "cyan")
    gauges = {signal.spec.role: signal for signal in signals if signal.is_gauge}
    mouth = gauges.pop("mouth", None)
    cuffs = [f"{role.removesuffix('_cuff')} {s.level:z3.0f} mmHg" for role, s in gauges.items()]
    for name, text in (
        ("Now", heading),
        ("Operator", Text(scene.operator_prompt)),
        ("Subject", Text(_PICTURES.get(scene.show, "") + scene.subject_prompt, "bold")),
        ("Mouth", _mouth(mouth, scene.mouth_target_mmhg)),
        ("Stop for", Text("; ".join(scene.stop_rules), "bold red")),
        ("Next", Text(scene.next_step)),
        ("Cuffs", Text("   ".join(cuffs))),
        ("Signals", _qualities(signals)),
    ):
        if text:
            rows.add_row(name, text)
    return Panel(
        rows, title=f"Recorded {format_time(status.time_s)}", subtitle=_KEY_HELP, padding=(1, 2)
    )


def _qualities(signals: list[SignalQuality]) -> Text:
    """Of many channels, only those that need attention are named."""
    styles, waves = {GOOD: "green", IDLE: "dim"}, [s for s in signals if not s.is_gauge]
    named = waves if len(waves) <= _MAX_NAMED else [s for s in waves if s.quality != GOOD]
    parts = [
        Text.assemble(f"{_plain(s.spec.name)}: ", (s.quality, styles.get(s.quality, "yellow")))
        for s in named[:_MAX_NAMED]
    ]
    if len(waves) > _MAX_NAMED:
        parts.insert(0, Text(f"{len(waves) - len(named)} of {len(waves)} good", "green"))
    return Text("   ").join(parts)


def _plain(name: str) -> str:
    return "".join(filter(str.isprintable, name))


def _mouth(mouth: SignalQuality | None, target_mmhg: float | None) -> Text:
    if target_mmhg is None:
        return Text()
    if mouth is None:
        return Text(f"No sensor is fitted: hold {target_mmhg:g} mmHg on a mouth-pressure gauge.")
    if not math.isfinite(mouth.level):
        return Text("The mouth sensor gives no reading.", "yellow")
    excess_mmhg = mouth.level - target_mmhg
    advice = "blow harder" if excess_mmhg < 0 else "ease off"
    on_target = abs(excess_mmhg) <= _MOUTH_WITHIN_MMHG
    bar = ("#" * round(20 * mouth.level / target_mmhg)).ljust(30, ".")
    return Text(
        f"{bar[:20]}|{bar[20:30]} {mouth.level:z.0f} of {target_mmhg:g} mmHg, "
        f"{'on target' if on_target else advice}",
        "green" if on_target else "yellow",
    )


def _log_lines(time_s: float, scene: Scene, before: Scene | None) -> list[str]:
    """What a log file gets in place of the screen."""
    same_step = before and (before.label, before.end_s) == (scene.label, scene.end_s)
    words = " ".join(filter(None, (scene.operator_prompt, scene.subject_prompt)))
    lines = [] if same_step else [f"{format_time(time_s)}  {scene.label}  {words}".rstrip()]
    if scene.stop_rules and not (same_step and before and before.stop_rules == scene.stop_rules):
        lines.append(f"      Stop for: {'; '.join(scene.stop_rules)}.")
    return lines
