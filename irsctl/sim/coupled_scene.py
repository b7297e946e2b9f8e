"""A scene whose cells couple, so that its channel is no longer a sum over the cells."""

from dataclasses import dataclass, field

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.sim.coupling import Multiport
from irsctl.sim.scene import Scene
from irsctl.units import LIGHT_SPEED, Complexes, Floats, Integers, Pattern

# The optimum is climbed to from the uncoupled one, and from beams at this many phases of the sum.
_STARTING_PHASES = 4
_LEAST_STEP = 1e-9  # a smaller relative gain is rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class CoupledScene(Scene):
    """`paths` and `gains` are what the cells would give if they did not couple. It has one antenna."""

    multiport: Multiport
    inward_lengths: Floats  # [paths, rows, columns, users], from each path's source to the cell
    _optima: dict[int, Pattern] = field(default_factory=dict, init=False, repr=False)

    def channel(self, patterns: Pattern, frequency: float | None = None) -> Complexes:
        frequency = frequency or self.surface.frequency
        incident, outgoing = self._waves(frequency)
        reflections = self.surface.reflect(patterns, frequency).reshape(-1, len(incident))
        channels = []
        for cells in reflections:
            reflected = self.multiport.reflected(cells, incident.reshape(len(cells), -1), frequency)
            channels.append((outgoing * reflected.reshape(incident.shape)).sum(axis=(0, 1)))
        return self.direct + np.reshape(channels, (*np.shape(patterns)[:-2], -1, 1))

    def optimum(self, user: int = 0) -> Pattern:
        """The best pattern found, since no exact method is known. No change of one cell improves it."""
        if user not in self._optima:
            options = self.surface.contributions(self.gains()[..., user, 0])
            phasors = np.exp(2j * np.pi * np.arange(_STARTING_PHASES) / _STARTING_PHASES)
            starts = [best_states(options, self.direct[user, 0])]
            starts += [(options * phasor).real.argmax(axis=1) for phasor in phasors]
            climbed = np.array([self._climb(states, user) for states in starts])
            self._optima[user] = climbed[np.abs(self.channel(climbed)[:, user, 0]).argmax()]
        return self._optima[user]

    def _waves(self, frequency: float) -> tuple[Complexes, Complexes]:
        """Each path as the wave that comes in and the gain on the way out, both [cells, paths, users]."""
        lengths = self.inward_lengths
        phases = 2 * np.pi * frequency * lengths / LIGHT_SPEED
        incident = np.exp(-1j * phases).astype(complex) / lengths
        outgoing = self.paths_at(frequency)[..., 0] / incident
        by_cell = (len(lengths), -1, lengths.shape[-1])
        return incident.reshape(by_cell).swapaxes(0, 1), outgoing.reshape(by_cell).swapaxes(0, 1)

    def _climb(self, states: Integers, user: int) -> Pattern:
        """From `states` [controls], change the best one control at a time, until none helps."""
        if self.surface.control_count == np.count_nonzero(self.surface.controls >= 0):
            return self._climb_by_cells(self.surface.expand(states), user)
        while True:
            neighbours = []
            for control in range(len(states)):
                for state in range(self.surface.state_count):
                    neighbours.append(np.where(np.arange(len(states)) == control, state, states))
            patterns = np.array([self.surface.expand(each) for each in [states, *neighbours]])
            best = int(np.abs(self.channel(patterns)[:, user, 0]).argmax())
            if best == 0:
                return patterns[0]
            states = neighbours[best - 1]

    def _climb_by_cells(self, pattern: Pattern, user: int) -> Pattern:
        """The same where each cell has a control. One cell's load changes the system by a rank of one."""
        frequency, states = self.surface.frequency, pattern.ravel().copy()
        incident, outgoing = (waves[..., user] for waves in self._waves(frequency))
        mutual = self.multiport.mutual(frequency)
        admittances = 1 - self.surface.reflection.reshape(len(states), -1)  # [cells, states]
        cells = np.arange(len(states))

        # With M = (I + C D)⁻¹, the waves that drive the cells are M t, and by reciprocity M r.
        inverse = np.linalg.inv(np.eye(len(states)) + mutual * admittances[cells, states])
        feedback = inverse @ mutual  # M C
        driven, driving = inverse @ incident, inverse @ outgoing
        total = complex(self.channel(pattern)[user, 0])
        while True:
            changes = admittances - admittances[cells, states][:, None]
            # By the Sherman-Morrison formula, this is how much a change counts once the others answer it.
            effective = changes / (1 + changes * feedback.diagonal()[:, None])
            totals = total - effective * (driven * driving).sum(axis=1)[:, None]
            cell, state = np.unravel_index(np.abs(totals).argmax(), totals.shape)
            if abs(totals[cell, state]) <= abs(total) * (1 + _LEAST_STEP):
                return states.reshape(pattern.shape)
            states[cell], total = state, totals[cell, state]
            answer = effective[cell, state] * feedback[:, [cell]]
            driven, driving = driven - answer * driven[cell], driving - answer * driving[cell]
            feedback = feedback - answer * feedback[cell]
