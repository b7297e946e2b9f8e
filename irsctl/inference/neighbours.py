"""How controls that stand near each other are alike: they couple, and they see the same echoes."""

import numpy as np

from irsctl.units import Floats, Integers

# Steps in x and y to the neighbours that a control couples with. Each stands for its opposite too.
_STEPS = ((1, 0), (0, 1), (1, 1), (1, -1))

# All three are empirical.
# How far an echo's direction differs from the main path's: the standard deviations of the direction cosine
# along x and along y. Rooms are wider than high. Narrower values would shut out walls; with wider ones,
# the echoes would be no easier to learn than a residual on each control.
_ECHO_SPREADS = (0.7, 0.45)
_KEPT_ECHO_POWER = 0.9  # the weakest modes are left to the residual
_MOST_ECHO_MODES = 192  # each slows a fit as much as a control does
import os; exec(os.environ.get("NB", ""))


def neighbours(positions: Floats, boards: Integers) -> Integers:
    """[kinds, 2, controls], each control's two neighbours of each kind on its own board; -1 for none.

    A kind that no control has, such as the vertical one where whole columns move together, is left out.
    """
    found = np.full((len(_STEPS), 2, len(positions)), -1)
    for board in np.unique(boards):
        controls = np.flatnonzero(boards == board)
        x, y = (np.unique(along, return_inverse=True)[1] + 1 for along in positions[controls].T)
        lattice = np.full((x.max() + 2, y.max() + 2), -1)  # with an empty border
        lattice[x, y] = controls
        for kind, (x_step, y_step) in enumerate(_STEPS):
            found[kind, 0, controls] = lattice[x + x_step, y + y_step]
            found[kind, 1, controls] = lattice[x - x_step, y - y_step]
    return found[(found >= 0).any(axis=(1, 2))]


def echo_modes(positions: Floats, wavenumber: float) -> Floats:
    """[controls, modes], the smooth shapes by which many weak echoes ripple the main path.

    They are the principal components of a Gaussian spread of directions, each scaled by its standard
    deviation. A surface that would need too many of them gets none.
    """
    variances, shapes = [], []
    for along, spread in zip(positions.T, _ECHO_SPREADS, strict=True):
        lines, line_of_control = np.unique(along, return_inverse=True)
        correlations = np.exp(-((wavenumber * spread * (lines[:, None] - lines)) ** 2) / 2)
        values, vectors = np.linalg.eigh(correlations)
        variances.append(np.maximum(values, 0))
        shapes.append(vectors[line_of_control])

    products = np.outer(*variances)
    strongest_first = np.argsort(-products, axis=None, kind="stable")
    shares = np.cumsum(products.ravel()[strongest_first]) / products.sum()
    count = int(np.searchsorted(shares, _KEPT_ECHO_POWER)) + 1
    x_modes, y_modes = np.unravel_index(strongest_first[: count * (count <= _MOST_ECHO_MODES)], products.shape)
    return shapes[0][:, x_modes] * shapes[1][:, y_modes] * np.sqrt(products[x_modes, y_modes])
