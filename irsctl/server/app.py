"""The web application: the routes, the two pages, and a JSON error for whatever goes wrong."""

from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from irsctl import __version__
from irsctl.errors import IrsctlError
from irsctl.server import replies, routes
from irsctl.server.access import Access
from irsctl.server.body import body_limit
from irsctl.server.gate import Gate
from irsctl.server.refusal import Refusal, as_irsctl_error, error_response, input_error
from irsctl.server.station import Station

_DESCRIPTION = """Drive a reflecting surface. Requests are taken one at a time, and those that would disturb a
running job are refused with 409. To try one here, give the server's token under **Authorize**."""
_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": replies.Failure, "description": "The request is refused, and nothing has changed."},
    503: {"model": replies.Failure, "description": "A device or the disk has failed."},
}
_PAGE = Path(__file__).parent / "page"
# Python's own table of types comes from the registry on Windows, where scripts are often plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# The page runs only its own files and talks only to this server, whatever a label holds.
_PAGE_HEADERS = {"Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'"}


def build_app(station: Station, access: Access) -> ASGIApp:
    app = FastAPIOffline(
        title="irsctl",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        favicon_url="/page/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},  # which is a service on the internet
    )
    for group in (routes.bench_routes, routes.library_routes, routes.job_routes, routes.reading_routes):
        app.include_router(group(station), prefix="/api", responses=_FAILURES)
    _add_page(app)
    _describe_token(app)
    for kind in (IrsctlError, OSError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _on_error)
    return Gate(app, access, body_limit(station.bench.surface.controls.size))


def _add_page(app: FastAPI) -> None:
    """Each file gets a route of its own, so that no part of an address is ever taken for a path."""
    for file in _PAGE.iterdir():
        if file.suffix in _MEDIA_TYPES:
            address = "/" if file.name == "index.html" else f"/page/{file.name}"
            app.add_route(address, _sending(file), methods=["GET"], include_in_schema=False)


def _sending(file: Path) -> Callable[[Request], Response]:
    content = file.read_bytes()
    return lambda request: Response(content, headers=_PAGE_HEADERS, media_type=_MEDIA_TYPES[file.suffix])


def _describe_token(app: FastAPI) -> None:
    """The gate checks the token, so FastAPI does not know of it."""
    without_token = app.openapi

    def with_token() -> dict[str, Any]:
        schema = without_token()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return schema | {"security": [{"token": []}]}

    app.openapi = with_token  # type: ignore[method-assign]  # which is how FastAPI's manual does it


async def _on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = input_error(error.errors()[0])
    elif isinstance(error, HTTPException):
        error = _from_http(request, error)
    return error_response(as_irsctl_error(error))


def _from_http(request: Request, error: HTTPException) -> Refusal:
    status = HTTPStatus(error.status_code)
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED):
        cause = f"there is no route {request.method} {request.scope['path']}"
        return Refusal(status, cause, "the page /docs lists the routes, each with its method")
    return Refusal(status, str(error.detail))
