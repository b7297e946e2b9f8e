"""Random and mutated frames for the decoders. The C core runs under ASan and UBSan."""

import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware.cores import PythonCore
from irsctl_drivers.boards import irs_wire_codec as codec
from irsctl_drivers.boards.irs_wire_board import Build
from irsctl_drivers.boards.irs_wire_codec import Command, Frame, Status, decode_frame, encode_frame

octets = st.integers(0, 255)
# Long runs without a zero reach the block boundaries of COBS.
patterns = st.binary(min_size=1, max_size=40) | st.builds(
    lambda count, tail: b"\x55" * count + tail,
    st.integers(240, 260) | st.integers(495, 515),
    st.binary(max_size=8),
)


def pins(size):
    return Build("pins", bytes(size), 1, None, 1, 1000)


def mutate(data, rng):
    """One to three flips, bursts, losses, insertions, repeats or cuts."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start, count = rng.randrange(len(data) + 1), rng.randint(1, 6)
        part = data[start : start + count]
        flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in part[:1]) + part[1:]
        choices = [flipped, rng.randbytes(count), b"", rng.randbytes(count) + part, 2 * part, b"\0" + part]
        data[start : start + count] = rng.choice(choices)
    return bytes(data)


@given(sequence=octets, command=octets, payload=patterns | st.just(b""))
def test_a_frame_survives_the_round_trip(sequence, command, payload):
    frame = Frame(sequence, command, payload)
    first, stuffed, last = encode_frame(frame).split(b"\0")
    assert first == last == b"" and decode_frame(stuffed) == frame


@given(noise=st.binary(max_size=600))
def test_noise_is_no_frame(noise):
    assert decode_frame(noise) is None


@given(pattern=patterns, noise=st.binary(max_size=600))
def test_the_first_frame_after_noise_is_latched_and_read_back(core, pattern, noise):
    core.boot(pins(len(pattern)))
    assert core.receive(noise + encode_frame(Frame(1, Command.SET, pattern)))[1] == [pattern]
    assert core.receive(encode_frame(Frame(2, Command.READ)))[0] == encode_frame(
        Frame(2, 0x85, b"\0" + pattern)
    )


@given(pattern=patterns, seed=st.integers(0))
def test_no_corrupted_frame_is_ever_latched(core, pattern, seed):
    rng = random.Random(seed)
    core.boot(pins(len(pattern)))
    for sequence in range(25):
        wire = encode_frame(Frame(sequence, Command.SET, pattern))
        damaged = b"\0" + mutate(wire, rng) + b"\0"
        reply, latched = core.receive(damaged)
        # Damage that missed the frame, or took only its optional empty block, corrupts nothing.
        intact = wire in damaged or (wire.endswith(b"\1\0") and wire[:-2] + b"\0" in damaged)
        assert latched in ([], [pattern]) if intact else (reply, latched) == (b"", [])


def test_no_flip_of_one_or_two_bits_is_latched(core):
    wire = encode_frame(Frame(1, Command.SET, bytes.fromhex("8000ff01")))
    number, bits = int.from_bytes(wire, "big"), range(8 * len(wire))
    masks = {1 << i | 1 << j for i in bits for j in bits}
    core.boot(pins(4))
    stream = b"".join((number ^ mask).to_bytes(len(wire), "big") + b"\0" for mask in masks)
    assert core.receive(stream) == (b"", [])
    assert core.receive(wire)[1] == [bytes.fromhex("8000ff01")]


def random_request(build, rng):
    """A sound frame whose arguments lie on and round every limit."""
    size, command = len(build.boot_pattern), rng.choice([*Command, *Command, 0, 12, 0x7F, 0x84])
    pattern = rng.randbytes(size)
    if build.dac_limit is not None and rng.random() < 0.9:
        edges = [build.dac_floor, build.dac_limit, build.dac_limit + 1, max(build.dac_floor - 1, 0)]
        codes = rng.choices(edges, [size, size, 1, 1], k=size // 2)
        pattern = b"".join(code.to_bytes(2, "big") for code in codes)
    slot, count = (rng.choice([0, 0, 1, 2, max(build.slots - 1, 0), build.slots, 0xFFFF]) for _ in range(2))
    period = rng.choice([0, 999, 1000, 1000, 2500, 2**31 - 1, 2**31])
    payload = {
        Command.LOAD: pattern,
        Command.SET: pattern,
        Command.STORE: codec.SLOT.pack(slot) + pattern,
        Command.STEP: codec.SLOT.pack(slot),
        Command.PLAY: codec.PLAY.pack(slot, count, period, rng.randrange(4)),
    }.get(command, b"")
    if rng.random() < 0.1:
        payload = rng.randbytes(rng.randrange(size + 16))
    return encode_frame(Frame(rng.randrange(2), command, payload))


@pytest.mark.parametrize(
    "build",
    [
        Build("n" * 32, bytes(1), 1, None, 9, 1000),
        Build("dac", bytes(46), 16, 4095, 8, 1000),
        Build("bipolar", b"\x08\x00" * 3, 16, 3000, 2, 1000, 12, 2048, -15000, 15000),
        Build("wide", bytes(300), 2, None, 3, 1000),
    ],
    ids=["one byte", "dac", "bipolar", "wide"],
)
def test_the_c_core_and_the_emulator_agree_on_random_traffic(c_core, build):
    rng, python, statuses = random.Random(0), PythonCore(), Counter()
    assert c_core.boot(build) == python.boot(build)
    now_us, request = 2**32 - 1_000_000, b""  # the C core's clock wraps on the way
    for _ in range(5000):
        now_us += rng.randrange(1500)
        request = request if rng.random() < 0.1 else random_request(build, rng)
        data = rng.choices([request, mutate(request, rng), rng.randbytes(rng.randrange(400))], [6, 3, 1])[0]
        reply, latched = c_core.receive(data, now_us)
        assert (reply, latched) == python.receive(data, now_us)
        statuses.update(decode_frame(part).payload[0] for part in reply.split(b"\0") if part)
    assert set(statuses) == set(Status) - ({Status.ABOVE_LIMIT} if build.dac_limit is None else set())


def test_the_c_core_does_not_boot_into_codes_above_the_limit(c_core):
    assert c_core.boot(Build("dac", bytes.fromhex("00011000"), 16, 4095, 0, 1000))[1] == [bytes(4)]


@pytest.mark.parametrize("boot", ["00000800", "08001000"])
def test_a_port_with_an_unsafe_boot_pattern_boots_at_its_floor(c_core, boot):
    build = Build("dac", bytes.fromhex(boot), 16, 4095, 0, 1000, 12, 2048, -15000, 15000)
    assert c_core.boot(build)[1] == [bytes.fromhex("08000800")]
