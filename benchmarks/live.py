"""Live recognition: how long a decision takes to reach its reader."""

import os
import time
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress

import numpy as np

from benchmarks.harness import Row, under
from cuffwave import Channel, Event, Session, eeg, emg
from cuffwave.drivers.device import EndOfStream
from cuffwave.drivers.replay import Replay
from cuffwave.eeg.methods import DEFAULT, MAP, MOTOR
from cuffwave.emg.methods import expand_methods
from cuffwave.learning.model import BaseModel
from cuffwave.live.outputs import open_output
from cuffwave.live.recogniser import Recogniser, Watchdog
from cuffwave.simulation.eeg import simulate_eeg
from cuffwave.simulation.emg import VirtualEmg

MOTIONS = ("fist", "open", "pinch", "point")


def last_sample_to_decision() -> Iterator[Row]:
    """From the block with a window's last sample to its line of JSON, read from a pipe."""
    for method in expand_methods(["all"]):
        yield _row(f"EMG, {method}, 4 channels at 1 kHz", _emg_delays_ms(method, 4, 1000), 20)
    yield _row("EMG, default, 16 channels at 2 kHz", _emg_delays_ms("default", 16, 2000), 20)
    training, test = simulate_eeg(20), simulate_eeg(32, seed=1)
    for method in (DEFAULT, MAP, MOTOR):
        delays_ms = live_delays_ms(eeg.train(training, method=method), test)
        yield _row(f"EEG, {method}, {len(test.channels)} channels at 250 Hz", delays_ms, 50)


def _row(name: str, delays_ms: list[float], limit_ms: float) -> Row:
    figure = (
        f"{name}: 99th percentile of {len(delays_ms)} (median {np.median(delays_ms):.1f} ms, "
        f"first {delays_ms[0]:.1f} ms)"
    )
    return under(figure, float(np.percentile(delays_ms, 99)), limit_ms, "{:.1f} ms")


def _emg_delays_ms(method: str, channels: int, rate_hz: int) -> list[float]:
    arm = VirtualEmg(rate_hz=rate_hz, channels=channels)
    return live_delays_ms(
        emg.train(cued_session(arm, rate_hz, 5), method=method), cued_session(arm, rate_hz, 3)
    )


def cued_session(arm: VirtualEmg, rate_hz: int, repeats: int) -> Session:
    blocks, events = [], []
    for number, label in enumerate(cue for m in MOTIONS * repeats for cue in ("rest", m)):
        arm.set_phase(label)
        blocks.append(arm.advance(2 * rate_hz))
        events.append(Event(onset_s=2 * number + 0.5, duration_s=1.5, label=label))
    channels = (
        Channel(name=f"EMG{number}", samples=samples, rate_hz=rate_hz, unit="µV")
        for number, samples in enumerate(np.hstack(blocks), 1)
    )
    return Session(channels=tuple(channels), events=tuple(events))


def live_delays_ms(model: BaseModel, session: Session) -> list[float]:
    device, delays_ms = Replay(session, speed=np.inf), []
    watch = Watchdog(Recogniser(model, device.channels, device.rate_hz), lockstep=False)
    reading, writing = os.pipe()
    with (
        os.fdopen(reading, "rb") as reader,
        os.fdopen(writing, "w") as writer,
        redirect_stdout(writer),
        open_output("stdout") as output,
        suppress(EndOfStream),
    ):
        while True:
            blocks = device.read()
            arrived_s = time.perf_counter()
            for decision in watch.feed(blocks):
                output.send(decision)
                reader.readline()
                delays_ms.append(1000 * (time.perf_counter() - arrived_s))
    return delays_ms


BENCHMARKS = [last_sample_to_decision]
DETAILS = ("EMG, [^d]", "EEG, [^d]", "4 channels")
