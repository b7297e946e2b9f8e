"""Plane waves across the surface, found one at a time in linear readings of its cells.

A far-field channel is a few such waves. Once they are known, every mode on every tile follows from them,
also the modes that were hardly measured.
"""

import numpy as np

from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats

_MOST_WAVES = 8
_STANDS_OUT = 16.0  # noise alone reaches about the logarithm of the number of directions tried, 10
_AROUND = np.array([-1.0, 0.0, 1.0])


class Waves:
    """One user's waves. Reading i is the sum of `cells[i]` [rows, columns] times the cells' channels."""

    def __init__(self, surface: Surface, cells: Complexes, components: int) -> None:
        self._surface, self._cells = surface, cells
        self._phase = 2j * np.pi * surface.positions[..., :2] / surface.wavelength
        pitch = np.array(surface.boards[0].pitch)
        self._width = surface.wavelength / (np.ptp(surface.positions[..., :2], axis=(0, 1)) + pitch)
        spans = np.minimum(surface.wavelength / pitch, 4)
        self._grid = [np.arange(-s / 2, s / 2, w / 2) for s, w in zip(spans, self._width, strict=True)]
        self._directions = np.empty((0, 2))  # sums of the two ends' direction cosines
        self._seen = np.empty((len(cells), 0), complex)  # [readings, waves]
        self.amplitudes = np.empty((0, components), complex)
        self.variances = np.empty((0, components))

    @property
    def predicted(self) -> Complexes:
        """[readings, components]"""
        return self._seen @ self.amplitudes

    @property
    def shapes(self) -> Complexes:
        """[rows, columns, waves]"""
        return np.exp(self._phase @ self._directions.T)

    def grow(self, readings: Complexes, weights: Floats) -> bool:
        """Add a wave if one stands out, and adjust all. `weights` are the readings' inverse variances."""
        left = readings - self.predicted
        heard = np.tensordot((weights * left).conj(), self._cells, (0, 0))
        spectrum = np.sum(np.abs(self._sum(heard, *self._grid)) ** 2, axis=0)
        y, x = np.unravel_index(spectrum.argmax(), spectrum.shape)
        found = self._refine(np.array([self._grid[0][x], self._grid[1][y]]), left, weights, (3, 6, 20))
        seen = self._sum(self._cells, found[:1], found[1:])[:, 0]
        grown = len(self._directions) < _MOST_WAVES and _match(seen, left, weights).max() > _STANDS_OUT
        if grown:
            self._directions, self._seen = np.vstack([self._directions, found]), np.hstack([self._seen, seen])
        self._solve(readings, weights)
        for wave, direction in enumerate(self._directions):
            own = readings - self.predicted + np.outer(self._seen[:, wave], self.amplitudes[wave])
            direction[:] = self._refine(direction, own, weights, (20,))
            self._seen[:, wave] = self._sum(self._cells, direction[:1], direction[1:])[:, 0, 0]
            self._solve(readings, weights)
        return bool(grown)

    def _sum(self, values: Complexes, along_x: Floats, along_y: Floats) -> Complexes:
        """Σ values[n, rows, columns] × wave, for a grid of waves: [n, y, x]."""
        total = np.zeros((len(values), len(along_y), len(along_x)), complex)
        for rows, columns in self._surface.blocks:
            phase = self._phase[rows, columns]
            by_row = np.tensordot(values[:, rows, columns], np.exp(np.outer(phase[0, :, 0], along_x)), 1)
            total += np.exp(np.outer(along_y, phase[:, 0, 1])) @ by_row
        return total

    def _refine(self, direction: Floats, left: Complexes, weights: Floats, parts: tuple[int, ...]) -> Floats:
        """Climb by parabolas through points that are 1/`parts` of a beam width apart."""
        for part in parts:
            step = self._width / part
            seen = self._sum(self._cells, *(direction + np.outer(_AROUND, step)).T)
            scores = _match(seen.reshape(-1, 9), left, weights).sum(axis=1).reshape(3, 3)
            before, here, after = np.array([scores[1], scores[:, 1]]).T
            bend = np.maximum(2 * here - before - after, np.abs(after - before) / 2 + 1e-6 * here + 1e-300)
            direction = direction + step * (after - before) / (2 * bend)
        return direction

    def _solve(self, readings: Complexes, weights: Floats) -> None:
        weighted = self._seen.conj().T * weights.T[:, None]  # [components, waves, readings]
        covariance = np.linalg.pinv(weighted @ self._seen, 1e-10, hermitian=True)
        self.amplitudes = (covariance @ (weighted @ readings.T[..., None]))[..., 0].T
        self.variances = np.diagonal(covariance, axis1=1, axis2=2).real.T


def _match(seen: Complexes, left: Complexes, weights: Floats) -> Floats:
    """The signal-to-noise ratio [waves, components] with which each of `seen` is found in `left`."""
    return np.abs(seen.conj().T @ (weights * left)) ** 2 / np.maximum(np.abs(seen.T) ** 2 @ weights, 1e-300)
