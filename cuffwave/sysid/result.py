"""What the vascular analysis returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave._notebook import Table, card
from cuffwave.sessions import Channel, Event
from cuffwave.signals.sinus import Stretch
from cuffwave.sysid.artery.alignment import Alignment
from cuffwave.sysid.artery.contrasts import Contrast
from cuffwave.sysid.artery.instruments.finding import Finding
from cuffwave.sysid.artery.pressure import PressureDependence
from cuffwave.sysid.artery.readings import Fitted, PulseFit
from cuffwave.sysid.artery.responses import Responses
from cuffwave.sysid.artery.settings import Settings
from cuffwave.sysid.artery.variation import Variation
from cuffwave.sysid.autonomic.by_phase import Autonomic
from cuffwave.sysid.autonomic.results import Manoeuvres
from cuffwave.sysid.cardiac.corrections import AppliedEdit
from cuffwave.sysid.cardiac.holds import Holds
from cuffwave.sysid.cardiac.phases import Comparison

COLUMNS = (
    *("onset_s", "phase", "accepted", "reject_reason", "na", "nb", "nk", "stable"),
    *("fit_percent", "next_fit_percent", "whiteness_p"),
    *("transit_ms", "transit_se_ms", "transit_smooth_ms", "foot_to_foot_ms", "pwv_m_s"),
    *("peak_gain", "resonance_hz", "tube_transit_ms", "tube_reflection", "tube_misfit_percent"),
    *("duration_s", "r_peak_s", "interval_ms", "heart_rate_bpm"),
    *("proximal_arrival_ms", "distal_arrival_ms"),
    *("proximal_peak_s", "proximal_notch_s", "distal_foot_s", "distal_peak_s", "distal_notch_s"),
    *("proximal_systolic", "proximal_diastolic", "distal_systolic", "distal_diastolic"),
    *("proximal_mean", "transit_raw_ms", "reflection", "normal", "rhythm"),
)
_TYPES = {"phase": "str", "reject_reason": "str", "rhythm": "str", "stable": "boolean"}
_TYPES |= dict.fromkeys(("na", "nb", "nk"), "Int64")
_SHOWN = {
    "heart_rate_bpm": "Heart rate (bpm)",
    "transit_ms": "Transit time (ms)",
    "pwv_m_s": "Pulse wave velocity (m/s)",
    "next_fit_percent": "Fit on the next beat (%)",
}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Analysis:
    """The artery, beat by beat: what `analyse` returns.

    Attributes
    ----------
    beats : pandas.DataFrame
        A row for each heartbeat, accepted or not. docs/reference/beats.md lists the columns.
    responses : Responses
        A row for each accepted beat, at `onset_s`: `impulse`, `impulse_se` and `impulse_smooth`
        over `lag_s`, `frequency_response` and `frequency_response_se` over `frequency_hz`, and the
        ARX polynomials `a` and `b`. There are no rows without a distal pulse.
    variation : mapping of str to Variation
        By phase: whether the response varies more than noise explains, with its `p_value`. The
        key "" stands for the beats in no phase.
    contrasts : mapping of str to Contrast
        By phase: its `changes` from rest.
    instrument : tuple of Finding
        What the instruments were found to add, such as a drifting clock or a curved sensor.
    pressure_dependence : PressureDependence or None
        How transit time follows diastolic pressure, where the pressure is known.
    manoeuvres : Manoeuvres
        The `valsalva`, `cold_pressor` and `standing` tests, and the baroreflex at `rest`.
    autonomic : mapping of str to Autonomic
        By phase: pressure, variability and the baroreflex.
    rhythm : tuple of Stretch
        Where the heart is not in sinus rhythm: `start_s`, `end_s` and `kind`.
    alignment : Alignment
        The usual `lag_s` between the pulses, and which were inverted.
    settings : Settings
        As used, with every default filled in.
    phases, baseline : tuple of Event
        The phases as edited, and those that edits chose to stand for rest.
    proximal, distal, ecg, breathing : Channel or None
        As analysed: a pulse that was inverted is turned over.
    is_pressure : bool
        Whether the proximal pulse is the blood pressure itself, in mmHg.
    distance_cm : float or None
        As given.
    edits : tuple of AppliedEdit
        What each edit did, and then each BAD event.
    excluded_s : tuple of (float, float)
        The start and end of each excluded stretch.
    warnings : tuple of str
        What the reader must not miss.
    source, subject : str
        Those of the session.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> from cuffwave.sysid import analyse
    >>> analysis = analyse(simulate([("rest", 20)]).session)
    >>> accepted = analysis.beats.query("accepted")
    >>> analysis.responses.impulse.shape == (len(accepted), len(analysis.responses.lag_s))
    True
    >>> analysis.is_pressure, analysis.warnings
    (True, ())
    """

    beats: pd.DataFrame = field(repr=False)
    responses: Responses = field(repr=False)
    variation: Mapping[str, Variation] = field(repr=False)
    contrasts: Mapping[str, Contrast] = field(repr=False)
    instrument: tuple[Finding, ...] = field(repr=False)
    pressure_dependence: PressureDependence | None
    pulse_fits: tuple[PulseFit, ...] = field(repr=False)  # a poor, a usual and a good one
    fitted: Fitted | None = field(default=None, repr=False)  # for the report to model any beat
    manoeuvres: Manoeuvres = field(repr=False)
    autonomic: Mapping[str, Autonomic] = field(repr=False)
    rhythm: tuple[Stretch, ...] = ()
    alignment: Alignment
    settings: Settings
    phases: tuple[Event, ...]
    proximal: Channel
    distal: Channel | None
    ecg: Channel | None
    breathing: Channel | None = None
    is_pressure: bool
    distance_cm: float | None
    holds: Holds | None  # when the cuff rig made the recording
    warnings: tuple[str, ...]
    source: str
    subject: str
    inputs: tuple[Path, ...] = field(default=(), repr=False)  # the files that were read
    events: tuple[Event, ...] = field(default=(), repr=False)  # the recording's, before any edit
    edits: tuple[AppliedEdit, ...] = field(default=(), repr=False)
    edits_file: Path | None = None  # it is among the inputs too
    excluded_s: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    baseline: tuple[Event, ...] = ()
    # The rows among the accepted beats that each contrast compares.
    comparisons: Mapping[str, Comparison] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        accepted = self.beats[self.beats["accepted"]]
        by_phase = accepted.groupby("phase", sort=False)
        medians = by_phase[list(_SHOWN)].median().dropna(axis=1, how="all").rename(columns=_SHOWN)
        medians.insert(0, "Beats", by_phase.size())
        valsalva = [
            {"Start (s)": one.start_s, "Release (s)": one.end_s, "Ratio": one.ratio}
            for one in self.manoeuvres.valsalva
        ]
        facts = {
            "Subject": self.subject,
            "Channels": [c.name for c in (self.proximal, self.distal, self.ecg) if c],
            "Beats accepted": f"{len(accepted):,} of {len(self.beats):,}",
        }
        tables: dict[str, Table] = {
            "Medians of the accepted beats": medians.reset_index(names="Phase"),
            "Valsalva manoeuvres": valsalva,
        }
        return card(f"Analysis of {self.source or 'a session'}", facts, tables, self.warnings)


def build_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Every analysis has the same columns. Those that are not given are empty."""
    return pd.DataFrame(dict(columns)).reindex(columns=COLUMNS).astype(_TYPES)
