"""Write files and folders atomically: whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cuffwave._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_ON_WINDOWS = '<>:"|?*'
_FORCE = "Choose another name, or replace it with --force (overwrite=True in Python)."
_ROWS_AT_ONCE = 8192
_RETRIES, _RETRY_AFTER_S = 20, 0.1


def require_free(path: Path, *, overwrite: bool, why: str = "") -> None:
    """Refuse a target that is a folder, or an existing file unless it may be replaced."""
    # A name with a colon would be taken, as a hidden stream of another file.
    if sys.platform == "win32" and set(path.name) & set(_NOT_ON_WINDOWS):
        raise InputError(f"{path} cannot be a name on Windows. Leave out {_NOT_ON_WINDOWS}.")
    try:
        is_folder, exists = path.is_dir(), path.exists()
    except OSError as error:
        raise _cannot_write(path, error) from error
    if is_folder:
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if exists and not overwrite:
        raise InputError(f"{path} already exists{why}. {_FORCE}")


@contextmanager
def atomic_file(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` only if the block succeeds."""
    require_free(path, overwrite=overwrite)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
        yield temporary
        _sync_path(temporary)
        retry_if_locked(temporary.replace, path)
        sync_folder(path.parent)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            retry_if_locked(temporary.unlink)


def remove_partial_files(path: Path) -> None:
    """Delete what `atomic_file` left of `path` in programs that were killed while writing it."""
    pattern = re.compile(rf"\.{re.escape(path.name)}\.[0-9a-f]{{8}}\.part")
    with suppress(OSError):
        for entry in [e for e in path.parent.iterdir() if pattern.fullmatch(e.name)]:
            with suppress(OSError):
                retry_if_locked(entry.unlink)


@contextmanager
def atomic_folder(
    path: Path, *, overwrite: bool, keep_others: bool = False, stale: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a temporary folder, whose contents move into `path` only if the block succeeds.

    Every folder of results is written through here. The contents replace all that `path` holds
    or, with `keep_others`, only the files of the same names and the `stale` ones. After a failure
    the disk is as it was. `_ownership` says what may be replaced.
    """
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give the name of a folder to write.")
        target = Path(os.path.realpath(path))
        is_new = not target.exists()
        old = [] if is_new else [entry.name for entry in target.iterdir()]
        if old and not overwrite:
            raise InputError(f"{path} already exists. {_FORCE}")
        temporary = (target.parent if is_new else target) / f".{secrets.token_hex(4)}.part"
        with ExitStack() as cleanup:
            for parent in reversed([p for p in target.parents if not p.exists()]):
                cleanup.callback(_remove_if_empty, parent)
            cleanup.callback(shutil.rmtree, temporary, ignore_errors=True)
            (built := temporary / "new").mkdir(parents=True)
            yield built
            for file in filter(Path.is_file, built.rglob("*")):
                _sync_path(file)
            new = sorted(entry.name for entry in built.iterdir())
            if keep_others and not is_new:
                files = filter(Path.is_file, sorted(built.rglob("*")))
                new = [file.relative_to(built).as_posix() for file in files]
                old = [name for name in dict.fromkeys((*new, *stale)) if (target / name).exists()]
                for name in old:
                    require_free(path / name, overwrite=True)
                for parent in sorted({p for name in new for p in Path(name).parents}):
                    if not (target / parent).exists():
                        (target / parent).mkdir()
                        cleanup.callback(_remove_if_empty, target / parent)
            # A folder that exists stays in place: it may be a mount point, or the current one.
            moves = [(target / name, temporary / f"old {n}") for n, name in enumerate(old)]
            moves += [(built / name, target / name) for name in new]
            _move_all([(built, target)] if is_new else moves)
        sync_folder(target)
        sync_folder(target.parent)
    except OSError as error:
        raise _cannot_write(path, error) from error


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _sync_path(path: Path) -> None:
    with path.open("r+b") as file:
        sync_file(file.fileno())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    # A rename can fail half-way: Windows refuses it while a spreadsheet has the old table open.
    with ExitStack() as undo:
        for source, destination in moves:
            retry_if_locked(source.rename, destination)
            undo.callback(retry_if_locked, destination.rename, source)
        undo.pop_all()


def _cannot_write(path: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    remedy = "Check the folder, its permissions and the free space."
    if sys.platform == "win32" and isinstance(error, PermissionError):
        remedy = "Close any program that has it open, and check the folder's permissions."
    return InputError(f"Cannot write {path}: {cause}. {remedy}")


def retry_if_locked(change: Callable[..., object], *paths: Path) -> None:
    """Rename or delete. Windows refuses while a virus scanner or indexer has the file open."""
    for _ in range(_RETRIES if sys.platform == "win32" else 0):
        try:
            change(*paths)
        except PermissionError:
            time.sleep(_RETRY_AFTER_S)
        else:
            return
    change(*paths)


def sync_file(descriptor: int) -> None:
    """Make what was written survive a power cut, where the file system can."""
    if sys.platform == "darwin":  # its fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # as on a network drive
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def sync_folder(folder: Path) -> None:
    """Make a new or renamed entry survive a power cut. Windows has no such call."""
    if sys.platform != "win32":
        # Some folders and network file systems refuse it; the file itself is already synced.
        with suppress(OSError), ExitStack() as stack:
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            sync_file(descriptor)


def escape_formula(text: str) -> str:
    """Keep a spreadsheet from running a user's label as a formula."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """As CSV in which a user's label stays text."""
    import pandas as pd

    def safe(cell: object) -> object:
        return escape_formula(cell) if isinstance(cell, str) else cell

    texts = table.select_dtypes(exclude=["number", "bool"])
    table = table.assign(**{name: texts[name].map(safe) for name in texts})
    table = table.rename(columns=safe).reset_index(drop=True)
    floats = [place for place, kind in enumerate(table.dtypes) if kind == "float64"]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for first in range(0, max(1, len(table)), _ROWS_AT_ONCE):
            rows = table.iloc[first : first + _ROWS_AT_ONCE]
            columns = dict(enumerate(column for _, column in rows.items()))
            # pandas takes four times as long to format a number.
            for place in floats:
                cells = [f"{x:.10g}" if x == x else "" for x in columns[place].tolist()]
                columns[place] = pd.Series(cells, index=rows.index, dtype=object)
            pd.DataFrame(columns).set_axis(table.columns, axis=1).to_csv(
                file, header=not first, index=False, float_format="%.10g", lineterminator="\n"
            )
