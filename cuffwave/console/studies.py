"""The Studies page: designs are saved and run, and their results lead back to the recordings.

A study called NAME is NAME_design.csv, as the command reads it, and the folder NAME-results.
"""

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave._ownership import SUMMARY, require_report_replaceable, written_as
from cuffwave.console import designs
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.items import modified_s
from cuffwave.console.library import Library
from cuffwave.console.messages import FieldError, explain
from cuffwave.console.tasks import Progress, Tasks
from cuffwave.console.web import Form, Named, body_of, json_answer, page, query_of
from cuffwave.converters.cells import unescape_formula
from cuffwave.formats.folders import find_recordings
from cuffwave.reports.palette import CATEGORIES
from cuffwave.reports.wording import p_value, with_interval
from cuffwave.sysid.study.design import FACTORS, order_levels
from cuffwave.sysid.study.design_file import COLUMNS, DesignFile
from cuffwave.sysid.study.measures import BY_COLUMN, MEASURES
from cuffwave.sysid.study.workers import end_local_workers

_FOLDER_SUFFIX = "-results"
_CACHE = ".cache"
_TEXTS = ("recording", "phase", "measure", "against", "effect", "contrast", "verdict")


class _Pasted(Form):
    text: str = ""
    model_config = Form.model_config | {"str_strip_whitespace": False}  # a tab is an empty cell


class _Point(Named):
    recording: str


class _Order(Named):
    saved_as: str = ""  # the name that the page opened or last saved
    table: designs.Table
    repeats_apart: bool = False


def routes(library: Library, catalogue: Catalogue, tasks: Tasks) -> list[Route]:
    def listing(request: Request) -> Response:
        names = [path.name.removesuffix(designs.SUFFIX) for path in _designs(library)]
        free = (name for n in count(1) if (name := f"study-{n}") not in names)
        return json_answer(
            {
                "studies": [{"name": name, "ran": _ran(library, name)} for name in names],
                "free_name": next(free),
                "recordings": designs.propose(library, catalogue.items()),
            }
        )

    def design(request: Request) -> Response:
        return json_answer(designs.load(library, query_of(request, Named).name).model_dump())

    async def paste(request: Request) -> Response:
        return json_answer(designs.parse_pasted((await body_of(request, _Pasted)).text))

    def keep(order: _Order) -> DesignFile:
        if order.name != order.saved_as and designs.design_path(library, order.name).exists():
            raise FieldError("Another study has this name. Give this one its own.", "study")
        return designs.save(library, order.name, order.table)

    def save_and_check(order: _Order) -> dict[str, Any]:
        file = keep(order)
        try:
            warnings = designs.check(library, file).warnings
            designs.require_channels(library, file, catalogue.items(0.0))
        except InputError as error:
            return {"problem": asdict(explain(error, library.folder, fields=())), "warnings": []}
        return {"warnings": [designs.in_plain_words(library, text) for text in warnings]}

    def start(order: _Order) -> dict[str, Any]:
        plan, folder = designs.check(library, keep(order)), _folder(library, order.name)
        library.require_inside(folder / _CACHE)
        require_report_replaceable(folder, "study", plan.inputs(), overwrite=False)
        arguments = (plan.file, [each.path for each in plan.recordings], folder)
        title = f"Running {order.name}"
        return tasks.start(title, _run, *arguments, order.repeats_apart, about=folder.name).view()

    async def save(request: Request) -> Response:
        return json_answer(await run_in_threadpool(save_and_check, await body_of(request, _Order)))

    async def run(request: Request) -> Response:
        return json_answer(await run_in_threadpool(start, await body_of(request, _Order)))

    async def adopt(request: Request) -> Response:
        point = await body_of(request, _Point)
        await run_in_threadpool(designs.adopt, library, point.name, point.recording)
        return json_answer({})

    def result(request: Request) -> Response:
        return json_answer(_result(library, query_of(request, Named).name))

    return [
        Route("/studies", lambda _: page("studies.html", columns=COLUMNS, colours=CATEGORIES)),
        Route("/studies/list", listing),
        Route("/studies/design", design),
        Route("/studies/result", result),
        Route("/studies/paste", paste, methods=["POST"]),
        Route("/studies/save", save, methods=["POST"]),
        Route("/studies/adopt", adopt, methods=["POST"]),
        Route("/studies/run", run, methods=["POST"]),
    ]


def _run(
    progress: Progress, design: Path, files: list[Path], folder: Path, repeats_apart: bool
) -> dict[str, str]:
    from cuffwave.reports.study import recording_report, write_study
    from cuffwave.sysid import analyse_study

    choices: dict[str, Any] = {"repeats_apart": True} if repeats_apart else {}
    began_s = time.time()
    try:
        study = analyse_study(
            files,
            design=design,
            cache=folder / _CACHE,
            report=recording_report,
            progress=lambda step, done: progress(step, 0.8 * done),
            **choices,
        )
    finally:
        end_local_workers()
    progress("Writing the tables", 0.85)
    write_study(study, folder, figures=False)  # the report's page draws them on request
    os.utime(folder / SUMMARY, (began_s, began_s))  # what was saved meanwhile is newer
    return {"name": folder.name}


def _designs(library: Library) -> list[Path]:
    found = library.folder.glob(f"[!.]*{designs.SUFFIX}")
    return sorted((path for path in found if library.holds(path)), key=modified_s, reverse=True)


def _folder(library: Library, name: str) -> Path:
    designs.design_path(library, name)
    return library.path(name + _FOLDER_SUFFIX, "study")


def _ran(library: Library, name: str) -> str:
    summary = library.folder / (name + _FOLDER_SUFFIX) / SUMMARY
    ran_s = modified_s(summary) if library.holds(summary) else 0.0
    return datetime.fromtimestamp(ran_s).isoformat(" ", "minutes") if ran_s else ""


def _result(library: Library, name: str) -> dict[str, Any] | None:
    """Every recording's value of every measure, from the files that the study wrote."""
    folder = _folder(library, name)
    if not (ran := _ran(library, name)):
        return None
    named = (row.get("recording", "") for row in designs.load(library, name).rows)
    paths = _in_library(library, named)
    inputs = [file for each in find_recordings(paths).recordings for file in each.files()]
    inputs.append(designs.design_path(library, name))
    with reading(folder, "a study"):
        summary = json.loads(library.existing(f"{folder.name}/{SUMMARY}").read_bytes())
        values, effects, tests = (
            _read(library.existing(f"{folder.name}/{written_as(folder, f'{table}.csv')}"))
            for table in ("measures", "effects", "tests")
        )
        recordings = summary["recordings"]
        levels = {f: order_levels(each[f] for each in recordings) for f in FACTORS}
        if all(len(each) == 1 for each in levels.values()):
            effects = _as_effects(tests)

        def about(recording: str) -> dict[str, str]:
            own = (path for path in paths if f"/{path.as_posix()}".endswith(f"/{recording}"))
            return {"recording": recording, "name": next(map(library.name_of, own), "")}

        def words(texts: list[str]) -> list[str]:
            return [designs.in_plain_words(library, text) for text in texts]

        present = set(values["measure"])
        return {
            "folder": folder.name,
            "ran": ran,
            "stale": _is_stale(summary, modified_s(folder / SUMMARY), inputs),
            "repeats_apart": bool(summary["settings"].get("repeats_apart")),
            "levels": levels,
            "warnings": words([text for text in summary["warnings"] if "tests.csv" not in text]),
            "failures": [
                about(each["recording"]) | {"cause": words([each["cause"]])[0]}
                for each in summary["failures"]
            ],
            "recordings": [
                each | about(each["recording"]) | {"warnings": words(each["warnings"])}
                for each in recordings
            ],
            "measures": [asdict(each) for key, each in MEASURES.items() if key in present],
            "values": values[["measure", "phase", "recording", "value"]].to_numpy().tolist(),
            "effects": [_effect(row) for row in effects.itertuples()],
        }


def _is_stale(summary: dict[str, Any], began_s: float, inputs: list[Path]) -> bool:
    read = {Path(each["name"]).name for each in summary["provenance"]["inputs"]}
    return max(map(modified_s, inputs)) > began_s or read != {path.name for path in inputs}


def _in_library(library: Library, names: Iterable[str]) -> list[Path]:
    paths = []
    for name in names:
        with suppress(InputError):
            paths.append(library.source(name).path)
    return paths


def _read(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path, dtype=dict.fromkeys(_TEXTS, "str"), keep_default_na=False, na_values=[""]
    )
    texts = table.columns.intersection(_TEXTS)
    return table.assign(**{name: table[name].fillna("").map(unescape_formula) for name in texts})


def _as_effects(tests: pd.DataFrame) -> pd.DataFrame:
    """With one group and one visit, the finding is the change itself."""
    return tests.assign(
        measure=[BY_COLUMN[column].key for column in tests["measure"]],
        effect="change",
        contrast=[f"from {against or 'the time before'}" for against in tests["against"]],
        estimate=tests["change"],
    )


def _effect(row: Any) -> dict[str, str]:
    return {
        **{name: getattr(row, name) for name in ("measure", "phase", "effect", "contrast")},
        "estimate": with_interval(row.estimate, row.low, row.high, signed=True),
        "p": p_value(row.p_value),
        "verdict": row.verdict,
    }
