"""The patterns that were read, as a linear fit sees them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from irsctl.inference.aperture import Aperture, entries
from irsctl.units import Complexes, Floats, Integers, complex_normal

_ROWS_AT_ONCE = 64  # of a matrix [readings, controls], so that its temporary copies stay small


@dataclass(frozen=True, eq=False)
class Design:
    """What each control reflected in each reading. All receivers at one frequency share it.

    Attributes:
        aperture: The controls.
        states: [readings, controls].
        table_error: [states] or empty, as in `ChannelModel`.
        coupling: [kinds of neighbour] or empty, likewise.
    """

    aperture: Aperture
    states: Integers
    table_error: Complexes
    coupling: Complexes = field(default_factory=lambda: np.zeros(0, complex))

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def table(self) -> Complexes:
        return self.aperture.table_with(self.table_error)

    @cached_property
    def reflections(self) -> Complexes:
        """[readings, controls]. Single precision halves the memory and the time of the largest products."""
        table = self.table.astype(np.complex64)
        reflections = np.empty(self.states.shape, np.complex64)
        for rows in row_blocks(len(self)):
            reflections[rows] = entries(table, self.states[rows])
            if self.coupling.size:
                reflections[rows] *= self.aperture.coupling_factors(self.coupling, self.states[rows])
        return reflections

    @cached_property
    def gram(self) -> Complexes:
        """[readings, readings], the covariance of the fields if the gains were independent, of variance 1."""
        reflections = self.reflections
        blocks = [reflections @ reflections[rows].conj().T for rows in row_blocks(len(self))]
        return np.hstack(blocks).astype(complex)


@dataclass(frozen=True, eq=False)
class Scattering:
    """A residual that comes more from some directions than from others: equation 33 of docs/inference.md.

    Its variance at each control is `white_share` plus the sum of `wave_shares`.

    Attributes:
        white_share: The variance of the part that is independent from control to control.
        wave_shares: [y slopes, x slopes], the variance of each wave of the aperture's slope grid.
        curved_wave: [controls], the curvature that all those waves have.
        responses: [readings, slopes], what each of them would add to each reading at unit gain.
    """

    white_share: float
    wave_shares: Floats
    curved_wave: Complexes
    responses: Complexes


class Combinations:
    """Combinations of the readings in which residual and noise are independent from one to the next.

    This is equation 28 of docs/inference.md. In combination i, a residual of variance τ and noise of
    variance σ² together have the variance τ · `eigenvalues[i]` + σ².

    Args:
        design: The patterns.
        noise_shape: [readings], each reading's noise variance over σ².
        scattering: Where the residual comes from; None makes it independent from control to control.

    Attributes:
        eigenvalues: [combinations].
        matrix: [combinations, readings], which turns readings into combinations.
    """

    def __init__(self, design: Design, noise_shape: Floats, scattering: Scattering | None = None) -> None:
        self.design = design
        self.aperture = design.aperture
        self.noise_shape = noise_shape
        self._scattering = scattering
        gram = design.gram
        if scattering is not None:
            weighted = scattering.responses * scattering.wave_shares.ravel().astype(np.float32)
            gram = scattering.white_share * gram + weighted @ scattering.responses.conj().T
        scales = 1 / np.sqrt(noise_shape)
        eigenvalues, eigenvectors = np.linalg.eigh(gram * np.outer(scales, scales))
        self.eigenvalues: Floats = np.maximum(eigenvalues, 0)
        self.matrix: Complexes = eigenvectors.conj().T * scales

    def __len__(self) -> int:
        return len(self.matrix)

    def fields(self, gains: Complexes) -> Complexes:
        """[n, combinations], what each row of `gains` [n, controls] would add to the combinations."""
        return (gains.astype(np.complex64, copy=False) @ self.design.reflections.T) @ self.matrix.T

    def back_projection(self, values: Complexes) -> Complexes:
        """[n, controls], the adjoint of `fields`, for `values` [n, combinations]."""
        by_reading = (values.conj() @ self.matrix).astype(np.complex64)
        return (by_reading @ self.design.reflections).conj()

    def residual_from(self, weighted_errors: Complexes) -> Complexes:
        """[n, controls], the posterior mean of a residual of variance 1, for errors [n, combinations]."""
        residuals = self.back_projection(weighted_errors)
        if (scattering := self._scattering) is None:
            return residuals
        grid = self.aperture.slope_grid
        wave_gains = scattering.wave_shares * grid.spectrum(residuals.conj() * scattering.curved_wave).conj()
        return scattering.white_share * residuals + scattering.curved_wave * grid.synthesis(wave_gains)

    def draw_residuals(self, count: int, rng: np.random.Generator) -> Complexes:
        """[count, controls], from the prior of a residual of variance 1."""
        residuals = complex_normal(rng, (count, self.aperture.control_count))
        if (scattering := self._scattering) is None:
            return residuals
        grid = self.aperture.slope_grid
        wave_gains = np.sqrt(scattering.wave_shares) * complex_normal(rng, (count, *grid.shape))
        scattered = scattering.curved_wave * grid.synthesis(wave_gains)
        return np.sqrt(scattering.white_share) * residuals + scattered


def row_blocks(count: int) -> list[slice]:
    """Slices that take `count` rows a few at a time."""
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, count, _ROWS_AT_ONCE)]
