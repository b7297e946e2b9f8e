"""The simulator's turntable and cell pattern, held to what geometry says."""

import numpy as np
import pytest

from benches import ideal_model, write_bench
from irsctl import open_bench

ANGLES = np.arange(-80, 81, 4)
FAR = 500  # metres


def point(azimuth_deg, distance=FAR):
    return [
        float(distance * np.sin(np.radians(azimuth_deg))),
        0,
        float(distance * np.cos(np.radians(azimuth_deg))),
    ]


def scan(pattern_of, angles=ANGLES, model=None, **simulation):
    simulation = {
        "scene": "anechoic",
        "noise": -250,
        "transmit": 60,
        "source": point(0),
        "target": point(0),
    } | simulation
    axes = {"angle_deg": {"driver": "sim"}}
    with open_bench(
        write_bench(model=model or ideal_model(bits=4), axes=axes, simulation=simulation)
    ) as bench:
        return bench.sweep([pattern_of(bench)], over={"angle_deg": angles}).power_dbm


def flat(bench):
    return np.zeros(bench.surface.shape, int)


@pytest.mark.parametrize("turntable", ["target", "source", "surface-and-source"])
def test_a_beam_steered_to_a_positive_azimuth_is_found_at_that_angle(here, turntable):
    powers = scan(lambda bench: bench.steer((32, 0)), turntable=turntable)
    assert ANGLES[powers.argmax()] == 32


def test_a_flat_surface_that_turns_alone_mirrors_at_half_the_angle_between_the_antennas(here):
    assert ANGLES[scan(flat, turntable="surface", source=point(-40)).argmax()] == 20
    assert ANGLES[scan(flat, turntable="surface-and-source", source=point(-40)).argmax()] == 40


@pytest.mark.parametrize("exponent", [0, 1, 2.5])
def test_one_cell_has_the_power_pattern_of_its_exponent(here, exponent):
    powers = scan(flat, [0, 60], ideal_model(1, 1), cell_exponent=exponent)
    assert powers[1] - powers[0] == pytest.approx(10 * exponent * np.log10(0.5), abs=1e-4)


def test_a_flat_surface_has_the_pattern_of_a_uniform_array(here):
    powers = scan(flat, cell_exponent=0)
    half_step = np.pi * 0.027 * 5.5e9 / 299_792_458 * np.sin(np.radians(ANGLES))
    array_factor = np.sinc(8 * half_step / np.pi) / np.sinc(half_step / np.pi)
    assert 10 ** ((powers - powers.max()) / 20) == pytest.approx(abs(array_factor), abs=0.005)


def test_nothing_reaches_the_cells_from_behind(here):
    behind = scan(flat, [120, 180, -100], scene="indoor", turntable="source", seed=0, target=point(0, 3))
    assert np.isfinite(behind).all()
    assert scan(flat, [120])[0] < scan(flat, [0])[0] - 100


def test_walls_turn_with_a_surface_but_not_with_an_arm(here):
    keys = {"scene": "indoor", "source": point(-10, 2), "target": point(20, 3)}
    arm, table = (scan(flat, [20, 50], turntable=name, **keys) for name in ("target", "surface-and-source"))
    assert arm[0] == pytest.approx(table[0])  # where the room was drawn
    assert abs(arm[1] - table[1]) > 0.01


def test_twice_the_distance_costs_six_decibels(here):
    path = write_bench(
        model=ideal_model(1, 1),
        axes={"distance_m": {"driver": "sim"}},
        simulation={"scene": "anechoic", "noise": -250},
    )
    with open_bench(path) as bench:
        near, far = bench.sweep([flat(bench)], over={"distance_m": [2, 4]}).power_dbm
    assert near - far == pytest.approx(20 * np.log10(2))
