"""Results on standard output; errors, warnings and progress on standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def show_result(text: str) -> None:
    # Redirected output on Windows has a code page, which may lack a letter of a name.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def show_error(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)


def show_note(message: str) -> None:
    print(message, file=sys.stderr)


def show_warning(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that takes the current step and the fraction of the work done."""
    if not (sys.stderr.isatty() or {"FORCE_COLOR", "TTY_COMPATIBLE"} & set(os.environ)):
        yield lambda step, done: None  # without importing rich
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:  # a bar that is only disabled still prints a line, in older rich
        yield lambda step, done: None
        return
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda step, done: bar.update(task, description=step, completed=done)
