"""What spoils single readings in a real room: other transmitters, people in the way, and a coarse meter."""

import numpy as np

from irsctl.config.simulation import Blockage, Bursts, Rssi
from irsctl.units import Complexes, Floats, complex_normal, from_db


class Disturbances:
    """The bursts and blockages of one reading after another.

    They have random numbers of their own, so the noise of a seeded room is the same with them and without.
    """

    def __init__(self, bursts: Bursts | None, blockage: Blockage | None, rng: np.random.Generator) -> None:
        self._bursts, self._blockage, self._rng = bursts, blockage, rng
        self._blocked_for = 0  # readings still to come

    def next(self, channel: Complexes, peak: float) -> Complexes:
        """`channel` as the next reading finds it. `peak` is its amplitude under the best pattern."""
        if blockage := self._blockage:
            if not self._blocked_for and self._rng.random() < blockage.rate:
                self._blocked_for = blockage.readings
            if self._blocked_for:
                self._blocked_for -= 1
                channel = channel * np.sqrt(from_db(-blockage.loss))
        if self._bursts and self._rng.random() < self._bursts.rate:
            amplitude = peak * np.sqrt(from_db(self._rng.uniform(*self._bursts.level)))
            phases = np.angle(complex_normal(self._rng, channel.shape))
            channel = channel + amplitude * np.exp(1j * phases)
        return channel


def as_rssi(powers_dbm: Floats, peak_dbm: float, rssi: Rssi, rng: np.random.Generator) -> Floats:
    """The powers as a radio reports them, in a room whose best pattern gives `peak_dbm`."""
    jittered = powers_dbm + rng.normal(0, rssi.jitter, powers_dbm.shape)
    return rssi.step * np.round(np.maximum(jittered, peak_dbm + rssi.floor) / rssi.step)
