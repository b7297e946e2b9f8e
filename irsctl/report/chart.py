"""A figure as data: panels of labelled curves, which are written as CSV and drawn."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from irsctl.files.output import write_text
from irsctl.report.style import new_figure, save, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS_PER_ROW = 3
_PANEL_WIDTH = 5.6  # inches; room for two columns of legend
_PANEL_HEIGHT = 5.4  # inches, with the legend
_MARGIN = 1  # inches, added once to the figure's width
_HEADROOM_DB = 3  # above the highest point of a panel that has a `y_span`


@dataclass(frozen=True, eq=False)
class Curve:
    """One labelled line, or set of points."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: str = "-"  # a matplotlib format string


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of axes with its curves."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    y_span: float | None = None  # show no more than this many dB below the highest point


Chart = Sequence[Panel]


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def write_data(path: Path, chart: Chart) -> None:
    """One row per point."""
    points = (
        (panel.title, curve.label, panel.x_label, f"{x:.8g}", panel.y_label, f"{y:.8g}")
        for panel in chart
        for curve in panel.curves
        for x, y in zip(np.ravel(curve.x), np.ravel(curve.y), strict=True)
    )
    write_csv(path, [("panel", "curve", "x_name", "x", "y_name", "y"), *points])


def write_plot(path: Path, chart: Chart) -> None:
    """Draw the panels side by side, in the image format of the path's suffix."""
    with styled():
        figure, all_axes = figure_with_panels(len(chart))
        for panel, axes in zip(chart, all_axes, strict=True):
            draw_panel(axes, panel)
        # Panels that show the same quantities are there to be compared.
        if len({(panel.x_label, panel.y_label) for panel in chart}) == 1:
            _share_scales(all_axes)
    save(figure, path)


def _share_scales(all_axes: Sequence["Axes"]) -> None:
    x_limits = np.array([axes.get_xlim() for axes in all_axes])
    y_limits = np.array([axes.get_ylim() for axes in all_axes])
    for axes in all_axes:
        axes.set_xlim(x_limits.min(), x_limits.max())
        axes.set_ylim(y_limits.min(), y_limits.max())


def figure_with_panels(count: int) -> tuple["Figure", list["Axes"]]:
    """A figure, and its `count` empty axes in reading order."""
    columns = min(count, _PANELS_PER_ROW)
    rows = math.ceil(count / _PANELS_PER_ROW)
    figure = new_figure(_MARGIN + _PANEL_WIDTH * columns, _PANEL_HEIGHT * rows)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def draw_panel(axes: "Axes", panel: Panel) -> None:
    """Draw the curves, with their legend below the axes, where it can hide none of them."""
    for curve in panel.curves:
        axes.plot(curve.x, curve.y, curve.style, label=curve.label, markersize=4, linewidth=1.3)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.y_span:
        top = max(np.max(curve.y) for curve in panel.curves)
        axes.set_ylim(top - panel.y_span, top + _HEADROOM_DB)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2)
