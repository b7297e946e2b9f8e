"""Fit a stored table of readings in four ways, and keep the one that best predicts readings left out.

A search chooses by the evidence, which is cheap but trusts the likelihood. A stored table is fitted only
once, so there is time to test the predictions themselves, in decibels.
"""

from dataclasses import dataclass, replace

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import LaplaceFit, fit_channel
from irsctl.inference.power_only.model_comparison import ModelComparison
from irsctl.inference.power_only.prediction import COVERAGE, Spread, expected_power, nearest
from irsctl.units import Flags, Floats, Integers, to_db

_FOLDS = 5  # the usual compromise: each fit sees 80% of the table, and the work is that of six fits
# An rms error over this many readings is steady enough to choose by, so a long table skips the other folds.
_ENOUGH_HELD_OUT = 256

# The rest are empirical.
# A table is a walk if one pattern differs from the next by less than this share of what any two do.
_WALK_SHARE = 0.2
_WIDENINGS = (1, 1.25, 1.6, 2, 3, 5, 10)  # of the intervals, of which the first that is enough is taken
# The fit without paths restarts this many posterior standard deviations away. Less leaves it on its saddle
# point for longer; more throws away what it has found.
_SYMMETRY_BREAKING_INFLATION = 0.5
# The last iterations of a fit gain little, so a table of many readings × controls gets fewer.
_LARGE_TABLE = 2**17
_ITERATIONS = 30
_ITERATIONS_FOR_LARGE_TABLE = 15
# The variant with relative errors divides the additive noise by this. More would let the deepest null
# decide the fit; less would make it the same fit again.
_NOISE_REDUCTION = 8
_RELATIVE_ERROR_ITERATIONS = 3  # it starts from a finished fit, so it has not far to go


@dataclass(frozen=True, eq=False)
class ValidatedFit:
    """The fit to a whole table, and what holding readings out has shown of that kind of fit.

    Attributes:
        spread: The fit, with its intervals widened until they would have covered the held-out readings.
        held_out_rms_db: The error on those readings, wild ones apart.
        tested_distance: In how many controls they typically differed from the nearest pattern that was fitted.
    """

    spread: Spread
    held_out_rms_db: float
    tested_distance: float


@dataclass(frozen=True, eq=False)
class _Fold:
    held_out: AmplitudeReadings
    distances: Integers  # [held-out readings], from the nearest pattern that was fitted
    candidates: list[LaplaceFit]  # each fitted from nothing, so none has seen what it predicts

    def errors_db(self) -> Floats:
        """[candidates, held-out readings]"""
        models = [fit.model for fit in self.candidates]
        predicted = [expected_power(model, model.field(self.held_out.states)) for model in models]
        return to_db(predicted) - to_db(self.held_out.amplitudes**2)

    def is_covered(self, candidate: int, widening: float) -> Flags:
        """[held-out readings], those that lie within their intervals."""
        fit, states, amplitudes = self.candidates[candidate], self.held_out.states, self.held_out.amplitudes
        low, high = Spread(fit, widening).bounds(states, fit.model.field(states), 0).T
        return (low <= amplitudes) & (amplitudes <= high)


def fit_by_cross_validation(
    aperture: Aperture, readings: AmplitudeReadings, pattern_numbers: Integers, rng: np.random.Generator
) -> ValidatedFit:
    """Choose the kind of fit on held-out readings, and make it to all of them.

    Args:
        aperture: The controls.
        readings: The table.
        pattern_numbers: [readings], counting from 0 without gaps, and equal for repeats of a pattern.
        rng: For the folds and the scans.
    """
    candidates = _fit_candidates(aperture, readings, rng)
    is_wild = np.all([fit.is_wild for fit in candidates], axis=0)
    fold_numbers = _fold_numbers(readings.states, pattern_numbers, rng)
    folds: list[_Fold] = []
    for number in rng.permutation(np.unique(fold_numbers[~is_wild])):
        is_held_out = fold_numbers == number
        training, held_out = readings.only(~is_held_out), readings.only(is_held_out & ~is_wild)
        _, distances = nearest(held_out.states, training.states)
        folds.append(_Fold(held_out, distances, _fit_candidates(aperture, training, rng)))
        if sum(len(fold.held_out) for fold in folds) >= _ENOUGH_HELD_OUT:
            break

    errors_db = np.sqrt(np.mean(np.hstack([fold.errors_db() for fold in folds]) ** 2, axis=1))
    best = int(errors_db.argmin())
    for widening in _WIDENINGS:
        if np.hstack([fold.is_covered(best, widening) for fold in folds]).mean() >= COVERAGE:
            break
    tested_distance = float(np.median(np.hstack([fold.distances for fold in folds])))
    return ValidatedFit(Spread(candidates[best], widening), float(errors_db[best]), tested_distance)


def _fold_numbers(states: Integers, pattern_numbers: Integers, rng: np.random.Generator) -> Integers:
    """[readings]. Repeats of a pattern stay in one fold, or the held-out error would be that of the noise.

    In a walk, such as a search that changes one cell at a time, each pattern is all but a repeat of the one
    before. There the folds are whole stretches of the walk.
    """
    _, firsts = np.unique(pattern_numbers, return_index=True)
    distinct = states[np.sort(firsts)]
    step = np.median((distinct[1:] != distinct[:-1]).sum(axis=1))
    usual_distance = np.mean((distinct != rng.permutation(distinct)).sum(axis=1))
    if step < _WALK_SHARE * usual_distance:
        order_of_first_reading = firsts.argsort().argsort()
        return (order_of_first_reading * _FOLDS // len(firsts))[pattern_numbers]
    return (rng.permutation(len(firsts)) % _FOLDS)[pattern_numbers]


def _fit_candidates(
    aperture: Aperture, readings: AmplitudeReadings, rng: np.random.Generator
) -> list[LaplaceFit]:
    """The fits without paths and with them, and then both again with relative errors."""
    comparison = ModelComparison(aperture, readings, rng)
    while comparison.favours_paths:
        if not comparison.try_another_path(readings):
            break
    if comparison.favours_paths:
        comparison.try_coupling(readings)
    without_paths, with_paths = comparison.without_paths, comparison.with_paths

    # With two states a channel and its conjugate read alike, and a fit that starts between them stays there.
    [nudged] = without_paths.draws(rng, 1, _SYMMETRY_BREAKING_INFLATION)

    is_large = len(readings) * aperture.control_count >= _LARGE_TABLE
    iterations = _ITERATIONS_FOR_LARGE_TABLE if is_large else _ITERATIONS
    fits = [
        fit_channel(nudged, readings, iterations, without_paths.quadrature_variance, without_paths.is_wild),
        fit_channel(with_paths.model, readings, iterations, with_paths.quadrature_variance, with_paths.is_wild),
    ]
    return fits + [_refit_with_relative_errors(fit, readings) for fit in fits]


def _refit_with_relative_errors(fit: LaplaceFit, readings: AmplitudeReadings) -> LaplaceFit:
    """Count the noise as jitter. That is nearly a fit in decibels, and follows a quiet bench's nulls."""
    learnt = fit.model.hyperparameters
    imposed = replace(
        learnt,
        noise_std=learnt.noise_std / _NOISE_REDUCTION,
        jitter_std=float(np.hypot(learnt.jitter_std, learnt.noise_std)),
    )
    # One iteration at a time, since each would learn the hyperparameters back.
    for _ in range(_RELATIVE_ERROR_ITERATIONS):
        start = replace(fit.model, hyperparameters=imposed)
        fit = fit_channel(start, readings, 1, fit.quadrature_variance, fit.is_wild)
    return fit
