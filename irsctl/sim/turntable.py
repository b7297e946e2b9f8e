"""Where a turntable puts the antennas and the walls, as the surface sees them."""

from dataclasses import dataclass

import numpy as np

from irsctl.config.simulation import Turntable
from irsctl.units import Floats, direction


@dataclass(frozen=True)
class _Shift:
    """A change of azimuth and of elevation, in radians, and a factor on the distance."""

    azimuth: float = 0
    elevation: float = 0
    stretch: float = 1

    def of(self, point: Floats) -> Floats:
        if self == _Shift():
            return point  # to the last digit, which the way through angles would not keep
        azimuth, elevation, distance = _polar(point)
        return self.stretch * distance * direction(azimuth + self.azimuth, elevation + self.elevation)


@dataclass(frozen=True)
class Places:
    """The source's place, and how the users and the walls have moved. By default they have not."""

    source: Floats
    users: _Shift = _Shift()
    walls: _Shift = _Shift()

    def of_user(self, drawn: Floats) -> Floats:
        return self.users.of(drawn)

    def of_wall(self, drawn: Floats) -> Floats:
        return self.walls.of(drawn)


@dataclass(frozen=True)
class Pose:
    """Where the antenna stands that moves relative to the surface. None leaves a coordinate as it was drawn.

    That antenna is the source if its arm turns, and otherwise the first user.

    Attributes:
        turntable: What turns in the room.
        azimuth: In radians.
        elevation: In radians.
        distance: In metres.
    """

    turntable: Turntable
    azimuth: float | None = None
    elevation: float | None = None
    distance: float | None = None

    def places(self, source: Floats, target: Floats) -> Places:
        """The places in a room whose source and first user were drawn at these points."""
        azimuth, elevation, distance = _polar(source if self.turntable == "source" else target)
        antenna = _Shift(
            0 if self.azimuth is None else self.azimuth - azimuth,
            0 if self.elevation is None else self.elevation - elevation,
            1 if self.distance is None else self.distance / distance,
        )
        if self.turntable == "source":
            return Places(antenna.of(source))
        if self.turntable == "target":
            return Places(source, users=antenna)
        # To a surface that turns, all that is not on the table goes round it together.
        room = _Shift(antenna.azimuth)
        return Places(room.of(source) if self.turntable == "surface" else source, users=antenna, walls=room)


def _polar(point: Floats) -> tuple[float, float, float]:
    """The azimuth and the elevation in radians, and the distance."""
    distance = float(np.linalg.norm(point))
    return float(np.arctan2(point[0], point[2])), float(np.arcsin(point[1] / distance)), distance
