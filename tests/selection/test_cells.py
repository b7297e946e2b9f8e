"""Selecting a state for each cell from known channels."""

from itertools import product

import numpy as np
import pytest

from irsctl import InfeasibleError, InputError, paper, select_cells, select_modes
from irsctl.selection.transmit_power import gram, saving_gradient, uplink_powers
from irsctl.units import complex_normal, from_db


def watts(channel, targets):
    return np.sum(np.abs(paper.min_power_precoder(channel, targets, 1)) ** 2)


@pytest.mark.parametrize(("users", "antennas"), [(1, 3), (2, 2), (4, 6)])
def test_the_power_and_its_gradient_are_those_of_the_precoder(users, antennas):
    rng = np.random.default_rng(users)
    channel, step = complex_normal(rng, (2, users, antennas))
    targets = from_db(rng.uniform(-5, 15, users))
    uplink = uplink_powers(gram(channel), targets)
    assert uplink.sum() == pytest.approx(watts(channel, targets), rel=1e-4)
    saved = np.log(watts(channel - 1e-4 * step, targets) / watts(channel + 1e-4 * step, targets)) / 2e-4
    assert 2 * np.sum(saving_gradient(channel, gram(channel), uplink) * step).real == pytest.approx(
        saved, rel=0.01
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_small_surface_comes_near_the_best_of_all_patterns(seed):
    rng = np.random.default_rng(seed)
    direct, cells = complex_normal(rng, (2, 3)), complex_normal(rng, (10, 2, 3))
    channels = direct + np.tensordot(list(product([1, -1], repeat=10)), cells, 1)
    least_dbm = 10 * np.log10(min(watts(channel, 10) for channel in channels))
    assert select_cells(direct, cells, [1, -1], noise_dbm=0).power_dbm == pytest.approx(least_dbm, abs=0.2)


def test_cells_need_far_less_power_than_the_papers_modes():
    paths = paper.draw_paths(paper.Scenario(), np.random.default_rng(0))
    cells, phases = (
        paper.cell_channels(paths, paths.scenario.cell_positions),
        np.exp(0.25j * np.pi * np.arange(8)),
    )
    found = select_cells(paths.direct, cells, phases, sinr_db=[10, 5])
    by_modes = select_modes(
        paths.direct, paper.tile_channels(paths, paper.Codebook.uniform(10, 10, 4).modes), [10, 5]
    )
    assert found.states.shape == (9, 20, 20) and found.power_dbm < by_modes.power_dbm - 3
    channel = paths.direct + np.tensordot(phases[found.states], cells, 3)
    assert paper.achieved_sinr(channel, found.precoder, 10**-12.5) == pytest.approx(
        from_db([10, 5]), rel=1e-3
    )


def test_each_cell_may_have_its_own_table():
    found = select_cells([[1]], np.ones((2, 1, 1)), [[1, -1], [-1, 1]])
    assert found.states.tolist() == [0, 1]


def test_users_that_no_pattern_tells_apart_are_refused():
    with pytest.raises(InfeasibleError, match="too alike"):
        select_cells(np.ones((2, 2)), np.ones((5, 2, 2)), [1, -1])


@pytest.mark.parametrize(
    ("cells", "reflections", "cause"),
    [
        (np.ones((5, 2, 3)), [1, -1], "cells ends in"),
        (np.ones((5, 2, 2)), np.ones((4, 2)), "reflections has shape"),
        (np.ones((0, 2, 2)), [1, -1], "at least one cell"),
        (np.full((5, 2, 2), np.nan), [1, -1], "cells"),
    ],
)
def test_arrays_that_do_not_go_together_are_refused(cells, reflections, cause):
    with pytest.raises(InputError, match=cause):
        select_cells(np.eye(2), cells, reflections)
