"""A board, an SDR and an axis that stand in the simulated room, with no wire between them and the loop."""

from dataclasses import replace
from typing import Any

import numpy as np

from irsctl.channel.pilots import despread, pilot_frame
from irsctl.config.simulation import Coordinate, SimReceiverSettings, Simulation
from irsctl.devices import Reading
from irsctl.sim.disturbances import Disturbances, as_rssi
from irsctl.sim.room import Room
from irsctl.sim.turntable import Pose
from irsctl.sim.world import draw_scene
from irsctl.units import Complexes, Pattern, complex_normal, from_db, to_db

_PILOT_LENGTH = 128
_RANGES = {"azimuth": (-360, 360), "elevation": (-90, 90), "distance": (0.001, 1e6)}  # degrees or metres


class SimBoard:
    def __init__(self, room: Room, index: int) -> None:
        self._room, self._index = room, index
        self._model = room.scene.surface.boards[index].model

    def write(self, pattern: Pattern) -> None:
        # Through the wiring, so that the cells get only what the wire could carry.
        self._room.latch(self._index, self._model.unpack(self._model.pack(pattern)))

    def read(self) -> Pattern:
        return self._room.scene.surface.split(self._room.pattern)[self._index]

    def close(self) -> None:
        pass


class SimAxis:
    """Sets one coordinate of the antenna that moves, in degrees or metres. It arrives at once."""

    def __init__(self, room: Room, simulation: Simulation, coordinate: Coordinate) -> None:
        self._room, self._simulation, self._coordinate = room, simulation, coordinate
        self.limits = _RANGES[coordinate]

    def move(self, position: float) -> None:
        room = self._room
        value = position if self._coordinate == "distance" else float(np.radians(position))
        changed: dict[str, Any] = {self._coordinate: value}
        room.pose = replace(room.pose or Pose(self._simulation.turntable), **changed)
        room.scene = draw_scene(room.scene.surface, self._simulation, pose=room.pose)

    def stop(self) -> None:
        pass

    def close(self) -> None:
        pass


class SimReceiver:
    """One SDR per user. Every antenna sends its own pilot at once, and the samples are despread."""

    def __init__(self, room: Room, settings: SimReceiverSettings, simulation: Simulation, index: int) -> None:
        self._room, self._settings, self._simulation = room, settings, simulation
        self._rng = np.random.default_rng([simulation.seed, 1 + index])
        self._frame = pilot_frame(simulation.antennas, _PILOT_LENGTH)
        self._count = 0
        self._phase = np.zeros((simulation.users, 1))
        self._disturbances = Disturbances(simulation.bursts, simulation.blockage, self._rng.spawn(1)[0])
        self._peak = room.scene.peak() if simulation.bursts or simulation.rssi else 0.0

    def capture(self) -> Complexes:
        """IQ samples [users, length], scaled to a pilot of unit amplitude."""
        room, settings = self._room, self._settings
        if self._simulation.walk:
            room.scene = draw_scene(room.scene.surface, self._simulation, self._count, room.pose)
        self._phase += np.radians(
            self._rng.normal(settings.phase_drift, settings.phase_walk, self._phase.shape)
        )
        gain_db = np.clip(self._rng.normal(settings.gain_drift * self._count, settings.jitter), -100, 100)
        self._count += 1
        channel = self._disturbances.next(room.channel(np.array([room.frequency]))[0], self._peak)
        samples = channel @ self._frame
        noise = np.sqrt(_PILOT_LENGTH * from_db(room.noise_dbm - room.transmit_dbm))
        samples += noise * complex_normal(self._rng, samples.shape)
        return samples * np.sqrt(from_db(gain_db)) * np.exp(1j * self._phase)

    def measure(self) -> Reading:
        channel, noise = despread(self.capture(), self._frame)
        powers, sent_dbm = np.mean(np.abs(channel) ** 2, axis=1), self._room.transmit_dbm
        if rssi := self._simulation.rssi:
            peak_dbm = sent_dbm + to_db(self._peak**2)
            reported_dbm = as_rssi(sent_dbm + to_db(powers), peak_dbm, rssi, self._rng)
            if len(powers) == 1:
                return Reading(float(reported_dbm[0]))
            return Reading(float(to_db(from_db(reported_dbm).mean())), powers_dbm=reported_dbm)
        return Reading(
            power_dbm=float(sent_dbm + to_db(powers.mean())),
            powers_dbm=sent_dbm + to_db(powers) if len(powers) > 1 else None,
            channel=channel if self._settings.coherent else None,
            noise_dbm=float(sent_dbm + to_db(noise.mean() / _PILOT_LENGTH)),
            shared_clock=not (self._settings.phase_drift or self._settings.phase_walk),
        )

    def close(self) -> None:
        pass
