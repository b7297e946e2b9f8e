"""The figure of a network analyser's traces: the start, or the first reading, beside the best pattern."""

import numpy as np
from matplotlib.figure import Figure

from irsctl.analysis.rank import readings_of
from irsctl.report.column import column_axes, legend_below
from irsctl.report.goal import band_of
from irsctl.report.style import BLUE, GREY, PALE_BLUE
from irsctl.report.view import View
from irsctl.runs.job import DiagnoseJob
from irsctl.units import to_db

_RECEIVER_LINES = ("-", "--", ":", "-.")


def response_figure(view: View) -> Figure | None:
    run = view.run
    if run.trace is None or run.frequencies is None or len(run.frequencies) < 2:
        return None
    if isinstance(view.job, DiagnoseJob):
        return None
    first, best = view.start_and_result or (0, _best_reading(view))
    first_name = "starting pattern" if view.is_search else "first reading"
    figure, axes = column_axes()
    for number, colour, name in ((first, GREY, first_name), (best, BLUE, view.best_name)):
        traces = np.atleast_2d(run.trace[number])
        for receiver, trace in enumerate(traces):
            label = name if len(traces) == 1 else f"{name}, receiver {receiver + 1}"
            line = _RECEIVER_LINES[receiver % len(_RECEIVER_LINES)]
            axes.plot(run.frequencies / 1e9, to_db(np.abs(trace) ** 2), line, color=colour, label=label)
    if band := band_of(view.job):
        axes.axvspan(band[0] / 1e9, band[1] / 1e9, color=PALE_BLUE, zorder=0, label="band that counts")
    axes.set(xlabel="frequency (GHz)", ylabel="transmission (dB)", title="Frequency response")
    legend_below(figure, columns=2 if run.trace.ndim == 2 else 1)
    return figure


def _best_reading(view: View) -> int:
    own = view.readings_of(view.best_hex) if view.best_hex else readings_of(view.run, view.ranked[:1])[0]
    return int(max(own, key=lambda number: view.powers[number], default=0))
