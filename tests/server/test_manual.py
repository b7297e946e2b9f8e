"""The manual's clients, run as they stand against an emulated board and analyser."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benches import emulated, true_dbm
from drivers.timing import PATIENCE, needs_pty
from irsctl import load_run, open_bench
from irsctl.surface.hexcode import to_hex
from server.clients import serving

pytestmark = needs_pty
MANUAL = (Path(__file__).parents[2] / "docs/serve.md").read_text("utf-8")


@pytest.fixture
def room(here, monkeypatch):
    with emulated(simulation={"noise": -200}) as (served, *_), serving() as client:
        monkeypatch.setenv("IRSCTL_URL", client.server.url)
        monkeypatch.setenv("IRSCTL_TOKEN", client.server.token)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield served.room


def output_of(heading, *program):
    """What the example under a heading prints."""
    example = re.search(rf"^#+ {heading}\n.*?^```\w+\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)[1]
    done = subprocess.run([*program, example], capture_output=True, text=True, timeout=4 * PATIENCE)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    return done.stdout


def assert_true_powers(lines, room):
    """Each line is an azimuth, and the power of the beam towards it."""
    azimuths, powers = np.loadtxt(lines, unpack=True)
    beams = [open_bench().steer((azimuth, 0)) for azimuth in azimuths]
    assert len(beams) == 3 and powers == pytest.approx(true_dbm(room, beams), abs=0.01)


def test_curl(room, require):
    require(shutil.which("curl"), "curl")
    applied, reading, state = json.loads(f"[{output_of('curl', 'sh', '-ec').replace('}{', '},{')}]")
    assert np.array_equal(room.pattern, open_bench().steer((30, 0))) and applied["verified"]
    assert reading["power_dbm"] == pytest.approx(true_dbm(room, room.pattern), abs=0.01)
    assert state["pattern"] == room.pattern.tolist()


def test_python(room):
    *lines, job = output_of("Python", sys.executable, "-c").splitlines()
    assert_true_powers(lines, room)
    assert job.startswith("done ") and len(load_run(job.removeprefix("done "))) == 24


def test_octave(room, require):
    require(shutil.which("octave"), "Octave")
    *lines, pattern_hex = output_of(
        "Octave and MATLAB", "octave", "--no-gui", "--norc", "--eval"
    ).splitlines()
    assert_true_powers(lines, room)
    assert np.array_equal(room.pattern, np.tri(16)) and pattern_hex == to_hex(room.pattern, 2)


def test_serving_from_python(cli):
    cli("init")
    page = output_of("Serving from Python", sys.executable, "-c")
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/#token=\w{32}\n", page)
