"""What can be done with the library's items: analyse, train, export and recover."""

import json
import os
import secrets
import shutil
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any, Literal
from zipfile import ZIP_DEFLATED, ZipFile

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

import cuffwave
from cuffwave._errors import InputError
from cuffwave._output import atomic_file
from cuffwave._ownership import (
    FIGURES,
    SUMMARY,
    file_checksum,
    report_files,
    require_report_replaceable,
)
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.items import Item
from cuffwave.console.library import Library, Source
from cuffwave.console.messages import FieldError
from cuffwave.console.opening import Chosen
from cuffwave.console.tasks import Progress, Task, Tasks
from cuffwave.console.web import PRIVATE, Form, Named, body_of, json_answer, query_of
from cuffwave.formats.beats import BeatTableError
from cuffwave.sessions.journal import SUFFIX

_UNFINISHED = "parts"  # of an export


class Order(Chosen):
    others: list[str] = Field(default=[], max_length=2000)  # EMG or EEG, taken together with it


class Training(Order):
    add_to: str = ""


class Export(Chosen):
    format: Literal["csv", "edf", "bdf", "h5", "zip", "figures", "narrow-figures"]


class _Exported(Form):
    export: str = Field(pattern=r"^[0-9a-f]{16}$")


class Actions:
    """Each starts a task, whose result names what it made.

    An item that is `known`, as one that was just recorded, need not wait for the catalogue.
    """

    def __init__(self, library: Library, catalogue: Catalogue, tasks: Tasks) -> None:
        self._library, self._catalogue, self._tasks = library, catalogue, tasks

    def analyse(self, order: Order, known: Item | None = None) -> Task:
        """A vascular report is renewed in place, so that its address stays. Others are new."""
        sources, item = self._sources(order, known)
        if item.analysis != "vascular":
            return self._make("Analysing", item, "-report", "", _evaluate, item.analysis, sources)
        if order.others:
            raise InputError("To analyse several vascular recordings together, make a study.")
        own = [name for name in item.reports if name.startswith(f"{_stem(item)}-report")]
        earlier = list(filter(self._is_all_inside, map(self._library.path, own)))
        return self._make("Analysing", item, "-report", "", _analyse, sources[0], earlier)

    def train(self, order: Training, known: Item | None = None) -> Task:
        sources, item = self._sources(order, known)
        if item.analysis == "vascular":
            raise FieldError("Models learn from EMG or EEG. Choose one of them.", "analysis")
        add_to = self._library.existing(order.add_to, "add_to") if order.add_to else None
        return self._make(
            "Training on", item, "-model", ".h5", _train, item.analysis, sources, add_to
        )

    def recover(self, order: Named) -> Task:
        item = self._catalogue.item(order.name)
        if item.kind != "cut-off":
            raise InputError(f"{order.name} is no recording that was cut off.")
        session = self._library.path(item.name.removesuffix(SUFFIX))
        item = Item(name=self._library.name_of(session), kind="cut-off")
        return self._make("Recovering", item, "", session.suffix, _recover, session)

    def export(self, order: Export) -> Task:
        """To a scratch folder, from which the browser downloads it."""
        item, key = self._catalogue.item(order.name), secrets.token_hex(8)
        is_report = item.kind in ("report", "study")
        if is_report != (order.format in ("zip", "figures", "narrow-figures")):
            raise FieldError(f"{order.name} cannot be exported in that format.", "format")
        what = (
            self._library.path(item.name)
            if is_report
            else self._library.source(order.name, order.choices)
        )
        if isinstance(what, Path) and not self._is_all_inside(what):
            raise InputError(f"{item.name} holds a link that leads out of the library's folder.")
        folder = self._library.scratch(f"export-{key}")
        tidy = partial(shutil.rmtree, folder / _UNFINISHED, ignore_errors=True)
        title = f"Exporting {item.name} ({order.format.replace('-', ' ')})"
        return self._tasks.start(
            title, _export, what, order.format, folder, key, about=item.name, after=tidy
        )

    def describe(self, order: Named) -> Task:
        item = self._catalogue.item(order.name)
        if item.kind != "model" or item.analysis not in ("emg", "eeg"):
            raise InputError(f"{order.name} is no model.")
        path = self._library.path(item.name)
        return self._tasks.start(f"Reading {item.name}", _describe, item.analysis, path, brief=True)

    def _sources(self, order: Order, known: Item | None) -> tuple[list[Source], Item]:
        """Files that have no choices of their own are read as the first is."""
        first = self._library.source(order.name, order.choices)
        self._library.keep(first.name, first.choices)
        shared = first.choices.model_copy(update={"subject": "", "events": ""})
        sources = [first]
        for name in dict.fromkeys(name for name in order.others if name != first.name):
            has_own = self._library.choices_file(name).exists()
            sources.append(self._library.source(name, None if has_own else shared))
        item = known or self._catalogue.item(order.name)
        if not item.analysis:
            raise FieldError(item.trouble or "Choose what to analyse.", "analysis")
        return sources, item

    def _make(
        self,
        doing: str,
        item: Item,
        ending: str,
        suffix: str,
        work: Callable[..., Path],
        *given: object,
    ) -> Task:
        """`work(progress, free_path, *given)` returns the path that it wrote."""
        free = self._library.free(_stem(item) + ending, suffix)
        return self._tasks.start(
            f"{doing} {item.name}",
            partial(_named, work, self._library.folder),
            free,
            *given,
            about=item.name,
            after=partial(self._library.release, free),
        )

    def _is_all_inside(self, folder: Path) -> bool:
        return all(map(self._library.holds, folder.rglob("*")))


def routes(library: Library, actions: Actions) -> list[Route]:
    def starting(path: str, start: Callable[[Any], Task], form: type[Form]) -> Route:
        async def answer(request: Request) -> Response:
            task = await run_in_threadpool(start, await body_of(request, form))
            return json_answer(task.view())

        return Route(path, answer, methods=["POST"])

    def exported(request: Request) -> Response:
        folder = library.scratch(f"export-{query_of(request, _Exported).export}")
        for path in filter(Path.is_file, folder.iterdir()):
            return FileResponse(path, headers=PRIVATE, filename=path.name)
        raise InputError("This export is no longer kept. Export it again.")

    return [
        starting("/analyse", actions.analyse, Order),
        starting("/item/train", actions.train, Training),
        starting("/item/recover", actions.recover, Named),
        starting("/item/export", actions.export, Export),
        starting("/item/describe", actions.describe, Named),
        Route("/exported", exported),
    ]


def _stem(item: Item) -> str:
    return str(PurePosixPath(item.name).with_suffix(""))


# The rest runs in a task's process.


def _named(work: Callable[..., Path], folder: Path, *given: object) -> dict[str, str]:
    return {"name": work(*given).relative_to(folder).as_posix()}


def _analyse(progress: Progress, free: Path, source: Source, earlier: list[Path]) -> Path:
    progress("Reading the file", 0.0)
    analysis: Any
    try:
        session = source.read()
    except BeatTableError as error:
        from cuffwave.formats.tables.beat_table import with_events

        table = with_events(error.beats, source.path, source.events, {})
        analysis = cuffwave.sysid.analyse_beats(table)
    else:
        analysis = cuffwave.sysid.analyse(
            session, progress=lambda step, done: progress(step, 0.85 * done), **source.vascular()
        )
    progress("Writing the report", 0.85)
    report = next((each for each in earlier if _is_renewable(each, source.path)), free)
    return cuffwave.reports.write_vascular(analysis, report).parent


def _is_renewable(report: Path, recording: Path) -> bool:
    """Not if it is of another recording that had this name, or if a person changed its files."""
    try:
        require_report_replaceable(report, "vascular", (), overwrite=False)
        inputs = json.loads((report / SUMMARY).read_bytes())["provenance"]["inputs"]
    except (OSError, ValueError, KeyError):
        return False
    return {"name": recording.name, "sha256": file_checksum(recording)} in inputs


def _read_all(progress: Progress, sources: list[Source]) -> list[cuffwave.Session]:
    sessions = []
    for source in sources:
        progress(f"Reading {source.name}", 0.0)
        sessions.append(source.read())
    return sessions


def _evaluate(progress: Progress, free: Path, kind: str, sources: list[Source]) -> Path:
    sessions, options = _read_all(progress, sources), sources[0].options(kind)
    package = import_module(f"cuffwave.{kind}")
    if "target" in options:
        options.pop("ring", None)
    evaluate = package.evaluate_targets if "target" in options else package.evaluate
    evaluation = evaluate(sessions, progress=progress, **options)
    page: Path = getattr(cuffwave.reports, f"write_{kind}")(evaluation, free)
    return page.parent


def _train(
    progress: Progress, free: Path, kind: str, sources: list[Source], add_to: Path | None
) -> Path:
    sessions, options = _read_all(progress, sources), sources[0].options(kind)
    progress("Training", 0.0)
    import_module(f"cuffwave.{kind}").train(sessions, add_to=add_to, **options).save(free)
    return free


def _describe(progress: Progress, kind: str, path: Path) -> str:
    return str(import_module(f"cuffwave.{kind}").Model.load(path))


def _recover(progress: Progress, free: Path, session: Path) -> Path:
    progress("Saving the session", 0.0)
    try:
        return cuffwave.recover(session)
    except InputError:
        if not os.path.lexists(session):
            raise
        return cuffwave.recover(session, output=free)  # another recording has taken its name


def _export(
    progress: Progress, what: Source | Path, kind: str, folder: Path, key: str
) -> dict[str, str]:
    """Leaves one file in `folder`: several are packed into a ZIP archive."""
    progress("Writing", 0.0)
    root = folder / _UNFINISHED
    if isinstance(what, Source):
        name = f"{what.path.stem}.{kind}"
        files = list(cuffwave.write(what.read_with_roles(), root / name))
        if len(files) == 1:
            files[0].rename(folder / name)
            return {"export": key}
    elif kind == "zip":  # without what else lies there, as a recording may
        name, root = what.name, what
        files = [*(root / file for file in report_files(root)), *(root / FIGURES).glob("*")]
    else:
        name = f"{what.name}-figures"
        width = "single" if kind == "narrow-figures" else "double"
        cuffwave.reports.write_figures(what, root, width=width, progress=progress)
        files = [file for file in root.iterdir() if not file.name.startswith(".")]
    with (
        atomic_file(folder / f"{name}.zip", overwrite=False) as packed,
        ZipFile(packed, "w", ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        for n, file in enumerate(filter(Path.is_file, sorted(set(files)))):
            progress("Packing", n / len(files))
            archive.write(file, file.relative_to(root))
    return {"export": key}
