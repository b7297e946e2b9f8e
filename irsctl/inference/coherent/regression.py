"""The linear part of the fit: the static term, the paths' gains and the residual, for given wavefronts.

Given the wavefronts, complex readings are linear in all else, so the posterior is exactly Gaussian. Each
*component* of a receiver, which is a direction across the transmit antennas, has its own gains.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.inference.coherent.design import Combinations
from irsctl.units import Complexes, Flags, Floats

# With more components than this, most hold only noise, and their median tells its size.
FEW_COMPONENTS = 4
# By this factor a component must clear the strongest that noise is expected to give, to get a residual of
# its own size. It is empirical: less fits the noise, and more hides a weak residual.
_NOISE_EDGE_MARGIN = 1.2
# Added to both sides of MacKay's ratio, so that a variance stays put while the readings say little about it.
_PSEUDO_COUNT = 0.5
_LEAST_FREEDOM_SHARE = 0.1  # of the readings' degrees of freedom; the wavefronts are never charged the rest

# Where the learning starts, as shares of a component's spread. They are empirical, and matter little.
_FIRST_RESIDUAL_SHARE = 0.3
_FIRST_NOISE_SHARE = 0.03
_STATIC_VARIANCE_FACTOR = 100  # times the readings' mean power, which makes the static term's prior flat

# A typical reading varies by 1. The limits keep noiseless readings within single precision.
_LEAST_NOISE_VARIANCE = 1e-6
_LEAST_RESIDUAL_VARIANCE = 1e-8
_DIAGONAL_LOADING = 1e-12  # keeps the normal matrix regular where two paths coincide
_TINY = 1e-30  # stands in for a divisor of zero


@dataclass(frozen=True, eq=False)
class Variances:
    """The hyperparameters, each the variance of a complex number.

    Attributes:
        residual: [components], of each control's residual.
        noise: Of a weak reading. A strong one has jitter too, which `Combinations.noise_shape` holds.
        linear: [components, 1 + paths], of the static term, and then of each path's gain.
    """

    residual: Floats
    noise: float
    linear: Floats

    @classmethod
    def first_guess(cls, fields: Complexes, path_count: int) -> "Variances":
        """From `fields` [components, readings], whose median has been taken off."""
        powers = np.abs(fields) ** 2
        # The median ignores the few readings that hit a beam. For Gaussian fields it is ln 2 of the mean.
        spreads = np.median(powers, axis=1) / np.log(2) + _LEAST_NOISE_VARIANCE
        noise = np.median(spreads) if len(spreads) > FEW_COMPONENTS else _FIRST_NOISE_SHARE * spreads.min()
        linear = np.tile(spreads[:, None], 1 + path_count)
        linear[:, 0] = _STATIC_VARIANCE_FACTOR * (powers.mean() + _LEAST_NOISE_VARIANCE)
        residual = _FIRST_RESIDUAL_SHARE * np.maximum(spreads - noise, _FIRST_RESIDUAL_SHARE * noise)
        return cls(residual, float(noise), linear)

    def with_path(self, variances: Floats) -> "Variances":
        """With one more path, whose gains have these `variances` [components]."""
        return replace(self, linear=np.column_stack([self.linear, variances]))

    def without_path(self, path: int) -> "Variances":
        return replace(self, linear=np.delete(self.linear, 1 + path, axis=1))


class Regression:
    """The posterior of the static term and the paths' gains, with the residual integrated out.

    This is equation 29 of docs/inference.md.

    Args:
        combinations: Of the readings.
        observed: [components, combinations].
        responses: [1 + paths, combinations], of the static term and of each path at unit gain.
        variances: The hyperparameters.

    Attributes:
        weights: [components, combinations], one over the variance of residual and noise.
        means: [components, 1 + paths].
        covariance: [components, 1 + paths, 1 + paths].
        errors: [components, combinations], what the means leave of the readings.
        misfits: [components], the weighted squares of the errors, and of the means under their prior.
        log_evidence: For these wavefronts, less a constant.
    """

    def __init__(
        self, combinations: Combinations, observed: Complexes, responses: Complexes, variances: Variances
    ) -> None:
        self.combinations = combinations
        self.observed = observed
        self.responses = responses
        self.variances = variances
        self.weights: Floats = 1 / (variances.residual[:, None] * combinations.eigenvalues + variances.noise)
        self._matched_filters = self.weights[:, None] * responses.conj()  # [components, 1 + paths, n]

        normal_matrix = self._matched_filters @ responses.T
        diagonal = np.einsum("jpp->jp", normal_matrix)  # a view, through which the prior is added
        diagonal += 1 / variances.linear + _DIAGONAL_LOADING * diagonal
        self.covariance: Complexes = np.linalg.inv(normal_matrix)
        self.means, self.errors = self.explain(observed)

        error_squares = (self.weights * np.abs(self.errors) ** 2).sum(axis=1)
        self.misfits: Floats = error_squares + (np.abs(self.means) ** 2 / variances.linear).sum(axis=1)
        log_determinant = (
            np.linalg.slogdet(normal_matrix).logabsdet.sum()
            + np.log(variances.linear).sum()
            - np.log(self.weights).sum()
            + len(observed) * np.log(combinations.noise_shape).sum()
        )
        self.log_evidence = -float(self.misfits.sum() + log_determinant)

    @property
    def mean_variances(self) -> Floats:
        """[components, 1 + paths], the posterior variances of `means`."""
        return self.covariance.diagonal(0, 1, 2).real

    @property
    def weighted_errors(self) -> Complexes:
        return self.weights * self.errors

    @property
    def freedom(self) -> Floats:
        """[components, combinations], the share of each observation that the means have not used up."""
        leverage = ((self.covariance @ self._matched_filters) * self.responses).sum(axis=1).real
        return np.maximum(1 - leverage, 0)

    def explain(self, observed: Complexes) -> tuple[Complexes, Complexes]:
        """The `means` and `errors` that these observations [components, combinations] would give."""
        means = (self.covariance @ (self._matched_filters @ observed[..., None]))[..., 0]
        return means, observed - means @ self.responses

    def information(self, responses: Complexes) -> Complexes:
        """[components, m, m], the normal matrix of further unknowns with `responses` [components, m, n].

        What the static term and the paths' gains could mimic does not count.
        """
        overlaps = self._matched_filters @ responses.swapaxes(1, 2)
        own = (self.weights[:, None] * responses.conj()) @ responses.swapaxes(1, 2)
        return own - overlaps.conj().swapaxes(1, 2) @ self.covariance @ overlaps

    def single_information(self, responses: Complexes) -> Floats:
        """[components, m], the diagonal of `information` for `responses` [m, n] that all components share."""
        overlaps = self._matched_filters @ responses.T
        mimicked = (overlaps.conj() * (self.covariance @ overlaps)).sum(axis=1).real
        return np.maximum(self.weights @ (np.abs(responses) ** 2).T - mimicked, 0)

    def relearnt(self, wavefront_freedom: Floats) -> "Regression":
        """After one step of equation 31 of docs/inference.md.

        `wavefront_freedom` [components] is how many complex degrees of freedom the wavefronts have used up.
        """
        old = self.variances
        freedom = self.freedom
        left_share = 1 - wavefront_freedom / (freedom.sum(axis=1) + _TINY)
        freedom = freedom * np.clip(left_share, _LEAST_FREEDOM_SHARE, 1)[:, None]
        squares = self.weights * np.abs(self.errors) ** 2
        noise_shares = old.noise * self.weights
        noise = old.noise * mackay_ratio((noise_shares * squares).sum(), (noise_shares * freedom).sum())

        residual = old.residual.copy()
        residual_squares = ((1 - noise_shares) * squares).sum(axis=1)
        residual_freedom = ((1 - noise_shares) * freedom).sum(axis=1)
        # Components that hold no more than noise share one variance. By itself, each would explain away
        # the weak path that made it a little stronger than the rest.
        if (is_weak := self._is_like_noise()).any():
            residual[is_weak] = np.median(residual[is_weak])
            residual_squares[is_weak] = residual_squares[is_weak].sum()
            residual_freedom[is_weak] = residual_freedom[is_weak].sum()
        residual *= mackay_ratio(residual_squares, residual_freedom)

        linear = np.abs(self.means) ** 2 + self.mean_variances
        linear[:, 0] = old.linear[:, 0]
        variances = Variances(
            residual=np.maximum(residual, _LEAST_RESIDUAL_VARIANCE),
            noise=max(float(noise), _LEAST_NOISE_VARIANCE),
            linear=linear,
        )
        return Regression(self.combinations, self.observed, self.responses, variances)

    def _is_like_noise(self) -> Flags:
        """[components]. Those of noise alone reach (1 + √(components / readings))² of its power."""
        component_count, count = self.errors.shape
        if component_count <= FEW_COMPONENTS:
            return np.zeros(component_count, bool)
        levels = (np.abs(self.errors) ** 2).mean(axis=1)
        edge = np.median(levels) * (1 + np.sqrt(component_count / count)) ** 2
        return levels < _NOISE_EDGE_MARGIN * edge


def mackay_ratio(sum_of_squares: Floats, degrees_of_freedom: Floats) -> Floats:
    """The factor by which a variance is too small. At 1, its terms' squares match their freedom."""
    return (sum_of_squares + _PSEUDO_COUNT) / (degrees_of_freedom + _PSEUDO_COUNT)
