import json
import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def examples_that_depend_on_the_seed_alone():
    """Hypothesis also draws the numbers in whichever of our modules a worker happens to have loaded."""
    with pytest.MonkeyPatch.context() as patch:
        # It has no setting for this. Should it rename these internals, the examples only vary again.
        if no_constants := getattr(providers, "Constants", None):
            patch.setattr(providers, "_get_local_constants", no_constants, raising=False)
        yield


@pytest.fixture(scope="session")
def lab_data():
    """Other labs' measured files. They have no open licence, so the repository cannot hold them."""
    folder = Path(os.environ.get("IRSCTL_LAB_DATA", ""))
    if not (folder / "poznan-turntable").is_dir():
        pytest.skip("set IRSCTL_LAB_DATA to a folder of the measured data sets (docs/benchmarks.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def require():
    """require(found, what): skip where a system package is missing, except in CI, which installs them."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")

    return check


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """cli("apply --steer 30,0") runs the command in this process and checks its exit code."""
    from irsctl.cli.main import main

    def run(line, *more, code=0):
        with pytest.raises(SystemExit) as stop:
            main([*shlex.split(line), *map(str, more)])
        out, err = capsys.readouterr()
        assert stop.value.code == code, out + err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in line else None)

    return run


class Clock:
    """Stands in for the module `time`. It moves only when something sleeps, however busy the machine is."""

    def __init__(self):
        self.now = 1000.0
        self.sleeps = []

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.now += seconds

    def monotonic(self):
        return self.now

    time = perf_counter = monotonic


@pytest.fixture
def clock(monkeypatch):
    """The clock by which the rig and the jobs wait."""
    clock = Clock()
    for module in ("control.rig", "jobs.check", "jobs.check_trial", "jobs.track"):
        monkeypatch.setattr(f"irsctl.{module}.time", clock)
    return clock
