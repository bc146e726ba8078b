"""The console's library: a folder of hundreds of files, and a stop while it is busy."""

import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlsplit

import numpy as np

import cuffwave
from benchmarks.harness import Row, best_s, under
from cuffwave.formats import read_header
from tests.protocols.fault_trials import CUFFWAVE

SESSIONS, UPLOAD_MB = 500, 300


def busy_folder() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"s{n}.h5") for n in range(SESSIONS)]
        cuffwave.write(cuffwave.simulation.simulate([("rest", 60)]).session, paths[0])
        for path in paths[1:]:
            shutil.copy(paths[0], path)
        command = [*CUFFWAVE, "console", "-o", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as console:
            try:
                assert console.stdout
                yield from _measure(console.stdout.readline().strip(), paths)
            finally:
                console.terminate()


def _measure(address: str, paths: list[Path]) -> Iterator[Row]:
    parts = urlsplit(address)

    def ask(path: str, body: bytes | None = None) -> Any:
        connection = HTTPConnection(parts.netloc)
        connection.request("GET" if body is None else "POST", f"{path}&{parts.query}", body)
        response = connection.getresponse()
        answer = json.load(response)
        connection.close()
        assert response.status == 200, answer
        return answer

    def stop_ms() -> float:
        time.sleep(0.02)
        return 1000 * best_s(lambda: ask("/stop?", b""), 1)

    ask("/state?")
    first_s, again_s = best_s(lambda: ask("/items?"), 1), best_s(lambda: ask("/items?"))
    assert len(ask("/items?")["items"]) == SESSIONS
    headers_s = best_s(lambda: [read_header(path) for path in paths], 1)
    for figure, list_s in (
        (f"First list of {SESSIONS} sessions", first_s),
        ("Later lists", again_s),
    ):
        yield Row(
            f"{figure}, over reading the headers ({list_s:.2f} s, {headers_s:.2f} s)",
            f"{list_s / headers_s:.2f} ×",
        )

    idle_ms, busy_ms = [stop_ms() for _ in range(100)], []
    for name in ("s0.h5", "s1.h5"):
        ask("/analyse?", json.dumps({"name": name}).encode())
    with ThreadPoolExecutor() as others:
        content = bytes(UPLOAD_MB * 10**6)
        upload = others.submit(ask, "/upload?batch=00000000&name=large.edf", content)
        while not upload.done() or any(task["stage"] == "running" for task in ask("/tasks?")):
            busy_ms.append(stop_ms())
        upload.result()
    yield Row("Answer to a stop, idle (median)", f"{np.median(idle_ms):.0f} ms")
    figure = f"Answer to a stop, during two analyses and an upload of {UPLOAD_MB} MB"
    yield Row(f"{figure} (median)", f"{np.median(busy_ms):.0f} ms")
    yield under(f"The slowest of those {len(busy_ms)}", max(busy_ms), 250, "{:.0f} ms")


BENCHMARKS = (busy_folder,)
DETAILS = ("idle",)
