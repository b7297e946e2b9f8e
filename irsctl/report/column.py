"""Figures that can be read in one column of a journal."""

import math
import re
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irsctl.printable import printable
from irsctl.report.style import new_figure

# A journal's column, for the figures that are drawn at the size at which they are printed.
PRINTED_WIDTH = 3.5  # inches
PRINTED_SMALL_TEXT = 8  # points; the least that most journals take

# The report's figures are drawn wider, so that they also suit a screen.
# Scaled to PRINTED_WIDTH, the style's text of 9.5 pt becomes 8 pt, and SMALL_TEXT 7 pt.
WIDTH = 4.2  # inches
SMALL_TEXT = 8.5  # points
_ROW_HEIGHT = 0.24  # inches, for a row with one line of text
_FRAME_HEIGHT = 1.1  # inches, for a title and the labels of the x axis
_LEGEND_ROW_HEIGHT = 0.19  # inches
_MOST_LETTERS = 20  # of a name beside an axis; more would leave the data no room


def column_axes(height: float = 3) -> tuple[Figure, Axes]:
    figure = new_figure(WIDTH, height)
    return figure, figure.subplots()


def row_axes(names: list[str]) -> tuple[Figure, Axes]:
    """Axes with a row for each name. The first is on top, at y = 0."""
    figure, axes = column_axes(_FRAME_HEIGHT + _ROW_HEIGHT * max(len(names), 3))
    axes.set_yticks(range(len(names)), shortened(names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", alpha=0.3, linewidth=0.5)
    axes.set_axisbelow(True)
    return figure, axes


def shortened(names: Sequence[str], most: int = _MOST_LETTERS) -> list[str]:
    """Names of at most so many letters. Long ones first lose the words that all of them share."""
    names = [printable(name) for name in names]
    if max(map(len, names), default=0) > most and len(set(names)) > 1:
        words = [re.split(r"(?<=[ _/])", name) for name in names]
        front = _shared_count(words)
        back = _shared_count([each[front:][::-1] for each in words])
        opening, ending = "…" if front else "", "…" if back else ""
        names = [opening + "".join(each[front : len(each) - back]).strip() + ending for each in words]
    half = most // 2
    return [name if len(name) <= most else f"{name[:half]}…{name[1 - half :]}" for name in names]


def _shared_count(lists: list[list[str]]) -> int:
    """How many of their first items all lists share. The last item of the shortest never counts."""
    most = min(map(len, lists)) - 1
    return next((place for place in range(most) if len({each[place] for each in lists}) > 1), most)


def legend_below(figure: Figure, *handles_and_labels: Any, columns: int = 2) -> None:
    """The figure grows by the legend's height, so that a long one does not squeeze the data."""
    look: dict[str, Any] = {"fontsize": SMALL_TEXT, "columnspacing": 1, "handletextpad": 0.4}
    legend = figure.legend(*handles_and_labels, loc="outside lower center", ncols=columns, **look)
    rows = math.ceil(len(legend.texts) / columns)
    figure.set_figheight(figure.get_figheight() + rows * _LEGEND_ROW_HEIGHT)
