"""The whole `cuffwave vascular` command on long recordings."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
import pandas as pd

import cuffwave
from benchmarks._lstsq_loop import FIT_RATE_HZ, GRID, loop_s_per_beat
from benchmarks.harness import Cost, Row, at_least, at_most, best_s, command_cost, run_peer, under
from benchmarks.harness.needs import NEUROKIT
from cuffwave.simulation import Disturbances, simulate
from cuffwave.sysid.artery.fitting import resample_pair
from cuffwave.sysid.artery.settings import Settings

RECORDED_HZ = 1000.0
SAMPLED_BEATS = 24
ROUNDS = 5
IMPORTS = "import scipy.signal, pandas"
# Repeated, so that a longer recording also has more phases and manoeuvres to report.
CYCLE = (("rest", 120), ("cold_pressor", 60), ("rest", 100), ("valsalva", 20), ("recovery", 60))
CYCLE_S = sum(duration_s for _, duration_s in CYCLE)
DISTURBANCES = Disturbances(
    noise_mmhg=0.4, ecg_noise_mv=0.02, drift_mmhg=1, ectopic_per_min=0.5, movements_per_min=0.3
)


def waiting() -> Iterator[Row]:
    """The default analysis, against Python's imports and against NeuroKit2."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ten, hour = _write(folder / "ten.h5", 600), _write(folder / "hour.h5", 3600)

        def command_s(file: Path, **variables: str) -> float:
            output = mkdtemp(dir=folder)
            return command_cost("vascular", file, "-o", output, repeats=1, **variables).wall_s

        def imports_s() -> float:
            return best_s(lambda: subprocess.run([sys.executable, "-c", IMPORTS], check=True), 1)

        command_s(ten)  # compiles
        base_s, ten_s, hour_s = _in_turn(imports_s, lambda: command_s(ten), lambda: command_s(hour))
        first_s = min(command_s(ten, NUMBA_CACHE_DIR=mkdtemp(dir=folder)) for _ in range(2))
        yield Row(f"`{IMPORTS}`", f"{base_s:.2f} s")
        for what, time_s, most in (
            ("Ten minutes", ten_s, 1.5),
            ("One hour", hour_s, 2.5),
            ("Ten minutes, first run after installing", first_s, 5),
        ):
            figure = f"{what} ({time_s:.1f} s), over those imports"
            yield at_most(figure, time_s / base_s, most, "{:.2f} ×")

        session, samples, answers = cuffwave.read(hour), folder / "hour.npy", []
        np.save(samples, [session.channel(name).samples for name in ("proximal", "distal", "ecg")])

        def peer() -> None:
            request = {"file": str(samples), "rate_hz": RECORDED_HZ}
            answers.append(run_peer("neurokit", [NEUROKIT], request, "neurokit_peaks"))

        peer_s, hour_s = _in_turn(lambda: best_s(peer, 1), lambda: command_s(hour), rounds=3)
        assert min(answers[0]["peaks"]) > 3600, "NeuroKit2 missed many beats"
        figure = f"One hour, over `{NEUROKIT}` cleaning and finding peaks ({peer_s:.1f} s)"
        yield under(figure, hour_s / peer_s, 1, "{:.2f} ×")
        work_s = min(answer["work_s"] for answer in answers)
        yield Row("NeuroKit2's time without its start-up", f"{work_s:.1f} s")


def _in_turn(*clocks: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """The shortest time of each. Taking turns gives all the same share of other load."""
    return np.min([[clock() for clock in clocks] for _ in range(rounds)], axis=0).tolist()


def _write(file: Path, duration_s: int) -> Path:
    cycles, left_s = divmod(duration_s, CYCLE_S)
    phases = CYCLE * cycles + (("rest", left_s),) * (left_s > 0)
    cuffwave.write(simulate(phases, rate_hz=RECORDED_HZ, disturbances=DISTURBANCES).session, file)
    return file


def long_recordings() -> Iterator[Row]:
    """Six minutes, one hour and ten hours."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short = _cost(folder / "short", duration_s=360, repeats=3)
        hour = _cost(folder / "hour", duration_s=3600, repeats=3)
        beats, loop_s = _loop_cost(folder / "hour")
        yield Row(
            f"One hour, {beats:,} beats fitted: the command, the loop's search alone",
            f"{hour.wall_s:.1f} s, {loop_s:.0f} s",
        )
        yield at_least("The command against that search", loop_s / hour.wall_s, 40, "{:.0f} ×")
        if hour.peak_mb is None:
            yield Row("Peak memory", "skipped: not measured on Windows")
        else:
            yield under("Peak memory, one hour", hour.peak_mb, 1000, "{:,.0f} MB")
        yield from _growth("1 h over 6 min", short, hour)
        yield from _growth("10 h over 1 h", hour, _cost(folder / "long", 36_000, repeats=1))


def _cost(folder: Path, duration_s: int, repeats: int) -> Cost:
    """Write a session of this length into a new folder, and run the command on it."""
    folder.mkdir()
    file = _write(folder / "session.h5", duration_s)
    orders = [f"--{name}={low}:{high}" for name, (low, high) in asdict(GRID).items()]
    return command_cost(
        "vascular", file, *orders, "--fit-rate", FIT_RATE_HZ, "-o", folder / "out", repeats=repeats
    )


def _loop_cost(folder: Path) -> tuple[int, float]:
    """How many beats the command fitted, and the loop's time for them, scaled from a sample."""
    session = cuffwave.read(folder / "session.h5")
    settings = Settings.resolve(RECORDED_HZ, fit_rate_hz=FIT_RATE_HZ, **asdict(GRID))
    pair = resample_pair(session.channel("proximal"), session.channel("distal"), 0.0, settings)
    fitted = pd.read_csv(folder / "out" / "beats.csv").dropna(subset="na")
    sample = fitted.sample(SAMPLED_BEATS, random_state=0)
    edges_s = np.column_stack((sample["onset_s"], sample["onset_s"] + sample["duration_s"]))
    windows = np.round(edges_s * FIT_RATE_HZ).astype(np.int64)
    return len(fitted), len(fitted) * loop_s_per_beat(pair, windows)


def _growth(lengths: str, short: Cost, long: Cost) -> Iterator[Row]:
    figure = f"Time, {lengths} ({long.wall_s:.1f} s, {short.wall_s:.1f} s)"
    yield at_most(figure, long.wall_s / short.wall_s, 10, "{:.1f} ×")
    if short.peak_mb and long.peak_mb:
        figure = f"Memory, {lengths} ({long.peak_mb:,.0f} MB, {short.peak_mb:,.0f} MB)"
        yield at_most(figure, long.peak_mb / short.peak_mb, 10, "{:.1f} ×")


BENCHMARKS = (waiting, long_recordings)
DETAILS = ("^Time, ", "^Memory, ", "Peak memory")
