"""Ask and tell for a search that is written as one generator, so that it reads from top to bottom."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from irsctl.errors import InputError
from irsctl.search.problem import Problem
from irsctl.units import Floats, Integers, Pattern

STALE = 16  # readings after which the pattern to beat is read again, so that drift or luck cannot block
WORTH_DB = 0.05  # the least gain for which a search goes on

_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class Observation:
    states: Integers  # [controls]
    powers_dbm: Floats  # [receivers, frequencies]
    score: float
    number: int  # 0 is the starting pattern's


Steps: TypeAlias = Generator[Integers, Observation, _Result]


class Stepwise(ABC):
    """`steps` yields one state per control, is sent the reading, and keeps `choice` up to date."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.surface = problem, problem.surface
        self.rng = np.random.default_rng(problem.seed)
        self.count = 0
        self.baseline = self._reading(problem.start, problem.start_powers_dbm)
        self.choice = self.baseline.states
        options = self.surface.reflection
        moves = (options != options[..., :1]).any(axis=-1)
        self.live = np.unique(self.surface.controls[moves])  # the controls that change anything
        self._steps = self.steps()
        self._asked: Integers | None = None
        self._begun = False

    @abstractmethod
    def steps(self) -> Steps[None]: ...

    @property
    def left(self) -> float:
        """Readings that may still be asked for."""
        return np.inf if self.problem.budget is None else self.problem.budget - self.count

    def ask(self) -> Pattern | None:
        if not self._begun and self.live.size and self.left > 0:
            self._begun = True
            self._advance(None)
        return None if self._asked is None or self.left <= 0 else self.surface.expand(self._asked)

    def tell(self, pattern: Pattern, powers_dbm: Floats) -> None:
        if self.ask() is None:
            raise InputError("the search has ended, and takes no more readings")
        if np.shape(powers_dbm) != (shape := self.baseline.powers_dbm.shape):
            raise InputError(f"a reading has shape {np.shape(powers_dbm)}, but the first had {shape}")
        if not np.isfinite(powers_dbm).all():
            raise InputError("a reading's powers are not all finite")
        self.count += 1
        self._advance(self._reading(pattern, powers_dbm))

    def best(self) -> Pattern:
        return self.surface.expand(self.choice)

    def random_states(self) -> Integers:
        return self.rng.integers(self.surface.state_count, size=self.surface.control_count)

    def _advance(self, reading: Observation | None) -> None:
        try:
            self._asked = next(self._steps) if reading is None else self._steps.send(reading)
        except StopIteration:
            self._asked = None

    def _reading(self, pattern: Pattern, powers_dbm: Floats) -> Observation:
        powers_dbm = np.array(powers_dbm, float)
        states = self.surface.collapse(np.asarray(pattern, np.int64))
        return Observation(states, powers_dbm, self.problem.objective.score(powers_dbm), self.count)
