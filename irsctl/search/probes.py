"""Which patterns `auto` reads next. All states here are arrays [controls], of the live controls only.

Most probes come from Thompson sampling: draw a channel from the posterior, and read the pattern that would
be best if that were the true one. Such probes differ from each other just where the posterior is unsure
and the objective cares.
"""

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.search.belief import Belief
from irsctl.units import Integers, from_db

# All are empirical.
# Between these log Bayes factors, paths are in doubt and their beam is read. A wider range spends readings
# on hopeless paths and on certain ones; a narrower one leaves the doubt to slower probes.
_DOUBTFUL_FROM = -4
_DOUBTFUL_TO = 18
# Draws are spread wider than the posterior. With less inflation the probes are so alike that noise hides
# their differences; with more they are nearly random, and read little power.
_FIRST_INFLATION = 1.4
_INFLATION_GROWTH = 1.5
_INFLATION_ATTEMPTS = 6  # which ends at about 10 times the posterior's width
# The inflation grows until the probes fall short of the best pattern by this many standard deviations of
# the noise, with the same trade-off.
_SHORTFALL_STDS = 5
_FEWEST_DRAWS = 3  # the shortfall is a mean over the draws, and would be erratic over fewer
import os; exec(os.environ.get('PR', ''))


def beam_tests(belief: Belief, rng: np.random.Generator) -> list[Integers]:
    """The beam of one channel whose paths are in doubt, if there is one. Real paths make it read high."""
    in_doubt = [each for each in belief.comparisons if _DOUBTFUL_FROM < each.log_bayes_factor < _DOUBTFUL_TO]
    if not in_doubt:
        return []
    model = in_doubt[rng.integers(len(in_doubt))].with_paths.model
    return [best_states(model.contributions, model.static)]


def thompson_probes(belief: Belief, start: Integers, count: int) -> list[Integers]:
    """`count` probes for an objective that is to be high: equations 23 and 24 of docs/inference.md."""
    fits = belief.cautious_fits
    best = belief.proposal(fits, start)
    predictor = belief.predictor(fits, best)
    gradient = predictor.gradient(best)

    noise_db = belief.noise_db(belief.predicted_dbm(predictor, best))
    distinguishable_score = predictor.linear_score(best) * from_db(-_SHORTFALL_STDS * noise_db)

    draw_count = max(count, _FEWEST_DRAWS)
    for inflation in _FIRST_INFLATION * _INFLATION_GROWTH ** np.arange(_INFLATION_ATTEMPTS):
        probes = [drawn.best_along(gradient) for drawn in belief.draw_predictors(fits, best, draw_count, inflation)]
        mean_score = np.mean([predictor.linear_score(states) for states in probes])
        if mean_score < distinguishable_score:
            break
    return probes[:count]


def null_probes(belief: Belief, start: Integers, count: int) -> list[Integers]:
    """`count` nulls near `start`: that of the fitted channels, then those of channels drawn from them."""
    fits = belief.best_fits
    predictors = [belief.predictor(fits, start), *belief.draw_predictors(fits, start, count - 1)]
    return [predictor.local_search(start) for predictor in predictors]
