"""The exact best states for one antenna and one user, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl import paper
from irsctl.units import complex_normal


@given(st.integers(0, 10_000), st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_the_one_antenna_optimum_is_that_of_brute_force(seed, cells, states, on_a_lattice):
    rng = np.random.default_rng(seed)
    options, static = 2 * complex_normal(rng, (cells, states)), complex_normal(rng, 1).item()
    options = options.round() if on_a_lattice else options  # ties, repeats and collinear states
    found = abs(static + options[np.arange(cells), paper.best_states(options, static)].sum())
    assert found == pytest.approx(max(abs(static + sum(own)) for own in itertools.product(*options)))
