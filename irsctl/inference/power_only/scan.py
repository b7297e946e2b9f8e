"""Where to start a fit: look over every direction for a path that would explain the readings."""

from dataclasses import replace

import numpy as np

from irsctl.inference.power_only.channel_model import Family, Model, Path
from irsctl.inference.power_only.gauss_newton import Data, Estimate
from irsctl.units import Complexes, Floats, Integers

_WORK = 2**21  # sums over the surface in one scan, past which it tries fewer bends
_MOST_READINGS = 192
_SHORTLIST = 128


def first_paths(blank: Model, data: Data, count: int, rng: np.random.Generator) -> list[Model]:
    """Up to `count` different models of one path and a static term, likeliest first."""
    aperture = blank.aperture
    amplitudes, reflected = data.amplitudes[:_MOST_READINGS], blank.reflect(data.states[:_MOST_READINGS])
    slopes = np.prod([len(grid) for grid in aperture.slope_grid])
    bends = _bends(blank, int(np.clip(_WORK // (slopes * len(amplitudes)), 3, 6)), rng)
    matches = [
        _power_match(aperture.spectrum(reflected * w), amplitudes) for w in aperture.wavefronts.roughly(bends)
    ]
    shapes = _peaks(blank, np.array(matches), bends)
    bends = _bends(blank, 128, rng)
    back = (np.minimum(amplitudes, 2 * np.median(amplitudes)) - np.median(amplitudes)) @ reflected
    merits = np.abs(aperture.spectrum(back * aperture.wavefronts.roughly(bends)))
    shapes = np.vstack([shapes, _peaks(blank, merits, bends)[: _SHORTLIST // 2]])
    return _best_of(blank, Family.anywhere(aperture), shapes, reflected, amplitudes, count)


def moved_paths(
    blank: Model, family: Family, data: Data, count: int, rng: np.random.Generator
) -> list[Model]:
    """The same, for a path that is known to be near `family`."""
    shapes = family.centre + family.spread.real * rng.standard_normal((2 * _SHORTLIST, len(family.centre)))
    shapes[:, 2:] = family.centre[2:]
    return _best_of(blank, family, shapes, blank.reflect(data.states), data.amplitudes, count)


def further_paths(fitted: Estimate, data: Data, count: int, rng: np.random.Generator) -> list[Model]:
    """Up to `count` copies of the model, each with one more path where the misfit points."""
    model, wavefronts = fitted.model, fitted.model.aperture.wavefronts
    bends = _bends(model, 64, rng)
    back = fitted.pull @ model.reflect(data.states)
    shapes = _peaks(model, np.abs(model.aperture.spectrum(back * wavefronts.roughly(bends))), bends)
    waves, models = wavefronts.roughly(shapes), []
    for i in _distinct(waves, count, mirrored=False):
        # The new path takes over its share of the remainder, so the fit starts where it stood.
        gain = np.vdot(waves[i], model.remainder) / len(waves[i])
        path = Path(Family.anywhere(model.aperture), complex(gain), shapes[i] + 0j)
        models.append(replace(model, remainder=model.remainder - gain * waves[i], paths=(*model.paths, path)))
    return models


def _bends(model: Model, most: int, rng: np.random.Generator) -> Floats:
    """Likely shapes without slope, no two of them alike. A small surface has only a few."""
    draws = rng.permutation(model.aperture.wavefronts.bends)
    kept: list[Floats] = []
    while len(draws) and len(kept) < most:
        kept.append(draws[0])
        draws = draws[np.linalg.norm(draws - draws[0], axis=1) > 0.6]
    return np.array(kept)


def _power_match(sums: Complexes, amplitudes: Floats) -> Floats:
    """How much of the powers' variance follows a path's sums [readings, ...] and their squares."""
    weights = 1 / (amplitudes**2 + np.median(amplitudes) ** 2)
    weights = (weights / weights.sum()).astype(np.float32)
    powers = (weights * (amplitudes**2 - weights @ amplitudes**2)).astype(np.float32)
    flat = sums.reshape(len(sums), -1)
    squares = flat.real**2 + flat.imag**2
    mean = weights @ squares
    beat = 2 * np.abs(powers @ flat) ** 2 / (np.abs(mean - np.abs(weights @ flat) ** 2) + 1e-9)
    own = np.maximum(powers @ squares, 0) ** 2 / (np.abs(weights @ squares**2 - mean**2) + 1e-9)
    return (beat + own).reshape(sums.shape[1:])


def _peaks(model: Model, merits: Floats, bends: Floats) -> Floats:
    """The slopes with the highest merits [bends, y slopes, x slopes], best first, each with its best bend."""
    top = np.argsort(-merits.max(axis=0), axis=None, kind="stable")[:_SHORTLIST]
    y, x = np.unravel_index(top, merits.shape[1:])
    shapes = bends[merits[:, y, x].argmax(axis=0)]
    shapes[:, 0], shapes[:, 1] = model.aperture.slope_grid[0][x], model.aperture.slope_grid[1][y]
    return shapes


def _best_of(
    blank: Model, family: Family, shapes: Floats, reflected: Complexes, amplitudes: Floats, count: int
) -> list[Model]:
    waves = family.profile * blank.aperture.wavefronts.roughly(shapes)
    statics, gains, errors = _two_terms(waves @ reflected.T, amplitudes)
    unlikely = (((shapes - family.centre) / family.spread.real) ** 2).sum(axis=1)
    order = np.argsort(len(amplitudes) * np.log(errors + 1e-12) + unlikely, kind="stable")
    models = []
    for i in order[_distinct(waves[order], count, mirrored=not blank.table_error.size)]:
        levels = replace(blank.levels, remainder=max(errors[i], 0.2 * abs(gains[i]), 1e-4))
        path = Path(family, complex(gains[i]), shapes[i] + 0j)
        models.append(replace(blank, levels=levels, static=complex(statics[i]), paths=(path,)))
    return models


def _two_terms(sums: Complexes, amplitudes: Floats) -> tuple[Complexes, Complexes, Floats]:
    """Fit |static + gain·sums[m]| to the amplitudes for each m, by alternating projections."""
    mean = sums.mean(axis=1, keepdims=True)
    centred = sums - mean
    inverse = centred.conj() / ((np.abs(centred) ** 2).sum(axis=1, keepdims=True) + 1e-12)
    beat = np.exp(1j * np.angle(inverse @ amplitudes**2))[:, None]
    # One start where the static term leads, and one where the path does.
    field = np.median(amplitudes) * np.array([0.3, 2])[:, None, None] * beat * sums + np.median(amplitudes)
    for _ in range(12):
        field *= amplitudes / (np.abs(field) + 1e-12)
        gain = np.einsum("smn,mn->sm", field, inverse)[..., None]
        static = field.mean(axis=-1, keepdims=True) - gain * mean
        field = static + gain * sums
    errors = np.sqrt(((np.abs(field) - amplitudes) ** 2).mean(axis=-1))
    better = errors.argmin(axis=0), np.arange(len(sums))
    return static[..., 0][better], gain[..., 0][better], errors[better]


def _distinct(waves: Complexes, count: int, mirrored: bool) -> Integers:
    """The first waves unlike all before them. With two states, a conjugate wave gives the same powers."""
    waves = waves / (np.linalg.norm(waves, axis=1, keepdims=True) + 1e-12)
    left = np.arange(len(waves))
    kept: list[int] = []
    while left.size and len(kept) < count:
        first, left = left[0], left[1:]
        kept.append(first)
        twins = np.array([waves[first].conj(), waves[first]][: 1 + mirrored])
        left = left[np.abs(waves[left] @ twins.T).max(axis=1) < 0.6]
    return np.array(kept, int)
