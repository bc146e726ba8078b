"""Read, write and convert recordings, whatever their format."""

import math
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import Unpack

from cuffwave._errors import InputError
from cuffwave._input import Hints, reading, warn
from cuffwave._limits import require_channels, require_events
from cuffwave._output import atomic_file
from cuffwave._ownership import inputs_among, require_apart, require_replaceable
from cuffwave.formats import folders, joining, registry
from cuffwave.formats.labels import Labelling
from cuffwave.formats.tables import csv_export, events_table
from cuffwave.sessions import Event, Session
from cuffwave.sessions.journal import journal_of

AnyPath = str | PathLike[str]
Listed = Sequence[tuple[Path, Path | None]]  # recordings, each with its table of events


def read(
    path: AnyPath,
    *,
    rate_hz: float | None = None,
    events: AnyPath | None = None,
    **hints: Unpack[Hints],
) -> Session:
    r"""Read a session, or a recording in any format of docs/reference/files.md.

    Parameters
    ----------
    path : str or path
        The file, or a folder that holds one recording. The format is told by the content first,
        and by the suffix second.
    rate_hz : float, optional
        The sampling rate, for a file that states none.
    events : str or path, optional
        A table with the columns onset, duration and trial_type, added to the file's events.
    **hints
        `encoding`, `decimal`, `sheet` and `variables` settle what a file leaves open. `labels`
        names a channel whose runs become events, `label_pattern` takes the label from the file's
        name, and `rename` maps old channel and label names to new; see docs/how-to/import.md.

    Returns
    -------
    Session
        Each channel at its own rate, with NaN for lost samples.

    Raises
    ------
    InputError
        If the file cannot be read. What is doubtful but readable gives a `DataWarning`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("pulse.csv").write_text("ABP (mmHg)\n" + "80\n120\n100\n90\n" * 50)
    >>> session = read("pulse.csv", rate_hz=100)
    >>> session.duration_s, session.channel("ABP").unit
    (2.0, 'mmHg')
    """
    return _read_one(path, rate_hz, events, hints, with_samples=True)


def read_all(
    paths: AnyPath | Iterable[AnyPath],
    *,
    rate_hz: float | None = None,
    events: AnyPath | Iterable[AnyPath] | None = None,
    **hints: Unpack[Hints],
) -> list[Session]:
    """Read several recordings, and all that are in folders.

    Parameters
    ----------
    paths : str or path, or several
        Files, and folders to search. With `label_pattern`, a folder gives the files that fit it.
    rate_hz, **hints
        As in `read`, for every recording.
    events : str or path, or several, optional
        A table of events for each recording, in order.

    Returns
    -------
    list of Session
        In the order given; a folder's in the order of their names.

    Examples
    --------
    >>> import cuffwave
    >>> session = cuffwave.simulation.simulate([("rest", 5)]).session
    >>> _ = cuffwave.write(session, "s01.h5"), cuffwave.write(session, "s02.h5")
    >>> [each.duration_s for each in read_all(".")]
    [5.0, 5.0]
    """
    return list(read_each(list_recordings(paths, events, hints), rate_hz, hints))


def list_recordings(
    paths: AnyPath | Iterable[AnyPath], events: AnyPath | Iterable[AnyPath] | None, hints: Hints
) -> Listed:
    """What `read_all` would read, so that a command can check its output first."""
    if unknown := sorted(hints.keys() - Hints.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    return with_tables(folders.expand(_paths(paths), Labelling.from_hints(hints).pattern), events)


def with_tables(listed: Listed, events: AnyPath | Iterable[AnyPath] | None) -> Listed:
    """`events` has a table for each recording, or none at all."""
    if not (tables := _paths(events)):
        return listed
    if len(tables) != len(listed):
        raise InputError(
            f"There are {len(listed)} recordings and {len(tables)} tables of events. Give --events "
            "once for each, in the same order."
        )
    return [(path, table) for (path, _), table in zip(listed, tables, strict=True)]


def inputs_of(listed: Listed) -> list[Path]:
    """Every file that is read for these recordings."""
    return [file.absolute() for each in listed for file in folders.files_of(*each)]


def read_each(
    listed: Listed, rate_hz: float | None, hints: Hints, *, with_samples: bool = True
) -> Iterator[Session]:
    """One at a time, so that they need not all fit in memory."""
    labelling, names = Labelling.from_hints(hints), set[str]()
    with_samples = with_samples or labelling.channel is not None
    people = labelling.people([path for path, _ in listed])
    for (path, events), person in zip(listed, people, strict=True):
        added = () if events is None else events_table.read(events, hints)
        session = _read(path, rate_hz, hints, with_samples=with_samples)
        session = _with_events(labelling.add_labels(session, path, person), events, added)
        names.update((c.name for c in session.channels), (e.label for e in session.events))
        yield replace(labelling.rename(session), inputs=tuple(inputs_of([(path, events)])))
    # One of many files that are named after their labels lacks the others' labels.
    if listed and (listed[1:] or not labelling.pattern):
        labelling.warn_of_unused(names, f"{listed[0][0]}{' and the others' if listed[1:] else ''}")


def read_header(
    path: AnyPath,
    *,
    rate_hz: float | None = None,
    events: AnyPath | None = None,
    **hints: Unpack[Hints],
) -> Session:
    """As `read`, for all but the samples: a session file's are not loaded, and read as NaN."""
    return _read_one(path, rate_hz, events, hints, with_samples=False)


def write(session: Session, path: AnyPath, *, overwrite: bool = False) -> tuple[Path, ...]:
    """Write a session file or an export, whole or not at all.

    Parameters
    ----------
    session : Session
        The recording.
    path : str or path
        Its suffix chooses the format: .h5 for a session file, or .csv, .edf or .bdf.
    overwrite : bool
        Whether files that exist may be replaced. If `session` was read from another program's
        file of that name, that is first copied to ``NAME.original``, with a warning.

    Returns
    -------
    tuple of Path
        The files written, `path` first. `NAME.csv` comes with `NAME_channels.json` and
        `NAME_events.tsv`. `NAME.edf` comes with `NAME.bdf` if its 16 bits lose precision.

    Examples
    --------
    >>> import cuffwave
    >>> session = cuffwave.simulation.simulate([("rest", 5)]).session
    >>> [path.name for path in write(session, "rest.csv")]
    ['rest.csv', 'rest_channels.json', 'rest_events.tsv']
    """
    path = Path(path)
    suffix = _output_suffix(path)
    if overwrite:
        _back_up_inputs(session, path)
    if suffix == ".csv":
        return csv_export.write(session, path, overwrite=overwrite)
    if suffix in (".edf", ".bdf"):
        from cuffwave.formats import edf_writer

        return edf_writer.write(session, path, overwrite=overwrite)
    from cuffwave.sessions import hdf5_writer

    hdf5_writer.write(session, path, overwrite=overwrite)
    return (path,)


def _back_up_inputs(session: Session, path: Path) -> None:
    """Another program's file holds more than its `Session` does, so it must not be lost."""
    if not session.inputs or _is_own(path):
        return
    outputs = [path]
    if path.suffix.lower() == ".csv":
        outputs += [csv_export.sidecar_path(path), csv_export.events_path(path)]
    for output in inputs_among(outputs, session.inputs):
        names = (f"{output.name}.original{f'-{n}' if n > 1 else ''}" for n in count(1))
        kept = next(each for each in map(output.with_name, names) if not each.exists())
        with atomic_file(kept, overwrite=False) as copy:
            shutil.copyfile(output, copy)
        warn(output, f"it holds more than was read from it, so it is kept as {kept.name}.")


def _is_own(path: Path) -> bool:
    from cuffwave.formats import edf
    from cuffwave.sessions import hdf5

    if not path.is_file():
        return False
    if path.suffix.lower() == ".csv":
        return csv_export.is_export(path)
    if path.suffix.lower() in (".edf", ".bdf"):
        return edf.is_own_export(path)
    try:
        with hdf5.opened(path) as file:
            return hdf5.text_of(file, "format") == hdf5.FORMAT
    except (OSError, KeyError, ValueError):
        return False


def convert(
    source: AnyPath | Sequence[AnyPath],
    output: AnyPath,
    *,
    rate_hz: float | None = None,
    events: AnyPath | None = None,
    subject: str | None = None,
    roles: Iterable[tuple[str, str]] = (),
    join: joining.JoinMode | None = None,
    overwrite: bool = False,
    **hints: Unpack[Hints],
) -> tuple[Path, ...]:
    """Read a recording, or join several, and write another file, never over an input.

    `roles` holds pairs of a role and a channel name, such as ("proximal", "ABP").
    """
    output, listed = Path(output), list_recordings(source, None, hints)
    if len(listed) == 1 and events is not None:
        listed, events = with_tables(listed, events), None
    inputs = [*inputs_of(listed), *_paths(events)]
    require_replaceable([output], inputs, overwrite=overwrite)
    if (suffix := _output_suffix(output)) == ".csv":
        require_replaceable([csv_export.sidecar_path(output)], inputs, overwrite=overwrite)
    added = () if events is None else events_table.read(Path(events), hints)
    # The events of joined files count from the start of the whole, and are renamed like the rest.
    added = Labelling.from_hints(hints).rename_events(added)
    parts = list(read_each(listed, rate_hz, hints))
    if subject is not None:
        parts = [replace(part, subject=subject) for part in parts]
    session = with_roles(_with_events(joining.join(parts, join), events, added), list(roles))
    if suffix == ".csv" and session.events:
        require_apart([csv_export.events_path(output)], inputs)
    return write(session, output, overwrite=overwrite)


def only_recording(path: AnyPath, events: AnyPath | None, hints: Hints) -> Listed:
    """As `list_recordings`, where a folder must hold just one."""
    listed = list_recordings(path, None, hints)
    if len(listed) > 1:
        raise InputError(
            f"{path} is a folder of {len(listed)} recordings, and only one is taken here. Give "
            f"one, such as {listed[0][0]}, or join them with `cuffwave import`. `cuffwave study` "
            "and, in Python, `read_all` take many."
        )
    return with_tables(listed, events)


def _paths(given: AnyPath | Iterable[AnyPath] | None) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else list(map(Path, given or ()))


def _read_one(
    path: AnyPath,
    rate_hz: float | None,
    events: AnyPath | None,
    hints: Hints,
    *,
    with_samples: bool,
) -> Session:
    listed = only_recording(path, events, hints)
    (session,) = read_each(listed, rate_hz, hints, with_samples=with_samples)
    return session


def _read(path: Path, rate_hz: float | None, hints: Hints, *, with_samples: bool) -> Session:
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"{path} cannot have a rate of {rate_hz:g} Hz. Give a positive rate.")
    if not path.exists() and journal_of(path).exists():
        raise InputError(
            f"{path} is still being recorded, or was cut off. Once the recording has ended, "
            f"save it with `cuffwave recover {path}`."
        )
    path, file_format = registry.identify(path)
    with reading(path, file_format.kind):
        session = file_format.read(path, rate_hz, hints, with_samples=with_samples)
        require_channels(len(session.channels))
        require_events(len(session.events))
    if rate_hz and not any(math.isclose(rate_hz, c.rate_hz) for c in session.channels):
        warn(path, f"the file states its own rates, so the {rate_hz:g} Hz given is not used.")
    return replace(session, source=str(path))


def _with_events(session: Session, events: AnyPath | None, added: Sequence[Event]) -> Session:
    end_s = session.duration_s
    outside = sum(event.onset_s > end_s or event.end_s < 0 for event in added)
    if events is not None and outside:
        warn(
            Path(events),
            f"{outside} of {len(added)} events lie outside the recording, which lasts "
            f"{end_s:g} s. Onsets must be in seconds from its first sample.",
        )
    known = set(session.events)
    merged = session.events + tuple(event for event in added if event not in known)
    return replace(session, events=merged)


def _output_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in (".h5", ".hdf5", ".csv", ".edf", ".bdf"):
        raise InputError(
            f"Cannot tell what to write to {path}. End its name in .h5 for a session "
            "or in .csv, .edf or .bdf for an export."
        )
    return suffix


def with_roles(session: Session, roles: list[tuple[str, str]]) -> Session:
    """Give channels their roles, and take those roles from the channels that had them."""
    by_name: dict[str, str] = {}
    for role, name in roles:
        earlier = by_name.setdefault(session.channel(name).name, role)
        if earlier != role:
            raise InputError(
                f"Channel {name!r} of {session.source} is given two roles, {earlier} and {role}. "
                "Give it one."
            )
    channels = (
        replace(c, role=by_name.get(c.name, "" if c.role in by_name.values() else c.role))
        for c in session.channels
    )
    return replace(session, channels=tuple(channels))
