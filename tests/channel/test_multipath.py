"""The paper's end-to-end channel model."""

from dataclasses import replace

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InputError

SMALL = paper.Scenario(antennas=5, users=3, tiles=3, tile=paper.Tile((4, 3)), reflected_paths=3)


def draw(scenario, seed=0):
    return paper.draw_paths(scenario, np.random.default_rng(seed))


@pytest.mark.parametrize(("user_antennas", "link"), [(1, (3, 5)), (4, (3, 4, 5))])
def test_cell_channels_sum_to_the_closed_form(user_antennas, link):
    scenario, modes = replace(SMALL, user_antennas=user_antennas), paper.Codebook.uniform(3, 2, 2).modes
    paths = draw(scenario)
    cells, tiles = paper.cell_channels(paths, scenario.cell_positions), paper.tile_channels(paths, modes)
    reflections = np.array([paper.mode_reflections(scenario.tile, mode) for mode in modes])
    assert (paths.direct.shape, tiles.shape) == (link, (3, 12, *link))
    np.testing.assert_allclose(np.einsum("mrc,nrc...->nm...", reflections, cells), tiles, atol=1e-18)


def test_tiles_abut_without_overlap():
    positions = replace(SMALL, tiles=4).cell_positions.reshape(-1, 3)
    assert len(np.unique(positions, axis=0)) == 48
    assert np.ptp(positions, axis=0) == pytest.approx([3.5, 2.5, 0])


def test_one_path_has_the_path_loss_of_lemma_1():
    paths = draw(paper.Scenario(antennas=1, users=1, tiles=1, incident_paths=1, reflected_paths=1))
    hops = {"feed": 3200, "pickup": 800}
    paths = replace(paths, **{n: np.sign(getattr(paths, n)) / (4 * np.pi * d) for n, d in hops.items()})
    response = paper.discrete_response(
        paper.Tile(), (0, 0, 0), paths.incident, paths.reflected, paths.polarisation
    )
    gain = abs(paper.specular_channels(paths, 1).item()) ** 2
    assert gain / paper.surface_gain(response.item(), 3200, 800) == pytest.approx(1)


def test_the_rank_is_the_number_of_paths():
    paths = draw(paper.Scenario(user_antennas=4, direct_paths=3))
    assert np.linalg.matrix_rank(paths.direct[0]) == 3
    assert np.linalg.matrix_rank(paper.specular_channels(paths).reshape(-1, 16)) == 2


def test_the_direct_link_has_its_path_loss_and_can_be_blocked():
    direct = draw(paper.Scenario(users=4000, antennas=1)).direct
    assert np.mean(abs(direct) ** 2) / paper.free_space_gain(4000) == pytest.approx(1e-4, rel=0.05)
    assert not draw(paper.Scenario(direct_shadowing_db=-np.inf)).direct.any()


def test_random_phases_add_the_cells_in_power():
    paths, rng = draw(SMALL), np.random.default_rng(1)
    added = [paper.random_phase_channel(paths, rng) - paths.direct for _ in range(600)]
    cells = np.sum(abs(paper.cell_channels(paths, SMALL.cell_positions)) ** 2)
    assert np.sum(np.abs(added) ** 2) / 600 / cells == pytest.approx(1, abs=0.15)


def test_a_scenario_without_antennas_is_refused():
    with pytest.raises(InputError, match="antennas"):
        paper.Scenario(antennas=0)


def test_tiles_fill_their_grid_from_the_bottom_left():
    centres = paper.Scenario(tiles=5, tile=paper.Tile((4, 2))).tile_centres
    assert centres.tolist() == [[-2, 0, 0], [0, 0, 0], [2, 0, 0], [-2, 1, 0], [0, 1, 0]]
