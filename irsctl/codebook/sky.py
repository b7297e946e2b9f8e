"""All directions in front of the surface on one grid, and where on it the mirror lobes lie."""

import itertools
import math

import numpy as np

from irsctl.codebook.request import Request
from irsctl.surface.beam import FAR, End
from irsctl.surface.field import beamwidth, units_of
from irsctl.surface.geometry import Surface
from irsctl.units import Flags, Floats

STEPS = 4  # of the grid, in a beamwidth; a lobe's peak is then missed by at most 0.2 dB each way
_FEWEST_STEPS = 8  # from broadside to the horizon, for a surface as narrow as one row
_MOST_STEPS = 400  # likewise; boards that stand metres apart have more fringes than are worth visiting


class Sky:
    """A grid [y, x] of sines from -1 to 1, as far away as the farthest beam of a request."""

    def __init__(self, surface: Surface, request: Request) -> None:
        self._surface = surface
        self._request = request
        self.distance = request.farthest
        self._counts = np.clip(np.ceil(STEPS / beamwidth(surface)), _FEWEST_STEPS, _MOST_STEPS).astype(int)
        self.step = 1 / self._counts
        x, y = (np.linspace(-1, 1, 2 * count + 1) for count in self._counts)
        sines = np.stack(np.meshgrid(x, y), axis=-1)
        self.units = units_of(sines)
        self.visible = np.hypot(sines[..., 0], sines[..., 1]) <= 1

    def near_beams(self, beamwidths: float) -> Flags:
        """Which directions lie within so many beamwidths of a beam that was asked for."""
        sines = [beam.units(self._surface, STEPS)[:, :2] for beam in self._request.beams]
        return self._widened(self._marked(np.concatenate(sines)), beamwidths)

    def mirror(self) -> Flags:
        """Which directions the mirror lobes cover, but for those that fall on a beam.

        Two states can only give a real multiple of one reflection, plus a constant. So beside the wanted
        phases, the cells show their negatives just as strongly. At a cell that sees the source at the
        sines s and the target at t, these send a ray to -2s - t, and to its grating lobes.
        """
        surface = self._surface
        cells = surface.positions[surface.controls >= 0]
        # A ray that starts off the origin meets a near sphere that much to the side.
        common = -2 * _sines_from(cells, self._request.source) + cells[:, :2] / self.distance
        centres = np.zeros_like(self.visible)
        for beam in self._request.beams:
            rays = common - _sines_from(cells, beam.centre)
            rays = rays[np.unique(np.rint(rays / self.step), axis=0, return_index=True)[1]]
            for offset in beam.units(surface, 1)[:, :2] - beam.centre.unit[:2]:
                centres |= self._marked(self._with_grating_lobes(rays - offset))
        return self._widened(centres & ~self.near_beams(0.5), 1) & self.visible

    def _with_grating_lobes(self, sines: Floats) -> Floats:
        copies = []
        for pitch in {board.pitch for board in self._surface.boards}:
            period = self._surface.wavelength / np.array(pitch)
            nearest = sines - period * np.rint(sines / period)
            orders = [np.arange(-most, most + 1) for most in np.ceil(1 / period)]
            shifts = period * np.array(list(itertools.product(*orders)))
            copies.append((nearest[:, None] + shifts).reshape(-1, 2))
        return np.concatenate(copies)

    def _marked(self, sines: Floats) -> Flags:
        """The grid's points that are nearest to `sines` [places, 2]. What lies off the grid is dropped."""
        steps = np.rint(sines / self.step).astype(int)
        x, y = (steps[(np.abs(steps) <= self._counts).all(axis=1)] + self._counts).T
        marked = np.zeros_like(self.visible)
        marked[y, x] = True
        return marked

    def _widened(self, marked: Flags, beamwidths: float) -> Flags:
        reach_x, reach_y = (math.floor(steps) for steps in beamwidths * beamwidth(self._surface) / self.step)
        padded = np.pad(marked, ((reach_y, reach_y), (reach_x, reach_x)))
        windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach_y + 1, 2 * reach_x + 1))
        return np.asarray(windows.any(axis=(2, 3)))


def _sines_from(cells: Floats, end: End) -> Floats:
    """The sines [cells, 2] at which each cell sees `end`."""
    if end.distance >= FAR:
        return np.tile(end.unit[:2], (len(cells), 1))
    towards = end.point - cells
    return towards[:, :2] / np.linalg.norm(towards, axis=1, keepdims=True)
