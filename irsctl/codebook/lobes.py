"""The lobes of a pattern that were not asked for."""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.request import Request
from irsctl.codebook.sky import Sky
from irsctl.surface.field import powers_towards, units_of
from irsctl.surface.geometry import Surface
from irsctl.units import Flags, Floats, Pattern, to_db

_REFINING_STEPS = 9  # each way, between the neighbours of a lobe's highest point on the sky's grid


@dataclass(frozen=True)
class Lobe:
    """A lobe that was not asked for, as far away as the farthest beam.

    Attributes:
        azimuth_deg: The azimuth of its peak.
        elevation_deg: The elevation of its peak.
        against_beam_db: Its power against that of the strongest beam.
    """

    azimuth_deg: float
    elevation_deg: float
    against_beam_db: float


def unwanted_lobes(surface: Surface, request: Request, pattern: Pattern) -> tuple[Lobe | None, Lobe | None]:
    """The strongest mirror lobe, where that is of interest, and the strongest of all other lobes."""
    sky = Sky(surface, request)
    beam = max(each.powers(surface, pattern, request.source).mean() for each in request.beams)
    powers = np.zeros(sky.visible.shape)
    powers[sky.visible] = powers_towards(
        surface, pattern, request.source, sky.units[sky.visible], sky.distance
    )
    peaks = sky.visible & _is_peak(powers) & ~sky.near_beams(0.5)
    is_mirror = np.zeros_like(peaks)
    if surface.state_count == 2 or request.suppress_mirror:
        is_mirror = sky.mirror()

    def strongest(among: Flags) -> Lobe | None:
        if not among.any():
            return None
        offsets = np.stack(np.meshgrid(*[np.linspace(-1, 1, _REFINING_STEPS)] * 2), axis=-1).reshape(-1, 2)
        sines = sky.units[among][powers[among].argmax(), :2] + sky.step * offsets
        units = units_of(sines[np.hypot(*sines.T) <= 1])
        around = powers_towards(surface, pattern, request.source, units, sky.distance)
        x, y, z = units[around.argmax()]
        azimuth_deg, elevation_deg = np.degrees([np.arctan2(x, z), np.arcsin(y)]).tolist()
        return Lobe(azimuth_deg, elevation_deg, float(to_db(around.max()) - to_db(beam)))

    return strongest(peaks & is_mirror), strongest(peaks & ~is_mirror)


def _is_peak(powers: Floats) -> Flags:
    """Which points of a grid are as high as their eight neighbours."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(powers, 1), (3, 3))
    return np.asarray(powers >= windows.max(axis=(2, 3)))
