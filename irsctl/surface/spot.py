"""The size of a near-field focus."""

from dataclasses import dataclass

import numpy as np

from irsctl.surface.beam import End
from irsctl.surface.field import beamwidth, powers_in_space
from irsctl.surface.geometry import Surface
from irsctl.units import Floats, Pattern

_POINTS = 401  # on each line through the focus; an odd number puts the middle one on it
_ACROSS = 3  # expected widths to each side; a spot that is wider than that is none
_ALONG = 10  # the line of sight is searched from this many times nearer than the focus to as much farther


@dataclass(frozen=True)
class Spot:
    """The space around a focus that has at least half of its peak power. Lengths are in metres.

    Attributes:
        width: Its size along x, on the line through the focus. None if the power does not fall to half.
        height: Its size along y, likewise.
        depth: Its size along the line from the surface's origin through the focus. None if no such space
            holds the focus, as when it is so far away that the power only falls with distance.
        peak_distance: How far along that line the power is highest, or None if `depth` is. This is
            nearer than the focus, since each cell's wave weakens on its way.
    """

    width: float | None
    height: float | None
    depth: float | None
    peak_distance: float | None


def measure_spot(surface: Surface, pattern: Pattern, source: End, focus: End) -> Spot:
    # The surface looks smaller from the side, and the plane of the cut is slanted by as much again.
    expected = np.maximum(beamwidth(surface) * focus.distance, surface.wavelength)
    expected /= max(focus.unit[2] ** 2, 1 / _ALONG)
    sizes = []
    for axis in (0, 1):
        offsets = _ACROSS * expected[axis] * np.linspace(-1, 1, _POINTS)
        points = focus.point + offsets[:, None] * np.eye(3)[axis]
        sizes.append(_lobe_at_the_middle(offsets, powers_in_space(surface, pattern, source, points))[0])
    distances = focus.distance * np.geomspace(1 / _ALONG, _ALONG, _POINTS)
    powers = powers_in_space(surface, pattern, source, distances[:, None] * focus.unit)
    return Spot(sizes[0], sizes[1], *_lobe_at_the_middle(distances, powers))


def _lobe_at_the_middle(places: Floats, powers: Floats) -> tuple[float, float] | tuple[None, None]:
    """The half-power width and the peak's place, of the lobe whose half-power points enclose the middle."""
    middle = peak = len(powers) // 2
    uphill = 1 if powers[middle + 1] > powers[middle] else -1
    while 0 <= peak + uphill < len(powers) and powers[peak + uphill] > powers[peak]:
        peak += uphill
    half = powers[peak] / 2
    low = np.flatnonzero(powers < half)
    before, after = low[low < peak], low[low > peak]
    if powers[middle] < half or not len(before) or not len(after):
        return None, None
    rising, falling = [before[-1], before[-1] + 1], [after[0], after[0] - 1]
    first, last = (np.interp(half, powers[pair], places[pair]) for pair in (rising, falling))
    return float(last - first), float(places[peak])
