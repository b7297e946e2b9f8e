"""A NanoVNA V2 on a pseudo-terminal, with the simulated room between its ports."""

import os
import select
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsctl.devices import Air, Faults
from irsctl_drivers.boards.pseudo_terminal import open_raw_pty, require_pty
from irsctl_drivers.receivers import nanovna_v2 as wire
from irsctl_drivers.units import complex_normal, from_db

_FAULTS = ("lost", "late", "corrupt", "drop")
_FORWARD = 1 << 30  # the firmware scales every record to this reference
_WIDTHS = {wire.WRITE + n: 1 << n for n in range(4)}
_READS = {wire.READ + n: 1 << n for n in range(3)}
_INDICATE = 0x0D


class NanoVnaV2Emulator:
    """The sweep runs on between readings: the FIFO, and the point under way, hold what was last measured.

    The port is a symbolic link, so its name outlives the fault "drop", which is an unplug and replug.
    With `hold_late_replies` set, a late reply waits for the host's next move instead of for the clock.
    """

    def __init__(
        self,
        air: Air,
        *,
        faults: Faults | None = None,
        sweep_time: float = 0,
        seed: int = 0,
        fault_time: float = 0.2,
    ) -> None:
        require_pty()
        self.faults = faults or Faults()
        self.hold_late_replies = False
        self.usb_mode = False  # the screen is locked and the sweep is the host's
        self._air, self._sweep_time, self._lateness = air, sweep_time, 1.5 * fault_time
        self._rng = np.random.default_rng(seed)
        self._folder = tempfile.TemporaryDirectory(prefix="irsctl-")
        self._link = Path(self._folder.name) / "nanovna"
        self._settings = {"driver": "nanovna-v2", "port": str(self._link)}
        self._timeout = {"timeout": fault_time + sweep_time} if faults else {}
        self._closed = threading.Event()
        self._wake = os.pipe()
        self._plug()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def settings(self) -> dict[str, Any]:
        return {**self._settings, **self._timeout}

    def close(self) -> None:
        if not self._closed.is_set():
            self._closed.set()
            os.write(self._wake[1], b"\0")
            self._thread.join()
            for descriptor in (*self._wake, *self._pty):
                os.close(descriptor)
            self._folder.cleanup()

    def _plug(self) -> None:
        self._registers = bytearray(256)
        self._registers[wire.VARIANT : wire.VARIANT + 5] = 2, 1, 3, 1, 3
        self._registers[wire.POINTS] = self._registers[wire.VALUES] = 1
        self._fifo: NDArray[Any] = np.zeros(0, wire.RECORD)
        self._next = 0  # the count of points measured so far
        self._pending = b""
        device_end, host_end, path = open_raw_pty()
        self._pty = device_end, host_end
        fresh = self._link.with_suffix(".new")
        fresh.symlink_to(path)
        fresh.replace(self._link)

    def _serve(self) -> None:
        while self._wake[0] not in select.select([self._pty[0], self._wake[0]], [], [])[0]:
            with suppress(BlockingIOError):
                self._pending += os.read(self._pty[0], 4096)
            while self._pending and len(self._pending) >= (size := _size(self._pending[0])):
                command, self._pending = self._pending[:size], self._pending[size:]
                self._execute(command)

    def _execute(self, command: bytes) -> None:
        if command[0] == _INDICATE:
            self._send(b"2")
        elif command[0] in _READS:
            self._send(bytes(self._registers[command[1] :][: _READS[command[0]]]))
        elif command[0] in _WIDTHS:
            self._write(command[1], command[2:])
        elif command[:2] == bytes([wire.READ_FIFO, wire.FIFO]):
            self._reply(self._take(command[2]))

    def _write(self, address: int, value: bytes) -> None:
        self._registers[address : address + len(value)] = value[: 256 - address]
        self.usb_mode = (address, value[0]) != (wire.DATA_MODE, wire.LEAVE_USB_MODE)
        if address == wire.FIFO:
            self._fifo = self._fifo[-1:]
        elif address in (wire.START, wire.STEP, wire.POINTS, wire.VALUES):
            self._fifo, self._next = self._fifo[:0], 0

    def _register(self, address: int, width: int) -> int:
        return int.from_bytes(self._registers[address : address + width], "little")

    def _take(self, count: int) -> bytes:
        """`count` records, leaving a few more in the FIFO to go stale."""
        fresh = self._measure(max(count + 3 - len(self._fifo), 0))
        records, self._fifo = np.split(np.concatenate([self._fifo, fresh]), [count])
        self._closed.wait(self._sweep_time * count / (self._register(wire.POINTS, 2) or 1))
        return records.tobytes()

    def _measure(self, count: int) -> NDArray[Any]:
        records = np.zeros(count, wire.RECORD)
        if not count:
            return records
        steps = (self._next + np.arange(count)) // (self._register(wire.VALUES, 2) or 1)
        self._next += count
        air, points = self._air, np.arange(self._register(wire.POINTS, 2) or 1, dtype=float)
        records["index"] = index = steps % len(points)
        through = air.channel(self._register(wire.START, 8) + points * self._register(wire.STEP, 8))[index]
        noise = np.sqrt(from_db(air.noise_dbm - air.transmit_dbm)) * complex_normal(self._rng, count)
        parts = (through[:, 0, 0] + noise).view(float).reshape(-1, 2)
        records["forward"] = _FORWARD, 0
        records["through"] = np.round(np.clip(parts, -1.99, 1.99) * _FORWARD)
        records["checksum"] = wire.checksums(records)
        return records

    def _reply(self, data: bytes) -> None:
        fault = self.faults.draw(_FAULTS) if data else None
        if fault == "drop":
            old = self._pty
            self._plug()
            for descriptor in old:
                os.close(descriptor)
        elif fault == "corrupt":
            self._send(data[:-14] + bytes([data[-14] ^ 0x10]) + data[-13:])  # in the last record's S21
        elif fault == "late" and self.hold_late_replies:
            select.select([self._pty[0], self._wake[0]], [], [])
            self._send(data)
        elif fault != "lost":
            self._closed.wait(self._lateness if fault == "late" else 0)
            self._send(data)

    def _send(self, data: bytes) -> None:
        while data and select.select([self._wake[0]], [self._pty[0]], [], 1.5)[1]:
            with suppress(BlockingIOError):
                data = data[os.write(self._pty[0], data) :]


def _size(opcode: int) -> int:
    if opcode in _WIDTHS:
        return 2 + _WIDTHS[opcode]
    return 2 if opcode in _READS else 3 if opcode == wire.READ_FIFO else 1
