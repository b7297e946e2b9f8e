"""A start for a fit to powers that needs no static term: the spectral method of phase retrieval."""

import numpy as np
from scipy.linalg import eigh

from irsctl.units import Complexes, Floats

_LOWEST_WEIGHT = -3  # of a reading in a null; unbounded, a few of those would decide alone
_RIDGE = 0.05  # of a column's mean square; keeps the start out of directions that few patterns have tried
_TINY = 1e-12  # stands in for a divisor of zero


def spectral_start(design: Complexes, amplitudes: Floats) -> Complexes:
    """The unknowns [columns] whose fields, design @ unknowns, are strong just where the `amplitudes` are.

    Args:
        design: [readings, columns].
        amplitudes: [readings], scaled to a median of 1.
    """
    weights = np.maximum(1 - 1 / (amplitudes**2 + _TINY), _LOWEST_WEIGHT)
    sizes = np.linalg.norm(design, axis=0) + _TINY
    columns = design / sizes
    gram = columns.conj().T @ columns + _RIDGE * np.eye(len(sizes))
    weighted = columns.conj().T @ (columns * (weights - weights.mean())[:, None])
    unknowns = eigh(weighted, gram, subset_by_index=[len(sizes) - 1] * 2)[1][:, 0] / sizes
    return unknowns / (np.median(np.abs(design @ unknowns)) + _TINY)
