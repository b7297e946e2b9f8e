"""A few paths, fitted to the controls' gains: what each gain should be, to judge by all the others.

The paths are those of equation 2 of docs/inference.md. They fit only if each gain is put at its control's
true place, so their evidence also tells a right wiring from a wrong one.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.faults.estimates import GainEstimates
from irsctl.inference.faults.noise import mackay_factor
from irsctl.inference.wavefronts import SLOPE_TERMS, TRUST_RADIUS
from irsctl.units import Complexes, Floats

# The log Bayes factor that settles a question. It is far above the textbook's 5, since a fit can miss a
# path, and its evidence is only Laplace's approximation.
DECISIVE = 15
# The strongest path's share of the power. Under it, echoes make deep fades, and can mimic a wrong wiring.
_CLEAR_SIGHT = 0.65
_LEAST_EXPLAINED = 0.5  # of the gains' power; with less, the room is more scattering than paths

# Two priors are wider than those of the searches, since what a fit cannot follow is blamed on the board.
_TAPER_STD = 0.2  # nepers rms; a horn close by leaves the edges dim
_BOARD_OFFSET_STD = 1.5  # rad; a bench file may leave out the frames between boards
_ECHO_CURVATURE = 0.5  # of the prior's spread; by how much an echo's curvature differs from the first path's
_CURVATURES_IN_SCAN = 40  # enough for two boards side by side; each costs a Fourier transform
_LEAST_LOG_BAYES_FACTOR = 3  # for one more path
_MOST_ITERATIONS = 10
_SETTLED = 0.3  # a fit ends once an iteration changes the log evidence by less
# Of the gains' mean power. No two real cells are more alike, and it bounds the evidence of a perfect fit.
_LEAST_RESIDUAL = 0.003
_VARIANCE_ITERATIONS = 12  # of MacKay's rule, for the gains' power where there is no path
_TINY = 1e-12  # stands in for a divisor of zero


@dataclass(frozen=True, eq=False)
class RoomFit:
    """Paths that describe the gains.

    Attributes:
        paths: [paths, 1 + terms], each path's gain and then the coefficients of its wavefront.
        waves: [paths, controls], what each path adds to each gain.
        variances: [controls], the uncertainty of their sum.
        residual: The mean power of what the paths leave of a gain.
        power: The mean power of a gain.
        log_evidence: Against a room with no paths.
    """

    paths: Complexes
    waves: Complexes
    variances: Floats
    residual: float
    power: float
    log_evidence: float

    @property
    def gains(self) -> Complexes:
        return self.waves.sum(axis=0)

    @property
    def explained_share(self) -> float:
        """Of the gains' power, by all paths."""
        return 1 - self.residual / self.power

    @property
    def is_smooth(self) -> bool:
        """Whether the paths are beyond doubt, and describe most of the gains."""
        return self.log_evidence > DECISIVE and self.explained_share > _LEAST_EXPLAINED

    @property
    def has_clear_sight(self) -> bool:
        """Whether it is smooth, with one path far above all echoes."""
        return self.is_smooth and self.strongest_share > _CLEAR_SIGHT

    @property
    def strongest(self) -> int:
        """The index of the strongest path. There must be one."""
        return int(np.linalg.norm(self.waves, axis=1).argmax())

    @property
    def strongest_share(self) -> float:
        """Of the gains' power, by the strongest path alone."""
        if not len(self.waves):
            return 0.0
        match = np.abs(np.vdot(self.waves[self.strongest], self.gains)) ** 2
        norms = np.sum(np.abs(self.waves[self.strongest]) ** 2) * np.sum(np.abs(self.gains) ** 2)
        return float(self.explained_share * match / (norms + _TINY))


class RoomFitter:
    """Fits paths to gains on one aperture."""

    def __init__(self, aperture: Aperture) -> None:
        self.aperture = aperture
        wavefronts = aperture.wavefronts
        self._on_board = np.equal.outer(np.unique(aperture.boards), aperture.boards)  # [boards, controls]
        self.offset_terms = slice(wavefronts.term_count - len(self._on_board) + 1, None)
        phase_stds = wavefronts.prior_std.real.copy()
        phase_stds[self.offset_terms] = _BOARD_OFFSET_STD
        self._prior_stds = phase_stds + 1j * np.minimum(phase_stds, _TAPER_STD)
        self._curvatures = wavefronts.draw_curvatures(_CURVATURES_IN_SCAN, np.random.default_rng(0))

    def fit(self, estimates: GainEstimates, weights: Floats, most_paths: int) -> RoomFit:
        """Add paths while the evidence grows. Each gain counts by its `weights` [controls], up to 1."""
        power = mean_power(estimates, weights)
        without_paths = float(np.sum(weights * estimates.log_likelihood_about_zero(power)))
        no_paths = np.zeros((0, 1 + self.aperture.wavefronts.term_count), complex)
        best = RoomFit(no_paths, self._waves(no_paths), np.zeros(len(weights)), power, power, 0.0)
        while len(best.paths) < most_paths:
            paths = np.vstack([best.paths, self._scan(estimates, weights, best)])
            longer = self._refine(estimates, weights, paths, best, without_paths)
            if not longer.log_evidence > best.log_evidence + _LEAST_LOG_BAYES_FACTOR:
                break
            best = longer
        return best

    def _waves(self, paths: Complexes) -> Complexes:
        return paths[:, :1] * self.aperture.wavefronts.evaluate(paths[:, 1:])

    def _scan(self, estimates: GainEstimates, weights: Floats, fit: RoomFit) -> Complexes:
        """[1 + terms], the path that best matches what `fit` leaves, with a free phase on each board."""
        wavefronts, grid = self.aperture.wavefronts, self.aperture.slope_grid
        precisions = weights[:, None] / (estimates.variances + fit.residual / 2)
        gradient = (estimates.axes * precisions * estimates.errors(fit.gains)).sum(axis=1)
        curvatures = self._curvatures.astype(complex)
        if len(fit.paths):  # an echo starts with the first path's curvature and taper, as its prior has it
            curvatures = fit.paths[:1, 1:].copy()
            curvatures.real[:, :SLOPE_TERMS] = 0
            curvatures.real[:, self.offset_terms] = 0
        matched = gradient.conj() * wavefronts.evaluate_fast(curvatures)
        heights = np.sum([np.abs(grid.spectrum(matched * on_board)) for on_board in self._on_board], axis=0)
        curvature, y, x = np.unravel_index(heights.argmax(), heights.shape)
        coefficients = curvatures[curvature]
        coefficients[:SLOPE_TERMS] += grid.x_slopes[x], grid.y_slopes[y]
        wave = wavefronts.evaluate(coefficients)
        by_board = self._on_board @ (gradient * wave.conj())
        coefficients[self.offset_terms] += np.angle(by_board[1:] * by_board[0].conj())
        size = np.abs(by_board).sum() / (precisions.mean(axis=1) @ np.abs(wave) ** 2 + _TINY)
        return np.concatenate([[size * np.exp(1j * np.angle(by_board[0]))], coefficients])

    def _prior(self, paths: Complexes, power: float) -> tuple[Complexes, Floats]:
        """The means [paths, 1 + terms], and the standard deviations of all real and then imaginary parts."""
        wavefronts = self.aperture.wavefronts
        means = np.zeros(paths.shape, complex)
        stds = np.full(paths.shape, np.sqrt(power / 2) * (1 + 1j))
        means[:, 1:], stds[:, 1:] = wavefronts.prior_mean, self._prior_stds
        # An echo has one end in common with the first path, and so most of its taper and half its curvature.
        curvatures = slice(1 + SLOPE_TERMS, 1 + self.offset_terms.start)
        means[1:, curvatures] = paths[0, curvatures].real
        stds[1:, curvatures] -= (1 - _ECHO_CURVATURE) * stds[1:, curvatures].real
        means[1:, 1:] += 1j * paths[0, 1:].imag
        stds[1:, 1:] = stds[1:, 1:].real + 1j * wavefronts.prior_std.imag
        return means, np.concatenate([stds.real.ravel(), stds.imag.ravel()])

    def _refine(
        self, estimates: GainEstimates, weights: Floats, paths: Complexes, before: RoomFit, baseline: float
    ) -> RoomFit:
        """Gauss-Newton on all paths, with MacKay's rule for the residual and Laplace's for the evidence."""
        wavefronts = self.aperture.wavefronts
        means, real_stds = self._prior(paths, before.power)
        residual, log_evidence = before.residual, -np.inf
        for _ in range(_MOST_ITERATIONS):
            waves = self._waves(paths)
            by_gain = wavefronts.evaluate(paths[:, 1:]).T[..., None]
            by_wavefront = 1j * waves.T[..., None] * wavefronts.basis[:, None]
            jacobian = np.concatenate([by_gain, by_wavefront], axis=-1).reshape(len(weights), 1, -1)
            turned = (estimates.axes.conj()[..., None] * jacobian).reshape(2 * len(weights), -1)
            design = np.hstack([turned.real, -turned.imag]) * real_stds
            offsets = (paths - means).ravel()
            whitened = np.concatenate([offsets.real, offsets.imag]) / real_stds

            totals = estimates.variances + residual / 2
            precisions = (weights[:, None] / totals).ravel()
            errors = estimates.errors(waves.sum(axis=0)).ravel()
            hessian = design.T @ (design * precisions[:, None]) + np.eye(len(whitened))
            covariance = np.linalg.inv(hessian)
            spreads = ((design @ covariance) * design).sum(axis=1)
            misfit = precisions @ errors**2 + (weights @ np.log(totals)).sum() + whitened @ whitened
            last, log_evidence = log_evidence, -(misfit + np.linalg.slogdet(hessian)[1]) / 2 - baseline
            variances = spreads.reshape(-1, 2).sum(axis=1)
            fit = RoomFit(paths, waves, variances, residual, before.power, float(log_evidence))
            if abs(log_evidence - last) < _SETTLED:
                break

            step = covariance @ (design.T @ (precisions * errors) - whitened)
            real, imaginary = (step * real_stds).reshape(2, *paths.shape)
            change = real + 1j * imaginary
            share = min(1, TRUST_RADIUS / (np.linalg.norm(change[:, 1:], axis=1).max() + _TINY))
            paths = paths + share * change
            shares = (residual / 2 / totals).ravel()  # of each value's variance, that which is the residual's
            squares = precisions * (errors - share * design @ step) ** 2
            freedoms = np.repeat(weights, 2) * (1 - spreads * precisions)
            residual *= mackay_factor(shares @ squares, shares @ freedoms) ** 2
            residual = float(np.clip(residual, _LEAST_RESIDUAL * before.power, before.power))
        return fit


def mean_power(estimates: GainEstimates, weights: Floats) -> float:
    """The mean power of the gains, less that of their errors."""
    best_known = 2 * estimates.values[:, 0] ** 2
    power = float(np.median(best_known[weights >= np.median(weights)])) + _TINY
    for _ in range(_VARIANCE_ITERATIONS):
        totals = estimates.variances + power / 2
        shares = weights[:, None] * power / 2 / totals
        power *= mackay_factor(np.sum(shares * estimates.values**2 / totals), shares.sum()) ** 2
    return power
