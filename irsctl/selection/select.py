"""From known channels to one mode per tile and a precoder."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from irsctl.arguments import array, checked, number, text, whole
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

__all__ = ["METHODS", "SOLVERS", "Selection", "select_among", "select_modes", "serve_fixed_channel"]

METHODS = ("best", "ao", "greedy")
MAX_TILES = 4096
MAX_VALUES = 2**25  # 512 MB of channels


@dataclass(frozen=True, eq=False)
class Selection:
    """What `select_modes` chose for N tiles, K users and Nt antennas.

    Attributes:
        modes: Each tile's mode [N], as an index into the mode axis of the `tiles` that were given. If
            those were `tiles[:, kept]`, the numbers in the whole codebook are `kept[modes]`.
        precoder: The complex precoder [Nt, K] in √W. Column k is user k's beam.
        power_dbm: The total transmit power in dBm, which is the precoder's squared norm.
        sinr_db: The SINR [K] in dB that each user gets with these modes and this precoder.
    """

    modes: Integers
    precoder: Complexes
    power_dbm: float
    sinr_db: Floats


@checked(noise_dbm=number, method=text, solver=text, seed=whole(0))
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
    """Choose a mode for each tile, and a precoder, that meet the SINR targets with little transmit power.

    This is the problem of the paper's Section III-C, for N tiles with M modes, K users with one antenna
    each, and Nt antennas at the base station. When it sends x, with ‖x‖² in watts, user k receives
    `(direct[k] + Σ tiles[n, modes[n], k]) @ x`. Channels come from `irsctl.estimate_channels` or from
    `irsctl.paper.tile_channels`. All M modes are candidates; `irsctl.paper.strongest_modes` can
    pre-select fewer.

    Args:
        direct: The complex channel [K, Nt] that no tile changes, as ratios of amplitudes.
        tiles: The complex channel [N, M, K, Nt] through each tile in each mode. With N = 0, only the
            precoder for `direct` is found.
        sinr_db: The target in dB: one for all users, or one each [K].
        noise_dbm: The noise power at each user, in dBm.
        method: "greedy" is the paper's Algorithm 2, and "ao" its Algorithm 1, started from "greedy".
            "best" adds a search that scores modes by their exact power, and never needs more than "ao".
        solver: How "greedy" and "ao", also within "best", find their precoders: by "duality", or by the
            paper's far slower semidefinite programme, "sdp".
        seed: A whole number from 0 up, which fixes the random choices of "best".

    Returns:
        A `Selection`: the `modes`, the `precoder`, its `power_dbm`, and the users' `sinr_db`.

    Raises:
        InfeasibleError: No modes were found with which any power meets the targets. The search is not
            exhaustive, so some may exist.
        InputError: An argument has the wrong shape or is out of range. The limits are 64 users,
            4096 antennas, 4096 tiles and 2**25 channel values.

    Example:
        One user and one antenna, with two tiles that can each flip their sign. At best the amplitudes add
        up to 1e-5, or -100 dB, so 10 dB above noise of -95 dBm takes 15 dBm.

        >>> import numpy as np
        >>> from irsctl import select_modes
        >>> direct = np.array([[2e-6]])
        >>> tiles = np.array([[3e-6, -3e-6], [-5e-6, 5e-6]]).reshape(2, 2, 1, 1)
        >>> selection = select_modes(direct, tiles, sinr_db=10, noise_dbm=-95)
        >>> selection.modes.tolist(), round(selection.power_dbm, 1)
        ([0, 1], 15.0)
    """
    if method not in METHODS:
        raise InputError(f"there is no method '{method}'", suggest(method, METHODS))
    solve = find_solver(solver)
    direct, tiles = _checked_channels(direct, tiles)
    noise = checked_noise(linear_level(noise_dbm) * 1e-3)
    targets = checked_targets(linear_level(array("sinr_db", sinr_db, ...)), len(direct))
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


def serve_fixed_channel(
    channel: Complexes, sinr_db: ArrayLike, noise_dbm: float, solver: str = "duality"
) -> Selection:
    """`select_modes` with no tile to choose for: the precoder for `channel` [K, Nt], and its power."""
    no_tiles = np.empty((0, 1, *channel.shape), complex)
    return select_modes(channel, no_tiles, sinr_db, noise_dbm, method="greedy", solver=solver)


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


def linear_level(level_db: float | Floats) -> Any:
    """Decibels as a ratio. Levels out of range come out as values that the callers refuse."""
    if isinstance(level_db, np.ndarray) and level_db.ndim:
        return 10 ** np.minimum(level_db.astype(float) / 10, 99)
    return 10 ** min(float(level_db) / 10, 99)
