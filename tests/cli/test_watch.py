"""Seeing a job's powers while it runs: in its own progress bar, and from another process."""

import re
import subprocess
import sys
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from benches import POWER_ONLY, random_patterns, write_bench
from irsctl import Reading, load_run, open_bench
from irsctl.control.watcher import RunWatcher
from stopping import stop_after

# A sweep that waits for a line before each reading after its first.
STEPPED_SWEEP = """
import irsctl
with irsctl.open_bench() as bench:
    beams = [bench.steer((azimuth, 0)) for azimuth in (0, 20, 40, 60)]
    bench.sweep(beams, "a.run", progress=lambda done, total: input("taken\\n"))
"""


@pytest.fixture
def writer(here):
    write_bench(receiver=POWER_ONLY)
    command = [sys.executable, "-c", STEPPED_SWEEP]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdout.readline()
        yield process
        process.kill()


@pytest.fixture
def terminal(capsys, monkeypatch):
    """Has the output taken for a terminal of 80 columns. Gives a function that strips its codes."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "40")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda stream: True, raising=False)
    return lambda text: re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", text)


def take_one(writer):
    writer.stdin.write(b"\n")
    writer.stdout.readline()


def test_it_follows_another_process_to_the_end_and_leaves_one_whole_file(writer):
    watcher, seen = RunWatcher(Path("a.run")), []
    for _ in watcher.changes():
        seen.append((watcher.count, watcher.planned, watcher.tally.latest_dbm, watcher.tally.best_dbm))
        take_one(writer)
    run = load_run("a.run")
    best = np.maximum.accumulate(run.power_dbm)
    assert seen == list(zip([1, 2, 3, 4], [4] * 4, run.power_dbm, best, strict=True))
    assert watcher.complete and np.array_equal(watcher.pattern, run.patterns[-1])
    assert writer.wait() == 0 and [path.name for path in Path().glob("a.run*")] == ["a.run"]


def test_it_ends_when_the_writer_is_killed(cli, writer, monkeypatch, terminal):
    steps = [lambda: take_one(writer), lambda: take_one(writer), lambda: (writer.kill(), writer.wait())]
    clock = SimpleNamespace(monotonic=lambda: 0, sleep=lambda seconds: steps.pop(0)())
    monkeypatch.setattr("irsctl.control.watcher.time", clock)
    shown = terminal(cli("watch a.run").out)
    assert "sweep: 3 of 4 readings, latest" in shown and "nothing is writing it" in shown
    assert re.search("^(▁█|█▁)\nThe last 2 readings", shown, re.MULTILINE) and not steps


def test_it_starts_afresh_when_the_run_is_overwritten(cli):
    write_bench(receiver=POWER_ONLY)
    with open_bench() as bench:
        with mock.patch("irsctl.runs.writer.datetime", **{"now.return_value": datetime(2020, 1, 1)}):
            bench.sweep(random_patterns(5), "a.run")
        watcher = RunWatcher(Path("a.run"))
        run = bench.sweep([np.eye(16)], "a.run", overwrite=True)
    assert [watcher.count for _ in watcher.changes()] == [5, 1] and watcher.tally.best_dbm == run.power_dbm[0]


def test_the_best_of_a_null_is_the_least_at_the_worst_receiver(cli):
    write_bench(receiver=POWER_ONLY, simulation={"users": 2})
    cli("optimize --minimize --method random --budget 12 -o a.run")
    worst = load_run("a.run").powers_dbm.max(axis=1)
    found = cli("watch a.run --json").json
    assert [found["latest_dbm"], found["best_dbm"]] == pytest.approx([worst[-1], worst.min()])
    assert found["complete"] and found["measurements"] == 12


def test_a_plain_figure_keeps_its_unit_and_a_missing_run_is_an_error(cli):
    rates = iter([10, 93.4, 50])
    meter = SimpleNamespace(measure=lambda: Reading.of(next(rates), "Mbit/s"))
    open_bench(write_bench(), receiver=meter).sweep(random_patterns(3), "a.run")
    assert "latest 50 Mbit/s, best 93.4 Mbit/s" in cli("watch a.run").out
    assert "no run file" in cli("watch b.run --wait 0", code=2).err


def test_the_progress_bar_shows_the_latest_and_the_best_also_from_before_a_break(cli, terminal):
    write_bench(receiver=POWER_ONLY)
    with open_bench() as bench, suppress(KeyboardInterrupt):
        ranked = sorted(random_patterns(5), key=lambda pattern: -bench.measure(pattern).power_dbm)
        np.save("p.npy", ranked)
        bench.sweep("p.npy", "a.run", progress=stop_after(3))
    shown = terminal(cli("sweep --patterns p.npy -o a.run --resume").err)
    powers = load_run("a.run").power_dbm
    assert powers[:3].max() > powers[3:].max() + 0.2
    assert f"latest {powers[-1]:.1f} dBm, best {powers.max():.1f} dBm" in shown
