"""Benches for the tests of jobs: simulated rooms, and receivers that follow a script."""

from pathlib import Path

import numpy as np

from benches import ideal_model, write_bench
from irsctl import Reading, open_bench
from irsctl.config.bench_config import read_bench
from irsctl.sim.world import build_room

SMALL = {"model": ideal_model(16, 16), "tile": [8, 8], "codebook": [4, 4, 4]}

USERS = {"scene": "paper", "users": 2, "antennas": 8, "noise": -175}


def room_of(path="bench.yaml"):
    config = read_bench(Path(path))
    return config, build_room(config.surface, config.file.simulation)


class Meter:
    """A lab's own receiver, which follows a script of the pattern."""

    def __init__(self, power):
        self.power, self.count, self.bench = power, 0, None

    def measure(self):
        self.count += 1
        return Reading(self.power(self.bench._room.pattern, self.count))


def metered(power, **keys):
    meter = Meter(power)
    meter.bench = open_bench(write_bench(**keys), receiver=meter)
    return meter


class CoherentMeter:
    """A noiseless receiver with phase. `gain(pattern, count)` scales the room's true channel."""

    def __init__(self, gain):
        self.gain, self.count, self.bench = gain, 0, None

    def measure(self):
        self.count += 1
        room = self.bench._room
        channel = room.scene.channel(room.pattern) * self.gain(room.pattern, self.count)
        powers = np.mean(np.abs(channel) ** 2, axis=1)
        return Reading(10 * np.log10(powers.mean()), 10 * np.log10(powers), channel)


def coherently_metered(gain=lambda pattern, count: 1, simulation=USERS):
    meter = CoherentMeter(gain)
    meter.bench = open_bench(write_bench(**SMALL, simulation=simulation), receiver=meter)
    return meter
