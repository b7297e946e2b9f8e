"""Duality against the paper's SDP, a closed form, and the known limits of feasibility."""

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InfeasibleError, InputError
from irsctl.selection.precoder import SOLVERS, transmit_power
from irsctl.study.system import Draw, System
from irsctl.units import complex_normal, from_db, to_db

NOISE = 3e-13


def power_db(channel, sinr, solver="duality"):
    precoder = paper.min_power_precoder(channel, sinr, NOISE, solver)
    assert paper.achieved_sinr(channel, precoder, NOISE) == pytest.approx(sinr, rel=1e-4)
    return to_db(transmit_power(precoder))


def channel_of(*shape):
    return 1e-6 * complex_normal(np.random.default_rng(shape), shape)


@pytest.mark.parametrize("users", range(1, 9))
def test_duality_and_sdp_agree(users):
    draw = Draw(System(paper.Scenario(users=users, antennas=16 if users <= 2 else 9)), 0, users)
    channel = draw.paths.direct + draw.tiles[:, 0].sum(axis=0)
    sinr = from_db(np.linspace(10, 0, users))
    assert power_db(channel, sinr, "sdp") == pytest.approx(power_db(channel, sinr), abs=0.01)


@pytest.mark.parametrize("spread", [1, 1e-2, 1e-5])
@pytest.mark.parametrize("sinr", [0.1, 10])
@pytest.mark.parametrize("solver", SOLVERS)
def test_two_users_need_the_closed_form_however_alike(spread, sinr, solver):
    channel = 1e-6 * np.array([[1, 0, 0], [3j, 3 * spread, 0]])
    s = spread**2 / (1 + spread**2)
    x = (sinr - 1 + np.sqrt((sinr - 1) ** 2 + 4 * s * sinr)) / (2 * s)
    expected = NOISE * x * np.sum(np.linalg.norm(channel, axis=1) ** -2)
    assert power_db(channel, sinr, solver) == pytest.approx(to_db(expected), abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_more_users_than_antennas_are_served_up_to_the_known_limit(solver):
    channel = channel_of(4, 2)  # feasible while the sum of γ/(1 + γ) is under the rank
    assert power_db(channel, 0.99, solver) > power_db(channel, 0.9, solver) + 5
    with pytest.raises(InfeasibleError, match=r"more users \(4\) than antennas \(2\)"):
        paper.min_power_precoder(channel, 1.01, NOISE, solver)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("channel", "cause"),
    [([[1, 2], [0, 0]], "user 2 has no channel"), ([[1, 2, 3], [2j, 4j, 6j]], "too alike")],
)
def test_infeasible_channels_name_their_cause(channel, cause, solver):
    with pytest.raises(InfeasibleError, match=cause):
        paper.min_power_precoder(channel, 10, NOISE, solver)
    with pytest.raises(InfeasibleError, match=cause):
        paper.zero_forcing_precoder(channel, 10, NOISE)


def test_zero_forcing_leaves_no_interference_and_costs_more():
    channel, sinr = channel_of(3, 4), np.array([1, 2, 3])
    precoder = paper.zero_forcing_precoder(channel, sinr, NOISE)
    np.testing.assert_allclose(abs(channel @ precoder) ** 2 / NOISE, np.diag(sinr), atol=1e-9)
    assert to_db(transmit_power(precoder)) > power_db(channel, sinr) + 0.1


def test_noise_must_be_in_watts():
    with pytest.raises(InputError, match="noise"):
        paper.min_power_precoder(channel_of(2, 2), 10, -95)
