"""A board's model, and the mapping between its patterns and the bytes that it latches."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from irsctl.errors import InputError
from irsctl.surface.cells import CellTable
from irsctl.units import Integers, Pattern

Control = Literal["cell", "row", "column"]


def control_grid(rows: int, columns: int, control: Control) -> Integers:
    """For each cell [rows, columns], the number of the control line that sets it."""
    row, column = np.indices((rows, columns))
    return {"cell": row * columns + column, "row": row, "column": column}[control]


@dataclass(frozen=True, eq=False)
class BoardModel:
    """The description of a board: its grid of cells, their states, and the bytes that set them.

    Get one from `irsctl.load_model`. A *pattern* is an array [rows, columns] of states counted from 0,
    as the upright board is seen from the front, with row 0 on top. A *control* is what is set as one: a
    cell, or a whole row or column. Each control takes one *word*: its pin levels, or its DAC code.

    Attributes:
        name: What messages call the board.
        rows: The number of rows of cells.
        columns: The number of columns of cells.
        pitch: The distance between the centres of cells along x and along y, in metres.
        cell_table: The cells' states. `cell_table.at(frequency)` is their complex reflection [states] at a
            frequency in Hz, `cell_table.states[s].word` is the word of state s, and
            `cell_table.word_bits` is the length of a word.
        driver: The name of the driver that talks to the board.
        baud: The speed of its serial port, in bits per second.
        band: The lowest and the highest frequency at which the cells work, in Hz, or None for any.
        control: What one control sets: "cell", "row" or "column".
        chain: The controls' numbers in the order in which their words are sent. None is reading order.
        lsb_first: Whether each byte is filled from its lowest bit, and not from its highest.
        active_low: Whether every bit is inverted on the wire.
        dead_cells: For the (row, column) of each cell that does not switch, the state in which it is stuck.
        protocol: What the model file says under that key, for a driver that is told the board's protocol.

    Example:
        >>> import numpy as np
        >>> from irsctl import load_model
        >>> model = load_model("open-source-ris")
        >>> pattern = np.zeros(model.shape, int)
        >>> pattern[0, 0] = 1
        >>> model.pack(pattern)[:2].hex(), model.byte_count
        ('8000', 32)
    """

    name: str
    rows: int
    columns: int
    pitch: tuple[float, float]
    cell_table: CellTable
    driver: str = "irs-wire"
    baud: int = 115200
    band: tuple[float, float] | None = None
    control: Control = "cell"
    chain: tuple[int, ...] | None = None
    lsb_first: bool = False
    active_low: bool = False
    dead_cells: Mapping[tuple[int, int], int] = field(default_factory=dict)
    protocol: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        """The (rows, columns) of a pattern."""
        return self.rows, self.columns

    @cached_property
    def controls(self) -> Integers:
        """The number of each cell's control [rows, columns], counted from 0 in reading order."""
        return control_grid(self.rows, self.columns, self.control)

    @property
    def control_count(self) -> int:
        """The number of controls: of cells, of rows or of columns."""
        return int(self.controls[-1, -1]) + 1

    @property
    def byte_count(self) -> int:
        """The number of bytes that `pack` gives and `unpack` takes."""
        return math.ceil(self.control_count * self.cell_table.word_bits / 8)

    @cached_property
    def _chain(self) -> Integers:
        return np.arange(self.control_count) if self.chain is None else np.array(self.chain)

    @cached_property
    def _sent_cells(self) -> Integers:
        """For each place in the chain, the flat index of one cell that it sets."""
        return np.unique(self.controls, return_index=True)[1][self._chain]

    @cached_property
    def _state_bits(self) -> NDArray[np.uint8]:
        """Wire levels [states, word_bits], first pin or highest DAC bit first."""
        words = np.array([state.word for state in self.cell_table.states])
        bits = words[:, None] >> np.arange(self.cell_table.word_bits)[::-1] & 1
        return (bits ^ self.active_low).astype(np.uint8)

    def pack(self, pattern: Pattern) -> bytes:
        """Turn a pattern into the bytes that the board latches.

        If the words do not fill whole bytes, padding goes first, so that it ends up past the last cell
        of a shift register.

        Args:
            pattern: An integer array [rows, columns] of states. It is not checked, and a shared control
                takes the state of its first cell.

        Returns:
            The `byte_count` bytes in the order sent, without any framing of the board's protocol.
        """
        bits = self._state_bits.take(pattern.ravel().take(self._sent_cells), axis=0).ravel()
        if padding := -bits.size % 8:
            bits = np.concatenate([np.full(padding, self.active_low, np.uint8), bits])
        return np.packbits(bits, bitorder="little" if self.lsb_first else "big").tobytes()

    def unpack(self, data: bytes) -> Pattern:
        """Turn the bytes that the board latches back into a pattern: the inverse of `pack`.

        Args:
            data: The `byte_count` bytes, in the order sent.

        Returns:
            The states [rows, columns] that the bytes ask for, also of dead cells.

        Raises:
            InputError: The number of bytes is wrong, or a word is that of no state.
        """
        if len(data) != self.byte_count:
            raise InputError(f"{self.name} takes {self.byte_count} bytes, not {len(data)}")
        bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little" if self.lsb_first else "big")
        width = self.cell_table.word_bits
        words = bits[-self.control_count * width :].reshape(-1, 1, width)
        matches = (words == self._state_bits).all(axis=2)  # [chain, states]
        if not matches.any(axis=1).all():
            place = int(np.argmin(matches.any(axis=1)))
            raise InputError(f"word {place} of the chain is no state of {self.name}")
        states = np.empty(self.control_count, np.int64)
        states[self._chain] = matches.argmax(axis=1)
        return states[self.controls]
