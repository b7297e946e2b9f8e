"""`track`: holding a link while a receiver moves."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from irsctl.analysis.scoring import powers_in_band, reading_dbm
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.jobs.power_search import problem_for, search_powers
from irsctl.jobs.start import restoring, starting_pattern
from irsctl.runs.job import TrackJob
from irsctl.runs.record import Role
from irsctl.search.auto import AutoSearch
from irsctl.units import Pattern

# It is called after each search with the readings so far, and the powers before and after in dBm.
OnSearch = Callable[[int, float, float], None]

_FIRST_BUDGET = 48  # readings, the baseline included. The first search has no earlier fit to start from.
_CONFIRMATIONS = 2  # low readings in a row; a single one may be somebody walking past


def track(loop: Loop, job: TrackJob, on_search: OnSearch | None) -> None:
    """Search, hold, and search again from the last fit, until the duration or the loop's budget ends."""
    held = starting_pattern(loop)
    end = math.inf if job.duration is None else time.monotonic() + job.duration
    budget, prior = _FIRST_BUDGET - 1, None

    with restoring(loop, lambda: held):
        baseline: Reading | None = loop.read(held, Role.BASELINE).reading
        while baseline is not None:
            problem = problem_for(loop, held, baseline, job.objective, job.band, job.seed + loop.count)
            problem = replace(problem, budget=budget if loop.affords(budget) else loop.left, prior=prior)
            outcome = search_powers(loop, AutoSearch, problem, baseline, job.band)
            held = outcome.pattern
            loop.rig.apply(held)
            if isinstance(outcome.search, AutoSearch):
                prior = outcome.search.prior()
                if on_search:
                    on_search(
                        loop.count, reading_dbm(job, outcome.baseline), reading_dbm(job, outcome.reading)
                    )
            budget = job.search_budget
            baseline = _hold(loop, job, held, outcome.reading, end)


def _hold(loop: Loop, job: TrackJob, pattern: Pattern, best: Reading, end: float) -> Reading | None:
    """Read `pattern` until it has dropped from `best`, and return that reading; None if the job ends."""

    def score(reading: Reading) -> float:
        return job.objective.score(powers_in_band(reading, job.band))

    threshold = score(best) - job.drop_db
    low_readings = 0
    while loop.affords(1) and time.monotonic() < end:
        time.sleep(job.interval)
        latest = loop.read(pattern, Role.HOLD).reading
        low_readings = low_readings + 1 if score(latest) < threshold else 0
        if low_readings >= _CONFIRMATIONS:
            return latest
    return None
