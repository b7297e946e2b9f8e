"""The figures that follow a run reading by reading."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from irsctl.report.column import SMALL_TEXT, WIDTH, column_axes, legend_below
from irsctl.report.style import BLUE, GREY, RED, new_figure
from irsctl.report.view import View
from irsctl.runs.job import OptimizeJob, TrackJob
from irsctl.runs.record import Role
from irsctl.runs.run import Run, readings_with
from irsctl.units import Floats, Integers

# The best reading so far would follow every burst of interference, and stay there. A running median passes
# over up to three wild readings in seven, and still shows a climb that takes a dozen readings.
MEDIAN_OF = 7
_MOST_DOTS = 3000  # more would merge, and make a large file
_RANGE_STEPS = 500  # of the band that stands for more dots
_FEW_DOTS = 200  # so many can be large
_MOST_STACKED_PANELS = 4
_LEAST_REPEATS = 5  # of one pattern, to show a trend
# These readings go back to a known pattern, so they say nothing of how far a search has come.
_NOT_TRIALS = {role.value for role in (Role.BASELINE, Role.CHECK, Role.LEVEL, Role.REFERENCE)}


def trials(run: Run) -> Integers:
    return np.flatnonzero([role not in _NOT_TRIALS for role in run.role])


def running_median(view: View) -> tuple[Integers, Floats]:
    """The numbers of readings, from 1, and the median of the trials around each. Empty for too few trials."""
    numbers = trials(view.run)
    if len(numbers) < MEDIAN_OF:
        return numbers[:0], np.empty(0)
    step = math.ceil(len(numbers) / _MOST_DOTS)
    middles = sliding_window_view(numbers, MEDIAN_OF)[::step, MEDIAN_OF // 2]
    return middles + 1, np.median(sliding_window_view(view.values[numbers], MEDIAN_OF)[::step], axis=1)


def _dots(axes: Axes, x: Floats | Integers, y: Floats, label: str | None = None, colour: str = GREY) -> None:
    if len(x) <= _MOST_DOTS:
        axes.plot(x, y, ".", color=colour, markersize=5 if len(x) < _FEW_DOTS else 2.5, label=label)
        return
    starts = np.linspace(0, len(x), _RANGE_STEPS, endpoint=False).astype(int)
    low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    axes.fill_between(x[starts], low, high, color=colour, alpha=0.6, label=label and f"range of {label}")


def _count_readings(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_xlabel("reading")


def power_figure(view: View) -> Figure | None:
    run, scale = view.run, view.scale
    if not len(run):
        return None
    figure, axes = column_axes()
    _dots(axes, np.arange(1, len(run) + 1), view.values, "readings")
    if isinstance(view.job, OptimizeJob) and len((median := running_median(view))[0]):
        axes.plot(*median, color=BLUE, linewidth=1.3, label=f"median of {MEDIAN_OF} trials")
    if view.is_search:
        _mark_start_and_result(axes, view, view.values)
        legend_below(figure)
    if run.result:
        axes.axhline(scale.value(run.result["baseline_dbm"]), color="black", linestyle=":", linewidth=0.8)
        axes.axhline(scale.value(run.result["power_dbm"]), color=RED, linestyle="--", linewidth=0.8)
    _count_readings(axes)
    together = "" if view.receiver_powers is None else ", all receivers as one"
    axes.set(ylabel=scale.label, title=f"{scale.quantity.title()} against readings{together}")
    return figure


def _mark_start_and_result(axes: Axes, view: View, values: Floats) -> None:
    run = view.run
    is_kept = bool(run.result) and not run.result["improved"]
    if len(at := readings_with(run, Role.BASELINE)):
        name = "starting pattern, kept" if is_kept else "starting pattern"
        axes.plot(at + 1, values[at], "s", color="black", markersize=4, label=name)
    checks = readings_with(run, Role.CHECK)
    is_applied = np.array([run.pattern_hex[n] == run.result.get("pattern_hex") for n in checks], bool)
    if len(at := checks[is_applied]):
        axes.plot(at + 1, values[at], "*", color=RED, markersize=9, label="applied pattern")
    if len(at := checks[~is_applied]):
        name = "checked, not applied" if run.result else "check of a result"
        axes.plot(at + 1, values[at], "o", color=RED, markerfacecolor="none", markersize=5, label=name)


def receivers_figure(view: View) -> Figure | None:
    """A panel for each receiver, all on one scale."""
    if view.receiver_powers is None:
        return None
    values = view.scale.values(view.receiver_powers)
    readings, count = values.shape
    columns = 1 if count <= _MOST_STACKED_PANELS else 2
    rows = math.ceil(count / columns)
    figure = new_figure(WIDTH, 0.8 + rows * (1.05 if columns == 1 else 0.85))
    panels: list[Axes] = []
    for receiver in range(count):
        first = panels[0] if panels else None
        axes = figure.add_subplot(rows, columns, receiver + 1, sharex=first, sharey=first)
        _dots(axes, np.arange(1, readings + 1), values[:, receiver], "readings")
        if view.is_search:
            _mark_start_and_result(axes, view, values[:, receiver])
        axes.set_title(f"receiver {receiver + 1}", fontsize=SMALL_TEXT, loc="left", pad=2)
        is_lowest = receiver >= count - columns
        axes.tick_params(labelsize=SMALL_TEXT, labelbottom=is_lowest, labelleft=receiver % columns == 0)
        if is_lowest:
            _count_readings(axes)
        panels.append(axes)
    figure.suptitle(f"Each receiver's {view.scale.quantity} against readings", fontsize="medium")
    figure.supylabel(view.scale.label, fontsize="medium")
    if view.is_search:
        legend_below(figure, *panels[0].get_legend_handles_labels())
    return figure


def link_figure(view: View) -> Figure | None:
    """What a tracked link carried: the held pattern, and the searches between."""
    run = view.run
    if not isinstance(view.job, TrackJob) or run.time is None:
        return None
    seconds = run.time - run.time[0]
    is_held = np.array([role == Role.HOLD.value for role in run.role])
    figure, axes = column_axes()
    _dots(axes, seconds[~is_held], view.values[~is_held], "trials of a search")
    if is_held.any():
        _dots(axes, seconds[is_held], view.values[is_held], "held pattern", BLUE)
    axes.set(xlabel="time (s)", ylabel=view.scale.label, title="The link while it was tracked")
    legend_below(figure)
    return figure


def drift_figure(view: View) -> Figure | None:
    if len(view.repeats) < _LEAST_REPEATS:
        return None
    figure, axes = column_axes()
    _dots(axes, view.repeats + 1, view.values[view.repeats], colour=BLUE)
    _count_readings(axes)
    axes.set(ylabel=view.scale.label, title="One pattern, read again and again")
    return figure
