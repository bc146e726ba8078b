"""What every route shares: reading a request, and answering with JSON or a page.

A route raises InputError for bad input, and the server answers 400 with `messages.explain`.
"""

from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

from jinja2 import Environment, FunctionLoader
from pydantic import BaseModel, ConfigDict
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from cuffwave._errors import InputError
from cuffwave.console.messages import FIELDS
from cuffwave.reports.page import script_json

PRIVATE = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_PAGE_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "connect-src 'self'; img-src data: blob:; frame-src 'self'; frame-ancestors 'none'; "
    "form-action 'none'"
)
_LARGEST_BODY_BYTES = 2**22

_Model = TypeVar("_Model", bound=BaseModel)


class Form(BaseModel):
    """The base of what a page sends."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


class Named(Form):
    """An item of the library."""

    name: str


async def body_of(request: Request, model: type[_Model]) -> _Model:
    """The request's JSON. No body at all counts as an empty object."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY_BYTES:
            raise InputError("The request is too large. Reload the page, and try again.")
    return model.model_validate_json(body or b"{}")


def query_of(request: Request, model: type[_Model]) -> _Model:
    """The parameters of the request's address, but for the token."""
    return model.model_validate({k: v for k, v in request.query_params.items() if k != "token"})


def is_navigation(request: Request) -> bool:
    """Whether a browser will show the answer as a tab's page."""
    return request.headers.get("sec-fetch-dest") == "document"


def json_answer(value: Any, status: int = 200) -> Response:
    """NaN becomes null, and a NumPy array {dtype, shape, bdata}."""
    return Response(script_json(value), status, PRIVATE, "application/json")


def page(template: str, status: int = 200, **context: Any) -> Response:
    """A template of assets/. `labels` holds the label of each of `messages.FIELDS`."""
    html = _templates().get_template(template).render(context).encode(errors="replace")
    return HTMLResponse(html, status, {**PRIVATE, "Content-Security-Policy": _PAGE_POLICY})


def asset(name: str) -> str:
    # The reports' style sheet, so that both have one look.
    package = "cuffwave.reports" if name == "page.css" else "cuffwave.console"
    return (files(package) / "assets" / name).read_text(encoding="utf-8")


@cache
def _templates() -> Environment:
    templates = Environment(loader=FunctionLoader(asset), autoescape=True)
    templates.globals["labels"] = {field: label for field, (label, *_) in FIELDS.items()}
    return templates
