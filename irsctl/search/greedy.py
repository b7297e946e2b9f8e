"""Searches that change one part of the surface at a time, and keep the change if it reads better."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from irsctl.codebook.compile import mode_states
from irsctl.codebook.modes import Codebook, resolving_size
from irsctl.search.stepwise import LEAST_GAIN_DB, REREAD_INTERVAL, Steps, Stepwise
from irsctl.units import Integers

# Along each axis of the default codebook. The readings for one tile grow with the square of this.
_MOST_SLOPES = 16


class _Greedy(Stepwise):
    # Passes normally end when one gains nothing. This ends them on a bench whose noise looks like gain.
    most_passes = 8

    @abstractmethod
    def trials(self) -> Iterator[Integers]:
        """One pass of changes. Each is made to `choice` as it stands when the change is drawn."""

    def steps(self) -> Steps[None]:
        incumbent = self.baseline  # the latest reading of `choice`
        for _ in range(self.most_passes):
            before_pass = incumbent
            for trial in self.trials():
                if (trial == self.choice).all():
                    continue
                if self.is_stale(incumbent):
                    incumbent = yield self.choice
                reading = yield trial
                if reading.score > incumbent.score:
                    incumbent = reading
                    self.choice = reading.states
            if (self.choice == before_pass.states).all():
                return
            # Both ends are read afresh, side by side: the stored readings hold drift and luck.
            before_pass = yield before_pass.states
            incumbent = yield self.choice
            if incumbent.score < before_pass.score + LEAST_GAIN_DB:
                return

    def other_states(self, controls: Integers) -> Iterator[Integers]:
        """`choice` with these controls stepped together through their other states."""
        states = self.choice[controls]
        for step in range(1, self.surface.state_count):
            yield self.with_states(controls, (states + step) % self.surface.state_count)

    def with_states(self, controls: Integers, states: Integers) -> Integers:
        """A copy of `choice` in which these controls have these states."""
        trial = self.choice.copy()
        trial[controls] = states
        return trial


class CellSearch(_Greedy):
    """Try every state of each control in turn."""

    def trials(self) -> Iterator[Integers]:
        for control in self.live_controls:
            yield from self.other_states(control)


class RowColumnSearch(_Greedy):
    """Step whole columns, then whole rows."""

    def trials(self) -> Iterator[Integers]:
        rows, columns = self.surface.controls, self.surface.controls.T
        lines = [tuple(np.intersect1d(line, self.live_controls)) for line in (*columns, *rows)]
        # Where cells share a control, several lines hold the same controls, and are tried only once.
        for controls in dict.fromkeys(lines):
            if controls:
                yield from self.other_states(np.array(controls))


class TileAlternation(_Greedy):
    """Give each tile its best mode while the others stand still, and go round until none changes."""

    def trials(self) -> Iterator[Integers]:
        tile_count = len(self.surface.tiles)
        for index in range(tile_count):
            controls, modes = self._distinct_modes(index)
            modes = self.rng.permutation(modes)
            # A short budget is shared, so that the last tile also gets a turn.
            trials_left = self.readings_left * REREAD_INTERVAL / (REREAD_INTERVAL + 1)
            share = trials_left / (tile_count - index)
            trial_count = max(1, int(min(share, len(modes))))
            for states in modes[:trial_count]:
                yield self.with_states(controls, states)

    def _distinct_modes(self, tile: int) -> tuple[Integers, Integers]:
        """A tile's controls, and the different states [modes, controls] that the codebook gives them."""
        control_grid = self.surface.controls[self.surface.tiles[tile]]
        controls, first_cells = np.unique(control_grid, return_index=True)
        codebook = self.problem.codebook or Codebook.uniform(*resolving_size(control_grid, _MOST_SLOPES))
        cell_states = mode_states(self.surface, tile, codebook.modes).reshape(len(codebook), -1)
        return controls, np.unique(cell_states[:, first_cells], axis=0)


class TileGreedy(TileAlternation):
    """One pass over the tiles."""

    most_passes = 1
