"""A model of a stored run's powers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from irsctl.analysis.fitted_table import Fit
from irsctl.analysis.power_table import fit_powers
from irsctl.analysis.rank import readings_at
from irsctl.analysis.scoring import judged_dbm, judged_scores, minimizes
from irsctl.arguments import checked, optional, switch, whole
from irsctl.display.pattern import pictured
from irsctl.errors import InputError, warn
from irsctl.exchange.run_argument import RunLike
from irsctl.runs.run import as_run, surface_of


@checked(minimize=optional(switch), seed=optional(whole(0)))
def fit_run(
    run: RunLike, *, at: Mapping[str, float] | None = None, minimize: bool | None = None, seed: int = 0
) -> Fit:
    """Fit a model of the channel to a run's powers, and propose the best pattern from it.

    The proposal usually lies far from what was measured, so measure it before you trust its power.

    Args:
        run: Any run with at least 12 different patterns, its file, or the result of `optimize`.
        at: The value of each outer variable that changes in the run, as in `{"angle_deg": 30}`.
        minimize: True proposes a null. By default, the run's own objective decides.
        seed: The seed of the fit's random choices.

    Returns:
        The fit, with the pattern `proposal`, its `predicted_dbm`, the error `held_out_rms_db` on
        readings that the fit did not see, and for any patterns `predict_dbm`, `interval_dbm` and
        `extrapolates`.

    Example:
        >>> import irsctl
        >>> import numpy as np
        >>> patterns = np.random.default_rng(0).integers(2, size=(100, 16, 16))
        >>> with irsctl.open_bench() as bench:
        ...     run = bench.sweep(patterns, "random.run")
        ...     fit = irsctl.fit_run(run)
        ...     print(bench.measure(fit.proposal).power_dbm > run.power_dbm.max())
        True
    """
    run = as_run(run)
    surface, keep = surface_of(run), readings_at(run, at)
    keep &= np.fromiter(map(bool, run.pattern_hex), bool)  # an imported reference has no pattern
    for name, values in run.variables.items():
        if keep.any() and np.ptp(values[keep]) > 0:
            hint = f"choose one, as in --at {name}={values[keep][0]:.10g}"
            raise InputError(f"{run.path} has readings at several values of {name}", hint)
    if judged_scores(run) is not None:
        warn(f"{run.path} sought several powers, but the fit and its proposal know only the reported one")
    minimize = minimizes(run) if minimize is None else minimize
    fit = fit_powers(surface, run.patterns[keep], judged_dbm(run)[keep], minimize=minimize, seed=seed)
    return replace(fit, proposal=pictured(fit.proposal, surface))
