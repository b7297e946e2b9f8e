"""Tile responses against the vectors, the paper's figures and direct sums.

The vectors come from a separate model-written program that is not in this repository.
"""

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


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: paper.Tile(cell_size=0.6), "at most the pitch"),
        (lambda: paper.Tile(tau=math.nan), "tau"),
        (lambda: paper.pattern_response(paper.Tile((3, 2)), np.ones((3, 2)), NORMAL, NORMAL), "2×3"),
    ],
)
def test_bad_values_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
