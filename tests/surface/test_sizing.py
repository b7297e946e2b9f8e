"""The least surface for a link, against values worked out by hand."""

import pytest

from irsctl.surface.sizing import least_surface
from irsctl.units import LIGHT_SPEED

FREQUENCY = LIGHT_SPEED / 0.125  # a wavelength that floating point holds exactly


def test_a_clear_link():
    least = least_surface(FREQUENCY, 200, 100, 100)
    assert (least.cells, least.cells_per_side, least.area) == (1600, 40, 6.25)
    assert least.path_loss_db == pytest.approx(86.07, abs=0.01)


def test_cells_and_their_square_are_rounded_up():
    least = least_surface(FREQUENCY, 200, 100.01, 100)
    assert (least.cells, least.cells_per_side) == (1601, 41)
    assert least_surface(FREQUENCY, 200, 100, 100, cell_size=10).cells_per_side == 1


def test_20_db_of_blockage_leave_a_tenth_of_the_area():
    least = least_surface(FREQUENCY, 200, 100, 100, blockage_db=20)
    assert (least.cells, least.area) == (160, 0.625)
    assert least.path_loss_db == pytest.approx(106.07, abs=0.01)
