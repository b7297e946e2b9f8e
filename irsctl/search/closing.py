"""The readings that close a search: its proposal and the starting pattern in turn, and perhaps a rival.

The rival is the probe that read best. A fit can be wrong, so if that probe beat the proposal it is read
again, and it becomes the result if it does so twice.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from irsctl.search.stepwise import LEAST_GAIN_DB, states_key
from irsctl.search.verdict import MOST_READINGS, Evidence, Verdict, judge
from irsctl.units import Pattern

# All are empirical. The closing takes about a tenth of a budget. Fewer readings cannot outvote a wild one
# or confirm a small gain, and more are missed by the search.
_BUDGET_PER_READING = 13
FEWEST_TO_CLOSE = 3  # with the first baseline, that makes two of each pattern
_MOST_RESERVED = 7

_Kept = TypeVar("_Kept")


@dataclass(frozen=True, eq=False)
class Scored(Generic[_Kept]):
    """A reading of a pattern, with its score in dB. `reading` is whatever the caller wants back."""

    pattern: Pattern
    score: float
    reading: _Kept


def closing_length(budget: int | None) -> int:
    """How many readings to keep for the closing, of a `budget` that is left after the first baseline."""
    if budget is None:
        return _MOST_RESERVED
    if budget <= FEWEST_TO_CLOSE:
        return min(budget, 1)
    # An odd number both begins and ends with the proposal.
    pairs = (budget // _BUDGET_PER_READING + 1) // 2
    return int(np.clip(1 + 2 * pairs, FEWEST_TO_CLOSE, _MOST_RESERVED))


class Closing(Generic[_Kept]):
    """Read each pattern that `patterns` gives, and `add` it. Then `verdict` says whether `result` is to stay.

    Args:
        start: The starting pattern.
        proposal: The search's.
        probes: What the search read.
        minimize: Whether a score is minus the power.
        has_signal: Whether the search's own fit is sure that the surface has an effect.
    """

    def __init__(
        self,
        start: Pattern,
        proposal: Pattern,
        probes: Sequence[Scored[_Kept]],
        *,
        minimize: bool,
        has_signal: bool,
    ) -> None:
        self.start = start
        self._proposal = proposal
        self._probes = probes
        patterns = {states_key(pattern) for pattern in (start, proposal, *(each.pattern for each in probes))}
        probe_scores = np.array([probe.score for probe in probes])
        self._evidence = Evidence(probe_scores, len(patterns), minimize, has_signal)
        self._rival = best_probe([each for each in probes if not _is_any(each.pattern, start, proposal)])
        self._fresh: list[Scored[_Kept]] = []

    def forget_rival(self) -> None:
        """Judge the proposal alone."""
        self._rival = None

    def add(self, reading: Scored[_Kept]) -> None:
        """Take a reading that no choice has depended on, such as a recent baseline."""
        self._fresh.append(reading)

    def patterns(self, planned: int, room: int | None) -> Iterator[Pattern]:
        """`planned` patterns, and more while the gain is in doubt, but at most `room` in all."""
        most = MOST_READINGS - len(self._fresh)
        most = most if room is None else min(most, room)
        for taken in range(most):
            if self._is_rival_due(most - taken):
                assert self._rival is not None
                yield self._rival.pattern
            elif taken >= planned and (taken - planned) % 2 == 0 and self._is_settled():
                return
            else:
                yield self._neediest(min(planned, most) - taken)

    @property
    def result(self) -> Pattern:
        """The rival if it has beaten the proposal twice, else the proposal."""
        rival = self._rival
        if rival is None or not (fresh := self._scores_of(rival.pattern)):
            return self._proposal
        least_score = min(rival.score, statistics.median_low(fresh))
        return rival.pattern if self._beats_proposal(least_score) else self._proposal

    def judged(self) -> list[Scored[_Kept]]:
        """The readings of the result and of the start. A probe stands in for a missing second reading."""
        result = self.result
        readings = [each for each in self._fresh if _is_any(each.pattern, result, self.start)]
        if len(self._scores_of(result)) < 2 and not _is_any(result, self.start):
            readings = [each for each in self._probes if _is_any(each.pattern, result)][-1:] + readings
        return readings[-MOST_READINGS:]

    def verdict(self) -> Verdict | None:
        """On `judged`. None if there is nothing to compare, as when the result is the start."""
        readings = self.judged()
        of_result = [not _is_any(each.pattern, self.start) for each in readings]
        if all(of_result) or not any(of_result):
            return None
        return judge(
            [each.score for each in readings],
            of_result,
            self._evidence,
            first_is_probe=readings[0] not in self._fresh,
            is_confirmed=len(self._fresh) > FEWEST_TO_CLOSE,
        )

    def _is_rival_due(self, room: int) -> bool:
        """Whether to read the rival now. Where there is room, the proposal first gets a second chance."""
        if self._rival is None or self._scores_of(self._rival.pattern):
            return False
        checks = len(self._scores_of(self._proposal))
        baselines_wanted = max(2 - len(self._scores_of(self.start)), 0)
        has_had_its_chance = checks >= 2 or (checks == 1 and room <= 1 + baselines_wanted)
        return has_had_its_chance and self._beats_proposal(self._rival.score)

    def _beats_proposal(self, score: float) -> bool:
        return score > max(self._scores_of(self._proposal)) + LEAST_GAIN_DB

    def _is_settled(self) -> bool:
        if (verdict := self.verdict()) is None:
            return True
        if verdict.uncertainty_db is None:
            return False
        return verdict.is_gain or verdict.gain_db + verdict.uncertainty_db < 0

    def _neediest(self, planned_left: int) -> Pattern:
        """The pattern to read next: as a rule, the one that was not read last."""
        result, verdict = self.result, self.verdict()
        is_last = planned_left == 1
        if not self._scores_of(result):
            return self.start if planned_left == 2 and not self._fresh else result
        has_just_read_start = _is_any(self._fresh[-1].pattern, self.start)
        if verdict is None or (len(self._scores_of(self.start)) < 2 and not has_just_read_start):
            return self.start
        # The proposal may have read low only because the path was blocked just then.
        has_just_read_result = _is_any(self._fresh[-1].pattern, result)
        is_new_rival = result is not self._proposal and len(self._scores_of(result)) == 1
        if is_new_rival and has_just_read_result and not is_last:
            return self._proposal
        # Where a pattern's only two readings disagree, a third decides.
        for reading, is_wild in zip(self.judged(), verdict.is_wild, strict=True):
            if is_wild and len(self._scores_of(reading.pattern)) == 2:
                return reading.pattern
        return self.start if has_just_read_result and not is_last else result

    def _scores_of(self, pattern: Pattern) -> list[float]:
        return [each.score for each in self._fresh if _is_any(each.pattern, pattern)]


def best_probe(probes: Sequence[Scored[_Kept]]) -> Scored[_Kept] | None:
    """A pattern that was read more than once counts with its middle reading, or the lower of two."""
    by_pattern: dict[bytes, list[Scored[_Kept]]] = defaultdict(list)
    for probe in probes:
        by_pattern[states_key(probe.pattern)].append(probe)
    middles = [sorted(own, key=_score)[(len(own) - 1) // 2] for own in by_pattern.values()]
    return max(middles, key=_score, default=None)


def _score(reading: Scored[_Kept]) -> float:
    return reading.score


def _is_any(pattern: Pattern, *others: Pattern) -> bool:
    return any(np.array_equal(pattern, other) for other in others)
