"""An ATmega328P under simavr, and what its pins mean to the chips that they drive."""

import subprocess
from contextlib import closing, contextmanager

import numpy as np

from drivers.boards.rig import open_driver, random_pattern
from drivers.timing import PATIENCE, wait_until

CYCLES_PER_SECOND = 16e6


class Ltc2688:
    """The commands and spans are those of Analog Devices' no-OS driver. Any other command fails the test."""

    SPANS = ((0, 5), (0, 10), (-5, 5), (-10, 10), (-15, 15))
    RESET_SECONDS = 0.1

    def __init__(self):
        self.ready_at = None  # until it is reset, its registers hold whatever an earlier program left

    def take(self, command, value, seconds):
        """Carry out a command. Returns whether the outputs were updated."""
        if (command, value) == (0x70, 0x8000):
            self.codes, self.spans, self.ready_at = [0] * 16, [0] * 16, seconds + self.RESET_SECONDS
            return False
        assert self.ready_at is not None, "the DAC was not reset"
        assert seconds >= self.ready_at, "the DAC was given no time to reset"
        if command < 0x20:
            (self.codes if command < 0x10 else self.spans)[command % 16] = value
        else:
            assert command in (0x7C, 0xFF)
        return command == 0x7C

    def volts(self):
        low, high = np.transpose([self.SPANS[span] for span in self.spans])
        return low + (high - low) * np.array(self.codes) / 2**16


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

    def dac_volts(self):
        """The outputs [updates, channels] of a chain of LTC2688s, nearest chip first."""
        latches = self.events("latch")
        dacs = [Ltc2688() for _ in range(len(latches[0][1]) // 4)]
        updates = []
        for cycle, data in latches:
            words = [data[start : start + 4] for start in range(0, len(data), 4)]
            updated = [
                dac.take(word[0], int.from_bytes(word[1:3], "big"), cycle / CYCLES_PER_SECOND)
                for dac, word in zip(dacs, reversed(words), strict=True)
            ]
            if any(updated):
                assert all(updated)
                updates.append(np.concatenate([dac.volts() for dac in dacs]))
        return np.array(updates)

    def reset(self):
        boots = len(self.events("enable"))
        print(end="r", file=self.process.stdin, flush=True)
        assert self.process.stdout.readline() == "reset\n"
        wait_until(lambda: len(self.events("enable")) > boots)

    def spare_ram(self):
        symbols = subprocess.run(["avr-nm", self.image], capture_output=True, text=True, check=True).stdout
        (end,) = (int(line[4:8], 16) for line in symbols.splitlines() if line.endswith(" __bss_end"))
        return int.from_bytes(self.events("stack")[-1][1], "big") - end


@contextmanager
def simulating(harness, image, log):
    """Run an image, from the end of its boot on."""
    pipe = subprocess.PIPE
    with subprocess.Popen([harness, image, log], stdin=pipe, stdout=pipe, text=True) as process:
        chip = Chip(process, log, image)
        wait_until(lambda: chip.events("enable"))
        yield chip
    assert process.returncode == 0
    assert image.suffix == ".hex" or chip.spare_ram() > 64
    assert {data for _, data in chip.events("spi")} == {b"\x51"}  # master, mode 0, high bit first


def write_and_read(driver, model, count):
    """Returns the patterns that the board should have shown, from boot on."""
    patterns = [random_pattern(model, seed) for seed in range(count)]
    assert not driver.read().any()
    for pattern in patterns:
        driver.write(pattern)
        assert np.array_equal(driver.read(), pattern)
    return [np.zeros(model.shape, int), *patterns]
