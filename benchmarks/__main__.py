"""Run the benchmarks and print a Markdown table for each topic."""

import argparse
import pkgutil
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from pathlib import Path

import benchmarks
from benchmarks.harness import Row, Skip
from benchmarks.harness.machine import describe_machine
from benchmarks.harness.table import HEADER, principal, renewed


def topic_names() -> list[str]:
    """Every public module of this package is a topic. What topics share starts with `_`."""
    modules = pkgutil.iter_modules(benchmarks.__path__)
    return [module.name for module in modules if not module.ispkg and module.name[0] != "_"]


def rows_of(benchmark: Callable[[], Iterable[Row]]) -> Iterator[Row]:
    try:
        yield from benchmark()
    except Skip as reason:
        yield Row(first_line(benchmark), f"skipped: {reason}")
    except Exception:  # noqa: BLE001 (the other benchmarks are still worth their hour)
        traceback.print_exc()
        yield Row(first_line(benchmark), "failed; the cause is on standard error", met=False)


def measure(name: str) -> list[Row]:
    """Print all of a topic's rows, and return those for the page."""
    topic, rows, start_s = import_module(f"benchmarks.{name}"), [], time.monotonic()
    print(f"\n## {first_line(topic)}\n\n{HEADER}", flush=True)
    for benchmark in topic.BENCHMARKS:
        for row in rows_of(benchmark):
            print(row.markdown(), flush=True)
            rows.append(row)
    print(f"{name} took {time.monotonic() - start_s:.0f} s", file=sys.stderr)
    return principal(rows, getattr(topic, "DETAILS", ()))


def first_line(documented: object) -> str:
    return (documented.__doc__ or "Untitled").splitlines()[0].rstrip(".")


def main() -> int:
    known = topic_names()
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, epilog="Exits 1 if a floor is missed."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(known)} (all)")
    parser.add_argument("--page", type=Path, help="also replace the tables of this Markdown page")
    arguments = parser.parse_args()
    names = arguments.names or known
    for name in names:
        if name not in known:
            parser.error(f"there is no benchmark {name!r}. Choose from: {', '.join(known)}.")

    print(machine := describe_machine())
    tables = {name: measure(name) for name in names}
    if arguments.page:
        page = arguments.page.read_text("utf-8")
        arguments.page.write_text(renewed(page, machine, tables), "utf-8")
    return int(any(row.missed for rows in tables.values() for row in rows))


if __name__ == "__main__":
    sys.exit(main())
