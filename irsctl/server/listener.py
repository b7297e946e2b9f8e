"""The socket on which the server listens, and the names by which it is reached there."""

import errno
import ipaddress
import socket
import sys

from irsctl.errors import InputError


def listen(host: str, port: int) -> socket.socket:
    """Requests wait in this socket from now on, so its address may be told before they are answered."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise InputError(f"'{host}' is not an address", "0.0.0.0 stands for all of this computer's") from None
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)  # IPv4, where there is one
    # asyncio switches Nagle's algorithm off only if the protocol is named. With it on, a reply waits 40 ms.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if sys.platform != "win32":  # where this would let two servers share the port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        listener.close()
        hint = "choose another with --port; 0 takes any free one" if error.errno == errno.EADDRINUSE else None
        raise InputError(f"cannot listen on port {port} of {host}: {error.strerror}", hint) from None
    return listener


def is_local(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def own_names(listener: socket.socket) -> set[str]:
    """The host names that no other site can have."""
    if is_local(listener):
        return {"localhost"}
    computer = socket.gethostname().lower()
    return {"localhost", computer, f"{computer}.local"}


def url_of(listener: socket.socket) -> str:
    """An address that works on this computer."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
