"""The routes of the recording page, the subject's screen and the self-test."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave.console.browsing import last_report
from cuffwave.console.library import Library
from cuffwave.console.plan import JobSpec
from cuffwave.console.selftest import SelfTestSpec
from cuffwave.console.state import ConsoleState, TrainSpec
from cuffwave.console.web import body_of, json_answer, page
from cuffwave.drivers import Calibration
from cuffwave.drivers.registry import kinds
from cuffwave.drivers.transport.ports import list_ports
from cuffwave.protocols.language.files import built_in, load
from cuffwave.sessions import hdf5

_CUE_WAITS, _CUE_WAIT_S = 100, 0.005
_LARGEST_CALIBRATION_BYTES = 2**20


class CueShown(BaseModel):
    number: int
    ago_ms: float = Field(ge=0, le=60_000)


def routes(console: ConsoleState) -> list[Route]:
    def state(request: Request) -> Response:
        beats = request.query_params.get("beats", "")
        return json_answer(console.state(beats_seen=int(beats[:12]) if beats.isdecimal() else 0))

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

    async def preview(request: Request) -> Response:
        spec = await body_of(request, JobSpec)
        return json_answer(await run_in_threadpool(console.preview, spec))

    async def start_selftest(request: Request) -> Response:
        await run_in_threadpool(console.start, await body_of(request, SelfTestSpec))
        return json_answer({})

    async def act(request: Request) -> Response:
        action = request.path_params["action"]
        if action == "start":
            await run_in_threadpool(console.start, await body_of(request, JobSpec))
        elif action == "shown":
            shown = await body_of(request, CueShown)
            console.shown(shown.number, shown.ago_ms / 1000)
        elif action == "train":
            await run_in_threadpool(console.train, await body_of(request, TrainSpec))
        else:
            console.press(action, request.query_params.get("about", ""))
        return json_answer({})

    def report(request: Request) -> Response:
        """That of the last recording, for scripts. The pages link to a report's own address."""
        path = console.report_path()
        if path is None or not path.is_file():
            raise HTTPException(404, "There is no report yet.")
        return last_report(console.library, path)

    return [
        Route("/", lambda _: page("operator.html")),
        Route("/subject", lambda _: page("subject.html")),
        Route("/selftest", lambda _: page("selftest.html")),
        Route("/report", report),
        Route("/choices", lambda _: json_answer(_choices(console.library))),
        Route("/state", state),
        Route("/cue", cue),
        Route("/stop", stop, methods=["POST"]),
        Route("/start/preview", preview, methods=["POST"]),
        Route("/selftest/start", start_selftest, methods=["POST"]),
        Route("/{action}", act, methods=["POST"]),
    ]


def _choices(library: Library) -> dict[str, Any]:
    def files(suffix: str) -> list[Path]:
        return sorted(filter(library.holds, library.folder.glob(f"[!.]*{suffix}")))

    models, calibrations = dict(_models(files(".h5"))), dict(_calibrations(files(".json")))
    return {
        "kinds": kinds(),
        "ports": [port for port, _ in list_ports()],
        "protocols": {name: load(name).description for name in built_in()}
        | {path.name: "" for path in files(".toml")},
        "models": list(models),
        "emg_models": [name for name, kind in models.items() if kind == "emg"],
        "calibrations": list(calibrations),
        "selftests": calibrations,
        "folder": str(library.folder),
    }


def _models(paths: list[Path]) -> Iterator[tuple[str, str]]:
    for path in paths:
        with suppress(InputError), reading(path, "a model"), hdf5.opened(path) as file:
            if hdf5.text_of(file, "format") == "cuffwave-model":
                yield path.name, hdf5.text_of(file, "kind")


def _calibrations(paths: list[Path]) -> Iterator[tuple[str, dict[str, bool] | None]]:
    for path in paths:
        with suppress(InputError, OSError):
            if path.stat().st_size <= _LARGEST_CALIBRATION_BYTES:
                test = Calibration.read(path).selftest
                yield (
                    path.name,
                    {"passed": test.passed, "emulated": test.emulated} if test else None,
                )
