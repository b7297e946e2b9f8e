"""Path loss, and the size at which a surface matches the direct link, against the paper's figures."""

import math

import pytest

from irsctl import paper
from irsctl.errors import InputError

NORMAL = paper.polar_direction(0, 0)


@pytest.mark.parametrize(("frequency", "cells"), [(5e9, 3333), (10e9, 6666), (28e9, 18667)])
def test_the_papers_cell_counts(frequency, cells):
    assert paper.required_cells(200, 100, 100, 3e8 / frequency) == pytest.approx(cells, abs=1)


def test_a_surface_of_the_required_area_matches_the_direct_link():
    side = math.sqrt(paper.required_area(4000, 3200, 800))
    response = paper.continuous_response((side, side), (0, 0, 0), NORMAL, NORMAL)
    assert paper.surface_gain(response, 3200, 800) / paper.free_space_gain(4000) == pytest.approx(1)


def test_a_response_is_a_length_in_the_unit_of_the_wavelength():
    in_metres = paper.surface_gain(150 * 0.06, 192, 48, wavelength=0.06)
    assert in_metres / paper.surface_gain(150, 3200, 800) == pytest.approx(1)


def test_a_distance_of_zero_is_refused():
    with pytest.raises(InputError, match="above 0"):
        paper.required_area(0, 1, 1)
