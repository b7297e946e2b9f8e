"""The simulated benches of `bench_search.py`: families of rooms, and one search run in one room."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from irsctl.config.model_file import load_model
from irsctl.config.simulation import Blockage, Bursts, Rssi
from irsctl.jobs.closing import _REGRET_TO_WARN_OF_DB, SHORT_SEARCH
from irsctl.search import Objective, Problem, Search
from irsctl.search.auto import AutoSearch
from irsctl.search.closing import Closing, Scored, closing_length
from irsctl.search.methods import SEARCHES
from irsctl.search.predictor import FieldPredictor
from irsctl.search.verdict import Verdict
from irsctl.sim.coupling import Dipoles
from irsctl.sim.disturbances import Disturbances, as_rssi
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.sim.scene import Scene
from irsctl.surface.board import BoardModel, Control
from irsctl.surface.cells import CellTable
from irsctl.surface.geometry import Placement, Surface
from irsctl.units import LIGHT_SPEED, Complexes, Floats, Pattern, complex_normal, direction, to_dbm

_Result = TypeVar("_Result")

FREQUENCY = 5.5e9


@dataclass(frozen=True)
class BenchSpec:
    """The defaults are the reference scene."""

    room: Indoor = field(default_factory=Indoor)
    model: str = "open-source-ris"
    size: tuple[int, int] | None = None
    control: Control = "cell"
    boards: int = 1
    noise_db: float = 40  # under the optimum
    jitter_db: float = 0.05
    drift_db: float = 0  # the gain falls by this much every 100 readings
    table_error_deg: float = 0  # rms, of each state's real phase; its level is off by 1 dB per 20°
    bursts: Bursts | None = None
    blockage: Blockage | None = None
    rssi: Rssi | None = None
    objective: Objective = field(default_factory=Objective)
    frequencies: tuple[float, ...] = (FREQUENCY,)

    def surface(self, rng: np.random.Generator | None = None) -> Surface:
        """As the search is told it is; with `rng`, as it really is."""
        model = replace(load_model(self.model), control=self.control, chain=None)
        if self.size:
            model = replace(model, rows=self.size[0], columns=self.size[1])
        if rng and self.table_error_deg:
            model = _mistuned(model, self.table_error_deg, rng)
        step = model.columns * model.pitch[0] + 0.047  # a frame between boards, off the cell lattice
        centres = (np.arange(self.boards) - (self.boards - 1) / 2) * step
        return Surface(tuple(Placement(model, (x, 0.0)) for x in centres), FREQUENCY, tile=(8, 8))


def _mistuned(model: BoardModel, error_deg: float, rng: np.random.Generator) -> BoardModel:
    def error() -> complex:
        return 10 ** (rng.normal(0, error_deg / 20) / 20) * np.exp(1j * np.radians(rng.normal(0, error_deg)))

    table: CellTable = model.cell_table
    states = tuple(replace(state, reflection=state.reflection * error()) for state in table.states)
    return replace(model, cell_table=replace(table, states=states))


class Trial:
    """One seeded room on one bench. Searches get `read`; only the scoring sees the scene."""

    def __init__(self, bench: BenchSpec, seed: int, target: Floats | None = None) -> None:
        self.bench, self.seed, self.count = bench, seed, 0
        rng = np.random.default_rng([seed, 1])
        room = bench.room if target is None else replace(bench.room, target=tuple(target))
        self.scene: Scene = draw_indoor(bench.surface(rng), room, rng)
        self._noise = np.random.default_rng([seed, 2])
        self._disturbances = Disturbances(bench.bursts, bench.blockage, np.random.default_rng([seed, 4]))
        self.peak = self.scene.peak()
        self._taken: list[Scored[None]] = []
        self.verdict: Verdict | None = None  # of the last `optimize`
        self.is_warned = False  # by it, that much of the channel is unknown
        self.seconds = 0.0  # of CPU, inside the last search
        self.choices: list[Pattern] = []  # its recommendation after each reading

    def fields(self, pattern: Pattern) -> Complexes:
        return np.stack([self.scene.channel(pattern, f)[:, 0] for f in self.bench.frequencies], axis=-1)

    def read(self, pattern: Pattern) -> Floats:
        fields, bench = self._disturbances.next(self.fields(pattern), self.peak), self.bench
        fields += self.peak * 10 ** (-bench.noise_db / 20) * complex_normal(self._noise, fields.shape)
        self.count += 1
        gain_db = self._noise.normal(0, bench.jitter_db, fields.shape) - bench.drift_db * self.count / 100
        powers_dbm = to_dbm(np.abs(fields) ** 2) + gain_db
        if bench.rssi:
            powers_dbm = as_rssi(powers_dbm, to_dbm(self.peak**2), bench.rssi, self._noise)
        self._taken.append(Scored(pattern, bench.objective.score(powers_dbm), None))
        return powers_dbm

    def search(
        self, method: str, readings: int | None, start: Pattern | None = None, prior: object = None
    ) -> Search:
        """Run to the end within `readings`, less the baseline and those that would close the search."""
        surface, self.count, self.seconds = self.bench.surface(), 0, 0.0
        self._taken.clear()
        start = np.zeros(surface.shape, int) if start is None else start
        problem = Problem(
            surface=surface,
            objective=self.bench.objective,
            frequencies=self.bench.frequencies,
            budget=None if readings is None else readings - 1 - closing_length(readings - 1),
            seed=self.seed,
            start=start,
            start_powers_dbm=self.read(start),
            prior=prior,
        )
        search = self._timed(lambda: SEARCHES[method](problem))
        self.choices = [start]
        while (pattern := self._timed(search.ask)) is not None:
            powers_dbm = self.read(pattern)
            self._timed(lambda: search.tell(pattern, powers_dbm))  # noqa: B023  (called at once)
            self.choices.append(search.best())
        return search

    def optimize(self, method: str, readings: int | None, start: Pattern | None = None) -> Pattern:
        """The pattern that `irsctl optimize` would leave on: a search, and the readings that close it."""
        search = self.search(method, readings, start)
        baseline, *probes = self._taken
        minimize, has_signal = self.bench.objective.minimize, getattr(search, "has_signal", False)
        closing = Closing(baseline.pattern, search.best(), probes, minimize=minimize, has_signal=has_signal)
        if self.count <= SHORT_SEARCH:
            closing.add(baseline)
        planned = closing_length(readings and readings - 1)
        for pattern in closing.patterns(planned, readings and readings - self.count):
            self.read(pattern)
            closing.add(self._taken[-1])
        self.verdict = closing.verdict()
        self.is_warned = (
            isinstance(search, AutoSearch) and search.expected_regret_db() > _REGRET_TO_WARN_OF_DB
        )
        return closing.result if self.verdict and self.verdict.is_gain else baseline.pattern

    def loss_db(self, pattern: Pattern) -> float:
        """Short of the optimum, without noise. For a null: its depth under the strongest pattern."""
        reached = self._true_dbm(pattern)
        if self.bench.objective.minimize:
            return float(to_dbm(self.peak**2) - reached)
        return self._true_dbm(self._known_best()) - reached

    def _true_dbm(self, pattern: Pattern) -> float:
        return self.bench.objective.power_dbm(to_dbm(np.abs(self.fields(pattern)) ** 2))

    def _known_best(self) -> Pattern:
        """Exact for one channel. For several, the best of 80 climbs on the true channel."""
        scene, surface, frequencies = self.scene, self.scene.surface, self.bench.frequencies
        if len(scene.direct) * len(frequencies) == 1:
            return scene.optimum()
        options = [
            [replace(surface, frequency=f).contributions(scene.gains(f)[..., user, 0]) for f in frequencies]
            for user in range(len(scene.direct))
        ]
        statics = np.repeat(scene.direct, len(frequencies), axis=1)
        truth = FieldPredictor(self.bench.objective, statics, np.transpose(options, (2, 3, 0, 1)))
        states, rng = surface.collapse(scene.optimum()), np.random.default_rng(0)
        for _ in range(8):
            states = truth.proposal(states, rng)
        return surface.expand(states)

    def _timed(self, call: Callable[[], _Result]) -> _Result:
        began = time.process_time()
        result = call()
        self.seconds += time.process_time() - began
        return result


def walk(seed: int, step: float) -> tuple[Trial, Trial]:
    """A reference room before and after its receiver has gone `step` metres sideways."""
    rng, room = np.random.default_rng([seed, 3]), Indoor()
    azimuth, elevation = np.radians(rng.uniform(-1, 1, 2) * (room.azimuth_deg, room.elevation_deg))
    distance = rng.uniform(*room.distance)
    turned = azimuth - np.sign(azimuth) * step / distance
    before, after = (distance * direction(angle, elevation) for angle in (azimuth, turned))
    return Trial(BenchSpec(), seed, before), Trial(BenchSpec(), seed, after)


_BAND = tuple(np.linspace(5.45e9, 5.55e9, 5))
_TWO_BIT, _THREE_BIT = "generic-pin-2bit", "generic-varactor-3bit"  # 8×8 and 16×16 cells

# Each family, with the budgets at which it is reported. None lets the search stop by itself.
FAMILIES: dict[str, tuple[BenchSpec, tuple[int | None, ...]]] = {
    "reference": (BenchSpec(), (128, None)),
    "rich": (BenchSpec(Indoor(rich=True)), (None,)),
    "no bounces": (BenchSpec(Indoor(bounces=0)), (48, 128)),
    "6 bounces at -6 dB": (BenchSpec(Indoor(bounces=6, bounce_loss_db=6)), (48, 128)),
    "leak 0-10 dB over the surface": (BenchSpec(Indoor(leak_db=(-10, 0))), (48, 128)),
    "no leak": (BenchSpec(Indoor(leak_db=(60, 60))), (48, 128)),
    "near field, 0.4-1 m": (BenchSpec(Indoor(distance=(0.4, 1))), (48, 128)),
    "wide angles": (BenchSpec(Indoor(azimuth_deg=75, elevation_deg=50)), (48, 128)),
    "40% cell spread": (BenchSpec(Indoor(spread=0.4)), (48, 128)),
    "noise at -25 dB": (BenchSpec(noise_db=25), (48, 128)),
    "0.5 dB jitter": (BenchSpec(jitter_db=0.5), (48, 128)),
    "drift, 2 dB per 100": (BenchSpec(drift_db=2), (48, 128)),
    "rich, drift 0.5 dB per 100": (BenchSpec(Indoor(rich=True), drift_db=0.5), (512,)),
    "table 25° wrong": (BenchSpec(table_error_deg=25), (48, 128)),
    "2 bits": (BenchSpec(model=_TWO_BIT), (48, 128)),
    "2 bits, table 25° wrong": (BenchSpec(model=_TWO_BIT, table_error_deg=25), (48, 128)),
    "2 bits, rich": (BenchSpec(Indoor(rich=True), model=_TWO_BIT), (128, 256)),
    "3 bits": (BenchSpec(model=_THREE_BIT), (48, 128)),
    "column control": (BenchSpec(control="column"), (48, 128)),
    "two boards": (BenchSpec(boards=2), (48, 128)),
    "worst of 3 receivers": (BenchSpec(Indoor(users=3)), (48,)),
    "mean over 100 MHz": (BenchSpec(frequencies=_BAND), (48,)),
    "worst over 100 MHz": (BenchSpec(objective=Objective(band="worst"), frequencies=_BAND), (48,)),
    "null": (BenchSpec(objective=Objective(minimize=True)), (48, 128)),
    "null, rich": (BenchSpec(Indoor(rich=True), objective=Objective(minimize=True)), (48, 128)),
    "4096 cells": (BenchSpec(size=(64, 64)), (128,)),
}

_QUARTER_WAVE = LIGHT_SPEED / FREQUENCY / 4

# The reference room with one thing changed that a fit might not expect, each with its budget. The search was
# tuned on these, though on other seeds.
HARD_ROOMS: dict[str, tuple[BenchSpec, int]] = {
    "bursts": (BenchSpec(bursts=Bursts()), 64),
    "blockage": (BenchSpec(blockage=Blockage()), 64),
    "noise": (BenchSpec(noise_db=20), 48),
    "rssi": (BenchSpec(rssi=Rssi()), 48),
    "high-floor": (BenchSpec(rssi=Rssi(step=2, floor=-15)), 48),
    "short": (BenchSpec(), 24),
    "echoes": (BenchSpec(Indoor(echoes=8)), 64),
    "coupled": (BenchSpec(Indoor(dipoles=Dipoles(0.0185, _QUARTER_WAVE))), 128),
    "coupled-4mm": (BenchSpec(Indoor(dipoles=Dipoles(0.0185, 0.004))), 128),
}

# Nothing was tuned on these.
UNTRIED_ROOMS: dict[str, tuple[BenchSpec, int]] = {
    "all-at-once": (BenchSpec(bursts=Bursts(), blockage=Blockage(), rssi=Rssi()), 64),
    "frequent-bursts": (BenchSpec(bursts=Bursts(rate=0.15, level=(-20, 0))), 64),
    "long-blockage": (BenchSpec(blockage=Blockage(loss=5, readings=12)), 64),
    "coarse-rssi": (BenchSpec(rssi=Rssi(step=3, jitter=2, floor=-18), drift_db=2), 64),
    "three-echoes": (BenchSpec(Indoor(echoes=3, echo_db=-2)), 64),
    "coupled-2-bit": (BenchSpec(Indoor(dipoles=Dipoles(0.016, 0.008)), model=_TWO_BIT), 64),
}
