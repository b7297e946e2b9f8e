"""A tile under one wave, in the degrees, rows and columns that a user gives."""

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InputError
from irsctl.surface.lit_tile import LitTile, centred_tile
from irsctl.units import direction

SOURCE_DEG, TARGET_DEG = (-10, 5), (30, -20)
SOURCE, TARGET = direction(*np.radians(SOURCE_DEG)), direction(*np.radians(TARGET_DEG))
LIT = LitTile(centred_tile((6, 10), 0.4, None, 0.7), SOURCE_DEG, polarisation_deg=60)


def test_a_tile_is_given_as_rows_and_columns_and_kept_as_x_and_y():
    assert centred_tile((6, 10), 0.5, None, 0.7) == paper.Tile((10, 6), (0.5, 0.5), 0.4, 0.7, centred=True)
    assert centred_tile((7.0,), 0.5, 0.3, 1) == paper.Tile((7, 7), (0.5, 0.5), 0.3, 1, centred=True)


@pytest.mark.parametrize(
    ("shape", "pitch", "cause"),
    [
        ((2.5,), 0.5, "whole number"),
        ((4, 0), 0.5, "whole number"),
        ((257, 4), 0.1, "from 1 to 256"),
        ((4, 4), 0, "at least 0.001"),
        ((4, 200), 0.7, "at most 128 wavelengths"),
    ],
)
def test_a_tile_that_cannot_be_scanned_is_refused(shape, pitch, cause):
    with pytest.raises(InputError, match=cause):
        centred_tile(shape, pitch, None, 1)


def test_all_cells_add_in_phase_at_the_target():
    one_cell = paper.unit_cell_factor(LIT.tile, SOURCE, TARGET, np.pi / 3)
    assert LIT.in_mode(LIT.mode_towards(TARGET_DEG))(TARGET) == pytest.approx(60 * one_cell)


def test_a_continuous_tile_takes_the_same_mode_to_the_same_target():
    mode = (*paper.steering_slope(SOURCE, TARGET), 0)
    peak = paper.continuous_response((4, 2.4), mode, SOURCE, TARGET, np.pi / 3, tau=0.7)
    assert LIT.continuous_in_mode(LIT.mode_towards(TARGET_DEG))(TARGET) == pytest.approx(peak)


def test_a_quarter_turn_of_beta_0_multiplies_the_response_by_j():
    assert LIT.in_mode((0.1, 0.2, 0.25))(TARGET) == pytest.approx(1j * LIT.in_mode((0.1, 0.2))(TARGET))


def test_one_bit_rounds_a_shallow_slope_to_a_mirror():
    mirror = LIT.in_mode((0, 0))(TARGET)
    assert LIT.with_reflections(np.ones((6, 10)))(TARGET) == pytest.approx(mirror)
    assert LIT.in_mode((0.03, 0), bits=1)(TARGET) == pytest.approx(mirror)
    assert LIT.in_mode((0.03, 0))(TARGET) != pytest.approx(mirror)
