"""A lab's own board and a command that prints RSSI, from YAML alone."""

import json
import os
import select
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import irsctl
from benches import emulated
from drivers.timing import PATIENCE, needs_pty
from irsctl.surface.hexcode import from_hex
from irsctl_drivers.lines import dialogue

pytestmark = needs_pty
MODEL = r"""
rows: 4
columns: 4
pitch: 25 mm
cell: {ideal_bits: 2}
driver: text
protocol: {send: "S,{states}\n", separator: ",", reply: done}
"""
BENCH = r"""
frequency: 5.5 GHz
retries: 1
boards:
  - {model: my-board.yaml, port: %s, timeout: %s}
receiver:
  driver: text
  run: [%s]
  match: 'signal: (\S+)'
  unit: dBm
  timeout: %s
"""
CHANNEL = np.exp(1j * np.add.outer(0.9 * np.arange(4), 2.1 * np.arange(4))).ravel() / 16


def level_dbm(states):
    return -50 + 20 * np.log10(abs(0.5 + CHANNEL @ 1j ** np.ravel(states)))


@pytest.fixture
def lab(here):
    """A sketch on a pty, which leaves the level of its pattern in a file. The bench is in another folder."""
    master, slave = os.openpty()
    folder = here / "lab"
    folder.mkdir()
    (folder / "my-board.yaml").write_text(MODEL)
    (folder / "level").write_text("signal: -70 dBm\n")

    def write_bench(run="cat, level", board_timeout=PATIENCE, timeout=PATIENCE):
        (folder / "bench.yaml").write_text(BENCH % (os.ttyname(slave), board_timeout, run, timeout))

    def sketch():
        line = b""
        while not is_over.is_set():
            if (
                select.select([master], [], [], 0.05)[0]
                and (line := line + os.read(master, 999))[-1:] == b"\n"
            ):
                lab.states, line = [int(state) for state in line.split(b",")[1:]], b""
                (folder / "level").write_text(f"\tsignal: {level_dbm(lab.states):.1f} dBm\n")
                os.write(master, lab.reply)

    lab = SimpleNamespace(reply=b"got 16\r\ndone\r\n", write_bench=write_bench, folder=folder)
    write_bench()
    is_over, thread = threading.Event(), threading.Thread(target=sketch)
    thread.start()
    yield lab
    is_over.set()
    thread.join()
    os.close(master)
    os.close(slave)
    dialogue._unanswered.clear()


def test_from_check_to_an_optimised_pattern(cli, lab, clock):
    assert "The bench works" in cli("check -c lab/bench.yaml").out
    result = cli("optimize -c lab/bench.yaml --budget 48 -o best.run --json").json
    assert from_hex(result["pattern_hex"], (4, 4), 4).ravel().tolist() == lab.states
    assert result["power_dbm"] == pytest.approx(level_dbm(lab.states), abs=0.06)
    best = np.round(-np.angle(CHANNEL) / (np.pi / 2))
    assert result["power_dbm"] > level_dbm(best) - 1 > result["baseline_dbm"] + 5


@pytest.mark.parametrize(
    ("reply", "keys", "words"),
    [
        (b"ERR 3\n", {"board_timeout": 0.5}, "sent 'ERR 3"),
        (b"", {"board_timeout": 0.05}, "did not answer within 0.05 s"),
        (b"done\n", {"run": "echo, Not connected."}, "gave 'Not connected.', but not a match for"),
        (b"done\n", {"run": "sleep, 300", "timeout": 0.05}, "'sleep 300' timed out"),
        (b"done\n", {"run": "'false'"}, "failed with exit code 1"),
    ],
)
def test_a_wrong_reply_no_match_and_a_hang_are_each_named(cli, lab, reply, keys, words):
    lab.reply = reply
    lab.write_bench(**keys)
    assert words in cli("check -c lab/bench.yaml", code=1).out
    assert words in cli("optimize -c lab/bench.yaml -o best.run", code=1).err


def test_a_run_never_runs_anything_from_its_stored_bench(cli, lab, monkeypatch):
    (lab.folder / "meter.sh").write_text(f"echo ran >> {lab.folder}/ran; cat {lab.folder}/level\n")
    lab.write_bench(run=f"sh, {lab.folder}/meter.sh")
    cli("optimize -c lab/bench.yaml --method random --budget 16 -o best.run")
    assert "meter.sh" in json.dumps(irsctl.load_run("best.run").meta["bench"])
    (lab.folder / "ran").unlink()
    lab.states = None

    run = irsctl.load_run("best.run")
    assert run.patterns.shape == (16, 4, 4)
    for line in (
        *("rank best.run", "report best.run", "fit best.run", "salvage best.run -o saved.run"),
        *("export best.run -o best.csv", "export best.run -o best.npz"),
        "import best.csv -c lab/bench.yaml -o imported.run",
        "rank imported.run",
        "compile -c lab/bench.yaml --best best.run",
    ):
        cli(line)
    assert not (lab.folder / "ran").exists() and lab.states is None


def test_the_emulated_bench_runs_no_command(cli, clock):
    Path("my-board.yaml").write_text(MODEL)
    receiver = {"driver": "text", "run": [sys.executable, "-c", "open('ran', 'w')"], "unit": "Mbit/s"}
    Path("real.yaml").write_text(
        json.dumps(
            {
                "frequency": "5.5 GHz",
                "boards": [{"model": "my-board.yaml", "port": "COM3"}],
                "receiver": receiver,
            }
        )
    )
    assert "Receiver text" in cli("emulate -c real.yaml --duration 0").out
    with emulated("my-board.yaml", receiver="text") as (served, *_):
        result = cli("optimize --method cell --budget 50 -o best.run --json").json
        assert np.array_equal(served.boards[0].pattern, from_hex(result["pattern_hex"], (4, 4), 4))
    assert result["gain_db"] > 0 and not Path("ran").exists()
