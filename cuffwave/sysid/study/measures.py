"""Every measure of a study, described once for its tables, tests, page and dictionary.

A quantity such as the transit time gives two measures: its level in a phase, and its change from
rest. Holm's correction is made within a family. The few measures that most studies are planned
around have small families, so that the many others do not take their power.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True, slots=True, kw_only=True)
class Measure:
    """One thing that a study measures in each phase of each recording."""

    key: str  # in `Study.measures` and effects.csv
    column: str  # in study.csv and tests.csv
    name: str
    unit: str
    decimals: int
    meaning: str
    kind: Literal["change", "level", "manoeuvre"]
    family: str
    source: str  # its name in a recording's own results
    primary: bool = False  # it belongs in a paper's first table
    floor: float = 0.0  # the smallest effect that the estimator's own bias cannot explain

    @property
    def is_arterial(self) -> bool:
        """Whether it takes both pulses, and is wrong if they are swapped."""
        return "artery" in self.family


class _Quantity(NamedTuple):
    key: str
    name: str
    unit: str
    decimals: int
    meaning: str


# A table reads best with a line for each row.
# ruff: noqa: E501
# fmt: off
_QUANTITIES = {
    "artery": (
        _Quantity("transit_ms", "transit time", "ms", 2, "Transit time, corrected for the instruments"),
        _Quantity("peak_gain", "peak gain", "", 2, "The highest gain from 2 to 12 Hz"),
        _Quantity("resonance_hz", "resonance", "Hz", 2, "The frequency of the peak gain"),
    ),
    "circulation": (
        _Quantity("systolic_mmhg", "systolic pressure", "mmHg", 1, "Systolic pressure"),
        _Quantity("diastolic_mmhg", "diastolic pressure", "mmHg", 1, "Diastolic pressure"),
        _Quantity("pulse_height", "pulse height", "", 1, "The height of the proximal pulse"),
        _Quantity("heart_rate_bpm", "heart rate", "bpm", 1, "Heart rate"),
    ),
    "further artery": (
        _Quantity("pwv_m_s", "pulse wave velocity", "m/s", 2, "The distance over the transit time"),
        _Quantity("reflection", "reflection", "", 3, "The reflection coefficient of the distal bed"),
        _Quantity("transit_beyond_pressure_ms", "transit time beyond pressure", "ms", 2, "The part of the transit time that the blood pressure does not explain"),
        _Quantity("pressure_dependence_ms_per_mmhg", "pressure dependence of transit time", "ms/mmHg", 3, "The slope of transit time on diastolic pressure, over the whole recording"),
        _Quantity("transit_raw_ms", "uncorrected transit time", "ms", 2, "Transit time with the instruments left in"),
        _Quantity("foot_to_foot_ms", "foot-to-foot time", "ms", 2, "The time between the feet of the two pulses"),
        _Quantity("tube_transit_ms", "tube-load transit time", "ms", 2, "Transit time of the tube-load fit"),
        _Quantity("tube_reflection", "tube-load reflection", "", 3, "Reflection coefficient of the tube-load fit"),
        _Quantity("proximal_arrival_ms", "proximal arrival time", "ms", 1, "From the R peak to the proximal foot"),
        _Quantity("distal_arrival_ms", "distal arrival time", "ms", 1, "From the R peak to the distal foot"),
    ),
    "autonomic": (
        _Quantity("mean_pressure_mmhg", "mean pressure", "mmHg", 1, "Arterial pressure, averaged over time"),
        _Quantity("sdnn_ms", "SDNN", "ms", 1, "The SD of normal-to-normal intervals"),
        _Quantity("rmssd_ms", "RMSSD", "ms", 1, "The root mean square of successive differences of those intervals"),
        _Quantity("lf_ms2", "LF power", "ms²", 0, "Power of the intervals from 0.04 to 0.15 Hz"),
        _Quantity("hf_ms2", "HF power", "ms²", 0, "Power of the intervals from 0.15 to 0.4 Hz"),
        _Quantity("baroreflex_ms_per_mmhg", "baroreflex sensitivity", "ms/mmHg", 1, "Gain from systolic pressure to interval over the LF band"),
    ),
    "further autonomic": (
        _Quantity("mean_nn_ms", "mean NN interval", "ms", 0, "The mean normal-to-normal interval"),
        _Quantity("pnn50_percent", "pNN50", "%", 1, "The share of successive differences above 50 ms"),
        _Quantity("total_power_ms2", "total power", "ms²", 0, "Power of the intervals below 0.4 Hz"),
        _Quantity("vlf_ms2", "VLF power", "ms²", 0, "Power of the intervals below 0.04 Hz"),
        _Quantity("lf_nu", "normalised LF power", "n.u.", 1, "LF power in per cent of LF and HF"),
        _Quantity("hf_nu", "normalised HF power", "n.u.", 1, "HF power in per cent of LF and HF"),
        _Quantity("lf_hf_ratio", "LF/HF ratio", "", 2, "LF power over HF power"),
        _Quantity("systolic_sd_mmhg", "SD of systolic pressure", "mmHg", 1, "The SD of systolic pressure over beats"),
        _Quantity("diastolic_sd_mmhg", "SD of diastolic pressure", "mmHg", 1, "The SD of diastolic pressure over beats"),
        _Quantity("systolic_arv_mmhg", "average real variability", "mmHg", 1, "The mean absolute change of systolic pressure from beat to beat"),
        _Quantity("systolic_lf_mmhg2", "LF power of systolic pressure", "mmHg²", 1, "Power of systolic pressure from 0.04 to 0.15 Hz"),
        _Quantity("systolic_hf_mmhg2", "HF power of systolic pressure", "mmHg²", 1, "Power of systolic pressure from 0.15 to 0.4 Hz"),
        _Quantity("transfer_lf_ms_per_mmhg", "coherent LF gain", "ms/mmHg", 1, "Baroreflex gain in the LF band, where squared coherence is at least 0.5"),
        _Quantity("transfer_hf_ms_per_mmhg", "coherent HF gain", "ms/mmHg", 1, "Baroreflex gain in the HF band, where squared coherence is at least 0.5"),
        _Quantity("coherence_lf", "LF coherence", "", 2, "Squared coherence of systolic pressure and interval in the LF band"),
        _Quantity("coherence_hf", "HF coherence", "", 2, "Squared coherence of systolic pressure and interval in the HF band"),
        _Quantity("sequence_ms_per_mmhg", "baroreflex by sequences", "ms/mmHg", 1, "The median slope of all baroreflex sequences"),
        _Quantity("sequence_up_ms_per_mmhg", "baroreflex by rising sequences", "ms/mmHg", 1, "The median slope of the rising sequences"),
        _Quantity("sequence_down_ms_per_mmhg", "baroreflex by falling sequences", "ms/mmHg", 1, "The median slope of the falling sequences"),
        _Quantity("arx_ms_per_mmhg", "baroreflex by ARX model", "ms/mmHg", 1, "The gain of a causal model over the LF band"),
    ),
}
# By the field of `Manoeuvres` that lists them, and each with its path in one of that list.
_MANOEUVRES = {
    "valsalva": {
        "ratio": _Quantity("valsalva_ratio", "Valsalva ratio", "", 2, "The longest interval after the strain over the shortest in it"),
        "pressure_recovery_s": _Quantity("valsalva_pressure_recovery_s", "Valsalva: pressure recovery", "s", 1, "From phase III until systolic pressure is back at its baseline"),
        "vagal_baroreflex_ms_per_mmhg": _Quantity("valsalva_baroreflex_ms_per_mmhg", "Valsalva: vagal baroreflex", "ms/mmHg", 1, "The slope of interval on systolic pressure in early phase II"),
    },
    "cold_pressor": {
        "systolic_mmhg.peak_change": _Quantity("cold_systolic_peak_mmhg", "Cold pressor: peak systolic change", "mmHg", 1, "The peak change of systolic pressure in the cold"),
        "systolic_mmhg.mean_change": _Quantity("cold_systolic_mean_mmhg", "Cold pressor: mean systolic change", "mmHg", 1, "The mean change of systolic pressure in the cold"),
        "systolic_mmhg.recovery_s": _Quantity("cold_systolic_recovery_s", "Cold pressor: systolic recovery", "s", 0, "From the end of the cold until systolic pressure has recovered"),
        "diastolic_mmhg.peak_change": _Quantity("cold_diastolic_peak_mmhg", "Cold pressor: peak diastolic change", "mmHg", 1, "The peak change of diastolic pressure in the cold"),
        "diastolic_mmhg.mean_change": _Quantity("cold_diastolic_mean_mmhg", "Cold pressor: mean diastolic change", "mmHg", 1, "The mean change of diastolic pressure in the cold"),
        "heart_rate_bpm.peak_change": _Quantity("cold_heart_rate_peak_bpm", "Cold pressor: peak heart rate change", "bpm", 1, "The peak change of heart rate in the cold"),
        "heart_rate_bpm.mean_change": _Quantity("cold_heart_rate_mean_bpm", "Cold pressor: mean heart rate change", "bpm", 1, "The mean change of heart rate in the cold"),
    },
    "standing": {
        **{
            f"{quantity}_{unit.lower()}.{field}": _Quantity(f"standing_{quantity}_{short}_{unit.lower()}", f"Standing: {when} change of {name}", unit, 1, meaning.format(name))
            for quantity, name, unit in (
                ("systolic", "systolic pressure", "mmHg"),
                ("diastolic", "diastolic pressure", "mmHg"),
                ("mean", "mean pressure", "mmHg"),
                ("heart_rate", "heart rate", "bpm"),
            )
            for field, short, when, meaning in (
                ("initial_change", "initial", "initial", "The first swing of {} within 20 s of standing"),
                ("change_at_30_s", "at_30_s", "30 s", "The mean change of {} from 25 to 35 s after standing"),
                ("sustained_change", "sustained", "sustained", "The mean change of {} from 1 to 3 min after standing"),
            )
        },
        "recovery_s": _Quantity("standing_recovery_s", "Standing: systolic recovery", "s", 1, "From standing until systolic pressure has regained three quarters of its fall"),
        "ratio_30_15": _Quantity("standing_ratio_30_15", "Standing: 30:15 ratio", "", 2, "The longest interval of beats 20 to 40 over the shortest of beats 5 to 25"),
    },
    "rest": {
        "baroreflex_ms_per_mmhg": _Quantity("rest_baroreflex_ms_per_mmhg", "Baroreflex at rest", "ms/mmHg", 1, "Baroreflex sensitivity of all the beats at rest together"),
    },
}
# fmt: on

_PRIMARY = {
    *("transit_ms", "pwv_m_s", "peak_gain", "resonance_hz", "reflection", "systolic_mmhg"),
    *("diastolic_mmhg", "mean_pressure_mmhg", "heart_rate_bpm", "sdnn_ms", "rmssd_ms"),
    *("baroreflex_ms_per_mmhg", "valsalva_ratio", "cold_systolic_peak_mmhg"),
    *("standing_systolic_initial_mmhg", "standing_ratio_30_15"),
}
# Percentages of rest are free of the sensors' units.
_IN_PERCENT = {"peak_gain", "pulse_height"}
_ONLY_CHANGE = {"pulse_height", "transit_beyond_pressure_ms"}
_ONLY_LEVEL = {"pressure_dependence_ms_per_mmhg"}
_UNIT_SUFFIXES = ("ms_per_mmhg", "mmhg2", "mmhg", "ms2", "ms", "m_s", "hz", "bpm", "percent")
# The estimator's own errors are alike in all subjects, so more subjects do not average them out.
_FLOORS = {"peak_gain": 1.0, "resonance_hz": 0.03, "reflection": 0.01} | dict.fromkeys(
    ("transit_ms", "transit_beyond_pressure_ms", "transit_raw_ms", "tube_transit_ms"), 0.2
)
# A bias that is alike in all subjects also shows in what is derived from the transit time.
_FLOORS |= {"foot_to_foot_ms": 0.2, "tube_reflection": 0.01, "pwv_m_s": 0.05}


def _change_column(key: str) -> str:
    if key in _IN_PERCENT:
        return f"{key}_change_percent"
    unit = next((f"_{unit}" for unit in _UNIT_SUFFIXES if key.endswith(f"_{unit}")), "")
    return f"{key.removesuffix(unit)}_change{unit}"


def _measures() -> Iterator[Measure]:
    for family, quantities in _QUANTITIES.items():
        for key, name, unit, decimals, meaning in quantities:
            relative = key in _IN_PERCENT
            if key not in _ONLY_LEVEL:
                yield Measure(
                    key=key,
                    column=_change_column(key),
                    name=name,
                    unit="%" if relative else unit,
                    decimals=1 if relative else decimals,
                    meaning=f"{meaning}: its change from rest{', in per cent' * relative}",
                    kind="change",
                    family=f"{family} changes",
                    source=key,
                    primary=key in _PRIMARY,
                    floor=_FLOORS.get(key, 0.0),
                )
            if key not in _ONLY_CHANGE:
                yield Measure(
                    key=f"{key}_level",
                    column=key,
                    name=name,
                    unit=unit,
                    decimals=decimals,
                    meaning=meaning,
                    kind="level",
                    family=f"{family} levels",
                    source=key,
                    primary=key in _PRIMARY,
                    floor=0.0 if relative else _FLOORS.get(key, 0.0),
                )
    for family, figures in _MANOEUVRES.items():
        for source, (key, name, unit, decimals, meaning) in figures.items():
            yield Measure(
                key=key,
                column=key,
                name=name,
                unit=unit,
                decimals=decimals,
                meaning=meaning,
                kind="manoeuvre",
                # Nearly the baroreflex's level at rest, which must not get a second, easier test.
                family="autonomic levels" if family == "rest" else family,
                source=source,
                primary=key in _PRIMARY,
            )


MEASURES = {measure.key: measure for measure in _measures()}
BY_COLUMN = {measure.column: measure for measure in MEASURES.values()}

# The columns of study.csv that are no measure.
DESCRIPTIONS = {
    "subject": "The subject's code",
    "recording": "The recording's file",
    "phase": "The phase; empty for what lies outside all phases",
    "beats": "The number of beats",
    "accepted": "The number of beats that were accepted",
    "fit_percent": "The median fit of the accepted beats' models, in per cent",
    "against": "The phase that stands for rest",
    "valsalva_count": "The number of Valsalva manoeuvres whose middle lies in the phase",
    "sensors": "The units of the two pulses, or the cuff rig",
    "fit_rate_hz": "The rate of the models; empty without a distal pulse",
    "instrument_delay": "Whether the transit time includes an instrument's delay",
    "distal_leads": "Whether the distal pulse comes first",
    "copy_of": "The recording that has the same samples",
    "group": "The subject's group in the design",
    "visit": "The recording's visit in the design",
    "has_ecg": "Whether an ECG gave the heartbeats",
    "instrument_corrected": "The instruments' effects that were found and taken out",
    "instrument_left_in": "The instruments' effects that were found and could not be taken out",
}


def columns_of(kind: str) -> list[str]:
    """The columns of study.csv that hold this kind of measure."""
    return [column for column, measure in BY_COLUMN.items() if measure.kind == kind]
