"""Who may use the server: its token, and the checks that keep out other pages in the same browser."""

import ipaddress
import re
import secrets
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from starlette.datastructures import Headers

from irsctl.errors import InputError
from irsctl.server.refusal import Refusal

_TOKEN_BYTES = 16  # 128 bits cannot be guessed
_SHORTEST_TOKEN = 8  # characters, of one that a user chooses
_TOKEN_FORM = re.compile(r"[A-Za-z0-9._~+/=-]+")  # what a bearer token may hold, by RFC 6750
_HOST_FORM = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::\d+)?")


def checked_token(name: str, value: Any) -> str:
    """A user's own token, or a new one for None. An error never quotes it."""
    if value is None:
        return secrets.token_hex(_TOKEN_BYTES)
    if not (isinstance(value, str) and len(value) >= _SHORTEST_TOKEN and _TOKEN_FORM.fullmatch(value)):
        raise InputError(f"the {name} must be {_SHORTEST_TOKEN} or more letters, digits or signs of -._~+/=")
    return value


@dataclass(frozen=True)
class Access:
    """What a request is held to.

    Attributes:
        token: What each request to the interface must bring.
        names: The host names, in lower case, by which the server may be called.
        is_local: Whether it listens on loopback alone.
    """

    token: str
    names: frozenset[str]
    is_local: bool

    def check_site(self, headers: Headers) -> None:
        """Refuse what a page from another site has sent through the user's browser.

        Its Origin gives it away. If it has pointed its own name at this computer (DNS rebinding), its
        Host does.
        """
        host = headers.get("host", "").lower()
        if not self._is_own(host):
            hint = "call it by its IP address, or start it with --allow-host NAME"
            raise Refusal(HTTPStatus.FORBIDDEN, f"the Host '{host}' is not a name of this server", hint)
        for origin in headers.getlist("origin"):
            if origin.lower() != f"http://{host}":
                cause = f"a page from the Origin '{origin}' may not use this server"
                raise Refusal(HTTPStatus.FORBIDDEN, cause)

    def check_token(self, headers: Headers) -> None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            hint = "send the header `Authorization: Bearer TOKEN`, with the token that `irsctl serve` printed"
            raise Refusal(HTTPStatus.UNAUTHORIZED, "the request has no token", hint)
        if not secrets.compare_digest(given.strip().encode(), self.token.encode()):
            hint = "each start of the server makes a new one, unless IRSCTL_TOKEN is set"
            raise Refusal(HTTPStatus.UNAUTHORIZED, "the token is wrong", hint)

    def _is_own(self, host: str) -> bool:
        """Any port will do, since a tunnel or a container may forward from another."""
        found = _HOST_FORM.fullmatch(host)
        if not found:
            return False
        name = found["ipv6"] or found["name"]
        if name in self.names:
            return True
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return False
        return address.is_loopback or not self.is_local  # no other site can be called by an address of ours
