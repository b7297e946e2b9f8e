"""Fit a stored table of readings in four ways, and keep the one that best predicts readings left out.

A search chooses by the evidence, which is cheap but trusts the likelihood. A stored table is fitted only
once, so there is time to test the predictions themselves, in decibels.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import LaplaceFit, fit_channel
from irsctl.inference.power_only.model_comparison import ModelComparison
from irsctl.units import Floats, Integers, to_db

_FOLDS = 5  # the usual compromise: each fit sees 80% of the table, and the work is that of six fits
# An rms error over this many readings is steady enough to choose by, so a long table skips the other folds.
_ENOUGH_HELD_OUT = 256

# The rest are empirical.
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


def fit_by_cross_validation(
    aperture: Aperture, readings: AmplitudeReadings, pattern_numbers: Integers, rng: np.random.Generator
) -> tuple[ChannelModel, float]:
    """Choose the kind of fit on held-out readings, then make it to all of them.

    Args:
        aperture: The controls.
        readings: The table.
        pattern_numbers: [readings], counting from 0 without gaps, and equal for repeats of a pattern.
        rng: For the folds and the scans.

    Returns:
        The channel, and the rms error in dB with which that kind of fit predicted the held-out readings.
    """
    # Repeats of a pattern stay in one fold, or the held-out error would be that of the noise alone.
    fold_of_pattern = rng.permutation(int(pattern_numbers.max()) + 1) % _FOLDS
    errors_db = _held_out_errors_db(aperture, readings, fold_of_pattern[pattern_numbers], rng)
    candidates = _fit_candidates(aperture, readings, rng)
    return candidates[errors_db.argmin()], float(errors_db.min())


def expected_power(model: ChannelModel, fields: ArrayLike) -> Floats:
    """As a receiver would read `fields`, with no null below the noise: equation 26 of docs/inference.md."""
    return np.abs(fields) ** 2 + 2 * model.hyperparameters.noise_std**2


def _held_out_errors_db(
    aperture: Aperture, readings: AmplitudeReadings, folds: Integers, rng: np.random.Generator
) -> Floats:
    """[candidates], rms errors. Every fold is fitted from nothing, so none has seen what it predicts."""
    errors_db = []  # for each fold, [candidates, held-out readings]
    for fold in range(_FOLDS):
        held_out = folds == fold
        training = AmplitudeReadings(readings.states[~held_out], readings.amplitudes[~held_out])
        candidates = _fit_candidates(aperture, training, rng)
        predicted = [expected_power(model, model.field(readings.states[held_out])) for model in candidates]
        measured = readings.amplitudes[held_out] ** 2
        errors_db.append(to_db(predicted) - to_db(measured))
        if np.sum(folds <= fold) >= _ENOUGH_HELD_OUT:
            break
    return np.sqrt(np.mean(np.hstack(errors_db) ** 2, axis=1))


def _fit_candidates(
    aperture: Aperture, readings: AmplitudeReadings, rng: np.random.Generator
) -> list[ChannelModel]:
    """The fits without paths and with them, and then both again with relative errors."""
    comparison = ModelComparison(aperture, readings, rng)
    while comparison.favours_paths:
        if not comparison.try_another_path(readings):
            break
    without_paths, with_paths = comparison.without_paths, comparison.with_paths

    # With two states a channel and its conjugate read alike, and a fit that starts between them stays there.
    [nudged] = without_paths.draws(rng, 1, _SYMMETRY_BREAKING_INFLATION)

    is_large = len(readings) * aperture.control_count >= _LARGE_TABLE
    iterations = _ITERATIONS_FOR_LARGE_TABLE if is_large else _ITERATIONS
    fits = [
        fit_channel(nudged, readings, iterations, without_paths.quadrature_variance),
        fit_channel(with_paths.model, readings, iterations, with_paths.quadrature_variance),
    ]
    return [fit.model for fit in fits] + [_refit_with_relative_errors(fit, readings) for fit in fits]


def _refit_with_relative_errors(fit: LaplaceFit, readings: AmplitudeReadings) -> ChannelModel:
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
        fit = fit_channel(start, readings, 1, fit.quadrature_variance)
    return fit.model
