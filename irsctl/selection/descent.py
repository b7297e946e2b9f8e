"""Exact-power descent for any number of users, at unit noise.

Each tile in turn takes the mode that needs least power under that mode's own precoder, until none moves.
All starts advance together.
"""

import numpy as np

from irsctl.selection.transmit_power import RIDGE, gram, improved_powers, zero_forcing_powers
from irsctl.units import Complexes, Floats, Integers

_MAX_PASSES = 50
_GAIN = 1 - 1e-6  # a tile moves only for more than this
_SETTLING_STEPS = 4


def descend(direct: Complexes, tiles: Complexes, targets: Floats, starts: Integers) -> Integers:
    """The best modes [N] reached from `starts` [R, N]."""
    modes = starts.copy()
    channels = direct + tiles[np.arange(len(tiles)), modes].sum(axis=1)
    ridge = np.diag(RIDGE * _typical_gains(direct, tiles))
    grams = gram(channels) + ridge
    uplink = zero_forcing_powers(grams, targets)
    moving = np.arange(len(modes))
    for _ in range(_MAX_PASSES):
        before = modes[moving]
        for _ in range(_SETTLING_STEPS):
            settled = improved_powers(gram(channels[moving]) + ridge, uplink[moving], targets)
            uplink[moving] = np.where(np.isfinite(settled), settled, uplink[moving])
        for n, tile in enumerate(tiles):
            rows, current = np.arange(len(moving)), modes[moving, n]
            options = (channels[moving] - tile[current])[:, None] + tile
            powers = improved_powers(gram(options) + ridge, uplink[moving, None], targets)
            totals = powers.sum(axis=2)
            best = totals.argmin(axis=1)
            best = np.where(totals[rows, best] < _GAIN * totals[rows, current], best, current)
            modes[moving, n], channels[moving] = best, options[rows, best]
            uplink[moving] = np.where(np.isfinite(powers[rows, best]), powers[rows, best], uplink[moving])
        moving = moving[(modes[moving] != before).any(axis=1)]
        if not len(moving):
            break
    return modes[uplink.sum(axis=1).argmin()]


def _typical_gains(direct: Complexes, tiles: Complexes) -> Floats:
    gains = np.vecdot(direct, direct).real + np.vecdot(tiles, tiles).real.max(axis=1).sum(axis=0)
    return np.maximum(gains, 1e-60)
