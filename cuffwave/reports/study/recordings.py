"""Each recording's own report, and the account of what the study used and left out."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from urllib.parse import quote
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd

from cuffwave._ownership import PAGE
from cuffwave.reports.page import Block, Fold, Link, Table, Text, plotly_js
from cuffwave.reports.study.names import name_of, phase_name
from cuffwave.reports.wording import capital, counted, duration, listed, spoken
from cuffwave.sysid import Analysis, Study
from cuffwave.sysid.study.measures import MEASURES

REPORTS, _PLOTLY = "reports", "plotly.min.js"
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_LONGEST_FOLDER = 50


def recording_report(analysis: Analysis) -> bytes:
    """Make one recording's report for a study: give this to `analyse_study` as its `report`.

    Parameters
    ----------
    analysis : Analysis
        Of one recording.

    Returns
    -------
    bytes
        A zip archive of the report's files, which `write_study` unpacks. The pages of a study
        share one copy of plotly. Empty if the report could not be made.

    Examples
    --------
    >>> import cuffwave
    >>> _ = cuffwave.write(cuffwave.simulation.simulate([("rest", 20)]).session, "s01.h5")
    >>> list(cuffwave.sysid.analyse_study("s01.h5", report=recording_report).reports)
    ['s01.h5']
    """
    from cuffwave.reports.vascular import write_files

    archive = BytesIO()
    with TemporaryDirectory() as folder:
        try:
            write_files(analysis, folder, overwrite=True, plotly_src=f"../{_PLOTLY}")
        except Exception:  # noqa: BLE001 (a page that fails must not cost the study a subject)
            return b""
        with ZipFile(archive, "w", ZIP_DEFLATED, compresslevel=1) as zipped:
            for file in sorted(Path(folder).iterdir()):
                zipped.write(file, file.name)
    return archive.getvalue()


def report_pages(study: Study, place: str) -> dict[str, str]:
    """The path of each recording's page, in a folder whose name every system and address allows."""
    pages: dict[str, str] = {}
    taken: set[str] = set()
    for name in study.reports:
        stem = re.sub(r"[^\w-]+", "_", name.removesuffix(PurePosixPath(name).suffix))
        stem = stem[-_LONGEST_FOLDER:].strip("_") or "recording"
        folder, number = stem, 1
        while folder.casefold() in taken or _WINDOWS_DEVICES.fullmatch(folder):
            folder = f"{stem}_{(number := number + 1)}"
        taken.add(folder.casefold())
        pages[name] = str(PurePosixPath(place, folder, PAGE))
    return pages


def report_links(study: Study, place: str) -> dict[str, str]:
    return {name: quote(page) for name, page in report_pages(study, place).items()}


def report_files(study: Study) -> Iterator[tuple[str, Callable[[Path], object]]]:
    """By their names inside the folder of the reports."""
    if study.reports:
        yield _PLOTLY, lambda path: path.write_bytes(plotly_js().read_bytes())
    for name, page in report_pages(study, "").items():
        archive = ZipFile(BytesIO(study.reports[name]))
        for member in archive.namelist():
            yield str(PurePosixPath(page).with_name(member)), partial(_unpack, archive, member)


def _unpack(archive: ZipFile, member: str, path: Path) -> None:
    path.write_bytes(archive.read(member))


def recording_blocks(study: Study, links: Mapping[str, str]) -> Iterator[Block]:
    factors = [name for name in ("group", "visit") if study.design[name].nunique() > 1]
    rows: list[list[str | Link]] = []
    for name, own in study.table.groupby("recording", sort=False):
        beats, accepted = own[["beats", "accepted"]].sum()
        copy_of = own["copy_of"].iloc[0]
        notes = [f"A copy of {copy_of}, so in no test or mean."] * bool(copy_of)
        if links and name not in links:
            notes.append("Its report could not be made. “cuffwave vascular” on it shows why.")
        rows.append(
            [
                Link(name, links[name]) if name in links else name,
                *(str(own[column].iloc[0]) for column in ("subject", *factors)),
                f"{beats:,}",
                f"{100 * accepted / max(1, beats):.0f} %",
                " ".join([*notes, *study.recording_warnings[name]]),
            ]
        )
    has_notes = any(row[-1] for row in rows)
    header = ["Recording", "Subject", *map(capital, factors), "Beats", "Accepted"]
    yield Table(
        header=header + ["Warnings"] * has_notes,
        rows=[row if has_notes else row[:-1] for row in rows],
        numeric=(len(header) - 2, len(header) - 1),
        caption="Each name leads to that recording's own report."
        if links
        else "The command “cuffwave vascular” gives the full report of one recording.",
    )
    if study.skipped:
        yield Text(f"Skipped, as they seem to be no recordings: {listed(study.skipped, 20)}.")


def exclusion_blocks(study: Study) -> Iterator[Block]:
    parts = dict(list(study.exclusions.groupby("what")))
    if "recording" in parts:
        rows = parts["recording"][["recording", "why"]].to_numpy().tolist()
        yield Table(header=["Recording", "Why it was left out"], rows=rows)
    if "edit" in parts:
        yield Table(
            header=["Recording", "Phase", "Correction"],
            rows=[
                [row.recording, phase_name(study, row.phase), _correction(row.why)]
                for row in parts["edit"].itertuples()
            ],
        )
    if "beats" in parts:
        yield _rejections(study, parts["beats"])
    if "measures" in parts:
        yield Fold("Measures that were withheld, and why", [_withheld(study, parts["measures"])])


def _correction(why: str) -> str:
    """With an action such as add_r_peak in words. The reason after it is the user's own text."""
    action, at, rest = why.partition(" at ")
    return spoken(action) + at + rest


def _rejections(study: Study, rejected: pd.DataFrame) -> Table:
    reasons = rejected.groupby("why").agg(
        beats=("beats", "sum"), seconds=("seconds", "sum"), recordings=("recording", "nunique")
    )
    return Table(
        header=["Beats rejected as", "Beats", "Of all", "Time", "Recordings"],
        rows=[
            [
                capital(row.Index),
                f"{row.beats:,}",
                f"{100 * row.beats / len(study.beats):.1f} %",
                duration(row.seconds),
                str(row.recordings),
            ]
            for row in reasons.sort_values("beats", ascending=False, kind="stable").itertuples()
        ],
        numeric=range(1, 5),
    )


def _withheld(study: Study, withheld: pd.DataFrame) -> Table:
    rows = []
    for (phase, why), own in withheld.groupby(["phase", "why"], sort=False):
        keys = dict.fromkeys(key for cell in own["measures"] for key in cell.split(", "))
        names, recordings = [name_of(MEASURES[key]) for key in keys], list(own["recording"])
        which = listed(recordings) if len(recordings) < 4 else counted(len(own), "recording")
        rows.append([capital(phase_name(study, phase)), capital(listed(names, 4)), why, which])
    return Table(header=["Phase", "Measures", "Why", "In"], rows=rows)
