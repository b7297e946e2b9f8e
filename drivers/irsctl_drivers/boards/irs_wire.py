"""Boards that speak irs-wire (firmware_specs/protocol.md), such as those with the reference firmware."""

import os
import re
import struct
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from irsctl.devices import BoardModel, Context, DeviceError, InputError, LinkError, Pattern
from irsctl_drivers.boards import irs_wire_codec as codec
from irsctl_drivers.boards.irs_wire_codec import Command, Frame, Status
from irsctl_drivers.boards.serial_link import Finder, SerialLink
from irsctl_drivers.boards.serial_port import BITS_PER_BYTE, SerialSettings

_TRIES = 3
_GREETING_INTERVAL = 0.25
_STUFFED = re.compile(rb"(?<=\0)[^\0]+(?=\0)")


@dataclass(frozen=True)
class Capabilities:
    name: str
    pattern_bytes: int
    word_bits: int  # pins per cell, or 16 for a DAC code
    dac_limit: int | None  # None for a board driven by pins
    slots: int  # how many patterns it can store
    least_period: float  # between steps by timer


@dataclass(frozen=True)
class Progress:
    playing: bool
    slot: int | None  # where the latched pattern came from, if from a slot
    latches: int  # since boot; each gave one trigger pulse


class IrsWire:
    """`capabilities` is the board's answer to the capability query, made on opening."""

    Settings = SerialSettings

    def __init__(self, model: BoardModel, settings: SerialSettings, context: Context) -> None:
        self._model = model
        self._fault = context.fault
        self._sequence = os.urandom(1)[0]  # so that replies owed to an earlier host are unlikely to match
        baud = settings.baud or model.baud
        timeout = settings.timeout + model.byte_count * BITS_PER_BYTE / baud
        self._link = SerialLink(settings.port, baud, timeout, codec.BOOT, context)
        self._name = f"the board on {settings.port}"
        try:
            self.capabilities = self._greet(_TRIES * settings.timeout)
            self._check_model()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def encode(model: BoardModel, settings: SerialSettings, pattern: Pattern) -> bytes:
        """A SET frame with sequence number 0."""
        return codec.encode_frame(Frame(0, Command.SET, model.pack(pattern)))

    def write(self, pattern: Pattern) -> None:
        self._ask(Command.SET, self._model.pack(pattern))

    def read(self) -> Pattern:
        data = self._ask(Command.READ)
        try:
            return self._model.unpack(data)
        except InputError as error:
            raise LinkError(
                f"{self._name} holds no pattern, as after a reset: {error}",
                "apply a pattern, or build the firmware with the BOOT_BYTES of state 0",
                kind="reset",
            ) from error

    def close(self) -> None:
        self._link.close()

    def load(self, pattern: Pattern) -> None:
        """Send a pattern for `latch`, leaving the cells as they are."""
        self._ask(Command.LOAD, self._model.pack(pattern))

    def latch(self) -> None:
        """Switch the cells to the loaded pattern."""
        self._ask(Command.LATCH)

    def store(self, slot: int, pattern: Pattern) -> None:
        """Keep a pattern on the board until it resets, leaving the cells as they are."""
        self._check_slots(slot, 1)
        self._ask(Command.STORE, codec.SLOT.pack(slot) + self._model.pack(pattern))

    def step(self, slot: int) -> None:
        """Switch the cells to a stored pattern."""
        self._check_slots(slot, 1)
        self._ask(Command.STEP, codec.SLOT.pack(slot))

    def play(self, slots: range, period: float, steps: int | None = None) -> None:
        """Have the board step round `slots`, one every `period` seconds: `steps` times, or until stopped."""
        if not slots or slots.step != 1:
            raise InputError(f"{slots} is not a run of one or more neighbouring slots")
        self._check_slots(slots.start, len(slots))
        least, most = self.capabilities.least_period, codec.MAX_PERIOD_US / 1e6
        if not least <= period <= most:
            raise InputError(f"{self._name} steps at periods of {least:g} to {most:g} s, not {period:g} s")
        if steps is not None and not 0 < steps < 2**32:
            raise InputError(f"the number of steps must be 1 to {2**32 - 1}, not {steps}")
        self._ask(Command.PLAY, codec.PLAY.pack(slots.start, len(slots), round(period * 1e6), steps or 0))

    def stop(self) -> None:
        """Stop the timer, leaving the cells as they are."""
        self._ask(Command.STOP)

    def progress(self) -> Progress:
        playing, slot, latches = self._fields(codec.PROGRESS, self._ask(Command.PROGRESS))
        return Progress(playing, None if slot == codec.NO_SLOT else slot, latches)

    def _ask(self, command: Command, payload: bytes = b"") -> bytes:
        request, find = self._request(command, payload)
        tries_left = _TRIES
        while True:
            try:
                return self._accepted(command, self._link.exchange(request, find))
            except LinkError as error:
                # The same frame again is safe: a board that has carried it out only answers again.
                tries_left -= 1
                if not tries_left or error.kind not in ("timeout", "corrupt"):
                    raise
                self._fault(error.kind, f"{error}; asked again")

    def _request(self, command: Command, payload: bytes = b"") -> tuple[bytes, Finder[bytes]]:
        self._sequence = (self._sequence + 1) % 256
        request = codec.encode_frame(Frame(self._sequence, command, payload))
        return request, partial(_find, self._sequence, command | codec.REPLY)

    def _accepted(self, command: Command, reply: bytes) -> bytes:
        if reply[0] == Status.OK:
            return reply[1:]
        cause = {
            Status.UNKNOWN_COMMAND.value: "its firmware lacks that command",
            Status.BAD_LENGTH.value: "it has the wrong length",
            Status.BAD_ARGUMENT.value: "a slot or period is out of range",
            Status.ABOVE_LIMIT.value: "a DAC code is above its limit",
            Status.EMPTY.value: "no pattern was loaded or stored there, or a reset has erased it",
        }.get(reply[0], f"status {reply[0]}")
        raise DeviceError(f"{self._name} refused {command.name}: {cause}")

    def _greet(self, patience: float) -> Capabilities:
        """Keep asking: opening the port resets many Arduinos, and their boot loader drops what arrives."""
        request, find = self._request(Command.INFO)
        deadline = time.monotonic() + patience
        interval = min(_GREETING_INTERVAL, self._link.timeout)
        while True:
            try:
                reply = self._link.exchange(request, find, timeout=interval, quiet=True)
                return self._parse_info(self._accepted(Command.INFO, reply))
            except LinkError as error:
                if error.kind == "timeout" and time.monotonic() > deadline:
                    message = f"{self._name} did not answer within {patience:.2g} s"
                    raise LinkError(message, error.hint, kind="timeout") from error
                if error.kind == "disconnected" or time.monotonic() > deadline:
                    raise
            # Each request drops earlier input, so a slow link needs longer and longer to be heard.
            interval = min(1.5 * interval, self._link.timeout)

    def _parse_info(self, info: bytes) -> Capabilities:
        if info and info[0] != codec.VERSION:
            raise DeviceError(
                f"{self._name} speaks version {info[0]} of irs-wire, and this driver version {codec.VERSION}",
                "update irsctl or the firmware",
            )
        _, is_dac, word_bits, size, limit, slots, period_us = self._fields(codec.INFO, info)
        name = info[codec.INFO.size :].decode("ascii", "replace")
        return Capabilities(name, size, word_bits, limit if is_dac else None, slots, period_us / 1e6)

    def _fields(self, layout: struct.Struct, payload: bytes) -> tuple[Any, ...]:
        if len(payload) < layout.size:
            raise DeviceError(f"{self._name} sent a reply of {len(payload)} bytes where {layout.size} belong")
        return layout.unpack_from(payload)

    def _check_model(self) -> None:
        board, model = self.capabilities, self._model
        reported = board.pattern_bytes, board.word_bits, board.dac_limit
        expected = model.byte_count, model.cell_table.word_bits, model.cell_table.dac_limit
        if reported != expected:
            raise DeviceError(
                f"{self._name} takes {_describe(*reported)}, but the model "
                f"{model.name} has {_describe(*expected)}",
                "check `model`, or build the firmware for this model",
            )

    def _check_slots(self, first: int, count: int) -> None:
        if first < 0 or first + count > self.capabilities.slots:
            wrong = first if first < 0 else first + count - 1
            raise InputError(f"{self._name} has {self.capabilities.slots} slots from 0, so no slot {wrong}")


def _describe(size: int, word_bits: int, dac_limit: int | None) -> str:
    words = f"{word_bits}-pin words" if dac_limit is None else f"DAC codes up to {dac_limit}"
    return f"{size} bytes of {words}"


def _find(sequence: int, command: int, received: bytes) -> tuple[int, int, bytes] | None:
    for match in _STUFFED.finditer(received):
        frame = codec.decode_frame(match[0])
        if frame and frame.payload and (frame.sequence, frame.command) == (sequence, command):
            return match.start() - 1, match.end() + 1, frame.payload
    return None
