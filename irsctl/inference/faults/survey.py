"""The fits that follow a diagnosis while it reads: one for each bit order that changes the states."""

from dataclasses import replace

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.faults.coupling import Coupling, neighbour_pairs
from irsctl.inference.faults.gain_fit import GainFit
from irsctl.inference.faults.layouts import bit_order_flips, restated
from irsctl.inference.faults.probes import choose_probes
from irsctl.inference.faults.readings import LinkReadings
from irsctl.surface.geometry import Surface
from irsctl.units import Integers

# The probes of a batch are chosen together. Smaller batches find the phases in fewer readings, but each
# costs a fit. Past the first few readings a control, little is left to find, and they may grow.
_BATCHES_PER_CONTROL_COUNT = 4
_BATCHES_SO_FAR = 16  # a batch is at least one in so many of the readings before it
_LEAST_BATCH = 8
LEAST_OPENING = 24  # random patterns; they set the scale, and the first size of the gains
_ITERATIONS_PER_BATCH = 3
# Shares of the amplitudes' variance that a fit leaves unexplained.
_FOUND = 0.4
_STUCK = 0.75
# Readings a control. Any sooner, coupling can pass for the part of the gains that powers have yet to show.
_POWERS_BEFORE_COUPLING = 2.7
_FIRST_RESTART = 1.5  # readings a control; by then a fit that is not stuck explains most
_RESTART_SPACING = 1.15  # the readings grow by this factor from one restart to the next
_ITERATIONS_AFTER_RESTART = 5


class Survey:
    """The free gains of a surface's controls, learnt batch by batch.

    Attributes:
        surface: With no cell marked as dead, so that those which the model file lists are tested too.
        aperture: Its controls.
        uses_phase: Whether complex readings are fitted.
        fits: For each set of boards with the other bit order, its fit. The first is for none.
        count: How many readings the fits have.
    """

    def __init__(self, surface: Surface, uses_phase: bool) -> None:
        boards = tuple(replace(board, model=replace(board.model, dead_cells={})) for board in surface.boards)
        self.surface = replace(surface, boards=boards)
        self.aperture = Aperture.of(self.surface, surface.frequency, surface.controls)
        self.uses_phase = uses_phase
        self.fits: dict[tuple[bool, ...], GainFit] = {}
        self.count = 0
        self._pairs = neighbour_pairs(surface)
        self._next_restart = _FIRST_RESTART * surface.control_count
        self._states = {
            flips: np.zeros((0, surface.control_count), int) for flips in bit_order_flips(surface)
        }

    @property
    def batch_size(self) -> int:
        """How many readings should come before the next update."""
        controls = self.surface.control_count
        if not self.count:
            return max(controls // 2, LEAST_OPENING)
        return max(controls // _BATCHES_PER_CONTROL_COUNT, self.count // _BATCHES_SO_FAR, _LEAST_BATCH)

    @property
    def leader(self) -> tuple[bool, ...]:
        """The key of the fit that predicts the readings best."""
        return min(self.fits, key=lambda flips: self.fits[flips].unexplained_share)

    @property
    def misfit(self) -> float:
        """The least unexplained share of a fit that follows the cell table, raised by its overconfidence."""
        shares = [
            fit.unexplained_share * fit.overconfidence for fit in self.fits.values() if fit.follows_table
        ]
        return min([*shares, 1.0])

    def update(self, readings: LinkReadings) -> None:
        """Fit `readings`, which begin with those of the last update. Many new ones are taken in batches."""
        if len(readings) < LEAST_OPENING:
            return
        while self.count < len(readings):
            batch = slice(self.count, min(self.count + self.batch_size, len(readings)))
            for flips, earlier in self._states.items():
                states = np.vstack([earlier, restated(self.surface, readings.states[batch], flips)])
                self._states[flips] = states
                so_far = replace(readings.first(batch.stop), states=states)
                if flips not in self.fits:
                    self.fits[flips] = GainFit(self.aperture, so_far, self.uses_phase)
                self.fits[flips].extend(so_far)
                self.fits[flips].refine(_ITERATIONS_PER_BATCH)
            self.count = batch.stop
            self._review()

    def _review(self) -> None:
        """Let the fits that have found the gains look for coupling, and restart them if all are stuck."""
        has_phases = self.uses_phase or self.count >= _POWERS_BEFORE_COUPLING * self.surface.control_count
        for fit in self.fits.values():
            if has_phases and fit.unexplained_share < _FOUND:
                fit.set_coupling(Coupling(fit.gains, np.ones(len(fit.gains)), self._pairs))
        is_stuck = all(fit.unexplained_share > _STUCK for fit in self.fits.values())
        if is_stuck and not self.uses_phase and self.count >= self._next_restart:
            self._next_restart = _RESTART_SPACING * self.count
            for fit in self.fits.values():
                fit.restart()
                fit.refine(_ITERATIONS_AFTER_RESTART)

    def probes(self, count: int, rng: np.random.Generator) -> Integers:
        """[count, controls], the states to send next."""
        if not self.fits:
            return rng.integers(self.surface.state_count, size=(count, self.surface.control_count))
        return restated(self.surface, choose_probes(self.fits[self.leader], count, rng), self.leader)
