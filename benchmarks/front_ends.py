"""The serial front ends through faults, on their emulators."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, at_least, at_most
from cuffwave.drivers.bitalino.driver import Bitalino
from cuffwave.drivers.bitalino.emulator import BitalinoEmulator
from cuffwave.drivers.cyton.driver import Cyton
from cuffwave.drivers.cyton.emulator import CytonEmulator
from cuffwave.drivers.emulation.emulator import Emulator, LoopbackPort
from tests.drivers.emulated_runs import Comparison, compare, read_for, simulated, until_unplugged

SECONDS = 600
FAULTS = ("corrupt-bytes", "dropped-frames", "dropout@10")
BOARDS = {
    "Cyton": ("cyton:sim", Cyton, CytonEmulator),
    "Daisy": ("cyton:sim,daisy=yes", Cyton, lambda **given: CytonEmulator(daisy=True, **given)),
    "BITalino": ("bitalino:sim", lambda port: Bitalino(port, inputs=range(1, 5)), BitalinoEmulator),
}


class UnevenPort(LoopbackPort):
    """Each read leaves up to 40 ms of data behind, and every 5 s or so the link stalls 0.5 s."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(emulator)
        self._random = np.random.default_rng(0)
        self._chunks: list[bytes] = []
        self._stalled_until_s = 0.0

    def read(self) -> bytes:
        self._chunks.append(super().read())
        if self._random.random() < 0.004 and self.clock_s() > self._stalled_until_s + 0.1:
            self._stalled_until_s = self.clock_s() + 0.46
        if self.clock_s() < self._stalled_until_s:
            return b""
        data, recent = b"".join(self._chunks), b"".join(self._chunks[-2:])
        cut = len(data) - round(self._random.random() * len(recent))
        last = max(cut, len(data) - len(self._chunks[-1]))
        self._chunks = [data[cut:last], data[last:]]
        return data[:cut]


def _row(name: str, result: Comparison, samples: int) -> Row:
    wrong = f"{result.wrong} wrong"
    if result.wrong:
        wrong += f" (by up to {result.worst_error_uv:.0f} µV)"
    lost = f"{result.gaps} gaps ({100 * result.lost / samples:.2f} %)"
    return at_most(f"{name}: {lost}, {wrong}; slipped samples", result.slipped, 0, "{:d}")


def faults() -> Iterator[Row]:
    """Ten minutes with each fault."""
    for title, (name, driver, emulator) in BOARDS.items():
        began_s = time.process_time()
        sound_uv = simulated(name, SECONDS)
        speed = SECONDS / (time.process_time() - began_s)
        yield at_least(f"{title}: emulator and driver over real time", speed, 50, "{:.0f} ×")
        runs = {f"`{fault}`": simulated(name, SECONDS, [fault]) for fault in FAULTS}
        runs["`unplug@60`"] = until_unplugged(name, 60)
        for label, given in (("no fault", ()), ("all three faults", FAULTS)):
            with driver(UnevenPort(emulator(faults=given))) as device:
                device.start()
                runs[f"uneven link, {label}"] = read_for(device, SECONDS)
        for label, faulty_uv in runs.items():
            yield _row(f"{title}, {label}", compare(faulty_uv, sound_uv), faulty_uv.shape[1])


BENCHMARKS = (faults,)
DETAILS = ("real time", "`", "no fault", "Daisy")
