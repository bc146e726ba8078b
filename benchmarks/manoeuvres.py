"""Valsalva manoeuvres."""

import time
from collections.abc import Iterator

import numpy as np

import cuffwave
from benchmarks.harness import Row, at_least, at_most, recording, under
from cuffwave import Channel, Event
from cuffwave.simulation import Disturbances, Physiology, Simulation, simulate
from cuffwave.sysid.autonomic.manoeuvres import measure
from cuffwave.sysid.autonomic.results import Manoeuvres
from tests.sysid.autonomic.strains import (
    AUTHORS_MMHG,
    AUTHORS_RATIO,
    CNAP_STRAINS_S,
    KINDS,
    START_S,
    STRAINS_S,
    beats_of,
    draw,
    systolic_mmhg,
    true_ratio,
)
from tests.sysid.cardiac.hearts import fibrillation

SUBJECTS = 40
_DISTURBED = Disturbances(
    noise_mmhg=0.5, ecg_noise_mv=0.05, drift_mmhg=2, ectopic_per_min=3, movements_per_min=0.5
)


def recorded() -> Iterator[Row]:
    """Recorded manoeuvres."""
    for subject, (start_s, end_s) in STRAINS_S.items():
        session = cuffwave.read(recording(f"vascular/valsalva/Subject_{subject}.mat"))
        for ecg in (session.channel("EKG"), None):
            name = f"Subject {subject}, {'with' if ecg else 'no'} ECG"
            (one,) = _untagged(session.channel("Blodtryk"), ecg).valsalva
            error_s = max(abs(one.start_s - start_s), abs(one.end_s - end_s))
            yield at_most(f"{name}: start and end from the model's labels", error_s, 3, "{:.1f} s")
            if subject == 1:
                percent = 100 * abs(one.ratio / AUTHORS_RATIO - 1)
                yield at_most(f"{name}: ratio from the authors'", percent, 3, "{:.1f} %")
                error = np.abs(np.subtract(systolic_mmhg(one), AUTHORS_MMHG)).max()
                yield at_most(f"{name}: pressures from the authors'", error, 5, "{:.1f} mmHg")


def patients() -> Iterator[Row]:
    """Recordings with no manoeuvre."""
    for path, finger, ecg in (
        ("icu/mixedsignals.hea", "Pleth", "II"),
        ("surgery/surgery.edf", "PLETH", "ECG_II"),
    ):
        session = cuffwave.read(recording(f"vascular/{path}"))
        count = sum(
            len(_untagged(session.channel(name), heart, is_pressure=name == "ABP").valsalva)
            for name in ("ABP", finger)
            for heart in (session.channel(ecg), None)
        )
        yield at_most(f"`{path.split('/')[1].split('.')[0]}`: manoeuvres found", count, 0, "{:d}")


def lookalikes() -> Iterator[Row]:
    """Standing up, a monitor's resets, and spells of fibrillation."""
    standing = [cuffwave.read(p) for p in sorted(recording("vascular/sit-stand").glob("*.edf"))]
    spells = [fibrillation(1000 + seed) for seed in range(SUBJECTS)]
    for has_ecg in (True, False):
        mode = "with ECG" if has_ecg else "no ECG"
        found = [
            _untagged(s.channel("ABP"), s.channel("ECG") if has_ecg else None) for s in standing
        ]
        yield _invented(f"{len(standing)} people who sit and stand, {mode}", found)
        found, marked = [], []
        for session, start_s, end_s in spells:
            beats, site = beats_of(session.channels[0], session.channels[1] if has_ecg else None)
            found.append(measure(beats, site, (), is_pressure=True))
            within = (beats.upstroke_s > start_s) & (beats.upstroke_s < end_s)
            marked.append([np.mean(beats.rhythm[rows] != "sinus") for rows in (within, ~within)])
        name, (inside, outside) = f"{SUBJECTS} spells of fibrillation, {mode}", np.mean(marked, 0)
        yield _invented(name, found)
        yield Row(f"{name}: beats marked, in and outside them", f"{inside:.1%}, {outside:.1%}")
    found, true = [], 0
    for record in range(1, 7):
        session = cuffwave.read(recording(f"vascular/cnap/rec{record}_waveform.csv"))
        found.append(_untagged(session.channel("Pressure"), None))
        start_s, end_s = CNAP_STRAINS_S.get(record, (0, 0))
        true += any(v.start_s < end_s and abs(v.end_s - end_s) <= 3 for v in found[-1].valsalva)
    yield _invented("6 CNAP records", found, true)
    yield at_least("6 CNAP records: true strains found", true, len(CNAP_STRAINS_S), "{:d}")


def _invented(name: str, found: list[Manoeuvres], true: int = 0) -> Row:
    doubtful = sum(len(each.doubtful_valsalva) for each in found)
    count = sum(len(each.valsalva) for each in found) - true
    return at_most(f"{name}: manoeuvres invented ({doubtful} called doubtful)", count, 0, "{:d}")


def virtual_subjects() -> Iterator[Row]:
    """Virtual subjects with ectopic beats and movement."""
    modes = {"with ECG": (True, True), "no ECG": (False, True), "pulse size and ECG": (True, False)}
    errors: dict[str, list[tuple[float, float]]] = {mode: [] for mode in modes}
    false = dict.fromkeys(modes, 0)
    for seed in range(SUBJECTS):
        simulation = _virtual_subject(1000 + seed)  # the detector was developed on 0 to 39
        session = simulation.session
        tags = [event for event in session.events if event.label == "valsalva"]
        for mode, (has_ecg, is_pressure) in modes.items():
            ecg = session.channel("ecg") if has_ecg else None
            for one in _untagged(session.channel("proximal"), ecg, is_pressure).valsalva:
                tag = min(tags, key=lambda tag: abs(tag.onset_s - one.start_s))
                if one.start_s > tag.end_s or one.end_s < tag.onset_s:
                    false[mode] += 1
                    continue
                error_s = max(abs(one.start_s - tag.onset_s), abs(one.end_s - tag.end_s))
                ratio = true_ratio(simulation, tag.onset_s, tag.end_s)
                errors[mode].append((error_s, 100 * abs(one.ratio / ratio - 1)))
    for mode, found in errors.items():
        name, (error_s, percent) = f"Virtual, untagged, {mode}", np.array(found).T
        yield Row(f"{name}: found", f"{len(found)} of {2 * SUBJECTS}")
        yield at_least(f"{name}: of those, within 3 s", 100 * np.mean(error_s <= 3), 90, "{:.0f} %")
        yield Row(
            f"{name}: error of the ratio, median and worst ({np.isnan(percent).sum()} withheld)",
            f"{np.nanmedian(percent):.1f} %, {np.nanmax(percent):.1f} %",
        )
        yield at_most(f"{name}: found in rest or cold pressor", false[mode], 0, "{:d}")


def other_responses() -> Iterator[Row]:
    """Responses drawn from straight lines."""
    for name, kind in KINDS.items():
        counts = [0, 0]
        for seed in range(SUBJECTS):
            strain_s = 10 + seed % 16
            beats, site = beats_of(draw(kind, strain_s, seed, deep_breaths=name == "nothing"), None)
            for tagged, tags in enumerate(((), (Event(onset_s=START_S - 8, label="Valsalva"),))):
                counts[tagged] += any(
                    not kind.chest_mmhg
                    or max(abs(one.start_s - START_S), abs(one.end_s - START_S - strain_s)) <= 3
                    for one in measure(beats, site, tags, is_pressure=True).valsalva
                )
        what = "found within 3 s" if kind.chest_mmhg else "taken for a strain"
        yield Row(
            f"Drawn, {'deep breathing' if name == 'nothing' else name}: {what}, of {SUBJECTS}",
            f"{counts[0]} untagged, {counts[1]} with a marker 8 s early",
        )


def speed() -> Iterator[Row]:
    """An hour with 36 manoeuvres."""
    session = simulate([("rest", 85), ("valsalva", 15)] * 36 + [("rest", 40)], rate_hz=250).session
    beats, site = beats_of(session.channel("proximal"), session.channel("ecg"))
    measure(beats, site, (), is_pressure=True)  # compiles
    began = time.perf_counter()
    count = len(measure(beats, site, session.events, is_pressure=True).valsalva)
    yield under(f"An hour with {count} manoeuvres", time.perf_counter() - began, 1, "{:.2f} s")


def _untagged(pulse: Channel, ecg: Channel | None, is_pressure: bool = True) -> Manoeuvres:
    return measure(*beats_of(pulse, ecg), (), is_pressure=is_pressure)


def _virtual_subject(seed: int) -> Simulation:
    random = np.random.default_rng(seed)
    rate_bpm, diastolic, pulse, reflex = random.uniform((50, 60, 30, 3), (90, 95, 70, 20))
    first_s, second_s = random.uniform(10, 40, 2)
    phases = [("rest", 60.0), ("valsalva", first_s), ("rest", 50.0), ("valsalva", second_s)]
    return simulate(
        [*phases, ("rest", 90), ("cold_pressor", 90), ("rest", 90)],
        rate_hz=250,
        seed=seed,
        physiology=Physiology(
            heart_rate_bpm=rate_bpm,
            diastolic_mmhg=diastolic,
            systolic_mmhg=diastolic + pulse,
            baroreflex_ms_per_mmhg=reflex,
        ),
        disturbances=_DISTURBED,
    )


BENCHMARKS = (recorded, patients, lookalikes, virtual_subjects, other_responses, speed)
DETAILS = (
    "no ECG",
    "Subject [28]",
    "`: manoeuvres found",
    "beats marked",
    "pulse size",
    "of those",
    "in rest or",
    "Drawn, (young|older|flat|deep|autonomic)",
    "An hour",
    "error of the ratio",
    "standing up",
    "start and end",
)
