"""Beam search, then descent on the exact power, for two users.

Two users' least power is a closed form in their 2×2 Gram matrix. Its four real entries (p, q, re, im) are
the mean and half the difference of the users' gains, and their inner product. For a sum x + t they are
bilinear in the *features* of x and of t: (coordinates, own entries, 1). So one matrix product scores every
mode against every partial sum. The time goes on numpy's cost per call, so the calls are few and large.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irsctl.units import Complexes, Floats, Integers, complex_normal

_WIDTHS = (1031, 251, 61)  # partial sums kept; primes, so that every group mixes parents and modes
_CANDIDATES = 33_000  # the widest beam is taken that scores no more than this, or else the narrowest
_SKETCH = 7  # spans of fewer dimensions than this are found and used
_HIGH_TARGET = 4.0  # from here on zero-forcing needs about the least power, and is quicker to score
_MOVES_PER_TILE = 4
_GAIN = 1 - 1e-4  # a tile moves only for more than rounding error
_TRUSTED = 100  # a winner whose weaker eigenvalue is within this many rounding errors was scored too coarsely


class _Problem(NamedTuple):
    shares: Floats  # [N, M, F]: the features of each mode, with 0 for the final 1, so that they can be added
    table: Floats  # [N, 4, F, M]: from the features of x to the entries of x + share
    targets: tuple[float, float]
    rounding: float  # the size of error in the entries of a whole sum


def search_pair(direct: Complexes, tiles: Complexes, targets: Floats, order: Sequence[int]) -> Integers:
    """Good modes [N]. The search adds the tiles in this `order`."""
    coordinates = _coordinates(direct, tiles, targets)
    # Single precision is faster, and enough unless the users stay nearly parallel or very unequal.
    for precision in (np.float32, np.float64):
        problem = _tabulate(coordinates.astype(precision), targets)
        with np.errstate(all="ignore"):  # a sum that cancels exactly has no merit, and only wastes its place
            modes, power = _descend(problem, _beam(problem, order))
        if power * problem.rounding * _TRUSTED < 1:
            break
    return modes


def _coordinates(direct: Complexes, tiles: Complexes, targets: Floats) -> Floats:
    """Real coordinates [N, M, 4·rank] of each mode's channel plus 1/N of the direct one, of total energy 1.

    With its share of the direct link, a partial sum is a small copy of a whole one, and ranks like it.
    """
    count, choices, _, antennas = tiles.shape
    rows = tiles.reshape(-1, antennas)
    if antennas > _SKETCH:
        # Few paths span few dimensions. Then a few random mixtures of the channels span them all.
        of_tiles, of_direct = _mixtures(len(rows))
        basis, triangle = np.linalg.qr((of_tiles.dot(rows) + of_direct.dot(direct)).conj().T)
        lengths = np.abs(triangle.diagonal()).tolist()
        rank = max(1, sum(length > 1e-9 * lengths[0] for length in lengths))
        if rank < _SKETCH:
            rows, direct = rows.dot(basis[:, :rank]), direct.dot(basis[:, :rank])
    shares = rows.view(float).reshape(count, choices, -1) + direct.view(float).ravel() / count
    if targets[0] != targets[1]:  # divided by the roots of their targets, the users weigh the same
        shares *= np.repeat(targets**-0.5, shares.shape[2] // 2)
    shares *= 1 / (math.sqrt(np.vdot(shares, shares)) or 1)
    return shares


@lru_cache(maxsize=16)
def _mixtures(rows: int) -> tuple[Complexes, Complexes]:
    rng = np.random.default_rng(0)
    return complex_normal(rng, (_SKETCH, rows)), complex_normal(rng, (_SKETCH, 2))


def _tabulate(coordinates: Floats, targets: Floats) -> _Problem:
    count, choices, size = coordinates.shape
    quadratic, bilinear = _forms(size // 4, coordinates.dtype)
    shares = np.empty((count, choices, size + 5), coordinates.dtype)
    shares[..., :-5], shares[..., -1] = coordinates, 1
    shares[..., -5:-1] = _entries(coordinates.reshape(-1, size), quadratic).reshape(count, choices, 4)
    rounding = float(np.finfo(coordinates.dtype).eps) * count / choices
    shares[..., -5] += rounding  # so that p is above 0 even where channels cancel
    table = (bilinear @ shares.swapaxes(1, 2)).reshape(count, 4, -1, choices)
    shares[..., -1] = 0
    return _Problem(shares, table, (float(targets[0]), float(targets[1])), rounding)


@lru_cache(maxsize=8)
def _forms(rank: int, real: np.dtype) -> tuple[Floats, Floats]:
    """The entries as quadratic forms [4, D, D] in the coordinates, and as a map [4·F, F] of features."""
    pauli = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1j], [-1j, 0]]]) / 2
    hermitian = np.kron(pauli, np.eye(rank))
    quadratic = np.kron(hermitian.real, np.eye(2)) + np.kron(hermitian.imag, [[0, -1], [1, 0]])
    bilinear = np.pad(2 * quadratic, ((0, 0), (0, 5), (0, 5)))
    bilinear[:, -5:-1, -1] = bilinear[:, -1, -5:-1] = np.eye(4)
    return quadratic.astype(real), bilinear.reshape(-1, 4 * rank + 5).astype(real)


def _entries(coordinates: Floats, quadratic: Floats) -> Floats:
    """[rows, 4] for coordinates [rows, D]."""
    return (((coordinates @ quadratic) * coordinates) @ np.ones(len(quadratic[0]), quadratic.dtype)).T


def _beam(problem: _Problem, order: Sequence[int]) -> Integers:
    """Add one tile at a time. The candidates are dealt into groups, and each group's best goes on.

    That is faster than sorting, and keeps more varied sums than the overall best would be.
    """
    shares, table, targets, _ = problem
    count, choices, features = shares.shape
    width = next((w for w in _WIDTHS if (count - 2) * w * choices <= _CANDIDATES), _WIDTHS[-1])
    groups, starts = _deal(width, choices)
    sums: Floats = np.eye(1, features, features - 1, shares.dtype)  # the features of no tiles
    signs = np.array([1, -1, -1, -1], shares.dtype)
    merits, trail = np.full(groups.size, -np.inf, shares.dtype), []
    for tile in order[:-1]:
        entries = (sums @ table[tile]).reshape(4, -1)
        size = entries.shape[1]
        if size <= width:
            kept = np.arange(size)
        else:
            if min(targets) < _HIGH_TARGET:
                merits[:size] = -np.log(_exact_power(entries, targets))
            else:  # determinant over trace, the inverse of the zero-forcing power
                np.divide(signs.dot(entries * entries), entries[0], out=merits[:size])
            kept = groups.take(merits.take(groups).argmax(1) + starts)
        parents = kept // choices
        sums = sums.take(parents, 0) + shares[tile].take(kept - parents * choices, 0)
        sums[:, -5:-1] = entries.take(kept, 1).T
        trail.append(kept)
    best = int(_exact_power((sums @ table[order[-1]]).reshape(4, -1), targets).argmin())
    found = np.empty(count, int)
    for tile in reversed(order):
        parent, found[tile] = divmod(best, choices)
        best = int(trail.pop()[parent]) if trail else 0
    return found


@lru_cache(maxsize=16)
def _deal(width: int, choices: int) -> tuple[Integers, Integers]:
    """The candidates of each group [width, choices], and the flat index at which each group starts."""
    return np.arange(width * choices).reshape(choices, width).T.copy(), np.arange(width) * choices


def _descend(problem: _Problem, modes: Integers) -> tuple[Integers, float]:
    """Make the best single move until none helps. Gives the modes, and their power in the problem's units."""
    shares, table, targets, _ = problem
    count, choices, features = shares.shape
    quadratic, tiles = _forms(features // 4 - 1, shares.dtype)[0], np.arange(count)
    for _ in range(_MOVES_PER_TILE * count):
        own = shares[tiles, modes]
        others = own.sum(axis=0) - own
        others[:, -5:-1], others[:, -1] = _entries(others[:, :-5], quadratic), 1
        entries = (others[:, None, None] @ table).swapaxes(0, 1).reshape(4, -1)
        powers = _exact_power(entries, targets).reshape(count, choices)
        tile, mode = divmod(int(powers.argmin()), choices)
        if powers[tile, mode] >= _GAIN * powers[tile, modes[tile]]:
            break
        modes[tile] = mode
    return modes, float(powers[tile, mode])


def _exact_power(entries: Floats, targets: tuple[float, float]) -> Floats:
    """The least power for entries [4, ...] of channels that were divided by the roots of their targets."""
    g1, g2 = targets
    p = np.maximum(entries[0], 1e-17)  # rounding error must not make a sum that cancels look good
    squares = entries * entries
    product = squares[0] - squares[1]
    floor = squares[0] * 1e-15 + 1e-35
    determinant = np.maximum(product - squares[2] - squares[3], floor)
    s = determinant / np.maximum(product, determinant)
    if g1 == g2 >= 1:
        return p * (np.sqrt(s * (4 / g1) + (1 - 1 / g1) ** 2) + (1 - 1 / g1)) / determinant
    s, q = s.astype(float), np.clip(entries[1], -p, p)
    return ((p - q) * _uplink_snr(s, g2, g1) / g1 + (p + q) * _uplink_snr(s, g1, g2) / g2) * s / determinant


def _uplink_snr(s: Floats, other: float, own: float) -> Floats:
    """The closed form of `duality`, for arrays of s = sin² of the angle between the users."""
    half = (other * own - 1 + s * (own - other)) / (2 + 2 * other)
    larger = np.sqrt(half * half + s * own) + np.abs(half)
    return np.where(half > 0, larger / s, own / larger)
