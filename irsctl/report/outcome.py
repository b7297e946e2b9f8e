"""The figures of what a search changed: for each receiver, and in the transmit power."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irsctl.jobs.serving import needed_dbm
from irsctl.report.column import SMALL_TEXT, legend_below, row_axes
from irsctl.report.goal import serves_targets
from irsctl.report.style import BLUE, GREY, RED
from irsctl.report.view import View
from irsctl.runs.job import OptimizeJob
from irsctl.units import Floats

_LABEL_OFFSET_POINTS = 7
_ROOM_FOR_LABELS = 0.25  # of the span of the powers, on each side


def draw_changes(axes: Axes, rows: Sequence[int], before: Floats, after: Floats) -> None:
    """In each row, a line from the starting pattern's value to the applied pattern's."""
    axes.hlines(rows, before, after, color=GREY, linewidth=1.5, zorder=1)
    axes.plot(before, rows, "s", color="black", markersize=5, label="starting pattern")
    axes.plot(after, rows, "*", color=RED, markersize=11, label="applied pattern")


def change_figure(view: View) -> Figure | None:
    if view.receivers_before_and_after is None:
        return None
    scale = view.scale
    before_dbm, after_dbm = view.receivers_before_and_after
    rows = range(len(before_dbm))
    figure, axes = row_axes([f"receiver {row + 1}" for row in rows])
    draw_changes(axes, rows, scale.values(before_dbm), scale.values(after_dbm))
    changes = axes.secondary_yaxis("right")
    changes.set_yticks(rows, [scale.change(*pair) for pair in zip(before_dbm, after_dbm, strict=True)])
    changes.tick_params(length=0)
    changes.spines["right"].set_visible(False)
    axes.margins(x=0.1)
    axes.set(xlabel=scale.label, title="What each receiver got")
    legend_below(figure)
    return figure


def transmit_figure(view: View) -> Figure | None:
    run, job = view.run, view.job
    if not isinstance(job, OptimizeJob) or view.start_and_result is None or run.channel is None:
        return None
    if not serves_targets(run):
        return None
    needs_dbm = {
        "no surface": run.result.get("no_surface_dbm"),
        "starting pattern": needed_dbm(job, run.channel[view.start_and_result[0]]),
        "applied pattern": run.result["transmit_dbm"],
    }
    if not run.result["improved"]:  # then the two are one pattern
        del needs_dbm["starting pattern"]
    figure, axes = row_axes(list(needs_dbm))
    draw_transmit_powers(axes, list(needs_dbm.values()), len(needs_dbm) - 1)
    axes.set(xlabel=f"transmit power ({view.scale.unit}); less is better")
    figure.suptitle("The power that the SINR targets need", fontsize="medium")
    return figure


def draw_transmit_powers(axes: Axes, powers_dbm: Sequence[float | None], marked_row: int) -> None:
    """A dot with its number in each row. None stands for targets that no power would meet."""
    for row, power_dbm in enumerate(powers_dbm):
        if power_dbm is None:
            across = axes.get_yaxis_transform()
            axes.text(1, row, "no power is enough", transform=across, ha="right", va="center")
            continue
        axes.plot(power_dbm, row, "o", color=BLUE if row == marked_row else GREY, markersize=7)
        axes.annotate(
            f"{power_dbm:.1f}",
            (power_dbm, row),
            (_LABEL_OFFSET_POINTS, 0),
            textcoords="offset points",
            va="center",
            fontsize=SMALL_TEXT,
        )
    axes.margins(x=_ROOM_FOR_LABELS)
