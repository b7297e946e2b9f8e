"""Closing the loop on power alone: a search, and fresh readings of what it proposes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from irsctl.analysis.level import bench_gains, gain_db
from irsctl.analysis.scoring import frequencies_in_band, levelled_powers, powers_in_band
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.jobs.after_break import READINGS_TO_JUDGE, latest_of
from irsctl.jobs.closing import PROBE_ROLES, SHORT_SEARCH, Contest, Outcome
from irsctl.runs.job import Band
from irsctl.runs.record import Record, Role
from irsctl.search import Objective, Problem, Search
from irsctl.search.auto import AutoSearch
from irsctl.search.closing import Scored, best_probe, closing_length
from irsctl.search.methods import SEARCHES
from irsctl.search.retold import Retold
from irsctl.search.stepwise import Stepwise
from irsctl.units import Floats, Pattern

SearchFactory = Callable[[Problem], Search]

# `track` has no readings to spare for a rival, so one wins by a single reading, but only by this much.
_HASTY_RIVAL_MARGIN_DB = 3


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


def search_powers(loop: Loop, make_search: SearchFactory, problem: Problem, band: Band | None) -> Outcome:
    """Run a search and close it, in no more than `problem.budget` readings for both.

    The run's latest reading of `problem.start` is the baseline.
    """
    loop.plan(problem.budget)
    allowed = _search_budget(make_search, problem.budget)
    search = make_search(replace(problem, budget=allowed))
    asked = _ask_and_tell(loop, search, allowed, band)
    room = None if problem.budget is None else problem.budget - asked
    return _close(loop, search, loop.surface.checked(search.best()), problem, band, room)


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

    if (checked := checked_proposal(records[began + 1 :])) is not None:
        return _close(loop, None, loop.pattern_of(checked), problem, band, room)
    allowed = _budget_after(make_search, room, len(records) - (began + 1))
    search = told_search(loop, make_search, replace(problem, budget=room), records, began, band)
    asked = _ask_and_tell(loop, search, allowed, band, gain_db(bench_gains(records)[-1]))
    room = None if room is None else room - asked
    return _close(loop, search, loop.surface.checked(search.best()), problem, band, room)


def proposal_of_auto(loop: Loop, problem: Problem, began: int | None, band: Band | None) -> Pattern:
    """Search for all of `problem.budget`, and leave the closing to the caller.

    `began` is as for `resume_search`, or None for a new search.
    """
    loop.plan(loop.left)
    bench_gain_db: Floats | float = 0
    if began is None:
        search: Search = AutoSearch(problem)
    else:
        records = loop.records()
        earlier, start_powers_dbm = _earlier_probes(loop, records, began, band)
        problem = replace(problem, start_powers_dbm=start_powers_dbm)
        search = _resumed(AutoSearch, problem, earlier, problem.budget)
        bench_gain_db = gain_db(bench_gains(records)[-1])
    _ask_and_tell(loop, search, problem.budget, band, bench_gain_db)
    return search.best()


def search_in_haste(
    loop: Loop, problem: Problem, baseline: Reading, band: Band | None, *, rereads_baseline: bool
) -> tuple[Outcome, AutoSearch | None]:
    """`auto` for `track`, which weighs the result itself. One fresh reading is set against one baseline.

    Returns:
        The outcome, and the search; None if the budget left no room for one.
    """
    assert problem.budget is not None  # `track` gives each search one
    start, score = problem.start, problem.objective.score
    if problem.budget == 0:
        return Outcome(start, baseline, baseline, improved=False), None
    loop.plan(problem.budget)
    rereads_baseline = rereads_baseline or problem.budget > SHORT_SEARCH
    allowed = max(problem.budget - 1 - rereads_baseline, 0)
    search = AutoSearch(replace(problem, budget=max(allowed - 1, 0)))
    began = loop.count
    _ask_and_tell(loop, search, allowed, band)

    proposal = search.best()
    if allowed:
        loop.read(proposal, Role.SEARCH)
        records = [loop.writer.stored(number) for number in range(began, loop.count)]
        probes = [
            Scored(loop.pattern_of(each), score(powers_in_band(each.reading, band)), None) for each in records
        ]
        rival = best_probe(probes)
        # A plain figure, such as a data rate, is no power. A fit can aim by one, but misses its peak.
        margin_db = _HASTY_RIVAL_MARGIN_DB if baseline.plain_unit is None else 0
        if rival and rival.score > probes[-1].score + margin_db:
            proposal = rival.pattern
        if rereads_baseline:
            baseline = loop.read(start, Role.BASELINE).reading
    check = loop.read(proposal, Role.CHECK).reading
    if np.array_equal(proposal, start):
        return Outcome(start, check, check, improved=False), search
    if score(powers_in_band(check, band)) > score(powers_in_band(baseline, band)):
        return Outcome(proposal, check, baseline, improved=True), search
    return Outcome(start, baseline, baseline, improved=False), search


def told_search(
    loop: Loop,
    make_search: SearchFactory,
    problem: Problem,
    records: Sequence[Record],
    began: int,
    band: Band | None,
) -> Search:
    """A search that knows the probes after `records[began]`, with `problem.budget` readings to come."""
    earlier, start_powers_dbm = _earlier_probes(loop, records, began, band)
    allowed = _budget_after(make_search, problem.budget, len(records) - (began + 1))
    problem = replace(problem, start_powers_dbm=start_powers_dbm)
    if make_search in SEARCHES.values():
        return _resumed(make_search, problem, earlier, allowed)
    # A user's search gets the very problem that it had before, so that it can make the same decisions.
    first_budget = None if problem.budget is None else problem.budget + len(records) - (began + 1)
    problem = replace(problem, budget=_search_budget(make_search, first_budget))
    return Retold(make_search(problem), problem, earlier, allowed)


def _resumed(
    make_search: SearchFactory, problem: Problem, earlier: list[tuple[Pattern, Floats]], allowed: int | None
) -> Search:
    """One of irsctl's own searches, which knows the `earlier` probes and may read `allowed` more."""
    search = make_search(replace(problem, budget=None if allowed is None else len(earlier) + allowed))
    assert isinstance(search, Stepwise)  # as all of irsctl's own are
    search.resume(earlier)
    return search


def _earlier_probes(
    loop: Loop, records: Sequence[Record], began: int, band: Band | None
) -> tuple[list[tuple[Pattern, Floats]], Floats]:
    """The probes after `records[began]` with their powers, and that one's powers, all at the first gain."""
    powers_dbm = levelled_powers(records, band)
    earlier = [
        (loop.surface.checked(loop.pattern_of(records[number])), powers_dbm[number])
        for number in range(began + 1, len(records))
        if records[number].role in PROBE_ROLES
    ]
    return earlier, powers_dbm[began]


def _close(
    loop: Loop,
    search: Search | None,
    proposal: Pattern,
    problem: Problem,
    band: Band | None,
    room: int | None,
) -> Outcome:
    has_signal = isinstance(search, AutoSearch) and search.has_signal
    contest = Contest(loop, problem.start, problem.objective, band, has_signal)
    planned = closing_length(None if problem.budget is None else loop.count + (room or 0) - 1)
    outcome = contest.close(proposal, room, planned)
    if isinstance(search, AutoSearch):
        return replace(outcome, expected_regret_db=search.expected_regret_db())
    return outcome


def checked_proposal(records: Sequence[Record]) -> Record | None:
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


def _search_budget(make_search: SearchFactory, budget: int | None) -> int | None:
    """What is left of `budget` for the search itself, after the readings that close it."""
    if budget is None:
        return None
    if make_search in SEARCHES.values():
        return budget - closing_length(budget)
    # A user's search was promised all but the final check and, in a long search, a new baseline.
    return max(budget - (2 if budget > SHORT_SEARCH else 1), 0)


def _budget_after(make_search: SearchFactory, room: int | None, taken: int) -> int | None:
    """The same for a search that has `room` left after it has `taken` readings."""
    if room is None:
        return None
    if make_search not in SEARCHES.values():
        return _search_budget(make_search, room)
    return max(room - closing_length(room + taken), 0)
