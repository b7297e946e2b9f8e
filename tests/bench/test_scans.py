"""Sweeps over axes and over frequency."""

import re
import sys
import warnings
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from benches import emulated, random_patterns, write_bench
from control.fakes import FakeBoard
from irsctl import InputError, IrsctlWarning, Reading, load_run, open_bench
from irsctl.cli.over import over_values
from irsctl.config.bench_config import read_bench
from irsctl.config.json_schema import bench_schema
from stopping import stop_after

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="emulated boards need a pty")
pytestmark = pytest.mark.filterwarnings("error::irsctl.IrsctlWarning")
ONE = random_patterns(1)
QUIET = {"noise": -250}
TURNTABLE = {"angle_deg": {"driver": "sim", "limits": ["-60 deg", 60]}}
GENERATOR = {"driver": "scpi-generator", "resource": "GPIB::9", "rf_on": True, "transmit_dbm": -3}
BAND = [5.2e9, 5.5e9, 5.8e9]


def true_dbm(room, frequencies):
    return 20 * np.log10(abs(room.channel(np.array(frequencies))[:, 0, 0]))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a=0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("a = -1 : 1 : 0.75", [-1, -0.25, 0.5]),
        ("a_deg=10°:0:5deg", [10, 5, 0]),
        ("a=10:0:-5", [10, 5, 0]),
        ("a=4:4:1", [4]),
        ("a_m=5cm,1", [0.05, 1]),
        ("frequency_hz=5.2GHz:5300MHz:50e6", [5.2e9, 5.25e9, 5.3e9]),
    ],
)
def test_the_values_of_over(text, values):
    assert list(over_values([text]).values()) == [values]


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ("angle_deg", "takes NAME=FIRST:LAST:STEP"),
        ("angle_deg=0:10", "a range is FIRST:LAST:STEP"),
        ("angle_deg=0:10:0", "does not lead from 0 to 10"),
        ("angle_deg=0:10:-1", "does not lead"),
        ("angle_deg=-10:2:60", "the order is FIRST:LAST:STEP"),
        ("angle_deg=0:1GHz:1", "not in a unit of deg"),
        ("angle_deg=0:nan:1", "not a finite number"),
        ("angle_deg=0:70:10", "cannot go to 70, outside its `limits` of -60 to 60"),
        ("frequency_hz=5.2GHz:5.8GHz:50", "give each number its unit"),
        ("frequency_hz=5.2:5.8:0.1", "5.2 Hz is not between"),
        ("frequency=5.2GHz:5.8GHz:50MHz", "as frequency_hz and angle_deg do"),
        ("time=1:2:1", "cannot name a variable"),
    ],
)
def test_a_wrong_scan_is_refused_and_leaves_no_run(cli, over, cause):
    write_bench(axes=TURNTABLE)
    np.save("p.npy", ONE)
    assert cause in cli("sweep --patterns p.npy -o s.run --over", over, code=2).err
    assert not Path("s.run").exists()


def test_two_variables_are_scanned_at_once_and_exported(cli):
    cli("init turntable")
    cli("compile --steer 20,0 --source 0,0,2 -o beam.json")
    overs = "--over angle_deg=0:40:20 --over frequency_hz=5.4GHz:5.5GHz:100MHz"
    result = cli(f"sweep --patterns beam.json {overs} -o s.run --json")
    assert result.json["best_at"]["angle_deg"] == 20 and not result.err
    cli("export s.run -o s.csv")
    table = np.genfromtxt("s.csv", delimiter=",", names=True)
    assert table["angle_deg"].tolist() == [0, 0, 20, 20, 40, 40]
    assert table["frequency_hz"].tolist() == [5.4e9, 5.5e9] * 3
    assert "--over needs --patterns" in cli(f"sweep {overs}", code=2).err


@pytest.mark.parametrize("stop", [1, 4, 7])
def test_a_resumed_scan_reads_what_an_unbroken_one_does(here, stop):
    path = write_bench(axes=TURNTABLE, simulation=QUIET)
    scan = {"patterns": random_patterns(2), "over": {"angle_deg": [-20, 30], "frequency_hz": BAND}}
    with open_bench(path) as bench:
        whole = bench.sweep(run="whole.run", **scan)
    with open_bench(path) as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep(run="a.run", progress=stop_after(stop), **scan)
    with open_bench(path) as bench:
        assert bench.sweep(run="a.run", resume=True, **scan).power_dbm == pytest.approx(whole.power_dbm)
    assert len(set(whole.power_dbm.round(3))) == 12


def test_an_axis_settles_after_each_move_and_moves_only_to_a_new_value(here, clock, monkeypatch):
    monkeypatch.setattr("irsctl.control.positioner.time", clock)
    axes = {"angle_deg": {"driver": "sim", "settle": "2 s"}, "distance_m": {"driver": "sim", "settle": 1}}
    with open_bench(write_bench(axes=axes)) as bench:
        bench.sweep(random_patterns(2), over={"angle_deg": [0, 5], "distance_m": [1, 2]})
    assert clock.sleeps == [2, 1, 1, 2, 1, 1]


@pytest.mark.parametrize(
    ("name", "remedy"), [("frequency", "did you mean 'frequency_hz'"), ("height", "an axis of that name")]
)
def test_a_variable_that_moves_nothing_gets_a_warning(here, name, remedy):
    with open_bench(write_bench()) as bench, pytest.warns(IrsctlWarning, match=f"nothing moves .*{remedy}"):
        bench.sweep(ONE, over={name: BAND})


def test_the_report_of_a_scan_in_which_nothing_moved_says_so(cli):
    write_bench()
    np.save("p.npy", ONE)
    cli("sweep --patterns p.npy --over angle_deg=0:20:10 -o s.run")
    assert "nothing moved for angle_deg" in cli("report s.run").err
    assert "Nothing moved for angle_deg" in Path("s.html").read_text("utf-8")


def test_a_text_receiver_that_is_told_the_frequency_follows_a_scan_and_comes_back(here):
    meter = [sys.executable, "-S", "-c", "print(-{frequency_hz} / 1e8)"]
    board = {"model": "open-source-ris", "port": "COM9"}
    path = write_bench(boards=[board], receiver={"driver": "text", "run": meter, "unit": "dBm"})
    with open_bench(path, board=FakeBoard()) as bench:
        with pytest.warns(IrsctlWarning, match="no generator"):
            assert bench.sweep(ONE, over={"frequency_hz": BAND}).power_dbm.tolist() == [-52, -55, -58]
        assert bench.measure().power_dbm == -55


def test_the_simulator_is_retuned_and_put_back(here):
    with open_bench(write_bench(simulation=QUIET)) as bench:
        run = bench.sweep(ONE, over={"frequency_hz": BAND})
        assert run.power_dbm == pytest.approx(true_dbm(bench._room, BAND))
        assert bench.measure().power_dbm == pytest.approx(run.power_dbm[1])
    assert np.ptp(run.power_dbm) > 1


def test_a_programs_move_gets_what_it_takes_and_keeps_the_retuning_that_it_asks_for(here):
    moves = []
    with open_bench(write_bench(simulation=QUIET)) as bench:
        over = {"tilt": [1], "frequency_hz": BAND}
        retuned = bench.sweep(ONE, over=over, move=lambda tilt: moves.append(tilt))
        with pytest.warns(IrsctlWarning, match="left to it"):
            left = bench.sweep(ONE, over=over, move=lambda tilt, frequency_hz: moves.append(frequency_hz))
    assert moves == [1, 1, 1, *BAND]
    assert left.power_dbm == pytest.approx([retuned.power_dbm[1]] * 3)


def test_a_run_that_was_begun_without_retuning_is_not_finished_with_it(here):
    over = {"frequency_hz": BAND}
    with open_bench(write_bench(simulation=QUIET)) as bench:
        with warnings.catch_warnings(), pytest.raises(KeyboardInterrupt):
            warnings.simplefilter("ignore")
            bench.sweep(ONE, "a.run", over=over, move=lambda frequency_hz: None, progress=stop_after(1))
        with pytest.warns(IrsctlWarning, match="begun without retuning|nothing moves"):
            assert np.ptp(bench.sweep(ONE, "a.run", over=over, resume=True).power_dbm) < 1e-6


def test_a_receiver_that_cannot_be_retuned_is_not_passed_off_as_retuned(here):
    class Meter:
        def measure(self):
            return Reading(-50.0)

    with open_bench(write_bench(), receiver=Meter()) as bench, pytest.warns(match="nothing moves"):
        assert "retuned" not in bench.sweep(ONE, over={"frequency_hz": BAND}).meta


@needs_pty
@pytest.mark.parametrize("own_frequency", [{}, {"frequency": "5.5 GHz"}])
def test_an_emulated_analyser_and_generator_are_retuned_together(here, own_frequency):
    with emulated(generator=GENERATOR | own_frequency, simulation={"noise": -160}) as (served, *_):
        generator = yaml.safe_load(served.bench_text)["generator"]
        assert "127.0.0.1" in generator["resource"] and generator["rf_on"] and generator["transmit_dbm"] == -3
        with open_bench() as bench:
            run = bench.sweep(ONE, over={"frequency_hz": BAND})
            afterwards = bench.measure()
        assert run.power_dbm == pytest.approx(true_dbm(served.room, BAND), abs=0.01)
        assert afterwards.power_dbm == pytest.approx(run.power_dbm[1], abs=0.01)


@pytest.mark.parametrize("frequencies", [[4.5e9, 5.5e9], [5.5e9, 6.5e9]])
def test_a_simulated_scan_that_leaves_the_boards_band_says_that_it_is_a_guess(here, frequencies):
    guess = r"leaves the band of open-source-ris, 5\.15 GHz to 5\.875 GHz"
    with open_bench(write_bench()) as bench, pytest.warns(IrsctlWarning, match=guess):
        bench.sweep(ONE, over={"frequency_hz": frequencies})


@needs_pty
def test_a_transmitter_that_would_stay_behind_is_pointed_out(here):
    over = {"frequency_hz": BAND}
    with emulated(), open_bench() as bench, pytest.warns(IrsctlWarning, match="no generator"):
        bench.sweep(ONE, over=over)
    with (
        emulated(generator=GENERATOR | {"frequency": "1 GHz"}),
        open_bench() as bench,
        pytest.raises(InputError, match="its own frequency, 1 GHz"),
    ):
        bench.sweep(ONE, over=over)


@needs_pty
def test_a_network_analysers_traces_are_stored_only_if_they_keep_their_frequencies(here):
    over = {"frequency_hz": BAND}
    with emulated(receiver="scpi-vna", simulation={"noise": -160}) as (served, *_):
        with open_bench() as bench, pytest.warns(IrsctlWarning, match="traces that move"):
            moving = bench.sweep(ONE, over=over)
        keys = yaml.safe_load(served.bench_text)
        keys["receiver"] |= {"start": "5 GHz", "stop": "6 GHz", "points": 11}
        Path("bench.yaml").write_text(yaml.safe_dump(keys))
        with open_bench() as bench:
            fixed = bench.sweep(ONE, over=over)
            with pytest.raises(InputError, match=r"leaves out the bench's 6\.1 GHz"):
                bench.sweep(ONE, "wide.run", over={"frequency_hz": [5.5e9, 6.1e9]})
        assert moving.trace is None and fixed.trace.shape == (3, 11) and not Path("wide.run").exists()
        for run in (moving, fixed):
            assert run.power_dbm == pytest.approx(true_dbm(served.room, BAND), abs=0.01)


@needs_pty
def test_an_emulated_axis_takes_the_place_of_a_real_one_and_turns_the_room(here):
    real = {"angle_deg": {"driver": "grbl", "port": "COM9", "scale": 3, "limits": [-60, 60]}}
    over = {"angle_deg": [-20, 30]}
    with emulated(axes=real, simulation={"noise": -160}) as (served, *_), open_bench() as bench:
        assert "COM9" not in served.bench_text
        bench.sweep(ONE, "emulated.run", over=over)
    with open_bench(write_bench(axes=TURNTABLE, simulation=QUIET)) as bench:
        assert load_run("emulated.run").power_dbm == pytest.approx(
            bench.sweep(ONE, over=over).power_dbm, abs=0.01
        )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"axes": {"angle deg": {"driver": "sim"}}}, "cannot name an axis"),
        ({"axes": {"a": {"driver": "rotctl"}}}, r"line \d: driver: there is no axis driver named 'rotctl'"),
        ({"axes": {"a": {"driver": "sim", "limit": [0, 1]}}}, "unknown key 'limit'"),
        ({"axes": {"a": {"driver": "sim", "limits": [1, 0]}}}, r"\[lowest, highest\]"),
        ({"axes": {"a_deg": {"driver": "sim", "limits": [0, "1 m"]}}}, "the limits of a_deg"),
        ({"axes": {"a": {"driver": "sim", "scale": 0}}}, "never move"),
        ({"axes": {"a": {"driver": "sim"}, "b": {"driver": "sim"}}}, "sets the azimuth too"),
        ({"axes": {"frequency_hz": {"driver": "sim"}}}, "without an axis"),
        ({"axes": TURNTABLE, "simulation": {"scene": "rich"}}, "does not follow"),
        ({"axes": TURNTABLE, "boards": [{"model": "open-source-ris", "port": "COM9"}]}, "moves nothing"),
    ],
)
def test_a_wrong_axis_is_refused(here, keys, cause):
    with pytest.raises(InputError, match=cause):
        open_bench(write_bench(**keys))


def test_the_manuals_examples_run_and_its_axes_are_valid(cli):
    page = (Path(__file__).parents[2] / "docs/axes.md").read_text("utf-8")
    for line in re.findall(r"^irsctl (.*)", page, re.MULTILINE):
        assert not cli(line).err
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert len(load_run("angles.run")) == 91 and len(load_run("band.run")) == 13
    for text in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        axes = yaml.safe_load(text)["axes"]
        path = write_bench(axes=axes)
        assert read_bench(path).axes.keys() == axes.keys()
        jsonschema.validate(yaml.safe_load(path.read_text()), bench_schema())
