"""Pre-selection: the few modes of a codebook that carry power in one channel."""

import numpy as np

from irsctl.errors import InputError
from irsctl.units import Complexes, Floats, Integers, from_db


def strongest_modes(tiles: Complexes, per_user: int, phases: int = 1) -> Integers:
    """Sorted numbers of each user's `per_user` strongest reflection modes, each with all its phases.

    `phases` is |B0|: that many consecutive modes of `tiles` [N, M, K, Nt] share one (βx, βy).
    A mode's strength is its channel gain summed over the tiles.
    """
    gains = mode_gains(tiles).sum(axis=0)
    if per_user < 1:
        raise InputError(f"cannot keep {per_user} modes per user; keep at least 1")
    if phases < 1 or len(gains) % phases:
        raise InputError(f"{len(gains)} modes do not divide into groups of {phases} phases")
    grouped = gains.reshape(-1, phases, gains.shape[1]).sum(axis=1)
    kept = np.unique(np.argsort(-grouped, axis=0, kind="stable")[:per_user])
    return (kept[:, None] * phases + np.arange(phases)).ravel()


def modes_above(tiles: Complexes, threshold_db: float) -> Integers:
    """Sorted numbers of the modes whose gain reaches `threshold_db` for some tile and user."""
    if np.isnan(threshold_db):
        raise InputError("the threshold is not a number")
    return np.flatnonzero((mode_gains(tiles) >= from_db(threshold_db)).any(axis=(0, 2)))


def preselect_modes(
    tiles: Complexes, phases: int, *, per_user: int | None = None, threshold_db: float | None = None
) -> Integers | None:
    """The modes to keep: by `strongest_modes` if `per_user` is given, or else by `modes_above`.

    With neither rule the answer is None, which `select_among` takes for all modes.
    """
    if per_user is not None:
        return strongest_modes(tiles, per_user, phases)
    if threshold_db is None:
        return None
    kept = modes_above(tiles, threshold_db)
    if not len(kept):
        raise InputError(f"no mode has a gain of {threshold_db:g} dB", "lower --threshold-db")
    return kept


def mode_gains(tiles: Complexes) -> Floats:
    """The squared Frobenius norm [N, M, K] of each channel [N, M, K, Nt] or [N, M, K, Nr, Nt]."""
    values = np.ascontiguousarray(tiles, complex)
    if values.ndim not in (4, 5) or 0 in values.shape[1:]:
        raise InputError(f"tiles has shape {values.shape}, but must be [tiles, modes, users, antennas]")
    parts = values.reshape(*values.shape[:3], np.prod(values.shape[3:])).view(float)
    gains = np.einsum("...a,...a", parts, parts)
    if not np.isfinite(gains).all():
        raise InputError("tiles holds NaN or infinity")
    return gains
