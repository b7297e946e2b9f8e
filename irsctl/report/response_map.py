"""A tile's response over all directions in front of it, and its plot."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irsctl.report.chart import Curve, Panel, draw_panel, new_figure, save_figure
from irsctl.units import Complexes, Floats, direction, to_db

_LEVEL = "|g/λ|² (dB)"
_SPAN_DB = 50


@dataclass(frozen=True, eq=False)
class ResponseMap:
    angles_deg: Floats  # [A], both the azimuths and the elevations
    levels_db: Floats  # [elevation, azimuth]
    peak_deg: tuple[float, float]  # azimuth, elevation
    peak_db: float
    cuts: Panel  # through the peak


def map_response(
    response: Callable[[Floats], Complexes], size: float, aim_deg: tuple[float, float] = (0, 0)
) -> ResponseMap:
    """Scan `response`, a function of reflected directions [..., 3], for a tile `size` wavelengths across.

    Of equal peaks, such as the mirror images that 1-bit cells make, the one nearest `aim_deg` is taken.
    """

    def level_db(azimuth_deg: Floats | float, elevation_deg: Floats | float) -> Floats:
        return to_db(np.abs(response(direction(np.radians(azimuth_deg), np.radians(elevation_deg)))) ** 2)

    angles = np.linspace(-90, 90, 2 * max(90, round(4 * size)) + 1)  # at least five points per lobe
    levels = np.array([level_db(angles, elevation) for elevation in angles])
    away = np.hypot(angles - aim_deg[0], angles[:, None] - aim_deg[1])
    row, column = np.unravel_index((levels - 1e-9 * away).argmax(), levels.shape)
    around = np.linspace(-1, 1, 101) * (angles[1] - angles[0])
    azimuths, elevations = (np.clip(angles[i] + around, -90, 90) for i in (column, row))
    near = level_db(azimuths, elevations[:, None])
    row, column = np.unravel_index(near.argmax(), near.shape)
    azimuth, elevation, fine = float(azimuths[column]), float(elevations[row]), np.linspace(-90, 90, 3601)
    curves = [
        Curve(f"azimuth, at elevation {elevation:.1f}°", fine, level_db(fine, elevation)),
        Curve(f"elevation, at azimuth {azimuth:.1f}°", fine, level_db(azimuth, fine)),
    ]
    cuts = Panel("Through the peak", "angle (degrees)", _LEVEL, curves, _SPAN_DB)
    return ResponseMap(angles, levels, (azimuth, elevation), float(near.max()), cuts)


def plot_response(path: str | Path, beam: ResponseMap) -> None:
    """Draw the map and its cuts, in the image format of the path's suffix."""
    figure, (left, right) = new_figure(2)
    limits = {"vmin": beam.peak_db - _SPAN_DB, "vmax": beam.peak_db}
    image = left.imshow(beam.levels_db, origin="lower", extent=(-90, 90, -90, 90), aspect="auto", **limits)
    left.set(title="Tile response", xlabel="azimuth (degrees)", ylabel="elevation (degrees)")
    figure.colorbar(image, label=_LEVEL)
    draw_panel(right, beam.cuts)
    save_figure(Path(path), figure)
