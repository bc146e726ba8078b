"""The folder of a report: its page, its summary, its tables, and what a paper needs."""

import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave._errors import DataWarning, InputError
from cuffwave._output import atomic_folder, write_table
from cuffwave._ownership import (
    FIGURES,
    METHODS,
    PAGE,
    SUMMARY,
    Places,
    figures_near,
    figures_record,
    is_drawn_from,
    main_files,
    require_report_replaceable,
    with_record,
)
from cuffwave.reports.page import Page, strict_json
from cuffwave.reports.provenance import completed


def write_report(
    directory: str | PathLike[str],
    kind: str,
    page: Page,
    summary: Mapping[str, Any],
    files: Mapping[str, pd.DataFrame | Callable[[Path], object]],
    *,
    inputs: Iterable[Path],
    overwrite: bool,
    methods: str = "",
    provenance: Mapping[str, Any] | None = None,
    figures: bool = False,
    plotly_src: str = "",
    places: Places | None = None,
) -> Path:
    """Write report.html, summary.json and the other files, all or none; return the report's path.

    Each of `files` is a table, or a function that writes to the path it is given. Its name
    may begin with a folder that `places` chose. `_ownership` says what they replace.
    `methods` is the text of methods.txt, and `provenance` what only the analysis knows of it. The
    print figures are drawn if `figures` asks for them, or the earlier report had them.
    """
    directory, inputs = Path(directory), list(inputs)
    if methods:
        files = {**files, METHODS: partial(Path.write_bytes, data=methods.encode(errors="replace"))}
    stale = require_report_replaceable(directory, kind, inputs, overwrite=overwrite)
    places = places or Places(directory, inputs)
    files = {
        name if "/" in name or name in main_files(kind) else places.place(name): content
        for name, content in files.items()
    }
    summary = {**summary, "provenance": completed(provenance or {}, summary, inputs)}
    drawn_from = figures_near(directory)
    with atomic_folder(directory, overwrite=True, keep_others=True, stale=stale) as folder:
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if callable(content):
                content(folder / name)
            else:
                write_table(content, folder / name)
        # A file's name may hold bytes that are no text.
        (folder / PAGE).write_bytes(page.html(plotly_src=plotly_src).encode(errors="replace"))
        moved = {"moved": places.moved} if places.moved else {}
        recorded = with_record(json.loads(strict_json(summary)), kind, folder, SUMMARY, **moved)
        (folder / SUMMARY).write_bytes(strict_json(recorded).encode())
        if (before := figures_record(directory / FIGURES)) or figures:
            stale += _add_figures(folder, directory, before.get("width_mm", "double"), places)
    for usual, free in places.moved.items():
        warnings.warn(
            f"{directory / usual} holds work of yours, so it was kept. "
            f"This report's is {directory / free}.",
            DataWarning,
            stacklevel=3,
        )
    for place, source in drawn_from.items():
        if figures_record(place) and not is_drawn_from(place, source):
            warnings.warn(
                f"The figures in {place} show the earlier report. Draw them again with "
                "`cuffwave figures`.",
                DataWarning,
                stacklevel=3,
            )
    return directory / PAGE


def _add_figures(folder: Path, directory: Path, width: str | float, places: Places) -> list[str]:
    """To the new report in `folder`, which will move to `directory`. Returns those they replace."""
    from cuffwave.reports.printing import draw_figures  # matplotlib is slow to import

    try:
        draw_figures(folder / PAGE, folder / FIGURES, width)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 (a figure must not cost a study its tables)
        warnings.warn(
            f"The report has no figures for print: cuffwave failed to draw one ({error!r}). "
            f"`cuffwave figures {directory}` shows where.",
            DataWarning,
            stacklevel=4,
        )
        return places.figures_in(FIGURES)
    name = places.place(FIGURES, [file.name for file in (folder / FIGURES).iterdir()])
    (folder / FIGURES).rename(folder / name)
    return places.figures_in(name)
