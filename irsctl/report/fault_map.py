"""The map of a diagnosis: each cell's effect on the reading, in size and in phase, with the verdicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from irsctl.analysis.diagnosis.result import DEAD, LEGEND, NO_BOARD, ODD, UNDECIDED, diagnosis_of
from irsctl.report.column import WIDTH, legend_below
from irsctl.report.style import RED, new_figure
from irsctl.runs.run import Run, surface_of
from irsctl.surface.geometry import Surface

_LARGEST_RESPONSE = 1.6  # against the rms; few working cells are stronger
_MARKERS: dict[str, dict[str, Any]] = {
    DEAD: {"marker": "x", "color": RED, "linewidths": 1.6},
    ODD: {"marker": "D", "facecolors": "orange", "edgecolors": "black", "linewidths": 0.5},
    UNDECIDED: {"marker": "o", "facecolors": "white", "edgecolors": "black", "linewidths": 0.6},
}
_MARKER_SPAN = 100  # points; a marker is this wide over the cells along the surface's longer side
_LARGEST_MARKER = 9  # points


def fault_map(run: Run) -> Figure | None:
    if (diagnosis := diagnosis_of(run)) is None:
        return None
    surface = surface_of(run)
    marks = np.array([list(row) for row in diagnosis.map])
    response = np.ma.masked_where((marks == NO_BOARD) | (not np.any(diagnosis.response)), diagnosis.response)
    phase = np.ma.masked_where(np.ma.getmaskarray(response) | (marks == DEAD), diagnosis.phase_deg)
    rows, columns = marks.shape
    figure = new_figure(WIDTH, 2 * float(np.clip(0.8 + 2.6 * rows / columns, 1.7, 2.8)))
    upper, lower = figure.subplots(2)

    image = upper.imshow(response, cmap="Blues", vmin=0, vmax=_LARGEST_RESPONSE, interpolation="nearest")
    figure.colorbar(image, ax=upper, label="size against the rms", shrink=0.8)
    upper.set_title("Each cell's effect, from the front")
    image = lower.imshow(phase, cmap="twilight", vmin=-180, vmax=180, interpolation="nearest")
    figure.colorbar(image, ax=lower, label="phase (°)", ticks=range(-180, 181, 90), shrink=0.8)
    lower.set_title("Its phase, with the wiring found" if diagnosis.wiring == "wrong" else "Its phase")

    size = min(_MARKER_SPAN / max(rows, columns), _LARGEST_MARKER) ** 2
    for mark, look in _MARKERS.items():
        at_rows, at_columns = np.nonzero(marks == mark)
        upper.scatter(at_columns, at_rows, s=size, label=f"{LEGEND[mark]}: {len(at_rows)}", **look)
        if mark == DEAD:
            lower.scatter(at_columns, at_rows, s=size, **look)
    for axes in (upper, lower):
        _frame(axes, surface)
    legend_below(figure)
    return figure


def _frame(axes: Axes, surface: Surface) -> None:
    """Number the rows and columns, and outline each board."""
    axes.set(xlabel="column", ylabel="row")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for rows, columns in surface.blocks:
        x = np.array([columns.start, columns.stop, columns.stop, columns.start, columns.start]) - 0.5
        y = np.array([rows.start, rows.start, rows.stop, rows.stop, rows.start]) - 0.5
        axes.plot(x, y, color="black", linewidth=0.8, scalex=False, scaley=False, clip_on=False)
