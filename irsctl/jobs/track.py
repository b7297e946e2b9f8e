"""`track`: holding a link while a receiver moves."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import replace

from irsctl.analysis.scoring import powers_in_band, reading_dbm
from irsctl.control.loop import Loop
from irsctl.devices import Reading
from irsctl.jobs.closing import Outcome
from irsctl.jobs.power_search import problem_for, search_in_haste
from irsctl.jobs.start import restoring, starting_pattern
from irsctl.jobs.track_history import recall_link, seconds_tracked
from irsctl.runs.job import TrackJob
from irsctl.runs.record import Role
from irsctl.search.auto import AutoSearch
from irsctl.search.duel import challenger_wins
from irsctl.search.watch import LinkWatch
from irsctl.units import Pattern

# It is called after each search with the readings so far, and the powers before and after in dBm.
OnSearch = Callable[[int, float, float], None]

_FIRST_BUDGET = 48  # readings, the baseline included. The first search has no earlier fit to start from.
# A search is void if the link changed by this much while it ran, or has since risen as far over all that it
# found: the source was off, or the path blocked. A walk or a noisy receiver moves the level by less.
_VOIDING_CHANGE_DB = 10
_FIRST_SEARCH_TRIES = 3  # noise alone can void a search, and would do so for as long as an outage lasts
_BEST_PROBES = 3  # the least of as many shows what a search has reached, whatever one wild reading says
_AS_GOOD_DB = 0.5  # a result within this of the link's good level is taken without further readings
# Readings between looks at a pattern that was given up for a weaker one, whose path may clear again. Each
# look takes the link off its pattern for one reading.
_LOOK_BACK_INTERVAL = 64


def track(loop: Loop, job: TrackJob, on_search: OnSearch | None) -> None:
    """Search, hold, and search again from the last fit, until the duration or the loop's budget ends."""
    has_an_end = job.duration is not None or job.budget is not None
    tracker = _Tracker(loop, job, on_search)
    try:
        with restoring(loop.rig, lambda: tracker.held):
            if not (has_an_end and loop.stored_meta["complete"]):
                tracker.run()
            loop.rig.apply(tracker.held)
    except KeyboardInterrupt:
        if not has_an_end:
            loop.finish()  # this is its normal end
        raise


class _Tracker:
    """`held` is the pattern that carries the link. It gives way only to one that has proved better."""

    def __init__(self, loop: Loop, job: TrackJob, on_search: OnSearch | None) -> None:
        self._loop = loop
        self._job = job
        self._on_search = on_search
        self._recalled = recall_link(loop, job)
        self.held = self._recalled.pattern if self._recalled else starting_pattern(loop)
        self._prior = self._recalled.prior if self._recalled else None
        self._given_up = self._recalled.given_up if self._recalled else None
        self._last_search: AutoSearch | None = None
        seconds_left = math.inf if job.duration is None else job.duration - seconds_tracked(loop)
        self._end = time.monotonic() + seconds_left

    def run(self) -> None:
        if self._recalled:
            watch = LinkWatch(self._job.drop_db, self._recalled.level)
        elif self._loop.affords(1):
            baseline = self._loop.read(self.held, Role.BASELINE).reading
            watch = LinkWatch(self._job.drop_db, self._score(baseline))
            self._search_afresh(watch, baseline)
        else:
            return
        while (latest := self._hold(watch)) is not None:
            if self._is_far_over(watch, latest):
                self._search_afresh(watch, latest)
            else:
                self._search_again(watch, latest)

    def _search_afresh(self, watch: LinkWatch, baseline: Reading) -> None:
        """Search with no earlier fit, and once more if the link changed meanwhile."""
        for _ in range(_FIRST_SEARCH_TRIES):
            began, self._prior, self._given_up = self._loop.count, None, None
            outcome = self._search(baseline, _FIRST_BUDGET - 1, rereads_baseline=True)
            self.held = outcome.pattern
            self._learn_from_search()
            self._conclude(outcome, outcome.reading)
            change_db = self._score(outcome.baseline) - self._score(baseline)
            baseline = outcome.reading
            if abs(change_db) < _VOIDING_CHANGE_DB:
                break
        watch.restart(self._score(outcome.reading))
        # If the link was down just for the check, the probes still show what another search can find.
        scores = [self._score(self._loop.writer.stored(n).reading) for n in range(began, self._loop.count)]
        if len(scores) >= _BEST_PROBES and not self._job.objective.minimize:
            watch.expect(sorted(scores)[-_BEST_PROBES])

    def _is_far_over(self, watch: LinkWatch, reading: Reading) -> bool:
        """Whether `reading` voids the searches so far. The depth of a null varies as much by itself."""
        is_far = self._score(reading) > watch.good_level + _VOIDING_CHANGE_DB
        return is_far and not self._job.objective.minimize

    def _hold(self, watch: LinkWatch) -> Reading | None:
        """Read the held pattern until a search is due, and return the last reading; None if the job ends."""
        self._loop.plan(self._loop.left)
        holds = 0
        while self._loop.affords(1) and time.monotonic() < self._end:
            time.sleep(self._job.interval)
            latest = self._loop.read(self.held, Role.HOLD).reading
            if watch.calls_for_search(self._score(latest)):
                return latest
            holds += 1
            if holds % _LOOK_BACK_INTERVAL == 0:
                self._look_back(watch, latest)
        return None

    def _search_again(self, watch: LinkWatch, baseline: Reading) -> None:
        outcome = self._search(baseline, self._job.search_budget)
        if outcome.improved:
            wins, reading = self._weigh(watch, outcome)
        else:
            wins, reading = False, outcome.reading
        level, is_void = self._score(reading), self._is_far_over(watch, reading)
        if wins or watch.is_well(level):
            self._learn_from_search()  # a fit to an outage would be a fit to noise
        if wins:
            self._given_up = None if watch.is_well(level) else self.held
            self.held = outcome.pattern
            watch.restart(level)
        else:
            watch.carry_on(level)
        self._conclude(outcome, reading)
        if is_void:
            self._search_afresh(watch, reading)

    def _weigh(self, watch: LinkWatch, outcome: Outcome) -> tuple[bool, Reading]:
        """Whether the search's result should be held from now on, and a reading of the pattern that is.

        That it beat the baseline proves little: the link may have been down for either reading, or both.
        """
        level = self._score(outcome.reading)
        if abs(level - watch.good_level) <= _AS_GOOD_DB:
            return True, outcome.reading
        if not watch.is_well(level):
            return self._duel(outcome.pattern, outcome.baseline)
        if not self._loop.affords(1):
            return True, outcome.reading
        again = self._loop.read(self.held, Role.COMPARE).reading
        return (True, outcome.reading) if level > self._score(again) else (False, again)

    def _duel(self, challenger: Pattern, latest: Reading) -> tuple[bool, Reading]:
        """Whether `challenger` clearly beats the held pattern, and a typical reading of the winner."""
        new: list[Reading] = []
        old: list[Reading] = []
        wins = None
        while wins is None and self._loop.affords(2):
            new.append(self._loop.read(challenger, Role.COMPARE).reading)
            old.append(self._loop.read(self.held, Role.COMPARE).reading)
            wins = challenger_wins([self._score(each) for each in new], [self._score(each) for each in old])
        readings = new if wins else old or [latest]
        middle = statistics.median_low(map(self._score, readings))
        return bool(wins), next(reading for reading in readings if self._score(reading) == middle)

    def _look_back(self, watch: LinkWatch, latest: Reading) -> None:
        """Return to the pattern that was given up, if its path has cleared."""
        if self._given_up is None or not self._loop.affords(1):
            return
        look = self._loop.read(self._given_up, Role.COMPARE).reading
        if self._score(look) > self._score(latest) + _AS_GOOD_DB:
            wins, reading = self._duel(self._given_up, latest)
            if wins:
                self.held, self._given_up = self._given_up, None
                watch.restart(self._score(reading))
        self._return_to_held()

    def _search(self, baseline: Reading, budget: int, rereads_baseline: bool = False) -> Outcome:
        loop, job = self._loop, self._job
        problem = problem_for(loop, self.held, baseline, job.objective, job.band, job.seed + loop.count)
        problem = replace(problem, budget=budget if loop.affords(budget) else loop.left, prior=self._prior)
        outcome, self._last_search = search_in_haste(
            loop, problem, baseline, job.band, rereads_baseline=rereads_baseline
        )
        return outcome

    def _learn_from_search(self) -> None:
        if self._last_search is not None:
            self._prior = self._last_search.prior()

    def _conclude(self, outcome: Outcome, reading: Reading) -> None:
        """Put the link back on the held pattern, of which `reading` is, and tell the caller."""
        self._return_to_held()
        if self._on_search and self._last_search is not None:
            before_dbm, after_dbm = (reading_dbm(self._job, each) for each in (outcome.baseline, reading))
            self._on_search(self._loop.count, before_dbm, after_dbm)

    def _return_to_held(self) -> None:
        """The run notes which pattern that is, since its readings alone do not show who won."""
        given_up = None if self._given_up is None else self._loop.hex_of(self._given_up)
        self._loop.writer.note(held=self._loop.hex_of(self.held), given_up=given_up)
        self._loop.rig.apply(self.held)

    def _score(self, reading: Reading) -> float:
        return self._job.objective.score(powers_in_band(reading, self._job.band))
