"""What every request passes before a route sees it, so that no route can forget a check."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from irsctl.errors import InputError, IrsctlError
from irsctl.server.access import Access
from irsctl.server.body import Body, as_json_object
from irsctl.server.refusal import error_response

# The pages and their scripts. A browser cannot add a token to these, and they tell nothing of the bench.
_OPEN_PATHS = ("/", "/docs", "/openapi.json", "/favicon.ico")
_OPEN_FOLDERS = ("/page/", "/static-offline-docs/")
_REPLY_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),  # or another site could lay the page under its own, and steer clicks
    (b"referrer-policy", b"no-referrer"),
]


class Gate:
    """ASGI middleware. A route gets only requests from who may send them, each with a JSON object."""

    def __init__(self, app: ASGIApp, access: Access, body_limit: int) -> None:
        self._app = app
        self._access = access
        self._body_limit = body_limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_REPLY_HEADERS]
            await send(message)

        scope["path"] = scope["path"].rstrip("/") or "/"  # FastAPI would redirect, which curl ignores
        headers = Headers(scope=scope)
        body = Body(headers, receive)
        try:
            self._check(scope, headers)
            content = as_json_object(await body.read(self._body_limit))
        except ClientDisconnect:
            return
        except IrsctlError as error:
            await body.discard()
            await error_response(error)(scope, receive, send_with_headers)
            return
        MutableHeaders(scope=scope)["content-type"] = "application/json"
        await self._app(scope, _beginning_with(content, receive), send_with_headers)

    def _check(self, scope: Scope, headers: Headers) -> None:
        self._access.check_site(headers)
        path, is_a_look = scope["path"], scope["method"] in ("GET", "HEAD")
        if not (is_a_look and (path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS))):
            self._access.check_token(headers)
        if scope["query_string"] and not is_a_look:
            # Passed over, `?steer=30,0` would get a reading of the old pattern.
            raise InputError("this request takes its values in its body, not after a ? in the address")


def _beginning_with(content: bytes, receive: Receive) -> Receive:
    """Gives `content` as the whole body. After that, `receive` tells when the client has gone."""
    waiting = [{"type": "http.request", "body": content, "more_body": False}]

    async def receive_again() -> Message:
        return waiting.pop() if waiting else await receive()

    return receive_again
