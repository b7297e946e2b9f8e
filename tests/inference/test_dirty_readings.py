"""Wild readings, floors and coupling in a fit to powers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from irsctl.inference.aperture import Aperture, entries
from irsctl.inference.channel_model import ChannelModel, Hyperparameters
from irsctl.inference.power_only.amplitudes import AmplitudeReadings
from irsctl.inference.power_only.gauss_newton import fit_channel
from irsctl.inference.power_only.likelihood import censored
from irsctl.inference.wild_readings import log_prior_odds, wild_readings
from irsctl.units import complex_normal
from search.rooms import surface


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def true(rng):
    cells = surface(4, 4)
    aperture = Aperture.of(cells, cells.frequency, cells.controls)
    empty = ChannelModel.static_only(aperture, 2, Hyperparameters(0.5, 0.03))
    return replace(empty, residual=0.7 * complex_normal(rng, 16))


def read(true, count, rng):
    states = rng.integers(2, size=(count, 16))
    return states, np.abs(true.field(states) + 0.04 * complex_normal(rng, count))


def error_of(fit, true, states):
    return np.sqrt(np.mean((np.abs(fit.model.field(states)) - np.abs(true.field(states))) ** 2))


def test_the_wild_readings_are_the_likeliest_of_all_choices(rng):
    choices = np.array(list(itertools.product([False, True], repeat=10)))
    for _ in range(30):
        log_odds = np.full(10, -20.0)
        log_odds[rng.integers(8) + np.arange(3)] = rng.normal(3, 4, 3)
        likeliest = choices[(choices @ log_odds + log_prior_odds(choices)).argmax()]
        assert np.array_equal(wild_readings(log_odds), likeliest)


def test_a_fit_finds_the_bursts_and_the_blockage(true, rng):
    states, amplitudes = read(true, 120, rng)
    amplitudes[[7, 90]] *= 6
    amplitudes[40:45] *= 0.3
    fit = fit_channel(true, AmplitudeReadings(states, amplitudes), 10)
    assert np.flatnonzero(fit.is_wild).tolist() == [7, 40, 41, 42, 43, 44, 90]
    assert error_of(fit, true, states) < 0.03


def test_a_strong_reading_that_comes_again_is_not_wild(true, rng):
    states, amplitudes = read(true, 120, rng)
    states[60], amplitudes[[7, 60]] = states[7], 9
    assert not fit_channel(true, AmplitudeReadings(states, amplitudes), 10).is_wild[[7, 60]].any()


def test_readings_at_a_floor_do_not_lift_the_fit(true, rng):
    states, amplitudes = read(true, 200, rng)
    floor = np.quantile(amplitudes, 0.4)
    fit = fit_channel(true, AmplitudeReadings(states, np.maximum(amplitudes, floor)), 10)
    assert (
        error_of(fit, true, states[amplitudes < floor])
        < 0.1 * np.mean(floor - amplitudes[amplitudes < floor]) + 0.03
    )


def test_a_censored_reading_has_the_slope_and_the_curvature_of_its_likelihood():
    margins, step = np.array([-6, -1, 0, 2.0]), 1e-4
    below, at, above = (norm.logcdf(margins + each) for each in (-step, 0, step))
    weights, errors = censored(margins)
    assert weights * errors == pytest.approx(-(above - below) / (2 * step), rel=1e-5)
    assert weights**2 == pytest.approx(-(above - 2 * at + below) / step**2, rel=1e-3)


def test_the_sum_near_some_states_is_exact_for_a_change_of_one_coupled_control(true, rng):
    coupled = replace(true, coupling=0.3 * complex_normal(rng, len(true.aperture.neighbours)))
    states = rng.integers(2, size=16)
    static, contributions = coupled.linearised(states)
    changed = states ^ np.eye(17, 16, dtype=int)
    assert static + entries(contributions, changed).sum(axis=1) == pytest.approx(coupled.field(changed))
    assert np.abs(coupled.field(changed) - true.field(changed)).min() > 0.01
