"""What the user should be told about an analysis, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cuffwave._errors import InputError
from cuffwave.sessions import Channel, Event, Session, labels
from cuffwave.signals.gaps import merge_spans, overlap_s
from cuffwave.signals.heartbeats import is_blunt
from cuffwave.signals.pulses import FASTEST_BPM
from cuffwave.signals.sinus import Kind, Stretch
from cuffwave.signals.units import mmhg_per_unit
from cuffwave.sysid.artery.instruments.finding import FAULTS, is_straightened
from cuffwave.sysid.artery.settings import HIGHEST_SOUND_RATE_HZ, Settings
from cuffwave.sysid.cardiac.channels import Site
from cuffwave.sysid.cardiac.holds import Holds
from cuffwave.sysid.cardiac.phases import SHORTEST_PHASE_S, Labels
from cuffwave.sysid.cardiac.screening import REASONS
from cuffwave.sysid.cautions import Caution
from cuffwave.sysid.result import Analysis

_NO_ECG_UNITS = ("bpm", "1/min", "ohm", "%")
_HEART_RATES_BPM = (38.0, 165.0)
_LONGEST_ARRIVAL_MS = 500.0  # a toe's takes about 350
_FEET_AGREE_MS = 8.0
_MANY_AT_HIGHEST = (0.4, 0.6)  # the larger share for models that predict well all the same
_GOOD_FIT_PERCENT = 90.0
_MOST_MARKERS = 20  # more are labels of beats, or of trials
_MOST_STRETCHES = 5
_RHYTHMS: dict[Kind, str] = {
    "irregular": "The rhythm is irregular {when}, as in atrial fibrillation, with many ectopic "
    "beats, or in a noisy signal.",
    "bigeminy": "The rhythm is bigeminy {when}: every second beat is ectopic. The heart rate "
    "counts both beats.",
    "halved": "The pulse is at half its rate {when}, as in a rhythm of bigeminy whose ectopic "
    "beats leave no pulse, or in heart block. Only an ECG can tell, so no heart rate is given.",
    "too fast": f"The rhythm is faster than the limit of {FASTEST_BPM:g} bpm {{when}}. Beats are "
    "missed, so no heart rate is given.",
}


def warnings_about(
    analysis: Analysis, session: Session, proximal: Site, distal: Site | None
) -> Iterator[str]:
    yield from _about_recording(session, analysis.holds)
    yield from _about_polarity(proximal)
    if distal:
        yield from _about_lag(analysis, distal.channel)
        yield from _about_polarity(distal)
        yield from (
            Caution(each.text, "results", f"Not corrected: {FAULTS[each.kind]}")
            for each in analysis.instrument
            if not each.corrected
        )
        yield from _about_models(analysis.beats, analysis.settings)
        yield from _about_markers(session, analysis.phases)
    if analysis.ecg:
        yield from _about_ecg(analysis.beats, analysis.ecg)
    yield from _about_rhythm(analysis.rhythm)
    kept = analysis.beats[analysis.beats["reject_reason"] != "excluded"]
    yield from _about_beats(kept, _searched_s(analysis))


def require_beats(reasons: Labels) -> None:
    if "" not in reasons:
        raise InputError(
            f"none of its {len(reasons)} beats is usable: {_rejections(reasons)}. "
            "Check the sensors, the choice of channels and any orders that you set."
        )


def _about_recording(session: Session, holds: Holds | None) -> Iterator[str]:
    if session.outcome not in (None, "finished"):
        yield Caution(
            f"The recording did not finish ({session.outcome}). {session.outcome_cause}".strip(),
            "signals",
            "The recording did not finish",
        )
    if holds:
        yield from holds.warnings(session)


def _about_markers(session: Session, phases: tuple[Event, ...]) -> Iterator[str]:
    markers = [event for event in session.events if not labels.is_bookkeeping(event.label)]
    if not phases and 0 < len(markers) <= _MOST_MARKERS:
        yield Caution(
            f"No phases are compared, since no event (such as {markers[0].label!r}) lasts "
            f"{SHORTEST_PHASE_S:g} s. Give each phase's onset and duration with --events.",
            "results",
        )


def _about_ecg(beats: pd.DataFrame, ecg: Channel) -> Iterator[str]:
    peaks_s = beats["r_peak_s"].dropna().to_numpy()
    if not len(peaks_s):
        yield Caution(
            f"No R peaks that go with the pulse were found in {ecg.name!r}, so beats come from "
            "the pulse alone. Check the ECG leads and the choice of channel.",
            "signals",
            "The ECG shows no R peaks",
        )
        return
    for site in ("proximal", "distal"):
        if (
            arrival_ms := beats.loc[beats["accepted"], f"{site}_arrival_ms"].median()
        ) > _LONGEST_ARRIVAL_MS:
            yield Caution(
                f"The {site} pulse arrives {arrival_ms:.0f} ms after the R peak, which no body "
                "takes. An instrument delays it, so this is no pulse arrival time.",
                "signals",
            )
    # An ectopic complex is wide in any ECG.
    sinus_s = beats.loc[beats["reject_reason"] != "ectopic", "r_peak_s"].dropna().to_numpy()
    unit = ecg.unit.replace(" ", "").casefold()
    if unit in _NO_ECG_UNITS or (unit and mmhg_per_unit(unit)):
        doubt = f"{ecg.name!r} is in {ecg.unit}, which is no unit of an ECG"
    elif is_blunt(ecg.samples, ecg.rate_hz, sinus_s):
        doubt = f"The peaks in {ecg.name!r} are blunter than QRS complexes usually are"
    elif beats["proximal_arrival_ms"].median() < 0:
        doubt = f"The pulse comes before the peaks in {ecg.name!r}, which may be delayed"
    else:
        return
    yield Caution(
        f"{doubt}. The arrival times are then wrong, and if it is no ECG so are the beats and "
        "their intervals. Check --ecg, or leave it out.",
        "signals",
        "The ECG is doubtful",
    )


def _about_rhythm(stretches: tuple[Stretch, ...]) -> Iterator[str]:
    for kind, text in _RHYTHMS.items():
        if times := [f"{s.start_s:.0f} to {s.end_s:.0f} s" for s in stretches if s.kind == kind]:
            when = "from " + ", ".join(times[:_MOST_STRETCHES])
            if len(times) > _MOST_STRETCHES:
                when += f" and {len(times) - _MOST_STRETCHES} more times"
            yield Caution(
                f"{text.format(when=when)} Those beats give no heart rate variability, baroreflex "
                "or Valsalva ratio. Look at the signals.",
                "rhythm",
                _rhythm_doubt(kind, stretches),
            )


def _rhythm_doubt(kind: Kind, stretches: tuple[Stretch, ...]) -> str:
    name = {"halved": "A pulse at half its rate", "bigeminy": "Bigeminy"}.get(kind)
    length_s = sum(each.end_s - each.start_s for each in stretches if each.kind == kind)
    length = f"{length_s:.0f} s" if length_s < 120 else f"{length_s / 60:.0f} min"
    return f"{name or f'The rhythm is {kind}'} for {length}"


def _searched_s(analysis: Analysis) -> float:
    """The time in which there should be beats that are not excluded."""
    whole_s = np.array([[0.0, analysis.proximal.duration_s]])
    start_s, stop_s = (analysis.holds.spans_s if analysis.holds else whole_s).T
    # The beats on either side of an excluded stretch go with it.
    excluded_s = merge_spans(np.reshape(analysis.excluded_s, (-1, 2)) + np.array([-1.5, 1.5]))
    return float(np.sum(stop_s - start_s - overlap_s(excluded_s, start_s, stop_s)))


def _about_beats(beats: pd.DataFrame, searched_s: float) -> Iterator[str]:
    if (accepted := beats["accepted"].mean()) < 0.8:
        reasons = _rejections(beats["reject_reason"])
        yield Caution(
            f"Only {accepted:.0%} of the beats are accepted: {reasons}.",
            "beats",
            f"Only {100 * accepted:.0f} % of the beats are accepted",
            grave=accepted < 0.5,
        )
    rate_bpm = beats["heart_rate_bpm"].median()
    if rate_bpm < _HEART_RATES_BPM[0] or rate_bpm > _HEART_RATES_BPM[1]:
        yield Caution(
            f"The usual heart rate is {rate_bpm:.0f} bpm. If that cannot be, the sampling rate is "
            "wrong, and with it every time: check --rate.",
            "beats",
            f"A heart rate of {rate_bpm:.0f} bpm: is the sampling rate right?",
        )
    unseen_s = searched_s - beats["duration_s"].sum()
    if unseen_s > max(5.0, 0.05 * searched_s):
        yield Caution(
            f"No beats were found in {unseen_s:.0f} s of the recording. Look at the signals.",
            "signals",
            f"No beats were found in {unseen_s:.0f} s",
        )


def _about_lag(analysis: Analysis, distal: Channel) -> Iterator[str]:
    """It quotes the transit time, since that is the number that the user sees beside it."""
    first, second, alignment = analysis.proximal.name, distal.name, analysis.alignment
    transit_ms, by_feet_ms = analysis.beats[["transit_ms", "foot_to_foot_ms"]].median()
    if alignment.distal_leads and transit_ms < 0:
        yield Caution(
            f"The pulse in {second!r} comes {-transit_ms:.0f} ms before that in {first!r}, so the "
            "proximal and distal channels are probably swapped. Exchange them, unless an "
            f"instrument delays {first!r}. As given, transit times are negative.",
            "results",
            "The two pulses are probably swapped",
            grave=True,
        )
    elif alignment.instrument_delay:
        yield Caution(
            f"{second!r} lags {first!r} by {transit_ms:.0f} ms, more than the artery between them "
            "can take. Much of that is probably an instrument's own delay, so the size of the "
            "transit times means little.",
            "results",
            "Transit times include an instrument's delay",
        )
    elif transit_ms < 3:
        yield Caution(
            f"{first!r} and {second!r} have no delay between them. Check that they are two sites.",
            "results",
            "The two pulses have no delay between them",
            grave=True,
        )
    if alignment.lag_ambiguous:
        yield Caution(
            f"The beats vary too little to be sure of the lag of {transit_ms:.0f} ms: it may be "
            "off by a whole beat. If you know the lag, give --lag-ms.",
            "results",
            "The lag may be off by a whole beat",
        )
    # A curved sensor moves the feet, and that has been said already.
    straightened = is_straightened(analysis.instrument)
    if abs(transit_ms - by_feet_ms) > _FEET_AGREE_MS + 0.02 * abs(transit_ms) and not straightened:
        yield Caution(
            f"Transit time is {transit_ms:.0f} ms, but {by_feet_ms:.0f} ms from foot to foot. "
            "Noise common to both channels, unequal filters or a curved sensor can part the two. "
            "Trust neither to better than their difference.",
            "results",
            f"Two readings of transit time differ by {abs(transit_ms - by_feet_ms):.0f} ms",
        )


def _about_polarity(site: Site) -> Iterator[str]:
    if site.inverted:
        yield Caution(
            f"The pulse in {site.channel.name!r} is inverted, and was turned over.", "signals"
        )
    if site.polarity_unsure:
        yield Caution(
            f"The pulse in {site.channel.name!r} looks much the same upside down, so which "
            "way is up is unsure. Look at the signals, and settle it with --inverted.",
            "signals",
            "A pulse may be upside down",
        )


def _about_models(beats: pd.DataFrame, settings: Settings) -> Iterator[str]:
    unstable = int((beats["reject_reason"] == "unstable").sum())
    if unstable:
        yield Caution(
            f"{unstable} of {len(beats)} beats have an unstable model. They are flagged, and left "
            "out of the responses.",
            "models",
        )
    if settings.fit_rate_hz > HIGHEST_SOUND_RATE_HZ:
        yield Caution(
            f"At {settings.fit_rate_hz:g} Hz the models mostly fit noise, since a pulse has little "
            "energy above 15 Hz. Their responses can be far off, so their changes are not tested; "
            "--fit-rate 50 is more accurate.",
            "models",
            "The fit rate is too high",
        )
    accepted = beats[beats["accepted"]]
    if (fit_percent := accepted["next_fit_percent"].median()) < 79.5:
        yield Caution(
            f"The models predict the distal pulse only roughly (median fit {fit_percent:.0f} % on "
            "the next beat). Read their responses with care.",
            "models",
            f"The models predict only roughly ({fit_percent:.0f} % fit)",
        )
    searched = [
        (name, orders[1])
        for name, orders in (("na", settings.na), ("nb", settings.nb))
        if orders[0] < orders[1]
    ]
    highest = np.any([accepted[name].to_numpy(int) == top for name, top in searched], axis=0).mean()
    if highest >= _MANY_AT_HIGHEST[bool(fit_percent >= _GOOD_FIT_PERCENT)]:
        yield Caution(
            f"{highest:.0%} of the models reach the highest order allowed, so the limit and not "
            "the criterion sets their size. To see whether that matters, raise --na and --nb.",
            "models",
        )


def _rejections(reasons: Labels) -> str:
    counts = pd.Series(reasons[reasons != ""]).value_counts()
    return "; ".join(f"{count} {reason} ({REASONS[reason]})" for reason, count in counts.items())
