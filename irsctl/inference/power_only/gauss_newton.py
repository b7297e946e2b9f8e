"""Fit a channel to amplitudes, and say how well it explains them.

Gauss-Newton iterations climb to a peak of the posterior. The Laplace approximation replaces the posterior
by a Gaussian at that peak, which gives both the uncertainty of the channel and the evidence.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS, AmplitudeReadings
from irsctl.inference.power_only.gaussian import GaussianPosterior
from irsctl.inference.power_only.hyperparameter_update import updated_hyperparameters
from irsctl.inference.power_only.likelihood import Likelihood, expected_amplitudes, linearise
from irsctl.inference.power_only.linear_problem import LinearProblem, Solution
from irsctl.inference.wavefronts import TRUST_RADIUS
from irsctl.units import Complexes, Flags, Floats

# Both are empirical.
# The step lengths tried, as shares of the longest allowed. Each costs one evaluation of the fields.
_STEP_SHARES = (1, 0.5, 0.15)
# A change in log evidence below this ends the iterations. It is well under the differences on which
# channel models are chosen; a lower value only takes longer.
_EVIDENCE_TOLERANCE = 0.3


@dataclass(frozen=True, eq=False)
class LaplaceFit:
    """A fitted channel, and the Gaussian that approximates the posterior around it.

    Attributes:
        model: The fitted channel.
        log_evidence: The log marginal likelihood of the readings, for a channel with such paths. It lacks
            a constant, so only fits to the same readings can be compared.
        quadrature_variance: [readings], the uncertainty of each field at right angles to itself.
        field_gradient: [readings]. A small change d in the fields adds Re(field_gradient @ d) to the log
            likelihood.
        determined_per_control: How many real parts of the residual the readings have determined, for each
            control, from 0 to 2.
        posterior: Of the whitened unknowns.
        prior_stds: [2 × unknowns], by which the real and imaginary parts of the unknowns were whitened.
        is_wild: [readings], those that the fit has left out.
    """

    model: ChannelModel
    log_evidence: float
    quadrature_variance: Floats
    field_gradient: Complexes
    determined_per_control: float
    posterior: GaussianPosterior
    prior_stds: Floats
    is_wild: Flags

    def draws(self, rng: np.random.Generator, count: int, inflation: float = 1) -> list[ChannelModel]:
        """Channels drawn from the posterior, with its standard deviations multiplied by `inflation`."""
        without_drift = slice(self.prior_stds.size)
        steps = self.posterior.deviations(rng, count)[:, without_drift] * self.prior_stds
        steps *= inflation
        return [self.model.moved(step) for step in steps.view(complex)]


def fit_channel(
    start: ChannelModel,
    readings: AmplitudeReadings,
    iterations: int,
    quadrature_variance: Floats | None = None,
    is_wild: Flags | None = None,
) -> LaplaceFit:
    """Improve a channel until its evidence settles.

    Args:
        start: Where the iterations start. They find a peak near it, which need not be the highest.
        readings: What to fit.
        iterations: The most that are made; at least 1.
        quadrature_variance: That of an earlier fit, which may have seen fewer readings. Without one, it
            starts at the prior variance of the residual.
        is_wild: The readings that such a fit took for wild. Those that it has not seen start as wild
            too, so that they are judged by the earlier ones and cannot vouch for each other.
    """
    if quadrature_variance is None:
        quadrature_variance = np.array([start.hyperparameters.residual_std**2])
    new_readings = len(readings) - len(quadrature_variance)
    variance: Floats = np.pad(quadrature_variance, (0, new_readings), mode="edge")
    if is_wild is None:
        is_wild = np.zeros(len(readings), bool)
    is_wild = np.pad(is_wild, (0, len(readings) - len(is_wild)), constant_values=bool(is_wild.size))

    model = start
    last_log_evidence = -np.inf
    for _ in range(iterations):
        fit = _iterate(model, readings, variance, is_wild)
        if abs(fit.log_evidence - last_log_evidence) < _EVIDENCE_TOLERANCE:
            break
        model = fit.model
        variance = fit.quadrature_variance
        is_wild = fit.is_wild
        last_log_evidence = fit.log_evidence
    return fit


def _iterate(
    model: ChannelModel, readings: AmplitudeReadings, quadrature_variance: Floats, was_wild: Flags
) -> LaplaceFit:
    """One iteration: linearise, solve, step, and learn the hyperparameters."""
    likelihood = Likelihood.of(model, readings, quadrature_variance)
    design, quadrature = linearise(model, readings, likelihood)

    # Whiten the unknowns: equation 3 of docs/inference.md. The drift is linear, so it can start from 0.
    prior_stds = model.prior_stds().view(float)
    whitened = np.pad(model.offsets_from_prior().view(float) / prior_stds, (0, DRIFT_TERMS))

    problem = LinearProblem(readings, likelihood, design, whitened)
    solution = problem.robust_solution(was_wild)
    posterior = solution.posterior

    moved, cost = _line_search(model, problem, prior_stds, solution)
    is_ordinary = ~solution.is_wild & ~readings.is_censored
    hyperparameters = updated_hyperparameters(
        model, likelihood, posterior, solution.mean, solution.errors, is_ordinary
    )

    # Equation 14 of docs/inference.md. Going only half way keeps the variance from oscillating.
    quadrature_variance = (quadrature_variance + posterior.variance(quadrature)) / 2
    # Equation 17 of docs/inference.md.
    log_evidence = -(cost + posterior.log_determinant) / 2 - float(np.log(likelihood.stds[is_ordinary]).sum())
    log_evidence += solution.log_chance_of_wild
    # Equation 21 of docs/inference.md.
    field_gradient = likelihood.fields.conj() / likelihood.means * solution.weights * solution.errors / likelihood.stds

    control_count = model.aperture.control_count
    determined_of_residual = posterior.determined[: 2 * control_count].sum()
    return LaplaceFit(
        model=replace(moved, hyperparameters=hyperparameters),
        log_evidence=log_evidence,
        quadrature_variance=quadrature_variance,
        field_gradient=field_gradient,
        determined_per_control=float(determined_of_residual / control_count),
        posterior=posterior,
        prior_stds=prior_stds,
        is_wild=solution.is_wild,
    )


def _line_search(
    model: ChannelModel, problem: LinearProblem, prior_stds: Floats, solution: Solution
) -> tuple[ChannelModel, float]:
    """Step towards the linear problem's solution: equation 13 of docs/inference.md.

    Returns:
        The channel after the best of the steps tried, and its cost, which is minus twice the log
        posterior, less a constant.
    """
    readings, likelihood = problem.readings, problem.likelihood
    start, goal = problem.whitened, solution.mean
    channel_part = slice(prior_stds.size)
    drift_part = slice(prior_stds.size, None)

    # The drift enters linearly, so it goes the whole way whatever the length of the step.
    start = np.concatenate([start[channel_part], goal[drift_part]])
    drift = readings.drift_basis @ goal[drift_part] * model.hyperparameters.drift_std

    whitened_step = goal - start
    step = (whitened_step[channel_part] * prior_stds).view(complex)

    def cost(length: float) -> float:
        fields = model.moved(length * step).field(readings.states)
        means = expected_amplitudes(fields, likelihood.power_floor)
        whitened = start + length * whitened_step
        return problem.misfit(means + drift, solution.is_wild) + float(np.square(whitened).sum())

    longest = TRUST_RADIUS / max(model.largest_wavefront_change(step), TRUST_RADIUS)
    lengths = longest * np.array(_STEP_SHARES)
    lowest_cost, best_length = min((cost(length), length) for length in lengths)
    return model.moved(best_length * step), lowest_cost
