"""The report of a study."""

from functools import partial
from os import PathLike
from pathlib import Path

from cuffwave.reports import methods, provenance
from cuffwave.reports.folder import write_report
from cuffwave.reports.study.contents import page_of
from cuffwave.reports.study.files import summarise, write_surfaces
from cuffwave.sysid import Study


def write_study(study: Study, directory: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write report.html, study.csv, tests.csv, surfaces.h5 and summary.json; return the first.

    All are written or none.
    An earlier report of this kind in `directory` is replaced, any other file of these names only
    with `overwrite`, and an input never.
    """
    files = {
        "study.csv": study.table,
        "tests.csv": study.tests,
        "surfaces.h5": partial(write_surfaces, study),
    }
    inputs = [*study.paths.values(), *study.inputs]
    return write_report(
        directory,
        "study",
        page_of(study),
        summarise(study),
        files,
        inputs=inputs,
        overwrite=overwrite,
        methods=methods.draft_study(study),
        provenance=provenance.of_study(study),
        figures=study.design_file is not None,
    )
