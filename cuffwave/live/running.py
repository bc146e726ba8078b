"""Recognise from a device until the time is up, its stream ends, or the user stops it."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave import eeg, emg
from cuffwave._errors import InputError
from cuffwave.drivers.device import Block, Device, Edge, EndOfStream, rename_channels
from cuffwave.drivers.os_signals import handle_signals
from cuffwave.learning.model import BaseModel
from cuffwave.learning.model_file import stored_kind
from cuffwave.live.outputs import Output, open_output
from cuffwave.live.recogniser import Recogniser, Watchdog
from cuffwave.sessions.labels import is_rest

MODELS: dict[str, type[BaseModel]] = {"emg": emg.Model, "eeg": eeg.Model}


def load_model(path: str | PathLike[str]) -> BaseModel:
    """Read an EMG or an EEG model, whichever the file holds. No code in it is run.

    Parameters
    ----------
    path : str or path
        A file from `Model.save` or from a `train` command.

    Returns
    -------
    emg.Model or eeg.Model
        For `recognise`.

    Examples
    --------
    >>> from cuffwave import emg
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> emg.train(simulate_emg()).save("model.h5")
    >>> load_model("model.h5").labels
    ('fist', 'open', 'rest')
    """
    return MODELS.get(stored_kind(Path(path)), emg.Model).load(path)


class Rehearsal:
    """Cues nothing unless the device has a subject who obeys. A replayed file has none."""

    def __init__(self, model: BaseModel, device: Device) -> None:
        self._device, self._cued = device, ""
        self._cue_s = model.live.cue_s
        has_subject = device.emulated and type(device).set_phase is not Device.set_phase
        rest = [label for label in model.labels if is_rest(label)][:1]
        motions = [label for label in model.labels if has_subject and not is_rest(label)]
        self._cues = [cue for motion in motions for cue in (*rest, motion)]

    def cue(self, time_s: float) -> str:
        """Give the cue that is due, and return it. "" if there is no new one."""
        due = self._cues[int(time_s / self._cue_s) % len(self._cues)] if self._cues else ""
        if due == self._cued:
            return ""
        self._device.set_phase(due)
        self._cued = due
        return due


def recognise(
    model: BaseModel,
    device: Device,
    to: Sequence[str] = ("stdout",),
    *,
    seconds: float | None = None,
    names: Sequence[str] = (),
    reject: float = 0.0,
    vote: int = 1,
    adapt: bool = False,
    unknown: bool = False,
    confirm: bool = False,
    complete: bool = False,
    tell: Callable[[str], object] = lambda _: None,
) -> None:
    """Decide on a device's signal as it arrives, and send each decision on as a line of JSON.

    However it ends, the last decision is `no signal`. A virtual subject goes through the model's
    motions.

    Parameters
    ----------
    model : emg.Model or eeg.Model
        Its channels are found among the device's by name.
    device : Device
        Connected, and not yet started.
    to : sequence of str
        The outputs, as the `live` commands' `--to` takes them, such as "stdout" or "serial:COM7".
    seconds : float, optional
        How long. By default it goes on until the stream ends or the user stops it.
    names : sequence of str
        New names for the device's channels, such as "EMG1=flexor".
    reject : float
        A decision with less confidence than this is "unsure". It applies to `confirm` too.
    vote : int
        Each window gets the commonest label of this many. For EEG, a window that disagrees counts
        as confidence 0. It does not apply to `confirm`.
    adapt, unknown : bool
        EMG only: follow a moved armband, and label untrained motions "unknown".
    confirm : bool
        EEG only: add an early and a confirmed decision for each movement.
    complete : bool
        On the port `sim`, wait for a slow reader so that no decision is dropped.
    tell : callable, optional
        Gets a line of text each time that a virtual subject is cued.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> from cuffwave import emg
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> model = emg.train(simulate_emg())
    >>> with connect("bitalino:sim", speed=1000) as device:
    ...     recognise(model, device, seconds=0.3, complete=True)
    {"onset_s":0.0,"duration_s":0.2,"label":...
    {"onset_s":...,"label":"no signal",...}
    """
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds cannot be {seconds:g}. Give a time above 0, or leave it out.")
    channels = rename_channels(device.channels, names)
    choices: dict[str, Any] = {"adapt": adapt, "unknown": unknown, "confirm": confirm}
    recogniser = Recogniser(model, channels, device.rate_hz, reject=reject, vote=vote, **choices)
    with handle_signals(_unwind, unhandled_only=True), ExitStack() as stack:
        outputs = [
            stack.enter_context(open_output(spec, complete=complete and device.lockstep))
            for spec in dict.fromkeys(to)
        ]
        device.start()
        try:
            with suppress(EndOfStream):
                _follow(device, recogniser, outputs, seconds or math.inf, tell)
        finally:
            # To all before any is closed: closing may wait for a slow reader.
            for output in outputs:
                with suppress(InputError):
                    output.send(recogniser.lost())


def _follow(
    device: Device,
    recogniser: Recogniser,
    outputs: Sequence[Output],
    seconds: float,
    tell: Callable[[str], object],
) -> None:
    watchdog = Watchdog(recogniser, lockstep=device.lockstep)
    rehearsal, time_s, cued = Rehearsal(recogniser.model, device), 0.0, ""
    while time_s + watchdog.silent_s < seconds:
        if cue := rehearsal.cue(time_s):
            tell(f"{time_s:.1f} s: the virtual subject is asked for {cue!r}.")
            recogniser.mark(Edge(time_s, cued, False), Edge(time_s, cue, True))
            cued = cue
        blocks = device.read()
        recogniser.mark(*device.edges())
        if blocks:
            time_s = blocks[-1].stop_sample / device.rate_hz
        if time_s > seconds:
            blocks = _before(blocks, round(seconds * device.rate_hz))
        for decision in watchdog.feed(blocks):
            for output in outputs:
                output.send(decision)


def _before(blocks: Sequence[Block], stop_sample: int) -> list[Block]:
    return [
        Block(block.first_sample, block.samples[:, : stop_sample - block.first_sample])
        for block in blocks
        if block.first_sample < stop_sample
    ]


def _unwind(_signal: str) -> None:
    """In place of ending the process at once, so that the outputs have their last word."""
    raise KeyboardInterrupt
