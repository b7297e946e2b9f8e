"""`optimize` by the paper's method: sweep, estimate, select, apply, verify."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from irsctl.analysis.estimate import SurfaceFit
from irsctl.codebook.compile import compile_modes
from irsctl.codebook.modes import Codebook
from irsctl.codebook.optimum import best_states
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.inference.blas_threads import one_thread
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.inference.coherent.tile_channels import Channels
from irsctl.jobs.after_break import best_read
from irsctl.jobs.coherent_sweep import CoherentSweep
from irsctl.jobs.power_search import checked_proposal, problem_for, proposal_of_auto
from irsctl.jobs.result import Result
from irsctl.jobs.serving import (
    TransmitPowerGoal,
    contest_for_targets,
    needed_dbm,
    served_result,
)
from irsctl.runs.job import OptimizeJob
from irsctl.runs.record import Record, Role
from irsctl.search.closing import FEWEST_TO_CLOSE, closing_length
from irsctl.selection.preselect import strongest_modes
from irsctl.selection.printed import end_to_end
from irsctl.selection.select import select_among
from irsctl.surface.geometry import live_controls
from irsctl.units import Integers, Pattern

OnChannels = Callable[[Channels], object]

READINGS_AFTER_SWEEP = 1 + FEWEST_TO_CLOSE  # the selected modes, and the readings that close a search
_PLANNED_TO_CLOSE = 4  # if there is room; with the first check, the result is then read three times
_PAPER_SLOPES_PER_USER = 4  # the pre-selection on which the paper's algorithms are run
# With more controls than this, the last tenths of a decibel take thousands of readings. So a search
# that was given no budget gets the short one.
_FEW_CONTROLS = 512
_SHORT_BUDGET = 256


def optimize_modes(
    loop: Loop,
    job: OptimizeJob,
    sweep: CoherentSweep,
    codebook: Codebook,
    unchanged: Result,
    baseline: Reading,
    on_channels: OnChannels | None,
) -> Result:
    """`unchanged` is the result that leaves the starting pattern in place; `baseline` is its reading."""
    needed_dbm(job, np.asarray(baseline.channel))  # wrong targets fail here, before any sweep
    checks = (record for record in sweep.records if record.role is Role.CHECK)
    stored_choice = next((record for record in checks if record.modes), None)
    if stored_choice is None:
        surface_fit = sweep.measure()
        assert surface_fit is not None  # only a full sweep has none
    else:
        surface_fit = SurfaceFit(loop.surface, codebook)
        surface_fit.update(sweep.records)
    fit, channels = surface_fit.fit, surface_fit.channels(sweep.records)
    if on_channels:
        on_channels(channels)
    if stored_choice is None:
        modes = selected_modes(job, channels, codebook, unchanged.method)
    else:
        modes = np.array(stored_choice.modes)
    pattern: Pattern = compile_modes(loop.surface, codebook.modes[modes]).astype(np.int64)

    contest = contest_for_targets(loop, job, unchanged.pattern, baseline, fit.has_signal)
    goes_beyond_modes = np.size(fit.static) == 1 and unchanged.method == "best"
    proposal = pattern
    has_searched = any(record.role is Role.SEARCH for record in sweep.records)
    if has_searched and (checked := checked_proposal(sweep.records)):
        proposal = loop.pattern_of(checked)
    elif not (has_searched or loop.affords(READINGS_AFTER_SWEEP)):  # only if it was cut short near its end
        if goes_beyond_modes and stored_choice is not None:
            proposal = best_read(loop, job.objective, job.band)
    elif goes_beyond_modes:
        proposal = _beyond_modes(loop, job, fit, pattern, modes, sweep.records)
    else:
        loop.read(pattern, Role.CHECK, modes=modes)
    outcome = contest.close(proposal, loop.left, _PLANNED_TO_CLOSE)
    result = served_result(loop, job, outcome, unchanged)
    if result.improved and np.array_equal(result.pattern, pattern):
        result = replace(result, modes=modes)
    return replace(
        result,
        no_surface_dbm=needed_dbm(job, fit.without_surface),
        error_db=channels.error_db,
        coherent_saving_db=_expected_saving_db(job, fit, channels, modes) if fit.static.size > 1 else None,
    )


def _expected_saving_db(
    job: OptimizeJob, fit: ChannelFit, channels: Channels, modes: Integers
) -> float | None:
    """How much less transmit power the fit expects of a state for each cell than of the selected `modes`."""
    with one_thread():
        states = TransmitPowerGoal(job).proposal([fit], None, np.random.default_rng(job.seed))
    by_cells_dbm = needed_dbm(job, fit.channel(states))
    by_modes_dbm = needed_dbm(job, end_to_end(channels.direct, channels.tiles, modes))
    if by_cells_dbm is None or by_modes_dbm is None:
        return None
    return max(by_modes_dbm - by_cells_dbm, 0)


def selected_modes(job: OptimizeJob, channels: Channels, codebook: Codebook, method: str) -> Integers:
    """The number of each tile's mode."""
    kept = None
    if method != "best":
        kept = strongest_modes(channels.tiles, _PAPER_SLOPES_PER_USER, codebook.shape[2])
    targets_db = np.squeeze(job.sinr_db)
    selection = select_among(
        channels.direct, channels.tiles, kept, targets_db, job.noise_dbm, method=method, seed=job.seed
    )
    return selection.modes


def _beyond_modes(
    loop: Loop, job: OptimizeJob, fit: ChannelFit, pattern: Pattern, modes: Integers, stored: list[Record]
) -> Pattern:
    """With one user and one antenna only power counts, and no codebook holds the best pattern.

    The estimated cells give an exact optimum. Where they are too many to estimate, as on a large surface
    in the near field, the search from power still finds the curved wavefront. `pattern` is that of the
    selected `modes`, and `stored` are the run's readings so far.
    """
    surface = loop.surface
    first_probe = next((number for number, record in enumerate(stored) if record.role is Role.SEARCH), None)
    if first_probe is None:
        states = surface.collapse(pattern)
        states[live_controls(surface)] = best_states(fit.gains[:, 0] * fit.table, fit.static.item())
        cell_optimum = surface.expand(states)
        candidates = [loop.read(pattern, Role.CHECK, modes=modes), loop.read(cell_optimum, Role.CHECK)]
    else:
        candidates = [record for record in stored[:first_probe] if record.role is Role.CHECK][-2:]
    start = max(candidates, key=lambda record: record.reading.power_dbm)

    if loop.left is not None:
        budget: int | None = max(loop.left - max(closing_length(loop.left), FEWEST_TO_CLOSE), 0)
    elif surface.control_count <= _FEW_CONTROLS:
        budget = None
    else:
        probes_taken = sum(record.role is Role.SEARCH for record in stored)
        budget = max(_SHORT_BUDGET - probes_taken, 0)
    start_pattern = surface.checked(loop.pattern_of(start))
    problem = problem_for(loop, start_pattern, start.reading, job.objective, job.band, job.seed)
    began = None if first_probe is None else stored.index(start)
    return proposal_of_auto(loop, replace(problem, budget=budget), began, job.band)
