"""A figure as data: panels of labelled curves, which are written as CSV and drawn."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl.errors import InputError
from irsctl.files.output import replacing, write_text

IMAGE_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True, eq=False)
class Curve:
    label: str
    x: ArrayLike
    y: ArrayLike
    style: str = "-"  # a matplotlib format string


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    y_span: float | None = None  # show no more than this below the highest point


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
    figure, axes = new_figure(len(chart))
    for panel, place in zip(chart, axes, strict=True):
        draw_panel(place, panel)
    _share_scales(chart, axes)
    save_figure(path, figure)


def _share_scales(chart: Chart, axes: Sequence[Any]) -> None:
    """Panels that show the same quantities are there to be compared."""
    if len({(panel.x_label, panel.y_label) for panel in chart}) == 1:
        x, y = np.array([(place.get_xlim(), place.get_ylim()) for place in axes]).swapaxes(0, 1)
        for place in axes:
            place.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def image_format(suffix: str) -> str:
    name = suffix.lower().lstrip(".")
    if name not in IMAGE_FORMATS:
        raise InputError(f"'{suffix}' is not an image format", f"choose from: {', '.join(IMAGE_FORMATS)}")
    return name


def new_figure(panels: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    columns, rows = min(panels, 3), (panels + 2) // 3
    figure = Figure(figsize=(1 + 5.6 * columns, 5.4 * rows), dpi=120, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(panels)]


def save_figure(path: Path, figure: Any) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=image_format(path.suffix))


def draw_panel(axes: Any, panel: Panel) -> None:
    for curve in panel.curves:
        axes.plot(curve.x, curve.y, curve.style, label=curve.label, markersize=4, linewidth=1.3)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.y_span:
        top = max(np.max(curve.y) for curve in panel.curves)
        axes.set_ylim(top - panel.y_span, top + 3)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)
