"""One request and its reply over a serial port, amid junk, late replies and resets."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from irsctl.devices import Context, LinkError, log_wire
from irsctl_drivers.boards.serial_port import BITS_PER_BYTE, PORT_ERRORS, open_port, send

Reply = TypeVar("Reply")
Finder = Callable[[bytes], tuple[int, int, Reply] | None]  # where a reply starts and ends, and its content

_POLL = 0.02  # a little over the 16 ms for which an FTDI chip may hold bytes back


class SerialLink:
    """`boot_mark` is what the board sends when it starts, and at no other time."""

    def __init__(self, name: str, baud: int, timeout: float, boot_mark: bytes, context: Context) -> None:
        self.name = name
        self.timeout = timeout
        self._boot_mark = boot_mark
        self._fault = context.fault
        # Changing pyserial's timeout reconfigures the port, so it stays short and deadlines are ours.
        poll = min(_POLL, timeout / 4)
        self._linger = poll + len(boot_mark) * BITS_PER_BYTE / baud
        self._port = open_port(name, baud, poll, timeout)

    def exchange(
        self, request: bytes, find: Finder[Reply], *, timeout: float | None = None, quiet: bool = False
    ) -> Reply:
        """Send `request` and return the reply that `find` picks out. `quiet` expects stray bytes."""
        try:
            stray = self._drain()
            log_wire(self.name, ">", request)
            send(self._port, request)
            skipped, reply = self._await(find, timeout or self.timeout)
        except PORT_ERRORS as error:
            raise LinkError(
                f"the board on {self.name} is gone: {error}", "check its cable", kind="disconnected"
            ) from error
        if not quiet and (stray := stray + skipped):
            kind = "banner" if self._boot_mark in stray else "junk"
            self._fault(kind, f"skipped {len(stray)} bytes from {self.name}: {stray[:40]!r}")
        return reply

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()

    def _await(self, find: Finder[Reply], timeout: float) -> tuple[bytes, Reply]:
        deadline = time.monotonic() + timeout
        received, paused, expired = b"", False, False
        while not (received and (found := find(received))):
            if expired:
                raise self._failure(received, timeout)
            if self._boot_mark in received:
                deadline = min(deadline, time.monotonic() + self._linger)
            # Judged before reading, so that a host that was suspended still sees what came meanwhile.
            expired = time.monotonic() > deadline
            more = self._drain(self._port.read(1))
            paused |= bool(received) and not more
            received += more
        start, end, reply = found
        if paused or end < len(received):
            # A boot message begins with the byte that ends a reply, so it can complete one that a reset cut.
            time.sleep(self._linger)
            received += self._drain()
            if self._boot_mark in received[end - 1 :]:
                raise self._failure(received, timeout)
        return received[:start] + received[end:], reply

    def _drain(self, data: bytes = b"") -> bytes:
        """`data` and whatever else has arrived, up to a size that a babbling port cannot hold us past."""
        while len(data) < 4096 and (count := self._port.in_waiting):
            data += self._port.read(count)
        if data:
            log_wire(self.name, "<", data)
        return data

    def _failure(self, received: bytes, timeout: float) -> LinkError:
        board = f"the board on {self.name}"
        if self._boot_mark in received:
            return LinkError(f"{board} reset itself", "check its power supply", kind="reset")
        if received:
            return LinkError(
                f"{board} sent {received[:40]!r}, which is no valid reply",
                "check `baud`, `model` and the cable",
                kind="corrupt",
            )
        return LinkError(
            f"{board} did not answer within {timeout:.2g} s",
            "check its power, and that `port`, `baud` and `model` are this board's",
            kind="timeout",
        )
