"""NanoVNA V2 and LiteVNA over USB serial: little-endian registers, and a FIFO that the sweep keeps filling.

The protocol is that of the NanoVNA V2 user manual (UG1101), appendix II; the checksum is the firmware's.
"""

import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from irsctl.devices import Context, Count, LinkError, Reading, Seconds, log_wire
from irsctl_drivers.boards.serial_port import PORT_ERRORS, open_port, send
from irsctl_drivers.receivers.trace import SweepSettings, trace_reading
from irsctl_drivers.units import Complexes

READ, READ_FIFO, WRITE, WRITE2, WRITE8 = 0x10, 0x18, 0x20, 0x21, 0x23
START, STEP, POINTS, VALUES, DATA_MODE, FIFO, VARIANT, PROTOCOL = 0, 0x10, 0x20, 0x22, 0x26, 0x30, 0xF0, 0xF1
LEAVE_USB_MODE = 2
RECORD = np.dtype(
    [
        ("forward", "<i4", 2),
        ("reflected", "<i4", 2),
        ("through", "<i4", 2),
        ("index", "<u2"),
        ("reserved", "u1", 5),
        ("checksum", "u1"),
    ]
)

# Zeros finish a half-sent command. Variant 2 and protocol 1, asked eight times, mark where old replies end.
_HELLO = bytes(8) + bytes([READ, VARIANT, READ, PROTOCOL]) * 8
_GREETING = b"\x02\x01" * 8
_MOST_RECORDS = 255
_POLL = 0.02


def checksums(records: NDArray[Any]) -> NDArray[np.uint8]:
    total = np.full(len(records), 0x46, np.uint8)
    for column in records.view(np.uint8).reshape(-1, RECORD.itemsize).T[:-1]:
        total = total ^ (total << 1 | 1) ^ column
    return total


class NanoVnaSettings(SweepSettings):
    port: str = Field(min_length=1, description="Serial port, pyserial URL, or usb:SERIAL_NUMBER")
    points: Count = Field(51, le=1024, description="Frequencies in the trace")
    timeout: Seconds = Field(3.0, gt=0, le=600, description="Longest silence to wait through")


class NanoVnaV2:
    Settings = NanoVnaSettings

    def __init__(self, settings: NanoVnaSettings, context: Context) -> None:
        start, stop = settings.ends(context.frequency)
        self._start, self._step = round(start), round((stop - start) / max(settings.points - 1, 1))
        self._frequencies = self._start + self._step * np.arange(settings.points, dtype=float)
        self._settings, self._frequency = settings, context.frequency
        self._in_step = False
        self._port = open_port(settings.port, 115200, min(_POLL, settings.timeout), 1.0)
        try:
            with self._translated():
                self._set_up()
        except BaseException as error:
            self._port.close()
            if isinstance(error, LinkError):
                error.kind = "disconnected"
            raise

    def measure(self) -> Reading:
        with self._translated():
            if not self._in_step:
                self._set_up()
            self._in_step = False
            # The point under way when the FIFO is cleared began too early: read one more, and drop it.
            records = self._fetch(1 + self._settings.points * self._settings.averages)
        sweeps = self._sweeps(records[1:])
        self._in_step = True
        return trace_reading(self._frequencies, sweeps, self._frequency, 0, relative=True)

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._send(
                bytes(8) + bytes([WRITE, DATA_MODE, LEAVE_USB_MODE])
            )  # back to its own sweep and screen
        with suppress(*PORT_ERRORS):
            self._port.close()

    def _set_up(self) -> None:
        self._port.reset_input_buffer()
        self._send(_HELLO)
        patience = max(self._settings.timeout, 0.5)
        seen, most = b"", 2 * _MOST_RECORDS * RECORD.itemsize
        while not seen.endswith(_GREETING):
            seen += self._receive(1, patience)
            if len(seen) > most:
                raise LinkError(f"the device on {self._settings.port} is no NanoVNA V2", kind="corrupt")
        self._send(
            struct.pack("<BBQ", WRITE8, START, self._start)
            + struct.pack("<BBQ", WRITE8, STEP, self._step)
            + struct.pack("<BBH", WRITE2, POINTS, self._settings.points)
            + struct.pack("<BBH", WRITE2, VALUES, 1)
        )
        self._in_step = True

    def _fetch(self, count: int) -> NDArray[Any]:
        data, clear = b"", bytes([WRITE, FIFO, 0])
        for done in range(0, count, _MOST_RECORDS):
            batch = min(count - done, _MOST_RECORDS)
            self._send((b"" if done else clear) + bytes([READ_FIFO, FIFO, batch]))
            data += self._receive(batch * RECORD.itemsize, self._settings.timeout)
        return np.frombuffer(data, RECORD)

    def _sweeps(self, records: NDArray[Any]) -> Complexes:
        """S21 [sweeps, points]. The sweep never stops, so the records begin at any frequency."""
        records = records[np.argsort(records["index"], kind="stable")]
        forward, through = (records[name] @ np.array([1, 1j]) for name in ("forward", "through"))
        expected = np.repeat(np.arange(self._settings.points), self._settings.averages)
        sound = checksums(records) == records["checksum"]
        damaged = 0.5 <= sound.mean() < 1  # older firmware sends no checksum, and then hardly any match
        if damaged or not np.array_equal(records["index"], expected) or not forward.all():
            raise LinkError(f"the NanoVNA on {self._settings.port} sent a damaged sweep", kind="corrupt")
        return (through / forward).reshape(self._settings.points, -1).T

    def _send(self, data: bytes) -> None:
        log_wire(self._settings.port, ">", data)
        send(self._port, data)

    def _receive(self, count: int, patience: float) -> bytes:
        data, deadline = b"", time.monotonic() + patience
        while len(data) < count:
            if more := self._port.read(count - len(data)):
                data, deadline = data + more, time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise LinkError(
                    f"the NanoVNA on {self._settings.port} did not answer within {patience:g} s",
                    "check `port`; the NanoVNA V1, H and H4 speak another protocol",
                    kind="timeout",
                )
        log_wire(self._settings.port, "<", data)
        return data

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            message = f"the NanoVNA on {self._settings.port} is gone: {error}"
            raise LinkError(message, "check its cable", kind="disconnected") from error
