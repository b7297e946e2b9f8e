"""Hierarchical beam search: wide beams first, then narrower ones inside the best."""

from itertools import product

import numpy as np

from irsctl.search.stepwise import Steps, Stepwise
from irsctl.units import Floats, Integers, from_db

_KEPT = 2  # sectors followed from one level to the next


class BeamSearch(Stepwise):
    """A sector is a range of phase slopes (rad/m) in x and y. A beam fills one by bending its wavefront."""

    def steps(self) -> Steps[None]:
        self._record = self.baseline.score
        places = self.surface.positions[self.surface.controls >= 0][:, :2]
        pitch = np.array(self.surface.boards[0].pitch)
        self._middle, self._aperture = places.mean(axis=0), np.ptp(places, axis=0) + pitch
        grid = self.surface.controls
        steerable = np.array([(grid != grid[:, :1]).any(), (grid != grid[:1]).any()])
        width = steerable * np.minimum(2 * np.pi / pitch, 8 * np.pi / self.surface.wavelength)
        sectors = [np.zeros(2)]
        while (split := width > np.pi / self._aperture).any():
            width = np.where(split, width / 2, width)
            offsets = product(*([-w / 2, w / 2] if s else [0] for w, s in zip(width, split, strict=True)))
            sectors = [centre + offset for offset in offsets for centre in sectors]
            merits = []
            for centre in sectors:
                merits.append((yield from self._read(centre, width, phases=2)))
            sectors = [sectors[i] for i in np.argsort(merits)[::-1][:_KEPT]]
        yield from self._read(sectors[0], np.zeros(2), phases=8)

    def _read(self, centre: Floats, width: Floats, phases: int) -> Steps[float]:
        """The mean over opposite phases, in which the beam's beat with the static path cancels."""
        sign, merit = -1 if self.problem.objective.minimize else 1, 0.0
        for turn in range(phases):
            reading = yield self._beam(centre, width, 2 * np.pi * turn / phases)
            merit += sign * float(from_db(sign * reading.score))
            if reading.score > self._record:
                self._record, self.choice = reading.score, reading.states
        return merit

    def _beam(self, centre: Floats, width: Floats, phase: float) -> Integers:
        places = self.surface.positions[..., :2] - self._middle
        bend = np.maximum(width - 2 * np.pi / self._aperture, 0) / (2 * self._aperture)
        gains = np.exp(1j * (places @ centre + places**2 @ bend + phase))
        return self.surface.contributions(gains).real.argmax(axis=1)
