"""Where to start a fit: look over every direction for a path that would explain the readings.

The posterior has a peak for every direction in which a path might lie, and Gauss-Newton only climbs the
nearest. A scan scores a grid of slopes, each with a few curvatures, and returns the best as starts.
"""

from dataclasses import replace

import numpy as np

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import ChannelModel, PathPrior, PropagationPath
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import LaplaceFit
from irsctl.inference.power_only.hyperparameter_update import LEAST_STD
from irsctl.inference.power_only.phase_retrieval import explained_variance, fit_static_and_gain
from irsctl.inference.wavefronts import distinct_waves
from irsctl.units import Complexes, Floats

# The size of a scan. These are empirical: each costs time in proportion, and less of it misses more paths.
_MOST_READINGS = 192  # that the scan for a first path looks at
# The regression on powers takes one transform for each reading and curvature, so it tries few curvatures:
# as many as keep slopes × readings × curvatures within the budget, but a number between the two limits.
_REGRESSION_BUDGET = 2**21
_REGRESSION_CURVATURES = (3, 6)
# A back-projection takes one transform for each curvature, so it can try many.
_FIRST_PATH_CURVATURES = 128
_FURTHER_PATH_CURVATURES = 64
# The best slopes of a scan, which are looked at more closely.
_SHORTLIST = 128
_BACK_PROJECTION_SHORTLIST = 64

# These are empirical too.
# In median amplitudes. Higher, a few focused beams among the readings would drown the rest; lower, the
# readings that say most would be flattened.
_AMPLITUDE_CLIP = 2
# A start's residual is at least this share of its gain. A few readings can fit a wrong path closely, and
# with less the fit could not leave it; with more, the residual would take over from a right one.
_LEAST_RESIDUAL_SHARE = 0.2

_TINY = 1e-12  # stands in for zero in a divisor or a logarithm


def starts_with_one_path(
    static_only: ChannelModel, readings: AmplitudeReadings, count: int, rng: np.random.Generator
) -> list[ChannelModel]:
    """Up to `count` different channels of a static term and one path from anywhere, the likeliest first."""
    aperture = static_only.aperture
    amplitudes = readings.amplitudes[:_MOST_READINGS]
    reflections = static_only.reflections(readings.states[:_MOST_READINGS])  # [readings, controls]
    by_regression = _scan_by_regression(aperture, reflections, amplitudes, rng)

    # Beside a strong static term, the amplitudes are nearly linear in the gains, and their
    # back-projection onto the controls shows the path.
    typical = np.median(amplitudes)
    deviations = np.minimum(amplitudes, _AMPLITUDE_CLIP * typical) - typical
    by_back_projection = _scan_back_projection(
        aperture, deviations @ reflections, _FIRST_PATH_CURVATURES, rng
    )

    candidates = np.vstack([by_regression, by_back_projection[:_BACK_PROJECTION_SHORTLIST]])
    prior = PathPrior.any_direction(aperture)
    return _likeliest_starts(static_only, prior, candidates, reflections, amplitudes, count)


def starts_with_another_path(
    fit: LaplaceFit, readings: AmplitudeReadings, count: int, rng: np.random.Generator
) -> list[ChannelModel]:
    """Up to `count` copies of a fitted channel, each with one more path: equation 21 of docs/inference.md."""
    model, aperture = fit.model, fit.model.aperture
    gain_gradient = fit.field_gradient @ model.reflections(readings.states)  # [controls]
    candidates = _scan_back_projection(aperture, gain_gradient, _FURTHER_PATH_CURVATURES, rng)
    waves = aperture.wavefronts.evaluate_fast(candidates)

    starts = []
    for index in distinct_waves(waves, count, conjugates_alike=False):
        # The new path takes over its share of the residual, so the fit starts where it stood.
        wave = waves[index]
        gain = np.vdot(wave, model.residual) / len(wave)
        path = PropagationPath(PathPrior.any_direction(aperture), complex(gain), candidates[index] + 0j)
        starts.append(replace(model, residual=model.residual - gain * wave).with_path(path))
    return starts


def _scan_by_regression(
    aperture: Aperture, reflections: Complexes, amplitudes: Floats, rng: np.random.Generator
) -> Floats:
    """[shortlist, terms], the wavefronts that explain most of the powers' variance, the best first."""
    affordable = _REGRESSION_BUDGET // (aperture.slope_grid.size * len(amplitudes))
    curvatures = aperture.wavefronts.draw_curvatures(int(np.clip(affordable, *_REGRESSION_CURVATURES)), rng)
    scores = [
        explained_variance(aperture.slope_grid.spectrum(reflections * curved_wave), amplitudes)
        for curved_wave in aperture.wavefronts.evaluate_fast(curvatures)
    ]
    return _shortlist(aperture, np.array(scores), curvatures)


def _scan_back_projection(
    aperture: Aperture, back_projection: Complexes, most_curvatures: int, rng: np.random.Generator
) -> Floats:
    """[shortlist, terms], the wavefronts with the largest |`back_projection` @ wave|, the best first."""
    curvatures = aperture.wavefronts.draw_curvatures(most_curvatures, rng)
    spectra = aperture.slope_grid.spectrum(back_projection * aperture.wavefronts.evaluate_fast(curvatures))
    return _shortlist(aperture, np.abs(spectra), curvatures)


def _shortlist(aperture: Aperture, scores: Floats, curvatures: Floats) -> Floats:
    """[shortlist, terms], the best slopes by `scores` [curvatures, y slopes, x slopes], the best first.

    Each has the one of `curvatures` [curvatures, terms] with which it scored best.
    """
    slope_scores = scores.max(axis=0)
    ranking = np.argsort(-slope_scores, axis=None, kind="stable")
    y, x = np.unravel_index(ranking[:_SHORTLIST], slope_scores.shape)
    coefficients = curvatures[scores[:, y, x].argmax(axis=0)]
    coefficients[:, 0] = aperture.slope_grid.x_slopes[x]
    coefficients[:, 1] = aperture.slope_grid.y_slopes[y]
    return coefficients


def _likeliest_starts(
    static_only: ChannelModel,
    prior: PathPrior,
    candidates: Floats,
    reflections: Complexes,
    amplitudes: Floats,
    count: int,
) -> list[ChannelModel]:
    """Fit each of `candidates` [candidates, terms] as the only path, and keep the best that differ."""
    waves = prior.profile * static_only.aperture.wavefronts.evaluate_fast(candidates)
    statics, gains, rms_errors = fit_static_and_gain(waves @ reflections.T, amplitudes)

    # Equation 20 of docs/inference.md.
    error_costs = len(amplitudes) * np.log(rms_errors + _TINY)
    prior_costs = (((candidates - prior.mean) / prior.std.real) ** 2).sum(axis=1)
    ranking = np.argsort(error_costs + prior_costs, kind="stable")

    # With two states, a channel and its conjugate give the same powers.
    has_two_states = not static_only.table_error.size
    starts = []
    for index in ranking[distinct_waves(waves[ranking], count, conjugates_alike=has_two_states)]:
        residual_std = max(rms_errors[index], _LEAST_RESIDUAL_SHARE * abs(gains[index]), LEAST_STD)
        start = replace(
            static_only,
            hyperparameters=replace(static_only.hyperparameters, residual_std=residual_std),
            static=complex(statics[index]),
            paths=(PropagationPath(prior, complex(gains[index]), candidates[index] + 0j),),
        )
        starts.append(start)
    return starts
