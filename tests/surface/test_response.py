"""Tile responses, path loss and codebooks against the vectors, the paper's figures and direct sums."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl import paper
from irsctl.errors import InputError

ROWS = list(
    csv.DictReader((Path(__file__).parents[1] / "vectors/tile_response.csv").read_text().splitlines())
)
NORMAL = paper.polar_direction(0, 0)


def towards(theta_deg, phi_deg):
    return paper.polar_direction(np.radians(theta_deg), np.radians(phi_deg))


directions = st.builds(towards, st.floats(0, 89), st.floats(0, 360))


@pytest.mark.parametrize("row", ROWS)
def test_closed_form_and_cell_sum_match_the_vectors(row):
    v = {key: float(value) for key, value in row.items()}
    tile = paper.Tile((int(v["qx"]), int(v["qy"])), (v["spacing"],) * 2, v["cell_size"], v["tau"])
    mode = v["beta_x"], v["beta_y"], v["beta_0"]
    incident, reflected = towards(v["theta_t_deg"], v["phi_t_deg"]), towards(v["theta_r_deg"], v["phi_r_deg"])
    wave = incident, reflected, np.radians(v["pol_deg"])
    expected = pytest.approx(complex(v["g_real"], v["g_imag"]), rel=1e-9, abs=1e-10)
    assert paper.discrete_response(tile, mode, *wave) == expected
    assert paper.pattern_response(tile, paper.mode_reflections(tile, mode), *wave) == expected


@given(
    st.tuples(st.integers(1, 9), st.integers(1, 9)),
    st.booleans(),
    st.tuples(*[st.floats(-2, 2) | st.sampled_from([-1, 0, 1, 2])] * 3),
    directions | st.just(NORMAL),
    directions | st.just(NORMAL),
)
def test_closed_form_is_the_cell_sum_on_any_grid(cells, centred, mode, incident, reflected):
    tile = paper.Tile(cells, (0.7, 0.45), centred=centred)
    summed = paper.pattern_response(tile, paper.mode_reflections(tile, mode), incident, reflected, 0.3)
    assert paper.discrete_response(tile, mode, incident, reflected, 0.3) == pytest.approx(summed, abs=1e-9)


def test_a_tile_of_tiny_cells_is_a_continuous_one():
    tile, wave = (
        paper.Tile((800, 400), (0.01, 0.01), 0.01, centred=True),
        (towards(20, 200), towards(35, 30), 1),
    )
    discrete = paper.discrete_response(tile, (-0.002, -0.001, 0.1), *wave)
    assert paper.continuous_response((8, 4), (-0.2, -0.1, 0.1), *wave, tau=0.8) == pytest.approx(
        discrete, 1e-3
    )


@pytest.mark.parametrize(
    ("size", "aim", "peak", "width"), [(5, 15, 14.97, None), (20, 15, 15, 4.7), (20, 45, 45, 6.4)]
)
def test_peaks_and_beamwidths_of_continuous_tiles(size, aim, peak, width):
    theta, incident = np.arange(0, 90, 0.002), towards(15, 225)
    mode = (*paper.steering_slope(incident, towards(aim, 45)), 0)
    level = (
        abs(paper.continuous_response((size, size), mode, incident, towards(theta, 45), np.radians(22.5)))
        ** 2
    )
    assert theta[level.argmax()] == pytest.approx(peak, abs=0.012)
    assert width is None or np.ptp(theta[level > level.max() / 10]) == pytest.approx(width, abs=0.05)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_quantisation_costs_the_textbook_sinc(bits):
    tile, reflected = paper.Tile((60, 60)), towards(33, 21)
    mode = (*paper.steering_slope(NORMAL, reflected) * tile.pitch, 0)
    reflections = paper.mode_reflections(tile, mode, bits)
    assert np.allclose(reflections ** (2**bits), 1)
    ratio = paper.pattern_response(tile, reflections, NORMAL, reflected) / paper.discrete_response(
        tile, mode, NORMAL, reflected
    )
    assert abs(ratio) == pytest.approx(np.sinc(2.0**-bits), abs=0.005)


def test_passive_tau_keeps_the_power_through_the_aperture():
    assert paper.passive_tau(towards(60, 0), NORMAL) == pytest.approx(math.sqrt(0.5))


@pytest.mark.parametrize(("frequency", "cells"), [(5e9, 3333), (10e9, 6666), (28e9, 18667)])
def test_the_papers_cell_counts(frequency, cells):
    assert paper.required_cells(200, 100, 100, 3e8 / frequency) == pytest.approx(cells, abs=1)


def test_a_surface_of_the_required_area_matches_the_direct_link():
    side = math.sqrt(paper.required_area(4000, 3200, 800))
    response = paper.continuous_response((side, side), (0, 0, 0), NORMAL, NORMAL)
    assert paper.surface_gain(response, 3200, 800) / paper.free_space_gain(4000) == pytest.approx(1)


def test_the_papers_example_of_a_covering_codebook():
    incident = paper.AngularRange((0, np.pi / 4), (0, np.pi / 3))
    reflected = paper.AngularRange((0, np.pi / 4), (np.pi, 4 * np.pi / 3))
    codebook = paper.covering_codebook(incident, reflected, (9, 9, 4))
    assert codebook.beta_x == pytest.approx(np.arange(-4, 5) * math.sqrt(2) / 16)
    assert codebook.beta_y == pytest.approx(np.arange(-4, 5) * math.sqrt(6) / 32)


def test_a_one_sided_range_is_covered_and_no_more():
    incident, reflected = paper.AngularRange((0, 0)), paper.AngularRange((0.2, 0.6), (1.0, 2.5))
    needed = paper.steering_slope(NORMAL, reflected.sample(np.random.default_rng(0), (50_000,))) * (0.4, 0.6)
    modes = paper.covering_codebook(incident, reflected, (5, 5, 1), (0.4, 0.6)).modes[:, :2]
    assert modes.min(axis=0) == pytest.approx(needed.min(axis=0), abs=0.003)
    assert modes.max(axis=0) == pytest.approx(needed.max(axis=0), abs=0.003)


def test_a_whole_period_holds_no_mode_twice():
    modes = paper.covering_codebook(paper.AngularRange(), paper.AngularRange(), (4, 4, 4)).modes
    assert len(np.unique(modes % 1, axis=0)) == 64


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: paper.Tile(cell_size=0.6), "at most the pitch"),
        (lambda: paper.Tile(tau=math.nan), "tau"),
        (lambda: paper.AngularRange((0, 45)), "between 0 and 90"),
        (lambda: paper.required_area(0, 1, 1), "above 0"),
        (lambda: paper.pattern_response(paper.Tile((3, 2)), np.ones((3, 2)), NORMAL, NORMAL), "2×3"),
        (lambda: paper.Scenario(antennas=0), "antennas"),
    ],
)
def test_bad_values_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
