"""The autonomic measures from a monitor's table of beats, which has no waveform."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave._notebook import card
from cuffwave._numerics import Bools, Floats
from cuffwave.formats.beats import BeatTable
from cuffwave.formats.edits import AnyEdits, find_edits
from cuffwave.sessions import Event
from cuffwave.sessions.labels import task_of
from cuffwave.signals.gaps import runs
from cuffwave.signals.sinus import SINUS, Stretch, find_stretches, judge_rhythm, without_miscounts
from cuffwave.sysid.autonomic.by_phase import Autonomic, measure_phases
from cuffwave.sysid.autonomic.results import Standing
from cuffwave.sysid.autonomic.standing import measure_standing
from cuffwave.sysid.autonomic.tachogram import Tachogram
from cuffwave.sysid.cardiac.corrections import AppliedEdit, Corrections
from cuffwave.sysid.cardiac.phases import SHORTEST_PHASE_S, phase_at
from cuffwave.sysid.cautions import Caution

_FEWEST_BEATS = 3
_RISE_S = 0.1  # from a beat's start to its upstroke, by which edits know it
_MOSTLY_REPEATED = 0.4
_USUAL_STRAIN_S = 15.0  # for a tag without a duration
_SHOWN = {
    "heart_rate_bpm": "Heart rate (bpm)",
    "systolic_mmhg": "Systolic (mmHg)",
    "diastolic_mmhg": "Diastolic (mmHg)",
    "rmssd_ms": "RMSSD (ms)",
    "baroreflex_ms_per_mmhg": "Baroreflex (ms/mmHg)",
}
_NO_BEAT_PRESSURE = (
    "The monitor repeats one pressure over several beats, which hides the changes from beat to "
    "beat. Analyse its waveform export."
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BeatAnalysis:
    """What a table of beats shows.

    Attributes
    ----------
    beats : pandas.DataFrame
        A row for each beat, with those columns of beats.csv that a table can give.
    autonomic : mapping of str to Autonomic
        By phase; "" is the beats in none.
    standing : tuple of Standing
        One for each tagged stand.
    rhythm : tuple of Stretch
        Where the heart is not in sinus rhythm.
    warnings : tuple of str
        What the reader must not miss.
    edits : tuple of AppliedEdit
        What each edit and each BAD event did.

    Examples
    --------
    >>> from cuffwave import read_beats
    >>> header = "Time (s),Systolic Pressure (mmHg),Pulse Interval (ms)"
    >>> rows = [f"{0.8 * n:.1f},{120 + n % 5},800" for n in range(100)]
    >>> with open("beats.csv", "w") as file:
    ...     print(header, *rows, sep="\\n", file=file)
    >>> from cuffwave.sysid import analyse_beats
    >>> analysis = analyse_beats(read_beats("beats.csv"))
    >>> len(analysis.beats), analysis.rhythm
    (100, ())
    """

    beats: pd.DataFrame = field(repr=False)
    autonomic: Mapping[str, Autonomic] = field(repr=False)
    standing: tuple[Standing, ...]
    rhythm: tuple[Stretch, ...]
    tachogram: Tachogram = field(repr=False)
    phases: tuple[Event, ...]
    warnings: tuple[str, ...]
    monitor: str
    source: str
    inputs: tuple[Path, ...] = field(repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False)  # these are as in `Analysis`
    edits: tuple[AppliedEdit, ...] = field(default=(), repr=False)
    edits_file: Path | None = None
    excluded_s: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    baseline: tuple[Event, ...] = ()

    def _repr_html_(self) -> str:
        phases = [
            {"Phase": label} | {name: getattr(phase, key).value for key, name in _SHOWN.items()}
            for label, phase in self.autonomic.items()
        ]
        facts = {"Monitor": self.monitor, "Beats": len(self.beats)}
        return card(f"Analysis of {self.source}", facts, {"Phases": phases}, self.warnings)


def analyse_beats(table: BeatTable, *, edits: AnyEdits = None) -> BeatAnalysis:
    """Measure pressure, variability, the baroreflex and standing tests in a table of beats.

    Parameters
    ----------
    table : BeatTable
        From `cuffwave.read_beats`. Its events of two seconds or more are the phases.
    edits : path or sequence of Edit, optional
        Corrections, on the axis of the beats' times. By default those of NAME_edits.tsv beside the
        table; `()` for none. See docs/how-to/corrections.md.

    Returns
    -------
    BeatAnalysis
        For `cuffwave.reports.write_vascular`. docs/reference/summary.md defines the measures.

    Raises
    ------
    InputError
        If the table has fewer than three beats.

    Examples
    --------
    >>> from cuffwave import read_beats
    >>> header = "Time (s),Systolic Pressure (mmHg),Pulse Interval (ms)"
    >>> rows = [f"{0.8 * n:.1f},{120 + n % 5},800" for n in range(100)]
    >>> with open("beats.csv", "w") as file:
    ...     print(header, *rows, sep="\\n", file=file)
    >>> whole = analyse_beats(read_beats("beats.csv")).autonomic[""]
    >>> round(whole.systolic_mmhg.value), round(whole.heart_rate_bpm.value)
    (122, 75)
    """
    time_s = table.time_s
    if len(time_s) < _FEWEST_BEATS:
        raise InputError(
            f"{table.source} has too few beats to analyse: {len(time_s)}. Export a part in which "
            "the monitor was measuring."
        )
    given = find_edits(edits, table.inputs[:1])
    corrections = Corrections(given, table.events, (time_s[0], time_s[-1] + 1), _find_phases)
    corrections.skip_r_peaks("a table of beats has no R peaks")
    marks = corrections.mark_beats(time_s + _RISE_S, np.full(len(time_s), np.nan), None)
    left_out = marks.excluded | marks.rejected
    listed_mmhg = np.where(
        left_out, np.nan, [table.systolic_mmhg, table.diastolic_mmhg, table.mean_mmhg]
    )
    listed_ms = np.where(marks.broken, np.nan, table.interval_ms)

    pressures = listed_mmhg.copy()
    repeated, measured = _repeated(pressures), np.isfinite(pressures).any(axis=0)
    is_held = repeated.sum() > _MOSTLY_REPEATED * measured.sum()
    by_pulse = np.zeros(len(time_s), dtype=bool)
    rhythm = judge_rhythm(listed_ms / 1000, exact=by_pulse)
    overruled = np.where(rhythm.ectopic & marks.restored, "ectopic", "").astype(object)
    if marks.restored.any():
        rhythm = judge_rhythm(listed_ms / 1000, exact=by_pulse, vouched=marks.restored)
    normal = rhythm.normal & ~marks.doubted
    interval_ms = without_miscounts(np.where(normal, listed_ms, np.nan), by_pulse)
    if not is_held:
        # The pause after an ectopic beat makes the next pulse too large.
        pressures[:2, np.r_[False, rhythm.ectopic[:-1]]] = np.nan
        pressures[:, rhythm.ectopic] = np.nan
        # While it calibrates itself, a monitor repeats its last beat.
        calibrating = _calibrating(repeated)
        overruled[calibrating & marks.restored] = "repeated"
        calibrating &= ~marks.restored
        pressures[:, calibrating] = np.nan
        interval_ms[calibrating & (np.diff(listed_ms, prepend=np.nan) == 0)] = np.nan
    corrections.count_beats(time_s + _RISE_S, np.where(left_out, marks.names, ""), overruled)
    no_pressure = "" if measured.any() else "The table holds no pressures."
    beats = Tachogram(
        time_s=time_s,
        interval_ms=interval_ms,
        systolic_mmhg=pressures[0],
        diastolic_mmhg=pressures[1],
        mean_mmhg=pressures[2],
        sinus=rhythm.kind == SINUS,
        from_ecg=by_pulse,
        no_pressure=no_pressure,
        no_beat_pressure=_NO_BEAT_PRESSURE if is_held else no_pressure,
    )
    phases = corrections.phases
    strains_s = [
        (event.onset_s, event.onset_s + (event.duration_s or _USUAL_STRAIN_S))
        for event in (*corrections.events, *corrections.strains)
        if task_of(event.label) == "valsalva" or event.label.casefold() == "strain"
    ]
    columns = {
        "onset_s": time_s,
        "phase": phase_at(phases, time_s),
        "interval_ms": listed_ms,
        "heart_rate_bpm": np.where(marks.doubted, np.nan, 60_000 / listed_ms),
        "proximal_systolic": listed_mmhg[0],
        "proximal_diastolic": listed_mmhg[1],
        "proximal_mean": listed_mmhg[2],
        "normal": np.isfinite(interval_ms),
        "rhythm": rhythm.kind,
    }
    return BeatAnalysis(
        beats=pd.DataFrame(columns).astype({"phase": "str", "rhythm": "str"}),
        autonomic=measure_phases(beats, phases, strains_s),
        standing=measure_standing(beats, corrections.events),
        rhythm=find_stretches(time_s, rhythm.kind),
        tachogram=beats,
        phases=phases,
        warnings=(*corrections.warnings(), *_warnings(beats, listed_ms, has_phases=bool(phases))),
        monitor=table.monitor,
        source=table.source,
        inputs=given.among(table.inputs),
        events=table.events,
        edits=corrections.records,
        edits_file=given.path,
        excluded_s=corrections.spans_s,
        baseline=corrections.baseline,
    )


def _find_phases(events: tuple[Event, ...]) -> tuple[Event, ...]:
    return tuple(event for event in events if event.duration_s >= SHORTEST_PHASE_S)


def _repeated(pressures: Floats) -> Bools:
    """The beats whose every pressure is that of the beat before."""
    steps = np.diff(pressures, prepend=np.nan)
    return np.asarray((steps == 0).any(axis=0) & ~(np.abs(steps) > 0).any(axis=0))


def _calibrating(repeated: Bools) -> Bools:
    """Whole numbers repeat by chance, but seldom twice running."""
    found = np.zeros_like(repeated)
    for first, last in runs(repeated):
        found[first:last] = last - first >= 2
    return found


def _warnings(beats: Tachogram, interval_ms: Floats, *, has_phases: bool) -> Iterator[str]:
    if beats.no_beat_pressure:
        yield Caution(
            f"Pressure variability and the baroreflex are withheld. {beats.no_beat_pressure}",
            "autonomic",
            "The monitor repeats one pressure over several beats",
        )
    if not beats.sinus.all():
        yield Caution(
            f"{100 * (1 - beats.sinus.mean()):.0f} % of the beats are not in sinus rhythm. They "
            "enter no measure of variability.",
            "rhythm",
            "Some beats are not in sinus rhythm",
        )
    steps_ms = np.diff(np.unique(interval_ms[np.isfinite(interval_ms)].round(3)))
    if len(steps_ms) and (step_ms := steps_ms.min()) > 4:
        # Each beat's time is rounded, and a difference of two intervals holds three such times.
        yield Caution(
            f"The monitor times beats in steps of {step_ms:g} ms. That adds "
            f"{step_ms / np.sqrt(2):.0f} ms to RMSSD, in quadrature, and raises HF power.",
            "autonomic",
            f"Beats are timed in steps of {step_ms:g} ms",
        )
    if not has_phases:
        yield Caution(
            "No phase is tagged, so all beats are measured together, and manoeuvres are not sought "
            "in a table. Give the phases and any strain with --events.",
            "results",
        )
