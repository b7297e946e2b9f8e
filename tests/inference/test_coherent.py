"""The fit to complex readings against the last sections of docs/inference.md."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import PathPrior
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.inference.coherent.design import Combinations, Design, Scattering
from irsctl.inference.coherent.free_phase import MOST_ANCHOR_ERROR, anchored_turns
from irsctl.inference.coherent.path_fit import fit_paths
from irsctl.inference.coherent.regression import Regression, Variances
from irsctl.inference.coherent.shared_scan import shared_suspicion
from irsctl.inference.slope_grid import SlopeGrid
from irsctl.units import complex_normal, to_db
from search.rooms import surface

pytestmark = pytest.mark.filterwarnings("error")


def aperture_of(of_surface):
    return Aperture.of_live_controls(of_surface, of_surface.frequency)


def plane_wave(aperture, x, y):
    """`x` and `y` are sums of two direction cosines."""
    return np.exp(1j * aperture.wavenumber * aperture.positions @ [x, y])


def read(aperture, gains, count, noise_std, rng, table=None):
    """Random states, and their readings [count, 1, columns] beside a static term of 3."""
    table = aperture.table if table is None else table
    states = rng.integers(table.shape[1], size=(count, len(table)))
    fields = 3 + table[np.arange(len(table)), states] @ gains.reshape(len(table), -1)
    return states, (fields + noise_std * complex_normal(rng, fields.shape))[:, None]


def fitted(aperture, states, channels):
    fit = ChannelFit(aperture, np.random.default_rng(0))
    fit.update(states, channels)
    return fit


def error_db(found, true):
    return to_db(np.mean(np.abs(found.reshape(true.shape) - true) ** 2) / np.mean(np.abs(true) ** 2))


@pytest.mark.parametrize("is_scattered", [False, True])
def test_the_posterior_and_evidence_are_those_of_one_dense_gaussian(is_scattered):
    """Equations 27 to 30 and 33, with no combinations and no shortcut."""
    rng, aperture = np.random.default_rng(0), aperture_of(surface(5, 5, bits=2))
    states, channels = read(aperture, complex_normal(rng, 25), 12, 0.3, rng)
    design, fields, noise_shape = (
        Design(aperture, states, aperture.no_table_error),
        channels[:, 0].T,
        1 + rng.random(12),
    )
    reflections, wave = design.reflections.astype(complex), plane_wave(aperture, 0.3, -0.5)
    residual_covariance, scattering = np.eye(25), None
    if is_scattered:
        grid, curved = aperture.slope_grid, np.exp(1j * rng.random(25))
        waves = curved * grid.synthesis(np.eye(grid.size).reshape(-1, *grid.shape))
        shares = rng.random(grid.size) / grid.size
        scattering = Scattering(0.2, shares.reshape(grid.shape), curved, reflections @ waves.T)
        residual_covariance = 0.2 * np.eye(25) + (waves.T * shares) @ waves.conj()
    combinations = Combinations(design, noise_shape, scattering)
    responses = np.vstack([combinations.matrix.sum(axis=1), combinations.fields(wave[None])])
    variances = Variances(np.array([0.7]), 0.1, np.array([[50.0, 2.0]]))
    regression = Regression(combinations, fields @ combinations.matrix.T, responses, variances)

    gain_covariance = 0.7 * residual_covariance + 2 * np.outer(wave, wave.conj())
    covariance = reflections @ gain_covariance @ reflections.conj().T + 50 + np.diag(0.1 * noise_shape)
    weighted = np.linalg.solve(covariance, fields[0])
    evidence = -np.linalg.slogdet(covariance).logabsdet - np.vdot(fields[0], weighted).real
    gains = regression.means[0, 1] * wave + 0.7 * combinations.residual_from(regression.weighted_errors)[0]
    assert regression.log_evidence == pytest.approx(evidence, abs=1e-3)
    assert gains == pytest.approx(gain_covariance @ reflections.conj().T @ weighted, abs=1e-3)


def test_the_learnt_variances_are_the_likeliest():
    """Equation 31, against a general optimiser."""
    rng, aperture = np.random.default_rng(0), aperture_of(surface(5, 5, bits=2))
    states, channels = read(aperture, complex_normal(rng, 25), 80, 0.4, rng)
    design, fields = Design(aperture, states, aperture.no_table_error), channels[:, 0].T
    without_static = null_space(np.ones((1, 80))).T
    gram, observed = without_static @ design.gram @ without_static.T, without_static @ fields[0]

    def cost(log_variances):
        covariance = np.exp(log_variances[0]) * gram + np.exp(log_variances[1]) * np.eye(79)
        return (
            np.linalg.slogdet(covariance).logabsdet
            + np.vdot(observed, np.linalg.solve(covariance, observed)).real
        )

    prior, no_paths = PathPrior.plane_wave(aperture), np.zeros((0, aperture.wavefronts.term_count))
    fit = fit_paths(
        Combinations(design, np.ones(80)), fields, prior, no_paths, Variances.first_guess(fields, 0), 20
    )
    found = [fit.regression.variances.residual[0], fit.regression.variances.noise]
    assert found == pytest.approx(np.exp(minimize(cost, [0, 0]).x), rel=0.03)


def test_plane_waves_are_found_from_fewer_readings_than_cells():
    """The residual alone could learn at most 30 of the 256 gains."""
    rng, aperture = np.random.default_rng(0), aperture_of(surface(16, 16, bits=2))
    gains = plane_wave(aperture, 0.53, -0.21) + 0.4j * plane_wave(aperture, -0.8, 0.37)
    fit = fitted(aperture, *read(aperture, gains, 30, 0.01, rng))
    assert fit.gains[:, 0, 0] == pytest.approx(gains, abs=0.05)
    assert fit.static.item() == pytest.approx(3, abs=0.02)
    assert fit.posteriors[0].paths.path_count == 2 and not fit.posteriors[0].paths.prior.is_curved


def test_a_near_antenna_gives_a_curved_wavefront():
    rng, near = np.random.default_rng(0), surface(24, 24, bits=2)
    lengths = np.linalg.norm(near.positions - [0.3, -0.1, 0.9], axis=-1).ravel()
    gains = np.exp(-2j * np.pi * lengths / near.wavelength) / lengths
    fit = fitted(aperture_of(near), *read(aperture_of(near), gains, 60, 0.03, rng))
    assert error_db(fit.gains, gains) < -15 and fit.posteriors[0].paths.prior.is_curved


def test_without_paths_the_fit_is_a_regression_on_each_cell():
    rng, aperture = np.random.default_rng(0), aperture_of(surface(8, 8, bits=2))
    gains = complex_normal(rng, 64)
    fit = fitted(aperture, *read(aperture, gains, 100, 0.01, rng))
    assert error_db(fit.gains, gains) < -30 and not fit.posteriors[0].paths.path_count


def test_a_weak_path_is_found_in_its_own_direction_across_the_antennas():
    rng, aperture = np.random.default_rng(0), aperture_of(surface(16, 16, bits=2))
    strong, weak = np.linalg.qr(complex_normal(rng, (8, 2))).Q.T
    gains = np.outer(plane_wave(aperture, 0.5, 0.2), strong) + 0.03 * np.outer(
        plane_wave(aperture, -0.7, 0.6), weak
    )
    fit = fitted(aperture, *read(aperture, gains, 48, 0.02, rng))
    assert error_db(fit.gains[:, 0] @ weak.conj(), gains @ weak.conj()) < -10


@pytest.mark.parametrize("phase_errors", [(0, 0, 0, 0), (0, 0.6, -0.4, 0.3)])
def test_a_wrong_cell_table_is_learnt_and_a_right_one_is_left(phase_errors):
    rng, aperture = np.random.default_rng(0), aperture_of(surface(16, 16, bits=2))
    table, gains = aperture.table * np.exp(1j * np.array(phase_errors)), plane_wave(aperture, 0.5, 0.2)
    fit = fitted(aperture, *read(aperture, gains, 40, 0.01, rng, table))
    found, true = fit.gains[:, 0] * fit.table, gains[:, None] * (table - table.mean(axis=1, keepdims=True))
    assert error_db(found, true) < -30
    assert np.array_equal(fit.table, aperture.table) == (not any(phase_errors))


def test_draws_from_the_posterior_are_as_far_out_as_the_truth():
    aperture, ratios_db = aperture_of(surface(16, 16, bits=2)), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        gains = plane_wave(aperture, *rng.uniform(-1, 1, 2))
        fit = fitted(aperture, *read(aperture, gains, 400, 0.3, rng))
        spread = np.mean([np.abs(fit.deviation()[1]) ** 2 for _ in range(8)])
        ratios_db.append(to_db(spread / np.mean(np.abs(fit.gains[:, 0, 0] - gains) ** 2)))
    assert -3 < np.median(ratios_db) < 10  # it may be cautious, since a small residual is hard to rule out


def test_jitter_on_a_few_strong_beams_does_not_spoil_the_fit():
    rng, aperture = np.random.default_rng(0), aperture_of(surface(16, 16, bits=2))
    gains = plane_wave(aperture, 0.5, 0.2) + 0.2 * plane_wave(aperture, -0.4, 0.7)
    states, _ = read(aperture, gains, 48, 0, rng)
    aims = plane_wave(aperture, 0.5, 0.2) * np.exp(2j * np.pi * rng.random((16, 1)))
    states[32:] = (aims[..., None] * aperture.table).real.argmax(axis=2)
    fields = aperture.table[np.arange(256), states] @ gains
    fit = fitted(aperture, states, (fields * (1 + 0.1 * complex_normal(rng, 48)))[:, None, None])
    assert error_db(fit.gains, gains) < -24  # without the weak path it is -14


def test_the_fit_gives_the_model_that_powers_are_fitted_with():
    rng, aperture = np.random.default_rng(0), aperture_of(surface(8, 8, bits=2))
    gains = np.outer(plane_wave(aperture, 0.5, 0.2), [1e-5, 2e-5j]) + 1e-6 * complex_normal(rng, (64, 2))
    states, channels = read(aperture, gains, 30, 1e-7, rng)
    fit = fitted(aperture, states, channels)
    model = fit.model(0, 1)
    assert model.paths[0].gain == pytest.approx(2e-5j, rel=0.1)
    assert model.field(states[0]) == pytest.approx(fit.channel(states[0])[0, 1], abs=1e-9)
    assert np.abs(replace(model, residual=0 * model.residual).gains - gains[:, 1]).mean() < 2e-6


@pytest.mark.parametrize("level", [0, 1e-12, 1])
def test_readings_that_never_change_give_no_gains(level):
    aperture = aperture_of(surface(4, 4))
    states = np.random.default_rng(0).integers(2, size=(10, 16))
    fit = fitted(aperture, states, np.full((10, 2, 6), level, complex))
    assert not fit.gains.any() and fit.static == pytest.approx(level)


def test_controls_at_one_place_both_count_in_a_spectrum():
    grid = SlopeGrid(np.array([[0, 0], [0, 0], [0.02, 0], [-0.02, 0]]), 100)
    assert np.abs(grid.spectrum(np.ones((1, 4), complex))).max() == pytest.approx(4)


@pytest.mark.parametrize("x", [0.2013, 0.4777, -0.6031, 0.8042])
def test_a_path_is_found_between_the_points_of_a_very_wide_surfaces_grid(x):
    rng, aperture = np.random.default_rng(0), aperture_of(surface(1, 1500, bits=2))
    assert len(aperture.slope_grid.shifts) > 4
    gains = plane_wave(aperture, x, 0)
    assert error_db(fitted(aperture, *read(aperture, gains, 24, 0.05, rng)).gains, gains) < -20


@pytest.mark.parametrize("direct", [1, 0])
def test_the_anchor_gives_each_readings_phase_or_says_that_it_cannot(direct):
    rng = np.random.default_rng(0)
    by_surface = 3 * complex_normal(rng, (80, 1)) * complex_normal(rng, 8)
    channels = by_surface + direct * complex_normal(rng, 8) + 0.2 * complex_normal(rng, (80, 8))
    phasors = np.exp(2j * np.pi * rng.random(80))
    turns, error = anchored_turns(channels * phasors[:, None], rng)
    left = turns * phasors
    real_error = np.angle(left * left.mean().conj()).std()
    assert (error < MOST_ANCHOR_ERROR) == bool(direct)
    assert not direct or error == pytest.approx(real_error, rel=0.3)


def test_all_receivers_together_suspect_a_path_that_none_can_find_alone():
    rng, aperture = np.random.default_rng(0), aperture_of(surface(16, 16, bits=2))
    known = [plane_wave(aperture, *slope) for slope in ((0.5, 0.2), (-0.3, 0.1), (0.1, -0.6), (0.7, 0.7))]
    tilt = plane_wave(aperture, -0.25, 0.4)
    first, second = np.eye(8)[:2]
    gains = np.stack([np.outer(own, first) + np.outer(0.04 * own * tilt, second) for own in known], axis=1)
    states, channels = read(aperture, gains, 40, 0.1, rng)
    fit = fitted(aperture, states, channels.reshape(40, 4, 8))
    assert [posterior.paths.path_count for posterior in fit.posteriors] == [1] * 4

    suspicion = shared_suspicion([posterior.paths for posterior in fit.posteriors])
    nearest = np.abs(aperture.slope_grid.spectrum(tilt.conj()[None])).argmax()
    assert suspicion.probabilities.flat[nearest] == suspicion.probabilities.max()
    assert suspicion.probabilities.flat[nearest] > 10 * np.median(suspicion.probabilities)
