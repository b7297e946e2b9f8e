"""Fit a channel to amplitudes, and say how well it explains them.

Gauss-Newton iterations climb to a peak of the posterior. The Laplace approximation replaces the posterior
by a Gaussian at that peak, which gives both the uncertainty of the channel and the evidence.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS, AmplitudeReadings
from irsctl.inference.power_only.gaussian import GaussianPosterior, gaussian_posterior
from irsctl.inference.power_only.hyperparameter_update import updated_hyperparameters
from irsctl.inference.power_only.likelihood import Likelihood, expected_amplitudes, linearise
from irsctl.inference.wavefronts import TRUST_RADIUS
from irsctl.units import Complexes, Floats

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
    """

    model: ChannelModel
    log_evidence: float
    quadrature_variance: Floats
    field_gradient: Complexes
    determined_per_control: float
    posterior: GaussianPosterior
    prior_stds: Floats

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
) -> LaplaceFit:
    """Improve a channel until its evidence settles.

    Args:
        start: Where the iterations start. They find a peak near it, which need not be the highest.
        readings: What to fit.
        iterations: The most that are made; at least 1.
        quadrature_variance: That of an earlier fit, which may have seen fewer readings. Without one, it
            starts at the prior variance of the residual.
    """
    if quadrature_variance is None:
        quadrature_variance = np.array([start.hyperparameters.residual_std**2])
    new_readings = len(readings) - len(quadrature_variance)
    variance: Floats = np.pad(quadrature_variance, (0, new_readings), mode="edge")

    model = start
    last_log_evidence = -np.inf
    for _ in range(iterations):
        fit = _iterate(model, readings, variance)
        if abs(fit.log_evidence - last_log_evidence) < _EVIDENCE_TOLERANCE:
            break
        model = fit.model
        variance = fit.quadrature_variance
        last_log_evidence = fit.log_evidence
    return fit


def _iterate(model: ChannelModel, readings: AmplitudeReadings, quadrature_variance: Floats) -> LaplaceFit:
    """One iteration: linearise, solve, step, and learn the hyperparameters."""
    likelihood = Likelihood.of(model, readings, quadrature_variance)
    design, quadrature = linearise(model, readings, likelihood)

    # Whiten the unknowns: equation 3 of docs/inference.md. The drift is linear, so it can start from 0.
    prior_stds = model.prior_stds().view(float)
    whitened = np.pad(model.offsets_from_prior().view(float) / prior_stds, (0, DRIFT_TERMS))

    # Solve the linearised problem: equation 11 of docs/inference.md. The 0 is the common phase's error.
    errors_before = (readings.amplitudes - likelihood.means) / likelihood.stds
    observations = np.append(errors_before, 0) + design @ whitened
    posterior = gaussian_posterior(design)
    posterior_mean = posterior.mean(observations)
    errors_after = (observations - design @ posterior_mean)[:-1]

    moved, cost = _line_search(model, readings, likelihood, prior_stds, whitened, posterior_mean)
    hyperparameters = updated_hyperparameters(model, likelihood, posterior, posterior_mean, errors_after)

    # Equation 14 of docs/inference.md. Going only half way keeps the variance from oscillating.
    quadrature_variance = (quadrature_variance + posterior.variance(quadrature)) / 2
    # Equation 17 of docs/inference.md.
    log_evidence = -(cost + posterior.log_determinant) / 2 - float(np.log(likelihood.stds).sum())
    # Equation 21 of docs/inference.md.
    field_gradient = likelihood.fields.conj() / likelihood.means * errors_after / likelihood.stds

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
    )


def _line_search(
    model: ChannelModel,
    readings: AmplitudeReadings,
    likelihood: Likelihood,
    prior_stds: Floats,
    start: Floats,
    goal: Floats,
) -> tuple[ChannelModel, float]:
    """Step from `start` towards `goal`, both [whitened unknowns]: equation 13 of docs/inference.md.

    Returns:
        The channel after the best of the steps tried, and its cost, which is minus twice the log
        posterior, less a constant.
    """
    channel_part = slice(prior_stds.size)
    drift_part = slice(prior_stds.size, None)

    # The drift enters linearly, so it goes the whole way whatever the length of the step.
    start = np.concatenate([start[channel_part], goal[drift_part]])
    drift = readings.drift_basis @ goal[drift_part] * model.hyperparameters.drift_std
    steady_amplitudes = readings.amplitudes - drift

    whitened_step = goal - start
    step = (whitened_step[channel_part] * prior_stds).view(complex)

    def cost(length: float) -> float:
        fields = model.moved(length * step).field(readings.states)
        means = expected_amplitudes(fields, likelihood.power_floor)
        errors = (steady_amplitudes - means) / likelihood.stds
        whitened = start + length * whitened_step
        return float(errors @ errors + np.square(whitened).sum())

    longest = TRUST_RADIUS / max(model.largest_wavefront_change(step), TRUST_RADIUS)
    lengths = longest * np.array(_STEP_SHARES)
    lowest_cost, best_length = min((cost(length), length) for length in lengths)
    return model.moved(best_length * step), lowest_cost
