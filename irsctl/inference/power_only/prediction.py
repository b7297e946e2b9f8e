"""What a fit expects a receiver to read, and how far off that may be."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.gauss_newton import LaplaceFit
from irsctl.units import Complexes, Floats, Integers, complex_normal

COVERAGE = 0.95  # of an interval
_DRAWS = 128  # enough to place the ends of an interval to about a tenth of its width
# In nepers, which is 0.13 dB. A bench drifts on after its table; a real one moved by 0.2 dB in two runs.
_LATER_DRIFT_STD = 0.015
_DEEPEST_NULL = 1e-3  # 60 dB under a typical reading; an interval that ends there has no lower limit
_SEED = 0  # fixed, so that a pattern's interval is the same at every call


def expected_power(model: ChannelModel, fields: ArrayLike) -> Floats:
    """As a receiver would read `fields`, with no null below the noise: equation 26 of docs/inference.md."""
    return np.abs(fields) ** 2 + 2 * model.hyperparameters.noise_std**2


def nearest(states: Integers, known: Integers) -> tuple[Integers, Integers]:
    """For each of `states` [n, controls], the nearest row of `known`, and how many controls differ."""
    matches = np.zeros((len(states), len(known)), np.float32)
    for state in np.unique(known):
        matches += (states == state).astype(np.float32) @ (known == state).astype(np.float32).T
    return matches.argmax(axis=1), states.shape[1] - matches.max(axis=1).astype(int)


@dataclass(frozen=True, eq=False)
class Spread:
    """Readings that a fit holds possible, from draws of its channel, noise, jitter and drift."""

    fit: LaplaceFit
    widening: float = 1  # of all of them, where held-out readings have shown them to be too narrow

    def bounds(self, states: Integers, fields: Complexes, model_variances: Floats | float) -> Floats:
        """[n, 2], the lowest and the highest amplitude of each interval, which holds the expected one.

        Args:
            states: [n, controls].
            fields: [n], that are expected of them.
            model_variances: [n], of each field, for what the model itself may lack.
        """
        rng, model = np.random.default_rng(_SEED), self.fit.model
        drawn = np.array([draw.field(states) for draw in self.fit.draws(rng, _DRAWS)])
        hyperparameters = model.hyperparameters
        added_variances = 2 * hyperparameters.noise_std**2 + model_variances
        errors = drawn - model.field(states) + np.sqrt(added_variances) * complex_normal(rng, (_DRAWS, 1))
        gain_std = np.linalg.norm([hyperparameters.jitter_std, hyperparameters.drift_std, _LATER_DRIFT_STD])
        gain_errors = gain_std * rng.normal(size=(_DRAWS, 1))
        errors, gains = self.widening * errors, np.exp(self.widening * gain_errors)

        tail = (1 - COVERAGE) / 2
        high = np.quantile(np.abs(fields + errors) * gains, 1 - tail, axis=0)
        # Errors in quadrature would fill every null. But a search can find one, so they do not count here.
        in_phase = np.abs(fields) + (errors * np.exp(-1j * np.angle(fields))).real
        low = np.maximum(np.quantile(in_phase * gains, tail, axis=0), _DEEPEST_NULL)
        expected = np.sqrt(expected_power(model, fields))
        return np.column_stack([np.minimum(low, expected), np.maximum(high, expected)])
