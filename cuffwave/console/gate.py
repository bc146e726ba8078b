"""The check that every request passes. Any web page can send to loopback, and these run pumps."""

import secrets
from dataclasses import dataclass, field

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

FILES = "/files/"  # then the key, so that the relative links of a report carry it along

_REFUSAL = "Open the address that the console printed when it started, with its token."


@dataclass(frozen=True, slots=True)
class Keys:
    """`token` opens every route but the reports' files, and `files` only those."""

    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    files: str = field(default_factory=lambda: secrets.token_urlsafe(24))


def guarded(app: ASGIApp, keys: Keys, port: int) -> ASGIApp:
    hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    def admits(request: Request) -> bool:
        host, path = request.headers.get("host"), request.scope["path"]
        given, wanted = request.query_params.get("token", ""), keys.token
        if path.startswith(FILES):
            given, wanted = path.removeprefix(FILES).partition("/")[0], keys.files
        return (
            host in hosts
            and request.headers.get("origin", f"http://{host}") == f"http://{host}"
            and secrets.compare_digest(given.encode(errors="replace"), wanted.encode())
        )

    async def gate(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not admits(Request(scope)):
            return await PlainTextResponse(_REFUSAL, 403)(scope, receive, send)
        return await app(scope, receive, send)

    return gate
