"""Ask and tell for a search that is written as one generator, so that it reads from top to bottom."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from irsctl.errors import InputError
from irsctl.search.objectives import scores_by_power
from irsctl.search.problem import Problem
from irsctl.surface.geometry import live_controls
from irsctl.units import Floats, Integers, Pattern, from_db

# Both are empirical.
# After this many readings the pattern to beat is read again, so that drift or one lucky reading cannot
# block a search. Fewer spend more of the budget on that; more leave it blocked for longer.
REREAD_INTERVAL = 16
# The least gain for which a search goes on. Less chases noise, and more stops short of the optimum.
LEAST_GAIN_DB = 0.05

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Observation:
    """A pattern and its reading, as a search sees them."""

    states: Integers  # [controls]
    powers_dbm: Floats  # [receivers, frequencies]
    score: float  # in dB; higher is better
    number: int  # its place among the readings; 0 is the starting pattern's


# A part of a search. It yields states [controls], is sent their reading, and at last returns a result.
Steps: TypeAlias = Generator[Integers, Observation, _Result]


def best_of(readings: Iterable[Observation]) -> Observation:
    return max(readings, key=lambda reading: reading.score)


def states_key(states: Integers) -> bytes:
    """States, or a whole pattern, in a form that a set or a dictionary can hold."""
    return states.astype(np.uint8).tobytes()


class Stepwise(ABC):
    """A `Search` whose subclass writes only `steps`.

    Attributes:
        baseline: The reading of the starting pattern.
        choice: [controls], the states recommended now. `steps` keeps it up to date, because the budget
            may end the search at any `yield`.
        live_controls: The numbers of the controls that change anything.
        reading_count: How many readings the search has been told, not counting the baseline.
        earlier: The readings from before a break, which `resume` was given. `steps` goes on from them.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.surface = problem.surface
        self.rng = np.random.default_rng(problem.seed)
        self.reading_count = 0
        self.earlier: list[Observation] = []
        self.baseline = self._observation(problem.start, problem.start_powers_dbm)
        self.choice = self.baseline.states
        self.live_controls = live_controls(self.surface)
        self._steps = self.steps()
        self._asked: Integers | None = None
        self._has_begun = False

    @abstractmethod
    def steps(self) -> Steps[None]:
        """The search itself: `reading = yield states` reads one pattern."""

    @property
    def readings_left(self) -> float:
        """How many readings may still be asked for; infinite without a budget."""
        if self.problem.budget is None:
            return np.inf
        return self.problem.budget - self.reading_count

    def resume(self, readings: Iterable[tuple[Pattern, Floats]]) -> None:
        """Before the first `ask`, take the patterns and powers of a search that was cut short.

        They count against the budget. They need not be what this search would have asked for, since
        another version of irsctl, or another processor, may have chosen them.
        """
        for pattern, powers_dbm in readings:
            self.reading_count += 1
            self.earlier.append(self._observation(pattern, powers_dbm))
        if self.earlier:
            self._begin()  # so that `best` has learnt from them, even if no reading is left

    def ask(self) -> Pattern | None:
        if self.readings_left <= 0:
            return None
        self._begin()
        return None if self._asked is None else self.surface.expand(self._asked)

    def tell(self, pattern: Pattern, powers_dbm: Floats) -> None:
        if self.ask() is None:
            raise InputError("the search has ended, and takes no more readings")
        shape = self.baseline.powers_dbm.shape
        if np.shape(powers_dbm) != shape:
            raise InputError(f"a reading has shape {np.shape(powers_dbm)}, but the first had {shape}")
        if not np.isfinite(powers_dbm).all():
            raise InputError("a reading's powers are not all finite")
        self.reading_count += 1
        self._advance(self._observation(pattern, powers_dbm))

    def best(self) -> Pattern:
        return self.surface.expand(self.choice)

    def random_states(self) -> Integers:
        """[controls], each state drawn uniformly."""
        return self.rng.integers(self.surface.state_count, size=self.surface.control_count)

    def is_stale(self, reading: Observation) -> bool:
        """Whether `reading` is too old to compare a new one with."""
        is_from_before_break = bool(self.earlier) and reading.number <= len(self.earlier)
        return is_from_before_break or self.reading_count - reading.number >= REREAD_INTERVAL

    def linear_score(self, reading: Observation) -> float:
        """The reading's power in milliwatts, negated if it is to be low. Unlike dB, these can be averaged.

        A score that is no power stays as it is.
        """
        if not scores_by_power(self.problem.objective):
            return reading.score
        sign = -1 if self.problem.objective.minimize else 1
        return sign * float(from_db(sign * reading.score))

    def _begin(self) -> None:
        if not self._has_begun and self.live_controls.size:
            self._has_begun = True
            self._advance(None)

    def _advance(self, reading: Observation | None) -> None:
        """Run `steps` up to its next `yield`."""
        try:
            self._asked = next(self._steps) if reading is None else self._steps.send(reading)
        except StopIteration:
            self._asked = None

    def _observation(self, pattern: Pattern, powers_dbm: Floats) -> Observation:
        powers_dbm = np.array(powers_dbm, float)
        states = self.surface.collapse(np.asarray(pattern, np.int64))
        score = self.problem.objective.score(powers_dbm)
        return Observation(states, powers_dbm, score, self.reading_count)
