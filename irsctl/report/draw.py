"""Drawing a pattern and its predicted beam."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from irsctl.report.style import BLUE, PALE_BLUE, new_figure, save, styled
from irsctl.surface.beam import End, beam_db
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import Floats, Pattern

_MOST_OUTLINED_CELLS = 40  # each way; the outlines of smaller cells would hide their colour
_LARGE_SURFACE = 15  # wavelengths across; from here on the beam is too narrow for steps of 1°
_BEAM_SPAN_DB = 30  # below the peak; enough for the side lobes, without the depths of the nulls


def draw_pattern(axes: Axes, surface: Surface, pattern: Pattern) -> None:
    """To scale, as seen from the front."""
    states = surface.state_count
    look: dict[str, Any] = {"cmap": _state_colours(states), "vmin": -0.5, "vmax": states - 0.5}
    if max(surface.shape) <= _MOST_OUTLINED_CELLS:
        look |= {"edgecolors": "white", "linewidth": 0.4}
    else:
        look |= {"rasterized": True}
    for board, block in zip(surface.boards, surface.blocks, strict=True):
        rows, columns = board.shape
        x = _cell_edges_mm(board, 0, columns)
        y = _cell_edges_mm(board, 1, rows)
        mesh = axes.pcolormesh(x, y[::-1], pattern[block], **look)  # row 0 is on top
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)", title="Pattern, seen from the front")
    axes.figure.colorbar(mesh, ax=axes, label="state", ticks=MaxNLocator(integer=True), shrink=0.7)


def _state_colours(states: int) -> Colormap:
    if states == 2:
        return ListedColormap([PALE_BLUE, BLUE])
    return matplotlib.colormaps["viridis"].resampled(states)


def _cell_edges_mm(board: Placement, axis: int, cells: int) -> Floats:
    """The rising edges [cells + 1] of a board's cells along x (axis 0) or y (axis 1)."""
    return 1e3 * (board.centre[axis] + board.size[axis] * np.linspace(-0.5, 0.5, cells + 1))


def draw_beam(axes: Axes, surface: Surface, pattern: Pattern, source: End) -> None:
    """The power that the pattern sends from `source` in each direction, over azimuth and elevation."""
    size = np.ptp(surface.positions.reshape(-1, 3), axis=0).max() / surface.wavelength
    angles = np.linspace(-90, 90, 181 if size < _LARGE_SURFACE else 361)
    level = beam_db(surface, pattern, source, np.radians(angles), np.radians(angles))
    top = np.ceil(level.max())
    image = axes.imshow(
        level, origin="lower", extent=(-90, 90, -90, 90), vmin=top - _BEAM_SPAN_DB, vmax=top, cmap="magma"
    )
    ticks = range(-90, 91, 30)
    title = f"Predicted beam, source at {source.azimuth_deg:.3g}°, {source.elevation_deg:.3g}°"
    axes.set(xlabel="azimuth (°)", ylabel="elevation (°)", xticks=ticks, yticks=ticks, title=title)
    axes.figure.colorbar(image, ax=axes, label="dB against ideal cells", shrink=0.85)


def save_pattern_and_beam(path: Path, surface: Surface, pattern: Pattern, source: End) -> None:
    """Write one image with the pattern on the left and its beam on the right."""
    with styled():
        figure = new_figure(10, 3.9)
        left, right = figure.subplots(1, 2)
        draw_pattern(left, surface, pattern)
        draw_beam(right, surface, pattern, source)
    save(figure, path)
