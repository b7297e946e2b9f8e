"""Where one more path might lie: the Bayes factor of every wavefront on a grid, given a fit.

The best of them start the next fit. Together they are also a posterior, which says where to aim probes at a
path that is still too weak to be sure of.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from irsctl.inference.coherent.design import Combinations, row_blocks
from irsctl.inference.coherent.path_fit import Field, PathFit
from irsctl.inference.coherent.regression import FEW_COMPONENTS, Regression
from irsctl.inference.slope_grid import SlopeGrid
from irsctl.inference.wavefronts import SLOPE_TERMS, TRUST_RADIUS, distinct_waves
from irsctl.units import Complexes, Floats, Integers

# Every number in this file is empirical.

# The size of a scan. Each costs time in proportion, and less of it misses more paths.
_FIRST_PATH_CURVATURES = 64
_FURTHER_PATH_CURVATURES = 4  # an echo shares one end with the main path, and with it much of the curvature
_CURVATURE_BUDGET = 2**19  # curvatures × controls
_EXACT_BUDGET = 2**20  # slopes × readings × curvatures that get their Bayes factor on the whole grid
_SHORTLIST_BUDGET = 2**17  # candidates × controls
_SHORTLIST_LIMITS = (32, 128)
_CENTRED_PEAKS = 8  # enough for a path and its nearest grating lobes
_COMPONENTS_IN_GAPS = 3  # the strongest; the gaps of a grid have several times its points

# The prior of the path that is sought.
_MAIN_CURVATURE_SHARE = 0.3  # the probability that it is curved as the main path is, or flat without one
_RESIDUAL_SHARE = 0.5  # of the residual's power, which it would explain
# Under the noise, it is taken to be this strong over all readings together, so just too weak to be found.
# A stronger path is found whatever is assumed, and a weaker one is out of reach.
_HIDDEN_PATH_SNR = 12
_NOISE_SPREAD = 3  # a component counts as more than noise from this many times the median one
_NO_FURTHER_PATH_ODDS = 0.3  # against there being one, before any reading

_CURVATURES_IN_A_PROBE = 2
_TINY = 1e-30  # stands in for a divisor of zero
_LEAST_MISFIT_SHARE = 1e-6  # that a path can leave, so that noiseless readings give finite Bayes factors


@dataclass(frozen=True, eq=False)
class Candidates:
    """What a scan found. The arrays by candidate hold the likeliest first.

    Attributes:
        coefficients: [candidates, terms].
        waves: [candidates, controls].
        log_bayes_factors: [candidates], against no further path, with the candidate's prior probability.
        gains: [components, candidates], the posterior mean of each one's gain, were it the path.
        gain_variances: [components, candidates].
        grid: The slopes that were scanned.
        curved_waves: [curvatures, controls], for those curvatures whose whole grid is known.
        grid_log_bayes_factors: [curvatures, slopes].
    """

    coefficients: Floats
    waves: Complexes
    log_bayes_factors: Floats
    gains: Complexes
    gain_variances: Floats
    grid: SlopeGrid
    curved_waves: Complexes
    grid_log_bayes_factors: Floats

    def expected_path(self) -> Field:
        """The mean of the further path over all candidates, and over there being none."""
        log_odds = np.append(self.log_bayes_factors, np.log(_NO_FURTHER_PATH_ODDS))
        gains = (self.gains * probabilities_of(log_odds)[:-1]) @ self.waves
        return Field(np.zeros(len(gains), complex), gains)

    def suspected_waves(self, rng: np.random.Generator) -> Complexes:
        """[controls], all waves at random phases, each with a power in proportion to its probability."""
        probabilities, by_curvature = self._grid_probabilities
        total = np.zeros(self.waves.shape[1], complex)
        for index in rng.choice(
            len(by_curvature), min(len(by_curvature), _CURVATURES_IN_A_PROBE), p=by_curvature
        ):
            phasors = np.exp(2j * np.pi * rng.random(self.grid.size, np.float32))
            amplitudes = np.sqrt(probabilities[index] / by_curvature[index]) * phasors
            total += self.curved_waves[index] * self.grid.synthesis(amplitudes.reshape(self.grid.shape))
        return total

    @cached_property
    def _grid_probabilities(self) -> tuple[Floats, Floats]:
        """[curvatures, slopes], and their sum for each curvature."""
        probabilities = probabilities_of(self.grid_log_bayes_factors)
        return probabilities, probabilities.sum(axis=1)


class Scanner:
    """Scans for the fits to one set of combinations. It keeps what they share, which is most of the work.

    `shares` [components] say how much of a weak path's power each component is expected to get.
    """

    def __init__(self, combinations: Combinations, shares: Floats, rng: np.random.Generator) -> None:
        self._combinations = combinations
        self._shares = shares
        self._rng = rng
        self._flat_grid: _Grids | None = None
        self._curved_grids: dict[bool, _Grids] = {}  # by whether the fit has a path already

    def scan(self, fit: PathFit) -> Candidates:
        """The candidates for one more path in `fit`: equation 34 of docs/inference.md."""
        aperture, regression = self._combinations.aperture, fit.regression
        slope_grid = aperture.slope_grid
        grids = self._grids_for(fit)
        exact_count = len(grids.sensitivities)
        path_variances = _sought_variances(regression, self._shares)
        log_priors = _log_priors(slope_grid, fit, len(grids.curvatures))

        # On the grid, what the known paths could mimic is neglected. The shortlist then allows for that.
        back_projections = self._combinations.back_projection(regression.weighted_errors).conj()
        matched = np.array(
            [slope_grid.spectrum(back_projections * wave) for wave in grids.waves[:exact_count]]
        )
        information: Floats = regression.weights.astype(np.float32) @ grids.sensitivities
        on_grid = _log_bayes_factors(
            regression, matched.reshape(information.shape), information, path_variances
        )
        on_grid = on_grid + log_priors[:exact_count]
        length = int(np.clip(_SHORTLIST_BUDGET // aperture.control_count, *_SHORTLIST_LIMITS))
        shortlist = best_on_grid = _highest(on_grid, length)
        if exact_count < len(grids.waves):
            strongest = back_projections[regression.variances.residual.argmax()]
            rough_scores = np.abs(slope_grid.spectrum(strongest * grids.waves[exact_count:]))
            shortlist = np.append(shortlist, on_grid.size + _highest(rough_scores, length))

        coefficients = _coefficients_at(shortlist, grids.curvatures, slope_grid)
        shortlist_priors = log_priors.ravel()[shortlist]

        if len(slope_grid.shifts):
            shifted, scores = _scan_of_gaps(
                regression, grids.curvatures[0], back_projections, information[0], path_variances
            )
            in_gaps = _highest(scores + log_priors[0], length)
            coefficients = np.vstack([coefficients, _coefficients_at(in_gaps, shifted, slope_grid)])
            shortlist_priors = np.append(shortlist_priors, log_priors[0, in_gaps % slope_grid.size])

        waves = aperture.wavefronts.evaluate_fast(coefficients)
        matched, information = _matched_filters(regression, waves)
        factors = _log_bayes_factors(regression, matched, information, path_variances) + shortlist_priors
        on_grid.flat[best_on_grid] = factors[: len(best_on_grid)]

        # A peak between the grid's points must not lose to its own grating lobe that happens to lie on one.
        order = np.argsort(-factors, kind="stable")
        peaks = order[distinct_waves(waves[order], _CENTRED_PEAKS)]
        coefficients[peaks] = _centred(regression, coefficients[peaks], waves[peaks])
        waves[peaks] = aperture.wavefronts.evaluate_fast(coefficients[peaks])
        matched[:, peaks], information[:, peaks] = _matched_filters(regression, waves[peaks])
        factors = _log_bayes_factors(regression, matched, information, path_variances) + shortlist_priors

        order = np.argsort(-factors, kind="stable")
        gain_variances = 1 / (information + 1 / path_variances)
        return Candidates(
            coefficients=coefficients[order],
            waves=waves[order],
            log_bayes_factors=factors[order],
            gains=(matched * gain_variances)[:, order],
            gain_variances=gain_variances[:, order],
            grid=slope_grid,
            curved_waves=grids.waves[:exact_count],
            grid_log_bayes_factors=on_grid,
        )

    def _grids_for(self, fit: PathFit) -> "_Grids":
        has_path = fit.path_count > 0
        if not fit.prior.is_curved:
            self._flat_grid = self._flat_grid or _Grids.of(self._combinations, fit.main_curvature[None])
            return self._flat_grid
        if has_path not in self._curved_grids:
            most = _FURTHER_PATH_CURVATURES if has_path else _FIRST_PATH_CURVATURES
            most = min(most, max(_CURVATURE_BUDGET // self._combinations.aperture.control_count, 1))
            drawn = self._combinations.aperture.wavefronts.draw_curvatures(most, self._rng)
            self._curved_grids[has_path] = _Grids.of(
                self._combinations, np.vstack([fit.main_curvature, drawn])
            )
        return self._curved_grids[has_path]


@dataclass(frozen=True, eq=False)
class _Grids:
    """The curvatures that a scan tries, each with the whole grid of slopes."""

    curvatures: Floats  # [curvatures, terms]
    waves: Complexes  # [curvatures, controls]
    # [the first curvatures, combinations, slopes], the squared response to each wave. Aimed probes hear
    # some waves a thousand times as well as others, so a peak means little without it.
    sensitivities: Floats

    @classmethod
    def of(cls, combinations: Combinations, curvatures: Floats) -> "_Grids":
        slope_grid = combinations.aperture.slope_grid
        waves = combinations.aperture.wavefronts.evaluate_fast(curvatures)
        exact_count = int(np.clip(_EXACT_BUDGET // (slope_grid.size * len(combinations)), 1, len(waves)))
        return cls(curvatures, waves, sensitivities_to(waves[:exact_count], combinations))


def sensitivities_to(waves: Complexes, combinations: Combinations) -> Floats:
    """[waves, combinations, slopes], the squared response to each wave at each slope of the grid."""
    slope_grid = combinations.aperture.slope_grid
    sensitivities = np.empty((len(waves), len(combinations), slope_grid.size), np.float32)
    for rows in row_blocks(len(combinations)):
        reflections = combinations.matrix[rows].astype(np.complex64) @ combinations.design.reflections
        for index, wave in enumerate(waves):
            responses = slope_grid.spectrum(reflections * wave).reshape(len(reflections), -1)
            sensitivities[index, rows] = np.abs(responses) ** 2
    return sensitivities


def _scan_of_gaps(
    regression: Regression,
    curvature: Floats,
    back_projections: Complexes,
    information: Floats,
    path_variances: Floats,
) -> tuple[Floats, Floats]:
    """`curvature` at each shift of the grid [shifts, terms], and the log Bayes factors [shifts, slopes].

    A wave in a gap is taken to be heard as well as its neighbour on the grid, whose `information` it gets.
    """
    aperture = regression.combinations.aperture
    slope_grid, shifts = aperture.slope_grid, aperture.slope_grid.shifts
    shifted = np.tile(curvature, (len(shifts), 1))
    shifted[:, :SLOPE_TERMS] = shifts
    strong = np.argsort(-regression.variances.residual)[:_COMPONENTS_IN_GAPS]
    scores = np.empty((len(shifts), slope_grid.size))
    for row, wave in zip(scores, aperture.wavefronts.evaluate_fast(shifted), strict=True):
        matched = slope_grid.spectrum(back_projections[strong] * wave).reshape(len(strong), -1)
        row[:] = _log_bayes_factors(regression, matched, information, path_variances, strong)
    return shifted, scores


def _coefficients_at(indices: Integers, wavefronts: Floats, slope_grid: SlopeGrid) -> Floats:
    """[indices, terms], for flat `indices` into [wavefronts, slopes]: each wavefront, tilted by its slope."""
    wavefront, y, x = np.unravel_index(indices, (len(wavefronts), *slope_grid.shape))
    coefficients = wavefronts[wavefront]
    coefficients[:, :SLOPE_TERMS] += np.column_stack([slope_grid.x_slopes[x], slope_grid.y_slopes[y]])
    return coefficients


def _matched_filters(regression: Regression, waves: Complexes) -> tuple[Complexes, Floats]:
    """The output for each of `waves` [waves, controls], and its variance; both [components, waves]."""
    responses = regression.combinations.fields(waves)
    return regression.weighted_errors @ responses.conj().T, regression.single_information(responses)


def _centred(regression: Regression, coefficients: Floats, waves: Complexes) -> Floats:
    """The `coefficients` [waves, terms] of `waves`, after one Gauss-Newton step of each slope."""
    combinations, wavefronts = regression.combinations, regression.combinations.aperture.wavefronts
    responses = combinations.fields(waves)
    energies = regression.weights @ np.abs(responses.T) ** 2 + _TINY
    gains = regression.weighted_errors @ responses.conj().T / energies  # [components, waves]
    centred = coefficients.copy()
    for term in range(SLOPE_TERMS):
        derivatives = 1j * combinations.fields(waves * wavefronts.basis[:, term].astype(np.float32))
        overlaps = regression.weights @ (derivatives.conj() * responses).T
        left_over = regression.weighted_errors @ derivatives.conj().T - gains * overlaps
        new_energies = regression.weights @ np.abs(derivatives.T) ** 2 - np.abs(overlaps) ** 2 / energies
        slopes = np.sum(gains.conj() * left_over, axis=0).real
        curvatures = np.sum(np.abs(gains) ** 2 * np.maximum(new_energies, 0), axis=0) + _TINY
        centred[:, term] += np.clip(slopes / curvatures, -TRUST_RADIUS, TRUST_RADIUS)
    return centred


def _sought_variances(regression: Regression, shares: Floats) -> Floats:
    """[components, 1], the prior variance of the further path's gain."""
    residual, noise = regression.variances.residual, regression.variances.noise
    if len(residual) > FEW_COMPONENTS:
        # Few readings cannot tell residual from noise, but most components hold only noise.
        totals = residual + noise
        noise = float(np.median(totals))
        residual = np.maximum(totals - _NOISE_SPREAD * noise, 0)
    hidden = _HIDDEN_PATH_SNR * noise * shares / len(regression.combinations)
    return (_RESIDUAL_SHARE * residual + hidden)[:, None].astype(np.float32)


def _log_priors(slope_grid: SlopeGrid, fit: PathFit, curvature_count: int) -> Floats:
    """[curvatures, slopes], the log probability of each wavefront."""
    curvature_shares = np.ones(1)
    if other_count := curvature_count - 1:
        others = np.full(other_count, (1 - _MAIN_CURVATURE_SHARE) / other_count)
        curvature_shares = np.append(_MAIN_CURVATURE_SHARE, others)
    return np.log(np.outer(curvature_shares, fit.slope_shares))


def _log_bayes_factors(
    regression: Regression,
    matched: Complexes,
    information: Floats,
    path_variances: Floats,
    components: Integers | slice = slice(None),
) -> Floats:
    """[..., waves], from the matched filters' outputs and their variances [..., components, waves].

    The size of the residual is learnt anew with the path, or a strong path would count as residual too,
    and could never stand out from it. Only `components` count, and `matched` holds only those.
    """
    information, path_variances = information[..., components, :], path_variances[components]
    explained = np.abs(matched) ** 2 / (information + 1 / path_variances)
    misfits = np.maximum(regression.misfits[components], _LEAST_MISFIT_SHARE)[:, None].astype(np.float32)
    left_shares = np.maximum(1 - explained / misfits, _LEAST_MISFIT_SHARE)
    freedom = len(regression.combinations) - 1  # the static term takes one reading
    return (-freedom * np.log(left_shares) - np.log1p(path_variances * information)).sum(axis=-2)


def _highest(scores: Floats, count: int) -> Integers:
    """The flat indices of up to `count` of the highest `scores`, in any order."""
    count = min(count, scores.size)
    return np.argpartition(-scores, count - 1, axis=None)[:count]


def probabilities_of(log_odds: Floats) -> Floats:
    odds = np.exp(log_odds - log_odds.max())
    return odds / odds.sum()
