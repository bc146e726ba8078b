"""The console under load."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cuffwave
from benchmarks.harness import Row, Skip, at_most, under
from cuffwave.simulation import simulate
from cuffwave.sysid import read_edits
from tests.protocols.fault_trials import CUFFWAVE

CHANNELS, RATE_HZ = 64, 2000
SECONDS = float(os.environ.get("CUFFWAVE_CONSOLE_S", 600))
# No serial front end is this fast. The device has a second's buffer, and loses what overflows it.
SERVER = f"""
import sys, time
import numpy as np
from cuffwave.cli import main
from cuffwave.drivers import registry
from cuffwave.drivers.device import Block, ChannelSpec, Device, EndOfStream

class Fast(Device):
    emulated, rate_hz, sent = True, {RATE_HZ}.0, 0
    channels = tuple(
        ChannelSpec(name=f"EMG{{n}}", unit="µV", role="emg", limits=(-1e4, 1e4))
        for n in range({CHANNELS})
    )
    noise = np.random.default_rng(0).normal(0, 50, ({CHANNELS}, 4 * {RATE_HZ})).round()
    describe = staticmethod(dict)
    def start(self): self.started_s = time.monotonic()
    def close(self): pass
    def read(self):
        time.sleep(0.01)
        due = int((time.monotonic() - self.started_s) * self.rate_hz)
        first, self.sent = max(self.sent, due - {RATE_HZ}), due
        if first > {SECONDS} * self.rate_hz:
            raise EndOfStream
        return [Block(first, self.noise.take(range(first, due), axis=1, mode="wrap"))]

registry.connect = lambda *_, **__: Fast()
main(sys.argv[1:])
"""


def many_channels() -> Iterator[Row]:
    """64 channels at 2 kHz."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    if not (chromium and Path("/proc").exists()):
        raise Skip("needs Linux and chromium")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        cuffwave.write(simulate([("rest", 600)], rate_hz=1000).session, Path(folder, "earlier.h5"))
        command = [CUFFWAVE[0], "-c", SERVER, "console", "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
            try:
                options = ["--disable-background-networking"]
                browser = playwright.chromium.launch(executable_path=chromium, args=options)
                page, review = browser.new_page(), browser.new_page()
                page.goto(address := console.stdout.readline().strip())
                review.goto(address.replace("/?", "/review?name=earlier.h5&"))
                review.wait_for_function("Boolean(page.picture)", timeout=600_000)
                page.locator("select[name=kind]").select_option("replay")
                page.locator("input[name=output]").fill("s")
                page.get_by_role("button", name="Start recording").click()
                memory_mb, behind_s, started_s = [], [], time.monotonic()
                while (elapsed_s := time.monotonic() - started_s) < SECONDS - 2:
                    for key in ".x":  # reject the next beat, which starts a new analysis
                        review.keyboard.press(key)
                    page.wait_for_timeout(1000)
                    memory_mb.append(_resident_mb(console.pid))
                    behind_s.append(elapsed_s + 1 - page.evaluate("state.time_s ?? 0"))
                page.locator("#result").wait_for(timeout=600_000)
            finally:
                console.terminate()
        session = cuffwave.read(Path(folder, "s.h5"))
        edits = len(read_edits(Path(folder, "earlier_edits.tsv")))
    lost = sum(int(np.isnan(channel.samples).sum()) for channel in session.channels)
    name = f"{CHANNELS} channels at 2 kHz for {session.duration_s / 60:.1f} min"
    name += f", while another recording gets {edits} corrections"
    yield at_most(f"{name}: samples lost", lost, 0, "{:d}")
    early_mb, late_mb = (np.median(part) for part in np.array_split(memory_mb, 5)[::4])
    figure = f"Memory, last fifth over first ({late_mb:.0f} MB, {early_mb:.0f} MB)"
    yield under(figure, late_mb / early_mb, 1.1, "{:.2f} ×")
    yield Row("How far the page is behind (median)", f"{np.median(behind_s):.1f} s")


def _resident_mb(process: int) -> float:
    pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


BENCHMARKS = (many_channels,)
DETAILS = ("behind",)
