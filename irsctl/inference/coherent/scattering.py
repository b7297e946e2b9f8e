"""Learn from which directions the residual comes.

A room's many weak echoes are each too faint to be found as paths. But they come from a small part of all
directions, and a residual that is known to lie there has far fewer unknowns than there are controls. The
variance of each wave is learnt by MacKay's rule, as in sparse Bayesian learning (Tipping, Journal of Machine
Learning Research 1, 2001). It is stopped early, since it would end by fitting the noise.
"""

from dataclasses import replace

import numpy as np

from irsctl.inference.coherent.design import Combinations, Scattering
from irsctl.inference.coherent.path_fit import PathFit, fit_paths
from irsctl.units import Complexes, Floats

# Every number in this file is empirical.

# The residual is worth the trouble from this share of the main path's power; less costs under 0.02 dB.
_LEAST_RESIDUAL_SHARE = 0.01
_MOST_RESPONSES = 2**21  # components × readings × slopes; the time and memory grow with them
_WHITE_SHARE = 0.08  # of the residual, which stays independent for each control, as the cells' spread is
# The first steps learn an envelope: each wave's ratio is pooled with its neighbours', over this many steps
# of the grid as a standard deviation. The later steps give each wave its own, but go only half way.
_ENVELOPE_STEPS = 2
_ENVELOPE_WIDTH = 3
_SINGLE_WAVE_STEPS = 3
_TINY = 1e-30  # stands in for a divisor of zero


def with_scattering(fit: PathFit, fields: Complexes) -> PathFit | None:
    """`fit` with a residual that favours some directions: equation 33 of docs/inference.md.

    Args:
        fit: One whose residual is independent from control to control.
        fields: [components, readings], to which it was fitted.

    Returns:
        None where the readings favour no directions, or where it would not be worth the time.
    """
    design, noise_shape = fit.regression.combinations.design, fit.regression.combinations.noise_shape
    grid = design.aperture.slope_grid
    residual_power = fit.regression.variances.residual.sum()
    if not fit.path_count or residual_power < _LEAST_RESIDUAL_SHARE * fit.path_powers.max():
        return None
    if fields.size * grid.size > _MOST_RESPONSES:
        return None

    def refit(start: PathFit, scattering: Scattering) -> PathFit:
        combinations = Combinations(design, noise_shape, scattering)
        return fit_paths(combinations, fields, fit.prior, start.coefficients, start.regression.variances, 1)

    curved_wave = design.aperture.wavefronts.evaluate_fast(fit.main_curvature)
    scattering = Scattering(
        white_share=_WHITE_SHARE,
        wave_shares=(1 - _WHITE_SHARE) * fit.slope_shares,
        curved_wave=curved_wave,
        responses=grid.spectrum(design.reflections * curved_wave).reshape(len(design), -1),
    )
    scattered = refit(fit, scattering)
    for step in range(_ENVELOPE_STEPS + _SINGLE_WAVE_STEPS):
        # Only the envelope is judged by the evidence. With a variance for each wave, that always rises.
        if step == _ENVELOPE_STEPS and scattered.log_evidence < fit.log_evidence:
            return None
        shares = _learnt_shares(scattered, scattering, is_pooled=step < _ENVELOPE_STEPS)
        scattering = replace(scattering, wave_shares=(1 - _WHITE_SHARE) * shares / (shares.sum() + _TINY))
        scattered = refit(scattered, scattering)
    return scattered


def _learnt_shares(fit: PathFit, scattering: Scattering, is_pooled: bool) -> Floats:
    """[y slopes, x slopes], each wave's variance times the power found in it over the power expected."""
    from scipy.ndimage import gaussian_filter  # imported late, because scipy is slow to load

    regression, shares = fit.regression, scattering.wave_shares
    responses = (regression.combinations.matrix.astype(np.complex64) @ scattering.responses).T
    sizes = regression.variances.residual
    found = (sizes @ np.abs(regression.weighted_errors @ responses.conj().T) ** 2).reshape(shares.shape)
    expected = (sizes @ regression.single_information(responses)).reshape(shares.shape)
    if not is_pooled:
        return shares * np.sqrt(found / (expected + _TINY))
    found, expected = (
        gaussian_filter(shares * each, _ENVELOPE_WIDTH, mode="wrap") for each in (found, expected)
    )
    return shares * found / (expected + _TINY)
