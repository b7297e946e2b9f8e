"""Scans against Hamlib's own rotctld, whose dummy rotator turns at 6° a second."""

import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from benches import random_patterns, write_bench
from irsctl import DeviceError, InputError, Reading, load_run, open_bench
from irsctl_drivers.axes import arrival
from irsctl_drivers.axes.rotctld_emulator import RotctldEmulator


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Daemon:
    def __init__(self, port):
        self.port = port
        self.axis = {"driver": "rotctld", "address": f"127.0.0.1:{port}", "timeout": 30}

    def position(self):
        with socket.create_connection(("127.0.0.1", self.port)) as link, link.makefile() as lines:
            link.sendall(b"p\n")
            return float(lines.readline()), float(lines.readline())


@pytest.fixture
def rotctld(here, require):
    require(shutil.which("rotctld"), "rotctld, from libhamlib-utils")
    daemon = Daemon(free_port())
    with ExitStack() as stack:
        command = ["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(daemon.port)]
        child = stack.enter_context(subprocess.Popen(command))
        stack.callback(child.kill)
        while True:
            try:
                daemon.position()
                break
            except ConnectionRefusedError:
                assert child.poll() is None
                time.sleep(0.02)
        yield daemon


def test_a_scan_from_the_command_line_turns_the_rotator_and_the_simulated_room(cli, rotctld):
    write_bench(axes={"angle_deg": rotctld.axis}, simulation={"noise": -250})
    cli("compile --steer 0,0 -o beam.json")
    assert not cli("sweep --patterns beam.json --over angle_deg=-2:2:2 -o scan.run").err
    run = load_run("scan.run")
    assert run.variables["angle_deg"].tolist() == [-2, 0, 2]
    assert rotctld.position() == (2, 0)
    assert len(set(run.power_dbm.round(3))) == 3
    assert "angle_deg opens, and reaches from -180 to 450" in cli("check").out


def test_each_reading_is_taken_where_its_label_says(rotctld):
    class Protractor:
        def measure(self):
            azimuth, elevation = rotctld.position()
            return Reading(10 * azimuth + elevation)

    axes = {
        "angle_deg": rotctld.axis | {"scale": -1, "offset": 1},
        "tilt_deg": rotctld.axis | {"coordinate": "elevation"},
    }
    with open_bench(write_bench(axes=axes), receiver=Protractor()) as bench:
        run = bench.sweep(random_patterns(1), over={"tilt_deg": [0, 1], "angle_deg": [0, 2]})
    assert run.power_dbm.tolist() == [10, -10, 11, -9]


def test_the_rotators_own_range_is_checked_before_the_first_move(rotctld):
    path = write_bench(axes={"tilt_deg": rotctld.axis | {"coordinate": "elevation"}})
    with open_bench(path) as bench, pytest.raises(InputError, match=r"go to -5, .* range of 0 to 90"):
        bench.sweep(random_patterns(1), "scan.run", over={"tilt_deg": [5, -5]})
    assert rotctld.position() == (0, 0) and not Path("scan.run").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to one child")
def test_ctrl_c_stops_the_rotator(cli, rotctld):
    write_bench(axes={"angle_deg": rotctld.axis})
    cli("compile --steer 0,0 -o beam.json")
    command = [sys.executable, "-m", "irsctl", "sweep", "--patterns", "beam.json", "--over", "angle_deg=350"]

    def heed_ctrl_c():  # a test run in the background inherits a shell's choice to ignore it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c) as child:
        while rotctld.position()[0] == 0 and child.poll() is None:
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        assert child.wait() == 130
    stopped_at = rotctld.position()
    time.sleep(0.2)
    assert rotctld.position() == stopped_at and 0 < stopped_at[0] < 350


def test_a_daemon_that_is_not_running_is_named(cli):
    with socket.socket() as reserved:  # it holds the port, and does not listen
        reserved.bind(("127.0.0.1", 0))
        write_bench(axes={"angle_deg": Daemon(reserved.getsockname()[1]).axis})
        assert "start rotctld" in cli("measure --move angle_deg=3", code=1).err


def test_a_dropped_connection_is_counted_and_the_move_is_made_again(here):
    with closing(RotctldEmulator()) as emulator:
        emulator.faults.force("drop")
        with open_bench(write_bench(axes={"angle_deg": {"driver": "rotctld", **emulator.settings}})) as bench:
            run = bench.sweep(random_patterns(1), over={"angle_deg": [7]})
    assert emulator.position == (7, 0)
    assert [(fault.device, fault.kind) for fault in run.faults] == [("the axis angle_deg", "disconnected")]


@pytest.mark.parametrize(
    ("positions", "arrives_at"),
    [
        ([0, 10, 10.4, 13, 10.2], 10.2),  # it swings through the target, and stands within the tolerance
        ([0, *range(-1, -300, -1), 10], 10),  # the long way round takes longer than the time-out
        ([0, 4, 8], None),
    ],
)
def test_an_axis_has_arrived_only_once_it_stands(clock, monkeypatch, positions, arrives_at):
    monkeypatch.setattr(arrival, "time", clock)
    reports = iter(positions)

    def wait():
        return arrival.await_arrival(lambda: (next(reports, positions[-1]), True), 10, 0.5, 5, "the table")

    if arrives_at is None:
        with pytest.raises(DeviceError, match="the table is at 8, and has come no nearer to 10 in 5 s"):
            wait()
    else:
        assert wait() == arrives_at
