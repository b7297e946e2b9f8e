"""A rotctld on a loopback socket, whose rotator arrives at once."""

import socket
import socketserver
import threading
from contextlib import suppress
from typing import Any

from irsctl.devices import Axis, Faults

_ANY_POSITION = (-1e12, 1e12)
_LONGEST_LINE = 1024  # bytes
_SHUTDOWN_POLL = 0.05  # seconds after which the server sees that it is to end


class RotctldEmulator:
    """Its azimuth moves `axis`, if there is one. The one fault that it knows is "drop", of the connection."""

    def __init__(self, axis: Axis | None = None, *, faults: Faults | None = None) -> None:
        self.faults = faults or Faults()
        self.position = (0.0, 0.0)
        self._axis = axis
        self._limits = getattr(axis, "limits", _ANY_POSITION)
        self._clients: set[socket.socket] = set()
        serve = self._serve

        class Handler(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                serve(self.request)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(_SHUTDOWN_POLL,), daemon=True).start()

    @property
    def settings(self) -> dict[str, Any]:
        return {"address": f"127.0.0.1:{self._server.server_address[1]}"}

    def close(self) -> None:
        self._server.shutdown()
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        self._server.server_close()

    def _serve(self, client: socket.socket) -> None:
        self._clients.add(client)
        with suppress(OSError), client.makefile("rb") as lines:
            while words := lines.readline(_LONGEST_LINE).decode(errors="replace").split():
                if words[0] == "P" and self.faults.draw(["drop"]):
                    break
                client.sendall(f"{self._answer(*words)}\n".encode())
        self._clients.discard(client)

    def _answer(self, command: str, *arguments: str) -> str:
        low, high = self._limits
        if command == "\\dump_state":
            return f"1\n1\nmin_az={low:f}\nmax_az={high:f}\nmin_el=0.000000\nmax_el=90.000000\ndone"
        if command == "p":
            return "{:f}\n{:f}".format(*self.position)
        if command == "S":
            return "RPRT 0"
        with suppress(ValueError):
            azimuth, elevation = map(float, arguments)
            if command == "P" and low <= azimuth <= high:
                if self._axis:
                    self._axis.move(azimuth)
                self.position = azimuth, elevation
                return "RPRT 0"
        return "RPRT -1"
