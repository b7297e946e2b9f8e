"""Heat maps of a run: power over the codebook's slopes, or over its outer variables."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from irsctl.analysis.estimate import estimate_channels
from irsctl.analysis.scoring import minimizes
from irsctl.channel.drift import PhaseError
from irsctl.devices.scale import Scale
from irsctl.errors import InputError
from irsctl.printable import printable
from irsctl.report.column import SMALL_TEXT, column_axes, shortened
from irsctl.runs.record import Role
from irsctl.runs.run import Run, codebook_of, records_of, roles_in
from irsctl.selection.preselect import mode_gains
from irsctl.units import Floats, Integers, to_db

_MOST_SQUARES = 2_000_000
_SPAN_DB = 40  # of the colours, below the strongest square
_MOST_NAMED_ROWS = 14
_MOST_LETTERS = 14  # of a row's name


@dataclass(frozen=True, eq=False)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats | list[str]
    values: Floats  # [y, x]; NaN where nothing was read
    label: str
    is_level: bool = True  # False for a plain figure, which is not in decibels


def changing_variables(run: Run) -> list[str]:
    return [name for name, values in run.variables.items() if np.ptp(values) > 0]


def heat_map(run: Run) -> HeatMap | None:
    if names := changing_variables(run):
        return _over_variables(run, names)
    return _over_modes(run) if {Role.MODE, Role.JOINT, Role.TILE} & roles_in(run) else None


def _over_variables(run: Run, names: list[str]) -> HeatMap | None:
    x, columns = np.unique(run.variables[names[0]], return_inverse=True)
    y: Floats | list[str]
    if len(names) > 1:
        y, rows = np.unique(run.variables[names[1]], return_inverse=True)
        title, y_label = "Best power at each setting", names[1]
    else:
        order = {name: row for row, name in enumerate(dict.fromkeys(run.pattern_id))}
        y, rows = list(order), np.array([order[name] for name in run.pattern_id])
        title, y_label = f"Power of each entry against {names[0]}", "entry"
    if len(x) * len(y) > _MOST_SQUARES:
        return None
    values = np.full((len(y), len(x)), np.nan)
    (np.fmin if minimizes(run) else np.fmax).at(values, (rows, columns), run.value)
    return HeatMap(title, names[0], y_label, x, y, values, Scale.of(run).label, not run.plain_unit)


def _over_modes(run: Run) -> HeatMap | None:
    codebook = codebook_of(run)
    if Role.MODE in roles_in(run):
        values = np.full(len(codebook), np.nan)
        for record in records_of(run):
            if record.role is Role.MODE and record.modes:
                values[record.modes[0]] = record.reading.value
        title, label = "Power of each slope, at its best β0", Scale.of(run).label
    else:
        try:
            values = to_db(mode_gains(estimate_channels(run).tiles).sum(axis=2).mean(axis=0))
        except (InputError, PhaseError):
            return None  # the sweep was cut short
        title, label = "Estimated gain of a tile in each slope", "gain (dB)"
    best = np.fmax.reduce(values.reshape(codebook.shape), axis=2).T
    x_label, y_label = "βx (turns per cell)", "βy (turns per cell)"
    return HeatMap(title, x_label, y_label, codebook.beta_x, codebook.beta_y, best, label, not run.plain_unit)


def map_figure(heat: HeatMap) -> Figure:
    figure, axes = column_axes(3.2)
    y = np.arange(len(heat.y)) if isinstance(heat.y, list) else heat.y
    top = float(np.nanmax(heat.values))
    low = max(float(np.nanmin(heat.values)), top - _SPAN_DB if heat.is_level else 0)
    mesh = axes.pcolormesh(_edges(heat.x), _edges(y), heat.values, vmin=low, vmax=top, rasterized=True)
    if isinstance(heat.y, list):
        shown = y[:: math.ceil(len(y) / _MOST_NAMED_ROWS)]
        names = shortened([heat.y[int(row)] for row in shown], _MOST_LETTERS)
        axes.set_yticks(shown, names, fontsize=SMALL_TEXT)
    axes.set(xlabel=printable(heat.x_label), ylabel=printable(heat.y_label))
    figure.suptitle(printable(heat.title), fontsize="medium")
    figure.colorbar(mesh, ax=axes, label=heat.label)
    return figure


def _edges(centres: Floats | Integers) -> Floats:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
