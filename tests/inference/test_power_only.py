"""The fit to powers against the equations of docs/inference.md, each by an independent route."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from irsctl.inference.aperture import Aperture
from irsctl.inference.channel_model import (
    ChannelModel,
    Hyperparameters,
    PathPrior,
    PropagationPath,
)
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS, AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import fit_channel
from irsctl.inference.power_only.likelihood import Likelihood, linearise
from irsctl.inference.power_only.model_comparison import ModelComparison
from irsctl.inference.power_only.phase_retrieval import explained_variance, fit_static_and_gain
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import complex_normal
from search.rooms import board, surface

pytestmark = pytest.mark.filterwarnings("error")

TWO_BOARDS = Surface(tuple(Placement(board(4, 4, bits=2), (x, 0)) for x in (-0.05, 0.053)), 5.5e9)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def model(rng):
    """A channel that has every kind of unknown, none of them zero."""
    aperture = aperture_of(TWO_BOARDS)
    prior = replace(PathPrior.any_direction(aperture), profile=complex_normal(rng, aperture.control_count))
    paths = [PropagationPath(prior, gain, 0.5 * complex_normal(rng, len(prior.mean))) for gain in (1j, 0.4)]
    return ChannelModel(
        aperture=aperture,
        hyperparameters=Hyperparameters(
            residual_std=0.2, noise_std=0.05, jitter_std=0.03, drift_std=0.02, echo_std=0.1
        ),
        static=1.5 - 0.5j,
        residual=0.2 * complex_normal(rng, aperture.control_count),
        table_error=0.1 * complex_normal(rng, 4),
        paths=tuple(paths),
        coupling=0.2 * complex_normal(rng, len(aperture.neighbours)),
        echoes=0.1 * complex_normal(rng, aperture.echo_modes.shape[1]),
    )


def aperture_of(surface):
    return Aperture.of(surface, surface.frequency, surface.controls)


def read(model, count, rng):
    """Readings of random patterns, with the channel's own noise and jitter."""
    control_count, state_count = model.aperture.table.shape
    states = rng.integers(state_count, size=(count, control_count))
    noise = np.sqrt(2) * model.hyperparameters.noise_std * complex_normal(rng, count)
    jitter = 1 + model.hyperparameters.jitter_std * rng.standard_normal(count)
    return AmplitudeReadings(states, np.abs(model.field(states) + noise) * jitter)


def rich_channel(surface, static, hyperparameters, rng):
    """A channel without paths, whose residual is drawn from its prior."""
    model = ChannelModel.static_only(aperture_of(surface), static, hyperparameters)
    residual = np.sqrt(2) * hyperparameters.residual_std * complex_normal(rng, model.aperture.control_count)
    return replace(model, residual=residual)


def finite_differences(function, model, size=1e-6):
    """[..., 2 × unknowns], the derivatives of `function` by each unknown's real and imaginary part."""
    steps = size * np.eye(2 * len(model.prior_stds())).view(complex)
    differences = [function(model.moved(step)) - function(model.moved(-step)) for step in steps]
    return np.stack(differences, axis=-1) / (2 * size)


def test_the_field_is_the_sum_over_controls_and_paths(model, rng):
    model = replace(model, coupling=model.coupling[:0], echoes=model.echoes[:0])
    """Equations 1 and 2."""
    aperture = model.aperture
    states = rng.integers(4, size=aperture.control_count)
    field = model.static
    for control, state in enumerate(states):
        gain = model.residual[control]
        for path in model.paths:
            phase = sum(aperture.wavefronts.basis[control] * path.coefficients)
            gain += path.gain * path.prior.profile[control] * np.exp(1j * phase)
        row = aperture.table[control]
        field += gain * (row[state] + np.sqrt(np.mean(abs(row) ** 2)) * model.table_error[state])
    assert model.field(states) == pytest.approx(field)
    assert model.static + model.contributions[range(len(states)), states].sum() == pytest.approx(field)


def test_random_patterns_give_unit_power_at_unit_gains(rng):
    aperture = aperture_of(TWO_BOARDS)
    model = ChannelModel.static_only(aperture, 0, Hyperparameters(1, 1))
    model = replace(model, residual=np.ones(aperture.control_count, complex))
    fields = model.field(rng.integers(4, size=(20_000, aperture.control_count)))
    assert np.mean(abs(fields) ** 2) == pytest.approx(1, rel=0.03)


def test_an_amplitude_has_the_mean_and_variance_of_simulated_ones(model, rng):
    """Equations 5 and 6, which are approximations for a field that is well above its uncertainty."""
    model = replace(model, hyperparameters=Hyperparameters(0.2, noise_std=0.02, jitter_std=0.006), static=3)
    readings = read(model, 5, rng)
    quadrature_variance = np.full(5, 0.08)
    likelihood = Likelihood.of(model, readings, quadrature_variance)

    shape = (200_000, 5)
    magnitudes = abs(model.field(readings.states))
    in_quadrature = 1j * np.sqrt(quadrature_variance) * rng.standard_normal(shape)
    noise = np.sqrt(2) * 0.02 * complex_normal(rng, shape)
    simulated = abs(magnitudes + in_quadrature + noise) * rng.normal(1, 0.006, shape)
    assert likelihood.means - magnitudes == pytest.approx(simulated.mean(axis=0) - magnitudes, rel=0.05)
    assert likelihood.stds == pytest.approx(simulated.std(axis=0), rel=0.05)


def test_the_drift_basis_is_the_slow_part_of_a_random_walk():
    """D in equation 7, against the principal components of a random walk less its mean."""
    count = 400
    basis = AmplitudeReadings(np.zeros((count, 1), int), np.full(count, 2.0)).drift_basis
    walk = np.tril(np.ones((count, count)))
    components, sizes, _ = np.linalg.svd(walk - walk.mean(axis=0))
    slowest = (components * sizes)[:, :DRIFT_TERMS]
    slowest *= np.sign(slowest[0]) * 2 / abs(slowest[0, 0])
    assert basis == pytest.approx(slowest, abs=1e-3)


def test_the_jacobian_is_the_derivative_of_the_field(model, rng):
    """Equation 8."""
    states = read(model, 7, rng).states
    derivatives = finite_differences(lambda moved: moved.field(states), model)
    assert model.jacobian(states) == pytest.approx(derivatives[:, 0::2], abs=1e-7)
    assert 1j * model.jacobian(states) == pytest.approx(derivatives[:, 1::2], abs=1e-7)


def test_the_design_matrix_is_the_derivative_of_the_amplitudes(model, rng):
    """Equation 9. A field's quadrature part is its magnitude times the change in its phase."""
    readings = read(model, 7, rng)
    variance = rng.uniform(0.01, 0.1, 7)
    likelihood = Likelihood.of(model, readings, variance)
    design, quadrature = linearise(model, readings, likelihood)

    prior_stds = model.prior_stds().view(float)
    fields = model.field(readings.states)
    of_means = finite_differences(lambda moved: Likelihood.of(moved, readings, variance).means, model)
    of_phases = finite_differences(lambda moved: np.angle(moved.field(readings.states) / fields), model)
    in_phase = np.hstack([of_means * prior_stds, 0.02 * readings.drift_basis]) / likelihood.stds[:, None]
    assert design[:-1] == pytest.approx(in_phase, abs=1e-6)
    assert quadrature[:, :-DRIFT_TERMS] == pytest.approx(
        abs(fields)[:, None] * of_phases * prior_stds, abs=1e-7
    )
    assert not quadrature[:, -DRIFT_TERMS:].any()


def test_only_the_last_row_sees_the_common_phase(rng):
    """Equation 10. Turning every unknown by 1 mrad is one standard deviation of that row."""
    model = rich_channel(surface(4, 4), 1 + 1j, Hyperparameters(0.5, 1e-9, 1e-9), rng)
    readings = read(model, 20, rng)
    design, _ = linearise(model, readings, Likelihood.of(model, readings, np.zeros(20)))
    turn = 1e-3j * model.offsets_from_prior()
    whitened_turn = turn.view(float) / model.prior_stds().view(float)
    assert design[:, :-DRIFT_TERMS] @ whitened_turn == pytest.approx([0] * 20 + [1], abs=1e-6)


def test_a_converged_fit_is_a_peak_of_the_posterior(rng):
    """Equations 11, 13 and 21: there, the gradients of the log likelihood and of the log prior cancel."""
    truth = rich_channel(surface(3, 3, bits=2), 2, Hyperparameters(0.4, 0.03), rng)
    readings = read(truth, 80, rng)
    fit = fit_channel(truth, readings, 1)
    for _ in range(300):
        fit = fit_channel(fit.model, readings, 1, fit.quadrature_variance)
    model = fit.model
    likelihood = Likelihood.of(model, readings, fit.quadrature_variance)
    drift = model.hyperparameters.drift_std * readings.drift_basis
    covariance = np.diag(likelihood.stds**2) + drift @ drift.T

    def log_likelihood(moved):
        means = Likelihood.of(moved, readings, fit.quadrature_variance).means
        return multivariate_normal.logpdf(readings.amplitudes, means, covariance)

    of_likelihood = finite_differences(log_likelihood, model)
    of_fields = finite_differences(lambda moved: moved.field(readings.states), model)
    assert (fit.field_gradient @ of_fields).real == pytest.approx(of_likelihood, abs=0.01)
    of_prior = -model.offsets_from_prior().view(float) / model.prior_stds().view(float) ** 2
    assert abs(of_prior).max() > 1
    assert of_likelihood == pytest.approx(-of_prior, abs=0.01)


def test_the_hyperparameters_are_learnt_from_a_wrong_start(rng):
    """Equation 16."""
    true = Hyperparameters(residual_std=0.3, noise_std=0.04, jitter_std=1e-4)
    truth = rich_channel(surface(8, 8, bits=2), 2, true, rng)
    # A table error could scale the whole table, and so stand in for the size of the residual.
    truth = replace(truth, table_error=np.zeros(0, complex))
    readings = read(truth, 400, rng)
    fit = fit_channel(replace(truth, hyperparameters=Hyperparameters(1.5, 0.3, 1e-4)), readings, 1)
    for _ in range(30):
        fit = fit_channel(fit.model, readings, 1, fit.quadrature_variance)
    assert fit.model.hyperparameters.residual_std == pytest.approx(0.3, rel=0.15)
    assert fit.model.hyperparameters.noise_std == pytest.approx(0.04, rel=0.1)


def test_the_evidence_of_a_nearly_linear_channel_is_the_exact_one(rng):
    """Equation 17. Beside a strong static term, the amplitudes are jointly Gaussian."""
    hyperparameters = Hyperparameters(residual_std=1e-3, noise_std=2e-4, jitter_std=1e-4, drift_std=3e-4)
    truth = rich_channel(surface(3, 3), 1, hyperparameters, rng)
    count = 30
    readings = read(truth, count, rng)
    start = ChannelModel.static_only(truth.aperture, 1, hyperparameters)

    reflections = truth.reflections(readings.states)
    covariance = (
        1  # the static term's prior
        + 1e-3**2 * (reflections @ reflections.conj().T).real
        + 3e-4**2 * readings.drift_basis @ readings.drift_basis.T
        + np.diag(2e-4**2 + (1e-4 * readings.amplitudes) ** 2)
    )
    exact = multivariate_normal.logpdf(readings.amplitudes, np.zeros(count), covariance)
    # The code leaves out 2π, and it integrates the common phase over 1 mrad, not the prior's 1 rad.
    constant = count / 2 * np.log(2 * np.pi) + np.log(1e-3)
    assert fit_channel(start, readings, 1).log_evidence == pytest.approx(exact + constant, abs=0.02)


def test_the_bayes_factor_tells_a_path_from_rich_scattering(rng):
    """Equation 18."""
    rich = rich_channel(surface(8, 8), 1, Hyperparameters(0.5, 0.02), rng)
    prior = PathPrior.any_direction(rich.aperture)
    coefficients = prior.mean + 0j
    coefficients[:2] = 3, -2
    one_path = replace(rich, residual=0.1 * rich.residual, paths=(PropagationPath(prior, 0.7, coefficients),))
    assert ModelComparison(rich.aperture, read(one_path, 60, rng), rng).log_bayes_factor > 20
    assert ModelComparison(rich.aperture, read(rich, 60, rng), rng).log_bayes_factor < 6


def test_the_spectrum_is_the_sum_over_controls(rng):
    aperture = aperture_of(TWO_BOARDS)
    grid = aperture.slope_grid
    values = complex_normal(rng, (3, aperture.control_count))
    slopes = np.stack(np.meshgrid(grid.x_slopes, grid.y_slopes), axis=-1)
    waves = np.exp(1j * slopes @ aperture.wavefronts.basis[:, :2].T)
    assert grid.spectrum(values) == pytest.approx(np.einsum("mc,yxc->myx", values, waves), abs=1e-4)


def test_a_candidates_score_is_the_variance_that_it_explains(rng):
    """Equation 19."""
    responses = complex_normal(rng, (50, 6))
    amplitudes = abs(1 + 0.8j * responses[:, 0])
    weights = 1 / (amplitudes**2 + np.median(amplitudes) ** 2)
    scores = explained_variance(responses, amplitudes)
    for score, response in zip(scores, responses.T, strict=True):
        moments = np.cov([amplitudes**2, response, abs(response) ** 2], aweights=weights, ddof=0)
        cross_term = 2 * abs(moments[0, 1]) ** 2 / moments[1, 1].real
        square_term = max(moments[0, 2].real, 0) ** 2 / moments[2, 2].real
        assert score == pytest.approx(cross_term + square_term, rel=1e-3)
    assert scores.argmax() == 0


@pytest.mark.parametrize("gain", [0.3j, -2 + 1j])
def test_alternating_projections_find_the_gain_against_the_static_term(gain, rng):
    responses = complex_normal(rng, (2, 100))
    statics, gains, rms_errors = fit_static_and_gain(responses, abs(1 + gain * responses[0]))
    assert gains[0] / statics[0] == pytest.approx(gain, rel=0.05)
    assert rms_errors[0] < rms_errors[1] / 10
