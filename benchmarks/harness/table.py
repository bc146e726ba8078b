"""One figure beside the worst that is accepted, as a row of a Markdown table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

HEADER = "| Figure | Measured | Floor |\n|---|---|---|"


@dataclass(frozen=True, slots=True)
class Row:
    figure: str
    measured: str
    target: str = ""
    met: bool | None = None  # None where there is no target

    @property
    def missed(self) -> bool:
        return self.met is not None and not self.met

    def markdown(self) -> str:
        floor = f"{self.target}, **missed**" if self.missed else self.target
        return f"| {self.figure} | {self.measured} | {floor} |"


def principal(rows: Sequence[Row], details: Sequence[str]) -> list[Row]:
    """The rows for the page: every miss, and those that match none of the patterns `details`."""
    return [r for r in rows if r.missed or not any(re.search(d, r.figure) for d in details)]


def renewed(page: str, machine: str, tables: Mapping[str, Sequence[Row]]) -> str:
    """The page with this machine, and each topic's rows in the table after its `ONLY=name`."""
    page = re.sub(r"(?m)^Machine: .*", lambda _: machine, page)
    for name, rows in tables.items():
        old = re.search(rf"(?ms)^`ONLY={name}`.*?^((?:\|[^\n]*\n)+)", page)
        table = "\n".join([HEADER, *(row.markdown() for row in rows), ""])
        if old:
            page = page[: old.start(1)] + table + page[old.end(1) :]
        else:
            page += f"\n## {name}\n\n`ONLY={name}`.\n\n{table}"
    return page


# Each form, such as "{:.1f} %", prints both the value and its limit. NaN meets no target.


def at_least(figure: str, value: float, limit: float, form: str) -> Row:
    return Row(figure, form.format(value), f"≥ {form.format(limit)}", value >= limit)


def at_most(figure: str, value: float, limit: float, form: str) -> Row:
    return Row(figure, form.format(value), f"≤ {form.format(limit)}", value <= limit)


def under(figure: str, value: float, limit: float, form: str) -> Row:
    return Row(figure, form.format(value), f"< {form.format(limit)}", value < limit)
