"""The sum over cells at any set of places, near or far.

`beam.py` has it for one link, and for a regular grid of far directions, where Horner's rule saves work.

A place is a unit vector from the surface's origin, and a distance that may be infinite. The x and y of a
unit vector are its *sines*. In sines a beam has the same width wherever it points.
"""

import math

import numpy as np

from irsctl.surface.beam import FAR, End
from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Pattern

_TERMS_AT_ONCE = 1 << 17  # places × cells; arrays of this size stay in the processor's cache


def beamwidth(surface: Surface) -> Floats:
    """From a pencil beam's peak to its first null, in sines along x and y: wavelength over size."""
    centres = np.array([board.centre for board in surface.boards])
    halves = np.array([board.size for board in surface.boards]) / 2
    return surface.wavelength / ((centres + halves).max(axis=0) - (centres - halves).min(axis=0))


def units_of(sines: Floats) -> Floats:
    """Unit vectors [..., 3] for sines [..., 2]. Those beyond the horizon get a z of 0."""
    z = np.sqrt(np.maximum(1 - (sines**2).sum(axis=-1, keepdims=True), 0))
    return np.concatenate([sines, z], axis=-1)


def cell_gains(surface: Surface, source: End, units: Floats, distance: float) -> Complexes:
    """The gain [places, cells] through each cell, in reading order, to the places `units` [places, 3].

    Each place's gains are scaled so that lossless cells of any phase could sum to 1 there.
    """
    lit = _lit(surface, source).ravel()
    paths: Floats
    amplitudes: Floats
    if distance >= FAR:
        paths = -units @ surface.positions.reshape(-1, 3).T
        amplitudes = np.abs(lit)
    else:
        ranges = _ranges(surface, distance * units)
        paths = ranges - distance
        amplitudes = np.abs(lit) / ranges
    ideal = amplitudes.sum(axis=-1, keepdims=True)
    return _phasors(np.angle(lit) / (2 * np.pi) - paths / surface.wavelength) * (amplitudes / ideal)


def powers_towards(surface: Surface, pattern: Pattern, source: End, units: Floats, distance: float) -> Floats:
    """The power [places] at the places `units` [places, 3], against that of lossless cells of any phase."""
    reflections = surface.reflect(pattern)
    fields: list[Complexes]
    if distance < FAR:
        parts = _in_parts(units, reflections.size)
        fields = [cell_gains(surface, source, part, distance) @ reflections.ravel() for part in parts]
    else:
        lit = _lit(surface, source)
        currents = lit * reflections / np.abs(lit).sum()
        fields = [_far_field(surface, currents, part) for part in _in_parts(units, max(surface.shape))]
    return np.abs(np.concatenate(fields)) ** 2


def powers_in_space(surface: Surface, pattern: Pattern, source: End, points: Floats) -> Floats:
    """The power [...] at points [..., 3] in metres, in an arbitrary unit. It falls with their distance."""
    currents = (source.wave(surface) * surface.reflect(pattern)).ravel()
    fields = []
    for part in _in_parts(points.reshape(-1, 3), currents.size):
        ranges = _ranges(surface, part)
        fields.append((_phasors(-ranges / surface.wavelength) / ranges) @ currents)
    return np.abs(np.concatenate(fields)).reshape(points.shape[:-1]) ** 2


def _lit(surface: Surface, source: End) -> Complexes:
    """The source's wave at each cell [rows, columns]; 0 where there is no board."""
    return np.where(surface.controls >= 0, source.wave(surface), 0)


def _far_field(surface: Surface, currents: Complexes, units: Floats) -> Complexes:
    """Far away, a cell's phase is that of its row plus that of its column, which saves most of the work."""
    field = np.zeros(len(units), complex)
    for block in surface.blocks:
        positions = surface.positions[block] / surface.wavelength
        by_column = _phasors(units[:, :1] * positions[0, :, 0])
        by_row = _phasors(units[:, 1:2] * positions[:, 0, 1])
        field += ((by_row @ currents[block]) * by_column).sum(axis=1)
    return field


def _ranges(surface: Surface, points: Floats) -> Floats:
    """The distance [points, cells] in metres."""
    x, y, _ = surface.positions.reshape(-1, 3).T
    squares = (points[:, :1] - x) ** 2 + (points[:, 1:2] - y) ** 2 + points[:, 2:] ** 2
    return np.sqrt(np.maximum(squares, np.finfo(np.float32).tiny))  # a point may lie on a cell


def _phasors(turns: Floats) -> Complexes:
    """exp(2πj·turns). Single precision is several times as fast, and right to 120 dB within one turn."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def _in_parts(places: Floats, terms_per_place: int) -> list[Floats]:
    return np.array_split(places, max(math.ceil(len(places) * terms_per_place / _TERMS_AT_ONCE), 1))
