"""The sketches of `irsctl firmware`, compiled as the Arduino IDE does, and run under simavr."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

from benches import ideal_model, write_traces
from drivers.boards.rig import random_pattern
from drivers.timing import PATIENCE, needs_pty, wait_until
from firmware.chip import CYCLES_PER_SECOND, simulating, write_and_read
from irsctl import load_model, open_bench
from irsctl.exchange.sketch import write_firmware
from test_docs import blocks, follow

pytestmark = [needs_pty, pytest.mark.usefixtures("here")]
HARDWARE = Path("/usr/share/arduino/hardware")


@pytest.fixture
def build(require, here):
    """build(ino) compiles a sketch, and returns the compiler's run with its `image`."""
    require(shutil.which("arduino-builder") and HARDWARE.is_dir(), "arduino-builder and arduino-core-avr")

    def compile_sketch(ino, board="uno", succeeds=True):
        folder = here / "build"
        folder.mkdir()
        command = [
            *("arduino-builder", "-hardware", HARDWARE, "-hardware", "/usr/share/arduino-builder"),
            *("-tools", "/usr/bin", "-fqbn", f"arduino:avr:{board}", "-build-path", folder),
            *("-warnings", "all"),
            *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),  # Debian's core needs it
        ]
        built = subprocess.run([*command, ino], capture_output=True, text=True, errors="replace")
        assert (built.returncode == 0) == succeeds, built.stderr
        warnings = [line for line in built.stderr.splitlines() if "warning" in line]
        assert all(line.startswith(str(HARDWARE)) for line in warnings)
        built.image = folder / f"{Path(ino).name}.elf"
        return built

    return compile_sketch


def write_model(**keys):
    Path("model.yaml").write_text(yaml.safe_dump(ideal_model(**keys)))
    return "model.yaml"


def test_following_the_manual_puts_the_measured_biases_on_the_cells(cli, build, harness):
    write_traces()
    follow("docs/own-board.md", cli)
    image = build("my-board-firmware/my-board-firmware.ino").image
    (session,) = (text for language, text in blocks("docs/own-board.md") if language == "console")
    with simulating(harness, image, Path("pins.log")) as chip:
        plugged_in = f"{chip.port}\n    timeout: {PATIENCE}"
        Path("lab.yaml").write_text(Path("lab.yaml").read_text().replace("/dev/ttyACM0", plugged_in))
        volts_after = []
        for line in re.findall(r"^\$ irsctl (.*)", session, re.MULTILINE):
            assert not cli(line).err
            volts_after.append(chip.dac_volts()[-1])

    states = yaml.safe_load(Path("cells.yaml").read_text())["states"]
    biases = np.array([float(state["bias"].removesuffix(" V")) for state in states])
    with open_bench("bench.yaml") as simulated:
        steered = simulated.steer((25, 0))[0]
    assert len(set(steered)) == 4 and biases.max() >= 9
    after_check, after_apply = volts_after
    step = 30 / 2**12
    assert after_check[:12] == pytest.approx(biases[0], abs=2 * step)
    assert after_apply[:12] == pytest.approx(biases[steered[::-1]], abs=2 * step)  # the rightmost is first
    ever = chip.dac_volts()
    assert ever[0, :12] == pytest.approx(biases[0], abs=2 * step)
    assert ever.min() >= 0 and ever.max() <= biases.max() + 2 * step and not ever[:, 12:].any()


def test_a_sketch_for_pins_boots_in_state_0_and_keeps_time(build, harness):
    """Its name would end a string or a comment, and its three-pin words leave padding in the first byte."""
    name = '"; */ #error \\ ??/ é\n%s'
    states = [
        {"pins": pins, "reflection": [["5 GHz", 0, phase]]} for pins, phase in [("HLL", 0), ("LHH", 180)]
    ]
    file = write_model(rows=9, columns=9, name=name, cell={"states": states}, wiring={"active_low": True})
    model = load_model(file)
    built = build(write_firmware(file).file)
    assert "Low memory" not in built.stdout + built.stderr
    with simulating(harness, built.image, Path("pins.log")) as chip, chip.open(model) as driver:
        assert driver.capabilities.name == '"; */ #error \\ ??/ ??%s'
        patterns = write_and_read(driver, model, 3)
        last, period = driver.capabilities.slots - 1, driver.capabilities.least_period
        driver.store(last, stored := random_pattern(model, 9))
        driver.play(range(last, last + 1), period, steps=20)
        wait_until(lambda: len(chip.events("trigger")) == 23)
    assert chip.shifted() == [model.pack(pattern) for pattern in patterns + [stored] * 20]
    assert chip.events("latch")[0][0] < chip.events("enable")[0][0]
    # The chip's own cycles, so the host's speed plays no part.
    times = np.array([cycle for cycle, _ in chip.events("trigger")[-10:]]) / CYCLES_PER_SECOND
    assert np.diff(times) == pytest.approx(period, abs=50e-6)


def test_the_longest_pattern_of_an_uno_works(build, harness):
    model = load_model(file := write_model(rows=17, columns=232, bits=1, name="n" * 40))
    assert model.byte_count == 493
    image = build(write_firmware(file).file).image
    with simulating(harness, image, Path("pins.log")) as chip, chip.open(model) as driver:
        patterns = write_and_read(driver, model, 1)
    assert chip.shifted() == [np.packbits(pattern).tobytes() for pattern in patterns]


@pytest.mark.parametrize(("board", "fits"), [("uno", False), ("mega:cpu=atmega2560", True)])
def test_a_longer_pattern_needs_a_larger_board(build, board, fits):
    built = build(write_firmware("paper-surface").file, board, succeeds=fits)
    assert ("such as a Mega" in built.stderr) != fits


def test_a_sketch_that_was_edited_to_boot_below_its_floor_does_not_compile(build):
    sketch = write_firmware("generic-varactor-3bit")
    header = sketch.folder / "irs_figures.h"
    header.write_text(header.read_text().replace("IRS_DAC_FLOOR 0L", "IRS_DAC_FLOOR 100L"))
    assert "below DAC_FLOOR" in build(sketch.file, succeeds=False).stderr
