"""Whether a study can be trusted, and what it found, in plain words."""

import re
from collections.abc import Iterator

import pandas as pd

from cuffwave.reports.page import Facts, Level, Verdict
from cuffwave.reports.study.changes import change_sentences
from cuffwave.reports.study.effects import Topic, effect_sentences
from cuffwave.reports.study.first_table import decimals_of
from cuffwave.reports.study.means import first_table
from cuffwave.reports.study.names import cells_of, counted_design, name_of, phase_name, with_unit
from cuffwave.reports.study.responses import mean_rows, views_of
from cuffwave.reports.wording import capital, counted, listed, number, printable
from cuffwave.sysid import Study
from cuffwave.sysid.cautions import Caution
from cuffwave.sysid.study.statistics import FEWEST_SUBJECTS

_FEW_ACCEPTED = 0.8
_MOST_DOUBTS = 3  # kinds of the recordings' own, at the top of the page
_MOST_PRINTED = 3  # phases in the terminal
_HEADLINES: dict[Level, str] = {
    "good": "No problem found",
    "care": "Read with care",
    "bad": "Not yet to be trusted",
}


def extent(study: Study) -> str:
    recordings, subjects = study.table[["recording", "subject"]].nunique()
    words = f"{counted(recordings, 'recording')} of {counted(subjects, 'subject')}"
    groups, visits = map(int, study.design[["group", "visit"]].nunique())
    return words + f" in {groups} groups" * (groups > 1) + f" at {visits} visits" * (visits > 1)


def is_about_pooled_tests(warning: str) -> bool:
    """The page shows no such test, so the warning belongs beside their file."""
    return "tests.csv" in warning


def verdict(study: Study) -> Verdict:
    reasons = list(_reasons(study))
    levels = {level for level, _ in reasons}
    worst = next(level for level in reversed(_HEADLINES) if level in levels)
    return Verdict(worst, _HEADLINES[worst], reasons)


def _reasons(study: Study) -> Iterator[tuple[Level, str]]:
    cells = cells_of(study)
    if small := [cell for cell in cells if cell.subjects < FEWEST_SUBJECTS]:
        sizes = [counted(c.subjects, "subject") + f" in “{c.label}”" * bool(c.label) for c in small]
        yield "bad" if small == cells else "care", f"Only {listed(sizes)}."
    left_out = study.exclusions.loc[study.exclusions["what"] == "recording", "recording"]
    for failure in _about_failures(study):
        yield "care", failure
    if others := [name for name in left_out if name not in study.failures]:
        yield "care", f"Left out: {listed(others)}."
    if left_out.empty:
        yield "good", "Every recording was analysed."
    accepted = study.beats["accepted"]
    level: Level = "care" if accepted.mean() < _FEW_ACCEPTED else "good"
    yield level, f"{accepted.sum():,} of {counted(len(accepted), 'beat')} were accepted."
    if len(edited := study.exclusions[study.exclusions["what"] == "edit"]):
        where = counted(edited["recording"].nunique(), "recording")
        yield "good", f"{counted(len(edited), 'correction')} in {where}."
    for warning in study.warnings:
        if not is_about_pooled_tests(warning):
            yield "care", warning
    yield from _doubts(study)


def sizes(study: Study) -> Facts:
    """The subjects, recordings and accepted beats of each group at each visit."""
    items = []
    for cell in cells_of(study):
        recordings = len(cell.rows_of(counted_design(study)))
        beats = cell.rows_of(study.beats)["accepted"]
        note = f"{counted(recordings, 'recording')}, {100 * beats.mean():.0f} % of beats"
        items.append((cell.label, counted(cell.subjects, "subject"), f"{note} accepted"))
    return Facts(items)


def about_recordings(study: Study) -> Iterator[str]:
    yield from _about_failures(study)
    yield from (doubt for _, doubt in _doubts(study))


def _about_failures(study: Study) -> Iterator[str]:
    if study.failures:
        yield (
            f"{len(study.failures)} of {len(study.paths)} recordings could not be analysed, and "
            f"the study is without them: {listed(list(study.failures))}."
        )


def _doubts(study: Study) -> list[tuple[Level, str]]:
    """What the recordings' own warnings cast doubt on: the grave first, then the commonest."""
    kinds: dict[str, dict[str, str]] = {}
    grave: set[str] = set()
    for name, warnings in study.recording_warnings.items():
        for warning in warnings:
            first_sentence = re.split(r"[.:](?: |$)", warning, maxsplit=1)[0]
            if doubt := warning.doubt if isinstance(warning, Caution) else first_sentence:
                kind = re.sub(r"\d[\d.,]*", "", doubt)  # alike if only their numbers differ
                kinds.setdefault(kind, {}).setdefault(name, doubt)
                grave |= {kind} if isinstance(warning, Caution) and warning.grave else set()
    ordered = sorted(kinds, key=lambda kind: (kind not in grave, -len(kinds[kind])))
    doubts: list[tuple[Level, str]] = []
    for kind in ordered[: max(_MOST_DOUBTS, len(grave))]:
        (name, doubt), *alike = kinds[kind].items()
        others = f" Likewise {listed([name for name, _ in alike], 3)}." * bool(alike)
        doubts.append(("bad" if kind in grave else "care", f"{name}: {doubt}.{others}"))
    if names := list(
        dict.fromkeys(name for kind in ordered[len(doubts) :] for name in kinds[kind])
    ):
        doubts.append(("care", f"Other doubts concern {listed(names, 4)}."))
    return doubts


def main_topics(study: Study) -> list[Topic]:
    """The measures of the page's first figure."""
    return [(m.key, p) for view in views_of(study)[:1] for p in view.phases for m in view.measures]


def sentences(study: Study, means: pd.DataFrame) -> Iterator[str]:
    if study.is_split:
        yield from effect_sentences(study, means, main_topics(study))
    else:
        yield from change_sentences(study)
    if study.tests.empty:
        yield (
            "No recording has a phase to compare with rest, so there are no changes from rest. "
            "Phases are a recording's events, or those in NAME_events.tsv beside it."
        )


def in_brief(study: Study) -> str:
    """For the terminal."""
    reused = f" ({study.reused} unchanged since the last run)" if study.reused else ""
    means = first_table(study)
    columns = _means_by_cell(study, means) if study.is_split else ()
    lines = [f"{extent(study)}{reused}.", *columns, *sentences(study, means)]
    return printable(lines)


def _means_by_cell(study: Study, means: pd.DataFrame) -> Iterator[str]:
    """The first figure in aligned columns, since a mean of all groups may hold for none."""
    cells, views = cells_of(study), views_of(study)
    lines = [["Mean", *(cell.label for cell in cells)]]
    lines.append(["Subjects", *(str(cell.subjects) for cell in cells)])
    for view in [view for view in views if view.kind == views[0].kind][:_MOST_PRINTED]:
        lines.append([capital(phase_name(study, view.phases[0])), *[""] * len(cells)])
        for measure in view.measures:
            rows = mean_rows(means, measure, view.phases[0], cells)
            decimals, signed = decimals_of(list(filter(None, rows)), measure), view.kind == "change"
            texts = [number(row.mean, decimals, signed=signed) if row else "–" for row in rows]
            lines.append([f"  {with_unit(name_of(measure), measure.unit)}", *texts])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    yield ""
    for name, *texts in lines:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, texts, widths[1:])]).rstrip()
    yield ""
