"""Shaped beams as a user asks for them: on the command line, and on a bench in Python."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import irsctl
from benches import ideal_model, write_bench
from irsctl.surface.hexcode import to_hex
from test_plain_mistakes import unclear_failures


@pytest.fixture
def bench(here):
    with irsctl.open_bench(write_bench(model=ideal_model(6, 12))) as bench:
        yield bench


def test_every_command_gives_the_pattern_of_python(cli, bench):
    flags = "--sector 20:40 --steer -30,5 --weights 2,1 --null -8:-4,0,3 --source 5,0,2 --json"
    shaped = bench.shape_beam([(-30, 5), ((20, 40), 0)], (5, 0, 2), weights=[2, 1], nulls=[((-8, -4), 0, 3)])
    compiled, applied, saved = (cli(f"{command} {flags}").json for command in ("compile", "apply", "save a"))
    assert {each["pattern_hex"] for each in (compiled, applied, saved)} == {to_hex(shaped.pattern, 4)}
    assert applied["beams"] == compiled["beams"] and applied["predicted_db"] == shaped.beams[0].level_db
    assert compiled["beams"][1]["ripple_db"] == shaped.beams[1].ripple_db
    assert compiled["nulls"][0]["depth_db"] == shaped.nulls[0].depth_db
    assert np.array_equal(bench.save_pattern("b", shaped), shaped.pattern)


def test_the_prediction_is_printed_and_a_shortfall_is_a_warning(cli):
    write_bench(model=ideal_model(bits=1))
    result = cli("apply --beam 30,0 --beam 10,40 --weights 4,1 --null 27,0 --suppress-mirror")
    for words in ("Beam (10°, 40°): ", "(asked: -6.0 dB)", "Null (27°, 0°): ", "Mirror lobe ("):
        assert words in result.out
    assert "warning: the null at (27°, 0°) is inside the main lobe" in result.err
    assert "warning: the mirror lobe is still" in result.err


def test_the_turntable_measures_the_weights_and_the_null(here):
    room = {"scene": "anechoic", "source": [0, 0, 2], "target": [0, 0, 5], "cell_exponent": 0}
    path = write_bench(axes={"angle_deg": {"driver": "sim"}}, simulation=room | {"turntable": "target"})
    with irsctl.open_bench(path) as bench:
        shaped = bench.shape_beam([(35, 0, 5), (-15, 0, 5)], (0, 0, 2), weights=[4, 1], nulls=[(50, 0, 5)])
        patterns = [shaped, bench.steer((35, 0, 5), (0, 0, 2))]
        run = bench.sweep(patterns, "a.run", over={"angle_deg": [35, -15, 50]})
    (strong, pencil), (weak, _), (null, side_lobe) = run.power_dbm.reshape(3, 2)
    assert strong - weak == pytest.approx(6, abs=0.5)
    assert strong - pencil == pytest.approx(shaped.beams[0].against_pencil_db, abs=0.3)
    assert strong - null > 30 > 20 > pencil - side_lobe


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--null 10,0", "--null needs --steer"),
        ("--modes 0 --suppress-mirror", "--suppress-mirror needs --steer"),
        ("--sector 10:50 --modes 0", "give one of"),
        ("--sector 10,50", "expected AZ:AZ"),
        ("--sector 10:50:2", "expected AZ:AZ"),
        ("--sector 10:x", "not a finite number"),
        ("--sector 10:100", "--sector: the direction 100,0 is not in front"),
        ("--steer 0,0 --null 10", "expected AZ"),
        ("--steer 0,0 --null 10,0,-1", "a distance must be positive"),
        ("--steer 9,0 --null 9,0", "both as a beam and as a null"),
        ("--beam 0,0 --beam 30,0 --weights 1", "1 value for 2 beams"),
        ("--beam 0,0 --beam 30,0 --weights 0,-3", "not decibels"),
        ("--beam 0,0 --beam 30,0 --weights 1,1e-9", "over 60 dB apart"),
    ],
)
def test_a_slip_is_refused_with_its_cause(cli, bench, flags, cause):
    assert cause in cli(f"compile {flags} -o a.json", code=2).err
    assert not Path("a.json").exists()


@pytest.mark.filterwarnings("ignore::irsctl.IrsctlWarning")
def test_no_odd_value_gets_a_raw_error(here):
    bench = irsctl.open_bench(write_bench(model=ideal_model(2, 2)))
    assert not unclear_failures(bench.shape_beam, {"beams": [(30, 0)]})


def test_a_pencil_beam_is_applied_without_the_code_that_shapes_beams(bench):
    command = [sys.executable, "-X", "importtime", "-m", "irsctl", "apply", "--steer", "30,0"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "irsctl.codebook.compile" in loaded and "irsctl.codebook.request" not in loaded


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title().startswith(title))


def test_the_figure_marks_what_was_asked_where_the_map_has_it(bench):
    figure = bench.shape_beam([(30, 20)], nulls=[(10, 20)]).plot()
    beam_map = panel(figure, "Predicted beam")
    marks = {line.get_marker(): tuple(line.get_xydata()[0]) for line in beam_map.lines}
    assert marks == {"o": (30, 20), "x": (10, 20)} and figure.get_figwidth() == 3.5
    levels = beam_map.images[0].get_array()
    assert levels[90 + 20, 90 + 30] > levels.max() - 0.5 > levels[90 + 20, 90 + 10] + 30


def test_a_focus_is_drawn_as_a_spot_of_the_size_that_is_printed(cli, bench):
    shaped = bench.shape_beam([(15, 0, 0.25)])
    plane, spot = panel(shaped.plot(), "At z = "), shaped.beams[0].spot
    [outline] = plane.collections[1].get_paths()
    assert np.ptp(outline.vertices, axis=0) == pytest.approx([spot.width, spot.height], rel=0.05)
    assert outline.contains_point((0.25 * np.sin(np.radians(15)), 0))
    assert f"{spot.width * 1e3:.0f} mm wide" in plane.get_title() and f"{spot.width * 1e3:.0f} mm" in str(
        shaped
    )
    assert "mm wide" in cli("compile --focus 0.1,0,0.3 --plot spot.svg").out and Path("spot.svg").exists()
