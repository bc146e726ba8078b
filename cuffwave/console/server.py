"""The console's HTTP server on loopback: its routes, its token check and its shutdown."""

import asyncio
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave.console import actions, browsing, opening, tasks
from cuffwave.console.gate import Keys, guarded
from cuffwave.console.job import CueShown, JobSpec, TrainSpec
from cuffwave.console.messages import explain
from cuffwave.console.review import Review
from cuffwave.console.state import ConsoleState
from cuffwave.console.web import body_of, is_navigation, json_answer, page
from cuffwave.drivers.os_signals import handle_signals

_LOOPBACK = "127.0.0.1"

_CUE_WAITS, _CUE_WAIT_S = 100, 0.005


@contextmanager
def running(console: ConsoleState, port: int = 0) -> Iterator[str]:
    """Yield the page's address. On leaving, whatever runs is stopped and saved."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot serve on port {port}: {error}. Choose another --port.") from error
    port, keys = listener.getsockname()[1], Keys()
    app = guarded(application(console, keys), keys, port)
    config = uvicorn.Config(app, log_level="error", ws="none", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    # Not in this thread, where it would take the signals and wait for the browser first.
    serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
    serving.start()
    try:
        yield f"http://{_LOOPBACK}:{port}/?token={keys.token}"
    finally:
        console.close()
        server.should_exit = True
        serving.join(timeout=3)
        listener.close()


def serve(folder: Path, port: int, announce: Callable[[str], object]) -> None:
    """Serve until an OS signal comes, and then vent before anything else."""
    signalled: list[str] = []
    with handle_signals(signalled.append), running(ConsoleState(folder), port) as address:
        announce(address)
        while not signalled:
            threading.Event().wait(0.02)


def application(console: ConsoleState, keys: Keys) -> Starlette:
    """Every route. `running` puts them all behind one check of token, origin and host."""

    def refuse(request: Request, error: Exception) -> Response:
        problem = explain(error, console.library.folder)
        if is_navigation(request):  # a page, so that Escape vents there too
            return page("problem.html", 400, message=problem.error)
        return json_answer(asdict(problem), 400)

    def not_found(request: Request, error: Any) -> Response:
        if is_navigation(request):
            return page("problem.html", error.status_code, message="There is nothing here.")
        return PlainTextResponse(error.detail, error.status_code)

    review = Review(console.library)
    routes = [
        *tasks.routes(console.tasks),
        *browsing.routes(console.library, console.catalogue, keys),
        *opening.routes(console.library, console.tasks),
        *actions.routes(console.library, console.actions),
        *review.routes(),
        *_recording_routes(console),  # last, since it takes any other POST for a button
    ]
    handlers = {InputError: refuse, ValidationError: refuse, HTTPException: not_found}
    return Starlette(routes=routes, exception_handlers=handlers, lifespan=review.lifespan)


def _recording_routes(console: ConsoleState) -> list[Route]:
    def state(request: Request) -> Response:
        beats = request.query_params.get("beats", "")
        return json_answer(console.state(beats_seen=int(beats) if beats.isdecimal() else 0))

    async def cue(request: Request) -> Response:
        """Answers as soon as the cue is another than the one that the page has."""
        for _ in range(_CUE_WAITS):
            if str(console.cue()["number"]) != request.query_params.get("number"):
                break
            await asyncio.sleep(_CUE_WAIT_S)
        return json_answer(console.cue())

    async def stop(request: Request) -> Response:
        console.press("stop")  # on no thread, so that it never queues behind a slow request
        return json_answer({})

    async def act(request: Request) -> Response:
        action = request.path_params["action"]
        if action == "start":
            await run_in_threadpool(console.start, await body_of(request, JobSpec))
        elif action == "shown":
            console.shown(await body_of(request, CueShown))
        elif action == "train":
            await run_in_threadpool(console.train, await body_of(request, TrainSpec))
        else:
            console.press(action, request.query_params.get("about", ""))
        return json_answer({})

    def report(request: Request) -> Response:
        path = console.report_path()
        if path is None:
            raise HTTPException(404, "There is no report yet.")
        return browsing.last_report(console.library, path)

    return [
        Route("/", lambda _: page("operator.html")),
        Route("/subject", lambda _: page("subject.html")),
        Route("/report", report),
        Route("/choices", lambda _: json_answer(console.choices())),
        Route("/state", state),
        Route("/cue", cue),
        Route("/stop", stop, methods=["POST"]),
        Route("/{action}", act, methods=["POST"]),
    ]
