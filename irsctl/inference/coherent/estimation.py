"""From readings of the whole surface to one channel per tile and mode.

No tile can be switched off, so a reading is always `direct + Σ tiles`. The split is fixed by
convention: whatever no choice of mode changes is counted as direct.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.compile import mode_states
from irsctl.codebook.modes import Codebook
from irsctl.inference.coherent.waves import Waves
from irsctl.surface.geometry import Block, Surface
from irsctl.units import Complexes, Floats, Integers, Pattern, to_db

_WAVE_RANK = 4  # directions across the antennas in which waves are sought


@dataclass(frozen=True, eq=False)
class Channels:
    direct: Complexes  # [K, Nt]
    tiles: Complexes  # [N, M, K, Nt]
    error_db: float | None = None  # rms error of one coefficient of `tiles`, on the same scale
    measured: Integers | None = None  # the modes that were read on every tile; the others are inferred


def from_differences(references: Complexes, readings: Complexes) -> Channels:
    """From `readings` [N, M, K, Nt] with one tile in one mode and the rest as in `references` [n, K, Nt]."""
    reference = references.mean(axis=0)
    means = readings.mean(axis=1)
    error_db = float(to_db(references.var(axis=0, ddof=1).mean())) if len(references) > 1 else None
    direct = reference + (means - reference).sum(axis=0)
    return Channels(direct, readings - means[:, None], error_db, np.arange(readings.shape[1]))


class CellFit:
    """Joint least squares over any readings: a few plane waves, and a remainder for each cell.

    There are far fewer readings than cells, so the remainder has a Gaussian prior, and is solved through
    the readings' Gram matrix. Each direction across the antennas gets its own prior variance. Those that
    hold only noise get none, which is how the channel's low rank is used.
    """

    def __init__(self, surface: Surface, patterns: Pattern, channels: Complexes) -> None:
        self._surface = surface
        self._fixed = surface.reflection.mean(axis=-1)
        cells = surface.reflect(patterns) - self._fixed
        usual = cells.mean(axis=0)
        cells -= usual
        flat = cells.reshape(len(cells), -1)
        # The constant sets the readings' mean apart as the last eigenvector; the rest are independent.
        spread, basis = np.linalg.eigh(flat @ flat.conj().T + np.abs(flat).max() ** 2 * flat.size)
        self._spread, turn = np.maximum(spread[:-1], 0), basis[:, :-1].conj().T
        self._cells, seen = np.tensordot(turn, cells, 1), np.tensordot(turn, channels, 1)
        antennas = np.linalg.svd(seen.reshape(-1, seen.shape[-1]), full_matrices=False)[2]
        left = self._find_waves(seen @ antennas.conj().T)
        gains = np.tensordot(self._cells, (self._prior * self._weights * left).conj(), (0, 0)).conj()
        for user, waves in enumerate(self._waves):
            gains[:, :, user, :_WAVE_RANK] += waves.shapes @ waves.amplitudes
        self.gains: Complexes = gains @ antennas  # [rows, columns, K, Nt]
        self.direct: Complexes = channels.mean(axis=0) - np.tensordot(usual, self.gains, 2)

    def _find_waves(self, seen: Complexes) -> Complexes:
        """Fit waves and variances in turn; return what the waves leave of `seen` [n, K, directions]."""
        strong = np.s_[..., :_WAVE_RANK]
        self._waves = [Waves(self._surface, self._cells, seen[strong].shape[-1]) for _ in seen[0]]
        left, growing = seen.copy(), list(range(len(self._waves)))
        while True:
            self._prior, noise = _variances(self._spread, np.abs(left) ** 2)
            self._weights = 1 / (self._prior * self._spread[:, None, None] + noise)
            if not growing:
                return left
            growing = [
                k for k in growing if self._waves[k].grow(seen[strong][:, k], self._weights[strong][:, k])
            ]
            left[strong] = seen[strong] - np.stack([waves.predicted for waves in self._waves], axis=1)

    @property
    def static(self) -> Complexes:
        """The channel [K, Nt] if no cell reflected anything."""
        return self.direct - np.tensordot(self._fixed, self.gains, 2)

    def channels(self, codebook: Codebook, measured: Integers) -> Channels:
        tiles, errors = [], []
        for tile, block in enumerate(self._surface.tiles):
            states = mode_states(self._surface, tile, codebook.modes)
            table = self._surface.reflection[block] - self._fixed[block][..., None]
            cells = np.take_along_axis(table[None], states[..., None], axis=-1)[..., 0]
            tiles.append(np.tensordot(cells, self.gains[block], 2))
            errors.append(self._error(cells[measured], block))
        return Channels(self.direct, np.array(tiles), float(to_db(np.mean(errors))), measured)

    def _error(self, modes: Complexes, block: Block) -> float:
        """The posterior variance of one coefficient, averaged over a tile's `modes`."""
        read = self._cells[(slice(None), *block)]
        overlap = np.mean(np.abs(np.tensordot(modes.conj(), read, ((1, 2), (1, 2)))) ** 2, axis=0)
        before = np.mean(np.sum(np.abs(modes) ** 2, axis=(1, 2))) * self._prior
        variance = np.sum(before - np.tensordot(overlap, self._weights, 1) * self._prior**2)
        for waves in self._waves:
            reach = np.mean(np.abs(np.tensordot(modes, waves.shapes[block], 2)) ** 2, axis=0)
            variance += np.sum(reach @ waves.variances)
        return float(variance / self.direct.size)


def _variances(spread: Floats, powers: Floats) -> tuple[Floats, float]:
    """The likeliest prior [K, directions] and noise, if `powers` have means prior·spread + noise."""
    floor = max(float(powers.mean()), 1e-60) * 1e-12
    noise, along = max(float(powers.mean()) / 2, floor), spread[:, None, None]
    prior = np.maximum(powers.mean(axis=0), floor) / (2 * max(spread.mean(), 1e-12))
    for _ in range(40):
        expected = prior * along + noise
        surprise = powers / expected**2
        prior = prior * (surprise * along).sum(axis=0) / np.maximum((along / expected).sum(axis=0), 1e-300)
        noise = max(noise * float(surprise.sum() / (1 / expected).sum()), floor)
    return prior, noise
