"""OpenRIS tiles behind their Raspberry Pi server (github.com/jimrains/OpenRIS, socket-server-tiles.py).

The server takes one client at a time, treats each socket read as one message, and has no read-back.
"""

import re
import socket
import struct
import sys
import threading
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field

from irsctl.devices import BoardModel, Context, Count, InputError, LinkError, Pattern, log_wire
from irsctl_drivers.boards.serial_port import PortSettings
from irsctl_drivers.units import Integers

MESSAGE_SIZE = 1025
_PROBE = b"010".ljust(MESSAGE_SIZE)  # too few values: the server answers `b`, hangs up and latches nothing
_ADDRESS = re.compile(r"(?:socket://)?(?:\[([\w:.%]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)):(\d{1,5})/?")
_PROBES = 3
# The `struct linger` that makes closing send a reset: on, for 0 s. Its fields are shorter on Windows.
_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class OpenRisSettings(PortSettings):
    tile: Annotated[Count, Field(le=3)] = 1  # a higher number crashes the server


class OpenRis:
    Settings = OpenRisSettings

    def __init__(self, model: BoardModel, settings: OpenRisSettings, context: Context) -> None:
        state_words(model)
        self._model = model
        self._settings = settings
        self._fault = context.fault
        self._server = _Server.shared(_address(settings.port))
        self._server.claim(settings.tile, settings.timeout)
        self._closed = False

    @staticmethod
    def encode(model: BoardModel, settings: OpenRisSettings, pattern: Pattern) -> bytes:
        # Pair k of message row p is cell (15 - k, p), as sendset.m and mapbits_singletile.m have it.
        words = state_words(model)[pattern[::-1].T]
        text = np.full((16, 16, 4), ord(" "), np.uint8)
        text[..., 0] = ord("0") + (words >> 1)
        text[..., 2] = ord("0") + (words & 1)
        text[:, -1, -1] = ord(";")
        return b"%02d" % settings.tile + text.tobytes()[:-1]

    def write(self, pattern: Pattern) -> None:
        if self._closed:
            raise LinkError(f"the link to {self._server.name} is closed", kind="disconnected")
        message = self.encode(self._model, self._settings, pattern)
        if stray := self._server.latch(message, self._settings.timeout):
            self._fault("junk", f"skipped {len(stray)} bytes from {self._server.name}: {stray[:40]!r}")

    def read(self) -> None:
        return None

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._server.release(self._settings.tile)


def state_words(model: BoardModel) -> Integers:
    """For each state, its two digits as a number."""
    if model.shape != (16, 16) or model.cell_table.word_bits != 2:
        raise InputError(f"an OpenRIS tile has 16×16 cells of two pins, unlike the model {model.name}")
    if model.lsb_first or model.chain not in (None, tuple(range(model.control_count))):
        raise InputError(f"the OpenRIS server fixes the order of cells, so {model.name} cannot set its own")
    return np.array([state.word for state in model.cell_table.states]) ^ (3 * model.active_low)


def _address(port: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(port.strip())
    if not match or not 0 < int(match[3]) < 65536:
        raise InputError(f"'{port}' is not the address of an OpenRIS server", "write `port: HOST:PORT`")
    return (match[1] or match[2]).lower(), int(match[3])


_SERVERS: dict[tuple[str, int], "_Server"] = {}


class _Server:
    """The one connection that the tiles of a server share."""

    def __init__(self, address: tuple[str, int]) -> None:
        self.name = f"{address[0]}:{address[1]}"
        self._address = address
        self._lock = threading.Lock()
        self._tiles: set[int] = set()
        self._socket: socket.socket | None = None

    @classmethod
    def shared(cls, address: tuple[str, int]) -> "_Server":
        return _SERVERS.setdefault(address, cls(address))

    def claim(self, tile: int, timeout: float) -> None:
        with self._lock:
            if tile in self._tiles:
                raise LinkError(
                    f"tile {tile} on {self.name} is busy: it is open already",
                    "give each board of one server its own `tile`",
                    kind="disconnected",
                )
            if self._socket is None:
                self._probe(timeout)
                self._socket = self._connect(timeout)
            self._tiles.add(tile)

    def release(self, tile: int) -> None:
        with self._lock:
            self._tiles.discard(tile)
            if not self._tiles:
                self._hang_up()

    def latch(self, message: bytes, timeout: float) -> bytes:
        """Send a pattern and await its `a`. Returns any stray bytes that came before it was sent."""
        with self._lock:
            return self._exchange(message, b"a", timeout)

    def _probe(self, timeout: float) -> None:
        """Connecting proves nothing: a second client is queued, and its patterns would be latched later."""
        failures = []
        for _ in range(_PROBES):
            try:
                self._exchange(_PROBE, b"b", timeout)
            except LinkError as failure:
                failures.append(failure)
            else:
                self._reset()
                return
        # Our own probes fill a busy server's short queue, so the first failure says more than the last.
        raise failures[0]

    def _reset(self) -> None:
        """End a connection that the server has closed, so that nothing of it stays on the server's port.

        After an orderly close, the side that closed first holds its port for a minute (TCP's TIME-WAIT), and
        the server could not be restarted. A reset at any other time would crash it in its next read.
        """
        if self._socket:
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        self._hang_up()

    def _exchange(self, message: bytes, wanted: bytes, timeout: float) -> bytes:
        connection = self._socket = self._socket or self._connect(timeout)
        reply = b""
        try:
            stray = _waiting(connection)
            connection.settimeout(timeout)
            log_wire(self.name, ">", message)
            connection.sendall(message)
            reply = connection.recv(4096)
        except OSError as error:
            raise self._failure(error, timeout) from error
        finally:
            if reply != wanted:
                self._hang_up()  # a late reply dies with its connection
        log_wire(self.name, "<", reply)
        if not reply:
            raise self._failure(ConnectionError("it hung up"), timeout)
        if reply != wanted:
            raise LinkError(
                f"the server on {self.name} answered {reply[:40]!r}, not {wanted!r}",
                "check that `port` is an OpenRIS server's",
                kind="corrupt",
            )
        return stray

    def _connect(self, timeout: float) -> socket.socket:
        try:
            connection = socket.create_connection(self._address, timeout)
        except TimeoutError as error:
            # A host whose server is not running refuses at once. A full queue is met with silence.
            raise LinkError(
                f"the OpenRIS server on {self.name} is busy or out of reach: it took no connection within"
                f" {timeout:.2g} s",
                "it serves one program at a time; if no other uses it, check `port` and the network",
                kind="disconnected",
            ) from error
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"cannot connect to the OpenRIS server on {self.name}: {error}",
                "check `port`, and that socket-server-tiles.py is running",
                kind="disconnected",
            ) from error
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _hang_up(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _failure(self, error: OSError, timeout: float) -> LinkError:
        if isinstance(error, TimeoutError):
            return LinkError(
                f"the server on {self.name} did not answer within {timeout:.2g} s",
                "it may be busy: it serves one program at a time",
                kind="timeout",
            )
        return LinkError(f"the server on {self.name} is gone: {error}", kind="disconnected")


def _waiting(connection: socket.socket) -> bytes:
    connection.setblocking(False)
    try:
        return connection.recv(65536)
    except BlockingIOError:
        return b""
