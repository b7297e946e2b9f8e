import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.boards.rig import Rig, open_driver, random_pattern
from drivers.timing import PATIENCE
from irsctl.config.model_file import load_model
from irsctl.devices import LinkError
from irsctl.errors import InputError
from irsctl.surface.cells import ideal_cells
from irsctl_drivers.boards.openris import MESSAGE_SIZE, OpenRis, _Server

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the real server runs on Linux")
MODEL = load_model("openris")
BOTH_POLARISATIONS = replace(MODEL, cell_table=ideal_cells(2))


def encode(model, pattern, tile=1):
    return OpenRis.encode(model, OpenRis.Settings(port="none", tile=tile), pattern)


def test_the_message_is_what_the_project_s_matlab_example_would_send():
    """The operations of sendset.m, mapbits_singletile.m and set_config.m, one by one."""
    pattern = random_pattern(BOTH_POLARISATIONS, 0)
    swapped = np.array([0, 2, 1, 3])[np.fliplr(pattern)].T
    digits = np.rot90(np.stack([swapped // 2, swapped % 2], axis=-1).reshape(16, 32), 2)
    expected = "03" + ";".join(" ".join(map(str, row)) for row in digits)
    assert len(expected) == 1025 and encode(BOTH_POLARISATIONS, pattern, tile=3).decode() == expected


def test_the_bottom_left_cell_is_sent_first():
    pattern = np.zeros((16, 16), int)
    pattern[15, 0] = 1
    message = encode(MODEL, pattern)
    assert message.startswith(b"010 1 0 0 ") and message[2:].count(b"1") == 1
    assert encode(replace(MODEL, active_low=True), pattern).startswith(b"011 0 1 1 ")


def test_three_tiles_share_one_connection_across_threads():
    with Rig(BOTH_POLARISATIONS) as rig, ExitStack() as stack, ThreadPoolExecutor(3) as pool:
        url = "socket://" + rig.emulator.settings["port"]
        drivers = [rig.driver, *(stack.enter_context(closing(rig.open(port=url, tile=n))) for n in (2, 3))]
        for turn in range(20):
            patterns = [random_pattern(rig.model, (turn, tile)) for tile in range(3)]
            list(pool.map(OpenRis.write, drivers, patterns))
            assert np.array_equal(list(rig.emulator.tiles.values()), patterns)
        drivers[1].close()
        drivers[2].write(patterns[0])
        assert np.array_equal(rig.emulator.tiles[3], patterns[0])
        with pytest.raises(LinkError, match="closed"):
            drivers[1].write(patterns[0])


def test_one_tile_cannot_be_opened_twice():
    with Rig(MODEL) as rig, pytest.raises(LinkError, match=r"tile 1 .* open already"):
        rig.open()


@pytest.mark.parametrize("tile", ["0", "4", "one"])
def test_a_tile_that_would_crash_the_server_is_refused(tile):
    with pytest.raises(ValidationError):
        OpenRis.Settings(port="none", tile=tile)


@pytest.mark.parametrize(
    "port", ["COM3", "/dev/ttyUSB0", "127.0.0.1", ":13591", "127.0.0.1:0", "127.0.0.1:70000"]
)
def test_a_port_that_is_no_address_is_refused(port):
    with pytest.raises(InputError, match="not the address"):
        open_driver(MODEL, port=port)


@pytest.mark.parametrize("change", [{"rows": 8}, {"cell_table": ideal_cells(1)}, {"lsb_first": True}])
def test_a_model_that_is_no_tile_is_refused(change):
    with pytest.raises(InputError, match="OpenRIS"):
        encode(replace(MODEL, **change), np.zeros((16, 16), int))


def test_the_emulator_hangs_up_after_too_few_values_and_ignores_a_short_read():
    with Rig(MODEL) as rig:
        rig.driver.close()
        host, number = rig.emulator.settings["port"].split(":")
        message = encode(MODEL, np.ones((16, 16), int))
        for sent, reply in [(message[:-2] + b"  ", b"b"), (message[:-1], b"")]:
            with socket.create_connection((host, int(number)), PATIENCE) as client:
                client.sendall(sent)
                if not reply:
                    client.shutdown(socket.SHUT_WR)
                assert client.makefile("rb").read() == reply
        assert len(rig.latched) == 1


def listen_as_the_real_server_does(port=0):
    """Without SO_REUSEADDR, and with the shortest queue."""
    listener = socket.socket()
    try:
        listener.bind(("127.0.0.1", port))
    except OSError:
        listener.close()
        raise
    listener.listen(1)
    listener.settimeout(PATIENCE)
    return listener


@linux_only
def test_the_server_can_be_restarted_at_once_after_the_driver_has_used_it(monkeypatch):
    hang_up, server_has_closed = _Server._hang_up, threading.Event()

    def after_the_server(self):
        """On a network, the server's close always comes before the driver's."""
        assert server_has_closed.wait(PATIENCE)
        hang_up(self)

    def serve(listener):
        with listener.accept()[0] as probe:
            probe.recv(MESSAGE_SIZE)
            probe.sendall(b"b")
        server_has_closed.set()
        with listener.accept()[0] as client:
            while client.recv(MESSAGE_SIZE):  # a reset would raise here, as it would in the real server
                client.sendall(b"a")

    monkeypatch.setattr(_Server, "_hang_up", after_the_server)
    with listen_as_the_real_server_does() as listener, ThreadPoolExecutor(1) as pool:
        port = listener.getsockname()[1]
        served = pool.submit(serve, listener)
        with closing(open_driver(MODEL, port=f"127.0.0.1:{port}", timeout=PATIENCE)) as driver:
            driver.write(random_pattern(MODEL, 0))
        served.result()
    with listen_as_the_real_server_does(port) as restarted:
        assert restarted.getsockname()[1] == port


@linux_only
def test_a_busy_server_is_called_busy_even_once_its_queue_is_full():
    with listen_as_the_real_server_does() as listener:
        port = f"127.0.0.1:{listener.getsockname()[1]}"
        for _ in range(2):  # the first opening leaves the queue full for the second
            with pytest.raises(LinkError) as caught:
                open_driver(MODEL, port=port, timeout=0.05)
            assert "one program at a time" in caught.value.hint


def test_a_server_that_is_not_running_is_called_so():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="cannot connect") as caught:
            open_driver(MODEL, port=f"127.0.0.1:{unused.getsockname()[1]}", timeout=PATIENCE)
    assert "is running" in caught.value.hint
