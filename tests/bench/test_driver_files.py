"""Drivers from a lab's own Python file, and boards that a program brings."""

import shutil
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml

from benches import ideal_model, random_patterns, write_bench
from irsctl import DeviceError, InputError, Reading, load_run, open_bench
from irsctl.bench.emulation import emulating
from irsctl.config.bench_config import read_bench
from irsctl.config.json_schema import bench_schema
from stopping import stop_after

LAB = """
from pathlib import Path

from irsctl.devices import Dbm, Reading, Settings

Path("executed").touch()
state = {"cells": 0, "angle": 0}


class MyBoard:
    def __init__(self, model, settings, context):
        assert (model.shape, settings.port) == ((4, 4), "/dev/Mine")

    def write(self, pattern):
        state["cells"] = int(pattern.sum())
        pattern[:] = 0


class MeterSettings(Settings):
    offset: Dbm = 0


class Meter:
    Settings = MeterSettings

    def __init__(self, settings, context):
        self.offset = settings.offset + (context.frequency - 5.5e9) / 1e9

    def measure(self):
        return Reading(self.offset + state["cells"] + state["angle"])


class Table:
    limits = -45, 45

    def move(self, position):
        state["angle"] = position
"""
PATTERNS = [np.zeros((4, 4), int), np.eye(4, dtype=int)]


def write_lab(folder=Path(), source=LAB, **keys):
    """The board's class is named by a model file in a folder of its own."""
    (folder / "models").mkdir(parents=True)
    (folder / "Lab.py").write_text(source)
    (folder / "models/mine.yaml").write_text(yaml.safe_dump(ideal_model(4, 4, driver="../Lab.py:MyBoard")))
    own = {
        "boards": [{"model": "models/mine.yaml", "port": "/dev/Mine"}],
        "receiver": {"driver": "Lab.py:Meter", "offset": "-60 dBm"},
        "axes": {"angle_deg": {"driver": "Lab.py:Table"}},
    }
    return write_bench(folder / "bench.yaml", **own | keys)


def test_a_board_a_receiver_and_an_axis_come_from_one_file_in_another_folder(here):
    over = {"frequency_hz": [5.5e9, 6e9], "angle_deg": [0, 10]}
    with open_bench(write_lab(Path("lab"))) as bench:
        run = bench.sweep(PATTERNS, over=over)
        with pytest.raises(InputError, match="range of -45 to 45"):
            bench.move(angle_deg=50)
    assert run.power_dbm.tolist() == [-60, -56, -50, -46, -59.5, -55.5, -49.5, -45.5]
    assert np.array_equal(run.patterns[1], np.eye(4)) and not run.meta["simulated"]


def test_such_a_run_resumes_after_its_folder_has_moved(here):
    with open_bench(write_lab(Path("lab"))) as bench, pytest.raises(KeyboardInterrupt):
        bench.sweep(PATTERNS, "a.run", progress=stop_after(1))
    shutil.move("lab", "elsewhere")
    with open_bench("elsewhere/bench.yaml") as bench:
        assert bench.sweep(PATTERNS, "a.run", resume=True).power_dbm.tolist() == [-60, -56]


def test_nothing_that_only_handles_stored_data_executes_the_file(cli):
    with open_bench(write_lab()) as bench:
        bench.sweep(random_patterns(20, (4, 4)), "a.run", over={"angle_deg": [0]})
    Path("executed").unlink()
    Path("Lab.py").write_text(LAB + "# edited, so that loading it would execute it again\n")
    assert load_run("a.run").patterns.shape == (20, 4, 4)
    for line in (
        *("rank a.run", "report a.run", "export a.run -o a.csv", "salvage a.run -o saved.run"),
        *("import a.csv -o b.run", "import a.csv -c bench.yaml -o c.run", "rank c.run"),
        "import a.csv --model models/mine.yaml --frequency 5.5GHz -o d.run",
    ):
        cli(line)
        assert not Path("executed").exists(), line
    cli("measure")
    assert Path("executed").exists()


def test_a_simulation_or_an_emulation_of_such_a_bench_needs_none_of_its_code(cli):
    path = write_lab()
    with emulating(read_bench(path)) as served:
        Path("emulated.yaml").write_text(served.bench_text)
        assert cli("measure -c emulated.yaml --hex 00000000 --move angle_deg=5 --json").json["simulated"]
    write_bench(model="models/mine.yaml")
    assert cli("apply --steer 10,0 --json").json["verified"]
    assert not Path("executed").exists()


def test_a_board_of_the_bench_file_may_name_its_own_driver(cli):
    write_lab(boards=[{"model": ideal_model(4, 4), "driver": "Lab.py:MyBoard", "port": "/dev/Mine"}])
    assert cli("measure --hex 00000003 --json").json["power_dbm"] == -57
    assert "no encode()" in cli("compile --steer 10,0").err
    assert "input" in cli("sweep -o Lab.py --force", code=2).err


@pytest.mark.parametrize(
    ("receiver", "source", "cause"),
    [
        ({"driver": "Lab.py"}, LAB, "names a file but no class"),
        ({"driver": "gone.py:Meter"}, LAB, r"line \d+: driver: cannot read the driver file .*gone.py"),
        ({"driver": "Lab.py:Metre"}, LAB, "Lab.py has no class 'Metre'"),
        ({"driver": "Lab.py:Table"}, LAB, r"has no method measure\(\)"),
        ({"driver": "Lab.py:Meter", "ofset": 1}, LAB, "unknown key 'ofset'"),
        ({"driver": "Lab.py:Bare", "port": 1}, LAB + "class Bare:\n measure = print", "takes no keys"),
        ({"driver": "Lab.py:Meter"}, "\nimport missing_module", "Lab.py, line 2: ModuleNotFoundError"),
        ({"driver": "Lab.py:Meter"}, "class Meter(", "SyntaxError.*line 1"),
        ({"driver": "Lab.py:Meter"}, "raise SystemExit(3)", "line 1: SystemExit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_wrong_driver_file_gets_an_error_that_names_the_cause(here, receiver, source, cause):
    with pytest.raises(InputError, match=cause):
        open_bench(write_lab(source=source, receiver=receiver))


def test_a_failure_in_a_users_method_names_its_line(cli):
    Path("lab.py").write_text("class Meter:\n    def measure(self):\n        return 1 / 0\n")
    write_bench(receiver={"driver": "lab.py:Meter"})
    assert "lab.py, line 3: ZeroDivisionError" in cli("measure", code=1).err


class Panel:
    def __init__(self):
        self.cells = None

    def write(self, pattern):
        self.cells = pattern.tolist()

    def read(self):
        return self.cells

    def measure(self):
        return Reading(float(np.sum(self.cells)))


@pytest.mark.parametrize("keys", [{}, {"port": "sim"}, {"port": "COM9"}])
def test_a_programs_own_board_and_receiver_make_a_real_bench(here, keys):
    panel = Panel()
    with open_bench(
        write_bench(boards=[{"model": ideal_model(4, 4), **keys}]), board=panel, receiver=panel
    ) as bench:
        run = bench.sweep(PATTERNS)
    assert run.power_dbm.tolist() == [0, 4] and run.verified.all() and not run.meta["simulated"]
    assert run.meta["bench"]["boards"][0]["driver"] == "python:Panel"


def test_a_simulated_receiver_sees_the_patterns_of_a_programs_own_boards(here):
    path = write_bench(boards=[{"model": ideal_model(4, 2), "port": "sim"}] * 2)
    left, right = Panel(), Panel()
    with open_bench(path, board=[left, right]) as bench, open_bench(path) as simulated:
        assert bench.simulated
        assert bench.measure(PATTERNS[1]).power_dbm == simulated.measure(PATTERNS[1]).power_dbm
    assert np.array_equal(np.hstack([left.cells, right.cells]), PATTERNS[1])
    with pytest.raises(InputError, match="gives 1 in place of the bench file's 2"):
        open_bench(path, board=left)


def test_what_is_no_board_or_no_pattern_is_refused(here):
    path = write_bench(model=ideal_model(4, 4))
    with pytest.raises(InputError, match=r"a method write\(pattern\)"):
        open_bench(path, board=Panel)
    panel = Panel()
    panel.read = lambda: "done"
    with (
        open_bench(path, board=panel) as bench,
        pytest.raises(DeviceError, match="neither 4×4 states nor None"),
    ):
        bench.apply(PATTERNS[0])


def test_the_schema_for_editors_takes_drivers_from_files(here):
    path = write_lab(boards=[{"model": "open-source-ris", "driver": "Lab.py:MyBoard", "port": "/dev/Mine"}])
    jsonschema.validate(yaml.safe_load(path.read_text()), bench_schema())
