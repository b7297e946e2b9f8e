"""Find the cells that a table of patterns cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from irsctl.surface.geometry import Surface, working_cells
from irsctl.units import Integers, Pattern


@dataclass(frozen=True, eq=False)
class CellGroups:
    """Groups of cells that had the same state as each other in every pattern. Each is fitted as one control.

    Attributes:
        numbers: [rows, columns], each cell's group; -1 for a cell that is dead or never changed.
        first_cells: [groups], the flat index of one cell of each group.
        noun: What the groups are, for a description: "cells", "columns", "rows" or "groups".
    """

    numbers: Integers
    first_cells: Integers
    noun: str

    @classmethod
    def find(cls, surface: Surface, patterns: Integers) -> "CellGroups":
        """From at least one flattened pattern [patterns, cells]."""
        is_working = working_cells(surface).ravel()
        has_changed = (patterns != patterns[0]).any(axis=0)
        cells = np.flatnonzero(is_working & has_changed)

        histories = patterns[:, cells].T  # [cells, patterns]
        _, firsts, groups = np.unique(histories, axis=0, return_index=True, return_inverse=True)
        groups = groups.ravel()
        numbers = np.full(surface.controls.size, -1)
        numbers[cells] = groups

        first_cells = cells[firsts]
        noun = _noun(cells, first_cells[groups], surface.shape)
        return cls(numbers.reshape(surface.shape), first_cells, noun)

    def __len__(self) -> int:
        return len(self.first_cells)

    def states(self, patterns: Pattern) -> Integers:
        """[patterns, groups], each group's state in `patterns` [patterns, rows, columns]."""
        return patterns.reshape(-1, self.numbers.size)[:, self.first_cells].astype(np.int64)

    def pattern(self, states: Integers, background: Pattern) -> Pattern:
        """The pattern for `states` [groups]. Cells that are in no group are as in `background`."""
        return np.where(self.numbers >= 0, states[self.numbers], background)


def _noun(cells: Integers, first_of_group: Integers, shape: tuple[int, int]) -> str:
    """Name the groups by where each cell lies against the first of its group. Both are flat indices."""
    rows, columns = np.unravel_index(cells, shape)
    first_rows, first_columns = np.unravel_index(first_of_group, shape)
    each_in_one_row = (rows == first_rows).all()
    each_in_one_column = (columns == first_columns).all()
    if each_in_one_row and each_in_one_column:
        return "cells"
    if each_in_one_column:
        return "columns"
    if each_in_one_row:
        return "rows"
    return "groups"
