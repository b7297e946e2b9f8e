"""The frames and messages of irs-wire, version 1 (firmware_specs/protocol.md)."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

VERSION = 1
REPLY = 0x80  # added to the command in its reply
MAX_PATTERN_BYTES = 65000


class Command(IntEnum):
    INFO = 0x01
    LOAD = 0x02
    LATCH = 0x03
    SET = 0x04
    READ = 0x05
    STORE = 0x06
    STEP = 0x07
    PLAY = 0x08
    STOP = 0x09
    PROGRESS = 0x0A
    SCALE = 0x0B


class Status(IntEnum):
    OK = 0
    UNKNOWN_COMMAND = 1
    BAD_LENGTH = 2
    BAD_ARGUMENT = 3
    ABOVE_LIMIT = 4  # or below the floor
    EMPTY = 5


INFO = struct.Struct(">B?BHHHI")  # version, is a DAC, word bits, pattern bytes, DAC limit, slots, least µs
SLOT = struct.Struct(">H")
PLAY = struct.Struct(">HHII")  # first slot, slots, period in µs, steps
PROGRESS = struct.Struct(">?HI")  # playing, slot, latches
SCALE = struct.Struct(">BiiHH")  # DAC bits, mV at code 0, mV at the top code, lowest code, highest code
NO_SLOT = 0xFFFF
MAX_PERIOD_US = 2**31 - 1  # half the range of a 32-bit clock


@dataclass(frozen=True)
class Frame:
    sequence: int
    command: int
    payload: bytes = b""


def encode_frame(frame: Frame) -> bytes:
    """The bytes on the wire, with a zero at each end and none between."""
    body = bytes([frame.sequence, frame.command]) + frame.payload
    return b"\0" + stuff(body + zlib.crc32(body).to_bytes(4, "big")) + b"\0"


def decode_frame(stuffed: bytes) -> Frame | None:
    """The frame that stood between two zeros, or None if it is damaged."""
    data = unstuff(stuffed)
    if data is None or len(data) < 6 or zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "big"):
        return None
    return Frame(data[0], data[1], data[2:-4])


def stuff(data: bytes) -> bytes:
    """Consistent overhead byte stuffing (COBS): each zero becomes the length of the run before it."""
    blocks = bytearray()
    for run in data.split(b"\0"):
        while len(run) >= 254:
            blocks += b"\xff" + run[:254]
            run = run[254:]
        blocks.append(len(run) + 1)
        blocks += run
    return bytes(blocks)


def unstuff(stuffed: bytes) -> bytes | None:
    data, place = bytearray(), 0
    while place < len(stuffed):
        code = stuffed[place]
        if not 0 < code <= len(stuffed) - place:
            return None
        data += stuffed[place + 1 : place + code]
        place += code
        if code < 0xFF and place < len(stuffed):
            data.append(0)
    return bytes(data)


BOOT = encode_frame(Frame(0, REPLY, bytes([Status.OK])))  # sent once, unasked, when a board starts
