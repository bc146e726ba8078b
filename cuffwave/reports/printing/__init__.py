"""A report's figures for print, drawn by matplotlib from the specs that its page holds."""

import math
import warnings
import zlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from cuffwave._errors import DataWarning, InputError
from cuffwave._output import atomic_folder
from cuffwave._ownership import (
    CAPTIONS,
    FIGURES,
    PAGE,
    is_page,
    record_figures,
    require_figures_replaceable,
)
from cuffwave._version import __version__
from cuffwave.reports.printing import sheet
from cuffwave.reports.printing.text import print_style
from cuffwave.reports.printing.views import UnknownSpec, View, views_of

WIDTHS_MM = {"single": 85.0, "double": 180.0}
_NARROWEST_MM, _WIDEST_MM = 70.0, 400.0
_MAKER = f"cuffwave {__version__}"
# With no date, the same report gives the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "pdf": {"Creator": _MAKER, "CreationDate": None},
    "svg": {"Creator": _MAKER, "Date": None},
    "png": {"Software": _MAKER},
}


def write_figures(
    report: str | PathLike[str],
    directory: str | PathLike[str] | None = None,
    *,
    width: str | float = "double",
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Path:
    """Write every figure of a report as PDF, SVG and PNG, with a file of their captions.

    Parameters
    ----------
    report : path
        A report's folder, or its report.html. The recordings are not needed.
    directory : path, optional
        Where to write. The default is `figures` in the report's folder, where they are drawn
        again whenever the report is renewed.
    width : "single", "double" or float
        A column of 85 mm, two columns of 180 mm, or the width in mm.
    overwrite : bool
        Whether to replace files other than unchanged figures of an earlier call.
    progress : callable, optional
        Is called with the current step and the fraction done.

    Returns
    -------
    Path
        The folder of the figures. All are written, or none.

    Examples
    --------
    >>> write_figures("study", width="single")  # doctest: +SKIP
    PosixPath('study/figures')
    """
    page = Path(report)
    page = page if page.suffix == ".html" and not page.is_dir() else page / PAGE
    if not is_page(page):
        raise InputError(
            f"There is no report of cuffwave at {page}. Give the folder that `vascular`, `study`, "
            "`demo`, `emg evaluate` or `eeg evaluate` wrote."
        )
    directory = page.parent / FIGURES if directory is None else Path(directory)
    draw_figures(page, directory, width, overwrite, progress)
    return directory


def draw_figures(
    page: Path,
    directory: Path,
    width: str | float,
    overwrite: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> None:
    width_mm = _width_mm(width)
    try:
        views = _views_in(page)
        names = [f"{view.name}.{suffix}" for view in views for suffix in _METADATA]
        earlier = require_figures_replaceable(directory, names, overwrite=overwrite)
        with atomic_folder(directory, overwrite=True, keep_others=True, stale=earlier) as folder:
            _draw(views, folder, width_mm, progress)
            record_figures(folder, page, width_mm)
    except UnknownSpec as error:
        raise InputError(
            f"{page} has {error}, which {_MAKER} cannot draw. Use the version that wrote it."
        ) from None


def _views_in(page: Path) -> list[View]:
    try:
        html = page.read_text(encoding="utf-8")
        if not html.rstrip().endswith("</html>"):
            raise ValueError("it is cut short")
        return views_of(html)
    except (OSError, ValueError, KeyError, zlib.error) as error:
        raise InputError(f"{page} is damaged ({error}). Write the report again.") from None


def _draw(
    views: list[View],
    folder: Path,
    width_mm: float,
    progress: Callable[[str, float], None] | None,
) -> None:
    with print_style(), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        for n, view in enumerate(views):
            if progress:
                progress(f"Drawing {view.name}", n / len(views))
            figure = sheet.draw(view, width_mm)
            for suffix, metadata in _METADATA.items():
                figure.savefig(folder / f"{view.name}.{suffix}", metadata=metadata)
    if any("Glyph" in str(each.message) for each in caught):
        warnings.warn(
            "No installed font has all the letters of the labels, so the PDF and PNG files show "
            "boxes for some. Use the SVG files, or rename the labels with --rename.",
            DataWarning,
            stacklevel=4,
        )
    captions = "".join(f"{view.name}\n{view.caption}\n\n" for view in views)
    (folder / CAPTIONS).write_bytes(captions.removesuffix("\n").encode())


def _width_mm(width: str | float) -> float:
    text = str(width).strip().lower()
    try:
        width_mm = WIDTHS_MM.get(text) or float(text.removesuffix("mm").replace(",", "."))
    except ValueError:
        width_mm = math.nan
    if not _NARROWEST_MM <= width_mm <= _WIDEST_MM:
        raise InputError(
            f"The width cannot be {width!r}. Give single (85 mm), double (180 mm), or a number "
            f"of mm from {_NARROWEST_MM:g} to {_WIDEST_MM:g}."
        )
    return width_mm
