"""Lines of text over a serial port or a pyserial URL."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from irsctl.devices import DeviceError, log_wire
from irsctl_drivers.boards.serial_port import PORT_ERRORS, open_port

_POLL = 0.02  # seconds for which one read waits, which is how late a deadline can be seen
_WRITE_TIMEOUT = 5.0  # seconds; a controller's lines are far shorter than any buffer
_LONGEST_LINE = 4096  # bytes; a port that babbles must not fill the memory
_LINE_END = re.compile(rb"[\r\n]")


class LinePort:
    """A port that is lost is not tried again, since a controller that lost power has lost its position."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        url = re.sub("^tcp://", "socket://", name, flags=re.IGNORECASE)  # as pyserial spells it
        self._port = open_port(url, baud, _POLL, _WRITE_TIMEOUT)
        self._unread = b""

    def send(self, data: bytes) -> None:
        log_wire(self.name, ">", data)
        with self._noticing_loss():
            self._port.write(data)

    def lines(self, seconds: float) -> Iterator[str]:
        """The lines that have come, and that come within this time. Empty ones are left out."""
        deadline = time.monotonic() + seconds
        has_expired = False
        while True:
            while len(parts := _LINE_END.split(self._unread, 1)) == 2:
                line, self._unread = parts
                if line.strip():
                    log_wire(self.name, "<", line)
                    yield line.decode(errors="replace").strip()
            if has_expired:
                return
            # Judged before reading, so that a computer that was busy still sees what came meanwhile.
            has_expired = time.monotonic() >= deadline
            self._unread = self._unread[-_LONGEST_LINE:] + self._read()

    def discard(self) -> None:
        """Forget all that has come, so that it is not taken for the answer to what is sent next."""
        self._unread = b""
        with self._noticing_loss():
            self._port.reset_input_buffer()

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()

    def _read(self) -> bytes:
        with self._noticing_loss():
            data = self._port.read(1)
            while len(data) < _LONGEST_LINE and (count := self._port.in_waiting):
                data += self._port.read(count)
            return data

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            hint = "check its cable, and that it still knows its position, before you resume"
            raise DeviceError(f"the controller on {self.name} is gone: {error}", hint) from error
