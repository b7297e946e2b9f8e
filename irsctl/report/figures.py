"""The figures of a run by name, and `plot`. A figure is None where the run has nothing for it."""

import os
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from irsctl.analysis.scans.scan import Scan
from irsctl.arguments import text
from irsctl.errors import InputError, suggest
from irsctl.exchange.run_argument import RunLike
from irsctl.report.bare_pattern import HasSurface, bare_figure, beam_figure, pattern_figure
from irsctl.report.cuts import cartesian_cuts, frequency_curves, polar_cuts
from irsctl.report.fault_map import fault_map
from irsctl.report.lead import lead_name
from irsctl.report.maps import map_figure
from irsctl.report.methods import methods_figure
from irsctl.report.outcome import change_figure, transmit_figure
from irsctl.report.ranking import ranking_figure
from irsctl.report.readings import drift_figure, link_figure, power_figure, receivers_figure
from irsctl.report.style import styled
from irsctl.report.traces import response_figure
from irsctl.report.view import BROADSIDE, View
from irsctl.runs.run import Run, decode, surface_of
from irsctl.surface.beam import End
from irsctl.surface.geometry import Surface

_LEAD = "lead"


class _NotGiven(str):
    """A default that can be told from the same name given by the user."""


# Scripts rely on "power" as the default for a run. A result or a pattern has a better one.
_POWER = _NotGiven("power")


def _pattern(view: View) -> Figure | None:
    if not view.best_hex:
        return None
    figure = pattern_figure(surface_of(view.run), decode(view.run, view.best_hex))
    figure.axes[0].set_title(f"{view.best_name.capitalize()}, from the front")
    return figure


def _beam(view: View) -> Figure | None:
    if not view.best_hex:
        return None
    return beam_figure(surface_of(view.run), decode(view.run, view.best_hex), view.source)


# These also take `wide=True`, which spreads their panels over the page and not down a column.
SCAN_FIGURES = {"polar": polar_cuts, "cuts": cartesian_cuts, "band": frequency_curves}
FIGURES: dict[str, Callable[[View], Figure | None]] = {
    "polar": lambda view: polar_cuts(view.scan) if view.scan else None,
    "cuts": lambda view: cartesian_cuts(view.scan) if view.scan else None,
    "band": lambda view: frequency_curves(view.scan) if view.scan else None,
    "faults": lambda view: fault_map(view.run),
    "methods": lambda view: methods_figure(view.run),
    "transmit": transmit_figure,
    "change": change_figure,
    "link": link_figure,
    "power": power_figure,
    "receivers": receivers_figure,
    "ranking": ranking_figure,
    "pattern": _pattern,
    "beam": _beam,
    "map": lambda view: map_figure(view.heat) if view.heat else None,
    "response": response_figure,
    "drift": drift_figure,
}


def plot(
    run: RunLike | Scan | ArrayLike,
    figure: str = _POWER,
    *,
    source: Sequence[float] = BROADSIDE,
    bench: HasSurface | Surface | None = None,
) -> Figure:
    """Draw one figure of the report, or a pattern.

    Args:
        run: A run or its file; the result of `optimize`, `diagnose` or `analyze_scan`; or a pattern, as
            states [rows, columns].
        figure: "lead" for the figure that answers the run's question, which is the default for a result.
            "power" for power against readings, which is the default for a run or its file. "pattern" for
            the applied or best pattern and "beam" for its predicted beam; a pattern with a `bench` gets
            both by default. "ranking" for a sweep's best entries, "map" for power over slopes or outer
            variables, "response" for traces against frequency, and "drift" for a pattern that was read
            at least five times. With several receivers, "receivers" for the readings of each, and
            "change" for what each got from a search. "transmit" for the power that SINR targets need,
            "link" for a tracked link, "methods" for `irsctl demo`, and "faults" for a diagnosis. For a
            scan, "polar" and "cuts" for its cuts, and "band" for level against frequency.
        source: Where the transmitter stood, for the beam: azimuth and elevation in degrees, and
            optionally the distance in metres. If it is not given, a scan's is fitted.
        bench: For a pattern, the bench or the surface that it is for. The pattern is then drawn to scale,
            and has a beam.

    Returns:
        A matplotlib figure, to edit or to save. It stays legible in a journal's column of 3.5 inches.
        pyplot does not manage it, so it opens no window.

    Raises:
        InputError: The run has nothing for this figure, or the pattern does not fit the bench.

    Example:
        >>> import irsctl
        >>> with irsctl.open_bench() as bench:
        ...     result = bench.optimize("best.run", budget=20)
        >>> irsctl.plot(result).savefig("search.pdf")
        >>> irsctl.plot(result, "pattern").savefig("pattern.pdf")
        >>> irsctl.plot(bench.steer((30, 0)), bench=bench).savefig("beam.pdf")
    """
    name = None if figure is _POWER else text("figure", figure)
    if name not in (None, _LEAD, *FIGURES):
        raise InputError(f"there is no figure '{name}'", suggest(str(name), [_LEAD, *FIGURES]))
    if isinstance(run, np.ndarray | list | tuple):
        with styled():
            return bare_figure(run, None if name == _LEAD else name, bench, End.of(source, "source"))
    view = View.of(cast("RunLike | Scan", run), source)
    if bench is not None:
        raise InputError("bench is only for a pattern, since a run holds its own", "leave it out")

    if name is None:
        name = "power" if isinstance(run, Run | str | bytes | os.PathLike) else _LEAD
    if name == _LEAD:
        name = lead_name(view)
    with styled():
        drawn = FIGURES[name](view)
    if drawn is None:
        raise InputError(f"{view.run.path} has nothing for the figure '{name}'")
    return drawn
