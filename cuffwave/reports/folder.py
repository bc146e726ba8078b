"""Write a report's files together or not at all."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave._errors import InputError
from cuffwave._output import patiently, require_free, sync_file, sync_folder, write_table
from cuffwave.reports.encoding import strict_json
from cuffwave.reports.page import Page

Writer = Callable[[Path], object]


def write_report(
    directory: str | PathLike[str],
    page: Page,
    summary: Mapping[str, Any],
    files: Mapping[str, pd.DataFrame | Writer],
    inputs: Iterable[Path] = (),
) -> Path:
    """Write report.html, summary.json and the other files; return the report's path.

    Files of those names are replaced, unless they are among the `inputs`.
    """
    folder = Path(directory)
    writers: dict[str, Writer] = {
        name: each if callable(each) else partial(write_table, each) for name, each in files.items()
    }
    writers["summary.json"] = lambda path: path.write_bytes(strict_json(summary).encode())
    # A file's name may hold bytes that are no text.
    writers["report.html"] = lambda path: path.write_bytes(page.html().encode(errors="replace"))
    kept = set(map(os.path.realpath, inputs))
    for name in writers:
        if os.path.realpath(folder / name) in kept:
            raise InputError(
                f"{folder / name} is also an input, which is never replaced. Choose another folder."
            )
    _write_together(folder, writers)
    return folder / "report.html"


def _write_together(folder: Path, writers: Mapping[str, Writer]) -> None:
    """Each writer gets a temporary path. After a failure the folder is as it was."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give the name of a folder for the report.")
        for name in writers:
            require_free(folder / name, overwrite=True)
        with ExitStack() as undo:
            for missing in reversed([p for p in (folder, *folder.parents) if not p.exists()]):
                missing.mkdir(exist_ok=True)
                undo.callback(_remove_if_empty, missing)
            with tempfile.TemporaryDirectory(
                prefix=".report.", suffix=".part", dir=folder, ignore_cleanup_errors=True
            ) as scratch:
                for name, write in writers.items():
                    write(Path(scratch, name))
                    with Path(scratch, name).open("r+b") as written:
                        sync_file(written.fileno())
                _move_in(Path(scratch), folder, list(writers))
            undo.pop_all()
        sync_folder(folder)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write the report to {folder}: {cause}. Check the folder, its permissions and "
            "the free space, and close any program that has its files open."
        ) from error


def _move_in(scratch: Path, folder: Path, names: list[str]) -> None:
    # A rename can fail half-way: Windows refuses it while a spreadsheet has the old table open.
    with ExitStack() as undo:
        for name in names:
            target, earlier = folder / name, scratch / f"{name}.earlier"
            if target.exists():
                patiently(target.replace, earlier)
                undo.callback(earlier.replace, target)
            patiently((scratch / name).replace, target)
            undo.callback(target.unlink)
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
