"""The readings of one link, as a diagnosis takes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.units import Complexes, Flags, Floats, Integers

# The bench's gain may drift as the slowest components of a random walk. With more of them, a fit could
# follow quicker changes, but would leave fewer readings for the cells.
DRIFT_TERMS = 12
# A receiver is taken to have a floor if this many readings, and this share of all, are exactly the lowest.
# Readings in whole decibels with no floor thin out towards their low end, and stay under both.
_FEWEST_AT_FLOOR = 4
_LEAST_SHARE_AT_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class LinkReadings:
    """What one receiver read from one antenna.

    Attributes:
        states: [readings, controls], the states that were sent.
        amplitudes: [readings], on any one scale.
        fields: [readings], the same with their phases; None where the receiver gives none.
        breaks: The number of the first reading after each break, where the gain may have jumped.
    """

    states: Integers
    amplitudes: Floats
    fields: Complexes | None = None
    breaks: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.amplitudes)

    def first(self, count: int) -> "LinkReadings":
        fields = None if self.fields is None else self.fields[:count]
        return LinkReadings(self.states[:count], self.amplitudes[:count], fields, self.breaks)

    @cached_property
    def at_floor(self) -> Flags:
        """[readings], those that say only that the amplitude was no higher."""
        lowest = self.amplitudes == self.amplitudes.min()
        has_floor = lowest.sum() >= max(_FEWEST_AT_FLOOR, _LEAST_SHARE_AT_FLOOR * len(self))
        return lowest & has_floor

    @cached_property
    def drift_basis(self) -> Floats:
        """[readings, DRIFT_TERMS], shapes of the logarithm of the gain against time."""
        times = (np.arange(len(self)) + 0.5) / len(self)
        orders = np.arange(1, DRIFT_TERMS + 1)
        return np.cos(np.pi * np.outer(times, orders)) / orders

    @cached_property
    def step_basis(self) -> Floats:
        """[readings, breaks], 0 before each break and 1 after it."""
        return np.greater_equal.outer(np.arange(len(self)), np.array(self.breaks, int)).astype(float)
