"""The default method: the best of Algorithm 1 and of a search that scores modes by their exact power."""

from functools import lru_cache

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.selection.descent import descend
from irsctl.selection.duality import solve_duality
from irsctl.selection.printed import Step, end_to_end
from irsctl.selection.two_users import search_pair
from irsctl.units import Complexes, Floats, Integers

_MAX_STARTS = 24
_PASS_BUDGET = 2**20  # Gram entries; large problems get fewer starts, though never fewer than two
_MAX_PAIR_ANTENNAS = 64  # the two-user search holds tables that grow with the square of this
_MAX_EXACT_MODES = 64  # the exact optimum takes time in the square of this


def improve(direct: Complexes, tiles: Complexes, targets: Floats, start: Step, seed: int) -> Step:
    """A result at unit noise that needs no more power than `start`."""
    if not len(tiles):
        return start
    modes = _search(direct, tiles, targets, start.modes, seed)
    found = Step(modes, solve_duality(end_to_end(direct, tiles, modes), targets))
    return min(start, found, key=Step.power)


def _search(direct: Complexes, tiles: Complexes, targets: Floats, start: Integers, seed: int) -> Integers:
    count, choices, users, antennas = tiles.shape
    if users == 2 and antennas <= _MAX_PAIR_ANTENNAS:
        return search_pair(direct, tiles, targets, _tile_order(count, seed))
    if users == antennas == 1 and choices <= _MAX_EXACT_MODES:
        return best_states(tiles[:, :, 0, 0], direct.item())
    starts = min(max(_PASS_BUDGET // (count * choices * users**2), 2), _MAX_STARTS)
    random = np.random.default_rng(seed).integers(choices, size=(starts - 1, count))
    return descend(direct, tiles, targets, np.vstack([start, random]))


@lru_cache(maxsize=8)
def _tile_order(count: int, seed: int) -> tuple[int, ...]:
    return tuple(np.random.default_rng(seed).permutation(count).tolist())
