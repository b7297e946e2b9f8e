"""The surface as a fit sees it: a position and a table of reflections for each control."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.inference.neighbours import echo_modes, neighbours
from irsctl.inference.slope_grid import SlopeGrid
from irsctl.inference.wavefronts import WavefrontBasis
from irsctl.surface.geometry import Surface, live_controls
from irsctl.units import LIGHT_SPEED, Complexes, Floats, Integers

# Positions are rounded to a nanometre, so that the controls of one column have exactly the same x.
_POSITION_DECIMALS = 9
_TINY = 1e-12  # stands in for a divisor of zero


@dataclass(frozen=True, eq=False)
class Aperture:
    """The controls of a surface at one frequency.

    Attributes:
        positions: [controls, 2], x and y in metres from the mean position.
        table: [controls, states], each control's reflection less its mean over the states. It is scaled
            so that random patterns give a field of unit mean power when every gain is 1.
        boards: [controls], the index of each control's board.
        wavenumber: In radians per metre.
        mean_reflections: [controls], the mean that was taken off each row of the table, on its scale.
    """

    positions: Floats
    table: Complexes
    boards: Integers
    wavenumber: float
    mean_reflections: Complexes

    @classmethod
    def of_live_controls(cls, surface: Surface, frequency: float) -> "Aperture":
        """The controls that change anything, in the order of `live_controls`, at a frequency in hertz."""
        live = live_controls(surface)
        groups = np.where(np.isin(surface.controls, live), np.searchsorted(live, surface.controls), -1)
        return cls.of(surface, frequency, groups)

    @classmethod
    def of(cls, surface: Surface, frequency: float, groups: Integers) -> "Aperture":
        """Make one control of each group of cells that move together.

        Args:
            surface: The cells.
            frequency: In hertz.
            groups: [rows, columns], each cell's group, numbered from 0; -1 for a cell that does not move.
        """
        table, mean_reflections = _group_table(surface, frequency, groups)
        return cls(
            positions=_group_positions(surface, groups),
            table=table,
            boards=_group_boards(surface, groups),
            wavenumber=2 * np.pi * frequency / LIGHT_SPEED,
            mean_reflections=mean_reflections,
        )

    @property
    def control_count(self) -> int:
        return len(self.table)

    @cached_property
    def table_rms(self) -> Floats:
        """[controls], the rms of each control's row of the table."""
        return np.sqrt((np.abs(self.table) ** 2).mean(axis=1))

    def table_with(self, table_error: Complexes) -> Complexes:
        """[controls, states], the table with an error [states] that is alike for all controls, or empty."""
        if not table_error.size:
            return self.table
        return self.table + np.outer(self.table_rms, table_error)

    @property
    def no_table_error(self) -> Complexes:
        """Zeros [states]; empty for two states, where the gains and the static term absorb any error."""
        state_count = self.table.shape[1]
        return np.zeros(state_count if state_count > 2 else 0, complex)

    @cached_property
    def wavefronts(self) -> WavefrontBasis:
        """The wavefronts that a path may have across these controls."""
        return WavefrontBasis.of(self.positions, self.boards, self.wavenumber)

    @cached_property
    def neighbours(self) -> Integers:
        """[kinds, 2, controls], the controls that each one couples with; -1 for none."""
        return neighbours(self.positions, self.boards)

    def of_neighbours(self, values: Complexes, *, behind: bool = False) -> Complexes:
        """[kinds, ..., controls], the `values` [..., controls] of the neighbours ahead, or behind."""
        padded = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)  # which -1 picks
        return np.array([padded.take(kind[int(behind)], axis=-1) for kind in self.neighbours])

    @cached_property
    def unit_table(self) -> Complexes:
        """[controls, states], the table with each row scaled to an rms of 1."""
        return self.table / np.maximum(self.table_rms, _TINY)[:, None]

    def neighbour_reflections(self, states: Integers) -> Complexes:
        """[kinds, ..., controls], what the neighbours of each control reflect in `states` [..., controls]."""
        return self.of_neighbours(entries(self.unit_table, states))

    def coupling_factors(self, coupling: Complexes, states: Integers) -> Complexes:
        """[..., controls], for `coupling` [kinds]: the bracket in equation 42 of docs/inference.md."""
        return 1 + np.tensordot(coupling, self.neighbour_reflections(states), 1)

    @cached_property
    def echo_modes(self) -> Floats:
        """[controls, modes], the shapes that echoes are likely to add to the main path."""
        return echo_modes(self.positions, self.wavenumber)

    @cached_property
    def slope_grid(self) -> SlopeGrid:
        """The plane waves that a scan for paths tries."""
        return SlopeGrid(self.positions, self.wavenumber)


def entries(table: Complexes, states: Integers) -> Complexes:
    """[..., controls], what a `table` [controls, states] holds for `states` [..., controls]."""
    row_starts = np.arange(0, table.size, table.shape[1])
    return table.ravel().take(row_starts + states)


def _group_positions(surface: Surface, groups: Integers) -> Floats:
    """[groups, 2], the centre of each group's cells, measured from the mean of those centres."""
    moving = groups >= 0
    positions = np.zeros((groups.max() + 1, 2))
    np.add.at(positions, groups[moving], surface.positions[moving][:, :2])
    positions /= np.bincount(groups[moving])[:, None]
    return (positions - positions.mean(axis=0)).round(_POSITION_DECIMALS)


def _group_table(surface: Surface, frequency: float, groups: Integers) -> tuple[Complexes, Complexes]:
    """The summed reflection [groups, states] of each group's cells, centred and scaled, and its mean."""
    moving = groups >= 0
    table: Complexes = np.zeros((groups.max() + 1, surface.state_count), complex)
    np.add.at(table, groups[moving], surface.reflection_at(frequency)[moving])
    # What all states have in common cannot be told from the static term, so it is left to that term.
    means = table.mean(axis=1)
    table -= means[:, None]
    random_pattern_power = (np.abs(table) ** 2).mean(axis=1).sum()
    scale = max(float(np.sqrt(random_pattern_power)), _TINY)
    return table / scale, means / scale


def _group_boards(surface: Surface, groups: Integers) -> Integers:
    """[groups], each group's board. A group that spans several boards counts as on the last of them."""
    boards = np.zeros(groups.max() + 1, int)
    for index, block in enumerate(surface.blocks):
        on_board = groups[block]
        boards[on_board[on_board >= 0]] = index
    return boards
