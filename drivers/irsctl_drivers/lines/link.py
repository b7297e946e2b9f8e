"""Bytes to and from a device, over a serial port, TCP or UDP."""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from irsctl.devices import InputError, LinkError, log_wire
from irsctl_drivers.boards.serial_port import BITS_PER_BYTE, PORT_ERRORS, open_port

POLL = 0.01  # seconds for which `receive` waits, so that deadlines are its caller's
_CHUNK = 65536  # the most bytes that one `receive` takes; no UDP datagram is longer
_MOST_CHUNKS = 1024  # in one drain, so that a device that never pauses cannot hold us
_NETWORK = re.compile(r"(?:(tcp|socket|udp)://)?(?:\[([\w:.%]+)\]|([\w.-]+)):(\d+)/?", re.IGNORECASE)


class Link(Protocol):
    """Every failure is a `LinkError` of the kind "disconnected"."""

    name: str
    byte_time: float  # the seconds that a byte takes on the wire

    def send(self, data: bytes) -> None: ...

    def receive(self, wait: bool = True) -> bytes:
        """What has arrived. With `wait`, it gives the first byte `POLL` seconds to come."""

    def close(self) -> None: ...


def network_address(port: str) -> tuple[str, str, int] | None:
    """("tcp" or "udp", host, port number), or None if `port` names a serial port."""
    match = _NETWORK.fullmatch(port.strip())
    if not match and not port.lower().startswith(("tcp:", "udp:")):
        return None
    if port.lower().startswith("usb:"):  # a serial number may be all digits
        return None
    if not match or match[3] in ("tcp", "udp") or not 0 < int(match[4]) < 65536:
        raise InputError(f"'{port}' is not a network address", "write tcp://HOST:PORT or udp://HOST:PORT")
    return "udp" if port.lower().startswith("udp://") else "tcp", match[2] or match[3], int(match[4])


def checked_port(port: str) -> str:
    """For a field of `Settings`, so that a wrong address is refused with its line."""
    network_address(port)
    return port


def open_link(port: str, baud: int, timeout: float) -> Link:
    """`timeout` is the seconds that connecting or sending may take. A network has no use for `baud`."""
    return SocketLink(port, timeout) if network_address(port) else _Serial(port, baud, timeout)


def drain(link: Link) -> bytes:
    """All that has arrived so far, without waiting."""
    chunks: list[bytes] = []
    while len(chunks) < _MOST_CHUNKS and (chunk := link.receive(wait=False)):
        chunks.append(chunk)
    return b"".join(chunks)


@contextmanager
def _noticing_loss(name: str) -> Iterator[None]:
    try:
        yield
    except PORT_ERRORS as error:
        hint = "check its cable and power, and `port`"
        raise LinkError(f"the device on {name} is gone: {error}", hint, kind="disconnected") from error


class _Serial:
    def __init__(self, name: str, baud: int, timeout: float) -> None:
        self.name = name
        self.byte_time = BITS_PER_BYTE / baud
        self._port = open_port(name, baud, POLL, timeout)

    def send(self, data: bytes) -> None:
        log_wire(self.name, ">", data)
        with _noticing_loss(self.name):
            self._port.write(data)

    def receive(self, wait: bool = True) -> bytes:
        with _noticing_loss(self.name):
            data = self._port.read(1) if wait else b""
            while len(data) < _CHUNK and (count := self._port.in_waiting):
                data += self._port.read(count)
        if data:
            log_wire(self.name, "<", data)
        return data

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()


class SocketLink:
    """A request goes out in one write, and so in one datagram. A datagram that comes in ends a line."""

    byte_time = 0.0

    def __init__(self, name: str, timeout: float) -> None:
        if not (address := network_address(name)):
            raise InputError(f"'{name}' is not a network address")
        transport, host, number = address
        self.name = name
        self._is_udp = transport == "udp"
        self._timeout = timeout
        try:
            self._socket = _udp_socket(host, number) if self._is_udp else _tcp_socket(host, number, timeout)
        except (OSError, UnicodeError) as error:
            hint = "check the address, and that the device is on the network"
            raise LinkError(f"cannot connect to {name}: {error}", hint, kind="disconnected") from error

    def send(self, data: bytes) -> None:
        log_wire(self.name, ">", data)
        with _noticing_loss(self.name):
            self._socket.settimeout(self._timeout)
            self._socket.sendall(data)

    def receive(self, wait: bool = True) -> bytes:
        with _noticing_loss(self.name):
            self._socket.settimeout(POLL if wait else 0)
            try:
                data = self._socket.recv(_CHUNK)
            except (TimeoutError, BlockingIOError):
                return b""
            if not data and not self._is_udp:
                raise ConnectionError("it hung up")
        log_wire(self.name, "<", data)
        return data + b"\n" if self._is_udp else data

    def close(self) -> None:
        self._socket.close()


def _tcp_socket(host: str, number: int, timeout: float) -> socket.socket:
    connection = socket.create_connection((host, number), timeout)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _udp_socket(host: str, number: int) -> socket.socket:
    """It is connected, so that it hears only this device, and learns if nothing listens there."""
    addresses = socket.getaddrinfo(host, number, type=socket.SOCK_DGRAM)
    # UDP cannot try each address in turn, and small boards seldom listen on IPv6.
    family, kind, _, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
    connection = socket.socket(family, kind)
    try:
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection
