"""Codebooks for a range of directions."""

import math

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InputError

NORMAL = paper.polar_direction(0, 0)


def test_the_papers_example_of_a_covering_codebook():
    incident = paper.AngularRange((0, np.pi / 4), (0, np.pi / 3))
    reflected = paper.AngularRange((0, np.pi / 4), (np.pi, 4 * np.pi / 3))
    codebook = paper.covering_codebook(incident, reflected, (9, 9, 4))
    assert codebook.beta_x == pytest.approx(np.arange(-4, 5) * math.sqrt(2) / 16)
    assert codebook.beta_y == pytest.approx(np.arange(-4, 5) * math.sqrt(6) / 32)


def test_a_one_sided_range_is_covered_and_no_more():
    incident, reflected = paper.AngularRange((0, 0)), paper.AngularRange((0.2, 0.6), (1.0, 2.5))
    needed = paper.steering_slope(NORMAL, reflected.sample(np.random.default_rng(0), (50_000,))) * (0.4, 0.6)
    modes = paper.covering_codebook(incident, reflected, (5, 5, 1), (0.4, 0.6)).modes[:, :2]
    assert modes.min(axis=0) == pytest.approx(needed.min(axis=0), abs=0.003)
    assert modes.max(axis=0) == pytest.approx(needed.max(axis=0), abs=0.003)


def test_a_whole_period_holds_no_mode_twice():
    modes = paper.covering_codebook(paper.AngularRange(), paper.AngularRange(), (4, 4, 4)).modes
    assert len(np.unique(modes % 1, axis=0)) == 64


def test_a_range_in_degrees_is_refused():
    with pytest.raises(InputError, match="between 0 and 90"):
        paper.AngularRange((0, 45))
