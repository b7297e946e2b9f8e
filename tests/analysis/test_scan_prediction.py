import dataclasses

import numpy as np
import pytest

from irsctl import InputError, IrsctlWarning
from irsctl.analysis.scans.prediction import predict
from irsctl.analysis.scans.scan import analyze_scan
from irsctl.surface.beam import End, link_db
from scan_files import (
    ANGLES,
    arm_fields,
    array_factor_db,
    field,
    import_cuts,
    import_rows,
    open_ideal,
    to_dbm,
)

FEED = (-25, 0, 0.8)
GIVEN = {"moves": "target", "source": FEED, "target": (0, 0, 3), "zero_deg": 0, "mirrored": False}


def beams(bench, count, source=FEED):
    return {f"{aim:.0f}°": bench.steer((aim, 0), source) for aim in np.linspace(-40, 44, count).round()}


def test_a_flat_surface_is_a_uniform_array(here):
    surface = open_ideal(columns=16).surface
    found = predict(surface, np.zeros(surface.shape, int))
    closed = array_factor_db(16, 0.027 / surface.wavelength, found.angles_deg)
    np.testing.assert_allclose(10 ** (found.power_dbm[0] / 20), 10 ** (closed / 20), atol=1e-5)
    assert found.beams[0].side_lobe_db == pytest.approx(-13.15, abs=0.02) and not found.fitted


@pytest.mark.parametrize("moves", ["target", "source", "both"])
def test_a_surface_is_predicted_as_the_sum_over_its_cells(here, moves):
    surface = open_ideal().surface
    pattern = np.random.default_rng(0).integers(4, size=surface.shape)
    places = {"source": (-20, 10, 0.5), "target": (5, -4, 2)}
    found = predict(
        surface, pattern, [80, 115], moves=moves, zero_deg=90, mirrored=True, cell_exponent=2, **places
    )
    for level_db, turn in zip(found.power_dbm[0], (10, -25), strict=True):
        moved = [
            (az + turn * (moves in (end, "both")), el, metres) for end, (az, el, metres) in places.items()
        ]
        assert level_db == pytest.approx(20 * np.log10(abs(field(surface, pattern, *moved, 2))), abs=0.01)
    far = predict(surface, pattern, 33, source=(-20, 10)).power_dbm.item()
    assert far == pytest.approx(link_db(surface, pattern, End(-20, 10), End(33, 0)), abs=0.01)


def test_a_mirrored_offset_arm_and_a_low_feed_are_found(here):
    bench, feed = open_ideal(), (-25, -20, 0.6)
    patterns = beams(bench, 6, feed)
    power_dbm = to_dbm(arm_fields(bench.surface, patterns.values(), feed))
    found = predict(import_cuts(patterns, 100 - ANGLES, power_dbm, patterns))
    geometry = found.geometry
    assert (geometry.moves, geometry.mirrored) == ("target", True)
    assert geometry.zero_deg == pytest.approx(100, abs=0.5)
    assert geometry.source[:2] == pytest.approx(feed[:2], abs=1.5)
    assert (geometry.source[2], geometry.cell_exponent) == pytest.approx((0.6, 1), abs=0.1)
    assert found.fitted == ("moves", "source", "target", "zero_deg", "mirrored", "cell_exponent")
    assert found.fitted_ids == tuple(patterns)[::2] and found.held_out_rms_db < 0.3
    again = predict(bench.surface, patterns, found.angles_deg, **dataclasses.asdict(geometry))
    assert np.ptp((found.plain_dbm - again.power_dbm)[again.power_dbm > -40]) < 0.01


@pytest.mark.parametrize("given", [{}, {"zero_deg": 95}, {"source": (-20, 0, 2), "zero_deg": 90}])
def test_a_surface_that_turns_alone_is_found(here, given):
    bench = open_ideal()
    patterns = {str(aim): bench.steer((aim, 0), (-20, 0)) for aim in (-30, 5, 50)}
    turns = np.arange(-60, 61, 1.5)
    fields = [
        [field(bench.surface, p, (t - 20, 0, 2), (t + 20, 0, 2)) for t in turns] for p in patterns.values()
    ]
    found = predict(import_cuts(patterns, turns + 90, to_dbm(np.array(fields)), patterns), **given)
    geometry, zero_deg = found.geometry, given.get("zero_deg", 90)
    assert (geometry.moves, geometry.zero_deg) == ("both", pytest.approx(zero_deg, abs=0.3))
    azimuths = sorted([geometry.source[0], geometry.target[0]])
    assert azimuths == pytest.approx([zero_deg - 110, zero_deg - 70], abs=0.7)
    assert found.held_out_rms_db is None and found.fitted_rms_db < 0.3


@pytest.fixture
def in_a_room(here):
    """Patterns, and their levels with a specular leak and an echo that changes from angle to angle."""
    bench = open_ideal()
    patterns = beams(bench, 20)
    leak = 0.2j * arm_fields(bench.surface, [np.zeros(bench.surface.shape, int)], FEED)
    echo = 0.12 * np.exp(2j * np.pi * np.random.default_rng(1).random(len(ANGLES)))
    return patterns, to_dbm(arm_fields(bench.surface, patterns.values(), FEED) + leak + echo)


def test_corrections_predict_patterns_that_the_fit_has_not_seen(in_a_room):
    patterns, power_dbm = in_a_room
    run = import_cuts(patterns, ANGLES, power_dbm, patterns)
    scan = analyze_scan(run, **GIVEN)
    found = scan.prediction
    assert found.fitted == ("cell_exponent", "cells", "background") and found.held_out_rms_db < 0.7
    assert any("background" in cut.measured.notes.get("side_lobe_db", "") for cut in scan.cuts)
    plain = predict(run, corrections=False, **GIVEN)
    assert plain.fitted == ("cell_exponent",) and plain.held_out_rms_db > 2 * found.held_out_rms_db

    power_dbm[1::2] = power_dbm[1::2, ::-1] + 20  # nothing of a held-out entry may reach the fit
    with pytest.warns(IrsctlWarning, match="misses the readings"):
        spoilt = predict(import_cuts(patterns, ANGLES, power_dbm, patterns), **GIVEN)
    np.testing.assert_array_equal(spoilt.power_dbm, found.power_dbm)


def test_an_analyser_on_max_hold_is_noticed(here):
    bench = open_ideal()
    patterns = beams(bench, 3)
    power_dbm = to_dbm(arm_fields(bench.surface, patterns.values(), FEED))
    run = import_cuts(patterns, ANGLES, np.maximum(power_dbm, np.roll(power_dbm, 1, axis=0)), patterns)
    with pytest.warns(IrsctlWarning, match="max hold"):
        alone = predict(run, {"new": patterns["2°"]}, **GIVEN)
    assert alone.pattern_id == ["new"] and "max_hold" in alone.fitted
    assert alone.beams[0].peak_deg == pytest.approx(2, abs=1.5) and alone.beams[0].side_lobe_db < -6


def test_a_pointing_error_needs_an_aim_or_a_geometry_with_no_fitted_direction(here):
    bench = open_ideal(bits=4)
    patterns = {"10°": bench.steer((10, 0), FEED)}
    power_dbm = to_dbm(arm_fields(bench.surface, patterns.values(), FEED, ANGLES - 2))
    run = import_cuts(patterns, ANGLES, power_dbm, patterns)

    def error_deg(**given):
        return analyze_scan(run, moves="target", mirrored=False, **given).cuts[0].measured.pointing_error_deg

    assert error_deg(source=FEED) is None
    assert error_deg(source=FEED, aims="names") == pytest.approx(2, abs=0.3)
    with pytest.warns(IrsctlWarning, match="misses"):
        assert error_deg(source=FEED, zero_deg=0, corrections=False) == pytest.approx(2, abs=0.2)


def test_a_prediction_shows_that_coarse_side_lobes_are_no_noise(here):
    bench, angles = open_ideal(columns=8), np.arange(-80, 81, 5)
    patterns = {"a": np.zeros(bench.surface.shape, int)}
    power_dbm = [array_factor_db(8, 0.027 / bench.surface.wavelength, angles, 20)]
    (cut,) = analyze_scan(
        import_cuts(patterns, angles, power_dbm, patterns), source=(-20, 0), zero_deg=0
    ).cuts
    assert (cut.measured.side_lobe_db, cut.predicted.side_lobe_db) == pytest.approx((-12.8, -12.8), abs=0.6)


def test_cuts_are_predicted_at_their_own_frequency(here):
    bench = open_ideal()
    pattern = bench.steer((40, 0), FEED)
    rows = []
    for gigahertz in (4.5, 5.5, 6.5):
        surface = dataclasses.replace(bench.surface, frequency=gigahertz * 1e9)
        levels = to_dbm(arm_fields(surface, [pattern], FEED))[0]
        rows += [("a", angle, gigahertz, level) for angle, level in zip(ANGLES, levels, strict=True)]
    run = import_rows("pattern_id,angle_deg,frequency_ghz,power_dbm", rows, {"a": pattern})
    working, high = analyze_scan(run, **GIVEN), analyze_scan(run, at={"frequency_ghz": 6.5}, **GIVEN)
    assert working.at == {"frequency_ghz": 5.5} and working.bands[0].at == {"angle_deg": 40}
    assert high.cuts[0].measured.peak_deg < working.cuts[0].measured.peak_deg - 1
    assert high.cuts[0].error_rms_db < 0.3 and not high.bands


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"moves": "table"}, "moves cannot be 'table'"),
        ({"source": (100, 0)}, "source: .* not in front"),
        ({"mirrored": "no"}, "mirrored"),
        ({"cell_exponent": -1}, "at least 0"),
        ({"fit_on": ["b"]}, "fit_on names 'b'"),
        ({"along": "angel"}, "no variable 'angel'"),
        ({"angles_deg": [0, 1]}, "its own angles"),
        ({}, "no lobe stands out"),
    ],
)
def test_what_cannot_be_predicted_is_refused(here, arguments, cause):
    patterns = {"a": open_ideal().steer((0, 0))}
    run = import_cuts(
        patterns, ANGLES, to_dbm(np.ones((1, len(ANGLES)))), patterns
    )  # an axis that never moved
    with pytest.raises(InputError, match=cause):
        predict(run, **arguments)
