"""How a result shows itself in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from math import isnan
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

Table: TypeAlias = "pd.DataFrame | Sequence[Mapping[str, object]]"

_LEFT = ' style="text-align:left"'


def card(
    title: str,
    facts: Mapping[str, object] | None = None,
    tables: Mapping[str, Table] | None = None,
    warnings: Iterable[str] = (),
    max_rows: int = 12,
) -> str:
    """HTML for ``_repr_html_``: a title, named facts, captioned tables and warnings.

    Give plain values, since everything is escaped. A table is a data frame, whose index is not
    shown, or a list of rows as dictionaries. Long tables are cut. Empty facts and tables are
    left out. Numbers get four significant digits, and lists are joined with commas.
    """
    parts = [f"<p><strong>{_text(title)}</strong></p>"]
    if shown := {name: text for name, value in (facts or {}).items() if (text := _text(value))}:
        rows = (f"<tr><th{_LEFT}>{_text(n)}</th><td{_LEFT}>{t}</td></tr>" for n, t in shown.items())
        parts.append(f"<table>{''.join(rows)}</table>")
    parts += [_table(name, rows, max_rows) for name, rows in (tables or {}).items() if len(rows)]
    if items := "".join(f"<li>{_text(warning)}</li>" for warning in warnings):
        parts.append(f"<p><strong>Warnings</strong></p><ul>{items}</ul>")
    # The classes stop MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(caption: str, table: Table, max_rows: int) -> str:
    records = table if isinstance(table, Sequence) else table.head(max_rows).to_dict("records")
    rows = list(islice(records, max_rows))
    columns = list(dict.fromkeys(column for row in rows for column in row))
    if len(table) > len(rows):
        caption = f"{caption} (the first {len(rows)} of {len(table):,})"
    head = "".join(f"<th>{_text(column)}</th>" for column in columns)
    cells = ("".join(f"<td>{_text(row.get(column))}</td>" for column in columns) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return (
        f"<p>{_text(caption)}</p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        return "–" if isnan(number) else format(number, ".0f" if abs(number) >= 1000 else ".4g")
    return escape(str(value))
