"""The key `address` of an axis that is reached over TCP."""

import re
from contextlib import suppress

from irsctl.devices import InputError
from irsctl_drivers.lines.link import network_address


def tcp_port(address: str, default_number: int | None = None) -> str:
    """HOST:PORT as the `port` of a link. An IPv6 host stands in square brackets."""
    port = "tcp://" + address.strip().removeprefix("tcp://")
    if default_number and not re.search(r":\d+$", port):
        port += f":{default_number}"
    with suppress(InputError):
        network_address(port)
        return port
    raise InputError(f"'{address}' is not a host and a port", 'write it as in "127.0.0.1:4533"')
