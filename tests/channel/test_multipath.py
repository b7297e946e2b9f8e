"""The end-to-end model and pre-selection."""

from dataclasses import replace

import numpy as np
import pytest

from irsctl import paper
from irsctl.errors import InputError
from irsctl.study.system import Draw, System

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


def test_preselection_keeps_each_users_strongest_with_all_phases():
    gains = np.array([[1, 0], [9, 2], [3, 3], [0, 8]])  # [reflection mode, user]
    tiles = np.repeat(gains, 2, axis=0)[None, :, :, None] * 1e-6
    assert paper.strongest_modes(tiles, 1, phases=2).tolist() == [2, 3, 6, 7]
    assert paper.strongest_modes(tiles, 2, phases=2).tolist() == [2, 3, 4, 5, 6, 7]
    assert paper.strongest_modes(tiles, 99).tolist() == list(range(8))
    assert paper.modes_above(tiles, -101.5).tolist() == [2, 3]
    with pytest.raises(InputError, match="groups of 3"):
        paper.strongest_modes(tiles, 1, phases=3)


@pytest.mark.parametrize("threshold_db", [None, -115])
def test_a_studys_draw_equals_preselection_from_the_whole_codebook(threshold_db):
    one = Draw(System(threshold_db=threshold_db), 3, 7)
    tiles = paper.tile_channels(one.paths, paper.Codebook.uniform(10, 10, 4).modes)
    kept = (
        paper.strongest_modes(tiles, 4, 4) if threshold_db is None else paper.modes_above(tiles, threshold_db)
    )
    np.testing.assert_allclose(one.tiles, tiles[:, kept], atol=1e-18)
