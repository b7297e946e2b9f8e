import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from irsctl import InputError
from irsctl.config.bench_config import read_bench
from irsctl.config.json_schema import bench_schema, model_schema
from irsctl.config.model_file import load_model
from irsctl.files.shipped import shipped
from irsctl.units import quantity

BENCH = "frequency: 5.5 GHz\nboards:\n  - model: open-source-ris\n    port: sim\n"
MODEL = "rows: 2\ncolumns: 2\npitch: 20 mm\ncell:\n  states:\n"
STATE = "    - {{{}, reflection: [[5.5 GHz, -1, {}]]}}\n"


def read(text, encoding="utf-8"):
    Path("bench.yaml").write_bytes(text.encode(encoding))
    return read_bench(Path("bench.yaml"))


@pytest.mark.parametrize("text", ["5.8e9", "5800MHz", "5,8 GHz", "5.8 ghz", "5_800_000_000", "'5.8E+09'"])
def test_a_frequency_means_what_was_meant(here, text):
    assert read(BENCH.replace("5.5 GHz", text)).surface.frequency == 5.8e9


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_line_endings_and_case_change_nothing(here, encoding, ending):
    text = "# Köln, 20 °C\n" + BENCH.upper().replace("\n", ending)
    assert read(text, encoding).record() == read(BENCH).record()


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [("pins: 0110", "pins: 0001", [6, 1]), ("dac: 0x00FF", "dac: 0110", [255, 110])],
)
def test_pins_and_codes_are_not_octal(here, first, second, words):
    Path("m.yaml").write_text(MODEL + STATE.format(first, 0) + STATE.format(second, 180))
    assert [state.word for state in load_model("m.yaml").cell_table.states] == words


def test_a_cell_table_can_be_a_spreadsheet(here):
    Path("cells.csv").write_text("Pins;Freq (GHz);Level (dB);Phase (deg)\nLH;5,5;-6,0;90\nHL;5,5;0;0\n")
    surface = read(BENCH.replace("open-source-ris", "generic-pin-1bit") + "    cell: cells.csv\n").surface
    assert surface.reflection[0, 0] == pytest.approx([0.501j, 1], abs=1e-3)


ALIAS_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 8)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "cause", "hint"),
    [
        (BENCH + "tiel: [8, 8]\n", "line 5: unknown key 'tiel'", "'tile'"),
        (BENCH + "    rotaton: 90\n", "line 5: unknown key 'rotaton'", "'rotation'"),
        (BENCH + "    timout: 1 s\n", "line 5: unknown key 'timout'", "'timeout'"),
        (BENCH + "receiver: {driver: sim, jiter: 1}\n", "line 5: unknown key 'jiter'", "'jitter'"),
        (BENCH + "receiver: {driver: scpi-analyser}\n", "line 5: .*no receiver driver", "'scpi-analyzer'"),
        (BENCH + "frequency: 5 GHz\n", "line 5: the key 'frequency' is given twice, first on line 1", None),
        (BENCH + "Frequency: 5 GHz\n", "'frequency' is given twice", None),
        (BENCH.replace("source", "sauce"), "neither a shipped model nor a file", "'open-source-ris'"),
        (BENCH.replace("    port: sim\n", ""), "line 3: .*'port' is missing", None),
        (BENCH.replace(" GHz", ""), "line 1: frequency: 5.5 Hz is not between", "unit"),
        (BENCH.replace("5.5 GHz", ".nan"), "not a finite number", None),
        (BENCH.replace("5.5 GHz", "5,500 MHz"), "decimals or thousands", None),
        (BENCH + "tile: [32, 8]\n", "larger than the surface", None),
        (BENCH + "tile: [0, 8]\n", "line 5: tile: should be greater", None),
        (BENCH + "codebook: [1000, 1000, 4]\n", "limit of 65536", None),
        (BENCH + "version: 2\nnovelty: 1\n", "line 5: .*format version 2, newer", "upgrade"),
        (BENCH + "    rotation: 45\n", "multiple of 90", None),
        (
            BENCH + "  - {model: open-source-ris, port: sim, position: [0.1, 0]}\n",
            "boards 1 and 2 overlap",
            "320 mm",
        ),
        (BENCH + "  - {model: open-source-ris, port: COM3}\n", "mixes simulated and real", "sim"),
        (BENCH + "  - {model: generic-pin-2bit, port: sim}\n", "same number of cell states", None),
        (BENCH.replace("sim", "COM3") + "  - {model: open-source-ris, port: COM3}\n", "share a port", None),
        (BENCH + "    dead_cells: [[16, 0]]\n", "not on the board", None),
        (BENCH + "x: !!python/object/apply:os.getcwd []\n", "line 5: the tag .* is not allowed", None),
        (BENCH + "x: " + "[" * 40 + "]" * 40, "nested more than 32", None),
        (BENCH + "x: &loop [*loop]\n", "no finished anchor", None),
        (ALIAS_BOMB, "more than 500000 values", None),
        (BENCH + "\ttile: [8, 8]\n", "line 5: not valid YAML", "tabs"),
        ("", "is empty", None),
        ("#" * (5 << 20), "larger than the limit", None),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_wrong_bench_file_gets_one_line_with_the_cause(here, text, cause, hint):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert "\n" not in str(caught.value)
    assert hint is None or hint in caught.value.hint


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MODEL + STATE.format("pins: 1", 0) + STATE.format("pins: 1", 9), "same pins"),
        (MODEL + STATE.format("pins: 1", 0) + STATE.format("pins: 10", 9), "same number of pins"),
        (
            MODEL + STATE.format("dac: 1", 0) + STATE.format("dac: 9", 9) + "  dac_limit: 8\n",
            "above dac_limit",
        ),
        (MODEL + STATE.format("pins: 1", "inf") + STATE.format("pins: 0", 9), "line 6.*not a finite"),
        ("rows: 9999\ncolumns: 9999\npitch: 1 mm\ncell: {ideal_bits: 1}\n", "limit of 262144"),
        ("rows: 2\ncolumns: 2\npitch: 20\ncell: {ideal_bits: 1}\n", "too wide"),
        ("rows: 1\ncolumns: 2\npitch: 2 cm\ncell: {ideal_bits: 1}\nwiring: {chain: [0, 0]}\n", "0 to 1 once"),
    ],
)
def test_a_wrong_model_is_refused(here, text, cause):
    Path("m.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_model("m.yaml")


scalars = st.sampled_from([None, "sim", "open-source-ris", "5 GHz", "0", "2", "-1", "1e400", "x", "", "\0"])
keys = st.sampled_from(
    ["frequency", "boards", "model", "port", "tile", "receiver", "driver", "codebook", "cell"]
)
trees = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4)
)


@given(st.dictionaries(keys, trees, max_size=2), st.dictionaries(keys, trees, max_size=1))
def test_any_yaml_gives_a_bench_or_an_input_error(here, top, board):
    data = {"frequency": "5.5 GHz", "boards": [{"model": "open-source-ris", "port": "sim", **board}], **top}
    try:
        assert read(yaml.safe_dump(data)).surface.shape == (16, 16)
    except InputError as error:
        assert str(error)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_plain_number_is_read_exactly(value):
    assert quantity(value) == value


@pytest.mark.parametrize("name", shipped("configs/benches"))
def test_each_template_is_a_bench_that_fits_the_schema(cli, name):
    cli(f"init {name}")
    assert read_bench(Path("bench.yaml")).receivers
    schema = json.loads(Path("irsctl-bench.schema.json").read_text())
    jsonschema.validate(yaml.safe_load(Path("bench.yaml").read_text("utf-8")), schema)


@pytest.mark.parametrize("name", shipped("models"))
def test_each_model_can_be_copied_and_fits_the_schema(cli, name):
    cli(f"init --model {name} -o mine.yaml")
    assert load_model("mine.yaml").byte_count == load_model(name).byte_count
    jsonschema.validate(yaml.safe_load(Path("mine.yaml").read_text("utf-8")), model_schema())


@pytest.mark.parametrize(
    "wrong", ["tiel: [8, 8]\n", "    prot: x\n", "receiver: {driver: sim, resource: x}\n"]
)
def test_the_schema_catches_a_wrong_key(wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(BENCH + wrong), bench_schema())
