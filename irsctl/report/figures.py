"""The figures of a run. Each function returns None where the run has nothing to show."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from irsctl.analysis.rank import Ranked, rank
from irsctl.analysis.scans.readings import NoScan
from irsctl.analysis.scans.scan import Scan, analyze_scan
from irsctl.analysis.scoring import judged_dbm, minimizes
from irsctl.arguments import checked, text
from irsctl.devices.scale import Scale
from irsctl.errors import InputError, suggest
from irsctl.exchange.run_argument import RunLike
from irsctl.printable import printable
from irsctl.report.cuts import cartesian_cuts, frequency_curves, polar_cuts
from irsctl.report.draw import draw_beam, draw_pattern
from irsctl.report.fault_map import fault_map
from irsctl.report.maps import heat_map, power_label
from irsctl.report.methods import methods_figure
from irsctl.report.style import BLUE, GREY, RED, new_figure, styled
from irsctl.runs.job import DiagnoseJob, TrackJob
from irsctl.runs.record import Role
from irsctl.runs.run import Run, as_run, decode, has_patterns, job_of, readings_with, surface_of
from irsctl.surface.beam import End
from irsctl.units import Floats, Integers, to_db

_MOST_DOTS = 3000


class _NotGiven(tuple[float, ...]):
    """A default that can be told from the same numbers given by the user."""


# A beam is drawn for a source at broadside unless one is given, but a scan's source is then fitted.
BROADSIDE = _NotGiven((0, 0))


@dataclass(frozen=True, eq=False)
class View:
    """A run, with what several figures and the page all need of it."""

    run: Run
    source: End
    scan_source: Sequence[float] | None = None  # the source, if it was given
    given_scan: Scan | None = None

    @classmethod
    def of(cls, run: RunLike | Scan, source: Sequence[float]) -> "View":
        end = End.of(source, "source")
        if isinstance(run, Scan):
            return cls(run.run, end, given_scan=run)
        return cls(as_run(run), end, None if source is BROADSIDE else astuple(end))

    @cached_property
    def scan(self) -> Scan | None:
        try:
            return self.given_scan or analyze_scan(self.run, source=self.scan_source)
        except NoScan:
            return None

    @cached_property
    def powers(self) -> Floats:
        return judged_dbm(self.run)

    @cached_property
    def values(self) -> Floats:
        """`powers` in the run's own unit, to be drawn."""
        return Scale.of(self.run).values(self.powers)

    @cached_property
    def ranked(self) -> list[Ranked]:
        return rank(self.run)

    @cached_property
    def best_hex(self) -> str:
        """Empty if the run has no patterns, or is a diagnosis, which seeks no best one."""
        if not len(self.run) or not has_patterns(self.run) or isinstance(job_of(self.run), DiagnoseJob):
            return ""
        if self.run.result:
            return self.run.result["pattern_hex"]
        return next(entry.pattern_hex for entry in self.ranked if entry.pattern_hex)

    @cached_property
    def repeats(self) -> Integers:
        """The readings of the entry whose readings lie furthest apart in the run; they show drift."""
        run = self.run
        names = (text or name for text, name in zip(run.pattern_hex, run.pattern_id, strict=True))
        keys = list(zip(names, *run.variables.values(), strict=True))
        first, counts = {key: n for n, key in reversed(list(enumerate(keys)))}, Counter(keys)
        last = max(range(len(keys)), key=lambda n: (n - first[keys[n]]) * counts[keys[n]], default=None)
        return np.array([n for n, key in enumerate(keys) if last is not None and key == keys[last]], int)


def _axes(width: float = 5.2, height: float = 3.6) -> tuple[Figure, Axes]:
    figure = new_figure(width, height)
    return figure, figure.subplots()


def _dots(axes: Axes, x: Floats | Integers, y: Floats, label: str | None = None) -> None:
    if len(x) <= _MOST_DOTS:
        axes.plot(x, y, ".", color=GREY, markersize=7 if len(x) < 200 else 3, label=label)
        return
    starts = np.linspace(0, len(x), 500, endpoint=False).astype(int)
    low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    axes.fill_between(
        x[starts], low, high, color=GREY, alpha=0.6, linewidth=0, label=label and f"range of {label}"
    )


def _best_so_far(view: View) -> tuple[Integers, Floats]:
    best = (np.minimum if minimizes(view.run) else np.maximum).accumulate(view.values)
    turns = np.unique([0, *(np.flatnonzero(np.diff(best)) + 1), len(best) - 1])
    return turns + 1, best[turns]


def _power(view: View) -> Figure | None:
    run = view.run
    if not len(run):
        return None
    figure, axes = _axes(10.4, 3.3)
    _dots(axes, np.arange(1, len(run) + 1), view.values, "readings")
    if not isinstance(job_of(run), TrackJob | DiagnoseJob):
        axes.step(*_best_so_far(view), where="post", color=BLUE, label="best so far")
    marks = ((Role.BASELINE, "s", 5, "starting pattern"), (Role.CHECK, "*", 11, "fresh check"))
    for role, marker, size, name in marks:
        if len(at := readings_with(run, role)):
            axes.plot(at + 1, view.values[at], marker, color=RED, markersize=size, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        xlabel="reading", ylabel=power_label(run), title=f"{Scale.of(run).quantity.title()} against readings"
    )
    figure.legend(loc="outside right upper")
    return figure


def _pattern(view: View) -> Figure | None:
    if not view.best_hex:
        return None
    figure, axes = _axes()
    draw_pattern(axes, surface_of(view.run), decode(view.run, view.best_hex))
    return figure


def _beam(view: View) -> Figure | None:
    if not view.best_hex:
        return None
    figure, axes = _axes()
    draw_beam(axes, surface_of(view.run), decode(view.run, view.best_hex), view.source)
    return figure


def _map(view: View) -> Figure | None:
    if (heat := heat_map(view.run)) is None:
        return None
    figure, axes = _axes()
    y = np.arange(len(heat.y)) if isinstance(heat.y, list) else heat.y
    top = float(np.nanmax(heat.values))
    low = max(float(np.nanmin(heat.values)), 0 if view.run.plain_unit else top - 40)
    mesh = axes.pcolormesh(_edges(heat.x), _edges(y), heat.values, vmin=low, vmax=top, rasterized=True)
    if isinstance(heat.y, list):
        shown = y[:: -(-len(y) // 14)]
        axes.set_yticks(shown, [printable(heat.y[int(row)])[:18] for row in shown])
    axes.set(xlabel=heat.x_label, ylabel=heat.y_label, title=heat.title)
    figure.colorbar(mesh, ax=axes, label=heat.label)
    return figure


def _edges(centres: Floats | Integers) -> Floats:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _response(view: View) -> Figure | None:
    run = view.run
    if run.trace is None or run.frequencies is None or len(run.frequencies) < 2:
        return None
    if isinstance(job_of(run), DiagnoseJob):
        return None
    figure, axes = _axes()
    keys, wanted = (
        (run.pattern_hex, view.best_hex) if view.best_hex else (run.pattern_id, view.ranked[0].pattern_id)
    )
    best = max(
        (n for n, key in enumerate(keys) if key == wanted),
        key=lambda n: n if run.result else view.powers[n],
    )
    for number, colour, name in ((0, GREY, "first reading"), (best, BLUE, "best pattern")):
        lines = axes.plot(
            run.frequencies / 1e9, to_db(np.abs(np.atleast_2d(run.trace[number]).T) ** 2), color=colour
        )
        lines[0].set_label(name)
    axes.set(xlabel="frequency (GHz)", ylabel="transmission (dB)", title="Frequency response")
    axes.legend()
    return figure


def _drift(view: View) -> Figure | None:
    if len(view.repeats) < 5:
        return None
    figure, axes = _axes()
    _dots(axes, view.repeats + 1, view.values[view.repeats])
    axes.set(xlabel="reading", ylabel=power_label(view.run), title="One pattern, read again and again")
    return figure


SCAN_FIGURES: dict[str, Callable[[View], Figure | None]] = {
    "polar": lambda view: polar_cuts(view.scan) if view.scan else None,
    "cuts": lambda view: cartesian_cuts(view.scan) if view.scan else None,
    "band": lambda view: frequency_curves(view.scan) if view.scan else None,
}
FIGURES: dict[str, Callable[[View], Figure | None]] = {
    **SCAN_FIGURES,
    "faults": lambda view: fault_map(view.run),
    "methods": lambda view: methods_figure(view.run),
    "power": _power,
    "pattern": _pattern,
    "beam": _beam,
    "map": _map,
    "response": _response,
    "drift": _drift,
}


def comparison(views: Sequence[View], names: Sequence[str]) -> Figure:
    runs = [view.run for view in views]
    figure, axes = _axes(10.4, 3.4)
    lines = {
        name: axes.step(*_best_so_far(view), where="post", marker="o", markevery=[-1])[0]
        for view, name in zip(views, names, strict=True)
        if len(view.run)
    }
    units = sorted({run.unit for run in runs})
    quantity = "value" if any(run.plain_unit for run in runs) else "power"
    label = f"{quantity} ({' or '.join(units)})" if len(units) > 1 else power_label(runs[0])
    axes.set(xlabel="reading", ylabel=label, title="Best reading so far")
    if lines:
        axes.set_xscale("log" if max(map(len, runs)) > 200 else "linear")
        axes.xaxis.set_major_formatter("{x:g}")
        figure.legend(lines.values(), map(printable, lines), loc="outside right upper")
    return figure


@checked(figure=text)
def plot(run: RunLike | Scan, figure: str = "power", *, source: Sequence[float] = BROADSIDE) -> Figure:
    """Draw one figure of the report.

    Args:
        run: A run, its file, or the result of `optimize` or of `analyze_scan`.
        figure: "power" for power against readings, "pattern" for the best pattern, "beam" for its
            predicted beam, "map" for power over slopes or outer variables, "response" for traces against
            frequency, or "drift" for a pattern that was read at least five times. For a scan, also "polar"
            and "cuts" for its cuts in polar and Cartesian form, and "band" for level against frequency.
            For the run of `irsctl demo`, also "methods" for the methods side by side. For that of
            `diagnose`, also "faults" for the map of the cells.
        source: Where the transmitter stood, for the beam: azimuth and elevation in degrees, and
            optionally the distance in metres. If it is not given, a scan's is fitted.

    Returns:
        A matplotlib figure, to edit or to save. pyplot does not manage it, so it opens no window.

    Raises:
        InputError: The run has nothing for this figure.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     result = bench.optimize("best.run", budget=20)
        >>> irsctl.plot(irsctl.load_run("best.run"), "pattern").savefig("pattern.pdf")
    """
    if figure not in FIGURES:
        raise InputError(f"there is no figure '{figure}'", suggest(figure, FIGURES))
    view = View.of(run, source)
    with styled():
        drawn = FIGURES[figure](view)
    if drawn is None:
        raise InputError(f"{view.run.path} has nothing for the figure '{figure}'")
    return drawn
