"""The `grbl`, `text` and `manual` axes."""

import io
import socketserver
import sys
import threading
from contextlib import ExitStack

import pytest

from benches import random_patterns, write_bench
from drivers.axes.controllers import GrblStandIn, LineController, on_a_pty
from drivers.timing import PATIENCE
from irsctl import DeviceError, InputError, IrsctlWarning, Reading, load_run, open_bench
from irsctl_drivers.axes import grbl
from irsctl_drivers.lines.reader import LineReader

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the controllers need a pty")
ONE = random_patterns(1)


class Ruler:
    def __init__(self, position):
        self.measure = lambda: Reading(float(position()))


@pytest.fixture
def bench_of(here):
    """bench_of(controller, driver, position, name=keys, ...) reads `position()` in place of a power."""
    with ExitStack() as stack:

        def build(controller, driver, position=lambda: 0, **axes):
            shared = {
                "driver": driver,
                "port": stack.enter_context(on_a_pty(controller)),
                "timeout": PATIENCE,
            }
            path = write_bench(axes={name: shared | keys for name, keys in axes.items()})
            return stack.enter_context(open_bench(path, receiver=Ruler(position)))

        yield build


def test_two_grbl_axes_share_a_port_and_are_read_once_they_have_arrived(bench_of):
    grbl = GrblStandIn(work_offset=(-20, 0, 0))
    axes = {"x_mm": {}, "y_m": {"axis": "Y", "scale": 1000}}
    bench = bench_of(grbl, "grbl", lambda: grbl.position[0] + grbl.position[1] / 100, **axes)
    run = bench.sweep(ONE, over={"y_m": [0.012], "x_mm": [8, 30]})
    assert run.power_dbm == pytest.approx([-11.88, 10.12])
    assert grbl.lines == [f"$J=G21 G90 {word}.0000 F300.0000" for word in ("Y12", "X8", "X30")]


def test_a_grbl_that_restarts_as_its_port_opens_gets_a_warning_unless_it_is_homed(bench_of):
    with pytest.warns(IrsctlWarning, match="counts from where it stood"):
        bench_of(GrblStandIn(restarts=True), "grbl", x_mm={}).move(x_mm=1)
    grbl = GrblStandIn(restarts=True, locked=True)
    bench_of(grbl, "grbl", x_mm={"home": True}).sweep(ONE, over={"x_mm": [1, 2]})
    assert [line[:2] for line in grbl.lines] == ["$H", "$J", "$J"]


@pytest.mark.parametrize(
    ("message", "cause"), [(GrblStandIn.BANNER, "lost its position"), ("ALARM:1\r\n", "raised ALARM:1")]
)
def test_a_grbl_that_fails_in_mid_scan_ends_it(bench_of, message, cause):
    grbl = GrblStandIn()
    bench = bench_of(grbl, "grbl", x_mm={})
    with pytest.raises(DeviceError, match=cause):
        bench.sweep(
            ONE, "s.run", over={"x_mm": [1, 2]}, progress=lambda *_: setattr(grbl, "next_message", message)
        )
    assert len(load_run("s.run")) == 1


def test_what_grbl_refuses_is_explained(bench_of):
    with pytest.raises(DeviceError, match="error:15") as failure:
        bench_of(GrblStandIn(), "grbl", x_mm={}).move(x_mm=500)
    assert "soft limits" in failure.value.hint
    with pytest.raises(DeviceError, match="has no axis A"):
        bench_of(GrblStandIn(), "grbl", x_mm={"axis": "a"}).move(x_mm=5)


def test_an_interrupted_jog_is_cancelled(bench_of, monkeypatch):
    def interrupt(ask, *more):
        ask(), ask()
        raise KeyboardInterrupt

    monkeypatch.setattr(grbl, "await_arrival", interrupt)
    controller = GrblStandIn()
    with pytest.raises(KeyboardInterrupt):
        bench_of(controller, "grbl", x_mm={}).move(x_mm=190)
    assert controller.target == controller.position and 0 < controller.position[0] < 190


def test_a_text_axis_skips_other_lines_until_its_reply(bench_of):
    table = LineController(lambda line: "moving\r\nnot done\r\ndone\r\n")
    bench = bench_of(table, "text", angle_deg={"send": '{"go": {position}}\n', "reply": "done"})
    bench.sweep(ONE, over={"angle_deg": [-7.5, 0, 100]})
    assert table.lines == ['{"go": -7.5}', '{"go": 0}', '{"go": 100}']


def test_rounded_step_counts_do_not_add_up_to_an_error(bench_of):
    table = LineController(lambda line: "ok\n")
    bench = bench_of(table, "text", angle_deg={"send": "{change:+d}\n", "reply": "ok", "scale": 1 / 0.45})
    with pytest.warns(IrsctlWarning, match="counts from where it stands now"):
        bench.sweep(ONE, over={"angle_deg": range(-9, 10)})
    assert table.lines[0] == "-20" and sum(map(int, table.lines)) == 20


def test_a_scan_that_is_finer_than_the_axis_gets_a_warning(bench_of):
    table = LineController(lambda line: "ok\n")
    bench = bench_of(table, "text", angle_deg={"send": "{position:d}\n", "reply": "ok"})
    with pytest.warns(IrsctlWarning, match="stands at 0, but the readings are stored at 0.25"):
        bench.sweep(ONE, over={"angle_deg": [0, 0.25, 0.5]})


def test_a_reply_that_lacks_its_line_end_is_quoted(bench_of, clock, monkeypatch):
    take = LineReader._take

    def take_and_time_out(reader, data):
        take(reader, data)
        clock.sleep(3600 if reader.unfinished == b"done" else 0)

    monkeypatch.setattr("irsctl_drivers.lines.reader.time", clock)
    monkeypatch.setattr(LineReader, "_take", take_and_time_out)
    keys = {"send": "GO {position}\n", "reply": "done", "stop": "HALT\n"}
    with pytest.raises(DeviceError, match="it sent 'done' with no line end"):
        bench_of(LineController(lambda line: "done"), "text", angle_deg=keys).move(angle_deg=4)


def test_a_text_axis_with_no_reply_is_stopped_and_its_move_is_not_repeated(bench_of):
    stopped = threading.Event()
    table = LineController(lambda line: stopped.set() or "" if line == "HALT" else "")
    keys = {"send": "GO {position}\n", "reply": "done", "stop": "HALT\n", "timeout": 0.05}
    with pytest.raises(DeviceError, match=r"did not answer with 'done' within 0\.05 s; it sent no line"):
        bench_of(table, "text", angle_deg=keys).move(angle_deg=4)
    assert stopped.wait(PATIENCE) and table.lines == ["GO 4", "HALT"]


@pytest.mark.parametrize(("key", "scheme"), [("address", ""), ("port", "tcp://")])
def test_a_text_axis_over_tcp_is_asked_until_it_is_there(here, key, scheme):
    class Table(socketserver.StreamRequestHandler):
        position = target = 0

        def handle(self):
            for line in self.rfile:
                if line.startswith(b"SK"):
                    Table.target = int(line[2:])
                else:
                    Table.position = min(Table.position + 1, Table.target)
                    self.wfile.write(b"temperature 21\nCP=%d\n" % Table.position)

    with socketserver.TCPServer(("127.0.0.1", 0), Table) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        axis = {"driver": "text", key: f"{scheme}127.0.0.1:{server.server_address[1]}"}
        axis |= {"send": "SK {position:d}\n", "query": "CP?\n", "match": r"CP=(\S+)"}
        with open_bench(
            write_bench(axes={"angle_deg": axis}), receiver=Ruler(lambda: Table.position)
        ) as bench:
            assert bench.sweep(ONE, over={"angle_deg": [3, 6]}).power_dbm.tolist() == [3, 6]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"send": "GO\n"}, "needs either {position} or {change}"),
        ({"send": "GO {position:s}\n"}, "'s' is not a format"),
        ({"send": "GO {position}\\n"}, "ends in a backslash"),
        ({"reply": None}, "give `reply` or `query`"),
        ({"match": "("}, "not a regular expression"),
        ({"port": None}, "either `port` or `address`"),
        ({"port": None, "address": "table"}, "not a host and a port"),
    ],
)
def test_a_wrong_key_of_a_text_axis_is_refused(here, keys, cause):
    axis = {"driver": "text", "port": "COM9", "send": "GO {position}\n", "reply": "ok"} | keys
    with pytest.raises(InputError, match=cause):
        open_bench(write_bench(axes={"angle_deg": axis}))


def test_a_manual_axis_asks_and_a_scan_that_ran_out_of_input_resumes(cli, monkeypatch):
    write_bench(axes={"angle_deg": {"driver": "manual"}})
    cli("compile --steer 0,0 -o beam.json")
    scan = "sweep --patterns beam.json --over angle_deg=0:20:10 -o scan.run --json"
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    assert "no keyboard" in cli(scan, code=1).json["error"]
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n\n"))
    resumed = cli(f"{scan} --resume")
    assert resumed.err.splitlines() == [f"Set angle_deg to {angle}, and press Enter." for angle in (10, 20)]
    assert resumed.json["measurements"] == 3
