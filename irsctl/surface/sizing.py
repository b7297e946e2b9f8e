"""How large a surface must be for a real link, in metres and hertz."""

import math
from dataclasses import dataclass

from irsctl.surface.pathloss import free_space_gain, required_area, required_cells
from irsctl.units import LIGHT_SPEED, to_db


@dataclass(frozen=True)
class LeastSurface:
    """The least surface whose link is as strong as the direct one."""

    cells: int
    cells_per_side: int  # of the smallest square that holds that many
    area: float  # of the cells alone, before they are rounded up to a whole number
    path_loss_db: float  # of the direct link, with its blockage


def least_surface(
    frequency: float,
    direct_distance: float,
    incident_distance: float,
    reflected_distance: float,
    *,
    cell_size: float | None = None,
    blockage_db: float = 0.0,
) -> LeastSurface:
    """The size for lossless cells, normal incidence and reflection, and the far field.

    A cell's side is half a wavelength unless given. `blockage_db` is further loss on the direct link.
    """
    wavelength = LIGHT_SPEED / frequency
    # A blocked link is as weak as a longer clear one.
    clear_distance = direct_distance * 10 ** (blockage_db / 20)
    area = required_area(clear_distance, incident_distance, reflected_distance, wavelength)
    cells = math.ceil(
        required_cells(clear_distance, incident_distance, reflected_distance, wavelength, cell_size)
    )
    cells_per_side = math.isqrt(cells - 1) + 1  # the square root, rounded up
    free_space_loss_db = -float(to_db(free_space_gain(direct_distance, wavelength)))
    return LeastSurface(cells, cells_per_side, area, free_space_loss_db + blockage_db)
