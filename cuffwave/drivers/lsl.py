"""Any regular, numeric stream of Lab Streaming Layer."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cuffwave._channels import ELECTRICAL_ROLES
from cuffwave._errors import InputError, require_extra
from cuffwave._input import warn
from cuffwave._numerics import Floats
from cuffwave.drivers.adapter import Adapter, parse_role, reject_emulator_options
from cuffwave.drivers.device import ChannelSpec, Device, DeviceError, rename_channels
from cuffwave.drivers.kind import Kind, OpenRequest
from cuffwave.drivers.transport.ports import READ_WAIT_S

_SEARCH_S, _SEARCHES = 1.0, 4
_CONNECT_S = 5.0
_BUFFER_S = 60
_PULL_SAMPLES = 1024
_MICROVOLTS = {
    **dict.fromkeys(("v", "volt"), 1e6),
    **dict.fromkeys(("mv", "millivolt"), 1e3),
    **dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1.0),
    **dict.fromkeys(("nv", "nanovolt"), 1e-3),
}


class LslStream(Adapter):
    """`unit` and `role` replace what the stream says of its signals, or does not."""

    emulated = False

    def __init__(self, name: str, *, unit: str = "", role: str = "") -> None:
        pylsl = load_pylsl()
        self.title = f"The LSL stream {name!r}"
        if unit and microvolts_per_unit(unit) is None:
            raise InputError(f"The unit cannot be {unit!r}. Write unit=uV, unit=mV or unit=V.")
        found = _resolve(name)
        if found.channel_format() == pylsl.cf_string:
            raise InputError(f"{self.title} holds text, not a signal. Choose a stream of numbers.")
        if not found.nominal_srate() > 0:
            raise InputError(f"{self.title} has no regular rate. Choose a stream that has one.")
        self.rate_hz = float(found.nominal_srate())
        # Its timestamps are taken as they are: smoothing them would hide the gaps. And a sender
        # that starts again may have another clock, so it is not recovered.
        self._inlet = pylsl.StreamInlet(found, max_buflen=_BUFFER_S, recover=False)
        with self._translate_errors():
            info = self._inlet.info(_CONNECT_S)
        self._identity = {"name": name, "type": info.type(), "source_id": info.source_id()}
        described = [
            parse_channel(number, fields, info.type(), unit, role)
            for number, fields in enumerate(_channel_fields(info), 1)
        ]
        self.channels = rename_channels([spec for spec, _ in described])  # labels may repeat
        self._factors = np.array([[factor] for _, factor in described])
        if any(spec.role and not spec.unit for spec in self.channels):
            warn(self.title, "it does not state its unit. Add ,unit=uV or whichever it is.")

    def describe(self) -> dict[str, Any]:
        return {"kind": "lsl", **self._identity} | super().describe()

    def close(self) -> None:
        self._inlet.close_stream()

    def _begin(self) -> None:
        with self._translate_errors():
            self._inlet.open_stream(_CONNECT_S)
            self._inlet.flush()

    def _pull(self) -> tuple[Floats, Floats, None]:
        with self._translate_errors():
            samples, timestamps_s = self._inlet.pull_chunk(
                READ_WAIT_S,
                max(_PULL_SAMPLES, round(self.rate_hz)),
                min_samples=1,
                as_numpy=True,
            )
        return samples.reshape(-1, len(self.channels)).T * self._factors, timestamps_s, None

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # as all of pylsl's are
            raise DeviceError(
                f"{self.title} was lost. Check the program that sends it, and the network."
            ) from error


def load_pylsl() -> Any:
    require_extra("devices", "pylsl", "Lab Streaming Layer needs pylsl")
    try:
        import pylsl
    except (RuntimeError, OSError) as error:  # not every system's wheel holds the library
        raise InputError(
            "pylsl cannot load its library, liblsl. Install that, and give its path in the "
            "environment variable PYLSL_LIB."
        ) from error
    return pylsl


def parse_channel(
    number: int, fields: dict[str, str], stream_type: str, unit: str, role: str
) -> tuple[ChannelSpec, float]:
    """A channel from its label, type and unit, and what its values are multiplied by."""
    kind = (fields["type"] or stream_type).casefold()
    # A trigger in a stream of EEG has a type of its own, and keeps its values.
    is_signal = not fields["type"] or kind in (*ELECTRICAL_ROLES, "exg")
    if role and is_signal and not (fields["type"] and kind in ("ecg", "eog")):
        kind = role
    stated = unit if unit and is_signal else fields["unit"]
    factor = microvolts_per_unit(stated)
    spec = ChannelSpec(
        name=fields["label"] or f"ch{number}",
        unit="µV" if factor else stated,
        role=kind if kind in ELECTRICAL_ROLES else "",
        limits=(-math.inf, math.inf),
    )
    return spec, factor or 1.0


def microvolts_per_unit(unit: str) -> float | None:
    """None for what is no voltage."""
    return _MICROVOLTS.get(unit.strip().lower().removesuffix("s"))


def _resolve(name: str) -> Any:
    import pylsl

    # All are listed, since two of one name could be two people.
    for _ in range(_SEARCHES):
        streams = pylsl.resolve_streams(_SEARCH_S)
        if matches := [stream for stream in streams if stream.name() == name]:
            break
    else:
        present = ", ".join(sorted(stream.name() for stream in streams)) or "none"
        raise DeviceError(
            f"There is no LSL stream named {name!r}. Start the program that sends it, or choose "
            f"another (now present: {present})."
        )
    if len(matches) > 1:
        raise DeviceError(f"{len(matches)} LSL streams are named {name!r}. Give each its own name.")
    return matches[0]


def _channel_fields(info: Any) -> Iterator[dict[str, str]]:
    """Empty texts where the description lacks them."""
    channel = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        yield {key: channel.child_value(key).strip() for key in ("label", "type", "unit")}
        channel = channel.next_sibling("channel")


def _open(request: OpenRequest) -> Device:
    reject_emulator_options(request, "An LSL stream")
    return LslStream(request.port, unit=request.options.get("unit", ""), role=parse_role(request))


KIND = Kind(open=_open, options=("unit", "role"))
