"""The manual's commands and code run, and its links and list of public names are true."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import pytest

from cuffwave.protocols.language.files import parse
from tests.examples import write_examples

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


# These need a device, a cluster, a crash or a person, so only their flags are checked.
NOT_RUN = re.compile(r"COM\d|/dev/|lsl:|tcp://|^cuffwave (console|emulate|recover)|\bFILE\b")


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    lines += re.findall(r"^    (cuffwave .*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[][]", "", line) for line in lines if line.startswith("cuffwave ")]


def pages_with(examples):
    return pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name_of)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    write_examples(folder := tmp_path_factory.mktemp("examples"))
    return folder


@pytest.fixture
def among_examples(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "work"))


@pages_with(lambda page: blocks(page, "python"))
def test_the_code_runs(page, among_examples):
    code = "\n".join(blocks(page, "python"))
    if re.search(r'(write|run)\(.*"s01\.h5"', code):
        Path("s01.h5").unlink()
    exec(code, {})


@pages_with(commands)
def test_the_commands_run(page, among_examples, command):
    for line in commands(page):
        # The emulator is hurried, which changes nothing that it records.
        words = shlex.split(re.sub(r"--speed \d+", "--speed inf", line), comments=True)[1:]
        words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
        if NOT_RUN.search(line):
            words.append("--help")
        elif "-o" in words and (output := Path(words[words.index("-o") + 1])).is_file():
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
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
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
