"""Both forms of the Gaussian posterior against the dense formulas: equations 11, 12 and 15."""

import numpy as np
import pytest

from irsctl.inference.power_only.gaussian import gaussian_posterior


@pytest.mark.parametrize("shape", [(4, 9), (6, 6), (9, 4)], ids=["wide", "square", "tall"])
def test_the_posterior_is_the_textbook_one(shape):
    rng = np.random.default_rng(0)
    observation_count, unknown_count = shape
    design = rng.standard_normal(shape)
    observations = rng.standard_normal(observation_count)
    rows = rng.standard_normal((5, unknown_count))
    covariance = np.linalg.inv(np.eye(unknown_count) + design.T @ design)

    posterior = gaussian_posterior(design)

    assert posterior.mean(observations) == pytest.approx(covariance @ design.T @ observations)
    assert posterior.determined == pytest.approx(1 - covariance.diagonal())
    assert posterior.leverage == pytest.approx((design @ covariance @ design.T).diagonal())
    assert posterior.variance(rows) == pytest.approx((rows @ covariance @ rows.T).diagonal())
    assert posterior.log_determinant == pytest.approx(-np.linalg.slogdet(covariance)[1])
    assert np.cov(posterior.deviations(rng, 40_000).T) == pytest.approx(covariance, abs=0.02)


@pytest.mark.parametrize("shape", [(20, 30), (30, 20)], ids=["wide", "tall"])
def test_noiseless_observations_of_low_rank_are_fitted(shape):
    rng = np.random.default_rng(0)
    design = 1e10 * rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1]))
    observations = design @ rng.standard_normal(shape[1])
    fitted = design @ gaussian_posterior(design).mean(observations)
    assert np.linalg.norm(fitted - observations) < 1e-6 * np.linalg.norm(observations)
