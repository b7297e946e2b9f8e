"""The surface as a fitted model sees it: a place and a table for each control, and plausible wavefronts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.surface.geometry import Surface
from irsctl.units import LIGHT_SPEED, Complexes, Floats, Integers, direction

_DRAWS = 512  # antenna pairs from which the wavefront's bends are learnt
_LEAST_BEND = 0.04  # rad rms; smaller terms are left to the per-control remainder
_BOARD_OFFSET = 0.3  # rad rms; boards are never mounted exactly where the bench file says
_TAPER = 0.05  # nepers rms; antenna beams and near sources light the surface unevenly


@dataclass(frozen=True, eq=False)
class Wavefronts:
    """A wavefront is exp(j·basis @ shape). The shape's real part is phase, its imaginary part taper."""

    basis: Floats  # [controls, terms] at unit rms: the two slopes, then bends, then board offsets
    centre: Floats  # [terms], the mean shape
    spread: Complexes  # [terms], the standard deviations of its real and imaginary parts
    bends: Floats  # [draws, terms], likely shapes without slope

    def roughly(self, shapes: Floats) -> Complexes:
        """`at` for untapered shapes, in single precision, which is ten times as fast."""
        phases = (shapes @ self.basis.T).astype(np.float32)
        return np.cos(phases) + 1j * np.sin(phases)

    def at(self, shapes: Complexes | Floats) -> Complexes:
        """Shapes [..., terms] to gains [..., controls]."""
        return np.exp(1j * (shapes @ self.basis.T))


@dataclass(frozen=True, eq=False)
class Aperture:
    places: Floats  # [controls, 2], metres from the middle
    table: Complexes  # [controls, states], less each control's mean; random patterns sum to unit power
    boards: Integers  # [controls]
    wavenumber: float

    @classmethod
    def of(cls, surface: Surface, frequency: float, groups: Integers) -> "Aperture":
        """`groups` [rows, columns] numbers the cells that move together, and is -1 for those that don't."""
        used, count = groups >= 0, groups.max() + 1
        table, places = np.zeros((count, surface.state_count), complex), np.zeros((count, 2))
        np.add.at(table, groups[used], surface.reflection_at(frequency)[used])
        np.add.at(places, groups[used], surface.positions[used][:, :2])
        places /= np.bincount(groups[used])[:, None]
        table -= table.mean(axis=1, keepdims=True)
        table /= max(np.sqrt((np.abs(table) ** 2).mean(axis=1).sum()), 1e-12)
        boards = np.zeros(count, int)
        for index, block in enumerate(surface.blocks):
            boards[groups[block][used[block]]] = index
        return cls(
            (places - places.mean(axis=0)).round(9), table, boards, 2 * np.pi * frequency / LIGHT_SPEED
        )

    @property
    def size(self) -> int:
        return len(self.table)

    @cached_property
    def weights(self) -> Floats:
        """The rms of each control's table."""
        return np.sqrt((np.abs(self.table) ** 2).mean(axis=1))

    @cached_property
    def extent(self) -> Floats:
        """The rms distance from the middle in x and y; 1 along an axis with only one place."""
        extent = self.places.std(axis=0)
        return np.where(extent > 1e-8, extent, 1)

    @cached_property
    def wavefronts(self) -> Wavefronts:
        slopes = self.places / self.extent
        bends, draws = self._bends(slopes)
        offsets = np.equal.outer(self.boards, np.unique(self.boards)[1:]) * 1.0
        slope_spread = 0.8 * self.wavenumber * self.places.std(axis=0) + 1e-3
        spread = np.concatenate([slope_spread, draws.std(axis=0), np.full(offsets.shape[1], _BOARD_OFFSET)])
        draws = np.pad(draws, ((0, 0), (2, offsets.shape[1])))
        taper = np.minimum(spread, _TAPER)
        return Wavefronts(np.hstack([slopes, bends, offsets]), draws.mean(axis=0), spread + 1j * taper, draws)

    def _bends(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Principal components of what two spherical waves add to a plane one, and the draws in them."""
        rng = np.random.default_rng(0)
        nearest = max(float(np.hypot(*np.ptp(self.places, axis=0))), 2 * np.pi / self.wavenumber)
        places, phases = np.pad(self.places, ((0, 0), (0, 1))), np.zeros((_DRAWS, self.size))
        for _ in ("source", "receiver"):
            distances = nearest / rng.uniform(0.1, 1, (_DRAWS, 1)) ** 2
            ends = distances * direction(rng.uniform(-1.2, 1.2, _DRAWS), rng.uniform(-0.7, 0.7, _DRAWS))
            phases -= self.wavenumber * np.sqrt(distances**2 - 2 * ends @ places.T + (places**2).sum(axis=1))
        plane = np.column_stack([np.ones(self.size), slopes])
        phases -= phases @ np.linalg.pinv(plane).T @ plane.T
        _, sizes, components = np.linalg.svd(phases[:: _DRAWS // 64], full_matrices=False)
        kept = components[sizes / np.sqrt(64 * self.size) > _LEAST_BEND][:12].T * np.sqrt(self.size)
        return kept, phases @ kept / self.size

    @cached_property
    def slope_grid(self) -> tuple[Floats, Floats]:
        """The x and y slope terms worth trying, two to a beam width."""
        return self._slopes(0), self._slopes(1)

    def _slopes(self, axis: int) -> Floats:
        gaps = np.diff(np.unique(self.places[:, axis]))
        if not gaps.size:
            return np.zeros(1)
        # Slopes repeat on a regular lattice; elsewhere only the two directions limit them.
        regular = np.allclose(gaps / gaps.min(), np.round(gaps / gaps.min()), atol=0.02)
        limit = min(2 * self.wavenumber, np.pi / gaps.min() if regular else np.inf) * self.extent[axis]
        count = int(np.clip(np.ceil(limit / 0.9), 2, 128))
        return np.arange(-count, count) * limit / count

    @cached_property
    def _lattice(self) -> list[tuple[Integers, Complexes]]:
        """For x and y: each control's line, and the plane waves [lines, slopes] along the axis."""
        lines = [np.unique(self.places[:, k] / self.extent[k], return_inverse=True) for k in (0, 1)]
        return [
            (index, np.exp(1j * np.outer(at, slopes)).astype(np.complex64))
            for (at, index), slopes in zip(lines, self.slope_grid, strict=True)
        ]

    def spectrum(self, values: Complexes) -> Complexes:
        """Σ values[m, c]·wavefront[c] for every plane wave of the slope grid, as [m, y slopes, x slopes]."""
        (column, across), (row, down) = self._lattice
        grid = np.zeros((len(values), len(down), len(across)), np.complex64)
        grid[:, row, column] = values
        return down.T @ (grid.reshape(-1, len(across)) @ across).reshape(len(values), len(down), -1)
