"""Coupling between neighbouring controls, to first order.

A wave that one cell scatters to its neighbour is reflected by both, so it adds the product of their
reflections. On a regular grid all pairs at one offset couple alike, and one unknown stands for them all.
Left out, these products count as noise, and on a dense surface they are far above the receiver's.

The searches' model has one term for each offset, with the neighbour ahead. Here each offset counts both
ways, and a cell that may be dead counts for less.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.surface.geometry import Surface
from irsctl.units import Complexes, Floats, Integers

# In rows and columns, and each also the other way. Further cells couple too weakly to be worth an unknown.
_OFFSETS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))
COUPLING_TERMS = 2 * len(_OFFSETS)


def neighbour_pairs(surface: Surface) -> list[Integers]:
    """For each term, the controls [2, pairs] that lie at its offset from each other on one board."""
    terms = []
    for down, right in _OFFSETS:
        pairs = []
        for block in surface.blocks:
            controls = surface.controls[block]
            shifted = np.roll(np.pad(controls, 2, constant_values=-1), (-down, -right), (0, 1))[2:-2, 2:-2]
            pairs.append(np.array([controls, shifted])[:, (shifted >= 0) & (shifted != controls)])
        distinct = np.unique(np.hstack(pairs), axis=1)
        terms += [distinct, distinct[::-1]]
    return terms


@dataclass(frozen=True, eq=False)
class Coupling:
    """All that the coupling terms are made of, but for their unknown sizes.

    Attributes:
        gains: [controls].
        working: [controls], the probability that each works. A dead cell adds no product.
        pairs: As from `neighbour_pairs`.
    """

    gains: Complexes
    working: Floats
    pairs: list[Integers]

    def fields(self, reflections: Complexes, table_rms: Floats) -> Complexes:
        """[patterns, terms], what each term adds at a size of 1, for `reflections` [patterns, controls]."""
        direct = np.ascontiguousarray((reflections * self.gains).T, np.complex64)
        returned = np.ascontiguousarray((reflections * (self.working / table_rms)).T, np.complex64)
        return np.column_stack(
            [(direct[first] * returned[second]).sum(axis=0) for first, second in self.pairs]
        )
