"""`optimize`: pick the way that suits the receiver, and never leave the surface worse than it was."""

from dataclasses import replace

from irsctl.analysis.scoring import figures_of, reading_dbm
from irsctl.channel.drift import PhaseError
from irsctl.codebook.modes import Codebook
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import InputError, suggest, warn
from irsctl.jobs.after_break import read_baseline_again
from irsctl.jobs.closing import result_of
from irsctl.jobs.coherent_search import CoherentJob
from irsctl.jobs.coherent_sweep import CoherentSweep
from irsctl.jobs.mode_selection import READINGS_AFTER_SWEEP, OnChannels, optimize_modes
from irsctl.jobs.power_search import SearchFactory, problem_for, resume_search, search_powers
from irsctl.jobs.result import Result, for_the_user, result_from, summarise
from irsctl.jobs.start import restoring, starting_pattern
from irsctl.runs.job import ModeSweepJob, OptimizeJob
from irsctl.runs.record import Role
from irsctl.search import Objective
from irsctl.search.methods import SEARCHES
from irsctl.search.objectives import Priorities

# Each method that needs phase, with the search that stands in for it where there is none.
_COHERENT = "coherent"
_WITHOUT_PHASE = {_COHERENT: "auto", "best": "auto", "greedy": "tile-greedy", "ao": "tile-ao"}
METHOD_NAMES = (*SEARCHES, *_WITHOUT_PHASE)


def method_name(method: str | SearchFactory | None) -> str | None:
    """The name under which a run stores a built-in method or a user's own search."""
    if callable(method):
        return getattr(method, "__name__", type(method).__name__)
    if method is not None and method not in METHOD_NAMES:
        raise InputError(f"there is no method '{method}'", suggest(str(method), METHOD_NAMES))
    return method


def optimize(
    loop: Loop,
    job: OptimizeJob,
    codebook: Codebook,
    *,
    codebook_is_given: bool,
    own_search: SearchFactory | None,
    on_channels: OnChannels | None = None,
) -> Result:
    """Find the best pattern and leave it on the surface.

    Tile-wise searches make a codebook of their own, unless the bench file gives one. `own_search` is a
    user's search, which takes the place of `job.method`. `on_channels` gets a mode sweep's estimate.
    """
    if loop.stored_meta["complete"] and (summary := loop.stored_meta.get("result")):
        finished = result_from(summary, loop.writer.path, loop.surface)
        loop.rig.apply(finished.pattern)
        if finished.doubt:
            warn(finished.doubt)
        return for_the_user(finished, loop.surface, loop.stored_meta["simulated"])
    start = starting_pattern(loop, job.start)
    with restoring(loop.rig, lambda: start):
        if loop.resumed_at:
            baseline = read_baseline_again(loop, start)
        else:
            baseline = loop.read(start, Role.BASELINE).reading
        baseline_dbm = reading_dbm(job, baseline)
        unchanged = Result(
            run=loop.writer.path,
            method=job.method or "best",
            measurements=1,
            pattern=start,
            power_dbm=baseline_dbm,
            baseline_dbm=baseline_dbm,
            improved=False,
            relative=baseline.relative,
            plain_unit=baseline.plain_unit,
        )
        result = None
        roles = [record.role for record in loop.records()]
        if own_search is None and not _has_turned_to_power(roles):
            if _is_coherent(job, baseline, roles):
                result = _by_cells(loop, job, codebook, unchanged, baseline)
            elif _can_select_modes(job, baseline):
                result = _by_modes(loop, job, codebook, unchanged, baseline, on_channels)
        if result is None:
            tile_codebook = codebook if codebook_is_given else None
            result = _by_power(loop, job, tile_codebook, own_search, unchanged, baseline)
        loop.rig.apply(result.pattern)
    result = replace(result, measurements=loop.count)
    if type(job.objective) not in (Objective, Priorities):
        loop.writer.note(own_figures=figures_of(job, loop.records()))
    loop.writer.note(result=summarise(result, loop.surface))
    return for_the_user(result, loop.surface, loop.stored_meta["simulated"])


def _is_coherent(job: OptimizeJob, baseline: Reading, roles: list[Role]) -> bool:
    """Whether to use the coherent method. A run that 0.1.0 began with a mode sweep goes on with that."""
    if job.method is not None:
        return job.method == _COHERENT
    return baseline.channel is not None and baseline.channel.size == 1 and Role.SCAN not in roles


def _can_select_modes(job: OptimizeJob, baseline: Reading) -> bool:
    """A selection needs phase, and it serves SINR targets, not an objective."""
    if baseline.channel is None or job.objective != Objective() or job.band is not None:
        return False
    if job.method is not None:
        return job.method in _WITHOUT_PHASE
    users, antennas = baseline.channel.shape
    return users <= antennas  # with more users, no precoder could tell them apart


def _has_turned_to_power(roles: list[Role]) -> bool:
    """Whether the run's `roles` show a search from power that no result from phase came before."""
    results = [role for role in roles if role in (Role.SEARCH, Role.CHECK)]
    has_used_phase = Role.JOINT in roles or Role.PROBE in roles
    return bool(results) and (results[0] is Role.SEARCH or not has_used_phase)


def _by_cells(
    loop: Loop, job: OptimizeJob, codebook: Codebook, unchanged: Result, baseline: Reading
) -> Result | None:
    """None where the job has to be done from power after all."""
    if baseline.channel is None:
        warn("the receiver gives no phase, so the search works from power")
        return None
    coherent = CoherentJob(loop, job, replace(unchanged, method=_COHERENT), baseline)
    if not coherent.is_possible:
        if job.method and (loop.budget or 0) < coherent.least_budget:
            warn(f"that method needs a budget of {coherent.least_budget}, so the search works from power")
        return None
    try:
        return coherent.run(codebook)
    except PhaseError as error:
        warn(f"{error}; the search works from power")
        return None


def _by_modes(
    loop: Loop,
    job: OptimizeJob,
    codebook: Codebook,
    unchanged: Result,
    baseline: Reading,
    on_channels: OnChannels | None,
) -> Result | None:
    """None where the job has to be done from power after all."""
    sweep = CoherentSweep(loop, ModeSweepJob(seed=job.seed), codebook, baseline, READINGS_AFTER_SWEEP)
    if not sweep.is_affordable:
        # With one antenna a search from power does as well, so only who asked for a selection is told.
        has_several_antennas = baseline.channel is not None and baseline.channel.shape[1] > 1
        if job.method or has_several_antennas:
            warn(f"a mode sweep needs a budget of {sweep.least_budget}, so the search works from power")
        return None
    try:
        return optimize_modes(loop, job, sweep, codebook, unchanged, baseline, on_channels)
    except PhaseError as error:
        warn(f"{error}; the search works from power")
        return None


def _by_power(
    loop: Loop,
    job: OptimizeJob,
    codebook: Codebook | None,
    own_search: SearchFactory | None,
    unchanged: Result,
    baseline: Reading,
) -> Result:
    if own_search is not None:
        name, make_search = unchanged.method, own_search
    else:
        name = _WITHOUT_PHASE.get(unchanged.method, unchanged.method)
        make_search = SEARCHES[name]
    problem = problem_for(loop, unchanged.pattern, baseline, job.objective, job.band, job.seed)
    problem = replace(problem, codebook=codebook)
    if loop.resumed_at or any(record.role is Role.PROBE for record in loop.records()):
        outcome = resume_search(loop, make_search, problem, 0, job.band)
    else:
        outcome = search_powers(loop, make_search, problem, job.band)
    return result_of(outcome, replace(unchanged, method=name), job)
