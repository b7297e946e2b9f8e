"""Which biases make the best states."""

import numpy as np

from irsctl.units import Complexes, Floats, Integers, to_db

_DIRECTIONS = np.exp(-2j * np.pi * np.arange(720) / 720)


def beam_gain_db(states: Complexes) -> Floats:
    """A large surface's mean beam power with these `states` [..., S], against lossless cells of any phase.

    Each cell takes the state that reaches furthest along a wanted phase, and all phases are wanted
    equally often. The mean reach is the perimeter of the states' convex hull over 2π.
    """
    return to_db(np.maximum((states[..., None] * _DIRECTIONS).real.max(axis=-2).mean(axis=-1), 0) ** 2)


def best_subset(points: Complexes, count: int) -> Integers:
    """Sorted indices of the `count` points whose hull has the longest perimeter."""
    corners = np.array(list(dict.fromkeys((points[:, None] * _DIRECTIONS).real.argmax(axis=0).tolist())))
    chosen = list(corners if len(corners) <= count else corners[_longest_polygon(points[corners], count)])
    while len(chosen) < count:
        # Points inside the hull add no gain; the ones far from those taken at least differ most.
        distances = np.abs(points[:, None] - points[chosen]).min(axis=1)
        distances[chosen] = -1
        chosen.append(distances.argmax())
    return np.sort(chosen)


def _longest_polygon(corners: Complexes, count: int) -> list[int]:
    """Dynamic programming over the corners of a convex polygon, taken in order."""
    sides = np.abs(corners[:, None] - corners)
    forward = np.where(np.triu(np.ones(sides.shape, bool), 1), sides, -np.inf)
    lengths, steps = forward, []  # [first, last] of the longest chain so far
    for _ in range(count - 2):
        steps.append(np.array([(row[:, None] + forward).argmax(axis=0) for row in lengths]))
        lengths = np.take_along_axis(lengths, steps[-1], 1) + forward[steps[-1], np.arange(len(corners))]
    first, last = map(int, np.unravel_index((lengths + sides).argmax(), sides.shape))
    chain = [first, last]
    for step in reversed(steps):
        chain.append(int(step[first, chain[-1]]))
    return chain
