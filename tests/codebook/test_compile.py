"""Compiling directions, focal points and modes to the states that cells have."""

import numpy as np
import pytest

from irsctl.codebook.compile import compile_link, compile_modes
from irsctl.config.model_file import load_model
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.surface.beam import End, beam_db, link_db
from irsctl.surface.geometry import centred_indices
from surface.boards import model, surface_of


@pytest.mark.parametrize(("bits", "textbook_db"), [(1, 3.92), (2, 0.91), (3, 0.22)])
def test_quantisation_costs_the_textbook_loss_in_the_simulated_room(bits, textbook_db):
    surface = surface_of(model(rows=48, columns=48, cell={"ideal_bits": bits}))
    rng, powers = np.random.default_rng(0), []
    for azimuth, elevation in rng.uniform(-1, 1, (25, 2)) * (60, 30):
        az, el = np.radians([azimuth, elevation])
        far = 1e5 * np.array([np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)])
        family = Indoor(bounces=0, spread=0, leak_db=(200, 200), source=(0, 0, 1e5), target=tuple(far))
        scene = draw_indoor(surface, family, rng)
        pattern = compile_link(surface, End(), End(azimuth, elevation))
        powers.append(abs(scene.channel(pattern)[0, 0] / np.abs(scene.gains()).sum()) ** 2)
    assert -10 * np.log10(np.mean(powers)) == pytest.approx(textbook_db, abs=0.06)


def test_a_steered_beam_points_right_and_up():
    surface = surface_of(model(rows=15, columns=21))
    pattern = compile_link(surface, End(-10, 0), End(30, 15))
    angles = np.arange(-90, 91)
    level = beam_db(surface, pattern, End(-10, 0), np.radians(angles), np.radians(angles))
    elevation, azimuth = np.unravel_index(level.argmax(), level.shape)
    assert (angles[azimuth], angles[elevation]) == (30, 15)


def test_a_modes_slope_is_the_papers():
    surface = surface_of(model(rows=16, columns=16, cell={"ideal_bits": 3}))
    beta = -0.027 / surface.wavelength * np.sin(np.radians(20))
    right, up = (compile_modes(surface, np.array([mode])) for mode in ([beta, 0, 0], [0, beta, 0]))
    assert link_db(surface, right, End(), End(20, 0)) > -0.4
    assert link_db(surface, up, End(), End(0, 20)) > -0.4


def test_focusing_beats_steering_at_a_near_point():
    surface, point = surface_of(model(rows=24, columns=24)), End.at(0.2, 0.1, 0.5)
    focused = compile_link(surface, End(), point)
    steered = compile_link(surface, End(), End(point.azimuth_deg, point.elevation_deg))
    assert link_db(surface, focused, End(), point) > max(link_db(surface, steered, End(), point) + 5, -1.1)


@pytest.mark.parametrize("name", ["open-source-ris", "generic-pin-2bit", "generic-varactor-3bit"])
def test_each_control_takes_the_state_that_reaches_furthest(name):
    surface, mode = surface_of(load_model(name)), np.array([0.137, -0.031, 0.21])
    wanted = np.exp(-2j * np.pi * (centred_indices(surface.shape) @ mode[:2] + mode[2]))
    reach = surface.contributions(wanted).real
    taken = reach[np.arange(len(reach)), surface.collapse(compile_modes(surface, mode[None]))]
    assert (taken > reach.max(axis=1) - 3e-3).all()


def test_half_a_turn_of_beta_0_negates_an_ideal_tile_even_between_states():
    surface = surface_of(model(cell={"ideal_bits": 1}))
    first, second = (compile_modes(surface, np.array([[0.1, 0.3, phase]])) for phase in (0.05, 0.55))
    assert (first != second).all()


def test_a_dead_cell_keeps_its_stuck_state_and_steering_allows_for_it():
    dead = [[0, c, 2] for c in range(8)] + [[1, c, 2] for c in range(8)]
    surface = surface_of(model(dead_cells=dead))
    assert (surface.reflection[0, 0] == surface.reflection[2, 0, 2]).all()
    assert (compile_link(surface, End(), End())[2:] == 2).all()
