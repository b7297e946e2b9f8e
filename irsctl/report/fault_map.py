"""The map of a diagnosis: each cell's effect on the reading, in size and in phase, with the verdicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from irsctl.analysis.diagnosis.result import DEAD, LEGEND, NO_BOARD, ODD, UNDECIDED, diagnosis_of
from irsctl.report.style import RED, new_figure
from irsctl.runs.run import Run, surface_of
from irsctl.surface.geometry import Surface

_LARGEST_RESPONSE = 1.6  # against the rms; few working cells are stronger
_WIDTH = 10.4  # inches
_MARKERS: dict[str, dict[str, Any]] = {
    DEAD: {"marker": "x", "color": RED, "linewidths": 1.6},
    ODD: {"marker": "D", "facecolors": "orange", "edgecolors": "black", "linewidths": 0.5},
    UNDECIDED: {"marker": "o", "facecolors": "white", "edgecolors": "black", "linewidths": 0.6},
}
_MARKER_SPAN = 130  # points; a marker is this wide over the cells along the surface's longer side
_LARGEST_MARKER = 9  # points


def fault_map(run: Run) -> Figure | None:
    if (diagnosis := diagnosis_of(run)) is None:
        return None
    surface = surface_of(run)
    marks = np.array([list(row) for row in diagnosis.map])
    response = np.ma.masked_where((marks == NO_BOARD) | (not np.any(diagnosis.response)), diagnosis.response)
    phase = np.ma.masked_where(np.ma.getmaskarray(response) | (marks == DEAD), diagnosis.phase_deg)
    rows, columns = marks.shape
    figure = new_figure(_WIDTH, float(np.clip(1.3 + 3.7 * rows / columns, 2.6, 6)))
    left, right = figure.subplots(1, 2)

    image = left.imshow(response, cmap="Blues", vmin=0, vmax=_LARGEST_RESPONSE, interpolation="nearest")
    figure.colorbar(image, ax=left, label="size against the rms", shrink=0.8)
    left.set_title("Each cell's effect, seen from the front")
    image = right.imshow(phase, cmap="twilight", vmin=-180, vmax=180, interpolation="nearest")
    figure.colorbar(image, ax=right, label="phase (°)", ticks=range(-180, 181, 90), shrink=0.8)
    right.set_title(
        "Its phase, under the wiring that was found" if diagnosis.wiring == "wrong" else "Its phase"
    )

    size = min(_MARKER_SPAN / max(rows, columns), _LARGEST_MARKER) ** 2
    for mark, look in _MARKERS.items():
        at_rows, at_columns = np.nonzero(marks == mark)
        left.scatter(at_columns, at_rows, s=size, label=f"{LEGEND[mark]}: {len(at_rows)}", **look)
        if mark == DEAD:
            right.scatter(at_columns, at_rows, s=size, **look)
    for axes in (left, right):
        _frame(axes, surface)
    figure.legend(loc="outside lower center", ncols=len(_MARKERS))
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
