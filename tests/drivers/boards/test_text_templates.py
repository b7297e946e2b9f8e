"""The bytes that a model's `protocol` stands for, and the errors for one that is wrong."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.boards.rig import load_model, open_driver, random_pattern
from irsctl.config.model_file import ModelFile
from irsctl.devices import InputError
from irsctl_drivers.boards.text.driver import TextBoard
from irsctl_drivers.boards.text.protocol import protocol_of

PATTERN = np.array([[0, 1], [3, 2]])


def model_with(protocol, rows=2, columns=2, bits=2, **keys):
    data = {"rows": rows, "columns": columns, "pitch": ["25 mm"] * 2, "cell": {"ideal_bits": bits}}
    return ModelFile(**data, name="mine", driver="text", protocol=protocol, **keys).build()


def encoded(model, pattern, **settings):
    return TextBoard.encode(model, TextBoard.Settings(port="nowhere", **settings), pattern)


@pytest.mark.parametrize(
    ("protocol", "wiring", "wanted"),
    [
        ({"send": "S,{states}\n", "separator": ","}, {}, b"S,0,1,3,2\n"),
        ({"send": r"S{states}\r\n"}, {"order": "columns"}, b"S0312\r\n"),
        ({"send": "{states}", "separator": " ", "row_separator": ";"}, {"serpentine": True}, b"0 1;2 3"),
        ({"send": "{states}", "separator": ",", "row_padding": "00"}, {}, b"0,1,0,0,3,2,0,0"),
        ({"send": "\xaa{states:u8}\x00"}, {}, b"\xaa\x00\x01\x03\x02\x00"),
        ({"send": "{states} {words:02}"}, {"active_low": True}, b"0132 03020001"),
        ({"send": "{bits}", "separator": ",", "bit_separator": "."}, {}, b"0.0,0.1,1.1,1.0"),
        ({"send": "{bits} {bits:plain}", "row_padding": "1"}, {}, b"0001111101 00011110"),
        ({"send": "{hex} {hex:lower} {bytes} {number}"}, {}, b"1E 1e \x1e 30"),
        ({"send": "{hex} {number:4}"}, {"bit_order": "lsb-first"}, b"78  120"),
        ({"send": "{hex}", "row_padding": "0000", "row_separator": "/"}, {}, b"10/E0"),
        ({"send": '{"a": {"b": [{states}]}}', "separator": ","}, {}, b'{"a": {"b": [0,1,3,2]}}'),
        ({"send": "{index:u16le}", "stored": {"258": "0x1E"}}, {"order": "columns"}, b"\x02\x01"),
    ],
)
def test_a_template_gives_these_bytes(protocol, wiring, wanted):
    assert encoded(model_with(protocol, wiring=wiring), PATTERN) == wanted


def test_a_row_of_the_request_is_a_column_of_a_board_that_is_wired_so():
    model = model_with({"send": "{states}", "row_separator": ";"}, 2, 3, wiring={"order": "columns"})
    assert encoded(model, np.array([[0, 1, 2], [3, 2, 1]])) == b"03;12;21"


def test_a_board_of_whole_columns_gets_one_state_for_each():
    model = model_with({"send": "{states}"}, 2, 3, control="column")
    assert encoded(model, np.array([[0, 3, 2], [0, 3, 2]])) == b"032"


def test_words_are_dac_codes():
    model = load_model("generic-varactor-3bit")
    model = replace(model, protocol={"send": "{words:u16be}"})
    pattern = random_pattern(model, 0)
    assert encoded(model, pattern) == model.pack(pattern)


@given(
    st.sampled_from(["states", "states:u8", "words", "bits", "hex", "bytes", "number", "number:03"]),
    st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(1, 4)),
    st.fixed_dictionaries(
        {
            "order": st.sampled_from(["rows", "columns"]),
            "start": st.sampled_from(["top-left", "bottom-right"]),
            "serpentine": st.booleans(),
            "bit_order": st.sampled_from(["msb-first", "lsb-first"]),
            "active_low": st.booleans(),
        }
    ),
    st.sampled_from(["", "0", "101"]),
)
def test_what_is_written_reads_back_and_packs_as_the_model_does(field, size, wiring, padding):
    protocol = {"send": f"<{{{field}}}>", "row_padding": padding}
    if not field.startswith(("bytes", "number")):
        protocol["separator"] = ", "
    model = model_with(protocol, *size, wiring=wiring)
    pattern, template = random_pattern(model, 0), protocol_of(model).send
    message = template.write(pattern, 1)
    assert np.array_equal(template.read(template.regex(1).fullmatch(message)), pattern)
    if field == "bytes" and not padding:
        assert message[1:-1] == model.pack(pattern)


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        ({}, "protocol.send: this key is missing"),
        ({"send": "{states}", "seperator": ","}, "unknown key 'seperator'.*did you mean 'separator'"),
        ({"send": "S\n"}, "protocol.send: it has no field for the pattern"),
        ({"send": "{state}"}, "protocol.send: {state}: there is no such field.*'states'"),
        ({"send": {"states": None}}, "protocol.send: expected text.*quotes"),
        ({"send": "{hex:upper}"}, "protocol.send: .*no option 'upper'"),
        ({"send": "{number:u12}"}, "protocol.send: .*no way to write a number"),
        ({"send": "{number:02X}"}, "protocol.send: .*no way to write a number"),
        ({"send": "{states}{bits:>8}"}, "protocol.send: .*no option"),
        ({"send": "{number:u8}", "row_padding": "0"}, "protocol.send: .*10 bits, but this number holds 8"),
        ({"send": "→{states}"}, "protocol.send: '→' is not a single byte"),
        ({"send": '{{"p": {states}}}'}, "protocol.send: a brace is doubled"),
        ({"send": "{bytes}", "separator": ","}, "protocol.separator: no field"),
        ({"send": "{states}", "separator": "0"}, "protocol.separator: a digit"),
        ({"send": "{hex}", "row_separator": ";"}, "protocol.send: .*fills no whole bytes"),
        ({"send": "{bits}", "row_padding": "2x"}, "protocol.row_padding: should be digits"),
        ({"send": "{bits}", "reply": "{indx}"}, "protocol.reply: .*no such field"),
        ({"send": "{bits}", "reply_match": "(ok"}, "protocol.reply_match: it is not a regular expression"),
        ({"send": "{bits}", "reply_match": "ok|"}, "protocol.reply_match: it matches empty text"),
        ({"send": "{bits}", "error_match": "ERR"}, "protocol.error_match: no reply is awaited"),
        ({"send": "{bits}", "read_back": {"send": "?"}}, "protocol.read_back.reply: this key is missing"),
        ({"send": "{bits}", "read_back": {"send": "?", "reply": "ok"}}, "read_back.reply: it has no field"),
        ({"send": "{bits}", "read_back": "?"}, "protocol.read_back: expected `key: value`"),
        ({"send": "{bits}", "boot_wait": "2 GHz"}, "protocol.boot_wait: '2 GHz' is not in a unit of s"),
        ({"send": "{index}"}, "protocol.send: {index}: .*`stored`"),
        ({"send": "{index}", "stored": ["0"]}, "protocol.stored: pattern 0 is not 2 hex digits"),
        ({"send": "{index}", "stored": {"left": "00"}}, "protocol.stored.left: "),
        ({"send": "{index:u8}", "stored": {"-5": "00"}}, "protocol.send: .*-5 does not fit"),
        ({"send": "{bits}", "stored": ["00"]}, "protocol.stored: no field"),
    ],
)
def test_a_wrong_protocol_is_refused_by_its_key_before_the_port_is_opened(protocol, words):
    with pytest.raises(InputError, match="the model mine: ") as refusal:
        open_driver(model_with(protocol), port="/no/such/port")
    assert re.search(words, f"{refusal.value}; {refusal.value.hint}")


def test_states_of_two_digits_need_a_separator():
    with pytest.raises(InputError, match="would run together"):
        protocol_of(model_with({"send": "{states}"}, bits=4))


def test_a_tile_needs_its_field():
    assert encoded(model_with({"send": "{tile:02}:{hex}"}), PATTERN, tile=3) == b"03:1E"
    with pytest.raises(InputError, match=r"no field \{tile\}"):
        encoded(model_with({"send": "{hex}"}), PATTERN, tile=3)


def test_a_pattern_that_is_not_stored_is_refused():
    with pytest.raises(InputError, match="only its 2 stored patterns"):
        encoded(model_with({"send": "{index}", "stored": ["00", "FF"]}), PATTERN)


def test_the_manuals_table_of_fields_is_true():
    page = (Path(__file__).parents[3] / "docs/text-board.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\{\w+\})` \|.*\| `(.+)` \|$", page, re.MULTILINE)
    assert len(rows) == 6
    for field, shown in rows:
        assert repr(encoded(model_with({"send": field}), PATTERN))[2:-1] == shown
