"""The board's side of irs-wire with no I/O: the Python counterpart of firmware_specs/core."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from irsctl_drivers.boards import irs_wire_codec as codec
from irsctl_drivers.boards.irs_wire_codec import Command, Frame, Status

_QUERIES = (Command.INFO, Command.READ, Command.PROGRESS, Command.SCALE)


@dataclass(frozen=True)
class Build:
    """What a firmware is compiled with."""

    name: str
    boot_pattern: bytes
    word_bits: int
    dac_limit: int | None
    slots: int
    least_period_us: int
    dac_bits: int = 0  # with 0, the board lacks the command SCALE
    dac_floor: int = 0
    dac_zero_mv: int = 0
    dac_top_mv: int = 0


@dataclass
class _Timer:
    slots: range
    period_us: int
    steps: int  # 0 is for ever
    due_us: int
    done: int = 0


class WireBoard:
    """Calls `output` with the bytes of each latch, the boot pattern first."""

    def __init__(self, build: Build, output: Callable[[bytes], None]) -> None:
        self._build = build
        self._output = output
        self._loaded: bytes | None = None
        self._stored: dict[int, bytes] = {}
        self._timer: _Timer | None = None
        self._last: tuple[Frame, bytes] | None = None  # a request and its reply
        self._latched, self._slot, self._latches = build.boot_pattern, codec.NO_SLOT, 0
        output(build.boot_pattern)

    def answer(self, stuffed: bytes, now_us: int) -> bytes:
        """The reply to what stood between two zeros; empty where the board stays silent."""
        frame = codec.decode_frame(stuffed)
        longest = max(codec.SLOT.size + len(self._latched), codec.PLAY.size)
        if frame is None or frame.command & codec.REPLY or len(frame.payload) > longest:
            return b""
        if not self._last or self._last[0] != frame or frame.command in _QUERIES:
            status = self._check(frame) or self._act(frame, now_us)
            payload = bytes([status]) + (b"" if status else self._report(frame.command))
            self._last = (
                frame,
                codec.encode_frame(Frame(frame.sequence, frame.command | codec.REPLY, payload)),
            )
        return self._last[1]

    def poll(self, now_us: int) -> int | None:
        """Take a step if one is due. Returns the microseconds until the next, if the timer runs."""
        timer = self._timer
        if timer and now_us >= timer.due_us:
            slot = timer.slots[timer.done % len(timer.slots)]
            self._latch(self._stored[slot], slot)
            timer.done += 1
            timer.due_us += timer.period_us
            self._timer = None if timer.done == timer.steps else timer
        return max(0, self._timer.due_us - now_us) if self._timer else None

    def _check(self, frame: Frame) -> Status:
        size, limit = len(self._latched), self._build.dac_limit
        lengths: dict[int, int] = dict.fromkeys(Command, 0) | {
            Command.LOAD: size,
            Command.SET: size,
            Command.STORE: codec.SLOT.size + size,
            Command.STEP: codec.SLOT.size,
            Command.PLAY: codec.PLAY.size,
        }
        if limit is None or not self._build.dac_bits:
            del lengths[Command.SCALE]
        if frame.command not in lengths:
            return Status.UNKNOWN_COMMAND
        if len(frame.payload) != lengths[frame.command]:
            return Status.BAD_LENGTH
        if limit is not None and frame.command in (Command.LOAD, Command.SET, Command.STORE):
            codes = struct.unpack(f">{size // 2}H", frame.payload[-size:])
            if min(codes) < self._build.dac_floor or max(codes) > limit:
                return Status.ABOVE_LIMIT
        return Status.OK

    def _act(self, frame: Frame, now_us: int) -> Status:
        command, payload = frame.command, frame.payload
        if command in (Command.LOAD, Command.SET):
            self._loaded = payload
        if command in (Command.LATCH, Command.SET):
            return self._switch(self._loaded, codec.NO_SLOT)
        if command in (Command.STORE, Command.STEP):
            (slot,) = codec.SLOT.unpack_from(payload)
            if slot >= self._build.slots:
                return Status.BAD_ARGUMENT
            if command == Command.STEP:
                return self._switch(self._stored.get(slot), slot)
            self._stored[slot] = payload[codec.SLOT.size :]
        elif command == Command.PLAY:
            return self._play(payload, now_us)
        elif command == Command.STOP:
            self._timer = None
        return Status.OK

    def _play(self, payload: bytes, now_us: int) -> Status:
        first, count, period_us, steps = codec.PLAY.unpack(payload)
        slots = range(first, first + count)
        in_range = self._build.least_period_us <= period_us <= codec.MAX_PERIOD_US
        if not slots or slots.stop > self._build.slots or not in_range:
            return Status.BAD_ARGUMENT
        if any(slot not in self._stored for slot in slots):
            return Status.EMPTY
        self._timer = _Timer(slots, period_us, steps, now_us)
        self.poll(now_us)
        return Status.OK

    def _switch(self, data: bytes | None, slot: int) -> Status:
        if data is None:
            return Status.EMPTY
        self._timer = None
        self._latch(data, slot)
        return Status.OK

    def _latch(self, data: bytes, slot: int) -> None:
        self._latched, self._slot = data, slot
        self._latches = (self._latches + 1) % 2**32
        self._output(data)

    def _report(self, command: int) -> bytes:
        build = self._build
        if command == Command.INFO:
            cells = build.dac_limit is not None, build.word_bits, len(self._latched), build.dac_limit or 0
            return (
                codec.INFO.pack(codec.VERSION, *cells, build.slots, build.least_period_us)
                + build.name.encode()
            )
        if command == Command.PROGRESS:
            return codec.PROGRESS.pack(self._timer is not None, self._slot, self._latches)
        if command == Command.SCALE:
            span_mv = build.dac_zero_mv, build.dac_top_mv
            return codec.SCALE.pack(build.dac_bits, *span_mv, build.dac_floor, build.dac_limit)
        return self._latched if command == Command.READ else b""
