"""From readings of the whole surface to one channel per tile and mode.

No tile can be switched off, so a reading is always `direct + Σ tiles`. The split is fixed by
convention: whatever no choice of mode changes is counted as direct.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.codebook.compile import mode_states
from irsctl.codebook.modes import Codebook
from irsctl.inference.coherent.channel_fit import ChannelFit
from irsctl.surface.geometry import Surface, live_controls
from irsctl.units import Complexes, Integers, to_db

_ERROR_DRAWS = 8  # few will do, since each one's error is already a mean over tiles, modes and antennas


@dataclass(frozen=True, eq=False)
class Channels:
    """The direct channel, and one channel for each tile in each mode. `estimate_channels` returns them.

    There are K users, Nt transmit antennas, N tiles and M modes. With tile n in mode `modes[n]` and the
    antennas sending x, user k receives `(direct[k] + Σ_n tiles[n, modes[n], k]) @ x`. The coefficients are
    complex amplitudes, on the scale of the receiver's readings.

    Attributes:
        direct: [K, Nt], all that no choice of mode changes.
        tiles: [N, M, K, Nt], what each tile adds in each mode of the codebook.
        error_db: The rms error of one coefficient of `tiles` in a measured mode, as 20·log10 of an
            amplitude on the same scale; None if it is not known.
        measured: The numbers of the modes that were read on every tile; the others are inferred. None if
            that is not known.
    """

    direct: Complexes
    tiles: Complexes
    error_db: float | None = None
    measured: Integers | None = None


def from_differences(references: Complexes, readings: Complexes) -> Channels:
    """The channels from a sweep that read every mode of every tile.

    Args:
        references: [repeats, K, Nt], readings of one reference pattern.
        readings: [N, M, K, Nt], each with one tile in one mode and the rest as in that pattern.
    """
    reference = references.mean(axis=0)
    tile_means = readings.mean(axis=1)  # [N, K, Nt], over the modes
    error_db = None
    if len(references) > 1:
        error_db = float(to_db(references.var(axis=0, ddof=1).mean()))
    return Channels(
        direct=reference + (tile_means - reference).sum(axis=0),
        tiles=readings - tile_means[:, None],
        error_db=error_db,
        measured=np.arange(readings.shape[1]),
    )


def from_fit(fit: ChannelFit, surface: Surface, codebook: Codebook, measured: Integers | None) -> Channels:
    """Sum the controls of each tile in each mode.

    The error is that of the `measured` mode numbers, or of all modes if that is None. It comes from draws
    of the posterior, so it includes the uncertainty of the wavefronts, but no path that was missed.
    """
    live = live_controls(surface)
    draws = np.stack([fit.deviation()[1].astype(np.complex64) for _ in range(_ERROR_DRAWS)], axis=1)
    tiles, error_variances = [], []
    for tile, block in enumerate(surface.tiles):
        controls, first_cells = np.unique(surface.controls[block], return_index=True)
        is_live = np.isin(controls, live)
        rows = np.searchsorted(live, controls[is_live])
        states = mode_states(surface, tile, codebook.modes).reshape(len(codebook), -1)
        reflections = fit.table[rows, states[:, first_cells[is_live]]]  # [modes, the tile's controls]
        tiles.append(np.tensordot(reflections, fit.gains[rows], 1))
        judged = reflections if measured is None else reflections[measured]
        errors = np.tensordot(judged.astype(np.complex64), draws[rows], 1)
        error_variances.append(np.mean(np.abs(errors).astype(float) ** 2))
    return Channels(fit.static, np.array(tiles), float(to_db(np.mean(error_variances))), measured)
