"""The kinds of device. To add one, write its package and list it in `KINDS`.

Another package adds one with an entry point; see docs/how-to/plugins.md.
"""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from cuffwave._errors import InputError
from cuffwave._plugins import Plugin, find_plugins
from cuffwave.drivers.calibration import Calibration
from cuffwave.drivers.device import Device, DeviceError
from cuffwave.drivers.kind import Kind, OpenRequest

# The module of each has a `Kind` named KIND. It is imported only when that kind is wanted.
KINDS = {
    "cuff": ("cuff.driver", "The dual-cuff rig: upper arm, wrist and ECG"),
    "cyton": ("cyton.driver", "OpenBCI Cyton, with or without Daisy: 8 or 16 channels of EEG"),
    "bitalino": ("bitalino.driver", "BITalino: up to 6 channels of EMG at 1 kHz"),
    "brainflow": ("brainflow_board", "A board that BrainFlow drives: brainflow:BOARD"),
    "lsl": ("lsl", "A stream of Lab Streaming Layer: lsl:NAME"),
    "replay": ("replay", "Any recording, played as if live: replay:FILE"),
}


def kinds() -> dict[str, str]:
    """Each kind's name and summary, with those that other packages add."""
    added = {name: f"{each.summary} ({each.package})".strip() for name, each in _plugins().items()}
    return {name: summary for name, (_, summary) in KINDS.items()} | added


def load_kind(name: str) -> Kind:
    if name.casefold() in KINDS:
        kind: Kind = import_module(f"cuffwave.drivers.{KINDS[name.casefold()][0]}").KIND
        return kind
    if plugin := _plugins().get(name.casefold()):
        return _plugin_kind(plugin)
    raise InputError(f"There is no device kind {name!r}. Choose one of: {', '.join(kinds())}.")


def _plugins() -> dict[str, Plugin]:
    """None can take the name of a kind of cuffwave's own."""
    return {p.name: p for p in reversed(find_plugins("cuffwave.drivers")) if p.name not in KINDS}


def _plugin_kind(plugin: Plugin) -> Kind:
    """The entry point is called with the port, and its other parameters are the options."""
    with plugin.blamed():
        factory = plugin.load()
        options = tuple(inspect.signature(factory).parameters)[1:]

    def open_device(request: OpenRequest) -> Device:
        if request.faults or request.speed != 1:
            raise InputError(f"{plugin.name} takes neither --fault nor --speed. Leave them out.")
        with plugin.blamed():
            try:
                device = factory(request.port, **request.options)
            except OSError as error:
                raise DeviceError(
                    f"Cannot open {plugin.name}:{request.port}: {error}. Check the port and the "
                    "cable, and that no other program is using it."
                ) from error
            if not isinstance(device, Device):
                raise TypeError("it must return a Device")
            if unset := [n for n in ("channels", "rate_hz", "emulated") if not hasattr(device, n)]:
                device.close()
                raise TypeError(f"its device has no {unset[0]}")
        return device

    return Kind(open=open_device, options=options)


def connect(
    device: str,
    *,
    speed: float | None = None,
    seed: int = 0,
    faults: Sequence[str] = (),
    calibration: Calibration | None = None,
) -> Device:
    """Connect to a device, or to its emulator.

    Parameters
    ----------
    device : str
        "KIND:PORT", such as "cuff:COM3". The port "sim" starts that kind's emulator. A kind's own
        options follow the port, as in "bitalino:COM3,channels=1+2". `cuffwave devices` lists the
        kinds.
    speed : float, optional
        How many times faster than life an emulator or a replay runs.
    seed : int
        Which virtual subject is on the emulator.
    faults : sequence of str
        Faults for the emulator to have, such as "leak@30" for a leak from 30 s on.
    calibration : Calibration, optional
        The cuff rig's gains and self-test.

    Returns
    -------
    Device
        Not yet started; a `CuffRig` for the kind "cuff". Use it in a `with` block.

    Raises
    ------
    DeviceError
        If the device cannot be reached.

    Examples
    --------
    >>> with connect("cuff:sim") as rig:
    ...     print([channel.name for channel in rig.channels][:3], rig.emulated)
    ['proximal', 'distal', 'ecg'] True
    """
    name, _, rest = device.partition(":")
    kind = load_kind(name) if rest else None
    port, options = kind.parse_port(rest) if kind else ("", {})
    if not (kind and port):
        raise InputError(
            f"{device!r} does not name a device. Write KIND:PORT, as in cuff:sim, cuff:COM3 or "
            "cuff:/dev/ttyACM0; `cuffwave devices` lists both."
        )
    if calibration and not kind.takes_calibration:
        raise InputError(f"A calibration is for the cuff rig, and not for {name}. Leave it out.")
    if speed is not None and not speed > 0:
        raise InputError(f"The speed cannot be {speed:g}. Give --speed above 0.")
    request = OpenRequest(
        port=port,
        options=options,
        speed=speed or 1.0,
        seed=seed,
        faults=faults,
        calibration=calibration,
    )
    if (faults or request.speed != 1) and not (request.is_sim or kind.is_virtual):
        raise InputError(
            f"{'--fault' if faults else '--speed'} works only with the port `sim`, and not with "
            f"{port}. Leave it out, or use {name}:sim."
        )
    return kind.open(request)


@contextmanager
def connect_all(
    devices: Sequence[str], *, calibration: Calibration | None = None, **options: Any
) -> Iterator[list[Device]]:
    """`connect` to each, and close them all afterwards. One at least must take the calibration."""
    calibrated = [
        device for device in devices if calibration and _takes_calibration(device)
    ] or devices
    with ExitStack() as stack:
        yield [
            stack.enter_context(
                connect(
                    device, calibration=calibration if device in calibrated else None, **options
                )
            )
            for device in devices
        ]


def _takes_calibration(device: str) -> bool:
    return load_kind(device.partition(":")[0]).takes_calibration
