"""What `compare` returns."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from irsctl.devices.scale import Scale
from irsctl.units import Pattern


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One search of a comparison.

    Attributes:
        method: The name under which it is compared.
        ran_as: The method that ran in its place, as `auto` does for `coherent` without phase; or None.
        repeat: Which repeat it belongs to, from 1.
        budget: The most readings that it could take.
        seed: The seed of its random choices.
        measurements: How many readings it took.
        power_dbm: The median of fresh readings of the pattern that it left, as the objective counts them.
        score: The same as the objective's score, for which higher is always better.
        separation_db: How far the nulled receivers were under the boosted ones; None with no nulled ones.
        start_dbm: The median of the starting pattern's readings, which were taken in turn with those.
        start_score: The same as a score.
        kept_start: True if it found nothing clearly better, and left the starting pattern.
        resumed: True if it was cut short, and went on after a break.
        run: The file that holds its readings.
    """

    method: str
    ran_as: str | None
    repeat: int
    budget: int
    seed: int
    measurements: int
    power_dbm: float
    score: float
    separation_db: float | None
    start_dbm: float
    start_score: float
    kept_start: bool
    resumed: bool
    run: Path


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One method with one budget, over all repeats. For a plain figure, a power is 10·log10 of it.

    Attributes:
        budget: The most readings that a search could take.
        median_dbm: The median of the searches' powers.
        low_dbm: Their lower quartile.
        high_dbm: Their upper quartile.
        scores: The lower quartile, the median and the upper quartile of their scores.
        separation_db: The median of their separations; None with no nulled receivers.
        measurements: The median number of readings that they took.
        kept_start: How many of them left the starting pattern.
        ran_as: For each method that ran in this one's place, how often it did.
    """

    budget: int
    median_dbm: float
    low_dbm: float
    high_dbm: float
    scores: tuple[float, float, float]
    separation_db: float | None
    measurements: float
    kept_start: int
    ran_as: Mapping[str, int]


@dataclass(frozen=True, kw_only=True)
class Difference:
    """Two methods with the full budget, set against each other within each repeat.

    Attributes:
        ahead: The method that did better on average.
        behind: The other one.
        mean: By how much, in dB, in the unit of a plain figure or as a score. It is never negative.
        uncertainty: The true differences of all pairs lie within this of their `mean` 19 times in 20. None
            with fewer than three repeats.
        wins: In how many repeats `ahead` did better.
        is_clear: Whether `mean` is more than `uncertainty`.
    """

    ahead: str
    behind: str
    mean: float
    uncertainty: float | None
    wins: int
    is_clear: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `Bench.compare` found.

    Attributes:
        folder: Where the runs, the tables and the figure are.
        repeats: How often each method ran with each budget.
        start: The states [rows, columns] from which every search set out.
        start_dbm: The median power of that pattern.
        restored: True if the surface has the pattern back that it had before. False if a board could not
            tell that one, so that it has `start`.
        curves: For each method, a summary for each budget, from the smallest to the full one.
        differences: One for each pair of methods.
        trials: Every search, in the order in which they ran.
        measurements: How many readings the folder holds in all.
        minimize: True if less power is better.
        by_score: True if the objective is more than one power, as with nulled receivers or a function of
            your own. The differences, the tables and the figure are then of its score.
        relative: True if the powers have an unknown constant offset. Their differences still hold.
        plain_unit: The unit of a plain figure, such as "Mbit/s"; None for a power.
        doubts: Why the figures should be read with care. Each was also a warning.
    """

    folder: Path
    repeats: int
    start: Pattern
    start_dbm: float
    restored: bool
    curves: Mapping[str, tuple[Summary, ...]]
    differences: tuple[Difference, ...]
    trials: tuple[Trial, ...]
    measurements: int
    minimize: bool
    by_score: bool
    relative: bool
    plain_unit: str | None
    doubts: tuple[str, ...]

    def __repr__(self) -> str:
        scale = Scale.of(self)
        medians = ", ".join(f"{name} {scale.level(each.median_dbm)}" for name, each in self.methods.items())
        return f"<Comparison {self.folder}: {medians}>"

    @property
    def methods(self) -> dict[str, Summary]:
        """For each method, its summary with the full budget."""
        return {name: curve[-1] for name, curve in self.curves.items()}


class Figures:
    """The numbers by which a comparison is shown: powers in the receiver's unit, or else scores."""

    def __init__(self, comparison: Comparison) -> None:
        self._scale, self._by_score = Scale.of(comparison), comparison.by_score
        self.unit = "score" if self._by_score else self._scale.unit
        self.label = "the objective's score" if self._by_score else self._scale.label
        self.lower_is_better = comparison.minimize and not self._by_score
        start_score = statistics.median(trial.start_score for trial in comparison.trials)
        self.start = start_score if self._by_score else self._scale.value(comparison.start_dbm)

    def quartiles(self, summary: Summary) -> Sequence[float]:
        """The lower one, the median and the upper one."""
        if self._by_score:
            return summary.scores
        return self._scale.values([summary.low_dbm, summary.median_dbm, summary.high_dbm]).tolist()

    def of_trial(self, trial: Trial) -> tuple[float, float]:
        """The figure of its result, and that of the start."""
        if self._by_score:
            return trial.score, trial.start_score
        return self._scale.value(trial.power_dbm), self._scale.value(trial.start_dbm)
