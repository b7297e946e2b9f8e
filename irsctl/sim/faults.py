"""Faults that lie behind a board's controller, where read-back cannot see them."""

import numpy as np

from irsctl.config.simulation import BoardFaults, Simulation
from irsctl.errors import InputError
from irsctl.surface.board import BoardModel
from irsctl.surface.geometry import Surface
from irsctl.units import Pattern, counted

_TRIAL_PATTERNS = 16  # if the true wiring makes states of so many random patterns, it does of all


class HiddenFaults:
    """Turns the pattern that the controllers hold into the one that the cells show."""

    def __init__(self, surface: Surface, simulation: Simulation) -> None:
        self._surface = surface
        self._true_models = [board.model for board in surface.boards]
        self._stuck_states = [np.full(board.model.shape, -1) for board in surface.boards]  # -1 works
        self._senders = list(range(len(surface.boards)))  # for each board, whose pattern it gets
        for faults in simulation.faults:
            board = self._index_of(faults.board)
            self._stick(board, faults)
            if faults.wiring:
                controls = list(range(self._true_models[board].control_count))
                if faults.wiring.chain is not None and sorted(faults.wiring.chain) != controls:
                    raise InputError(f"the simulated `chain` must hold each of 0 to {controls[-1]} once")
                self._true_models[board] = faults.wiring.applied_to(self._true_models[board])
        if simulation.swapped:
            first, second = map(self._index_of, simulation.swapped)
            if first == second or _kind(self._true_models[first]) != _kind(self._true_models[second]):
                raise InputError("`swapped` takes two different boards with the same cells and controls")
            self._senders[first], self._senders[second] = second, first
        self._check_words()

    def shown(self, pattern: Pattern) -> Pattern:
        surface = self._surface
        held = surface.split(pattern)
        shown = np.zeros_like(pattern)
        for index, sender in enumerate(self._senders):
            states = self._true_models[index].unpack(surface.boards[sender].model.pack(held[sender]))
            states = np.where(self._stuck_states[index] < 0, states, self._stuck_states[index])
            shown[surface.blocks[index]] = np.rot90(states, surface.boards[index].turns)
        return shown

    def _index_of(self, number: int) -> int:
        if number > len(self._senders):
            boards = counted(len(self._senders), "board")
            raise InputError(f"the simulation names board {number}, but the bench has {boards}")
        return number - 1

    def _stick(self, board: int, faults: BoardFaults) -> None:
        rows, columns = self._true_models[board].shape
        cells = [[row, column] for row in faults.dead_rows for column in range(columns)]
        cells += [[row, column] for column in faults.dead_columns for row in range(rows)]
        for row, column, *stuck in cells + faults.dead_cells:
            if row >= rows or column >= columns or sum(stuck) >= self._surface.state_count:
                cause = f"the simulated dead cell {[row, column, *stuck]} is not on board {board + 1}"
                raise InputError(cause, "count rows, columns and states from 0")
            self._stuck_states[board][row, column] = sum(stuck)

    def _check_words(self) -> None:
        surface, rng = self._surface, np.random.default_rng(0)
        try:
            for states in rng.integers(surface.state_count, size=(_TRIAL_PATTERNS, surface.control_count)):
                self.shown(surface.expand(states))
        except InputError:
            cause = "the simulated `wiring` gives the cells words that are no states of their table"
            raise InputError(cause, "leave its `bit_order` and `active_low` as the model has them") from None


def _kind(model: BoardModel) -> tuple[object, ...]:
    return model.shape, model.control, [state.word for state in model.cell_table.states]
