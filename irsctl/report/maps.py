"""Heat maps of a run: power over the codebook's slopes, or over its outer variables."""

from dataclasses import dataclass

import numpy as np

from irsctl.analysis.estimate import estimate_channels
from irsctl.analysis.scoring import minimizes
from irsctl.channel.drift import PhaseError
from irsctl.devices.scale import Scale
from irsctl.errors import InputError
from irsctl.runs.record import Role
from irsctl.runs.run import Run, codebook_of, records_of, roles_in
from irsctl.selection.preselect import mode_gains
from irsctl.units import Floats, to_db

_MOST_SQUARES = 2_000_000


@dataclass(frozen=True, eq=False)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    x: Floats
    y: Floats | list[str]
    values: Floats  # [y, x]; NaN where nothing was read
    label: str


def power_label(run: Run) -> str:
    return Scale.of(run).label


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
    return HeatMap(title, names[0], y_label, x, y, values, power_label(run))


def _over_modes(run: Run) -> HeatMap | None:
    codebook = codebook_of(run)
    if Role.MODE in roles_in(run):
        values = np.full(len(codebook), np.nan)
        for record in records_of(run):
            if record.role is Role.MODE and record.modes:
                values[record.modes[0]] = record.reading.value
        title, label = "Power of each slope, at its best β0", power_label(run)
    else:
        try:
            values = to_db(mode_gains(estimate_channels(run).tiles).sum(axis=2).mean(axis=0))
        except (InputError, PhaseError):
            return None  # the sweep was cut short
        title, label = "Estimated gain of a tile in each slope", "gain (dB)"
    best = np.fmax.reduce(values.reshape(codebook.shape), axis=2).T
    return HeatMap(
        title, "βx (turns per cell)", "βy (turns per cell)", codebook.beta_x, codebook.beta_y, best, label
    )
