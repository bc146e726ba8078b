"""MkDocs hooks: the navigation, and the reference pages that are made from the code."""

import importlib
import inspect
import re
from html import escape
from pathlib import Path

import typer
from mkdocs.structure.files import File

from cuffwave.cli import app

DOCS = Path(__file__).parents[1]
PUBLIC_ROW = re.compile(r"^\| `(cuffwave[.\w]*)` \| (.*) \|$", re.M)


def public_names() -> dict[str, list[str]]:
    rows = PUBLIC_ROW.findall((DOCS / "python.md").read_text("utf-8"))
    return {module: re.findall(r"`(\w+)`", names) for module, names in rows}


def on_config(config):
    """List each folder's pages in the order in which index.md links to them."""
    linked = re.findall(r"\]\(([^)#]+\.md)", (DOCS / "index.md").read_text("utf-8"))

    def pages(folder):
        found = {page.relative_to(DOCS).as_posix() for page in (DOCS / folder).glob("*.md")}
        return [page for page in dict.fromkeys([*linked, *sorted(found)]) if page in found]

    config.nav = [
        {"Start": ["index.md", *pages("tutorials"), "safety.md"]},
        {"How-to": pages("how-to")},
        {"Reference": [*pages("reference"), "architecture.md"]},
        {"Python": ["python.md", *({name: f"api/{name}.md"} for name in public_names())]},
        {"Methods": [*pages("methods"), "benchmarks.md"]},
    ]


def on_files(files, config):
    for module, names in public_names().items():
        entries = [f"# {module}", *(_entry(module, name) for name in names)]
        files.append(File.generated(config, f"api/{module}.md", content="\n\n".join(entries)))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "reference/commands.md":
        return "\n\n".join([markdown, *_commands(typer.main.get_command(app), "cuffwave")])
    if page.file.src_uri == "python.md":
        return PUBLIC_ROW.sub(_linked_row, markdown)
    return markdown


def _entry(module: str, name: str) -> str:
    """Show only the methods that a class's docstring lists, since only those are promised."""
    docstring = inspect.getdoc(getattr(importlib.import_module(module), name)) or ""
    section = re.search(r"^Methods\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.M | re.S)
    lines = re.findall(r"^\w+(?:, \w+)*", section[1], re.M) if section else []
    methods = [method for line in lines for method in line.split(", ")]
    options = {"members": methods or False, "inherited_members": methods}
    return f"::: {module}.{name}\n    options: {options}"


def _linked_row(row: re.Match[str]) -> str:
    names = re.sub(r"`(\w+)`", rf"[`\1`][{row[1]}.\1]", row[2])
    return f"| [{row[1]}](api/{row[1]}.md) | {names} |"


def _commands(command, name: str):
    for word, child in getattr(command, "commands", {}).items():
        path = f"{name} {word}"
        if hasattr(child, "commands"):
            yield from _commands(child, path)
            continue
        context = typer.Context(child, info_name=path)
        records = filter(None, (each.get_help_record(context) for each in child.params))
        yield f"## {path}"
        yield escape(child.help)
        yield f"```text\n{path} {' '.join(child.collect_usage_pieces(context))}\n```"
        if rows := [f"| `{usage}` | {_literal(text)} |" for usage, text in records]:
            yield "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


def _literal(text: str) -> str:
    return re.sub(r"([][*|])", r"\\\1", escape(text, quote=False))
