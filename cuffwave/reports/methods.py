"""A draft of a paper's methods, from what was really done to each recording.

One recording and a study share their sentences: each is written if it is true of some recording,
and says of how many. For the constants, see docs/methods/artery.md and docs/methods/autonomic.md.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from cuffwave._version import __version__
from cuffwave.reports import wording
from cuffwave.reports.wording import spoken
from cuffwave.sysid.account import Account

if TYPE_CHECKING:
    from cuffwave.sysid import Study

_NOTE = (
    "A draft, from the settings that were used. Check it, and add the subjects, the protocol and "
    "the equipment. Edit a copy: this file is written again with the report."
)
_ROLES = {
    "proximal": "the proximal pulse",
    "distal": "the distal pulse",
    "ecg": "the ECG",
    "breathing": "breathing",
}
_CRITERIA = {
    "mdl": "minimum description length",
    "mdl-matlab": "minimum description length, in MATLAB's form",
    "aic": "Akaike's information criterion",
}
_INSTRUMENTS = {
    "sawtooth": "a sawtooth in the monitor's delay",
    "delay_step": "a step in the delay",
    "clock_drift": "drift between the recorders' clocks",
    "sensor_curve": "the sensors' nonlinearity",
    "common_noise": "noise common to both channels",
    "channel_mismatch": "the mismatch of the rig's two channels",
}
_REJECTIONS = {
    "gap": "missing samples",
    "flat": "a flat signal",
    "clipped": "clipping",
    "ectopic": "ectopy",
    "no pulse": "no pulse",
    "unstable": "an unstable model",
    "pump": "the cuff's pump",
    "excluded": "an excluded stretch",
    "rejected": "manual rejection",
}
# What one edit is, what several are, and what was done.
_EDITS = {
    "exclude": ("stretch", "stretches", "excluded"),
    "reject": ("beat or run of beats", "beats or runs of beats", "rejected"),
    "restore": ("beat or run of beats", "beats or runs of beats", "restored"),
    "add_r_peak": ("R peak", "R peaks", "added"),
    "remove_r_peak": ("R peak or run of them", "R peaks or runs of them", "removed"),
    "move_r_peak": ("R peak", "R peaks", "moved"),
    "phase": ("phase", "phases", "set"),
    "remove_phase": ("phase", "phases", "removed"),
    "strain": ("Valsalva strain", "Valsalva strains", "timed"),
    "baseline": ("baseline", "baselines", "chosen"),
}
_RHYTHMS = {
    "irregular": "an irregular rhythm",
    "halved": "a pulse at half the heart's rate",
    "too fast": "a rate above 220 bpm",
}
_TIMED_BY = {"event": "the times that were entered", "tag": "the tagged phase"}
_CONTRASTED = {
    "transit_ms": "transit time",
    "transit_beyond_pressure_ms": "the part of it that pressure does not explain",
    "peak_gain": "peak gain",
    "resonance_hz": "resonance",
    "reflection": "reflection",
    "systolic": "systolic pressure",
    "diastolic": "diastolic pressure",
    "pulse_height": "pulse height",
    "heart_rate_bpm": "heart rate",
}
_EFFECTS = {"group": "group", "visit": "visit", "group:visit": "their interaction"}


def draft_recording(account: Account) -> str:
    """The text of methods.txt for one recording."""
    return _text(*_analysis(_Recordings([account])), _own_tests(account))


def draft_study(study: "Study") -> str:
    """The text of methods.txt for a study. A copy of another recording is not counted."""
    table = study.table
    copies = set(table.loc[table["copy_of"].fillna("") != "", "recording"])
    counted = _Recordings([each for name, each in study.accounts.items() if name not in copies])
    return _text(_sample(study, copies), *_analysis(counted), _study_tests(study))


class _Recordings:
    """Accounts, and the words for what holds of some of them."""

    def __init__(self, accounts: Sequence[Account], total: int | None = None) -> None:
        self.accounts, self._total = accounts, len(accounts) if total is None else total

    def __bool__(self) -> bool:
        return bool(self.accounts)

    def where(self, test: Callable[[Account], object]) -> "_Recordings":
        return _Recordings([each for each in self.accounts if test(each)], self._total)

    def having(self, key: str, item: object = None) -> "_Recordings":
        """Those in which a fact or a setting is true, or lists `item`."""

        def test(account: Account) -> object:
            value = account.get(key) or account["settings"].get(key)
            return value and (item is None or item in value)

        return self.where(test)

    def all_of(self, key: str) -> list[Any]:
        return [item for account in self.accounts for item in account.get(key, ())]

    def sum(self, key: str) -> Any:
        return sum(account.get(key, 0) for account in self.accounts)

    def counts(self, key: str) -> Counter[str]:
        return sum((Counter(account.get(key, {})) for account in self.accounts), Counter())

    def either(self, key: str, spell: Callable[[Any], str] = "{:g}".format) -> str:
        """A setting, which may differ between recordings."""
        return _either(spell(value) for value in sorted(a["settings"][key] for a in self.accounts))

    @property
    def share(self) -> str:
        count = len(self.accounts)
        return "" if count == self._total else f" in {count} of {self._total} recordings"


def _text(*paragraphs: Iterable[str]) -> str:
    texts = (" ".join(each[0].upper() + each[1:] for each in sentences) for sentences in paragraphs)
    return "\n\n".join(filter(None, ("Methods", _NOTE, *texts))) + "\n"


def _analysis(every: _Recordings) -> list[list[str]]:
    waves = every.having("channels")
    paired = every.having("channels", "distal")
    return [
        [*_signals(every, waves), *_corrections(every, waves)],
        [*_models(paired), *_transit(paired)] if paired else [],
        [*_manoeuvres(every), *_variability(every), *_baroreflex(every)],
    ]


def _signals(every: _Recordings, waves: _Recordings) -> Iterator[str]:
    yield f"Data were analysed with cuffwave {__version__}."
    if not waves:
        monitor = _either(each["monitor"] for each in every.accounts)
        beats = every.sum("beats")
        yield f"Pressures and intervals of {beats:,} beats were read from a table of {monitor}."
        return
    signals = []
    for role, name in _ROLES.items():
        if some := waves.having("channels", role):
            rates = sorted(each["settings"]["channels"][role]["rate_hz"] for each in some.accounts)
            signals.append(f"{name} ({_either(f'{hz:.5g}' for hz in rates)} Hz{some.share})")
    yield f"The analysis used {_listed(signals)}."
    if some := waves.having("is_pressure"):
        yield f"The proximal pulse was the blood pressure{some.share}."
    if some := waves.having("holds"):
        yield (
            f"The pulses came from two cuffs{some.share}, and were analysed while both held their "
            "pressure, from 12 s after inflation."
        )
    for role in ("proximal", "distal"):
        if some := waves.having("inverted", role):
            yield f"The {role} pulse was inverted before analysis{some.share}."
    if some := waves.having("columns", "r_peak_s"):
        yield (
            f"R peaks were found with the detector of SleepECG{some.share}, and checked against "
            "the upstrokes of the proximal pulse."
        )
    if some := waves.where(lambda account: "r_peak_s" not in account["columns"]):
        yield f"Heartbeats were found from the upstrokes of the proximal pulse{some.share}."
    yield "The foot of each pulse was located by the intersecting tangent method."


def _corrections(every: _Recordings, waves: _Recordings) -> Iterator[str]:
    if edits := every.counts("edits"):
        done = [
            f"{_counted(edits[action], one, several)} {verb}"
            for action, (one, several, verb) in _EDITS.items()
            if edits[action]
        ]
        yield f"Manual corrections were made{every.having('edits').share}: {_listed(done)}."
    if count := every.sum("bad_events"):
        stretches = _counted(count, "stretch", "stretches")
        yield f"{stretches} marked as bad in the events {_were(count)} excluded."
    if seconds := every.sum("excluded_s"):
        yield f"In all, {seconds:,.1f} s were excluded."
    if not waves:
        return
    beats, accepted = waves.sum("beats"), waves.sum("accepted")
    if beats == accepted:
        yield f"All {beats:,} beats passed the automatic screening."
        return
    reasons = _REJECTIONS.copy()
    if (rejections := waves.counts("rejections"))["poor fit"]:
        least = waves.either("min_fit_percent")
        reasons["poor fit"] = f"a fit below {least} % or a response that did not die away"
    why = [f"{reasons.get(name, name)} ({count:,})" for name, count in rejections.most_common()]
    yield (
        f"Of {beats:,} beats, {accepted:,} ({100 * accepted / beats:.1f} %) were accepted; the "
        f"others were rejected for {_listed(why)}."
    )


def _models(paired: _Recordings) -> Iterator[str]:
    yield (
        f"For each beat{paired.share}, an autoregressive model with exogenous input (ARX) and a "
        "constant was fitted by least squares from the proximal to the distal pulse, at "
        f"{paired.either('fit_rate_hz')} Hz after low-pass filtering both at "
        f"{paired.either('cutoff_hz')} Hz."
    )
    na, nb, nk = (paired.either(order, _span) for order in ("na", "nb", "nk"))
    orders = f"{na} poles, {nb} input terms and a delay of {nk} samples"
    if paired.where(lambda a: any(len(set(a["settings"][n])) > 1 for n in ("na", "nb", "nk"))):
        stable = "stable " if paired.having("max_pole_radius") else ""
        criterion = paired.either("criterion", _CRITERIA.__getitem__)
        yield f"Among the {stable}models with {orders}, one was chosen by {criterion}."
    else:
        yield f"The models had {orders}."
    if some := paired.having("borrowed_beats"):
        yield (
            f"Each model was fitted{some.share} to its own beat and, with equal weight, to about "
            f"{some.either('borrowed_beats')} beats before it."
        )
    yield "Impulse responses were limited to the band of the pulse by a taper from 8 to 18 Hz."


def _transit(paired: _Recordings) -> Iterator[str]:
    if some := paired.where(lambda account: account["settings"]["method"] != "upstroke"):
        yield f"Transit time was the leading edge of each beat's impulse response{some.share}."
    if some := paired.where(lambda account: account["settings"]["method"] == "upstroke"):
        yield (
            f"Transit time was found{some.share} by aligning each distal upstroke with its "
            "prediction from the proximal one."
        )
        noisy = ["common_noise", False]
        if some := some.where(
            lambda a: not a["settings"]["borrowed_beats"] and noisy not in a["instrument"]
        ):
            yield f"Its level and slow course were taken from the models{some.share}."
    for is_corrected, sentence in (
        (True, "Transit time was corrected for {}."),
        (False, "Transit time could not be corrected for {}."),
    ):
        found = [
            name + some.share
            for kind, name in _INSTRUMENTS.items()
            if (some := paired.having("instrument", [kind, is_corrected]))
        ]
        if found:
            yield sentence.format(_listed(found))
    if some := paired.having("instrument_delay"):
        yield (
            f"It included an instrument's constant delay{some.share}, so that only its "
            "changes are meaningful."
        )
    if some := paired.having("columns", "pwv_m_s"):
        distances = sorted(each["settings"]["distance_cm"] for each in some.accounts)
        yield (
            f"Pulse wave velocity was the distance between the sensors "
            f"({_span((distances[0], distances[-1]))} cm) over the transit time{some.share}."
        )


def _manoeuvres(every: _Recordings) -> Iterator[str]:
    if strains := every.all_of("valsalva"):
        by = _either(_TIMED_BY.get(each, f"the {each}") for each in strains)
        count = _counted(len(strains), "Valsalva manoeuvre")
        yield f"{count} {_were(len(strains))} timed by {by}."
    if every.having("valsalva_ratio"):
        yield (
            "The Valsalva ratio was the longest interval within 30 s after the release, over the "
            "shortest between phase I and 8 s after the release."
        )
    if every.having("valsalva_phases"):
        yield "Phases I to IV were read from the systolic pressure."
    if count := every.sum("cold_pressor"):
        yield (
            f"In {_counted(count, 'cold pressor test')}, the mean change and the peak change of a "
            "10 s average were measured from the mean of the minute before."
        )
    if count := every.sum("standing"):
        yield (
            f"In {_counted(count, 'standing test')}, changes were measured from the mean of 35 to "
            "5 s before standing; the initial change was the extreme within 20 s."
        )


def _variability(every: _Recordings) -> Iterator[str]:
    measured = set(every.all_of("autonomic"))

    def named(**names: str) -> list[str]:
        return [name for key, name in names.items() if key in measured]

    if indices := named(sdnn_ms="SDNN", rmssd_ms="RMSSD", pnn50_percent="pNN50"):
        yield (
            f"Heart rate variability ({', '.join(indices)}) was computed from normal-to-normal "
            f"intervals{every.having('autonomic', 'sdnn_ms').share}, following the 1996 Task Force "
            "of the European Society of Cardiology and NASPE."
        )
        skipped = [_RHYTHMS.get(kind, kind) for kind in dict.fromkeys(every.all_of("rhythm"))]
        if skipped:
            yield f"Stretches of {_listed(skipped)} were left out of it."
        if every.having("valsalva"):
            yield "It left out each Valsalva manoeuvre, from 5 s before it to 30 s after it."
    if bands := named(
        vlf_ms2="very low (below 0.04 Hz)", lf_ms2="low (0.04–0.15 Hz)", hf_ms2="high (0.15–0.4 Hz)"
    ):
        yield (
            f"Power at {_listed(bands)} frequencies was estimated by Welch's method (Hann windows, "
            "50 % overlap) after resampling at 4 Hz with a cubic spline."
        )
    if indices := named(systolic_sd_mmhg="SD", systolic_arv_mmhg="average real variability"):
        yield f"The variability of pressure was its beat-to-beat {_listed(indices)}."


def _baroreflex(every: _Recordings) -> Iterator[str]:
    if some := every.having("autonomic", "baroreflex_ms_per_mmhg"):
        yield (
            f"Baroreflex sensitivity{some.share} was the gain of the transfer function from "
            "systolic pressure to interval at 0.04–0.15 Hz, weighted by the power of the pressure."
        )
        if some := some.having("channels", "breathing"):
            yield f"The part of both series that breathing explained was removed{some.share}."
    others = {
        "transfer_lf_ms_per_mmhg": "the mean gain where the squared coherence was at least 0.5",
        "sequence_ms_per_mmhg": "the sequence method (three or more beats, steps of at least "
        "1 mmHg, r ≥ 0.85)",
        "arx_ms_per_mmhg": "a causal ARX model",
    }
    if used := [name for key, name in others.items() if every.having("autonomic", key)]:
        yield f"Further estimates of baroreflex sensitivity came from {_listed(used)}."


def _own_tests(account: Account) -> Iterator[str]:
    if tested := [name for key, name in _CONTRASTED.items() if key in account.get("tested", ())]:
        rests = _either(
            f"“{spoken(label)}”" if label else wording.UNTAGGED_REST for label in account["against"]
        )
        yield (
            f"Phases were compared with {rests} in {_listed(tested)}, by the difference of means "
            "(winsorised by 2.5 % at each end), with a standard error that allows for "
            "autocorrelation."
        )
        if {"transit_ms", "peak_gain", "resonance_hz"} & set(account["tested"]):
            yield "The bias of the models was estimated from surrogate data and allowed for."
        yield "The 95 % intervals and p-values were corrected for multiple tests (Bonferroni)."
    if account.get("variation"):
        yield (
            "Variation from beat to beat was tested by an F test of the beats' departures from "
            "one fixed model."
        )
    if account.get("pressure_dependence"):
        yield "Transit time was regressed on diastolic pressure over the whole recording."


def _sample(study: "Study", copies: set[str]) -> Iterator[str]:
    design = study.design[~study.design["recording"].isin(copies)]
    subjects = _counted(design["subject"].nunique(), "subject")
    parts = [f"{_counted(len(design), 'recording')} of {subjects}"]
    for factor, word in (("group", "in"), ("visit", "at")):
        sizes = design.groupby(factor, observed=True)["subject"].nunique()
        if len(sizes) > 1:
            levels = "; ".join(f"{spoken(str(level))}, n = {n}" for level, n in sizes.items())
            parts.append(f"{word} {len(sizes)} {factor}s ({levels})")
    yield f"The study comprised {' '.join(parts)}."
    if count := len(study.failures):
        yield f"{_counted(count, 'further recording')} could not be analysed."
    if count := len(copies):
        yield f"{_counted(count, 'duplicate recording')} {_were(count)} left out."
    swapped = study.table.groupby("recording")["distal_leads"].any().drop(list(copies))
    if 0 < (count := int(swapped.sum())) < len(swapped):
        yield (
            f"{_counted(count, 'recording')} whose pulses appeared swapped {_were(count)} left out "
            "of the arterial measures."
        )


def _study_tests(study: "Study") -> Iterator[str]:
    tests = study.tests[study.tests["p_value"].notna()]
    effects = study.effects[study.effects["p_value"].notna()]
    part = "phase" if (study.table["phase"].fillna("") != "").any() else "recording"
    yield f"Beat-by-beat measures were summarised for each {part} by the median of accepted beats."
    if len(study.tests):
        yield (
            "Each recording's change from rest was a difference of means, winsorised by 2.5 % at "
            "each end for beat-by-beat measures."
        )
    if len(tests):
        names = {
            "paired t-test": "a paired t-test",
            "mixed model": "a t-test of the subjects' means, weighted by a mixed model with a "
            "random intercept for subject",
        }
        how = _either(names[method] for method in sorted(tests["method"], reverse=True))
        yield f"Changes from rest across all subjects were tested by {how}."
    if len(effects):
        yield from _model_of(study, set(effects["effect"]))
        if effects["phase"].nunique() > 1:
            yield "Each phase had a model of its own."
        if (effects["contrast"] == "any").any():
            yield "Factors with three or more levels were given an F test, and compared in pairs."
        yield "Effects are given with uncorrected 95 % confidence intervals and Cohen's d."
    if len(tests) or len(effects):
        yield (
            "P-values were two-sided and corrected by Holm's method within families of related "
            "measures; a corrected p < 0.05 was taken as significant."
        )
    if study.reliability["icc"].notna().any():
        yield (
            "Test-retest reliability was the intraclass correlation, ICC(3,1), from the variance "
            "components of the mixed model, with the standard error of measurement (SEM) and the "
            "repeatability coefficient (2.77 × SEM)."
        )


def _model_of(study: "Study", effects: set[str]) -> Iterator[str]:
    terms = [name for effect, name in _EFFECTS.items() if effect in effects]
    terms += [spoken(name) for name in study.covariates if name in effects]
    if study.design["subject"].is_unique:
        yield (
            f"Each measure was analysed by a linear model with {_listed(terms)} as "
            + (
                "its factor, which for two groups is Student's t-test."
                if terms == ["group"]
                else "terms."
            )
        )
        return
    yield (
        "Each measure was analysed by a linear mixed model, fitted by restricted "
        f"maximum likelihood (REML), with {_listed(terms)} as fixed "
        f"effect{'s' * (len(terms) > 1)} and a random intercept for subject. Degrees of freedom "
        "were Satterthwaite's."
    )
    if {"group", "visit"} <= effects:
        yield "The effects of group and of visit were each averaged over the other factor."
    cells = study.design[["subject", "group", "visit"]]
    if cells.duplicated().any() and not cells.drop_duplicates()["subject"].is_unique:
        yield "Recordings of one subject at one visit were averaged first."


def _listed(items: Sequence[str]) -> str:
    return wording.listed(items, most=len(items))


def _either(items: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(items))


def _counted(count: int, one: str, several: str = "") -> str:
    return f"one {one}" if count == 1 else f"{count:,} {several or one + 's'}"


def _were(count: int) -> str:
    return "was" if count == 1 else "were"


def _span(ends: Sequence[float]) -> str:
    return f"{ends[0]:g}" if ends[0] == ends[1] else f"{ends[0]:g}–{ends[1]:g}"
