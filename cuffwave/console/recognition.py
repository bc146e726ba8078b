"""Live recognition for the page: the latest decision, and how often it agrees with the cue."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from cuffwave._errors import InputError
from cuffwave.console.messages import plain
from cuffwave.console.plan import JobSpec, pointing_to
from cuffwave.drivers.device import Block, Edge
from cuffwave.protocols.recording.operator import Scene
from cuffwave.protocols.recording.streams import Streams

if TYPE_CHECKING:
    from cuffwave.learning.model import BaseModel
    from cuffwave.live.outputs import Output

_REACTION_S = 0.6


class Recognition:
    """Its failure is shown and ends the decisions, but never a recording."""

    def __init__(
        self,
        model: "BaseModel",
        streams: Streams,
        outputs: Sequence["Output"],
        *,
        adapt: bool = False,
        unknown: bool = False,
    ) -> None:
        from cuffwave.live.recogniser import Recogniser, Watchdog
        from cuffwave.live.running import Rehearsal

        refusals = []
        self._noticed: deque[str] = deque(maxlen=2)
        for stream in streams.all:
            try:
                self._recogniser = Recogniser(
                    model,
                    stream.channels,
                    stream.device.rate_hz,
                    adapt=adapt,
                    unknown=unknown,
                    confirm=True,
                    tell=self._noticed.append,
                )
                break
            except InputError as refusal:
                refusals.append(refusal)
        else:
            raise refusals[-1]
        self._stream, self._index, self._outputs = stream, streams.all.index(stream), outputs
        self._watchdog = Watchdog(self._recogniser, lockstep=stream.device.lockstep)
        self._model = model
        self.rehearsal = Rehearsal(model, stream.device)
        self._latest, self._error = self._recogniser.lost(), ""
        self._scenes: deque[Scene] = deque(maxlen=8)
        self._scores = {name: [0, 0] for name in model.live.tasks}
        self._windows: Counter[str] = Counter()  # by cue, whether the model knows it or not
        self.cues: Sequence[str] = ()  # those of the protocol
        self._cue = Edge(0.0, "", True)
        self._cues: deque[Edge] = deque(maxlen=8)
        self._trials: dict[str, dict[str, Any]] = {}  # the last early decision, and its confirmed
        self._trial_scores: dict[str, list[int]] = {}

    @classmethod
    @contextmanager
    def opened(cls, model: Path, streams: Streams, spec: JobSpec) -> Iterator[Self]:
        from cuffwave.live import load_model
        from cuffwave.live.outputs import open_output

        with ExitStack() as stack:
            with pointing_to("send_to"):
                outputs = [stack.enter_context(open_output(spec.send_to))] if spec.send_to else []
            yield cls(load_model(model), streams, outputs, adapt=spec.adapt, unknown=spec.unknown)

    def receive(
        self, blocks: Sequence[Sequence[Block]], edges: Sequence[Edge], scene: Scene
    ) -> None:
        if not self._scenes or self._scenes[-1].start_s != scene.start_s or not scene.start_s:
            self._scenes.append(scene)
        if self._error:
            return
        try:
            self._mark(edges, scene)
            for decision in self._watchdog.feed(blocks[self._index]):
                if "decision" in decision:  # only shown: outputs expect a line for each window
                    self._show_trial(decision)
                    continue
                self._latest = decision
                self._score(decision)
                for output in self._outputs:
                    output.send(decision)
        except Exception as error:  # noqa: BLE001 (shown on the page)
            why = str(error) if isinstance(error, InputError) else f"The program failed: {error!r}."
            self._latest, self._error = self._recogniser.lost(), f"Recognition has stopped. {why}"
            for output in self._outputs:
                with suppress(InputError):
                    output.send(self._latest)

    def view(self) -> dict[str, Any]:
        latest, cued = self._latest, self._scenes[-1].label if self._scenes else ""
        unknown = [cue for cue in self.cues if cue not in self._model.labels]
        # The job's thread adds to these.
        windows, trials = self._windows.copy(), self._trials.copy()
        trial_scores = self._trial_scores.copy()
        return {
            "label": latest["label"],
            "confidence": latest["confidence"],
            "strength": latest.get("strength"),
            "turn": latest.get("turn_electrodes"),
            "mirrored": bool(latest.get("mirrored")),
            "targets": [(name, latest[name]) for name in self._model.targets],
            "noticed": [plain(text) for text in tuple(self._noticed)],
            "eyes": latest.get("eye_movement"),
            "cued": cued if cued in self._model.labels or cued in unknown else "",
            "cues": self.cues,
            "unknown_cues": unknown,
            "unscored": [sum(windows[cue] for cue in unknown), windows.total()],
            "scores": [(name, *counts) for name, counts in self._scores.items()],
            "trials": [(name, d["label"], d["delay_s"]) for name, d in trials.items()],
            "trial_scores": [(name, *counts) for name, counts in trial_scores.items()],
            "error": plain(self._error),
        }

    def _mark(self, edges: Sequence[Edge], scene: Scene) -> None:
        """The cues are the scenes, or the events of a file that is replayed."""
        to_device_s = self._stream.clock_fit.device_s
        marks = [replace(edge, time_s=to_device_s(edge.time_s)) for edge in edges]
        if (cue := Edge(scene.start_s, scene.label, True)) != self._cue:
            time_s = to_device_s(cue.time_s)
            marks += [Edge(time_s, self._cue.label, False), replace(cue, time_s=time_s)]
            self._cue = cue
        self._cues.extend(edge for edge in marks if edge.starts)
        self._recogniser.mark(*marks)

    def _show_trial(self, decision: dict[str, Any]) -> None:
        name = decision["decision"]
        if name in self._trials:  # the next movement's
            self._trials.clear()
        self._trials[name] = decision
        cued = {cue.label for cue in self._cues if cue.time_s == decision["onset_s"]}
        if decision["side"] and not cued.isdisjoint(self._model.labels):
            right, total = self._trial_scores.get(name, (0, 0))
            self._trial_scores[name] = [right + (decision["side"] in cued), total + 1]

    def _score(self, decision: dict[str, Any]) -> None:
        """Only windows wholly inside a cue count, and as in the study, none with eye movement."""
        start_s = self._stream.clock_fit.session_s(decision["onset_s"])
        begun = [
            scene for scene in self._scenes if scene.start_s < start_s + decision["duration_s"]
        ]
        if not begun or begun[-1].start_s + _REACTION_S > start_s or decision.get("eye_movement"):
            return
        cued, label = begun[-1].label, decision["label"]
        if decision["confidence"] is None:
            return
        self._windows[cued] += cued in self.cues
        if cued not in self._model.labels:
            return
        verdicts = self._model.grade(cued, label)
        for counts, right in zip(self._scores.values(), verdicts, strict=False):
            counts[:] = counts[0] + right, counts[1] + 1
