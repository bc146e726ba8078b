"""Bringing a lab's files into the library, and showing what a recording holds."""

import shutil
import threading
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave._numerics import Floats
from cuffwave._output import atomic_file
from cuffwave.console.library import Choices, Library, Source, require_name
from cuffwave.console.proposals import propose_analysis, propose_roles
from cuffwave.console.tasks import Progress, Tasks
from cuffwave.console.web import Form, Named, body_of, json_answer, query_of
from cuffwave.formats.beats import BeatTableError
from cuffwave.sessions import Channel
from cuffwave.sessions.labels import is_bookkeeping

UPLOAD_LIMIT_GB = 2
_SPARE_BYTES = 2**29  # of the disk, for a recording that may be running
_COLUMNS, _EXCERPT_S = 300, 6.0
_MOST_DRAWN, _MOST_LABELS = 128, 200


class _Batch(Form):
    batch: str = Field(pattern=r"^[0-9a-f]{8,32}$")  # the page's name for files chosen together


class _Upload(_Batch):
    name: str


class Chosen(Named):
    """A recording, with choices that are new or else the kept ones."""

    choices: Choices | None = None


def routes(library: Library, tasks: Tasks) -> list[Route]:
    placing = threading.Lock()

    async def upload(request: Request) -> Response:
        asked = query_of(request, _Upload)
        if "/" in asked.name:
            raise InputError(f"“{asked.name[:80]}” cannot be a file's name.")
        path = library.scratch(f"upload-{asked.batch}") / require_name(asked.name)
        stated = request.headers.get("content-length", "")
        if not stated.isdecimal():
            raise InputError("The upload does not state its size. Choose the file again.")
        _require_room(path, int(stated))
        await _receive(request, path)
        return json_answer({})

    def place(request: Request) -> Response:
        arrived = library.scratch(f"upload-{query_of(request, _Batch).batch}")
        try:
            with placing:
                return json_answer({"names": list(map(library.name_of, _place(library, arrived)))})
        except OSError as error:
            raise InputError(f"Cannot put the files in the library: {error.strerror}.") from error
        finally:
            shutil.rmtree(arrived, ignore_errors=True)

    def discard(request: Request) -> Response:
        arrived = library.scratch(f"upload-{query_of(request, _Batch).batch}")
        shutil.rmtree(arrived, ignore_errors=True)
        return json_answer({})

    async def preview(request: Request) -> Response:
        asked = await body_of(request, Chosen)
        source = await run_in_threadpool(library.source, asked.name, asked.choices)
        return json_answer(
            tasks.start(f"Reading {asked.name}", _preview, source, brief=True).view()
        )

    async def keep(request: Request) -> Response:
        asked = await body_of(request, Chosen)
        source = await run_in_threadpool(library.source, asked.name, asked.choices)
        await run_in_threadpool(library.keep, source.name, source.choices)
        return json_answer({})

    return [
        Route("/upload", upload, methods=["POST"]),
        Route("/upload/place", place, methods=["POST"]),
        Route("/upload/discard", discard, methods=["POST"]),
        Route("/item/preview", preview, methods=["POST"]),
        Route("/item/keep", keep, methods=["POST"]),
    ]


def _require_room(path: Path, size_bytes: int) -> None:
    if size_bytes > UPLOAD_LIMIT_GB * 10**9:
        raise InputError(
            f"{path.name} is larger than the limit of {UPLOAD_LIMIT_GB} GB. Copy it into the "
            "library's folder instead."
        )
    if size_bytes + _SPARE_BYTES > shutil.disk_usage(path.parent).free:
        raise InputError(f"The disk has too little room for {path.name}. Make room, and try again.")


async def _receive(request: Request, path: Path) -> None:
    """All that waits for the disk is done on other threads, so that a stop is never held up."""
    writing = atomic_file(path, overwrite=False)
    temporary = await run_in_threadpool(writing.__enter__)
    try:
        with temporary.open("wb", buffering=0) as file:
            async for chunk in request.stream():
                await run_in_threadpool(file.write, chunk)
    except BaseException as error:
        writing.__exit__(type(error), error, error.__traceback__)
        raise
    await run_in_threadpool(writing.__exit__, None, None, None)


def _place(library: Library, arrived: Path) -> list[Path]:
    """Nothing is replaced. Files that name each other keep their names, in a folder if need be."""
    files = sorted(path for path in arrived.iterdir() if not path.name.startswith("."))
    if not files:
        raise InputError("No file has arrived. Choose the files again.")
    stem, dot, suffixes = files[0].name.partition(".")
    if not any(library.is_taken(library.folder / file.name) for file in files):
        return [file.rename(library.folder / file.name) for file in files]
    free = library.free(stem) if files[1:] else library.free(stem, dot + suffixes)
    try:
        (arrived if files[1:] else files[0]).rename(free)
    finally:
        library.release(free)
    return [free / file.name for file in files] if files[1:] else [free]


def _preview(progress: Progress, source: Source) -> dict[str, Any]:
    progress("Reading the file", 0.0)
    try:
        session = source.read()
    except BeatTableError as error:
        about = f"A table of {len(error.beats.time_s)} beats from {error.beats.monitor}"
        return {
            "about": about,
            "analysis": "vascular",
            "roles": {},
            "channels": [],
            "labels": [],
        }
    labels = Counter(event.label for event in session.events if not is_bookkeeping(event.label))
    return {
        "subject": session.subject,
        "duration_s": session.duration_s,
        "analysis": propose_analysis(session),
        "roles": propose_roles(session),
        "labels": labels.most_common(_MOST_LABELS),
        "channels": [
            {"name": c.name, "unit": c.unit, "rate_hz": c.rate_hz, "role": c.role}
            | (_drawing(c, session.duration_s) if n < _MOST_DRAWN else {})
            for n, c in enumerate(session.channels)
        ],
    }


def _drawing(channel: Channel, duration_s: float) -> dict[str, Any]:
    """The whole channel, and an excerpt from the middle of the recording."""
    start = max(0, round((duration_s - _EXCERPT_S) / 2 * channel.rate_hz))
    excerpt = channel.samples[start : start + round(_EXCERPT_S * channel.rate_hz)]
    return {"whole": _outline(channel.samples), "excerpt": _outline(excerpt)}


def _outline(samples: Floats) -> list[list[float]]:
    """The least and the greatest sample of each column. NaN where all are lost."""
    if not len(samples):
        return [[], []]
    starts = np.unique(np.linspace(0, len(samples), _COLUMNS, endpoint=False).astype(int))
    return [each.reduceat(samples, starts).tolist() for each in (np.fmin, np.fmax)]
