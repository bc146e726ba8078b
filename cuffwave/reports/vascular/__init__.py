"""The report of a vascular analysis."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave.reports import methods, provenance
from cuffwave.reports.folder import write_report
from cuffwave.reports.page import Block
from cuffwave.reports.vascular import beat_table
from cuffwave.reports.vascular.contents import page_of, record_blocks
from cuffwave.reports.vascular.summary import summarise, write_responses
from cuffwave.sysid import Analysis, BeatAnalysis
from cuffwave.sysid.account import account_of


def write_vascular(
    analysis: Analysis | BeatAnalysis, directory: str | PathLike[str], *, overwrite: bool = False
) -> Path:
    """Write report.html, beats.csv, responses.h5, methods.txt and summary.json, all or none.

    Parameters
    ----------
    analysis : Analysis or BeatAnalysis
        From `analyse`, or from `analyse_beats`, which gives no responses.h5.
    directory : path
        The folder to write. An earlier report of this kind there is replaced.
    overwrite : bool, default False
        Replace its main files even if they were changed. An input is never replaced.

    Returns
    -------
    Path
        That of report.html.

    Examples
    --------
    >>> import cuffwave
    >>> session = cuffwave.simulation.simulate([("rest", 20)]).session
    >>> write_vascular(cuffwave.sysid.analyse(session), "results").as_posix()
    'results/report.html'
    """
    return write_files(analysis, directory, overwrite=overwrite)


def write_files(
    analysis: Analysis | BeatAnalysis,
    directory: str | PathLike[str],
    *,
    overwrite: bool,
    plotly_src: str = "",
) -> Path:
    """As `write_vascular`. With `plotly_src`, the page loads plotly from there, and holds none."""
    files: dict[str, pd.DataFrame | Callable[[Path], object]] = {"beats.csv": analysis.beats}
    # Hashing the recording releases the GIL, so it goes on beside the drawing of the page.
    with ThreadPoolExecutor(1) as pool:
        recorded = pool.submit(_record_of, analysis)

        def record() -> Iterator[Block]:
            yield from record_blocks(*recorded.result())

        if isinstance(analysis, BeatAnalysis):
            summary, page = beat_table.summarise(analysis), beat_table.page_of(analysis, record())
        else:
            summary = summarise(analysis)
            page = page_of(analysis, summary, record())
            files["responses.h5"] = partial(write_responses, analysis)
    draft, origin = recorded.result()
    return write_report(
        directory,
        "vascular",
        page,
        summary,
        files,
        inputs=analysis.inputs,
        overwrite=overwrite,
        methods=draft,
        provenance=origin,
        plotly_src=plotly_src,
    )


def _record_of(analysis: Analysis | BeatAnalysis) -> tuple[str, dict[str, Any]]:
    """The drafted methods, and the provenance."""
    account = account_of(analysis)
    inputs = provenance.of_inputs(analysis.inputs)
    return methods.draft_recording(account), provenance.of_recording(account) | {"inputs": inputs}
