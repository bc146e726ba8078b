"""The report of a study."""

from functools import partial
from os import PathLike
from pathlib import Path

from cuffwave.reports.folder import write_report
from cuffwave.reports.study.contents import page_of
from cuffwave.reports.study.files import summarise, write_surfaces
from cuffwave.sysid import Study


def write_study(study: Study, directory: str | PathLike[str]) -> Path:
    """Write report.html, study.csv, tests.csv, surfaces.h5 and summary.json; return the first.

    Either all are written or none. An earlier report in `directory` is replaced, and other files
    there are left alone.
    """
    files = {
        "study.csv": study.table,
        "tests.csv": study.tests,
        "surfaces.h5": partial(write_surfaces, study),
    }
    return write_report(directory, page_of(study), summarise(study), files, study.paths.values())
