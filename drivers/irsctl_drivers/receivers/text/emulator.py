"""A power meter on a loopback socket, which answers each line with the room's level in dBm."""

import socket
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from irsctl.devices import Air, Faults
from irsctl_drivers.units import complex_normal, from_db, to_db

FAULTS = ("lost", "late", "corrupt", "drop")
_LONGEST_QUERY = 1 << 16
_LOOK_EVERY = 0.05  # seconds between looks at whether it has been closed


class TextReceiverEmulator:
    """It stands in for any `text` receiver, so a bench's own command, `match` and `unit` are not tried.

    Given `faults`, the settings ask for a timeout of `fault_time`, and a late reply takes half as long again.
    With `hold_late_replies` set, a late reply waits for the host's next move instead of for the clock.
    """

    def __init__(
        self, air: Air, *, faults: Faults | None = None, fault_time: float = 0.25, seed: int = 0
    ) -> None:
        self.faults = faults or Faults()
        self.hold_late_replies = False
        self._air = air
        self._rng = np.random.default_rng(seed)
        self._lateness = 1.5 * fault_time
        self._closing = threading.Event()
        self._clients: set[socket.socket] = set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(_LOOK_EVERY)
        port = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._settings: dict[str, Any] = {"driver": "text", "port": port, "query": "READ?", "unit": "dBm"}
        if faults:
            self._settings["timeout"] = fault_time
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self._settings)

    def close(self) -> None:
        self._closing.set()
        self._acceptor.join()
        self._listener.close()
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self._closing.is_set():
            with suppress(OSError):
                client = self._listener.accept()[0]
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with suppress(OSError), client, client.makefile("rb") as lines:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while lines.readline(_LONGEST_QUERY):
                reply, fault = b"%.3f\n" % self._level_dbm(), self.faults.draw(FAULTS)
                if fault == "drop":
                    break
                if fault == "late" and self.hold_late_replies:
                    client.recv(1, socket.MSG_PEEK)  # returns at the next query, or at a hang-up
                elif fault == "late":
                    self._closing.wait(self._lateness)
                if fault != "lost":
                    # Text has no checksum, so a digit turned into another is not tried.
                    client.sendall(reply[:2] + b"\xfe\xff" + reply[2:] if fault == "corrupt" else reply)
        self._clients.discard(client)

    def _level_dbm(self) -> float:
        air = self._air
        field = air.channel(np.array([air.frequency]))[0] * np.sqrt(from_db(air.transmit_dbm))
        noise = complex_normal(self._rng, field.shape) * np.sqrt(from_db(air.noise_dbm))
        return float(to_db(np.mean(np.abs(field + noise) ** 2)))
