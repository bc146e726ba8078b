"""The files that the manual's examples name, made from virtual subjects."""

from dataclasses import replace

import numpy as np
import wfdb

import cuffwave
from cuffwave import emg
from cuffwave.drivers import connect
from cuffwave.protocols import load, run
from cuffwave.protocols.language.files import override_cues
from cuffwave.simulation import Disturbances, simulate
from cuffwave.simulation.eeg import simulate_eeg
from tests.emg.forearm import cued, gripping, turned


def write_examples(folder):
    (folder / "recordings").mkdir()
    for seed in (1, 2):
        cuffwave.write(_monitor(seed), folder / "recordings" / f"p{seed}.h5")
    monitor = _monitor(0)
    for name in ("recording.edf", "s01.h5", "s02.h5"):
        cuffwave.write(monitor, folder / name)
    samples = np.column_stack([channel.samples for channel in monitor.channels])
    names, units = ["ABP", "Pleth", "II"], ["mmHg", "mmHg", "mV"]
    wfdb.wrsamp("rec", 500, units, names, samples, fmt=["16"] * 3, write_dir=str(folder))

    cuffwave.write(cued(repeats=3), folder / "s01_train.edf")
    cuffwave.write(cued(repeats=1, skip=99), folder / "s01_test.edf")
    _write_controller_examples(folder)
    with connect("bitalino:sim", speed=np.inf) as arm:
        run(
            override_cues(load("gestures"), ["fist", "open"], 2),
            arm,
            folder / "session.h5",
            yes=True,
        )
    emg.train(folder / "session.h5").save(folder / "model.h5")

    codes = {"rest": "T0", "left": "T1", "right": "T2"}
    for number in (1, 2, 3):
        session = simulate_eeg(10, rate_hz=160, seed=number)
        events = [replace(event, label=codes[event.label]) for event in session.events]
        cuffwave.write(replace(session, events=events), folder / f"s01_run{number}.edf")
    small = {"names": ("C3", "Cz", "C4"), "rate_hz": 100}
    (folder / "people").mkdir()
    for seed, name in enumerate(("anna", "people/bo", "people/cy")):
        cuffwave.write(simulate_eeg(10, seed=seed, **small), folder / f"{name}_run1.h5")


def _write_controller_examples(folder):
    for number, name in enumerate(("band_train", "band_test", "one_repetition")):
        band = cued(repeats=1, channels=6, rate_hz=200, skip=number)
        cuffwave.write(turned(band, int(name == "band_test")), folder / f"{name}.edf")
    *muscles, force = gripping(0, 8).channels
    channels = [*muscles, replace(force, name="Glove1")]
    cuffwave.write(cuffwave.Session(channels=channels), folder / "hand_train.edf")


def _monitor(seed):
    phases = [("rest", 30), ("cold_pressor", 30)]
    session = simulate(phases, seed=seed, disturbances=Disturbances(noise_mmhg=0.2)).session
    names = zip(session.channels, ("ABP", "Pleth", "II"), strict=True)
    return replace(session, subject="", channels=[replace(c, name=name) for c, name in names])
