"""A serial board on a pseudo-terminal: pacing at the baud rate, and the faults of a USB cable."""

import os
import select
import shutil
import tempfile
import time
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path

from irsctl.devices import InputError
from irsctl_drivers.boards.emulator import BoardEmulator
from irsctl_drivers.boards.pseudo_terminal import open_raw_pty, require_pty

FAULTS = ("lost", "corrupt", "late", "junk", "banner", "reset", "unplug")
_OVERSLEEP = 500e-6  # a sleep ends up to this late, so the end of a paced reply is awaited awake


class PtyEmulator(BoardEmulator):
    """The port is a symbolic link, so its name outlives an unplugging, as a udev link does."""

    banner: bytes  # the text that the fault of this name puts before a reply

    def is_idle(self) -> bool:
        """Whether the board has taken all that the host sent, and has sent all that it will for now."""
        try:
            unread = select.select([self._master], [], [], 0)[0]
        except OSError:  # it is unplugged, and will come back
            return False
        # In this order, since the serving thread stops waiting before it reads.
        return not unread and self._awaiting_host

    @abstractmethod
    def _boot(self) -> bytes:
        """Forget everything, clear the cells, and return the boot message."""

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Take bytes from the host, and call `_exchange` for each complete request."""

    def _damage(self, request: bytes) -> bytes:
        """`request` as line noise might leave it."""
        return self._flip_bit(request)

    def _tick(self) -> float | None:
        """Do what is due by the clock; return the seconds until more is."""
        return None

    def _exchange(self, request: bytes, answer: Callable[[bytes], bytes]) -> bool:
        """Carry out a request and reply, unless a fault has it otherwise. False if the board restarted."""
        fault = self.faults.draw(FAULTS)
        inbound = fault is not None and self._random.random() < 0.5
        if inbound and fault in ("lost", "reset", "unplug"):
            reply = b""
        else:
            reply = answer(self._damage(request) if inbound and fault == "corrupt" else request)
        if fault in ("reset", "unplug"):
            # At worst only the last byte is missing, which the boot message then seems to supply.
            self._send(reply[: self._random.choice([-1, self._random.randrange(len(reply) or 1)])])
            self._restart(unplug=fault == "unplug")
            return False
        if fault == "late" and self.hold_late_replies:
            self._await_host(None)
        elif fault == "late":
            self._closing.wait(self._late_time)
        elif fault == "corrupt" and reply and not inbound:
            reply = self._flip_bit(reply)
        elif fault in ("junk", "banner"):
            reply = (self._junk() if fault == "junk" else self.banner) + reply
        if fault != "lost":
            self._send(reply)
        return True

    def _restart(self, *, unplug: bool = False) -> None:
        """The board is powered by its USB cable, so unplugging resets it too."""
        message, self._early = self._boot(), b""
        if unplug:
            self._unplug()
            self._closing.wait(self._unplug_time)
            self._plug()
        else:
            self._closing.wait(self._boot_time)
            self._read()  # bytes sent during boot are not processed
        self._send(message)

    def _open(self) -> str:
        require_pty("use `port: sim`")
        self._link = Path(tempfile.mkdtemp(prefix="irsctl-")) / "tty"
        self._wake_in, self._wake_out = os.pipe()
        self._line_free = 0.0  # when the last byte so far will have crossed the wire
        self._early = b""  # what a paced host sent before the last reply was out
        self._awaiting_host = False
        self._boot()
        self._plug()
        return str(self._link)

    def _plug(self) -> None:
        # Our own hold on the host's end keeps the pty up between one host and the next.
        self._master, self._slave, path = open_raw_pty()
        self._link.symlink_to(path)

    def _unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)

    def _wake(self) -> None:
        os.write(self._wake_out, b"\0")

    def _release(self) -> None:
        self._unplug()
        os.close(self._wake_in)
        os.close(self._wake_out)
        shutil.rmtree(self._link.parent, ignore_errors=True)

    def _serve(self) -> None:
        while not self._closing.is_set():
            # A UART needs no time to wake up, so neither may a paced emulator between two requests.
            while not self._early and self._byte_time and time.perf_counter() < self._line_free + _OVERSLEEP:
                self._early = self._read()
            wait = self._tick()
            if not self._early:
                self._await_host(wait)
            data, self._early = self._early + self._read(), b""
            if data:
                # A request is carried out at once, within its time on the wire; only the reply is held back.
                self._line_free = max(self._line_free, time.perf_counter()) + len(data) * self._byte_time
                self._receive(data)

    def _await_host(self, timeout: float | None) -> None:
        self._awaiting_host = True
        select.select([self._master, self._wake_in], [], [], timeout)
        self._awaiting_host = False

    def _read(self) -> bytes:
        try:
            return os.read(self._master, 65536)
        except BlockingIOError:
            return b""

    def _send(self, data: bytes) -> None:
        if self._byte_time:
            self._line_free += len(data) * self._byte_time
            self._closing.wait(self._line_free - time.perf_counter() - _OVERSLEEP)
            self._early += self._read()
            while time.perf_counter() < self._line_free and not self._closing.is_set():
                self._early += self._read()  # reading also lets other threads run
        while data:
            try:
                data = data[os.write(self._master, data) :]
            except BlockingIOError:
                if not select.select([self._wake_in], [self._master], [], 1.0)[1]:
                    return  # like a UART, give up on a host that has stopped reading

    def _show_bytes(self, data: bytes) -> None:
        """Bytes that are no pattern of the model have no known reflection, so the last pattern stays."""
        try:
            pattern = self.model.unpack(data)
        except InputError:
            return
        self._show(pattern)
