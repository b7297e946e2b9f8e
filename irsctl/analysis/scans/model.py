"""The power that a receiver reads along an angle scan.

With the cells n, their reflections Γ under a pattern, and the spherical waves w of the two antennas,

    field = gain · (cos θ_source · cos θ_target)^(q/2) · mean_n(w_source,n · w_target,n · Γ'_n) + background
    Γ'_n  = Γ_n + specular + row_coupling · R_n + column_coupling · C_n
    power = |field|² + floor

R_n and C_n say how much the cell differs from its neighbours in the next rows and in the next columns.
The background is one complex number for each angle: the paths that no pattern changes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from irsctl.analysis.scans.geometry import Geometry
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Integers, Pattern, direction, from_db

CELL_CORRECTIONS = frozenset(
    f"{name}_{part}" for name in ("specular", "row_coupling", "column_coupling") for part in ("real", "imag")
)
_FAR_METRES = 1e6  # a fit comes close to 0 per metre, but never reaches it
_KEPT_SUMS = 8  # a fit steps through a few geometries, and comes back to the first for its other unknowns


@dataclass(frozen=True)
class Setup:
    """Every number of the model but the background. Distances are inverted, so that 0 is far."""

    moves: str = "target"
    mirrored: bool = False
    zero_deg: float = 0.0
    source_azimuth_deg: float = 0.0
    source_elevation_deg: float = 0.0
    source_per_metre: float = 0.0
    target_azimuth_deg: float = 0.0
    target_elevation_deg: float = 0.0
    target_per_metre: float = 0.0
    cell_exponent: float = 0.0
    gain_db: float = 0.0
    floor_db: float = -math.inf
    specular_real: float = 0.0
    specular_imag: float = 0.0
    row_coupling_real: float = 0.0
    row_coupling_imag: float = 0.0
    column_coupling_real: float = 0.0
    column_coupling_imag: float = 0.0
    max_hold: bool = False  # a reading is the stronger of its own pattern and the one before

    def with_numbers(self, numbers: Mapping[str, float]) -> "Setup":
        changes: dict[str, Any] = {name: float(value) for name, value in numbers.items()}
        return replace(self, **changes)

    def without_cell_corrections(self) -> "Setup":
        return self.with_numbers(dict.fromkeys(CELL_CORRECTIONS, 0))

    def geometry(self) -> Geometry:
        source = (self.source_azimuth_deg, self.source_elevation_deg, _metres(self.source_per_metre))
        target = (self.target_azimuth_deg, self.target_elevation_deg, _metres(self.target_per_metre))
        return Geometry(self.moves, source, target, self.zero_deg, self.mirrored, self.cell_exponent)


def _metres(per_metre: float) -> float:
    return 1 / per_metre if per_metre > 1 / _FAR_METRES else math.inf


def directions(geometry: Geometry, angles_deg: Floats) -> tuple[Floats, Floats]:
    """Unit vectors [angles, 3] towards the source and the target; [1, 3] for one that stays."""
    turn_deg = (angles_deg - geometry.zero_deg) * (-1 if geometry.mirrored else 1)

    def towards(name: str, place: tuple[float, float, float]) -> Floats:
        moved_deg = turn_deg if geometry.moves in (name, "both") else np.zeros(1)
        return direction(np.radians(place[0] + moved_deg), math.radians(place[1]))

    return towards("source", geometry.source), towards("target", geometry.target)


def cell_pattern(cosines: Floats, exponent: float) -> Floats:
    """A cell's amplitude at these cosines of the angle from broadside. Nothing goes behind the surface."""
    return np.where(cosines > 0, np.abs(cosines) ** (exponent / 2), 0)


class CutModel:
    """The model for some patterns [patterns, rows, columns] at some angles."""

    def __init__(self, surface: Surface, patterns: Pattern, angles_deg: Floats) -> None:
        self.surface, self.angles_deg = surface, angles_deg
        has_cell = surface.controls >= 0
        self.reflections = surface.reflect(patterns)
        terms = (
            self.reflections,
            _contrast(self.reflections, has_cell),
            _contrast(self.reflections.swapaxes(1, 2), has_cell.T).swapaxes(1, 2),
            np.ones((1, *surface.shape)),
        )
        # Single precision is several times faster, and its error is some 100 dB below the peak.
        self._terms = (np.concatenate(terms)[:, has_cell] / has_cell.sum()).astype(np.complex64)
        self._places = surface.positions[has_cell].astype(np.float32)
        self._sums = lru_cache(_KEPT_SUMS)(self._sum_over_cells)

    def field(self, setup: Setup) -> Complexes:
        """The field [patterns, angles] that comes by way of the surface."""
        # The sums do not depend on the exponent, so they are kept while a fit tries another.
        sums, source_cosines, target_cosines = self._sums(replace(setup.geometry(), cell_exponent=0))
        cells, rows, columns = np.split(sums[:-1], 3)
        field = cells + complex(setup.specular_real, setup.specular_imag) * sums[-1]
        field += complex(setup.row_coupling_real, setup.row_coupling_imag) * rows
        field += complex(setup.column_coupling_real, setup.column_coupling_imag) * columns
        field *= cell_pattern(source_cosines, setup.cell_exponent)
        field *= cell_pattern(target_cosines, setup.cell_exponent)
        return field * 10 ** (setup.gain_db / 20)

    def _sum_over_cells(self, geometry: Geometry) -> tuple[Complexes, Floats, Floats]:
        source, target = directions(geometry, self.angles_deg)
        source_path, source_range = self._paths(source, 1 / geometry.source[2])
        target_path, target_range = self._paths(target, 1 / geometry.target[2])
        phases = (source_path + target_path) * np.float32(-2 * math.pi / self.surface.wavelength)
        spreading = 1 / (source_range * target_range)
        waves = np.empty(phases.shape, np.complex64)
        waves.real, waves.imag = spreading * np.cos(phases), spreading * np.sin(phases)
        return (self._terms @ waves.T).astype(complex), source[:, 2], target[:, 2]

    def _paths(self, towards: Floats, per_metre: float) -> tuple[Floats, Floats]:
        """Each cell's range [angles, cells], less that of the origin in metres, and as a ratio to it.

        With r = |d·u − p|, r − d is (|p|²/d − 2u·p) / (r/d + 1), which keeps its digits however large d is.
        """
        inverse = np.float32(per_metre)
        excess = (self._places**2).sum(axis=1) * inverse - 2 * towards.astype(np.float32) @ self._places.T
        ratios = np.sqrt(np.maximum(1 + excess * inverse, np.finfo(np.float32).eps))
        return excess / (ratios + 1), ratios


def _contrast(reflections: Complexes, has_cell: np.ndarray) -> Floats:
    """How much each cell differs from those above and below it: 1 if both have the opposite reflection."""
    steps = np.abs(np.diff(reflections, axis=1)) / 4 * (has_cell[1:] & has_cell[:-1])
    return np.pad(steps, [(0, 0), (1, 0), (0, 0)]) + np.pad(steps, [(0, 0), (0, 1), (0, 0)])


def read_power(setup: Setup, field: Complexes, before: Integers | None = None) -> Floats:
    """What the receiver reads [..., patterns, angles]. `before` is the pattern that preceded each reading."""
    power = field.real**2 + field.imag**2
    if setup.max_hold and before is not None:
        power = np.maximum(power, power[..., before, np.arange(before.shape[1])])
    return power + from_db(setup.floor_db)
