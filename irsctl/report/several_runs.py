"""The figures that show several runs together."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from irsctl.report.column import column_axes, legend_below, row_axes, shortened
from irsctl.report.outcome import draw_changes
from irsctl.report.readings import MEDIAN_OF, running_median
from irsctl.report.style import BLUE
from irsctl.report.tracking import held_reading
from irsctl.report.view import View
from irsctl.runs.job import TrackJob

_LONGEST_ON_LINEAR_AXIS = 200  # readings; beside a longer run, a short one needs a logarithmic axis
_COLOURS = 10  # in matplotlib's cycle; further runs get other dashes
_LINES = ("-", "--", ":", "-.")


def start_dbm(view: View) -> float | None:
    """What a search's starting pattern read; None for other runs."""
    if view.run.result:
        return float(view.run.result["baseline_dbm"])
    return float(view.powers[0]) if view.is_search and len(view.run) else None


def result_dbm(view: View) -> float | None:
    """The power of the applied pattern, or of a list's best entry. An unfinished search has none."""
    if view.run.result:
        return float(view.run.result["power_dbm"])
    if isinstance(view.job, TrackJob) and len(view.run):
        return float(view.powers[held_reading(view.run)])
    return view.ranked[0].power_dbm if view.is_list else None


def _label(views: Sequence[View]) -> str:
    units = sorted({view.scale.unit for view in views if len(view.run)})
    if len(units) <= 1:
        return next((view for view in views if len(view.run)), views[0]).scale.label
    quantity = "value" if any(view.run.plain_unit for view in views) else "power"
    return f"{quantity} ({' or '.join(units)})"


def results_figure(views: Sequence[View], names: Sequence[str]) -> Figure:
    figure, axes = row_axes(list(names))
    starts, results = np.full((2, len(views)), np.nan)
    for row, view in enumerate(views):
        for values, power_dbm in ((starts, start_dbm(view)), (results, result_dbm(view))):
            if power_dbm is not None:
                values[row] = view.scale.value(power_dbm)
    if searches := [row for row, view in enumerate(views) if view.is_search]:
        draw_changes(axes, searches, starts[searches], results[searches])
    if lists := [row for row, view in enumerate(views) if view.is_list]:
        axes.plot(results[lists], lists, "o", color=BLUE, label="best entry")
    axes.margins(x=0.1)
    axes.set(xlabel=_label(views), title="Where each run ended")
    if searches or lists:
        legend_below(figure)
    return figure


def progress_figure(views: Sequence[View], names: Sequence[str]) -> Figure:
    figure, axes = column_axes()
    lines, labels = [], []
    for number, (view, name) in enumerate(zip(views, names, strict=True)):
        if not len(view.run):
            continue
        colour, dashes = f"C{number % _COLOURS}", _LINES[number // _COLOURS % len(_LINES)]
        lines += axes.plot(*running_median(view), dashes, color=colour, linewidth=1.2)
        labels.append(name)
        if (power_dbm := result_dbm(view)) is not None:
            axes.plot(len(view.run), view.scale.value(power_dbm), "*", color=colour, markersize=10)
    axes.set(
        xlabel="reading", ylabel=_label(views), title=f"Median of {MEDIAN_OF} trials, and the result (★)"
    )
    if max(len(view.run) for view in views) > _LONGEST_ON_LINEAR_AXIS:
        axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    if lines:
        legend_below(figure, lines, shortened(labels))
    return figure
