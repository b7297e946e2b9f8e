"""What `optimize --method coherent` loses against the best pattern for the true channel.

Each draw is a whole `optimize` through the simulated bench and its run file, so its budget includes the
baseline and the checks. The loss is in transmit power, on the true channel. It is against the exact optimum
for one link, and otherwise against a search with four times the starts and three times the steps. The
`pilots` rows go through the serial and `zmq` drivers and their emulators, whose CPU time they include.
"""

import argparse
import resource
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

import irsctl
from irsctl.bench import Bench
from irsctl.bench.emulation import emulating
from irsctl.channel.multipath import Scenario, cell_channels, draw_paths
from irsctl.codebook.compile import mode_states
from irsctl.codebook.modes import Codebook
from irsctl.config.bench_config import read_bench
from irsctl.files.shipped import shipped
from irsctl.selection import frank_wolfe
from irsctl.sim.scene import Scene
from irsctl.sim.world import build_room
from irsctl.surface.geometry import Surface
from irsctl.units import complex_normal, direction, from_db

FIRST_FRESH_SEED = 10_000  # the method was tuned on seeds under 1000
ONE_LINK = {"receiver": {"driver": "sim"}}
DRIFTING = {"receiver": {"driver": "sim", "phase_drift": 20, "phase_walk": 3}}
NO_CLOCK = {"receiver": {"driver": "sim", "phase_walk": 360}}  # a new random phase for each reading


def three_paths(surface: Surface, rng: np.random.Generator) -> Scene:
    """The paper's scenario with three paths on each side, and cells that differ by 15% rms."""
    paths = draw_paths(Scenario(incident_paths=3, reflected_paths=3), rng)
    spread = 1 + 0.15 * complex_normal(rng, (*surface.shape, 1, 1))
    return Scene(
        surface, paths.direct, (spread * cell_channels(paths, surface.positions / surface.wavelength))[None]
    )


def eight_echoes(surface: Surface, rng: np.random.Generator) -> Scene:
    """The reference room, but each antenna has eight images whose powers sum to half of its own."""

    def wave_from(distances: tuple[float, float], most_angles_deg: tuple[float, float]) -> np.ndarray:
        place = rng.uniform(*distances) * direction(*np.radians(rng.uniform(-1, 1, 2) * most_angles_deg))
        lengths = np.linalg.norm(surface.positions - place, axis=-1)
        return np.exp(-2j * np.pi * lengths / surface.wavelength) * np.linalg.norm(place) / lengths

    def one_end() -> np.ndarray:
        phasors = np.exp(2j * np.pi * rng.random(8))
        echoes = sum(phasor * wave_from((5, 10), (75, 40)) for phasor in phasors)
        return wave_from((1.5, 5), (55, 20)) + np.sqrt(from_db(-3) / 8) * echoes

    gains = 1e-5 * one_end() * one_end() * (1 + 0.15 * complex_normal(rng, surface.shape))
    bare = Scene(surface, np.zeros((1, 1), complex), gains[None, ..., None, None])
    leak = np.sqrt(from_db(-rng.uniform(8, 25))) * np.exp(2j * np.pi * rng.random())
    return replace(bare, direct=leak * np.abs(bare.channel(bare.optimum())))


@dataclass(frozen=True)
class Row:
    template: str
    budget: int | None
    changes: dict[str, Any] = field(default_factory=dict)  # to the template's keys
    scene: Any = None  # a function that draws the scene, in place of the simulator's
    method: str = "coherent"
    is_emulated: bool = False


def through_pilots(shared_clock: bool) -> dict[str, Any]:
    """The keys of a bench with real drivers. The emulators put their own addresses in place of these."""
    radio = {"driver": "zmq", "address": "tcp://127.0.0.1:1", "sample_rate": "1 MHz", "signal": "pilots"}
    return {
        "boards": [{"model": "paper-surface", "port": "emulated"}],
        "receiver": radio | {"shared_clock": shared_clock},
    }


_LARGE_MODEL = {"rows": 180, "columns": 200, "pitch": "30 mm", "cell": {"ideal_bits": 3}}
ONE_LARGE_BOARD = {"boards": [{"model": _LARGE_MODEL, "port": "sim"}]}
TEN_BOARDS = {
    "boards": [
        {"model": "paper-surface", "port": "sim", "position": [x * 1.8, y * 1.8]}
        for x in range(5)
        for y in range(2)
    ]
}
ROWS = {
    "paper": Row("paper", 64),
    "three-paths": Row("paper", 128, scene=three_paths),
    "modes": Row("paper", 100, method="best"),
    "one-link": Row("sim", 16, ONE_LINK),
    "echoes": Row("sim", 48, ONE_LINK, eight_echoes),
    "bursts": Row("sim", 48, ONE_LINK | {"simulation": {"bursts": {}}}),
    "blockage": Row("sim", 48, ONE_LINK | {"simulation": {"blockage": {}}}),
    "coupled": Row("sim", 128, ONE_LINK | {"simulation": {"coupling": {"length": 0.0185, "height": 0.004}}}),
    "paper-bursts": Row("paper", 64, {"simulation": {"bursts": {}}}),
    "paper-drifting": Row("paper", 128, DRIFTING),
    "paper-no-clock": Row("paper", 128, NO_CLOCK),
    "one-link-drifting": Row("sim", 32, DRIFTING),
    "one-link-no-clock": Row("sim", 32, NO_CLOCK),
    "pilots": Row("paper", 64, through_pilots(True), is_emulated=True),
    "pilots-no-clock": Row("paper", 128, through_pilots(False), is_emulated=True),
    "rich": Row("sim", 300, ONE_LINK | {"simulation": {"scene": "rich"}}),
    "large": Row("paper", 64, ONE_LARGE_BOARD),
    "large-boards": Row("paper", 64, TEN_BOARDS),
    "large-modes": Row("paper", None, ONE_LARGE_BOARD, method="best"),
}


def needed_dbm(channel: np.ndarray) -> float:
    return irsctl.select_modes(channel, np.empty((0, 1, *channel.shape))).power_dbm


def least_by_cells_dbm(scene: Scene) -> float:
    if scene.direct.size == 1:
        return needed_dbm(scene.channel(scene.optimum()))
    longer = {name: 3 * getattr(frank_wolfe, name) for name in ("_FIRST_STEPS", "_LATER_STEPS")}
    with mock.patch.multiple(frank_wolfe, **longer):
        starts = 4 * frank_wolfe.STARTS
        return irsctl.select_cells(
            scene.direct, scene.gains(), scene.surface.reflection, starts=starts
        ).power_dbm


def least_by_modes_dbm(scene: Scene, codebook: Codebook) -> float:
    surface = scene.surface
    reflections = surface.reflection[0, 0][mode_states(surface, 0, codebook.modes)]
    tiles = np.array([np.tensordot(reflections, scene.gains()[tile], 2) for tile in surface.tiles])
    return irsctl.select_modes(scene.direct, tiles).power_dbm


def draw(row: Row, seed: int) -> tuple[float, ...]:
    """The loss in dB, the readings, the seconds of CPU, the peak MB so far, and whether power had to do."""
    template = yaml.safe_load(shipped("configs/benches")[row.template].read_text("utf-8"))
    data = template | row.changes
    data["simulation"] = template["simulation"] | data["simulation"] | {"seed": seed}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", irsctl.IrsctlWarning)
        path = Path(folder, "bench.yaml")
        path.write_text(yaml.safe_dump(data))
        config = read_bench(path)
        scene = build_room(config.surface, config.file.simulation).scene
        if row.scene:
            scene = row.scene(config.surface, np.random.default_rng(seed))
        with mock.patch("irsctl.sim.world.draw_scene", lambda *_: scene), ExitStack() as stack:
            if row.is_emulated:
                path.write_text(stack.enter_context(emulating(config)).bench_text)
            bench = stack.enter_context(Bench(read_bench(path)))
            started = time.process_time()
            result = bench.optimize(Path(folder, "o.run"), method=row.method, budget=row.budget, seed=seed)
            seconds = time.process_time() - started
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        is_by_modes = row.method == "best"
        least_dbm = least_by_modes_dbm(scene, config.codebook) if is_by_modes else least_by_cells_dbm(scene)
    loss_db = needed_dbm(scene.channel(result.pattern)) - least_dbm
    return loss_db, result.measurements, seconds, megabytes, result.method != row.method


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="+", choices=ROWS)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=FIRST_FRESH_SEED)
    parser.add_argument("--method", help="in place of the row's own")
    parser.add_argument("--budget", type=int, help="in place of the row's own; 0 for none")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.draws)
    for name in arguments.rows:
        row = replace(ROWS[name], method=arguments.method or ROWS[name].method)
        if arguments.budget is not None:
            row = replace(row, budget=arguments.budget or None)
        with ProcessPoolExecutor(arguments.workers) as pool:
            draws = np.array(list(pool.map(partial(draw, row), seeds)))
        losses, readings, seconds, megabytes, from_power = draws.T
        print(
            f"{name}: median {np.median(losses):.2f} dB, 90th percentile {np.percentile(losses, 90):.2f}, "
            f"worst {losses.max():.1f} (seed {seeds[losses.argmax()]}); {np.median(readings):.0f} readings; "
            f"CPU {np.median(seconds):.1f} s, at most {seconds.max():.1f} s; {megabytes.max():.0f} MB; "
            f"{from_power.sum():.0f} of {len(seeds)} draws worked from power",
            flush=True,
        )


if __name__ == "__main__":
    main()
