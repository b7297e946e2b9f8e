"""Fit the wavefronts of given paths to one receiver's complex readings, and say how well they explain them.

The gains are solved exactly at each step, so Gauss-Newton moves only the wavefronts. As for powers, the
Laplace approximation at the peak gives the uncertainty and the evidence.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.inference.channel_model import PathPrior
from irsctl.inference.coherent.design import Combinations
from irsctl.inference.coherent.regression import Regression, Variances
from irsctl.inference.wavefronts import SLOPE_TERMS, TRUST_RADIUS
from irsctl.units import Complexes, Floats, complex_normal

# All three are empirical. More of each only takes longer.
_STEP_SHARES = (1, 0.3)  # of the longest step allowed; the first that helps is taken
_VARIANCE_STEPS = 2  # for each step of the wavefronts, which costs several times as much
_EVIDENCE_TOLERANCE = 0.2  # well under the differences on which paths are added and dropped
_DIAGONAL_LOADING = 1e-9  # keeps the normal matrix regular where noiseless readings make it huge


@dataclass(frozen=True, eq=False)
class Field:
    """A channel in each component, or a change of one.

    Attributes:
        static: [components].
        gains: [components, controls].
    """

    static: Complexes
    gains: Complexes

    def __add__(self, other: "Field") -> "Field":
        return Field(self.static + other.static, self.gains + other.gains)


@dataclass(frozen=True, eq=False)
class PathFit:
    """Paths that are fitted to one receiver's readings, and the posterior around them.

    Attributes:
        prior: That of every path.
        coefficients: [paths, terms], of the wavefronts.
        waves: [paths, controls], those wavefronts.
        regression: The rest of the channel, given the wavefronts.
        coefficient_factor: [paths, terms, n]. Times n standard normal numbers, it is a draw of the
            coefficients' errors.
        log_evidence: Less a constant, so only fits to the same readings can be compared.
    """

    prior: PathPrior
    coefficients: Complexes
    waves: Complexes
    regression: Regression
    coefficient_factor: Complexes
    log_evidence: float

    @property
    def path_count(self) -> int:
        return len(self.coefficients)

    @property
    def path_powers(self) -> Floats:
        """[paths], the squared gain of each, summed over the components."""
        return (np.abs(self.regression.means[:, 1:]) ** 2).sum(axis=0)

    @property
    def main_curvature(self) -> Floats:
        """[terms], the strongest path's wavefront without its slopes; flat if there is no path."""
        if not self.path_count:
            return np.zeros(self.coefficients.shape[1])
        curvature = self.coefficients[self.path_powers.argmax()].real.copy()
        curvature[:SLOPE_TERMS] = 0
        return curvature

    @property
    def slope_shares(self) -> Floats:
        """[y slopes, x slopes], the prior of a path's direction on the scan's grid."""
        grid = self.regression.combinations.aperture.slope_grid
        has_one_antenna = len(self.regression.observed) == 1
        return grid.shares(self.prior.std.real[:SLOPE_TERMS], favours_level=has_one_antenna)

    def mean(self) -> Field:
        """The posterior mean: equation 30 of docs/inference.md."""
        return self._explained(self.regression.observed)

    def deviation(self, rng: np.random.Generator) -> Field:
        """A draw from the posterior, less its mean.

        A channel is drawn from the prior, and its readings are simulated. The error of estimating it from
        them has the posterior covariance, which so never has to be formed.
        """
        regression, variances = self.regression, self.regression.variances
        combinations = regression.combinations
        linear = np.sqrt(variances.linear) * complex_normal(rng, variances.linear.shape)
        residuals = np.sqrt(variances.residual)[:, None] * combinations.draw_residuals(len(linear), rng)
        tilts = self.coefficient_factor @ rng.standard_normal(self.coefficient_factor.shape[2])
        wave_changes = 1j * self.waves * (tilts @ combinations.aperture.wavefronts.basis.T)
        gains = residuals + linear[:, 1:] @ self.waves + regression.means[:, 1:] @ wave_changes
        noise = np.sqrt(variances.noise) * complex_normal(rng, regression.observed.shape)
        return self.unexplained(Field(linear[:, 0], gains), noise)

    def unexplained(self, field: Field, noise: Complexes | float = 0) -> Field:
        """What this fit would miss of a further `field`, were it read with `noise` in the combinations."""
        regression = self.regression
        observed = regression.combinations.fields(field.gains) + np.outer(
            field.static, regression.responses[0]
        )
        explained = self._explained(observed + noise)
        return Field(field.static - explained.static, field.gains - explained.gains)

    def _explained(self, observed: Complexes) -> Field:
        regression = self.regression
        means, errors = regression.explain(observed)
        residuals = regression.combinations.residual_from(regression.weights * errors)
        return Field(
            means[:, 0], means[:, 1:] @ self.waves + regression.variances.residual[:, None] * residuals
        )


def fit_paths(
    combinations: Combinations,
    fields: Complexes,
    prior: PathPrior,
    coefficients: Complexes,
    variances: Variances,
    iterations: int,
) -> PathFit:
    """Improve wavefronts and variances in turn until the evidence settles: equation 32 of docs/inference.md.

    Args:
        combinations: Of the readings.
        fields: [components, readings].
        prior: That of every path. Terms to which it gives no width are set to its mean.
        coefficients: [paths, terms], where the wavefronts start. There may be none.
        variances: Where the hyperparameters start.
        iterations: The most that are made; at least 1.
    """
    unknowns = _WavefrontUnknowns(combinations, prior, len(coefficients))
    observed = fields @ combinations.matrix.T
    point = unknowns.point(unknowns.whitened(coefficients), observed, variances)
    last_log_evidence = -np.inf
    for _ in range(iterations):
        information, gradient, information_by_component = unknowns.linearise(point)
        factor = np.linalg.inv(np.linalg.cholesky(information)).T  # times its transpose, the covariance
        point = unknowns.step(point, factor @ (factor.T @ gradient))

        regression = point.regression
        freedom = unknowns.used_freedom(factor, information_by_component)
        for _ in range(_VARIANCE_STEPS):
            regression = regression.relearnt(freedom)
        point = _Point(point.whitened, point.waves, regression)

        log_evidence = point.log_posterior + float(np.log(factor.diagonal()).sum())
        if abs(log_evidence - last_log_evidence) < _EVIDENCE_TOLERANCE:
            break
        last_log_evidence = log_evidence
    return PathFit(
        prior=prior,
        coefficients=unknowns.coefficients(point.whitened),
        waves=point.waves,
        regression=point.regression,
        coefficient_factor=unknowns.changes(factor),
        log_evidence=log_evidence,
    )


@dataclass(frozen=True, eq=False)
class _Point:
    """Where the iterations stand."""

    whitened: Floats  # [unknowns]
    waves: Complexes  # [paths, controls]
    regression: Regression

    @property
    def log_posterior(self) -> float:
        return self.regression.log_evidence - float(self.whitened @ self.whitened) / 2


class _WavefrontUnknowns:
    """The real and imaginary parts of the coefficients that are free, in units of their prior's width."""

    def __init__(self, combinations: Combinations, prior: PathPrior, path_count: int) -> None:
        self._combinations = combinations
        self._wavefronts = combinations.aperture.wavefronts
        self._prior = prior
        self._path_count = path_count
        self._free_terms = np.flatnonzero(prior.std.real)
        self._free_basis = self._wavefronts.basis[:, self._free_terms].T.astype(np.float32)
        stds = np.tile(prior.std[self._free_terms], path_count)
        both_parts = np.hstack([np.diag(stds.real), np.diag(1j * stds.imag)])
        # [paths × free terms, unknowns], which turns the unknowns into changes of the free coefficients.
        self._scaling = both_parts[:, both_parts.any(axis=0)]

    def whitened(self, coefficients: Complexes) -> Floats:
        offsets = (coefficients - self._prior.mean)[:, self._free_terms].ravel()
        return (offsets @ self._scaling.conj()).real / (np.abs(self._scaling) ** 2).sum(axis=0)

    def changes(self, whitened: Floats) -> Complexes:
        """[paths, terms, ...], what `whitened` [unknowns, ...] adds to the coefficients."""
        trailing = whitened.shape[1:]
        changes = np.zeros((self._path_count, self._wavefronts.term_count, *trailing), complex)
        free_changes = self._scaling @ whitened
        changes[:, self._free_terms] = free_changes.reshape(
            self._path_count, len(self._free_terms), *trailing
        )
        return changes

    def coefficients(self, whitened: Floats) -> Complexes:
        return self._prior.mean + self.changes(whitened)

    def point(self, whitened: Floats, observed: Complexes, variances: Variances) -> _Point:
        waves = self._wavefronts.evaluate_fast(self.coefficients(whitened))
        responses = np.vstack([self._combinations.matrix.sum(axis=1), self._combinations.fields(waves)])
        return _Point(whitened, waves, Regression(self._combinations, observed, responses, variances))

    def linearise(self, point: _Point) -> tuple[Floats, Floats, Complexes]:
        """The log posterior's normal matrix and gradient, and each component's matrix by the coefficients."""
        regression = point.regression
        tilted_waves = (point.waves[:, None] * self._free_basis).reshape(-1, point.waves.shape[1])
        path_gains = np.repeat(regression.means[:, 1:], len(self._free_terms), axis=1)
        # [components, paths × free terms, combinations]
        derivatives = 1j * path_gains[..., None] * self._combinations.fields(tilted_waves)
        by_component = regression.information(derivatives)
        matched = (derivatives.conj() @ regression.weighted_errors[..., None]).sum(axis=(0, 2))

        # The factors of 2 are there because a complex error has two parts, each of half its variance.
        adjoint = self._scaling.conj().T
        information = 2 * (adjoint @ by_component.sum(axis=0) @ self._scaling).real
        information += np.diag(1 + _DIAGONAL_LOADING * np.abs(information).sum(axis=0))
        return information, 2 * (adjoint @ matched).real - point.whitened, by_component

    def step(self, point: _Point, step: Floats) -> _Point:
        """Go along `step` [unknowns] if that helps, with no path going further than the trust radius."""
        if not step.size:
            return point
        changes = self.changes(step)
        changes *= TRUST_RADIUS / np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), TRUST_RADIUS)
        step = self.whitened(self._prior.mean + changes)
        regression = point.regression
        for share in _STEP_SHARES:
            trial = self.point(point.whitened + share * step, regression.observed, regression.variances)
            if trial.log_posterior > point.log_posterior:
                return trial
        return point

    def used_freedom(self, factor: Floats, information_by_component: Complexes) -> Floats:
        """[components], how many complex degrees of freedom of each went into the wavefronts."""
        scaled = self._scaling @ factor
        return np.einsum("ab,jba->j", scaled @ scaled.conj().T, information_by_component).real
