"""How surprising each complex reading is, given all the others, and so whether it is wild."""

import numpy as np

from irsctl.inference.coherent.design import Design
from irsctl.inference.coherent.path_fit import Field, PathFit
from irsctl.inference.coherent.regression import Regression
from irsctl.inference.wild_readings import WILD_RANGE
from irsctl.units import Complexes, Flags, Floats, Integers

# Two readings of one pattern confirm each other if they differ by less than this share of their size.
_AGREEMENT = 0.3
_DRAWS = 8  # from which the uncertainty of a prediction is estimated
_TINY = 1e-30  # stands in for a divisor of zero


def leave_one_out_surprises(regression: Regression, fields: Complexes) -> Floats:
    """[components, readings], the squared error with which the others predict each, over its variance.

    `fields` [components, readings] are the readings that were fitted, with their static part.
    """
    matrix = regression.combinations.matrix
    # The inverse of the readings' covariance times the readings, and the diagonal of that inverse.
    pulls = regression.weighted_errors @ matrix.conj()
    overlaps = (regression.weights[:, None] * regression.responses.conj()) @ matrix
    explained = (overlaps.conj() * (regression.covariance @ overlaps)).sum(axis=1).real
    variances = 1 / np.maximum(regression.weights @ np.abs(matrix) ** 2 - explained, _TINY)
    errors = pulls * variances

    # Jitter goes with the power that was read, by which a burst would excuse itself.
    noise = regression.variances.noise
    predicted_powers, powers = (np.sum(np.abs(each) ** 2, axis=0) for each in (fields - errors, fields))
    excess_share = np.maximum(1 - predicted_powers / (powers + _TINY), 0)
    variances = variances - noise * (regression.combinations.noise_shape - 1) * excess_share
    return np.abs(errors) ** 2 / np.maximum(variances, noise)


def surprises_of_left_out(
    fit: PathFit, design: Design, fields: Complexes, rng: np.random.Generator
) -> Floats:
    """The same for `fields` [components, readings] that `fit` has not seen, of the patterns of `design`."""

    def read(field: Field) -> Complexes:
        return field.static[:, None] + field.gains.astype(np.complex64) @ design.reflections.T

    regression = fit.regression
    variances = np.mean([np.abs(read(fit.deviation(rng))) ** 2 for _ in range(_DRAWS)], axis=0)
    noise = regression.variances.noise * regression.combinations.noise_shape.max()
    return np.abs(fields - read(fit.mean())) ** 2 / (variances + noise)


def log_odds_of_wild(surprises: Floats) -> Floats:
    """[readings], from `surprises` [numbers, readings] of all the complex numbers that a reading holds.

    A wild reading's errors are Gaussian too, with a variance that is spread evenly over a range of levels.
    This is equation 46 of docs/inference.md.
    """
    count = len(surprises)
    excess = np.maximum(surprises.mean(axis=0), 1)
    cost_of_level = np.log(2 * WILD_RANGE * np.sqrt(count / (2 * np.pi)))
    return count * (excess - 1 - np.log(excess)) - cost_of_level


def confirmed_readings(states: Integers, channels: Complexes) -> Flags:
    """[readings], those that another reading of the same `states` agrees with."""
    is_confirmed = np.zeros(len(states), bool)
    earlier: dict[int, int] = {}
    for number, own in enumerate(states):
        other = earlier.get(key := hash(own.tobytes()))
        earlier[key] = number
        if other is not None:
            difference = np.linalg.norm(channels[number] - channels[other])
            is_confirmed[[number, other]] |= difference < _AGREEMENT * np.linalg.norm(channels[number])
    return is_confirmed
