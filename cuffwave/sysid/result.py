"""What the vascular analysis returns. docs/how-to/vascular.md says what each column means."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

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


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Analysis:
    """The artery, beat by beat. docs/how-to/vascular.md lists the columns of `beats`."""

    beats: pd.DataFrame = field(repr=False)
    responses: Responses = field(repr=False)
    variation: Mapping[str, Variation] = field(repr=False)  # by phase; "" is the beats in none
    contrasts: Mapping[str, Contrast] = field(repr=False)  # by phase, against rest
    instrument: tuple[Finding, ...] = field(repr=False)  # what the instruments were found to add
    pressure_dependence: PressureDependence | None  # of the transit time, where pressure is known
    pulse_fits: tuple[PulseFit, ...] = field(repr=False)  # a poor, a usual and a good one
    fitted: Fitted | None = field(default=None, repr=False)  # for the report to model any beat
    manoeuvres: Manoeuvres = field(repr=False)
    autonomic: Mapping[str, Autonomic] = field(repr=False)  # by phase; "" is the beats in none
    rhythm: tuple[Stretch, ...] = ()  # where it is not sinus rhythm
    alignment: Alignment
    settings: Settings  # as used, with every default filled in
    phases: tuple[Event, ...]
    proximal: Channel  # as analysed: turned over if it was inverted
    distal: Channel | None  # without it there are no models, and `responses` has no rows
    ecg: Channel | None
    breathing: Channel | None = None
    is_pressure: bool  # the proximal pulse is the blood pressure itself, in mmHg
    distance_cm: float | None
    holds: Holds | None  # when the cuff rig made the recording
    warnings: tuple[str, ...]
    source: str
    subject: str
    inputs: tuple[Path, ...] = field(default=(), repr=False)  # the files that were read
    events: tuple[Event, ...] = field(default=(), repr=False)  # the recording's, before any edit
    edits: tuple[AppliedEdit, ...] = field(default=(), repr=False)  # then its BAD events
    edits_file: Path | None = None  # it is among the inputs too
    excluded_s: tuple[tuple[float, float], ...] = field(default=(), repr=False)  # start and stop
    baseline: tuple[Event, ...] = ()  # the phases that edits chose to stand for rest
    # The rows among the accepted beats that each contrast compares.
    comparisons: Mapping[str, Comparison] = field(default_factory=dict, repr=False)


def build_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Every analysis has the same columns. Those that are not given are empty."""
    return pd.DataFrame(dict(columns)).reindex(columns=COLUMNS).astype(_TYPES)
