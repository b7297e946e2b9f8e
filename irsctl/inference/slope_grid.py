"""A grid of plane waves that covers every direction, and the spatial Fourier transform onto it."""

from itertools import product

import numpy as np

from irsctl.inference.wavefronts import LEVEL_NARROWING, LEVEL_SHARE, rms_extent
from irsctl.units import Complexes, Floats, Integers

# In rad rms. The first null of an evenly lit aperture is π/√3 = 1.8 from its peak, so this gives two
# slopes to a beam width. A coarser grid can miss a path between its points; a finer one costs time.
_SLOPE_STEP = 0.9
# Slopes on each side of zero. The upper limit bounds the work on a very wide surface.
_FEWEST_SLOPES = 2
_MOST_SLOPES = 128
_LATTICE_TOLERANCE = 0.02  # of the pitch; positions that are off a lattice by less still alias as it does


class SlopeGrid:
    """The plane waves that are worth trying on controls at `positions` [controls, 2], in metres.

    Attributes:
        x_slopes: The values tried for the first coefficient of a wavefront, in rad rms.
        y_slopes: Likewise for the second.
    """

    def __init__(self, positions: Floats, wavenumber: float) -> None:
        x, y = positions.T
        x_extent, y_extent = rms_extent(positions)
        self.x_slopes = _slopes_along(x, x_extent, wavenumber)
        self.y_slopes = _slopes_along(y, y_extent, wavenumber)
        self._columns, self._x_waves = _waves_along(x / x_extent, self.x_slopes)
        self._rows, self._y_waves = _waves_along(y / y_extent, self.y_slopes)
        # Controls of whole rows or columns stand at the centre of their cells, which two can share.
        self._has_shared_places = len(np.unique(positions, axis=0)) < len(positions)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y_slopes), len(self.x_slopes)

    @property
    def size(self) -> int:
        return len(self.x_slopes) * len(self.y_slopes)

    @property
    def shifts(self) -> Floats:
        """[shifts, 2], by which to move the grid to fill its gaps. Only a very wide surface has any."""
        along_axes = []
        for slopes in (self.x_slopes, self.y_slopes):
            step = np.diff(slopes).max(initial=0)
            parts = max(int(np.ceil(step / _SLOPE_STEP)), 1)
            along_axes.append(step * np.arange(parts) / parts)
        return np.array(list(product(*along_axes)))[1:]

    def shares(self, stds: Floats, favours_level: bool = False) -> Floats:
        """[y slopes, x slopes], summing to 1: a Gaussian round zero with these `stds` in x and y."""
        x_std, y_std = stds
        if favours_level:
            level = self.shares(np.array([x_std, LEVEL_NARROWING * y_std]))
            return LEVEL_SHARE * level + (1 - LEVEL_SHARE) * self.shares(stds)
        density = np.exp(-((self.y_slopes[:, None] / y_std) ** 2 + (self.x_slopes / x_std) ** 2) / 2)
        return density / density.sum()

    def spectrum(self, values: Complexes) -> Complexes:
        """Σ_c values[m, c] · wave[c] for every wave of the grid, as [m, y slopes, x slopes].

        A plane wave is a wave along x times a wave along y, so the sum is taken one axis at a time.
        """
        row_count, column_count = len(self._y_waves), len(self._x_waves)
        on_lattice = np.zeros((len(values), row_count, column_count), np.complex64)
        if self._has_shared_places:
            np.add.at(on_lattice.transpose(1, 2, 0), (self._rows, self._columns), values.T)
        else:
            on_lattice[:, self._rows, self._columns] = values  # the same, and several times as fast
        by_row = on_lattice.reshape(-1, column_count) @ self._x_waves
        return self._y_waves.T @ by_row.reshape(len(values), row_count, -1)

    def synthesis(self, amplitudes: Complexes) -> Complexes:
        """[..., controls], the sum of the grid's waves with these `amplitudes` [..., y slopes, x slopes]."""
        on_lattice = self._y_waves @ amplitudes.astype(np.complex64) @ self._x_waves.T
        return on_lattice[..., self._rows, self._columns]


def _slopes_along(coordinates: Floats, extent: float, wavenumber: float) -> Floats:
    """The slopes, in rad rms, for one axis on which the controls have these `coordinates` [controls]."""
    gaps = np.diff(np.unique(coordinates))
    if not gaps.size:
        return np.zeros(1)
    # In rad/m. The source and the receiver each add at most one wavenumber.
    steepest = 2 * wavenumber
    pitch = gaps.min()
    if np.allclose(gaps / pitch, np.round(gaps / pitch), atol=_LATTICE_TOLERANCE):
        # On a regular lattice, a slope past the Nyquist limit is an alias of one below it.
        steepest = min(steepest, np.pi / pitch)
    limit = steepest * extent
    count = int(np.clip(np.ceil(limit / _SLOPE_STEP), _FEWEST_SLOPES, _MOST_SLOPES))
    return np.arange(-count, count) * limit / count


def _waves_along(coordinates: Floats, slopes: Floats) -> tuple[Integers, Complexes]:
    """The line of each control [controls] on one axis, and the waves [lines, slopes] along that axis."""
    line_coordinates, lines = np.unique(coordinates, return_inverse=True)
    waves = np.exp(1j * np.outer(line_coordinates, slopes))
    return lines, waves.astype(np.complex64)
