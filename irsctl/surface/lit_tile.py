"""One tile under one plane wave, whose response is then a function of the reflected direction alone.

Lengths are in wavelengths. Angles are in degrees, as azimuth and elevation, since users give them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from irsctl.errors import InputError
from irsctl.surface.response import (
    Tile,
    continuous_response,
    discrete_response,
    mode_reflections,
    pattern_response,
    steering_slope,
)
from irsctl.units import Complexes, Floats, direction

# From reflected directions [..., 3] to the response [...].
ResponseFunction: TypeAlias = Callable[[Floats], Complexes]

# A scan's work grows with the cells and with the square of the size. These limits bound it.
_MAX_CELLS = 256  # each way
_MAX_SIZE = 128
_MIN_PITCH = 1e-3
_CELL_SHARE = 0.8  # a cell's side over the pitch, as in the paper's default scenario


def centred_tile(shape: Sequence[float], pitch: float, cell_size: float | None, tau: float) -> Tile:
    """A tile whose cells are counted from its centre, as a real board's are.

    `shape` is (rows, columns), or one number for both. With no `cell_size`, the cells take the
    same share of the pitch as in the paper.
    """
    if not all(count == int(count) and 1 <= count <= _MAX_CELLS for count in shape):
        raise InputError(f"a tile has a whole number of rows and columns, from 1 to {_MAX_CELLS}")
    if pitch < _MIN_PITCH or pitch * max(shape) > _MAX_SIZE:
        raise InputError(
            f"the pitch must be at least {_MIN_PITCH:g} and the tile at most {_MAX_SIZE} wavelengths across"
        )
    if cell_size is None:
        cell_size = _CELL_SHARE * pitch
    rows, columns = int(shape[0]), int(shape[-1])
    return Tile((columns, rows), (pitch, pitch), cell_size, tau, centred=True)


@dataclass(frozen=True)
class LitTile:
    """A tile and the wave that falls on it. A mode is (βx, βy) or (βx, βy, β0), with slopes per cell."""

    tile: Tile
    source_deg: tuple[float, float] = (0.0, 0.0)  # where the wave comes from
    polarisation_deg: float = 0.0  # of the magnetic field, from the x axis

    def mode_towards(self, target_deg: tuple[float, float]) -> tuple[float, float]:
        """The (βx, βy) that sends the wave to `target_deg`."""
        target = direction(*np.radians(target_deg))
        beta_x, beta_y = steering_slope(self._incident, target) * self.tile.pitch
        return float(beta_x), float(beta_y)

    def in_mode(self, mode: Sequence[float], bits: int | None = None) -> ResponseFunction:
        """The response in one mode, with each cell's phase rounded to `bits` if given."""
        beta = _with_phase(mode)
        if bits is not None:
            return self.with_reflections(mode_reflections(self.tile, beta, bits))
        return partial(discrete_response, self.tile, beta, self._incident, polarisation=self._polarisation)

    def continuous_in_mode(self, mode: Sequence[float]) -> ResponseFunction:
        """The response of a continuous tile that has the same size and the same phase profile."""
        beta = _with_phase(mode)
        beta[:2] /= self.tile.pitch  # a continuous tile has no cells, so its slopes are per wavelength
        return partial(
            continuous_response,
            self.tile.size,
            beta,
            self._incident,
            polarisation=self._polarisation,
            tau=self.tile.tau,
        )

    def with_reflections(self, reflections: Complexes) -> ResponseFunction:
        """The response when the cells have any `reflections` [rows, columns]."""
        return partial(
            pattern_response, self.tile, reflections, self._incident, polarisation=self._polarisation
        )

    @property
    def _incident(self) -> Floats:
        return direction(*np.radians(self.source_deg))

    @property
    def _polarisation(self) -> float:
        return float(np.radians(self.polarisation_deg))


def _with_phase(mode: Sequence[float]) -> Floats:
    """(βx, βy, β0) as a new array, with β0 = 0 if the mode leaves it out."""
    beta = np.zeros(3)
    beta[: len(mode)] = mode
    return beta
