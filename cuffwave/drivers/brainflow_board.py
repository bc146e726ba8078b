"""The boards that the BrainFlow library drives."""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from typing import Any

import numpy as np

from cuffwave._channels import ELECTRICAL_ROLES
from cuffwave._errors import InputError, require_extra
from cuffwave._numerics import Floats, Ints
from cuffwave.drivers.adapter import Adapter, parse_role, reject_emulator_options
from cuffwave.drivers.device import ChannelSpec, Device, DeviceError
from cuffwave.drivers.kind import Kind, OpenRequest
from cuffwave.drivers.transport.ports import READ_WAIT_S

_TEXTS = ("serial_port", "mac_address", "ip_address", "serial_number", "other_info", "file")
_NUMBERS = ("ip_port", "ip_protocol", "timeout")
# What a package number means differs from board to board. These count to 256, in these steps.
_COUNTER_STEPS = {"synthetic": 1, "cyton": 1, "cyton_daisy": 2}
_COUNTER_WRAP = 256
_IN_COUNTS = ("gforce_pro", "gforce_dual")  # BrainFlow's manual says that the others give µV
_BUFFER_S = 60
_POLL_S = 0.002


class BrainFlowBoard(Adapter):
    """Its EEG, EMG, ECG and EOG rows. `role` says which of them a general-purpose input is."""

    def __init__(self, board: str, options: Mapping[str, str], role: str = "") -> None:
        require_extra("devices", "brainflow", "This device needs the BrainFlow library")
        from brainflow.board_shim import BoardShim

        self._board, board_id = _find_board(board)
        self.title = f"The BrainFlow board {self._board}"
        self.emulated = self._board in ("synthetic", "playback_file")
        self._options = dict(options)
        # A board that plays a file or a stream has the rows of the one that made it.
        master, master_id = _find_board(options.get("master_board", board))
        if (master != self._board) != (self._board in ("playback_file", "streaming")):
            raise InputError("Give master_board=BOARD to playback_file or streaming, and no other.")
        with self._translate_errors("be opened"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "pkg_resources")  # which it uses on Python 3.11
            BoardShim.disable_board_logger()
            self._layout = BoardShim.get_board_descr(master_id)
            specs = channel_specs(self._layout, "" if master in _IN_COUNTS else "µV", role)
            if not specs:
                raise InputError(f"{self.title} has no EEG, EMG or ECG. Choose another board.")
            # Handles with equal settings are one session, which any of them would end as garbage.
            handle = type("Handle", (BoardShim,), {"__del__": lambda _: None})
            self._shim = handle(board_id, _parameters(options, master_id, master != self._board))
            if self._shim.is_prepared():
                raise DeviceError(f"{self.title} is already open. Give each board once.")
            self._shim.prepare_session()
        self._rows, self.channels = list(specs), tuple(specs.values())
        self.rate_hz = float(self._layout["sampling_rate"])
        self._counter_step = _COUNTER_STEPS.get(master, 0)
        self.wrap = _COUNTER_WRAP // self._counter_step if self._counter_step else 1
        self._counter: int | None = None
        self._is_open = True

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "brainflow",
            "board": self._board,
            "options": self._options,
            "brainflow_version": self._shim.get_version(),
            "gaps_from": "counter" if self._counter_step else "time stamps",
        } | super().describe()

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            with suppress(DeviceError), self._translate_errors("be closed"):
                self._shim.release_session()

    def _begin(self) -> None:
        with self._translate_errors("be started"):
            if self._indexer:
                self._shim.stop_stream()
            self._shim.start_stream(round(_BUFFER_S * self.rate_hz))
        self._counter = None

    def _pull(self) -> tuple[Floats, Floats, Ints | None]:
        deadline_s = time.monotonic() + READ_WAIT_S
        with self._translate_errors("be read"):
            while not (count := self._shim.get_board_data_count()):
                if time.monotonic() >= deadline_s:
                    return np.empty((len(self._rows), 0)), np.empty(0), None
                time.sleep(_POLL_S)
            table, steps = self._shim.get_board_data(count), None
        if self._counter_step:
            counters = table[self._layout["package_num_channel"]].astype(np.int64)
            counters //= self._counter_step
            before = counters[0] - 1 if self._counter is None else self._counter
            steps, self._counter = np.diff(counters, prepend=before) % self.wrap, int(counters[-1])
            # For a lost half of a Daisy's sample, BrainFlow repeats the last values and counter.
            table, steps = table[:, steps > 0], steps[steps > 0]
        return table[self._rows], table[self._layout["timestamp_channel"]], steps

    @contextmanager
    def _translate_errors(self, action: str) -> Iterator[None]:
        from brainflow.exit_codes import BrainFlowError

        try:
            yield
        except BrainFlowError as error:
            raise DeviceError(
                f"{self.title} cannot {action} ({error}). Check that it is on and free, and that "
                "it has the options that it needs, such as ,serial_port=COM3."
            ) from error
        except (OSError, ImportError) as error:  # its first call loads it
            raise DeviceError(
                f"BrainFlow cannot load its library on this computer ({error}). Install it again "
                'with: pip install "cuffwave[devices]"'
            ) from error


def channel_specs(layout: Mapping[str, Any], unit: str, role: str) -> dict[int, ChannelSpec]:
    """By row. A row that may be several things is EEG if BrainFlow names its electrode."""
    eeg_rows, eeg_names = layout.get("eeg_channels", []), layout.get("eeg_names", "").split(",")
    names = dict(zip(eeg_rows, eeg_names, strict=True)) if len(eeg_names) == len(eeg_rows) else {}
    rows = sorted({row for kind in ELECTRICAL_ROLES for row in layout.get(f"{kind}_channels", [])})
    specs: dict[int, ChannelSpec] = {}
    for row in rows:
        kinds = [kind for kind in ELECTRICAL_ROLES if row in layout.get(f"{kind}_channels", [])]
        own = role if role in kinds else kinds[0] if len(kinds) == 1 or names.get(row) else ""
        number = 1 + sum(spec.role == own for spec in specs.values())
        name = (own == "eeg" and names.get(row)) or f"{own.upper() or 'ch'}{number}"
        specs[row] = ChannelSpec(name=name, unit=unit, role=own, limits=(-math.inf, math.inf))
    return specs


def _find_board(text: str) -> tuple[str, int]:
    from brainflow.board_shim import BoardIds

    ids = {board.name.lower().replace("_board", ""): int(board) for board in BoardIds}
    del ids["no"]
    name = text.strip().casefold().replace("-", "_").replace("_board", "")
    by_number = {str(number): known for known, number in ids.items()}
    name = "synthetic" if name == "sim" else by_number.get(text.strip(), name)
    if name not in ids:
        choices = get_close_matches(name, ids, n=5) or sorted(ids)
        raise InputError(f"BrainFlow has no board {text!r}. Choose one of: {', '.join(choices)}.")
    return name, ids[name]


def _parameters(options: Mapping[str, str], master_id: int, has_master: bool) -> Any:
    from brainflow.board_shim import BrainFlowInputParams

    parameters = BrainFlowInputParams()
    if has_master:
        parameters.master_board = master_id
    for name, value in options.items():
        if name in _NUMBERS and not value.isdecimal():
            raise InputError(f"The option {name} cannot be {value!r}. Give a whole number.")
        if name in _TEXTS + _NUMBERS:
            setattr(parameters, name, int(value) if name in _NUMBERS else value)
    return parameters


def _open(request: OpenRequest) -> Device:
    reject_emulator_options(request, "BrainFlow")
    return BrainFlowBoard(request.port, request.options, parse_role(request))


KIND = Kind(open=_open, options=(*_TEXTS, *_NUMBERS, "master_board", "role"))
