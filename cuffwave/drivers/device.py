"""The interface of every device: its channels, its blocks of samples and its events."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from cuffwave._errors import InputError
from cuffwave._numerics import Bools, Floats
from cuffwave.sessions import name_key


class EndOfStream(Exception):
    """Raised by `read` when a device has, in good order, nothing more to give.

    Examples
    --------
    >>> import cuffwave
    >>> from cuffwave.drivers import connect
    >>> _ = cuffwave.write(cuffwave.simulation.simulate([("rest", 2)]).session, "rest.h5")
    >>> with connect("replay:rest.h5", speed=1000) as device:
    ...     device.start()
    ...     try:
    ...         while True:
    ...             _ = device.read()
    ...     except EndOfStream:
    ...         print("played to the end")
    played to the end
    """


class DeviceError(InputError):
    """A device cannot be reached, or has stopped for a fault. The message says which.

    It is an `InputError`.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> with connect("cuff:sim", speed=1000) as rig:
    ...     try:
    ...         rig.inflate(80)  # without `start`
    ...     except DeviceError as error:
    ...         print(error)
    The rig refused INFLATE: the cuff is not ready. ...
    """


@dataclass(frozen=True, slots=True, kw_only=True)
class ChannelSpec:
    """What a device says of one of its channels.

    Parameters
    ----------
    name : str
        The channel's name in the session.
    unit : str
        That of its samples, such as "mmHg" or "µV".
    role : str
        What it measures, such as "proximal", "ecg", "emg" or "eeg"; "" if that is not known.
    limits : tuple of (float, float)
        The values at which the converter saturates, in `unit`.

    Examples
    --------
    >>> ChannelSpec(name="EMG1", unit="µV", role="emg", limits=(-1650, 1650)).unit
    'µV'
    """

    name: str
    unit: str
    role: str
    limits: tuple[float, float]


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive samples. Lost samples are in no block, so the next one starts later.

    Parameters
    ----------
    first_sample : int
        The number of its first sample, counted from the device's `start`.
    samples : ndarray, shape (n_channels, n_samples)
        A row for each of the device's channels, in that channel's unit.

    Attributes
    ----------
    stop_sample : int
        The number of the sample after its last.

    Examples
    --------
    >>> Block(100, np.zeros((2, 50))).stop_sample
    150
    """

    first_sample: int
    samples: Floats

    @property
    def stop_sample(self) -> int:
        return self.first_sample + len(self.samples[0])


def join_blocks(blocks: Sequence[Block]) -> Floats:
    """(channels, samples) from the first block to the last, with NaN where samples were lost."""
    first = blocks[0].first_sample
    samples = np.full((len(blocks[0].samples), blocks[-1].stop_sample - first), np.nan)
    for block in blocks:
        samples[:, block.first_sample - first : block.stop_sample - first] = block.samples
    return samples


@dataclass(frozen=True, slots=True)
class Edge:
    """The start or the end of something that the device did, on its sample clock."""

    time_s: float
    label: str
    starts: bool


class Device(ABC):
    """A connected source of samples. Leaving its `with` block makes it safe and closes it.

    Get one from `connect`. A plug-in's subclass sets `channels`, `rate_hz` and `emulated`, and
    gives the four methods below.

    Attributes
    ----------
    channels : tuple of ChannelSpec
        One for each row of a block.
    rate_hz : float
        The sampling rate of all channels.
    emulated : bool
        Whether it is an emulator, as the device itself says.

    Methods
    -------
    start
        Start the stream.
    read
        Take the samples that have arrived.
    describe
        Identity and settings.
    close
        Release the device.

    Examples
    --------
    >>> from cuffwave.drivers import connect
    >>> with connect("bitalino:sim", speed=1000) as device:
    ...     device.start()
    ...     while not (blocks := device.read()):
    ...         pass
    >>> device.rate_hz, blocks[0].first_sample, len(blocks[0].samples) == len(device.channels)
    (1000.0, 0, True)
    """

    channels: tuple[ChannelSpec, ...]
    rate_hz: float
    emulated: bool  # as the device itself says, whatever the port is called

    lockstep = False  # its time passes only while it is read, as on the port `sim`
    inputs: tuple[Path, ...] = ()  # the files that it plays

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Identity and settings, which are stored with a recording.

        Returns
        -------
        dict
            Only values that JSON can hold.
        """

    @abstractmethod
    def start(self) -> None:
        """Start the stream at sample 0."""

    @abstractmethod
    def read(self) -> list[Block]:
        """What has arrived, after waiting at most about 50 ms. Call it without long pauses.

        A fault raises DeviceError once. Samples that came with it are kept for the next call.

        Returns
        -------
        list of Block
            In order; empty if nothing has arrived.
        """

    @abstractmethod
    def close(self) -> None:
        """Make the device safe, and release its port."""

    def edges(self) -> list[Edge]:
        """What the device has started or stopped doing since the last call."""
        return []

    def make_safe(self) -> None:  # noqa: B027 (most devices only measure)
        """Begin to undo whatever acts on the subject. Never raises and never waits."""

    @property
    def hazard(self) -> str:
        """What to tell the operator if nothing more is heard from the device; "" when safe."""
        return ""

    @property
    def cautions(self) -> list[str]:
        """What the operator should know of the started device, although it can record."""
        return []

    def set_phase(self, label: str) -> None:  # noqa: B027
        """Tell an emulator's virtual subject what the protocol asks for."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def is_saturated(channels: Sequence[ChannelSpec], samples: Floats) -> Bools:
    """Which of (channels, samples) stand at their converter's limit."""
    limits = np.array([channel.limits for channel in channels])
    margin = np.nan_to_num(1e-4 * (limits[:, 1:] - limits[:, :1]), posinf=0.0)
    return np.asarray((samples <= limits[:, :1] + margin) | (samples >= limits[:, 1:] - margin))


def rename_channels(
    channels: Sequence[ChannelSpec], names: Sequence[str] = (), roles: Sequence[str] = ()
) -> tuple[ChannelSpec, ...]:
    """Apply texts "OLD=NEW" and then "ROLE=CHANNEL". A name met before gets _2, _3 and so on."""
    specs: list[ChannelSpec] = []
    for spec in channels:
        taken, name, copy = {name_key(earlier.name) for earlier in specs}, spec.name, 1
        while name_key(name) in taken:
            name = f"{spec.name}_{(copy := copy + 1)}"
        specs.append(replace(spec, name=name))
    # All at once, so that two names can be exchanged.
    pairs = [_pair(text, "--name", "OLD=NEW", "EMG1=flexor") for text in names]
    for index, new in [(_index(specs, old), new) for old, new in pairs]:
        specs[index] = replace(specs[index], name=new)
    keys = [name_key(spec.name) for spec in specs]
    if twice := [spec.name for spec in specs if keys.count(name_key(spec.name)) > 1]:
        raise InputError(f"Two channels would be named {twice[0]!r}. Give each its own name.")
    for role, name in (_pair(text, "--role", "ROLE=CHANNEL", "ecg=EMG2") for text in roles):
        index = _index(specs, name)
        specs[index] = replace(specs[index], role=role.lower())
    return tuple(specs)


def _pair(text: str, flag: str, form: str, example: str) -> tuple[str, str]:
    first, _, second = (part.strip() for part in text.partition("="))
    if not (first and second and text.isprintable()):
        raise InputError(f"{flag} {text!r} is not {form}. Write it as in {example}.")
    return first, second


def _index(specs: Sequence[ChannelSpec], name: str) -> int:
    keys = [name_key(spec.name) for spec in specs]
    if name_key(name) not in keys:
        choices = ", ".join(spec.name for spec in specs)
        raise InputError(f"The device has no channel {name!r}. Choose one of: {choices}.")
    return keys.index(name_key(name))
