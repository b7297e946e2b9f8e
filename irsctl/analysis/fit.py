"""A model of a stored run's powers."""

from collections.abc import Mapping

import numpy as np

from irsctl.analysis.power_table import Fit, fit_powers
from irsctl.analysis.rank import readings_at
from irsctl.analysis.scoring import judged_dbm, minimizes
from irsctl.errors import InputError
from irsctl.runs.run import Run, surface_of


def fit_run(
    run: Run, *, at: Mapping[str, float] | None = None, minimize: bool | None = None, seed: int = 0
) -> Fit:
    """Predict power from pattern, and propose the best pattern. `at` fixes the run's outer variables."""
    surface, keep = surface_of(run), readings_at(run, at)
    for name, values in run.variables.items():
        if keep.any() and np.ptp(values[keep]) > 0:
            hint = f"choose one, as in --at {name}={values[keep][0]:g}"
            raise InputError(f"{run.path} has readings at several values of {name}", hint)
    minimize = minimizes(run) if minimize is None else minimize
    return fit_powers(surface, run.patterns[keep], judged_dbm(run)[keep], minimize=minimize, seed=seed)
