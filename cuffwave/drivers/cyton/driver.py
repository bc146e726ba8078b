"""The Cyton as a device: 8 channels at 250 Hz, or with a Daisy 16 at 125 Hz, in µV.

Connecting resets the board. A setting that it does not confirm is an error, since frames do not
carry the gain; firmware 2 and 3 both confirm. No command is sent while it streams, and the
accelerometer is not recorded.

With the Daisy, each value is the mean of two conversions. BrainFlow pairs frames 2n and 2n + 1, so
its channels 9 to 16 are one row behind ours.
"""

from functools import partial
from typing import Any

import numpy as np

from cuffwave._errors import InputError
from cuffwave.drivers.cyton import codec
from cuffwave.drivers.device import Block, ChannelSpec, Device, DeviceError
from cuffwave.drivers.emulation.emulator import Emulator
from cuffwave.drivers.front_end import FrontEnd, SpikeFilter, drain, read_until
from cuffwave.drivers.kind import Kind, OpenRequest, open_serial
from cuffwave.drivers.transport.framing import FrameBlock
from cuffwave.drivers.transport.ports import Port

_REPLY_S = 3.0
_SMALLEST_SPIKE_UV = 100.0
_OLD_FIRMWARE_PAUSE_S = 0.015

_CHOICES = {"daisy": ("yes", "no"), "gain": tuple(map(str, codec.GAINS)), "signal": ("eeg", "emg")}


class Cyton(FrontEnd):
    """`daisy` None uses a Daisy if there is one. `signal` "emg" makes each channel bipolar."""

    title = "Cyton"
    frame_rate_hz = codec.FRAME_RATE_HZ
    start_command, stop_command = codec.START, codec.STOP

    def __init__(
        self,
        port: Port,
        *,
        daisy: bool | None = None,
        gain: int = codec.DEFAULT_GAIN,
        signal: str = "eeg",
    ) -> None:
        super().__init__(port, codec.FRAMING)
        self._gain, self._signal = gain, signal
        self._uv_per_count = codec.microvolts_per_count(gain)
        self._banner = self._reset()
        self._daisy = self._banner.has_daisy if daisy is None else daisy
        self.emulated = self._banner.emulator
        self.rate_hz = codec.FRAME_RATE_HZ / (1 + self._daisy)
        limits = codec.LOWEST_COUNT * self._uv_per_count, codec.HIGHEST_COUNT * self._uv_per_count
        self.channels = tuple(
            ChannelSpec(
                name=electrode if signal == "eeg" else f"EMG{number}",
                unit="µV",
                role=signal,
                limits=limits,
            )
            for number, electrode in enumerate(
                codec.ELECTRODES[: codec.CHANNELS * (1 + self._daisy)], start=1
            )
        )
        self._configure()
        self._reset_stream()

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "cyton",
            "firmware": self._banner.firmware,
            "daisy": self._daisy,
            "signal": self._signal,
            "gain": self._gain,
            "microvolts_per_count": self._uv_per_count,
            **({"daisy_channels_later_s": 1 / codec.FRAME_RATE_HZ} if self._daisy else {}),
            **super().describe(),
            "gap_lengths": "exact, unless the link delays every frame by more than 0.5 s",
        }

    def _reset_stream(self) -> None:
        super()._reset_stream()
        self._unpaired = FrameBlock(0, b"")

    def _spike_filter(self) -> SpikeFilter:
        return SpikeFilter(_SMALLEST_SPIKE_UV, channels_per_byte=1)

    def _prepare(self) -> None:
        self._banner = self._reset()
        self._configure()

    def _decode(self, block: FrameBlock) -> Block | None:
        if self._daisy:
            return self._paired(block)
        values_uv = codec.decode(block.frames) * self._uv_per_count
        return Block(block.first_frame, np.asarray(values_uv, dtype=np.float64))

    def _paired(self, block: FrameBlock) -> Block | None:
        """Sample n is frames 2n + 1 and 2n + 2, which leaves out the invalid frame 0."""
        first, frames, size = block.first_frame, block.frames, codec.FRAME_BYTES
        if self._unpaired.frames and self._unpaired.first_frame == first - 1:
            first, frames = first - 1, self._unpaired.frames + frames
        if first % 2 == 0:
            first, frames = first + 1, frames[size:]
        paired = len(frames) // (2 * size) * 2
        self._unpaired = FrameBlock(first + paired, frames[paired * size :])
        if not paired:
            return None
        values_uv = codec.decode(frames[: paired * size]) * self._uv_per_count
        return Block(first // 2, np.vstack((values_uv[:, ::2], values_uv[:, 1::2])))

    def _reset(self) -> codec.Banner:
        port = self._port
        port.write(codec.STOP)  # opening the port does not stop a stream
        drain(port)
        port.write(codec.RESET)
        reply = read_until(port, _REPLY_S, lambda r: codec.parse_banner(r) or codec.BOARD_OFF in r)
        if banner := codec.parse_banner(reply):
            return banner
        self._require_board(reply)
        raise DeviceError(
            f"The device on {port.name} is not a Cyton: it answered {reply[:40]!r}. "
            "`cuffwave devices` lists the ports."
        )

    def _configure(self) -> None:
        if self._daisy and not self._banner.has_daisy:
            if b"16$$$" not in self._ask(codec.WITH_DAISY):
                raise DeviceError(
                    f"The Cyton on {self._port.name} finds no Daisy. Switch it off and seat the "
                    "Daisy, or leave out daisy=yes."
                )
        elif self._banner.has_daisy and not self._daisy:
            self._command(codec.WITHOUT_DAISY, b"daisy removed")
        self._command(codec.DEFAULTS, b"default")
        if self._gain != codec.DEFAULT_GAIN or self._signal != "eeg":
            for channel in range(len(self.channels)):
                command = codec.channel_command(
                    channel, gain=self._gain, bipolar=self._signal == "emg"
                )
                self._command(command, codec.CHANNEL_SET)

    def _command(self, command: bytes, expected: bytes) -> None:
        """Frames do not carry the settings, so one that is not confirmed is a fault."""
        if expected not in (reply := self._ask(command)) or codec.FAILURE in reply:
            raise DeviceError(
                f"The Cyton on {self._port.name} did not accept the setting {command.decode()}: "
                f"it answered {reply[:80]!r}. Switch it off and on, or update its firmware."
            )

    def _ask(self, command: bytes) -> bytes:
        if self._banner.firmware == "v1":
            for byte in command[:-1]:
                self._port.write(bytes([byte]))
                read_until(self._port, _OLD_FIRMWARE_PAUSE_S)
            command = command[-1:]
        self._port.write(command)
        reply = read_until(self._port, _REPLY_S, lambda reply: codec.END_OF_REPLY in reply)
        self._require_board(reply)
        return reply

    def _require_board(self, reply: bytes) -> None:
        if not reply:
            raise DeviceError(
                f"There is no answer from {self._port.name}. Check that it is the Cyton's dongle, "
                "with its switch at GPIO 6, and that the board is on."
            )
        if codec.BOARD_OFF in reply:
            raise DeviceError(
                f"The dongle on {self._port.name} answers, but the Cyton is off or out of range. "
                "Set its switch to PC, and check its battery."
            )


def _options(request: OpenRequest) -> dict[str, str]:
    for name, value in request.options.items():
        if value.casefold() not in _CHOICES[name]:
            raise InputError(
                f"A Cyton cannot have {name}={value}. Choose one of: {', '.join(_CHOICES[name])}."
            )
    return {name: value.casefold() for name, value in request.options.items()}


def _emulator(request: OpenRequest) -> Emulator:
    from cuffwave.drivers.cyton.emulator import CytonEmulator

    daisy = _options(request).get("daisy") == "yes"
    return CytonEmulator(daisy=daisy, seed=request.seed, faults=request.faults)


def _open(request: OpenRequest) -> Device:
    options = _options(request)
    driver = partial(
        Cyton,
        daisy=options["daisy"] == "yes" if "daisy" in options else None,
        gain=int(options.get("gain", codec.DEFAULT_GAIN)),
        signal=options.get("signal", "eeg"),
    )
    return open_serial(request, codec.BAUD, driver, _emulator)


KIND = Kind(open=_open, options=tuple(_CHOICES), emulator=_emulator)
