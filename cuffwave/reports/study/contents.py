"""The sections of a study's page, in order."""

from collections.abc import Iterator, Mapping

import pandas as pd

from cuffwave.reports.page import Block, Fold, Link, Page, Section, Table, Text, Warnings
from cuffwave.reports.study import findings
from cuffwave.reports.study.changes import change_blocks
from cuffwave.reports.study.courses import course_blocks
from cuffwave.reports.study.dictionary import FILES
from cuffwave.reports.study.effects import effect_blocks
from cuffwave.reports.study.files import settings_of
from cuffwave.reports.study.first_table import first_table_blocks
from cuffwave.reports.study.names import with_unit
from cuffwave.reports.study.recordings import exclusion_blocks, recording_blocks, report_links
from cuffwave.reports.study.responses import response_blocks
from cuffwave.reports.study.surfaces import surface_blocks
from cuffwave.reports.wording import spoken
from cuffwave.sysid import Study


def page_of(
    study: Study, tables: Mapping[str, pd.DataFrame], printed: dict[str, Table], reports_place: str
) -> Page:
    """`tables` are those of `tables_of`, and `printed` the first table in print."""
    links = report_links(study, reports_place)
    sections = {
        "What was found": _opening(study, tables["table1"], links),
        "Groups and visits" if study.is_split else "Changes from rest": _tests(study),
        "Table 1": first_table_blocks(printed),
        "Time courses": course_blocks(study, tables["courses"]),
        "Mean surfaces": surface_blocks(study),
        "What was left out": exclusion_blocks(study),
        "Recordings": recording_blocks(study, links),
        "Files and settings": _files_and_settings(study),
    }
    return Page(
        title="The study, across subjects",
        subtitle=findings.extent(study),
        sections=[Section(title, made) for title, b in sections.items() if (made := list(b))],
    )


def _opening(study: Study, means: pd.DataFrame, links: Mapping[str, str]) -> Iterator[Block]:
    yield findings.verdict(study)
    if study.is_split:
        yield findings.sizes(study)
    yield from response_blocks(study, means, links)
    yield from map(Text, findings.sentences(study, means))


def _tests(study: Study) -> Iterator[Block]:
    if not study.is_split:
        yield from change_blocks(study)
    yield from effect_blocks(study, findings.main_topics(study))


def _files_and_settings(study: Study) -> Iterator[Block]:
    yield Warnings(list(filter(findings.is_about_pooled_tests, study.warnings)))
    files: list[list[str | Link]] = [[Link(name, name), holds] for name, holds in FILES.items()]
    yield Fold("The files beside this page", [Table(header=["File", "Holds"], rows=files)])
    settings = settings_of(study)
    settings |= settings.pop("hints", {})
    given = [(_setting(name), _spelt(value)) for name, value in settings.items()]
    if study.design_file:
        given.insert(0, ("Design", study.design_file.name))
    if given:
        yield Table(
            header=["Setting", "As given"], rows=given, caption="All else is as by default."
        )
    else:
        yield Text("All settings are the defaults.")


def _setting(name: str) -> str:
    stem, _, end = name.rpartition("_")
    unit = {"hz": "Hz", "cm": "cm", "s": "s", "ms": "ms", "percent": "%"}.get(end, "")
    return with_unit(spoken(stem if unit else name).replace("ecg", "ECG"), unit)


def _spelt(value: object) -> str:
    if isinstance(value, Mapping):
        value = [f"{old} as {new}" for old, new in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(_spelt, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
