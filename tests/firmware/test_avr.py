"""The real AVR binary under simavr, driven by the real driver, and judged by its pins."""

import shutil
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from drivers.boards.rig import open_driver, random_pattern
from drivers.timing import PATIENCE, needs_pty, wait_until
from firmware.cores import SPECS
from irsctl.config.model_file import load_model
from irsctl.errors import DeviceError
from irsctl_drivers.boards.irs_wire_codec import BOOT

pytestmark = needs_pty
CYCLES_PER_SECOND = 16e6
PINS, DAC = load_model("generic-pin-1bit"), load_model("generic-varactor-3bit")


class Chip:
    def __init__(self, process, log, image):
        self.process, self.log, self.image = process, log, image
        self.port = process.stdout.readline().strip()
        self.noted = []

    def open(self, model):
        return closing(open_driver(model, self.noted, port=self.port, timeout=PATIENCE))

    def events(self, kind):
        """(cycle, bytes) of each event of this kind so far."""
        lines = [line.split(" ") for line in self.log.read_text().split("\n")[:-1]]
        return [(int(cycle), bytes.fromhex(data)) for event, cycle, data in lines if event == kind]

    def shifted(self):
        return [data for _, data in self.events("latch")]

    def dac_outputs(self):
        """The codes of each update of a chain of LTC2688s, nearest chip first, and the spans set."""
        inputs, spans, updates = {}, {}, []
        for data in self.shifted():
            for chip, start in enumerate(range(len(data) - 4, -1, -4)):
                command, value = data[start], int.from_bytes(data[start + 1 : start + 3], "big")
                if command < 0x20:
                    (inputs if command < 0x10 else spans)[16 * chip + command % 16] = value
                else:
                    assert command in (0x7C, 0xFF)
            if set(data[::4]) == {0x7C}:
                updates.append([inputs[channel] for channel in range(len(inputs))])
        return updates, set(spans.values())

    def reset(self):
        boots = len(self.events("enable"))
        print(end="r", file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "reset\n"
        wait_until(lambda: len(self.events("enable")) > boots)

    def spare_ram(self):
        symbols = subprocess.run(["avr-nm", self.image], capture_output=True, text=True, check=True).stdout
        (end,) = (int(line[4:8], 16) for line in symbols.splitlines() if line.endswith(" __bss_end"))
        return int.from_bytes(self.events("stack")[-1][1], "big") - end


@pytest.fixture(scope="module")
def harness(require, tmp_path_factory):
    tools = all(map(shutil.which, ["avr-gcc", "gcc", "make"]))
    require(tools and Path("/usr/include/simavr").is_dir(), "gcc-avr, avr-libc, libsimavr-dev and libelf-dev")
    program = tmp_path_factory.mktemp("simavr") / "harness"
    source = Path(__file__).with_name("simavr_harness.c")
    subprocess.run(["gcc", "-O2", source, "-lsimavr", "-lelf", "-lutil", "-o", program], check=True)
    return program


def make(folder, board, *variables):
    command = ["make", "-C", SPECS, f"BUILD={folder}", f"BOARD={board}", *variables]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def run(harness, tmp_path):
    @contextmanager
    def build_and_run(board, *variables):
        built = make(tmp_path, board, *variables)
        assert built.returncode == 0, built.stderr
        image, log = tmp_path / f"{board}.elf", tmp_path / "pins.log"
        pipe = subprocess.PIPE
        with subprocess.Popen([harness, image, log], stdin=pipe, stdout=pipe, text=True) as process:
            chip = Chip(process, log, image)
            yield chip
        assert process.returncode == 0 and chip.spare_ram() > 64
        assert {data for _, data in chip.events("spi")} == {b"\x51"}  # master, mode 0, high bit first

    return build_and_run


def write_and_read(driver, model, count):
    """Returns the patterns that the board should have shown, from boot on."""
    patterns = [random_pattern(model, seed) for seed in range(count)]
    assert not driver.read().any()
    for pattern in patterns:
        driver.write(pattern)
        assert np.array_equal(driver.read(), pattern)
    return [np.zeros(model.shape, int), *patterns]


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


@pytest.mark.parametrize(
    ("columns", "build", "scale", "span"),
    [
        (16, ["generic-varactor-3bit"], 16, 0),
        (37, ["three-chips", "PATTERN_BYTES=74", "DAC_LIMIT=4095", "DAC_SPAN=1"], 1, 1),
    ],
)
def test_each_dac_channel_gets_its_column_s_code(run, columns, build, scale, span):
    model = replace(DAC, columns=columns, chain=None)
    with run(*build) as chip, chip.open(model) as driver:
        patterns = write_and_read(driver, model, 5)
    codes = [[scale * DAC.cell_table.states[state].word for state in pattern[0]] for pattern in patterns]
    assert chip.dac_outputs() == (codes, {span})


def test_a_code_above_the_limit_never_reaches_the_dac(run):
    model = replace(DAC, cell_table=replace(DAC.cell_table, dac_limit=3699))  # state 7 is 3700
    with run("generic-varactor-3bit", "DAC_LIMIT=3699") as chip, chip.open(model) as driver:
        for send in (driver.write, driver.load, lambda pattern: driver.store(0, pattern)):
            with pytest.raises(DeviceError, match="above its limit"):
                send(np.full(DAC.shape, 7))
    assert chip.dac_outputs()[0] == [[0] * 16]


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
    ],
)
def test_a_build_that_cannot_work_is_refused(harness, tmp_path, variables, message):
    built = make(tmp_path, "mine", *variables)
    assert built.returncode and message in built.stderr
