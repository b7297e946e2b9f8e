"""Which patterns `auto` reads next. All states here are arrays [controls], of the live controls only.

Probes that refine a fit start from Thompson sampling: draw a channel from the posterior, and read the
pattern that would be best if that were the true one. Such probes differ from each other just where the
posterior is unsure and the objective cares.
"""

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.search.belief import Belief
from irsctl.search.knowledge_gradient import ProbeDesign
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
# Up to this many readings, one channel's probes are chosen by their knowledge gradient. Later that costs more
# time than the readings that it saves.
_DESIGNED_READINGS = 160


def beam_tests(belief: Belief, rng: np.random.Generator) -> list[Integers]:
    """The beam of one channel whose paths are in doubt, if there is one. Real paths make it read high."""
    in_doubt = [each for each in belief.comparisons if _DOUBTFUL_FROM < each.log_bayes_factor < _DOUBTFUL_TO]
    if not in_doubt:
        return []
    model = in_doubt[rng.integers(len(in_doubt))].with_paths.model
    return [best_states(model.contributions, model.static)]


def refining_probes(belief: Belief, start: Integers, count: int, rng: np.random.Generator) -> list[Integers]:
    """`count` probes near the best states, for an objective that is to be high."""
    fits = belief.cautious_fits
    best = belief.proposal(fits, start)
    if len(fits) > 1 or belief.reading_count >= _DESIGNED_READINGS:
        return _thompson_probes(belief, best, count)
    design = ProbeDesign(fits[0], best, rng)
    return [design.next_probe() for _ in range(count)]


def _thompson_probes(belief: Belief, best: Integers, count: int) -> list[Integers]:
    """Equations 23 and 24 of docs/inference.md."""
    fits = belief.cautious_fits
    predictor = belief.predictor(fits, best)
    gradient = predictor.gradient(best)

    noise_db = belief.noise_db(belief.predicted_dbm(predictor, best), counts=gradient != 0)
    distinguishable_ratio = from_db(-_SHORTFALL_STDS * noise_db)

    draw_count = max(count, _FEWEST_DRAWS)
    for inflation in _FIRST_INFLATION * _INFLATION_GROWTH ** np.arange(_INFLATION_ATTEMPTS):
        probes = [
            drawn.best_along(gradient) for drawn in belief.draw_predictors(fits, best, draw_count, inflation)
        ]
        if predictor.served_ratio(probes, best) < distinguishable_ratio:
            break
    return probes[:count]


def null_probes(belief: Belief, start: Integers, count: int) -> list[Integers]:
    """`count` nulls near `start`: that of the fitted channels, then those of channels drawn from them."""
    fits = belief.best_fits
    predictors = [belief.predictor(fits, start), *belief.draw_predictors(fits, start, count - 1)]
    return [predictor.local_search(start) for predictor in predictors]
