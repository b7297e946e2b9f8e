"""What a pattern does to a wave: the sum over its cells, near or far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.arguments import in_order, number, number_or_infinity
from irsctl.errors import InputError
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Pattern, direction, to_db

_NEAREST = 1e-9  # metres; much nearer, and the field at the cells underflows
FAR = 1e9  # metres; from here on a wave is plane, and rounding error would swamp the differences of range


@dataclass(frozen=True)
class End:
    """Where a wave comes from or goes to, seen from the surface's origin."""

    azimuth_deg: float = 0
    elevation_deg: float = 0
    distance: float = math.inf

    def __post_init__(self) -> None:
        if not (abs(self.azimuth_deg) <= 90 and abs(self.elevation_deg) <= 90):
            raise InputError(
                f"the direction {self.azimuth_deg:g},{self.elevation_deg:g} is not in front of the surface",
                "azimuth and elevation run from -90 to 90 degrees; 0,0 is broadside",
            )
        if not self.distance >= _NEAREST:
            raise InputError(f"a distance must be positive and at least 1 nm, not {self.distance:g} m")

    @classmethod
    def of(cls, values: Sequence[float], name: str = "the source or target") -> "End":
        """The end that a user gave as the argument `name`."""
        wanted = "an azimuth and an elevation in degrees, and optionally a distance, as in (30, 0)"
        azimuth, elevation, *distance = in_order(name, values, (2, 3), wanted)
        azimuth = number(f"the azimuth of {name}", azimuth, "deg")
        elevation = number(f"the elevation of {name}", elevation, "deg")
        distance = [number_or_infinity(f"the distance of {name}", metres, "m") for metres in distance]
        try:
            return cls(azimuth, elevation, *distance)
        except InputError as error:
            raise InputError(f"{name}: {error}", error.hint) from None

    @classmethod
    def at(cls, x: float, y: float, z: float) -> "End":
        if not z > 0:
            raise InputError(
                f"the point {x:g},{y:g},{z:g} is not in front of the surface", "z must be positive"
            )
        distance = math.hypot(x, y, z)
        return cls(math.degrees(math.atan2(x, z)), math.degrees(math.asin(y / distance)), distance)

    @property
    def unit(self) -> Floats:
        return direction(*np.radians([self.azimuth_deg, self.elevation_deg]))

    @property
    def point(self) -> Floats:
        """The (x, y, z) of a near end, in metres."""
        return self.distance * self.unit

    def wave(self, surface: Surface) -> Complexes:
        """The field at each cell [rows, columns], against that at the origin."""
        wavenumber = 2 * np.pi / surface.wavelength
        if self.distance >= FAR:
            return np.exp(1j * wavenumber * (surface.positions @ self.unit))
        ranges = np.linalg.norm(surface.positions - self.point, axis=-1)
        return self.distance / ranges * np.exp(-1j * wavenumber * (ranges - self.distance))


def link_gains(surface: Surface, source: End, target: End) -> Complexes:
    return source.wave(surface) * target.wave(surface)


def _ideal(surface: Surface, gains: Complexes) -> float:
    return float(np.abs(gains[surface.controls >= 0]).sum())


def link_db(surface: Surface, pattern: Pattern, source: End, target: End) -> float:
    """Power at `target`, against that of lossless cells with any phase."""
    gains = link_gains(surface, source, target)
    return float(to_db(abs((gains * surface.reflect(pattern)).sum() / _ideal(surface, gains)) ** 2))


def beam_db(surface: Surface, pattern: Pattern, source: End, azimuth: Floats, elevation: Floats) -> Floats:
    """`link_db` towards far directions [elevation, azimuth]. The single cell's own pattern is left out."""
    lit = source.wave(surface)
    currents = lit * surface.reflect(pattern)
    towards = 2j * np.pi / surface.wavelength * direction(azimuth[None, :], elevation[:, None])
    field = np.zeros(towards.shape[:2], complex)
    for board, block in zip(surface.boards, surface.blocks, strict=True):
        left_x, y = surface.positions[block][0, 0, 0], surface.positions[block][:, 0, 1]
        by_column = np.exp(towards[:, :1, 1] * y) @ currents[block]  # [elevation, columns]
        # The columns are evenly spaced, so their sum is a polynomial in the phase step from one to the
        # next. Horner's rule works it out with no array over both the directions and the columns.
        step = np.exp(towards[..., 0] * board.pitch[0])
        board_field = np.zeros_like(field)
        for column in by_column.T[::-1]:
            board_field *= step
            board_field += column[:, None]
        field += board_field * np.exp(towards[..., 0] * left_x)
    return to_db(np.abs(field / _ideal(surface, lit)) ** 2)
