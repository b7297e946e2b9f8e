"""When `auto` has read enough."""

from collections.abc import Sequence

import numpy as np

from irsctl.search.belief import Belief
from irsctl.search.problem import Problem
from irsctl.search.stepwise import LEAST_GAIN_DB, Observation
from irsctl.units import DB_PER_NEPER, Integers

# All are empirical. Each trades readings against the risk of stopping short of the optimum.

# Convergence.
_REGRET_DRAWS = 8  # few will do, since each draw's regret is already a sum over all controls
# An early posterior can be sure of itself and wrong, as it knows nothing of the paths that it has not found.
_FEWEST_READINGS = 48
_LEAST_REGRET_WITH_BUDGET_DB = LEAST_GAIN_DB / 10  # who gives a budget has asked for the last of the gain
_LEAST_REGRET_WITH_PATHS_DB = 0.12  # what the paths leave is learnt slowly; half of this takes 30 readings
_RECOVERED_REGRET_DB = 0.3  # a search from a prior is there to bring a link back, not to polish it

# Futility. A regression on each control takes about one reading for each bit of a pattern, and this many
# more for the static term and the hyperparameters.
_REGRESSION_OVERHEAD = 32
_MOST_REGRESSIONS = 6  # after this many times those readings, more of them teach next to nothing
# Progress is the mean score of the latest readings over that of the first ones. A shorter mean or a
# lower threshold would take noise for progress.
_EARLY_READINGS = slice(1, 12)
_LATEST_READINGS = 64
_LEAST_PROGRESS_DB = 0.5
_LONGEST_WAIT_FOR_PROGRESS = 1024  # readings; on a large surface, a whole regression would take too long

# The search for a null ends after this many readings without a deeper one, or after this share of the
# readings that the deepest took, if that is more.
_NULL_PATIENCE = 48
_NULL_PATIENCE_WITH_BUDGET = 256
_NULL_PATIENCE_SHARE = 0.5


class StoppingRules:
    """The reasons for which a search ends before its budget does."""

    def __init__(self, problem: Problem, live_control_count: int) -> None:
        self._has_budget = problem.budget is not None
        self._has_prior = problem.prior is not None
        pattern_bits = live_control_count * np.log2(problem.surface.state_count)
        self._regression_readings = float(_REGRESSION_OVERHEAD + pattern_bits)

    def has_converged(self, belief: Belief, states: Integers, reading_count: int) -> bool:
        """Whether next to nothing is left to gain over `states` [live controls]."""
        if self._has_budget:
            least_regret_db = _LEAST_REGRET_WITH_BUDGET_DB
        elif self._has_prior and belief.has_trusted_paths:
            return expected_regret_db(belief, states) < _RECOVERED_REGRET_DB
        else:
            # On a noisy bench, the last hundredths of a decibel would cost thousands of readings.
            least_regret_db = LEAST_GAIN_DB * max(1, reading_count / self._regression_readings)
            if belief.has_trusted_paths:
                least_regret_db = max(least_regret_db, _LEAST_REGRET_WITH_PATHS_DB)
        return reading_count >= _FEWEST_READINGS and expected_regret_db(belief, states) < least_regret_db

    def is_futile(self, readings: Sequence[Observation]) -> bool:
        """Without a budget: whether the readings could have told everything, or have shown no gain at all.

        `readings` are all so far, from the baseline on.
        """
        reading_count = readings[-1].number
        wait = min(self._regression_readings, _LONGEST_WAIT_FOR_PROGRESS)
        if self._has_budget or reading_count < _LATEST_READINGS + wait:
            return False
        if reading_count > _MOST_REGRESSIONS * self._regression_readings:
            return True
        early_score = np.mean([reading.score for reading in readings[_EARLY_READINGS]])
        latest_score = np.mean([reading.score for reading in readings[-_LATEST_READINGS:]])
        return bool(latest_score < early_score + _LEAST_PROGRESS_DB)

    def has_null_stalled(self, deepest: Observation, reading_count: int) -> bool:
        """Whether too many readings have passed since the `deepest` null."""
        patience = _NULL_PATIENCE_WITH_BUDGET if self._has_budget else _NULL_PATIENCE
        return reading_count - deepest.number >= max(patience, _NULL_PATIENCE_SHARE * deepest.number)


def expected_regret_db(belief: Belief, states: Integers) -> float:
    """What knowing the channels exactly would add, near `states`: equation 25 of docs/inference.md."""
    fits = belief.best_fits
    predictor = belief.predictor(fits, states)
    gradient = predictor.gradient(states)
    chosen = predictor.best_along(gradient)
    controls = np.arange(len(states))

    regrets = []
    for drawn in belief.draw_predictors(fits, states, _REGRET_DRAWS):
        values = drawn.state_values(gradient)  # [controls, states], in nepers
        regrets.append((values.max(axis=1) - values[controls, chosen]).sum())
    return float(DB_PER_NEPER * np.mean(regrets))
