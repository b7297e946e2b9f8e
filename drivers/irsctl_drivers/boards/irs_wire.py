"""Boards that speak irs-wire (firmware_specs/protocol.md), such as those with the reference firmware."""

import os
import re
import struct
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from irsctl.devices import BoardModel, Context, DeviceError, InputError, LinkError, Pattern
from irsctl_drivers.boards import irs_wire_codec as codec
from irsctl_drivers.boards.irs_wire_codec import Command, Frame, Status
from irsctl_drivers.boards.irs_wire_volts import Dac, check_volts
from irsctl_drivers.boards.serial_link import Finder, SerialLink
from irsctl_drivers.boards.serial_port import BITS_PER_BYTE, SerialSettings

_TRIES = 3
_GREETING_INTERVAL = 0.25
_STUFFED = re.compile(rb"(?<=\0)[^\0]+(?=\0)")


@dataclass(frozen=True)
class Capabilities:
    """What an irs-wire board says about itself.

    Attributes:
        name: The name that its firmware was built with.
        pattern_bytes: The number of bytes in a packed pattern.
        word_bits: The number of pins of a cell, or 16 for a DAC code.
        dac_limit: The highest DAC code that it accepts, or None for a board driven by pins.
        slots: How many patterns it can store.
        least_period: The shortest time between two steps of its timer, in seconds.
        dac: What its DAC codes mean, or None if it is driven by pins or its firmware does not say.
    """

    name: str
    pattern_bytes: int
    word_bits: int
    dac_limit: int | None
    slots: int
    least_period: float
    dac: Dac | None = None


@dataclass(frozen=True)
class Progress:
    """How far an irs-wire board has got.

    Attributes:
        playing: Whether its timer runs.
        slot: The slot that the latched pattern came from, or None if it came from no slot.
        latches: How often the cells have been latched since boot. Each time gave one trigger pulse.
    """

    playing: bool
    slot: int | None
    latches: int


class IrsWire:
    """The driver of a board that speaks irs-wire. It can also store patterns on the board and step them.

    Building it opens the port, and checks the board against the model. A request that gets no valid reply
    is sent up to three times, which never latches twice. After that a method raises `LinkError`. A request
    that the board refuses raises `DeviceError`. docs/boards.md has an example.

    Args:
        model: The board's model, from `irsctl.load_model`.
        settings: An `IrsWire.Settings(port=..., timeout=..., baud=...)`. Only `port` must be given.
            `timeout` is the wait for one reply, 1 s by default, and `baud` is the model's by default.
        context: An `irsctl.devices.Context`. Its `fault` is told of each fault that the driver gets over.

    Attributes:
        capabilities: What the board said about itself on opening: `name`, `pattern_bytes`, `word_bits`,
            `dac_limit`, the number of `slots`, the `least_period` of its timer in seconds, and its `dac`.

    Raises:
        LinkError: The port cannot be opened, or the board does not answer.
        DeviceError: The board speaks another version of irs-wire, or does not fit the model, or its DAC
            would give other volts than the cell table is for. Where that cannot be told, there is a warning.
    """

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
            if self.capabilities.dac_limit is not None:
                self.capabilities = replace(self.capabilities, dac=self._ask_for_dac())
            self._check_model()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def encode(model: BoardModel, settings: SerialSettings, pattern: Pattern) -> bytes:
        """Give the bytes that would set a pattern, without opening a port.

        Args:
            model: The board's model.
            settings: The driver's settings. The bytes do not depend on them.
            pattern: The cell states [rows, columns], seen from the front of the upright board.

        Returns:
            A SET frame with the sequence number 0.
        """
        return codec.encode_frame(Frame(0, Command.SET, model.pack(pattern)))

    def write(self, pattern: Pattern) -> None:
        """Set the cells, and return once the board has latched them. This stops the timer.

        Args:
            pattern: The cell states [rows, columns], seen from the front of the upright board.
        """
        self._ask(Command.SET, self._model.pack(pattern))

    def read(self) -> Pattern:
        """Ask the board for the pattern that it has latched.

        Returns:
            The cell states [rows, columns].

        Raises:
            LinkError: The board holds bytes that are no pattern of the model, as it may after a reset.
        """
        data = self._ask(Command.READ)
        try:
            return self._model.unpack(data)
        except InputError as error:
            raise LinkError(
                f"{self._name} holds no pattern, as after a reset: {error}",
                "apply a pattern; the firmware from `irsctl firmware` boots in state 0",
                kind="reset",
            ) from error

    def close(self) -> None:
        """Let go of the port. The pattern stays, and a timer that runs goes on. Never raises."""
        self._link.close()

    def load(self, pattern: Pattern) -> None:
        """Send a pattern for `latch`, leaving the cells as they are.

        Args:
            pattern: The cell states [rows, columns], seen from the front of the upright board.
        """
        self._ask(Command.LOAD, self._model.pack(pattern))

    def latch(self) -> None:
        """Switch the cells to the loaded pattern. This stops the timer.

        Raises:
            DeviceError: No pattern has been loaded since the board started.
        """
        self._ask(Command.LATCH)

    def store(self, slot: int, pattern: Pattern) -> None:
        """Keep a pattern on the board until it resets, leaving the cells as they are.

        Args:
            slot: The slot's number, from 0 to `capabilities.slots - 1`.
            pattern: The cell states [rows, columns], seen from the front of the upright board.

        Raises:
            InputError: The board has no such slot.
        """
        self._check_slots(slot, 1)
        self._ask(Command.STORE, codec.SLOT.pack(slot) + self._model.pack(pattern))

    def step(self, slot: int) -> None:
        """Switch the cells to a stored pattern. This stops the timer.

        Args:
            slot: The slot's number, from 0 to `capabilities.slots - 1`.

        Raises:
            InputError: The board has no such slot.
            DeviceError: The slot is empty.
        """
        self._check_slots(slot, 1)
        self._ask(Command.STEP, codec.SLOT.pack(slot))

    def play(self, slots: range, period: float, steps: int | None = None) -> None:
        """Have the board step round stored patterns by its own timer. Returns after the first step.

        Args:
            slots: One or more neighbouring slots, such as `range(4)`. After the last comes the first again.
            period: The time from one step to the next, in seconds. At least `capabilities.least_period`.
            steps: How many steps to take in all. With None, the board goes on until it is stopped.

        Raises:
            InputError: An argument is outside the board's range.
            DeviceError: One of the slots is empty.
        """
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
        """Ask the board how far it has got.

        Returns:
            An object with `playing`, which is True while the timer runs; `slot`, where the latched pattern
            came from, or None; and `latches`, the number of latches since the board started.
        """
        playing, slot, latches = self._fields(codec.PROGRESS, self._ask(Command.PROGRESS))
        return Progress(playing, None if slot == codec.NO_SLOT else slot, latches)

    def _ask(self, command: Command, payload: bytes = b"") -> bytes:
        return self._accepted(command, self._exchange(command, payload))

    def _exchange(self, command: Command, payload: bytes = b"") -> bytes:
        """The reply's status and data."""
        request, find = self._request(command, payload)
        tries_left = _TRIES
        while True:
            try:
                return self._link.exchange(request, find)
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
            Status.ABOVE_LIMIT.value: "a DAC code is above its limit or below its floor",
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

    def _ask_for_dac(self) -> Dac | None:
        reply = self._exchange(Command.SCALE)
        if reply[0] == Status.UNKNOWN_COMMAND:
            return None
        bits, zero_mv, top_mv, floor, limit = self._fields(codec.SCALE, self._accepted(Command.SCALE, reply))
        if not 1 <= bits <= 16:
            raise DeviceError(f"{self._name} reports a DAC of {bits} bits, where 1 to 16 belong")
        return Dac(bits, zero_mv / 1000, top_mv / 1000, floor, limit)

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
                "check `model`, or flash the sketch that `irsctl firmware` writes for this model",
            )
        if board.dac_limit is not None:
            check_volts(self._name, board.dac, model)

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
