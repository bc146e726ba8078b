"""Whether a recording can be trusted, and where on the page each warning belongs."""

from collections.abc import Iterator, Sequence

from cuffwave.reports.page import Level, Verdict, Warnings
from cuffwave.reports.wording import counted, listed, number
from cuffwave.sysid import Analysis, BeatAnalysis
from cuffwave.sysid.artery.instruments.finding import FAULTS
from cuffwave.sysid.cautions import Caution, Topic

_HEADLINES: dict[Level, str] = {
    "bad": "Do not trust these results",
    "care": "Use with care",
    "good": "Can be trusted",
}
_FEW_BEATS = 30
_MOST_REASONS = 6  # but no doubt is left out


def verdict(analysis: Analysis | BeatAnalysis) -> Verdict:
    """The worst doubt decides. The checks that raised none follow the doubts."""
    doubts = [each for each in _cautions(analysis.warnings) if each.doubt]
    reasons: list[tuple[Level, str]] = [
        ("bad" if each.grave else "care", each.doubt)
        for each in sorted(doubts, key=lambda each: not each.grave)
    ]
    usable = analysis.beats["accepted" if isinstance(analysis, Analysis) else "normal"].sum()
    if usable < _FEW_BEATS:
        reasons.append(("care", f"Only {counted(usable, 'beat')} can be used"))
    reasons = list(dict.fromkeys(reasons))
    level = reasons[0][0] if reasons else "good"
    doubted = {each.topic for each in doubts}
    passed = [text for topic, text in _checks(analysis) if topic not in doubted]
    reasons += [("good", text) for text in passed[: max(0, _MOST_REASONS - len(reasons))]]
    return Verdict(level, _HEADLINES[level], reasons)


def warnings_on(analysis: Analysis | BeatAnalysis, *topics: Topic) -> Warnings:
    return Warnings([each for each in _cautions(analysis.warnings) if each.topic in topics])


def _cautions(warnings: Sequence[str]) -> list[Caution]:
    """A warning that does not say what it is about is a doubt about the results."""
    return [
        each if isinstance(each, Caution) else Caution(each, doubt=each.split(":")[0].rstrip("."))
        for each in warnings
    ]


def _checks(analysis: Analysis | BeatAnalysis) -> Iterator[tuple[Topic | None, str]]:
    beats = analysis.beats
    if isinstance(analysis, BeatAnalysis):
        yield "beats", f"{beats['normal'].sum():,} of {len(beats):,} intervals are normal"
        yield "rhythm", "No stretch of irregular rhythm"
    else:
        accepted, ectopic = beats["accepted"], (beats["reject_reason"] == "ectopic").sum()
        yield "beats", f"{accepted.sum():,} of {len(beats):,} beats are accepted"
        also = f"; {counted(ectopic, 'ectopic beat')} left out" if ectopic else ""
        yield "rhythm", f"No stretch of irregular rhythm{also}"
        if (fit_percent := beats.loc[accepted, "next_fit_percent"].median()) <= 100:
            yield (
                "models",
                f"The models predict the next beat with a fit of {number(fit_percent, 0)} %",
            )
        if faults := [FAULTS[each.kind] for each in analysis.instrument if each.corrected]:
            yield None, f"Corrected for {listed(list(dict.fromkeys(faults)))}"
    if applied := sum(each.matched for each in analysis.edits):
        yield None, f"{counted(applied, 'edit')} applied"
