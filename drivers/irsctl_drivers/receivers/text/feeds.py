"""Text that comes without being asked for: from a port, or from the end of a growing file."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Protocol

from irsctl.devices import InputError, LinkError, log_wire
from irsctl_drivers.lines.link import POLL, Link, drain

_REMEMBERED_BYTES = 256  # of a log's end; if they change, the file was rewritten and not appended to
_CHUNK = 1 << 20


class Feed(Protocol):
    name: str
    silence_hint: str

    def skip_ahead(self) -> bool:
        """Drop all that has come so far. Returns whether that ended in the middle of a line."""

    def receive(self) -> bytes:
        """What has come since, after a short wait if that is nothing."""

    def rest(self) -> None:
        """Nothing is wanted until the next `skip_ahead`."""

    def close(self) -> None: ...


class PortFeed:
    """Between readings, a thread keeps emptying the port.

    With the port's buffer full, old lines would queue in the sender, and arrive later as if they were new.
    """

    silence_hint = "check `port` and `baud`; a device that has to be asked needs a `query`"

    def __init__(self, link: Link) -> None:
        self.name = f"the receiver on {link.name}"
        self._link = link
        self._lock = threading.Lock()
        self._is_resting = True
        self._is_mid_line = True  # for all that is known of a stream that was joined just now
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_empty, name=self.name, daemon=True)
        self._thread.start()

    def skip_ahead(self) -> bool:
        with self._lock:
            self._is_resting = False
            self._note(drain(self._link))
            return self._is_mid_line

    def receive(self) -> bytes:
        return self._note(self._link.receive())

    def rest(self) -> None:
        self._is_resting = True

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._link.close()

    def _note(self, data: bytes) -> bytes:
        if data:
            self._is_mid_line = not data.endswith((b"\r", b"\n"))
        return data

    def _keep_empty(self) -> None:
        while not self._closing.wait(POLL):
            with self._lock, suppress(LinkError):  # the next reading meets the same error
                if self._is_resting:
                    self._note(drain(self._link))


class LogFeed:
    """The file is opened for each look, so that its writer is free to rename or delete it."""

    silence_hint = (
        "its writer must append to it, and flush each line; a file that is rewritten is not followed"
    )

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"the log {path} is not an ordinary file", "a serial device is a `port`")
        self.name = f"the log {path}"
        self._path = path.absolute()
        self.skip_ahead()

    def skip_ahead(self) -> bool:
        with self._opened() as file:
            self._identity = os.fstat(file.fileno()).st_ino
            self._tail_start = file.seek(max(file.seek(0, os.SEEK_END) - _REMEMBERED_BYTES, 0))
            self._tail = file.read()
        return bool(self._tail) and not self._tail.endswith((b"\r", b"\n"))

    def receive(self) -> bytes:
        with self._opened() as file:
            is_same_file = os.fstat(file.fileno()).st_ino == self._identity
            file.seek(self._tail_start)
            data = file.read(_CHUNK)
        if not is_same_file or not data.startswith(self._tail):
            # Nobody can tell which of its lines are new.
            raise LinkError(f"{self.name} was replaced or rewritten", self.silence_hint, kind="rewritten")
        appended = data[len(self._tail) :]
        self._tail = data[-_REMEMBERED_BYTES:]
        self._tail_start += len(data) - len(self._tail)
        if appended:
            log_wire(self._path.name, "<", appended)
        else:
            time.sleep(POLL)
        return appended

    def rest(self) -> None:
        """A file needs no emptying."""

    def close(self) -> None:
        """Nothing is held open."""

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with self._path.open("rb") as file:
                yield file
        except OSError as error:
            hint = "check `log`, and start the program that writes it"
            raise LinkError(
                f"cannot read {self.name}: {error.strerror}", hint, kind="disconnected"
            ) from error
