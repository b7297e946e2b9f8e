"""The surface: all cells of all boards on one grid, with their positions, controls and tiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from irsctl.arguments import array, positive, refusal
from irsctl.errors import InputError
from irsctl.surface.board import BoardModel
from irsctl.units import LIGHT_SPEED, Complexes, Flags, Floats, Integers, Pattern

Block = tuple[slice, slice]
_LARGEST_TILE = 24  # cells a side, by default; a mode sweep costs a reading for each cell of a tile


@dataclass(frozen=True, eq=False)
class Placement:
    """A board in the surface's plane.

    Attributes:
        model: The board's description.
        centre: The (x, y) of its centre, in metres.
        turns: The quarter turns by which it is rotated, anticlockwise as seen from the front.
    """

    model: BoardModel
    centre: tuple[float, float] = (0.0, 0.0)
    turns: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        """The (rows, columns) of the board as it is mounted."""
        return (self.model.columns, self.model.rows) if self.turns % 2 else self.model.shape

    @property
    def pitch(self) -> tuple[float, float]:
        """The pitch along the surface's x and y, in metres."""
        x, y = self.model.pitch
        return (y, x) if self.turns % 2 else (x, y)

    @property
    def size(self) -> tuple[float, float]:
        """The (width, height) of the mounted board's grid of cells, in metres."""
        return self.shape[1] * self.pitch[0], self.shape[0] * self.pitch[1]


@dataclass(frozen=True, eq=False)
class Surface:
    """All cells of all boards on one grid, at one working frequency.

    Get one as `bench.surface`, or in a search as `problem.surface`. A *pattern* is an integer array
    [rows, columns] of states counted from 0, as seen from the front with row 0 on top, however the boards
    are rotated. A *control* is what is set as one: a cell, or a whole row or column of a board. A place
    on the grid with no board behind it reflects nothing.

    Lengths are in metres. Seen from the front, x points right, y up and z at the viewer.

    Attributes:
        boards: The boards in the bench file's order. Each has its `model`, the (x, y) of its `centre`,
            and its anticlockwise quarter `turns`.
        frequency: The working frequency in Hz.
        tile: The (rows, columns) of cells in a tile. With None, each board is cut evenly into the fewest
            tiles of at most 24 cells a side.

    Example:
        Make a random pattern that any surface can show, even one whose cells share controls.

        >>> import numpy as np
        >>> from irsctl import open_bench
        >>> with open_bench("bench.yaml") as bench:
        ...     surface = bench.surface
        >>> states = np.random.default_rng(0).integers(surface.state_count, size=surface.control_count)
        >>> pattern = surface.expand(states)
        >>> pattern.shape == surface.shape
        True
    """

    boards: tuple[Placement, ...]
    frequency: float
    tile: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if len({len(board.model.cell_table.states) for board in self.boards}) > 1:
            raise InputError("the boards of one surface must have the same number of cell states")
        _refuse_overlap(self.boards)

    @property
    def wavelength(self) -> float:
        """The wavelength at the working frequency, in metres."""
        return LIGHT_SPEED / self.frequency

    @property
    def state_count(self) -> int:
        """The number of states of a cell, which is the same on every board."""
        return len(self.boards[0].model.cell_table.states)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Each board's part of a pattern, as slices of rows and columns: `pattern[blocks[board]]`."""
        return _lay_out(self.boards)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The (rows, columns) of a pattern."""
        return max(b[0].stop for b in self.blocks), max(b[1].stop for b in self.blocks)

    @cached_property
    def positions(self) -> Floats:
        """The (x, y, z) of each cell's centre [rows, columns, 3] in metres; 0 where there is no board."""
        positions = np.zeros((*self.shape, 3))
        for board, block in zip(self.boards, self.blocks, strict=True):
            positions[block][..., :2] = centred_indices(board.shape) * board.pitch + board.centre
        return positions

    @cached_property
    def controls(self) -> Integers:
        """The number of each cell's control [rows, columns], from 0; -1 where there is no board."""
        controls, first = np.full(self.shape, -1), 0
        for board, block in zip(self.boards, self.blocks, strict=True):
            controls[block] = np.rot90(board.model.controls, board.turns) + first
            first += board.model.control_count
        return controls

    @property
    def control_count(self) -> int:
        """The number of controls on all boards together."""
        return sum(board.model.control_count for board in self.boards)

    @cached_property
    def control_cells(self) -> Integers:
        """For each control [controls], the index of its first cell in the flattened pattern."""
        return np.unique(self.controls, return_index=True)[1][-self.control_count :]

    @cached_property
    def reflection(self) -> Complexes:
        """Each cell's complex reflection in each state [rows, columns, states] at the working frequency."""
        return self.reflection_at(self.frequency)

    def reflection_at(self, frequency: float) -> Complexes:
        """What every cell reflects in every state, at any frequency.

        Args:
            frequency: In Hz. Beyond the ends of a cell table, the values at those ends are used.

        Returns:
            Complex ratios of amplitudes [rows, columns, states]. A dead cell has the same value in every
            state, and a place with no board has 0.
        """
        frequency = positive("frequency", frequency)
        reflection = np.zeros((*self.shape, self.state_count), complex)
        for board, block in zip(self.boards, self.blocks, strict=True):
            table = board.model.cell_table.at(frequency)
            cells = np.tile(table, (*board.model.shape, 1))
            for place, stuck in board.model.dead_cells.items():
                cells[place] = table[stuck]
            reflection[block] = np.rot90(cells, board.turns)
        return reflection

    def reflect(self, patterns: Pattern, frequency: float | None = None) -> Complexes:
        """What every cell reflects under one pattern or several.

        Args:
            patterns: An integer array of states [..., rows, columns]. It is not checked; see `checked`.
            frequency: In Hz. By default it is the working frequency.

        Returns:
            Complex ratios of amplitudes [..., rows, columns].
        """
        table = self.reflection if frequency is None else self.reflection_at(frequency)
        return table.ravel().take(np.arange(0, table.size, self.state_count).reshape(self.shape) + patterns)

    @cached_property
    def tiles(self) -> tuple[Block, ...]:
        """Each tile's part of a pattern, as slices of rows and columns: `pattern[tiles[tile]]`.

        They go board by board, and in reading order on each. Those at a board's edge may be smaller.
        Where a row or column shares a control, a tile spans the whole of it.
        """
        tiles = []
        for board, (rows, columns) in zip(self.boards, self.blocks, strict=True):
            height, width = self.tile or map(_default_tile_side, board.shape)
            # A control line cannot be shared between tiles.
            along = np.rot90(board.model.controls, board.turns)
            if (along == along[:1]).all():
                height = board.shape[0]
            if (along == along[:, :1]).all():
                width = board.shape[1]
            tiles += [
                (slice(r, min(r + height, rows.stop)), slice(c, min(c + width, columns.stop)))
                for r in range(rows.start, rows.stop, height)
                for c in range(columns.start, columns.stop, width)
            ]
        return tuple(tiles)

    def board_of(self, tile: int) -> Placement:
        """The board on which a tile lies.

        Args:
            tile: An index into `tiles`.

        Returns:
            One of `boards`.
        """
        rows, columns = self.tiles[tile]
        return next(
            board
            for board, (r, c) in zip(self.boards, self.blocks, strict=True)
            if r.start <= rows.start < r.stop and c.start <= columns.start < c.stop
        )

    def expand(self, states: Integers) -> Pattern:
        """Turn one state for each control into a pattern.

        Args:
            states: An integer array [..., controls].

        Returns:
            Patterns [..., rows, columns], with 0 where there is no board.
        """
        states = array("states", states, ..., len(self.control_cells))
        return np.where(self.controls < 0, 0, states[..., self.controls])

    def collapse(self, patterns: Pattern) -> Integers:
        """Turn a pattern into one state for each control: the inverse of `expand`.

        Args:
            patterns: An integer array of states [..., rows, columns].

        Returns:
            The state of each control's first cell [..., controls].
        """
        patterns = array("patterns", patterns, ..., *self.shape)
        return patterns.reshape(*patterns.shape[:-2], -1)[..., self.control_cells]

    def contributions(self, gains: Complexes) -> Complexes:
        """What each control adds to a channel in each of its states, at the working frequency.

        Args:
            gains: The complex channel [rows, columns] through each cell, for a reflection of 1.

        Returns:
            Gain times reflection, summed over each control's cells [controls, states].
            `irsctl.paper.best_states` finds the states that make their sum strongest.
        """
        cells = array("gains", gains, *self.shape, of=complex)[..., None] * self.reflection
        if self.control_count == self.controls.size:
            return cells.reshape(-1, self.state_count)[self.control_cells]
        total = np.zeros((self.control_count + 1, self.state_count), complex)
        np.add.at(total, self.controls, cells)
        return total[:-1]

    def split(self, pattern: Pattern) -> list[Pattern]:
        """Cut a pattern into those of the single boards.

        Args:
            pattern: An array of states [rows, columns] for the whole surface.

        Returns:
            A pattern for each of `boards`, turned back to the upright board's own rows and columns.
        """
        pattern = array("pattern", pattern, *self.shape)
        return [np.rot90(pattern[block], -b.turns) for b, block in zip(self.boards, self.blocks, strict=True)]

    def checked(self, pattern: ArrayLike) -> Pattern:
        """Make sure that this surface can show a pattern.

        Args:
            pattern: States [rows, columns], as an array or as nested lists of whole numbers.

        Returns:
            The pattern as a new integer array, with 0 where there is no board.

        Raises:
            InputError: The shape is wrong, a value is no state, or cells that share a control differ.
        """
        try:
            values = np.asarray(pattern)
        except ValueError:
            raise InputError("the pattern's rows differ in length") from None
        if not values.ndim:
            raise refusal("the pattern", pattern, f"{self.shape[0]}×{self.shape[1]} states")
        if values.shape != self.shape:
            size = "×".join(map(str, values.shape))
            raise InputError(f"the pattern is {size}, but the surface is {self.shape[0]}×{self.shape[1]}")
        if values.dtype.kind not in "biuf":
            raise InputError("a pattern holds whole numbers, one state per cell")
        bad = ~((values >= 0) & (values < self.state_count) & (values == np.floor(values)))
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(
                f"row {row}, column {column} of the pattern is {values[row, column]}, "
                f"but the cells have states 0 to {self.state_count - 1}"
            )
        states = np.where(self.controls < 0, 0, values).astype(np.int64)
        if self.control_count < states.size and (self.expand(self.collapse(states)) != states).any():
            raise InputError("the pattern gives different states to cells that share a row or column control")
        return states


def working_cells(surface: Surface) -> Flags:
    """Which cells [rows, columns] reflect differently in different states: not dead ones, nor gaps."""
    return (surface.reflection != surface.reflection[..., :1]).any(axis=-1)


def live_controls(surface: Surface) -> Integers:
    """The numbers of the controls that have a working cell, in rising order."""
    return np.unique(surface.controls[working_cells(surface)])


def centred_indices(shape: tuple[int, int]) -> Floats:
    """(nx, ny) for each cell [rows, columns, 2], counted from the centre; x right, y up."""
    row, column = np.indices(shape)
    return np.stack([column - (shape[1] - 1) / 2, (shape[0] - 1) / 2 - row], axis=-1)


def _default_tile_side(board_side: int) -> int:
    """The cells along a tile, when a board's side is cut evenly into the fewest tiles that are allowed."""
    tile_count = math.ceil(board_side / _LARGEST_TILE)
    return math.ceil(board_side / tile_count)


def _refuse_overlap(boards: Sequence[Placement]) -> None:
    for i, a in enumerate(boards):
        for j, b in enumerate(boards[:i]):
            if all(abs(a.centre[k] - b.centre[k]) < (a.size[k] + b.size[k]) / 2 - 1e-6 for k in (0, 1)):
                raise InputError(
                    f"boards {j + 1} and {i + 1} overlap",
                    f"`position` is a board's centre; board {i + 1} is "
                    f"{a.size[0] * 1e3:g} mm wide and {a.size[1] * 1e3:g} mm high",
                )


def _lay_out(boards: Sequence[Placement]) -> tuple[Block, ...]:
    """Sort boards into bands from the top, and each band from the left."""
    bands: list[list[int]] = []
    for i in sorted(range(len(boards)), key=lambda i: -boards[i].centre[1]):
        if bands and boards[bands[-1][0]].centre[1] - boards[i].centre[1] < boards[i].size[1] / 2:
            bands[-1].append(i)
        else:
            bands.append([i])
    blocks, top = {}, 0
    for band in bands:
        left = 0
        for i in sorted(band, key=lambda i: boards[i].centre[0]):
            rows, columns = boards[i].shape
            blocks[i] = slice(top, top + rows), slice(left, left + columns)
            left += columns
        top += max(boards[i].shape[0] for i in band)
    return tuple(blocks[i] for i in range(len(boards)))
