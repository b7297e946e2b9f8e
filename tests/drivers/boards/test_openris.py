import socket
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
from irsctl_drivers.boards.openris import OpenRis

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
