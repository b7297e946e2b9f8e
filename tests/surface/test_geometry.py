"""Boards placed on a surface, and the patterns that it can show."""

import numpy as np
import pytest

from benches import ideal_model, write_bench
from irsctl import InputError, IrsctlWarning, open_bench
from irsctl.config.model_file import load_model
from surface.boards import surface_of


def test_boards_lie_by_position_and_rotation(here):
    boards = [
        {"model": ideal_model(2, 3), "port": "sim", "position": ["100 mm", 0], "rotation": 180},
        {"model": ideal_model(3, 2), "port": "sim", "position": ["-100 mm", 0], "rotation": 90},
    ]
    surface = open_bench(write_bench(boards=boards)).surface
    pattern = np.array([[1, 0, 0, 2, 0, 0], [0, 0, 0, 0, 0, 0]])
    upside_down, on_its_side = surface.split(pattern)
    assert upside_down.tolist() == [[0, 0, 0], [0, 0, 2]]
    assert on_its_side.tolist() == [[0, 1], [0, 0], [0, 0]]  # turned anticlockwise, top right is top left
    assert surface.positions[0, 0] == pytest.approx([-0.127, 0.0135, 0])


def test_a_board_outside_its_band_gets_a_warning(here):
    with pytest.warns(IrsctlWarning, match="3.5 GHz is outside the band of open-source-ris"):
        open_bench(write_bench(frequency="3.5 GHz"))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        (np.zeros((8, 16)), "8×16, but the surface is 16×16"),
        (np.full((16, 16), 8), "states 0 to 7"),
        (np.full((16, 16), np.nan), "is nan"),
        (np.full((16, 16), 0.5), "is 0.5"),
        (np.eye(16), "share a row or column control"),
    ],
)
def test_a_pattern_that_the_surface_cannot_show_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        surface_of(load_model("generic-varactor-3bit")).checked(pattern)
