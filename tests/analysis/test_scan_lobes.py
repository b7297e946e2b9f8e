"""Widths and side lobes, held to the closed forms of a uniform array, and left out where a cut lacks them."""

import numpy as np
import pytest

from irsctl.analysis.scans.lobes import measure_beam
from scan_files import array_factor_db

FINE = np.arange(-90, 90.1, 0.5)
# For each number of cells: the width in sin θ, in units of λ / (cells · pitch), and the first side lobe.
UNIFORM = {8: (0.8919, -12.80), 16: (0.8874, -13.15), 32: (0.8863, -13.23)}


def true_width_deg(cells, steer_deg):
    half = UNIFORM[cells][0] / (cells * 0.5) / 2
    return np.ptp(np.degrees(np.arcsin(np.sin(np.radians(steer_deg)) + np.array([-half, half]))))


@pytest.mark.parametrize("steer_deg", [0, 20.3, -33.1])
@pytest.mark.parametrize("cells", UNIFORM)
@pytest.mark.parametrize(("steps", "share", "decibels"), [(10, 0.003, 0.03), (2.6, 0.03, 0.6)])
def test_a_uniform_array_has_its_closed_forms(cells, steer_deg, steps, share, decibels):
    width_deg = true_width_deg(cells, steer_deg)
    angles = np.arange(-80, 80, true_width_deg(cells, 0) / steps)
    beam = measure_beam(
        angles, array_factor_db(cells, 0.5, angles, steer_deg), aim_deg=steer_deg - 1, most_noise=0
    )
    assert beam.peak_deg == pytest.approx(steer_deg, abs=width_deg / 50)
    assert beam.pointing_error_deg == pytest.approx(beam.peak_deg - steer_deg + 1)
    assert beam.peak_dbm == pytest.approx(0, abs=0.05)
    assert beam.width_deg == pytest.approx(width_deg, rel=share)
    assert beam.side_lobe_db == pytest.approx(UNIFORM[cells][1], abs=decibels)


@pytest.mark.parametrize(
    ("angles", "missing", "why"),
    [
        (np.arange(1, 60, 0.5), "peak_deg", "edge"),
        (np.arange(-2, 60, 0.5), "width_deg", "ends before"),
        (np.arange(-60, 61, 4.0), "width_deg", "two steps"),
        (np.r_[-60:-2:0.5, 1.5:60:0.5], "width_deg", "two steps"),  # a gap across the main lobe
        (np.arange(-6, 6.1, 0.5), "side_lobe_db", "no side lobe"),
        (np.arange(-9, 9.1, 0.5), "side_lobe_db", "edge|floor"),
        (FINE, "pointing_error_deg", "no intended direction"),
    ],
)
def test_a_figure_that_the_cut_lacks_is_left_out(angles, missing, why):
    beam = measure_beam(angles, array_factor_db(16, 0.5, angles))
    assert getattr(beam, missing) is None
    assert any(words in beam.notes[missing] for words in why.split("|"))


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_neither_a_beam_nor_a_side_lobe(seed):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=len(FINE)) + 1j * rng.normal(size=len(FINE))
    assert measure_beam(FINE, 20 * np.log10(np.abs(noise))).peak_deg is None
    main_lobe = np.exp(-((FINE / 8) ** 2))
    beam = measure_beam(FINE, 20 * np.log10(np.abs(main_lobe + 0.02 * noise)))
    assert beam.side_lobe_db is None and "at most" in beam.notes["side_lobe_db"]
    assert (beam.peak_deg, beam.width_deg) == (pytest.approx(0, abs=0.7), pytest.approx(9.42, abs=0.8))


def test_side_lobes_count_only_over_the_floor():
    power = 10 ** (array_factor_db(16, 0.5, FINE) / 10)
    assert measure_beam(FINE, 10 * np.log10(power + 0.1)).side_lobe_db is None
    assert measure_beam(FINE, 10 * np.log10(power + 0.001)).side_lobe_db == pytest.approx(-13.1, abs=0.1)
    assert measure_beam(FINE, np.full(len(FINE), -90.0)).peak_deg is None


def test_jitter_on_the_main_lobe_is_no_side_lobe():
    angles = np.arange(-40, 40, 0.1)
    jitter_db = np.random.default_rng(0).normal(0, 0.25, len(angles))
    beam = measure_beam(angles, array_factor_db(16, 0.5, angles) + jitter_db)
    assert beam.side_lobe_db == pytest.approx(-13.15, abs=0.6)
    assert beam.width_deg == pytest.approx(6.36, abs=0.4)


def test_of_twin_beams_the_one_near_the_aim_is_the_main_one():
    twins = np.maximum(array_factor_db(16, 0.5, FINE, 30), array_factor_db(16, 0.5, FINE, -30) + 0.5)
    assert measure_beam(FINE, twins).peak_deg == pytest.approx(-30, abs=0.1)
    beam = measure_beam(FINE, twins, aim_deg=28)
    assert (beam.pointing_error_deg, beam.side_lobe_db) == pytest.approx((2, 0.5), abs=0.1)
    assert "another lobe" in beam.notes["peak_deg"]


@pytest.mark.parametrize("end", [360, 361])
def test_a_full_turn_has_no_edge(end):
    angles = np.arange(end, dtype=float)
    levels = np.where(np.cos(np.radians(angles)) > 0.1, array_factor_db(16, 0.5, angles, -0.4), -60)
    beam = measure_beam(angles, levels, aim_deg=0)
    assert (beam.peak_deg, beam.pointing_error_deg) == pytest.approx((359.6, -0.4), abs=0.05)
    assert beam.width_deg == pytest.approx(6.36, abs=0.05)


@pytest.mark.parametrize("offset_db", [0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize("cells", UNIFORM)
def test_a_width_from_whole_decibels_says_how_far_off_it_may_be(cells, offset_db):
    beam = measure_beam(FINE, np.round(array_factor_db(cells, 0.5, FINE, 10) + offset_db))
    assert "off by 15%" in beam.notes["width_deg"]
    assert beam.width_deg == pytest.approx(true_width_deg(cells, 10), rel=0.15)


def test_a_lobe_far_from_the_aim_is_not_passed_off_as_a_pointing_error():
    levels_db = array_factor_db(16, 0.5, FINE, -33)
    assert "another lobe" in measure_beam(FINE, levels_db, aim_deg=35).notes["pointing_error_deg"]
    assert "pointing_error_deg" not in measure_beam(FINE, levels_db, aim_deg=-28).notes
