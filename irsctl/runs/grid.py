"""Where each reading of a scan belongs, on the axes of its patterns, its outer variables and its repeats."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from irsctl.runs.job import ImportJob, PatternSweepJob
from irsctl.runs.run import Run
from irsctl.units import Floats, Integers

# An import has no plan. It is a grid with gaps if it has more than this share of all combinations of its
# patterns and values. Two patterns that have no value in common have just half.
_LEAST_FILLED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Grid:
    """No two readings have the same place: one that meets an earlier one goes to the next repeat."""

    pattern_ids: list[str]
    values: list[Floats]  # the rising values of each outer variable, in the order of `Run.variables`
    repeats: int
    places: tuple[Integers, ...]  # for each axis, every reading's index on it

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.pattern_ids), *map(len, self.values), self.repeats

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values [readings, ...] as [*shape, ...]. Where there is no reading, it has NaN or empty text."""
        is_text = values.dtype == object
        spread = np.full(
            (*self.shape, *values.shape[1:]), "" if is_text else np.nan, object if is_text else float
        )
        spread[self.places] = values
        return spread

    def by_pattern(self, texts: list[str]) -> list[str] | None:
        """The one text that each pattern's readings have; None if those of some pattern differ."""
        pairs = set(zip(self.places[0].tolist(), texts, strict=True))
        text_of = dict(pairs)
        if len(text_of) < len(pairs):
            return None
        return [text_of.get(number, "") for number in range(len(self.pattern_ids))]


def grid_of(run: Run) -> Grid | None:
    """None unless the run is a sweep through a list, or an import whose readings lie on a grid.

    A sweep has the axes that it was asked for, however far it has come.
    """
    if run.meta["kind"] not in (PatternSweepJob.kind, ImportJob.kind) or not len(run):
        return None
    if any(np.isnan(values).any() for values in run.variables.values()):
        return None  # a reading that lacks a variable has no place on its axis

    planned_ids = [name for name, _ in run.meta.get("patterns") or ()]
    pattern_ids = list(dict.fromkeys([*planned_ids, *run.pattern_id]))
    number_of = {name: number for number, name in enumerate(pattern_ids)}
    places = [np.array([number_of[name] for name in run.pattern_id])]
    axes = []
    for name, values in run.variables.items():
        planned = run.meta["job"].get("over", {}).get(name, [])
        axes.append(np.union1d(planned, values))
        places.append(np.searchsorted(axes[-1], values))

    earlier = _earlier_readings(places)
    repeats = max(int(earlier.max()) + 1, run.meta["job"].get("repeats", 1))
    grid = Grid(pattern_ids, axes, repeats, (*places, earlier))
    filled_share = int((earlier == 0).sum()) / math.prod(grid.shape[:-1])
    if run.meta["kind"] == ImportJob.kind and filled_share <= _LEAST_FILLED_SHARE:
        return None
    if grid.by_pattern(run.pattern_hex) is None:
        return None  # one ID stands for several patterns, which must not pass for repeats
    return grid


def _earlier_readings(places: list[Integers]) -> Integers:
    """For each reading, how many before it have the same place on every axis."""
    order = np.lexsort(places)  # which keeps the order of equal ones
    in_order = np.stack(places)[:, order]
    begins_group = np.append(True, np.diff(in_order).any(axis=0))
    positions = np.arange(len(order))
    group_starts = np.maximum.accumulate(np.where(begins_group, positions, 0))
    earlier = np.empty(len(order), int)
    earlier[order] = positions - group_starts
    return earlier
