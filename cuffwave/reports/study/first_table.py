"""A paper's first table as it is printed: on the page, and in a workbook to paste from."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from cuffwave.reports.page import Block, Fold, Table
from cuffwave.reports.study.means import MAIN
from cuffwave.reports.study.names import (
    Cell,
    cells_of,
    counted_design,
    name_of,
    phase_name,
    with_unit,
)
from cuffwave.reports.wording import capital, decimals_for, number, spoken
from cuffwave.sysid import Study
from cuffwave.sysid.study.measures import MEASURES, Measure

_CAPTION = (
    "Mean ± SD across subjects, who count alike however many recordings they have; categories as "
    "number (per cent). Square brackets give the number of subjects where it is less than the "
    "column's. A level of a beat-by-beat measure is a recording's median, and a change the "
    "difference of its means, so a change need not equal the difference of two levels."
)
_UNRECOVERED = " One who never recovers has no recovery time, so its mean can be too short."


def recovery_note(keys: Iterable[str]) -> str:
    """A caution for a caption, if any of these measures is a time to recover."""
    return _UNRECOVERED * any(key.endswith("recovery_s") for key in keys)


def printed_tables(study: Study, means: pd.DataFrame) -> dict[str, Table]:
    """By title: the main measures, and all of them. `means` is the tidy first table."""
    cells, rows = cells_of(study), list(means.itertuples())
    first = next((row.phase for row in rows if row.kind == "level" and _is_main(row, True)), "")
    main = [row for row in rows if _is_main(row, row.phase == first)]
    return {"Table 1": _printed(study, cells, main), "All measures": _printed(study, cells, rows)}


def first_table_blocks(tables: dict[str, Table]) -> Iterator[Block]:
    main, everything = tables.values()
    if main.rows:
        yield main
    if len(everything.rows) > len(main.rows):
        yield Fold("All measures", [everything])


def write_workbook(tables: dict[str, Table], path: Path) -> None:
    """Every cell is text, so that no spreadsheet reads one as a formula, a date or a number."""
    from xlsxwriter import Workbook

    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same bytes on every run
        for title, table in tables.items():
            sheet, lines = book.add_worksheet(title), [table.header, *table.rows]
            for column, texts in enumerate(zip(*lines, strict=True)):
                style = {"num_format": "@", "align": "right" if column in table.numeric else "left"}
                body, head = (
                    book.add_format(style),
                    book.add_format(style | {"bold": 1, "bottom": 1}),
                )
                sheet.set_column(column, column, 3 + max(len(str(text)) for text in texts))
                for row, text in enumerate(texts):
                    sheet.write_string(row, column, _encodable(str(text)), body if row else head)
            sheet.write_string(len(lines) + 1, 0, table.caption)
            sheet.freeze_panes(1, 0)
    path.write_bytes(content.getvalue())


def decimals_of(rows: Sequence[Any], measure: Measure | None) -> int:
    """Those that the means' intervals support. `rows` are one measure's, of the first table."""
    usual = measure.decimals if measure else 1
    margins = [row.high - row.mean for row in rows if row.high > row.mean]
    size = max((abs(row.mean) for row in rows), default=0.0)
    # A gain in a sensor's own units may be of any size.
    most = max(usual, 2 - math.floor(math.log10(size))) if 0 < size < math.inf else usual
    return min(most, decimals_for(sorted(margins)[len(margins) // 2])) if margins else usual


def _is_main(row: Any, is_first_phase: bool) -> bool:
    if row.kind == "covariate":
        return True
    measure = MEASURES[row.measure]
    in_full = measure.kind == "manoeuvre" or (is_first_phase and measure.kind == "level")
    return measure.primary if in_full else measure.source in MAIN


def _printed(study: Study, cells: Sequence[Cell], rows: Sequence[Any]) -> Table:
    lines: dict[tuple[str, str, str, str], dict[tuple[str, str], Any]] = {}
    for row in rows:
        line = lines.setdefault((row.phase, row.kind, row.measure, row.category), {})
        line[row.group, row.visit] = row
    kinds = ["covariate", "level", "change", "manoeuvre"]
    phases = list(dict.fromkeys(row.phase for row in rows))
    design = counted_design(study)
    body, last = [], ""
    for key in sorted(lines, key=lambda key: (phases.index(key[0]), kinds.index(key[1]))):
        phase, kind, name, category = key
        found = [lines[key].get((cell.group, cell.visit)) for cell in cells]
        measure = None if kind == "covariate" else MEASURES[name]
        if category:
            title = f"{capital(spoken(name))}: {category}"
            known = [
                cell.rows_of(design).dropna(subset=name)["subject"].nunique() for cell in cells
            ]
            texts = [_share(row, total) for row, total in zip(found, known, strict=True)]
        else:
            title = with_unit(name_of(measure), measure.unit) if measure else capital(spoken(name))
            decimals = decimals_of(list(lines[key].values()), measure)
            known = [row.n if row else 0 for row in found]
            texts = [_mean_and_sd(row, decimals) for row in found]
        notes = [f" [{n}]" * bool(0 < n < c.subjects) for n, c in zip(known, cells, strict=True)]
        part = capital(phase_name(study, phase)) if measure else "Subjects"
        body.append([part * (part != last), title, *map(str.__add__, texts, notes)])
        last = part
    heads = [f"{cell.label or 'All'} (n = {cell.subjects})" for cell in cells]
    return Table(
        header=["Phase", "Measure", *heads],
        rows=body,
        numeric=range(2, 2 + len(cells)),
        caption=_CAPTION + recovery_note(row.measure for row in rows),
    )


def _mean_and_sd(row: Any, decimals: int) -> str:
    if row is None:
        return "–"
    return " ± ".join(number(v, decimals) for v in (row.mean, row.sd) if math.isfinite(v))


def _share(row: Any, total: int) -> str:
    return f"{row.n} ({100 * row.n / total:.0f} %)" if row and total else "–"


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
