"""The linear problem of one Gauss-Newton iteration, solved without the readings that turn out to be wild.

A fit with a residual on every control can follow any single reading, so what it leaves of a reading says
nothing. Each reading is instead held against what all the others predict of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gaussian import GaussianPosterior, gaussian_posterior
from irsctl.inference.power_only.likelihood import Likelihood, censored, log_chance_under
from irsctl.inference.wild_readings import WILD_RANGE, log_prior_odds, wild_readings
from irsctl.units import Flags, Floats

_LOG_GAUSSIAN_FACTOR = float(np.log(2 * np.pi) / 2)  # which the log evidence leaves out for every reading
# The chance that a wild reading lands on the floor. It is empirical: a blockage often does, a burst never.
_LOG_CHANCE_OF_WILD_FLOOR = float(np.log(0.3))
_LEAST_FREEDOM = 1e-12  # stands in for a divisor of zero


@dataclass(frozen=True, eq=False)
class Solution:
    """Equation 11 of docs/inference.md for one choice of wild readings.

    Attributes:
        is_wild: [readings].
        weights: [readings], of each row: 1 for an ordinary reading, 0 for a wild one, between for a
            censored one.
        posterior: Of the whitened unknowns.
        mean: [whitened unknowns], the mean of that posterior.
        errors: [readings], what that mean leaves of each weighted row.
        log_chance_of_wild: What the wild readings add to the log evidence.
    """

    is_wild: Flags
    weights: Floats
    posterior: GaussianPosterior
    mean: Floats
    errors: Floats
    log_chance_of_wild: float = 0


@dataclass(frozen=True, eq=False)
class LinearProblem:
    """The likelihood, linearised at `whitened` [unknowns]. The last row of `design` is the common phase's."""

    readings: AmplitudeReadings
    likelihood: Likelihood
    design: Floats
    whitened: Floats

    def robust_solution(self, was_wild: Flags) -> Solution:
        """Solve, judge every reading, and solve again if that has changed which are wild."""
        solution = self._solution(was_wild)
        if_ordinary, if_wild = self._log_densities(solution)
        is_wild = wild_readings(np.where(self.readings.is_confirmed, -np.inf, if_wild - if_ordinary))
        if (is_wild != was_wild).any():
            solution = self._solution(is_wild)
        log_chance = if_wild[is_wild].sum() + log_prior_odds(is_wild)
        return replace(solution, log_chance_of_wild=float(log_chance))

    def misfit(self, means: Floats, is_wild: Flags) -> float:
        """The readings' part of equation 13 of docs/inference.md, for these expected amplitudes."""
        readings, stds = self.readings, self.likelihood.stds
        costs = ((readings.amplitudes - means) / stds) ** 2
        if (at_floor := readings.is_censored).any():
            costs[at_floor] = -2 * log_chance_under((readings.floor - means[at_floor]) / stds[at_floor])
        return float(costs[~is_wild].sum())

    def _solution(self, is_wild: Flags) -> Solution:
        readings, means, stds = self.readings, self.likelihood.means, self.likelihood.stds
        weights = np.ones(len(readings))
        errors = (readings.amplitudes - means) / stds
        if (at_floor := readings.is_censored).any():
            weights[at_floor], errors[at_floor] = censored(
                (readings.floor - means[at_floor]) / stds[at_floor]
            )
        weights[is_wild] = errors[is_wild] = 0

        # The common phase's row keeps its weight, and has no error.
        design = self.design if (weights == 1).all() else self.design * np.append(weights, 1)[:, None]
        observations = np.append(errors, 0) + design @ self.whitened
        posterior = gaussian_posterior(design)
        mean = posterior.mean(observations)
        return Solution(is_wild, weights, posterior, mean, (observations - design @ mean)[:-1])

    def _log_densities(self, solution: Solution) -> tuple[Floats, Floats]:
        """[readings] twice: how likely each is, given all the others, if it is ordinary and if it is wild."""
        readings, likelihood = self.readings, self.likelihood
        rows, weights = self.design[:-1], solution.weights

        # The posterior variance of each expected amplitude, and then the same without its own reading.
        variances = solution.posterior.leverage[:-1].copy()
        if (is_weighted := weights != 1).any():
            variances[is_weighted] = solution.posterior.variance(rows[is_weighted])
        variances /= np.maximum(1 - weights**2 * variances, _LEAST_FREEDOM)
        shifts = rows @ (solution.mean - self.whitened) - weights * variances * solution.errors
        means = likelihood.means + likelihood.stds * shifts

        # Jitter goes with the amplitude that was read, by which a burst would excuse itself.
        jitter_change = likelihood.jitter_shares * (np.minimum((means / readings.amplitudes) ** 2, 1e4) - 1)
        stds = likelihood.stds * np.sqrt(np.maximum(1 + jitter_change + variances, _LEAST_FREEDOM))

        # Equation 44 of docs/inference.md.
        if_ordinary = -(((readings.amplitudes - means) / stds) ** 2) / 2 - np.log(stds)
        # Levels under the noise cannot be told apart, so a deep null is no likelier to be wild.
        if_wild = _LOG_GAUSSIAN_FACTOR - np.log(WILD_RANGE * np.maximum(readings.amplitudes, stds))
        if (at_floor := readings.is_censored).any():
            if_ordinary[at_floor] = log_chance_under((readings.floor - means[at_floor]) / stds[at_floor])
            if_wild[at_floor] = _LOG_CHANCE_OF_WILD_FLOOR
        return if_ordinary, if_wild
