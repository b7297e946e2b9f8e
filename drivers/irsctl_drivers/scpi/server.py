"""An emulated instrument's raw SCPI socket on the loopback interface, with the faults of a bad link."""

import socket
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from irsctl.devices import Faults
from irsctl_drivers.scpi.instrument import Instrument

FAULTS = ("lost", "late", "corrupt", "drop")
_LONGEST_MESSAGE = 1 << 16


class ScpiServer:
    """Faults strike the replies that carry a result, or every reply once `fault_every_reply` is set.

    Given `faults`, the settings ask for a timeout of `fault_time`, and a late reply takes half as long again.
    With `hold_late_replies` set, a late reply waits for the host's next move instead of for the clock.
    The next client gets `unread` first, as if an earlier program had left that in the output queue.
    """

    def __init__(self, driver: str, instrument: Instrument, faults: Faults | None, fault_time: float) -> None:
        self.instrument = instrument
        self.faults = faults or Faults()
        self.fault_every_reply = False
        self.hold_late_replies = False
        self.unread = b""
        self.messages: deque[str] = deque(maxlen=1000)
        self._lateness = 1.5 * fault_time
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._clients: set[socket.socket] = set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._address = self._listener.getsockname()
        self._settings: dict[str, Any] = {
            "driver": driver,
            "resource": f"TCPIP::127.0.0.1::{self._address[1]}::SOCKET",
            **({"timeout": fault_time} if faults else {}),
        }
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._settings)

    def drop(self) -> None:
        """Cut every connection, as a pulled cable would. New ones are still accepted."""
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        with suppress(OSError):  # closing a listener does not wake accept() on every system
            socket.create_connection(self._address, timeout=1).close()
        self._acceptor.join(1)
        self._listener.close()
        self.drop()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                if self._closed.is_set():
                    return client.close()
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with suppress(OSError), client, client.makefile("rb") as lines:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            unread, self.unread = self.unread, b""
            client.sendall(unread)
            while line := lines.readline(_LONGEST_MESSAGE):
                reply, fault = self._execute(line.decode("latin-1").strip())
                if fault == "drop":
                    break
                if fault == "late" and self.hold_late_replies:
                    client.recv(1, socket.MSG_PEEK)  # returns at the next message, or at a hang-up
                elif fault == "late":
                    self._closed.wait(self._lateness)
                if reply and fault != "lost":
                    client.sendall(_corrupted(reply) if fault == "corrupt" else reply)
        self._clients.discard(client)

    def _execute(self, message: str) -> tuple[bytes | None, str | None]:
        with self._lock:
            self.messages.append(message)
            fetches = self.instrument.fetches
            reply = self.instrument.execute(message)
            exposed = reply and (self.fault_every_reply or self.instrument.fetches > fetches)
            return reply, self.faults.draw(FAULTS) if exposed else None


def _corrupted(reply: bytes) -> bytes:
    """Two bytes of noise in the middle. SCPI has no checksum, so a digit turned into another is not tried."""
    middle = len(reply) // 2
    return reply[:middle] + b"\xfe\xff" + reply[middle:]
