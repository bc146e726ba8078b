"""The manual's commands and code run, its links and public names are true, and its site builds."""

import importlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cuffwave import DataWarning
from cuffwave.protocols.language.files import parse
from tests.examples import write_examples
from tests.manual import DOCS, ROOT, arguments, blocks, commands, follow

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
WALK_THROUGHS = sorted((DOCS / "tutorials").glob("*.md"))


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def commands_of(page):
    return commands("".join(blocks(page, "sh")))


def pages_with(examples):
    pages = [page for page in PAGES if page not in WALK_THROUGHS and examples(page)]
    return pytest.mark.parametrize("page", pages, ids=name_of)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    with pytest.warns(DataWarning, match="EDF's 16 bits"):
        write_examples(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.fixture
def among_examples(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "work"))


@pages_with(lambda page: blocks(page, "python"))
def test_the_code_runs(page, among_examples):
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize("page", WALK_THROUGHS, ids=name_of)
def test_a_walk_through_works_in_an_empty_folder(page, command, tmp_path, monkeypatch):
    def run(words):
        if words[0] == "study":  # workers and print figures are slow, and have their own tests
            words += ["--jobs", "1", "--no-figures"]
        finished = command(*words)
        assert finished.status == 0, f"{words}\n{finished.err}"

    monkeypatch.chdir(tmp_path)
    follow(page, run)
    for name in re.findall(r"`(\w+/[\w.]*)`", page.read_text("utf-8")):
        assert Path(name).exists()


@pages_with(commands_of)
def test_the_commands_run(page, among_examples, command):
    for line in commands_of(page):
        words = arguments(line)
        words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
        if "-o" in words and (output := Path(words[words.index("-o") + 1])).is_file():
            output.unlink()
        finished = command(*words)
        assert finished.status == 0, f"{line}\n{finished.err}"
        if target:
            Path(target).write_text(finished.out)


@pages_with(lambda page: blocks(page, "toml") and page.name != "plugins.md")
def test_the_protocols_pass_the_checker(page):
    assert all(parse(text, page.name).steps for text in blocks(page, "toml"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_public_names_are_those_listed():
    page = (DOCS / "python.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(cuffwave[.\w]*)` \| (.*) \|$", page, re.M))
    for module, names in rows.items():
        public = importlib.import_module(module).__all__
        listed = set(re.findall(r"`(\w+)`", names))
        assert listed == {name for name in public if f"{module}.{name}" not in rows}


def test_the_pages_that_the_code_names_exist():
    for folder in ("cuffwave", "firmware", "hardware", "benchmarks"):
        for source in (ROOT / folder).rglob("*.[pch]*"):
            if source.suffix in {".py", ".c", ".h", ".html"}:
                for page in re.findall(r"docs/[\w/-]+\.md", source.read_text("utf-8")):
                    assert (ROOT / page).exists(), f"{source} names {page}"


def test_the_site_builds_and_loads_nothing_from_other_hosts(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    built = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    index = (tmp_path / "search" / "search_index.json").read_text("utf-8")
    assert "cuffwave.sysid.arx" in index
    assert "--distance-cm" in index
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r"<(script|link|img)[^>]*=.(https?:)?//", page.read_text("utf-8"))
