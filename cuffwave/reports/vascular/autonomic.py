"""The autonomic measures and the standing test: on the page, in summary.json and in brief."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cuffwave._numerics import Floats
from cuffwave.reports import figures, palette
from cuffwave.reports.page import Block, Figure, Fold, Spec, Table, Text
from cuffwave.reports.wording import duration, listed, number, spoken, with_interval
from cuffwave.sysid import Autonomic, Estimate
from cuffwave.sysid.autonomic.results import Standing
from cuffwave.sysid.autonomic.spectra import FREQUENCY_HZ, HF_HZ, LF_HZ
from cuffwave.sysid.autonomic.standing import BASELINE_S
from cuffwave.sysid.autonomic.tachogram import Tachogram

_MOST_PHASES, _MOST_STANDS = 6, 3

# For each table, each measure's name and unit.
MEASURES = {
    "Levels": {
        "mean_pressure_mmhg": ("Mean arterial pressure", "mmHg"),
        "systolic_mmhg": ("Systolic pressure", "mmHg"),
        "diastolic_mmhg": ("Diastolic pressure", "mmHg"),
        "heart_rate_bpm": ("Heart rate", "bpm"),
        "mean_nn_ms": ("Mean normal interval", "ms"),
    },
    "Heart rate variability": {
        "sdnn_ms": ("SDNN", "ms"),
        "rmssd_ms": ("RMSSD", "ms"),
        "pnn50_percent": ("pNN50", "%"),
        "total_power_ms2": ("Total power", "ms²"),
        "vlf_ms2": ("VLF power", "ms²"),
        "lf_ms2": ("LF power", "ms²"),
        "hf_ms2": ("HF power", "ms²"),
        "lf_nu": ("Normalised LF", "%"),
        "hf_nu": ("Normalised HF", "%"),
        "lf_hf_ratio": ("LF/HF", ""),
    },
    "Pressure variability": {
        "systolic_sd_mmhg": ("Systolic SD", "mmHg"),
        "diastolic_sd_mmhg": ("Diastolic SD", "mmHg"),
        "systolic_arv_mmhg": ("Systolic average real variability", "mmHg"),
        "systolic_lf_mmhg2": ("Systolic LF power", "mmHg²"),
        "systolic_hf_mmhg2": ("Systolic HF power", "mmHg²"),
    },
    "Baroreflex": {
        "baroreflex_ms_per_mmhg": ("Baroreflex sensitivity", "ms/mmHg"),
        "transfer_lf_ms_per_mmhg": ("Coherent LF gain", "ms/mmHg"),
        "transfer_hf_ms_per_mmhg": ("Coherent HF gain", "ms/mmHg"),
        "coherence_lf": ("LF coherence", ""),
        "coherence_hf": ("HF coherence", ""),
        "sequence_ms_per_mmhg": ("Slope of all sequences", "ms/mmHg"),
        "sequence_up_ms_per_mmhg": ("Slope of up sequences", "ms/mmHg"),
        "sequence_down_ms_per_mmhg": ("Slope of down sequences", "ms/mmHg"),
        "arx_ms_per_mmhg": ("ARX gain", "ms/mmHg"),
    },
}
_CAPTIONS = {
    "Heart rate variability": "Of the normal-to-normal intervals. LF is 0.04 to 0.15 Hz, and HF "
    "0.15 to 0.4 Hz. SDNN grows with a phase's length, so compare phases that are alike in it.",
    "Baroreflex": "By how much the interval lengthens for each mmHg of systolic pressure. Quote "
    "the first row, the transfer function's gain over the whole LF band. Coherent gains and "
    "sequences overstate a weak reflex. The ARX model is causal, and needs an ECG.",
}
# What the page shows before any fold is opened.
_MAIN = (
    *("mean_pressure_mmhg", "heart_rate_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2"),
    "baroreflex_ms_per_mmhg",
)


def autonomic_summary(phases: Mapping[str, Autonomic]) -> dict[str, Any]:
    return {
        label: {
            **found.as_row(),
            "duration_s": found.duration_s,
            "normal_intervals": found.normal_intervals,
            "sequences_up": found.sequences_up,
            "sequences_down": found.sequences_down,
            "sequence_lag_beats": found.sequence_lag_beats,
            "arx_orders": found.arx_orders,
            "withheld": {key: e.withheld for key, e in found.estimates().items() if e.withheld},
            "notes": found.notes,
        }
        for label, found in phases.items()
    }


def autonomic_sentences(phases: Mapping[str, Autonomic], stands: Sequence[Standing]) -> list[str]:
    """The main figures of the longest phase, and of the first stand."""
    sentences = []
    for label in sorted(phases, key=lambda label: -phases[label].duration_s)[:1]:
        found = phases[label]
        parts = [
            f"{name} {_with_interval(estimate) if ranged else _rounded(estimate.value)} {unit}"
            for name, estimate, unit, ranged in (
                ("mean pressure", found.mean_pressure_mmhg, "mmHg", False),
                ("SDNN", found.sdnn_ms, "ms", False),
                ("RMSSD", found.rmssd_ms, "ms", False),
                ("baroreflex sensitivity", found.baroreflex_ms_per_mmhg, "ms/mmHg", True),
            )
            if not estimate.withheld
        ]
        where = f"In “{label}”" if label else "In no phase" if len(phases) > 1 else "Over all beats"
        sentences += [f"{where}: {listed(parts)}."] if parts else []
    for test in stands[:1]:
        change, ratio = test.systolic_mmhg.initial_change, test.ratio_30_15
        parts = [f"a first change of {number(change, 0, signed=True)} mmHg in systolic pressure"]
        parts = parts * math.isfinite(change) + [f"a 30:15 ratio of {ratio:.2f}"] * (ratio > 0)
        gave = listed(parts) or "no measurable response"
        sentences.append(f"Standing up at {test.start_s:.0f} s gave {gave}.")
    return sentences


def autonomic_blocks(phases: Mapping[str, Autonomic]) -> Iterator[Block]:
    longest = sorted(phases, key=lambda label: -phases[label].duration_s)[:_MOST_PHASES]
    untagged = "no phase" if len(phases) > 1 else "all beats"
    shown = [(spoken(label) or untagged, f) for label, f in phases.items() if label in longest]
    shown.sort(key=lambda each: each[0] == untagged)
    if not shown:
        return

    def table(title: str, measures: Mapping[str, tuple[str, str]], caption: str) -> Iterator[Table]:
        rows = []
        for key, (name, unit) in measures.items():
            estimates = [getattr(found, key) for _, found in shown]
            if not all(each.withheld for each in estimates):
                rows.append((f"{name} ({unit})" if unit else name, *map(_with_interval, estimates)))
        if rows:
            yield Table(
                header=(title, *(name for name, _ in shown)),
                rows=[*rows, *_counts(title, [found for _, found in shown])],
                numeric=range(1, len(shown) + 1),
                caption=caption,
            )

    named = {key: names for measures in MEASURES.values() for key, names in measures.items()}
    more = f" These are the {len(shown)} longest phases; summary.json has all {len(phases)}."
    caption = "95 % intervals are in brackets. A dash is a figure that is withheld."
    yield from table(
        "Measure", {k: named[k] for k in _MAIN}, caption + more * (len(phases) > len(shown))
    )
    missing: dict[str, list[str]] = {}
    for key in _MAIN:
        if all(getattr(found, key).withheld for _, found in shown):
            why = getattr(phases[longest[0]], key).withheld
            missing.setdefault(why, []).append(named[key][0])
    yield from (Text(f"Not given: {'; '.join(names)}. {why}") for why, names in missing.items())
    for note in dict.fromkeys(note for _, found in shown for note in found.notes):
        names = [name for name, found in shown if note in found.notes]
        yield Text(note if len(names) == len(shown) else f"In {listed(names)}: {note}")
    tables = [
        t for title, own in MEASURES.items() for t in table(title, own, _CAPTIONS.get(title, ""))
    ]
    yield Fold("Every measure", tables)
    if reasons := [row for name, found in shown for row in _reasons(name, found)]:
        yield Fold(
            "Why figures are withheld", [Table(header=("Phase", "Withheld", "Why"), rows=reasons)]
        )
    yield Fold("Spectra", list(_spectra(shown)))


def _counts(title: str, phases: list[Autonomic]) -> Iterator[tuple[str, ...]]:
    if title == "Heart rate variability":
        yield "Normal beats", *(f"{f.normal_intervals} in {duration(f.duration_s)}" for f in phases)
    elif title == "Baroreflex":
        yield "Sequences, up and down", *(f"{f.sequences_up}, {f.sequences_down}" for f in phases)
        yield "ARX orders", *(", ".join(map(str, f.arx_orders)) or "–" for f in phases)


def _reasons(phase: str, found: Autonomic) -> Iterator[tuple[str, str, str]]:
    """A row for each reason. A table that one reason empties is named as a whole."""
    about: dict[str, list[str]] = {}
    for title, measures in MEASURES.items():
        reasons = {name: getattr(found, key).withheld for key, (name, _) in measures.items()}
        if len(set(reasons.values())) == 1:
            reasons = {title: next(iter(reasons.values()))}
        for name, reason in reasons.items():
            about.setdefault(reason, []).append(name)
    return ((phase, "; ".join(names), reason) for reason, names in about.items() if reason)


def _rounded(value: float) -> str:
    return number(value, 0 if value >= 30 else 1 if value >= 1 else 2)


def _with_interval(estimate: Estimate) -> str:
    if estimate.withheld:
        return "–"
    most = 1 if estimate.value >= 10 else 2
    return with_interval(estimate.value, estimate.low, estimate.high, most=most)


def _spectra(phases: list[tuple[str, Autonomic]]) -> Iterator[Figure]:
    panels = {
        "interval_ms2_per_hz": figures.axis("Interval", "ms²/Hz", type="log", dtick=1),
        "systolic_mmhg2_per_hz": figures.axis("Systolic", "mmHg²/Hz", type="log", dtick=1),
        "coherence": figures.axis("Coherence", range=[0, 1]),
    }
    keys = [key for key in panels if any(getattr(f, key) is not None for _, f in phases)]
    colours = palette.colours_for(name for name, _ in phases)
    traces = [
        figures.in_row(
            row,
            figures.line(
                name,
                colours[name],
                x=FREQUENCY_HZ[::2],
                y=values[::2].astype(np.float32),
                legendgroup=figures.literal(name),
                showlegend=row == 0,
            ),
        )
        for row, key in enumerate(keys)
        for name, found in phases
        if (values := getattr(found, key)) is not None
    ]
    if traces:
        axes = figures.rows(
            figures.axis("Frequency", "Hz", range=[0, 0.5]), [panels[key] for key in keys], gap=0.06
        )
        bands = [
            figures.shade(*band, colour) | {"label": {"text": name, "textposition": "top center"}}
            for name, band, colour in (("LF", LF_HZ, palette.GREY), ("HF", HF_HZ, palette.SKY))
        ]
        yield Figure(
            name="autonomic-spectra",
            caption="Spectra of the beats. Breathing should show as a peak in the HF band: if it "
            "lies in LF, the bands do not mean what they usually do.",
            traces=traces,
            layout=figures.layout(110 + 150 * len(keys), shapes=bands, **axes),
        )


def standing_blocks(stands: Sequence[Standing], beats: Tachogram | None) -> Iterator[Block]:
    for count, test in enumerate(stands, 1):
        responses = {
            "Systolic (mmHg)": test.systolic_mmhg,
            "Diastolic (mmHg)": test.diastolic_mmhg,
            "Mean (mmHg)": test.mean_mmhg,
            "Heart rate (bpm)": test.heart_rate_bpm,
        }
        said = []
        if math.isfinite(test.recovery_s):
            said.append(
                f"Systolic pressure had regained three quarters of its fall {test.recovery_s:.0f} "
                "s after standing."
            )
        if math.isfinite(test.ratio_30_15):
            said.append(
                f"The 30:15 ratio is {test.ratio_30_15:.2f}: {test.longest.length_ms:.0f} ms over "
                f"{test.shortest.length_ms:.0f} ms."
            )
        yield Table(
            header=(
                f"Standing up at {test.start_s:.0f} s",
                *("Baseline", "First extreme", "After (s)", "At 30 s", "From 1 to 3 min"),
            ),
            rows=[
                (
                    name,
                    number(each.baseline, 0),
                    number(each.initial_change, 0, signed=True),
                    number(each.initial_s, 0),
                    number(each.change_at_30_s, 0, signed=True),
                    number(each.sustained_change, 0, signed=True),
                )
                for name, each in responses.items()
            ],
            numeric=range(1, 6),
            caption=" ".join(("Changes from the baseline.", *said, *test.notes)),
        )
        if beats and count <= _MOST_STANDS:
            yield _standing_figure(test, beats, count)


def _standing_figure(test: Standing, beats: Tachogram, count: int) -> Figure:
    window_s = [test.start_s + BASELINE_S[0], min(test.end_s, test.start_s + 60)]
    rows = slice(*np.searchsorted(beats.time_s, window_s))

    def course(name: str, colour: str, values: Floats) -> Spec:
        time_s, shown = figures.broken(beats.time_s[rows], values[rows])
        line = figures.line(name, colour, width_px=1.2, x=time_s, y=shown)
        return {**line, "mode": "lines+markers", "marker": {"size": 3}}

    fall, extremes = test.systolic_mmhg, (test.shortest, test.longest)
    traces = [
        course("systolic", palette.VERMILION, beats.systolic_mmhg),
        course("diastolic", palette.PURPLE, beats.diastolic_mmhg),
        figures.points(
            "lowest systolic",
            palette.BLUE,
            x=[test.start_s + fall.initial_s],
            y=[fall.baseline + fall.initial_change],
        ),
        figures.in_row(1, course("heart rate", palette.INK, 60_000 / beats.interval_ms)),
        figures.in_row(
            1,
            figures.points(
                "30:15 intervals",
                palette.GREEN,
                symbol="diamond",
                x=[each.start_s for each in extremes],
                y=[60_000 / each.length_ms for each in extremes],
            ),
        ),
    ]
    axes = figures.rows(
        figures.axis("Time", "s", range=window_s),
        [figures.axis("Pressure", "mmHg"), figures.axis("Heart rate", "bpm")],
        gap=0.07,
    )
    shade = figures.shade(test.start_s, window_s[1], palette.ORANGE)
    return Figure(
        name=f"standing-{count}",
        caption=f"Standing test {count}. The time on the feet is shaded.",
        traces=traces,
        layout=figures.layout(440, shapes=[shade], **axes),
    )
