"""From known channels to one mode per tile and a precoder."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl.errors import InputError, suggest
from irsctl.selection.best import improve
from irsctl.selection.precoder import (
    SOLVERS,
    checked_channel,
    checked_noise,
    checked_targets,
    find_solver,
    verified,
)
from irsctl.selection.printed import ao_steps, end_to_end, greedy
from irsctl.units import Complexes, Floats, Integers

__all__ = ["METHODS", "SOLVERS", "Selection", "select_among", "select_modes"]

METHODS = ("best", "ao", "greedy")
MAX_TILES = 4096
MAX_VALUES = 2**25  # 512 MB of channels


@dataclass(frozen=True, eq=False)
class Selection:
    modes: Integers  # [N], indices into the mode axis of `tiles`
    precoder: Complexes  # [Nt, K]; its squared norm is in watts
    power_dbm: float
    sinr_db: Floats  # [K], as achieved


def select_modes(
    direct: ArrayLike,
    tiles: ArrayLike,
    sinr_db: ArrayLike = 10,
    noise_dbm: float = -95,
    *,
    method: str = "best",
    solver: str = "duality",
    seed: int = 0,
) -> Selection:
    """One mode per tile, and the precoder, that meet the SINR targets with little transmit power.

    User k receives (direct[k] + Σ tiles[n, modes[n], k]) @ x, for `direct` [K, Nt] and `tiles`
    [N, M, K, Nt]. `sinr_db` is one target, or one per user. `method` is `greedy` (the paper's Algorithm 2),
    `ao` (Algorithm 1, started from it) or `best`, which is never worse than `ao` and depends on `seed`.
    `solver` finds the precoders of the paper's algorithms. Raises InfeasibleError if no power is enough.
    """
    if method not in METHODS:
        raise InputError(f"there is no method '{method}'", suggest(str(method), METHODS))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}, but must be a whole number from 0 up")
    solve = find_solver(solver)
    direct, tiles = _checked_channels(direct, tiles)
    noise = checked_noise(_linear("noise_dbm", noise_dbm, single=True) * 1e-3)
    targets = checked_targets(_linear("sinr_db", sinr_db), len(direct))
    step = greedy(direct, tiles, targets, solve)
    if method != "greedy":
        step = ao_steps(direct, tiles, targets, solve, step)[-1]
    if method == "best":
        step = improve(direct, tiles, targets, step, seed)
    precoder, sinr = verified(end_to_end(direct, tiles, step.modes), step.precoder, targets)
    power_dbm = 10 * math.log10(step.power() * noise) + 30
    return Selection(step.modes, precoder * math.sqrt(noise), power_dbm, 10 * np.log10(sinr))


def select_among(
    direct: Complexes,
    tiles: Complexes,
    kept: Integers | None,
    sinr_db: ArrayLike,
    noise_dbm: float,
    *,
    method: str = "best",
    solver: str = "duality",
    seed: int = 0,
) -> Selection:
    """`select_modes` among the `kept` modes of `tiles` [N, M, K, Nt], or among all if `kept` is None.

    The result's `modes` are numbers in the whole codebook of M modes, and not places in `kept`.
    """
    candidates = tiles if kept is None else tiles[:, kept]
    found = select_modes(direct, candidates, sinr_db, noise_dbm, method=method, solver=solver, seed=seed)
    if kept is None:
        return found
    return replace(found, modes=kept[found.modes])


def _checked_channels(direct: ArrayLike, tiles: ArrayLike) -> tuple[Complexes, Complexes]:
    direct = checked_channel("direct", direct, ("users", "antennas"))
    tiles = checked_channel("tiles", tiles, ("tiles", "modes", "users", "antennas"))
    if tiles.shape[2:] != direct.shape:
        raise InputError(
            f"direct is for {direct.shape[0]} users and {direct.shape[1]} antennas, "
            f"but tiles is for {tiles.shape[2]} and {tiles.shape[3]}"
        )
    if len(tiles) and not tiles.shape[1]:
        raise InputError("the tiles have no modes to choose from", "pre-select with a lower threshold")
    if len(tiles) > MAX_TILES or max(tiles.size, tiles[..., 0].size * len(direct)) > MAX_VALUES:
        raise InputError(
            f"tiles has shape {list(tiles.shape)}; "
            f"the limits are {MAX_TILES} tiles and {MAX_VALUES:,} values",
            "pre-select fewer modes, or use larger tiles",
        )
    return direct, tiles


def _linear(name: str, level_db: Any, single: bool = False) -> Any:
    """Decibels as a ratio. Levels out of range come out as values that the callers refuse."""
    try:
        if single or isinstance(level_db, int | float):
            return 10 ** min(float(level_db) / 10, 99)
        return 10 ** np.minimum(np.asarray(level_db, float) / 10, 99)
    except (TypeError, ValueError):
        wanted = "a number" if single else "a number, or one per user"
        raise InputError(f"{name} must be {wanted}") from None
