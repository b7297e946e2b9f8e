"""From readings of the whole surface to one channel per tile and mode.

No tile can be switched off, so a reading is always `direct + Σ tiles`. The split is fixed by
convention: whatever no choice of mode changes is counted as direct.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.compile import mode_states
from irsctl.codebook.modes import Codebook
from irsctl.inference.coherent.plane_waves import PlaneWaves
from irsctl.surface.geometry import Block, Surface
from irsctl.units import Complexes, Floats, Integers, Pattern, to_db

# Plane waves are sought in this many of the strongest components across the antennas. It is empirical:
# each costs time, and the weaker ones, which hold mostly noise, are left to the residual.
_WAVE_COMPONENTS = 4
# Iterations for the variances. They are cheap, so a generous fixed number replaces a test of convergence.
_VARIANCE_ITERATIONS = 40
# The noise variance is at least this share of the mean power, so noiseless readings get finite weights.
_LEAST_NOISE_SHARE = 1e-12

# These stand in for zero.
_TINY_POWER = 1e-60
_TINY_EIGENVALUE = 1e-12
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Channels:
    """The direct channel, and one channel for each tile in each mode. `estimate_channels` returns them.

    There are K users, Nt transmit antennas, N tiles and M modes. With tile n in mode `modes[n]` and the
    antennas sending x, user k receives `(direct[k] + Σ_n tiles[n, modes[n], k]) @ x`. The coefficients are
    complex amplitudes, on the scale of the receiver's readings.

    Attributes:
        direct: [K, Nt], all that no choice of mode changes.
        tiles: [N, M, K, Nt], what each tile adds in each mode of the codebook.
        error_db: The rms error of one coefficient of `tiles` in a measured mode, as 20·log10 of an
            amplitude on the same scale; None if it is not known.
        measured: The numbers of the modes that were read on every tile; the others are inferred. None if
            that is not known.
    """

    direct: Complexes
    tiles: Complexes
    error_db: float | None = None
    measured: Integers | None = None


def from_differences(references: Complexes, readings: Complexes) -> Channels:
    """The channels from a sweep that read every mode of every tile.

    Args:
        references: [repeats, K, Nt], readings of one reference pattern.
        readings: [N, M, K, Nt], each with one tile in one mode and the rest as in that pattern.
    """
    reference = references.mean(axis=0)
    tile_means = readings.mean(axis=1)  # [N, K, Nt], over the modes
    error_db = None
    if len(references) > 1:
        error_db = float(to_db(references.var(axis=0, ddof=1).mean()))
    return Channels(
        direct=reference + (tile_means - reference).sum(axis=0),
        tiles=readings - tile_means[:, None],
        error_db=error_db,
        measured=np.arange(readings.shape[1]),
    )


class CellFit:
    """Joint least squares over any readings: a few plane waves, and a residual for each cell.

    There are far fewer readings than cells, so the residual has a Gaussian prior, and is solved through
    the readings' Gram matrix. The antennas are replaced by their principal components, and each component
    gets its own prior variance. Those that hold only noise get none, which is how the channel's low rank
    is used.

    Attributes:
        gains: [rows, columns, K, Nt], the channel through each cell, for a reflection of 1.
        direct: [K, Nt], the channel if every cell had its mean reflection over the states.
    """

    def __init__(self, surface: Surface, patterns: Pattern, channels: Complexes) -> None:
        """Fit `patterns` [readings, rows, columns] and their readings `channels` [readings, K, Nt]."""
        self._surface = surface
        self._mean_over_states = surface.reflection.mean(axis=-1)
        reflections = surface.reflect(patterns) - self._mean_over_states
        mean_over_readings = reflections.mean(axis=0)
        reflections -= mean_over_readings

        # Equation 27 of docs/inference.md. From here on, a "reading" is one of these combinations.
        self._eigenvalues, combinations = _decorrelation(reflections)
        self._design = np.tensordot(combinations, reflections, 1)  # [readings, rows, columns]
        by_antenna = np.tensordot(combinations, channels, 1)  # [readings, K, Nt]
        stacked = by_antenna.reshape(-1, by_antenna.shape[-1])
        components = np.linalg.svd(stacked, full_matrices=False).Vh  # [components, Nt]

        errors = self._fit_waves(by_antenna @ components.conj().T)
        self.gains: Complexes = self._gains_by_component(errors) @ components
        self.direct: Complexes = channels.mean(axis=0) - np.tensordot(mean_over_readings, self.gains, 2)

    @property
    def static(self) -> Complexes:
        """The channel [K, Nt] if no cell reflected anything."""
        return self.direct - np.tensordot(self._mean_over_states, self.gains, 2)

    def channels(self, codebook: Codebook, measured: Integers) -> Channels:
        """Sum the cells of each tile in each mode. The error is that of the `measured` mode numbers."""
        tiles, error_variances = [], []
        for tile, block in enumerate(self._surface.tiles):
            reflections = self._mode_reflections(tile, block, codebook)
            tiles.append(np.tensordot(reflections, self.gains[block], 2))
            error_variances.append(self._error_variance(reflections[measured], block))
        return Channels(self.direct, np.array(tiles), float(to_db(np.mean(error_variances))), measured)

    def _fit_waves(self, readings: Complexes) -> Complexes:
        """Fit waves and variances in turn; return what the waves leave of `readings` [n, K, components]."""
        _, user_count, component_count = readings.shape
        strong = slice(_WAVE_COMPONENTS)
        strong_count = min(component_count, _WAVE_COMPONENTS)
        self._waves = [PlaneWaves(self._surface, self._design, strong_count) for _ in range(user_count)]

        errors = readings.copy()
        self._learn_variances(errors)
        growing_users = list(range(user_count))
        while growing_users:
            for user in growing_users.copy():
                if not self._waves[user].grow(readings[:, user, strong], self._weights[:, user, strong]):
                    growing_users.remove(user)
            predicted = np.stack([waves.predicted for waves in self._waves], axis=1)
            errors[..., strong] = readings[..., strong] - predicted
            self._learn_variances(errors)
        return errors

    def _learn_variances(self, errors: Complexes) -> None:
        """Set the residual's prior variances [K, components] and the weights [readings, K, components]."""
        self._prior_variances, noise_variance = _likeliest_variances(self._eigenvalues, np.abs(errors) ** 2)
        self._weights = 1 / (self._prior_variances * self._eigenvalues[:, None, None] + noise_variance)

    def _gains_by_component(self, errors: Complexes) -> Complexes:
        """[rows, columns, K, components], the residual and the waves: equation 30 of docs/inference.md."""
        weighted_errors = self._prior_variances * self._weights * errors
        # This is the design's conjugate times the errors, without a copy of the large design.
        gains = np.tensordot(self._design, weighted_errors.conj(), (0, 0)).conj()
        for user, waves in enumerate(self._waves):
            gains[:, :, user, :_WAVE_COMPONENTS] += waves.wavefronts @ waves.amplitudes
        return gains

    def _mode_reflections(self, tile: int, block: Block, codebook: Codebook) -> Complexes:
        """[M, tile rows, tile columns], each cell's reflection in each mode, less its mean over states."""
        states = mode_states(self._surface, tile, codebook.modes)
        table = self._surface.reflection[block] - self._mean_over_states[block][..., None]
        return np.take_along_axis(table[None], states[..., None], axis=-1)[..., 0]

    def _error_variance(self, reflections: Complexes, block: Block) -> float:
        """The posterior variance of one coefficient, averaged over modes with these `reflections`."""
        # The residual's share is its prior variance, less what each reading has told about the mode.
        tile_design = self._design[:, block[0], block[1]]
        overlaps = np.tensordot(reflections.conj(), tile_design, ((1, 2), (1, 2)))  # [modes, readings]
        mean_overlaps = np.mean(np.abs(overlaps) ** 2, axis=0)
        mode_energy = np.mean(np.sum(np.abs(reflections) ** 2, axis=(1, 2)))
        prior = mode_energy * self._prior_variances
        removed = np.tensordot(mean_overlaps, self._weights, 1) * self._prior_variances**2
        variance = np.sum(prior - removed)

        # The waves' share comes from the uncertainty of their amplitudes.
        for waves in self._waves:
            responses = np.tensordot(reflections, waves.wavefronts[block], 2)  # [modes, waves]
            mean_responses = np.mean(np.abs(responses) ** 2, axis=0)
            variance += np.sum(mean_responses @ waves.amplitude_variances)
        return float(variance / self.direct.size)


def _decorrelation(reflections: Complexes) -> tuple[Floats, Complexes]:
    """Combinations of n readings that are independent under the prior, and free of the direct channel.

    Args:
        reflections: [n, rows, columns], with a mean of 0 over the readings.

    Returns:
        The eigenvalues [n - 1] of the readings' Gram matrix, and the combinations [n - 1, n], which are
        its conjugated eigenvectors.
    """
    flat = reflections.reshape(len(reflections), -1)
    # The readings' mean, which holds the direct channel, is an eigenvector. Adding a large constant to every
    # entry makes it the last one and leaves the others as they are, so it can be dropped.
    constant = np.abs(flat).max() ** 2 * flat.size
    eigenvalues, eigenvectors = np.linalg.eigh(flat @ flat.conj().T + constant)
    return np.maximum(eigenvalues[:-1], 0), eigenvectors[:, :-1].conj().T


def _likeliest_variances(eigenvalues: Floats, powers: Floats) -> tuple[Floats, float]:
    """The variances that maximise the marginal likelihood: equation 28 of docs/inference.md.

    Args:
        eigenvalues: [readings].
        powers: [readings, K, components], whose means are prior variance × eigenvalue + noise variance.

    Returns:
        The prior variances [K, components], and the noise variance.
    """
    mean_power = float(powers.mean())
    floor = max(mean_power, _TINY_POWER) * _LEAST_NOISE_SHARE
    # Start with half of the power explained by each.
    noise = max(mean_power / 2, floor)
    prior = np.maximum(powers.mean(axis=0), floor) / (2 * max(eigenvalues.mean(), _TINY_EIGENVALUE))

    eigenvalues = eigenvalues[:, None, None]
    for _ in range(_VARIANCE_ITERATIONS):
        # The likelihood's derivative by a variance is one sum less another. Scale by their ratio.
        expected = prior * eigenvalues + noise
        weighted_powers = powers / expected**2
        found = (weighted_powers * eigenvalues).sum(axis=0)
        due = (eigenvalues / expected).sum(axis=0)
        prior = prior * found / np.maximum(due, _TINY)
        noise = max(noise * float(weighted_powers.sum() / (1 / expected).sum()), floor)
    return prior, noise
