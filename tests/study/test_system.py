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


def test_cells_need_less_power_than_any_modes_and_none_without_tiles():
    one = Draw(System(), 3, 7)
    assert one.power_dbm("cells") < one.power_dbm("best") - 1
    bare = Draw(System(paper.Scenario(tiles=0)), 3, 7)
    assert bare.power_dbm("cells") == bare.power_dbm("no-surface")
