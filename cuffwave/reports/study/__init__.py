"""The report of a study."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from cuffwave._ownership import Places
from cuffwave.reports import methods, provenance
from cuffwave.reports.folder import write_report
from cuffwave.reports.study.contents import page_of
from cuffwave.reports.study.files import summarise, surface_records, tables_of, write_surfaces
from cuffwave.reports.study.first_table import printed_tables, write_workbook
from cuffwave.reports.study.matlab import write_mat
from cuffwave.reports.study.recordings import REPORTS, recording_report, report_files
from cuffwave.sysid import Study

__all__ = ["recording_report", "write_study"]


def write_study(
    study: Study,
    directory: str | PathLike[str],
    *,
    overwrite: bool = False,
    figures: bool | None = None,
) -> Path:
    """Write a study's page, tables, surfaces and methods, all or none.

    Parameters
    ----------
    study : Study
        From `analyse_study`. If that was given `report=recording_report`, each recording's own
        report is written too.
    directory : path
        The folder to write, replacing an earlier study's files; see docs/reference/study-report.md.
    overwrite : bool, default False
        Replace its main files even if they were changed. An input is never replaced.
    figures : bool, optional
        Draw the figures for print. By default they are drawn if the study has a design.

    Returns
    -------
    Path
        That of report.html.

    Examples
    --------
    >>> import cuffwave
    >>> _ = cuffwave.write(cuffwave.simulation.simulate([("rest", 20)]).session, "s01.h5")
    >>> write_study(cuffwave.sysid.analyse_study("s01.h5"), "results").as_posix()
    'results/report.html'
    """
    inputs, reports = [*study.paths.values(), *study.inputs], dict(report_files(study))
    places = Places(Path(directory), inputs)
    place = places.place(REPORTS, reports) if reports else REPORTS
    tables = tables_of(study)
    printed = printed_tables(study, tables["table1"])
    files: dict[str, pd.DataFrame | Callable[[Path], object]] = {
        **{f"{name}.csv": table for name, table in tables.items()},
        "table1.xlsx": partial(write_workbook, printed),
        "surfaces.h5": partial(write_surfaces, study),
        "study.mat": partial(write_mat, tables, list(surface_records(study))),
        **{f"{place}/{name}": write for name, write in reports.items()},
    }
    return write_report(
        directory,
        "study",
        page_of(study, tables, printed, place),
        summarise(study, place),
        files,
        inputs=inputs,
        places=places,
        overwrite=overwrite,
        methods=methods.draft_study(study),
        provenance=provenance.of_study(study),
        figures=study.design_file is not None if figures is None else figures,
    )
