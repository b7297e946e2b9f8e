"""Hierarchical beam search: wide beams first, then narrower ones inside the best."""

from itertools import product

import numpy as np

from irsctl.search.stepwise import Steps, Stepwise, best_of, states_key
from irsctl.units import Flags, Floats, Integers

# Sectors followed from one level to the next. With one, a path on the border between two is easily lost;
# each further one costs as many readings again.
_SECTORS_KEPT = 2
# In the mean over two opposite phases, the beam's cross term with the static path cancels.
_PHASES_TO_COMPARE = 2
# The last beam must also be in phase with the static path. The best of eight is within 22.5° of that.
_PHASES_TO_FINISH = 8


class BeamSearch(Stepwise):
    """A sector is a range of phase slopes (rad/m) in x and y. A beam fills one by curving its wavefront.

    Centres, widths and sizes are all arrays [2], for x and y.
    """

    def steps(self) -> Steps[None]:
        best = best_of([self.baseline, *self.earlier])
        self._best_score, self.choice = best.score, best.states
        self._already_read = {states_key(reading.states): reading for reading in self.earlier}
        positions = self.surface.positions[self.surface.controls >= 0][:, :2]
        pitch = np.array(self.surface.boards[0].pitch)
        self._middle = positions.mean(axis=0)
        self._size = np.ptp(positions, axis=0) + pitch
        half_beam_width = np.pi / self._size

        width = self._full_width(pitch)
        centres: list[Floats] = [np.zeros(2)]
        while (is_split := width > half_beam_width).any():
            width = np.where(is_split, width / 2, width)
            centres = _subsector_centres(centres, width, is_split)
            scores = []
            for centre in centres:
                score = yield from self._read_sector(centre, width, _PHASES_TO_COMPARE)
                scores.append(score)
            best_first = np.argsort(scores)[::-1]
            centres = [centres[index] for index in best_first[:_SECTORS_KEPT]]
        yield from self._read_sector(centres[0], np.zeros(2), _PHASES_TO_FINISH)

    def _full_width(self, pitch: Floats) -> Floats:
        """The range of all slopes; 0 along an axis on which the cells share their controls."""
        controls = self.surface.controls
        varies_along_x = (controls != controls[:, :1]).any()
        varies_along_y = (controls != controls[:1]).any()
        # Slopes repeat every 2π/pitch, and two directions can ask for at most ±2 wavenumbers.
        width = np.minimum(2 * np.pi / pitch, 8 * np.pi / self.surface.wavelength)
        return np.where([varies_along_x, varies_along_y], width, 0)

    def _read_sector(self, centre: Floats, width: Floats, phase_count: int) -> Steps[float]:
        """Read a sector's beam at evenly spaced phases, and return the sum of the linear scores."""
        total = 0.0
        for index in range(phase_count):
            beam = self._beam(centre, width, 2 * np.pi * index / phase_count)
            reading = self._already_read.get(states_key(beam))
            if reading is None:
                reading = yield beam
            total += self.linear_score(reading)
            if reading.score > self._best_score:
                self._best_score = reading.score
                self.choice = reading.states
        return total

    def _beam(self, centre: Floats, width: Floats, phase: float) -> Integers:
        """[controls], the states of a beam whose slope sweeps through the sector across the surface."""
        positions = self.surface.positions[..., :2] - self._middle
        beam_width = 2 * np.pi / self._size  # which a flat wavefront already fills
        curvature = np.maximum(width - beam_width, 0) / (2 * self._size)
        gains = np.exp(1j * (positions @ centre + positions**2 @ curvature + phase))
        return self.surface.contributions(gains).real.argmax(axis=1)


def _subsector_centres(centres: list[Floats], width: Floats, is_split: Flags) -> list[Floats]:
    """The centres of the halves or quarters of these sectors. `width` is that of the new ones."""
    offsets_by_axis = []
    for axis in range(2):
        offsets_by_axis.append([-width[axis] / 2, width[axis] / 2] if is_split[axis] else [0])
    return [centre + offset for offset in product(*offsets_by_axis) for centre in centres]
