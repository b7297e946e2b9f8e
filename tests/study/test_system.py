"""The channels of a study's draws."""

import numpy as np
import pytest

from irsctl import paper
from irsctl.study.system import Draw, System


@pytest.mark.parametrize("threshold_db", [None, -115])
def test_a_studys_draw_equals_preselection_from_the_whole_codebook(threshold_db):
    one = Draw(System(threshold_db=threshold_db), 3, 7)
    tiles = paper.tile_channels(one.paths, paper.Codebook.uniform(10, 10, 4).modes)
    kept = (
        paper.strongest_modes(tiles, 4, 4) if threshold_db is None else paper.modes_above(tiles, threshold_db)
    )
    np.testing.assert_allclose(one.tiles, tiles[:, kept], atol=1e-18)
