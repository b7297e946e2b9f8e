"""Closing the loop on power alone: a search, and a fresh reading of what it proposes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from irsctl.analysis.level import bench_gains, gain_db
from irsctl.analysis.scoring import frequencies_in_band, levelled_powers, powers_in_band
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.jobs.after_break import READINGS_TO_JUDGE, Pair, judged_pair, latest_of
from irsctl.runs.job import Band
from irsctl.runs.record import Record, Role
from irsctl.search import Objective, Problem, Search
from irsctl.search.auto import AutoSearch
from irsctl.search.methods import SEARCHES
from irsctl.search.retold import Retold
from irsctl.search.stepwise import Stepwise
from irsctl.units import Floats, Pattern

SearchFactory = Callable[[Problem], Search]
SHORT_SEARCH = 64  # readings; after as many as this, the baseline may have drifted and is read again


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
    loop: Loop,
    make_search: SearchFactory,
    problem: Problem,
    baseline: Reading,
    band: Band | None,
    *,
    rereads_baseline: bool = False,
) -> Outcome:
    """Run a search and check its proposal, in no more than `problem.budget` readings for both.

    A long search reads the baseline again before the check, and with `rereads_baseline` a short one too.
    """
    start = problem.start
    if problem.budget == 0:
        return Outcome(start, baseline, baseline, improved=False, search=None)
    loop.plan(problem.budget)
    allowed = _search_budget(problem.budget)
    if rereads_baseline and problem.budget is not None:
        allowed = max(problem.budget - READINGS_TO_JUDGE, 0)
    search = make_search(replace(problem, budget=allowed))
    began = loop.count
    asked = _ask_and_tell(loop, search, allowed, band)

    proposal = _proposal(loop, search, baseline, began)
    if asked >= SHORT_SEARCH or (asked and rereads_baseline):
        baseline = loop.read(start, Role.BASELINE).reading
    check = loop.read(proposal, Role.CHECK).reading
    return outcome_of(problem.start, problem.objective, Pair(proposal, check, baseline), band, search)


def resume_search(
    loop: Loop, make_search: SearchFactory, problem: Problem, began: int, band: Band | None
) -> Outcome:
    """Go on with a search that was cut short or gave way, in no more than `problem.budget` more readings.

    `began` is the number of the reading of `problem.start` from which the search set out.
    """
    records = loop.records()
    room = problem.budget
    has_new_baseline = latest_of(loop, problem.start, records[loop.resumed_at :]) is not None
    if not has_new_baseline and (room is None or room >= READINGS_TO_JUDGE):
        records.append(loop.read(problem.start, Role.BASELINE))
        room = None if room is None else room - 1
    loop.plan(room)

    search = None
    if (checked := _checked_proposal(records[began + 1 :])) is not None:
        proposal = loop.pattern_of(checked)
    else:
        allowed = _search_budget(room)
        search = told_search(loop, make_search, replace(problem, budget=room), records, began, band)
        asked = _ask_and_tell(loop, search, allowed, band, gain_db(bench_gains(records)[-1]))
        proposal = _proposal(loop, search, records[began].reading, began + 1)
        if asked >= SHORT_SEARCH:
            loop.read(problem.start, Role.BASELINE)
    pair = judged_pair(loop, problem.start, proposal, problem.objective, band)
    return outcome_of(problem.start, problem.objective, pair, band, search)


def told_search(
    loop: Loop,
    make_search: SearchFactory,
    problem: Problem,
    records: Sequence[Record],
    began: int,
    band: Band | None,
) -> Search:
    """A search that knows the probes after `records[began]`, with `problem.budget` readings to come."""
    powers_dbm = levelled_powers(records, band)
    earlier = [
        (problem.surface.checked(loop.pattern_of(records[number])), powers_dbm[number])
        for number in range(began + 1, len(records))
        if records[number].role in (Role.SEARCH, Role.PROBE)
    ]
    allowed = _search_budget(problem.budget)
    problem = replace(problem, start_powers_dbm=powers_dbm[began])
    if make_search in SEARCHES.values():
        search = make_search(replace(problem, budget=None if allowed is None else len(earlier) + allowed))
        assert isinstance(search, Stepwise)  # as all of irsctl's own are
        search.resume(earlier)
        return search
    # A user's search gets the very problem that it had before, so that it can make the same decisions.
    first_budget = None if problem.budget is None else problem.budget + len(records) - (began + 1)
    problem = replace(problem, budget=_search_budget(first_budget))
    return Retold(make_search(problem), problem, earlier, allowed)


def _proposal(loop: Loop, search: Search, baseline: Reading, first: int) -> Pattern:
    """The pattern to check, from a search whose readings begin at number `first`.

    A plain figure, such as a data rate, is no power. The fit of `auto` can aim its probes by one, but it
    takes its own error for noise, and would not believe a reading that beat its proposal.
    """
    if baseline.plain_unit is not None and isinstance(search, AutoSearch):
        probes = [record for record in loop.records()[first:] if record.role is Role.SEARCH]
        scores = [search.problem.objective.score(powers_in_band(each.reading, None)) for each in probes]
        if probes:
            return loop.pattern_of(probes[int(np.argmax(scores))]).astype(np.int64)
    return loop.surface.checked(search.best())


def _checked_proposal(records: Sequence[Record]) -> Record | None:
    """Among a search's readings, the check that ended it; None if it had not ended."""
    roles = [record.role for record in records]
    first_probe = roles.index(Role.SEARCH) if Role.SEARCH in roles else 0
    return next((record for record in records[first_probe:] if record.role is Role.CHECK), None)


def _ask_and_tell(
    loop: Loop, search: Search, allowed: int | None, band: Band | None, bench_gain_db: Floats | float = 0
) -> int:
    """Read what the search asks for, and return how much that was. It is told the powers less the gain."""
    asked = 0
    while (allowed is None or asked < allowed) and (pattern := search.ask()) is not None:
        pattern = loop.surface.checked(pattern)
        reading = loop.read(pattern, Role.SEARCH).reading
        search.tell(pattern, powers_in_band(reading, band) - bench_gain_db)
        asked += 1
    return asked


def outcome_of(
    start: Pattern, objective: Objective, pair: Pair, band: Band | None, search: Search | None
) -> Outcome:
    """The proposal if it reads better than the starting pattern, else that."""
    score = objective.score
    if np.array_equal(pair.pattern, start):
        return Outcome(start, pair.reading, pair.reading, improved=False, search=search)
    if score(powers_in_band(pair.reading, band)) > score(powers_in_band(pair.baseline, band)):
        return Outcome(pair.pattern, pair.reading, pair.baseline, improved=True, search=search)
    return Outcome(start, pair.baseline, pair.baseline, improved=False, search=search)


def _search_budget(budget: int | None) -> int | None:
    """What is left for the search itself, after the final check and, in a long search, a new baseline."""
    if budget is None:
        return None
    reserved = 2 if budget > SHORT_SEARCH else 1
    return max(budget - reserved, 0)
