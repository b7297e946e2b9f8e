"""The methods that `demo` compared: the transmit power that each needs, and the readings that it took."""

from typing import Any

from matplotlib.figure import Figure

from irsctl.report.column import row_axes
from irsctl.report.outcome import draw_transmit_powers
from irsctl.runs.run import Run


def compared_methods(run: Run) -> list[dict[str, Any]]:
    """Those that met the targets; none for a run that is not of `demo`."""
    return [each for each in run.meta.get("methods", ()) if each["transmit_dbm"] is not None]


def methods_figure(run: Run) -> Figure | None:
    methods = compared_methods(run)
    if not methods:
        return None
    names = [f"{each['method']} ({each['measurements']})" for each in methods]
    powers_dbm = [each["transmit_dbm"] for each in methods]
    least_row = 1 + powers_dbm.index(min(powers_dbm))
    figure, axes = row_axes(["no surface", *names])
    draw_transmit_powers(axes, [run.result.get("no_surface_dbm"), *powers_dbm], least_row)
    axes.set(xlabel="transmit power (dBm); less is better", ylabel="method (readings taken)")
    figure.suptitle("Methods side by side", fontsize="medium")
    return figure
