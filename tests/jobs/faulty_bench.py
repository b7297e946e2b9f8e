"""A board with hidden faults in a room of its own. Nothing here comes from irsctl's simulator."""

from dataclasses import dataclass, field

import numpy as np

from benches import ideal_model, write_bench
from irsctl import Reading, open_bench

PITCH, WAVELENGTH = 0.027, 299_792_458 / 5.5e9
SOURCE, TARGET = (10, 5, 0.8), (30, 14, 1.0)  # azimuth, elevation, metres


def point(azimuth, elevation, distance):
    azimuth, elevation = np.radians([azimuth, elevation])
    across = np.cos(elevation)
    return distance * np.array([np.sin(azimuth) * across, np.sin(elevation), np.cos(azimuth) * across])


def normal(rng, shape=()):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def cell_gains(shape, source=SOURCE, target=TARGET, seed=0):
    """A line of sight, an echo 12 dB under it, and 10% of spread."""
    rows, columns = np.indices(shape)
    cells = PITCH * np.stack([columns - columns.mean(), rows.mean() - rows, 0 * rows], axis=-1)

    def wave(end):
        return np.exp(-2j * np.pi * np.linalg.norm(cells - point(*end), axis=-1) / WAVELENGTH)

    spread = 1 + 0.1 * normal(np.random.default_rng(seed), shape)
    return wave(source) * (wave(target) + 0.25 * wave((-50, -20, 5))) * spread


@dataclass
class FaultyBench:
    """It is its own board and receiver. `rewire` takes the pattern that is sent to what the cells get."""

    shape: tuple = (8, 8)
    bits: int = 1
    gains: np.ndarray = None
    dead: list = field(default_factory=list)
    rewire: object = lambda pattern: pattern
    spoil: object = lambda value, number, rng: value
    has_phase: bool = False
    noise: float = 0.3  # against one cell's effect
    static: complex = 6 + 3j
    coupling: float = 0
    fails_at: int = -1

    def __post_init__(self):
        self.gains = cell_gains(self.shape) if self.gains is None else self.gains
        self.held = np.zeros(self.shape, int)
        self.count = 0
        self._rng = np.random.default_rng(1)

    def write(self, pattern):
        self.held = pattern

    def read(self):
        return self.held

    def measure(self):
        self.count += 1
        if self.count == self.fails_at:
            raise KeyboardInterrupt
        reflections = np.exp(2j * np.pi * self.rewire(self.held) / 2**self.bits)
        for cell in self.dead:
            reflections[cell] = -1
        reflections[:, 1:] *= 1 + self.coupling * reflections[:, :-1]
        value = self.static + np.sum(self.gains * reflections) + self.noise * normal(self._rng)
        value = 1e-4 * self.spoil(value, self.count, self._rng)
        return Reading(20 * np.log10(abs(value)), channel=[[value]] if self.has_phase else None)

    def diagnose(self, model=None, **options):
        path = write_bench(model=ideal_model(*self.shape, self.bits, **(model or {})))
        with open_bench(path, board=self, receiver=self) as bench:
            return bench.diagnose("health.run", **options)


def serpentine(pattern):
    result = pattern.copy()
    result[1::2] = pattern[1::2, ::-1]
    return result
