"""Drawing a pattern and its predicted beam."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.ticker import MaxNLocator

from irsctl.display.colours import state_colours
from irsctl.report.board_gaps import closed_up
from irsctl.report.style import GREY
from irsctl.surface.beam import End, beam_db
from irsctl.surface.field import beamwidth
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import Floats, Pattern

_MOST_OUTLINED_CELLS = 40  # each way; the outlines of smaller cells would hide their colour
_PATTERN_WIDTH = 2.8  # inches that a column leaves between the y axis and the colour bar
_FRAME_HEIGHT = 0.9  # inches, for the title and the x axis
_HEIGHTS = (1.9, 3.6)  # inches; a lower figure has no room for the label of the y axis
_NARROW_BEAM = 1 / 15  # in sines; under this, steps of 1° are too coarse for a map
_BEAM_SPAN_DB = 30  # below the peak; enough for the side lobes, without the depths of the nulls


def draw_pattern(axes: Axes, surface: Surface, pattern: Pattern) -> None:
    """To scale, as seen from the front. A wide gap between boards is drawn shorter, and marked so."""
    across, up = closed_up(surface, 0), closed_up(surface, 1)
    look = _look(surface.state_count, surface.shape)
    for number, (board, block) in enumerate(zip(surface.boards, surface.blocks, strict=True)):
        rows, columns = board.shape
        x = _cell_edges_mm(board, 0, columns) + across.shifts_mm[number]
        y = _cell_edges_mm(board, 1, rows) + up.shifts_mm[number]
        mesh = axes.pcolormesh(x, y[::-1], pattern[block], **look)  # row 0 is on top
    axes.set(aspect="equal", title="Pattern, seen from the front")
    for name, axis, layout, line in (
        ("x", axes.xaxis, across, axes.axvline),
        ("y", axes.yaxis, up, axes.axhline),
    ):
        axis.set_label_text(f"{name} (mm), gaps shortened" if layout.breaks_mm else f"{name} (mm)")
        if layout.breaks_mm:
            axis.set_ticks(
                list(layout.ticks_mm), [f"{true:.0f}".replace("-", "−") for true in layout.ticks_mm.values()]
            )
        for place in layout.breaks_mm:
            line(place, color=GREY, linestyle="--", linewidth=0.8)
    _state_bar(axes, mesh)


def pattern_height(surface: Surface) -> float:
    """The height in inches of a figure, one column wide, that the pattern fills."""
    shape = closed_up(surface, 1).span_mm / closed_up(surface, 0).span_mm
    return float(np.clip(_FRAME_HEIGHT + _PATTERN_WIDTH * shape, *_HEIGHTS))


def draw_states(axes: Axes, pattern: Pattern) -> None:
    """A pattern whose surface is not known, in square cells."""
    rows, columns = pattern.shape
    look = _look(max(int(pattern.max()) + 1, 2), (rows, columns))
    mesh = axes.pcolormesh(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5, pattern, **look)
    axes.invert_yaxis()  # row 0 is on top
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.set(aspect="equal", xlabel="column", ylabel="row", title="Pattern, seen from the front")
    _state_bar(axes, mesh)


def _look(states: int, shape: tuple[int, int]) -> dict[str, Any]:
    look: dict[str, Any] = {"cmap": state_colours(states), "vmin": -0.5, "vmax": states - 0.5}
    if max(shape) <= _MOST_OUTLINED_CELLS:
        return look | {"edgecolors": "white", "linewidth": 0.4}
    return look | {"rasterized": True}


def _state_bar(axes: Axes, mesh: QuadMesh) -> None:
    axes.figure.colorbar(mesh, ax=axes, label="state", ticks=MaxNLocator(integer=True), shrink=0.7)


def _cell_edges_mm(board: Placement, axis: int, cells: int) -> Floats:
    """The rising edges [cells + 1] of a board's cells along x (axis 0) or y (axis 1)."""
    return 1e3 * (board.centre[axis] + board.size[axis] * np.linspace(-0.5, 0.5, cells + 1))


def draw_beam(axes: Axes, surface: Surface, pattern: Pattern, source: End) -> None:
    """The power that the pattern sends from `source` in each direction, over azimuth and elevation."""
    angles = np.radians(map_angles_deg(surface))
    draw_level_map(axes, beam_db(surface, pattern, source, angles, angles))
    axes.set_title(f"Predicted beam, source at {source.azimuth_deg:.3g}°, {source.elevation_deg:.3g}°")


def map_angles_deg(surface: Surface) -> Floats:
    """The azimuths, which are also the elevations, at which a map of this surface's beam is worked out."""
    step_deg = 0.5 if beamwidth(surface).min() < _NARROW_BEAM else 1
    return np.arange(-90.0, 90 + step_deg, step_deg)


def draw_level_map(axes: Axes, levels_db: Floats) -> None:
    """Levels [elevations, azimuths] against ideal cells, for `map_angles_deg`."""
    top = np.ceil(levels_db.max())
    image = axes.imshow(
        levels_db, origin="lower", extent=(-90, 90, -90, 90), vmin=top - _BEAM_SPAN_DB, vmax=top, cmap="magma"
    )
    ticks = range(-90, 91, 30)
    axes.set(xlabel="azimuth (°)", ylabel="elevation (°)", xticks=ticks, yticks=ticks)
    axes.figure.colorbar(image, ax=axes, label="dB against ideal cells", shrink=0.85)
