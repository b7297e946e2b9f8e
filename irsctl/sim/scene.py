"""A scene: the true channel of every cell. Only the simulator and scoring may look at one."""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.surface.geometry import Surface
from irsctl.units import LIGHT_SPEED, Complexes, Floats, Pattern


@dataclass(frozen=True, eq=False)
class Scene:
    surface: Surface  # with the cells as they really are
    direct: Complexes  # [users, antennas]: all that no pattern changes
    paths: Complexes  # [paths, rows, columns, users, antennas], per unit of cell reflection
    lengths: Floats | None = None  # [paths, rows, columns, users], beyond the direct path; None is flat

    def gains(self, frequency: float | None = None) -> Complexes:
        """Each cell's channel [rows, columns, users, antennas]."""
        paths = self.paths_at(frequency)
        return paths[0] if len(paths) == 1 else paths.sum(axis=0)

    def paths_at(self, frequency: float | None) -> Complexes:
        """`paths`, with the phases that they have at another frequency."""
        if self.lengths is None or frequency in (None, self.surface.frequency):
            return self.paths
        turn = np.exp(-2j * np.pi * (frequency - self.surface.frequency) * self.lengths / LIGHT_SPEED)
        return self.paths * turn[..., None]

    def channel(self, patterns: Pattern, frequency: float | None = None) -> Complexes:
        """The end-to-end channel [..., users, antennas] under `patterns`."""
        return self.direct + np.tensordot(self.surface.reflect(patterns, frequency), self.gains(frequency), 2)

    def optimum(self, user: int = 0) -> Pattern:
        """The pattern that gives `user` the most power from the first antenna."""
        options = self.surface.contributions(self.gains()[..., user, 0])
        return self.surface.expand(best_states(options, self.direct[user, 0]))

    def peak(self, user: int = 0) -> float:
        """The amplitude of that user's channel under that pattern."""
        return abs(self.channel(self.optimum(user))[user, 0])
