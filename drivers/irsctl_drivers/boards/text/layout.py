"""A pattern's cells in the order of the wire, and what stands between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.devices import BoardModel, InputError, Pattern
from irsctl_drivers.units import Integers


@dataclass(frozen=True, eq=False)
class Layout:
    """A *row* here is a row of the chain, which is a column of the board under `order: columns`."""

    model: BoardModel
    separator: bytes = b""
    bit_separator: bytes = b""
    row_separator: bytes = b""
    row_padding: str = ""  # digits that follow each row

    @cached_property
    def _chain(self) -> Integers:
        return np.array(self.model.chain or range(self.model.control_count))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of rows, and of controls in each."""
        model = self.model
        if model.control != "cell":
            return 1, model.control_count
        first_columns = set((self._chain[: model.rows] % model.columns).tolist())
        runs_along_columns = model.rows > 1 and len(first_columns) == 1
        return (model.columns, model.rows) if runs_along_columns else model.shape

    @cached_property
    def words(self) -> list[int]:
        """Each state's word, as it is on the wire."""
        table = self.model.cell_table
        inverted = (1 << table.word_bits) - 1 if self.model.active_low else 0
        return [state.word ^ inverted for state in table.states]

    @cached_property
    def pins(self) -> list[str]:
        """The same as binary digits, with the first pin or the highest bit first."""
        return [f"{word:0{self.model.cell_table.word_bits}b}" for word in self.words]

    @property
    def bits_per_row(self) -> int:
        return self.shape[1] * self.model.cell_table.word_bits + len(self.row_padding)

    @property
    def bit_count(self) -> int:
        return self.shape[0] * self.bits_per_row

    def rows_of(self, pattern: Pattern) -> list[list[int]]:
        """The states in the order sent, row by row."""
        by_control = np.empty(self.model.control_count, np.int64)
        by_control[self.model.controls] = pattern
        return by_control[self._chain].reshape(self.shape).tolist()

    def pattern_of(self, states: list[int]) -> Pattern:
        """The pattern that has these states, in the order sent."""
        by_control = np.empty(self.model.control_count, np.int64)
        by_control[self._chain] = states
        return by_control[self.model.controls]

    def bits_of(self, pattern: Pattern) -> str:
        """The `bit_count` binary digits in the order sent, padding included."""
        rows = ("".join(self.pins[state] for state in row) for row in self.rows_of(pattern))
        return "".join(row + self.row_padding for row in rows)

    def pattern_of_bits(self, bits: str) -> Pattern:
        width = self.model.cell_table.word_bits
        row_starts = range(0, self.bit_count, self.bits_per_row)
        starts = [row_start + place * width for row_start in row_starts for place in range(self.shape[1])]
        words = [bits[start : start + width] for start in starts]
        if len(bits) != self.bit_count or not set(words) <= set(self.pins):
            raise InputError(f"its bits are no pattern of {self.model.name}")
        return self.pattern_of([self.pins.index(word) for word in words])
