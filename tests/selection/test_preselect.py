"""Pre-selection, on channels whose strongest modes can be read off."""

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InputError
from irsctl.selection.preselect import preselect_modes

AMPLITUDES = 1e-6 * np.array([[1, 0], [9, 2], [3, 3], [0, 8]])  # [slope, user]
TILES = np.repeat(AMPLITUDES, 2, axis=0)[None, :, :, None]  # one tile, two phases and one antenna


def test_each_users_strongest_slopes_are_kept_with_all_their_phases():
    assert paper.strongest_modes(TILES, 1, phases=2).tolist() == [2, 3, 6, 7]
    assert paper.strongest_modes(TILES, 2, phases=2).tolist() == [2, 3, 4, 5, 6, 7]
    assert paper.strongest_modes(TILES, 99).tolist() == list(range(8))
    with pytest.raises(InputError, match="groups of 3"):
        paper.strongest_modes(TILES, 1, phases=3)


def test_a_threshold_keeps_the_modes_that_reach_it_for_some_user():
    assert paper.modes_above(TILES, -101.5).tolist() == [2, 3]


def test_the_rule_that_is_given_is_applied():
    assert preselect_modes(TILES, 2, per_user=1).tolist() == [2, 3, 6, 7]
    assert preselect_modes(TILES, 2, threshold_db=-101.5).tolist() == [2, 3]
    assert preselect_modes(TILES, 2) is None


def test_a_threshold_that_keeps_nothing_is_refused():
    with pytest.raises(InputError, match="no mode has a gain of 0 dB"):
        preselect_modes(TILES, 2, threshold_db=0)
