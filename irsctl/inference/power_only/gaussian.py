"""Bayesian linear regression with a unit prior and unit noise.

For x ~ N(0, I) and observations t = A x + N(0, I), the posterior of x is Gaussian, with the covariance
Σ = (I + AᵀA)⁻¹ and the mean Σ Aᵀ t. The two classes here give the same results. One factors a matrix of
unknowns × unknowns and the other one of observations × observations, and the smaller is the cheaper.
"""

from typing import Protocol

import numpy as np

from irsctl.units import Floats

# Noiseless readings make the design matrix huge, and the identity is then lost in rounding. Adding this
# share of the largest diagonal entry, some hundreds of rounding errors, keeps the matrix positive definite.
_DIAGONAL_LOADING = 1e-13


class GaussianPosterior(Protocol):
    """The posterior of x, for one design matrix A.

    Attributes:
        log_determinant: log det(I + AᵀA).
        determined: [unknowns], the share of each prior variance that the observations have removed.
        leverage: [observations], the share of each observation that goes into its own fitted value.
            These two are equation 15 of docs/inference.md.
    """

    log_determinant: float
    determined: Floats
    leverage: Floats

    def mean(self, observations: Floats) -> Floats:
        """[unknowns], the posterior mean for these `observations`."""

    def variance(self, rows: Floats) -> Floats:
        """[n], the posterior variance of each entry of `rows` @ x, for rows [n, unknowns]."""

    def covariance_times(self, rows: Floats) -> Floats:
        """[n, unknowns], the product of `rows` [n, unknowns] and the posterior covariance."""

    def deviations(self, rng: np.random.Generator, count: int) -> Floats:
        """[count, unknowns], draws of x less its mean."""


def gaussian_posterior(design: Floats) -> GaussianPosterior:
    """The posterior for a design matrix [observations, unknowns], in whichever form is cheaper."""
    observation_count, unknown_count = design.shape
    if observation_count < unknown_count:
        return _DualPosterior(design)
    return _PrimalPosterior(design)


class _PrimalPosterior:
    """Equation 11 of docs/inference.md. With L Lᵀ = I + AᵀA, the covariance is L⁻ᵀ L⁻¹."""

    def __init__(self, design: Floats) -> None:
        self._inverse_factor, self.log_determinant = _inverse_cholesky(design.T @ design)  # L⁻¹
        self._projection = self._inverse_factor @ design.T  # L⁻¹ Aᵀ, [unknowns, observations]
        self.leverage = _squared_column_norms(self._projection)
        self.determined = 1 - _squared_column_norms(self._inverse_factor)

    def mean(self, observations: Floats) -> Floats:
        return self._inverse_factor.T @ (self._projection @ observations)

    def variance(self, rows: Floats) -> Floats:
        return _squared_column_norms(self._inverse_factor @ rows.T)

    def covariance_times(self, rows: Floats) -> Floats:
        return rows @ self._inverse_factor.T @ self._inverse_factor

    def deviations(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.standard_normal((count, len(self._inverse_factor))) @ self._inverse_factor


class _DualPosterior:
    """Equation 12 of docs/inference.md. With L Lᵀ = I + A Aᵀ and R = L⁻¹ A, the covariance is I - RᵀR."""

    def __init__(self, design: Floats) -> None:
        self._inverse_factor, self.log_determinant = _inverse_cholesky(design @ design.T)  # L⁻¹
        self._projection = self._inverse_factor @ design  # R, [observations, unknowns]
        self.leverage = 1 - _squared_column_norms(self._inverse_factor)
        self.determined = _squared_column_norms(self._projection)

    def mean(self, observations: Floats) -> Floats:
        return self._projection.T @ (self._inverse_factor @ observations)

    def variance(self, rows: Floats) -> Floats:
        removed = _squared_column_norms(self._projection @ rows.T)
        prior = _squared_column_norms(rows.T)
        return np.maximum(prior - removed, 0)  # rounding can take the difference below zero

    def covariance_times(self, rows: Floats) -> Floats:
        return rows - rows @ self._projection.T @ self._projection

    def deviations(self, rng: np.random.Generator, count: int) -> Floats:
        # Draw x from the prior and simulate its observations. The error of estimating that x from them
        # has the posterior covariance, which so never has to be formed.
        observation_count, unknown_count = self._projection.shape
        prior_draws = rng.standard_normal((count, unknown_count))
        noise = rng.standard_normal((count, observation_count))
        whitened_observations = prior_draws @ self._projection.T + noise @ self._inverse_factor.T
        return prior_draws - whitened_observations @ self._projection


def _inverse_cholesky(gram: Floats) -> tuple[Floats, float]:
    """L⁻¹ and log det(L Lᵀ), for the lower triangular L with L Lᵀ = I + `gram`. It overwrites `gram`."""
    from scipy.linalg import lapack  # imported late, because scipy is slow to load

    gram[np.diag_indices_from(gram)] += 1 + _DIAGONAL_LOADING * gram.diagonal().max()
    lower = np.linalg.cholesky(gram)
    log_determinant = 2 * float(np.log(lower.diagonal()).sum())
    # LAPACK stores by columns, so it takes the transpose without reordering it.
    inverse_upper, _ = lapack.dtrtri(lower.T, lower=False)
    return inverse_upper.T, log_determinant


def _squared_column_norms(matrix: Floats) -> Floats:
    return np.einsum("ij,ij->j", matrix, matrix)
