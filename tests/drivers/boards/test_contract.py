"""What every board driver and its emulator must do."""

import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest
import serial
from pydantic import ValidationError

from drivers.boards.rig import TEXT_MODEL, Rig, load_model, open_driver, random_pattern
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl.devices import LinkError
from irsctl.devices.registry import installed, load

pytestmark = needs_pty
ONE_PER_DRIVER = ["open-source-ris", "openris", "generic-pin-2bit", "text"]
MODELS = [*ONE_PER_DRIVER, "generic-pin-1bit", "generic-varactor-3bit", "paper-surface"]
FAULTS = ["lost", "corrupt", "late", "junk", "banner", "reset", "unplug"]
each_driver = pytest.mark.parametrize("model", ONE_PER_DRIVER)


def test_every_shipped_driver_is_under_contract():
    ours = {name for name, point in installed("boards").items() if point.module.startswith("irsctl_drivers.")}
    assert {load_model(model).driver for model in ONE_PER_DRIVER} == ours


@pytest.mark.parametrize("model", MODELS)
def test_a_written_pattern_is_latched_once_and_read_back(model):
    with Rig(model) as rig:
        assert len(rig.latched) == 1 and not rig.latched[0].any()
        patterns = [random_pattern(rig.model, seed) for seed in (0, 1, 1, 2)]
        for count, pattern in enumerate(patterns, 2):
            rig.driver.write(pattern)
            assert len(rig.latched) == count
            assert np.array_equal(rig.latched[-1], pattern) and np.array_equal(rig.emulator.pattern, pattern)
            held = rig.driver.read()
            assert held is None if model == "openris" else np.array_equal(held, pattern)
        assert rig.noted == []


@each_driver
def test_encode_gives_bytes_that_set_the_pattern(model):
    with Rig(model) as rig:
        rig.driver.close()
        pattern, port = random_pattern(rig.model, 0), rig.emulator.settings["port"]
        data = type(rig.driver).encode(rig.model, rig.driver.Settings(port="nowhere"), pattern)
        url = f"socket://{port}" if model == "openris" else port
        with serial.serial_for_url(url, timeout=PATIENCE) as raw:
            raw.write(data)
            assert raw.read(1)
        assert np.array_equal(rig.emulator.pattern, pattern)


@each_driver
def test_closing_and_opening_leave_the_pattern(model):
    with Rig(model) as rig:
        pattern = random_pattern(rig.model, 0)
        rig.driver.write(pattern)
        rig.driver.close()
        rig.driver.close()
        with closing(rig.open()) as again:
            held = again.read()
        assert held is None or np.array_equal(held, pattern)
        assert len(rig.latched) == 2


@each_driver
def test_any_thread_may_call(model):
    with Rig(model) as rig, ThreadPoolExecutor(2) as pool:
        pattern = random_pattern(rig.model, 0)
        pool.submit(rig.driver.write, pattern).result()
        held = rig.driver.read()
        assert np.array_equal(rig.emulator.pattern if held is None else held, pattern)


@each_driver
def test_a_second_process_is_refused_and_disturbs_nothing(model):
    program = """
import sys
from irsctl.config.model_file import load_model
from irsctl.devices import Context, LinkError
from irsctl.devices.registry import load
model = load_model(sys.argv[1])
driver = load("boards", model.driver)
try:
    driver(model, driver.Settings(port=sys.argv[2], timeout="0.05"), Context(5.5e9))
except LinkError as error:
    print(error, error.hint)
print("heavy:", sorted({"scipy", "matplotlib", "pyvisa", "cvxpy"} & set(sys.modules)))
"""
    with Rig(model) as rig:
        name = TEXT_MODEL if model == "text" else model
        command = [sys.executable, "-c", program, name, rig.emulator.settings["port"]]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert "busy" in said and "heavy: []" in said
        rig.driver.write(random_pattern(rig.model, 0))
        assert len(rig.latched) == 2 and rig.noted == []


@each_driver
def test_a_board_that_is_gone_is_disconnected(model):
    with Rig(model) as rig:
        rig.emulator.close()
        with pytest.raises(LinkError) as lost:
            rig.driver.write(random_pattern(rig.model, 0))
        assert lost.value.kind == "disconnected"


@each_driver
def test_a_missing_port_is_named(model, tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        port = f"127.0.0.1:{unheard.getsockname()[1]}" if model == "openris" else str(tmp_path / "ttyUSB9")
        with pytest.raises(LinkError, match=r"does not exist|cannot connect") as missing:
            open_driver(load_model(model), port=port)
    assert port in str(missing.value) and missing.value.kind == "disconnected"


@each_driver
def test_a_silent_board_gets_one_line_and_its_port_is_let_go(model):
    with ExitStack() as stack:
        if model == "openris":
            port = f"127.0.0.1:{stack.enter_context(socket.create_server(('127.0.0.1', 0))).getsockname()[1]}"
        else:
            ends = os.openpty()
            port = os.ttyname(ends[1])
            for end in ends:
                stack.callback(os.close, end)
        for _ in range(2):
            with (
                pytest.raises(LinkError, match="did not answer") as silent,
                closing(open_driver(load_model(model), port=port, timeout="20 ms")) as driver,
            ):
                driver.read()  # the text driver has no handshake, so only a request shows the silence
            assert port in str(silent.value) and "\n" not in str(silent.value)


@each_driver
@pytest.mark.parametrize(
    "settings",
    [{}, {"port": ""}, {"port": "p", "timeout": "0"}, {"port": "p", "baud": "0"}, {"port": "p", "x": "1"}],
)
def test_bad_settings_are_refused(model, settings):
    with pytest.raises(ValidationError):
        load("boards", load_model(model).driver).Settings(**settings)


@pytest.mark.parametrize(
    ("model", "fault"), [(m, f) for m in ONE_PER_DRIVER for f in FAULTS if (m, f) != ("openris", "banner")]
)
def test_each_fault_is_noticed_and_got_over(model, fault):
    with Rig(model, timeout=0.02) as rig:
        for seed in range(3):
            pattern = random_pattern(rig.model, seed)
            rig.noted.clear()
            rig.faults.force(fault)
            rig.apply(pattern)
            assert np.array_equal(rig.emulator.pattern, pattern)
            assert rig.faults.injected[fault] == seed + 1
            assert rig.noted or (model == "text" and fault in ("junk", "banner"))  # it skips other lines


@pytest.mark.parametrize("model", ["open-source-ris", "generic-pin-2bit"])
@pytest.mark.parametrize("fault", ["reset", "unplug"])
def test_a_read_fails_when_the_board_restarts_and_the_next_shows_it_cleared(model, fault):
    with Rig(model, boot_time=0.001, unplug_time=0.001) as rig:
        for seed in range(8):
            rig.apply(random_pattern(rig.model, seed))
            rig.faults.force(fault)
            assert rig.attempt(lambda driver: driver.read()) is None
            wait_until(lambda: rig.attempt(lambda driver: not driver.read().any()))
            assert not rig.latched[-1].any()


@each_driver
def test_closing_an_emulator_ends_its_thread_and_removes_its_port(model):
    before = set(threading.enumerate())
    with Rig(model) as rig:
        (thread,) = set(threading.enumerate()) - before
        assert thread.daemon
    assert not thread.is_alive() and not os.path.lexists(rig.emulator.settings["port"])
