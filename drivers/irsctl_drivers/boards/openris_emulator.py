"""The OpenRIS server on a loopback socket, following its socket-server-tiles.py."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from irsctl.devices import BoardModel, Pattern
from irsctl_drivers.boards.emulator import BoardEmulator
from irsctl_drivers.boards.openris import MESSAGE_SIZE, state_words

FAULTS = ("lost", "corrupt", "late", "junk", "reset", "unplug")


class OpenRisEmulator(BoardEmulator):
    """`pattern` and `latch` follow tile 1, and `tiles` holds all three.

    The tiles have their own supply, so they keep their patterns through every fault. TCP checks what it
    carries, so only replies are corrupted. There is no baud rate, so `paced` changes nothing.
    """

    def __init__(self, model: BoardModel, latch: Callable[[Pattern], None], **options: Any) -> None:
        self.tiles: dict[int, Pattern] = {tile: np.zeros(model.shape, np.int64) for tile in (1, 2, 3)}
        words = state_words(model)
        self._states = np.full(4, -1)  # by word
        self._states[words] = np.arange(len(words))
        self._back_at = 0.0  # the end of an outage
        super().__init__(model, latch, **options)

    def _open(self) -> str:
        self._show(self.tiles[1])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._wake_in, self._wake_out = socket.socketpair()
        return f"127.0.0.1:{self._listener.getsockname()[1]}"

    def _wake(self) -> None:
        self._wake_out.send(b"\0")

    def _release(self) -> None:
        for end in (self._listener, self._wake_in, self._wake_out):
            end.close()

    def _readable(self, end: socket.socket) -> bool:
        return self._wake_in not in select.select([end, self._wake_in], [], [])[0]

    def _serve(self) -> None:
        while self._readable(self._listener):
            # Text that is no number crashes the real server; this one only hangs up.
            with suppress(OSError, ValueError), self._listener.accept()[0] as client:
                # In an outage it hangs up at once: to stop listening could lose the port's number.
                while time.monotonic() >= self._back_at and self._readable(client):
                    message = client.recv(MESSAGE_SIZE)
                    if not message or (len(message) == MESSAGE_SIZE and not self._exchange(client, message)):
                        break

    def _exchange(self, client: socket.socket, message: bytes) -> bool:
        """False when the connection is to end."""
        fault = self.faults.draw(FAULTS)
        inbound = fault in ("lost", "reset", "unplug") and self._random.random() < 0.5
        reply = b"" if inbound else self._answer(message)
        if fault in ("reset", "unplug"):
            self._back_at = time.monotonic() + (self._boot_time if fault == "reset" else self._unplug_time)
            return False
        if fault == "late" and self.hold_late_replies:
            self._readable(client)
        elif fault == "late":
            self._closing.wait(self._late_time)
        if fault == "corrupt":
            client.sendall(self._flip_bit(reply))
        elif fault != "lost":
            client.sendall(self._junk() + reply if fault == "junk" else reply)
        return reply != b"b"

    def _answer(self, message: bytes) -> bytes:
        tile = int(message[:2]) or 3
        values = list(map(int, message[2:].replace(b";", b" ").split()))
        if len(values) < 512:
            return b"b"
        if tile not in self.tiles or not set(values) <= {0, 1}:
            raise ValueError("no such tile or digit")
        words = np.reshape(values, (16, 16, 2)) @ (2, 1)
        pattern = self._states[words.T[::-1]]
        # A pair that is no state of the model has no known reflection, so that cell keeps its last.
        self.tiles[tile] = np.where(pattern < 0, self.tiles[tile], pattern)
        if tile == 1:
            self._show(self.tiles[1])
        return b"a"
