"""What the figures share: units, and when phases, rhythms and rejected beats occur."""

import math
from collections.abc import Iterable
from typing import get_args

import numpy as np

from cuffwave._numerics import Bools, Floats
from cuffwave.reports import palette
from cuffwave.reports.page import Spec
from cuffwave.reports.timeline import event_spans, spans
from cuffwave.reports.wording import UNTAGGED_REST, listed, spoken
from cuffwave.sessions import Channel, Event
from cuffwave.signals.sinus import Kind
from cuffwave.sysid import Analysis, BeatAnalysis
from cuffwave.sysid.artery.contrasts import Contrast
from cuffwave.sysid.cardiac.screening import REASONS

# Beats are cut at whole samples, so neighbours miss each other by a little.
TOUCHING_S = 0.1
_RHYTHM_COLOURS = (palette.PURPLE, palette.VERMILION, palette.SKY, palette.INK)


def unit_of(channel: Channel) -> str:
    return channel.unit or "a.u."


def gain_unit(analysis: Analysis) -> str:
    if analysis.holds or analysis.distal is None:
        return "relative"
    return f"{unit_of(analysis.distal)}/{unit_of(analysis.proximal)}"


def impulse_unit(analysis: Analysis) -> str:
    if analysis.holds or analysis.distal is None:
        return "relative, 1/s"
    same = analysis.distal.unit and analysis.distal.unit == analysis.proximal.unit
    return "1/s" if same else f"{gain_unit(analysis)}/s"


def level_decimals(analysis: Analysis) -> int:
    """Whole mmHg for a pressure; otherwise three digits of the proximal pulse's height."""
    beats = analysis.beats
    height = (beats["proximal_systolic"] - beats["proximal_diastolic"]).median()
    return (
        0 if analysis.is_pressure or not height > 0 else max(0, 2 - math.floor(math.log10(height)))
    )


def shown_channels(analysis: Analysis) -> dict[str, Channel]:
    """By site, in the order of the signals' panels."""
    channels = {"proximal": analysis.proximal, "distal": analysis.distal, "ecg": analysis.ecg}
    return {site: channel for site, channel in channels.items() if channel}


def table_courses(analysis: BeatAnalysis) -> list[tuple[int, str, str, Floats]]:
    """The panel, name, colour and values of each trend of a table of beats."""
    beats = analysis.tachogram
    return [
        (0, "systolic", palette.VERMILION, beats.systolic_mmhg),
        (0, "mean", palette.BLUE, beats.mean_mmhg),
        (0, "diastolic", palette.PURPLE, beats.diastolic_mmhg),
        (1, "heart rate", palette.INK, 60_000 / beats.interval_ms),
    ]


def rest_named(contrasts: Iterable[Contrast]) -> str:
    """What these phases are compared with."""
    labels = dict.fromkeys(each.against for each in contrasts)
    return listed([f"“{spoken(n)}”" if n else UNTAGGED_REST for n in labels])


def duration_s(analysis: Analysis) -> float:
    return max(pulse.duration_s for pulse in (analysis.proximal, analysis.distal) if pulse)


def beat_times_s(analysis: Analysis) -> tuple[Floats, Floats]:
    """The start and end of every beat. An end that all but meets the next start is moved there."""
    start_s = analysis.beats["onset_s"].to_numpy()
    end_s = start_s + analysis.beats["duration_s"].to_numpy()
    next_s = np.r_[start_s[1:], np.inf]
    return start_s, np.where(next_s - end_s < TOUCHING_S, next_s, end_s)


def phase_colours(analysis: Analysis | BeatAnalysis) -> dict[str, str]:
    return palette.colours_for(phase.label for phase in analysis.phases)


def phase_spans(analysis: Analysis | BeatAnalysis) -> list[Spec]:
    return event_spans(analysis.phases, phase_colours(analysis))


def rhythm_spans(analysis: Analysis | BeatAnalysis) -> list[Spec]:
    """The stretches that are not sinus rhythm."""
    events = [
        Event(onset_s=each.start_s, duration_s=each.end_s - each.start_s, label=each.kind)
        for each in analysis.rhythm
    ]
    found = event_spans(events, dict(zip(get_args(Kind), _RHYTHM_COLOURS, strict=True)))
    return [each | {"label": f"rhythm: {each['label']}"} for each in found]


def rejected_spans(analysis: Analysis) -> Spec:
    return _runs(analysis, "rejected", palette.GREY, ~analysis.beats["accepted"].to_numpy())


def reason_spans(analysis: Analysis) -> list[Spec]:
    reasons = analysis.beats["reject_reason"].to_numpy()
    found = set(reasons)
    return [
        _runs(analysis, reason, colour, reasons == reason)
        for reason, colour in palette.colours_for(each for each in REASONS if each in found).items()
    ]


def _runs(analysis: Analysis, label: str, colour: str, chosen: Bools) -> Spec:
    start_s, end_s = (times_s[chosen] for times_s in beat_times_s(analysis))
    first = start_s > np.r_[-np.inf, end_s[:-1]]
    return spans(label, colour, start_s[first], end_s[np.roll(first, -1)], stop="Rejected")
