"""Closing the loop on power alone: a baseline, a search, and a fresh reading of what it proposes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.scoring import Goal
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.search import Problem, Search
from irsctl.units import Pattern

SearchFactory = Callable[[Problem], Search]
_SHORT_SEARCH = 64  # readings; after more, the baseline may have drifted and is read again


@dataclass(frozen=True, eq=False)
class Outcome:
    pattern: Pattern
    reading: Reading  # of `pattern`
    baseline: Reading
    improved: bool
    search: Search | None


def search_powers(
    loop: Loop, goal: Goal, make: SearchFactory, problem: Problem, baseline: Reading
) -> Outcome:
    """Run a search from the pattern `problem.start`, whose reading is `baseline`, within `problem.budget`."""
    start, allowed = problem.start, problem.budget
    if allowed == 0:
        return Outcome(start, baseline, baseline, False, None)
    loop.plan(allowed)
    if allowed is not None:
        allowed -= 1 + (allowed > _SHORT_SEARCH)
    search, asked = make(replace(problem, budget=allowed)), 0
    while (allowed is None or asked < allowed) and (pattern := search.ask()) is not None:
        pattern = problem.surface.checked(pattern)
        search.tell(pattern, goal.powers_dbm(loop.read(pattern, "search").reading))
        asked += 1
    best = problem.surface.checked(search.best())
    if asked >= _SHORT_SEARCH:
        baseline = loop.read(start, "baseline").reading
    final = loop.read(best, "check").reading
    if np.array_equal(best, start):
        return Outcome(start, final, final, False, search)
    if goal.score(final) > goal.score(baseline):
        return Outcome(best, final, baseline, True, search)
    return Outcome(start, baseline, baseline, False, search)


def problem_for(loop: Loop, goal: Goal, start: Pattern, baseline: Reading, seed: int) -> Problem:
    return Problem(
        surface=loop.rig.surface,
        start=start,
        start_powers_dbm=goal.powers_dbm(baseline),
        objective=goal.objective,
        frequencies=goal.frequencies(baseline),
        budget=loop.left,
        seed=seed,
    )
