"""Plane waves across the surface, found one at a time in linear readings of its cells.

A far-field channel is a few such waves. Once they are known, every mode on every tile follows from them,
also the modes that were hardly measured. A wave's *direction* is a pair (x, y): the sum of the direction
cosines of the source and of the user.
"""

import numpy as np

from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats

_MOST_WAVES = 8  # for each user; more take longer, and the residual takes whatever is left out
# The signal-to-noise ratio at which a wave is accepted. Noise alone reaches about the logarithm of the
# number of directions tried, which is near 10. A higher threshold would miss weak waves.
_DETECTION_SNR = 16.0
_WIDEST_SPAN = 4  # a sum of two direction cosines lies between -2 and 2
_GRID_POINTS_PER_BEAM = 2  # so that the nearest point is well inside a wave's main lobe
# A direction is refined with points that are a beam width over these numbers apart: coarse to fine for a
# new wave, and only finely for a known one. They are empirical: a wide spacing reaches further, and a narrow
# one is more exact.
_NEW_WAVE_DIVISIONS = (3, 6, 20)
_KNOWN_WAVE_DIVISIONS = (20,)
_STENCIL = np.array([-1.0, 0.0, 1.0])
# As a share of the peak. It keeps a direction still along an axis where the scores differ only by rounding.
_LEAST_CURVATURE = 1e-6
_RANK_TOLERANCE = 1e-10  # two waves that the readings cannot tell apart share their amplitude
_TINY = 1e-300  # stands in for a divisor of zero


class PlaneWaves:
    """One user's waves. Reading i is the sum of `design[i]` [rows, columns] times the cells' channels.

    Attributes:
        amplitudes: [waves, components], in each component across the antennas.
        amplitude_variances: [waves, components], of their errors.
    """

    def __init__(self, surface: Surface, design: Complexes, component_count: int) -> None:
        self._surface = surface
        self._design = design
        positions = surface.positions[..., :2]
        # [rows, columns, 2]. A wave is the exponential of this times its direction.
        self._exponents = 2j * np.pi * positions / surface.wavelength

        pitch = np.array(surface.boards[0].pitch)
        self._beam_widths = surface.wavelength / (np.ptp(positions, axis=(0, 1)) + pitch)
        spans = np.minimum(surface.wavelength / pitch, _WIDEST_SPAN)  # directions repeat every λ/pitch
        steps = self._beam_widths / _GRID_POINTS_PER_BEAM
        self._x_grid = np.arange(-spans[0] / 2, spans[0] / 2, steps[0])
        self._y_grid = np.arange(-spans[1] / 2, spans[1] / 2, steps[1])

        self._directions = np.empty((0, 2))  # [waves, 2]
        self._responses = np.empty((len(design), 0), complex)  # [readings, waves], at unit amplitude
        self.amplitudes = np.empty((0, component_count), complex)
        self.amplitude_variances = np.empty((0, component_count))

    @property
    def predicted(self) -> Complexes:
        """[readings, components], the readings that the waves would give."""
        return self._responses @ self.amplitudes

    @property
    def wavefronts(self) -> Complexes:
        """[rows, columns, waves], each wave at unit amplitude."""
        return np.exp(self._exponents @ self._directions.T)

    def grow(self, readings: Complexes, weights: Floats) -> bool:
        """Add a wave if one stands out, adjust all, and return whether one was added.

        Args:
            readings: [readings, components].
            weights: [readings, components], their inverse variances.
        """
        errors = readings - self.predicted
        direction = self._refine(self._scan(errors, weights), errors, weights, _NEW_WAVE_DIVISIONS)
        response = self._response(direction)
        has_room = len(self._directions) < _MOST_WAVES
        is_added = has_room and _matched_snr(response, errors, weights).max() > _DETECTION_SNR
        if is_added:
            self._directions = np.vstack([self._directions, direction])
            self._responses = np.hstack([self._responses, response])
        self._solve_amplitudes(readings, weights)
        for wave in range(len(self._directions)):
            self._adjust(wave, readings, weights)
        return bool(is_added)

    def _scan(self, errors: Complexes, weights: Floats) -> Floats:
        """The direction on the grid in which the back-projection of `errors` is strongest."""
        back_projection = np.tensordot((weights * errors).conj(), self._design, (0, 0))
        spectra = self._transform(back_projection, self._x_grid, self._y_grid)  # [components, y, x]
        power = np.sum(np.abs(spectra) ** 2, axis=0)
        y, x = np.unravel_index(power.argmax(), power.shape)
        return np.array([self._x_grid[x], self._y_grid[y]])

    def _adjust(self, wave: int, readings: Complexes, weights: Floats) -> None:
        """Refine one wave's direction on what the other waves leave of the readings."""
        own_part = readings - self.predicted + np.outer(self._responses[:, wave], self.amplitudes[wave])
        direction = self._refine(self._directions[wave], own_part, weights, _KNOWN_WAVE_DIVISIONS)
        self._directions[wave] = direction
        self._responses[:, wave] = self._response(direction)[:, 0]
        self._solve_amplitudes(readings, weights)

    def _refine(
        self, direction: Floats, target: Complexes, weights: Floats, divisions: tuple[int, ...]
    ) -> Floats:
        """Climb towards the direction that best matches `target`, by a parabola along each axis."""
        for division in divisions:
            step = self._beam_widths / division
            xs, ys = (direction + np.outer(_STENCIL, step)).T
            responses = self._transform(self._design, xs, ys).reshape(len(target), -1)
            scores = _matched_snr(responses, target, weights).sum(axis=1).reshape(len(ys), len(xs))
            along_x, along_y = scores[1], scores[:, 1]
            before, here, after = np.array([along_x, along_y]).T
            # Off the peak the parabola may be flat or open upwards. This keeps the move within one step.
            least_curvature = np.abs(after - before) / 2 + _LEAST_CURVATURE * here + _TINY
            curvature = np.maximum(2 * here - before - after, least_curvature)
            direction = direction + step * (after - before) / (2 * curvature)
        return direction

    def _solve_amplitudes(self, readings: Complexes, weights: Floats) -> None:
        """Weighted least squares, for each component by itself."""
        weighted = self._responses.conj().T * weights.T[:, None]  # [components, waves, readings]
        covariance = np.linalg.pinv(weighted @ self._responses, _RANK_TOLERANCE, hermitian=True)
        matched = weighted @ readings.T[..., None]  # [components, waves, 1]
        self.amplitudes = (covariance @ matched)[..., 0].T
        self.amplitude_variances = np.diagonal(covariance, axis1=1, axis2=2).real.T

    def _response(self, direction: Floats) -> Complexes:
        """[readings, 1], the readings that one wave would give at unit amplitude."""
        return self._transform(self._design, direction[:1], direction[1:])[:, 0]

    def _transform(self, values: Complexes, xs: Floats, ys: Floats) -> Complexes:
        """[n, y, x], the sum of `values` [n, rows, columns] times the wave, for a grid of directions."""
        total = np.zeros((len(values), len(ys), len(xs)), complex)
        # Each board is a regular grid, on which the sum can be taken one axis at a time.
        for rows, columns in self._surface.blocks:
            exponents = self._exponents[rows, columns]
            x_waves = np.exp(np.outer(exponents[0, :, 0], xs))  # [columns, x]
            y_waves = np.exp(np.outer(ys, exponents[:, 0, 1]))  # [y, rows]
            total += y_waves @ np.tensordot(values[:, rows, columns], x_waves, 1)
        return total


def _matched_snr(responses: Complexes, target: Complexes, weights: Floats) -> Floats:
    """[waves, components], the matched filter's signal-to-noise ratio: equation 29 of docs/inference.md.

    `responses` is [readings, waves]; `target` and `weights` are [readings, components].
    """
    signal = np.abs(responses.conj().T @ (weights * target)) ** 2
    noise = np.abs(responses.T) ** 2 @ weights
    return signal / np.maximum(noise, _TINY)
