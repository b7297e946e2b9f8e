"""The real AVR binary under simavr, driven by the real driver, and judged by its pins."""

import subprocess
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benches import write_bench
from drivers.boards.rig import random_pattern
from drivers.timing import PATIENCE, needs_pty, wait_until
from firmware.chip import CYCLES_PER_SECOND, simulating, write_and_read
from firmware.cores import SPECS
from irsctl.config.model_file import load_model
from irsctl.errors import DeviceError, IrsctlWarning
from irsctl.surface.cells import DacScale
from irsctl_drivers.boards.irs_wire_codec import BOOT

pytestmark = needs_pty
RELEASED = Path(__file__).parent / "released"
PINS, DAC = load_model("generic-pin-1bit"), load_model("generic-varactor-3bit")


def make(folder, board, *variables):
    command = ["make", "-C", SPECS, f"BUILD={folder}", f"BOARD={board}", *variables]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def run(harness, tmp_path):
    @contextmanager
    def build_and_run(board, *variables):
        built = make(tmp_path, board, *variables)
        assert built.returncode == 0, built.stderr
        with simulating(harness, tmp_path / f"{board}.elf", tmp_path / "pins.log") as chip:
            yield chip

    return build_and_run


@pytest.mark.parametrize(
    ("name", "pins"),
    [("generic-pin-1bit", ["0", "1"]), ("generic-pin-2bit", ["1001", "1010", "0110", "0101"])],
)
def test_shift_registers_get_each_cell_s_pins(run, name, pins):
    model = load_model(name)
    with run(name) as chip, chip.open(model) as driver:
        assert driver.capabilities.name == name
        patterns = write_and_read(driver, model, 10)
    bits = ["".join(f"{byte:08b}" for byte in data) for data in chip.shifted()]
    assert bits == ["".join(pins[state] for state in pattern.flat) for pattern in patterns]
    latches, triggers = ([cycle for cycle, _ in chip.events(kind)] for kind in ("latch", "trigger"))
    assert latches[0] < chip.events("enable")[0][0] < latches[1]
    assert np.searchsorted(latches, triggers).tolist() == list(range(2, 12))


def test_the_longest_chain_fits(run):
    model = replace(PINS, rows=53, columns=80, chain=None)
    with run("n" * 32, "PATTERN_BYTES=530", "WORD_BITS=1") as chip, chip.open(model) as driver:
        patterns = write_and_read(driver, model, 1)
    assert chip.shifted() == [np.packbits(pattern).tobytes() for pattern in patterns]


def on_dac(scale, codes, **changes):
    """The generic varactor board with two states, and its codes made for `scale`."""
    states = tuple(replace(DAC.cell_table.states[0], word=code) for code in codes)
    table = replace(DAC.cell_table, states=states, dac_limit=max(codes), dac_scale=scale)
    return replace(DAC, cell_table=table, chain=None, **changes)


@pytest.mark.parametrize(
    ("model", "build", "volts"),
    [
        (DAC, "generic-varactor-3bit", [0, 0.635, 1.038, 1.318, 1.587, 1.953, 2.625, 4.517]),
        (
            on_dac(DacScale(16, 0, 10), [0, 52428], columns=37),
            "three-chips PATTERN_BYTES=74 DAC_LIMIT=52428 DAC_SPAN=1",
            [0, 8],
        ),
        (
            on_dac(DacScale(4, -30, 30), [8, 15], columns=3),
            "coarse PATTERN_BYTES=6 DAC_BITS=4 DAC_LIMIT=15 DAC_SPAN=4 DAC_GAIN=2 BOOT_BYTES=0,8",
            [1, 15],
        ),
    ],
    ids=["generic", "three chips", "coarse and bipolar"],
)
def test_each_dac_channel_gets_its_column_s_volts_and_unused_ones_none(run, model, build, volts):
    with run(*build.split()) as chip, chip.open(model) as driver:
        patterns = write_and_read(driver, model, 3)
    used, unused = np.hsplit(chip.dac_volts(), [model.columns])
    assert used == pytest.approx(np.array(volts)[[pattern[0] for pattern in patterns]], abs=1e-3)
    assert not unused.any()


def test_a_table_of_12_bits_is_refused_by_a_build_with_the_default_of_16(run):
    refused = pytest.raises(DeviceError, match=r"state 1 would get 0\.562 V in place of 9 V")
    with run("mine", "PATTERN_BYTES=32", "DAC_LIMIT=3686", "DAC_SPAN=1") as chip, refused:
        chip.open(on_dac(DacScale(12, 0, 10), [0, 3686]))
    assert not chip.dac_volts().any()


def test_a_board_with_the_released_firmware_works_with_a_warning(harness, cli, tmp_path):
    """It boots at code 0, which is no state of this table."""
    states = [{"dac": code, "reflection": [["5.5 GHz", 0, phase]]} for code, phase in [(819, 0), (3276, 180)]]
    cell = {"dac_bits": 12, "dac_range": [0, 5], "dac_limit": 4095, "states": states}
    model = {"rows": 1, "columns": 16, "pitch": "27 mm", "cell": cell}
    with simulating(harness, RELEASED / "0.1.0-generic-varactor-3bit.hex", tmp_path / "pins.log") as chip:
        write_bench(boards=[{"model": model, "port": chip.port, "timeout": PATIENCE}])
        checked = cli("check --json")
        with pytest.warns(IrsctlWarning, match="does not report its DAC"), chip.open(DAC) as driver:
            driver.write(np.full(DAC.shape, 7))
    assert (
        checked.json["ok"] and "cannot be checked" in checked.err and "12 bits over 0 to 5 V" in checked.err
    )
    assert chip.shifted()[-2] == bytes([0x0F, *(3700 << 4).to_bytes(2, "big"), 0])


def test_a_code_above_the_limit_never_reaches_the_dac(run):
    model = replace(DAC, cell_table=replace(DAC.cell_table, dac_limit=3699))  # state 7 is 3700
    with run("generic-varactor-3bit", "DAC_LIMIT=3699") as chip, chip.open(model) as driver:
        for send in (driver.write, driver.load, lambda pattern: driver.store(0, pattern)):
            with pytest.raises(DeviceError, match="above its limit"):
                send(np.full(DAC.shape, 7))
    assert chip.dac_volts().tolist() == [[0] * 16]


def test_stored_patterns_step_by_command_and_by_timer_with_a_trigger_each(run):
    with run("generic-pin-1bit") as chip, chip.open(PINS) as driver:
        last = driver.capabilities.slots - 1
        patterns = {slot: random_pattern(PINS, slot) for slot in (0, last - 1, last)}
        for slot, pattern in patterns.items():
            driver.store(slot, pattern)
        driver.load(patterns[last])
        driver.step(0)
        driver.latch()
        driver.play(range(last - 1, last + 1), 0.02, steps=16)  # longer than one turn of the 16-bit timer
        wait_until(lambda: len(chip.events("trigger")) == 18)
        assert (driver.progress().playing, driver.progress().latches) == (False, 18)
    assert chip.shifted()[1:] == [PINS.pack(patterns[slot]) for slot in [0, last] + [last - 1, last] * 8]
    # The chip's own cycles, so the host's speed plays no part.
    times = np.array([cycle for cycle, _ in chip.events("trigger")[2:]]) / CYCLES_PER_SECOND
    assert np.ptp(times[1:] - 0.02 * np.arange(15)) < 20e-6


def test_a_reset_is_reported_and_clears_cells_and_slots(run):
    with run("generic-pin-1bit") as chip, chip.open(PINS) as driver:
        driver.store(0, random_pattern(PINS, 0))
        driver.step(0)
        chip.noted.clear()
        chip.reset()
        # A boot message that came during the next exchange would fail it.
        wait_until(lambda: driver._link._port.in_waiting >= len(BOOT))
        assert not driver.read().any() and chip.noted == ["banner"]
        with pytest.raises(DeviceError, match="a reset has erased it"):
            driver.step(0)
    assert chip.shifted()[-1] == bytes(32)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ([], "needs PATTERN_BYTES"),
        (["PATTERN_BYTES=531", "WORD_BITS=1"], "1 to 530"),
        (["PATTERN_BYTES=32", "DAC_LIMIT=4096", "DAC_BITS=12"], "must fit in DAC_BITS"),
        (["PATTERN_BYTES=32", "DAC_LIMIT=9", "DAC_FLOOR=10"], "below DAC_FLOOR"),
        (["PATTERN_BYTES=32", "DAC_LIMIT=52000", "DAC_SPAN=4"], "boot at a negative voltage"),
        (
            ["PATTERN_BYTES=4", "DAC_LIMIT=52000", "DAC_SPAN=2", "BOOT_BYTES=128,0,127,255"],
            "negative voltage",
        ),
        (["PATTERN_BYTES=32", "DAC_LIMIT=4095", "BOOT_BYTES=0x10,0"], "above DAC_LIMIT"),
        (["PATTERN_BYTES=32", "DAC_LIMIT=4095", "BOOT_BYTES=0,0x10,0"], "above DAC_LIMIT"),  # the third code
        (["PATTERN_BYTES=32", "DAC_LIMIT=4095", "DAC_FLOOR=257", "BOOT_BYTES=1,0"], "below DAC_FLOOR"),
    ],
)
def test_a_build_that_cannot_work_is_refused(harness, tmp_path, variables, message):
    built = make(tmp_path, "mine", *variables)
    assert built.returncode and message in built.stderr
    assert not list(tmp_path.glob("*.hex"))


def test_a_floor_allows_a_negative_boot_voltage(run):
    figures = "PATTERN_BYTES=2 DAC_BITS=12 DAC_SPAN=3 DAC_FLOOR=1024 DAC_LIMIT=2048 BOOT_BYTES=4,0"
    with run("negative", *figures.split()) as chip:
        assert chip.dac_volts()[:, 0].tolist() == [-5]
