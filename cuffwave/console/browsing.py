"""The pages of the library, of an item and of a report, and the files behind them.

A report holds scripts, and anyone may have put it in the folder. So it is shown in a sandboxed
frame, from an address whose key lets it read reports and nothing else. The page around the frame
has the token, and vents when the report says that Escape was pressed.
"""

import re
from dataclasses import asdict
from html import escape, unescape
from pathlib import Path
from urllib.parse import quote, urlencode

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from cuffwave._errors import InputError
from cuffwave._input import reading
from cuffwave._ownership import PAGE, SUMMARY
from cuffwave.console.catalogue import Catalogue
from cuffwave.console.gate import FILES, Keys
from cuffwave.console.library import Library
from cuffwave.console.messages import plain
from cuffwave.console.opening import UPLOAD_LIMIT_GB
from cuffwave.console.web import PRIVATE, Named, asset, is_navigation, json_answer, page, query_of

_SANDBOX = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline' 'unsafe-eval'; img-src data: blob:; frame-ancestors 'self'; "
    "form-action 'none'"
)
_SHARED_PLOTLY = b'<script src="../plotly.min.js"></script>'
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_MESSAGE = re.compile(rb"(<li\b[^<>]*>)((?=[^<>]*(?:--[a-z]|`))[^<>]+)(?=</li>)")  # with a flag
_DOCTYPE = re.compile(rb"\A(\xef\xbb\xbf)?\s*(<!doctype[^>]*>)?", re.IGNORECASE)


class _Item(Named):
    others: str = ""  # names, a line each


class _View(Named):
    file: str = PAGE


def routes(library: Library, catalogue: Catalogue, keys: Keys) -> list[Route]:
    def listing(request: Request) -> Response:
        return page("library.html", folder=str(library.folder), limit_gb=UPLOAD_LIMIT_GB)

    def items(request: Request) -> Response:
        return json_answer({"items": [asdict(item) for item in catalogue.items()]})

    def item_page(request: Request) -> Response:
        item = catalogue.item(query_of(request, _Item).name)
        if item.kind in ("report", "study"):
            return RedirectResponse(_address(keys, item.name), headers=PRIVATE)
        return page("item.html", item=item, limit_gb=UPLOAD_LIMIT_GB)

    def details(request: Request) -> Response:
        item = catalogue.item(query_of(request, Named).name)
        path, everything = library.path(item.name), catalogue.items(0.0)
        is_report = item.kind in ("report", "study")
        inside = sorted(path.iterdir() if is_report else path.parent.iterdir())
        files = [p for p in inside if not p.name.startswith(".") and library.holds(p)]
        return json_answer(
            {
                "item": asdict(item),
                "choices": library.choices(item.name).model_dump(exclude_defaults=True),
                "reports": [asdict(each) for each in everything if each.name in item.reports],
                "models": [asdict(each) for each in everything if each.kind == "model"],
                "files": [
                    library.name_of(file)
                    for file in filter(Path.is_file, files)
                    if is_report or (file != path and file.suffix.lower() in _TABLES)
                ],
            }
        )

    def view(request: Request) -> Response:
        asked = query_of(request, _View)
        _report_of(library, library.existing(f"{asked.name}/{asked.file}"))
        base = f"{FILES}{keys.files}/{quote(asked.name, errors='replace')}/"
        return page("view.html", name=asked.name, base=base, file=quote(asked.file))

    def report_file(request: Request) -> Response:
        path = library.existing(request.path_params["name"])
        report = _report_of(library, path)
        if path.suffix != ".html":
            return _download(path)
        if is_navigation(request):  # a link opened in a new tab
            address = _address(keys, library.name_of(report), path.relative_to(report).as_posix())
            return RedirectResponse(address, headers=PRIVATE)
        html = _with_script(path, asset("escape.js") + asset("framed.js"))
        return HTMLResponse(html, headers={**PRIVATE, "Content-Security-Policy": _SANDBOX})

    def download(request: Request) -> Response:
        return _download(library.existing(query_of(request, Named).name))

    return [
        Route("/library", listing),
        Route("/items", items),
        Route("/item", item_page),
        Route("/item/details", details),
        Route("/view", view),
        Route(FILES + "{key}/{name:path}", report_file),
        Route("/download", download),
    ]


def last_report(library: Library, path: Path) -> Response:
    """The report that this console has just written, as a page of its own that Escape vents from.

    It is no stranger's, so it needs no frame. A browser then shows the report's lasting address.
    """
    name = library.name_of(library.require_inside(path).parent)
    script = f"const NAME = decodeURIComponent('{quote(name)}');\n"
    html = _with_script(path, script + asset("escape.js") + asset("unframed.js"))
    html = html.replace(b"default-src 'none';", b"default-src 'none'; connect-src 'self';", 1)
    return HTMLResponse(html, headers=PRIVATE)


def _address(keys: Keys, report: str, file: str = PAGE) -> str:
    inner = {} if file == PAGE else {"file": file}
    return f"/view?{urlencode({'name': report, **inner, 'token': keys.token})}"


def _report_of(library: Library, path: Path) -> Path:
    """The outermost report that holds a file."""
    for folder in reversed(path.parents):
        is_inside = library.folder in folder.parents
        if is_inside and (folder / SUMMARY).is_file() and (folder / PAGE).is_file():
            return folder
    raise InputError(f"{library.name_of(path)} is no part of a report, so it is not shown.")


def _with_script(path: Path, script: str) -> bytes:
    """The script comes first of all, so that Escape is heard while the rest still loads."""
    with reading(path, "a page"):
        html = path.read_bytes()
    html = _MESSAGE.sub(_in_a_pages_words, html)
    if _SHARED_PLOTLY in html:  # a recording's page in a study; the frame may load no script
        from cuffwave.reports.page import plotly_js

        html = html.replace(_SHARED_PLOTLY, b"<script>%b</script>" % plotly_js().read_bytes(), 1)
    added = f'<meta charset="utf-8"><script>{{\n{script}}}</script>'.encode()
    return _DOCTYPE.sub(lambda start: start[0] + added, html, count=1)


def _in_a_pages_words(message: re.Match[bytes]) -> bytes:
    return message[1] + escape(plain(unescape(message[2].decode(errors="replace")))).encode()


def _download(path: Path) -> Response:
    if not path.is_file():
        raise InputError(f"{path.name} is no file, so it cannot be downloaded.")
    headers = {**PRIVATE, "Content-Security-Policy": "sandbox allow-downloads; default-src 'none'"}
    return FileResponse(path, 200, headers, "application/octet-stream", filename=path.name)
