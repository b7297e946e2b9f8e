"""The figure of a sweep or an import: its best entries, against the median of all."""

import numpy as np
from matplotlib.figure import Figure

from irsctl.analysis.rank import readings_of
from irsctl.analysis.receivers import entry_receivers_dbm
from irsctl.report.column import legend_below, row_axes
from irsctl.report.maps import changing_variables
from irsctl.report.style import BLUE, GREY
from irsctl.report.view import View

MOST_ENTRIES = 10  # in the figure and in the page's table
_RECEIVER_MARKERS = "^vD<>Ppx"


def median_value(view: View) -> float:
    """The median over all entries, in the run's unit."""
    return float(np.median([entry.value for entry in view.ranked]))


def ranking_title(view: View) -> str:
    count = len(view.ranked)
    return (
        f"The best {MOST_ENTRIES} of {count:,} entries" if count > MOST_ENTRIES else "All entries, best first"
    )


def ranking_figure(view: View) -> Figure | None:
    """None also for a run over outer variables, whose map says more."""
    if not view.is_list or changing_variables(view.run):
        return None
    entries = view.ranked[:MOST_ENTRIES]
    rows = range(len(entries))
    figure, axes = row_axes([entry.pattern_id for entry in entries])
    is_repeated = any(entry.readings > 1 for entry in entries)
    if view.receiver_powers is None:
        name = "mean" if is_repeated else "reading"
    else:
        name = "mean of the receivers"
        for receiver, values in enumerate(view.scale.values(entry_receivers_dbm(view.run, entries)).T):
            marker = _RECEIVER_MARKERS[receiver % len(_RECEIVER_MARKERS)]
            colour = f"C{receiver + 1}"  # the first of the cycle is too like the mean's
            axes.plot(values, rows, marker, color=colour, fillstyle="none", label=f"receiver {receiver + 1}")
    axes.plot([entry.value for entry in entries], rows, "o", color=BLUE, markersize=5, label=name)
    if is_repeated:
        own = [view.values[numbers] for numbers in readings_of(view.run, entries)]
        lowest, highest = [each.min() for each in own], [each.max() for each in own]
        axes.hlines(rows, lowest, highest, color=GREY, linewidth=3, zorder=1, label="range of the readings")
    axes.axvline(
        median_value(view), color="black", linestyle=":", linewidth=0.8, label="median of all entries"
    )
    axes.set(xlabel=view.scale.label, title=ranking_title(view))
    legend_below(figure)
    return figure
