"""The key `address` of an axis that is reached over TCP."""

import re

from irsctl.devices import InputError

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?", re.ASCII)
_HIGHEST_PORT = 65535


def host_and_port(address: str, default_port: int | None = None) -> tuple[str, int]:
    """From HOST:PORT, where an IPv6 host stands in square brackets."""
    found = _ADDRESS.fullmatch(address.strip())
    port = found and (int(found[2]) if found[2] else default_port)
    if not found or not port or port > _HIGHEST_PORT:
        raise InputError(f"'{address}' is not a host and a port", 'write it as in "127.0.0.1:4533"')
    return found[1].strip("[]"), port
