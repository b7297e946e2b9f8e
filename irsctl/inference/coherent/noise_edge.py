"""Which directions of a matrix of readings hold more than noise."""

import numpy as np

from irsctl.inference.coherent.regression import FEW_COMPONENTS
from irsctl.units import Flags, Floats

_MARGIN = 1.1  # empirical; by this a singular value must clear the largest that noise is expected to give


def is_over_noise(singular_values: Floats, aspect_ratio: float) -> Flags:
    """For each of a matrix's `singular_values`. If they are too few to tell the noise by, all count.

    Those of noise alone end at 1 + √`aspect_ratio` times their middle, where that is the ratio of the
    matrix's sides.
    """
    if len(singular_values) <= FEW_COMPONENTS:
        return np.ones(len(singular_values), bool)
    return singular_values > _MARGIN * np.median(singular_values) * (1 + np.sqrt(aspect_ratio))
