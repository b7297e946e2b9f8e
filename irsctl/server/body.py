"""A request's body: read within a limit, and turned into JSON from whatever a lab's client sends."""

import asyncio
import json
import re
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qsl

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from irsctl.errors import InputError
from irsctl.server.refusal import Refusal

_BYTES_FOR_ANY_SURFACE = 256 * 1024
_BYTES_PER_CELL = 16  # enough for a pattern as an array of states, even an indented one
_DISCARD_SECONDS = 2.0  # for which the rest of a refused body is taken in


def body_limit(cells: int) -> int:
    return _BYTES_FOR_ANY_SURFACE + _BYTES_PER_CELL * cells


class Body:
    """The body of one request, as it arrives."""

    def __init__(self, headers: Headers, receive: Receive) -> None:
        self._headers = headers
        self._receive = receive
        self._has_more = True

    async def read(self, limit: int) -> bytes:
        """A body in chunks does not declare its length, so the bytes are counted too."""
        declared, data = int(self._headers.get("content-length", 0)), bytearray()
        while self._has_more and max(declared, len(data)) <= limit:
            data += await self._next_part()
        if max(declared, len(data)) > limit:
            cause = f"the request's body is larger than the limit of {limit} bytes"
            raise Refusal(HTTPStatus(413), cause)  # whose name differs between versions of Python
        return bytes(data)

    async def discard(self) -> None:
        """A client that is still sending when the connection closes sees a reset, and not the refusal."""
        if "expect" not in self._headers:  # such a client sends nothing unless it is asked to
            with suppress(asyncio.TimeoutError, ClientDisconnect):
                await asyncio.wait_for(self._skip_the_rest(), _DISCARD_SECONDS)

    async def _skip_the_rest(self) -> None:
        while self._has_more:
            await self._next_part()

    async def _next_part(self) -> bytes:
        message = await self._receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        self._has_more = message.get("more_body", False)
        return message.get("body", b"")


def as_json_object(data: bytes) -> bytes:
    """The body as one JSON object. It may be that already, or empty, or a form such as `steer=30,0`.

    The Content-Type is not asked, since `curl -d` calls JSON a form. Octave's `webwrite` sends only forms.
    """
    try:
        text = data.decode("utf-8-sig").strip()
        fields = _from_form(text) if re.match(r"\w+=", text) else _from_json(text or "null")
        return json.dumps(fields).encode()
    except UnicodeDecodeError:
        raise InputError("the request's body is not UTF-8 text") from None
    except RecursionError:
        raise InputError("the request's body is nested too deeply") from None


def _from_json(text: str) -> dict[str, Any]:
    hint = 'send an object such as {"steer": [30, 0]}'
    try:
        value = json.loads(text, object_pairs_hook=_each_key_once)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"the request's body is not valid JSON: {error}", hint) from None
    if not isinstance(value, dict | None):
        raise InputError("the request's body is not a JSON object", hint)
    return value or {}


def _from_form(text: str) -> dict[str, Any]:
    return _each_key_once(parse_qsl(text, keep_blank_values=True, errors="strict"))


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key '{key}' is given twice")
        fields[key] = value
    return fields
