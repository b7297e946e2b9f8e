"""The published vectors against the Python codec, both cores, and a CRC and COBS from elsewhere."""

import binascii
import json
import re

import pytest

from firmware.cores import SPECS
from irsctl_drivers.boards.irs_wire_board import Build
from irsctl_drivers.boards.irs_wire_codec import Frame, decode_frame, encode_frame, stuff, unstuff

VECTORS = json.loads((SPECS / "vectors.json").read_text(encoding="utf-8"))
each_frame = pytest.mark.parametrize("vector", VECTORS["frames"], ids=lambda vector: vector["note"])
unhex = bytes.fromhex


def crc_by_long_division(data):
    """CRC-32 from its definition: reflected bits, the first 32 and the remainder inverted."""
    bits = "".join(f"{byte:08b}"[::-1] for byte in data)
    rest = (int(bits, 2) << 32) ^ (0xFFFFFFFF << len(bits))
    while rest >> 32:
        rest ^= 0x104C11DB7 << rest.bit_length() - 33
    return int(f"{rest:032b}"[::-1], 2) ^ 0xFFFFFFFF


def test_the_crc_has_the_standard_check_value():
    assert crc_by_long_division(b"123456789") == 0xCBF43926


@pytest.mark.parametrize(
    ("data", "stuffed"),
    [
        ("00", "0101"),
        ("11220033", "0311220233"),
        ("11000000", "0211010101"),
        ("4500002c4c79000040064f37", "024501042c4c79010540064f37"),
        (bytes(range(1, 256)).hex(), "ff" + bytes(range(1, 255)).hex() + "02ff"),
    ],
)
def test_stuffing_is_the_usual_cobs(data, stuffed):
    assert stuff(unhex(data)) == unhex(stuffed) and unstuff(unhex(stuffed)) == unhex(data)


@each_frame
def test_the_codec_matches(vector):
    frame = Frame(vector["sequence"], vector["command"], unhex(vector["payload"]))
    body, wire = bytes([frame.sequence, frame.command]) + frame.payload, unhex(vector["wire"])
    assert int(vector["crc"], 16) == crc_by_long_division(body) == binascii.crc32(body)
    assert unstuff(wire[1:-1]) == body + unhex(vector["crc"])
    assert encode_frame(frame) == wire and decode_frame(wire[1:-1]) == frame


@pytest.mark.parametrize(
    "vector", [v for v in VECTORS["frames"] if v["command"] == 4], ids=lambda v: v["note"]
)
def test_a_core_latches_each_set_frame(core, vector):
    pattern, wire = unhex(vector["payload"]), unhex(vector["wire"])
    # Other COBS encoders leave out the empty block after a full one.
    for form in (wire, re.sub(rb"(?s)^(\0\xff.{254})\x01\0$", rb"\1\0", wire)):
        core.boot(Build("any", bytes(len(pattern)), 1, None, 0, 1000))
        assert core.receive(form)[1] == [pattern]


@pytest.mark.parametrize("dialogue", VECTORS["dialogues"], ids=lambda dialogue: dialogue["board"]["name"])
def test_a_core_follows_each_dialogue(core, dialogue):
    build = Build(**dialogue["board"] | {"boot_pattern": unhex(dialogue["board"]["boot_pattern"])})
    assert core.boot(build) == (unhex(VECTORS["frames"][0]["wire"]), [build.boot_pattern])
    for step in dialogue["steps"]:
        expected = unhex(step["reply"]), [unhex(pattern) for pattern in step["latched"]]
        assert core.receive(unhex(step["send"]), step["at_us"]) == expected, step["note"]


def test_the_frames_on_the_protocol_page_are_among_the_vectors():
    shown = re.findall(r"`(00(?: [0-9a-f]{2}){7,} 00)`", (SPECS / "protocol.md").read_text(encoding="utf-8"))
    assert shown and {wire.replace(" ", "") for wire in shown} <= {v["wire"] for v in VECTORS["frames"]}
