"""Read the manual's pages, and follow their examples as a reader would."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"

_BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.S | re.M)
# These need a device, a cluster, a crash, a person or the reader's own file, so only their flags
# are checked.
_NOT_RUN = re.compile(
    r"COM\d|/dev/|lsl:|tcp://|^cuffwave (console|emulate|recover)|\b(FILE|REPORT_FOLDER)\b"
)


def blocks(page, language):
    return [text for kind, _, text in _BLOCK.findall(page.read_text("utf-8")) if kind == language]


def commands(script):
    lines = script.replace("\\\n", "").splitlines()
    return [line for line in lines if line.startswith("cuffwave ")]


def arguments(line):
    """The emulator is hurried, which changes nothing that it records."""
    words = shlex.split(re.sub(r"--speed \d+", "--speed inf", line), comments=True)[1:]
    return [*words, "--help"] if _NOT_RUN.search(line) else words


def follow(page, run):
    """Do a walk-through in the current folder: `run` gets the arguments of each command.

    A block with a title is saved under that name.
    """
    names = {}
    for language, title, text in _BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in commands(text):
                run(arguments(line))
