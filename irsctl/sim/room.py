"""A scene with boards in it. Its channel follows the states that the boards have latched."""

import threading

import numpy as np

from irsctl.sim.coupled_scene import CoupledScene
from irsctl.sim.faults import HiddenFaults
from irsctl.sim.scene import Scene
from irsctl.sim.turntable import Pose
from irsctl.units import Complexes, Floats, Pattern


class Room:
    def __init__(self, scene: Scene, transmit_dbm: float = 0, noise_dbm: float = -120) -> None:
        self.scene = scene
        self.transmit_dbm = transmit_dbm
        self.noise_dbm = noise_dbm
        self.pattern: Pattern = np.zeros(scene.surface.shape, np.int64)
        self.frequency = scene.surface.frequency  # the transmitter's, which a scan may change
        self.pose: Pose | None = None  # where axes have put the antennas of `scene`
        self.faults: HiddenFaults | None = None  # between `pattern`, which the boards hold, and the cells
        self._lock = threading.Lock()
        self._table: tuple[Scene, bytes, Complexes, Complexes] | None = None

    def latch(self, board: int, pattern: Pattern) -> None:
        surface = self.scene.surface
        with self._lock:
            # A new array each time, so that an instrument's thread never sees half a pattern.
            whole = self.pattern.copy()
            whole[surface.blocks[board]] = np.rot90(pattern, surface.boards[board].turns)
            self.pattern = whole

    def channel(self, frequencies: Floats) -> Complexes:
        """[frequencies, users, antennas]"""
        scene, pattern, frequencies = self.scene, self.pattern, np.asarray(frequencies, float)
        if self.faults:
            pattern = self.faults.shown(pattern)
        if frequencies.tolist() == [scene.surface.frequency]:
            return scene.channel(pattern)[None]
        if isinstance(scene, CoupledScene):
            return np.stack([scene.channel(pattern, frequency) for frequency in frequencies])
        table = self._table
        if table is None or table[0] is not scene or table[1] != frequencies.tobytes():
            reflection = np.stack([scene.surface.reflection_at(f) for f in frequencies])
            gains = np.stack([scene.gains(f) for f in frequencies])
            table = self._table = scene, frequencies.tobytes(), reflection, gains
        cells = np.take_along_axis(table[2], pattern[None, ..., None], axis=-1)[..., 0]
        return scene.direct + np.einsum("frc,frckt->fkt", cells, table[3])
