"""Closing the loop on power alone: a search, and a fresh reading of what it proposes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.scoring import frequencies_in_band, powers_in_band
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.runs.job import Band
from irsctl.runs.record import Role
from irsctl.search import Objective, Problem, Search
from irsctl.units import Pattern

SearchFactory = Callable[[Problem], Search]
_SHORT_SEARCH = 64  # readings; after as many as this, the baseline may have drifted and is read again


@dataclass(frozen=True, eq=False)
class Outcome:
    pattern: Pattern  # the search's proposal, or the starting pattern if that was no worse
    reading: Reading  # of `pattern`
    baseline: Reading  # of the starting pattern
    improved: bool
    search: Search | None  # None if the budget left no room for one


def problem_for(
    loop: Loop, start: Pattern, baseline: Reading, objective: Objective, band: Band | None, seed: int
) -> Problem:
    """A search from `start`, whose reading is `baseline`, with all that is left of the loop's budget."""
    return Problem(
        surface=loop.surface,
        start=start,
        start_powers_dbm=powers_in_band(baseline, band),
        objective=objective,
        frequencies=frequencies_in_band(baseline, band),
        budget=loop.left,
        seed=seed,
    )


def search_powers(
    loop: Loop, make_search: SearchFactory, problem: Problem, baseline: Reading, band: Band | None
) -> Outcome:
    """Run a search and check its proposal, in no more than `problem.budget` readings for both."""
    start = problem.start
    if problem.budget == 0:
        return Outcome(start, baseline, baseline, improved=False, search=None)
    loop.plan(problem.budget)
    allowed = _search_budget(problem.budget)
    search = make_search(replace(problem, budget=allowed))
    asked = 0
    while (allowed is None or asked < allowed) and (pattern := search.ask()) is not None:
        pattern = problem.surface.checked(pattern)
        reading = loop.read(pattern, Role.SEARCH).reading
        search.tell(pattern, powers_in_band(reading, band))
        asked += 1

    proposal = problem.surface.checked(search.best())
    if asked >= _SHORT_SEARCH:
        baseline = loop.read(start, Role.BASELINE).reading
    check = loop.read(proposal, Role.CHECK).reading
    if np.array_equal(proposal, start):
        return Outcome(start, check, check, improved=False, search=search)
    score = problem.objective.score
    if score(powers_in_band(check, band)) > score(powers_in_band(baseline, band)):
        return Outcome(proposal, check, baseline, improved=True, search=search)
    return Outcome(start, baseline, baseline, improved=False, search=search)


def _search_budget(budget: int | None) -> int | None:
    """What is left for the search itself, after the final check and, in a long search, a new baseline."""
    if budget is None:
        return None
    reserved = 2 if budget > _SHORT_SEARCH else 1
    return budget - reserved
