"""Learn the sizes of the residual, the noise, the jitter and the drift from a fit.

This is MacKay's fixed-point rule for the hyperparameters that maximise the evidence ("Bayesian
interpolation", Neural Computation 4, 1992). Each standard deviation governs some terms. If it is right,
their whitened sum of squares equals their degrees of freedom, so it is scaled by the root of the ratio.
"""

import numpy as np

from irsctl.inference.channel_model import ChannelModel, Hyperparameters
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS
from irsctl.inference.power_only.gaussian import GaussianPosterior
from irsctl.inference.power_only.likelihood import Likelihood
from irsctl.units import Flags, Floats

# Added to both sides of the ratio, so that a value stays as it is while the readings say little about it.
_PSEUDO_COUNT = 1
# 80 dB under a typical amplitude. The rule multiplies, so a value that reached zero would stay there.
LEAST_STD = 1e-4
# Jitter and drift scale with the amplitude that was read, so large ones could explain any reading away.
# The limits are empirical: lower ones would take an unsteady bench's changes for the patterns' effect.
_MOST_JITTER_STD = 0.5
_MOST_DRIFT_STD = 0.3


def updated_hyperparameters(
    model: ChannelModel,
    likelihood: Likelihood,
    posterior: GaussianPosterior,
    posterior_mean: Floats,
    errors: Floats,
    is_ordinary: Flags,
) -> Hyperparameters:
    """One step of equation 16 of docs/inference.md.

    Args:
        model: The channel about which the likelihood was linearised.
        likelihood: Its likelihood.
        posterior: The posterior of the linearised problem.
        posterior_mean: [whitened unknowns], the mean of that posterior.
        errors: [readings], what that mean leaves of each amplitude, in its standard deviations.
        is_ordinary: [readings], those that are neither wild nor at a floor. Only they tell the noise.
    """
    error_freedom = 1 - posterior.leverage[:-1]  # the last row is the common phase, not a reading

    def from_unknowns(std: float, part: slice) -> float:
        sum_of_squares = float(posterior_mean[part] @ posterior_mean[part])
        return _rescaled(std, sum_of_squares, posterior.determined[part].sum())

    def from_errors(std: float, shares: Floats) -> float:
        sum_of_squares = float(shares @ errors**2)
        return _rescaled(std, sum_of_squares, float(shares @ error_freedom))

    old = model.hyperparameters
    residual_part = slice(2 * model.aperture.control_count)
    drift_part = slice(-DRIFT_TERMS, None)
    echo_part = slice(2 * model.echo_unknowns.start, 2 * model.echo_unknowns.stop)
    return Hyperparameters(
        residual_std=from_unknowns(old.residual_std, residual_part),
        noise_std=from_errors(old.noise_std, likelihood.noise_shares * is_ordinary),
        jitter_std=min(from_errors(old.jitter_std, likelihood.jitter_shares * is_ordinary), _MOST_JITTER_STD),
        drift_std=min(from_unknowns(old.drift_std, drift_part), _MOST_DRIFT_STD),
        echo_std=from_unknowns(old.echo_std, echo_part),
    )


def _rescaled(std: float, sum_of_squares: float, degrees_of_freedom: float) -> float:
    ratio = (sum_of_squares + _PSEUDO_COUNT) / (max(degrees_of_freedom, 0) + _PSEUDO_COUNT)
    return max(std * float(np.sqrt(ratio)), LEAST_STD)
