"""Bayesian linear regression with unit priors and unit noise, solved on whichever side is smaller."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np

from irsctl.units import Floats


class Posterior:
    """Of x ~ N(0, I), given `design` @ x + N(0, I), for a design [readings, unknowns]."""

    def __init__(self, design: Floats) -> None:
        from scipy.linalg import lapack

        self._wide = design.shape[0] < design.shape[1]
        gram = design @ design.T if self._wide else design.T @ design
        # The relative term keeps the factor real when noiseless readings make the design huge.
        gram[np.diag_indices_from(gram)] += 1 + 1e-13 * gram.diagonal().max()
        lower = np.linalg.cholesky(gram)
        self.log_determinant = 2 * float(np.log(lower.diagonal()).sum())
        self._inverse = lapack.dtrtri(lower.T, lower=False)[0].T
        self._root = self._inverse @ design if self._wide else self._inverse
        self._gain = self._inverse if self._wide else self._inverse @ design.T
        # Of each reading, the share that goes into fitting itself; of each unknown, the share now known.
        self.leverage = 1 - _column_power(self._gain) if self._wide else _column_power(self._gain)
        self.known = _column_power(self._root) if self._wide else 1 - _column_power(self._root)

    def mean(self, values: Floats) -> Floats:
        return self._root.T @ (self._gain @ values)

    def variance(self, rows: Floats) -> Floats:
        """Of `rows` @ x."""
        seen = _column_power(self._root @ rows.T)
        return np.maximum(_column_power(rows.T) - seen, 0) if self._wide else seen

    def deviations(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws [count, unknowns] of x less its mean."""
        draws = rng.standard_normal((count, self._root.shape[1]))
        if not self._wide:
            return draws @ self._root
        noise = rng.standard_normal((count, len(self._root)))
        return draws - (draws @ self._root.T + noise @ self._inverse.T) @ self._root


def one_thread() -> AbstractContextManager[Any]:
    """Threads slow these small matrices down, and would make rounding depend on the number of cores."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (it brings its own BLAS, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _column_power(matrix: Floats) -> Floats:
    return np.einsum("ij,ij->j", matrix, matrix)
