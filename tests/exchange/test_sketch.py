"""What `irsctl firmware` writes and refuses. tests/firmware compiles and runs it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from benches import ideal_model
from irsctl import InputError, load_model
from irsctl.exchange.sketch import write_firmware
from irsctl.files import shipped

pytestmark = pytest.mark.usefixtures("here")


def write_model(**keys):
    Path("m.yaml").write_text(yaml.safe_dump(ideal_model(**keys)))
    return "m.yaml"


def varactors(biases=(None, None), model=None, **cell):
    rows = zip((410, 1843), biases, (0, 180), strict=True)
    states = [{"dac": code, "bias": bias, "reflection": [["5 GHz", 0, phase]]} for code, bias, phase in rows]
    return write_model(cell={"states": states, **cell}, control="column", **(model or {}))


def figures(folder="m-firmware"):
    header = Path(folder, "irs_figures.h").read_text().replace("\\\n", "")
    return dict(re.findall(r"^#define IRS_(\w+) (.*?)(?: /\*.*)?$", header, re.MULTILINE))


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("volts", "gain", "span"),
    [
        ([0, 5], 1, 0),
        ([0, 10], 1, 1),
        ([-15, 15], 1, 4),
        ([0, 20], 2, 1),
        ([0, -20], -4, 0),
        ([10, -10], -2, 2),
    ],
)
def test_the_dac_is_set_up_from_the_cell_table(cli, volts, gain, span):
    found = cli(f"firmware {varactors(dac_bits=12, dac_range=volts)} --gain {gain} --json").json
    assert Path(found["file"]) == Path("m-firmware/m-firmware.ino") and Path(found["file"]).is_file()
    wanted = {"DAC_BITS": "12", "DAC_SPAN": str(span), "DAC_GAIN": f"{gain:.1f}", "PATTERN_BYTES": "16"}
    wanted |= {"DAC_FLOOR": "410L", "DAC_LIMIT": "1843L", "BOOT_BYTES": "0x01, 0x9A"}
    assert wanted.items() <= figures().items()


def test_limits_and_baud_that_the_model_gives_are_kept():
    file = varactors(model={"baud": 57600}, dac_bits=12, dac_range=[0, 10], dac_floor=0, dac_limit=2048)
    assert "0.00 to 5.00 V, and boot in state 0, at 1.00 V" in write_firmware(file).understood[1]
    assert {"DAC_FLOOR": "0L", "DAC_LIMIT": "2048L", "BAUD": "57600UL"}.items() <= figures().items()


@pytest.mark.parametrize("pins", ["H", "HLL", "HLLH", "HLHHL", "H" * 31 + "L"])
@pytest.mark.parametrize("columns", [1, 7, 8, 50])
def test_the_boot_bytes_repeat_into_state_0(pins, columns):
    words = (pins, "L" * len(pins))
    states = [{"pins": word, "reflection": [["5 GHz", 0, 180 * state]]} for state, word in enumerate(words)]
    model = load_model(file := write_model(rows=1, columns=columns, cell={"states": states}))
    write_firmware(file)
    boot = [int(byte, 16) for byte in figures()["BOOT_BYTES"].split(",")]
    assert not model.unpack(np.resize(np.uint8(boot), model.byte_count).tobytes()).any()


def test_a_table_without_its_dac_needs_to_be_told_and_is_held_to_its_biases(cli):
    file = varactors(biases=(2, 9))
    assert "its biases would fit 12 bits over 0 to 20 V" in cli(f"firmware {file}", code=2).err
    assert "gives 0.0626 V" in cli(f"firmware {file} --dac-bits 16 --dac-range 0,10", code=2).err
    cli(f"firmware {file} --dac-bits 12 --dac-range 0,20 --gain 2")
    assert figures()["DAC_SPAN"] == "1"


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (lambda: "open-source-ris", {}, "firmware of its own"),
        (lambda: "missing.yaml", {}, "neither a shipped model nor a file"),
        (lambda: None, {}, "model"),
        (lambda: write_model(rows=512, columns=512), {}, "65000 at most"),
        (lambda: "generic-pin-1bit", {"gain": 2}, "driven by pins"),
        (lambda: "generic-varactor-3bit", {"gain": 0}, "other than 0"),
        (lambda: "generic-varactor-3bit", {"gain": 2}, "no span of an LTC2688 with a gain of 2"),
        (lambda: "generic-varactor-3bit", {"dac_bits": 16}, "the options say otherwise"),
        (lambda: "generic-varactor-3bit", {"dac_range": (0, 10)}, "the options say otherwise"),
        (lambda: "generic-varactor-3bit", {"output": "no/such"}, "does not exist"),
        (lambda: varactors(dac_bits=12, dac_range=[0, 20]), {}, "no span of an LTC2688"),
        (lambda: varactors(model={"wiring": {"active_low": True}}), {}, "inverts or reverses"),
        (varactors, {}, "does not say which DAC"),
        (varactors, {"dac_bits": 10, "dac_range": (0, 5)}, "1843 does not fit in 10 bits"),
        (varactors, {"dac_bits": 17, "dac_range": (0, 5)}, "1 to 16"),
        (varactors, {"dac_bits": 12, "dac_range": 5}, "two numbers"),
    ],
)
def test_what_cannot_work_is_refused_and_leaves_no_folder(here, model, options, cause):
    with pytest.raises(InputError, match=cause):
        write_firmware(model(), **options)
    assert not any(path.is_dir() for path in here.iterdir())


def test_a_folder_is_overwritten_only_by_force_and_keeps_the_user_s_files(cli):
    cli("firmware generic-varactor-3bit -o s")
    Path("s/notes.txt").write_text("mine")
    before = contents("s")
    assert "--force" in cli("firmware generic-pin-1bit -o s", code=2).err
    assert contents("s") == before
    assert "is a file" in cli("firmware generic-pin-1bit -o s/notes.txt --force", code=2).err

    cli("firmware generic-pin-1bit -o s --force")
    Path("fresh").mkdir()
    cli("firmware generic-pin-1bit -o fresh/s")
    assert contents("s") == contents("fresh/s") | {"notes.txt": b"mine"}


def test_the_sketch_is_named_after_its_folder(cli, monkeypatch):
    Path("empty").mkdir()
    monkeypatch.chdir("empty")
    assert not cli("firmware generic-pin-1bit -o .").err and Path("empty.ino").is_file()
    assert "may refuse the name" in cli("firmware generic-pin-1bit -o 'my sketch'").err


def test_a_model_s_name_stays_text_and_leads_nowhere_else():
    sketch = write_firmware(write_model(name='../x"*/\n\x1b[2J', description="*/ #error"))
    assert sketch.folder == Path("x-2J-firmware")
    assert figures(sketch.folder)["BOARD_NAME"] == r'"..\057x\042\052\057\077\077\1332J"'
    assert not any(b"#error" in text for text in contents(sketch.folder).values())


def test_an_installed_irsctl_finds_the_sources_in_its_package(here, monkeypatch):
    write_firmware("generic-varactor-3bit", "s")
    for folder in ("arduino", "cells", "core", "models"):
        shutil.copytree(shipped.shipped_path(folder), here / "site/irsctl/shipped" / folder)
    monkeypatch.setattr(shipped, "_PACKAGE", here / "site/irsctl")
    write_firmware("generic-varactor-3bit", "site/s")
    assert contents("site/s") == contents("s")


@pytest.mark.parametrize(("gain", "ranges"), [(2, "0,20"), (-1, "15,-15")])
def test_the_hint_gives_the_ranges_behind_the_amplifier(gain, ranges):
    with pytest.raises(InputError) as caught:
        write_firmware(varactors(dac_bits=12, dac_range=[-15, 15]), gain=gain)
    assert ranges in caught.value.hint.split()
