"""All the autonomic measures of each phase. docs/reference/summary.md has the definitions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from cuffwave._notebook import card
from cuffwave._numerics import Bools, Floats
from cuffwave.sessions import Event
from cuffwave.sysid.autonomic import baroreflex, variability
from cuffwave.sysid.autonomic.estimates import Estimate
from cuffwave.sysid.autonomic.results import Rest
from cuffwave.sysid.autonomic.spectra import HF_HZ, LF_HZ, VLF_HZ
from cuffwave.sysid.autonomic.tachogram import Selection, Tachogram
from cuffwave.sysid.cardiac.phases import phase_at

_BEFORE_STRAIN_S, _AFTER_STRAIN_S = 5.0, 30.0
_NOTED_SHARE = 0.05


@dataclass(frozen=True, slots=True, kw_only=True)
class Autonomic:
    """Pressure, variability and the baroreflex in one phase.

    Each measure is an `Estimate`, and bears its name in summary.json. docs/reference/summary.md
    describes the methods.

    Attributes
    ----------
    mean_pressure_mmhg, systolic_mmhg, diastolic_mmhg, heart_rate_bpm, mean_nn_ms : Estimate
        The levels. NN intervals are those between two sinus beats.
    sdnn_ms, rmssd_ms, pnn50_percent : Estimate
        Heart rate variability in the time domain.
    total_power_ms2, vlf_ms2, lf_ms2, hf_ms2, lf_nu, hf_nu, lf_hf_ratio : Estimate
        The same by Welch's spectrum: VLF below 0.04 Hz, LF to 0.15 Hz and HF to 0.4 Hz.
    systolic_sd_mmhg, diastolic_sd_mmhg, systolic_arv_mmhg : Estimate
        Blood pressure variability: standard deviations, and the average real variability.
    systolic_lf_mmhg2, systolic_hf_mmhg2 : Estimate
        The power of systolic pressure in those bands.
    baroreflex_ms_per_mmhg : Estimate
        Baroreflex sensitivity: the transfer function's gain over the whole LF band.
    transfer_lf_ms_per_mmhg, transfer_hf_ms_per_mmhg, coherence_lf, coherence_hf : Estimate
        Its gain where the squared coherence is at least 0.5, and each band's squared coherence.
    sequence_ms_per_mmhg, sequence_up_ms_per_mmhg, sequence_down_ms_per_mmhg : Estimate
        Baroreflex sensitivity by the sequence method.
    arx_ms_per_mmhg : Estimate
        The same by a causal ARX model.
    duration_s : float
        The time that the normal-to-normal intervals fill.
    normal_intervals, sequences_up, sequences_down : int
        How many there are.
    sequence_lag_beats : int
        By how many beats the interval follows the pressure in the sequences.
    arx_orders : tuple of int
        The number of past intervals, of pressures and, if it was an input, of breathing terms.
    notes : tuple of str
        What needs care in the figures that are given.

    Methods
    -------
    estimates, as_row
        All measures by name.

    Examples
    --------
    >>> from cuffwave.simulation import simulate
    >>> from cuffwave.sysid import analyse
    >>> rest = analyse(simulate([("rest", 70)]).session).autonomic["rest"]
    >>> 10 < rest.rmssd_ms.value < 60
    True
    >>> rest.as_row()["rmssd_ms_low"] == rest.rmssd_ms.low
    True
    """

    mean_pressure_mmhg: Estimate
    systolic_mmhg: Estimate
    diastolic_mmhg: Estimate
    heart_rate_bpm: Estimate
    mean_nn_ms: Estimate

    sdnn_ms: Estimate
    rmssd_ms: Estimate
    pnn50_percent: Estimate
    total_power_ms2: Estimate
    vlf_ms2: Estimate
    lf_ms2: Estimate
    hf_ms2: Estimate
    lf_nu: Estimate
    hf_nu: Estimate
    lf_hf_ratio: Estimate

    systolic_sd_mmhg: Estimate
    diastolic_sd_mmhg: Estimate
    systolic_arv_mmhg: Estimate
    systolic_lf_mmhg2: Estimate
    systolic_hf_mmhg2: Estimate

    baroreflex_ms_per_mmhg: Estimate
    transfer_lf_ms_per_mmhg: Estimate
    transfer_hf_ms_per_mmhg: Estimate
    coherence_lf: Estimate
    coherence_hf: Estimate
    sequence_ms_per_mmhg: Estimate
    sequence_up_ms_per_mmhg: Estimate
    sequence_down_ms_per_mmhg: Estimate
    arx_ms_per_mmhg: Estimate

    duration_s: float
    normal_intervals: int
    sequences_up: int
    sequences_down: int
    sequence_lag_beats: int
    arx_orders: tuple[int, ...]
    notes: tuple[str, ...]
    # Over spectra.FREQUENCY_HZ, where there are any.
    interval_ms2_per_hz: Floats | None = field(repr=False, compare=False)
    systolic_mmhg2_per_hz: Floats | None = field(repr=False, compare=False)
    coherence: Floats | None = field(repr=False, compare=False)

    def estimates(self) -> dict[str, Estimate]:
        """Each measure by its name.

        Returns
        -------
        dict of str to Estimate
        """
        values = ((each.name, getattr(self, each.name)) for each in fields(self))
        return {name: value for name, value in values if isinstance(value, Estimate)}

    def as_row(self) -> dict[str, float]:
        """The measures as plain numbers, for a row of a table.

        Returns
        -------
        dict of str to float
            Each measure, with its interval in `<name>_low` and `<name>_high`; NaN if withheld.
        """
        return {
            name + suffix: number
            for name, each in self.estimates().items()
            for suffix, number in (("", each.value), ("_low", each.low), ("_high", each.high))
        }

    def _repr_html_(self) -> str:
        estimates = self.estimates()
        given = [
            {"Measure": name, "Value": each.value, "95 % from": each.low, "to": each.high}
            for name, each in estimates.items()
            if not each.withheld
        ]
        withheld: dict[str, list[str]] = {}
        for name, each in estimates.items():
            withheld.setdefault(each.withheld, []).append(name)
        reasons = [{"Measures": names, "Why": why} for why, names in withheld.items() if why]
        facts = {"NN intervals": self.normal_intervals, "Duration (s)": self.duration_s}
        tables = {"Measures": given, "Withheld": reasons}
        return card("Autonomic measures", facts, tables, self.notes, max_rows=len(estimates))


def measure_phases(
    beats: Tachogram | None, phases: tuple[Event, ...], strains_s: Sequence[tuple[float, float]]
) -> dict[str, Autonomic]:
    """By label, and under "" for the beats in no phase. Phases of one label are pooled.

    `strains_s` are the start and release of each Valsalva manoeuvre.
    """
    if beats is None:
        return {}
    label_of = phase_at(phases, beats.time_s)
    labels = dict.fromkeys([*label_of, *(phase.label for phase in phases)])
    forced_s = [(start - _BEFORE_STRAIN_S, end + _AFTER_STRAIN_S) for start, end in strains_s]
    return {label: _measure(Selection(beats, label_of == label), forced_s) for label in labels}


def measure_rest(beats: Tachogram, resting: Bools, *, tagged: bool) -> Rest:
    """The baroreflex of all the beats at rest together."""
    phase = Selection(beats, resting)
    lack = baroreflex.lack_of_reflex(phase)
    gain = Estimate(withheld=lack) if lack else baroreflex.fit_transfer(phase).gain()
    sequences = baroreflex.find_sequences(phase)
    slopes = sequences.up + sequences.down
    return Rest(
        baroreflex_ms_per_mmhg=gain.value,
        baroreflex_ms_per_mmhg_low=gain.low,
        baroreflex_ms_per_mmhg_high=gain.high,
        sequence_ms_per_mmhg=np.nan if lack else baroreflex.median_slope(slopes).value,
        sequences=len(slopes),
        lag_beats=sequences.lag_beats,
        duration_s=phase.usable_s(beats.interval_ms),
        tagged=tagged,
        notes=(gain.withheld,) if gain.withheld else (),
    )


def _measure(whole: Selection, forced_s: list[tuple[float, float]]) -> Autonomic:
    """Levels are of the whole phase, and all else of its spontaneous beats."""
    beats, phase = whole.beats, whole.without(forced_s)
    mean_nn = variability.mean_interval(whole)
    heart = variability.measure_variability(phase, beats.interval_ms)
    systolic, diastolic = (
        variability.measure_variability(phase, mmhg, beats.no_beat_pressure)
        for mmhg in (beats.systolic_mmhg, beats.diastolic_mmhg)
    )
    lf_nu, hf_nu = variability.normalised_units(heart.lf_over_hf())

    lack = baroreflex.lack_of_reflex(phase)
    none = Estimate(withheld=lack)
    transfer = None if lack else baroreflex.fit_transfer(phase)
    found = baroreflex.find_sequences(phase)
    causal = baroreflex.fit_causal(phase, transfer.excited_hz()) if transfer else None
    return Autonomic(
        mean_pressure_mmhg=variability.mean_arterial_pressure(whole),
        systolic_mmhg=variability.mean_pressure(whole, beats.systolic_mmhg),
        diastolic_mmhg=variability.mean_pressure(whole, beats.diastolic_mmhg),
        heart_rate_bpm=variability.heart_rate(mean_nn),
        mean_nn_ms=mean_nn,
        sdnn_ms=heart.sd(),
        rmssd_ms=heart.rms_step(),
        pnn50_percent=heart.percent_of_steps_above(50.0),
        total_power_ms2=heart.total_power(),
        vlf_ms2=heart.power(VLF_HZ),
        lf_ms2=heart.power(LF_HZ),
        hf_ms2=heart.power(HF_HZ),
        lf_nu=lf_nu,
        hf_nu=hf_nu,
        lf_hf_ratio=heart.lf_over_hf(),
        systolic_sd_mmhg=systolic.sd(),
        diastolic_sd_mmhg=diastolic.sd(),
        systolic_arv_mmhg=systolic.mean_step(),
        systolic_lf_mmhg2=systolic.power(LF_HZ),
        systolic_hf_mmhg2=systolic.power(HF_HZ),
        baroreflex_ms_per_mmhg=transfer.gain() if transfer else none,
        transfer_lf_ms_per_mmhg=transfer.coherent_gain(LF_HZ) if transfer else none,
        transfer_hf_ms_per_mmhg=transfer.coherent_gain(HF_HZ) if transfer else none,
        coherence_lf=transfer.coherence(LF_HZ) if transfer else none,
        coherence_hf=transfer.coherence(HF_HZ) if transfer else none,
        sequence_ms_per_mmhg=none if lack else baroreflex.median_slope(found.up + found.down),
        sequence_up_ms_per_mmhg=none if lack else baroreflex.median_slope(found.up),
        sequence_down_ms_per_mmhg=none if lack else baroreflex.median_slope(found.down),
        arx_ms_per_mmhg=causal.gain if causal else none,
        duration_s=phase.usable_s(beats.interval_ms),
        normal_intervals=len(heart.values),
        sequences_up=len(found.up),
        sequences_down=len(found.down),
        sequence_lag_beats=found.lag_beats,
        arx_orders=causal.orders if causal else (),
        notes=(
            *_about_left_out(whole, phase),
            *(() if heart.lack else _cautions(phase, transfer, causal)),
        ),
        interval_ms2_per_hz=heart.spectra.density() if heart.spectra else None,
        systolic_mmhg2_per_hz=systolic.spectra.density() if systolic.spectra else None,
        coherence=transfer.spectra.coherence() if transfer else None,
    )


def _about_left_out(whole: Selection, phase: Selection) -> Iterator[str]:
    if (whole.chosen & ~phase.chosen).any():
        yield (
            "Variability and the baroreflex leave out each Valsalva manoeuvre, from "
            f"{_BEFORE_STRAIN_S:g} s before it to {_AFTER_STRAIN_S:g} s after it."
        )


def _cautions(
    phase: Selection, transfer: baroreflex.Transfer | None, causal: baroreflex.Causal | None
) -> Iterator[str]:
    beats = phase.beats
    normal = np.isfinite(phase.values(beats.interval_ms))
    if not beats.sinus[phase.chosen].all():
        yield "Beats outside sinus rhythm are left out."
    if (share := phase.bridged_share(beats.interval_ms)) > _NOTED_SHARE:
        yield f"The spectra bridge {100 * share:.0f} % of the intervals, which lowers HF power."
    if beats.from_ecg[normal].mean() < 0.5:
        yield (
            "The intervals are those of the pulse. That raises RMSSD and HF power, and the "
            "baroreflex by sequences, in the HF band and by the ARX model."
        )
    if beats.breathing is not None and causal and len(causal.orders) == 2:
        yield "The breathing channel is flat or lost here, so the ARX model does without it."
    if transfer and transfer.beyond_breathing:
        yield (
            "The breathing is slower than 9 a minute, so it swells LF power and the coherent LF "
            "gain. The baroreflex sensitivity and the ARX gain allow for it."
        )
