"""The order in which a comparison makes its runs, and their names within its folder.

A *round* is one search by each method, with one budget and one seed, and then fresh readings of all their
results. A *repeat* has a round for each budget.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from irsctl.runs.job import CompareJob

START_ID = "start"  # of the starting pattern, among the fresh readings
FRESH_READINGS = 3  # of each result; the fewest whose median a burst of interference cannot move far
SUBFOLDERS = _SHORTER, _FRESH = "shorter", "fresh"

_SMALLEST_DEFAULT_BUDGET = 8  # of a smaller one, the baseline and the closing readings take most
_FIT_FOR_A_FILE_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")
_NUMBERED = "method-"


@dataclass(frozen=True)
class Turn:
    """One method's search in a round."""

    name: str
    id: str  # stands for the name in file names, and among the fresh readings
    run: Path


@dataclass(frozen=True)
class Round:
    repeat: int  # from 1
    budget: int
    seed: int
    turns: tuple[Turn, ...]  # in the order in which they run
    fresh_run: Path

    @property
    def fresh_count(self) -> int:
        return FRESH_READINGS * (len(self.turns) + 1)

    @property
    def most_readings(self) -> int:
        return self.budget * len(self.turns) + self.fresh_count


def default_curve(budget: int) -> tuple[int, ...]:
    """Half the budget, a quarter and so on, which together take fewer readings than the budget itself."""
    budgets = []
    while (budget := budget // 2) >= _SMALLEST_DEFAULT_BUDGET:
        budgets.append(budget)
    return tuple(reversed(budgets))


def rounds_of(job: CompareJob, folder: Path) -> Iterator[Round]:
    """The order of the methods moves on by one with each repeat, so that each takes every place in turn."""
    named = list(zip(job.names, _ids(job.names), strict=True))
    for repeat in range(1, job.repeats + 1):
        first = (repeat - 1) % len(named)
        order = named[first:] + named[:first]
        for budget in (*job.curve, job.budget):
            turns = []
            for name, method_id in order:
                run = folder / f"{repeat:02}-{method_id}.run"
                if budget != job.budget:
                    run = folder / _SHORTER / f"{repeat:02}-{method_id}-{budget}.run"
                turns.append(Turn(name, method_id, run))
            fresh_run = folder / _FRESH / f"{repeat:02}-{budget}.run"
            yield Round(repeat, budget, job.seed + repeat - 1, tuple(turns), fresh_run)


def runs_of(job: CompareJob, folder: Path) -> list[Path]:
    """Every run of the comparison, in the order in which they are made."""
    runs = []
    for each in rounds_of(job, folder):
        runs += [turn.run for turn in each.turns]
        runs.append(each.fresh_run)
    return runs


def _ids(names: Sequence[str]) -> list[str]:
    """A name that is not a plain word, or that could be taken for another, gives way to a number."""
    lower_names = [name.lower() for name in names]
    ids = []
    for place, name in enumerate(lower_names, 1):
        is_taken = name == START_ID or name.startswith(_NUMBERED) or lower_names.count(name) > 1
        is_plain = _FIT_FOR_A_FILE_NAME.fullmatch(name) and not is_taken
        ids.append(name if is_plain else f"{_NUMBERED}{place}")
    return ids
