"""Whose recordings are whose, which are tested on, and which were given twice."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from cuffwave._errors import InputError
from cuffwave._input import warn
from cuffwave._numerics import Floats
from cuffwave._people import file_name, is_about_data, named_person, person_folder, person_path
from cuffwave.learning.recordings import name_of
from cuffwave.sessions import Channel, Session, name_key
from cuffwave.sessions.labels import is_rest

_OWN_MODEL = "A model does far better on the one person whom it was trained on."

Files = tuple[list[Session], list[Session]]  # to train on, and to test on
FileNames = Mapping[str, tuple[str, ...]]  # under "training" and "test"

# Where several files or folders have such a name, the folders above them are the people.
_NOBODY = re.compile(r"signals?|session|recordings?|gestures|motions", re.I)
_PROBES = 512
_ROUNDING = 0.01  # of a channel's usual swing; a copy in another format differs by less


def person_of(session: Session) -> str:
    """The subject's code, or else the person whom its path names."""
    return session.subject or (session.source and _person_path(session).name)


def _person_path(session: Session, *, is_motion: bool = False) -> Path:
    """A file that is named after a motion says nothing of the person; its folder may."""
    path = person_path(session.source)
    names = {name_key(event.label) for event in session.events}
    if is_motion or is_rest(path.name) or name_key(path.name) in names:
        return person_folder(Path(session.source).resolve())
    return path


def _name_people(
    sessions: Sequence[Session], is_motion: Callable[[Session], bool]
) -> tuple[list[str], list[str]]:
    """Each session's person, and a warning for each name that may be several people's."""
    paths = {
        each: _person_path(each, is_motion=is_motion(each))
        for each in sessions
        if each.source and not each.subject
    }
    while True:
        shared = {name for name, n in Counter(p.name for p in set(paths.values())).items() if n > 1}
        generic = {name for name in shared if is_about_data(name) or _NOBODY.fullmatch(name)}
        if not generic:
            break
        paths = {each: person_folder(p) if p.name in generic else p for each, p in paths.items()}
    doubtful = shared & {p.name for each, p in paths.items() if not named_person(each.source)}
    return [paths[each].name if each in paths else each.subject for each in sessions], [
        f"The files of {name!r} lie in several folders, and are taken as one person's. If they "
        "are not, give each person a subject code with `cuffwave import --subject`."
        for name in sorted(doubtful)
    ]


def check_subjects(sessions: Sequence[Session], known: Sequence[str] = ()) -> tuple[str, ...]:
    """The people that are `known`, and those whom these files name. It warns of each newcomer.

    A file without events is named after its motion, and so names nobody.
    """
    subjects = {name.casefold(): name for name in known}
    for session in sessions:
        name = session.subject or (named_person(session.source) if session.events else "")
        if name and name.casefold() not in subjects:
            if subjects:
                warn(
                    name_of(session),
                    f"it seems to be of {name!r}, and the model of "
                    f"{', '.join(map(repr, subjects.values()))}. {_OWN_MODEL}",
                )
            subjects[name.casefold()] = name
    return tuple(subjects.values())


def file_names(training: Sequence[Session], test: Sequence[Session]) -> FileNames:
    return {
        side: tuple(file_name(name_of(each)) for each in own)
        for side, own in (("training", training), ("test", test))
    }


def pair_by_person(
    sessions: Sequence[Session],
    held_out: Sequence[Session],
    is_motion: Callable[[Session], bool] = lambda session: False,
) -> tuple[dict[str, Files], list[str]]:
    """Each person's files, and warnings. If no name is on both sides, all are one person's.

    `is_motion` says of a session that its file's name is its label.
    """
    people: dict[str, Files] = {}
    names, warnings = _name_people(everything := [*sessions, *held_out], is_motion)
    for number, (name, session) in enumerate(zip(names, everything, strict=True)):
        people.setdefault(name or "unnamed", ([], []))[number >= len(sessions)].append(session)
    unpaired = sorted(name for name, files in people.items() if not all(files))
    if not held_out or not unpaired:
        return people, warnings
    if len(unpaired) < len(people):
        raise InputError(
            f"There is only a training or only a test file for {', '.join(unpaired)}. Give each "
            "test file its own --test, and name files as in s01_train and s01_test."
        )
    tested = [name for name, (_, test) in people.items() if test]
    pooled = {tested[0] if len(tested) == 1 else "all": (list(sessions), list(held_out))}
    if len(people) == 2 and not (sessions[0].subject and held_out[0].subject):
        trained, other = people
        return pooled, [
            f"The model was trained on {trained} and tested on {other}, who may be two people. "
            f"{_OWN_MODEL}"
        ]
    return pooled, [
        "No training file has the same person as a test file, so one model was trained on all. "
        "To pair them, give them one subject code, or name them as in s01_train and s01_test."
    ]


def find_duplicates(
    sessions: Sequence[Session], channels: Callable[[Session], Sequence[Channel]]
) -> Iterator[tuple[Session, Session]]:
    """Each session with each earlier one whose `channels` hold the same samples."""
    seen: dict[tuple[int, ...], list[tuple[Session, Floats]]] = {}
    for session in sessions:
        signals = [channel.samples for channel in channels(session) if len(channel.samples)]
        probes = np.array([x[np.linspace(0, len(x) - 1, _PROBES).astype(int)] for x in signals])
        probes = np.nan_to_num(probes.reshape(-1, _PROBES), posinf=0.0, neginf=0.0)
        earlier = seen.setdefault(tuple(map(len, signals)), [])
        for other, known in earlier:
            # Medians of steps, which neither an offset nor an artefact can swell.
            apart, size = (np.median(np.abs(np.diff(x)), axis=1) for x in (probes - known, probes))
            if (apart <= _ROUNDING * size).all() and (size.any() or np.array_equal(probes, known)):
                yield session, other
        earlier.append((session, probes))
