"""Each method's result against its budget, at the width of a journal's column."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from irsctl.analysis.comparison.result import Comparison, Figures, Summary
from irsctl.printable import printable
from irsctl.report.column import PRINTED_SMALL_TEXT, PRINTED_WIDTH
from irsctl.report.style import GREY, new_figure, styled
from irsctl.units import counted

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEIGHT = 2.5  # inches, without the legend
_LEGEND_ROW_HEIGHT = 0.17  # inches
_LEGEND_CHARACTERS = 52  # that fit into the width, where a sample of a line counts as the next number
_SAMPLE_CHARACTERS = 8
_BAND_OPACITY = 0.2
_MOST_LABELLED_BUDGETS = 8  # more labels would run into each other
# Okabe and Ito's colours, which colour-blind readers tell apart, without their yellow, which is too pale.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>ph*"  # for a print in grey


def comparison_figure(comparison: Comparison) -> "Figure":
    figures = Figures(comparison)
    labels = [_label(name, curve, comparison.repeats) for name, curve in comparison.curves.items()]
    labels.append("start")
    columns = _legend_columns(labels)
    rows = math.ceil(len(labels) / columns)

    with styled():
        figure = new_figure(PRINTED_WIDTH, _HEIGHT + rows * _LEGEND_ROW_HEIGHT)
        axes = figure.add_subplot()
        budgets = [summary.budget for summary in next(iter(comparison.curves.values()))]
        if len(budgets) > 1:
            samples = _draw_curves(axes, comparison, budgets)
        else:
            samples = _draw_side_by_side(axes, comparison, budgets[0])
        samples.append(axes.axhline(figures.start, color=GREY, linestyle="--", zorder=1))

        title = f"Median and quartiles of {counted(comparison.repeats, 'repeat')}"
        if figures.lower_is_better:
            title += "; lower is better"
        axes.set_title(title, fontsize=PRINTED_SMALL_TEXT)
        axes.set_ylabel(printable(figures.label))
        axes.tick_params(labelsize=PRINTED_SMALL_TEXT)
        axes.grid(axis="y", alpha=_BAND_OPACITY)
        legend = figure.legend(
            samples,
            [""] * len(labels),
            loc="outside lower center",
            ncols=columns,
            fontsize=PRINTED_SMALL_TEXT,
            columnspacing=1,
        )
        # Set afterwards, since matplotlib would leave out a name that begins with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
    return figure


def _legend_columns(labels: Sequence[str]) -> int:
    """As many as fit side by side. matplotlib fills them one after another."""
    widths = [len(label) + _SAMPLE_CHARACTERS for label in labels]
    for count in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, count)) <= _LEGEND_CHARACTERS:
            return count
    return 1


def _draw_curves(axes: "Axes", comparison: Comparison, budgets: Sequence[int]) -> list["Artist"]:
    figures = Figures(comparison)
    lines: list[Artist] = []
    for place, curve in enumerate(comparison.curves.values()):
        look = _look(place, len(comparison.curves))
        lows, medians, highs = np.transpose([figures.quartiles(summary) for summary in curve])
        axes.fill_between(budgets, lows, highs, color=look["color"], alpha=_BAND_OPACITY, linewidth=0)
        lines += axes.plot(budgets, medians, **look)
        for summary, median in zip(curve, medians, strict=True):
            if summary.ran_as:
                axes.plot(summary.budget, median, markerfacecolor="white", **look)
    axes.set_xscale("log", base=2)
    step = math.ceil(len(budgets) / _MOST_LABELLED_BUDGETS)
    labelled = budgets[::-step]
    axes.set_xticks(labelled, list(map(str, labelled)))
    axes.minorticks_off()
    axes.set_xlabel("budget (readings)")
    return lines


def _draw_side_by_side(axes: "Axes", comparison: Comparison, budget: int) -> list["Artist"]:
    """With one budget there is no curve, so each method gets a place of its own, and a bar for a band."""
    figures = Figures(comparison)
    points: list[Artist] = []
    for place, summary in enumerate(comparison.methods.values()):
        look = _look(place, len(comparison.curves))
        low, median, high = figures.quartiles(summary)
        axes.vlines(place, low, high, color=look["color"])
        face = "white" if summary.ran_as else look["color"]
        points += axes.plot(place, median, markerfacecolor=face, **look)
    axes.set(xticks=[], xlim=(-1, len(points)), xlabel=f"with a budget of {counted(budget, 'reading')}")
    return points


def _look(place: int, count: int) -> dict[str, Any]:
    from matplotlib import colormaps

    colour = _COLOURS[place] if count <= len(_COLOURS) else colormaps["turbo"](place / (count - 1))
    return {"color": colour, "marker": _MARKERS[place % len(_MARKERS)], "markersize": 4, "linewidth": 1.3}


def _label(name: str, curve: Sequence[Summary], repeats: int) -> str:
    """A figure travels without its warnings, so it says itself where another method ran."""
    label = name
    if others := " or ".join(dict.fromkeys(other for summary in curve for other in summary.ran_as)):
        is_always = all(sum(summary.ran_as.values()) == repeats for summary in curve)
        label += f" (ran as {others})" if is_always else f" (hollow: some ran as {others})"
    return textwrap.fill(printable(label), _LEGEND_CHARACTERS - _SAMPLE_CHARACTERS)
