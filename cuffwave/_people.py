"""Whose recording a file is, by its path, when it stores no subject code."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

_WORD = r"(?:train(?:ing)?|test(?:ing)?|(?:r|run|ses|session|day|block)[-_ ]?\d+)"
# What follows a person's name in a file's: s01_train, S001R03, anna-day2.
_RUN_SUFFIX = re.compile(rf"(?:[-_. ]+|(?<=\d)){_WORD}(?![a-z]).*", re.IGNORECASE)
_ONLY_RUN = re.compile(rf"(?:{_WORD}[-_. ]*)+\d*", re.IGNORECASE)
_ABOUT_DATA = re.compile(r"(raw[-_ ]?)?(s?emg|eeg|data|csv|raw)|(trial|rep)[-_ ]?\d+", re.I)


def person_path(source: str | Path) -> Path:
    """The file's path without what names only a run. Its last part is the person.

    `lab/s01_run1.h5`, `lab/day2/s01.h5` and `lab/s01/run3.h5` all give `lab/s01`.
    """
    if _ONLY_RUN.fullmatch(stem := base_name(source)):
        return person_folder(Path(source).resolve())
    return person_folder(Path(os.path.abspath(source))) / stem  # noqa: PTH100 (keeps links)


def person_folder(path: Path) -> Path:
    """The nearest folder of an absolute path that names more than a run, without that run."""
    folder = next(each for each in path.parents if not _ONLY_RUN.fullmatch(each.name))
    return folder.parent / _without_run(folder.name)


def base_name(source: str | Path) -> str:
    """The file's name up to a word such as train or run2."""
    return _without_run(Path(source).stem)


def named_person(source: str | Path) -> str:
    """The person, only if the name stands before such a word: `monday.edf` names nobody."""
    stem = base_name(source)
    return "" if stem == Path(source).stem or _ONLY_RUN.fullmatch(stem) else stem


def is_about_data(name: str) -> bool:
    """Whether a file or folder is called by what it holds, as in `raw_emg`, and not by whose."""
    return _ABOUT_DATA.fullmatch(name) is not None


def file_name(source: str) -> str:
    """The last part of a path with either kind of slash, as a model may store another system's."""
    return PureWindowsPath(source).name


def short_names(paths: Sequence[Path]) -> list[str]:
    """The shortest end of each path that no other path has."""
    ends = Counter(p.parts[-n:] for p in set(paths) for n in range(1, len(p.parts) + 1))
    shortest = (
        next((p.parts[-n:] for n in range(1, len(p.parts)) if ends[p.parts[-n:]] == 1), p.parts)
        for p in paths
    )
    # A file's name may hold bytes that are no text.
    return [Path(*end).as_posix().encode(errors="backslashreplace").decode() for end in shortest]


def _without_run(name: str) -> str:
    return _RUN_SUFFIX.sub("", name) or name
