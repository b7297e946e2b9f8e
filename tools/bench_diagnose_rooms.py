"""The mock benches of `bench_diagnose.py`: faulty boards, rooms and receivers.

Only `simulated_room` uses irsctl's simulator. The rest is written apart from it, and from the fits.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from irsctl import Reading
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.surface.board import BoardModel
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Integers, Pattern


@dataclass(frozen=True)
class Room:
    """The field for the states that the cells really have, its size at the optimum, and the antennas."""

    field: Callable[[Pattern], complex]
    peak: float
    source: Floats
    target: Floats


RoomMaker = Callable[[Surface, np.random.Generator], Room]


def _normal(rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Complexes:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def _antenna(rng: np.random.Generator, nearest: float = 1.5, furthest: float = 5) -> Floats:
    azimuth, elevation = np.radians(rng.uniform(-1, 1, 2) * (55, 20))
    unit = np.sin(azimuth) * np.cos(elevation), np.sin(elevation), np.cos(azimuth) * np.cos(elevation)
    return rng.uniform(nearest, furthest) * np.array(unit)


def simulated_room(**keys: object) -> RoomMaker:
    """The simulator's reference room, with these fields of `Indoor` changed."""

    def make(surface: Surface, rng: np.random.Generator) -> Room:
        source, target = _antenna(rng), _antenna(rng)
        scene = draw_indoor(surface, Indoor(source=tuple(source), target=tuple(target), **keys), rng)
        return Room(lambda pattern: scene.channel(pattern)[0, 0], scene.peak(), source, target)

    return make


@dataclass(frozen=True)
class Hall:
    """A room of point scatterers, with cells that may be lit unevenly, couple, and miss their table."""

    scatterers: int = 6
    scattered_db: float = -12  # their sum, against each antenna's line of sight
    distances: tuple[float, float] = (1.5, 5)
    floor_bounce: float = 0  # the amplitude of the transmitter's image in the floor
    horn_edge_db: float = 0  # how much less the transmitter lights the middle of the surface's edge
    shadow_db: float = 0  # the depth of a soft, round shadow on a part of the surface
    coupling: float = 0  # the share of a cell's reflection that drives each neighbour
    table_error_deg: float = 0
    static_db: tuple[float, float] = (-25, -8)  # against the optimum
    frame: float = 0  # metres between boards that the bench file does not know of
    is_connected: bool = True

    def __call__(self, surface: Surface, rng: np.random.Generator) -> Room:
        cells = surface.positions.copy()
        for index, block in enumerate(surface.blocks):
            cells[block][..., 0] += self.frame * (index - (len(surface.blocks) - 1) / 2)
        source, target = _antenna(rng, *self.distances), _antenna(rng, *self.distances)
        inward = self._waves(cells, source, surface.wavelength, rng, self.floor_bounce)
        outward = self._waves(cells, target, surface.wavelength, rng, 0)
        across = cells[..., :2] / np.maximum(np.abs(cells[..., :2]).max(axis=(0, 1)), surface.wavelength / 2)
        shade = np.exp(-((np.linalg.norm(across - rng.uniform(-1, 1, 2), axis=-1) / 0.6) ** 4))
        inward = inward * 10 ** (
            -(self.horn_edge_db * (across**2).sum(axis=-1) + self.shadow_db * shade) / 20
        )
        outward = outward * (1 + 0.1 * _normal(rng, surface.shape))
        errors = np.exp(np.radians(self.table_error_deg) * np.sqrt(2) * _normal(rng, (surface.state_count,)))
        table = surface.boards[0].model.cell_table.at(surface.frequency) * errors
        phasors = np.exp(2j * np.pi * np.arange(16) / 16)
        options = surface.contributions(inward * outward)
        peak = (options * phasors[:, None, None]).real.max(axis=-1).sum(axis=-1).max()
        static = peak * 10 ** (rng.uniform(*self.static_db) / 20) * np.exp(2j * np.pi * rng.random())
        coupling = self.coupling * np.exp(2j * np.pi * rng.random())

        def field_of(pattern: Pattern) -> complex:
            reflected = np.pad(table[pattern] * inward, 1)
            neighbours = (
                reflected[2:, 1:-1] + reflected[:-2, 1:-1] + reflected[1:-1, 2:] + reflected[1:-1, :-2]
            )
            return static + self.is_connected * np.sum(
                outward * table[pattern] * (inward + coupling * neighbours)
            )

        return Room(field_of, peak, source, target)

    def _waves(
        self, cells: Floats, antenna: Floats, wavelength: float, rng: np.random.Generator, bounce: float
    ) -> Complexes:
        def wave_from(point: Floats) -> Complexes:
            ranges = np.linalg.norm(cells - point, axis=-1)
            return np.linalg.norm(point) / ranges * np.exp(-2j * np.pi * ranges / wavelength)

        total = wave_from(antenna) - bounce * wave_from(antenna * (1, -1, 1) - (0, 2, 0))
        for _ in range(self.scatterers):
            level = 10 ** (self.scattered_db / 20) / np.sqrt(self.scatterers)
            total = total + level * _normal(rng) * wave_from(rng.uniform((-4, -1.5, 0.5), (4, 2, 6)))
        return total


@dataclass
class ShiftRegisterBoard:
    """A board that clocks its bytes into a chain, whatever its model file says. It has no read-back."""

    model: BoardModel  # as irsctl is told it is
    chain: list[int]  # the controls, in the order in which they really get their words
    lsb_first: bool = False
    stuck: dict[int, int] = field(default_factory=dict)  # the state of each dead control
    states: Integers = field(init=False)

    def write(self, pattern: Pattern) -> None:
        self.states = self.decoded(self.model.pack(pattern))
        self.states[list(self.stuck)] = list(self.stuck.values())

    def decoded(self, data: bytes) -> Integers:
        """The state that the bytes give each control."""
        table = self.model.cell_table
        bits = "".join(f"{byte:08b}"[:: -1 if self.lsb_first else 1] for byte in data)
        bits = bits[-len(self.chain) * table.word_bits :]
        state_of = {f"{state.word:0{table.word_bits}b}": number for number, state in enumerate(table.states)}
        states = np.zeros(len(self.chain), int)
        states[self.chain] = [
            state_of[bits[at : at + table.word_bits]] for at in range(0, len(bits), table.word_bits)
        ]
        return states


@dataclass(frozen=True)
class Errors:
    """What a receiver does to the field. Levels are in dB against the optimum."""

    has_phase: bool = False
    noise_db: float = -40
    jitter_db: float = 0.05
    burst_rate: float = 0  # of interference from -10 to +10 dB
    blockage_rate: float = 0  # of losing 10 dB for five readings
    floor_db: float | None = None  # if given, readings are also rounded to whole decibels
    gain_walk_db: float = 0  # rms, per reading
    phase_walk_deg: float = 0  # likewise, though the receiver claims to share its clock


class MockReceiver:
    def __init__(self, field_now: Callable[[], complex], peak: float, errors: Errors, seed: int) -> None:
        self._field_now = field_now
        self._peak = peak
        self._errors = errors
        self._rng = np.random.default_rng([seed, 2])
        self._gain = 1e-3 + 0j
        self._blocked_for = 0

    def measure(self) -> Reading:
        errors, rng = self._errors, self._rng
        value = self._field_now() / self._peak
        self._blocked_for = 5 if rng.random() < errors.blockage_rate else max(self._blocked_for - 1, 0)
        if self._blocked_for:
            value *= 10 ** (-10 / 20)
        if rng.random() < errors.burst_rate:
            value += 10 ** (rng.uniform(-10, 10) / 20) * np.exp(2j * np.pi * rng.random())
        value += 10 ** (errors.noise_db / 20) * _normal(rng)
        self._gain *= 10 ** (rng.normal(0, errors.gain_walk_db) / 20)
        self._gain *= np.exp(1j * np.radians(rng.normal(0, errors.phase_walk_deg)))
        value *= self._gain * 10 ** (rng.normal(0, errors.jitter_db) / 20)
        power_dbm = float(20 * np.log10(abs(value)))
        if errors.floor_db is not None:
            power_dbm = float(round(max(power_dbm, errors.floor_db - 60)))
        return Reading(power_dbm, channel=np.array([[value]]) if errors.has_phase else None)
