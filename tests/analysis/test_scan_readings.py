"""Which readings make a cut or a band, in the shapes that labs' tables have."""

from pathlib import Path

import numpy as np
import pytest

import irsctl
from irsctl import InputError
from irsctl.analysis.scans.scan import analyze_scan
from scan_files import ANGLES, array_factor_db, import_cuts, import_rows, open_ideal

LEVELS = array_factor_db(8, 0.5, ANGLES, 10) - 40
HERTZ = np.arange(5e9, 6.01e9, 20e6)


def resonance_db(centre=5.47e9, width=300e6):
    return -40 - 10 * np.log10(1 + (2 * (HERTZ - centre) / width) ** 2)


def only_beam(run, **arguments):
    (cut,) = analyze_scan(run, **arguments).cuts
    return cut.measured.peak_deg, cut.measured.width_deg


BEAM = pytest.approx((10, 13), abs=0.1)


@pytest.mark.parametrize(
    ("variable", "angles"),
    [
        ("azimuth", ANGLES),
        ("Angle (deg)", ANGLES),
        ("rx_angle", ANGLES),
        ("theta_rad", np.radians(ANGLES)),
        ("elevation_deg", ANGLES),
        ("angle_deg", ANGLES % 360),
    ],
)
def test_an_angle_is_known_by_its_name_and_unit(here, variable, angles):
    assert only_beam(import_cuts(["a"], angles[::-1], [LEVELS[::-1]], variable=variable)) == BEAM


def test_another_variable_is_an_angle_only_if_the_user_says_so(here):
    run = import_cuts(["a"], ANGLES, [LEVELS], variable="phase_deg")
    with pytest.raises(InputError, match="not a scan"):
        analyze_scan(run)
    assert only_beam(run, along="phase_deg") == BEAM
    with pytest.raises(InputError, match="not an angle"):
        analyze_scan(import_cuts(["a"], ANGLES, [LEVELS], variable="x_mm"), along="x_mm")


def test_repeats_are_averaged_in_watts_whatever_else_was_logged(here):
    readings = [
        (angle, level + step) for step in (0, 10) for angle, level in zip(ANGLES, LEVELS, strict=True)
    ]
    rows = [("a", 25, count, *reading) for count, reading in enumerate(readings)]
    scan = analyze_scan(import_rows("pattern_id,steer_angle,stamp,azimuth,power_dbm", rows))
    np.testing.assert_allclose(scan.cuts[0].power_dbm, LEVELS + 10 * np.log10(5.5))
    assert scan.at == {} and "no patterns" in scan.notes[0] and scan.prediction is None


def test_settings_of_other_variables_are_kept_apart(here):
    rows = [
        ("a", elevation, angle + elevation, level - abs(elevation))
        for elevation in (-6, 0, 6)
        for angle, level in zip(ANGLES, LEVELS, strict=True)
    ]
    run = import_rows("pattern_id,elevation,azimuth,power_dbm", rows)
    assert analyze_scan(run).at == {"elevation": 0} and only_beam(run) == BEAM
    assert only_beam(run, at={"elevation": 6})[0] == pytest.approx(16, abs=0.1)


def test_a_resonance_gives_its_peak_bandwidth_and_gain(here):
    bench = open_ideal()
    patterns = {"beam": bench.steer((30, 0)), "flat": np.zeros(bench.surface.shape, int)}
    run = import_cuts(patterns, HERTZ / 1e6, [resonance_db(), -55 + 0 * HERTZ], patterns, "frequency_mhz")
    scan = analyze_scan(run)
    beam, flat = scan.bands
    assert scan.reference == "flat" and not scan.cuts
    assert (beam.peak_hz, beam.bandwidth_hz) == pytest.approx((5.47e9, 300e6), abs=2e6)
    assert (beam.gain_hz, beam.gain_db) == (5.5e9, pytest.approx(15 - 10 * np.log10(1.04)))
    assert (flat.peak_hz, flat.bandwidth_hz, flat.gain_db) == (None, None, None)
    assert analyze_scan(run, reference="beam", entries="flat").bands[0].gain_db < 0


@pytest.mark.parametrize(
    ("levels", "why"),
    [(resonance_db(width=1.5e9), "at least 1 GHz"), (resonance_db(5.5e9, 25e6), "two steps")],
)
def test_a_bandwidth_that_the_scan_lacks_is_left_out(here, levels, why):
    (band,) = analyze_scan(import_cuts(["a"], HERTZ, [levels], variable="frequency_hz")).bands
    assert band.bandwidth_hz is None and why in band.notes["bandwidth_hz"]
    assert band.gain_db is None and "no reference" in band.notes["gain_db"]


def test_traces_at_several_angles_give_cuts_and_bands(here):
    for angle in range(-10, 31, 4):
        Path(f"rx_{angle}").mkdir()
        for name, levels in (
            ("on", resonance_db() + array_factor_db(8, 0.5, angle, 10)),
            ("off", -60 + 0 * HERTZ),
        ):
            rows = np.c_[HERTZ, levels, 0 * HERTZ]
            np.savetxt(f"rx_{angle}/{name}.s1p", rows, header="Hz S DB R 50")
    files = sorted(Path().glob("rx_*/*.s1p"))
    run = irsctl.import_run(files, "t.run", name="rx_{angle_deg}/{pattern_id}", frequency=5.5e9)
    scan = analyze_scan(run, reference="off", entries=["on"])
    assert scan.from_traces and scan.cuts[0].measured.peak_deg == pytest.approx(10, abs=0.1)
    (band,) = scan.bands
    assert band.at == {"angle_deg": 10} and band.gain_db == pytest.approx(20 - 10 * np.log10(1.04))
    assert band.bandwidth_hz == pytest.approx(300e6, abs=2e6)
