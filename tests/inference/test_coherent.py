"""The fit to complex readings against the last section of docs/inference.md."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from irsctl.inference.coherent.tile_channels import CellFit
from irsctl.units import complex_normal
from search.rooms import surface

pytestmark = pytest.mark.filterwarnings("error")


def read(surface, gains, count, noise_std, rng):
    """Random patterns, and their readings [count, 1, 1] beside a direct channel of 3."""
    patterns = rng.integers(surface.state_count, size=(count, *surface.shape))
    readings = 3 + np.tensordot(surface.reflect(patterns), gains, 2) + noise_std * complex_normal(rng, count)
    return patterns, readings[:, None, None]


def test_without_waves_the_gains_are_the_posterior_mean_under_the_likeliest_variances():
    """Equations 27, 28 and 30, against dense matrices and a general optimiser."""
    rng, small = np.random.default_rng(0), surface(5, 5, bits=2)
    patterns, readings = read(small, complex_normal(rng, small.shape), 60, 1.5, rng)
    without_mean = null_space(np.ones((1, 60))).T
    design = without_mean @ small.reflect(patterns).reshape(60, -1)
    observed = without_mean @ readings.ravel()

    def covariance(log_variances):
        prior, noise = np.exp(log_variances)
        return prior * design @ design.conj().T + noise * np.eye(59)

    def cost(log_variances):
        matrix = covariance(log_variances)
        return np.linalg.slogdet(matrix)[1] + np.vdot(observed, np.linalg.solve(matrix, observed)).real

    likeliest = minimize(cost, [0, 0]).x
    expected = np.exp(likeliest[0]) * design.conj().T @ np.linalg.solve(covariance(likeliest), observed)
    assert CellFit(small, patterns, readings).gains.ravel() == pytest.approx(expected, abs=1e-4)


def test_plane_waves_are_found_from_fewer_readings_than_cells():
    """Equation 29. The residual alone could learn at most 60 of the 256 gains."""
    rng, large = np.random.default_rng(0), surface(16, 16, bits=2)
    x, y = np.moveaxis(2 * np.pi * large.positions[..., :2] / large.wavelength, -1, 0)
    gains = np.exp(1j * (0.53 * x - 0.21 * y)) + 0.4j * np.exp(1j * (-0.8 * x + 0.37 * y))
    fit = CellFit(large, *read(large, gains, 60, 0.1, rng))
    assert fit.gains[..., 0, 0] == pytest.approx(gains, abs=0.05)
    assert fit.static[0, 0] == pytest.approx(3, abs=0.1)
