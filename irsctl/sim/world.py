"""The room that a bench file's `simulation` describes."""

from dataclasses import replace

import numpy as np

from irsctl.channel.multipath import Scenario, cell_channels, draw_paths
from irsctl.config.simulation import Simulation
from irsctl.errors import InputError
from irsctl.sim.coupling import Dipoles
from irsctl.sim.faults import HiddenFaults
from irsctl.sim.indoor import Indoor, draw_indoor
from irsctl.sim.room import Room
from irsctl.sim.scene import Scene
from irsctl.sim.turntable import Pose
from irsctl.surface.geometry import Surface
from irsctl.units import to_db

_PAPER_ERROR_DB = -143  # per channel coefficient and reading
_INDOOR_SNR_DB = 40  # at the optimum
_NO_LEAK_DB = 300  # so far under the optimum that no sum keeps a trace of it
_MAX_COEFFICIENTS = 20_000_000


def draw_scene(surface: Surface, simulation: Simulation, steps: int = 0, pose: Pose | None = None) -> Scene:
    """The scene once the first user has walked `steps` steps, and the axes stand at `pose`."""
    if surface.controls.size * simulation.users * simulation.antennas > _MAX_COEFFICIENTS:
        raise InputError(f"cells × users × antennas is above the simulator's limit of {_MAX_COEFFICIENTS}")
    rng = np.random.default_rng(simulation.seed)
    if simulation.scene == "paper":
        paths = draw_paths(Scenario(antennas=simulation.antennas, users=simulation.users), rng)
        return Scene(
            surface, paths.direct, cell_channels(paths, surface.positions / surface.wavelength)[None]
        )
    target = simulation.target
    if target and simulation.walk:
        target = target[0] + steps * simulation.walk[0], target[1] + steps * simulation.walk[1], target[2]
    family = Indoor(
        simulation.users, rich=simulation.scene == "rich", source=simulation.source, target=target
    )
    family = replace(family, cell_exponent=simulation.cell_exponent)
    if simulation.scene == "anechoic":
        family = replace(family, bounces=0, spread=0, leak_db=(_NO_LEAK_DB, _NO_LEAK_DB))
    if echoes := simulation.echoes:
        family = replace(family, echoes=echoes.count, echo_db=echoes.level)
    if coupling := simulation.coupling:
        family = replace(family, dipoles=Dipoles(coupling.length, coupling.height))
    return draw_indoor(surface, family, rng, pose)


def build_room(surface: Surface, simulation: Simulation) -> Room:
    scene = draw_scene(surface, simulation)
    room = Room(scene, simulation.transmit, _noise_dbm(scene, simulation))
    if simulation.faults or simulation.swapped:
        room.faults = HiddenFaults(surface, simulation)
    return room


def _noise_dbm(scene: Scene, simulation: Simulation) -> float:
    if simulation.noise is not None:
        return simulation.noise
    error_db = _PAPER_ERROR_DB
    if simulation.scene != "paper":
        error_db = to_db(scene.peak() ** 2) - _INDOOR_SNR_DB
    return float(simulation.transmit + error_db)
