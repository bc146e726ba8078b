"""The review page on an hour's recording."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import cuffwave
from benchmarks.harness import Row, Skip, at_most
from benchmarks.vascular_command import CYCLE, CYCLE_S, DISTURBANCES, RECORDED_HZ
from cuffwave.simulation import simulate
from tests.protocols.fault_trials import CUFFWAVE

CORRECTIONS = 10
# From the input's own time stamp until a frame is drawn that meets the condition, and then painted.
TIMER = """() => {
    window.since = (condition) => new Promise((done) => {
        const check = () => {
            if (!condition()) return;
            removeEventListener("drawn", check);
            setTimeout(() => done(performance.now() - window.input_ms));
        };
        addEventListener("drawn", check);
    });
    for (const type of ["keydown", "wheel", "pointerup"]) {
        addEventListener(type, (event) => (window.input_ms = event.timeStamp), true);
    }
}"""
MOVED = """() => {
    const view = () => `${page.signals.from_s} ${page.signals.to_s}`, before = view();
    const moved = () => view() !== before;
    window.timed = [since(moved), since(() => moved() && page.signals.sharp)];
}"""
CORRECTED = """() => {
    const { file } = page, before = file.version;
    const has = (kind) => () => file.version !== before && file.isCurrent(file[kind]);
    window.timed = [since(has("preview")), since(has("settled"))];
}"""


def an_hour() -> Iterator[Row]:
    """Two pulses and an ECG at 1 kHz."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        raise Skip("needs chromium")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        hour = simulate(CYCLE * (3600 // CYCLE_S), rate_hz=RECORDED_HZ, disturbances=DISTURBANCES)
        cuffwave.write(hour.session, Path(folder, "hour.h5"))
        command = [*CUFFWAVE, "console", "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
            try:
                options = ["--disable-background-networking"]
                browser = playwright.chromium.launch(executable_path=chromium, args=options)
                page = browser.new_page(viewport={"width": 1366, "height": 768})
                page.set_default_timeout(600_000)
                address = console.stdout.readline().strip()
                yield from _opening(page, address.replace("/?", "/review?name=hour.h5&"))
                page.evaluate(TIMER)
                yield from _moving(page)
                yield from _correcting(page)
            finally:
                console.terminate()
    if hasattr(os, "getloadavg"):
        yield Row("The machine's load over the last minute", f"{os.getloadavg()[0]:.1f}")


def _opening(page: Any, address: str) -> Iterator[Row]:
    started_s, times_s = time.monotonic(), []
    page.goto(address)
    for shown in ("page.signals?.sharp", "page.picture", "page.file.settled"):
        page.wait_for_function(f"Boolean({shown})", polling=50)
        times_s.append(f"{time.monotonic() - started_s:.1f} s")
    beats = page.evaluate("page.picture.beats.onset_s.length")
    yield Row(f"Opening: signals, the {beats:,} beats, full results", ", ".join(times_s))


def _moving(page: Any) -> Iterator[Row]:
    """From 10 s out to the whole hour and in to 0.2 s, with pans and jumps at every scale."""
    overview, times_ms = page.locator("#overview"), []

    def timed(act: Any, *arguments: Any, **options: Any) -> None:
        page.evaluate(MOVED)
        act(*arguments, **options)
        times_ms.append(page.evaluate("Promise.all(timed)"))

    overview.click(position={"x": 550, "y": 25})
    page.wait_for_timeout(500)
    for _ in range(9):
        for key in ("ArrowRight", "PageDown", "PageUp", "ArrowDown"):
            timed(page.keyboard.press, key)
    for step in range(12):
        page.mouse.move(500, 250)
        timed(page.mouse.wheel, 0, -280)
        timed(overview.click, position={"x": 400 + (190 + 10 * step) * (step % 2), "y": 25})
    for figure, own_ms in zip(("drawn", "in full detail"), np.transpose(times_ms), strict=True):
        about = f"slowest of {len(own_ms)} (median {np.median(own_ms):.0f} ms)"
        yield at_most(f"A pan or zoom is {figure}: {about}", own_ms.max(), 100, "{:.0f} ms")


def _correcting(page: Any) -> Iterator[Row]:
    """Beats are rejected and R peaks removed in turn. Half come while an analysis is under way."""
    quick_s, full_s = [], []
    page.keyboard.press("1")
    for number in range(CORRECTIONS):
        page.locator("#overview").click(position={"x": 150 + 80 * number, "y": 25})
        page.keyboard.press(".")
        page.evaluate(CORRECTED)
        page.keyboard.press("x" if number % 4 < 2 else "Delete")
        quick_s.append(page.evaluate("timed[0]") / 1000)
        if number % 2:
            full_s.append(page.evaluate("timed[1]") / 1000)
        else:
            page.wait_for_timeout(1000)
    about = f"slowest of {len(quick_s)} (median {np.median(quick_s):.2f} s)"
    yield at_most(f"A corrected beat and its trends show: {about}", max(quick_s), 1, "{:.2f} s")
    yield Row(f"The full results follow (median of {len(full_s)})", f"{np.median(full_s):.1f} s")


BENCHMARKS = (an_hour,)
