"""An irs-wire board of any model, on a pty."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from irsctl.devices import BoardModel, InputError, Pattern
from irsctl_drivers.boards.irs_wire_board import Build, WireBoard
from irsctl_drivers.boards.irs_wire_codec import BOOT, MAX_PATTERN_BYTES
from irsctl_drivers.boards.pty_emulator import PtyEmulator


class IrsWireEmulator(PtyEmulator):
    """Each call of `latch` after a boot's stands for one trigger pulse."""

    banner = b"\r\nboot loader 1.0\r\n" + BOOT

    def __init__(
        self, model: BoardModel, latch: Callable[[Pattern], None], *, slots: int = 256, **options: Any
    ) -> None:
        if model.byte_count > MAX_PATTERN_BYTES:
            raise InputError(f"irs-wire carries {MAX_PATTERN_BYTES} bytes at most, and {model.name} has more")
        blank = model.pack(np.zeros(model.shape, np.int64))
        table = model.cell_table
        self._build = Build("irsctl emulator", blank, table.word_bits, table.dac_limit, slots, 1000)
        if scale := table.dac_scale:
            self._build = replace(
                self._build,
                dac_bits=scale.bits,
                dac_floor=table.dac_floor or 0,
                dac_zero_mv=round(1000 * scale.zero_volts),
                dac_top_mv=round(1000 * scale.top_volts),
            )
        super().__init__(model, latch, **options)

    def _boot(self) -> bytes:
        self._unfinished = b""
        self._board = WireBoard(self._build, self._show_bytes)
        return BOOT

    def _receive(self, data: bytes) -> None:
        *frames, unfinished = (self._unfinished + data).split(b"\0")
        self._unfinished = unfinished[: 2 * MAX_PATTERN_BYTES]  # cut short, it still fails its CRC
        for stuffed in filter(None, frames):
            if not self._exchange(stuffed, self._answer):
                return

    def _answer(self, request: bytes) -> bytes:
        # Damage may have turned a byte into a zero, which splits the frame.
        return b"".join(self._board.answer(part, _now_us()) for part in request.split(b"\0"))

    def _tick(self) -> float | None:
        wait_us = self._board.poll(_now_us())
        return None if wait_us is None else wait_us / 1e6


def _now_us() -> int:
    return time.monotonic_ns() // 1000
