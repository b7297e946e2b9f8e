"""Holding a link while a receiver moves."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from irsctl.analysis.scoring import Goal
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.jobs.optimize import restoring, starting_pattern
from irsctl.jobs.power_search import problem_for, search_powers
from irsctl.search.auto import AutoSearch

_FIRST_BUDGET = 48
_CONFIRMATIONS = 2  # low readings in a row; a single one may be somebody walking past


@dataclass(frozen=True)
class TrackPlan:
    drop_db: float = 3.0
    interval: float = 0.2  # seconds between readings of the held pattern
    search_budget: int = 24  # of each search after the first
    duration: float | None = None
    seed: int = 0


def track(loop: Loop, goal: Goal, plan: TrackPlan, notify: Callable[[int, float, float], None]) -> None:
    """Search, hold, and search again from the last fit, until the duration or the loop's budget ends."""
    held = [starting_pattern(loop)]
    end, prior, budget = time.monotonic() + (plan.duration or 0), None, _FIRST_BUDGET - 1
    with restoring(loop, held):
        reading: Reading | None = loop.read(held[0], "baseline").reading
        while reading is not None:
            problem = problem_for(loop, goal, held[0], reading, plan.seed + loop.count)
            problem = replace(problem, budget=budget if loop.affords(budget) else loop.left, prior=prior)
            outcome = search_powers(loop, goal, AutoSearch, problem, reading)
            held[0], budget = outcome.pattern, plan.search_budget
            loop.rig.apply(held[0])
            if isinstance(outcome.search, AutoSearch):
                prior = outcome.search.prior()
                notify(loop.count, goal.power_dbm(outcome.baseline), goal.power_dbm(outcome.reading))
            peak, low, reading = goal.score(outcome.reading), 0, None
            while reading is None and loop.affords(1) and (plan.duration is None or time.monotonic() < end):
                time.sleep(plan.interval)
                latest = loop.read(held[0], "hold").reading
                low = low + 1 if goal.score(latest) < peak - plan.drop_db else 0
                reading = latest if low >= _CONFIRMATIONS else None
