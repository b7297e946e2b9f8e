"""`irsctl measure`, and following the level from Python."""

from pathlib import Path

import pytest

from benches import write_bench
from irsctl import open_bench


@pytest.fixture
def steady_clock(clock, monkeypatch):
    monkeypatch.setattr("irsctl.bench.follow.time", clock)
    return clock


def test_one_reading_is_that_of_the_library_and_nothing_is_stored(cli):
    with open_bench(write_bench(simulation={"users": 2})) as bench:
        reading = bench.measure(bench.steer((30, 0)))
    data = cli("measure --steer 30,0 --json").json
    assert (data["power_dbm"], data["powers_dbm"]) == (reading.power_dbm, reading.powers_dbm.tolist())
    assert f"Receiver 2: {reading.powers_dbm[1]:.1f} dBm" in cli("measure --steer 30,0").out
    assert [path.name for path in Path().iterdir()] == ["bench.yaml"]


def test_an_axis_is_moved_before_the_reading(cli):
    cli("init turntable")
    on_beam, off_beam = (
        cli(f"measure --steer 30,0 --source 0,0,2 --json --move angle_deg={angle}").json["power_dbm"]
        for angle in ("30deg", 50)
    )
    assert on_beam > off_beam + 6
    assert "did you mean 'angle_deg'" in cli("measure --move angle=3", code=2).err


def test_following_ends_after_its_duration(cli, steady_clock):
    write_bench()
    result = cli("measure --duration 1 --interval 250ms --json")
    assert result.json["measurements"] == len(result.err.splitlines()) == 4
    assert steady_clock.sleeps == [0.25] * 3


def test_ctrl_c_ends_following_with_the_highest_level(cli, steady_clock):
    Path("lab.py").write_text(
        "from irsctl import Reading\n"
        "class Meter:\n"
        "    levels = [-60.0, -52.0, -55.0]\n"
        "    def measure(self):\n"
        "        if not self.levels:\n"
        "            raise KeyboardInterrupt\n"
        "        return Reading(self.levels.pop(0), flags=('clipped',))\n"
    )
    write_bench(receiver={"driver": "lab.py:Meter"})
    result = cli("measure --follow")
    assert [line.count("#") for line in result.out.splitlines()[:3]] == [30, 30, 27]
    assert "The highest of 3 readings was -52.0 dBm." in result.out
    assert result.err.count("'clipped': lower the receiver's gain") == 1


@pytest.mark.parametrize("flags", ["--steer 0,0 --modes 1", "--follow --interval -1", "--move angle_deg"])
def test_wrong_flags_are_refused(cli, flags):
    write_bench()
    cli(f"measure {flags}", code=2)


def test_a_plain_figure_keeps_its_unit(cli):
    source = "from irsctl import Reading\nclass Rate:\n def measure(self): return Reading.of(90, 'Mbit/s')"
    Path("lab.py").write_text(source)
    write_bench(receiver={"driver": "lab.py:Rate"})
    assert cli("measure").out.startswith("90 Mbit/s")
    assert cli("measure --json").json.items() >= {"value": 90, "unit": "Mbit/s"}.items()
    cli("compile --steer 0,0 -o beam.json")
    assert "at 90 Mbit/s" in cli("sweep --patterns beam.json").out


def test_one_reading_is_spoken_of_in_the_singular(cli):
    cli("init")
    cli("compile --steer 20,0 -o one.json")
    said = cli("sweep --patterns one.json --over frequency_hz=5.4GHz -o one.run").out
    assert "1 reading is in one.run" in said and "with frequency_hz 5.4 GHz" in said
    assert "Wrote 1 reading to" in cli("export one.run -o one.csv").out
    assert "1 reading is in two.run" in cli("import one.csv -o two.run").out
    assert "The only reading was" in cli("measure --duration 0").out
    cli("report one.run")
    assert "1 readings" not in Path("one.html").read_text("utf-8")
