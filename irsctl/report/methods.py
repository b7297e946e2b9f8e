"""The methods that `demo` compared: the transmit power that each needs, and the readings that it took."""

from matplotlib.figure import Figure

from irsctl.report.style import BLUE, GREY, new_figure
from irsctl.runs.run import Run

_LABEL_OFFSET_POINTS = 7


def methods_figure(run: Run) -> Figure | None:
    methods = [each for each in run.meta.get("methods", ()) if each["transmit_dbm"] is not None]
    if not methods:
        return None
    names = [str(each["method"]) for each in methods]
    powers_dbm = [each["transmit_dbm"] for each in methods]
    colours = [BLUE if power_dbm == min(powers_dbm) else GREY for power_dbm in powers_dbm]
    figure = new_figure(10.4, 2.6)
    power_axes, reading_axes = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))

    power_axes.scatter(powers_dbm, names, c=colours, s=60, zorder=2)
    for name, power_dbm in zip(names, powers_dbm, strict=True):
        offset = (-_LABEL_OFFSET_POINTS, 0)
        place = {"textcoords": "offset points", "ha": "right", "va": "center"}
        power_axes.annotate(f"{power_dbm:.1f}", (power_dbm, name), offset, **place)
    if (without_dbm := run.result.get("no_surface_dbm")) is not None:
        power_axes.hlines(names, powers_dbm, without_dbm, colors=colours, linewidth=1, zorder=1)
        power_axes.axvline(
            without_dbm, color=GREY, linestyle="--", label=f"no surface: {without_dbm:.1f} dBm"
        )
        power_axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    power_axes.margins(x=0.1)
    power_axes.set(xlabel="transmit power that the SINR targets need (dBm); less is better")
    power_axes.invert_yaxis()

    bars = reading_axes.barh(names, [each["measurements"] for each in methods], color=colours, height=0.5)
    reading_axes.bar_label(bars, padding=_LABEL_OFFSET_POINTS / 2)
    reading_axes.margins(x=0.12)
    reading_axes.set(xlabel="readings taken")
    figure.suptitle("Methods side by side")
    return figure
