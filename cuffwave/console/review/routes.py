"""The routes of the review page; see docs/how-to/console.md.

Three processes serve it, so that the view never waits for the beats, nor they for the results.
"""

import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave.console.library import Library
from cuffwave.console.review import jobs
from cuffwave.console.review.edits import Change, Contents, apply_change, read_contents
from cuffwave.console.review.worker import Worker
from cuffwave.console.web import PRIVATE, Named, body_of, json_answer, page, query_of
from cuffwave.formats import folders
from cuffwave.formats.edits import edits_beside


class _Versioned(Named):
    version: str = ""  # of the edits that the page has


class _Page(Named):
    at_s: float | None = None  # where the view opens


class _Window(Named):
    channels: str = Field(pattern=r"^[0-9]{1,5}(,[0-9]{1,5}){0,31}$")
    from_s: float = Field(ge=0, le=1e9)
    to_s: float = Field(ge=0, le=1e9)
    bins: int = Field(ge=1, le=32_768)


class Review:
    """The edits file is all its state, so any number of pages and programs can share it."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._signals, self._beats, self._results = (Worker(library.folder) for _ in range(3))

    def routes(self) -> list[Route]:
        return [
            Route("/review", self._page),
            Route("/review/recording", self._recording),
            Route("/review/signals", self._window),
            Route("/review/edits", self._edits),
            Route("/review/edits", self._change, methods=["POST"]),
            Route("/review/beats", lambda asked: self._analysed(asked, self._beats, jobs.beats)),
            Route(
                "/review/results", lambda asked: self._analysed(asked, self._results, jobs.results)
            ),
        ]

    @asynccontextmanager
    async def lifespan(self, app: object) -> AsyncIterator[None]:
        """The processes start when they are first needed, and end with the server."""
        yield
        for worker in (self._signals, self._beats, self._results):
            worker.close()

    def _page(self, request: Request) -> Response:
        name = query_of(request, _Page).name
        return page("review.html", name=name, edits_file=self._open(name)[1].name)

    def _recording(self, request: Request) -> Response:
        opened, _ = self._open(query_of(request, Named).name)
        return _answer(self._signals.ask((opened.stamp,), jobs.describe, opened))

    def _window(self, request: Request) -> Response:
        asked = query_of(request, _Window)
        opened, _ = self._open(asked.name)
        view = (
            [int(each) for each in asked.channels.split(",")],
            asked.from_s,
            asked.to_s,
            asked.bins,
        )
        return _answer(self._signals.ask((opened.stamp, asked), jobs.window, opened, *view))

    def _edits(self, request: Request) -> Response:
        asked = query_of(request, _Versioned)
        return json_answer(self._listing(asked.name, asked.version))

    async def _change(self, request: Request) -> Response:
        def save(name: str, change: Change) -> Response:
            undo = apply_change(self._open(name)[1], change)
            return json_answer(self._listing(name) | {"undo": undo})

        name = query_of(request, Named).name
        return await run_in_threadpool(save, name, await body_of(request, Change))

    def _analysed(self, request: Request, worker: Worker, work: Callable[..., Any]) -> Response:
        """For the version that is asked for, and only while that is the file's."""
        asked = query_of(request, _Versioned)
        opened, path = self._open(asked.name)
        contents = read_contents(path)
        if asked.version != _version(opened, contents):
            return json_answer({"waiting": True})
        if contents.problem:
            raise InputError(opened.plain(contents.problem))
        edits = tuple(edit for edit, _ in contents.rows)
        return _answer(worker.ask((opened.stamp, edits), work, opened, edits))

    def _listing(self, name: str, known: str = "") -> dict[str, Any]:
        opened, path = self._open(name)
        contents = read_contents(path)
        versions = {"version": _version(opened, contents), "recording": opened.stamp}
        if known == versions["version"]:
            return versions
        return versions | {"rows": contents.listed(), "problem": opened.plain(contents.problem)}

    def _open(self, name: str) -> tuple[jobs.Opened, Path]:
        """The recording as it is now, and its edits file."""
        source = self._library.source(name)
        stamps = [repr(source)]
        for file in folders.files_of(source.path, source.events):
            with suppress(OSError):
                stamps.append(f"{file} {(found := file.stat()).st_mtime_ns} {found.st_size}")
        return jobs.Opened(_hash(*stamps), source, self._library.folder), edits_beside(source.path)


def _version(opened: jobs.Opened, contents: Contents) -> str:
    return _hash(opened.stamp, contents.digest)


def _hash(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()[:24]


def _answer(json: bytes) -> Response:
    return Response(json, 400 if json.startswith(b'{"error"') else 200, PRIVATE, "application/json")
