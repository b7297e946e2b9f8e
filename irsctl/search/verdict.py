"""Whether a search's result really beats the starting pattern, from fresh readings of the two.

A search looks at many patterns, so some always read well by luck. Only readings taken after it has chosen
are free of that luck, and they are few. Two questions are put to them. Does the result beat the start, by
Student's t-test? And does it read higher than the search's own probes did, which it would not do twice if
the receiver heard nothing but noise? docs/optimize.md gives the rule.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irsctl.inference.wild_readings import WILD_RANGE, log_prior_odds
from irsctl.units import DB_PER_NEPER, Flags, Floats, Integers

MOST_READINGS = 12  # that are judged together; every subset of them is tried as the wild ones

# The chances that noise alone passes each test. They were set so that it passes any in about 1 run of 300.
# The strict t-test is enough by itself. The lenient one counts only where more shows that the surface has
# an effect: the search's fit, the rank test, or a product of the two tests' chances that is small enough.
_STRICT_CHANCE = 0.001
_LENIENT_CHANCE = 0.015
_RANK_CHANCE = 0.005  # which is the least that it can show with 20 probes
_PROBES_AT_RANK_CHANCE = 20  # with more, it asks for as much more
_JOINT_CHANCE = 4e-5
_TRIES_OF_A_PROBE = 3  # a probe was picked for reading well, so the strict test asks this much more of it
_CLEAR_GAP_DB = 3  # between all readings of the two, which will do where the search's fit is sure
_COVERAGE = 0.95  # of the gain's interval

# What is expected of the scatter of one pattern's readings, and as how many readings that guess counts.
# Both are empirical. With them, one of three readings is wild from about 8 dB off.
_GUESSED_SCATTER_DB = 0.7
_GUESS_READINGS = 3
_WILD_RANGE_DB = WILD_RANGE * DB_PER_NEPER
_FADES_UNDER_DB = 20
_AS_TYPICAL_DB = 0.5  # the latest readings are the least affected by drift, and that is worth this much
_TIE_BREAK = 1e-6  # per decibel; of two readings that disagree, the one that flatters the gain is wild
_SCORE_DECIMALS = 9  # scores that differ by less were one number before the conversion of units
_LARGEST_STEP_DB = 3  # a wider gap between levels is the surface's doing, as from no link to a link
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the search has shown, apart from the fresh readings.

    Attributes:
        probe_scores: Of the patterns that it read, in dB; higher is better.
        pattern_count: How many different patterns those and the fresh readings are of.
        minimize: Whether a score is minus the power.
        has_signal: Whether its fit is sure that the surface has an effect.
    """

    probe_scores: Floats
    pattern_count: int
    minimize: bool = False
    has_signal: bool = False


@dataclass(frozen=True, eq=False)
class Verdict:
    """On some readings of a result and of the start. Places count those readings from 0.

    Attributes:
        is_gain: Whether the result is better beyond reasonable doubt.
        is_confirmed: Whether there were readings enough to tell their scatter. If not, `is_gain` says only
            that the result read better.
        has_signal: Whether anything shows that the surface has an effect.
        is_wild: [readings], those that the others contradict.
        result_place: The place of a typical reading of the result.
        start_place: Likewise of the start.
        gain_db: The difference of those two scores.
        uncertainty_db: The true gain lies within this of `gain_db` 19 times in 20. None if not confirmed.
    """

    is_gain: bool
    is_confirmed: bool
    has_signal: bool
    is_wild: Flags
    result_place: int
    start_place: int
    gain_db: float
    uncertainty_db: float | None


def judge(
    scores: Sequence[float],
    of_result: Sequence[bool],
    evidence: Evidence,
    *,
    first_is_probe: bool,
    is_confirmed: bool,
) -> Verdict:
    """Weigh readings of a result against those of the start.

    Args:
        scores: In dB, in the order of their reading.
        of_result: For each, whether it is of the result and not of the start.
        evidence: From the search.
        first_is_probe: Whether the first is one of the search's own, which may have been chosen for its luck.
        is_confirmed: False where the budget had no room for second readings. No test is then made.
    """
    levels, is_result = np.array(scores, float), np.array(of_result)
    is_wild = _wild(_without_fades(levels, is_result, evidence.minimize), is_result)
    places = np.flatnonzero(is_result & ~is_wild), np.flatnonzero(~is_result & ~is_wild)
    result, start = (levels[own] for own in places)
    result_place, start_place = (_typical(levels, own) for own in places)
    gain_db = float(levels[result_place] - levels[start_place])

    is_fresh = is_result & (np.arange(len(levels)) >= first_is_probe)
    rank_chance = _rank_chance(levels[is_fresh & ~is_wild], evidence.probe_scores)
    rank_chance *= math.comb(is_fresh.sum(), (is_fresh & is_wild).sum())
    # A long closing has tried the tests several times.
    tries = max(len(evidence.probe_scores) / _PROBES_AT_RANK_CHANCE, is_fresh.sum() - 1, 1)
    has_signal = bool(evidence.has_signal or rank_chance * tries < _RANK_CHANCE)
    gap_db = result.min() - start.max()
    if not is_confirmed:
        return Verdict(bool(gap_db > 0), False, has_signal, is_wild, result_place, start_place, gain_db, None)

    step_db = _reporting_step_db(levels, evidence)
    chance = _t_test(result, start, step_db, evidence.minimize)
    # Leaving readings out makes the rest agree, so each other way to do so counts as a further try.
    strict_chance = chance * math.comb(len(levels), is_wild.sum())
    if first_is_probe:
        strict_chance *= _TRIES_OF_A_PROBE
    is_sure = strict_chance < _STRICT_CHANCE
    has_signal |= not first_is_probe and bool(strict_chance * rank_chance * tries < _JOINT_CHANCE)
    is_likely = chance < _LENIENT_CHANCE or (evidence.has_signal and gap_db > _CLEAR_GAP_DB)
    uncertainty_db = None
    if len(result) + len(start) > 2:
        off_mean_db = abs(gain_db - (result.mean() - start.mean()))
        uncertainty_db = _half_interval_db(result, start, step_db) + float(off_mean_db)
    is_gain = bool(is_sure or (has_signal and is_likely))
    return Verdict(
        is_gain, True, has_signal or is_gain, is_wild, result_place, start_place, gain_db, uncertainty_db
    )


def _reporting_step_db(levels: Floats, evidence: Evidence) -> float:
    """The step of a receiver that rounds, as shown by different patterns that read exactly alike; else 0."""
    distinct = np.unique(np.append(levels, evidence.probe_scores).round(_SCORE_DECIMALS))
    if not 2 <= len(distinct) < evidence.pattern_count:
        return 0
    return min(float(np.diff(distinct).min()), _LARGEST_STEP_DB)


def _wild(levels: Floats, is_result: Flags) -> Flags:
    """[readings], the likeliest choice of wild ones that leaves each pattern at least one reading."""
    from scipy.special import gammaln  # imported late, because scipy is slow to load

    count = len(levels)
    choices = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 == 1  # [choices, readings]
    choices = choices[(~choices & is_result).any(axis=1) & (~choices & ~is_result).any(axis=1)]
    log_chances = log_prior_odds(choices) - choices.sum(axis=1) * np.log(_WILD_RANGE_DB)
    for own, sign in ((is_result, 1), (~is_result, -1)):
        kept = ~choices[:, own]
        counts = kept.sum(axis=1)
        means = kept @ levels[own] / counts
        squares = (kept * (levels[own] - means[:, None]) ** 2).sum(axis=1)
        # The marginal likelihood of Gaussian readings whose mean and variance are both unknown.
        freedom = counts - 1 + _GUESS_READINGS
        log_chances += gammaln(freedom / 2) - (counts * np.log(np.pi) + np.log(counts)) / 2
        log_chances -= freedom / 2 * np.log(squares + _GUESS_READINGS * _GUESSED_SCATTER_DB**2)
        log_chances -= sign * _TIE_BREAK * means
    return choices[log_chances.argmax()]


def _typical(levels: Floats, places: Integers) -> int:
    """The latest of `places`, unless an earlier one's level is clearly nearer to their mean."""
    distances = np.abs(levels[places] - levels[places].mean())
    return int(places[distances <= distances.min() + _AS_TYPICAL_DB][-1])


def _t_test(result: Floats, start: Floats, step_db: float, minimize: bool) -> float:
    """The chance of such a gain if there is none.

    Jitter is alike for both patterns in decibels, and noise in amplitudes, so the better of the two counts.
    """
    from scipy.special import stdtr

    freedom = len(result) + len(start) - 2
    if not freedom:
        return 1
    in_db = (result.mean() - start.mean()) / _standard_error(result, start, step_db)
    sign = -1 if minimize else 1
    strongest_db = max((sign * result).max(), (sign * start).max())
    first, second = (np.exp((sign * levels - strongest_db) / DB_PER_NEPER) for levels in (result, start))
    step = step_db / DB_PER_NEPER * np.sqrt((first.mean() ** 2 + second.mean() ** 2) / 2)
    in_amplitudes = sign * (first.mean() - second.mean()) / _standard_error(first, second, step)
    return float(stdtr(freedom, -max(in_db, in_amplitudes)))


def _standard_error(first: Floats, second: Floats, step: float) -> float:
    """Of the difference of their means. Rounding leaves an error of its step over the root of 12."""
    scatter = (len(first) * first.var() + len(second) * second.var()) / (len(first) + len(second) - 2)
    return float(np.sqrt(max(scatter, step**2 / 12, _TINY**2) * (1 / len(first) + 1 / len(second))))


def _half_interval_db(result: Floats, start: Floats, step_db: float) -> float:
    from scipy.special import stdtrit

    quantile = stdtrit(len(result) + len(start) - 2, (1 + _COVERAGE) / 2)
    return float(quantile * _standard_error(result, start, step_db))


def _without_fades(levels: Floats, is_result: Flags, minimize: bool) -> Floats:
    """The levels with a floor under them. Far under the stronger pattern, noise alone makes deep fades."""
    sign = -1 if minimize else 1
    powers_db = sign * levels
    floor_db = max(np.median(powers_db[is_result]), np.median(powers_db[~is_result])) - _FADES_UNDER_DB
    return sign * DB_PER_NEPER * np.logaddexp(powers_db / DB_PER_NEPER, floor_db / DB_PER_NEPER)


def _rank_chance(result: Floats, probe_scores: Floats) -> float:
    """The chance that so few probes beat the `result`'s readings, if no pattern is better than another."""
    beaten_by = int((probe_scores[:, None] >= result).sum())
    # Of all the ways to rank the readings among the probes, these put no more probes over them.
    ways = np.zeros(beaten_by + 1)
    ways[0] = 1
    for size in range(1, len(result) + 1):  # counts the partitions into at most that many parts
        for total in range(size, beaten_by + 1):
            ways[total] += ways[total - size]
    return min(float(ways.sum() / math.comb(len(probe_scores) + len(result), len(result))), 1)
