"""A board's model: its cell table, and its patterns as wire bytes and as hex."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irsctl.config.model_file import load_model
from irsctl.surface.hexcode import from_hex, to_hex
from surface.boards import model


def states_with(key, words):
    return {"states": [{key: word, "reflection": [["5 GHz", 0, 40 * i]]} for i, word in enumerate(words)]}


@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (np.s_[0, 0], "8" + "0" * 63),
        (np.s_[15, 15], "0" * 63 + "1"),
        (np.s_[:, :8], "FF00" * 16),
        (np.s_[:8], "F" * 32 + "0" * 32),
    ],
)
def test_the_open_source_ris_has_its_readmes_bit_order(cells, text):
    pattern = np.zeros((16, 16), int)
    pattern[cells] = 1
    assert load_model("open-source-ris").pack(pattern).hex().upper() == text
    assert to_hex(pattern, 2) == "0x" + text


@pytest.mark.parametrize(("frequency", "gap_deg"), [(5.53e9, 179), (5.875e9, 92), (5.545e9, 173)])
def test_the_open_source_ris_has_the_published_phase_gap(frequency, gap_deg):
    off, on = load_model("open-source-ris").cell_table.at(frequency)
    assert abs(np.degrees(np.angle(on / off))) == pytest.approx(gap_deg, abs=1.1)


@st.composite
def wired_patterns(draw):
    rows, columns = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    control = draw(st.sampled_from(["cell", "row", "column"]))
    count = {"cell": rows * columns, "row": rows, "column": columns}[control]
    width = draw(st.sampled_from([1, 2, 3, 4, 5, 16]))
    words = draw(st.lists(st.integers(0, 2**width - 1), min_size=2, max_size=8, unique=True))
    cell = (
        states_with("dac", words) if width == 16 else states_with("pins", [f"{w:0{width}b}" for w in words])
    )
    wiring = {
        "order": draw(st.sampled_from(["rows", "columns"])),
        "start": draw(st.sampled_from(["top-left", "top-right", "bottom-left", "bottom-right"])),
        "serpentine": draw(st.booleans()),
        "chain": draw(st.none() | st.permutations(range(count))),
        "bit_order": draw(st.sampled_from(["msb-first", "lsb-first"])),
        "active_low": draw(st.booleans()),
    }
    board = model(rows=rows, columns=columns, control=control, cell=cell, wiring=wiring)
    states = np.random.default_rng(draw(st.integers(0, 99))).integers(len(words), size=count)
    return board, states[board.controls]


@given(wired_patterns())
def test_pattern_to_wire_bytes_and_back_is_the_identity(case):
    board, pattern = case
    assert np.array_equal(board.unpack(board.pack(pattern)), pattern)
    states = len(board.cell_table.states)
    assert np.array_equal(from_hex(to_hex(pattern, states), board.shape, states), pattern)


@pytest.mark.parametrize(
    ("wiring", "byte"),
    [
        ({}, 0b00_110_001),
        ({"serpentine": True}, 0b00_110_100),
        ({"order": "columns"}, 0b00_10_10_01),
        ({"start": "bottom-right"}, 0b00_100_011),
        ({"chain": [5, 0, 2, 1, 3, 4]}, 0b00_110100),
        ({"bit_order": "lsb-first"}, 0b100_011_00),
        ({"active_low": True}, 0b11_001_110),
    ],
)
def test_wiring_puts_each_cell_at_its_bit(wiring, byte):
    board = model(rows=2, columns=3, cell={"ideal_bits": 1}, wiring=wiring)
    assert board.pack(np.array([[1, 1, 0], [0, 0, 1]])) == bytes([byte])


def test_a_two_bit_cell_can_take_four_pins():
    assert load_model("generic-pin-2bit").pack(np.resize([0, 1, 2, 3], (8, 8)))[:2] == b"\x9a\x65"
