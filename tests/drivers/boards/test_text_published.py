"""The manual's protocols of published boards, each against a board's side that knows nothing of templates."""

import json
import re
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml

from drivers.boards.rig import Rig, load_model, open_driver, random_pattern, scripted_port
from drivers.line_server import answering, serving_datagrams
from drivers.timing import PATIENCE, needs_pty, wait_until
from irsctl.config.model_file import read_model
from irsctl.devices import LinkError
from irsctl_drivers.boards.open_source_ris_emulator import OpenSourceRisEmulator
from irsctl_drivers.boards.openris_emulator import OpenRisEmulator

pytestmark = needs_pty
PAGE = (Path(__file__).parents[3] / "docs/text-board.md").read_text("utf-8")
STRIPES = np.tile([0, 1, 0, 1], (4, 1))  # the stored pattern 5555


@pytest.fixture
def published(tmp_path):
    """published(title, **keys) is the model with the manual's block whose first line starts so."""

    def model(title, **keys):
        block = re.search(rf"```yaml\n(# {title}.*?)```", PAGE, re.DOTALL)[1]
        usual = {"rows": 4, "columns": 4, "pitch": "25 mm", "cell": {"ideal_bits": 1}, "driver": "text"}
        rest = {key: value for key, value in (usual | keys).items() if key not in yaml.safe_load(block)}
        path = tmp_path / "model.yaml"
        path.write_text(block + (yaml.safe_dump(rest) if rest else ""), "utf-8")
        return load_model(path)

    return model


def opened(model, port, **keys):
    return closing(open_driver(model, port=port, timeout=PATIENCE, **keys))


def test_the_open_source_ris_against_its_own_emulator(published):
    model, latched = published("Open Source RIS", rows=16, columns=16), []
    with (
        closing(OpenSourceRisEmulator(load_model("open-source-ris"), latched.append)) as board,
        opened(model, board.settings["port"]) as driver,
    ):
        for seed in range(5):
            pattern = random_pattern(model, seed)
            driver.write(pattern)
            assert np.array_equal(latched[-1], pattern) and np.array_equal(driver.read(), pattern)


def test_two_tiles_of_openris_share_the_one_connection_to_its_own_emulator(published):
    cell = read_model("openris").cell.model_dump(mode="json", exclude_defaults=True)
    model = published("OpenRIS", rows=16, columns=16, cell=cell)
    with closing(OpenRisEmulator(load_model("openris"), lambda pattern: None)) as server:
        port = server.settings["port"]
        with opened(model, port, tile=3) as third:
            with opened(model, port) as first:
                first.write(random_pattern(model, 1))
                with pytest.raises(LinkError, match="busy"):
                    opened(model, port, tile=3)
            third.write(random_pattern(model, 3))
        for tile in (1, 3):
            assert np.array_equal(server.tiles[tile], random_pattern(model, tile))


def test_ctlab(published):
    model = published("CTLAB", cell={"ideal_bits": 2})
    corner = np.zeros((4, 4), int)
    corner[0, :2] = 2, 2  # the number 10, whose first byte is a line feed
    patterns, requests = [corner, random_pattern(model, 0)], []

    def fpga(receive, send):
        for _ in patterns:
            requests.append(receive(b"@"))
            send(struct.pack("<I", int(requests[-1][1:-1])))

    with scripted_port(fpga) as port, opened(model, port) as driver:
        for pattern in patterns:
            driver.write(pattern)
    number = sum(int(state) << 2 * cell for cell, state in enumerate(patterns[1].flat))
    assert requests == [b"+ 10@", b"+%d@" % number]


def test_the_json_board_amid_its_telemetry(published):
    model, packets, kinds = published("Low-cost", columns=6), [], iter(["ack", "error"])

    def pi(line):
        packets.append(json.loads(line))
        replies = [
            {"type": "telemetry"},
            {"type": next(kinds), "cmd": "APPLY_PATTERN"},
            {"type": "telemetry"},
        ]
        return "".join(json.dumps(reply) + "\n" for reply in replies).encode()

    pattern = np.tile([1, 0, 1, 0, 1, 1], (4, 1))
    with answering(pi) as port, opened(model, port) as driver:
        driver.write(pattern)
        with pytest.raises(LinkError, match=r"refused.*error"):
            driver.write(pattern)
    wire = "10101100" * 4
    command = {"type": "command", "cmd": "APPLY_PATTERN", "pattern_id": 0}
    assert packets[0] == command | {"cell_bits": "101011" * 4, "wire_bits": wire, "bits": wire}


def test_the_teensy_with_its_stored_masks(published):
    def teensy(receive, send):
        assert receive(b"\n") == b"APPLY 2\n"
        send(b"OK APPLY_QUEUED\r\nOK APPLIED 2\r\n")
        receive(b"\n")
        send(b"ERR NO_CODEBOOK\r\n")

    with scripted_port(teensy) as port, opened(published("stored.yaml"), port) as driver:
        driver.write(STRIPES)
        with pytest.raises(LinkError, match="ERR NO_CODEBOOK"):
            driver.write(STRIPES)


def test_the_teensys_udp_server(published):
    datagrams = []
    with serving_datagrams(datagrams.append) as port, opened(published("near-field"), port) as driver:
        driver.write(STRIPES)
        wait_until(lambda: datagrams)
    assert datagrams == [b"RI" + struct.pack(">H", 2)]


@pytest.mark.parametrize(("title", "wanted"), [("ESP32", b"45\r"), ("Generic", b"0101" * 4 + b"\n")])
def test_the_boards_that_do_not_reply(published, title, wanted):
    requests = []
    with (
        scripted_port(lambda receive, send: requests.append(receive(wanted[-1:]))) as port,
        opened(published(title), port) as driver,
    ):
        driver.write(STRIPES)
        assert driver.read() is None
    assert requests == [wanted]


@pytest.mark.parametrize(
    "title",
    ["my-board", "stored", "Open Source", "OpenRIS", "CTLAB", "Low-cost", "near-field", "ESP32", "Generic"],
)
def test_each_can_be_emulated(published, title):
    with Rig(published(title)) as rig:
        rig.driver.write(STRIPES)
        wait_until(lambda: np.array_equal(rig.emulator.pattern, STRIPES))
        assert rig.noted == []
