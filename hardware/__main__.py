"""Draw the schematic into docs/how-to/schematic, with its tables. Needs ngspice and schemdraw."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from hardware import parts, simulation
from hardware.schematic import Schematic

FOLDER = Path(__file__).parents[1] / "docs" / "how-to" / "schematic"

_FIGURES = {
    "static_mmhg": ("Cuff and mouth pressure: one count", "{:.3f} mmHg"),
    "static_zero": ("Cuff and mouth pressure: the count at 0 mmHg", "{:.0f}"),
    "pulse_mmhg": ("Pulse: one count", "{:.4f} mmHg"),
    "pulse_zero": ("Pulse: the count at rest", "{:.0f}"),
    "high_pass_s": ("Pulse: the high-pass filter's time constant", "{:.2f} s"),
    "low_pass_hz": ("Pulse: the low-pass corner", "{:.0f} Hz"),
    "nyquist_db": ("Pulse: attenuation at 250 Hz", "{:.1f} dB"),
    "delay_ms": (f"Pulse: delay at {simulation.UPSTROKE_HZ:g} Hz", "{:.2f} ms"),
    "gain_mismatch_percent": ("Distal against proximal: gain", "{:.0f} %"),
    "pulse_mismatch_ms": (
        f"Distal against proximal: delay at {simulation.PULSE_HZ:g} Hz",
        "{:.2f} ms",
    ),
    "upstroke_mismatch_ms": (
        f"Distal against proximal: delay at {simulation.UPSTROKE_HZ:g} Hz",
        "{:.2f} ms",
    ),
    "ecg_mv": ("ECG: one count", "{:.5f} mV"),
    "ecg_zero": ("ECG: the count at 0 mV", "{:.0f}"),
}


def figures_table(schematic: Schematic) -> str:
    circuit = simulation.Circuit(schematic, simulation.ANALOGUE)
    nominal, spread = simulation.chain(circuit), simulation.worst_case(schematic)
    rows = [
        (name, form.format(abs(nominal[key])), f"± {form.format(spread[key])}")
        for key, (name, form) in _FIGURES.items()
    ]
    for name, stimulus in (("5VA", "disturbance"), ("12V", "ripple")):
        mmhg = simulation.supply_sensitivity(circuit, stimulus) * (1 if name == "5VA" else 1000)
        size = "1 mV" if name == "5VA" else "1 V"
        rows.append((f"False pulse from {size} on {name}, at worst", f"{mmhg:.3f} mmHg", ""))
    rows += [
        (
            "A broken sensor wire reads 0 counts after",
            f"{simulation.broken_wire_ms(circuit):.0f} ms",
            "",
        ),
        ("The cut-out's timer", f"{simulation.timer_s(schematic):.0f} s", ""),
    ]
    return _table(("Figure", "Nominal", "Worst case"), rows)


def parts_table(schematic: Schematic) -> str:
    references: dict[parts.Part, set[str]] = defaultdict(set)
    for sheet in schematic.sheets.values():
        for placed in sheet.placed:
            references[placed.part].add(placed.reference.rstrip("AB"))
    rows = [
        (" ".join(sorted(names, key=lambda name: int(name[1:]))), part.label, part.note)
        for part, names in sorted(references.items(), key=lambda item: item[0].letter)
    ]
    return _table(("On the sheets", "Part", "Note"), rows)


def drawn_files(schematic: Schematic) -> dict[str, str]:
    """The text of each file in FOLDER."""
    return {
        **{f"{title}.svg": sheet.svg() for title, sheet in schematic.sheets.items()},
        "parts.csv": parts_table(schematic),
        "analogue_chain.csv": figures_table(schematic),
    }


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows((heading, *rows))
    return "\ufeff" + text.getvalue()  # without the mark, Excel garbles µ and Ω


def main() -> None:
    for name, text in drawn_files(Schematic()).items():
        (FOLDER / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
