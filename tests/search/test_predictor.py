"""From fields to states, against the equations of docs/inference.md."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from irsctl.search import Objective
from irsctl.search.predictor import FieldPredictor
from irsctl.units import complex_normal


def random_predictor(objective, receivers, frequencies, rng):
    """Five controls of three states."""
    statics = complex_normal(rng, (receivers, frequencies))
    return FieldPredictor(objective, statics, complex_normal(rng, (5, 3, receivers, frequencies)))


def soft_minimum(powers):
    return np.sum(powers**-8.0) ** (-1 / 8)


@pytest.mark.parametrize(
    ("objective", "shape", "figure"),
    [
        (Objective(receivers="mean", band="mean"), (2, 3), np.mean),
        (Objective(receivers="worst", band="mean"), (3, 2), lambda powers: soft_minimum(powers.mean(axis=1))),
        (Objective(band="worst"), (1, 4), soft_minimum),
    ],
    ids=["mean", "worst receiver", "worst frequency"],
)
def test_the_gradient_is_the_derivative_of_the_objective_in_nepers(objective, shape, figure):
    """Equation 22."""
    rng = np.random.default_rng(0)
    predictor = random_predictor(objective, *shape, rng)
    predictor = replace(predictor, statics=predictor.statics + 20)  # so that every channel has some weight
    states = rng.integers(3, size=5)
    fields = predictor.fields(states)
    change = 1e-6 * complex_normal(rng, shape)
    nepers = np.log(figure(abs(fields + change) ** 2) / figure(abs(fields) ** 2)) / 2
    assert np.sum(predictor.gradient(states) * change).real == pytest.approx(nepers, rel=1e-4)


def test_each_control_choosing_alone_is_best_to_first_order():
    """Equation 23, against every pattern."""
    rng = np.random.default_rng(0)
    predictor = random_predictor(Objective(), 2, 3, rng)
    gradient = complex_normal(rng, (2, 3))
    patterns = np.array(list(product(range(3), repeat=5)))
    values = [np.sum(gradient * predictor.fields(states)).real for states in patterns]
    assert (predictor.best_along(gradient) == patterns[np.argmax(values)]).all()
