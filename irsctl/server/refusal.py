"""Failures as a client sees them: a status, and the JSON that a command prints under `--json`."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

from irsctl.errors import InputError, IrsctlError, suggest
from irsctl.printable import printable

_LONGEST_MESSAGE = 500  # characters; a message may quote what was sent, which can be a whole body


class Refusal(IrsctlError):
    """A request that is not carried out, with the status that says why."""

    def __init__(self, status: HTTPStatus, message: str, hint: str | None = None) -> None:
        super().__init__(message, hint)
        self.status = status


def as_irsctl_error(error: Exception) -> IrsctlError:
    """`error` with a message for the client. What irsctl does not expect comes of a user's own driver."""
    if isinstance(error, IrsctlError):
        return error
    return IrsctlError(f"{type(error).__name__}: {error}")


def error_response(error: IrsctlError) -> Response:
    status = HTTPStatus.SERVICE_UNAVAILABLE  # a device or the disk has failed, not the request
    if isinstance(error, Refusal):
        status = error.status
    elif isinstance(error, InputError):
        status = HTTPStatus.BAD_REQUEST
    content = {"error": _shortened(str(error)), "hint": error.hint and _shortened(printable(error.hint))}
    headers = {"WWW-Authenticate": "Bearer"} if status is HTTPStatus.UNAUTHORIZED else None
    return Response(json.dumps(content), status, headers, media_type="application/json")


def _shortened(message: str) -> str:
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:_LONGEST_MESSAGE]}…"


def input_error(problem: Mapping[str, Any]) -> InputError:
    """One of pydantic's findings about a request, in irsctl's words."""
    context = problem.get("ctx", {})
    if isinstance(own := context.get("error"), InputError):
        return own
    if problem["type"] == "union_tag_not_found":
        return InputError("the job has no `kind`", 'give one such as {"kind": "optimize", "budget": 48}')
    if problem["type"] == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "").split(", ")
        return InputError(f"there is no job of the kind '{context['tag']}'", suggest(context["tag"], kinds))
    name = next(part for part in reversed(problem["loc"]) if isinstance(part, str))
    if problem["type"] == "missing":
        return InputError(f"the request lacks `{name}`")
    return InputError(f"{name}: {problem['msg'][0].lower()}{problem['msg'][1:]}")
