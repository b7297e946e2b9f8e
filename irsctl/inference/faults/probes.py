"""Which patterns to read next, so that every control's gain is learnt in both of its parts.

A power answers only to the part of a change that is in phase with the field. Random patterns leave the
field near the static term, so they never show the part in quadrature with it. Probes are therefore random
patterns with a bias, which takes the field to all sides of the origin.
"""

import numpy as np

from irsctl.inference.faults.gain_fit import GainFit
from irsctl.units import Integers

_CANDIDATES_PER_PROBE = 4  # more would bring little, and cost as much as the fit
# The bias is a Gibbs distribution over each control's states, with at most this inverse temperature in
# units of a typical control's effect. A stronger one repeats itself, and tells the cells apart less well.
_MOST_BIAS = 0.8
_TINY = 1e-12  # stands in for a divisor of zero


def choose_probes(fit: GainFit, count: int, rng: np.random.Generator) -> Integers:
    """[count, controls], the states of the most informative among some biased random patterns."""
    candidates = _biased_patterns(fit, count * _CANDIDATES_PER_PROBE, rng)
    forecast = fit.forecast(candidates)
    is_audible = forecast.amplitudes > fit.floor
    signals = forecast.deviations * (is_audible / np.sqrt(forecast.noise_variances))[:, None]

    # Each choice has the highest ratio of signal to noise, given that the earlier ones will be read.
    covariance = signals @ signals.T
    left = np.diag(covariance).copy()
    explained = np.zeros((count, len(candidates)))
    chosen = np.zeros(count, int)
    for turn in range(count):
        best = chosen[turn] = left.argmax()
        explained[turn] = (covariance[best] - explained[:, best] @ explained) / np.sqrt(
            1 + max(left[best], 0)
        )
        left -= explained[turn] ** 2
        left[best] = -np.inf
    # In the order of choice, the strength would follow a trend, which the fit could take for drift.
    return candidates[rng.permutation(chosen)]


def _biased_patterns(fit: GainFit, count: int, rng: np.random.Generator) -> Integers:
    """[count, controls]. Each pushes the field a random way, and half also against the static term."""
    effects = fit.gains[:, None] * fit.aperture.table  # [controls, states]
    # Where one part of the gains is still unknown, its estimate is small. Whitening lets that part push
    # as hard as the other, so that whatever is right about it shows in the readings, and grows.
    parts = np.stack([effects.real, effects.imag], axis=-1)
    if effects.shape[1] == 2:
        powers, axes = np.linalg.eigh(np.einsum("csa,csb->ab", parts, parts) / effects.size)
    else:
        powers, axes = np.full(2, np.mean(parts**2)), np.eye(2)
    whitening = axes / np.sqrt(np.maximum(powers, 0) + _TINY)
    whitened = parts @ whitening

    angles = rng.uniform(0, 2 * np.pi, count)
    biases = _MOST_BIAS * rng.random((count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    # To first order, a bias moves the whitened field by that bias times the number of controls.
    cancelling = -np.array([fit.static.real, fit.static.imag]) @ whitening / len(effects)
    biases[::2] += cancelling * min(1, _MOST_BIAS / (np.linalg.norm(cancelling) + _TINY))
    preferences = np.einsum("na,csa->ncs", biases, whitened)
    return (preferences + rng.gumbel(size=preferences.shape)).argmax(axis=-1)
