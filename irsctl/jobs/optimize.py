"""`optimize`: pick the way that suits the receiver, and never leave the surface worse than it was."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.scoring import Goal
from irsctl.channel.drift import PhaseError
from irsctl.codebook.modes import Codebook
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.errors import InputError, IrsctlError, suggest, warn
from irsctl.jobs.mode_selection import VERIFY_READINGS, Targets, search_modes
from irsctl.jobs.mode_sweep import ModePlan, ModeSweep
from irsctl.jobs.power_search import SearchFactory, problem_for, search_powers
from irsctl.jobs.result import Result, summarise
from irsctl.search import Objective
from irsctl.search.methods import SEARCHES
from irsctl.units import Pattern

# Each selection method, with the search that stands in for it where there is no phase.
_WITHOUT_PHASE = {"best": "auto", "greedy": "tile-greedy", "ao": "tile-ao"}
METHOD_NAMES = (*SEARCHES, *_WITHOUT_PHASE)


@dataclass(frozen=True)
class Request:
    method: str | SearchFactory | None
    goal: Goal
    targets: Targets
    seed: int

    def __post_init__(self) -> None:
        if isinstance(self.method, str) and self.method not in METHOD_NAMES:
            raise InputError(f"there is no method '{self.method}'", suggest(self.method, METHOD_NAMES))

    @property
    def name(self) -> str | None:
        if self.method is None or isinstance(self.method, str):
            return self.method
        return getattr(self.method, "__name__", type(self.method).__name__)


def starting_pattern(loop: Loop) -> Pattern:
    """That of the run being resumed, else the one on the boards, else state 0 everywhere."""
    for source in (loop.first_pattern, loop.rig.current):
        if (pattern := source()) is not None:
            return pattern
    return np.zeros(loop.rig.surface.shape, np.int64)


@contextmanager
def restoring(loop: Loop, kept: list[Pattern]) -> Iterator[None]:
    """If the work is cut short, put `kept[-1]` back rather than leave a probe on the surface."""
    try:
        yield
    except BaseException:
        with suppress(IrsctlError):
            loop.rig.apply(kept[-1], patient=False)
        raise


def optimize(loop: Loop, codebook: Codebook, request: Request, *, own_codebook: bool) -> Result:
    start = starting_pattern(loop)
    with restoring(loop, [start]):
        baseline = loop.read(start, "baseline").reading
        power = request.goal.power_dbm(baseline)
        begun = Result(
            run=loop.writer.path,
            method=request.name or "best",
            measurements=1,
            pattern=start,
            power_dbm=power,
            baseline_dbm=power,
            improved=False,
            relative=baseline.relative,
        )
        result = _by_modes(loop, codebook, request, begun, baseline)
        result = result or _by_power(loop, codebook if own_codebook else None, request, begun, baseline)
        loop.rig.apply(result.pattern)
    result = replace(result, measurements=loop.writer.count)
    loop.writer.note(result=summarise(result, loop.rig.surface))
    return result


def _by_modes(
    loop: Loop, codebook: Codebook, request: Request, begun: Result, baseline: Reading
) -> Result | None:
    """None where the job has to be done from power."""
    if (
        baseline.channel is None
        or request.goal != Goal(Objective())
        or request.method not in (None, *_WITHOUT_PHASE)
    ):
        return None
    users, antennas = baseline.channel.shape
    if request.method is None and users > antennas:
        return None  # no precoder could tell them apart
    sweep = ModeSweep(loop, codebook, ModePlan(seed=request.seed), baseline, VERIFY_READINGS)
    if not loop.affords(sweep.least):
        if request.method or antennas > 1:
            warn(f"a mode sweep needs a budget of {loop.count + sweep.least}, so the search works from power")
        return None
    try:
        return search_modes(loop, sweep, codebook, request.targets, begun, baseline, request.seed)
    except PhaseError as error:
        warn(f"{error}; the search works from power")
        return None


def _by_power(
    loop: Loop, codebook: Codebook | None, request: Request, begun: Result, baseline: Reading
) -> Result:
    name = begun.method if callable(request.method) else _WITHOUT_PHASE.get(begun.method, begun.method)
    make = request.method if callable(request.method) else SEARCHES[name]
    problem = replace(
        problem_for(loop, request.goal, begun.pattern, baseline, request.seed), codebook=codebook
    )
    outcome = search_powers(loop, request.goal, make, problem, baseline)
    return replace(
        begun,
        method=name,
        pattern=outcome.pattern,
        power_dbm=request.goal.power_dbm(outcome.reading),
        baseline_dbm=request.goal.power_dbm(outcome.baseline),
        improved=outcome.improved,
    )
