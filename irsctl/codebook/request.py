"""What a user asks of a shaped beam: where the power should go, and where it should not."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from irsctl.arguments import in_order, number, one_or_more, refusal
from irsctl.errors import InputError
from irsctl.surface.beam import FAR, End
from irsctl.surface.field import beamwidth, powers_towards
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Pattern, counted, direction

_JUDGED_A_BEAMWIDTH = 12  # places; a lobe's peak is then missed by at most 0.03 dB each way
_WIDEST_WEIGHTS = 1e6  # a ratio of 60 dB; no board holds a beam that far under another


@dataclass(frozen=True)
class Region:
    """A direction, a near point or a sector. Each angle runs from its first value to its last."""

    azimuth_deg: tuple[float, float]
    elevation_deg: tuple[float, float]
    distance: float = math.inf
    name: str = field(default="", compare=False)  # where it was not given by its angles

    @classmethod
    def of(cls, values: Any, name: str) -> "Region":
        """The region that a user gave as the argument `name`."""
        wanted = "an azimuth and an elevation in degrees, and optionally a distance, as in (30, 0)"
        azimuth, elevation, *distance = in_order(name, values, (2, 3), wanted)
        azimuths = _span(f"the azimuth of {name}", azimuth)
        elevations = _span(f"the elevation of {name}", elevation)
        corners = [End.of((*corner, *distance), name) for corner in zip(azimuths, elevations, strict=True)]
        return cls(azimuths, elevations, corners[0].distance)

    @classmethod
    def point(cls, x: float, y: float, z: float) -> "Region":
        end = End.at(x, y, z)
        return cls((end.azimuth_deg,) * 2, (end.elevation_deg,) * 2, end.distance, f"({x:g}, {y:g}, {z:g}) m")

    @property
    def centre(self) -> End:
        return End(sum(self.azimuth_deg) / 2, sum(self.elevation_deg) / 2, self.distance)

    @property
    def is_wide(self) -> bool:
        return any(first < last for first, last in self._spans)

    @property
    def is_spot(self) -> bool:
        return self.distance < FAR and not self.is_wide

    def units(self, surface: Surface, per_beamwidth: float) -> Floats:
        """Unit vectors [places, 3] that cover the region, edges included, at least this densely."""
        # A sine changes no faster than its angle, so a step in radians is at most that step in sines.
        step_x, step_y = beamwidth(surface) / per_beamwidth
        # Away from azimuth 0, a change of elevation moves the sine along x too.
        sideways = np.prod([np.sin(np.radians(np.abs(span).max())) for span in self._spans])
        step_y = 1 / max(1 / step_y, sideways / step_x)
        azimuths, elevations = (
            np.linspace(first, last, math.ceil((last - first) / step) + 1)
            for (first, last), step in zip(np.radians(self._spans), (step_x, step_y), strict=True)
        )
        return direction(azimuths[None, :], elevations[:, None]).reshape(-1, 3)

    def powers(self, surface: Surface, pattern: Pattern, source: End) -> Floats:
        """The power [places] all over the region, against that of lossless cells of any phase."""
        return powers_towards(
            surface, pattern, source, self.units(surface, _JUDGED_A_BEAMWIDTH), self.distance
        )

    @property
    def _spans(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return self.azimuth_deg, self.elevation_deg

    def __str__(self) -> str:
        if self.name:
            return self.name
        angles = [" to ".join(f"{end:.4g}°" for end in dict.fromkeys(span)) for span in self._spans]
        return f"({', '.join(angles)})" + (f" at {self.distance:.3g} m" if self.distance < FAR else "")


def _span(name: str, value: Any) -> tuple[float, float]:
    """One angle, or a pair of them in either order."""
    is_pair = np.iterable(value) and not isinstance(value, str)
    ends = in_order(name, value, [2], "one angle, or a first and a last") if is_pair else [value]
    angles = [number(name, end, "deg") for end in ends]
    return min(angles), max(angles)


def regions(name: str, value: Any) -> tuple[Region, ...]:
    """The check for a list of regions. One direction may stand alone."""
    if not np.iterable(value) or isinstance(value, str | bytes | Set | Mapping):
        raise refusal(name, value, "a list of directions, as in [(30, 0), (-10, 5)]")
    items = list(value)
    if any(isinstance(item, str) or not np.iterable(item) for item in items):
        return (Region.of(items, name),)
    return tuple(Region.of(item, f"{name}[{place}]") for place, item in enumerate(items))


def power_ratios(name: str, value: Any) -> tuple[float, ...]:
    """The check for weights. None gives none."""
    if isinstance(value, Set | Mapping):
        raise refusal(name, value, "a list of numbers, in the order of the beams")
    return () if value is None else tuple(number(f"one of the {name}", each) for each in one_or_more(value))


@dataclass(frozen=True)
class Request:
    """A shaped beam as it was asked for. With no `weights`, all beams are to be equally strong."""

    source: End
    beams: tuple[Region, ...]
    weights: tuple[float, ...] = ()
    nulls: tuple[Region, ...] = ()
    suppress_mirror: bool = False

    def __post_init__(self) -> None:
        if not self.beams:
            raise InputError("there are no beams to form", "give at least one direction or sector")
        if self.weights and len(self.weights) != len(self.beams):
            given, beams = counted(len(self.weights), "value"), counted(len(self.beams), "beam")
            raise InputError(f"the weights have {given} for {beams}", "give one weight for each beam")
        if self.weights and min(self.weights) <= 0:
            hint = "weights are ratios of power, not decibels: 2,1 makes the first beam 3 dB stronger"
            raise InputError(f"one of the weights is {min(self.weights):g}, but each must be above 0", hint)
        if self.weights and max(self.weights) > _WIDEST_WEIGHTS * min(self.weights):
            raise InputError("the weights are over 60 dB apart", "ask for a null in place of the weak beam")
        for null in self.nulls:
            if null in self.beams:
                raise InputError(f"{null} is asked for both as a beam and as a null")

    @property
    def shares(self) -> Floats:
        """The power [beams] that each beam should have, against the strongest."""
        weights = np.array(self.weights or [1.0] * len(self.beams))
        return weights / weights.max()

    @property
    def has_plane_waves(self) -> bool:
        """Whether the source and all beams are far away."""
        return min(self.source.distance, *(beam.distance for beam in self.beams)) >= FAR

    @property
    def farthest(self) -> float:
        """The distance of the farthest beam, in metres."""
        return max(beam.distance for beam in self.beams)
