"""The BITalino as a device: up to six channels at 1 kHz, in µV.

The port is a Bluetooth serial port or a UART. The range is ±1.65 V over the sensors' gain. The
digital pins and the battery level are not recorded.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave.drivers.bitalino import codec
from cuffwave.drivers.device import Block, ChannelSpec, Device, DeviceError
from cuffwave.drivers.emulation.emulator import EMULATOR_TAG, Emulator
from cuffwave.drivers.front_end import FrontEnd, SpikeFilter, drain, read_until
from cuffwave.drivers.kind import Kind, OpenRequest, open_serial
from cuffwave.drivers.transport.framing import FrameBlock
from cuffwave.drivers.transport.ports import Port

_REPLY_S = 3.0
_SMALLEST_SPIKE_COUNTS = {10: 30, 6: 4}  # by the channel's bits
_BETWEEN_COMMANDS_S = 0.1  # none is acknowledged

_GAINS = (1.0, 1e6)


class Bitalino(FrontEnd):
    """`inputs` are numbers from 1 to 6. `gain` is the sensors'; None means the maker's EMG."""

    title = "BITalino"
    frame_rate_hz = rate_hz = codec.RATE_HZ
    stop_command = codec.STOP

    def __init__(self, port: Port, *, inputs: Iterable[int] = (1,), gain: float | None = None):
        self._inputs = sorted(set(inputs))
        count = len(self._inputs)
        super().__init__(port, codec.framing(count))
        self.start_command = codec.start_command(self._inputs)
        self._prepare()
        self.emulated = EMULATOR_TAG in self._version
        usual_gain = codec.EMG_GAIN if "_v" in self._version else codec.FIRST_GENERATION_EMG_GAIN
        self._gain = gain or usual_gain
        self._zero_counts = codec.zero_counts(count)
        self._uv_per_count = codec.microvolts_per_count(count, self._gain)
        lowest_uv, highest_uv = (
            ((rail - self._zero_counts) * self._uv_per_count).ravel().tolist()
            for rail in (0, codec.HIGHEST_COUNTS[:count])
        )
        self.channels = tuple(
            ChannelSpec(name=f"EMG{number}", unit="µV", role="emg", limits=(low_uv, high_uv))
            for number, low_uv, high_uv in zip(self._inputs, lowest_uv, highest_uv, strict=True)
        )
        self._reset_stream()

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "bitalino",
            "firmware": self._version,
            "inputs": [f"A{number}" for number in self._inputs],
            "bits": list(codec.BITS[: len(self._inputs)]),
            "gain": self._gain,
            "zero_counts": self._zero_counts.ravel().tolist(),
            "microvolts_per_count": self._uv_per_count.ravel().tolist(),
            **super().describe(),
            "gap_lengths": "exact modulo 16 ms; the multiple is estimated from the host's clock",
        }

    def _spike_filter(self) -> SpikeFilter:
        counts = [_SMALLEST_SPIKE_COUNTS[bits] for bits in codec.BITS[: len(self._inputs)]]
        return SpikeFilter(np.array(counts) * self._uv_per_count.ravel(), channels_per_byte=2)

    def _decode(self, block: FrameBlock) -> Block:
        counts = codec.decode(block.frames, len(self._inputs))
        return Block(block.first_frame, (counts - self._zero_counts) * self._uv_per_count)

    def _prepare(self) -> None:
        port = self._port
        self._stop()
        port.write(codec.VERSION)
        reply = read_until(port, _REPLY_S, codec.parse_version)
        self._version = codec.parse_version(reply)
        if not reply:
            raise DeviceError(
                f"There is no answer from {port.name}. Check that the BITalino is on, charged "
                "and paired, and that this is its port."
            )
        if not self._version:
            raise self._wrong_device(f"it answered {reply[:40]!r}")
        read_until(port, _BETWEEN_COMMANDS_S)
        port.write(codec.FULL_RATE)
        read_until(port, _BETWEEN_COMMANDS_S)

    def _stop(self) -> None:
        """It must be idle before anything is asked: while it streams, VERSION sets its outputs."""
        for command in (codec.STOP_IF_STREAMING, codec.STOP):  # before 4.2 it knows only STOP
            self._port.write(command)
            if drain(self._port):
                return
        raise self._wrong_device("it goes on sending when told to stop")

    def _wrong_device(self, sign: str) -> DeviceError:
        return DeviceError(
            f"The device on {self._port.name} is not a BITalino: {sign}. "
            "`cuffwave devices` lists the ports."
        )


def _inputs(request: OpenRequest) -> list[int]:
    # As the board is sold, only A1 has an EMG sensor.
    text = request.options.get("channels", "1+2+3+4" if request.is_sim else "1")
    parts = [part.strip().upper().removeprefix("A") for part in text.split("+")]
    if len(set(parts)) < len(parts) or not set(parts) <= set(map(str, codec.INPUTS)):
        raise InputError(
            f"A BITalino cannot have channels={text}. Give inputs from 1 to 6, each once, as in "
            "channels=1+2."
        )
    return [int(part) for part in parts]


def _gain(request: OpenRequest) -> float | None:
    if (text := request.options.get("gain")) is None:
        return None
    try:
        gain = float(text)
    except ValueError:
        gain = math.nan
    if not _GAINS[0] <= gain <= _GAINS[1]:
        raise InputError(
            f"A BITalino cannot have gain={text}. Give the sensor's gain, from {_GAINS[0]:.0f} to "
            f"{_GAINS[1]:.0f}; the EMG sensor's is {codec.EMG_GAIN:g}."
        )
    return gain


def _emulator(request: OpenRequest) -> Emulator:
    from cuffwave.drivers.bitalino.emulator import BitalinoEmulator

    gain = _gain(request) or codec.EMG_GAIN
    return BitalinoEmulator(gain=gain, seed=request.seed, faults=request.faults)


def _open(request: OpenRequest) -> Device:
    driver = partial(Bitalino, inputs=_inputs(request), gain=_gain(request))
    return open_serial(request, codec.BAUD, driver, _emulator)


KIND = Kind(open=_open, options=("channels", "gain"), emulator=_emulator)
