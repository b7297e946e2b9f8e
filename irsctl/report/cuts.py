"""The figures of a scan: polar and Cartesian cuts, and level against frequency."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from irsctl.analysis.scans.bands import Band
from irsctl.analysis.scans.prediction import CORRECTIONS
from irsctl.analysis.scans.scan import Cut, Scan
from irsctl.devices.scale import Scale
from irsctl.printable import printable
from irsctl.report.column import SMALL_TEXT, WIDTH
from irsctl.report.style import BLUE, GREY, RED, new_figure
from irsctl.units import Floats

MOST_POLAR, MOST_CARTESIAN = 6, 28  # panels in a figure
_PAGE_WIDTH = 10.4  # inches
_ABOVE, _BELOW = 0.35, 0.45  # inches, for the title above the panels and the legend below them
_TITLE_OVER_ARC = 21  # points, which clears the label of the topmost angle
_ANGLE_LABELS = 0.9  # inches beside a half circle, on both sides together
_SPAN_DB = 40  # the most that is shown below the highest peak
_GRID_DB = 5  # the ends of a scale are multiples of this
_MOST_MARKED_READINGS = 60  # a curve with no more readings shows each as a dot
_TITLE_LETTERS_PER_INCH = 12
_MOST_STACKED = 3  # panels in a journal's column; more stand two abreast
_MOST_COLUMNS = 4
_WIDEST_WEDGE_DEG = 300  # a wider scan is drawn on a whole circle, with 0° up

T = TypeVar("T")


def spread(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[place] for place in places]


def polar_cuts(scan: Scan, wide: bool = False) -> Figure | None:
    if not scan.cuts:
        return None
    cuts = spread([cut for cut in scan.cuts if cut.held_out] or scan.cuts, MOST_POLAR)
    if len(scan.cuts) <= MOST_POLAR:
        cuts = scan.cuts
    first = min(cut.angles_deg[0] for cut in cuts)
    last = min(max(cut.angles_deg[-1] for cut in cuts), first + 360)
    middle, half = _wedge(first, last)
    up = 0 if half == 180 else middle
    is_half_turn = half == 90
    figure, panels = _panels(len(cuts), 0.66 if is_half_turn else 1.05, wide, projection="polar")
    low, high = _level_range([cut.power_dbm for cut in cuts])
    is_small = not wide and _columns_of(panels) > 1
    ring_db = (4 if is_small else 2) * _GRID_DB  # a small panel has room for only two labels
    for axes, cut in zip(panels, cuts, strict=True):
        assert isinstance(axes, PolarAxes)
        axes.set_theta_direction(-1)
        axes.set_theta_offset(math.radians(90 + up))
        ticks = np.arange(math.ceil((middle - half) / 30), math.floor((middle + half) / 30) + 1)[:12] * 30
        axes.set_xticks(np.radians(ticks), [f"{tick}°".replace("-", "−") for tick in ticks])
        axes.set_thetalim(math.radians(middle - half), math.radians(middle + half))
        _draw_cut(axes, cut, scan, math.radians(1), low)
        axes.set_ylim(low, high)
        axes.set_yticks(np.arange(high, low, -ring_db))
        axes.tick_params(labelsize=SMALL_TEXT, pad=1)
        axes.grid(color=GREY, alpha=0.4, linewidth=0.6)
        top = 0.75 if is_half_turn else 1  # of the arc; a half circle lies in the middle of its square
        axes.set_title(_title(cut, axes), fontsize=9, y=top, pad=_TITLE_OVER_ARC)
    if is_half_turn:
        _close_up(figure, panels)
    _finish(figure, panels, f"Polar cuts{_share(cuts, scan.cuts)}: {Scale.of(scan.run).level_label}")
    return figure


def _wedge(first_deg: float, last_deg: float) -> tuple[float, float]:
    """The middle and half the width of what is drawn, which is at least half a turn."""
    if first_deg >= -90 and last_deg <= 90:
        return 0, 90
    if last_deg - first_deg > _WIDEST_WEDGE_DEG:
        return first_deg + 180, 180
    return (first_deg + last_deg) / 2, max((last_deg - first_deg) / 2, 90)


def _close_up(figure: Figure, panels: list[Axes]) -> None:
    """matplotlib keeps a whole square for half a circle, so the squares are laid over one another."""
    figure.set_layout_engine("none")
    columns = _columns_of(panels)
    width, height = figure.get_size_inches()
    cell = width / columns
    side = cell - _ANGLE_LABELS
    for number, axes in enumerate(panels):
        row, column = divmod(number, columns)
        left = (column + 0.5) * cell - side / 2
        row_height = (height - _ABOVE - _BELOW) / math.ceil(len(panels) / columns)
        centre = height - _ABOVE - (row + 0.55) * row_height  # a little low, for the panel's title
        axes.set_position((left / width, (centre - side / 2) / height, side / width, side / height))


def cartesian_cuts(scan: Scan, wide: bool = False) -> Figure | None:
    if not scan.cuts:
        return None
    cuts = spread(scan.cuts, MOST_CARTESIAN)
    figure, panels = _panels(len(cuts), 0.62 if wide else 0.7, wide)
    low, high = _level_range([cut.power_dbm for cut in cuts])
    for axes, cut in zip(panels, cuts, strict=True):
        _draw_cut(axes, cut, scan, 1, -math.inf)
        axes.set_ylim(low, high)
        axes.xaxis.set_major_locator(MaxNLocator(6 if wide else 4, steps=[1, 1.5, 2, 3, 5, 6, 10]))
        axes.set_title(_title(cut, axes), fontsize=9)
    _label_edges(panels, f"{printable(str(scan.along))} (°)", Scale.of(scan.run).level_label)
    _finish(figure, panels, f"Cartesian cuts{_share(cuts, scan.cuts)}")
    return figure


def frequency_curves(scan: Scan, wide: bool = False) -> Figure | None:
    if not scan.bands:
        return None
    bands = spread(scan.bands, MOST_CARTESIAN)
    figure, panels = _panels(len(bands), 0.62 if wide else 0.7, wide)
    references = [band.reference_dbm for band in bands if band.reference_dbm is not None]
    low, high = _level_range([*(band.power_dbm for band in bands), *references])
    for axes, band in zip(panels, bands, strict=True):
        gigahertz, dots = band.frequencies / 1e9, _dots(band.frequencies)
        axes.plot(gigahertz, band.power_dbm, color=BLUE, marker=dots, linewidth=1.3, label="measured")
        if band.reference_dbm is not None:
            axes.plot(gigahertz, band.reference_dbm, color=GREY, linewidth=1, label="reference")
        if band.bandwidth_hz is not None and band.peak_dbm is not None:
            axes.axhline(
                band.peak_dbm - 3, color=RED, linestyle=":", linewidth=1, label="3 dB below the peak"
            )
        axes.set_ylim(low, high)
        axes.set_title(_title(band, axes), fontsize=9)
    _label_edges(
        panels, "frequency (GHz)", "transmission (dB)" if scan.from_traces else Scale.of(scan.run).level_label
    )
    _finish(figure, panels, f"Level against frequency{_share(bands, scan.bands)}")
    return figure


def _columns(panels: int, wide: bool) -> int:
    if not wide:
        return 1 if panels <= _MOST_STACKED else 2
    return panels if panels <= 3 else min(math.ceil(math.sqrt(panels)), _MOST_COLUMNS)


def _columns_of(panels: list[Axes]) -> int:
    grid = panels[0].get_gridspec()
    assert grid is not None
    return grid.ncols


def _panels(
    count: int, aspect: float, wide: bool, projection: str | None = None
) -> tuple[Figure, list[Axes]]:
    """Panels in rows, each `aspect` times as high as wide, across the page or down a journal's column."""
    columns = _columns(count, wide)
    rows = math.ceil(count / columns)
    width = _PAGE_WIDTH if wide and count > 1 else WIDTH
    figure = new_figure(width, width / columns * aspect * rows + _ABOVE + _BELOW)
    return figure, [figure.add_subplot(rows, columns, n + 1, projection=projection) for n in range(count)]


def _level_range(curves: list[Floats]) -> tuple[float, float]:
    levels = np.concatenate(curves)
    high = _GRID_DB * math.ceil((np.nanmax(levels) + 1) / _GRID_DB)
    return max(_GRID_DB * math.floor(np.nanmin(levels) / _GRID_DB), high - _SPAN_DB), high


def _dots(positions: Floats) -> str:
    return "." if len(positions) <= _MOST_MARKED_READINGS else ""


def _draw_cut(axes: Axes, cut: Cut, scan: Scan, per_degree: float, lowest: float) -> None:
    """Levels under `lowest` are drawn at it, since a polar plot would send them out on the far side."""
    angles = cut.angles_deg * per_degree
    levels = np.maximum(cut.power_dbm, lowest)
    axes.plot(angles, levels, color=BLUE, marker=_dots(angles), markersize=4, linewidth=1.3, label="measured")
    if cut.predicted_dbm is not None:
        levels = np.maximum(cut.predicted_dbm, lowest)
        axes.plot(angles, levels, color=RED, linestyle="--", linewidth=1, label="predicted")
    if cut.plain_dbm is not None and scan.prediction and set(scan.prediction.fitted) & set(CORRECTIONS):
        levels = np.maximum(cut.plain_dbm, lowest)
        axes.plot(
            angles, levels, color=GREY, linewidth=0.7, zorder=1.8, label="predicted without corrections"
        )
    if cut.aim_deg is not None and cut.angles_deg[0] <= cut.aim_deg <= cut.angles_deg[-1]:
        axes.axvline(cut.aim_deg * per_degree, color="black", linestyle=":", linewidth=0.8, label="aim")


def _title(entry: Cut | Band, axes: Axes) -> str:
    label = "" if entry.label == entry.pattern_id else entry.label
    name = printable(f"{entry.pattern_id} {label}".strip())
    mark = " (held out)" if isinstance(entry, Cut) and entry.held_out else ""
    inches = axes.figure.bbox.width / axes.figure.dpi / _columns_of([axes])
    room = int(_TITLE_LETTERS_PER_INCH * inches) - len(mark)
    return (name if len(name) <= room else f"{name[: room - 1]}…") + mark


def _share(shown: Sequence[object], of: Sequence[object]) -> str:
    return f", {len(shown)} of {len(of):,} entries" if len(shown) < len(of) else ""


def _label_edges(panels: list[Axes], x_label: str, y_label: str) -> None:
    """Label the panels on the left and those with none below them, and give all the same scale."""
    columns = _columns_of(panels)
    limits = np.array([axes.dataLim.intervalx for axes in panels])
    for number, axes in enumerate(panels):
        axes.set_xlim(limits.min(), limits.max())
        axes.grid(color=GREY, alpha=0.3, linewidth=0.5)
        axes.tick_params(labelsize=SMALL_TEXT)
        if number % columns == 0:
            axes.set_ylabel(y_label, fontsize=SMALL_TEXT)
        if number >= len(panels) - columns:
            axes.set_xlabel(x_label, fontsize=SMALL_TEXT)


def _finish(figure: Figure, panels: list[Axes], title: str) -> None:
    lines = {str(line.get_label()): line for axes in panels for line in axes.get_lines()}
    figure.suptitle(title, fontsize=10)
    is_wide = figure.get_figwidth() == _PAGE_WIDTH
    place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
    figure.legend(
        lines.values(),
        lines,
        loc=place,
        ncols=len(lines) if is_wide else 2,
        fontsize=SMALL_TEXT,
        columnspacing=1,
    )
