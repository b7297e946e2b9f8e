"""From known channels to one state per cell and a precoder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irsctl.arguments import array, checked, finite_array, number, whole
from irsctl.errors import InputError
from irsctl.selection.frank_wolfe import STARTS, CellProblem
from irsctl.selection.precoder import checked_channel, checked_targets
from irsctl.selection.select import MAX_VALUES, linear_level, serve_fixed_channel
from irsctl.units import Complexes, Floats, Integers

_MOST_STATES = 256
_MOST_STARTS = 1024


@dataclass(frozen=True, eq=False)
class CellSelection:
    """What `select_cells` chose for K users and Nt antennas.

    Attributes:
        states: Each cell's state, counted from 0, in the shape in which the cells were given.
        precoder: The complex precoder [Nt, K] in √W. Column k is user k's beam.
        power_dbm: The total transmit power in dBm, which is the precoder's squared norm.
        sinr_db: The SINR [K] in dB that each user gets with these states and this precoder.
    """

    states: Integers
    precoder: Complexes
    power_dbm: float
    sinr_db: Floats


@checked(
    cells=finite_array(..., "K", "Nt", of=complex),
    reflections=finite_array(..., "states", of=complex),
    noise_dbm=number,
    starts=whole(1),
    seed=whole(0),
)
def select_cells(
    direct: ArrayLike,
    cells: Complexes,
    reflections: Complexes,
    sinr_db: ArrayLike = 10,
    noise_dbm: float = -95,
    *,
    starts: int = STARTS,
    seed: int = 0,
) -> CellSelection:
    """Choose a state for each cell, and a precoder, that meet the SINR targets with little transmit power.

    This is `select_modes` without tiles or a codebook, for K users with one antenna each and Nt antennas
    at the base station. When that sends x, with ‖x‖² in watts, user k receives
    `(direct[k] + Σ_c reflections[states[c]] * cells[c, k]) @ x`. The method is a Frank-Wolfe descent from
    several starts, which docs/selection.md describes. For one user and one antenna it is exact.

    Args:
        direct: The complex channel [K, Nt] that no cell changes, as ratios of amplitudes.
        cells: The complex channel [..., K, Nt] through each cell for a reflection of 1, as
            `irsctl.paper.cell_channels` gives it. Cells that share a control count as one, with their sum.
        reflections: The complex reflection of each state [states], or of each cell in each state
            [..., states], such as `bench.surface.reflection`.
        sinr_db: The target in dB: one for all users, or one each [K].
        noise_dbm: The noise power at each user, in dBm.
        starts: How many random starts to descend from, up to 1024. The time grows in proportion.
        seed: A whole number from 0 up, which fixes the starts.

    Returns:
        A `CellSelection`: the `states`, the `precoder`, its `power_dbm`, and the users' `sinr_db`.

    Raises:
        InfeasibleError: No states were found with which any power meets the targets.
        InputError: An argument has the wrong shape or is out of range.

    Example:
        Two users, each heard from its own antenna through its own two 1-bit cells. At best a user's
        amplitudes add up to 1e-5, or -100 dB, so 10 dB above noise of -95 dBm takes 15 dBm for each.

        >>> import numpy as np
        >>> from irsctl import select_cells
        >>> first, second = np.diag([1e-6, 0]), np.diag([0, 1e-6])
        >>> cells = np.array([3 * first, -5 * first, -4 * second, 4 * second])
        >>> selection = select_cells(2 * (first + second), cells, reflections=[1, -1])
        >>> selection.states.tolist(), round(selection.power_dbm, 1)
        ([0, 1, 1, 0], 18.0)
    """
    direct = checked_channel("direct", direct, ("users", "antennas"))
    shape, state_count = cells.shape[:-2], reflections.shape[-1]
    if cells.shape[-2:] != direct.shape:
        raise InputError(f"direct has shape {list(direct.shape)}, but cells ends in {list(cells.shape[-2:])}")
    if reflections.shape[:-1] not in ((), shape):
        raise InputError(f"reflections has shape {list(reflections.shape)}, but the cells are {list(shape)}")
    if not cells.size or not 1 <= state_count <= _MOST_STATES:
        raise InputError(f"there must be at least one cell, and from 1 to {_MOST_STATES} states")
    if cells.size > MAX_VALUES or starts > _MOST_STARTS:
        raise InputError(f"the limits are {MAX_VALUES:,} values in cells, and {_MOST_STARTS} starts")
    gains = checked_channel("cells", cells.reshape(-1, *direct.shape), ("cells", "users", "antennas"))
    table = np.broadcast_to(reflections.reshape(-1, state_count), (len(gains), state_count))
    targets = checked_targets(linear_level(array("sinr_db", sinr_db, ...)), len(direct))

    states = CellProblem(direct, gains, table, targets).solve(np.random.default_rng(seed), starts)
    channel = direct + np.tensordot(table[np.arange(len(states)), states], gains, 1)
    served = serve_fixed_channel(channel, sinr_db, noise_dbm)
    return CellSelection(states.reshape(shape), served.precoder, served.power_dbm, served.sinr_db)
