"""The grids of a codebook, and how its modes are numbered."""

import numpy as np
import pytest

from irsctl.codebook.modes import Codebook, period_grid, range_grid, resolving_size
from irsctl.surface.board import control_grid


@pytest.mark.parametrize(
    ("count", "values"), [(1, [0]), (2, [-0.5, 0]), (3, [-1 / 3, 0, 1 / 3]), (4, [-0.5, -0.25, 0, 0.25])]
)
def test_a_grid_over_a_period_holds_zero_and_leaves_out_one_end(count, values):
    assert period_grid(count) == pytest.approx(values)


def test_a_narrower_grid_holds_both_ends_or_else_the_middle():
    assert range_grid(3, -0.1, 0.3) == pytest.approx([-0.1, 0.1, 0.3])
    assert range_grid(1, -0.1, 0.3) == pytest.approx([0.1])
    assert range_grid(2, -0.7, 0.3) == pytest.approx([-0.5, 0])


def test_modes_are_numbered_with_beta_0_running_fastest():
    codebook = Codebook.uniform(5, 3, 4)
    assert (len(codebook), codebook.shape, codebook.modes.shape) == (60, (5, 3, 4), (60, 3))
    for ix, iy, i0 in np.ndindex(codebook.shape):
        expected = [codebook.beta_x[ix], codebook.beta_y[iy], codebook.beta_0[i0]]
        assert codebook.modes[(ix * 3 + iy) * 4 + i0].tolist() == expected


@pytest.mark.parametrize(
    ("control", "size"), [("cell", (8, 6, 4)), ("row", (1, 6, 4)), ("column", (8, 1, 4))]
)
def test_a_tile_resolves_a_slope_for_each_control_along_it(control, size):
    assert resolving_size(control_grid(6, 12, control), most=8) == size
