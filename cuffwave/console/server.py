"""The console's HTTP server on loopback: its routes, its token check and its shutdown."""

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
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response

from cuffwave._errors import InputError
from cuffwave.console import actions, browsing, opening, recording, studies, tasks
from cuffwave.console.gate import Keys, guarded
from cuffwave.console.messages import explain
from cuffwave.console.review.routes import Review
from cuffwave.console.state import ConsoleState
from cuffwave.console.web import is_navigation, json_answer, page
from cuffwave.drivers.os_signals import handle_signals

_LOOPBACK = "127.0.0.1"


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
        *studies.routes(console.library, console.catalogue, console.tasks),
        *recording.routes(console),  # last, since it takes any other POST for a button
    ]
    handlers = {
        InputError: refuse,
        ValidationError: refuse,
        ClientDisconnect: refuse,
        HTTPException: not_found,
    }
    return Starlette(routes=routes, exception_handlers=handlers, lifespan=review.lifespan)
