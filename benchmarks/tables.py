"""Reading a large CSV.

CUFFWAVE_TABLE_MB sets its size.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import cuffwave
from benchmarks.harness import Row, best_s, under

SIZE_MB = float(os.environ.get("CUFFWAVE_TABLE_MB", "1000"))
CHANNELS = 8
RATE_HZ = 1000
BLOCK_ROWS = 50_000


def large_csv() -> Iterator[Row]:
    """A CSV of a time column and eight channels, against `pandas.read_csv`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        _write(path)
        pandas_s = best_s(lambda: pd.read_csv(path), 1)
        read_s = best_s(lambda: cuffwave.read(path), 1)
        import_s = best_s(
            lambda: cuffwave.write(cuffwave.read(path), path.with_suffix(".h5"), overwrite=True), 1
        )
    yield Row(f"`pandas.read_csv` of {SIZE_MB:g} MB", f"{pandas_s:.1f} s")
    yield under("`cuffwave.read`, over that", read_s / pandas_s, 2, "{:.2f} ×")
    yield under("Read and saved as a session, over that", import_s / pandas_s, 2, "{:.2f} ×")


def _write(path: Path) -> None:
    values = np.random.default_rng(0).normal(0, 100, (BLOCK_ROWS, CHANNELS))
    cells = [",".join(f"{value:.4f}" for value in row) for row in values]
    with path.open("w", encoding="ascii") as file:
        file.write(",".join(["time_s", *(f"EMG{n}" for n in range(CHANNELS))]) + "\n")
        first = 0
        while file.tell() < SIZE_MB * 1e6:
            file.writelines(f"{n / RATE_HZ:.3f},{row}\n" for n, row in enumerate(cells, first))
            first += BLOCK_ROWS


BENCHMARKS = (large_csv,)
