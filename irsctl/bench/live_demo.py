"""The bench of `demo --live`: a simulated room that is slow enough to watch, with a receiver that walks."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from irsctl.bench.bench import Bench
from irsctl.config.bench_config import read_bench
from irsctl.control.listening import Step, listening
from irsctl.files.shipped import shipped
from irsctl.runs.record import Role
from irsctl.runs.run import Run
from irsctl.sim.world import draw_scene
from irsctl.units import direction

# Azimuth and elevation in degrees, and distance in metres. Near and off broadside, the source leaves a
# 1-bit surface's mirror lobe weak, so that the page shows one clear beam.
SOURCE = (-15.0, 0.0, 0.6)
RECEIVER_AZIMUTH_DEG = 35.0
_RECEIVER_DISTANCE = 3.0
_SETTLE = 0.08  # seconds; a search of 48 readings then takes long enough for the eye to follow
_WALK_SPAN_DEG = 20  # to either side, which is several widths of the beam
_WALK_PERIOD = 400  # readings of the held pattern, there and back; the beam is lost every few seconds
_NAMED_BEAMS = {"left": -35, "ahead": 0, "right": 35}  # azimuths in degrees


class LiveDemoBench(Bench):
    """The starter bench, in the room that `seed` draws."""

    def __init__(self, seed: int) -> None:
        config = read_bench(shipped("configs/benches")["sim"])
        places = {"source": _point(*SOURCE), "target": _point(RECEIVER_AZIMUTH_DEG, 0, _RECEIVER_DISTANCE)}
        room = config.file.simulation.model_copy(update={"seed": seed, **places})
        file = config.file.model_copy(update={"simulation": room, "settle": _SETTLE})
        super().__init__(replace(config, file=file))

    def save_beams(self, patterns: Path) -> None:
        """Begin a file of named patterns."""
        for name, azimuth in _NAMED_BEAMS.items():
            beam = self.steer((azimuth, 0), SOURCE)
            self.save_pattern(name, beam, patterns, label=f"steered to {azimuth}°")

    def track(self, *arguments: Any, **options: Any) -> Run:
        """The receiver walks to and fro meanwhile, and goes back to its place afterwards."""
        holds = 0

        def walk(step: Step) -> None:
            nonlocal holds
            if step.record.role is Role.HOLD:
                holds += 1
                self._put_receiver(-_WALK_SPAN_DEG * math.sin(2 * math.pi * holds / _WALK_PERIOD))

        try:
            with listening(walk):
                return super().track(*arguments, **options)
        finally:
            self._put_receiver(0)

    def _put_receiver(self, offset_deg: float) -> None:
        assert self._room is not None
        target = _point(RECEIVER_AZIMUTH_DEG + offset_deg, 0, _RECEIVER_DISTANCE)
        simulation = self._config.file.simulation.model_copy(update={"target": target})
        self._room.scene = draw_scene(self.surface, simulation)


def _point(azimuth_deg: float, elevation_deg: float, distance: float) -> tuple[float, ...]:
    unit = direction(math.radians(azimuth_deg), math.radians(elevation_deg))
    return tuple((distance * unit).tolist())
